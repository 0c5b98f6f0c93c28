//! Chooses the finer quadrature with which an irregular quadrilateral or hexahedron passes the patch test.

use crate::mesh::{Mesh, Metrics, position};

/// The share of a rational integrand that the quadrature of an irregular cell may miss.
const PATCH_ERROR: f64 = 1e-12;
/// For that it takes at most so many more points a direction, in the plane and in space.
const MOST_EXTRA_POINTS: [usize; 2] = [24, 12];
/// A face is plane if a corner is off the others by less than this share of the cell's size.
const PLANE: f64 = 1e-6;
/// The members in a cell are flat if their normal turns by less than this angle.
const FLAT: f64 = 1e-3;

/// How many more points a direction a cell needs for the second derivatives of its fields.
pub(crate) fn extra_points(mesh: &Mesh, cell: usize, metrics: &Metrics) -> usize {
    if mesh.cells[cell].shape.is_simplex() {
        return 0;
    }
    if mesh.dimension == 3 && !has_steady_conormals(mesh, cell, metrics) {
        return 0;
    }
    // The integrand has a pole where the determinant would vanish. Its distance sets the gain of each degree.
    let root = metrics.distortion.sqrt();
    let gain = ((root + 1.0) / (root - 1.0)).ln();
    let degrees = -PATCH_ERROR.ln() / gain - (mesh.order + 2) as f64;
    ((degrees / 2.0).ceil() as usize).min(MOST_EXTRA_POINTS[mesh.dimension - 2])
}

/// Whether the conormal is the same all over each face of a hexahedron.
///
/// Elsewhere it may swirl around a point at which the face touches a level set. The facet rotation can then follow it
/// only at the points of the usual rule, and a finer one does far more harm than good.
fn has_steady_conormals(mesh: &Mesh, cell: usize, metrics: &Metrics) -> bool {
    let (own, row) = (&mesh.cells[cell], mesh.order + 1);
    let corner = |vertex: usize| {
        let [i, j, k] = [0, 1, 2].map(|axis| (vertex >> axis & 1) * mesh.order);
        position(mesh.nodes[own.nodes[i + row * (j + row * k)] as usize])
    };
    let is_plane = |face: &&[usize]| {
        let [a, b, c] = [1, 2, 3].map(|index| corner(face[index]) - corner(face[0]));
        let normal = a.cross(&b);
        normal.dot(&c).abs() <= PLANE * metrics.size * normal.norm()
    };
    metrics.turn < FLAT && own.shape.faces().iter().all(is_plane)
}
