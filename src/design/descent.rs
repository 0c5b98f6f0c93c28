//! Sequential quadratic programming with the library `slsqp`, on a problem that is scaled to suit it.
//!
//! Sizes act on results much as powers do. So positive design values, objectives and limits are measured by their
//! logarithms, in which such a problem is nearly linear.

use super::optimum::Ending;
use super::trial::{Sides, Trial};
use crate::case::{Aim, Constraint};
use crate::output::Interruption;
use bulktrace_solver::{Error, Progress, Result, Sloped, interrupt, number_text};
use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// A design counts as feasible if no constraint fails by more than this share.
const FEASIBLE: f64 = 2e-5;
/// Among such designs, so many times the excess adds to the objective.
const PENALTY: f64 = 30.0;
/// A relative gain below this is no progress.
const NO_GAIN: f64 = 1e-7;
/// A run ends after so many trials in a row without progress.
const MOST_IDLE_TRIALS: usize = 10;
/// The library asks for no more designs than these in one run.
const MOST_CALLS: usize = 300;
/// A run that gained less than this share is not followed by another.
const WORTH_A_RESTART: f64 = 1e-5;
/// The length of a run's first step, as a share of the ranges.
const FIRST_STEP: f64 = 0.25;
/// A run ends once its steps, as shares of the ranges, are below this share of the accuracy.
const LEAST_STEP: f64 = 0.02;
/// Below this share of its reference, the logarithm of a result goes on as a straight line.
const LEAST_RATIO: f64 = 0.01;
/// What every row is said to be for a design that cannot be solved, so that the line search steps back.
const REPELLENT: f64 = 1e3;

/// The logarithm of a ratio, made finite for all numbers, and its derivative.
fn soft_log(ratio: f64) -> (f64, f64) {
    if ratio > LEAST_RATIO {
        (ratio.ln(), ratio.recip())
    } else {
        (
            LEAST_RATIO.ln() + ratio / LEAST_RATIO - 1.0,
            LEAST_RATIO.recip(),
        )
    }
}

/// A number relative to a reference: by its logarithm if that is positive.
fn relative(number: &Sloped, reference: f64, sign: f64) -> Sloped {
    let ratio = number.value / reference.abs();
    let (value, slope) = if reference > 0.0 {
        soft_log(ratio)
    } else {
        (ratio, 1.0)
    };
    Sloped {
        value: sign * value,
        slopes: number
            .slopes
            .iter()
            .map(|own| sign * slope * own / reference.abs())
            .collect(),
    }
}

/// A row of a constraint as a number that must not be positive.
fn row_of(constraint: &Constraint, sides: &Sides, scale: f64) -> Sloped {
    match (constraint.lesser.constant(), constraint.greater.constant()) {
        (_, Some(limit)) if limit > 0.0 => relative(&sides.lesser, limit, 1.0),
        (Some(limit), _) if limit > 0.0 => relative(&sides.greater, limit, -1.0),
        _ => {
            let slopes = sides
                .lesser
                .slopes
                .iter()
                .zip(&sides.greater.slopes)
                .map(|(lesser, greater)| (lesser - greater) / scale);
            Sloped {
                value: sides.excess(scale),
                slopes: slopes.collect(),
            }
        }
    }
}

/// Maps a design value between its bounds on to a coordinate from 0 to 1.
#[derive(Clone, Copy)]
struct Axis {
    /// Of the design value.
    index: usize,
    min: f64,
    max: f64,
}

impl Axis {
    fn value(self, coordinate: f64) -> f64 {
        let Axis { min, max, .. } = self;
        match coordinate {
            ..1e-10 => min,
            0.999_999_999_9.. => max,
            _ if min > 0.0 => min * (max / min).powf(coordinate),
            _ => min + (max - min) * coordinate,
        }
    }

    fn coordinate(self, value: f64) -> f64 {
        let Axis { min, max, .. } = self;
        if min > 0.0 {
            (value / min).ln() / (max / min).ln()
        } else {
            (value - min) / (max - min)
        }
        .clamp(0.0, 1.0)
    }

