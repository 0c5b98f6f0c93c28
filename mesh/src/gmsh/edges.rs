//! Fits the outer faces of an imported mesh to the limits of the levels and to the bounds.

use super::Import;
use crate::mesher::Surface;
use crate::metrics::jacobian;
use crate::{Error, Result, number_text};
use crate::{Face, Mesh, position, range_of};
use bulktrace_elements::point_text;
use nalgebra::Vector3;
use std::collections::BTreeMap;

pub(super) struct Edges {
    /// Faces that lie in the lowest or highest level, with that level.
    on_limits: Vec<(Face, f64)>,
    pub on_bounds: Vec<Vec<Face>>,
}

impl Mesh {
    pub(super) fn set_levels(&mut self, import: &Import) -> Result<()> {
        if let Ok(function) = &import.level_set {
            let levels = function.values([0; 4], &self.nodes);
            self.nodes
                .iter_mut()
                .zip(levels)
                .for_each(|(node, level)| node[3] = level);
        }
        match self.nodes.iter().find(|node| !node[3].is_finite()) {
            Some(node) => Err(Error::at(
                "geometry.level_set",
                format!("is not finite at {}", point_text(&node[..self.dimension])),
            )),
            None => Ok(()),
        }
    }

    fn vertex_nodes(&self, cell: usize) -> Vec<[f64; 4]> {
        let shape = self.cells[cell].shape;
        self.map(
            cell,
            &(0..shape.vertex_count())
                .map(|vertex| shape.vertex(vertex))
                .collect::<Vec<_>>(),
            [0; 3],
        )
    }

    pub(super) fn find_edges(&self, import: &Import) -> Result<Edges> {
        let vertices: Vec<Vec<[f64; 4]>> = (0..self.cells.len())
            .map(|cell| self.vertex_nodes(cell))
            .collect();
        let reached = range_of(vertices.iter().flatten().map(|vertex| vertex[3]));
        let (limits @ [low, high], share) = import
            .levels
            .map_or((reached, 1e-5), |levels| (levels, 1e-2));
        if (low - reached[0]).max(reached[1] - high) > 1e-2 * (high - low) {
            let [from, to] = reached.map(number_text);
            return Err(Error::at(
                "geometry.levels",
                format!(
                    "the mesh reaches from level {from} to {to}, past these; every level in it is solved, so correct them or leave them out"
                ),
            ));
        }
        let mut edges = Edges {
            on_limits: Vec::new(),
            on_bounds: vec![Vec::new(); import.bounds.len()],
        };
        for (cell, face) in self.outer_faces() {
            let shape = self.cells[cell].shape;
            let corners: Vec<[f64; 4]> = shape.faces()[face]
                .iter()
                .map(|&corner| vertices[cell][corner])
                .collect();
            let middle = shape.face_point(
                face,
                [if shape == bulktrace_elements::Shape::Tet {
                    1.0 / 3.0
                } else {
                    0.5
                }; 2],
            );
            let slopes = self.slopes(cell, middle);
            let Some(to_space) = jacobian(&slopes).transpose().try_inverse() else {
                continue;
            };
            // All its vertices may lie on a surface across which the face itself cuts.
            let faces_along = |gradient: Vector3<f64>| {
                (to_space * Vector3::from(shape.face_normal(face)))
                    .normalize()
                    .dot(&gradient.normalize())
                    .abs()
                    > 0.8
            };
            let [least, most] = range_of(vertices[cell].iter().map(|vertex| vertex[3]));
            let limit = limits.into_iter().find(|limit| {
                corners
                    .iter()
                    .all(|corner| (corner[3] - limit).abs() <= share * (most - least))
            });
            let rise = Vector3::from_fn(|axis, _| slopes.get(axis).map_or(0.0, |slope| slope[3]));
            edges.on_limits.extend(
                limit
                    .filter(|_| faces_along(to_space * rise))
                    .map(|limit| ((cell, face), limit)),
            );
            let width = (position(corners[0]) - position(corners[1])).norm();
            for ((_, bound), faces) in import.bounds.iter().zip(&mut edges.on_bounds) {
                let is_near = |corner: &[f64; 4]| {
                    Some(bound.with_gradient(position(*corner))).is_some_and(|(value, gradient)| {
                        value.abs() <= 1e-3 * width * gradient.norm()
                    })
                };
                if corners.iter().all(is_near)
                    && faces_along(
                        bound
                            .with_gradient(position(self.map(cell, &[middle], [0; 3])[0]))
                            .1,
                    )
                {
                    faces.push((cell, face));
                }
            }
        }
        Ok(edges)
    }

    /// Puts the nodes of the faces on a limit exactly on that level: a face that only nearly lies in a level set
    /// would have a conormal of pure noise. With `curve`, the faces on bounds are bent to those too.
    pub(super) fn fit_edges(&mut self, import: &Import, edges: &Edges, curve: bool) -> Result<()> {
        self.set_levels(import)?;
        // For each node: its level if that is fixed, its bounds, and the size of a face that it is on.
        let mut duties: BTreeMap<usize, (Option<f64>, Vec<usize>, f64)> = BTreeMap::new();
        let limits = edges
            .on_limits
            .iter()
            .map(|&(face, limit)| (face, Some(limit), None));
        let bounds = edges
            .on_bounds
            .iter()
            .enumerate()
            .filter(|_| curve)
            .flat_map(|(bound, faces)| faces.iter().map(move |&face| (face, None, Some(bound))));
        for (face, limit, bound) in limits.chain(bounds) {
            let nodes: Vec<usize> = self.face_nodes(face).collect();
            let width = (position(self.nodes[nodes[0]])
                - position(self.nodes[nodes[nodes.len() - 1]]))
            .norm();
            for node in nodes {
                let duty = duties.entry(node).or_insert((None, Vec::new(), width));
                duty.0 = duty.0.or(limit);
                duty.1.extend(
                    bound.filter(|bound| {
                        !duty.1.contains(bound) && duty.1.len() + 1 < self.dimension
                    }),
                );
            }
        }
        for (node, (limit, bounds, scale)) in duties {
            let (before, level) = (
                position(self.nodes[node]),
                limit.unwrap_or(self.nodes[node][3]),
            );
            let moved = import.level_set.as_ref().ok().and_then(|level_set| {
                Surface {
                    level_set,
                    bounds: &import.bounds,
                    level,
                    scale,
                    is_beam: self.dimension == 2,
                }
                .settle_on_bounds(before, &bounds)
            });
            let point = moved
                .filter(|moved| (moved - before).norm() < scale)
                .unwrap_or(before);
            self.nodes[node] = [point.x, point.y, point.z, level];
        }
        Ok(())
    }
}
