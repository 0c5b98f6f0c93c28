//! Runs the kernels, condenses the unknowns inside each cell, and scatters the rest.

use super::System;
use super::pattern::Pattern;
use crate::linear::{Matrix, Pages};
use crate::{Error, Progress, Result};
use bulktrace_codegen::description::LANES;
use bulktrace_kernels::{Cell, Elimination, NOWHERE, Target, Workspace};
use rayon::prelude::*;
use std::sync::Mutex;

/// What is kept of a cell for solving.
pub(super) struct Condensed {
    /// The cell's unknowns that have equations or are inside it, those inside first.
    pub unknowns: Vec<u32>,
    pub elimination: Elimination,
}

#[derive(Default)]
struct Scratch {
    workspace: Workspace,
    matrix: Vec<f64>,
}

impl System<'_> {
    pub(super) fn assemble(&self, progress: &dyn Progress) -> Result<(Matrix, Vec<Condensed>)> {
        let mut values = Pages::zeros(self.pattern.value_count())?;
        let mut rest = &mut values[..];
        let panels: Vec<Mutex<&mut [f64]>> = self
            .pattern
            .panels
            .iter()
            .map(|panel| Mutex::new(rest.split_off_mut(..panel.value_count()).unwrap_or_default()))
            .collect();
        let shape = |position: usize| self.domain.mesh().cells[self.part.cells[position]].shape;
        let batch_size = if self.domain.mesh().order <= 2 { LANES } else { 1 };
        let batches: Vec<&[usize]> =
            self.own.chunk_by(|&a, &b| shape(a) == shape(b)).flat_map(|run| run.chunks(batch_size)).collect();
        let (coefficients, pool) = (self.domain.values(0), Mutex::new(Vec::<Scratch>::new()));
        let run = |batch: &&[usize]| -> Result<Vec<Condensed>> {
            let mut scratch = pool.lock().ok().and_then(|mut pool| pool.pop()).unwrap_or_default();
            let cells: Vec<Cell> = batch.iter().map(|&position| coefficients.cell(self.part.cells[position])).collect();
            scratch.workspace.begin(self.part.elements.of(shape(batch[0])), &cells)?;
            let condensed = (0..batch.len())
                .map(|lane| self.add_cell(batch[lane], &cells[lane], lane, &mut scratch, &panels))
                .collect();
            pool.lock().map(|mut pool| pool.push(scratch)).ok();
            progress.advance(batch.len());
            condensed
        };
        let condensed: Vec<Result<Vec<Condensed>>> = batches.par_iter().with_max_len(4).map(run).collect();
        let condensed = condensed.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        Ok((Matrix { pattern: self.pattern.clone(), values }, condensed))
    }

    fn add_cell(
        &self,
        position: usize,
        cell: &Cell,
        lane: usize,
        scratch: &mut Scratch,
        panels: &[Mutex<&mut [f64]>],
    ) -> Result<Condensed> {
        let (numbers, interior) = (&self.unknowns.of_cell[position], &self.unknowns.interior[position]);
        // The cell's matrix is written in the order of the equations, so that it scatters in long runs. Last come the
        // held directions of nodes that are partly free, which are needed only for turning those nodes.
        let partly_held = |number: u32| {
            let (&first, held) = self.constraints.0.range(..=number).next_back()?;
            (!held.free.is_empty() && number < first + held.value.len() as u32).then_some((first, held))
        };
        let key = |number: u32| match self.equations.get(number as usize)? {
            _ if interior.contains(&number) => Some((0, number)),
            &NOWHERE => partly_held(number).map(|_| (2, number)),
            &equation => Some((1, equation)),
        };
        let mut sorted: Vec<((u8, u32), usize)> =
            numbers.iter().enumerate().filter_map(|(local, &number)| Some((key(number)?, local))).collect();
        sorted.sort_unstable();
        let mut places = vec![NOWHERE; numbers.len()];
        sorted.iter().zip(0..).for_each(|(&(_, local), place)| places[local] = place);
        let order: Vec<u32> = sorted.iter().map(|&(_, local)| numbers[local]).collect();
        let (total, size) = (order.len(), sorted.partition_point(|entry| entry.0.0 < 2));

        // An odd number of cache lines between columns keeps a row out of a single cache set.
        let stride = (total.div_ceil(8) | 1) * 8;
        let matrix = &mut scratch.matrix;
        matrix.resize(matrix.len().max(stride * total), 0.0);
        (0..total).for_each(|column| matrix[column * stride..][column..total].fill(0.0));
        let element = self.part.elements.of(self.domain.mesh().cells[cell.index].shape);
        scratch.workspace.write(element, cell, lane, &mut Target { places: &places, matrix, stride })?;
        for &number in &order[size..] {
            let Some((first, held)) =
                partly_held(number).filter(|(first, held)| number == first + held.free.len() as u32)
            else {
                continue;
            };
            let components: Vec<usize> = (first..)
                .take(held.value.len())
                .filter_map(|number| order.iter().position(|&other| other == number))
                .collect();
            turn(matrix, stride, total, &components, &held.free);
        }

        let elimination = Elimination::new(matrix, stride, size, interior.len()).filter(Elimination::is_positive).ok_or_else(|| {
            let place = self.domain.place(&cell.origin);
            Error::ill_posed(format!("the stiffness of the cell at {place} is not positive: it is a mechanism, or the form `{}` has a wrong sign", self.domain.form.name))
        })?;
        let mut touched: Vec<u32> = self.unknowns.shared_groups[position]
            .iter()
            .map(|&group| self.pattern.panel_of[group as usize])
            .filter(|&panel| panel != u32::MAX)
            .collect();
        touched.sort_unstable();
        scatter(
            &self.pattern,
            &touched,
            matrix.get(interior.len() * (stride + 1)..).unwrap_or_default(),
            stride,
            panels,
        );
        Ok(Condensed { unknowns: order[..size].to_vec(), elimination })
    }
}

