//! Speeds up the corrections from an inexact factor, as conjugate gradients would, but with no residual of its own.
//!
//! A factor in single precision misjudges a few soft motions, and repeated corrections would creep along them. The steps
//! taken so far show the true stiffness there.

use std::collections::VecDeque;

/// More steps than these gain little, and each takes three vectors.
const REMEMBERED: usize = 6;
/// If less of a step than this is new, the new part may be only rounding, which scaling it up would spread.
const LEAST_NEW: f64 = 1e-3;

/// A change of the unknowns, and what it did.
struct Step {
    values: Vec<f64>,
    forces: Vec<f64>,
    /// The step less what the factor makes of its forces. Zero if that is exact.
    misjudged: Vec<f64>,
}

#[derive(Default)]
pub(super) struct History {
    /// Orthonormal in the energy.
    steps: VecDeque<Step>,
    /// The last step, with the forces and the correction from before it.
    pending: Option<[Vec<f64>; 3]>,
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn subtract(from: &mut [f64], factor: f64, other: &[f64]) {
    from.iter_mut().zip(other).for_each(|(value, other)| *value -= factor * other);
}

impl History {
    /// The step to take, given the present forces and the factor's correction for them. It must be taken before the
    /// next call.
    pub fn improve(&mut self, forces: &[f64], correction: Vec<f64>) -> Vec<f64> {
        if let Some([values, old_forces, old_correction]) = self.pending.take() {
            let forces = forces.iter().zip(old_forces).map(|(new, old)| new - old).collect();
            let misjudged = (0..values.len()).map(|k| values[k] + correction[k] - old_correction[k]).collect();
            self.remember(Step { values, forces, misjudged });
        }
        let mut change = correction.clone();
        self.steps.iter().for_each(|step| subtract(&mut change, dot(&step.values, forces), &step.misjudged));
        self.pending = Some([change.clone(), forces.to_vec(), correction]);
        change
    }

    fn remember(&mut self, mut step: Step) {
        let whole = dot(&step.values, &step.forces).sqrt();
        for earlier in &self.steps {
            let share = dot(&earlier.values, &step.forces);
            subtract(&mut step.values, share, &earlier.values);
            subtract(&mut step.forces, share, &earlier.forces);
            subtract(&mut step.misjudged, share, &earlier.misjudged);
        }
        let norm = dot(&step.values, &step.forces).sqrt();
        if norm.is_normal() && norm > LEAST_NEW * whole {
            [&mut step.values, &mut step.forces, &mut step.misjudged].into_iter().flatten().for_each(|v| *v /= norm);
            if self.steps.len() == REMEMBERED {
                self.steps.pop_front();
            }
            self.steps.push_back(step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_misjudged_motion_costs_one_more_step() {
        // Plain corrections would keep nine tenths of the error in the first spring, each time.
        let (stiffness, believed) = ([1.0, 2.0, 30.0, 400.0], [10.0, 5.0, 30.0, 400.0]);
        let (mut history, mut values) = (History::default(), [0.0; 4]);
        // Three steps span the solution, and the fourth finds it. Later ones meet only rounding.
        for step in 1..=12 {
            let forces: Vec<f64> = (0..4).map(|k| stiffness[k] * values[k] - 1.0).collect();
            let change = history.improve(&forces, (0..4).map(|k| -forces[k] / believed[k]).collect());
            subtract(&mut values, -1.0, &change);
            let is_solved = (0..4).all(|k| (stiffness[k] * values[k] - 1.0).abs() < 1e-12);
            assert_eq!(is_solved, step >= 4, "{values:?} after step {step}");
        }
    }
}
