//! Results at given points.

use super::Solution;
use crate::Result;
use crate::mesh::{Mesh, jacobian, position, range_of};
use bulktrace_elements::{Point, Points, VALUE};
use nalgebra::Vector3;

impl Mesh {
    /// The reference coordinates of a point by Newton's method, unless it is far outside the cell.
    fn invert(&self, cell: usize, target: Vector3<f64>) -> Option<Point> {
        let boxes = [0, 1, 2].map(|axis| range_of(self.cell_nodes(cell).map(|node| node[axis])));
        let margin = 0.3 * boxes.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        if (0..3).any(|axis| target[axis] < boxes[axis][0] - margin || target[axis] > boxes[axis][1] + margin) {
            return None;
        }
        let distance = |node: [f64; 4]| (position(node) - target).norm();
        let (shape, nodes) = (self.cells[cell].shape, self.basis(self.cells[cell].shape).nodes());
        let nearest = self.cell_nodes(cell).zip(nodes).min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))?.1.point;
        let mut point = Vector3::from(nearest).lerp(&shape.centre().into(), 0.01);
        for _ in 0..30 {
            let step = jacobian(&self.slopes(cell, point.into())).try_inverse()?
                * (position(self.map(cell, &[point.into()], VALUE)[0]) - target);
            point -= step.cap_magnitude(0.3);
            if step.norm() < 1e-8 {
                return Some(point.into());
            }
        }
        None
    }

    /// The cells that hold a point, with its coordinates in each. If none does, the nearest will do within `slack`, as
    /// a share of the cell: a curved boundary is only approximated.
    pub fn locate(&self, point: Point, slack: f64) -> Vec<(usize, Point)> {
        let candidates = (0..self.cells.len()).filter_map(|cell| Some((cell, self.invert(cell, point.into())?)));
        let candidates: Vec<(f64, (usize, Point))> =
            candidates.map(|found| (self.cells[found.0].shape.outside(found.1).max(0.0), found)).collect();
        let least = candidates.iter().map(|candidate| candidate.0).fold(slack, f64::min);
        candidates.into_iter().filter(|candidate| candidate.0 <= least + 1e-7).map(|candidate| candidate.1).collect()
    }
}

impl Solution {
    /// The entries of the outputs at a point that [`Mesh::locate`] found. Resultants jump between cells, so on a face
    /// they are the mean.
    pub fn probe(&self, loading: usize, places: &[(usize, Point)]) -> Result<Vec<f64>> {
        places.iter().try_fold(vec![0.0; self.form().results.outputs], |mean, &(cell, point)| {
            let own = self.sample_cell(loading, cell, Points::List(vec![point]))?;
            Ok(mean.iter().zip(&own.entries[0]).map(|(mean, own)| mean + own / places.len() as f64).collect())
        })
    }
}
