//! What is kept of a motion in time.

use bulktrace_codegen::description::Description;

/// A result that has nearly vanished at the end is judged against this share of its largest size over time.
pub(crate) const SHARE_OF_PEAK: f64 = 0.3;

/// The motion of a member or a body in time.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// From 0 to the end, in equal steps.
    pub times: Vec<f64>,
    /// By time.
    pub kinetic_energy: Vec<f64>,
    /// By time, the energy of the deformation.
    pub strain_energy: Vec<f64>,
    /// By time, the length of the displacement in the norm of the mass.
    pub mean_motion: Vec<f64>,
    /// `[probe of the problem][time][entry of the outputs]`
    pub probes: Vec<Vec<Vec<f64>>>,
    /// For each output, its largest size anywhere.
    pub peaks: Vec<Peak>,
    /// The times of the states that are kept for pictures.
    pub frame_times: Vec<f64>,
    /// The relative error that the size of the steps leaves in the mean motion, and in the main field at the probes.
    pub motion_error: f64,
    /// The same in the two energies.
    pub energy_error: f64,
    /// The error that the steps were meant to stay below.
    pub step_accuracy: f64,
    /// As `motion_error`, for each output. Empty if it was not estimated.
    pub step_errors: Vec<f64>,
}

/// The outputs at one probe over time.
#[derive(Clone, Debug, Default)]
pub struct ProbeHistory {
    /// From 0 to the end, in equal steps.
    pub times: Vec<f64>,
    /// `[time][entry of the outputs]`
    pub entries: Vec<Vec<f64>>,
}

/// The largest size that something takes over time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peak {
    /// Never negative.
    pub size: f64,
    /// When it first does.
    pub time: f64,
}

impl History {
    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    /// That of one of the problem's probes.
    pub fn of_probe(&self, probe: usize) -> Option<ProbeHistory> {
        Some(ProbeHistory {
            times: self.times.clone(),
            entries: self.probes.get(probe)?.clone(),
        })
    }

    /// The most energy that the deformation ever holds.
    pub fn peak_energy(&self) -> f64 {
        self.strain_energy.iter().copied().fold(0.0, f64::max)
    }

    /// The steps that fall on the same times as those of another history, each with its counterpart.
    fn common_steps(&self, other: &History) -> impl Iterator<Item = (usize, usize)> {
        let (own, others) = (self.steps(), other.steps());
        (0..=own)
            .filter(move |step| (step * others).is_multiple_of(own))
            .map(move |step| (step, step * others / own))
    }

    /// The most that the mean motion, and the main field at the probes, differ from another history's. Each is relative to
    /// its peak.
    pub(crate) fn difference_in_motion(&self, other: &History, form: &Description) -> f64 {
        let main = &form.outputs[form.main_output];
        let mean = self
            .mean_motion
            .iter()
            .copied()
            .fold(f64::MIN_POSITIVE, f64::max);
        let peak = self.peaks[form.main_output].size.max(f64::MIN_POSITIVE);
        let mut most: f64 = 0.0;
        for (step, same) in self.common_steps(other) {
            most = most.max((self.mean_motion[step] - other.mean_motion[same]).abs() / mean);
            for (own, other) in self.probes.iter().zip(&other.probes) {
                let square: f64 = main
                    .entries()
                    .map(|entry| (own[step][entry] - other[same][entry]).powi(2))
                    .sum();
                most = most.max(square.sqrt() / peak);
            }
        }
        most
    }

    /// The same for the two energies.
    pub(crate) fn difference_in_energy(&self, other: &History) -> f64 {
        let peak = self
            .kinetic_energy
            .iter()
            .copied()
            .fold(self.peak_energy(), f64::max)
            .max(f64::MIN_POSITIVE);
        let at = |(step, same): (usize, usize)| {
            let kinetic = self.kinetic_energy[step] - other.kinetic_energy[same];
            kinetic
                .abs()
                .max((self.strain_energy[step] - other.strain_energy[same]).abs())
        };
        self.common_steps(other).map(at).fold(0.0, f64::max) / peak
    }
}
