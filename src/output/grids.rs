//! What the files show, for callers who want it in memory.

use super::shown::Source;
use super::{loft, report, vtu};
use crate::error::Result;
use crate::results::Fields;
use crate::{Grid, Results};
use bulktrace_codegen::description::Description;
use bulktrace_solver::{Alone, Member, Progress};

/// The grid of the whole family. Members that were solved one by one give it through the `even` ones, unless they
/// meet or differ in their outline.
pub(super) fn bulk(
    results: &Results,
    loading: usize,
    even: &[&Member],
) -> Result<Option<vtu::Grid>> {
    Ok(match &results.fields {
        Fields::Mesh(solution) => Some(vtu::Grid::of_bulk(solution, loading)?),
        Fields::Members { .. } => {
            let lofted = loft::loft(
                results.setup.mesher()?,
                results.setup.meshing.shapes[0],
                even,
            );
            lofted.map(|(mesh, samples)| vtu::Grid::of_nodes(&mesh, samples))
        }
    })
}

/// That of `bulk.vtu`.
pub(crate) fn bulk_grid(results: &Results, loading: usize) -> Result<Grid> {
    let grid = match &results.fields {
        Fields::Mesh(_) => bulk(results, loading, &[])?,
        _ => bulk(
            results,
            loading,
            &Source::new(results, &Alone)?.take(loading)?.even(),
        )?,
    };
    let reason = "these members fill no one grid, as they meet or differ in their outline; take the members instead";
    Ok(grid
        .ok_or_else(|| crate::Error::input(reason))?
        .arrays(results.form()))
}

/// That of one member.
pub(crate) fn member_grid(form: &Description, member: &Member) -> Grid {
    vtu::Grid::of_members(&[member]).arrays(form)
}

/// Those of the members in `members.vtu`.
pub(crate) fn member_grids(results: &Results, loading: usize) -> Result<Vec<Grid>> {
    let shown = Source::new(results, &Alone)?.take(loading)?;
    Ok(shown
        .chosen_or_all()
        .into_iter()
        .map(|member| member_grid(results.form(), member))
        .collect())
}

/// The text of `report.html`.
pub(crate) fn report_of(
    results: &Results,
    loading: usize,
    progress: &dyn Progress,
) -> Result<String> {
    let mut source = Source::new(results, progress)?;
    let inaccurate = source.inaccurate_levels();
    Ok(report::html(
        results,
        loading,
        &source.take(loading)?.all(),
        &inaccurate,
    ))
}
