//! What a search found.

use super::trial::Trial;
use crate::Results;
use crate::case::{Aim, Over, Setup};
use crate::engine::{Engine, Wishes};
use bulktrace_solver::{Error, Result, number_text};
use std::sync::Arc;

/// How well constraints must hold where the case has no accuracy, and at best.
const USUAL_TOLERANCE: f64 = 1e-3;
const LEAST_TOLERANCE: f64 = 1e-4;
/// A constraint is active within this share of its limit.
const ACTIVE: f64 = 2e-3;
/// And a bound within this share of the range.
const AT_BOUND: f64 = 1e-5;

/// Why a search stopped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    /// It could do no better.
    Converged,
    /// The objective or a constraint kept changing as more members were looked at.
    Unverified,
    /// It has tried as many designs as it may.
    OutOfTrials,
    /// By Ctrl-C on the command line.
    Interrupted,
    /// By a [`crate::Worker`], after which nothing more can be solved.
    Cancelled,
}

/// A design or a level that was tried.
pub(crate) struct Step {
    /// The design values, or the level.
    pub at: Vec<f64>,
    pub objective: f64,
    /// By what share the worst constraint fails, or 0.
    pub excess: f64,
}

/// A constraint at the optimum, in its worst load case and on its worst member.
pub(crate) struct Standing {
    pub text: String,
    pub lesser: f64,
    pub greater: f64,
    /// By what share it fails. It is negative where it holds with room to spare.
    pub excess: f64,
}

impl Standing {
    /// Whether it limits the optimum.
    pub fn is_active(&self) -> bool {
        self.excess > -ACTIVE
    }
}

/// The best design or member, and how it was found.
pub(crate) struct Optimum {
    /// The case as it was given.
    pub start: Arc<Setup>,
    pub over: Over,
    /// Such as "least mass".
    pub title: String,
    /// Those of the design values, or `level`.
    pub names: Vec<String>,
    pub best: Step,
    pub constraints: Vec<Standing>,
    /// For each name, `min` or `max` if it is at that bound.
    pub bounds: Vec<Option<&'static str>>,
    /// Designs in the order of their trials, or members by level.
    pub history: Vec<Step>,
    pub ending: Ending,
}

impl Optimum {
    /// The share by which a constraint may fail, since results are no more accurate.
    pub fn tolerance(setup: &Setup) -> f64 {
        setup
            .accuracy
            .target
            .unwrap_or(USUAL_TOLERANCE)
            .max(LEAST_TOLERANCE)
    }

    pub(super) fn new(
        setup: &Arc<Setup>,
        aim: &Aim,
        best: &Trial,
        scales: &[f64],
        history: &[Trial],
        bounds: &[[f64; 2]],
        ending: Ending,
    ) -> Self {
        let step = |trial: &Trial| Step {
            at: trial.at.clone(),
            objective: trial.worst_objective(aim),
            excess: trial.excess(scales),
        };
        let standing = |index: usize| {
            let (sides, text) = (best.worst_sides(index), aim.constraints[index].text.clone());
            Standing {
                text,
                lesser: sides.lesser.value,
                greater: sides.greater.value,
                excess: sides.excess(scales[index]),
            }
        };
        let bound = |(&value, &[min, max]): (&f64, &[f64; 2])| {
            let reached = [(min, "min"), (max, "max")]
                .into_iter()
                .find(|bound| (value - bound.0).abs() < AT_BOUND * (max - min));
            reached.map(|bound| bound.1)
        };
        Optimum {
            start: setup.clone(),
            over: aim.over,
            title: format!(
                "{} {}",
                if aim.maximises { "greatest" } else { "least" },
                aim.text
            ),
            names: match aim.over {
                Over::Level => vec!["level".into()],
                Over::Design => setup
                    .design
                    .iter()
                    .map(|value| value.name.clone())
                    .collect(),
            },
            best: step(best),
            constraints: (0..aim.constraints.len()).map(standing).collect(),
            bounds: best.at.iter().zip(bounds).map(bound).collect(),
            history: history.iter().map(step).collect(),
            ending,
        }
    }

    /// Solves the case once more, with the best design or with the best member as its last level.
    pub(super) fn into_results(self, engine: &Engine, wishes: Wishes) -> Result<Results> {
        let case = self.start.case.clone().without("optimise");
        let case = match self.over {
            Over::Design => case.with_design(&self.best.at),
            Over::Level => {
                let levels = [&self.start.levels[..], &self.best.at].concat();
                case.set(&format!("output.levels={levels:?}"))
                    .map_err(|error| Error::Failure(error.to_string()))?
            }
        };
        let mut results =
            engine.analyse(&Arc::new(Setup::read(&case, &self.start.program)?), wishes)?;
        if self.ending == Ending::Unverified {
            let doubt = "the optimum is doubtful: its objective or a constraint keeps changing as more members are looked at";
            results.warnings.push(doubt.into());
        }
        results.optimum = Some(self);
        Ok(results)
    }

    /// Whether all constraints hold, to the accuracy of the results.
    pub fn is_feasible(&self) -> bool {
        self.best.excess <= Self::tolerance(&self.start)
    }

    /// Why the search counts as failed, if it does.
    pub fn shortfall(&self) -> Option<String> {
        let what = if self.over == Over::Level {
            "member"
        } else {
            "design"
        };
        let fails = |standing: &&Standing| standing.excess > Self::tolerance(&self.start);
        let failure = |Standing {
                           text,
                           lesser,
                           greater,
                           excess,
                       }: &Standing| {
            let (lesser, greater) = (number_text(*lesser), number_text(*greater));
            format!(
                "`{text}` fails by {:.2} %, as {lesser} is above {greater}",
                100.0 * excess
            )
        };
        let failures = self
            .constraints
            .iter()
            .filter(fails)
            .map(failure)
            .collect::<Vec<String>>()
            .join(", and ");
        let stop = match self.ending {
            Ending::Interrupted | Ending::Cancelled => "the search was interrupted",
            Ending::OutOfTrials => "the search has used all of `optimise.trials`",
            _ if self.is_feasible() => return None,
            _ => {
                return Some(format!(
                    "no feasible {what} was found; for the one that comes nearest, {failures}"
                ));
            }
        };
        let faults = if failures.is_empty() {
            String::new()
        } else {
            format!(", for which {failures}")
        };
        Some(format!(
            "{stop}; the results are those of the best {what} so far{faults}"
        ))
    }
}
