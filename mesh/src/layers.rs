//! Recognises a mesh that follows the levels.

use super::{Mesh, range_of};
use bulktrace_elements::point_text;
use bulktrace_elements::{Line, Spacing};

/// Cells between the same two levels.
pub type Layer = Vec<usize>;

/// One member within a layer of cells that follow the levels.
#[derive(Clone)]
pub struct Plane {
    /// The level of the member.
    pub level: f64,
    /// Its last reference coordinate in those cells.
    pub at: f64,
    /// The cells that it runs through.
    pub cells: Layer,
}

/// The last reference coordinate at which a cell reaches a level, given the levels of its planes of nodes.
pub fn height_of(planes: &[f64], level: f64) -> f64 {
    let line = Line::new(Spacing::Lobatto.nodes(planes.len() - 1));
    let excess = |height: f64, derivative: usize| {
        line.values(height, derivative)
            .iter()
            .zip(planes)
            .map(|(a, b)| a * (b - level))
            .sum::<f64>()
    };
    let start = (level - planes[0]) / (planes[planes.len() - 1] - planes[0]);
    (0..8).fold(start, |height, _| {
        height - excess(height, 0) / excess(height, 1)
    })
}

impl Mesh {
    /// The member on a level, if the mesh follows the levels.
    pub fn plane(&self, level: f64) -> Option<Plane> {
        let tolerance = self.level_tolerance();
        let layers = self.layers().ok()?;
        let planes = |layer: &Layer| self.planes(layer[0], tolerance);
        let layer = layers
            .iter()
            .rfind(|layer| planes(layer).is_some_and(|planes| planes[0] <= level))
            .or(layers.first())?;
        Some(Plane {
            level,
            at: height_of(&planes(layer)?, level).clamp(0.0, 1.0),
            cells: layer.clone(),
        })
    }

    /// How fast the level rises along the last reference axis, on a plane.
    pub fn rise(&self, plane: &Plane) -> f64 {
        let nodes = &self.cells[plane.cells[0]].nodes;
        let levels = nodes
            .iter()
            .step_by(nodes.len() / (self.order + 1))
            .map(|&node| self.nodes[node as usize][3]);
        let slopes = Line::new(Spacing::Lobatto.nodes(self.order)).values(plane.at, 1);
        levels
            .zip(slopes)
            .map(|(level, slope)| (level - plane.level) * slope)
            .sum()
    }

    /// How far nodal levels may differ and still be the same.
    pub fn level_tolerance(&self) -> f64 {
        let [low, high] = self.levels();
        1e-11 * (high - low) + 64.0 * f64::EPSILON * low.abs().max(high.abs())
    }

    /// The levels of a tensor cell's planes of nodes, if each plane lies in one.
    pub fn planes(&self, cell: usize, tolerance: f64) -> Option<Vec<f64>> {
        let nodes = Some(&self.cells[cell])
            .filter(|cell| !cell.shape.is_simplex())
            .map(|cell| &cell.nodes)?;
        let level = |plane: &[u32]| {
            let [low, high] = range_of(plane.iter().map(|&node| self.nodes[node as usize][3]));
            (high - low <= tolerance).then_some(low)
        };
        nodes
            .chunks(nodes.len() / (self.order + 1))
            .map(level)
            .collect()
    }

    /// The layers from the lowest up, or the reason why the mesh has none.
    pub fn layers(&self) -> Result<Vec<Layer>, String> {
        if self.shapes().any(|shape| shape.is_simplex()) {
            return Err(
                "the mesh has triangles or tetrahedra, which do not follow the levels".into(),
            );
        }
        let tolerance = self.level_tolerance();
        let crossing = |cell: usize| {
            let place =
                point_text(&self.nodes[self.cells[cell].nodes[0] as usize][..self.dimension]);
            format!(
                "the cell at {place} does not follow the levels; a built-in mesh does with `mesh.skew = 0`"
            )
        };
        let cells = (0..self.cells.len()).map(|cell| {
            Ok((
                self.planes(cell, tolerance).ok_or_else(|| crossing(cell))?,
                cell,
            ))
        });
        let mut cells: Vec<(Vec<f64>, usize)> = cells.collect::<Result<_, String>>()?;
        cells.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let mut layers = Vec::new();
        for layer in cells.chunk_by(|a, b| b.0[0] - a.0[0] <= tolerance) {
            let differs = |cell: &&(Vec<f64>, usize)| {
                cell.0
                    .iter()
                    .zip(&layer[0].0)
                    .any(|(a, b)| (a - b).abs() > 2.0 * tolerance)
            };
            if let Some((_, cell)) = layer.iter().find(differs) {
                return Err(crossing(*cell));
            }
            let mut layer: Layer = layer.iter().map(|cell| cell.1).collect();
            layer.sort_unstable();
            layers.push(layer);
        }
        Ok(layers)
    }
}
