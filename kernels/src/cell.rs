//! What a kernel is told about one cell.

use bulktrace_codegen::CoefficientDerivative;
use bulktrace_elements::Fault;

/// Where a face is expected, the corners of a single shell's cell have the numbers from this one on.
pub const FIRST_CORNER: usize = 6;

/// The values of a form's coefficients. `face` is a cell's index and its face, for those given on a boundary.
pub trait Coefficients: Sync {
    /// The value of a slot, if it is the same at all points.
    fn constant(&self, slot: usize, face: Option<(usize, usize)>) -> Option<f64>;

    /// Sets `values` to a derivative of a slot at points `[x, y, z, level]`.
    fn sample(
        &self,
        slot: usize,
        derivative: CoefficientDerivative,
        face: Option<(usize, usize)>,
        points: &[[f64; 4]],
        values: &mut [f64],
    ) -> Result<(), Fault>;

    /// Sets the unit normals that the formula of the level-set function gives at points, or zeros where there is none.
    fn formula_normals(&self, _points: &[[f64; 4]], normals: &mut [[f64; 3]]) {
        normals.fill([0.0; 3]);
    }
}

/// One cell of a mesh, with the coefficients on it.
#[derive(Clone)]
pub struct Cell<'a> {
    /// Its number in the mesh.
    pub index: usize,
    /// `[node][x, y, z, level]`, measured from `origin` so that derivatives lose no digits far from it.
    pub nodes: Vec<[f64; 4]>,
    /// The position and the level of a point of the cell.
    pub origin: [f64; 4],
    /// A direction that is nowhere in the cell normal to a level set.
    pub axis: [f64; 3],
    /// The d-th root of the volume.
    pub size: f64,
    /// The greatest width within a member.
    pub width: f64,
    /// The reference axis of a tensor cell along which the level changes most.
    pub across: usize,
    /// Whether its forces take the form's `operator irregular::correction`, as it is too distorted for the quadrature.
    pub is_irregular: bool,
    /// For each face +1 if this is its first cell, -1 if its second, and 0 if it lies in a level set.
    pub sides: [f64; 6],
    /// The faces that take the boundary integral.
    pub on_boundary: [bool; 6],
    /// For each corner of a single shell's cell that takes the boundary integral as a point, the length of the cell's
    /// first axis there. The integral over that edge is divided by it.
    pub corners: [Option<f64>; 4],
    /// The point about which modes turn, and the distance at which they move by 1.
    pub pivot: [f64; 4],
    /// Those of one load case.
    pub coefficients: &'a dyn Coefficients,
}
