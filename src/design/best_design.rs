//! Finds the best design values. A few members stand for the family, and more of them then verify the optimum.

use super::descent::Descent;
use super::gauge::Route;
use super::optimum::{Ending, Optimum};
use super::trial::{self, Sampling, Trial};
use crate::Results;
use crate::case::{Aim, Setup};
use crate::engine::{Engine, Wishes};
use crate::output::Interruption;
use bulktrace_solver::{Error, Plan, Result, number_text};
use std::f64::consts::PI;
use std::sync::Arc;

/// The steps between the members of each stretch of the levels: at first for beams and for shells, and at most. With one
/// step there is only the middle member.
const FIRST_STEPS: [usize; 2] = [2, 1];
const MOST_STEPS: usize = 32;
/// Members keep this share of a stretch clear of a break at its end, where the family jumps.
const CLEARANCE: f64 = 1e-5;

/// The rule of Clenshaw and Curtis on each stretch. It takes in the ends, where results are often worst.
fn sampling(breaks: &[f64], steps: usize) -> Sampling {
    let mut sampling = Sampling {
        shares: Vec::new(),
        weights: Vec::new(),
    };
    for ends in breaks.windows(2) {
        if steps == 1 {
            sampling.shares.push((ends[0] + ends[1]) / 2.0);
            sampling.weights.push(ends[1] - ends[0]);
            continue;
        }
        for node in 0..=steps {
            let angle = PI * node as f64 / steps as f64;
            let term = |k: usize| {
                (if 2 * k == steps { 1.0 } else { 2.0 }) * (2.0 * k as f64 * angle).cos()
                    / (4 * k * k - 1) as f64
            };
            let weight = (1.0 - (1..=steps / 2).map(term).sum::<f64>()) / steps as f64;
            let [least, most] = [
                CLEARANCE * f64::from(ends[0] > 0.0),
                1.0 - CLEARANCE * f64::from(ends[1] < 1.0),
            ];
            sampling.shares.push(
                ends[0] + (ends[1] - ends[0]) * ((1.0 - angle.cos()) / 2.0).clamp(least, most),
            );
            sampling.weights.push(
                (ends[1] - ends[0])
                    * if node % steps == 0 {
                        weight / 2.0
                    } else {
                        weight
                    },
            );
        }
    }
    sampling
}

/// How finely a design is looked at.
#[derive(Clone)]
struct Fidelity {
    route: Route,
    steps: usize,
    sampling: Sampling,
}

impl Fidelity {
    /// With so many steps between the members, and the route and the breaks that suit a design.
    fn new(engine: &Engine, setup: &Setup, design: &[f64], steps: usize) -> Result<Self> {
        let setup = Arc::new(Setup::read(
            &setup.case.with_design(design).without("optimise"),
            &setup.program,
        )?);
        let route = Route::for_search(engine, &setup)?;
        let sampling = match route {
            // One system gives many members at little cost.
            Route::Bulk(_) => sampling(&[0.0, 1.0], 4 * steps),
            Route::Members { .. } => match setup.mesher()?.levels() {
                [low, high] if high > low => {
                    let (_, breaks) =
                        setup.with_family(Plan::default(), |family| family.prepare(None))?;
                    sampling(
                        &breaks
                            .iter()
                            .map(|level| (level - low) / (high - low))
                            .collect::<Vec<f64>>(),
                        steps,
                    )
                }
                _ => Sampling {
                    shares: vec![0.0],
                    weights: vec![1.0],
                },
            },
        };
        Ok(Fidelity {
            route,
            steps,
            sampling,
        })
    }
}

/// Whether a closer look at a design changes nothing that matters.
fn agree(aim: &Aim, rough: &Trial, close: &Trial, scales: &[f64], tolerance: f64) -> bool {
    let [before, after] = [rough, close].map(|trial| trial.worst_objective(aim));
    let holds_still = |(index, &scale): (usize, &f64)| {
        let [before, after] = [rough, close].map(|trial| trial.worst_sides(index).excess(scale));
        (after - before).abs() <= tolerance / 2.0 || after.max(before) < -tolerance
    };
    (after - before).abs() <= tolerance / 2.0 * after.abs()
        && scales.iter().enumerate().all(holds_still)
}

/// The results of the case with the best design values.
pub(super) fn search(
    engine: &Engine,
    setup: &Arc<Setup>,
    aim: &Aim,
    wishes: Wishes,
) -> Result<Results> {
    let interruption = Interruption::deferred();
    let start: Vec<f64> = setup.design.iter().map(|value| value.value).collect();
    let bounds: Vec<[f64; 2]> = setup
        .design
        .iter()
        .map(|own| [own.min, own.max].map(|bound| bound.unwrap_or(own.value)))
        .collect();
    let try_design = |design: &[f64], fidelity: &Fidelity| {
        trial::of_design(setup, aim, design, fidelity.route, &fidelity.sampling)
    };
    let mut fidelity = Fidelity::new(engine, setup, &start, FIRST_STEPS[setup.form.dimension - 2])?;
    let mut best = try_design(&start, &fidelity)?;
    let scales = best.scales(aim);
    let mut descent = Descent::new(
        aim,
        &bounds,
        &scales,
        best.clone(),
        Optimum::tolerance(setup),
        engine.progress,
        &interruption,
    );
    let ending = loop {
        let (found, ending) = descent.run(best, |design| try_design(design, &fidelity));
        if ending == Ending::Cancelled {
            let values = setup
                .design
                .iter()
                .zip(&found.at)
                .map(|(own, &value)| format!("{} = {}", own.name, number_text(value)));
            let values = values.collect::<Vec<String>>().join(", ");
            return Err(Error::Failure(format!(
                "the search was interrupted; the best design so far has {values}"
            )));
        }
        engine.progress.begin("verifying the optimum", 0);
        fidelity = Fidelity::new(engine, setup, &found.at, 2 * fidelity.steps)?;
        best = try_design(&found.at, &fidelity)?;
        if ending != Ending::Converged
            || agree(aim, &found, &best, &scales, Optimum::tolerance(setup))
        {
            break ending;
        }
        if fidelity.steps >= MOST_STEPS {
            break Ending::Unverified;
        }
    };
    let mut results = Optimum::new(
        setup,
        aim,
        &best,
        &scales,
        &descent.history,
        &bounds,
        ending,
    )
    .into_results(engine, wishes)?;
    if let Some(error) = descent.failures.first() {
        let count = descent.failures.len();
        results.warnings.push(format!(
            "the search stepped back from {count} designs that cannot be solved, the first because of this: {error}"
        ));
    }
    Ok(results)
}
