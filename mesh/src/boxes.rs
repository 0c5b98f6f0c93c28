//! A tree of boxes, which finds the few that hold a point without looking at all of them.

use super::range_of;
use nalgebra::Vector3;

/// A box with sides along the axes.
#[derive(Clone, Copy)]
pub struct Extent {
    low: Vector3<f64>,
    high: Vector3<f64>,
}

impl Extent {
    /// The smallest box around some points.
    pub fn around(points: impl Iterator<Item = Vector3<f64>> + Clone) -> Self {
        let ranges = [0, 1, 2].map(|axis| range_of(points.clone().map(|point| point[axis])));
        Extent {
            low: ranges.map(|range| range[0]).into(),
            high: ranges.map(|range| range[1]).into(),
        }
    }

    /// The length of each side.
    pub fn sides(&self) -> Vector3<f64> {
        self.high - self.low
    }

    /// The box with each side moved outwards by the margin of its axis.
    pub fn widened(&self, margins: Vector3<f64>) -> Self {
        Extent {
            low: self.low - margins,
            high: self.high + margins,
        }
    }

    fn joined(self, other: Extent) -> Self {
        Extent {
            low: self.low.inf(&other.low),
            high: self.high.sup(&other.high),
        }
    }

    fn centre(&self) -> Vector3<f64> {
        (self.low + self.high) / 2.0
    }

    fn reaches(&self, point: Vector3<f64>, margin: f64) -> bool {
        (0..3).all(|axis| {
            self.low[axis] - margin <= point[axis] && point[axis] <= self.high[axis] + margin
        })
    }
}

#[derive(Clone)]
enum Contents {
    /// The index of one of the given boxes.
    One(usize),
    Halves(Box<[Branch; 2]>),
}

#[derive(Clone)]
struct Branch {
    /// Around all boxes of the branch.
    extent: Extent,
    contents: Contents,
}

impl Branch {
    /// Halves the boxes across the axis along which they spread most. There must be at least one.
    fn new(boxes: &mut [(usize, Extent)]) -> Self {
        if let [(index, extent)] = *boxes {
            return Branch {
                extent,
                contents: Contents::One(index),
            };
        }
        let axis = Extent::around(boxes.iter().map(|(_, extent)| extent.centre()))
            .sides()
            .imax();
        let middle = boxes.len() / 2;
        boxes.select_nth_unstable_by(middle, |(_, a), (_, b)| {
            a.centre()[axis].total_cmp(&b.centre()[axis])
        });
        let (lower, upper) = boxes.split_at_mut(middle);
        let halves = [Branch::new(lower), Branch::new(upper)];
        Branch {
            extent: halves[0].extent.joined(halves[1].extent),
            contents: Contents::Halves(Box::new(halves)),
        }
    }
}

/// Boxes, arranged so that a search takes a time like the logarithm of their number.
#[derive(Clone)]
pub struct BoxTree {
    root: Option<Branch>,
}

impl BoxTree {
    /// The boxes are known by their place in this sequence.
    pub fn new(boxes: impl Iterator<Item = Extent>) -> Self {
        let mut boxes: Vec<(usize, Extent)> = boxes.enumerate().collect();
        BoxTree {
            root: (!boxes.is_empty()).then(|| Branch::new(&mut boxes)),
        }
    }

    /// The boxes that hold a point once each is widened by `margin` and by `share` of its longest side, in order.
    pub fn near(&self, point: Vector3<f64>, margin: f64, share: f64) -> Vec<usize> {
        let mut found = Vec::new();
        let mut pending = Vec::from_iter(&self.root);
        while let Some(branch) = pending.pop() {
            if !branch
                .extent
                .reaches(point, margin + share * branch.extent.sides().max())
            {
                continue;
            }
            match &branch.contents {
                Contents::One(index) => found.push(*index),
                Contents::Halves(halves) => pending.extend(halves.iter()),
            }
        }
        found.sort_unstable();
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_finds_what_a_search_of_all_boxes_finds() {
        let scattered =
            |seed: usize| Vector3::from_fn(|axis, _| ((seed * (axis + 2)).pow(2) as f64).sin());
        let box_at = |seed: usize| {
            let corners = [
                scattered(seed),
                scattered(seed) + 0.3 * scattered(seed + 1000),
            ];
            Extent::around(corners.into_iter())
        };
        let boxes: Vec<Extent> = (0..500).map(box_at).collect();
        let tree = BoxTree::new(boxes.iter().copied());
        let mut hits = 0;
        for point in (2000..2200).map(scattered) {
            let holds = |&index: &usize| {
                boxes[index].reaches(point, 0.01 + 0.2 * boxes[index].sides().max())
            };
            let expected: Vec<usize> = (0..boxes.len()).filter(holds).collect();
            assert_eq!(tree.near(point, 0.01, 0.2), expected);
            hits += expected.len();
        }
        assert!(hits > 200);
    }
}
