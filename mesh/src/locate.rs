//! Finds the cells that hold a point.

use super::boxes::{BoxTree, Extent};
use super::{Mesh, jacobian, position};
use bulktrace_elements::{Point, VALUE};
use nalgebra::Vector3;

/// How far a curved cell may bulge past the box around its nodes, as a share of that box.
const BULGE: f64 = 0.15;
/// How far from a cell's box a point may lie and still be near the cell, as a share of the longest side.
const NEAR: f64 = 0.25;
/// A point that is outside a cell by less than this share of it lies on its face.
const ON_FACE: f64 = 1e-7;

/// A point as one cell sees it.
struct Sighting {
    cell: usize,
    reference: Point,
    /// How far outside the cell it is, as a share of the cell; 0 inside.
    outside: f64,
}

impl Mesh {
    /// A box around each cell. They are made on first use, after which the nodes must not move.
    pub(super) fn cell_boxes(&self) -> &BoxTree {
        let around_cell = |cell: usize| {
            let extent = Extent::around(self.cell_nodes(cell).map(position));
            extent.widened(BULGE * extent.sides())
        };
        self.cell_boxes
            .get_or_init(|| BoxTree::new((0..self.cells.len()).map(around_cell)))
    }

    /// The reference coordinates of a point in or near a cell, if Newton's method finds them.
    pub(super) fn invert(&self, cell: usize, target: Vector3<f64>) -> Option<Point> {
        let shape = self.cells[cell].shape;
        let distances = self
            .cell_nodes(cell)
            .map(|node| (position(node) - target).norm());
        let (_, nearest) = distances
            .zip(self.basis(shape).nodes())
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        // The map may be singular at a corner, so the start is a little inside.
        let mut point = Vector3::from(nearest.point).lerp(&shape.centre().into(), 0.01);
        for _ in 0..30 {
            let miss = position(self.map(cell, &[point.into()], VALUE)[0]) - target;
            let step = jacobian(&self.slopes(cell, point.into())).try_inverse()? * miss;
            point -= step.cap_magnitude(0.3);
            if step.norm() < 1e-8 {
                return Some(point.into());
            }
        }
        None
    }

    /// The point as seen by each cell whose box, widened by `share` of its size, holds it.
    fn sightings(&self, point: Point, share: f64) -> Vec<Sighting> {
        let sight = |cell: usize| {
            let reference = self.invert(cell, point.into())?;
            Some(Sighting {
                cell,
                reference,
                outside: self.cells[cell].shape.outside(reference).max(0.0),
            })
        };
        self.cell_boxes()
            .near(point.into(), 0.0, share)
            .into_iter()
            .filter_map(sight)
            .collect()
    }

    /// The cells that hold a point, with its coordinates in each. If none does, the nearest will do within `slack`, as
    /// a share of the cell: a curved boundary is only approximated.
    pub fn locate(&self, point: Point, slack: f64) -> Vec<(usize, Point)> {
        let mut sightings = self.sightings(point, 0.0);
        if sightings.iter().all(|sighting| sighting.outside > ON_FACE) {
            sightings = self.sightings(point, NEAR);
        }
        let least = sightings
            .iter()
            .map(|sighting| sighting.outside)
            .fold(slack, f64::min);
        sightings.retain(|sighting| sighting.outside <= least + ON_FACE);
        sightings
            .into_iter()
            .map(|sighting| (sighting.cell, sighting.reference))
            .collect()
    }
}
