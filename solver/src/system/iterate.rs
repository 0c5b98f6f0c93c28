//! Solves for a load case by conjugate gradients, with the factor as the preconditioner.
//!
//! Forces come from the strains, not from the assembled matrix, which loses far more digits. An exact factor needs one
//! or two steps. One in single precision or one that rounding has spoilt needs more, and gives the same answer.
//!
//! The broken fields are summed step by step like all others. Worked out afresh from the final values, a moment would
//! be a second difference of rounded numbers, and its derivative in a small cell would be noise.

use super::condensed::Condensed;
use super::{Response, System};
use crate::linear::{Factor, Lists};
use crate::solve::BADLY_CONDITIONED;
use crate::{Error, Ranks, Result};
use bulktrace_kernels::Sampler;

/// A relative error in the energy norm that is not worth another step.
const SETTLED: f64 = 1e-11;
/// And one that makes the answer worthless.
const HOPELESS: f64 = 1e-3;
/// With a factor in single precision, the last change must be this small against the largest value. The energy hides
/// soft motions that such a factor takes to be stiff.
const CONVINCING: f64 = 1e-9;
/// Each motion that rounding has spoilt in the factor takes about one step.
const MOST_STEPS: usize = 400;
/// After more steps than this in double precision, the summed forces are checked against fresh ones.
const TRUSTED_STEPS: usize = 3;

/// Values of the unknowns, and what they cause.
#[derive(Clone)]
pub(crate) struct State {
    pub values: Vec<f64>,
    /// The derivative of the potential for each unknown.
    pub forces: Vec<f64>,
    /// The unknowns of each of this rank's cells, with the broken ones.
    pub cells: Lists<f64>,
}

/// One load case, before it is solved.
pub(super) struct Loaded {
    loading: usize,
    /// By cell.
    loads: Lists<f64>,
    /// Only the prescribed values are not zero.
    pub state: State,
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut()
        .zip(other)
        .for_each(|(sum, value)| *sum += factor * value);
}

fn largest(values: &[f64]) -> f64 {
    values
        .iter()
        .fold(0.0, |largest, value| value.abs().max(largest))
}

impl State {
    /// Multiplies it by a factor.
    pub fn scale(&mut self, factor: f64) {
        let all = [
            &mut self.values[..],
            &mut self.forces,
            self.cells.items_mut(),
        ]
        .into_iter();
        all.flatten().for_each(|entry| *entry *= factor);
    }

    /// Adds a multiple of another.
    pub fn add(&mut self, factor: f64, step: &State) {
        add(&mut self.values, factor, &step.values);
        add(&mut self.forces, factor, &step.forces);
        add(self.cells.items_mut(), factor, step.cells.items());
    }
}

impl System<'_> {
    /// Imposes the prescribed values, and integrates the loads unless they are `known`.
    pub(super) fn start(
        &self,
        loading: usize,
        known: Option<Lists<f64>>,
        condensed: &Condensed,
        ranks: &dyn Ranks,
    ) -> Result<Loaded> {
        let mut values = vec![0.0; self.unknowns.count];
        ranks.agree(self.impose(loading, &mut values))?;
        let loads = known.map_or_else(|| self.loads(&self.domain.values(loading), ranks), Ok)?;
        Ok(Loaded {
            state: self.state_of(values, Some(&loads), Some(condensed), ranks)?,
            loading,
            loads,
        })
    }

    fn stored_energy(&self, loading: usize, state: &State, ranks: &dyn Ranks) -> Result<f64> {
        let coefficients = self.domain.values(loading);
        let of_cell = |(&position, unknowns): (&usize, &[f64])| {
            let (element, cell) = (
                self.element(position),
                coefficients.cell(self.part.cells[position]),
            );
            Ok(Sampler::new(element, element.quadrature(None), &cell)
                .run(&self.domain.form.stored, unknowns)?
                .sum(0))
        };
        let mut energy = [ranks.agree(
            self.own
                .iter()
                .zip(state.cells.iter())
                .map(of_cell)
                .sum::<Result<f64>>(),
        )?];
        ranks.sum(&mut energy);
        Ok(energy[0])
    }

    pub(super) fn iterate(
        &self,
        Loaded {
            loading,
            loads,
            mut state,
        }: Loaded,
        condensed: &Condensed,
        factor: &mut dyn Factor,
        single: bool,
        ranks: &dyn Ranks,
    ) -> Result<Response> {
        // Prescribed values make the first work far larger than the solution's, so they earn one more step.
        let least_steps = 1 + usize::from(self.prescribes_motion());
        let (mut steps, mut work_done, mut residual) = (0, 0.0, f64::MAX);
        let mut last_step: Option<State> = None;
        let is_settled = loop {
            let mut change = self.correction(&state.forces, condensed, factor, ranks)?;
            let work = dot(&change, &state.forces).abs();
            let before = residual;
            residual = if work == 0.0 {
                0.0
            } else {
                (work / work.max(work_done)).sqrt()
            };
            let is_convincing = !single || largest(&change) <= CONVINCING * largest(&state.values);
            if work == 0.0 || (steps >= least_steps && residual < SETTLED && is_convincing) {
                break true;
            }
            // Double precision is the quicker way once single precision creeps.
            if !work.is_finite() || steps == MOST_STEPS || (single && residual > before / 2.0) {
                break false;
            }
            if let Some(last) = &last_step {
                let share = dot(&change, &last.forces) / dot(&last.values, &last.forces);
                add(&mut change, -share, &last.values);
            }
            let step = self.state_of(change, None, Some(condensed), ranks)?;
            let stiffness = dot(&step.values, &step.forces);
            let length = -dot(&step.values, &state.forces) / stiffness;
            if !(stiffness > 0.0 && length.is_finite()) {
                break false;
            }
            state.add(length, &step);
            work_done += length * length * stiffness;
            last_step = Some(step);
            steps += 1;
        };
        if !single && (!is_settled || steps > TRUSTED_STEPS) {
            let fresh =
                self.state_of(state.values.clone(), Some(&loads), Some(condensed), ranks)?;
            let work = dot(
                &self.correction(&fresh.forces, condensed, factor, ranks)?,
                &fresh.forces,
            )
            .abs();
            residual = (work / work_done).sqrt();
            // A restrained strain stores energy with no motion, and so with no work.
            if residual.is_nan() || residual > BADLY_CONDITIONED {
                let stored = self.stored_energy(loading, &state, ranks).unwrap_or(0.0);
                residual = (work / work_done.max(2.0 * stored)).sqrt();
            }
        }
        if residual.is_nan() || residual > HOPELESS || (single && !is_settled) {
            return Err(Error::ill_posed(format!(
                "the solved system keeps a relative residual of {residual:.1e}: it is nearly a mechanism, or its stiffnesses or loads span more than double precision holds"
            )));
        }
        Ok(self.response(state.cells.to_vectors(), &state.forces, residual))
    }

    /// A load case as results take it in, from the unknowns of this rank's cells and the forces on all unknowns.
    pub(super) fn response(&self, cells: Vec<Vec<f64>>, forces: &[f64], residual: f64) -> Response {
        let reactions = self.constraints.reactions(self.domain, forces);
        Response {
            cells: self.own.iter().copied().zip(cells).collect(),
            reactions,
            residual,
            ..Response::default()
        }
    }
}
