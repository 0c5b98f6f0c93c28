//! Lagrange polynomials on a simplex or one of its faces, expanded in Bernstein polynomials.

use crate::{Derivative, Node, Point, Shape, Spacing, VALUE, lowered};
use nalgebra::DMatrix;

/// Powers of the barycentric coordinates, by vertex of the cell.
type Powers = [usize; 4];

#[derive(Clone, Debug)]
pub(crate) struct SimplexBasis {
    shape: Shape,
    powers: Vec<Powers>,
    /// `[Bernstein polynomial][Lagrange polynomial]`
    expansion: DMatrix<f64>,
}

impl SimplexBasis {
    /// The basis on the simplex spanned by `vertices`, and its nodes.
    pub fn new(
        shape: Shape,
        vertices: &[usize],
        order: usize,
        spacing: Spacing,
    ) -> (Self, Vec<Node>) {
        let lattice = (0..(order + 1).pow(4))
            .map(|code| std::array::from_fn(|v| code / (order + 1).pow(v as u32) % (order + 1)));
        let fits = |p: &Powers| {
            p.iter().sum::<usize>() == order && (0..4).all(|v| p[v] == 0 || vertices.contains(&v))
        };
        let powers: Vec<Powers> = lattice.filter(fits).collect();
        let lines: Vec<Vec<f64>> = (0..=order).map(|k| spacing.nodes(k)).collect();
        let node = |power: &Powers| {
            let [_, x, y, z] = blended_node(&lines, vertices, power);
            let mut weights = [0; 8];
            vertices
                .iter()
                .for_each(|&v| weights[v] = spacing.lattice_weight(power[v], order));
            Node::new(shape, [x, y, z], weights)
        };
        let nodes: Vec<Node> = powers.iter().map(node).collect();
        let mut basis = SimplexBasis {
            shape,
            powers,
            expansion: DMatrix::zeros(0, 0),
        };
        let points: Vec<Point> = nodes.iter().map(|node| node.point).collect();
        basis.expansion = basis
            .bernstein(&points, VALUE)
            .try_inverse()
            .expect("the nodes are unisolvent");
        (basis, nodes)
    }

    /// `[point][polynomial]`
    pub fn matrix(&self, points: &[Point], derivative: Derivative) -> Vec<f64> {
        (self.bernstein(points, derivative) * &self.expansion)
            .transpose()
            .data
            .into()
    }

    fn bernstein(&self, points: &[Point], derivative: Derivative) -> DMatrix<f64> {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        let barycentric: Vec<[f64; 8]> = points
            .iter()
            .map(|&point| self.shape.vertex_weights(point))
            .collect();
        let mut matrix = DMatrix::zeros(points.len(), self.powers.len());
        for (mut column, power) in matrix.column_iter_mut().zip(&self.powers) {
            let multinomial = factorial(power.iter().sum())
                / power.iter().map(|&k| factorial(k)).product::<f64>();
            for (factor, power) in differentiated(*power, derivative) {
                for (entry, at) in column.iter_mut().zip(&barycentric) {
                    *entry += multinomial
                        * factor
                        * (0..4).map(|v| at[v].powi(power[v] as i32)).product::<f64>();
                }
            }
        }
        matrix
    }
}

/// The derivative of a barycentric monomial, as a sum of monomials.
fn differentiated(power: Powers, derivative: Derivative) -> Vec<(f64, Powers)> {
    let Some((axis, rest)) = lowered(derivative) else {
        return vec![(1.0, power)];
    };
    let mut terms = Vec::new();
    for (factor, power) in differentiated(power, rest) {
        for (vertex, sign) in [(axis + 1, 1.0), (0, -1.0)] {
            if power[vertex] > 0 {
                let mut lower = power;
                lower[vertex] -= 1;
                terms.push((sign * factor * power[vertex] as f64, lower));
            }
        }
    }
    terms
}

/// Isaac's recursion (SIAM J. Sci. Comput. 42, 2020): each node is a mean of its images on the faces, so that
/// edges carry the nodes of the interval and match those of tensor cells.
fn blended_node(lines: &[Vec<f64>], vertices: &[usize], power: &Powers) -> [f64; 4] {
    if let [only] = vertices {
        return std::array::from_fn(|v| f64::from(v == *only));
    }
    let order: usize = vertices.iter().map(|&v| power[v]).sum();
    let (mut sum, mut total) = ([0.0; 4], 0.0);
    for &dropped in vertices {
        let face: Vec<usize> = vertices.iter().copied().filter(|&v| v != dropped).collect();
        let weight = lines[order][order - power[dropped]];
        sum.iter_mut()
            .zip(blended_node(lines, &face, power))
            .for_each(|(sum, x)| *sum += weight * x);
        total += weight;
    }
    sum.map(|x| x / total)
}
