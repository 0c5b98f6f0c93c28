//! Nodal bases on a cell or a face, and the order in which neighbours agree on shared nodes.

use crate::simplex::SimplexBasis;
use crate::{Derivative, Line, MAX_ORDER, Point, Shape, Spacing};
use std::sync::{Arc, OnceLock};

/// A node of a basis.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// Its reference coordinates.
    pub point: Point,
    /// The index in [`Shape::entities`] of the vertex, edge, face or cell inside which it lies.
    pub entity: usize,
    /// Its lattice position, as whole weights on the cell's vertices.
    weights: [u32; 8],
}

impl Node {
    pub(crate) fn new(shape: Shape, point: Point, weights: [u32; 8]) -> Self {
        let mask: u8 = (0..8)
            .filter(|&vertex| weights[vertex] > 0)
            .map(|vertex| 1 << vertex)
            .sum();
        let entity = shape
            .entities()
            .iter()
            .rposition(|&entity| entity == mask)
            .expect("a node lies in an entity");
        Node {
            point,
            entity,
            weights,
        }
    }
}

impl Spacing {
    /// Gauss nodes keep clear of the ends, so every vertex has a share in them.
    pub(crate) fn lattice_weight(self, steps: usize, order: usize) -> u32 {
        (if self == Spacing::Gauss || order == 0 {
            2 * steps + 1
        } else {
            steps
        }) as u32
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Polynomials {
    Tensor(Box<[Line; 3]>),
    Simplex(SimplexBasis),
}

/// A Lagrange basis. On tensor cells the first axis counts fastest.
#[derive(Clone, Debug)]
pub struct Basis {
    nodes: Vec<Node>,
    /// The indices of the nodes in each entity.
    by_entity: Vec<Vec<usize>>,
    /// And on each face, its rim included.
    by_face: Vec<Vec<usize>>,
    pub(crate) polynomials: Polynomials,
}

impl Basis {
    /// The basis of an order on the cell, or on one of its faces.
    pub fn new(shape: Shape, order: usize, spacing: Spacing, face: Option<usize>) -> Self {
        if !shape.is_simplex() {
            return Self::tensor(shape, (order, spacing), (order, spacing), face);
        }
        let all: Vec<usize> = (0..shape.vertex_count()).collect();
        let (polynomials, nodes) = SimplexBasis::new(
            shape,
            face.map_or(&all, |f| shape.faces()[f]),
            order,
            spacing,
        );
        Self::from_parts(shape, nodes, Polynomials::Simplex(polynomials))
    }

    /// The Gauss-Lobatto basis on the cell, which all that ask for it share.
    pub fn of_geometry(shape: Shape, order: usize) -> Arc<Self> {
        static KNOWN: [[OnceLock<Arc<Basis>>; MAX_ORDER + 1]; 4] =
            [const { [const { OnceLock::new() }; _] }; _];
        let new = || Arc::new(Self::new(shape, order, Spacing::Lobatto, None));
        KNOWN[shape as usize]
            .get(order)
            .map_or_else(new, |known| known.get_or_init(new).clone())
    }

    /// A basis on a tensor cell whose last axis has its own order and spacing.
    pub fn tensor(
        shape: Shape,
        along: (usize, Spacing),
        last: (usize, Spacing),
        face: Option<usize>,
    ) -> Self {
        let axes: [Vec<(f64, [u32; 2])>; 3] = std::array::from_fn(|axis| match face {
            Some(face) if face / 2 == axis && face % 2 == 1 => vec![(1.0, [0, 1])],
            Some(face) if face / 2 == axis => vec![(0.0, [1, 0])],
            _ if axis >= shape.dimension() => vec![(0.0, [1, 0])],
            _ => {
                let (order, spacing) = if axis + 1 == shape.dimension() {
                    last
                } else {
                    along
                };
                let weights =
                    |i: usize| [order - i, i].map(|steps| spacing.lattice_weight(steps, order));
                spacing
                    .nodes(order)
                    .into_iter()
                    .enumerate()
                    .map(|(i, x)| (x, weights(i)))
                    .collect()
            }
        });
        let mut nodes = Vec::with_capacity(axes.iter().map(Vec::len).product());
        for z in &axes[2] {
            for y in &axes[1] {
                for x in &axes[0] {
                    let weights =
                        std::array::from_fn(|v| x.1[v & 1] * y.1[v >> 1 & 1] * z.1[v >> 2]);
                    nodes.push(Node::new(shape, [x.0, y.0, z.0], weights));
                }
            }
        }
        let lines = axes.map(|axis| Line::new(axis.iter().map(|node| node.0).collect()));
        Self::from_parts(shape, nodes, Polynomials::Tensor(Box::new(lines)))
    }

    fn from_parts(shape: Shape, nodes: Vec<Node>, polynomials: Polynomials) -> Self {
        let mut by_entity = vec![Vec::new(); shape.entities().len()];
        nodes
            .iter()
            .enumerate()
            .for_each(|(index, node)| by_entity[node.entity].push(index));
        let masks: Vec<u8> = nodes
            .iter()
            .map(|node| shape.entities()[node.entity])
            .collect();
        let within = |&face: &u8| {
            (0..nodes.len())
                .filter(|&node| masks[node] & !face == 0)
                .collect()
        };
        let by_face = shape.entities()[..shape.faces().len()]
            .iter()
            .map(within)
            .collect();
        Basis {
            nodes,
            by_entity,
            by_face,
            polynomials,
        }
    }

    /// The indices of the nodes on a face, its rim included.
    pub fn on_face(&self, face: usize) -> &[usize] {
        &self.by_face[face]
    }

    /// The nodes, one for each polynomial.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The coordinates of the nodes.
    pub fn points(&self) -> Vec<Point> {
        self.nodes.iter().map(|node| node.point).collect()
    }

    /// The factors of a tensor basis.
    pub fn lines(&self) -> Option<&[Line; 3]> {
        match &self.polynomials {
            Polynomials::Tensor(lines) => Some(lines),
            Polynomials::Simplex(_) => None,
        }
    }

    /// The nodes inside an entity, in an order on which all cells that share it agree.
    ///
    /// `vertices` are the cell's vertex numbers in the mesh. They alone fix the order, so it holds in every relative
    /// orientation of two cells.
    pub fn shared_order(&self, entity: usize, vertices: &[u32]) -> Vec<usize> {
        let mut order = self.by_entity[entity].clone();
        if let [first, _, ..] = order[..]
            && entity + 1 < self.by_entity.len()
        {
            let mut corners: Vec<usize> = (0..vertices.len())
                .filter(|&v| self.nodes[first].weights[v] > 0)
                .collect();
            corners.sort_unstable_by_key(|&corner| vertices[corner]);
            let key = |node: &Node| {
                corners.iter().fold(0u64, |key, &corner| {
                    key << 16 | u64::from(node.weights[corner])
                })
            };
            order.sort_by_cached_key(|&node| key(&self.nodes[node]));
        }
        order
    }

    /// A derivative of every polynomial at each point: `[point][node]`.
    pub fn matrix(&self, points: &[Point], derivative: Derivative) -> Vec<f64> {
        let lines = match &self.polynomials {
            Polynomials::Simplex(simplex) => return simplex.matrix(points, derivative),
            Polynomials::Tensor(lines) => lines,
        };
        let mut matrix = vec![0.0; points.len() * self.nodes.len()];
        let mut factors = lines.each_ref().map(|line| vec![0.0; line.nodes().len()]);
        let mut scratch = vec![0.0; factors.iter().map(Vec::len).max().unwrap_or(0)];
        for (point, row) in points.iter().zip(matrix.chunks_exact_mut(self.nodes.len())) {
            for (axis, values) in factors.iter_mut().enumerate() {
                let scratch = &mut scratch[..values.len()];
                lines[axis].write(point[axis], derivative[axis].into(), values, scratch);
            }
            let [x, y, z] = &factors;
            for (plane, z) in row.chunks_exact_mut(x.len() * y.len()).zip(z) {
                for (line, y) in plane.chunks_exact_mut(x.len()).zip(y) {
                    let outer = y * z;
                    for (entry, x) in line.iter_mut().zip(x) {
                        *entry = x * outer;
                    }
                }
            }
        }
        matrix
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{VALUE, raised};

    #[test]
    fn bases_interpolate_and_their_derivatives_match_finite_differences() {
        for shape in Shape::ALL {
            for spacing in [Spacing::Lobatto, Spacing::Gauss, Spacing::Even] {
                let basis = Basis::new(shape, 4, spacing, None);
                let count = basis.nodes().len();
                for (index, value) in basis.matrix(&basis.points(), VALUE).iter().enumerate() {
                    assert!((value - f64::from(index / count == index % count)).abs() < 1e-12);
                }
                for derivative in [VALUE, [1, 0, 0], [1, 1, 0]] {
                    let z = if shape.dimension() == 3 { 0.15 } else { 0.0 };
                    let at = |y: f64, derivative| basis.matrix(&[[0.21, y, z]], derivative);
                    let (below, above) = (at(0.3 - 1e-5, derivative), at(0.3 + 1e-5, derivative));
                    for (node, slope) in at(0.3, raised(derivative, 1)).iter().enumerate() {
                        assert!(
                            ((above[node] - below[node]) / 2e-5 - slope).abs() < 1e-5,
                            "{shape:?} {spacing:?}"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn renumbered_cells_agree_on_the_order_of_shared_nodes() {
        for shape in Shape::ALL {
            let basis = Basis::new(shape, 5, Spacing::Lobatto, None);
            let positions = |symmetry: &[usize]| {
                let vertices: Vec<u32> = symmetry.iter().map(|&v| v as u32).collect();
                let mask = |entity: usize| -> u8 {
                    (0..vertices.len())
                        .filter(|v| shape.entities()[entity] >> v & 1 == 1)
                        .map(|v| 1 << symmetry[v])
                        .sum()
                };
                let mut entities: Vec<usize> = (0..shape.entities().len() - 1).collect();
                entities.sort_by_key(|&entity| mask(entity));
                let nodes = entities
                    .into_iter()
                    .flat_map(|entity| basis.shared_order(entity, &vertices));
                nodes
                    .flat_map(|node| shape.point_before(symmetry, basis.nodes()[node].point))
                    .collect::<Vec<f64>>()
            };
            let expected = positions(&shape.symmetries()[0]);
            for symmetry in shape.symmetries() {
                assert!(
                    positions(&symmetry)
                        .iter()
                        .zip(&expected)
                        .all(|(a, b)| (a - b).abs() < 1e-13),
                    "{symmetry:?}"
                );
            }
        }
    }
}
