//! The matrix of a cell, with its broken fields condensed, by the strategy that the compiler chose.

mod array;
mod dense;
mod factorised;
mod mix;
mod plan;
pub(crate) mod sweeps;
mod unrolled;

pub(crate) use dense::broken_block;
pub(crate) use plan::Plan;

use crate::{Cell, Columns, Element, Fault, Sampler, Strategy, point_text};
use bulktrace_codegen::description::{Integral, LANES, Pack, Region, Term};
use bulktrace_codegen::layout::Across;

/// The place of an unknown whose row and column are not wanted.
pub const NOWHERE: u32 = u32::MAX;

/// Where a cell's matrix goes.
pub struct Target<'a> {
    /// The row and column of each unknown past the broken ones.
    pub places: &'a [u32],
    /// Column-major and zero at first. Only the lower triangle is written.
    pub matrix: &'a mut [f64],
    pub stride: usize,
}

impl Target<'_> {
    /// Writes `[row][column]` for up to eight columns, given the places of both.
    fn put_pack(&mut self, columns: &[u32], rows: &[u32], values: &[Pack]) {
        let wanted = rows.iter().zip(values).filter(|(row, _)| **row != NOWHERE).map(|(&row, v)| (row as usize, v));
        // Of an entry and its mirror image, the one in the lower triangle comes first in memory.
        let place = |row: usize, column: usize| (column * self.stride + row).min(row * self.stride + column);
        if let Some(columns) = columns.as_array::<LANES>().filter(|columns| !columns.contains(&NOWHERE)) {
            let columns = columns.map(|column| column as usize);
            for (row, values) in wanted {
                (0..LANES).for_each(|lane| self.matrix[place(row, columns[lane])] = values.0[lane]);
            }
            return;
        }
        for (lane, &column) in columns.iter().enumerate().filter(|(_, column)| **column != NOWHERE) {
            wanted.clone().for_each(|(row, values)| self.matrix[place(row, column as usize)] = values.0[lane % LANES]);
        }
    }

    /// Writes part of a column, starting at the row `first`.
    #[inline(always)]
    fn put(&mut self, column: usize, first: usize, values: impl Iterator<Item = f64>) {
        let column = self.places[column];
        if column != NOWHERE {
            for (&row, value) in self.places[first..].iter().zip(values).filter(|(row, _)| **row != NOWHERE) {
                self.matrix[row.min(column) as usize * self.stride + row.max(column) as usize] = value;
            }
        }
    }
}

/// One integral of one cell, with its B and D at every point.
pub(crate) struct Patch<'a> {
    pub region: Region,
    pub integral: &'static Integral,
    pub terms: &'a [Term],
    pub sampler: Sampler<'a>,
    pub law: Columns,
}

impl<'a> Patch<'a> {
    /// Those of the integrals that add to the matrix.
    pub fn all(samplers: Vec<(Region, Sampler<'a>)>) -> Result<Vec<Self>, Fault> {
        let patch = |(region, mut sampler): (Region, Sampler<'a>)| {
            let (integral, terms) =
                (&sampler.element.form.integrals[region as usize], &sampler.element.terms[region as usize]);
            (!terms.is_empty())
                .then(|| Ok(Patch { region, integral, terms, law: sampler.run(&integral.matrix, &[])?, sampler }))
        };
        samplers.into_iter().filter_map(patch).collect()
    }
}

pub(crate) fn singular(element: &Element, cell: &Cell) -> Fault {
    let place = point_text(&cell.origin[..element.form.dimension]);
    Fault {
        key: None,
        message: format!(
            "the form `{}` does not determine its broken fields in the cell at {place}",
            element.form.name
        ),
    }
}

/// Scratch space that one thread keeps from cell to cell.
#[derive(Default)]
pub struct Workspace {
    batch: Option<Columns>,
    dense: Vec<f64>,
    factorised: factorised::Scratch,
}

impl Workspace {
    /// Starts on a batch of cells, of which an unrolled kernel takes eight at once.
    pub fn begin(&mut self, element: &Element, cells: &[Cell]) -> Result<(), Fault> {
        self.batch = match &element.kernel.strategy {
            Strategy::Unrolled(program) if element.layout.across == Across::Full => {
                Some(unrolled::run(element, program, cells)?)
            }
            _ => None,
        };
        Ok(())
    }

    /// Writes the matrix of `cell`, which has the given position in the batch.
    pub fn write(&mut self, element: &Element, cell: &Cell, position: usize, target: &mut Target) -> Result<(), Fault> {
        if let Some(batch) = &self.batch {
            unrolled::write(batch, position, target);
            return Ok(());
        }
        let patches = Patch::all(element.patches(cell))?;
        match element.kernel.strategy {
            Strategy::Factorised(sweep) => factorised::write(element, sweep, &patches, &mut self.factorised, target),
            _ => dense::write(element, &patches, &mut self.dense, target).ok_or_else(|| singular(element, cell))?,
        }
        Ok(())
    }
}
