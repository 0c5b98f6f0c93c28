//! The stiffness of the boundary integral at a single point of a shell, such as that of a spring under a column.

use super::{NOWHERE, Patch, Target};
use crate::{Columns, Element};
use bulktrace_codegen::description::Continuity;

/// Adds the block of the corner's node, column by column.
pub(super) fn add(element: &Element, patch: &Patch, target: &mut Target) {
    let (Some(corner), layout) = (patch.sampler.site.corner, &element.layout) else {
        return;
    };
    let mut unknowns = Vec::new();
    for block in &layout.blocks {
        if element.form.fields[block.field].continuity == Continuity::Continuous {
            let first = Element::unknown_at_corner(block, corner);
            unknowns.extend((first..block.unknowns.end).step_by(block.basis.nodes().len()));
        }
    }
    let place = |unknown: usize| target.places[unknown - layout.broken];
    unknowns.retain(|&unknown| place(unknown) != NOWHERE);
    let [_, on_kept] = &element.actions[patch.region as usize];
    for &column in &unknowns {
        let mut unit = vec![0.0; layout.unknowns];
        unit[column] = 1.0;
        let mut strains = Columns::zeros(patch.integral.strains.len(), 1);
        patch.add_strains(on_kept, &unit, &mut strains);
        let mut forces = vec![0.0; layout.unknowns];
        patch.add_forces(on_kept, &strains, &mut forces);
        for &row in unknowns.iter().filter(|&&row| place(row) >= place(column)) {
            target.matrix[place(column) as usize * target.stride + place(row) as usize] +=
                forces[row];
        }
    }
}