/// Measures the rows and columns of one node along its free directions.
fn turn(matrix: &mut [f64], stride: usize, size: usize, components: &[usize], free: &[nalgebra::DVector<f64>]) {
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
        components.iter().zip(free).for_each(|(&column, right)| matrix[at(row, column)] = left.dot(&(&block * right)));
    }
}

/// Adds a lower triangle whose rows are the equations of the `touched` panels, in order.
fn scatter(pattern: &Pattern, touched: &[u32], matrix: &[f64], stride: usize, panels: &[Mutex<&mut [f64]>]) {
    let (mut first, mut runs) = (0, Vec::<(usize, usize)>::new());
    for (index, &own) in touched.iter().enumerate() {
        let panel = &pattern.panels[own as usize];
        // Where the rows of the later panels go, below the panel's own. Runs that adjoin are merged.
        let mut below = panel.below.iter();
        runs.clear();
        for &later in &touched[index + 1..] {
            let offset = below.find(|entry| entry.0 == later).map_or(0, |entry| entry.1 as usize);
            let length = pattern.panels[later as usize].equations.len();
            match runs.last_mut() {
                Some(last) if last.0 + last.1 == offset => last.1 += length,
                _ => runs.push((offset, length)),
            }
        }
        let (width, mut values) =
            (panel.equations.len(), panels[own as usize].lock().unwrap_or_else(|poisoned| poisoned.into_inner()));
        for column in 0..width {
            let (target, mut source) =
                (&mut values[panel.column_start(column)..], &matrix[(first + column) * (stride + 1)..]);
            let own_rows = width - column;
            for (offset, length) in
                std::iter::once((0, own_rows)).chain(runs.iter().map(|&(offset, length)| (own_rows + offset, length)))
            {
                target[offset..offset + length]
                    .iter_mut()
                    .zip(&source[..length])
                    .for_each(|(sum, value)| *sum += value);
                source = &source[length..];
            }
        }
        first += width;
    }
}
