//! Finds parts of a mesh that overlap, or that touch without being joined.
//!
//! Both show at the outer faces. In a sound mesh, a point just behind an outer face lies in no other cell, and no other
//! outer face looks at it from close by.

use super::fault;
use super::surface::{Facet, Surface, middle_of};
use crate::Result;
use crate::boxes::{BoxTree, Extent};
use crate::{Face, Mesh, Partition, jacobian, position};
use bulktrace_elements::Point;
use bulktrace_elements::point_text;
use nalgebra::{Matrix2, Vector2, Vector3};
use rayon::prelude::*;

/// How far behind its face a sample lies, as a share of the way to the middle of the cell.
const DEPTH: f64 = 1e-3;
/// Straight faces touch if they are closer than this share of their width.
const TOUCHING: f64 = 2e-3;
/// Faces look at each other if the product of their normals is below this.
const OPPOSED: f64 = -0.7;

/// What is wrong at a sample.
#[derive(Clone, Copy, PartialEq)]
enum Defect {
    /// It lies in another cell.
    Overlap,
    /// Another outer face looks at it from close by.
    Seam,
}

struct Finding {
    defect: Defect,
    facet: usize,
    sample: Vector3<f64>,
}

struct Search<'a> {
    mesh: &'a Mesh,
    facets: &'a [Facet],
    /// For each facet, how far from it the surface of the drawing may lie.
    allowances: Vec<f64>,
    /// Around the facets, with their allowances.
    boxes: BoxTree,
}

/// Refuses parts that overlap. A cut may be meant, so parts that only touch get a warning.
pub(super) fn check(mesh: &Mesh, surface: &Surface) -> Result<Option<String>> {
    let search = Search::new(mesh, surface);
    let has_parts = has_separate_parts(mesh);
    let examine = |facet: usize| {
        let samples = samples(mesh, surface.facets[facet].face, has_parts);
        samples
            .into_iter()
            .filter_map(|sample| search.examine(facet, sample))
            .collect::<Vec<Finding>>()
    };
    let outer = (0..surface.facets.len())
        .into_par_iter()
        .filter(|&facet| search.is_outer(facet));
    let findings: Vec<Finding> = outer.flat_map_iter(examine).collect();
    let mut is_in_seam = vec![false; surface.facets.len()];
    for finding in &findings {
        is_in_seam[finding.facet] |= finding.defect == Defect::Seam;
    }
    // The two sides of a curved seam cut into each other a little, which the faces at its ends see too.
    let is_beside_seam = |finding: &Finding| {
        let heights =
            search.heights_over(finding.sample, search.allowances[finding.facet], |facet| {
                is_in_seam[facet]
            });
        !heights.is_empty()
    };
    let place = |finding: &Finding| {
        point_text(&surface.facets[finding.facet].centre.as_slice()[..mesh.dimension])
    };
    if let Some(overlap) = findings
        .iter()
        .find(|finding| finding.defect == Defect::Overlap && !is_beside_seam(finding))
    {
        // A folded cell may cover others, and is then the cause.
        if !has_parts {
            mesh.metrics()?;
        }
        return Err(fault(format!(
            "parts of the mesh overlap near {}, so the members would count twice there; unite them in Gmsh with `BooleanFragments` or `Coherence`, or cut one out of the other",
            place(overlap)
        )));
    }
    Ok(findings.iter().find(|finding| finding.defect == Defect::Seam).map(|seam| {
        format!(
            "cells touch at {} but are not joined, so the members are cut there: the two sides of a seam have their own nodes, or there are hanging nodes; `Coherence` or `BooleanFragments` in Gmsh makes the mesh conform",
            place(seam)
        )
    }))
}

fn has_separate_parts(mesh: &Mesh) -> bool {
    let mut parts = Partition::new(mesh.cells.len());
    for face in mesh.faces() {
        if let Some((other, _)) = mesh.topology.neighbour(face) {
            parts.join(face.0, other);
        }
    }
    (0..mesh.cells.len()).any(|cell| parts.root(cell) != 0)
}

/// Points just behind a face. Separate parts may meet at a mere corner, so then the corners are tried too.
fn samples(mesh: &Mesh, (cell, face): Face, with_corners: bool) -> Vec<Vector3<f64>> {
    let shape = mesh.cells[cell].shape;
    let corners = shape.faces()[face];
    let middle = Vector3::from(middle_of(shape, corners));
    let mut on_face = vec![middle];
    if with_corners {
        on_face.extend(
            corners
                .iter()
                .map(|&corner| middle.lerp(&shape.vertex(corner).into(), 0.9)),
        );
    }
    let behind = |point: Vector3<f64>| point.lerp(&shape.centre().into(), DEPTH);
    on_face
        .into_iter()
        .map(|point| mesh.place_of(cell, behind(point).into()))
        .collect()
}