    /// The derivative of the value by the coordinate.
    fn rate(self, value: f64) -> f64 {
        if self.min > 0.0 {
            value * (self.max / self.min).ln()
        } else {
            self.max - self.min
        }
    }
}

/// What one run makes least.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    /// The objective, within the constraints.
    Objective,
    /// The worst constraint.
    Excess,
}

/// A search for the best design, which may take several runs of the library.
pub(super) struct Descent<'a> {
    aim: &'a Aim,
    /// For the design values that are not fixed.
    axes: Vec<Axis>,
    scales: &'a [f64],
    /// What the objective is relative to.
    reference: f64,
    /// The share of the ranges below which a step is not worth a trial.
    least_step: f64,
    progress: &'a dyn Progress,
    interruption: &'a Interruption,
    /// Every design that was solved, in order.
    pub history: Vec<Trial>,
    /// Why each of the others was not.
    pub failures: Vec<Error>,
}

/// One run of the library, which asks for the rows one at a time.
struct Run<'a, 'b> {
    descent: &'a mut Descent<'b>,
    try_design: &'a dyn Fn(&[f64]) -> Result<Trial>,
    target: Target,
    best: Trial,
    /// The coordinates that were asked for last, and their rows.
    last: (Vec<f64>, Vec<Sloped>),
    idle_trials: usize,
    /// Once this is set, nothing more is solved.
    ending: Option<Ending>,
    /// A panic waits here, since it must not unwind through the library.
    panic: Option<Box<dyn Any + Send>>,
}

impl<'a> Descent<'a> {
    pub fn new(
        aim: &'a Aim,
        bounds: &[[f64; 2]],
        scales: &'a [f64],
        start: Trial,
        accuracy: f64,
        progress: &'a dyn Progress,
        interruption: &'a Interruption,
    ) -> Self {
        let axes = bounds
            .iter()
            .enumerate()
            .map(|(index, &[min, max])| Axis { index, min, max });
        let axes: Vec<Axis> = axes.filter(|axis| axis.max > axis.min).collect();
        // An objective that starts at zero is measured by how much it may change.
        let reach = axes
            .iter()
            .map(|axis| (start.objective[0].slopes[axis.index] * (axis.max - axis.min)).abs())
            .sum::<f64>();
        let reference = [start.worst_objective(aim), -reach]
            .into_iter()
            .find(|size| size.is_normal())
            .unwrap_or(-1.0);
        Descent {
            aim,
            axes,
            scales,
            reference,
            least_step: LEAST_STEP * accuracy,
            progress,
            interruption,
            history: vec![start],
            failures: Vec::new(),
        }
    }

    fn objective_rows(&self, trial: &Trial) -> Vec<Sloped> {
        let sign = if self.aim.maximises { -1.0 } else { 1.0 };
        trial
            .objective
            .iter()
            .map(|row| relative(row, self.reference, sign))
            .collect()
    }

    /// Those whose greatest is to be least, and then those that must not be positive. Slopes are by the coordinates.
    fn rows(&self, trial: &Trial, target: Target) -> Vec<Sloped> {
        let mut rows = if target == Target::Objective {
            self.objective_rows(trial)
        } else {
            Vec::new()
        };
        for ((constraint, all), &scale) in self
            .aim
            .constraints
            .iter()
            .zip(&trial.constraints)
            .zip(self.scales)
        {
            rows.extend(all.iter().map(|sides| row_of(constraint, sides, scale)));
        }
        for row in &mut rows {
            row.slopes = self
                .axes
                .iter()
                .map(|axis| row.slopes[axis.index] * axis.rate(trial.at[axis.index]))
                .collect();
        }
        rows
    }

