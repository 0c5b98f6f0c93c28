//! Patches that are four-sided parts of other patches.

use super::super::Vector;
use super::patches::{Axes, Group, Patches, Side, Spot};
use nalgebra::Vector2;
use std::sync::Arc;

/// A four-sided part of a patch. Its corners are counted as those of a cell are, the first axis fastest.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub patch: usize,
    /// The coordinates of its corners in the patch.
    pub corners: [Vector2<f64>; 4],
    /// Numbers that parts share where they meet.
    pub vertices: [usize; 4],
}

impl Part {
    /// The coordinates in the patch of a point of the part. One that is the same all along a side stays exact there.
    pub fn at(&self, [along, across]: [f64; 2]) -> Vector2<f64> {
        let between = |from: Vector2<f64>, to: Vector2<f64>, share: f64| match share {
            1.0 => to,
            _ => from + (to - from) * share,
        };
        let [a, b, c, d] = self.corners;
        between(between(a, b, along), between(c, d, along), across)
    }

    /// Whether its face of that number lies on a side of a patch.
    fn lies_on(&self, Side { patch, face }: Side) -> bool {
        let (axis, end) = (face / 2, face % 2);
        let mut on_face = (0..4).filter(|corner| corner >> axis & 1 == end);
        self.patch == patch && on_face.all(|corner| self.corners[corner][axis] == end as f64)
    }

    /// Whether the lines along an axis of the part are lines along that axis of the patch.
    fn is_aligned(&self, axis: usize) -> bool {
        let (step, other) = (1 << axis, 1 - axis);
        (0..4).all(|corner| self.corners[corner][other] == self.corners[corner ^ step][other])
    }
}

/// Parts that together cover some patches.
pub(super) struct Parts {
    whole: Arc<dyn Patches>,
    parts: Vec<Part>,
    /// The vertices of each part in turn.
    corners: Vec<Vec<usize>>,
}

/// Gives a value at each point of a grid of a patch. It also gets the numbers of those points in the grid of the part.
type OnGrid<'a> = &'a dyn Fn(Axes, &[usize]) -> Option<Vec<Vector>>;

impl Parts {
    pub fn new(whole: Arc<dyn Patches>, parts: Vec<Part>) -> Self {
        let in_turn = |part: &Part| [0, 1, 3, 2].map(|corner| part.vertices[corner]).to_vec();
        Parts {
            whole,
            corners: parts.iter().map(in_turn).collect(),
            parts,
        }
    }

    /// A group of the patches, as one of the parts. Its spots must be vertices of those.
    pub fn group(&self, group: &Group) -> Group {
        let mut sides = Vec::new();
        for &side in &group.sides {
            let on_side = (0..self.parts.len()).filter(|&index| self.parts[index].lies_on(side));
            sides.extend(on_side.map(|patch| Side { patch, ..side }));
        }
        let as_corner = |&spot: &Spot| {
            let (patch, corner) = nearest_corner(&self.parts, spot)?;
            let at = [corner % 2, corner / 2].map(|end| end as f64);
            Some(Spot { patch, at })
        };
        Group {
            sides,
            spots: group.spots.iter().filter_map(as_corner).collect(),
            ..group.clone()
        }
    }

    /// Values on a grid of a part. A patch takes only grids of its own, so this asks for as few of those as will do.
    fn sample(&self, part: usize, [along, across]: Axes, on_grid: OnGrid) -> Option<Vec<Vector>> {
        let part = &self.parts[part];
        let block = |axis: usize, length: usize| if part.is_aligned(axis) { length } else { 1 };
        let (width, height) = (block(0, along.len()), block(1, across.len()));
        let mut values = vec![Vector::zeros(); along.len() * across.len()];
        for top in (0..across.len()).step_by(height) {
            for left in (0..along.len()).step_by(width) {
                let (columns, rows) = (left..left + width, top..top + height);
                let first: Vec<f64> = (columns.clone())
                    .map(|i| part.at([along[i], across[top]]).x)
                    .collect();
                let second: Vec<f64> = (rows.clone())
                    .map(|j| part.at([along[left], across[j]]).y)
                    .collect();
                let numbers: Vec<usize> = rows
                    .flat_map(|j| columns.clone().map(move |i| j * along.len() + i))
                    .collect();
                for (value, &number) in on_grid([&first, &second], &numbers)?
                    .into_iter()
                    .zip(&numbers)
                {
                    values[number] = value;
                }
            }
        }
        Some(values)
    }
}

/// The part and its corner that are nearest to a point of a patch.
pub(super) fn nearest_corner(parts: &[Part], Spot { patch, at }: Spot) -> Option<(usize, usize)> {
    let own = (0..parts.len()).filter(|&index| parts[index].patch == patch);
    let corners = own.flat_map(|index| (0..4).map(move |corner| (index, corner)));
    let gap = |&(index, corner): &(usize, usize)| {
        (parts[index].corners[corner] - Vector2::from(at)).norm()
    };
    corners.min_by(|a, b| gap(a).total_cmp(&gap(b)))
}

impl Patches for Parts {
    fn corners(&self) -> &[Vec<usize>] {
        &self.corners
    }

    fn grid(&self, part: usize, axes: Axes) -> Option<Vec<Vector>> {
        let patch = self.parts[part].patch;
        self.sample(part, axes, &|axes, _| self.whole.grid(patch, axes))
    }

    fn drifts(&self, part: usize, axes: Axes, points: &[Vector]) -> Option<Vec<Vector>> {
        let patch = self.parts[part].patch;
        self.sample(part, axes, &|axes, numbers| {
            let own: Vec<Vector> = numbers.iter().map(|&number| points[number]).collect();
            self.whole.drifts(patch, axes, &own)
        })
    }
}
