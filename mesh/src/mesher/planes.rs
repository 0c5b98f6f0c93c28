//! The levels within a layer on which its nodes are put on to the geometry.
//!
//! A solve by levels sees only the members on its Gauss levels. With many of those, the errors of interpolating between
//! the Gauss-Lobatto planes cancel in their sum. With few they do not, and no number of cells would lower them. So then
//! the nodes are placed on the Gauss levels and the two faces, and the planes are interpolated from those.

use crate::{Mesh, weighted_sum};
use bulktrace_elements::{Line, Spacing};

pub(super) struct Planes {
    /// For each plane of nodes, where from 0 to 1 it is placed, if it is.
    pub placed: Vec<Option<f64>>,
    /// `[plane][placed plane]`; empty if all stay where they are placed.
    weights: Vec<f64>,
}

impl Planes {
    pub fn new(order: usize, level_order: Option<usize>) -> Self {
        let lobatto = Spacing::Lobatto.nodes(order);
        let Some(level_order) = level_order.filter(|level_order| level_order + 2 <= order) else {
            return Planes {
                placed: lobatto.into_iter().map(Some).collect(),
                weights: Vec::new(),
            };
        };
        let levels = [vec![0.0], Spacing::Gauss.nodes(level_order), vec![1.0]].concat();
        let mut placed: Vec<Option<f64>> = levels.iter().copied().map(Some).collect();
        placed.splice(1..1, vec![None; order - level_order - 2]);
        Planes {
            placed,
            weights: Line::new(levels).matrix(&lobatto, 0),
        }
    }

    /// Moves the nodes from where they were placed to their own planes. `owned` is as from [`Mesh::connect`].
    pub fn interpolate(&self, mesh: &mut Mesh, owned: &[Vec<usize>]) {
        if self.weights.is_empty() {
            return;
        }
        let (count, mut known) = (self.placed.len(), Vec::new());
        for (cell, own) in mesh.cells.iter().zip(owned) {
            // A cell owns all of a column's inner nodes or none.
            let size = cell.nodes.len() / count;
            for first in own
                .iter()
                .filter(|&&node| node / size == 1)
                .map(|node| node - size)
            {
                let column = || {
                    cell.nodes[first..]
                        .iter()
                        .step_by(size)
                        .map(|&node| node as usize)
                };
                known.clear();
                known.extend(
                    column()
                        .zip(&self.placed)
                        .filter_map(|(node, at)| at.map(|_| mesh.nodes[node])),
                );
                for (node, weights) in column()
                    .zip(self.weights.chunks(known.len()))
                    .take(count - 1)
                    .skip(1)
                {
                    mesh.nodes[node] = weighted_sum(weights, known.iter().copied());
                }
            }
        }
    }
}
