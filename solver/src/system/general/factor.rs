//! Assembles a sum of tangents, condenses what belongs to single cells, and factorises the rest.

use super::condense::{Inner, Square};
use super::{Space, Tangent};
use crate::linear::{self, Accumulator, Matrix, Pages, ScatterSpace};
use crate::{Error, Result};
use bulktrace_kernels::{CellOperator, NOWHERE};
use rayon::prelude::*;
use std::time::Instant;

/// How a matrix is factorised.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Symmetry {
    /// As LDLᵀ. Of a matrix that is not symmetric, the symmetric part is taken.
    Symmetric,
    /// As LU.
    Unsymmetric,
}

/// A condensed and factorised sum of tangents.
pub(crate) struct Factor<'a> {
    pub(super) space: &'a Space<'a>,
    /// For each of this rank's cells.
    cells: Vec<CondensedCell>,
    sparse: Box<dyn linear::Factor + 'a>,
    /// For each unknown the size of its own stiffness, which makes the fields comparable.
    weights: Vec<f64>,
    negative_pivots: Option<usize>,
    /// The time of the sparse factorisation.
    pub seconds: f64,
}

/// What is kept of a cell for solving. Its vectors have the broken unknowns, the other inner ones, and its equations.
struct CondensedCell {
    inner: Inner,
    /// Rising.
    equations: Vec<u32>,
}

/// An unknown of a cell's condensed matrix, as a sum of the cell's own unknowns with their shares.
type Combination = Vec<(usize, f64)>;

/// A triangle of the sparse matrix.
type Triangle<'a> = Accumulator<'a, f64>;

impl<'a> Space<'a> {
    /// Factorises a sum of multiples of tangents, such as K − σ M.
    pub fn factorise(
        &'a self,
        terms: &[(f64, &Tangent)],
        symmetry: Symmetry,
    ) -> Result<Factor<'a>> {
        let (pattern, ranks) = (&self.system.pattern, self.context.ranks);
        let count = if symmetry == Symmetry::Symmetric {
            1
        } else {
            2
        };
        let allocated = (0..count)
            .map(|_| Ok(Pages::zeros(pattern.value_count())?))
            .collect::<Result<Vec<Pages<f64>>>>();
        let mut values = ranks.agree(allocated)?;
        let triangles: Vec<Triangle> = values
            .iter_mut()
            .map(|values| Accumulator::new(pattern, values, rayon::current_num_threads()))
            .collect();
        let add_cell = |index: usize| self.add_cell(index, terms, symmetry, &triangles);
        let added: Vec<Result<_>> = (0..self.system.own.len())
            .into_par_iter()
            .map(add_cell)
            .collect();
        let (cells, weights): (Vec<CondensedCell>, Vec<Vec<f64>>) = ranks
            .agree(added.into_iter().collect::<Result<Vec<_>>>())?
            .into_iter()
            .unzip();
        drop(triangles);

        let started = Instant::now();
        let mut matrix = || Matrix {
            pattern: pattern.clone(),
            values: values.remove(0),
        };
        let sparse = match symmetry {
            Symmetry::Symmetric => self.context.linear.factorise_indefinite(matrix())?,
            Symmetry::Unsymmetric => self
                .context
                .linear
                .factorise_unsymmetric(matrix(), matrix())?,
        };
        let seconds = started.elapsed().as_secs_f64();
        let of_cell = |(cell, &position): (&CondensedCell, &usize)| {
            cell.inner.negative_pivots(self.broken[position].len())
        };
        let mut in_cells = [cells
            .iter()
            .zip(&self.system.own)
            .map(of_cell)
            .sum::<usize>() as f64];
        ranks.sum(&mut in_cells);
        let negative_pivots = sparse
            .negative_pivots()
            .map(|count| count + in_cells[0] as usize);
        Ok(Factor {
            space: self,
            cells,
            sparse,
            weights: self.scatter(weights).total,
            negative_pivots,
            seconds,
        })
    }

    /// Adds one of this rank's cells to the sparse matrix. Also gives the stiffness of each of its unknowns.
    fn add_cell(
        &self,
        index: usize,
        terms: &[(f64, &Tangent)],
        symmetry: Symmetry,
        triangles: &[Triangle],
    ) -> Result<(CondensedCell, Vec<f64>)> {
        let (system, position) = (&self.system, self.system.own[index]);
        let (element, values) = (system.element(position), self.domain().values(0));
        let cell = values.cell(system.part.cells[position]);
        let mut whole = Square::zeros(element.layout.unknowns);
        for &(factor, tangent) in terms {
            CellOperator::new(element, &tangent.operator, &cell).add_matrix(
                &tangent.cells[index],
                factor,
                whole.view(),
            );
        }
        let weights = whole.regularise();

        let (combinations, equations) = self.free_unknowns(position);
        let inner_count = combinations.len() - equations.len();
        let mut matrix = combined(&whole, &combinations);
        if symmetry == Symmetry::Symmetric {
            matrix.symmetrise();
        }
        let inner = Inner::eliminate(&mut matrix, inner_count, symmetry).ok_or_else(|| {
            let (form, place) = (self.domain().form.name, self.domain().place(&cell.origin));
            Error::ill_posed(format!(
                "the form `{form}` does not determine the fields inside the cell at {place}"
            ))
        })?;

        let (mut touched, mut space) = (Vec::new(), ScatterSpace::default());
        system.touched(position, &mut touched);
        for (index, triangle) in triangles.iter().enumerate() {
            if index > 0 {
                matrix = matrix.transposed();
            }
            let complement = matrix
                .entries
                .get(inner_count * (matrix.size + 1)..)
                .unwrap_or_default();
            triangle
                .adder(&mut space)
                .add_runs(&touched, complement, matrix.size);
        }
        Ok((CondensedCell { inner, equations }, weights))
    }

    /// The unknowns of a cell that are not held: the inner ones, and then those with these equations.
    pub(super) fn free_unknowns(&self, position: usize) -> (Vec<Combination>, Vec<u32>) {
        let (system, layout) = (&self.system, &self.system.element(position).layout);
        let numbers = &system.unknowns.of_cell[position];
        let mut by_number: Vec<(u32, usize)> =
            numbers.iter().copied().zip(layout.broken..).collect();
        by_number.sort_unstable();
        let mut inner: Vec<Combination> = (layout.projected..layout.broken)
            .map(|local| vec![(local, 1.0)])
            .collect();
        let mut shared: Vec<(u32, Combination)> = Vec::new();
        for (place, &(number, local)) in by_number
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.0 != NOWHERE)
        {
            let equation = system.equations[number as usize];
            let held = system.constraints.0.range(..=number).next_back();
            let held = held.filter(|(first, held)| number < **first + held.value.len() as u32);
            match held {
                _ if system.unknowns.interior[position].contains(&number) => {
                    inner.push(vec![(local, 1.0)])
                }
                _ if equation == NOWHERE => {}
                None => shared.push((equation, vec![(local, 1.0)])),
                // The first unknowns of a node that is partly held are measured along its free directions.
                Some((&first, held)) => {
                    let direction = (number - first) as usize;
                    let components = by_number[place - direction..].iter().map(|entry| entry.1);
                    shared.push((
                        equation,
                        components
                            .zip(held.free[direction].iter().copied())
                            .collect(),
                    ));
                }
            }
        }
        shared.sort_unstable_by_key(|entry| entry.0);
        let (equations, shared): (Vec<u32>, Vec<Combination>) = shared.into_iter().unzip();
        inner.extend(shared);
        (inner, equations)
    }

    /// Where a vector has the inner unknowns of a cell.
    pub(super) fn inner_unknowns(&self, position: usize) -> impl Iterator<Item = usize> + use<> {
        let interior = self.system.unknowns.interior[position].clone();
        self.broken[position]
            .clone()
            .chain(interior.map(|number| number as usize))
    }
}

