//! The matrices of a batch's tangent, with no symmetry assumed. The steps are those of [`crate::CellOperator::add_matrix`].

use super::products::InnerProducts;
use super::sample::Lanes;
use super::tables::Use;
use super::vectors::dispatch;
use super::weights::{Mode, Strides};
use super::{Batch, BatchTangent};
use crate::support::vectorised;
use crate::{Columns, Site};
use bulktrace_codegen::description::{Entry, LANES, Pack};
use bulktrace_codegen::{Integrand, Operator, Slopes};
use bulktrace_linalg::Recycled;
use std::ops::Range;

/// The change of one quantity at each point, for each unknown of one slot.
struct Row {
    quantity: usize,
    unknowns: Range<usize>,
    /// `[unknown][point]`
    values: Recycled<Pack>,
}

impl Batch<'_> {
    /// Adds a multiple of a tangent to `[column][row]` over all unknowns of the layout. The rows and the columns of the
    /// projected fields are scratch space, and are zero before and after.
    pub fn add_matrices(
        &mut self,
        operator: &Operator,
        tangent: &BatchTangent,
        factor: f64,
        matrix: &mut [Pack],
    ) {
        let lanes = &self.lanes;
        for own in &tangent.integrals {
            let integrand = &operator.integrands[own.region as usize];
            lanes.add_tangent(own.face, integrand, &own.entries, factor, matrix);
        }
        let (Some(strains), Some(own)) = (&operator.strains, &tangent.of_strains) else {
            return;
        };
        lanes.add_tangent(None, &strains.passed_on, &own.geometric, factor, matrix);
        let projections = lanes.projections(&strains.slopes, &own.slopes, &mut self.forces.spare);
        lanes.fold_projected(&projections, matrix);
    }
}

impl Lanes<'_> {
    /// A multiple of the slopes of each quantity, in one row for each slot that it depends on.
    fn rows<'b>(
        &'b self,
        site: &'b Site,
        slopes: &'b Slopes,
        entries: &'b Columns,
        factor: f64,
    ) -> impl Iterator<Item = Row> + 'b {
        let (form, points) = (self.element.form, site.rule.weights.len());
        let slot_of = |entry: &Entry| slopes.columns[entry.column].0;
        let runs =
            (slopes.entries).chunk_by(move |a, b| a.row == b.row && slot_of(a) == slot_of(b));
        runs.filter_map(move |run| {
            let slot = slot_of(&run[0]);
            let (_, table) = site.fields[form.field_of(slot)].as_ref()?;
            let unknowns = site.unknowns_of(form, slot);
            let mut values = Recycled::zeros(unknowns.len() * points);
            for entry in run {
                let basis = table.dense(slopes.columns[entry.column].1);
                self.add_scaled_basis(basis, entries, entry.output, factor, &mut values);
            }
            Some(Row {
                quantity: run[0].row,
                unknowns,
                values,
            })
        })
    }

    /// Adds a basis, which is `[point][node]`, times one of the `entries` and a factor to `[node][point]`.
    fn add_scaled_basis(
        &self,
        basis: &[f64],
        entries: &Columns,
        output: usize,
        factor: f64,
        sums: &mut [Pack],
    ) {
        let points = entries.points() / LANES;
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for (point, at_nodes) in basis.chunks_exact(basis.len() / points).enumerate() {
                    let scaled = entries.pack(output, point).0.map(|entry| factor * entry);
                    for (node, value) in at_nodes.iter().enumerate() {
                        let Pack(sum) = &mut sums[node * points + point];
                        (0..LANES).for_each(|lane| sum[lane] += scaled[lane] * value);
                    }
                }
            },
        );
    }

    /// Adds a multiple of the tangent of the integral over the cell or one face.
    fn add_tangent(
        &self,
        face: Option<usize>,
        integrand: &Integrand,
        entries: &Columns,
        factor: f64,
        matrix: &mut [Pack],
    ) {
        let (form, size) = (self.element.form, self.element.layout.unknowns);
        let site = self.element.quadrature(face);
        for row in self.rows(site, &integrand.tangent, entries, factor) {
            let (slot, derivative) = integrand.targets[row.quantity];
            let field = Some(form.field_of(slot));
            let Some(tests) = site.weights(field, derivative, Use::Integrate) else {
                continue;
            };
            let corner = row.unknowns.start * size + site.unknowns_of(form, slot).start;
            let strides = Strides {
                vectors: row.unknowns.len(),
                input: [1, site.rule.weights.len()],
                output: [1, size],
            };
            tests.apply(
                self.arch,
                &row.values,
                &mut matrix[corner..],
                strides,
                Mode::Add,
            );
        }
    }

    /// `[unknown][projected unknown]`: the projected fields that each basis function causes.
    fn projections(
        &self,
        slopes: &Slopes,
        entries: &Columns,
        spare: &mut Vec<Pack>,
    ) -> Recycled<Pack> {
        let (form, layout) = (self.element.form, &self.element.layout);
        let site = self.element.quadrature(None);
        let mut projections = Recycled::unset(layout.unknowns * layout.projected);
        self.by_axis_across(&mut projections, spare, |plan, projections| {
            projections.fill(Pack::default());
            for row in self.rows(site, slopes, entries, 1.0) {
                let [to_nodes, _] = &plan.fields[form.field_of(row.quantity)];
                let first = site.unknowns_of(form, row.quantity).start;
                let target = &mut projections[row.unknowns.start * layout.projected + first..];
                let strides = Strides {
                    vectors: row.unknowns.len(),
                    input: [1, site.rule.weights.len()],
                    output: [1, layout.projected],
                };
                to_nodes.apply(self.arch, &row.values, target, strides, Mode::Add);
            }
        });
        projections
    }

    /// Moves the columns of the projected unknowns, and then their rows, to the unknowns that they follow from.
    fn fold_projected(&self, projections: &[Pack], matrix: &mut [Pack]) {
        let (size, depth) = (self.element.layout.unknowns, self.element.layout.projected);
        let (all, others) = (&self.plan.all[..], &self.plan.all[depth..]);
        let of_others = &projections[depth * depth..];
        // `[unknown][projected unknown]`
        let mut taken = Recycled::<Pack>::unset(size * depth);
        for column in 0..depth {
            for row in 0..size {
                taken[row * depth + column] = std::mem::take(&mut matrix[column * size + row]);
            }
        }
        let columns = InnerProducts {
            depth,
            of_rows: &taken,
            of_columns: of_others,
            rows: all,
            columns: others,
            is_lower: false,
            matrix,
            stride: size,
        };
        dispatch(self.arch, columns);
        for column in depth..size {
            for row in 0..depth {
                taken[column * depth + row] = std::mem::take(&mut matrix[column * size + row]);
            }
        }
        let rows = InnerProducts {
            depth,
            of_rows: of_others,
            of_columns: &taken[depth * depth..],
            rows: others,
            columns: others,
            is_lower: false,
            matrix,
            stride: size,
        };
        dispatch(self.arch, rows);
    }
}
