//! Hinges: inner faces across which some fields are not tied.

use crate::mesh::{Face, Mesh};
use rustc_hash::{FxHashMap, FxHashSet};

/// A field that may jump across the inner faces of a boundary.
#[derive(Clone, Copy)]
pub struct Release {
    /// The index of the boundary.
    pub boundary: usize,
    /// The index of the field.
    pub field: usize,
}

/// Which cells still share the released fields.
#[derive(Clone, Default)]
pub(crate) struct Joints {
    /// Each released face from both of its sides, with the field.
    released: FxHashSet<(Face, usize)>,
    /// By cell, one of its entities on a released face, and field: the first of the cells that share the field there.
    sectors: FxHashMap<(usize, usize, usize), usize>,
}

impl Joints {
    pub fn new(mesh: &Mesh, releases: &[Release]) -> Self {
        let mut joints = Joints::default();
        for &Release { boundary, field } in releases {
            for &face in &mesh.boundaries[boundary].faces {
                joints.released.extend(
                    mesh.topology
                        .neighbour(face)
                        .into_iter()
                        .flat_map(|other| [(face, field), (other, field)]),
                );
            }
        }
        let mut entities = FxHashSet::default();
        for &((cell, face), field) in &joints.released {
            let masks = mesh.cells[cell].shape.entities();
            let on_face = (0..masks.len()).filter(|&local| masks[local] & !masks[face] == 0);
            entities.extend(on_face.map(|local| (mesh.topology.entities(cell)[local], field)));
        }
        let fields: FxHashSet<usize> = releases.iter().map(|release| release.field).collect();
        for (field, cell) in fields
            .into_iter()
            .flat_map(|field| (0..mesh.cells.len()).map(move |cell| (field, cell)))
        {
            for &entity in mesh
                .topology
                .entities(cell)
                .iter()
                .filter(|&&entity| entities.contains(&(entity, field)))
            {
                joints.spread(mesh, cell, entity, field);
            }
        }
        joints
    }

    /// Marks the cells around an entity that can be reached from one of them without crossing a released face.
    fn spread(&mut self, mesh: &Mesh, first: usize, entity: u32, field: usize) {
        let mut pending = vec![first];
        while let Some(cell) = pending.pop() {
            let Some(local) = mesh
                .topology
                .entities(cell)
                .iter()
                .position(|&own| own == entity)
            else {
                continue;
            };
            if self.sectors.contains_key(&(cell, local, field)) {
                continue;
            }
            self.sectors.insert((cell, local, field), first);
            let tied = (0..mesh.cells[cell].shape.faces().len())
                .filter(|&face| !self.released.contains(&((cell, face), field)));
            pending.extend(
                tied.filter_map(|face| mesh.topology.neighbour((cell, face)))
                    .map(|(other, _)| other),
            );
        }
    }

    /// A number that the cells have in common which share a field at an entity. `None` if all around it do.
    pub fn sector(&self, cell: usize, local_entity: usize, field: usize) -> Option<usize> {
        if self.sectors.is_empty() {
            None
        } else {
            self.sectors.get(&(cell, local_entity, field)).copied()
        }
    }

    /// Whether there is no hinge.
    pub fn is_empty(&self) -> bool {
        self.released.is_empty()
    }

    pub fn releases(&self, face: Face, field: usize) -> bool {
        self.released.contains(&(face, field))
    }

    /// The released faces, each from both sides.
    pub fn faces(&self) -> FxHashSet<Face> {
        self.released.iter().map(|&(face, _)| face).collect()
    }
}
