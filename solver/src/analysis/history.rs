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
    /// `[probe of the problem][time][entry of the outputs]`
    pub probes: Vec<Vec<Vec<f64>>>,
    /// For each output, its largest size anywhere.
    pub peaks: Vec<Peak>,
    /// The times of the states that are kept for pictures.
    pub frame_times: Vec<f64>,
    /// The relative error that the size of the steps leaves in the energies, and in the main field at the probes.
    pub motion_error: f64,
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
        Some(ProbeHistory { times: self.times.clone(), entries: self.probes.get(probe)?.clone() })
    }

    /// The most energy that the deformation ever holds.
    pub fn peak_energy(&self) -> f64 {
        self.strain_energy.iter().copied().fold(0.0, f64::max)
    }

    /// The most that the energies, and the main field at the probes, differ from another history's at the times that both
    /// have. Each is relative to its peak.
    pub(crate) fn difference(&self, other: &History, form: &Description) -> f64 {
        let main = &form.outputs[form.main_output];
        let energy = self.kinetic_energy.iter().copied().fold(self.peak_energy(), f64::max).max(f64::MIN_POSITIVE);
        let motion = self.peaks[form.main_output].size.max(f64::MIN_POSITIVE);
        let mut most: f64 = 0.0;
        for step in (0..=self.steps()).filter(|step| (step * other.steps()).is_multiple_of(self.steps())) {
            let same = step * other.steps() / self.steps();
            // An energy is a square, so half of its error stands for that of the motion.
            most = most.max(0.5 * (self.kinetic_energy[step] - other.kinetic_energy[same]).abs() / energy);
            most = most.max(0.5 * (self.strain_energy[step] - other.strain_energy[same]).abs() / energy);
            for (own, other) in self.probes.iter().zip(&other.probes) {
                let square: f64 = main.entries().map(|entry| (own[step][entry] - other[same][entry]).powi(2)).sum();
                most = most.max(square.sqrt() / motion);
            }
        }
        most
    }
}
