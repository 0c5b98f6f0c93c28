//! The outer faces of a mesh, and the angles at which they meet.

use crate::boxes::Extent;
use crate::{Face, Mesh, jacobian, position};
use bulktrace_elements::{Point, Shape, VALUE};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Faces that meet at more than this many degrees make a corner, and are never chords of one curve.
pub(super) const CORNER: f64 = 65.0;

/// A face of the surface.
pub(super) struct Facet {
    pub face: Face,
    pub centre: Vector3<f64>,
    /// At the centre, and out of the face's cell.
    pub normal: Vector3<f64>,
    /// The box around its nodes.
    pub extent: Extent,
}

/// Where two facets meet at less than a corner: at a vertex in the plane, or along an edge in space.
pub(super) struct Joint {
    /// Indices of facets.
    pub facets: [usize; 2],
    pub place: Vector3<f64>,
    /// The jump of the normal, in degrees.
    pub kink: f64,
    /// The most that the normal of either facet turns between its centre and here, in degrees.
    pub bend: f64,
}

/// The outer faces, and the inner ones that a boundary names.
pub(super) struct Surface {
    pub facets: Vec<Facet>,
    pub joints: Vec<Joint>,
}

/// The angle between two directions in degrees, or 0 if either has no length.
pub(super) fn degrees_between(a: Vector3<f64>, b: Vector3<f64>) -> f64 {
    a.cross(&b).norm().atan2(a.dot(&b)).to_degrees()
}

/// The mean of some vertices of a reference cell.
pub(super) fn middle_of(shape: Shape, corners: &[usize]) -> Point {
    let sum: Vector3<f64> = corners
        .iter()
        .map(|&corner| Vector3::from(shape.vertex(corner)))
        .sum();
    (sum / corners.len() as f64).into()
}

/// The vertices of each vertex or edge that bounds a face, as places in the face's own list.
fn rims(shape: Shape) -> &'static [&'static [usize]] {
    match shape {
        Shape::Tri | Shape::Quad => &[&[0], &[1]],
        Shape::Tet => &[&[0, 1], &[0, 2], &[1, 2]],
        Shape::Hex => &[&[0, 1], &[0, 2], &[1, 3], &[2, 3]],
    }
}

/// One facet's side of a joint.
struct Side {
    facet: usize,
    /// The reference coordinates of the joint's middle, in the facet's cell.
    reference: Point,
}

impl Mesh {
    /// Where reference coordinates of a cell lie in space.
    pub(super) fn place_of(&self, cell: usize, reference: Point) -> Vector3<f64> {
        position(self.map(cell, &[reference], VALUE)[0])
    }

    /// The matrix that turns a gradient in reference coordinates into one in space, or zero where the cell is flat.
    pub(super) fn gradient_map(slopes: &[[f64; 4]]) -> Matrix3<f64> {
        jacobian(slopes)
            .transpose()
            .try_inverse()
            .unwrap_or_default()
    }

    /// The unit normal of a face, out of its cell, or zero where the cell is flat.
    pub(super) fn normal_at(&self, (cell, face): Face, reference: Point) -> Vector3<f64> {
        let normal = Vector3::from(self.cells[cell].shape.face_normal(face));
        (Mesh::gradient_map(&self.slopes(cell, reference)) * normal)
            .try_normalize(0.0)
            .unwrap_or_default()
    }
}

impl Surface {
    /// The surface of a mesh whose nodes and boundaries are final.
    pub fn of(mesh: &Mesh) -> Self {
        let named = mesh
            .boundaries
            .iter()
            .flat_map(|boundary| boundary.faces.iter().copied());
        let mut faces: Vec<Face> = mesh.outer_faces().chain(named).collect();
        faces.sort_unstable();
        faces.dedup();
        let facets: Vec<Facet> = faces.par_iter().map(|&face| facet(mesh, face)).collect();
        let joints = meetings(mesh, &faces)
            .par_iter()
            .filter_map(|sides| joint(mesh, &facets, sides))
            .collect();
        Surface { facets, joints }
    }
}

fn facet(mesh: &Mesh, face: Face) -> Facet {
    let (cell, number) = face;
    let shape = mesh.cells[cell].shape;
    let middle = middle_of(shape, shape.faces()[number]);
    let extent = Extent::around(mesh.face_nodes(face).map(|node| position(mesh.nodes[node])));
    Facet {
        face,
        centre: mesh.place_of(cell, middle),
        normal: mesh.normal_at(face, middle),
        extent,
    }
}

/// The pairs of faces that share a vertex in the plane, or an edge in space.
fn meetings(mesh: &Mesh, faces: &[Face]) -> Vec<[Side; 2]> {
    let mut waiting: FxHashMap<Vec<u32>, Side> = FxHashMap::default();
    let mut pairs = Vec::new();
    for (facet, &(cell, face)) in faces.iter().enumerate() {
        let shape = mesh.cells[cell].shape;
        for rim in rims(shape) {
            let corners: Vec<usize> = rim
                .iter()
                .map(|&place| shape.faces()[face][place])
                .collect();
            let mut vertices: Vec<u32> = corners
                .iter()
                .map(|&corner| mesh.cells[cell].vertices[corner])
                .collect();
            vertices.sort_unstable();
            let side = Side {
                facet,
                reference: middle_of(shape, &corners),
            };
            match waiting.remove(&vertices) {
                Some(other) => pairs.push([other, side]),
                None => _ = waiting.insert(vertices, side),
            }
        }
    }
    pairs
}

fn joint(mesh: &Mesh, facets: &[Facet], sides: &[Side; 2]) -> Option<Joint> {
    let [first, second] = sides.each_ref().map(|side| &facets[side.facet]);
    let normals = sides
        .each_ref()
        .map(|side| mesh.normal_at(facets[side.facet].face, side.reference));
    let mut kink = degrees_between(normals[0], normals[1]);
    // An inner face has two cells, so its normal may point either way.
    if [first, second]
        .iter()
        .any(|facet| mesh.topology.neighbour(facet.face).is_some())
    {
        kink = kink.min(180.0 - kink);
    }
    (kink < CORNER).then(|| Joint {
        facets: sides.each_ref().map(|side| side.facet),
        place: mesh.place_of(first.face.0, sides[0].reference),
        kink,
        bend: degrees_between(normals[0], first.normal)
            .max(degrees_between(normals[1], second.normal)),
    })
}
