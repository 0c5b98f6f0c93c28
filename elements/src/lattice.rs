//! The order in which file formats list the evenly spaced nodes of a cell.

use crate::Shape;

/// A format's edges and faces of each shape. As formats do, it counts the vertices around a quadrilateral.
pub type Numbering = fn(Shape) -> (&'static [[usize; 2]], &'static [&'static [usize]]);

/// The lattice position of each node: vertices, edges, faces, and then the inside as a smaller cell of the same shape.
pub fn nested_lattice(shape: Shape, order: i32, numbering: Numbering) -> Vec<[i32; 3]> {
    if order <= 0 {
        return if order == 0 { vec![[0; 3]] } else { Vec::new() };
    }
    let (edges, faces) = numbering(shape);
    let corner = |vertex: usize| {
        shape
            .vertex(if shape.is_simplex() {
                vertex
            } else {
                vertex ^ (vertex >> 1 & 1)
            })
            .map(|x| x as i32)
    };
    let from = |origin: usize, steps: [(usize, i32); 2]| -> [i32; 3] {
        std::array::from_fn(|axis| {
            order * corner(origin)[axis]
                + steps
                    .iter()
                    .map(|&(to, count)| count * (corner(to)[axis] - corner(origin)[axis]))
                    .sum::<i32>()
        })
    };
    let mut nodes: Vec<[i32; 3]> = (0..shape.vertex_count())
        .map(|vertex| from(vertex, [(0, 0); 2]))
        .collect();
    nodes.extend(
        edges.iter().flat_map(|&[start, end]| {
            (1..order).map(move |step| from(start, [(end, step), (0, 0)]))
        }),
    );
    let inset = |shape: Shape| {
        nested_lattice(
            shape,
            order
                - if shape.is_simplex() {
                    shape.vertex_count() as i32
                } else {
                    2
                },
            numbering,
        )
        .into_iter()
    };
    for face in faces {
        let inside = inset(if shape.is_simplex() {
            Shape::Tri
        } else {
            Shape::Quad
        });
        nodes.extend(
            inside
                .map(|[u, v, _]| from(face[0], [(face[1], u + 1), (face[face.len() - 1], v + 1)])),
        );
    }
    nodes.extend(inset(shape).map(|node| -> [i32; 3] {
        std::array::from_fn(|axis| node[axis] + i32::from(axis < shape.dimension()))
    }));
    nodes
}
