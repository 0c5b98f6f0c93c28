//! Turns the physical groups of faces into boundaries. A group that is none is a fault only if the case uses it.

use super::{FileElement, Import, MeshFile, VertexNumbers};
use crate::{Boundary, Face, Mesh};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// Gmsh's word for the entities of each dimension.
const ENTITIES: [&str; 4] = ["Point", "Curve", "Surface", "Volume"];

#[derive(Default)]
struct Group {
    faces: Vec<Face>,
    /// The tag of an element that is no face of any cell.
    stray: Option<u64>,
}

impl MeshFile {
    /// The elements that have the dimension of a face, each with the face of the mesh that it is.
    pub(super) fn face_elements(
        &self,
        mesh: &Mesh,
        vertex_numbers: &VertexNumbers,
    ) -> Vec<(&FileElement, Option<Face>)> {
        let face_of = |element: &FileElement| {
            let tags = &element.nodes[..element.kind.vertex_count()];
            let vertices: Vec<u32> = tags
                .iter()
                .map(|tag| vertex_numbers.get(tag).copied())
                .collect::<Option<_>>()?;
            mesh.topology.find_face(&vertices)
        };
        let elements = self
            .elements
            .iter()
            .filter(|element| element.kind.dimension + 1 == mesh.dimension);
        elements
            .map(|element| (element, face_of(element)))
            .collect()
    }

    /// A group's name, or else its number.
    pub(super) fn group_name(&self, dimension: usize, number: i64) -> String {
        let name = self
            .group_names
            .get(&(dimension, number))
            .filter(|name| !name.is_empty());
        name.cloned().unwrap_or(number.to_string())
    }

    /// The groups all of whose elements are faces of cells.
    pub(super) fn boundaries(
        &self,
        face_elements: &[(&FileElement, Option<Face>)],
        dimension: usize,
        import: &Import,
    ) -> Result<Vec<Boundary>> {
        let mut groups: BTreeMap<String, Group> = BTreeMap::new();
        for &(element, face) in face_elements {
            for &number in &element.groups {
                let group = groups
                    .entry(self.group_name(dimension - 1, number))
                    .or_default();
                match face {
                    Some(face) => group.faces.push(face),
                    None => group.stray = group.stray.or(Some(element.tag)),
                }
            }
        }
        for (name, key) in &import.used_boundaries {
            let reason = match groups.get(name) {
                Some(group) => group
                    .stray
                    .map(|tag| not_joined(name, tag, dimension - 1, dimension)),
                None if import.bounds.iter().any(|(bound, _)| bound == name) => None,
                None => self.why_no_faces(name, dimension),
            };
            if let Some(reason) = reason {
                return Err(Error::at(key, reason));
            }
        }
        let boundary = |(name, Group { mut faces, stray }): (String, Group)| {
            faces.sort_unstable();
            faces.dedup();
            stray.is_none().then(|| Boundary::new(&name, faces))
        };
        Ok(groups.into_iter().filter_map(boundary).collect())
    }

    /// Why a group has no faces, if the file knows its name at all.
    fn why_no_faces(&self, name: &str, dimension: usize) -> Option<String> {
        let named = self.group_names.iter().filter(|(_, known)| *known == name);
        let dimensions: Vec<usize> = named.map(|(&(dimension, _), _)| dimension).collect();
        if !dimensions.contains(&(dimension - 1)) {
            let (found, wanted) = (ENTITIES.get(*dimensions.first()?)?, ENTITIES[dimension - 1]);
            return Some(format!(
                "`{name}` is a `Physical {found}`, but a boundary of this mesh must be a `Physical {wanted}`"
            ));
        }
        let cause = if self
            .elements
            .iter()
            .all(|element| element.groups.is_empty())
        {
            "in MSH 2.2, `Mesh.SaveAll` or `-save_all` drops the groups of all elements, so turn it off or save as MSH 4.1"
        } else if self
            .group_names
            .values()
            .any(|name| name.starts_with("_part{"))
        {
            "the partitions have taken its place, so set `Mesh.PartitionOldStyleMsh2 = 1` or save as MSH 4.1"
        } else {
            "check the numbers in its definition, which Boolean operations in Gmsh may change"
        };
        Some(format!(
            "the mesh file names the group `{name}`, but has no elements in it; {cause}"
        ))
    }
}

/// For an element of one dimension in a mesh of another.
pub(super) fn not_joined(name: &str, tag: u64, own_dimension: usize, dimension: usize) -> String {
    let (part, whole) = (ENTITIES[own_dimension], ENTITIES[dimension]);
    format!(
        "the group `{name}` is not joined to the mesh, as its element {tag} is no face of any cell; in Gmsh, embed it with `{part}{{…}} In {whole}{{…}}` or `BooleanFragments`, and have the cells around it in a `Physical {whole}`"
    )
}
