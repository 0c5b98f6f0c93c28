//! Assembles a sum of tangents, condenses what belongs to single cells, and factorises the rest.

use super::Space;
use super::condense::{Inner, Square};
use crate::linear::{self, Accumulator, Lists, ListsMut, Matrix, Pages};
use crate::system::sweep::{Cells, Scratch};
use crate::system::terms::{Sum, Terms};
use crate::{Error, Progress, Result};
use bulktrace_kernels::NOWHERE;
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
    symmetry: Symmetry,
    /// For each of this rank's cells, what its [`Inner`] keeps.
    entries: Lists<f64>,
    orders: Lists<u32>,
    sparse: Box<dyn linear::Factor + 'a>,
    /// For each unknown the size of its own stiffness, which makes the fields comparable.
    weights: Vec<f64>,
    negative_pivots: Option<usize>,
    /// The time of the sparse factorisation.
    pub seconds: f64,
}

/// What one thread writes of a [`Factor`].
struct Written<'a> {
    entries: ListsMut<'a, f64>,
    orders: ListsMut<'a, u32>,
    /// For all unknowns of each cell.
    weights: ListsMut<'a, f64>,
}

/// A triangle of the sparse matrix.
type Triangle<'a> = Accumulator<'a, f64>;

impl<'a> Space<'a> {
    /// Factorises a sum of multiples of tangents, such as K − σ M.
    pub fn factorise(
        &'a self,
        terms: &Terms,
        symmetry: Symmetry,
        progress: &dyn Progress,
    ) -> Result<Factor<'a>> {
        let (system, ranks) = (&self.system, self.context.ranks);
        let (pattern, stretches) = (&system.pattern, &system.stretches);
        progress.begin("assembling", system.own.len());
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
        let inners = (0..system.own.len()).map(|index| self.inner(index, symmetry));
        let mut entries = Lists::zeros(inners.clone().map(Inner::entries));
        let mut orders = Lists::zeros(inners.clone().map(Inner::ordered_rows));
        let mut weights = system.zeros_in_cells();
        let outputs = (entries.split(stretches).zip(orders.split(stretches)))
            .zip(weights.split(stretches))
            .map(|((entries, orders), weights)| Written {
                entries,
                orders,
                weights,
            });
        let add_cells = |cells: &Cells, written: &mut Written, scratch: &mut Scratch| {
            let sum = Sum::new(cells, terms, &mut scratch.batch);
            for (lane, index) in (cells.first..).take(cells.cells.len()).enumerate() {
                let layout = &cells.element.layout;
                let mut whole = Square::zeros(layout.unknowns);
                sum.add_to(lane, &mut whole.entries);
                whole.regularise(layout.projected, written.weights.list(index));
                let mut matrix = self.free.restricted(index, &whole);
                if symmetry == Symmetry::Symmetric {
                    matrix.symmetrise();
                }
                let (kept, order) = (written.entries.list(index), written.orders.list(index));
                (self.inner(index, symmetry))
                    .eliminate(&mut matrix, kept, order, &mut scratch.swaps)
                    .ok_or_else(|| self.undetermined(&cells.cells[lane].origin))?;
                self.add_complement(index, matrix, &triangles, scratch);
            }
            progress.advance(cells.cells.len());
            Ok(())
        };
        ranks.agree(system.sweep(&self.domain().values(0), outputs, add_cells))?;
        drop(triangles);

        progress.begin("factorising", 0);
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
        let of_cell = |(index, inner): (usize, Inner)| {
            inner.negative_pivots(&entries[index], self.broken[system.own[index]].len())
        };
        let mut in_cells = [inners.enumerate().map(of_cell).sum::<usize>() as f64];
        ranks.sum(&mut in_cells);
        let negative_pivots = sparse
            .negative_pivots()
            .map(|count| count + in_cells[0] as usize);
        Ok(Factor {
            space: self,
            symmetry,
            entries,
            orders,
            sparse,
            weights: self.scatter(weights.iter()).total,
            negative_pivots,
            seconds,
        })
    }

    /// The elimination in one of this rank's cells.
    fn inner(&self, index: usize, symmetry: Symmetry) -> Inner {
        let size = self.free.count(index);
        Inner {
            count: size - self.free.equations[index].len(),
            size,
            symmetry,
        }
    }

    fn undetermined(&self, origin: &[f64; 4]) -> Error {
        let (form, place) = (self.domain().form.name, self.domain().place(origin));
        Error::ill_posed(format!(
            "the form `{form}` does not determine the fields inside the cell at {place}"
        ))
    }

    /// Adds what is left of a cell's matrix, once its inner unknowns are eliminated, to the sparse one.
    fn add_complement(
        &self,
        index: usize,
        mut matrix: Square,
        triangles: &[Triangle],
        scratch: &mut Scratch,
    ) {
        let (touched, size) = (&mut scratch.single.touched, matrix.size);
        self.system.touched(self.system.own[index], touched);
        let first = (size - self.free.equations[index].len()) * (size + 1);
        for (number, triangle) in triangles.iter().enumerate() {
            if number > 0 {
                matrix.transpose();
            }
            let complement = matrix.entries.get(first..).unwrap_or_default();
            triangle
                .adder(&mut scratch.scatter)
                .add_runs(touched, complement, size);
        }
    }

    /// Where a vector has the inner unknowns of a cell.
    pub(super) fn inner_unknowns(&self, position: usize) -> impl Iterator<Item = usize> + use<> {
        let interior = self.system.unknowns.interior[position].clone();
        self.broken[position]
            .clone()
            .chain(interior.map(|number| number as usize))
    }
}

impl Factor<'_> {
    /// The vector that the factorised matrix takes to the forces `right`. It is zero where unknowns are held, and the
    /// forces there do not count.
    pub fn solve(&mut self, right: &[f64]) -> Result<Vec<f64>> {
        let (space, system) = (self.space, &self.space.system);
        let equations = &space.free.equations;
        let mut vectors = Lists::zeros((0..system.own.len()).map(|index| space.free.count(index)));
        let (entries, orders, symmetry) = (&self.entries, &self.orders, self.symmetry);
        system.for_vectors(&mut vectors, |index, vector| {
            let inner = space.inner_unknowns(system.own[index]);
            inner
                .zip(&mut *vector)
                .for_each(|(unknown, load)| *load = right[unknown]);
            space
                .inner(index, symmetry)
                .forward(&entries[index], &orders[index], vector);
        });
        let mut condensed = vec![0.0; system.pattern.equations];
        for (equations, vector) in equations.iter().zip(vectors.iter()) {
            for (&equation, force) in equations.iter().rev().zip(vector.iter().rev()) {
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

        system.for_vectors(&mut vectors, |index, vector| {
            for (&equation, value) in equations[index].iter().rev().zip(vector.iter_mut().rev()) {
                *value = condensed[equation as usize];
            }
            space
                .inner(index, symmetry)
                .backward(&entries[index], vector);
        });
        let mut solution = vec![0.0; right.len()];
        for (&position, vector) in system.own.iter().zip(vectors.iter()) {
            space
                .inner_unknowns(position)
                .zip(vector)
                .for_each(|(unknown, value)| solution[unknown] = *value);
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
