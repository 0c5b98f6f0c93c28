//! Moves the rows and the columns of a cell's projected unknowns to the unknowns that they follow from.

use bulktrace_elements::layout::Layout;
use bulktrace_linalg::Recycled;
use faer::linalg::matmul::matmul;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

/// A block with no more entries than this for each projected unknown is multiplied entry by entry. That of two fields whose nodes are the
/// quadrature points has one.
const SPARSE: usize = 2;

/// How the unknowns of one projected slot follow from a run of others.
pub(super) struct SlotProjection {
    pub own: Range<usize>,
    pub others: Range<usize>,
    /// `[own][other]`
    pub values: Recycled<f64>,
}

/// Leaves zeros in those rows and columns.
pub(super) fn fold(projections: &[SlotProjection], layout: &Layout, mut matrix: MatMut<f64>) {
    let projected = layout.projected;
    let (mut of_projected, mut of_others) = matrix.rb_mut().split_at_col_mut(projected);
    for projection in projections {
        let SlotProjection { own, others, .. } = projection;
        let columns = others.start - projected..others.end - projected;
        for rows in layout.blocks.iter().map(|block| &block.unknowns) {
            let source = of_projected.rb().get(rows.clone(), own.clone());
            let target = of_others.rb_mut().get_mut(rows.clone(), columns.clone());
            projection.add_product(source, target);
        }
    }
    of_projected.fill(0.0);
    let (mut of_projected, mut of_others) = matrix.split_at_row_mut(projected);
    for projection in projections {
        let SlotProjection { own, others, .. } = projection;
        let rows = others.start - projected..others.end - projected;
        let blocks = layout.blocks.iter().map(|block| &block.unknowns);
        for columns in blocks.filter(|columns| columns.start >= projected) {
            let source = of_projected.rb().get(own.clone(), columns.clone());
            let target = of_others.rb_mut().get_mut(rows.clone(), columns.clone());
            projection.add_product(source.transpose(), target.transpose_mut());
        }
    }
    of_projected.rb_mut().get_mut(.., projected..).fill(0.0);
}

impl SlotProjection {
    /// Adds `source` times the projection to `target`. Most fields have no term with a projected one.
    fn add_product(&self, source: MatRef<f64>, mut target: MatMut<f64>) {
        let projection =
            MatRef::from_row_major_slice(&self.values, self.own.len(), self.others.len());
        let places =
            || (0..source.ncols()).flat_map(|own| (0..source.nrows()).map(move |row| (row, own)));
        let entries = || places().filter(|&place| source[place] != 0.0);
        match entries().take(SPARSE * source.ncols() + 1).count() {
            0 => {}
            count if count <= SPARSE * source.ncols() => {
                for (row, own) in entries() {
                    let (factor, sums) = (source[(row, own)], target.rb_mut().row_mut(row));
                    for (sum, value) in sums.iter_mut().zip(projection.row(own).iter()) {
                        *sum += factor * value;
                    }
                }
            }
            _ => matmul(target, Accum::Add, source, projection, 1.0, Par::Seq),
        }
    }
}
