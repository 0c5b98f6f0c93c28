//! Solves for a load case by correcting residuals.
//!
//! Residuals come from the strains, not from the assembled matrix. That checks the matrix on every run, and since it
//! loses far fewer digits, a second pass lowers the floor that rounding sets on fine meshes.

use super::assemble::Condensed;
use super::history::{History, dot};
use super::{Response, System};
use crate::linear::Factor;
use crate::{Error, Ranks, Result};
use bulktrace_kernels::NOWHERE;
use rayon::prelude::*;

/// A relative error in the energy norm that is not worth another pass.
const SETTLED: f64 = 1e-11;
/// And one that makes the answer worthless.
const HOPELESS: f64 = 1e-3;
/// A factor in single precision must get this far. Short of it, a stall cannot be told from the floor of rounding. So
/// must its last change against the largest value, as the energy hides soft motions that it takes to be stiff.
const CONVINCING: f64 = 1e-9;
/// Each pass must halve the residual, so this many settle it.
const MAX_PASSES: usize = 40;

pub(super) struct State {
    loading: usize,
    /// By cell.
    loads: Vec<Vec<f64>>,
    values: Vec<f64>,
    /// The derivative of the potential for each unknown.
    pub forces: Vec<f64>,
    cells: Vec<Vec<f64>>,
}

