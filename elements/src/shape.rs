//! The four reference cells and how their vertices, edges and faces are numbered.

use crate::Point;

/// A reference cell.
///
/// Vertices of tensor cells count in binary, the first axis fastest, and face `2 * axis + side` lies where that
/// coordinate equals `side`. Face `i` of a simplex lies opposite vertex `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Shape {
    /// Triangle.
    Tri,
    /// Quadrilateral.
    Quad,
    /// Tetrahedron.
    Tet,
    /// Hexahedron.
    Hex,
}

impl Shape {
    /// Every shape, in the order of their discriminants.
    pub const ALL: [Shape; 4] = [Shape::Tri, Shape::Quad, Shape::Tet, Shape::Hex];

    /// The name in case files and on the command line.
    pub fn name(self) -> &'static str {
        ["tri", "quad", "tet", "hex"][self as usize]
    }

    /// The shape of this name, in any letter case.
    pub fn named(name: &str) -> Option<Shape> {
        Self::ALL
            .into_iter()
            .find(|shape| shape.name().eq_ignore_ascii_case(name))
    }

    /// 2 or 3.
    pub fn dimension(self) -> usize {
        [2, 2, 3, 3][self as usize]
    }

    /// Whether this is a triangle or a tetrahedron.
    pub fn is_simplex(self) -> bool {
        matches!(self, Shape::Tri | Shape::Tet)
    }

    /// The number of vertices.
    pub fn vertex_count(self) -> usize {
        [3, 4, 4, 8][self as usize]
    }

    /// The coordinates of a vertex.
    pub fn vertex(self, index: usize) -> Point {
        std::array::from_fn(|axis| {
            f64::from(if self.is_simplex() {
                index == axis + 1
            } else {
                index >> axis & 1 == 1
            })
        })
    }

    /// The vertices of each face.
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Shape::Tri => &[&[1, 2], &[0, 2], &[0, 1]],
            Shape::Quad => &[&[0, 2], &[1, 3], &[0, 1], &[2, 3]],
            Shape::Tet => &[&[1, 2, 3], &[0, 2, 3], &[0, 1, 3], &[0, 1, 2]],
            Shape::Hex => &[
                &[0, 2, 4, 6],
                &[1, 3, 5, 7],
                &[0, 1, 4, 5],
                &[2, 3, 6, 7],
                &[0, 1, 2, 3],
                &[4, 5, 6, 7],
            ],
        }
    }

    /// The faces, then edges and vertices, and last the cell, each as a bit mask of its vertices.
    pub fn entities(self) -> &'static [u8] {
        match self {
            Shape::Tri => &[6, 5, 3, 1, 2, 4, 7],
            Shape::Quad => &[5, 10, 3, 12, 1, 2, 4, 8, 15],
            Shape::Tet => &[14, 13, 11, 7, 3, 5, 6, 9, 10, 12, 1, 2, 4, 8, 15],
            Shape::Hex => &[
                0x55, 0xaa, 0x33, 0xcc, 0x0f, 0xf0, 0x03, 0x0c, 0x30, 0xc0, 0x05, 0x0a, 0x50, 0xa0,
                0x11, 0x22, 0x44, 0x88, 1, 2, 4, 8, 16, 32, 64, 128, 0xff,
            ],
        }
    }

    /// The outward normal of a face. Its length is the area of the face over that of its parameter domain.
    pub fn face_normal(self, face: usize) -> Point {
        std::array::from_fn(|axis| match (self.is_simplex(), face) {
            (true, 0) => f64::from(axis < self.dimension()),
            (true, _) => -f64::from(axis + 1 == face),
            (false, _) => {
                f64::from(axis == face / 2) * if face.is_multiple_of(2) { -1.0 } else { 1.0 }
            }
        })
    }

    /// The point of a face with the given face coordinates.
    pub fn face_point(self, face: usize, along: [f64; 2]) -> Point {
        let corners = self.faces()[face];
        let origin = self.vertex(corners[0]);
        std::array::from_fn(|axis| {
            let steps = (1..self.dimension())
                .map(|k| along[k - 1] * (self.vertex(corners[k])[axis] - origin[axis]));
            origin[axis] + steps.sum::<f64>()
        })
    }

    /// The centroid.
    pub fn centre(self) -> Point {
        let coordinate = if self.is_simplex() {
            1.0 / self.vertex_count() as f64
        } else {
            0.5
        };
        std::array::from_fn(|axis| {
            if axis < self.dimension() {
                coordinate
            } else {
                0.0
            }
        })
    }

    /// The weight of each vertex in linear or multilinear interpolation at `point`.
    pub fn vertex_weights(self, point: Point) -> [f64; 8] {
        std::array::from_fn(|vertex| match vertex {
            _ if vertex >= self.vertex_count() => 0.0,
            0 if self.is_simplex() => 1.0 - point.iter().sum::<f64>(),
            _ if self.is_simplex() => point[vertex - 1],
            _ => (0..self.dimension())
                .map(|a| {
                    if vertex >> a & 1 == 1 {
                        point[a]
                    } else {
                        1.0 - point[a]
                    }
                })
                .product(),
        })
    }

    /// How far `point` lies past a face; negative on the inner side.
    pub fn past_face(self, face: usize, point: Point) -> f64 {
        let (normal, corner) = (self.face_normal(face), self.vertex(self.faces()[face][0]));
        (0..3)
            .map(|axis| normal[axis] * (point[axis] - corner[axis]))
            .sum()
    }

    /// How far `point` lies outside the cell; negative inside.
    pub fn outside(self, point: Point) -> f64 {
        (0..self.faces().len())
            .map(|face| self.past_face(face, point))
            .fold(f64::MIN, f64::max)
    }

    /// Every renumbering that maps the cell onto itself: entry `i` is the old number of the new vertex `i`.
    pub fn symmetries(self) -> Vec<Vec<usize>> {
        if self.is_simplex() {
            return permutations(self.vertex_count());
        }
        let mut found = Vec::new();
        for axes in permutations(self.dimension()) {
            for flips in 0..self.vertex_count() {
                let old = |new: usize| {
                    axes.iter()
                        .enumerate()
                        .map(|(a, &b)| (new >> a & 1) << b)
                        .sum::<usize>()
                        ^ flips
                };
                found.push((0..self.vertex_count()).map(old).collect());
            }
        }
        found
    }

    /// Where `point` of the renumbered cell lies in the original one.
    pub fn point_before(self, symmetry: &[usize], point: Point) -> Point {
        let weights = self.vertex_weights(point);
        std::array::from_fn(|axis| {
            symmetry
                .iter()
                .zip(weights)
                .map(|(&old, w)| w * self.vertex(old)[axis])
                .sum()
        })
    }
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, item| {
        let insertions = |list: Vec<usize>| {
            (0..=item)
                .rev()
                .map(move |at| [&list[..at], &[item], &list[at..]].concat())
        };
        shorter.into_iter().flat_map(insertions).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faces_come_first_among_entities_and_face_outwards() {
        for shape in Shape::ALL {
            for (face, corners) in shape.faces().iter().enumerate() {
                assert_eq!(
                    shape.entities()[face],
                    corners.iter().map(|v| 1 << v).sum::<u8>()
                );
                assert!(shape.past_face(face, shape.centre()) < 0.0);
                assert!(
                    shape
                        .past_face(face, shape.face_point(face, [0.25, 0.5]))
                        .abs()
                        < 1e-15
                );
            }
        }
    }

    #[test]
    fn symmetries_are_complete_and_start_with_the_identity() {
        assert_eq!(
            Shape::ALL.map(|shape| shape.symmetries().len()),
            [6, 8, 24, 48]
        );
        assert!(
            Shape::ALL
                .iter()
                .all(|shape| shape.symmetries()[0].is_sorted())
        );
    }
}
