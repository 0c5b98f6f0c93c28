//! The matrix of a cell, with its broken fields condensed, by the strategy that the compiler chose.

mod array;
mod corner;
mod dense;
mod factorised;
mod mix;
mod plan;
mod stacked;
pub(crate) mod sweeps;

pub(crate) use dense::broken_block;
pub(crate) use plan::Plan;
pub(crate) use stacked::Stack;

use crate::element::ByIntegral;
use crate::{Cell, Columns, Element, Fault, Sampler, point_text};
use bulktrace_codegen::description::{Integral, LANES, Pack, Region, Term};
use bulktrace_linalg::Recycled;

/// The place of an unknown whose row and column are not wanted.
pub const NOWHERE: u32 = u32::MAX;

/// Where a cell's matrix goes.
pub struct Target<'a> {
    /// The row and column of each unknown past the broken ones.
    pub places: &'a [u32],
    /// Column-major and zero at first. Only the lower triangle is written.
    pub matrix: &'a mut [f64],
    /// The distance between columns.
    pub stride: usize,
}

impl Target<'_> {
    /// Writes `[row][column]` for up to eight columns, given the places of both.
    fn put_pack(&mut self, columns: &[u32], rows: &[u32], values: &[Pack]) {
        let wanted = rows
            .iter()
            .zip(values)
            .filter(|(row, _)| **row != NOWHERE)
            .map(|(&row, v)| (row as usize, v));
        // Of an entry and its mirror image, the one in the lower triangle comes first in memory.
        let place = |row: usize, column: usize| {
            (column * self.stride + row).min(row * self.stride + column)
        };
        if let Some(columns) = columns
            .as_array::<LANES>()
            .filter(|columns| !columns.contains(&NOWHERE))
        {
            let columns = columns.map(|column| column as usize);
            for (row, values) in wanted {
                (0..LANES).for_each(|lane| self.matrix[place(row, columns[lane])] = values.0[lane]);
            }
            return;
        }
        for (lane, &column) in columns
            .iter()
            .enumerate()
            .filter(|(_, column)| **column != NOWHERE)
        {
            wanted.clone().for_each(|(row, values)| {
                self.matrix[place(row, column as usize)] = values.0[lane % LANES]
            });
        }
    }

    /// Writes part of a column, starting at the row `first`.
    #[inline(always)]
    pub(crate) fn put(&mut self, column: usize, first: usize, values: impl Iterator<Item = f64>) {
        let column = self.places[column];
        if column != NOWHERE {
            for (&row, value) in self.places[first..]
                .iter()
                .zip(values)
                .filter(|(row, _)| **row != NOWHERE)
            {
                self.matrix[row.min(column) as usize * self.stride + row.max(column) as usize] =
                    value;
            }
        }
    }
}

/// The B and D of a cell at every point, for each of its integrals that adds to the matrix.
pub struct Laws(ByIntegral<Columns>);

impl Laws {
    /// Runs the form's programs at the quadrature points.
    pub fn new(element: &Element, cell: &Cell) -> Result<Self, Fault> {
        let law = |(region, sampler): (Region, Sampler)| {
            sampler.run(&element.form.integrals[region as usize].matrix, &[])
        };
        stiff_patches(element, cell)
            .map(law)
            .collect::<Result<_, _>>()
            .map(Laws)
    }

    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        self.0
            .iter()
            .map(|law| law.width() * law.points().div_ceil(LANES) * size_of::<Pack>())
            .sum()
    }

    pub(crate) fn patches<'a>(
        &'a self,
        element: &'a Element,
        cell: &'a Cell<'a>,
    ) -> ByIntegral<Patch<'a>> {
        let patch = |((region, sampler), law): ((Region, Sampler<'a>), &'a Columns)| {
            let (integral, terms) = (
                &element.form.integrals[region as usize],
                &element.terms[region as usize],
            );
            Patch {
                region,
                integral,
                terms,
                sampler,
                law,
            }
        };
        // Most boundaries have no spring, and then nothing to contract.
        let acts = |patch: &Patch| {
            patch.region != Region::Boundary || patch.law.has_any(patch.integral.stiffness)
        };
        stiff_patches(element, cell)
            .zip(&self.0)
            .map(patch)
            .filter(acts)
            .collect()
    }
}

fn stiff_patches<'a>(
    element: &'a Element,
    cell: &'a Cell<'a>,
) -> impl Iterator<Item = (Region, Sampler<'a>)> {
    element
        .patches(cell)
        .filter(|(region, _)| !element.terms[*region as usize].is_empty())
        .filter(|(region, sampler)| *region != Region::Boundary || !sampler.is_idle())
}

/// One integral of one cell, with its law.
pub(crate) struct Patch<'a> {
    pub region: Region,
    pub integral: &'static Integral,
    pub terms: &'a [Term],
    pub sampler: Sampler<'a>,
    pub law: &'a Columns,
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
    dense: dense::Scratch,
    factorised: factorised::Scratch,
}

impl Workspace {
    /// Writes the matrix of a cell, and gives its laws if it has found them. Small cells are far quicker as a [`crate::Batch`].
    pub fn write(
        &mut self,
        element: &Element,
        cell: &Cell,
        target: &mut Target,
    ) -> Result<Option<Laws>, Fault> {
        if let Some(stack) = element.stack_for(cell) {
            let (places, stride) = (&stack.places[..], stack.places.len());
            let mut matrices = Recycled::zeros(stack.levels.len() * stride * stride);
            for (level, matrix) in stack
                .levels
                .iter()
                .zip(matrices.chunks_mut(stride * stride))
            {
                self.write(
                    level,
                    cell,
                    &mut Target {
                        places,
                        matrix,
                        stride,
                    },
                )?;
            }
            stack.write(&mut matrices, target);
            return Ok(None);
        }
        let laws = Laws::new(element, cell)?;
        self.contract(element, &laws.patches(element, cell), target)
            .ok_or_else(|| singular(element, cell))?;
        Ok(Some(laws))
    }

    /// `None` if the broken fields are not determined.
    fn contract(&mut self, element: &Element, all: &[Patch], target: &mut Target) -> Option<()> {
        let (patches, corners) =
            all.split_at(all.partition_point(|patch| patch.sampler.site.corner.is_none()));
        match element.sweep {
            Some(sweep) => factorised::write(element, sweep, patches, &mut self.factorised, target),
            None => dense::write(element, patches, &mut self.dense, target)?,
        }
        corners
            .iter()
            .for_each(|patch| corner::add(element, patch, target));
        Some(())
    }
}
