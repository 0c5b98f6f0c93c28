//! Numbers the unknowns that are left once the broken fields are condensed.

use crate::problem::{Domain, Elements};
use bulktrace_kernels::NOWHERE;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The unknowns of one mesh entity are a *group*. Within it they run by field, node and component.
pub(crate) struct Unknowns {
    /// For each cell of the part, the number of each of its kept unknowns, or `NOWHERE` on a face in a level set.
    pub of_cell: Vec<Vec<u32>>,
    /// For each cell, the groups on its vertices, edges and faces.
    pub shared_groups: Vec<Vec<u32>>,
    /// For each cell, the unknowns that no other cell has.
    pub interior: Vec<Range<u32>>,
    pub groups: Vec<Range<u32>>,
    pub count: usize,
}

/// At a hinge, the released field has a group of its own on each side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Sector {
    field: usize,
    first_cell: usize,
}

impl Unknowns {
    pub fn new(domain: &Domain, elements: &Elements, cells: &[usize]) -> Self {
        let mut unknowns = Unknowns {
            of_cell: Vec::new(),
            shared_groups: Vec::new(),
            interior: Vec::new(),
            groups: Vec::new(),
            count: 0,
        };
        let mut group_of: FxHashMap<(u32, Option<Sector>), u32> = FxHashMap::default();
        for &index in cells {
            let (cell, entities) = (
                &domain.mesh().cells[index],
                domain.mesh().topology.entities(index),
            );
            let layout = &elements.of(cell.shape).layout;
            let kept = layout
                .blocks
                .iter()
                .filter(|block| block.unknowns.start >= layout.broken);
            let active = kept.filter(|block| {
                block
                    .face
                    .is_none_or(|face| domain.metrics[index].sides[face] != 0.0)
            });
            let (mut numbers, mut shared, mut interior) = (
                vec![NOWHERE; layout.unknowns - layout.broken],
                Vec::new(),
                0..0,
            );
            let sector_of = |local: usize, field: usize| {
                domain
                    .joints
                    .sector(index, local, field)
                    .map(|first_cell| Sector { field, first_cell })
            };
            let sectors = |local: usize| {
                let released =
                    (0..domain.form.fields.len()).filter_map(move |field| sector_of(local, field));
                [None]
                    .into_iter()
                    .chain(released.map(Some))
                    .map(move |sector| (local, sector))
            };
            for (local, sector) in (0..entities.len()).flat_map(sectors) {
                let mut members = Vec::new();
                let on_entity = active
                    .clone()
                    .filter(|block| block.face.is_none_or(|face| face == local));
                for block in on_entity.filter(|block| sector_of(local, block.field) == sector) {
                    let components = block.unknowns.clone().step_by(block.basis.nodes().len());
                    members.extend(
                        block
                            .basis
                            .shared_order(local, &cell.vertices)
                            .into_iter()
                            .flat_map(|node| components.clone().map(move |first| first + node)),
                    );
                }
                if members.is_empty() {
                    continue;
                }
                let mut fresh = || {
                    unknowns.count += members.len();
                    (unknowns.count - members.len()) as u32..unknowns.count as u32
                };
                let range = if local + 1 == entities.len() {
                    interior = fresh();
                    interior.clone()
                } else {
                    let group = *group_of
                        .entry((entities[local], sector))
                        .or_insert_with(|| {
                            unknowns.groups.push(fresh());
                            unknowns.groups.len() as u32 - 1
                        });
                    shared.push(group);
                    unknowns.groups[group as usize].clone()
                };
                members
                    .iter()
                    .zip(range)
                    .for_each(|(member, number)| numbers[member - layout.broken] = number);
            }
            unknowns.of_cell.push(numbers);
            unknowns.shared_groups.push(shared);
            unknowns.interior.push(interior);
        }
        unknowns
    }
}
