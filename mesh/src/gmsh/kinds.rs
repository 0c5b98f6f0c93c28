//! Gmsh's element types and the order of their nodes.

use bulktrace_elements::{Numbering, Shape};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Kind {
    /// `None` for points and lines.
    pub shape: Option<Shape>,
    pub dimension: usize,
    pub order: usize,
}

/// The type numbers of each shape, by order.
const TYPES: [(Option<Shape>, &[i64]); 5] = [
    (None, &[1, 8, 26, 27, 28, 62, 63, 64, 65, 66]),
    (Some(Shape::Tri), &[2, 9, 21, 23, 25, 42, 43, 44, 45, 46]),
    (Some(Shape::Quad), &[3, 10, 36, 37, 38, 47, 48, 49, 50, 51]),
    (Some(Shape::Tet), &[4, 11, 29, 30, 31, 71, 72, 73, 74, 75]),
    (Some(Shape::Hex), &[5, 12, 92, 93, 94, 95, 96, 97, 98]),
];

impl Kind {
    pub fn of_type(number: i64) -> Result<Kind, String> {
        let known = |&(shape, numbers): &(Option<Shape>, &[i64])| {
            Some(Kind {
                shape,
                dimension: shape.map_or(1, Shape::dimension),
                order: numbers.iter().position(|&known| known == number)? + 1,
            })
        };
        let (cells, remedy) = match number {
            15 => {
                return Ok(Kind {
                    shape: None,
                    dimension: 0,
                    order: 0,
                });
            }
            6 | 13 | 18 | 90 | 91 | 106..=117 => (
                "prisms",
                "extrude without `Recombine`, or set `Mesh.RecombineAll = 1` or `Mesh.SubdivisionAlgorithm = 2`",
            ),
            7 | 14 | 19 | 118..=131 => (
                "pyramids",
                "set `Mesh.RecombineAll = 0` for tetrahedra only, or `Mesh.SubdivisionAlgorithm = 2` for hexahedra only",
            ),
            16 | 17 | 20 | 22 | 24 | 32 | 33 | 39..=41 | 52..=61 | 79..=83 | 99..=105 | 137 => (
                "serendipity (incomplete) cells",
                "set `Mesh.SecondOrderIncomplete = 0`",
            ),
            _ => {
                return TYPES
                    .iter()
                    .find_map(known)
                    .ok_or(format!("unknown element type {number}"));
            }
        };
        Err(format!(
            "{cells} are not supported (element type {number}); in Gmsh, {remedy}"
        ))
    }

    pub fn vertex_count(self) -> usize {
        self.shape.map_or(self.dimension + 1, Shape::vertex_count)
    }

    pub fn node_count(self) -> usize {
        match self.shape {
            Some(shape) if shape.is_simplex() => {
                (1..=self.dimension).fold(1, |count, k| count * (self.order + k) / k)
            }
            _ => (self.order + 1).pow(self.dimension as u32),
        }
    }
}

/// Gmsh's order of edges and faces.
pub(super) const NUMBERING: Numbering = |shape| match shape {
    Shape::Tri => (&[[0, 1], [1, 2], [2, 0]], &[]),
    Shape::Quad => (&[[0, 1], [1, 2], [2, 3], [3, 0]], &[]),
    Shape::Tet => (
        &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
        &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
    ),
    Shape::Hex => (
        &[
            [0, 1],
            [0, 3],
            [0, 4],
            [1, 2],
            [1, 5],
            [2, 3],
            [2, 6],
            [3, 7],
            [4, 5],
            [4, 7],
            [5, 6],
            [6, 7],
        ],
        &[
            &[0, 3, 2, 1],
            &[0, 1, 5, 4],
            &[0, 4, 7, 3],
            &[1, 2, 6, 5],
            &[2, 3, 7, 6],
            &[4, 5, 6, 7],
        ],
    ),
};
