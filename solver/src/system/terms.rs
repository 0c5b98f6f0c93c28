//! The matrices of a sum of tangents, such as K − σ M, on the cells of one batch.

use super::sweep::Cells;
use super::tangent::{Kept, Tangent};
use crate::linear::Recycled;
use bulktrace_codegen::description::{LANES, Pack};
use bulktrace_kernels::{Batch, BatchSpace, CellOperator};

/// Tangents, each with its factor.
pub(crate) type Terms<'a> = [(f64, &'a Tangent)];

/// A sum of tangents on some cells.
pub(super) struct Sum<'a> {
    cells: &'a Cells<'a>,
    terms: &'a Terms<'a>,
    /// `[column][row]` of the terms that are kept in lanes, if there are any.
    in_lanes: Option<Recycled<Pack>>,
}

impl<'a> Sum<'a> {
    /// Works out at once the terms that are kept in lanes.
    pub fn new(cells: &'a Cells<'a>, terms: &'a Terms<'a>, space: &mut BatchSpace) -> Self {
        let (mut in_lanes, size) = (None, cells.element.layout.unknowns);
        for &(factor, tangent) in terms {
            if let Kept::Batch(own) = &tangent.kept[cells.first]
                && let Some(mut batch) = Batch::new(cells.element, cells.cells, space)
            {
                let matrix = in_lanes.get_or_insert_with(|| Recycled::zeros(size * size));
                batch.add_matrices(&tangent.operator, own, factor, matrix);
            }
        }
        Sum {
            cells,
            terms,
            in_lanes,
        }
    }

    /// Adds the matrix of one cell to `[column][row]` over all its unknowns.
    pub fn add_to(&self, lane: usize, matrix: &mut [f64]) {
        let Cells {
            element,
            first,
            cells,
            ..
        } = self.cells;
        if let Some(packs) = &self.in_lanes {
            for (entry, pack) in matrix.iter_mut().zip(&**packs) {
                *entry += pack.0[lane % LANES];
            }
        }
        for &(factor, tangent) in self.terms {
            if let Kept::Cell(own) = &tangent.kept[first + lane] {
                CellOperator::new(element, &tangent.operator, &cells[lane])
                    .add_matrix(own, factor, matrix);
            }
        }
    }
}
