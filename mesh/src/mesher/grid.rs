//! Lays cells over the atlas.

use super::outline::refusal;
use super::placement::{Placer, Ramp};
use super::planes::Planes;
use super::{Atlas, Resolution};
use crate::{Boundary, Face, Mesh, position};
use crate::{Function, Result};
use bulktrace_elements::Shape;
use bulktrace_elements::point_text;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// The names of the faces on the lowest and the highest level.
const LIMITS: [&str; 2] = ["lower", "upper"];

/// A vertex of the grid on one member: its number, and its coordinates in a block.
type Spot = (u32, [f64; 2]);

/// A cell: its block, and for each vertex a spot and a layer boundary.
type Outline = (usize, Vec<(Spot, usize)>);

impl Atlas {
    fn divisions(&self, block: usize, cells: usize) -> [usize; 2] {
        let [along, across] = self.blocks[block]
            .halved
            .map(|halved| if halved { cells.div_ceil(2) } else { cells });
        [
            along,
            if self.geometry.dimension == 2 {
                0
            } else {
                across
            },
        ]
    }

    /// The number of four-sided cells on one member, or of intervals on a beam.
    pub fn cells_a_layer(&self, cells: usize) -> f64 {
        (0..self.blocks.len())
            .map(|block| {
                self.divisions(block, cells)
                    .iter()
                    .map(|&count| count.max(1) as f64)
                    .product::<f64>()
            })
            .sum()
    }

    /// The intervals or quadrilaterals of one member by block, and the number of their vertices.
    pub(super) fn footprint(&self, cells: usize) -> (Vec<(usize, Vec<Spot>)>, u32) {
        let (mut numbers, mut footprint) = (FxHashMap::default(), Vec::new());
        for (index, block) in self.blocks.iter().enumerate() {
            let counts = self.divisions(index, cells).map(|count| count.max(1));
            let mut spot = |steps: [usize; 2]| {
                // Weights on the block's corners name a vertex. Along an edge they do not depend on the block.
                let factor = |axis: usize, end: usize| match [
                    counts[axis] - steps[axis],
                    steps[axis],
                ][end]
                {
                    weight if weight == counts[axis] => 1,
                    weight => weight,
                };
                let weights = (0..4).map(|corner| {
                    (
                        block.corners[corner],
                        factor(0, corner % 2) * factor(1, corner / 2),
                    )
                });
                let mut key: Vec<(usize, usize)> = weights.filter(|weight| weight.1 > 0).collect();
                key.sort_unstable();
                let next = numbers.len() as u32;
                (
                    *numbers.entry(key).or_insert(next),
                    [0, 1].map(|axis| steps[axis] as f64 / counts[axis] as f64),
                )
            };
            for cell in 0..counts[0] * counts[1] {
                let corners = 0..1 << (self.geometry.dimension - 1);
                footprint.push((
                    index,
                    corners
                        .map(|corner| {
                            spot([cell % counts[0] + corner % 2, cell / counts[0] + corner / 2])
                        })
                        .collect(),
                ));
            }
        }
        (footprint, numbers.len() as u32)
    }

