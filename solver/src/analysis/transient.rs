//! The motion from rest. The number of steps is doubled until the results stop changing.

use super::recording::{Detail, Record, Recorder};
use super::stepping::Stepper;
use super::timeline::Timeline;
use super::{Findings, History, Transient};
use crate::problem::Domain;
use crate::system::pencil::{Bilinear, Pencil};
use crate::system::{Part, Patterns, Response, Solved};
use crate::{Context, Result};
use std::time::Instant;

const FEWEST_STEPS: usize = 32;
/// No run that is not asked for has more steps, or more steps times unknowns.
const MOST_STEPS: usize = 1 << 16;
const MOST_WORK: usize = 30_000_000;
/// The share of the accuracy that the steps may use up. The mesh needs the rest.
const SHARE_OF_STEPS: f64 = 0.5;
/// Halving the steps divides the error by 4 at best. It is taken to do so by what was last seen, within these limits.
const LEAST_GAIN: f64 = 1.5;
const MOST_GAIN: f64 = 3.5;
/// A sudden load excites every mode, so that forces converge far more slowly than the motion does. Once the motion is
/// accurate, the steps are doubled only for outputs that would be so within this many doublings.
const DOUBLINGS_FOR_OUTPUTS: i32 = 2;

/// One load case on one part.
struct Course<'a> {
    pencil: &'a Pencil<'a>,
    mass: &'a Bilinear,
    timeline: Timeline<'a>,
    settings: Transient,
}

/// One run from rest to the end.
struct Pass {
    record: Record,
    end: Response,
}

/// The relative errors that the steps leave.
#[derive(Default)]
struct StepErrors {
    /// In the histories of the mean motion, and of the main field at the probes.
    motion: f64,
    /// In each output, and last in the histories of the energies. Empty if there is no estimate.
    outputs: Vec<f64>,
}

pub(super) fn run(
    settings: Transient,
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    context: Context,
) -> Result<Solved> {
    let started = Instant::now();
    let pencil = Pencil::new(domain, part, patterns, context)?;
    let mass = pencil.mass()?;
    let course = |loading: usize| {
        let timeline = Timeline::new(domain, loading, settings.end_time);
        Course {
            pencil: &pencil,
            mass: &mass,
            timeline,
            settings,
        }
    };
    let courses: Vec<Course> = (0..domain.problem.loadings.len()).map(course).collect();
    let responses = match settings.steps {
        Some(steps) => courses
            .iter()
            .map(|course| course.with_given_steps(steps))
            .collect::<Result<_>>()?,
        None => {
            // All load cases take the same steps, so that a solve of another order can take them too.
            let trials = courses
                .iter()
                .map(Course::with_enough_steps)
                .collect::<Result<Vec<_>>>()?;
            let steps = trials
                .iter()
                .map(|(pass, _)| pass.record.history.steps())
                .max()
                .unwrap_or(FEWEST_STEPS);
            let respond = |(course, (trial, errors)): (&Course, (Pass, StepErrors))| {
                let is_final = !settings.is_reported && trial.record.history.steps() == steps;
                let pass = if is_final {
                    trial
                } else {
                    course.pass(steps, course.detail())?
                };
                Ok(course.response(pass, errors))
            };
            courses
                .iter()
                .zip(trials)
                .map(respond)
                .collect::<Result<_>>()?
        }
    };
    let mut effort = pencil.effort();
    effort.seconds.solve = started.elapsed().as_secs_f64();
    Ok(Solved { responses, effort })
}

