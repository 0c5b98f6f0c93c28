//! The keys `solver.accuracy` and `solver.estimate`.

use super::reader::Item;
use bulktrace_solver::Result;

/// What a run refines to where the case gives no mesh.
const DEFAULT_ACCURACY: f64 = 1e-3;

/// Which keys of `[mesh]` the case gives.
#[derive(Clone, Copy)]
pub(crate) struct Given {
    pub order: bool,
    pub cells: bool,
}

/// How right the results must be.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    /// The relative error to refine to. `None` if the mesh is solved as it is.
    pub target: Option<f64>,
    /// Whether the case set it, so that missing it is a failure.
    pub is_demanded: bool,
    pub estimates: bool,
}

pub(super) fn read(root: &Item) -> Result<(Accuracy, Given)> {
    let (mesh, solver) = (root.get("mesh"), root.get("solver"));
    let demanded = solver.get("accuracy").optional(Item::number)?;
    if demanded.is_some_and(|accuracy| !(accuracy > 0.0 && accuracy < 1.0)) {
        return Err(solver
            .get("accuracy")
            .error("is a relative error, so it must lie between 0 and 1, such as 1e-4"));
    }
    let estimates = solver.get("estimate").optional(Item::flag)?.unwrap_or(true);
    if demanded.is_some() && !estimates {
        return Err(solver
            .get("estimate")
            .error("contradicts `solver.accuracy`, which cannot be reached without an estimate"));
    }
    let given = Given {
        order: mesh.get("order").is_given(),
        cells: mesh.get("cells").is_given(),
    };
    let has_mesh = given.cells || mesh.get("file").is_given();
    let target = demanded.or((estimates && !has_mesh).then_some(DEFAULT_ACCURACY));
    Ok((
        Accuracy {
            target,
            is_demanded: demanded.is_some(),
            estimates,
        },
        given,
    ))
}
