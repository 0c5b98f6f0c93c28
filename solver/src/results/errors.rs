//! Errors against an exact solution, and residuals where there is none.

use super::Solution;
use crate::{Function, Result};
use bulktrace_codegen::description::Output;

/// Errors oscillate more than the solution does, so their norms need more points.
const EXTRA_POINTS: usize = 2;

/// What is known of the true solution.
#[derive(Clone, Default)]
pub struct Exact {
    /// The energy stored in all members together.
    pub energy: Option<f64>,
    /// The index of an output, and a function for each of its entries.
    pub outputs: Vec<(usize, Vec<Function>)>,
}

/// A norm relative to that of its scale, or absolute if the scale is zero.
fn relative(squares: &[f64]) -> f64 {
    (if squares[1] > 0.0 {
        squares[0] / squares[1]
    } else {
        squares[0]
    })
    .sqrt()
}

/// The integrals from which the errors of the first load case follow. Those of several members can be summed.
#[derive(Clone, Default)]
pub struct ErrorIntegrals {
    /// For each output that is compared, the squares of its error and of its true value.
    outputs: Vec<(&'static str, [f64; 2])>,
    /// For each residual, the squares of itself and of its scale.
    residuals: Vec<(&'static str, [f64; 2])>,
    energy: f64,
    /// That of a manufactured solution.
    derived_energy: Option<f64>,
}

impl ErrorIntegrals {
    pub(crate) fn add(&mut self, weight: f64, other: &Self) {
        for (sums, terms) in [
            (&mut self.outputs, &other.outputs),
            (&mut self.residuals, &other.residuals),
        ] {
            sums.resize(terms.len(), ("", [0.0; 2]));
            for (sum, &(name, squares)) in sums.iter_mut().zip(terms) {
                *sum = (name, [0, 1].map(|k| sum.1[k] + weight * squares[k]));
            }
        }
        self.energy += weight * other.energy;
        self.derived_energy = other
            .derived_energy
            .map(|own| self.derived_energy.unwrap_or(0.0) + weight * own);
    }

    /// Relative L² errors by output, the residuals, and the relative error of the energy.
    pub fn errors(&self, exact: &Exact) -> Vec<(&'static str, f64)> {
        // A derived output may be zero but for rounding, and then has no relative error.
        let is_meaningful =
            |squares: &[f64; 2]| self.derived_energy.is_none() || squares[1] > 1e-12 * squares[0];
        let all = self
            .outputs
            .iter()
            .filter(|output| is_meaningful(&output.1))
            .chain(&self.residuals);
        let mut errors: Vec<(&str, f64)> = all
            .map(|(name, squares)| (*name, relative(squares)))
            .collect();
        if let Some(truth) = self.derived_energy.or(exact.energy) {
            errors.push((
                "energy",
                (self.energy - truth).abs() / if truth == 0.0 { 1.0 } else { truth.abs() },
            ));
        }
        errors
    }
}

impl Solution {
    /// Integrates the errors against what is known, and the residuals.
    pub fn error_integrals(&self, exact: &Exact) -> Result<ErrorIntegrals> {
        let (form, manufactured) = (self.form(), self.domain.problem.manufactured.as_ref());
        let given = |index: usize| {
            exact
                .outputs
                .iter()
                .find(|output| output.0 == index)
                .map(|output| &output.1)
        };
        let compared: Vec<(usize, &Output)> = form
            .outputs
            .iter()
            .enumerate()
            .filter(|&(index, _)| manufactured.is_some() || given(index).is_some())
            .collect();
        let squares = self.integrate(0, EXTRA_POINTS, |sampler, unknowns| {
            let (mut squares, positions) = (Vec::new(), sampler.positions());
            let Some(found) = (!compared.is_empty())
                .then(|| sampler.run(&form.results, unknowns))
                .transpose()?
            else {
                return Ok(squares);
            };
            let derived = manufactured
                .map(|manufactured| sampler.run(&manufactured.results, &[]))
                .transpose()?;
            for &(index, output) in &compared {
                let mut sums = [0.0; 2];
                for (component, entry) in output.entries().enumerate() {
                    let truth = match (&derived, given(index)) {
                        (Some(derived), _) => (0..positions.len())
                            .map(|point| derived.get(entry, point))
                            .collect(),
                        (None, functions) => functions.map_or(Ok(Vec::new()), |functions| {
                            self.domain
                                .finite(&functions[component], [0; 4], &positions)
                        })?,
                    };
                    for (point, truth) in truth.into_iter().enumerate() {
                        sums[0] += found.get(0, point) * (found.get(entry, point) - truth).powi(2);
                        sums[1] += found.get(0, point) * truth * truth;
                    }
                }
                squares.extend(sums);
            }
            Ok(squares)
        })?;
        let pairs = |squares: &[f64]| squares.as_chunks::<2>().0.to_vec();
        let outputs = compared
            .iter()
            .map(|(_, output)| output.name)
            .zip(pairs(&squares))
            .collect();
        let mut integrals = ErrorIntegrals {
            outputs,
            energy: self.energy(0)?,
            ..Default::default()
        };
        match manufactured {
            Some(exact) => {
                integrals.derived_energy =
                    Some(self.integrate_program(0, EXTRA_POINTS, &exact.stored)?[0])
            }
            // The residuals hold the load of the case, which a manufactured solution replaces.
            None => {
                let squares = self.integrate_program(0, EXTRA_POINTS, &form.residual_squares)?;
                integrals.residuals = form
                    .residuals
                    .iter()
                    .copied()
                    .zip(pairs(&squares))
                    .collect();
            }
        }
        Ok(integrals)
    }
}
