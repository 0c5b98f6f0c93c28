//! Meshes the domain between two levels and inside some bounds, from those expressions alone.
//!
//! 1. `outline` follows the edge of the member through the given point, and carries it to other levels.
//! 2. `blocks` splits a member into four-sided blocks and samples each.
//! 3. `atlas` fits a smooth map to the samples of several levels.
//! 4. `grid` lays cells over that map, and `placement` moves every node on to the true geometry, on the
//!    levels that `planes` chooses.
//!
//! `member` meshes a single member, from the same atlas where there is one.

mod atlas;
mod blocks;
mod chart;
mod curve;
mod grid;
mod member;
mod outline;
mod placement;
mod planes;
mod surface;

pub use atlas::Atlas;
pub use member::MemberMesher;
pub(crate) use member::{Axes, Group, Patches, Side, Spot};
pub use member::{Focus, MemberMesh, Place, Refinement, Split};
pub use surface::Surface;

use crate::Function;
use bulktrace_elements::Shape;

type Vector = nalgebra::Vector3<f64>;

/// A domain: where the level-set function lies between `levels` and every bound is positive.
#[derive(Clone)]
pub struct Geometry {
    /// That of the space: 2 or 3.
    pub dimension: usize,
    /// The function on whose level sets the members lie.
    pub level_set: Function,
    /// Whether the member of a level is instead where `level_set` is zero, with the level put in for `c`. Such members
    /// may meet, so they fill no bulk.
    pub is_equation: bool,
    /// The lowest and the highest level.
    pub levels: [f64; 2],
    /// A point in the domain.
    pub inside: [f64; 3],
    /// The name of each boundary, and a function that is positive on the domain's side of it.
    pub bounds: Vec<(String, Function)>,
}

/// How fine a mesh of the whole domain is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resolution {
    /// That of the cells.
    pub shape: Shape,
    /// That of the cells' maps.
    pub order: usize,
    /// The number of cells along a block of a member.
    pub cells: usize,
    /// The number of cells across the levels.
    pub layers: usize,
    /// How far the cells are made to cross the levels. With 0 they follow them.
    pub skew: f64,
    /// The degree across a layer, if it is given and the mesh will be solved level by level.
    pub level_order: Option<usize>,
}
