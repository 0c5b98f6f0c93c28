//! One dense front of a multifrontal factorisation, and the choice of its pivots.

use crate::vector::dot;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

/// A pivot is at least this share of the largest entry of its column, which bounds the growth of the factor.
const THRESHOLD: f64 = 0.05;
/// In a matrix whose rows have entries of about 1, a smaller pivot is only rounding.
pub(crate) const NEGLIGIBLE: f64 = 2e-14;
/// The columns of a Schur complement that a thread takes on.
const COLUMNS_FOR_A_THREAD: usize = 128;

/// A dense square matrix, with the equations that its rows and columns stand for.
pub(crate) struct Front {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    /// Column-major.
    pub values: Vec<f64>,
}

/// The part of the factors L and U that one front gave.
pub(crate) struct Eliminated {
    /// Those of the pivots come first.
    rows: Vec<u32>,
    columns: Vec<u32>,
    pivots: usize,
    /// `[pivot][row]`: U down to the diagonal, and L below it.
    left: Vec<f64>,
    /// `[later column][pivot]`: the rest of U.
    right: Vec<f64>,
    /// Only a symmetric elimination counts them.
    pub negative_pivots: usize,
}

/// Where the next pivots are.
enum Choice {
    Entry {
        row: usize,
        column: usize,
    },
    /// Two rows and their columns, whose diagonal is small against the entries beside it. Such a block has one negative
    /// eigenvalue.
    Pair(usize, usize),
}

fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        target
            .iter_mut()
            .zip(source)
            .for_each(|(target, source)| *target -= factor * source);
    }
}

impl Front {
    /// A front of zeros.
    pub fn new(rows: Vec<u32>, columns: Vec<u32>) -> Self {
        Front {
            values: vec![0.0; rows.len() * columns.len()],
            rows,
            columns,
        }
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size()..][..self.size()]
    }

    /// Whether an entry is large enough against those of its column from row `done` on.
    fn is_stable(&self, done: usize, row: usize, column: usize) -> bool {
        let entries = self.column(column);
        let size = entries[row].abs();
        size > NEGLIGIBLE
            && entries[done..]
                .iter()
                .all(|other| size >= THRESHOLD * other.abs())
    }

    /// Looks among the rows and columns from `done` to `complete`, and prefers the diagonal.
    fn choose(&self, done: usize, complete: usize, is_symmetric: bool) -> Option<Choice> {
        (done..complete).find_map(|column| {
            if self.is_stable(done, column, column) {
                return Some(Choice::Entry {
                    row: column,
                    column,
                });
            }
            let entries = self.column(column);
            let row =
                (done..complete).max_by(|&a, &b| entries[a].abs().total_cmp(&entries[b].abs()))?;
            if !self.is_stable(done, row, column) {
                None
            } else if !is_symmetric {
                Some(Choice::Entry { row, column })
            } else if self.is_stable(done, row, row) {
                Some(Choice::Entry { row, column: row })
            } else {
                let diagonals = entries[column] * self.column(row)[row];
                let is_far_from_singular = diagonals < 0.5 * entries[row].powi(2);
                (is_far_from_singular && self.is_stable(done, column, row))
                    .then_some(Choice::Pair(row, column))
            }
        })
    }

    fn swap_rows(&mut self, a: usize, b: usize) {
        if a != b {
            self.rows.swap(a, b);
            self.values
                .chunks_exact_mut(self.rows.len())
                .for_each(|column| column.swap(a, b));
        }
    }

    fn swap_columns(&mut self, a: usize, b: usize) {
        if a != b {
            self.columns.swap(a, b);
            let size = self.size();
            (0..size).for_each(|row| self.values.swap(a * size + row, b * size + row));
        }
    }

    /// Eliminates the diagonal entry `pivot` from the columns before `complete`.
    fn pivot_on(&mut self, pivot: usize, complete: usize) {
        let size = self.size();
        let (own, later) = self.values[pivot * size..complete * size].split_at_mut(size);
        let reciprocal = own[pivot].recip();
        own[pivot + 1..]
            .iter_mut()
            .for_each(|entry| *entry *= reciprocal);
        for column in later.chunks_exact_mut(size) {
            let factor = column[pivot];
            subtract(&mut column[pivot + 1..], factor, &own[pivot + 1..]);
        }
    }

    /// Eliminates as many of the first `complete` rows and columns as have a stable pivot. With the factors comes the
    /// Schur complement, which starts with those that had none.
    pub fn eliminate(mut self, complete: usize, is_symmetric: bool) -> (Eliminated, Front) {
        crate::interrupt::checkpoint();
        let (mut done, mut negative_pivots) = (0, 0);
        while let Some(choice) = self.choose(done, complete, is_symmetric) {
            match choice {
                Choice::Entry { row, column } => {
                    self.swap_rows(done, row);
                    self.swap_columns(done, column);
                    negative_pivots += usize::from(self.column(done)[done] < 0.0);
                }
                Choice::Pair(a, b) => {
                    for (place, index) in [(done, a.min(b)), (done + 1, a.max(b))] {
                        self.swap_rows(place, index);
                        self.swap_columns(place, index);
                    }
                    // The two large entries beside the diagonal are the pivots. After both, the rest is symmetric again.
                    self.swap_rows(done, done + 1);
                    self.pivot_on(done, complete);
                    done += 1;
                    negative_pivots += 1;
                }
            }
            self.pivot_on(done, complete);
            done += 1;
        }
        self.update_later_columns(done, complete);
        let size = self.size();
        let later_columns = || self.values[done * size..].chunks_exact(size);
        let rest = Front {
            rows: self.rows[done..].to_vec(),
            columns: self.columns[done..].to_vec(),
            values: later_columns()
                .flat_map(|column| &column[done..])
                .copied()
                .collect(),
        };
        let right = later_columns()
            .flat_map(|column| &column[..done])
            .copied()
            .collect();
        let left = self.values[..done * size].to_vec();
        (
            Eliminated {
                rows: self.rows,
                columns: self.columns,
                pivots: done,
                left,
                right,
                negative_pivots,
            },
            rest,
        )
    }

    /// Applies all pivots to the columns from `complete` on, which is most of the work.
    fn update_later_columns(&mut self, pivots: usize, complete: usize) {
        let size = self.size();
        let (earlier, later) = self.values.split_at_mut(complete * size);
        let below = MatRef::from_column_major_slice(&earlier[..pivots * size], size, pivots)
            .get(pivots.., ..);
        later
            .par_chunks_mut(COLUMNS_FOR_A_THREAD * size)
            .for_each(|columns| {
                for column in columns.chunks_exact_mut(size) {
                    for pivot in 0..pivots {
                        let factor = column[pivot];
                        subtract(
                            &mut column[pivot + 1..pivots],
                            factor,
                            &earlier[pivot * size + pivot + 1..],
                        );
                    }
                }
                let count = columns.len() / size;
                let (top, bottom) = MatMut::from_column_major_slice_mut(columns, size, count)
                    .split_at_row_mut(pivots);
                matmul(bottom, Accum::Add, below, top.as_ref(), -1.0, Par::Seq);
            });
    }
}

