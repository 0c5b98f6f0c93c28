//! Left-looking supernodal Cholesky on `faer`'s dense kernels. It overwrites the panels that assembly filled.
//!
//! `faer`'s own sparse factorisation needs the matrix, a row index for each entry and the factor side by side.

use super::{Factor, LinearSolver, Matrix, not_positive};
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

/// Fewer operations than this are not worth sharing among threads: in a factorisation, and in one product.
const WORTH_THREADS: [f64; 2] = [2e8, 4e6];
/// A product goes straight to its place if that is made of blocks with so many rows on average.
const LONG_RUN: usize = 96;
/// From so many columns on, a triangular product is faster than the full one.
const WIDE: usize = 32;

/// The default solver.
pub struct Cholesky;

#[derive(Default)]
struct Scratch {
    product: Vec<f64>,
    rows: Vec<[usize; 3]>,
    columns: Vec<[usize; 3]>,
}

fn threads_for(operations: usize, threads: usize) -> Par {
    if threads > 1 && operations as f64 > WORTH_THREADS[1] { Par::rayon(threads) } else { Par::Seq }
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

/// Subtracts what the finished panel `source` contributes to `target`.
fn update(target: (&Panel, &mut [f64]), source: (&Panel, &[f64]), threads: usize, scratch: &mut Scratch) {
    let (Scratch { product, rows, columns }, (own, values), (earlier, factor)) = (scratch, target, source);
    own.locate(earlier.runs_within(own.equations.start..usize::MAX), rows);
    own.locate(earlier.runs_within(own.equations.clone()), columns);
    let factor = MatRef::from_column_major_slice(factor, earlier.height(), earlier.width());
    let (first, width) = (rows[0][0], columns.iter().map(|run| run[2]).sum::<usize>());
    let height = earlier.height() - first;
    let parallel = threads_for(2 * height * width * earlier.width(), threads);
    let right = factor.subrows(first, width).transpose();
    // The first rows give a square on the diagonal, of which only the lower half is kept.
    let multiply = |block: MatMut<f64>, mode: Accum, from: usize| {
        let on_diagonal = if from == first && width >= WIDE { width } else { 0 };
        let (left, (square, below)) = (factor.subrows(from, block.nrows()), block.split_at_row_mut(on_diagonal));
        if on_diagonal > 0 {
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            triangular::matmul(square, lower, mode, left.subrows(0, width), full, right, full, -1.0, parallel);
        }
        matmul(below, mode, left.split_at_row(on_diagonal).1, right, -1.0, parallel);
    };
    if columns.len() == 1 && (rows.len() == 1 || height >= LONG_RUN * rows.len()) {
        let mut block = MatMut::from_column_major_slice_mut(values, own.height(), own.width());
        for &[from, to, length] in rows.iter() {
            multiply(block.rb_mut().submatrix_mut(to, columns[0][1], length, width), Accum::Add, from);
        }
        return;
    }
    product.resize(product.len().max(height * width), 0.0);
    multiply(MatMut::from_column_major_slice_mut(&mut product[..height * width], height, width), Accum::Replace, first);
    let places = columns.iter().flat_map(|&[_, to, length]| to..to + length);
    for (diagonal, (column, product)) in places.zip(product.chunks_exact(height)).enumerate() {
        let values = &mut values[column * own.height()..];
        for &[from, to, length] in rows.iter() {
            let above = (first + diagonal).saturating_sub(from).min(length);
            let parts = &product[from - first..][above..length];
            values[to + above..].iter_mut().zip(parts).for_each(|(value, part)| *value += part);
        }
    }
}

/// Factorises a panel that has had all its updates.
fn finish(panel: &Panel, values: &mut [f64], threads: usize) -> Result<()> {
    let (width, height) = (panel.width(), panel.height());
    let (mut diagonal, below) = MatMut::from_column_major_slice_mut(values, height, width).split_at_row_mut(width);
    let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default()));
    cholesky_in_place(diagonal.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut buffer), Default::default())
        .map_err(|_| not_positive())?;
    solve_lower_triangular_in_place(diagonal.rb(), below.transpose_mut(), threads_for(height * width * width, threads));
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

fn factorise(pattern: &Pattern, values: &mut [f64]) -> Result<()> {
    let (updaters, values): (_, Vec<RwLock<&mut [f64]>>) =
        (updaters(pattern), pattern.split(values).map(RwLock::new).collect());
    let eliminate = |index: usize, threads: usize, scratch: &mut Scratch| {
        let (panel, mut own) = (&pattern.panels[index], values[index].write().unwrap_or_else(PoisonError::into_inner));
        for earlier in updaters[index].iter().map(|&earlier| earlier as usize) {
            let factor = values[earlier].read().unwrap_or_else(PoisonError::into_inner);
            update((panel, &mut own), (&pattern.panels[earlier], &factor), threads, scratch);
        }
        finish(panel, &mut own, threads)
    };
    let (threads, mut scratch) = (rayon::current_num_threads(), Scratch::default());
    if threads == 1 || pattern.factor_work < WORTH_THREADS[0] {
        return (0..values.len()).try_for_each(|index| eliminate(index, 1, &mut scratch));
    }
    rounds(&updaters).iter().try_for_each(|round| {
        // Near the root there are too few panels to go round, so the threads share the products too.
        let each = if round.len() < 2 * threads { threads } else { 1 };
        round.par_iter().try_for_each_init(Scratch::default, |scratch, &index| eliminate(index, each, scratch))
    })
}

impl LinearSolver for Cholesky {
    fn factorise(&self, mut matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        factorise(&matrix.pattern, &mut matrix.values)?;
        Ok(Box::new(Factorised(matrix)))
    }

    fn works_in_place(&self) -> bool {
        true
    }
}

struct Factorised(Matrix);

impl Factor for Factorised {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let (Matrix { pattern, values }, mut gathered) = (&mut self.0, Vec::new());
        let panels: Vec<(&Panel, &mut [f64])> = pattern.panels.iter().zip(pattern.split(values)).collect();
        let sweeps = panels.iter().map(|panel| (panel, true)).chain(panels.iter().rev().map(|panel| (panel, false)));
        for ((panel, values), forward) in sweeps {
            let (width, height) = (panel.width(), panel.height());
            let (diagonal, below) = MatRef::from_column_major_slice(values, height, width).split_at_row(width);
            gathered.clear();
            panel.runs.iter().for_each(|run| gathered.extend_from_slice(&vector[run.equations.clone()]));
            let (mut own, later) = ColMut::from_slice_mut(&mut gathered).as_mat_mut().split_at_row_mut(width);
            if forward {
                solve_lower_triangular_in_place(diagonal, own.rb_mut(), Par::Seq);
                matmul(later, Accum::Add, below, own.rb(), -1.0, Par::Seq);
            } else {
                matmul(own.rb_mut(), Accum::Add, below.transpose(), later.rb(), -1.0, Par::Seq);
                solve_upper_triangular_in_place(diagonal.transpose(), own, Par::Seq);
            }
            for run in &panel.runs {
                vector[run.equations.clone()].copy_from_slice(&gathered[run.row..][..run.equations.len()]);
            }
        }
        Ok(())
    }
}
