//! Projects strains on to polynomials of one order less along the members, which is what cures locking.
//!
//! The projection is by least squares on the reference cell, so it is the same for every cell and needs no material.
//! Order 1 is not lowered. On a simplex the projected field's own basis has the lower order already.

use crate::matrix::Patch;
use crate::response::Action;
use crate::{Columns, Element, Elimination, Sampler};
use bulktrace_codegen::description::{Description, Region, Term};
use bulktrace_elements::layout::projected_order;
use bulktrace_elements::{Points, VALUE, line_projection};
use bulktrace_linalg::Recycled;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;
use std::sync::OnceLock;

/// All projections of one element.
pub(crate) struct Projections {
    /// The terms of the strains that are projected.
    pub sources: Vec<Term>,
    /// Works out those strains from the other fields.
    pub action: Action,
    /// `[field][axis across the members]`. The projected fields come first in every form, so they keep their numbers.
    by_field: Vec<[OnceLock<Projection>; 3]>,
}

/// A matrix along one axis of an array.
struct Factor {
    nodes: usize,
    points: usize,
    /// `[node][point]`
    entries: Vec<f64>,
}

/// Takes values at the quadrature points to those of their projection at a field's nodes. A tensor cell has a factor for
/// each axis, and a simplex has one for all.
pub(crate) struct Projection(Vec<Factor>);

/// `left` times `right`, which have `inner` columns and rows. All three are stored row by row.
pub(crate) fn product(left: &[f64], right: &[f64], inner: usize) -> Recycled<f64> {
    let (rows, columns) = (left.len() / inner, right.len() / inner);
    let mut result = Recycled::zeros(rows * columns);
    matmul(
        MatMut::from_row_major_slice_mut(&mut result, rows, columns),
        Accum::Replace,
        MatRef::from_row_major_slice(left, rows, inner),
        MatRef::from_row_major_slice(right, inner, columns),
        1.0,
        Par::Seq,
    );
    result
}

impl Projections {
    pub fn new(form: &Description, sources: Vec<Term>) -> Self {
        let action = Action::new(&form.integrals[Region::Cell as usize], sources.iter());
        let by_field = form
            .fields
            .iter()
            .filter(|field| field.is_projected)
            .map(|_| Default::default())
            .collect();
        Projections {
            sources,
            action,
            by_field,
        }
    }
}

impl Projection {
    fn new(element: &Element, field: usize, across: usize) -> Self {
        let site = element.quadrature(None);
        let (block, table) = site.fields[field]
            .as_ref()
            .expect("a broken field exists in the cell");
        let (Some(lines), Points::Grid(grid)) = (block.basis.lines(), &site.rule.points) else {
            return Projection(vec![least_squares(table.dense(VALUE), &site.rule.weights)]);
        };
        let factor = |axis: usize| {
            let (nodes, points) = (lines[axis].nodes().len(), grid[axis].len());
            let degree = if axis == across {
                nodes - 1
            } else {
                projected_order(nodes - 1).min(nodes - 1)
            };
            Factor {
                nodes,
                points,
                entries: line_projection(nodes - 1, degree, points - 1),
            }
        };
        // A single level has nothing to project across.
        let factors = (0..element.form.dimension).map(factor);
        Projection(factors.filter(|own| own.nodes * own.points > 1).collect())
    }

    /// Takes `[point][column]` to `[node][column]`.
    pub fn apply(&self, mut values: Recycled<f64>, columns: usize) -> Recycled<f64> {
        let mut inner = columns;
        for factor in &self.0 {
            values = along(
                &values,
                inner,
                [factor.nodes, factor.points],
                |node, point| factor.entry(node, point),
            );
            inner *= factor.nodes;
        }
        values
    }

    /// Takes `[node]` to `[point]` by the transpose.
    fn apply_transposed(&self, mut values: Recycled<f64>) -> Recycled<f64> {
        let mut inner = 1;
        for factor in &self.0 {
            values = along(
                &values,
                inner,
                [factor.points, factor.nodes],
                |point, node| factor.entry(node, point),
            );
            inner *= factor.points;
        }
        values
    }
}

impl Factor {
    #[inline(always)]
    fn entry(&self, node: usize, point: usize) -> f64 {
        self.entries[node * self.points + point]
    }
}

