//! Left-looking supernodal Cholesky on `faer`'s dense kernels. It overwrites the panels that assembly filled.
//!
//! `faer`'s own sparse factorisation needs the matrix, a row index for each entry and the factor side by side.

use super::{Factor, Factorise, LinearSolver, Matrix, Real, not_positive};
use crate::Result;
use crate::system::pattern::{Panel, Pattern};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, ColMut, MatMut, MatRef, Par};
use rayon::prelude::*;
use std::sync::{PoisonError, RwLock};

/// A factorisation of fewer operations is not worth sharing among threads.
const WORTH_THREADS: f64 = 2e8;
/// The fewest rows of a panel that a thread takes on.
const LEAST_ROWS: usize = 192;
/// A product goes straight to its place if that is made of blocks with so many rows on average.
const LONG_RUN: usize = 96;
/// From so many columns on, a triangular product is faster than the full one.
const WIDE: usize = 32;

/// The default solver.
pub struct Cholesky;

#[derive(Default)]
struct Scratch<T> {
    product: Vec<T>,
    rows: Vec<[usize; 3]>,
    columns: Vec<[usize; 3]>,
}

/// For each panel, the earlier ones that have rows among its equations.
fn updaters(pattern: &Pattern) -> Vec<Vec<u32>> {
    let mut updaters = vec![Vec::new(); pattern.panels.len()];
    for (panel, index) in pattern.panels.iter().zip(0..) {
        let mut done = panel.equations.end;
        while let Some(run) = panel.runs_within(done..pattern.equations).next() {
            let later = pattern.panel_of(run.equations.start);
            updaters[later].push(index);
            done = pattern.panels[later].equations.end;
        }
    }
    updaters
}

/// Subtracts what a finished panel contributes to the rows of `panel` from `top` on. Those hold the whole diagonal block
/// or none of it.
fn update<T: Real>(panel: &Panel, top: usize, mut target: MatMut<T>, source: (&Panel, &[T]), scratch: &mut Scratch<T>) {
    let (Scratch { product, rows, columns }, (earlier, factor)) = (scratch, source);
    panel.locate(earlier.runs_within(panel.equation_at(top)..panel.equation_at(top + target.nrows() - 1) + 1), rows);
    panel.locate(earlier.runs_within(panel.equations.clone()), columns);
    let [height, width] = [&*rows, &*columns].map(|runs| runs.iter().map(|run| run[2]).sum::<usize>());
    let (Some(&[first, ..]), diagonal) = (rows.first(), columns[0][0]) else { return };
    let factor = MatRef::from_column_major_slice(factor, earlier.height(), earlier.width());
    let right = factor.subrows(diagonal, width).transpose();
    let multiply = |block: MatMut<T>, mode: Accum, from: usize| {
        let on_diagonal = if from == diagonal && width >= WIDE { width } else { 0 };
        let (left, (square, below)) = (factor.subrows(from, block.nrows()), block.split_at_row_mut(on_diagonal));
        if on_diagonal > 0 {
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            triangular::matmul(
                square,
                lower,
                mode,
                left.subrows(0, width),
                full,
                right,
                full,
                T::rounded(-1.0),
                Par::Seq,
            );
        }
        matmul(below, mode, left.split_at_row(on_diagonal).1, right, T::rounded(-1.0), Par::Seq);
    };
    if columns.len() == 1 && (rows.len() == 1 || height >= LONG_RUN * rows.len()) {
        for &[from, to, length] in rows.iter() {
            multiply(target.rb_mut().submatrix_mut(to - top, columns[0][1], length, width), Accum::Add, from);
        }
        return;
    }
    product.resize(product.len().max(height * width), T::default());
    multiply(MatMut::from_column_major_slice_mut(&mut product[..height * width], height, width), Accum::Replace, first);
    let places = columns.iter().flat_map(|&[_, to, length]| to..to + length);
    for (diagonal, (column, product)) in (diagonal..).zip(places.zip(product.chunks_exact(height))) {
        let values =
            target.rb_mut().col_mut(column).try_as_col_major_mut().expect("panels are column-major").as_slice_mut();
        for &[from, to, length] in rows.iter() {
            let above = diagonal.saturating_sub(from).min(length);
            let parts = &product[from - first..][above..length];
            values[to - top + above..].iter_mut().zip(parts).for_each(|(value, part)| *value += *part);
        }
    }
}

/// Makes a panel a part of the factor, with its rows in so many shares.
fn eliminate<T: Real>(panel: &Panel, values: &mut [T], sources: &[(&Panel, &[T])], shares: usize) -> Result<()> {
    let (width, height) = (panel.width(), panel.height());
    let mut all = MatMut::from_column_major_slice_mut(values, height, width);
    let rows = height.div_ceil(shares).max(LEAST_ROWS).max(width);
    let update_rows = |(index, mut part): (usize, MatMut<T>)| {
        let mut scratch = Scratch::default();
        sources.iter().for_each(|&source| update(panel, index * rows, part.rb_mut(), source, &mut scratch));
    };
    if rows >= height {
        update_rows((0, all.rb_mut()))
    } else {
        all.rb_mut().par_row_chunks_mut(rows).enumerate().for_each(update_rows)
    }
    let (mut diagonal, below) = all.split_at_row_mut(width);
    let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<T>(width, Par::Seq, Default::default()));
    cholesky_in_place(diagonal.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut buffer), Default::default())
        .map_err(|_| not_positive())?;
    let substitute = |part: MatMut<T>| solve_lower_triangular_in_place(diagonal.rb(), part.transpose_mut(), Par::Seq);
    if rows >= height {
        substitute(below)
    } else {
        below.par_row_chunks_mut(rows).for_each(substitute)
    }
    T::flush(values);
    Ok(())
}

