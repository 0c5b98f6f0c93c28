//! Draws the cells of a member out into thin bulk cells, and names their boundaries.

use super::super::Vector;
use super::super::outline::refusal;
use super::cells::{MemberMesh, Position};
use super::patches::{Group, Side, Spot};
use crate::{Boundary, Face, Mesh, Plane, Result, number_text, position};
use bulktrace_elements::{Shape, Spacing, VALUE};

/// The thickness of the slab, over the shortest edge of any patch. Results do not depend on it, but a thick slab could
/// fold and a very thin one would lose digits.
const THICKNESS: f64 = 0.02;

/// The levels of a slab.
#[derive(Clone, Copy)]
pub(super) struct Slab {
    /// That of the member.
    pub level: f64,
    /// The lowest and the highest of the family, within which the slab stays.
    limits: [f64; 2],
    /// Whether the slab's other levels are those of its true neighbours.
    has_true_levels: bool,
}

impl Slab {
    /// A slab of the bulk that the members fill.
    pub fn within(level: f64, limits: [f64; 2]) -> Self {
        Slab {
            level,
            limits,
            has_true_levels: true,
        }
    }

    /// The slab of a member whose neighbours may touch or cross it, or that has none.
    pub fn apart(level: f64, limits: [f64; 2]) -> Self {
        Slab {
            level,
            limits,
            has_true_levels: false,
        }
    }

    pub fn is_only_member(&self) -> bool {
        self.limits[0] == self.limits[1]
    }
}

/// The nodes of all cells of a patch, row by row.
struct NodeGrid {
    points: Vec<Vector>,
    /// How fast each moves as the level rises.
    drifts: Vec<Vector>,
    row_length: usize,
}

impl MemberMesh {
    /// The slab at one order, and where in it the member lies. All orders have the same cells with the same coordinates.
    pub fn mesh(&self, order: usize) -> Result<(Mesh, Plane)> {
        let (
            positions,
            Slab {
                level,
                limits: [low, high],
                has_true_levels,
            },
        ) = (self.positions(), self.slab);
        let shape = if self.is_beam() {
            Shape::Quad
        } else {
            Shape::Hex
        };
        let vertices = |base: Vec<u32>| {
            [0, 1]
                .iter()
                .flat_map(|plane| base.iter().map(move |vertex| 2 * vertex + plane))
                .collect()
        };
        let cells = self
            .vertex_numbers(&positions)
            .into_iter()
            .map(|base| (shape, vertices(base)));
        let (mut mesh, _) = Mesh::connect(cells.collect(), order)?;
        let lost = || {
            refusal(format!(
                "a node cannot be put on the member on level {}",
                number_text(level)
            ))
        };
        let grids = (0..self.patches.corners().len()).map(|patch| self.node_grid(patch, order));
        let grids: Vec<NodeGrid> = grids.collect::<Option<_>>().ok_or_else(lost)?;

        let fastest = grids
            .iter()
            .flat_map(|grid| &grid.drifts)
            .map(Vector::norm)
            .fold(0.0, f64::max);
        let mut thickness = THICKNESS * self.shortest_side / fastest;
        let mut rise = if self.slab.is_only_member() {
            1.0
        } else {
            (high - low) / 2.0
        };
        if has_true_levels {
            thickness = thickness.min(rise);
            rise = thickness;
        }
        let at = f64::from(level > (low + high) / 2.0);
        let heights: Vec<f64> = Spacing::Lobatto
            .nodes(order)
            .iter()
            .map(|height| height - at)
            .collect();
        for (cell, Position { patch, steps }) in mesh.cells.iter().zip(&positions) {
            let grid = &grids[*patch];
            for (plane, height) in cell
                .nodes
                .chunks(cell.nodes.len() / (order + 1))
                .zip(&heights)
            {
                for (local, &node) in plane.iter().enumerate() {
                    let row = steps[1] * order + local / (order + 1);
                    let index = row * grid.row_length + steps[0] * order + local % (order + 1);
                    let point = grid.points[index] + grid.drifts[index] * (height * thickness);
                    mesh.nodes[node as usize] = [point.x, point.y, point.z, level + height * rise];
                }
            }
        }
        let first_cells: Vec<usize> = (0..positions.len())
            .filter(|&cell| positions[cell].steps == [0; 2])
            .collect();
        mesh.boundaries = self
            .groups
            .iter()
            .map(|group| self.boundary(group, &mesh, &first_cells, at))
            .collect();
        Ok((
            mesh,
            Plane {
                level,
                at,
                cells: (0..positions.len()).collect(),
            },
        ))
    }

    fn node_grid(&self, patch: usize, order: usize) -> Option<NodeGrid> {
        let nodes = Spacing::Lobatto.nodes(order);
        let [along, mut across] = [0, 1].map(|axis| {
            let of_cell = |ends: &[f64]| {
                nodes[..order]
                    .iter()
                    .map(|node| ends[0] + (ends[1] - ends[0]) * node)
                    .collect::<Vec<f64>>()
            };
            self.shares(patch, axis)
                .windows(2)
                .flat_map(of_cell)
                .chain([1.0])
                .collect::<Vec<f64>>()
        });
        across.truncate(if self.is_beam() { 1 } else { usize::MAX });
        let points = self.patches.grid(patch, [&along, &across])?;
        Some(NodeGrid {
            drifts: self.patches.drifts(patch, [&along, &across], &points)?,
            points,
            row_length: along.len(),
        })
    }

    /// `first_cells` has the number of the first cell of each patch, and `at` is the member's height in the cells.
    fn boundary(&self, group: &Group, mesh: &Mesh, first_cells: &[usize], at: f64) -> Boundary {
        let cell_at = |patch: usize, steps: [usize; 2]| {
            first_cells[patch] + steps[0] + self.counts(patch)[0] * steps[1]
        };
        let mut boundary = Boundary::new(&group.name, Vec::new());
        for &Side { patch, face } in &group.sides {
            let (axis, counts) = (face / 2, self.counts(patch));
            for step in 0..counts[1 - axis] {
                let mut steps = [step; 2];
                steps[axis] = face % 2 * (counts[axis] - 1);
                boundary.faces.push((cell_at(patch, steps), face));
            }
        }
        for &Spot { patch, at } in &group.spots {
            let lines = [0, 1].map(|axis| self.nearest_line(patch, axis, at[axis]));
            let steps = lines.map(|line| line.saturating_sub(1));
            let corner = lines[0].min(1) + 2 * lines[1].min(1);
            match self.is_beam() {
                true => boundary
                    .faces
                    .push((cell_at(patch, [steps[0], 0]), corner % 2)),
                false => boundary.corners.push((cell_at(patch, steps), corner)),
            }
        }
        if let Some(equation) = &group.equation {
            let value = |(cell, _): Face| {
                let mut centre = mesh.cells[cell].shape.centre();
                centre[mesh.dimension - 1] = at;
                equation
                    .with_gradient(position(mesh.map(cell, &[centre], VALUE)[0]))
                    .0
            };
            for face in &mut boundary.faces {
                *face = mesh
                    .topology
                    .neighbour(*face)
                    .filter(|&other| value(other) < value(*face))
                    .unwrap_or(*face);
            }
            boundary.is_oriented = true;
        }
        boundary
    }
}