impl Course<'_> {
    /// Steps from rest to the end, with one factorisation.
    fn pass(&self, steps: usize, detail: Detail) -> Result<Pass> {
        let progress = self.pencil.context().progress;
        progress.begin("stepping through time", steps);
        let mut stepper =
            Stepper::new(self.pencil, self.mass, &self.timeline, self.settings, steps)?;
        let mut recorder = Recorder::new(self.pencil, &self.timeline, steps, detail);
        recorder.note(0, &stepper)?;
        for step in 1..=steps {
            stepper.advance()?;
            recorder.note(step, &stepper)?;
            progress.advance(1);
        }
        Ok(Pass {
            record: recorder.finish()?,
            end: self.pencil.response(stepper.cells(), &stepper.forces()),
        })
    }

    fn detail(&self) -> Detail {
        if self.settings.is_reported {
            Detail::Full
        } else {
            Detail::ForComparison
        }
    }

    fn response(&self, Pass { record, end }: Pass, mut errors: StepErrors) -> Response {
        let energy_error = errors.outputs.pop().unwrap_or(0.0);
        let step_accuracy = SHARE_OF_STEPS * self.settings.accuracy;
        let history = History {
            motion_error: errors.motion,
            energy_error,
            step_errors: errors.outputs,
            step_accuracy,
            ..record.history
        };
        Response {
            findings: Findings {
                history: Some(history),
                ..Findings::default()
            },
            shapes: record.frames,
            ..end
        }
    }

    /// The error is estimated with half as many steps if the checkpoints allow that, and else with twice as many.
    fn with_given_steps(&self, steps: usize) -> Result<Response> {
        let own = self.pass(steps, self.detail())?;
        if !(self.settings.estimates && self.settings.is_reported) {
            return Ok(self.response(own, StepErrors::default()));
        }
        let is_halved = steps.is_multiple_of(8);
        let other = self.pass(
            if is_halved { steps / 2 } else { 2 * steps },
            Detail::ForComparison,
        )?;
        let changes = self.changes(&own.record, &other.record);
        // At second order these would be 1/3 and 4/3.
        let share = if is_halved { 0.5 } else { 1.5 };
        let outputs = changes
            .outputs
            .iter()
            .map(|change| share * change)
            .collect();
        Ok(self.response(
            own,
            StepErrors {
                motion: share * changes.motion,
                outputs,
            },
        ))
    }

    fn changes(&self, own: &Record, other: &Record) -> StepErrors {
        let form = self.pencil.domain().form;
        let mut outputs = own.changes_of_outputs(other, form, self.pencil.context().ranks);
        outputs.push(own.history.difference_in_energy(&other.history));
        StepErrors {
            motion: own.history.difference_in_motion(&other.history, form),
            outputs,
        }
    }

    fn with_enough_steps(&self) -> Result<(Pass, StepErrors)> {
        let goal = SHARE_OF_STEPS * self.settings.accuracy;
        let may_double =
            |steps: usize| 2 * steps <= MOST_STEPS.min(MOST_WORK / self.pencil.size().max(1));
        let mut steps = FEWEST_STEPS;
        while !self.timeline.is_seen_by(steps) && may_double(2 * steps) {
            steps *= 2;
        }
        let mut coarser = self.pass(steps, Detail::ForComparison)?.record;
        let mut earlier_changes: Option<StepErrors> = None;
        let mut doublings_left = DOUBLINGS_FOR_OUTPUTS;
        loop {
            steps *= 2;
            let finer = self.pass(steps, Detail::ForComparison)?;
            let changes = self.changes(&finer.record, &coarser);
            let earlier = earlier_changes.as_ref().unwrap_or(&changes);
            let gains: Vec<f64> = earlier
                .outputs
                .iter()
                .zip(&changes.outputs)
                .map(|(before, now)| gain(*before, *now))
                .collect();
            let errors = StepErrors {
                motion: changes.motion / (gain(earlier.motion, changes.motion) - 1.0),
                outputs: changes
                    .outputs
                    .iter()
                    .zip(&gains)
                    .map(|(change, gain)| change / (gain - 1.0))
                    .collect(),
            };
            let is_within_reach = |(&error, gain): (&f64, &f64)| {
                error > goal && error < goal * gain.powi(doublings_left)
            };
            let main = self.pencil.domain().form.main_output;
            let is_accurate = errors.motion.max(errors.outputs[main]) <= goal;
            if (is_accurate && !errors.outputs.iter().zip(&gains).any(is_within_reach))
                || !may_double(steps)
            {
                return Ok((finer, errors));
            }
            doublings_left -= i32::from(is_accurate);
            (coarser, earlier_changes) = (finer.record, Some(changes));
        }
    }
}

/// What the next doubling can be trusted to divide an error by, given the last two changes.
fn gain(earlier_change: f64, change: f64) -> f64 {
    (earlier_change / change.max(f64::MIN_POSITIVE)).clamp(LEAST_GAIN, MOST_GAIN)
}
