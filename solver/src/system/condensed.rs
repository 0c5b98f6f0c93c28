//! What is kept of the cells for solving: the factors that eliminated the unknowns inside them.

use super::System;
use crate::Result;
use crate::linear::{Lists, ListsMut, Pages};
use bulktrace_kernels::{BatchLaws, Laws};
use bulktrace_linalg::panel::{backward, forward};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The laws of a system's cells are kept for its residuals if they take fewer bytes than this. A static solve mostly needs
/// them so seldom that fresh memory costs more than working them out again. Modes and motions need them at every step.
const LAWS_FOR_ONE_SOLVE: usize = 8 << 20;
const LAWS_FOR_MANY_SOLVES: usize = 64 << 20;
/// A system whose cells are asked for their forces more often than this counts as solved many times.
const USUAL_RESPONSES: usize = 2;

/// By this rank's cells.
pub(super) struct Condensed {
    /// The unknowns that each factor has rows for, those inside the cell first. Empty if none is inside.
    pub unknowns: Lists<u32>,
    /// The number of those inside.
    inside: Vec<u32>,
    /// Where each factor starts in `columns`.
    starts: Vec<usize>,
    /// Each from its diagonal down.
    columns: Pages<f64>,
    /// Those of large cells, if they are worth keeping. Empty if no cell is large.
    pub laws: Vec<Option<Laws>>,
    /// The bytes that those of one cell may take.
    room_for_laws: usize,
    /// For the first cell of each batch.
    batch_laws: OnceLock<Vec<OnceLock<Box<BatchLaws>>>>,
    /// How often the cells have been asked for their forces.
    responses: AtomicUsize,
}

/// The part of that which one thread writes.
pub(super) struct CondensedMut<'a> {
    unknowns: ListsMut<'a, u32>,
    starts: &'a [usize],
    /// The index of the first cell.
    first: usize,
    columns: &'a mut [f64],
    laws: &'a mut [Option<Laws>],
    room_for_laws: usize,
}

/// The factor of one cell.
pub(super) struct CellFactor<'a> {
    /// The number of its columns.
    pub inside: usize,
    rows: usize,
    columns: &'a [f64],
}

/// The entries of the first `count` columns of a lower triangle.
pub(super) fn entries(count: usize, rows: usize) -> usize {
    count * rows - count * count.saturating_sub(1) / 2
}

impl Condensed {
    /// Room for the factors of all cells.
    pub fn new(system: &System, is_solved_often: bool) -> Result<Self> {
        let System { unknowns, own, .. } = system;
        let inside = own
            .iter()
            .map(|&position| unknowns.interior[position].len() as u32);
        let inside: Vec<u32> = inside.collect();
        let rows = |(&position, &inside): (&usize, &u32)| match inside {
            0 => 0,
            _ => {
                let numbers = unknowns.of_cell[position].iter();
                inside as usize
                    + numbers
                        .filter(|&&number| system.is_in_matrix(number))
                        .count()
            }
        };
        let rows = Lists::<u32>::zeros(own.iter().zip(&inside).map(rows));
        let mut starts = Vec::with_capacity(own.len() + 1);
        starts.push(0);
        for (index, (rows, &inside)) in rows.iter().zip(&inside).enumerate() {
            starts.push(starts[index] + entries(inside as usize, rows.len()));
        }
        let with_laws = if system.part.elements.has_large_cells() {
            own.len()
        } else {
            0
        };
        let room = if is_solved_often {
            LAWS_FOR_MANY_SOLVES
        } else {
            LAWS_FOR_ONE_SOLVE
        };
        Ok(Condensed {
            room_for_laws: room / own.len().max(1),
            batch_laws: OnceLock::new(),
            responses: AtomicUsize::new(0),
            columns: Pages::zeros(starts[own.len()])?,
            unknowns: rows,
            inside,
            starts,
            laws: (0..with_laws).map(|_| None).collect(),
        })
    }

    /// One part for each stretch of cells.
    pub fn split<'a>(
        &'a mut self,
        stretches: &'a [Range<usize>],
    ) -> impl Iterator<Item = CondensedMut<'a>> {
        let (starts, mut columns, mut laws) =
            (&self.starts[..], &mut self.columns[..], &mut self.laws[..]);
        let room_for_laws = self.room_for_laws;
        let parts = self.unknowns.split(stretches).zip(stretches);
        parts.map(move |(unknowns, cells)| CondensedMut {
            unknowns,
            starts,
            first: cells.start,
            room_for_laws,
            columns: (columns.split_off_mut(..starts[cells.end] - starts[cells.start]))
                .unwrap_or_default(),
            laws: laws.split_off_mut(..cells.len()).unwrap_or_default(),
        })
    }

    /// Notes that all cells are about to be asked for their forces.
    pub fn count_response(&self) {
        self.responses.fetch_add(1, Ordering::Relaxed);
    }

    /// Those of the batch that starts with a cell, if they have been kept.
    pub fn laws_of_batch(&self, first: usize) -> Option<&BatchLaws> {
        Some(self.batch_laws.get()?[first].get()?)
    }

    /// Keeps the laws of a batch of these cells, if that is worth it.
    pub fn offer_for_batch(&self, cells: Range<usize>, laws: BatchLaws) {
        let room = match self.responses.load(Ordering::Relaxed) {
            ..=USUAL_RESPONSES => self.room_for_laws,
            _ => LAWS_FOR_MANY_SOLVES / self.inside.len(),
        };
        if laws.bytes() < room * cells.len() {
            let empty = || self.inside.iter().map(|_| OnceLock::new()).collect();
            self.batch_laws.get_or_init(empty)[cells.start].get_or_init(|| Box::new(laws));
        }
    }

    pub fn factor(&self, index: usize) -> CellFactor<'_> {
        CellFactor {
            inside: self.inside[index] as usize,
            rows: self.unknowns[index].len(),
            columns: &self.columns[self.starts[index]..self.starts[index + 1]],
        }
    }

    /// The number of negative eigenvalues of the blocks that were eliminated.
    pub fn negative_pivots(&self) -> usize {
        let count = |index: usize| {
            let factor = self.factor(index);
            (0..factor.inside)
                .filter(|&own| factor.column(own)[0] < 0.0)
                .count()
        };
        (0..self.inside.len()).map(count).sum()
    }
}

impl CondensedMut<'_> {
    /// The room for the unknowns and the columns of a cell.
    pub fn factor(&mut self, index: usize) -> (&mut [u32], &mut [f64]) {
        let skipped = self.starts[self.first];
        let columns = self.starts[index] - skipped..self.starts[index + 1] - skipped;
        (self.unknowns.list(index), &mut self.columns[columns])
    }

    /// Keeps the laws of a large cell, if that is worth it.
    pub fn offer(&mut self, index: usize, laws: Laws) {
        if let Some(place) = self.laws.get_mut(index - self.first)
            && laws.bytes() < self.room_for_laws
        {
            *place = Some(laws);
        }
    }
}

impl CellFactor<'_> {
    fn column(&self, index: usize) -> &[f64] {
        &self.columns[entries(index, self.rows)..][..self.rows - index]
    }

    /// Moves the load of the unknowns inside on to the rest.
    pub fn forward(&self, vector: &mut [f64]) {
        forward(self.inside, |index| self.column(index), vector);
    }

    /// After [`CellFactor::forward`], and with the rest solved for, finds the unknowns inside.
    pub fn backward(&self, vector: &mut [f64]) {
        backward(self.inside, |index| self.column(index), vector);
    }
}
