//! Sparse direct solvers, behind one trait.

mod cholesky;
#[cfg(feature = "mumps")]
pub(crate) mod mumps;
mod pages;

pub(crate) use bulktrace_kernels::panel::Real;
pub use cholesky::Cholesky;
pub(crate) use pages::{Pages, keep_freed_memory};

use crate::system::pattern::Pattern;
use crate::{Error, Result};
use std::sync::Arc;

/// The lower triangle of a symmetric positive definite matrix, already in a fill-reducing order. With several ranks
/// each holds the contributions of its own cells, and the matrix is their sum.
pub struct Matrix<T = f64> {
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) values: Pages<T>,
}

impl Matrix {
    pub fn size(&self) -> usize {
        self.pattern.equations
    }

    /// Row, column and value of all that are not zero, counted from 0, column by column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let places = self.pattern.panels.iter().flat_map(|panel| {
            let rows = || panel.runs.iter().flat_map(|run| run.equations.clone());
            panel.equations.clone().flat_map(move |column| rows().map(move |row| (row, column)))
        });
        let all = places.zip(self.values.iter()).map(|((row, column), &value)| (row, column, value));
        all.filter(|&(row, column, value)| row >= column && value != 0.0)
    }
}

pub type Factorise<'a, T> = &'a dyn Fn(Matrix<T>) -> Result<Box<dyn Factor + 'a>>;

pub trait LinearSolver: Sync {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>>;

    /// How it factorises in single precision, if it can.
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

pub trait Factor {
    /// Replaces a right-hand side by the solution. Every rank has all of both.
    fn solve(&mut self, vector: &mut [f64]) -> Result<()>;
}

fn not_positive() -> Error {
    Error::ill_posed(
        "the stiffness matrix is not positive definite: some part is a mechanism, or the stiffnesses span more than double precision holds",
    )
}

fn out_of_memory<E>(_: E) -> Error {
    Error::ill_posed("there is not enough memory for the matrix and its factor")
}
