//! The condensed matrix by sum factorisation: the cell's operator applied to eight basis functions at a time.
//!
//! The broken fields have their nodes at the quadrature points, so condensing them is a small product at each point.

use super::plan::{Branch, PatchPlan, Plan};
use super::primitives::{Array, Contraction, Sweep, combine};
use super::{Patch, Target};
use crate::Element;
use crate::support::architecture;
use bulktrace_codegen::description::LANES;
use bulktrace_codegen::layout::Block;
use bulktrace_elements::MAX_DERIVATIVE;
use pulp::Arch;

/// Every array is `[point][column]`.
#[derive(Default)]
pub(super) struct Arrays {
    /// `[patch][strain]`
    strains: Vec<Vec<Array>>,
    stresses: Vec<Vec<Array>>,
    /// By broken slot.
    broken_forces: Vec<Array>,
    /// The forces on the slot in hand, and a twin for sweeping them.
    forces: [Array; 2],
    /// One for each depth of a [`Branch`].
    stack: [Array; MAX_DERIVATIVE + 1],
}

struct Operator<'a> {
    arch: Arch,
    sweep: Sweep,
    plan: &'a Plan,
    patches: Vec<(&'a Patch<'a>, &'a PatchPlan)>,
    /// The number of quadrature points of the cell along each axis.
    sizes: [usize; 3],
}

pub(super) fn write(element: &Element, sweep: Sweep, patches: &[Patch], arrays: &mut Arrays, target: &mut Target) {
    let plan = element.plan.get_or_init(|| Plan::new(element.layout.order));
    let patches: Vec<_> =
        patches.iter().map(|patch| (patch, plan.patch(element, patch.region, patch.sampler.site.face))).collect();
    for lists in [&mut arrays.strains, &mut arrays.stresses] {
        lists.resize_with(lists.len().max(patches.len()), Vec::new);
        lists
            .iter_mut()
            .zip(&patches)
            .for_each(|(list, (_, plan))| list.resize_with(plan.stresses.len(), Array::default));
    }
    arrays.broken_forces.resize_with(element.form.broken_slots(), Array::default);
    let operator =
        Operator { arch: architecture(element.instructions), sweep, plan, sizes: patches[0].1.sizes, patches };

    // Each component of each block that is kept: its block, its slot and its first unknown.
    let (broken, mut parts) = (element.layout.broken, Vec::new());
    for block in element.layout.blocks.iter().filter(|block| block.unknowns.start >= broken) {
        if block.face.is_none() || operator.patches.iter().any(|(patch, _)| patch.sampler.site.face == block.face) {
            let firsts = block.unknowns.clone().step_by(block.basis.nodes().len());
            parts.extend(
                element.form.fields[block.field].slots().zip(firsts).map(|(slot, first)| (block, slot, first - broken)),
            );
        }
    }
    for (index, &(block, slot, first)) in parts.iter().enumerate() {
        let nodes = block.basis.nodes().len();
        for pack in 0..nodes.div_ceil(LANES) {
            operator.evaluate(block, slot, pack, arrays);
            operator.condense(arrays);
            // The rows of earlier parts follow by symmetry.
            operator.stress(slot..element.form.field_slots(), arrays);
            for &(test_block, test_slot, test_first) in &parts[index..] {
                let Some(rows) = operator.test(test_block, test_slot, arrays).get() else { continue };
                let columns = first + pack * LANES..first + nodes.min((pack + 1) * LANES);
                target.put_pack(columns, test_first, &rows[..test_block.basis.nodes().len()]);
            }
        }
    }
}

/// How far apart neighbours along an axis are.
fn stride(sizes: [usize; 3], axis: usize) -> usize {
    [1, sizes[0], sizes[0] * sizes[1]][axis]
}

