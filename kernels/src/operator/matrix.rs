//! The tangent of a cell as a dense matrix, with no symmetry assumed.

use super::fold::{SlotProjection, fold};
use super::{CellOperator, CellTangent};
use crate::support::{architecture, vectorised};
use crate::{Columns, Sampler};
use bulktrace_codegen::description::Entry;
use bulktrace_codegen::{Integrand, Slopes, SlotDerivative};
use bulktrace_linalg::Recycled;
use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

/// The change of one quantity at each point, for each of a run of unknowns.
struct Row {
    unknowns: Range<usize>,
    /// `[point][unknown]`
    values: Recycled<f64>,
}

impl CellOperator<'_> {
    /// Adds a multiple of the tangent to `[column][row]` over all unknowns of the cell. The rows and the columns of the
    /// projected fields are scratch space, and are zero before and after.
    pub fn add_matrix(&self, tangent: &CellTangent, factor: f64, matrix: &mut [f64]) {
        for (integral, entries) in self.integrals.iter().zip(&tangent.of_forces) {
            (integral.sampler).add_integral(integral.integrand, entries, factor, matrix);
        }
        let (Some(strains), Some(own)) = (&self.operator.strains, &tangent.of_strains) else {
            return;
        };
        let (in_cell, layout) = (self.in_cell(), &self.element.layout);
        in_cell.add_integral(&strains.passed_on, &own.geometric, factor, matrix);
        let square = MatMut::from_column_major_slice_mut(matrix, layout.unknowns, layout.unknowns);
        fold(
            &in_cell.projections(&strains.slopes, &own.slopes),
            layout,
            square,
        );
    }
}

impl Sampler<'_> {
    /// A derivative of the basis of a slot: `[point][node]`.
    fn basis(&self, (slot, derivative): SlotDerivative) -> &[f64] {
        self.site.fields[self.element.form.field_of(slot)]
            .as_ref()
            .map_or(&[], |(_, table)| table.dense(derivative))
    }

    /// The slopes of each quantity that has any, with its index. There is one row for each field that it depends on.
    fn rows<'s>(
        &'s self,
        slopes: &'s Slopes,
        values: &'s Columns,
    ) -> impl Iterator<Item = (usize, Row)> + 's {
        let field = |entry: &Entry| self.element.form.field_of(slopes.columns[entry.column].0);
        let runs = slopes
            .entries
            .chunk_by(move |a, b| a.row == b.row && field(a) == field(b));
        runs.map(|entries| (entries[0].row, self.row(entries, &slopes.columns, values)))
            .filter(|(_, row)| !row.unknowns.is_empty())
    }

    /// `entries` are those of one quantity for one field.
    fn row(&self, entries: &[Entry], columns: &[SlotDerivative], values: &Columns) -> Row {
        let unknowns_of = |entry: &Entry| self.unknowns_of(columns[entry.column].0);
        let unknowns = unknowns_of(&entries[0]).start..unknowns_of(&entries[entries.len() - 1]).end;
        let mut sums = Recycled::<f64>::zeros(self.points() * unknowns.len());
        for entry in entries.iter().filter(|_| !unknowns.is_empty()) {
            let (own, basis) = (unknowns_of(entry), self.basis(columns[entry.column]));
            vectorised(
                architecture(self.element.instructions),
                #[inline(always)]
                || {
                    let points = sums
                        .chunks_exact_mut(unknowns.len())
                        .zip(basis.chunks_exact(own.len()));
                    for (point, (sums, basis)) in points.enumerate() {
                        let factor = values.get(entry.output, point);
                        for (sum, value) in sums[own.start - unknowns.start..].iter_mut().zip(basis)
                        {
                            *sum += factor * value;
                        }
                    }
                },
            );
        }
        Row {
            unknowns,
            values: sums,
        }
    }

    fn add_integral(
        &self,
        integrand: &Integrand,
        values: &Columns,
        factor: f64,
        matrix: &mut [f64],
    ) {
        if self
            .add_factorised(integrand, values, factor, matrix)
            .is_some()
        {
            return;
        }
        let size = self.element.layout.unknowns;
        let mut matrix = MatMut::from_column_major_slice_mut(matrix, size, size);
        for (target, row) in self.rows(&integrand.tangent, values) {
            let target = integrand.targets[target];
            let tested = self.unknowns_of(target.0);
            let tests =
                MatRef::from_column_major_slice(self.basis(target), tested.len(), self.points());
            let trials =
                MatRef::from_row_major_slice(&row.values, self.points(), row.unknowns.len());
            matmul(
                matrix.rb_mut().get_mut(tested, row.unknowns),
                Accum::Add,
                tests,
                trials,
                factor,
                Par::Seq,
            );
        }
    }

    fn projections(&self, slopes: &Slopes, values: &Columns) -> Vec<SlotProjection> {
        let project = |(slot, row): (usize, Row)| SlotProjection {
            own: self.unknowns_of(slot),
            values: self
                .projection(self.element.form.field_of(slot))
                .apply(row.values, row.unknowns.len()),
            others: row.unknowns,
        };
        self.rows(slopes, values).map(project).collect()
    }
}
