//! The tangent of one integral of a tensor cell, by sum factorisation on both sides.
//!
//! Each block of the matrix lies between two slots. Its sum over the points is taken one axis at a time, and each step
//! replaces the points along that axis by the *pairs* of a trial node and a test node along it.

use crate::{Columns, Sampler};
use arrayvec::ArrayVec;
use bulktrace_codegen::Integrand;
use bulktrace_codegen::description::Entry;
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Points, Table};
use bulktrace_linalg::Recycled;
use bytemuck::{Pod, Zeroable};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// In a cell of fewer quadrature points, dense products are quicker.
const FEWEST_POINTS: usize = 25;

/// An entry of the tangent at a point. Sorted, those that share a step follow each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Term {
    /// Of the test and of the trial function, like all twos here.
    slots: [u32; 2],
    /// The orders of the derivatives, from the last step back to the first.
    orders: [[u16; 2]; 3],
    output: u32,
}

/// One step.
#[derive(Clone, Copy)]
struct Axis {
    index: usize,
    points: usize,
    nodes: [usize; 2],
}

impl Axis {
    fn pairs(self) -> usize {
        self.nodes[0] * self.nodes[1]
    }
}

/// The part of the matrix between two slots.
struct Block<'a> {
    tables: [&'a Table; 2],
    /// From the last step back to the first.
    axes: ArrayVec<Axis, 3>,
    /// What the tangent's program gave.
    values: &'a Columns,
}

impl Sampler<'_> {
    /// Adds a multiple of an integral's tangent to `[column][row]`. `None` if the cell does not suit this.
    pub(super) fn add_factorised(
        &self,
        integrand: &Integrand,
        values: &Columns,
        factor: f64,
        matrix: &mut [f64],
    ) -> Option<()> {
        let (form, layout) = (self.element.form, &self.element.layout);
        let Points::Grid(grid) = &self.site.rule.points else {
            return None;
        };
        if layout.shape.is_simplex()
            || self.element.quadrature(None).rule.weights.len() < FEWEST_POINTS
        {
            return None;
        }
        let count = form.dimension - usize::from(matches!(layout.across, Across::Level(..)));
        // The normal of a face has one point but many pairs, so its step comes last.
        let mut axes: ArrayVec<usize, 3> = (0..count).rev().collect();
        axes.sort_by_key(|&axis| grid[axis].len() > 1);
        let terms = sorted_terms(integrand, &axes);
        for terms in terms.chunk_by(|a, b| a.slots == b.slots) {
            let slots = terms[0].slots.map(|slot| slot as usize);
            let [Some((_, test)), Some((_, trial))] =
                slots.map(|slot| &self.site.fields[form.field_of(slot)])
            else {
                continue;
            };
            let tables = [&**test, &**trial];
            let step = |&index: &usize| Axis {
                index,
                points: grid[index].len(),
                nodes: tables.map(|table| table.along(index, 0).len() / grid[index].len()),
            };
            let block = Block {
                tables,
                axes: axes.iter().map(step).collect(),
                values,
            };
            let [row, column] = slots.map(|slot| self.unknowns_of(slot).start);
            let corner = &mut matrix[column * layout.unknowns + row..];
            block.add(&block.contract(0, terms), factor, corner, layout.unknowns);
        }
        Some(())
    }
}

fn sorted_terms(integrand: &Integrand, axes: &[usize]) -> Recycled<Term> {
    let term = |entry: &Entry| {
        let both = [
            integrand.targets[entry.row],
            integrand.tangent.columns[entry.column],
        ];
        let mut orders = [[0; 2]; 3];
        for (own, &axis) in orders.iter_mut().zip(axes) {
            *own = both.map(|(_, derivative)| derivative[axis].into());
        }
        Term {
            slots: both.map(|(slot, _)| slot as u32),
            orders,
            output: entry.output as u32,
        }
    };
    let entries = &integrand.tangent.entries;
    let mut terms = Recycled::unset(entries.len());
    terms
        .iter_mut()
        .zip(entries)
        .for_each(|(own, entry)| *own = term(entry));
    terms.sort_unstable();
    terms
}

