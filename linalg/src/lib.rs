//! Dense tiles, orderings, sparse direct solvers and eigenvalues. This crate knows no mesh.
//!
//! It is a part of `bulktrace` and has no stable interface of its own.

#![deny(missing_docs)]

mod cholesky;
mod entries;
mod error;
pub mod free_memory;
mod front;
pub mod interrupt;
mod lanczos;
mod lists;
mod multifrontal;
mod ordering;
mod pages;
pub mod panel;
mod pattern;
mod ranks;
mod recycled;
mod scatter;
mod substitution;
mod supernodal;
pub mod vector;

pub use error::{Error, Result};
pub use free_memory::{FreeMemory, GIB};
pub use lanczos::{Lanczos, Matrices, RitzPair, random_vector, rayleigh_ritz};
pub use lists::{Lists, ListsMut};
pub use ordering::{GroupGraph, Ordering};
pub use pages::Pages;
pub use panel::Real;
pub use pattern::{Panel, Pattern, Run};
pub use ranks::{Alone, Ranks, Shared};
pub use recycled::Recycled;
pub use scatter::{Accumulator, Adder, ScatterSpace};
pub use supernodal::Supernodal;

use std::sync::Arc;

/// The lower triangle of a matrix, already in a fill-reducing order. With several ranks each holds the contributions of
/// its own cells, and the matrix is their sum.
pub struct Matrix<T = f64> {
    /// Where the entries are.
    pub pattern: Arc<Pattern>,
    /// `[panel][column][row]`. Those above the diagonal mean nothing.
    pub values: Pages<T>,
}

impl Matrix {
    /// The number of equations.
    pub fn size(&self) -> usize {
        self.pattern.equations
    }

    /// Row, column and value of all that are not zero, counted from 0, column by column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let all = self
            .pattern
            .places()
            .zip(self.values.iter())
            .map(|((row, column), &value)| (row, column, value));
        all.filter(|&(row, column, value)| row >= column && value != 0.0)
    }
}

/// Turns a matrix into its factor.
pub type Factorise<'a, T> = &'a dyn Fn(Matrix<T>) -> Result<Box<dyn Factor + 'a>>;

/// A sparse direct solver.
pub trait LinearSolver: Sync {
    /// Factorises a symmetric positive definite matrix.
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>>;

    /// Factorises any regular symmetric matrix.
    fn factorise_indefinite(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>>;

    /// Factorises any regular matrix. `upper` is the lower triangle of its transpose, in the same pattern as `lower`.
    /// The diagonal is read from `lower`.
    fn factorise_unsymmetric(&self, lower: Matrix, upper: Matrix) -> Result<Box<dyn Factor + '_>>;

    /// How it factorises a definite matrix in single precision, if it can.
    fn in_single_precision(&self) -> Option<Factorise<'_, f32>> {
        None
    }

    /// Whether it wants the matrix laid out with room for the factor.
    fn works_in_place(&self) -> bool {
        false
    }

    /// About what share of the factor this process keeps in memory.
    fn resident_share(&self) -> f64 {
        1.0
    }
}

/// A factorised matrix.
pub trait Factor {
    /// Replaces a right-hand side by the solution. Every rank has all of both.
    fn solve(&mut self, vector: &mut [f64]) -> Result<()>;

    /// The same with the transposed matrix.
    fn solve_transposed(&mut self, vector: &mut [f64]) -> Result<()>;

    /// The number of negative eigenvalues of a symmetric matrix. `None` for an unsymmetric one.
    fn negative_pivots(&self) -> Option<usize>;
}
