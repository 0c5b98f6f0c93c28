//! Static condensation: eliminates the leading unknowns of a symmetric matrix.

use bulktrace_linalg::panel::{Pivots, backward, forward};

/// The leading columns of a factorisation, kept for solving.
#[derive(Default)]
pub struct Elimination {
    size: usize,
    /// Each column from its diagonal down.
    columns: Vec<f64>,
    count: usize,
}

/// Leaves the Schur complement in the trailing lower triangle, and the factor before it. Columns are `stride` apart, and
/// all else in them is spoilt. The leading block must be definite or quasi-definite. `None` if it is singular.
pub fn condense(matrix: &mut [f64], stride: usize, size: usize, count: usize) -> Option<()> {
    if count == 0 {
        return Some(());
    }
    Pivots::eliminate_in(matrix, stride, size, count).map(drop)
}

impl Elimination {
    /// Condenses `count` unknowns out of the lower triangle of `matrix`, whose columns are `stride` apart.
    pub fn new(matrix: &mut [f64], stride: usize, size: usize, count: usize) -> Option<Self> {
        condense(matrix, stride, size, count)?;
        let mut columns = Vec::with_capacity(count * size - count * count.saturating_sub(1) / 2);
        (0..count).for_each(|column| columns.extend(&matrix[column * stride..][column..size]));
        Some(Elimination {
            size,
            columns,
            count,
        })
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.columns[index * self.size - index * index.saturating_sub(1) / 2..]
            [..self.size - index]
    }

    /// Moves the load of the eliminated unknowns on to the rest.
    pub fn forward(&self, vector: &mut [f64]) {
        forward(self.count, |index| self.column(index), vector);
    }

    /// After [`Elimination::forward`], and with the rest solved for, finds the eliminated unknowns.
    pub fn backward(&self, vector: &mut [f64]) {
        backward(self.count, |index| self.column(index), vector);
    }
}
