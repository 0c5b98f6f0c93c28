//! Reads Gmsh's MSH 2.2 and 4.1, ASCII and binary.

mod edges;
mod import;
mod kinds;
mod scanner;
mod sections;

pub use import::Import;

use kinds::Kind;
use std::collections::BTreeMap;

struct FileElement {
    tag: u64,
    kind: Kind,
    /// Node tags, in Gmsh's order.
    nodes: Vec<u64>,
    /// The numbers of its physical groups.
    groups: Vec<i64>,
}

/// What a mesh file holds.
#[derive(Default)]
pub struct MeshFile {
    nodes: rustc_hash::FxHashMap<u64, [f64; 3]>,
    elements: Vec<FileElement>,
    /// By dimension and number.
    group_names: BTreeMap<(usize, i64), String>,
    /// Scalar `$NodeData` by name: its time step and its values.
    views: BTreeMap<String, (i64, rustc_hash::FxHashMap<u64, f64>)>,
}