    /// How much better one design is than another. Feasibility counts first.
    fn gain(&self, new: &Trial, old: &Trial) -> f64 {
        let [new_excess, old_excess] = [new, old].map(|trial| trial.excess(self.scales));
        let objective = |trial: &Trial| {
            self.objective_rows(trial)
                .iter()
                .map(|row| row.value)
                .fold(f64::MIN, f64::max)
        };
        if new_excess.max(old_excess) > FEASIBLE {
            return old_excess.max(FEASIBLE).ln() - new_excess.max(FEASIBLE).ln();
        }
        objective(old) - objective(new) + PENALTY * (old_excess - new_excess)
    }

    /// The best design that is found from a start. The curvature that a run has gathered may mislead it, so the next
    /// starts afresh, until one gains nothing.
    pub fn run(
        &mut self,
        start: Trial,
        try_design: impl Fn(&[f64]) -> Result<Trial>,
    ) -> (Trial, Ending) {
        let mut best = start;
        while !self.axes.is_empty() {
            let before = best.clone();
            for target in [Target::Objective, Target::Excess] {
                if target == Target::Objective || best.excess(self.scales) > FEASIBLE {
                    let ending;
                    (best, ending) = Run::go(self, &try_design, target, best);
                    if ending != Ending::Converged {
                        return (best, ending);
                    }
                }
            }
            if self.gain(&best, &before) < WORTH_A_RESTART {
                break;
            }
        }
        (best, Ending::Converged)
    }
}

/// A function for the library, which gives its value and fills in its gradient.
type Callback<'a> = Box<dyn Fn(&[f64], Option<&mut [f64]>, &mut ()) -> f64 + 'a>;

impl<'a, 'b> Run<'a, 'b> {
    /// The library sees the coordinates, and one more unknown: a ceiling over the rows that are to be least.
    fn go(
        descent: &'a mut Descent<'b>,
        try_design: &'a dyn Fn(&[f64]) -> Result<Trial>,
        target: Target,
        start: Trial,
    ) -> (Trial, Ending) {
        let rows = descent.rows(&start, target);
        let (row_count, count) = (rows.len(), descent.axes.len());
        let under_ceiling = if target == Target::Objective {
            start.objective.len()
        } else {
            row_count
        };
        let worst = rows[..under_ceiling].iter().fold(&rows[0], |worst, row| {
            if row.value > worst.value { row } else { worst }
        });
        // The library's first step is as long as the gradient.
        let steepness = worst
            .slopes
            .iter()
            .fold(0.0, |length: f64, slope| length.hypot(*slope));
        let (weight, offset) = (FIRST_STEP / steepness.max(1e-3), worst.value);
        let has_ceiling = under_ceiling > 1;

        let coordinates: Vec<f64> = descent
            .axes
            .iter()
            .map(|axis| axis.coordinate(start.at[axis.index]))
            .collect();
        let (mut unknowns, mut bounds) = (coordinates.clone(), vec![(0.0, 1.0); count]);
        if has_ceiling {
            unknowns.push(0.0);
            bounds.push((f64::NEG_INFINITY, f64::INFINITY));
        }
        let last = (coordinates, rows);
        let run = RefCell::new(Run {
            descent,
            try_design,
            target,
            best: start,
            last,
            idle_trials: 0,
            ending: None,
            panic: None,
        });
        let of_row = |row: usize| -> Callback {
            let run = &run;
            Box::new(move |unknowns, gradient, _| {
                let Sloped { value, slopes } = run.borrow_mut().row(&unknowns[..count], row);
                let (factor, offset, by_ceiling) = if row < under_ceiling {
                    (weight, offset, -1.0)
                } else {
                    (1.0, 0.0, 0.0)
                };
                for (slope, own) in gradient.into_iter().flatten().zip(
                    slopes
                        .iter()
                        .map(|slope| factor * slope)
                        .chain([by_ceiling]),
                ) {
                    *slope = own;
                }
                factor * (value - offset)
                    + unknowns
                        .get(count)
                        .map_or(0.0, |ceiling| by_ceiling * ceiling)
            })
        };
        let ceiling: Callback = Box::new(|unknowns, gradient, _| {
            gradient
                .into_iter()
                .flatten()
                .enumerate()
                .for_each(|(index, slope)| *slope = f64::from(index == count));
            unknowns[count]
        });
        let objective = if has_ceiling { ceiling } else { of_row(0) };
        let constraints: Vec<Callback> =
            (usize::from(!has_ceiling)..row_count).map(of_row).collect();
        // The rows themselves end the run: the library's own tests cannot know when a trial is no longer worth its time.
        // However the library ends, the best design that it has asked for is the result.
        slsqp::minimize(
            objective,
            &unknowns,
            &bounds,
            &constraints,
            (),
            MOST_CALLS,
            None,
        )
        .ok();
        drop(constraints);
        let mut run = run.borrow_mut();
        if let Some(panic) = run.panic.take() {
            resume_unwind(panic);
        }
        (run.best.clone(), run.ending.unwrap_or(Ending::Converged))
    }