impl Block<'_> {
    /// Takes the steps of the axes from `depth` on, for terms that differ only in those. Gives
    /// `[point of the other axes][pair of each of these]`.
    fn contract(&self, depth: usize, terms: &[Term]) -> Recycled<f64> {
        let Some(&axis) = self.axes.get(depth) else {
            let mut at_points = Recycled::unset(self.values.points());
            (self.values).read(terms[0].output as usize, &mut at_points, |own, value| {
                *own = value
            });
            return at_points;
        };
        let outer: usize = self.axes[..depth].iter().map(|axis| axis.points).product();
        let inner: usize = self.axes[depth + 1..]
            .iter()
            .map(|axis| axis.pairs())
            .product();
        // One product sums over the points of all groups: `[outer][group][point][inner]` by `[group][point][pair]`.
        let groups = terms.chunk_by(|a, b| a.orders[depth] == b.orders[depth]);
        let (summed, pairs) = (groups.clone().count() * axis.points, axis.pairs());
        let mut inputs = Recycled::<f64>::unset(outer * summed * inner);
        let mut products = Recycled::<f64>::unset(summed * pairs);
        for (index, group) in groups.enumerate() {
            let (first, earlier) = (index * axis.points, self.contract(depth + 1, group));
            for (all, own) in inputs
                .chunks_mut(summed * inner)
                .zip(earlier.chunks(axis.points * inner))
            {
                all[first * inner..][..own.len()].copy_from_slice(own);
            }
            self.write_products(axis, group[0].orders[depth], &mut products[first * pairs..]);
        }
        let mut outputs = Recycled::<f64>::unset(outer * pairs * inner);
        let products = MatRef::from_column_major_slice(&products, pairs, summed);
        if inner == 1 {
            let inputs = MatRef::from_column_major_slice(&inputs, summed, outer);
            let target = MatMut::from_column_major_slice_mut(&mut outputs, pairs, outer);
            matmul(target, Accum::Replace, products, inputs, 1.0, Par::Seq);
            return outputs;
        }
        for (input, output) in inputs
            .chunks(summed * inner)
            .zip(outputs.chunks_mut(pairs * inner))
        {
            let input = MatRef::from_column_major_slice(input, inner, summed);
            let target = MatMut::from_column_major_slice_mut(output, inner, pairs);
            matmul(
                target,
                Accum::Replace,
                input,
                products.transpose(),
                1.0,
                Par::Seq,
            );
        }
        outputs
    }

    /// Sets `[point][trial node][test node]` to the products of some derivatives of the two bases along an axis.
    fn write_products(&self, axis: Axis, orders: [u16; 2], products: &mut [f64]) {
        let [tests, trials] = [0, 1].map(|side| {
            let all = self.tables[side].along(axis.index, orders[side].into());
            all.chunks_exact(axis.nodes[side])
        });
        let mut rows = products.chunks_exact_mut(axis.nodes[0]);
        for (tests, trials) in tests.zip(trials) {
            for (trial, row) in trials.iter().zip(&mut rows) {
                row.iter_mut()
                    .zip(tests)
                    .for_each(|(product, test)| *product = test * trial);
            }
        }
    }

    /// Adds a multiple of `[pair of each axis]` to a matrix that starts at the block's corner.
    fn add(&self, entries: &[f64], factor: f64, matrix: &mut [f64], stride: usize) {
        // For each pair of an axis, how far it leads from the corner.
        let offsets = |axis: &Axis| {
            let faster = self.axes.iter().filter(|other| other.index < axis.index);
            let [row, column] =
                [0, 1].map(|side| faster.clone().map(|own| own.nodes[side]).product::<usize>());
            let mut offsets = Recycled::<usize>::unset(axis.pairs());
            for (trial, own) in offsets.chunks_mut(axis.nodes[0]).enumerate() {
                for (test, offset) in own.iter_mut().enumerate() {
                    *offset = trial * column * stride + test * row;
                }
            }
            offsets
        };
        let offsets: ArrayVec<Recycled<usize>, 3> = self.axes.iter().rev().map(offsets).collect();
        let [inner, middle, outer] =
            [0, 1, 2].map(|step| offsets.get(step).map_or(&[0][..], |own| own));
        let starts = outer
            .iter()
            .flat_map(|outer| middle.iter().map(move |middle| outer + middle));
        for (start, entries) in starts.zip(entries.chunks_exact(inner.len())) {
            // On faces, and between fields whose nodes are the points, most are zero.
            if entries.iter().any(|&entry| entry != 0.0) {
                for (offset, entry) in inner.iter().zip(entries) {
                    matrix[start + offset] += factor * entry;
                }
            }
        }
    }
}