impl<'a> Search<'a> {
    fn new(mesh: &'a Mesh, surface: &'a Surface) -> Self {
        let facets = &surface.facets[..];
        let mut kinks = vec![0.0_f64; facets.len()];
        for joint in &surface.joints {
            for facet in joint.facets {
                kinks[facet] = kinks[facet].max(joint.kink.to_radians());
            }
        }
        // A chord lies within an eighth of its length times its kink from its arc. Twice that is allowed.
        let allowance = |(facet, kink): (&Facet, f64)| {
            let depth_of_samples = DEPTH
                * Extent::around(mesh.cell_nodes(facet.face.0).map(position))
                    .sides()
                    .norm();
            facet.extent.sides().norm() * (TOUCHING + kink / 4.0) + depth_of_samples
        };
        let allowances: Vec<f64> = facets.iter().zip(kinks).map(allowance).collect();
        let widened = |(facet, &allowance): (&Facet, &f64)| {
            let bulge = 0.15 * facet.extent.sides();
            facet.extent.widened(bulge.add_scalar(allowance))
        };
        let boxes = BoxTree::new(facets.iter().zip(&allowances).map(widened));
        Search {
            mesh,
            facets,
            allowances,
            boxes,
        }
    }

    fn is_outer(&self, facet: usize) -> bool {
        self.mesh
            .topology
            .neighbour(self.facets[facet].face)
            .is_none()
    }

    /// What is wrong at a point just behind a facet.
    fn examine(&self, facet: usize, sample: Vector3<f64>) -> Option<Finding> {
        let Facet {
            face: (cell, _),
            normal,
            ..
        } = self.facets[facet];
        let is_opposite = |other: usize| {
            let Facet {
                face: (other_cell, _),
                normal: other_normal,
                ..
            } = self.facets[other];
            other_cell != cell && other_normal.dot(&normal) < OPPOSED && self.is_outer(other)
        };
        let heights = self.heights_over(sample, self.allowances[facet], is_opposite);
        let defect = match self.lies_in_another_cell(cell, sample) {
            true if heights.is_empty() => Defect::Overlap,
            true => Defect::Seam,
            false if heights.iter().any(|&height| height > 0.0) => Defect::Seam,
            // There is no opposite face, or it is the back of a thin wall.
            false => return None,
        };
        Some(Finding {
            defect,
            facet,
            sample,
        })
    }

    /// Neighbours are left out. They are costly to try, and the check for folded cells covers them.
    fn lies_in_another_cell(&self, own: usize, sample: Vector3<f64>) -> bool {
        let cells = &self.mesh.cells;
        let is_apart = |&other: &usize| {
            cells[other]
                .vertices
                .iter()
                .all(|vertex| !cells[own].vertices.contains(vertex))
        };
        let holds = |other: usize| {
            let reference = self.mesh.invert(other, sample);
            reference.is_some_and(|reference| cells[other].shape.outside(reference) < 1e-9)
        };
        self.mesh
            .cell_boxes()
            .near(sample, 0.0, 0.0)
            .into_iter()
            .filter(is_apart)
            .any(holds)
    }

    /// How far a sample lies in front of each wanted facet that is within its own allowance and the given one.
    fn heights_over(
        &self,
        sample: Vector3<f64>,
        allowance: f64,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Vec<f64> {
        let height_over = |facet: usize| {
            let face = self.facets[facet].face;
            let foot = nearest_on_face(self.mesh, face, sample);
            let offset = sample - self.mesh.place_of(face.0, foot);
            let is_close = offset.norm() <= allowance + self.allowances[facet];
            is_close.then(|| offset.dot(&self.mesh.normal_at(face, foot)))
        };
        let nearby = self.boxes.near(sample, allowance, 0.0);
        nearby
            .into_iter()
            .filter(|&facet| is_wanted(facet))
            .filter_map(height_over)
            .collect()
    }
}

/// The reference coordinates of about the nearest point of a face, by a few steps of Gauss and Newton.
fn nearest_on_face(mesh: &Mesh, (cell, face): Face, target: Vector3<f64>) -> Point {
    let shape = mesh.cells[cell].shape;
    let point_at = |along: Vector2<f64>| shape.face_point(face, along.into());
    // In the plane the second direction is zero.
    let directions = [Vector2::x(), Vector2::y()]
        .map(|unit| Vector3::from(point_at(unit)) - Vector3::from(point_at(Vector2::zeros())));
    let mut along = Vector2::repeat(0.4);
    for _ in 0..5 {
        let to_space = jacobian(&mesh.slopes(cell, point_at(along)));
        let tangents = directions.map(|direction| to_space * direction);
        let miss = target - mesh.place_of(cell, point_at(along));
        let mut metric = Matrix2::from_fn(|row, column| tangents[row].dot(&tangents[column]));
        if mesh.dimension == 2 {
            metric.m22 = 1.0;
        }
        along += metric.try_inverse().unwrap_or_default()
            * Vector2::from(tangents.map(|tangent| tangent.dot(&miss)));
        along = along.map(|coordinate| coordinate.clamp(0.0, 1.0));
        if shape.is_simplex() && mesh.dimension == 3 {
            along /= along.sum().max(1.0);
        }
    }
    point_at(along)
}
