//! Solves with the factor for all unknowns: those inside the cells are condensed before, and found again after.

use super::System;
use super::condensed::{CellFactor, Condensed};
use crate::linear::vector::add_multiple;
use crate::linear::{Factor, Lists, ListsMut};
use crate::{Ranks, Result};
use bulktrace_kernels::NOWHERE;
use rayon::prelude::*;
use std::ops::Range;

impl System<'_> {
    /// Calls `each` for this rank's cells, with the index of the cell and its vector.
    pub(super) fn for_vectors(
        &self,
        vectors: &mut Lists<f64>,
        each: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let run = |(mut vectors, stretch): (ListsMut<f64>, &Range<usize>)| {
            for index in stretch.clone() {
                each(index, vectors.list(index));
            }
        };
        let parts: Vec<_> = vectors
            .split(&self.stretches)
            .zip(&self.stretches)
            .collect();
        parts.into_par_iter().for_each(run);
    }

    /// Calls `each` for the cells that have unknowns inside, with their factor, its unknowns and a vector for those.
    fn for_factors(
        &self,
        condensed: &Condensed,
        vectors: &mut Lists<f64>,
        each: impl Fn(CellFactor, &[u32], &mut [f64]) + Sync,
    ) {
        self.for_vectors(vectors, |index, vector| {
            let numbers = &condensed.unknowns[index];
            if !numbers.is_empty() {
                each(condensed.factor(index), numbers, vector);
            }
        });
    }

    /// The right-hand side of the condensed system, and what each cell needs to find its inside from the solution.
    pub(super) fn condense(
        &self,
        forces: &[f64],
        condensed: &Condensed,
        ranks: &dyn Ranks,
    ) -> (Vec<f64>, Lists<f64>) {
        let mut vectors = Lists::zeros(condensed.unknowns.iter().map(<[u32]>::len));
        self.for_factors(condensed, &mut vectors, |factor, numbers, vector| {
            for (load, &number) in vector.iter_mut().zip(&numbers[..factor.inside]) {
                *load = -forces[number as usize];
            }
            factor.forward(vector);
        });
        let mut load = vec![0.0; forces.len()];
        for (&number, passed_on) in condensed.unknowns.items().iter().zip(vectors.items()) {
            load[number as usize] += passed_on;
        }
        ranks.sum(&mut load);
        add_multiple(&mut load, -1.0, forces);
        self.constraints.to_free(&mut load);
        let mut right = vec![0.0; self.pattern.equations];
        for (number, equation) in self.with_equations() {
            right[equation] = load[number];
        }
        (right, vectors)
    }

    /// The number and the equation of each unknown that has one.
    fn with_equations(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = self.equations.iter().enumerate();
        all.filter(|(_, equation)| **equation != NOWHERE)
            .map(|(number, &equation)| (number, equation as usize))
    }

    /// The change of the unknowns that balances these forces.
    pub(super) fn correction(
        &self,
        forces: &[f64],
        condensed: &Condensed,
        factor: &mut dyn Factor,
        ranks: &dyn Ranks,
    ) -> Result<Vec<f64>> {
        let (mut solution, mut vectors) = self.condense(forces, condensed, ranks);
        factor.solve(&mut solution)?;
        let mut shared = vec![0.0; forces.len()];
        for (number, equation) in self.with_equations() {
            shared[number] = solution[equation];
        }
        self.constraints.to_axes(&mut shared);
        self.for_factors(condensed, &mut vectors, |factor, numbers, vector| {
            for (value, &number) in vector.iter_mut().zip(numbers).skip(factor.inside) {
                *value = shared[number as usize];
            }
            factor.backward(vector);
        });
        let mut change = vec![0.0; forces.len()];
        for (index, (numbers, vector)) in condensed.unknowns.iter().zip(vectors.iter()).enumerate()
        {
            for (&number, &value) in numbers[..condensed.factor(index).inside].iter().zip(vector) {
                change[number as usize] = value;
            }
        }
        ranks.sum(&mut change);
        add_multiple(&mut change, 1.0, &shared);
        Ok(change)
    }
}
