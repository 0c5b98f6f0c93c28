//! The condensed matrix by sum factorisation: the cell's operator applied to eight basis functions at a time.
//!
//! The broken fields have their nodes at the quadrature points, so condensing them is a small product at each point.

use super::array::{Array, cleared};
use super::plan::{Plan, RegionPlan};
use super::sweeps::{Factors, Step, Sweep};
use super::{NOWHERE, Patch, Target};
use crate::Element;
use crate::support::architecture;
use arrayvec::ArrayVec;
use bulktrace_codegen::description::{LANES, Pack};
use pulp::Arch;

/// The entries of the pointwise matrices of one part.
#[derive(Default)]
struct MixFactors {
    source: Vec<Pack>,
    trial: Vec<Pack>,
    test: Vec<Pack>,
}

/// What one integral holds for the cell in hand. Every array is `[point][column]`.
#[derive(Default)]
struct Held {
    /// By part.
    factors: Vec<MixFactors>,
    /// By strain. Then, by broken slot, first the force on it and once that is condensed its value.
    stresses: Vec<Array>,
}

#[derive(Default)]
pub(super) struct Scratch {
    /// The cell's own integral first.
    held: [Held; 3],
    compliance: Vec<Pack>,
    /// The projected slots of the basis functions in hand.
    projected: Vec<Array>,
    /// The forces on the derivatives of the slot in hand.
    forces: Vec<Array>,
    result: Array,
    zeros: Vec<Pack>,
    /// By part, the place in the matrix of each node, after those that pad it.
    places: Vec<Vec<u32>>,
}

/// An integral that adds to the matrix.
struct Integral<'a> {
    plan: &'a RegionPlan,
    strains: usize,
    /// The number of axes to which its faces may be normal; 0 in the cell.
    normals: usize,
    points: usize,
}

struct Operator<'a> {
    arch: Arch,
    sweep: Sweep,
    plan: &'a Plan,
    integrals: ArrayVec<Integral<'a>, 3>,
    /// The numbers of projected slots, and of all broken ones.
    projected: usize,
    broken: usize,
    /// The axes of this cell along which strains are projected.
    lowered_axes: ArrayVec<usize, 3>,
}

pub(super) fn write(
    element: &Element,
    sweep: Sweep,
    patches: &[Patch],
    scratch: &mut Scratch,
    target: &mut Target,
) {
    let operator = Operator::new(element, sweep, patches, scratch);
    let face_nodes = operator.integrals[1..]
        .iter()
        .map(|integral| integral.points)
        .max()
        .unwrap_or(0);
    let mut places = std::mem::take(&mut scratch.places);
    places.resize_with(operator.plan.parts.len(), Vec::new);
    for (part, own) in operator.plan.parts.iter().zip(&mut places) {
        let nodes = if part.on_faces {
            face_nodes
        } else {
            part.unknowns.len()
        };
        own.clear();
        own.resize(part.padding(), NOWHERE);
        own.extend(
            part.unknowns[..nodes]
                .iter()
                .map(|&unknown| target.places[unknown]),
        );
    }
    for (trial, columns) in places.iter().enumerate() {
        for (pack, columns) in columns.chunks(LANES).enumerate() {
            if columns.iter().all(|&place| place == NOWHERE) {
                continue;
            }
            operator.stress(trial, pack, scratch);
            operator.condense(scratch);
            // Earlier rows follow by symmetry.
            for (test, rows) in places.iter().enumerate().skip(trial) {
                let padding = operator.plan.parts[test].padding();
                let first = if test == trial {
                    (pack * LANES).saturating_sub(padding)
                } else {
                    0
                };
                if let Some(values) = operator
                    .test(test, scratch)
                    .filter(|values| first < values.len())
                {
                    target.put_pack(columns, &rows[padding + first..], &values[first..]);
                }
            }
        }
    }
    scratch.places = places;
}

impl<'a> Operator<'a> {
    fn new(element: &'a Element, sweep: Sweep, patches: &[Patch], scratch: &mut Scratch) -> Self {
        let (arch, plan) = (
            architecture(element.instructions),
            element.plan.get_or_init(|| Plan::new(element)),
        );
        let integral = |(patches, held): (&[Patch], &mut Held)| {
            let own = plan.region(element, patches[0].region);
            let normals = patches
                .iter()
                .filter_map(|patch| patch.sampler.site.face)
                .max()
                .map_or(0, |f| f / 2 + 1);
            let points = if normals == 0 {
                own.points
            } else {
                2 * normals * plan.face_points
            };
            held.factors.resize_with(own.slots.len(), Default::default);
            for (
                slot,
                MixFactors {
                    source,
                    trial,
                    test,
                },
            ) in own.slots.iter().zip(&mut held.factors)
            {
                slot.source.fill(arch, patches, points, source);
                slot.trial.fill(arch, patches, points, trial);
                slot.test.fill(arch, patches, points, test);
            }
            scratch
                .zeros
                .resize(scratch.zeros.len().max(points), Pack::default());
            Integral {
                plan: own,
                strains: patches[0].integral.strains.len(),
                normals,
                points,
            }
        };
        let integrals: ArrayVec<Integral, 3> = patches
            .chunk_by(|a, b| a.region == b.region)
            .zip(&mut scratch.held)
            .map(integral)
            .collect();
        plan.compliance.fill(
            arch,
            &patches[..1],
            integrals[0].points,
            &mut scratch.compliance,
        );
        let lowered_axes = (0..plan.axes)
            .filter(|&axis| axis != patches[0].sampler.cell.across)
            .collect();
        let (projected, broken) = (element.form.projected_slots(), element.form.broken_slots());
        Operator {
            arch,
            sweep,
            plan,
            integrals,
            projected,
            broken,
            lowered_axes,
        }
    }

