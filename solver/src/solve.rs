//! Checks a problem, divides it into parts, solves them and joins the results.

use crate::mesh::Layer;
use crate::problem::Domain;
use crate::results::Solution;
use crate::system::{self, Part, Patterns, Solved};
use crate::{Alone, Cholesky, Context, Error, Problem, Result, checks};
use bulktrace_codegen::description::Instructions;
use bulktrace_codegen::layout::Across;
use bulktrace_elements::gauss;
use rayon::prelude::*;
use std::sync::OnceLock;
use std::time::Instant;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// One system for the whole domain.
    Bulk,
    /// One system for each Gauss level of each layer.
    Levels,
    /// `Levels` where that is valid.
    #[default]
    Auto,
}

/// Of the factor. Residuals are always in double precision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    Double,
    /// Single, but double if the residual does not settle with that, or if a motion is prescribed.
    Mixed,
    /// `Mixed` where that promises to be faster.
    #[default]
    Auto,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub method: Method,
    pub precision: Precision,
    /// The degree across a layer when solving by levels, if it is not the order of the mesh.
    pub level_order: Option<usize>,
    /// Whether fields take the orders that the form declares for simplices.
    pub reduced_order: bool,
    pub instructions: Instructions,
}

/// Wall-clock times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    /// Measuring the cells and checking the problem.
    pub check: f64,
    /// Numbering, the sparsity pattern, the kernels, condensation, the scatter and the loads.
    pub assemble: f64,
    /// Ordering, allocating the factor, and factorising.
    pub solve: f64,
    /// Substitution, the broken fields and the residual.
    pub recover: f64,
}

pub struct Outcome {
    pub solution: Solution,
    /// Never `Auto`.
    pub method: Method,
    /// The equations of all condensed systems together.
    pub unknowns: usize,
    pub factor_entries: f64,
    pub factor_work: f64,
    /// Whether any factor was in single precision.
    pub single: bool,
    pub residual: f64,
    pub seconds: Seconds,
    pub warnings: Vec<String>,
}

fn layers(domain: &Domain, settings: &Settings) -> Result<Option<Vec<Layer>>> {
    let layers = match settings.method {
        Method::Bulk => return Ok(None),
        _ if domain.form.couples_levels => {
            Err(format!("the form `{}` couples the levels, as it differentiates across them", domain.form.name))
        }
        _ => domain.mesh().layers(),
    };
    match layers {
        Err(reason) if settings.method == Method::Levels => {
            Err(Error::at("solver.method", format!("cannot solve level by level: {reason}")))
        }
        layers => Ok(layers.ok()),
    }
}

pub fn solve(problem: Problem, settings: &Settings, context: Context) -> Result<Outcome> {
    let started = Instant::now();
    crate::linear::keep_freed_memory();
    context.progress.begin("checking", 0);
    let checked = Domain::new(problem)
        .and_then(|domain| Ok((layers(&domain, settings)?, checks::run(&domain, settings)?, domain)));
    let (layers, mut warnings, domain) = context.ranks.agree(checked)?;
    let (check, level_order) = (started.elapsed().as_secs_f64(), settings.level_order.unwrap_or(domain.mesh().order));
    let all: Vec<usize> = (0..domain.mesh().cells.len()).collect();
    let (method, across, parts) = match &layers {
        Some(layers) => {
            (Method::Levels, Across::Gauss(level_order), by_levels(&domain, settings, layers, level_order, context)?)
        }
        None => {
            if level_order != domain.mesh().order {
                warnings.push(
                    "`mesh.level_order` has no effect on a bulk solve, which has one order in all directions".into(),
                );
            }
            let part =
                Part { cells: &all, elements: &domain.elements(settings, Across::Full), unknowns: &OnceLock::new() };
            (
                Method::Bulk,
                Across::Full,
                vec![(&all[..], 0, system::solve(&domain, &part, &Patterns::default(), settings.precision, context)?)],
            )
        }
    };
    let busy = started.elapsed().as_secs_f64() - check;

    let mut solution = Solution::new(domain.elements(settings, across), domain);
    // Every rank has the totals of a shared part, so they count once.
    let share = if method == Method::Bulk { f64::from(context.ranks.rank() == 0) } else { 1.0 };
    let (mut totals, mut times) = ([0.0; 5], [0.0; 3]);
    for (cells, level, solved) in &parts {
        let residual = solved.responses.iter().map(|response| response.residual).fold(0.0, f64::max);
        let own = [
            solved.equations as f64,
            solved.factor_entries,
            solved.factor_work,
            residual * residual,
            f64::from(solved.single),
        ];
        totals.iter_mut().zip(own).for_each(|(total, own)| *total += share * own);
        times
            .iter_mut()
            .zip([solved.seconds.assemble, solved.seconds.solve, solved.seconds.recover])
            .for_each(|(total, own)| *total += own);
        solution.take_in(cells, *level, &solved.responses, share);
    }
    solution.join(context.ranks);
    context.ranks.sum(&mut totals);
    warnings.extend((0..solution.load_case_count()).find_map(|loading| solution.doubt_across_levels(loading)));
    // Levels overlap in time, so their stages are scaled to the wall clock.
    let [assemble, solve, recover] = times.map(|time| time * busy / times.iter().sum::<f64>().max(f64::MIN_POSITIVE));
    let residual = totals[3].sqrt();
    if residual > 1e-7 {
        warnings.push(format!("rounding leaves a relative residual of {residual:.1e}; the system is badly conditioned, so a finer mesh will not help"));
    }
    let seconds = Seconds { check, assemble, solve, recover };
    Ok(Outcome {
        solution,
        method,
        unknowns: totals[0] as usize,
        factor_entries: totals[1],
        factor_work: totals[2],
        single: totals[4] > 0.0,
        residual,
        seconds,
        warnings,
    })
}

/// Solves this rank's share of the Gauss levels. With each come its cells and its number within the layer.
fn by_levels<'a>(
    domain: &Domain,
    settings: &Settings,
    layers: &'a [Layer],
    order: usize,
    context: Context,
) -> Result<Vec<(&'a [usize], usize, Solved)>> {
    let (points, weights) = gauss(order + 1);
    let middle = domain.elements(settings, Across::Level(0.5, 1.0));
    let elements: Vec<_> = points.into_iter().zip(weights).map(|(at, weight)| middle.on_level(at, weight)).collect();
    let levels = (0..layers.len()).flat_map(|layer| (0..=order).map(move |level| (layer, level)));
    let own: Vec<(usize, usize)> = levels.skip(context.ranks.rank()).step_by(context.ranks.count()).collect();
    context.progress.begin("solving levels", own.len());
    let (patterns, unknowns) = (Patterns::default(), Vec::from_iter(layers.iter().map(|_| OnceLock::new())));
    let solve = |&(layer, level): &(usize, usize)| {
        let alone = Context { linear: &Cholesky, ranks: &Alone, progress: &Alone, export: None };
        let part = Part { cells: &layers[layer], elements: &elements[level], unknowns: &unknowns[layer] };
        let solved = system::solve(domain, &part, &patterns, settings.precision, alone)?;
        context.progress.advance(1);
        Ok((&layers[layer][..], level, solved))
    };
    let solved: Vec<Result<_>> = own.par_iter().with_max_len(1).map(solve).collect();
    context.ranks.agree(solved.into_iter().collect())
}
