//! Takes the threads through this rank's cells, batch by batch, without allocating on the way.

use super::System;
use crate::Result;
use crate::linear::ScatterSpace;
use crate::problem::Values;
use bulktrace_kernels::{BatchSpace, Cell, Element, Workspace};
use rayon::prelude::*;
use std::ops::Range;

/// With so many stretches for each thread, they finish at nearly the same time.
const STRETCHES_A_THREAD: usize = 32;

/// Consecutive cells of one shape, no more than the kernels take at once.
pub(super) struct Cells<'a> {
    pub element: &'a Element,
    /// The index of the first among this rank's.
    pub first: usize,
    /// Their positions in the part.
    pub positions: &'a [usize],
    pub cells: &'a [Cell<'a>],
}

/// What one thread keeps from batch to batch.
#[derive(Default)]
pub(super) struct Scratch {
    pub batch: BatchSpace,
    pub single: SingleSpace,
    pub scatter: ScatterSpace,
    /// The unknowns of one cell.
    pub local: Vec<f64>,
    /// Equations or sort keys, each with an unknown of the cell in hand.
    pub rows: Vec<(u32, u32)>,
    /// What a dense LU factorisation notes its swaps in.
    pub swaps: Vec<std::mem::MaybeUninit<u32>>,
}

thread_local! {
    /// It outlasts a system, since the many small ones of a family would each spend long on growing it.
    static SCRATCH: std::cell::Cell<Option<Box<Scratch>>> = const { std::cell::Cell::new(None) };
}

/// For a cell that goes by itself.
#[derive(Default)]
pub(super) struct SingleSpace {
    pub workspace: Workspace,
    pub matrix: Vec<f64>,
    /// For what is added to the stiffness.
    pub added: Vec<f64>,
    /// The row of each kept unknown in the matrix, and the number of each row.
    pub places: Vec<u32>,
    pub numbers: Vec<u32>,
    pub touched: Vec<Range<usize>>,
}

/// Cuts so many cells into the stretches that threads take on, with whole batches in all but the last.
pub(super) fn stretches(cells: usize, batch_size: usize) -> Vec<Range<usize>> {
    let wanted = 1 + STRETCHES_A_THREAD * (rayon::current_num_threads() - 1);
    let length = cells.div_ceil(wanted).next_multiple_of(batch_size).max(1);
    let starts = (0..cells).step_by(length);
    starts
        .map(|start| start..cells.min(start + length))
        .collect()
}

impl System<'_> {
    /// Calls `work` for every batch, with the output of the stretch that it is in. Gives the first error.
    pub(super) fn sweep<O: Send>(
        &self,
        values: &Values,
        outputs: impl Iterator<Item = O>,
        work: impl Fn(&Cells, &mut O, &mut Scratch) -> Result<()> + Sync,
    ) -> Result<()> {
        let run = |(stretch, mut output): (&Range<usize>, O)| {
            let (mut cells, mut scratch) = (Vec::new(), SCRATCH.take().unwrap_or_default());
            let mut first = stretch.start;
            while first < stretch.end {
                let element = self.element(self.own[first]);
                let candidates = self.own[first..stretch.end]
                    .iter()
                    .take(element.batch_size());
                let alike = candidates
                    .take_while(|&&position| std::ptr::eq(self.element(position), element));
                let positions = &self.own[first..][..alike.count()];
                for (lane, &position) in positions.iter().enumerate() {
                    match cells.get_mut(lane) {
                        Some(cell) => values.move_to(cell, self.part.cells[position]),
                        None => cells.push(values.cell(self.part.cells[position])),
                    }
                }
                for &position in self.own[first + positions.len()..]
                    .iter()
                    .take(positions.len())
                {
                    self.domain.prefetch(self.part.cells[position]);
                }
                let cells = &cells[..positions.len()];
                work(
                    &Cells {
                        element,
                        first,
                        positions,
                        cells,
                    },
                    &mut output,
                    &mut scratch,
                )?;
                first += positions.len();
            }
            SCRATCH.set(Some(scratch));
            Ok(())
        };
        let tasks: Vec<(&Range<usize>, O)> = self.stretches.iter().zip(outputs).collect();
        let outcomes: Vec<Result<()>> = tasks.into_par_iter().with_max_len(1).map(run).collect();
        outcomes.into_iter().collect()
    }
}
