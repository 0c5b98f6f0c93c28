//! Eliminates the unknowns that belong to one cell alone from its matrix, which need be neither symmetric nor definite.

use super::Symmetry;
use bulktrace_kernels::Elimination;
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// A multiplier has no stiffness of its own. It gets this share of what eliminating its partners would give it, so that
/// unknowns can be eliminated in any order. The iteration on the exact operator takes that out again.
const REGULARISATION: f64 = 1e-8;

/// A square matrix, column by column.
pub(super) struct Square {
    pub size: usize,
    pub entries: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Square {
            size,
            entries: vec![0.0; size * size],
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.entries[column * self.size + row]
    }

    pub fn view(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.entries, self.size, self.size)
    }

    pub fn transposed(&self) -> Self {
        let entries =
            (0..self.size).flat_map(|row| (0..self.size).map(move |column| self.get(row, column)));
        Square {
            size: self.size,
            entries: entries.collect(),
        }
    }

    /// Keeps only the symmetric part.
    pub fn symmetrise(&mut self) {
        for column in 0..self.size {
            for row in column + 1..self.size {
                let mean = (self.get(row, column) + self.get(column, row)) / 2.0;
                self.entries[column * self.size + row] = mean;
                self.entries[row * self.size + column] = mean;
            }
        }
    }

    /// Gives each multiplier a small diagonal entry. Returns the size of each unknown's stiffness.
    pub fn regularise(&mut self) -> Vec<f64> {
        let diagonal: Vec<f64> = (0..self.size).map(|index| self.get(index, index)).collect();
        let mut stiffnesses = diagonal.clone();
        for own in (0..self.size).filter(|&own| diagonal[own] == 0.0) {
            let partners = (0..self.size).filter(|&other| diagonal[other] != 0.0);
            stiffnesses[own] = partners
                .map(|other| -self.get(own, other) * self.get(other, own) / diagonal[other])
                .sum();
            self.entries[own * (self.size + 1)] = REGULARISATION * stiffnesses[own];
        }
        stiffnesses.into_iter().map(f64::abs).collect()
    }
}

/// The eliminated unknowns of a cell, which come first in its vectors.
pub(super) enum Inner {
    Symmetric(Elimination),
    Unsymmetric(Box<Blocks>),
}

/// Of a matrix `[A B; C D]`, where A is eliminated.
pub(super) struct Blocks {
    /// Of A.
    factor: PartialPivLu<f64>,
    /// C
    below: Mat<f64>,
    /// A⁻¹ B
    solved: Mat<f64>,
}

impl Inner {
    /// Eliminates the first `count` unknowns, and leaves the Schur complement in the rest of the matrix: of a symmetric
    /// one, in the lower triangle. `None` if their block is singular.
    pub fn eliminate(matrix: &mut Square, count: usize, symmetry: Symmetry) -> Option<Self> {
        if symmetry == Symmetry::Symmetric || count == 0 {
            return Elimination::new(&mut matrix.entries, matrix.size, matrix.size, count)
                .map(Inner::Symmetric);
        }
        let (inner, right, below, rest) = matrix.view().split_at_mut(count, count);
        let factor = PartialPivLu::new(inner.as_ref());
        if !factor
            .U()
            .diagonal()
            .column_vector()
            .iter()
            .all(|pivot| pivot.is_normal())
        {
            return None;
        }
        let solved = factor.solve(right.as_ref());
        matmul(
            rest,
            Accum::Add,
            below.as_ref(),
            solved.as_ref(),
            -1.0,
            Par::Seq,
        );
        Some(Inner::Unsymmetric(Box::new(Blocks {
            factor,
            below: below.to_owned(),
            solved,
        })))
    }

    /// Moves the load of the eliminated unknowns on to the rest.
    pub fn forward(&self, vector: &mut [f64]) {
        match self {
            Inner::Symmetric(elimination) => elimination.forward(vector),
            Inner::Unsymmetric(blocks) => {
                let (inner, rest) = vector.split_at_mut(blocks.solved.nrows());
                blocks.factor.solve_in_place(column(inner));
                subtract_product(rest, blocks.below.as_ref(), inner);
            }
        }
    }

    /// After [`Inner::forward`], and with the rest solved for, finds the eliminated unknowns.
    pub fn backward(&self, vector: &mut [f64]) {
        match self {
            Inner::Symmetric(elimination) => elimination.backward(vector),
            Inner::Unsymmetric(blocks) => {
                let (inner, rest) = vector.split_at_mut(blocks.solved.nrows());
                subtract_product(inner, blocks.solved.as_ref(), rest);
            }
        }
    }

    /// The number of negative pivots past the first `skipped`. It is 0 for an unsymmetric matrix.
    pub fn negative_pivots(&self, skipped: usize) -> usize {
        match self {
            Inner::Symmetric(elimination) => elimination
                .pivots()
                .skip(skipped)
                .filter(|&pivot| pivot < 0.0)
                .count(),
            Inner::Unsymmetric(_) => 0,
        }
    }
}

fn column(values: &mut [f64]) -> MatMut<'_, f64> {
    let rows = values.len();
    MatMut::from_column_major_slice_mut(values, rows, 1)
}

fn subtract_product(sums: &mut [f64], matrix: MatRef<f64>, vector: &[f64]) {
    let vector = MatRef::from_column_major_slice(vector, vector.len(), 1);
    matmul(column(sums), Accum::Add, matrix, vector, -1.0, Par::Seq);
}