    fn row(&mut self, coordinates: &[f64], row: usize) -> Sloped {
        let is_new = coordinates
            .iter()
            .zip(&self.last.0)
            .any(|(new, old)| (new - old).abs() > 1e-12);
        if is_new
            && self.ending.is_none()
            && coordinates.iter().all(|coordinate| coordinate.is_finite())
        {
            let repellent = Sloped {
                value: REPELLENT,
                slopes: vec![0.0; coordinates.len()],
            };
            let rows = self
                .try_coordinates(coordinates)
                .unwrap_or_else(|| vec![repellent; self.last.1.len()]);
            self.last = (coordinates.to_vec(), rows);
        }
        self.last.1[row].clone()
    }

    /// The rows of a design, unless it cannot be solved or the search is over.
    fn try_coordinates(&mut self, coordinates: &[f64]) -> Option<Vec<Sloped>> {
        let descent = &mut *self.descent;
        let count = descent.history.len() + descent.failures.len();
        let from_best =
            |(axis, new): (&Axis, &f64)| (new - axis.coordinate(self.best.at[axis.index])).abs();
        let step = descent
            .axes
            .iter()
            .zip(coordinates)
            .map(from_best)
            .fold(0.0, f64::max);
        let has_arrived = step < descent.least_step && self.best.excess(descent.scales) <= FEASIBLE;
        self.ending = match () {
            () if descent.interruption.has_come() => Some(Ending::Interrupted),
            () if count >= descent.aim.most_trials => Some(Ending::OutOfTrials),
            () => {
                (has_arrived || self.idle_trials >= MOST_IDLE_TRIALS).then_some(Ending::Converged)
            }
        };
        if self.ending.is_some() {
            return None;
        }
        let state = if self.best.excess(descent.scales) > FEASIBLE {
            ", but infeasible"
        } else {
            ""
        };
        let best = number_text(self.best.worst_objective(descent.aim));
        descent.progress.begin(
            &format!("trial {}; the best so far gives {best}{state}", count + 1),
            0,
        );
        let mut design = self.best.at.clone();
        descent
            .axes
            .iter()
            .zip(coordinates)
            .for_each(|(axis, &coordinate)| design[axis.index] = axis.value(coordinate));
        self.idle_trials += 1;
        let trial = match catch_unwind(AssertUnwindSafe(|| (self.try_design)(&design))) {
            Ok(tried) => tried.map_err(|error| descent.failures.push(error)).ok()?,
            Err(cause) => {
                self.ending = Some(Ending::Cancelled);
                self.panic = Some(cause).filter(|cause| !cause.is::<interrupt::Interrupted>());
                return None;
            }
        };
        // A run that closes in from outside the constraints makes progress without beating the best design.
        let previous = descent
            .history
            .last()
            .map_or(0.0, |previous| descent.gain(&trial, previous));
        let gain = descent.gain(&trial, &self.best);
        if gain > NO_GAIN || (previous > 1.0 && trial.excess(descent.scales) > FEASIBLE) {
            self.idle_trials = 0;
        }
        if gain > 0.0 {
            self.best = trial.clone();
        }
        let rows = descent.rows(&trial, self.target);
        descent.history.push(trial);
        Some(rows)
    }
}
