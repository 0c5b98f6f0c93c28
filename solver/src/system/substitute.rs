//! Solves with the factor for all unknowns: those inside the cells are condensed before, and found again after.

use super::System;
use super::assemble::Condensed;
use crate::linear::Factor;
use crate::{Ranks, Result};
use bulktrace_kernels::NOWHERE;
use rayon::prelude::*;

impl System<'_> {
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
                .map(|number| {
                    if inside.contains(number) {
                        load[*number as usize]
                    } else {
                        0.0
                    }
                })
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
        self.with_equations(0..load.len() as u32)
            .for_each(|(number, equation)| right[equation] += load[number]);
        (right, vectors)
    }

    /// The index and the equation of each of these unknowns that has one.
    fn with_equations(
        &self,
        numbers: impl Iterator<Item = u32>,
    ) -> impl Iterator<Item = (usize, usize)> {
        numbers
            .map(|number| self.equations[number as usize])
            .enumerate()
            .filter(|entry| entry.1 != NOWHERE)
            .map(|(index, equation)| (index, equation as usize))
    }

    /// The change of the unknowns that balances these forces.
    pub(super) fn correction(
        &self,
        forces: &[f64],
        condensed: &[Condensed],
        factor: &mut dyn Factor,
        ranks: &dyn Ranks,
    ) -> Result<Vec<f64>> {
        let (mut solution, mut vectors) = self.condense(forces, condensed, ranks);
        factor.solve(&mut solution)?;
        condensed
            .par_iter()
            .zip(&mut vectors)
            .for_each(|(cell, vector)| {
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
        self.with_equations(0..change.len() as u32)
            .for_each(|(number, equation)| change[number] = solution[equation]);
        self.constraints.to_axes(&mut change);
        Ok(change)
    }
}
