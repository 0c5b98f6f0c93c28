//! Finds the quadrilaterals and hexahedra that pass the patch test only with the form's correction.

use crate::mesh::{Mesh, Metrics};

/// The share of a rational integrand that the quadrature of a regular cell may miss.
const PATCH_ERROR: f64 = 1e-12;
/// The members in a cell are flat if their normal turns by less than this angle.
const FLAT: f64 = 1e-3;

/// Whether the quadrature misses a share of the second derivatives on a cell.
pub(crate) fn is_irregular(mesh: &Mesh, cell: usize, metrics: &Metrics) -> bool {
    // On a curved shell the correction has an error of its own, which would stiffen the rigid motions.
    let is_curved_shell = mesh.dimension == 3 && metrics.turn >= FLAT;
    if mesh.cells[cell].shape.is_simplex() || is_curved_shell {
        return false;
    }
    // The integrand has a pole where the determinant would vanish. Its distance sets the gain of each degree.
    let root = metrics.distortion.sqrt();
    let gain = ((root + 1.0) / (root - 1.0)).ln();
    let degrees_needed = -PATCH_ERROR.ln() / gain;
    degrees_needed > (mesh.order + 2) as f64
}