impl Operator<'_> {
    /// The strains of one pack of basis functions.
    fn evaluate(&self, block: &Block, slot: usize, pack: usize, arrays: &mut Arrays) {
        for ((patch, plan), strains) in self.patches.iter().zip(&mut arrays.strains) {
            strains.iter_mut().for_each(|strain| strain.nonzero = false);
            if block.face.is_none() || block.face == patch.sampler.site.face {
                let first = pack * patch.law.points();
                for (strain, terms) in &plan.slots[slot].strains {
                    combine(
                        self.arch,
                        &patch.law,
                        terms.iter().map(|(output, table)| (*output, Some(&table[first..]))),
                        &mut strains[*strain],
                    );
                }
            }
        }
    }

    /// The values of the broken fields that balance the strains so far.
    fn condense(&self, arrays: &mut Arrays) {
        let Arrays { strains, broken_forces, stack: [on_face, ..], .. } = arrays;
        broken_forces.iter_mut().for_each(|forces| forces.nonzero = false);
        for ((patch, plan), strains) in self.patches.iter().zip(&*strains) {
            for (terms, forces) in plan.stresses[patch.integral.strains.len()..].iter().zip(&mut *broken_forces) {
                let terms = terms.iter().map(|&(output, strain)| (output, strains[strain].get()));
                let Some(face) = patch.sampler.site.face else {
                    combine(self.arch, &patch.law, terms, forces);
                    continue;
                };
                on_face.nonzero = false;
                combine(self.arch, &patch.law, terms, on_face);
                self.across(self.sweep.lift, face, 0, on_face, patch.law.points(), forces);
            }
        }
        let (cell, (in_cell, on_faces)) = (self.patches[0].0, strains.split_at_mut(1));
        for (slot, value) in in_cell[0][cell.integral.strains.len()..].iter_mut().enumerate() {
            let entries = cell.integral.compliance.iter().filter(|entry| entry.row == slot);
            combine(
                self.arch,
                &cell.law,
                entries.map(|entry| (entry.output, broken_forces[entry.column].get())),
                value,
            );
            for ((patch, plan), strains) in self.patches[1..].iter().zip(&mut *on_faces) {
                let index = patch.integral.strains.len() + slot;
                if let Some(face) = patch.sampler.site.face.filter(|_| !plan.stresses[index].is_empty()) {
                    self.across(self.sweep.restrict, face, 0, value, cell.law.points(), &mut strains[index]);
                }
            }
        }
    }

    /// Moves the first `points` of an array between a face and the cell, with a derivative normal to the face.
    #[inline(always)]
    fn across(
        &self,
        contract: fn(Arch, Contraction),
        face: usize,
        order: usize,
        input: &Array,
        points: usize,
        output: &mut Array,
    ) {
        if let Some(input) = input.get() {
            let (matrix, inner) = (&self.plan.ends[face % 2][order], stride(self.sizes, face / 2));
            contract(self.arch, Contraction { matrix, inner, input: &input[..points], output });
        }
    }

    /// The stresses that act on some slots.
    fn stress(&self, slots: std::ops::Range<usize>, arrays: &mut Arrays) {
        for (((patch, plan), strains), stresses) in self.patches.iter().zip(&arrays.strains).zip(&mut arrays.stresses) {
            stresses.iter_mut().for_each(|stress| stress.nonzero = false);
            for &(row, _) in plan.slots[slots.clone()].iter().flat_map(|slot| &slot.strains) {
                if !stresses[row].nonzero {
                    let terms = plan.stresses[row].iter().map(|&(output, strain)| (output, strains[strain].get()));
                    combine(self.arch, &patch.law, terms, &mut stresses[row]);
                }
            }
        }
    }

    /// The forces on a slot at its nodes.
    fn test<'b>(&self, block: &Block, slot: usize, arrays: &'b mut Arrays) -> &'b Array {
        self.integrate(slot, block.face, arrays);
        let [forces, twin] = &mut arrays.forces;
        for axis in (0..3).filter(|&axis| block.face.is_none() && self.sizes[axis] > 1) {
            twin.nonzero = false;
            self.along(axis, &self.plan.to_nodes, self.sizes, forces, twin);
            std::mem::swap(forces, twin);
        }
        forces
    }

    /// The forces on a slot at the Gauss points of the cell, or of the face on which it lives.
    fn integrate(&self, slot: usize, home: Option<usize>, arrays: &mut Arrays) {
        let Arrays { stresses, forces: [forces, _], stack, .. } = arrays;
        forces.nonzero = false;
        for (&(patch, plan), stresses) in self.patches.iter().zip(&*stresses) {
            for root in &plan.slots[slot].roots {
                match patch.sampler.site.face {
                    face if face == home => self.collect(patch, plan, root, stresses, forces, stack),
                    Some(face) if home.is_none() => {
                        let [on_face, stack @ ..] = stack;
                        on_face.nonzero = false;
                        self.collect(patch, plan, root, stresses, on_face, stack);
                        self.across(self.sweep.lift, face, root.step, on_face, patch.law.points(), forces);
                    }
                    _ => {}
                }
            }
        }
    }

    fn collect(
        &self,
        patch: &Patch,
        plan: &PatchPlan,
        branch: &Branch,
        stresses: &[Array],
        output: &mut Array,
        stack: &mut [Array],
    ) {
        combine(
            self.arch,
            &patch.law,
            branch.terms.iter().map(|&(factor, stress)| (factor, stresses[stress].get())),
            output,
        );
        let Some((partial, deeper)) = stack.split_first_mut() else { return };
        for child in &branch.children {
            partial.nonzero = false;
            self.collect(patch, plan, child, stresses, partial, deeper);
            self.along(child.step, &self.plan.slope, plan.sizes, partial, output);
        }
    }

    fn along(&self, axis: usize, matrix: &[f64], sizes: [usize; 3], input: &Array, output: &mut Array) {
        if let Some(input) = input.get() {
            let (inner, input) = (stride(sizes, axis), &input[..sizes.iter().product()]);
            (self.sweep.square)(self.arch, Contraction { matrix, inner, input, output });
        }
    }
}