/// The panels in rounds. Those of one round depend only on earlier rounds.
fn rounds(updaters: &[Vec<u32>]) -> Vec<Vec<usize>> {
    let (mut round_of, mut rounds) = (Vec::new(), Vec::new());
    for (index, earlier) in updaters.iter().enumerate() {
        let round = earlier.iter().map(|&earlier| round_of[earlier as usize] + 1).max().unwrap_or(0);
        rounds.resize(rounds.len().max(round + 1), Vec::new());
        rounds[round].push(index);
        round_of.push(round);
    }
    rounds
}

fn factorise<T: Real>(pattern: &Pattern, values: &mut [T]) -> Result<()> {
    let (updaters, values): (_, Vec<RwLock<&mut [T]>>) =
        (updaters(pattern), pattern.split(values).map(RwLock::new).collect());
    let run = |index: usize, shares: usize| {
        let read = |&earlier: &u32| {
            (&pattern.panels[earlier as usize], values[earlier as usize].read().unwrap_or_else(PoisonError::into_inner))
        };
        let guards: Vec<_> = updaters[index].iter().map(read).collect();
        let sources: Vec<(&Panel, &[T])> = guards.iter().map(|(panel, values)| (*panel, &values[..])).collect();
        let mut own = values[index].write().unwrap_or_else(PoisonError::into_inner);
        eliminate(&pattern.panels[index], &mut own, &sources, shares)
    };
    let threads = rayon::current_num_threads();
    if threads == 1 || pattern.factor_work < WORTH_THREADS {
        return (0..values.len()).try_for_each(|index| run(index, 1));
    }
    rounds(&updaters).iter().try_for_each(|round| {
        // Near the root there are too few panels to go round, so the threads share their rows too.
        let shares = (4 * threads).div_ceil(round.len());
        round.par_iter().with_max_len(1).try_for_each(|&index| run(index, shares))
    })
}

impl LinearSolver for Cholesky {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        Factorised::boxed(matrix)
    }

    fn in_single_precision(&self) -> Option<Factorise<'_, f32>> {
        Some(&|matrix| Factorised::boxed(matrix))
    }

    fn works_in_place(&self) -> bool {
        true
    }
}

struct Factorised<T>(Matrix<T>);

impl<T: Real> Factorised<T> {
    fn boxed<'a>(mut matrix: Matrix<T>) -> Result<Box<dyn Factor + 'a>> {
        factorise(&matrix.pattern, &mut matrix.values)?;
        Ok(Box::new(Factorised(matrix)))
    }
}

impl<T: Real> Factor for Factorised<T> {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        // Residuals get too small for the range of single precision.
        let largest = vector.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let unit = if T::IS_SINGLE { largest } else { 1.0 };
        let mut scaled: Vec<T> = vector.iter().map(|value| T::rounded(value / unit)).collect();
        let (Matrix { pattern, values }, mut gathered) = (&mut self.0, Vec::new());
        let panels: Vec<(&Panel, &mut [T])> = pattern.panels.iter().zip(pattern.split(values)).collect();
        let sweeps = panels.iter().map(|panel| (panel, true)).chain(panels.iter().rev().map(|panel| (panel, false)));
        for ((panel, values), forward) in sweeps {
            let (width, height) = (panel.width(), panel.height());
            let (diagonal, below) = MatRef::from_column_major_slice(values, height, width).split_at_row(width);
            gathered.clear();
            panel.runs.iter().for_each(|run| gathered.extend_from_slice(&scaled[run.equations.clone()]));
            let (mut own, later) = ColMut::from_slice_mut(&mut gathered).as_mat_mut().split_at_row_mut(width);
            if forward {
                solve_lower_triangular_in_place(diagonal, own.rb_mut(), Par::Seq);
                matmul(later, Accum::Add, below, own.rb(), T::rounded(-1.0), Par::Seq);
            } else {
                matmul(own.rb_mut(), Accum::Add, below.transpose(), later.rb(), T::rounded(-1.0), Par::Seq);
                solve_upper_triangular_in_place(diagonal.transpose(), own, Par::Seq);
            }
            for run in &panel.runs {
                scaled[run.equations.clone()].copy_from_slice(&gathered[run.row..][..run.equations.len()]);
            }
        }
        vector.iter_mut().zip(scaled).for_each(|(value, scaled)| *value = unit * scaled.into());
        Ok(())
    }
}
