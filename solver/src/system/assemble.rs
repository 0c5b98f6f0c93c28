//! Runs the kernels, condenses the unknowns inside each cell, and scatters the rest.

use super::System;
use crate::linear::{Matrix, Pages, Pattern, Real, Run};
use crate::{Error, Progress, Result};
use bulktrace_codegen::description::LANES;
use bulktrace_kernels::{Cell, Elimination, Laws, NOWHERE, Target, Workspace};
use bulktrace_linalg::panel::prefetch;
use faer::MatMut;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The laws of a system's cells are kept for its residuals if they take fewer bytes than this.
const LAWS_WORTH_KEEPING: usize = 32 << 20;

/// Adds to the stiffness of the cell at a position in the part. It gets a matrix over all unknowns of the cell, and leaves
/// those of the broken fields alone. The sum need not be definite.
pub(super) type Addition<'a> = dyn Fn(usize, &Cell, MatMut<f64>) + Sync + 'a;

/// What is kept of a cell for solving.
pub(super) struct Condensed {
    /// The cell's unknowns that have equations or are inside it, those inside first.
    pub unknowns: Vec<u32>,
    pub elimination: Elimination,
    pub laws: Option<Laws>,
}

#[derive(Default)]
struct Scratch {
    workspace: Workspace,
    matrix: Vec<f64>,
    /// For an [`Addition`].
    added: Vec<f64>,
}

impl System<'_> {
    pub(super) fn assemble<T: Real>(
        &self,
        mut values: Pages<T>,
        boost: f64,
        addition: Option<&Addition>,
        progress: &dyn Progress,
    ) -> Result<(Matrix<T>, Vec<Condensed>)> {
        let panels: Vec<Mutex<&mut [T]>> =
            self.pattern.split(&mut values).map(Mutex::new).collect();
        let shape = |position: usize| self.domain.mesh().cells[self.part.cells[position]].shape;
        let batch_size = if self.domain.mesh().order <= 2 {
            LANES
        } else {
            1
        };
        let batches: Vec<&[usize]> = self
            .own
            .chunk_by(|&a, &b| shape(a) == shape(b))
            .flat_map(|run| run.chunks(batch_size))
            .collect();
        let (coefficients, pool) = (self.domain.values(0), Mutex::new(Vec::<Scratch>::new()));
        let run = |batch: &&[usize]| -> Result<Vec<Condensed>> {
            let mut scratch = pool
                .lock()
                .ok()
                .and_then(|mut pool| pool.pop())
                .unwrap_or_default();
            let cells: Vec<Cell> = batch
                .iter()
                .map(|&position| coefficients.cell(self.part.cells[position]))
                .collect();
            scratch.workspace.begin(self.element(batch[0]), &cells)?;
            let condensed = (0..batch.len())
                .map(|lane| {
                    self.add_cell(
                        batch[lane],
                        &cells[lane],
                        lane,
                        (boost, addition),
                        &mut scratch,
                        &panels,
                    )
                })
                .collect();
            pool.lock().map(|mut pool| pool.push(scratch)).ok();
            progress.advance(batch.len());
            condensed
        };
        let condensed: Vec<Result<Vec<Condensed>>> =
            batches.par_iter().with_max_len(4).map(run).collect();
        let condensed = condensed
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect();
        drop(panels);
        Ok((
            Matrix {
                pattern: self.pattern.clone(),
                values,
            },
            condensed,
        ))
    }

    fn add_cell<T: Real>(
        &self,
        position: usize,
        cell: &Cell,
        lane: usize,
        (boost, addition): (f64, Option<&Addition>),
        scratch: &mut Scratch,
        panels: &[Mutex<&mut [T]>],
    ) -> Result<Condensed> {
        let (numbers, interior) = (
            &self.unknowns.of_cell[position],
            &self.unknowns.interior[position],
        );
        // The cell's matrix is written in the order of the equations, so that it scatters in long runs. Last come the
        // held directions of nodes that are partly free, which are needed only for turning those nodes.
        let partly_held = |number: u32| {
            let (&first, held) = self.constraints.0.range(..=number).next_back()?;
            (!held.free.is_empty() && number < first + held.value.len() as u32)
                .then_some((first, held))
        };
        let key = |number: u32| match *self.equations.get(number as usize)? {
            _ if interior.contains(&number) => Some((0, number)),
            NOWHERE => partly_held(number).map(|_| (2, number)),
            equation => Some((1, equation)),
        };
        let mut sorted: Vec<((u32, u32), usize)> = Vec::with_capacity(numbers.len());
        sorted.extend(
            numbers
                .iter()
                .enumerate()
                .filter_map(|(local, &number)| Some((key(number)?, local))),
        );
        sorted
            .sort_unstable_by_key(|&((kind, number), _)| u64::from(kind) << 32 | u64::from(number));
        let mut places = vec![NOWHERE; numbers.len()];
        sorted
            .iter()
            .zip(0..)
            .for_each(|(&(_, local), place)| places[local] = place);
        let order: Vec<u32> = sorted.iter().map(|&(_, local)| numbers[local]).collect();
        let (total, size) = (order.len(), sorted.partition_point(|entry| entry.0.0 < 2));

        // An odd number of cache lines between columns keeps a row out of a single cache set.
        let stride = (total.div_ceil(8) | 1) * 8;
        let matrix = &mut scratch.matrix;
        matrix.resize(matrix.len().max(stride * total), 0.0);
        (0..total).for_each(|column| matrix[column * stride..][column..total].fill(0.0));
        let element = self.element(position);
        let laws = scratch.workspace.write(
            element,
            cell,
            lane,
            &mut Target {
                places: &places,
                matrix,
                stride,
            },
        )?;
        let laws = laws.filter(|laws| laws.bytes() * self.own.len() < LAWS_WORTH_KEEPING);
        if let Some(addition) = addition {
            let add = |added: MatMut<f64>| addition(position, cell, added);
            add_to(
                &mut Target {
                    places: &places,
                    matrix,
                    stride,
                },
                element.layout.broken,
                &mut scratch.added,
                add,
            );
        }
        for &number in &order[size..] {
            let Some((first, held)) = partly_held(number)
                .filter(|(first, held)| number == first + held.free.len() as u32)
            else {
                continue;
            };
            let components: Vec<usize> = (first..)
                .take(held.value.len())
                .filter_map(|number| order.iter().position(|&other| other == number))
                .collect();
            turn(matrix, stride, total, &components, &held.free);
        }

        let elimination = Elimination::new(matrix, stride, size, interior.len()).filter(|own| addition.is_some() || own.is_positive()).ok_or_else(|| {
            let place = self.domain.place(&cell.origin);
            Error::ill_posed(format!("the stiffness of the cell at {place} is not positive: it is a mechanism, or the form `{}` has a wrong sign", self.domain.form.name))
        })?;
        (interior.len()..size).for_each(|index| matrix[index * (stride + 1)] *= 1.0 + boost);
        let groups = self.unknowns.shared_groups[position]
            .iter()
            .map(|&group| &self.pattern.groups[group as usize]);
        let mut touched: Vec<Range<usize>> = groups
            .filter(|equations| !equations.is_empty())
            .cloned()
            .collect();
        touched.sort_unstable_by_key(|equations| equations.start);
        scatter(
            &self.pattern,
            &touched,
            matrix
                .get(interior.len() * (stride + 1)..)
                .unwrap_or_default(),
            stride,
            panels,
        );
        Ok(Condensed {
            unknowns: order[..size].to_vec(),
            elimination,
            laws,
        })
    }
}