/// Applies a matrix to the middle index of `[outer][column][inner]`.
#[inline(always)]
fn along(
    values: &[f64],
    inner: usize,
    [rows, columns]: [usize; 2],
    entry: impl Fn(usize, usize) -> f64,
) -> Recycled<f64> {
    let mut result = Recycled::<f64>::zeros(values.len() / columns * rows);
    for (input, output) in values
        .chunks_exact(columns * inner)
        .zip(result.chunks_exact_mut(rows * inner))
    {
        if inner == 1 {
            for (row, sum) in output.iter_mut().enumerate() {
                *sum = (input.iter().enumerate())
                    .map(|(column, value)| entry(row, column) * value)
                    .sum();
            }
            continue;
        }
        for (row, sums) in output.chunks_exact_mut(inner).enumerate() {
            for (column, line) in input.chunks_exact(inner).enumerate() {
                let factor = entry(row, column);
                sums.iter_mut()
                    .zip(line)
                    .for_each(|(sum, value)| *sum += factor * value);
            }
        }
    }
    result
}

/// The projection on to a basis, which is `[point][node]`.
fn least_squares(basis: &[f64], weights: &[f64]) -> Factor {
    let (points, nodes) = (weights.len(), basis.len() / weights.len());
    let weighted = |point: usize| {
        basis[point * nodes..][..nodes]
            .iter()
            .map(move |value| value * weights[point])
    };
    let transposed: Vec<f64> = (0..nodes * points)
        .map(|k| basis[k % points * nodes + k / points])
        .collect();
    let mut mass = product(
        &transposed,
        &(0..points).flat_map(weighted).collect::<Vec<f64>>(),
        points,
    );
    let mass = Elimination::new(&mut mass, nodes, nodes, nodes)
        .expect("the rule integrates the mass matrix exactly");
    let mut entries = vec![0.0; nodes * points];
    for point in 0..points {
        let mut column: Vec<f64> = weighted(point).collect();
        mass.forward(&mut column);
        mass.backward(&mut column);
        column
            .into_iter()
            .enumerate()
            .for_each(|(node, value)| entries[node * points + point] = value);
    }
    Factor {
        nodes,
        points,
        entries,
    }
}

impl Element {
    /// That of a field, in a cell whose axis `across` crosses the members.
    pub(crate) fn projection(&self, field: usize, across: usize) -> &Projection {
        self.projections.by_field[field][across]
            .get_or_init(|| Projection::new(self, field, across))
    }
}

/// These are for the quadrature points of the cell itself.
impl Sampler<'_> {
    pub(crate) fn projection(&self, field: usize) -> &Projection {
        self.element.projection(field, self.cell.across)
    }

    pub(crate) fn unknowns_of(&self, slot: usize) -> Range<usize> {
        self.site.unknowns_of(self.element.form, slot)
    }

    /// Sets the projected fields in `unknowns` from their strains at the points.
    pub(crate) fn set_projected(&self, strains: &Columns, unknowns: &mut [f64]) {
        for slot in 0..self.element.form.projected_slots() {
            let mut strain = Recycled::unset(self.points());
            strains.read(slot, &mut strain, |own, value| *own = value);
            let projected = self
                .projection(self.element.form.field_of(slot))
                .apply(strain, 1);
            unknowns[self.unknowns_of(slot)].copy_from_slice(&projected);
        }
    }

    /// The transpose of that: the weighted stresses at the points that stand for the forces on the projected fields.
    pub(crate) fn stresses_of_projected(&self, forces: &[f64]) -> Columns {
        let form = self.element.form;
        let mut stresses = Columns::zeros(form.projected_slots(), self.points());
        for slot in 0..form.projected_slots() {
            let nodal = Recycled::copy_of(&forces[self.unknowns_of(slot)]);
            stresses.fill(
                slot,
                &self.projection(form.field_of(slot)).apply_transposed(nodal),
                |&stress| stress,
            );
        }
        stresses
    }
}

/// These are for the patch of the cell itself.
impl Patch<'_> {
    /// Sets the projected fields from the others.
    pub(crate) fn project(&self, unknowns: &mut [f64]) {
        let (element, points) = (self.sampler.element, self.law.points());
        if element.layout.projected == 0 {
            return;
        }
        let mut strains = Columns::zeros(element.form.projected_slots(), points);
        self.add_strains(&element.projections.action, unknowns, &mut strains);
        self.sampler.set_projected(&strains, unknowns);
    }

    /// Moves the forces on the projected fields on to the fields that they are made of.
    pub(crate) fn pass_on_projected(&self, forces: &mut [f64]) {
        let element = self.sampler.element;
        if element.layout.projected == 0 {
            return;
        }
        let stresses = self.sampler.stresses_of_projected(forces);
        forces[..element.layout.projected].fill(0.0);
        self.add_forces_of_stresses(&element.projections.action, &stresses, forces);
    }
}
