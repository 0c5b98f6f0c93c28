//! What is kept of the cells for solving: the factors that eliminated the unknowns inside them.

use super::System;
use crate::Result;
use crate::linear::{Lists, ListsMut, Pages};
use bulktrace_kernels::Laws;
use bulktrace_linalg::panel::{backward, forward};
use std::ops::Range;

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
}

/// The part of that which one thread writes.
pub(super) struct CondensedMut<'a> {
    unknowns: ListsMut<'a, u32>,
    starts: &'a [usize],
    /// The index of the first cell.
    first: usize,
    columns: &'a mut [f64],
    laws: &'a mut [Option<Laws>],
}

/// The factor of one cell.
pub(super) struct CellFactor<'a> {
    /// The number of its columns.
    pub inside: usize,
    rows: usize,
    columns: &'a [f64],
}

/// The entries of the first `count` columns of a lower triangle.
fn entries(count: usize, rows: usize) -> usize {
    count * rows - count * count.saturating_sub(1) / 2
}

impl Condensed {
    /// Room for the factors of all cells.
    pub fn new(system: &System) -> Result<Self> {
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
        Ok(Condensed {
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
        let parts = self.unknowns.split(stretches).zip(stretches);
        parts.map(move |(unknowns, cells)| CondensedMut {
            unknowns,
            starts,
            first: cells.start,
            columns: (columns.split_off_mut(..starts[cells.end] - starts[cells.start]))
                .unwrap_or_default(),
            laws: laws.split_off_mut(..cells.len()).unwrap_or_default(),
        })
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

    pub fn keep(&mut self, index: usize, laws: Laws) {
        if let Some(place) = self.laws.get_mut(index - self.first) {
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