impl System<'_> {
    /// The state in which only the prescribed values are not zero.
    pub(super) fn start(&self, loading: usize, condensed: &[Condensed], ranks: &dyn Ranks) -> Result<State> {
        let mut values = vec![0.0; self.unknowns.count];
        for (&first, held) in &self.constraints.0 {
            values[first as usize..][..held.value.len()].copy_from_slice(held.value.as_slice());
        }
        let (coefficients, balanced) =
            (self.domain.values(loading), self.domain.problem.manufactured.as_ref().map(|exact| &exact.fluxes));
        let load = |&position: &usize| {
            Ok(self.element(position).loads(&coefficients.cell(self.part.cells[position]), balanced)?)
        };
        let loads: Vec<Result<Vec<f64>>> = self.own.par_iter().map(load).collect();
        let loads = ranks.agree(loads.into_iter().collect())?;
        let mut state = State { loading, loads, values, forces: Vec::new(), cells: Vec::new() };
        self.update(&mut state, condensed, ranks).map(|()| state)
    }

    /// Brings the forces and the cells into line with the values.
    fn update(&self, state: &mut State, condensed: &[Condensed], ranks: &dyn Ranks) -> Result<()> {
        let (coefficients, State { loads, values, forces, cells, .. }) = (self.domain.values(state.loading), state);
        let respond = |((&position, loads), kept): ((&usize, &Vec<f64>), &Condensed)| {
            let (element, cell) = (self.element(position), coefficients.cell(self.part.cells[position]));
            let mut local = Vec::with_capacity(element.layout.unknowns);
            local.resize(element.layout.broken, 0.0);
            local.extend(
                self.unknowns.of_cell[position].iter().map(|&number| values.get(number as usize).unwrap_or(&0.0)),
            );
            let forces =
                element.respond(&cell, kept.laws.as_ref(), loads, &mut local)?.split_off(element.layout.broken);
            Ok((local, forces))
        };
        cells.clear();
        let responses: Vec<Result<(Vec<f64>, Vec<f64>)>> =
            self.own.par_iter().zip(&*loads).zip(condensed).map(respond).collect();
        *forces = vec![0.0; values.len()];
        for (&position, (local, own)) in
            self.own.iter().zip(ranks.agree(responses.into_iter().collect::<Result<Vec<_>>>())?)
        {
            let numbered = self.unknowns.of_cell[position].iter().zip(own).filter(|(number, _)| **number != NOWHERE);
            numbered.for_each(|(&number, force)| forces[number as usize] += force);
            cells.push(local);
        }
        ranks.sum(forces);
        Ok(())
    }

    /// The right-hand side of the condensed system, and what each cell needs to find its inside from the solution.
    pub(super) fn condense(
        &self,
        forces: &[f64],
        condensed: &[Condensed],
        ranks: &dyn Ranks,
    ) -> (Vec<f64>, Vec<Vec<f64>>) {
        let mut load: Vec<f64> = forces.iter().map(|force| -force).collect();
        self.constraints.to_free(&mut load);
        let forward = |(cell, &position): (&Condensed, &usize)| {
            let inside = self.unknowns.interior[position].clone();
            let mut vector: Vec<f64> = cell
                .unknowns
                .iter()
                .map(|number| if inside.contains(number) { load[*number as usize] } else { 0.0 })
                .collect();
            cell.elimination.forward(&mut vector);
            vector
        };
        let vectors: Vec<Vec<f64>> = condensed.par_iter().zip(&self.own).map(forward).collect();
        let mut right = vec![0.0; self.pattern.equations];
        for (cell, vector) in condensed.iter().zip(&vectors) {
            self.with_equations(cell.unknowns.iter().copied())
                .for_each(|(index, equation)| right[equation] += vector[index]);
        }
        ranks.sum(&mut right);
        self.with_equations(0..load.len() as u32).for_each(|(number, equation)| right[equation] += load[number]);
        (right, vectors)
    }

    /// The index and the equation of each of these unknowns that has one.
    fn with_equations(&self, numbers: impl Iterator<Item = u32>) -> impl Iterator<Item = (usize, usize)> {
        numbers
            .map(|number| self.equations[number as usize])
            .enumerate()
            .filter(|entry| entry.1 != NOWHERE)
            .map(|(index, equation)| (index, equation as usize))
    }

    /// The change of the unknowns that balances these forces.
    fn correction(
        &self,
        forces: &[f64],
        condensed: &[Condensed],
        factor: &mut dyn Factor,
        ranks: &dyn Ranks,
    ) -> Result<Vec<f64>> {
        let (mut solution, mut vectors) = self.condense(forces, condensed, ranks);
        factor.solve(&mut solution)?;
        condensed.par_iter().zip(&mut vectors).for_each(|(cell, vector)| {
            self.with_equations(cell.unknowns.iter().copied())
                .for_each(|(index, equation)| vector[index] = solution[equation]);
            cell.elimination.backward(vector);
        });
        let mut change = vec![0.0; forces.len()];
        for (&position, vector) in self.own.iter().zip(vectors) {
            self.unknowns.interior[position]
                .clone()
                .zip(vector)
                .for_each(|(number, value)| change[number as usize] = value);
        }
        ranks.sum(&mut change);
        self.with_equations(0..change.len() as u32).for_each(|(number, equation)| change[number] = solution[equation]);
        self.constraints.to_axes(&mut change);
        Ok(change)
    }

    pub(super) fn iterate(
        &self,
        mut state: State,
        condensed: &[Condensed],
        factor: &mut dyn Factor,
        single: bool,
        ranks: &dyn Ranks,
    ) -> Result<Response> {
        // Prescribed values make the first work far larger than the solution's, so they earn one more pass.
        let least_passes = 1 + usize::from(self.constraints.prescribes_motion());
        let (mut first_work, mut residual, mut is_convincing) = (None, f64::MAX, false);
        let largest = |values: &[f64]| values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let mut history = History::default();
        for pass in 0..=MAX_PASSES {
            let change = self.correction(&state.forces, condensed, factor, ranks)?;
            let work = dot(&change, &state.forces).abs();
            let (first_work, before) = (*first_work.get_or_insert(work), residual);
            residual = if work == 0.0 { 0.0 } else { (work / first_work).sqrt() };
            is_convincing =
                !single || (residual <= CONVINCING && largest(&change) <= CONVINCING * largest(&state.values));
            if work == 0.0
                || !work.is_finite()
                || pass == MAX_PASSES
                || (pass >= least_passes && ((residual < SETTLED && is_convincing) || residual > before / 2.0))
            {
                break;
            }
            let change = if single { history.improve(&state.forces, change) } else { change };
            state.values.iter_mut().zip(change).for_each(|(value, change)| *value += change);
            self.update(&mut state, condensed, ranks)?;
        }
        if residual.is_nan() || residual > HOPELESS || !is_convincing {
            return Err(Error::ill_posed(format!(
                "the solved system keeps a relative residual of {residual:.1e}: it is nearly a mechanism, or its stiffnesses or loads span more than double precision holds"
            )));
        }
        let form = self.domain.form;
        let main = form.outputs[0].field.unwrap_or(0);
        let mut reactions = vec![0.0; self.domain.mesh().boundaries.len() * form.fields[main].components];
        self.constraints.add_reactions(self.domain, main, &state.forces, &mut reactions);
        Ok(Response { cells: self.own.iter().copied().zip(state.cells).collect(), reactions, residual })
    }
}
