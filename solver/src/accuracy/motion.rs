//! Joins the errors that time steps leave to those of the mesh. A finer mesh cannot lower the former.

use super::Doubt;
use super::compare::Judged;
use super::ladder::{Kind, Ladder};
use crate::History;
use crate::analysis::SHARE_OF_PEAK;

impl Ladder<'_> {
    fn history(&self, loading: usize) -> Option<&History> {
        self.solutions[0].findings(loading).history.as_ref()
    }

    /// The size against which an output is judged, given its size at the end.
    pub(super) fn size_over_time(&self, loading: usize, output: usize, at_end: f64) -> f64 {
        self.history(loading).map_or(at_end, |history| {
            at_end.max(SHARE_OF_PEAK * history.peaks[output].size)
        })
    }

    /// The most energy that a motion stores at any time. It is 0 in any other analysis.
    pub(super) fn peak_energy(&self, loading: usize) -> f64 {
        self.history(loading).map_or(0.0, History::peak_energy)
    }

    /// The relative error that the steps leave in an output of this size.
    pub(super) fn step_error(&self, loading: usize, output: usize, size: f64) -> f64 {
        let share = self
            .history(loading)
            .and_then(|history| history.step_errors.get(output));
        share.map_or(0.0, |share| {
            self.relative(loading, output, share * size, size)
        })
    }

    /// The error that the mesh leaves in the histories.
    pub(super) fn history_error(&self, loading: usize) -> Option<f64> {
        let histories: Vec<&History> = self
            .solutions
            .iter()
            .map_while(|solution| solution.findings(loading).history.as_ref())
            .collect();
        let form = self.solutions[0].form();
        let changes: Vec<f64> = histories
            .windows(2)
            .map(|pair| pair[0].difference_in_motion(pair[1], form))
            .collect();
        (!changes.is_empty()).then(|| self.error(Kind::Field, &changes))
    }

    /// The same, unless the steps leave about as much, so that a finer mesh would not help.
    pub(super) fn history_error_to_mend(&self, loading: usize) -> Option<f64> {
        self.history_error(loading).filter(|&error| {
            self.history(loading)
                .is_some_and(|own| error > own.motion_error)
        })
    }

    /// The error that the steps leave in the stored energy, if that is too fast for them.
    pub(super) fn energy_error_of_steps(&self, loading: usize) -> Option<f64> {
        let history = self
            .history(loading)
            .filter(|history| history.energy_error > history.step_accuracy)?;
        Some(history.energy_error * history.peak_energy())
    }

    /// Whether some output of a motion is too fast for the steps. The reactions then are so too.
    pub(super) fn outruns_steps(&self) -> bool {
        let outruns = |loading: usize, history: &History| {
            let mut peaks = history.peaks.iter().enumerate();
            history.energy_error > history.step_accuracy
                || peaks.any(|(output, peak)| {
                    self.step_error(loading, output, peak.size) > history.step_accuracy
                })
        };
        (0..self.solutions[0].load_case_count()).any(|loading| {
            self.history(loading)
                .is_some_and(|own| outruns(loading, own))
        })
    }

    /// Takes out of some errors those for which the steps are to blame, so that no cell is split for them.
    pub(super) fn set_steps_aside(&self, loading: usize, judged: &mut Judged) {
        let Some(accuracy) = self.history(loading).map(|history| history.step_accuracy) else {
            return;
        };
        for (output, doubt) in judged.outputs.iter_mut().enumerate() {
            let of_steps = self.step_error(loading, output, judged.sizes[output]);
            // The motions that the steps cannot follow differ between orders too, on any mesh.
            let is_echo = of_steps > accuracy;
            let echo = if is_echo {
                std::mem::take(doubt)
            } else {
                Doubt::default()
            };
            judged.of_steps.push(echo.max(Doubt {
                error: of_steps,
                place: None,
            }));
        }
    }

    /// The errors as they are reported, with those of the steps.
    pub(super) fn with_steps(&self, loading: usize, mut judged: Judged) -> Judged {
        for (doubt, of_steps) in judged
            .outputs
            .iter_mut()
            .zip(std::mem::take(&mut judged.of_steps))
        {
            *doubt = doubt.max(of_steps);
        }
        judged
            .findings
            .extend(self.history_doubt(loading).map(|doubt| ("history", doubt)));
        judged
    }

    /// The error of the histories, from the mesh or from the steps.
    pub(super) fn history_doubt(&self, loading: usize) -> Option<Doubt> {
        let (history, of_mesh) = (self.history(loading)?, self.history_error(loading)?);
        Some(Doubt {
            error: of_mesh.max(history.motion_error).max(history.energy_error),
            place: None,
        })
    }
}
