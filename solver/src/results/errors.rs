//! Errors against an exact solution, and residuals where there is none.

use super::Solution;
use crate::{Function, Result};
use bulktrace_codegen::description::Output;

/// Errors oscillate more than the solution does, so their norms need more points.
const EXTRA_POINTS: usize = 2;

/// What is known of the true solution.
#[derive(Clone, Default)]
pub struct Exact {
    pub energy: Option<f64>,
    /// The index of an output, and a function for each of its entries.
    pub outputs: Vec<(usize, Vec<Function>)>,
}

/// A norm relative to that of its scale, or absolute if the scale is zero.
fn relative(squares: &[f64]) -> f64 {
    (if squares[1] > 0.0 { squares[0] / squares[1] } else { squares[0] }).sqrt()
}

impl Solution {
    /// Relative L² errors by output, the residuals, and the relative error of the energy, all for the first load case.
    pub fn errors(&self, exact: &Exact) -> Result<Vec<(&'static str, f64)>> {
        let (form, manufactured) = (self.form(), self.domain.problem.manufactured.as_ref());
        let given = |index: usize| exact.outputs.iter().find(|output| output.0 == index).map(|output| &output.1);
        let compared: Vec<(usize, &Output)> = form
            .outputs
            .iter()
            .enumerate()
            .filter(|&(index, _)| manufactured.is_some() || given(index).is_some())
            .collect();
        let squares = self.integrate(0, EXTRA_POINTS, |sampler, unknowns| {
            let (mut squares, positions) = (Vec::new(), sampler.positions());
            let Some(found) = (!compared.is_empty()).then(|| sampler.run(&form.results, unknowns)).transpose()? else {
                return Ok(squares);
            };
            let derived = manufactured.map(|manufactured| sampler.run(&manufactured.results, &[])).transpose()?;
            for &(index, output) in &compared {
                let mut sums = [0.0; 2];
                for (component, entry) in output.entries().enumerate() {
                    let truth = match (&derived, given(index)) {
                        (Some(derived), _) => (0..positions.len()).map(|point| derived.get(entry, point)).collect(),
                        (None, functions) => functions.map_or(Ok(Vec::new()), |functions| {
                            self.domain.finite(&functions[component], [0; 4], &positions)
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
        // A derived output may be zero but for rounding, and then has no relative error.
        let meaningful = compared
            .iter()
            .zip(squares.chunks(2))
            .filter(|(_, squares)| manufactured.is_none() || squares[1] > 1e-12 * squares[0]);
        let mut errors: Vec<(&str, f64)> =
            meaningful.map(|((_, output), squares)| (output.name, relative(squares))).collect();
        // The residuals hold the load of the case, which a manufactured solution replaces.
        if manufactured.is_none() {
            let squares = self.integrate_program(0, EXTRA_POINTS, &form.residual_squares)?;
            errors.extend(form.residuals.iter().copied().zip(squares.chunks(2).map(relative)));
        }
        let derived = manufactured
            .map(|manufactured| self.integrate_program(0, EXTRA_POINTS, &manufactured.stored))
            .transpose()?;
        if let Some(truth) = derived.map(|sums| sums[0]).or(exact.energy) {
            errors.push(("energy", (self.energy(0)? - truth).abs() / if truth == 0.0 { 1.0 } else { truth.abs() }));
        }
        Ok(errors)
    }
}
