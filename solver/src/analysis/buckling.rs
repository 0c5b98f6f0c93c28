//! Linear buckling: the factors λ for which K + λ G is singular, where G is the stress stiffness of the loads.

use super::spectrum::{Eigenproblem, Mode, Search, UNCONFIRMED, not_converged, usual_steps};
use super::{Buckling, Findings};
use crate::problem::Domain;
use crate::system::pencil::Pencil;
use crate::system::{self, Part, Patterns, Response, Solved};
use crate::{Context, Result, Settings, number_text};
use std::time::Instant;

/// A shift is tried at this share of the best estimate of the first factor, and then lowered by the second share.
const NEAR_SHIFT: f64 = 0.9;
const LOWERING: f64 = 0.3;
const MOST_LOWERINGS: usize = 40;
/// Where the loads move nothing, no factor counts that is this many times the one at which their reverse buckles.
const BEYOND_REVERSE: f64 = 1e6;

pub(super) fn run(
    Buckling { modes }: Buckling,
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    settings: &Settings,
    context: Context,
) -> Result<Solved> {
    let pencil = Pencil::new(domain, part, patterns, context)?;
    let mut solved = system::solve(domain, part, patterns, settings.precision, context)?;
    let started = Instant::now();
    context.progress.begin("finding modes", 0);
    for (loading, response) in solved
        .responses
        .iter_mut()
        .enumerate()
        .filter(|_| modes > 0)
    {
        let found = lowest_modes(&pencil, loading, response, modes)?;
        response.findings = found.findings;
        response.shapes = found.shapes;
    }
    solved.effort.seconds.solve += started.elapsed().as_secs_f64();
    Ok(solved)
}

/// The lowest buckling modes of one load case. In each, the largest entry of the main field is 1.
#[derive(Default)]
pub(crate) struct BucklingModes {
    /// The factors, and what must be said of them.
    pub findings: Findings,
    /// The modes as vectors.
    pub vectors: Vec<Vec<f64>>,
    /// The same as [`Response::shapes`].
    pub shapes: Vec<Vec<(usize, Vec<f64>)>>,
}

/// Finds up to `count` modes from the `linear` solution of a load case.
pub(crate) fn lowest_modes(
    pencil: &Pencil,
    loading: usize,
    linear: &Response,
    count: usize,
) -> Result<BucklingModes> {
    let stress = pencil.stress_stiffness(loading, linear)?;
    let problem = Eigenproblem {
        pencil,
        fixed: Vec::new(),
        sign: -1.0,
        matrix: &stress,
    };
    // Past this factor the linear solution moves by more than the size of the body, and so means nothing.
    let meaningful = pencil.domain().extent() / pencil.largest_in_cells(&linear.cells);
    let mut found = BucklingModes::default();
    let Some(mut search) = converged_search(&problem, count, meaningful)? else {
        let reach = if meaningful.is_finite() {
            " before the displacements outgrow the structure"
        } else {
            ""
        };
        found.findings.warnings.push(format!(
            "the loads cause no buckling{reach}, so there is no buckling factor"
        ));
        return Ok(found);
    };
    if !search.confirm(count)? {
        found.findings.warnings.push(UNCONFIRMED.into());
    }
    for Mode { value, mut state } in search.modes(count)? {
        let largest = pencil.largest_motion(&state.values);
        state.scale(if largest == 0.0 { 1.0 } else { largest.recip() });
        found.shapes.push(pencil.shape(state.cells.to_vectors()));
        found.vectors.push(state.values);
        found.findings.buckling_factors.push(value);
    }
    if search.is_exhausted() {
        found.findings.missing_modes = count - found.vectors.len();
    } else if found.vectors.len() < count {
        found.findings.warnings.push(format!(
            "only {} of the {count} buckling factors were found",
            found.vectors.len()
        ));
    }
    if let Some(&first) = found
        .findings
        .buckling_factors
        .first()
        .filter(|&&first| first < 1.0)
    {
        let warning = format!(
            "the loads exceed the buckling load, which is {} times them",
            number_text(first)
        );
        found.findings.warnings.push(warning);
    }
    Ok(found)
}

/// A search in which the lowest factors have converged. `None` if there is none below the `limit`.
fn converged_search<'a>(
    problem: &Eigenproblem<'a>,
    count: usize,
    limit: f64,
) -> Result<Option<Search<'a>>> {
    let failure = || not_converged(problem.pencil);
    let mut search = problem.search(0.0)?.ok_or_else(failure)?;
    let has_converged = search.converge(count, usual_steps(count))?;
    let limit = limit.min(BEYOND_REVERSE * search.nearest_distance());
    let estimate = search
        .estimates()
        .first()
        .copied()
        .filter(|&estimate| estimate < limit);
    if has_converged || !limit.is_finite() {
        return Ok(estimate.map(|_| search));
    }
    drop(search);
    // Tension elsewhere, or many factors close together, slow the search down. A shift just below the first one mends both.
    if estimate.is_none() && problem.search(limit)?.is_some() {
        return Ok(None);
    }
    let mut shift = NEAR_SHIFT * estimate.unwrap_or(limit);
    for _ in 0..MOST_LOWERINGS {
        if let Some(mut search) = problem.search(shift)? {
            // Fewer factors than were asked for may be all that the loads have.
            let converged =
                search.converge(count, 6 * usual_steps(count))? || search.keep_converged();
            return if converged {
                Ok(Some(search))
            } else {
                Err(failure())
            };
        }
        shift *= LOWERING;
    }
    Err(failure())
}
