//! Refines a member's mesh towards coefficients that its quadrature misses, such as a very narrow load.

use super::unseen::{Unseen, unseen};
use super::{Family, Goal};
use crate::Result;
use crate::mesh::{MemberMesh, Split};
use crate::problem::Domain;

/// A solve that misses more than this share of a coefficient tells nothing about where else to refine.
const GROSS: f64 = 0.01;
/// Each halves the cells around the place, so this finds a load of a billionth of the member.
const MOST_PASSES: usize = 30;

/// Halves the cells in which the quadrature misses most of a coefficient, in each load case that it keeps from its goal.
pub(super) fn splits_for_unseen(all: &[Unseen], axes: usize, goal: Goal) -> Vec<Split> {
    let strictest = [goal.energy, goal.results]
        .into_iter()
        .flatten()
        .fold(1.0, f64::min);
    let mut splits = Vec::new();
    for unseen in all.iter().filter(|own| 2.0 * own.doubt.error > strictest) {
        let errors = unseen.cells.iter().map(|(_, doubt)| doubt.error);
        let most = errors.fold(0.0, f64::max);
        for &(cell, _) in unseen.cells.iter().filter(|own| own.1.error > 0.1 * most) {
            splits.extend((0..axes).map(|axis| Split {
                cell,
                axis,
                share: 0.5,
            }));
        }
    }
    splits
}

/// Whether so much is missed that the mesh should be refined without being solved.
pub(super) fn is_gross(all: &[Unseen]) -> bool {
    all.iter().any(|unseen| unseen.doubt.error > GROSS)
}

impl Family<'_> {
    /// Refines a mesh until its quadrature sees nearly all of every coefficient, or it has `most_cells`.
    pub(super) fn resolve_coefficients(
        &self,
        mesh: &mut MemberMesh,
        order: usize,
        most_cells: usize,
    ) -> Result<()> {
        let goal = Goal {
            energy: None,
            results: Some(GROSS),
        };
        for _ in 0..MOST_PASSES {
            let (cells, plane) = mesh.mesh(order)?;
            let domain = Domain::new((self.pose)(cells)?, Some(plane))?;
            let missed: Vec<Unseen> = (0..domain.problem.loadings.len())
                .map(|loading| unseen(&domain, loading, mesh.follows_jumps()))
                .collect();
            if !is_gross(&missed) || mesh.cell_count() >= most_cells {
                break;
            }
            mesh.split(&splits_for_unseen(&missed, domain.form.dimension - 1, goal));
        }
        Ok(())
    }
}
