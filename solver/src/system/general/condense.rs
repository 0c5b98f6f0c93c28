//! Eliminates the unknowns that belong to one cell alone from its matrix, which need be neither symmetric nor definite.

use super::Symmetry;
use crate::linear::Recycled;
use crate::system::condensed;
use bulktrace_kernels::condense;
use bulktrace_linalg::panel::{backward, forward};
use faer::dyn_stack::MemStack;
use faer::linalg::lu::partial_pivoting::factor::lu_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use std::mem::MaybeUninit;

/// A multiplier has no stiffness of its own. It gets this share of what eliminating its partners would give it, so that
/// unknowns can be eliminated in any order. The iteration on the exact operator takes that out again.
const REGULARISATION: f64 = 1e-8;

/// A square matrix, column by column.
pub(super) struct Square {
    pub size: usize,
    pub entries: Recycled<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Square {
            size,
            entries: Recycled::zeros(size * size),
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.entries[column * self.size + row]
    }

    pub fn view(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.entries, self.size, self.size)
    }

    pub fn transpose(&mut self) {
        for column in 0..self.size {
            for row in column + 1..self.size {
                (self.entries).swap(column * self.size + row, row * self.size + column);
            }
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

    /// Gives each multiplier a small diagonal entry. Also sets the size of each unknown's stiffness, bar the first
    /// `skipped`, whose rows and columns are empty.
    pub fn regularise(&mut self, skipped: usize, stiffnesses: &mut [f64]) {
        let mut diagonal = Recycled::<f64>::unset(self.size);
        (0..self.size).for_each(|index| diagonal[index] = self.get(index, index));
        for own in skipped..self.size {
            let mut stiffness = diagonal[own];
            if stiffness == 0.0 {
                let partners = (skipped..self.size).filter(|&other| diagonal[other] != 0.0);
                stiffness = partners
                    .map(|other| -self.get(own, other) * self.get(other, own) / diagonal[other])
                    .sum();
                self.entries[own * (self.size + 1)] = REGULARISATION * stiffness;
            }
            stiffnesses[own] = stiffness.abs();
        }
    }
}

/// The elimination of a cell's first unknowns. What it must keep for solving is stored by its caller.
///
/// Of a symmetric matrix that is the factor's columns, each from its diagonal down. Of any other, `[A B; C D]`, it is the
/// LU factors of A above C, then A⁻¹ B, and apart from those the order of A's rows.
#[derive(Clone, Copy)]
pub(super) struct Inner {
    /// The number of those unknowns, and of all.
    pub count: usize,
    pub size: usize,
    pub symmetry: Symmetry,
}

impl Inner {
    fn is_symmetric(self) -> bool {
        self.symmetry == Symmetry::Symmetric || self.count == 0
    }

    /// Where a symmetric factor's column starts.
    fn start_of(self, column: usize) -> usize {
        condensed::entries(column, self.size)
    }

    fn column(self, kept: &[f64], index: usize) -> &[f64] {
        &kept[self.start_of(index)..][..self.size - index]
    }

    /// How many entries it keeps.
    pub fn entries(self) -> usize {
        match self.is_symmetric() {
            true => self.start_of(self.count),
            false => self.count * (2 * self.size - self.count),
        }
    }

    /// How many rows it keeps the order of.
    pub fn ordered_rows(self) -> usize {
        if self.is_symmetric() { 0 } else { self.count }
    }

    /// Leaves the Schur complement in the rest of the matrix: of a symmetric one, in the lower triangle. `None` if the
    /// block is singular. `swaps` is scratch space.
    pub fn eliminate(
        self,
        matrix: &mut Square,
        kept: &mut [f64],
        order: &mut [u32],
        swaps: &mut Vec<MaybeUninit<u32>>,
    ) -> Option<()> {
        let Inner { count, size, .. } = self;
        if self.is_symmetric() {
            condense(&mut matrix.entries, size, size, count)?;
            for column in 0..count {
                let entries = &matrix.entries[column * size..][column..size];
                kept[self.start_of(column)..][..entries.len()].copy_from_slice(entries);
            }
            return Some(());
        }
        let (mut inner, right, below, rest) = matrix.view().split_at_mut(count, count);
        swaps.resize(swaps.len().max(count), MaybeUninit::uninit());
        let (stack, mut inverse) = (MemStack::new_any(swaps), Recycled::unset(count));
        lu_in_place(
            inner.rb_mut(),
            order,
            &mut inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        if !(0..count).all(|index| inner[(index, index)].is_normal()) {
            return None;
        }
        let (columns, solved) = kept.split_at_mut(count * size);
        for (column, entries) in solved.chunks_mut(count).enumerate() {
            for (entry, &row) in entries.iter_mut().zip(&*order) {
                *entry = right[(row as usize, column)];
            }
        }
        let mut solved = MatMut::from_column_major_slice_mut(solved, count, size - count);
        solve_with_lu(inner.rb(), solved.rb_mut());
        matmul(rest, Accum::Add, below.rb(), solved.rb(), -1.0, Par::Seq);
        columns.copy_from_slice(&matrix.entries[..count * size]);
        Some(())
    }

    /// Moves the load of the eliminated unknowns on to the rest.
    pub fn forward(self, kept: &[f64], order: &[u32], vector: &mut [f64]) {
        if self.is_symmetric() {
            return forward(self.count, |index| self.column(kept, index), vector);
        }
        let columns =
            MatRef::from_column_major_slice(&kept[..self.count * self.size], self.size, self.count);
        let (factors, below) = columns.split_at_row(self.count);
        let (inner, rest) = vector.split_at_mut(self.count);
        let load = Recycled::copy_of(inner);
        for (entry, &row) in inner.iter_mut().zip(order) {
            *entry = load[row as usize];
        }
        solve_with_lu(factors, column(inner));
        subtract_product(rest, below, inner);
    }

    /// After [`Inner::forward`], and with the rest solved for, finds the eliminated unknowns.
    pub fn backward(self, kept: &[f64], vector: &mut [f64]) {
        if self.is_symmetric() {
            return backward(self.count, |index| self.column(kept, index), vector);
        }
        let (inner, rest) = vector.split_at_mut(self.count);
        let solved = &kept[self.count * self.size..];
        subtract_product(
            inner,
            MatRef::from_column_major_slice(solved, self.count, rest.len()),
            rest,
        );
    }

    /// The number of negative pivots past the first `skipped`. It is 0 for an unsymmetric matrix.
    pub fn negative_pivots(self, kept: &[f64], skipped: usize) -> usize {
        let is_negative = |&index: &usize| self.is_symmetric() && self.column(kept, index)[0] < 0.0;
        (skipped..self.count).filter(is_negative).count()
    }
}

/// The rows of `right` must be in the order of the factors'.
fn solve_with_lu(factors: MatRef<f64>, mut right: MatMut<f64>) {
    solve_unit_lower_triangular_in_place(factors, right.rb_mut(), Par::Seq);
    solve_upper_triangular_in_place(factors, right, Par::Seq);
}

fn column(values: &mut [f64]) -> MatMut<'_, f64> {
    let rows = values.len();
    MatMut::from_column_major_slice_mut(values, rows, 1)
}

fn subtract_product(sums: &mut [f64], matrix: MatRef<f64>, vector: &[f64]) {
    let vector = MatRef::from_column_major_slice(vector, vector.len(), 1);
    matmul(column(sums), Accum::Add, matrix, vector, -1.0, Par::Seq);
}
