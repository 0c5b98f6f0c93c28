//! Dense tiles, orderings and sparse direct solvers. This crate knows no mesh.
//!
//! It is a part of `bulktrace` and has no stable interface of its own.

mod cholesky;
mod error;
mod free_memory;
#[cfg(feature = "mumps")]
pub mod mumps;
mod ordering;
mod pages;
pub mod panel;
mod pattern;
mod ranks;

pub use cholesky::Cholesky;
pub use error::{Error, Result};
pub use free_memory::{FreeMemory, GIB};
pub use ordering::{GroupGraph, Ordering};
pub use pages::Pages;
pub use panel::Real;
pub use pattern::{Panel, Pattern, Run};
pub use ranks::{Alone, Ranks, Shared};

use std::sync::Arc;

/// The lower triangle of a symmetric positive definite matrix, already in a fill-reducing order. With several ranks
/// each holds the contributions of its own cells, and the matrix is their sum.
pub struct Matrix<T = f64> {
    pub pattern: Arc<Pattern>,
    pub values: Pages<T>,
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