/// Adds to a cell's matrix what `fill` writes into one that also has room for the `broken` unknowns.
fn add_to(
    target: &mut Target,
    broken: usize,
    scratch: &mut Vec<f64>,
    fill: impl FnOnce(MatMut<f64>),
) {
    let size = broken + target.places.len();
    if scratch.len() != size * size {
        *scratch = vec![0.0; size * size];
    }
    fill(MatMut::from_column_major_slice_mut(scratch, size, size));
    for (entries, &column) in scratch
        .chunks_exact_mut(size)
        .skip(broken)
        .zip(target.places)
    {
        for (entry, &row) in entries[broken..].iter_mut().zip(target.places) {
            let value = std::mem::take(entry);
            if value != 0.0 && row >= column && row != NOWHERE {
                target.matrix[column as usize * target.stride + row as usize] += value;
            }
        }
    }
}

/// Measures the rows and columns of one node along its free directions.
fn turn(
    matrix: &mut [f64],
    stride: usize,
    size: usize,
    components: &[usize],
    free: &[nalgebra::DVector<f64>],
) {
    let at = |row: usize, column: usize| row.min(column) * stride + row.max(column);
    let mut old = Vec::new();
    for other in (0..size).filter(|other| !components.contains(other)) {
        old.clear();
        old.extend(components.iter().map(|&own| matrix[at(own, other)]));
        for (&own, direction) in components.iter().zip(free) {
            matrix[at(own, other)] = direction.iter().zip(&old).map(|(a, b)| a * b).sum();
        }
    }
    let block = nalgebra::DMatrix::from_fn(components.len(), components.len(), |row, column| {
        matrix[at(components[row], components[column])]
    });
    for (&row, left) in components.iter().zip(free) {
        components
            .iter()
            .zip(free)
            .for_each(|(&column, right)| matrix[at(row, column)] = left.dot(&(&block * right)));
    }
}

/// Adds a lower triangle whose rows are the `touched` equations, in order.
pub(super) fn scatter<T: Real>(
    pattern: &Pattern,
    touched: &[Range<usize>],
    matrix: &[f64],
    stride: usize,
    panels: &[Mutex<&mut [T]>],
) {
    let start = |row: &mut usize, equations: &Range<usize>| {
        Some(Run {
            equations: equations.clone(),
            row: std::mem::replace(row, *row + equations.len()),
        })
    };
    let (runs, mut rows): (Vec<Run>, _) = (touched.iter().scan(0, start).collect(), Vec::new());
    for (index, own) in runs.iter().enumerate() {
        let number = pattern.panel_of(own.equations.start);
        let (panel, mut values) = (
            &pattern.panels[number],
            panels[number]
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        );
        panel.locate(runs[index..].iter().cloned(), &mut rows);
        let ahead = 2 * panel.height();
        for (equation, column) in own.equations.clone().zip(own.row..) {
            let target = &mut values[(equation - panel.equations.start) * panel.height()..];
            for &[from, to, length] in &rows {
                // Each run of a later column starts at a place that the processor cannot guess.
                (0..length)
                    .step_by(64 / size_of::<T>())
                    .for_each(|row| prefetch(target, ahead + to + row));
                let above = column.saturating_sub(from);
                let source = &matrix[column * stride + from..][above..length];
                target[to + above..]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(sum, value)| *sum += T::rounded(*value));
            }
        }
    }
}
