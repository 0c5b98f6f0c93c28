//! Finds a point on a member that was solved by itself.

use super::Solution;
use crate::mesh::position;
use crate::problem::Domain;
use bulktrace_elements::{Point, VALUE};
use nalgebra::{Matrix2, Vector2, Vector3};

/// Cells that are nearer than this share of their width to the nearest one hold the point too.
const SAME_DISTANCE: f64 = 1e-7;

/// How far outside its cell, as a share of the cell, a point may lie. The second is tried if the first finds none.
const SLACKS: [f64; 2] = [2e-3, 0.5];

impl Solution {
    /// The cells of the solved member that are nearest to a point, with its coordinates in each. On a face they are two.
    pub fn nearest(&self, target: Point) -> Vec<(usize, Point)> {
        self.domain.nearest(target)
    }
}

impl Domain {
    /// The solved cells that hold a point, with its coordinates in each.
    pub fn places_of(&self, target: Point) -> Vec<(usize, Point)> {
        if self.plane.is_some() {
            return self.nearest(target);
        }
        let mut tries = SLACKS
            .into_iter()
            .map(|slack| self.mesh().locate(target, slack));
        tries.find(|places| !places.is_empty()).unwrap_or_default()
    }

    fn nearest(&self, target: Point) -> Vec<(usize, Point)> {
        let (mesh, target) = (self.mesh(), Vector3::from(target));
        let Some(plane) = &self.plane else {
            return Vec::new();
        };
        let offset = |cell: usize| (position(self.metrics[cell].origin) - target).norm();
        let reach = |cell: usize| {
            let centre = position(self.metrics[cell].origin);
            mesh.cell_nodes(cell)
                .map(|node| (position(node) - centre).norm_squared())
                .fold(0.0, f64::max)
                .sqrt()
        };
        let gaps: Vec<f64> = plane
            .cells
            .iter()
            .map(|&cell| (offset(cell) - 1.2 * reach(cell)).max(0.0))
            .collect();
        let least_gap = gaps.iter().copied().fold(f64::MAX, f64::min);
        let candidates = plane
            .cells
            .iter()
            .zip(gaps)
            .filter(|(_, gap)| *gap <= 2.0 * least_gap);
        let found: Vec<(f64, usize, Point)> = candidates
            .map(|(&cell, _)| {
                let point = self.foot(cell, plane.at, target);
                (
                    (position(mesh.map(cell, &[point], VALUE)[0]) - target).norm(),
                    cell,
                    point,
                )
            })
            .collect();
        let least = found.iter().map(|found| found.0).fold(f64::MAX, f64::min);
        let is_nearest = |&(distance, cell, _): &(f64, usize, Point)| {
            distance <= least + SAME_DISTANCE * self.metrics[cell].width
        };
        found
            .into_iter()
            .filter(is_nearest)
            .map(|(_, cell, point)| (cell, point))
            .collect()
    }

    /// How far a point is from the one that was found for it, as a share of the member's size.
    pub(crate) fn miss(&self, target: Point, (cell, point): (usize, Point)) -> f64 {
        (position(self.mesh().map(cell, &[point], VALUE)[0]) - Vector3::from(target)).norm()
            / self.extent()
    }

    /// The point of a cell's plane at a height that is nearest to a target, by the method of Gauss and Newton.
    fn foot(&self, cell: usize, height: f64, target: Vector3<f64>) -> Point {
        let mesh = self.mesh();
        let mut point = mesh.cells[cell].shape.centre();
        point[mesh.dimension - 1] = height;
        for _ in 0..30 {
            let slopes = mesh.slopes(cell, point);
            let tangents = [
                position(slopes[0]),
                if mesh.dimension == 3 {
                    position(slopes[1])
                } else {
                    Vector3::z()
                },
            ];
            let miss = target - position(mesh.map(cell, &[point], VALUE)[0]);
            let Some(inverse) =
                Matrix2::from_fn(|a, b| tangents[a].dot(&tangents[b])).try_inverse()
            else {
                break;
            };
            let step = inverse * Vector2::from_fn(|axis, _| tangents[axis].dot(&miss));
            let before = Vector3::from(point);
            (0..mesh.dimension - 1)
                .for_each(|axis| point[axis] = (point[axis] + step[axis]).clamp(0.0, 1.0));
            if (Vector3::from(point) - before).norm() < 1e-10 {
                break;
            }
        }
        point
    }
}
