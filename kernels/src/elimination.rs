//! Static condensation: eliminates the leading unknowns of a symmetric matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};
use pulp::{Arch, Simd, WithSimd};

/// The leading columns of an LDLᵀ factorisation, kept for solving.
#[derive(Default)]
pub struct Elimination {
    size: usize,
    /// Each column from its diagonal down. The diagonal holds D.
    columns: Vec<f64>,
    count: usize,
}

/// Leaves the Schur complement in the trailing lower triangle, and the factor before it. There is no pivoting, so the
/// leading block must be definite or quasi-definite. `None` if it is singular.
pub(crate) fn condense(matrix: MatMut<f64>, count: usize) -> Option<()> {
    if count == 0 {
        return Some(());
    }
    let (mut leading, _, mut coupling, trailing) = matrix.split_at_mut(count, count);
    let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(count, Par::Seq, Default::default()));
    cholesky_in_place(leading.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut buffer), Default::default())
        .ok()?;
    solve_unit_lower_triangular_in_place(leading.rb(), coupling.rb_mut().transpose_mut(), Par::Seq);
    let unscaled = coupling.to_owned();
    for (index, column) in coupling.rb_mut().col_iter_mut().enumerate() {
        let reciprocal = 1.0 / leading[(index, index)];
        column.iter_mut().for_each(|entry| *entry *= reciprocal);
    }
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(trailing, lower, Accum::Add, coupling.rb(), full, unscaled.transpose(), full, -1.0, Par::Seq);
    Some(())
}

impl Elimination {
    /// Condenses `count` unknowns out of the lower triangle of `matrix`, whose columns are `stride` apart.
    pub fn new(matrix: &mut [f64], stride: usize, size: usize, count: usize) -> Option<Self> {
        condense(MatMut::from_column_major_slice_with_stride_mut(matrix, size, size, stride), count)?;
        let mut columns = Vec::with_capacity(count * size - count * count.saturating_sub(1) / 2);
        (0..count).for_each(|column| columns.extend(&matrix[column * stride..][column..size]));
        Some(Elimination { size, columns, count })
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.columns[index * self.size - index * index.saturating_sub(1) / 2..][..self.size - index]
    }

    /// Whether the eliminated block is positive definite.
    pub fn is_positive(&self) -> bool {
        (0..self.count).all(|index| self.column(index)[0] > 0.0)
    }

    /// Moves the load of the eliminated unknowns on to the rest.
    pub fn forward(&self, vector: &mut [f64]) {
        Arch::new().dispatch(Substitution { elimination: self, vector, forward: true });
    }

    /// After [`Elimination::forward`], and with the rest solved for, finds the eliminated unknowns.
    pub fn backward(&self, vector: &mut [f64]) {
        Arch::new().dispatch(Substitution { elimination: self, vector, forward: false });
    }
}

struct Substitution<'a> {
    elimination: &'a Elimination,
    vector: &'a mut [f64],
    forward: bool,
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for step in 0..self.elimination.count {
            let index = if self.forward { step } else { self.elimination.count - 1 - step };
            let (column, (own, later)) = (self.elimination.column(index), self.vector[index..].split_at_mut(1));
            if self.forward {
                for (entry, factor) in later.iter_mut().zip(&column[1..]) {
                    *entry -= factor * own[0];
                }
                own[0] /= column[0];
                continue;
            }
            let ((known, known_rest), (factors, factors_rest)) =
                (S::as_simd_f64s(&later[..column.len() - 1]), S::as_simd_f64s(&column[1..]));
            let mut sum = simd.splat_f64s(0.0);
            for (&known, &factor) in known.iter().zip(factors) {
                sum = simd.add_f64s(sum, simd.mul_f64s(known, factor));
            }
            own[0] -= simd.reduce_sum_f64s(sum) + known_rest.iter().zip(factors_rest).map(|(a, b)| a * b).sum::<f64>();
        }
    }
}
