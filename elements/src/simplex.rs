//! Lagrange polynomials on a simplex or one of its faces, expanded in Bernstein polynomials.

use crate::{Derivative, Node, Point, Shape, Spacing, VALUE, lowered};
use nalgebra::{DMatrix, DVector};
use std::sync::OnceLock;

/// Powers of the barycentric coordinates, by vertex of the cell.
type Powers = [usize; 4];

/// A derivative may be of each order below this along each axis.
const ORDERS: usize = crate::MAX_DERIVATIVE + 1;

/// One monomial in a derivative of a Bernstein polynomial.
#[derive(Clone, Debug)]
struct Term {
    polynomial: usize,
    factor: f64,
    powers: Powers,
}

#[derive(Clone, Debug)]
pub(crate) struct SimplexBasis {
    order: usize,
    /// By derivative, the terms of all polynomials.
    terms: Vec<OnceLock<Vec<Term>>>,
    shape: Shape,
    powers: Vec<Powers>,
    /// `[Lagrange polynomial][Bernstein polynomial]`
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
            order,
            terms: vec![OnceLock::new(); ORDERS.pow(3)],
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
        let by_points = &self.expansion * self.bernstein(points, derivative);
        by_points.data.into()
    }

    /// Those of the polynomial that has these values at the nodes.
    pub fn bernstein_coefficients(&self, nodal: Vec<f64>) -> Vec<f64> {
        self.expansion.tr_mul(&DVector::from_vec(nodal)).data.into()
    }

    /// A derivative of the sum of the Bernstein polynomials, each times its coefficient.
    pub fn evaluate(&self, coefficients: &[f64], point: Point, derivative: Derivative) -> f64 {
        let mut sum = 0.0;
        self.for_each_term(point, derivative, |polynomial, value| {
            sum += coefficients[polynomial] * value;
        });
        sum
    }

    /// A derivative of the Bernstein polynomials, with a column for each point.
    fn bernstein(&self, points: &[Point], derivative: Derivative) -> DMatrix<f64> {
        let mut values = vec![0.0; self.powers.len() * points.len()];
        for (column, &point) in values.chunks_exact_mut(self.powers.len()).zip(points) {
            self.for_each_term(point, derivative, |polynomial, value| {
                column[polynomial] += value;
            });
        }
        DMatrix::from_vec(self.powers.len(), points.len(), values)
    }

    /// Hands `take` the polynomial and the value of each term of a derivative at a point.
    fn for_each_term(
        &self,
        point: Point,
        derivative: Derivative,
        mut take: impl FnMut(usize, f64),
    ) {
        let barycentric = self.shape.vertex_weights(point);
        let mut raised = vec![[1.0; 4]; self.order + 1];
        for power in 1..=self.order {
            raised[power] =
                std::array::from_fn(|vertex| raised[power - 1][vertex] * barycentric[vertex]);
        }
        for term in self.terms(derivative) {
            let [a, b, c, d] = std::array::from_fn(|vertex| raised[term.powers[vertex]][vertex]);
            take(term.polynomial, term.factor * (a * b) * (c * d));
        }
    }

    fn terms(&self, derivative: Derivative) -> &[Term] {
        let index = derivative
            .iter()
            .fold(0, |index, &count| index * ORDERS + usize::from(count));
        self.terms[index].get_or_init(|| {
            let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
            let mut terms = Vec::new();
            for (polynomial, powers) in self.powers.iter().enumerate() {
                let multinomial =
                    factorial(self.order) / powers.map(factorial).iter().product::<f64>();
                for (factor, powers) in differentiated(*powers, derivative) {
                    terms.push(Term {
                        polynomial,
                        factor: multinomial * factor,
                        powers,
                    });
                }
            }
            terms
        })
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