fn gather(equations: &[u32], vector: &[f64]) -> Vec<f64> {
    equations
        .iter()
        .map(|&equation| vector[equation as usize])
        .collect()
}

fn scatter(equations: &[u32], values: &[f64], vector: &mut [f64]) {
    equations
        .iter()
        .zip(values)
        .for_each(|(&equation, &value)| vector[equation as usize] = value);
}

impl Eliminated {
    fn left_column(&self, pivot: usize) -> &[f64] {
        &self.left[pivot * self.rows.len()..][..self.rows.len()]
    }

    fn right_columns(&self) -> impl Iterator<Item = &[f64]> {
        self.right.chunks_exact(self.pivots.max(1))
    }

    /// This front's share of solving with L.
    pub fn forward(&self, load: &mut [f64]) {
        let mut local = gather(&self.rows, load);
        for pivot in 0..self.pivots {
            let factor = local[pivot];
            subtract(
                &mut local[pivot + 1..],
                factor,
                &self.left_column(pivot)[pivot + 1..],
            );
        }
        scatter(&self.rows, &local, load);
    }

    /// Its share of solving with U, once the later fronts have done theirs.
    pub fn backward(&self, load: &[f64], solution: &mut [f64]) {
        let mut local = gather(&self.rows[..self.pivots], load);
        for (entries, &column) in self.right_columns().zip(&self.columns[self.pivots..]) {
            subtract(&mut local, solution[column as usize], entries);
        }
        for pivot in (0..self.pivots).rev() {
            local[pivot] /= self.left_column(pivot)[pivot];
            let factor = local[pivot];
            subtract(&mut local[..pivot], factor, self.left_column(pivot));
        }
        scatter(&self.columns, &local, solution);
    }

    /// Its share of solving with Uᵀ.
    pub fn forward_transposed(&self, load: &mut [f64]) {
        let mut local = gather(&self.columns[..self.pivots], load);
        for pivot in 0..self.pivots {
            let entries = self.left_column(pivot);
            local[pivot] = (local[pivot] - dot(&local[..pivot], entries)) / entries[pivot];
        }
        scatter(&self.columns, &local, load);
        for (entries, &column) in self.right_columns().zip(&self.columns[self.pivots..]) {
            load[column as usize] -= dot(entries, &local);
        }
    }

    /// Its share of solving with Lᵀ, once the later fronts have done theirs.
    pub fn backward_transposed(&self, load: &[f64], solution: &mut [f64]) {
        let mut local = gather(&self.columns[..self.pivots], load);
        local.extend(gather(&self.rows[self.pivots..], solution));
        for pivot in (0..self.pivots).rev() {
            local[pivot] -= dot(&local[pivot + 1..], &self.left_column(pivot)[pivot + 1..]);
        }
        scatter(&self.rows, &local[..self.pivots], solution);
    }
}