    /// Meshes the whole domain.
    pub fn mesh(&self, resolution: Resolution) -> Result<Mesh> {
        let Resolution {
            shape,
            order,
            cells,
            layers,
            skew,
            level_order,
        } = resolution;
        let (footprint, spots) = self.footprint(cells);
        let columns = (0..layers).flat_map(|layer| {
            footprint
                .iter()
                .map(move |(block, base)| (*block, base, layer))
        });
        let outlines: Vec<Outline> = columns
            .flat_map(|(block, base, layer)| {
                split(shape, base, layer)
                    .into_iter()
                    .map(move |cell| (block, cell))
            })
            .collect();
        let numbered = outlines.iter().map(|(_, corners)| {
            (
                shape,
                corners
                    .iter()
                    .map(|&((spot, _), layer)| spot + spots * layer as u32)
                    .collect(),
            )
        });
        let (mut mesh, owned) = Mesh::connect(numbered.collect(), order)?;

        let parameters =
            |&((_, [u, v]), layer): &(Spot, usize)| [u, v, layer as f64 / layers as f64];
        let weights: Vec<[f64; 8]> = mesh
            .basis(shape)
            .nodes()
            .iter()
            .map(|node| shape.vertex_weights(node.point))
            .collect();
        let (ramp, basis, planes) = (
            Ramp::new(self, skew),
            mesh.basis(shape),
            Planes::new(order, level_order),
        );
        let across = |node: usize| planes.placed[node * (order + 1) / basis.nodes().len()];
        let placed: Vec<Vec<usize>> = owned
            .iter()
            .map(|own| {
                own.iter()
                    .copied()
                    .filter(|&node| across(node).is_some())
                    .collect()
            })
            .collect();
        let place = |((block, corners), own): (&Outline, &Vec<usize>)| {
            let (mut placer, corners) = (
                Placer::new(self, *block, &ramp),
                corners.iter().map(parameters).collect::<Vec<_>>(),
            );
            let node = |&node: &usize| {
                std::array::from_fn(|k| match shape.is_simplex() {
                    true => corners
                        .iter()
                        .zip(weights[node])
                        .map(|(corner, weight)| corner[k] * weight)
                        .sum(),
                    // The nodes of a plane get the very same number, and so share their work.
                    false => {
                        let at = across(node)
                            .filter(|_| k == 2)
                            .unwrap_or(basis.nodes()[node].point[k]);
                        corners[0][k] + (corners[corners.len() - 1][k] - corners[0][k]) * at
                    }
                })
            };
            placer.place(own.iter().map(node))
        };
        let nodes: Option<Vec<_>> = outlines.par_iter().zip(&placed).map(place).collect();
        let nodes = nodes.ok_or_else(|| {
            refusal("the gradient of the level set vanishes, or a bound only touches a member")
        })?;
        nodes
            .iter()
            .try_for_each(|nodes| self.check_bounds(nodes))?;
        mesh.place(&placed, nodes);
        planes.interpolate(&mut mesh, &owned);

        let owner = |(cell, face): Face| {
            let (block, corners) = &outlines[cell];
            let all_at = |side: usize| {
                shape.faces()[face]
                    .iter()
                    .all(|&corner| parameters(&corners[corner])[side / 2] == (side % 2) as f64)
            };
            let limits = [0, 1].map(|limit| Some(self.geometry.bounds.len() + limit));
            let owners = self.blocks[*block].edge_bounds.into_iter().chain(limits);
            owners
                .enumerate()
                .find_map(|(side, owner)| owner.filter(|_| all_at(side)))
        };
        mesh.boundaries = named_boundaries(&mesh, &self.geometry.bounds, owner);
        Ok(mesh)
    }

    /// Catches a bound that cuts into the members away from the edge that was traced.
    fn check_bounds(&self, nodes: &[[f64; 4]]) -> Result<()> {
        let surface = self.surface(0.5);
        for (bound, (name, function)) in self.geometry.bounds.iter().enumerate() {
            let doubtful = nodes
                .iter()
                .zip(function.values([0; 4], nodes))
                .filter(|(_, value)| *value < 0.0);
            if let Some((node, _)) = doubtful.into_iter().find(|(node, _)| {
                surface.clearance(bound, position(**node)) < -1e4 * surface.noise(position(**node))
            }) {
                return Err(refusal(format!(
                    "the bound `{name}` cuts a hole or a notch into some members, at {}",
                    point_text(&node[..self.geometry.dimension])
                )));
            }
        }
        Ok(())
    }
}

/// A boundary for each bound and for the two limits of the levels. `owner` gives that of an outer face, counted so.
fn named_boundaries(
    mesh: &Mesh,
    bounds: &[(String, Function)],
    owner: impl Fn(Face) -> Option<usize>,
) -> Vec<Boundary> {
    let names = bounds.iter().map(|bound| bound.0.as_str()).chain(LIMITS);
    let mut boundaries: Vec<Boundary> = names.map(|name| Boundary::new(name, Vec::new())).collect();
    for face in mesh.outer_faces() {
        if let Some(owner) = owner(face) {
            boundaries[owner].faces.push(face);
        }
    }
    // A bound may take the name of a limit.
    let limits = boundaries.split_off(bounds.len());
    boundaries.extend(
        limits
            .into_iter()
            .filter(|limit| bounds.iter().all(|bound| bound.0 != limit.name)),
    );
    boundaries
}

/// The cells over one interval or quadrilateral. Simplices rise from the lowest vertex number, so neighbours agree on
/// the diagonals of their faces.
fn split(shape: Shape, base: &[Spot], layer: usize) -> Vec<Vec<(Spot, usize)>> {
    if !shape.is_simplex() {
        return vec![
            [layer, layer + 1]
                .iter()
                .flat_map(|&layer| base.iter().map(move |&spot| (spot, layer)))
                .collect(),
        ];
    }
    let bases = if let &[a, b, c, d] = base {
        vec![vec![a, b, d], vec![a, d, c]]
    } else {
        vec![base.to_vec()]
    };
    let mut cells = Vec::new();
    for mut base in bases {
        base.sort_by_key(|spot| spot.0);
        for pivot in 0..base.len() {
            cells.push(
                base[..=pivot]
                    .iter()
                    .map(|&spot| (spot, layer))
                    .chain(base[pivot..].iter().map(|&spot| (spot, layer + 1)))
                    .collect(),
            );
        }
    }
    cells
}
