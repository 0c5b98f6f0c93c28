//! Left-looking supernodal Cholesky. It overwrites the panels that assembly filled.
//!
//! `faer`'s own sparse factorisation needs the matrix, a row index for each entry and the factor side by side.

use crate::front::NEGLIGIBLE;
use crate::panel::{Pivots, Span, Update};
use crate::pattern::{Panel, Pattern};
use crate::substitution::Division;
use crate::{Error, Factor, Matrix, Real, Result};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{PoisonError, RwLock};

/// A factorisation of fewer operations is not worth sharing among threads.
const WORTH_THREADS: f64 = 2e8;
/// The fewest rows of a panel that a thread takes on.
const LEAST_ROWS: usize = 192;

/// Without pivoting, the factor's entries may grow. Each power of ten in their squares costs a digit.
const MOST_GROWTH: f64 = 1e5;

/// Which pivots are accepted. With negative ones the factorisation is P S Pᵀ, where S holds their signs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Signs {
    Positive,
    Any,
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

/// The rows of `panel` that an earlier one has for these equations, counted from `top`, and its own first such row.
fn locate(
    panel: &Panel,
    top: usize,
    earlier: &Panel,
    equations: Range<usize>,
) -> Option<(usize, Vec<u32>)> {
    let mut runs = Vec::new();
    panel.locate(earlier.runs_within(equations), &mut runs);
    let mut places = Vec::with_capacity(runs.iter().map(|run| run[2]).sum());
    runs.iter()
        .for_each(|&[_, to, length]| places.extend((to - top) as u32..(to - top + length) as u32));
    Some((runs.first()?[0], places))
}

/// Subtracts what finished panels contribute to the rows of `panel` from `top` on.
fn update<T: Real>(
    panel: &Panel,
    top: usize,
    target: &mut [&mut [T]],
    sources: &[(&Panel, &[T])],
    signs: Signs,
) {
    let equations = panel.equation_at(top)..panel.equation_at(top + target[0].len() - 1) + 1;
    for &(earlier, source) in sources {
        let found = [(top, &equations), (0, &panel.equations)]
            .map(|(top, own)| locate(panel, top, earlier, own.clone()));
        if let [Some(rows), Some(columns)] = &found {
            let [rows, columns] = [rows, columns].map(|(first, places)| Span {
                first: *first,
                places,
            });
            let update = Update {
                source,
                height: earlier.height(),
                rows,
                columns,
                target,
            };
            match signs {
                Signs::Positive => update.subtract(),
                Signs::Any => update.subtract_with_signs(),
            }
        }
    }
}

/// Makes a panel a part of the factor, with its rows in so many shares.
fn eliminate<T: Real>(
    panel: &Panel,
    values: &mut [T],
    sources: &[(&Panel, &[T])],
    shares: usize,
    signs: Signs,
) -> Result<()> {
    let (width, height) = (panel.width(), panel.height());
    let rows = height.div_ceil(shares).max(LEAST_ROWS).max(width);
    let mut parts: Vec<Vec<&mut [T]>> = (0..height.div_ceil(rows))
        .map(|_| Vec::with_capacity(width))
        .collect();
    for column in values.chunks_exact_mut(height) {
        parts
            .iter_mut()
            .zip(column.chunks_mut(rows))
            .for_each(|(part, rows)| part.push(rows));
    }
    parts
        .par_iter_mut()
        .enumerate()
        .for_each(|(index, part)| update(panel, index * rows, part, sources, signs));
    let pivots = Pivots::eliminate(&mut parts[0], rows.min(height), width);
    let pivots = pivots
        .filter(|pivots| signs == Signs::Any || pivots.are_positive())
        .ok_or(Error::NotPositive)?;
    parts[1..]
        .par_iter_mut()
        .for_each(|part| pivots.apply(part));
    Ok(())
}

/// The panels in rounds. Those of one round depend only on earlier rounds.
fn rounds(updaters: &[Vec<u32>]) -> Vec<Vec<usize>> {
    let (mut round_of, mut rounds) = (Vec::new(), Vec::new());
    for (index, earlier) in updaters.iter().enumerate() {
        let round = earlier
            .iter()
            .map(|&earlier| round_of[earlier as usize] + 1)
            .max()
            .unwrap_or(0);
        rounds.resize(rounds.len().max(round + 1), Vec::new());
        rounds[round].push(index);
        round_of.push(round);
    }
    rounds
}

