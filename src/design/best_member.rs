//! Finds the best member: a scan of the levels shows each local optimum, and golden sections close in on those.

use super::gauge::Route;
use super::optimum::{Ending, Optimum};
use super::trial::{self, Trial};
use crate::Results;
use crate::case::{Aim, Setup};
use crate::engine::{Engine, Wishes};
use crate::output::Interruption;
use bulktrace_solver::{Error, Result, number_text};
use rayon::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// The steps of the scan, for beams and for shells.
const SCAN_STEPS: [usize; 2] = [64, 16];
/// How closely the best level is found, as a share of the range, likewise.
const RESOLUTION: [f64; 2] = [1e-6, 1e-4];
/// The local optima of the scan that are refined, the best first.
const MOST_REFINED: usize = 6;
/// The smaller part of a golden section.
const GOLDEN: f64 = 0.381_966_011_250_105;

/// How good a member is; less is better. The excess of the constraints counts before the objective.
type Rank = (f64, f64);

/// That of a member which cannot be solved.
const WORST: Rank = (f64::INFINITY, f64::INFINITY);

/// Narrows an interval around the best of three ranked levels, which is the middle one or coincides with an end.
fn refine(
    [mut low, mut best, mut high]: [f64; 3],
    mut best_rank: Rank,
    resolution: f64,
    rank_of: impl Fn(f64) -> Rank,
) {
    while high - low > resolution {
        let goes_up = high - best > best - low;
        let level = if goes_up {
            best + GOLDEN * (high - best)
        } else {
            best - GOLDEN * (best - low)
        };
        let rank = rank_of(level);
        match (rank < best_rank, goes_up) {
            (true, true) => (low, best, best_rank) = (best, level, rank),
            (true, false) => (high, best, best_rank) = (best, level, rank),
            (false, true) => high = level,
            (false, false) => low = level,
        }
    }
}

/// The places in a scan that no neighbour beats, the best first.
fn local_optima(ranks: &[Rank]) -> Vec<usize> {
    let is_optimum = |&index: &usize| {
        let beats_lower = index == 0 || ranks[index] < ranks[index - 1];
        ranks[index] < WORST
            && beats_lower
            && ranks
                .get(index + 1)
                .is_none_or(|&higher| ranks[index] <= higher)
    };
    let mut optima: Vec<usize> = (0..ranks.len()).filter(is_optimum).collect();
    optima.sort_by(|&a, &b| {
        ranks[a]
            .partial_cmp(&ranks[b])
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    optima
}

/// The results of the case with the best member among its levels.
pub(super) fn search(
    engine: &Engine,
    setup: &Arc<Setup>,
    aim: &Aim,
    wishes: Wishes,
) -> Result<Results> {
    let (route, interruption) = (Route::for_search(engine, setup)?, Interruption::deferred());
    let mut runs = Vec::new();
    for run in trial::runs(setup, aim, &[])? {
        let bulk = run.bulk(route)?;
        runs.push((run, bulk));
    }
    let [low, high] = runs[0].0.level_range(runs[0].1.as_ref())?;
    if high <= low {
        return Err(Error::at(
            "optimise.over",
            "there is only one member, so there is no level to choose",
        ));
    }
    let try_level = |level: f64| {
        let is_wanted = !interruption.has_come();
        is_wanted
            .then(|| trial::of_member(aim, &runs, route, level))
            .inspect(|_| engine.progress.advance(1))
    };
    let steps = SCAN_STEPS[setup.form.dimension - 2];
    let levels: Vec<f64> = (0..=steps)
        .map(|step| step as f64 / steps as f64)
        .map(|share| low * (1.0 - share) + high * share)
        .collect();
    engine.progress.begin("scanning the levels", levels.len());
    let scan: Vec<Option<Result<Trial>>> = levels
        .par_iter()
        .with_max_len(1)
        .map(|&level| try_level(level))
        .collect();
    let failures: Vec<(f64, &Error)> = levels
        .iter()
        .zip(&scan)
        .filter_map(|(&level, tried)| Some((level, tried.as_ref()?.as_ref().err()?)))
        .collect();
    let scanned: Vec<Trial> = scan.iter().flatten().flatten().cloned().collect();
    let Some(middle) = scanned.get(scanned.len() / 2) else {
        return Err(failures.first().map_or(
            Error::Failure("the search was interrupted".into()),
            |failure| failure.1.clone(),
        ));
    };

    let scales = middle.scales(aim);
    let rank = |trial: &Trial| {
        (
            trial.excess(&scales),
            trial.worst_objective(aim) * if aim.maximises { -1.0 } else { 1.0 },
        )
    };
    let rank_tried =
        |tried: &Option<Result<Trial>>| tried.iter().flatten().next().map_or(WORST, rank);
    let ranks: Vec<Rank> = scan.iter().map(rank_tried).collect();
    let trials = Mutex::new(scanned.clone());
    let rank_of = |level: f64| {
        let tried = try_level(level);
        trials
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(tried.iter().flatten().cloned());
        rank_tried(&tried)
    };
    engine.progress.begin("refining the best levels", 0);
    local_optima(&ranks)
        .into_par_iter()
        .take(MOST_REFINED)
        .for_each(|index| {
            let bracket =
                [index.saturating_sub(1), index, (index + 1).min(steps)].map(|index| levels[index]);
            refine(
                bracket,
                ranks[index],
                RESOLUTION[setup.form.dimension - 2] * (high - low),
                rank_of,
            );
        });
    let mut trials = trials.into_inner().unwrap_or_else(PoisonError::into_inner);
    trials.sort_by(|a, b| a.at[0].total_cmp(&b.at[0]));
    let best = trials.iter().fold(&trials[0], |best, trial| {
        if rank(trial) < rank(best) {
            trial
        } else {
            best
        }
    });

    let ending = if interruption.has_come() {
        Ending::Interrupted
    } else {
        Ending::Converged
    };
    let optimum = Optimum::new(setup, aim, best, &scales, &trials, &[[low, high]], ending);
    let mut results = optimum.into_results(engine, wishes)?;
    if let Some((level, error)) = failures.first() {
        let (count, level) = (failures.len(), number_text(*level));
        results.warnings.push(format!(
            "the search passed over {count} levels that cannot be solved, such as {level}: {error}"
        ));
    }
    Ok(results)
}
