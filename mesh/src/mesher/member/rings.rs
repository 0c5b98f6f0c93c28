//! Grades the mesh of a shell towards a vertex, in rings of cells around it.
//!
//! Cuts through whole strips would do that too, but with thin cells all across the member. Those are many, and they
//! magnify the error of every derivative. A ring stays near its vertex, and its cells keep their shape.

use super::cells::{MemberMesh, Position, find_strips};
use super::parts::{Part, Parts, nearest_corner};
use super::patches::Spot;
use nalgebra::Vector2;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Each ring leaves this share of the cells inside it.
const INSIDE: f64 = 0.5;
/// Before rings are laid, sides at the vertex that are so many times as long as the shortest are cut to a share.
const MOST_ASPECT: f64 = 2.5;
const SHORTENING: f64 = 1.0 / 3.0;
/// No vertex gets more cuts or rings than this at once.
const MOST_STEPS: usize = 12;

/// A vertex of a shell's mesh, towards which the cells are to shrink.
#[derive(Clone, Copy)]
pub struct Focus {
    /// The number of a cell that has it.
    pub cell: usize,
    /// The corner of that cell, from 0 to 3.
    pub corner: usize,
    /// The length that the sides at the vertex may keep.
    pub length: f64,
}

/// A side of a cell, from one of its corners along an axis.
#[derive(Clone, Copy)]
struct Spoke {
    part: Part,
    corner: usize,
    axis: usize,
    length: f64,
}

/// The numbers of new vertices.
struct NewVertices {
    next: usize,
    /// By the vertex at the far end of the side that they divide.
    on_sides: FxHashMap<usize, usize>,
}

impl NewVertices {
    fn fresh(&mut self) -> usize {
        self.next += 1;
        self.next - 1
    }

    fn on_side(&mut self, far_end: usize) -> usize {
        let fresh = self.fresh();
        *self.on_sides.entry(far_end).or_insert(fresh)
    }
}

/// Divides a part into a small one at a corner, and the two around that. All three keep its axes.
fn divided(part: &Part, corner: usize, vertices: &mut NewVertices) -> [Part; 3] {
    let origin = Vector2::new((corner % 2) as f64, (corner / 2) as f64);
    let mut inner = *part;
    for other in (0..4).filter(|&other| other != corner) {
        let end = Vector2::new((other % 2) as f64, (other / 2) as f64);
        inner.corners[other] = part.at((origin + (end - origin) * INSIDE).into());
        let is_opposite = other == corner ^ 3;
        inner.vertices[other] = match is_opposite {
            true => vertices.fresh(),
            false => vertices.on_side(part.vertices[other]),
        };
    }
    let beyond = |step: usize| {
        let mut outer = *part;
        // Its face towards the corner is the far face of the inner part.
        for near in [corner, corner ^ 3 ^ step] {
            outer.corners[near] = inner.corners[near ^ step];
            outer.vertices[near] = inner.vertices[near ^ step];
        }
        outer
    };
    [inner, beyond(1), beyond(2)]
}

/// Lays one more ring around a vertex.
fn add_ring(parts: &mut Vec<Part>, vertex: usize) {
    let highest = parts.iter().flat_map(|part| part.vertices).max();
    let mut vertices = NewVertices {
        next: highest.map_or(0, |highest| highest + 1),
        on_sides: FxHashMap::default(),
    };
    for index in 0..parts.len() {
        if let Some(corner) = parts[index].vertices.iter().position(|&own| own == vertex) {
            let [inner, first, second] = divided(&parts[index], corner, &mut vertices);
            parts[index] = inner;
            parts.extend([first, second]);
        }
    }
}

impl MemberMesh {
    /// Each cell as a part of its patch.
    fn parts(&self) -> Vec<Part> {
        let positions = self.positions();
        let part = |(&Position { patch, steps }, vertices): (&Position, Vec<u32>)| {
            let [along, across] = [0, 1].map(|axis| self.shares(patch, axis));
            let corner = |k: usize| Vector2::new(along[steps[0] + k % 2], across[steps[1] + k / 2]);
            Part {
                patch,
                corners: std::array::from_fn(corner),
                vertices: std::array::from_fn(|k| vertices[k] as usize),
            }
        };
        positions
            .iter()
            .zip(self.vertex_numbers(&positions))
            .map(part)
            .collect()
    }

    /// The vertex of each focus as a point of a patch, which further cuts do not change.
    pub(super) fn spots_of(&self, foci: &[Focus]) -> Vec<(Spot, f64)> {
        let parts = if foci.is_empty() {
            Vec::new()
        } else {
            self.parts()
        };
        let spot = |focus: &Focus| {
            let Part { patch, corners, .. } = parts[focus.cell];
            let at = corners[focus.corner].into();
            (Spot { patch, at }, focus.length)
        };
        foci.iter().map(spot).collect()
    }

    /// The sides of all parts that start at a spot.
    fn spokes(&self, parts: &[Part], spot: Spot) -> Vec<Spoke> {
        let vertex =
            nearest_corner(parts, spot).map(|(index, corner)| parts[index].vertices[corner]);
        let mut spokes = Vec::new();
        for &part in parts {
            let point = |corner: usize| {
                let at = part.corners[corner];
                self.patches.grid(part.patch, [&[at.x], &[at.y]])?.pop()
            };
            for corner in (0..4).filter(|&corner| Some(part.vertices[corner]) == vertex) {
                spokes.extend((0..2).filter_map(|axis| {
                    let length = (point(corner ^ (1 << axis))? - point(corner)?).norm();
                    Some(Spoke {
                        part,
                        corner,
                        axis,
                        length,
                    })
                }));
            }
        }
        spokes
    }

    /// Cuts strips until the cells at a spot are about as long as wide. A ring in a thin cell would have sharp corners.
    fn even_out(&mut self, spot: Spot) {
        for _ in 0..MOST_STEPS {
            let mut spokes = self.spokes(&self.parts(), spot);
            spokes.sort_by(|a, b| a.length.total_cmp(&b.length));
            let &[
                shortest,
                ..,
                Spoke {
                    part,
                    corner,
                    axis,
                    length,
                },
            ] = &spokes[..]
            else {
                return;
            };
            if length <= MOST_ASPECT * shortest.length {
                return;
            }
            let [from, to] = [corner, corner ^ (1 << axis)].map(|end| part.corners[end]);
            self.divide_at(Spot {
                patch: part.patch,
                at: (from + (to - from) * SHORTENING).into(),
            });
        }
    }

    /// Lays rings around each spot, until its sides have the length that comes with it. Every cell becomes a patch.
    pub(super) fn lay_rings(&mut self, spots: &[(Spot, f64)]) {
        spots.iter().for_each(|&(spot, _)| self.even_out(spot));
        let mut parts = self.parts();
        for &(spot, length) in spots {
            for _ in 0..MOST_STEPS {
                let spokes = self.spokes(&parts, spot);
                let Some(long) = spokes.iter().find(|spoke| spoke.length > length) else {
                    break;
                };
                add_ring(&mut parts, long.part.vertices[long.corner]);
            }
        }
        let parts = Parts::new(self.patches.clone(), parts);
        self.groups = self.groups.iter().map(|group| parts.group(group)).collect();
        self.patches = Arc::new(parts);
        let (crossings, strips) = find_strips(self.patches.corners());
        self.crossings = crossings;
        self.divisions = vec![vec![0.0, 1.0]; strips];
    }
}
