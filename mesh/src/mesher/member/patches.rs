//! A member as four-sided patches, or a beam as intervals, wherever they come from.

use super::super::Vector;
use super::patchwork::sides_along;
use crate::Function;

/// The coordinates of a grid along each axis of a patch. A beam has only one coordinate along the second.
pub(crate) type Axes<'a> = [&'a [f64]; 2];

/// Smooth maps from the unit interval or square, which join without gaps.
pub(crate) trait Patches: Send + Sync {
    /// The vertices of each patch in turn. A patch of a beam has two.
    fn corners(&self) -> &[Vec<usize>];

    /// The points of a patch on a grid, the first axis fastest.
    fn grid(&self, patch: usize, axes: Axes) -> Option<Vec<Vector>>;

    /// For the `points` of that grid, directions that lead off the member towards higher levels.
    fn drifts(&self, patch: usize, axes: Axes, points: &[Vector]) -> Option<Vec<Vector>>;
}

/// A side of a shell's patch, or an end of a beam's.
#[derive(Clone, Copy)]
pub(crate) struct Side {
    pub patch: usize,
    /// Counted as the faces of a cell are: twice the axis that crosses it, and one more at the end of that axis.
    pub face: usize,
}

impl Side {
    /// The vertices of a face of a patch. The end of a beam's patch has one vertex twice.
    pub fn ends(corners: &[usize], face: usize) -> [usize; 2] {
        if corners.len() == 2 {
            [corners[face]; 2]
        } else {
            sides_along(corners, 1 - face / 2)[face % 2]
        }
    }
}

/// A point of a patch.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub patch: usize,
    pub at: [f64; 2],
}

/// What becomes one boundary of the mesh.
#[derive(Clone, Default)]
pub(crate) struct Group {
    pub name: String,
    pub sides: Vec<Side>,
    pub spots: Vec<Spot>,
    /// For a place: its first equation. Of the two cells at a face, the one in which that is lower owns the face.
    pub equation: Option<Function>,
}

impl Group {
    /// With no sides yet.
    pub fn named(name: &str) -> Self {
        Group {
            name: name.into(),
            ..Group::default()
        }
    }
}