fn factorise<T: Real>(pattern: &Pattern, values: &mut [T], signs: Signs) -> Result<()> {
    let (updaters, values): (_, Vec<RwLock<&mut [T]>>) = (
        updaters(pattern),
        pattern.split(values).map(RwLock::new).collect(),
    );
    let run = |index: usize, shares: usize| {
        crate::interrupt::checkpoint();
        let read = |&earlier: &u32| {
            (
                &pattern.panels[earlier as usize],
                values[earlier as usize]
                    .read()
                    .unwrap_or_else(PoisonError::into_inner),
            )
        };
        let guards: Vec<_> = updaters[index].iter().map(read).collect();
        let sources: Vec<(&Panel, &[T])> = guards
            .iter()
            .map(|(panel, values)| (*panel, &values[..]))
            .collect();
        let mut own = values[index]
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        eliminate(&pattern.panels[index], &mut own, &sources, shares, signs)
    };
    let threads = rayon::current_num_threads();
    if threads == 1 || pattern.factor_work < WORTH_THREADS {
        return (0..values.len()).try_for_each(|index| run(index, 1));
    }
    rounds(&updaters).iter().try_for_each(|round| {
        // Near the root there are too few panels to go round, so the threads share their rows too.
        let shares = (4 * threads).div_ceil(round.len());
        round
            .par_iter()
            .with_max_len(1)
            .try_for_each(|&index| run(index, shares))
    })
}

/// A matrix that has been overwritten by its factor.
pub(crate) struct Factorised<T> {
    matrix: Matrix<T>,
    division: Division,
}

impl<T: Real> Factorised<T> {
    pub fn new(mut matrix: Matrix<T>, signs: Signs) -> Result<Self> {
        factorise(&matrix.pattern, &mut matrix.values, signs)?;
        Ok(Factorised {
            division: Division::new(&matrix.pattern),
            matrix,
        })
    }

    /// Each panel with its values.
    fn panels(&self) -> impl Iterator<Item = (&Panel, &[T])> {
        let Matrix { pattern, values } = &self.matrix;
        let panels = pattern.panels.iter();
        panels.map(|panel| (panel, &values[panel.values()]))
    }

    /// The diagonal of P, whose squares are the sizes of the pivots.
    fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.panels().flat_map(|(panel, values)| {
            values
                .iter()
                .step_by(panel.height() + 1)
                .map(|&entry| entry.into())
        })
    }

    /// Whether the factor is accurate although nothing was pivoted. `scales` balance the matrix.
    pub fn is_stable(&self, scales: &[f64]) -> bool {
        let mut squares = vec![0.0; scales.len()];
        for (panel, values) in self.panels() {
            let mut of_rows = vec![0.0; panel.height()];
            for (index, column) in values.chunks_exact(panel.height()).enumerate() {
                for (sum, &entry) in of_rows[index..].iter_mut().zip(&column[index..]) {
                    *sum += f64::powi(entry.into(), 2);
                }
            }
            let equations = panel.runs.iter().flat_map(|run| run.equations.clone());
            equations
                .zip(of_rows)
                .for_each(|(equation, sum)| squares[equation] += sum);
        }
        let mut rows = self.diagonal().zip(squares).zip(scales);
        rows.all(|((diagonal, square), scale)| {
            square * scale * scale < MOST_GROWTH && diagonal * diagonal > NEGLIGIBLE * square
        })
    }
}

impl<T: Real> Factor for Factorised<T> {
    fn solve_transposed(&mut self, vector: &mut [f64]) -> Result<()> {
        self.solve(vector)
    }

    fn negative_pivots(&self) -> Option<usize> {
        Some(self.diagonal().filter(|&entry| entry < 0.0).count())
    }

    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        // Residuals get too small for the range of single precision.
        let largest = vector
            .iter()
            .fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let unit = if T::IS_SINGLE { largest } else { 1.0 };
        let mut scaled: Vec<T> = vector
            .iter()
            .map(|value| T::rounded(value / unit))
            .collect();
        let Matrix { pattern, values } = &self.matrix;
        self.division.solve(pattern, values, &mut scaled);
        vector
            .iter_mut()
            .zip(scaled)
            .for_each(|(value, scaled)| *value = unit * scaled.into());
        Ok(())
    }
}
