//! Tells a whole partitioned mesh from one of the files that `Mesh.PartitionSplitMeshFiles` writes.

use super::MeshFile;
use std::collections::BTreeSet;

/// What a file says of its partitions. Each array is by the dimension of the elements or entities.
#[derive(Default)]
pub(super) struct Partitions {
    /// The partitions of which the file holds elements.
    pub held: [BTreeSet<i64>; 4],
    /// The partitions that the file speaks of, with or without their elements.
    pub mentioned: [BTreeSet<i64>; 4],
    /// Those among them that have an entity in a physical group. Only version 4 says so.
    pub grouped: [BTreeSet<i64>; 4],
}

impl Partitions {
    /// Why the file is only a piece of a mesh, if it is.
    pub fn check_whole(&self, file: &MeshFile, is_version_2: bool) -> Result<(), String> {
        let dimension = file
            .elements
            .iter()
            .map(|element| element.kind.dimension)
            .max()
            .unwrap_or(0);
        let held = &self.held[dimension];
        let Some(&first) = held.first().filter(|_| dimension >= 2) else {
            return Ok(());
        };
        // Once there are groups, Gmsh rightly leaves out a partition that is in none.
        let grouped = &self.grouped[dimension];
        let expected = if grouped.is_empty() {
            &self.mentioned[dimension]
        } else {
            grouped
        };
        // Version 2 need not speak of the other partitions. But a piece keeps the node numbers of the whole.
        let skips_nodes = || file.nodes.keys().any(|&tag| tag > file.nodes.len() as u64);
        let is_lone_piece = is_version_2 && held.len() == 1 && skips_nodes();
        if expected.is_subset(held) && !is_lone_piece {
            return Ok(());
        }
        Err(format!(
            "it holds partition {first} of a mesh that was split into several files, and lacks others; save the mesh as one file, with `Mesh.PartitionSplitMeshFiles = 0`"
        ))
    }
}