    #[inline(always)]
    fn along(&self, axis: usize, factors: &Factors, step: Step) {
        self.sweep.0[axis](self.arch, factors, step);
    }

    /// Adds an array on the faces to one in the cell, as forces on a derivative of some order along the normal.
    fn lift(&self, order: usize, faces: &[Pack], cell: &mut Array) {
        let cell = cell.accumulate(self.integrals[0].points);
        for (axis, pair) in faces.chunks(2 * self.plan.face_points).enumerate() {
            self.along(axis, &self.plan.ends[order], Step::Lift(pair, cell));
        }
    }

    /// Applies a matrix to each array along the axes that lie in the members.
    fn along_members(&self, factors: &Factors, arrays: &mut [Array]) {
        for values in arrays.iter_mut().filter_map(Array::get_mut) {
            for &axis in &self.lowered_axes {
                self.along(axis, factors, Step::Even(values));
            }
        }
    }

    /// The stresses of one pack of basis functions, and their forces on the broken slots.
    fn stress(&self, part: usize, pack: usize, scratch: &mut Scratch) {
        for (integral, held) in self.integrals.iter().zip(&mut scratch.held) {
            let (slot, first) = (&integral.plan.slots[part], pack * integral.plan.points);
            let table = |derivative: usize| {
                slot.tables[derivative]
                    .as_ref()
                    .map(|table| &table[first..])
            };
            let (factors, zeros) = (&held.factors[part], &scratch.zeros[..integral.points]);
            let projected = cleared(&mut scratch.projected, self.projected);
            slot.source
                .apply(self.arch, &factors.source, table, zeros, projected);
            self.along_members(&self.plan.lowering, projected);
            let input = |column: usize| match column.checked_sub(slot.tables.len()) {
                Some(slot) => projected[slot].get(),
                None => table(column),
            };
            let stresses = cleared(&mut held.stresses, integral.strains + self.broken);
            slot.trial
                .apply(self.arch, &factors.trial, input, zeros, stresses);
        }
    }

    /// Replaces the forces on the broken slots by the values that balance them.
    fn condense(&self, scratch: &mut Scratch) {
        let (
            Scratch {
                held: [cell, on_faces @ ..],
                compliance,
                forces: spare,
                zeros,
                ..
            },
            own,
        ) = (scratch, &self.integrals[0]);
        let in_cell = &mut cell.stresses[own.strains..][..self.broken];
        for (integral, held) in self.integrals[1..].iter().zip(&*on_faces) {
            for (faces, cell) in held.stresses[integral.strains..].iter().zip(&mut *in_cell) {
                faces.get().inspect(|faces| self.lift(0, faces, cell));
            }
        }
        let values = cleared(spare, self.broken);
        self.plan.compliance.apply(
            self.arch,
            compliance,
            |slot| in_cell[slot].get(),
            &zeros[..own.points],
            values,
        );
        in_cell[self.projected..].swap_with_slice(&mut values[self.projected..]);
        self.along_members(
            &self.plan.lowering_transposed,
            &mut in_cell[..self.projected],
        );
        for (integral, held) in self.integrals[1..].iter().zip(on_faces) {
            for (faces, cell) in held.stresses[integral.strains..]
                .iter_mut()
                .zip(&*in_cell)
                .skip(self.projected)
            {
                let Some(cell) = cell.get() else {
                    faces.clear();
                    continue;
                };
                for (axis, pair) in faces
                    .overwrite(integral.points)
                    .chunks_mut(2 * self.plan.face_points)
                    .enumerate()
                {
                    self.along(axis, &self.plan.ends[0], Step::Restrict(cell, pair));
                }
            }
        }
    }

    /// The forces on a part at its nodes.
    fn test<'b>(&self, part: usize, scratch: &'b mut Scratch) -> Option<&'b [Pack]> {
        let (
            Scratch {
                held,
                forces,
                result,
                zeros,
                ..
            },
            on_faces,
        ) = (scratch, self.plan.parts[part].on_faces);
        result.clear();
        for (integral, held) in self.integrals.iter().zip(&*held) {
            let slot = &integral.plan.slots[part];
            let (forces, stress) = (cleared(forces, slot.derivatives.len()), |row: usize| {
                held.stresses[row].get()
            });
            slot.test.apply(
                self.arch,
                &held.factors[part].test,
                stress,
                &zeros[..integral.points],
                forces,
            );
            for &[from, to, axis] in &slot.sweeps {
                let (lower, higher) = forces.split_at_mut(from);
                if let Some(input) = higher[0].get() {
                    self.along(
                        axis,
                        &self.plan.slope,
                        Step::Odd(input, lower[to].accumulate(input.len())),
                    );
                }
            }
            for (derivative, forces) in slot.derivatives.iter().zip(forces) {
                let (Some(values), &[order, 0, 0]) = (forces.get(), derivative) else {
                    continue;
                };
                if integral.normals > 0 && !on_faces {
                    self.lift(order.into(), values, result);
                } else if order == 0 {
                    result.take_in(forces);
                }
            }
        }
        let values = result.get_mut()?;
        for axis in (0..self.plan.axes).filter(|_| !on_faces) {
            self.along(axis, &self.plan.to_nodes, Step::Even(values));
        }
        Some(values)
    }
}
