//! Reads Gmsh's MSH 2.2 and 4.1, ASCII and binary.
//!
//! | Step | Files |
//! |---|---|
//! | Read the bytes | `scanner`, `sections`, `kinds`, `views` |
//! | Refuse what is no whole mesh | `foreign`, `partitions`, `census` |
//! | Make cells of the wanted order, with their boundaries | `import`, `edges`, `groups` |
//! | Look for what would give a wrong answer | `surface`, `seams`, `kinks` |
//! | Or take the cells as the surface of one member | `midsurface` |

mod census;
mod edges;
mod foreign;
mod groups;
mod import;
mod kinds;
mod kinks;
mod midsurface;
mod partitions;
mod scanner;
mod seams;
mod sections;
mod surface;
mod views;

pub use import::Import;
pub use midsurface::Midsurface;

use crate::Error;
use kinds::Kind;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The mesh's number for each node of the file that is a vertex of a cell.
type VertexNumbers = FxHashMap<u64, u32>;

struct FileElement {
    tag: u64,
    kind: Kind,
    /// Node tags, in Gmsh's order.
    nodes: Vec<u64>,
    /// The numbers of its physical groups.
    groups: Vec<i64>,
    /// The curve, surface or volume of the drawing that it meshes, or 0 if the file does not say.
    entity: i64,
}

/// What a mesh file holds.
#[derive(Default)]
pub struct MeshFile {
    nodes: FxHashMap<u64, [f64; 3]>,
    elements: Vec<FileElement>,
    /// By dimension and number.
    group_names: BTreeMap<(usize, i64), String>,
    views: views::Views,
    /// Whether the drawing has a volume, meshed or not. Only version 4 says so.
    draws_volume: bool,
}

/// Blames the mesh file.
fn fault(message: impl Into<String>) -> Error {
    Error::at("mesh.file", message)
}
