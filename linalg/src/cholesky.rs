//! Left-looking supernodal Cholesky. It overwrites the panels that assembly filled.
//!
//! `faer`'s own sparse factorisation needs the matrix, a row index for each entry and the factor side by side.

use crate::{Error, Factor, Factorise, LinearSolver, Matrix, Real, Result};
use crate::pattern::{Panel, Pattern};
use crate::panel::{Pivots, Span, Update, backward, forward};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{PoisonError, RwLock};

/// A factorisation of fewer operations is not worth sharing among threads.
const WORTH_THREADS: f64 = 2e8;
/// The fewest rows of a panel that a thread takes on.
const LEAST_ROWS: usize = 192;

/// The default solver.
pub struct Cholesky;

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

/// The rows of `panel` that an earlier one has for these equations, counted from `top`, and its own first such row.
fn locate(panel: &Panel, top: usize, earlier: &Panel, equations: Range<usize>) -> Option<(usize, Vec<u32>)> {
    let mut runs = Vec::new();
    panel.locate(earlier.runs_within(equations), &mut runs);
    let mut places = Vec::with_capacity(runs.iter().map(|run| run[2]).sum());
    runs.iter().for_each(|&[_, to, length]| places.extend((to - top) as u32..(to - top + length) as u32));
    Some((runs.first()?[0], places))
}

/// Subtracts what finished panels contribute to the rows of `panel` from `top` on.
fn update<T: Real>(panel: &Panel, top: usize, target: &mut [&mut [T]], sources: &[(&Panel, &[T])]) {
    let equations = panel.equation_at(top)..panel.equation_at(top + target[0].len() - 1) + 1;
    for &(earlier, source) in sources {
        let found =
            [(top, &equations), (0, &panel.equations)].map(|(top, own)| locate(panel, top, earlier, own.clone()));
        if let [Some(rows), Some(columns)] = &found {
            let [rows, columns] = [rows, columns].map(|(first, places)| Span { first: *first, places });
            Update { source, height: earlier.height(), rows, columns, target }.subtract();
        }
    }
}

/// Makes a panel a part of the factor, with its rows in so many shares.
fn eliminate<T: Real>(panel: &Panel, values: &mut [T], sources: &[(&Panel, &[T])], shares: usize) -> Result<()> {
    let (width, height) = (panel.width(), panel.height());
    let rows = height.div_ceil(shares).max(LEAST_ROWS).max(width);
    let mut parts: Vec<Vec<&mut [T]>> = (0..height.div_ceil(rows)).map(|_| Vec::with_capacity(width)).collect();
    for column in values.chunks_exact_mut(height) {
        parts.iter_mut().zip(column.chunks_mut(rows)).for_each(|(part, rows)| part.push(rows));
    }
    parts.par_iter_mut().enumerate().for_each(|(index, part)| update(panel, index * rows, part, sources));
    let pivots = Pivots::eliminate(&mut parts[0], rows.min(height), width);
    let pivots = pivots.filter(Pivots::are_positive).ok_or(Error::NotPositive)?;
    parts[1..].par_iter_mut().for_each(|part| pivots.apply(part));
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
        for ((panel, values), is_forward) in sweeps {
            let height = panel.height();
            let column = |index: usize| &values[index * height..][index..height];
            gathered.clear();
            panel.runs.iter().for_each(|run| gathered.extend_from_slice(&scaled[run.equations.clone()]));
            if is_forward {
                forward(panel.width(), column, &mut gathered);
            } else {
                backward(panel.width(), column, &mut gathered);
            }
            for run in &panel.runs {
                scaled[run.equations.clone()].copy_from_slice(&gathered[run.row..][..run.equations.len()]);
            }
        }
        vector.iter_mut().zip(scaled).for_each(|(value, scaled)| *value = unit * scaled.into());
        Ok(())
    }
}
