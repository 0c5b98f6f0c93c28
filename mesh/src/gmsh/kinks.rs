//! Warns where straight cells stand for something round.
//!
//! A higher order does not mend that, and a finer mesh may not either: a pinned polygon with ever more sides stays
//! stiffer than the disc, which is Babuška's paradox.

use super::surface::{Joint, Surface, degrees_between, middle_of};
use crate::{Face, Mesh};
use bulktrace_elements::Point;
use bulktrace_elements::point_text;
use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Smaller kinks, in degrees, may come from coordinates that were saved with few digits.
const LEAST_KINK: f64 = 0.1;
/// Kinks of this many degrees between all cells change the energy of an arch by about a thousandth.
const LEAST_KINK_OF_MEMBERS: f64 = 0.25;
/// Curved faces follow a curve only roughly, and may meet at up to this many degrees.
const KINK_OF_CURVED_FACES: f64 = 5.0;
/// Lines that were drawn one by one stand for a curve only if they meet at less than this many degrees.
const KINK_OF_DRAWN_LINES: f64 = 20.0;
/// The same where the file does not say how they were drawn. A hexagon is then taken at its word.
const KINK_OF_UNKNOWN_LINES: f64 = 55.0;

/// A warning if members end on, or are held along, a chain of chords. `entities` has the curve or surface of the
/// drawing for each face of which the file says it.
pub(super) fn of_rim(
    mesh: &Mesh,
    surface: &Surface,
    entities: &FxHashMap<Face, i64>,
) -> Option<String> {
    let tolerance = mesh.level_tolerance();
    let is_rim = |&facet: &usize| {
        let [low, high] = mesh.face_levels(surface.facets[facet].face);
        high - low > tolerance
    };
    let is_kinked = |joint: &&Joint| {
        let are_straight = joint.bend < joint.kink / 2.0;
        joint.kink
            > if are_straight {
                LEAST_KINK
            } else {
                KINK_OF_CURVED_FACES
            }
    };
    let kinks: Vec<&Joint> = surface
        .joints
        .iter()
        .filter(is_kinked)
        .filter(|joint| joint.facets.iter().all(is_rim))
        .collect();
    let mut kinks_of_facet = vec![0; surface.facets.len()];
    for facet in kinks.iter().flat_map(|joint| joint.facets) {
        kinks_of_facet[facet] += 1;
    }
    // A true corner is alone, and lies between two curves or surfaces of the drawing.
    let joins_chords = |joint: &&Joint| {
        let is_in_chain = joint.facets.iter().any(|&facet| kinks_of_facet[facet] > 1);
        match joint
            .facets
            .map(|facet| entities.get(&surface.facets[facet].face))
        {
            [Some(first), Some(second)] if first == second => true,
            [None, None] => is_in_chain && joint.kink < KINK_OF_UNKNOWN_LINES,
            _ => is_in_chain && joint.kink < KINK_OF_DRAWN_LINES,
        }
    };
    let worst = kinks
        .into_iter()
        .filter(joins_chords)
        .max_by(|a, b| a.kink.total_cmp(&b.kink))?;
    Some(format!(
        "the boundary is a polygon of straight faces, with a kink of {:.1}° at {}; if it is meant to be round, the results are off at any `mesh.order`, and a pinned rim is far too stiff; mesh the curve with `Mesh.ElementOrder = 4` in Gmsh, or give its equation under [geometry.bounds]",
        worst.kink,
        point_text(&worst.place.as_slice()[..mesh.dimension])
    ))
}

/// A warning if the members bend at the faces between cells, as they do where node values are all that is known.
pub(super) fn of_members(mesh: &Mesh) -> Option<String> {
    let middle = |(cell, face): Face| {
        let shape = mesh.cells[cell].shape;
        middle_of(shape, shape.faces()[face])
    };
    let kink_at = |face: Face| {
        let other = mesh.topology.neighbour(face)?;
        let [here, there] = [face, other].map(|side| level_gradient(mesh, side.0, middle(side)));
        Some((degrees_between(here, there), face))
    };
    let tolerance = mesh.level_tolerance();
    let is_crossed = |&face: &Face| {
        let [low, high] = mesh.face_levels(face);
        mesh.topology.is_first(face) && high - low > tolerance
    };
    let faces: Vec<Face> = mesh.faces().filter(is_crossed).collect();
    let (kink, face) = faces
        .into_par_iter()
        .filter_map(kink_at)
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    (kink > LEAST_KINK_OF_MEMBERS).then(|| {
        format!(
            "the level set from `node_data` gives the members kinks between cells, of up to {kink:.1}° at {}; if they are meant to be smooth, the results are off at any `mesh.order`; give the level set as an expression, or its values on a mesh with `Mesh.ElementOrder = 4`",
            point_text(&mesh.place_of(face.0, middle(face)).as_slice()[..mesh.dimension])
        )
    })
}

fn level_gradient(mesh: &Mesh, cell: usize, reference: Point) -> Vector3<f64> {
    let slopes = mesh.slopes(cell, reference);
    let rise = Vector3::from_fn(|axis, _| slopes.get(axis).map_or(0.0, |slope| slope[3]));
    Mesh::gradient_map(&slopes) * rise
}