/// A matrix in other unknowns.
pub(super) fn combined(whole: &Square, combinations: &[Combination]) -> Square {
    let mut matrix = Square::zeros(combinations.len());
    for (column, trial) in matrix
        .entries
        .chunks_mut(combinations.len().max(1))
        .zip(combinations)
    {
        for &(source, share) in trial {
            let source = &whole.entries[source * whole.size..][..whole.size];
            for (entry, test) in column.iter_mut().zip(combinations) {
                *entry += share
                    * test
                        .iter()
                        .map(|&(row, share)| share * source[row])
                        .sum::<f64>();
            }
        }
    }
    matrix
}

impl Factor<'_> {
    /// The vector that the factorised matrix takes to the forces `right`. It is zero where unknowns are held, and the
    /// forces there do not count.
    pub fn solve(&mut self, right: &[f64]) -> Result<Vec<f64>> {
        let (space, system) = (self.space, &self.space.system);
        let forward = |(cell, &position): (&CondensedCell, &usize)| {
            let mut vector: Vec<f64> = space
                .inner_unknowns(position)
                .map(|unknown| right[unknown])
                .collect();
            vector.resize(vector.len() + cell.equations.len(), 0.0);
            cell.inner.forward(&mut vector);
            vector
        };
        let mut vectors: Vec<Vec<f64>> = self
            .cells
            .par_iter()
            .zip(&system.own)
            .map(forward)
            .collect();
        let mut condensed = vec![0.0; system.pattern.equations];
        for (cell, vector) in self.cells.iter().zip(&vectors) {
            for (&equation, force) in cell.equations.iter().rev().zip(vector.iter().rev()) {
                condensed[equation as usize] += force;
            }
        }
        space.context.ranks.sum(&mut condensed);
        let mut along_free = right[..system.unknowns.count].to_vec();
        system.constraints.to_free(&mut along_free);
        let with_equations = || {
            system
                .equations
                .iter()
                .enumerate()
                .filter(|(_, equation)| **equation != NOWHERE)
        };
        for (number, &equation) in with_equations() {
            condensed[equation as usize] += along_free[number];
        }

        self.sparse.solve(&mut condensed)?;

        self.cells
            .par_iter()
            .zip(&mut vectors)
            .for_each(|(cell, vector)| {
                for (&equation, value) in cell.equations.iter().rev().zip(vector.iter_mut().rev()) {
                    *value = condensed[equation as usize];
                }
                cell.inner.backward(vector);
            });
        let mut solution = vec![0.0; right.len()];
        for (&position, vector) in system.own.iter().zip(vectors) {
            space
                .inner_unknowns(position)
                .zip(vector)
                .for_each(|(unknown, value)| solution[unknown] = value);
        }
        space.context.ranks.sum(&mut solution);
        for (number, &equation) in with_equations() {
            solution[number] = condensed[equation as usize];
        }
        system.constraints.to_axes(&mut solution);
        Ok(solution)
    }

    /// The number of negative eigenvalues once the broken fields are condensed. `None` for an LU factor.
    pub fn negative_pivots(&self) -> Option<usize> {
        self.negative_pivots
    }

    /// An inner product of vectors, in the units of an energy.
    pub fn inner_product(&self, a: &[f64], b: &[f64]) -> f64 {
        self.weights
            .iter()
            .zip(a)
            .zip(b)
            .map(|((weight, a), b)| weight * a * b)
            .sum()
    }

    /// The norm of [`Factor::inner_product`].
    pub fn norm(&self, vector: &[f64]) -> f64 {
        self.inner_product(vector, vector).sqrt()
    }
}
