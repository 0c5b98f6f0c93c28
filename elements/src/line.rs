//! Lagrange polynomials on the unit interval.

use crate::quadrature::{gauss, lobatto};

/// Where the nodes of a basis lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Spacing {
    /// Gauss-Lobatto points, which include the ends: for continuous fields.
    Lobatto,
    /// Gauss points, all inside: for fields that need no continuity.
    Gauss,
    /// Equal steps, as in mesh files.
    Even,
}

impl Spacing {
    /// The `order + 1` nodes, ascending.
    pub fn nodes(self, order: usize) -> Vec<f64> {
        match self {
            _ if order == 0 => vec![0.5],
            Spacing::Lobatto => lobatto(order + 1),
            Spacing::Gauss => gauss(order + 1).0,
            Spacing::Even => (0..=order).map(|i| i as f64 / order as f64).collect(),
        }
    }
}

/// The Lagrange polynomials through a list of distinct nodes.
#[derive(Clone, Debug)]
pub struct Line {
    nodes: Vec<f64>,
    barycentric: Vec<f64>,
    /// `[node][polynomial]`
    slopes: Vec<f64>,
}

impl Line {
    /// The polynomials through `nodes`.
    pub fn new(nodes: Vec<f64>) -> Self {
        let count = nodes.len();
        let others = |i: usize| (0..count).filter(move |&j| j != i);
        // The factor 4 keeps the products near 1 for many nodes.
        let barycentric: Vec<f64> = (0..count)
            .map(|i| {
                1.0 / others(i)
                    .map(|j| 4.0 * (nodes[i] - nodes[j]))
                    .product::<f64>()
            })
            .collect();
        let mut slopes = vec![0.0; count * count];
        for i in 0..count {
            for j in others(i) {
                slopes[i * count + j] = barycentric[j] / barycentric[i] / (nodes[i] - nodes[j]);
                slopes[i * count + i] -= slopes[i * count + j];
            }
        }
        Line {
            nodes,
            barycentric,
            slopes,
        }
    }

    /// The nodes.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The given derivative of every polynomial at `x`.
    pub fn values(&self, x: f64, derivative: usize) -> Vec<f64> {
        self.matrix(&[x], derivative)
    }

    /// Sets `values` to those of [`Line::values`]. `scratch` is as long as they are, if a derivative is wanted.
    pub(crate) fn write(&self, x: f64, derivative: usize, values: &mut [f64], scratch: &mut [f64]) {
        let count = self.nodes.len();
        values.fill(0.0);
        if derivative >= count {
            return;
        }
        if let Some(hit) = self.nodes.iter().position(|node| (node - x).abs() < 1e-15) {
            values[hit] = 1.0;
        } else {
            for ((value, node), weight) in values.iter_mut().zip(&self.nodes).zip(&self.barycentric)
            {
                *value = weight / (x - node);
            }
            let scale = values.iter().sum::<f64>().recip();
            values.iter_mut().for_each(|value| *value *= scale);
        }
        for _ in 0..derivative {
            scratch.copy_from_slice(values);
            values.fill(0.0);
            for (lower, row) in scratch.iter().zip(self.slopes.chunks_exact(count)) {
                for (sum, slope) in values.iter_mut().zip(row) {
                    *sum += lower * slope;
                }
            }
        }
    }

    /// The value at `x` of the polynomial that has these values at the nodes.
    pub fn interpolate(&self, nodal: &[f64], x: f64) -> f64 {
        let (mut sum, mut scale) = (0.0, 0.0);
        for ((node, weight), &value) in self.nodes.iter().zip(&self.barycentric).zip(nodal) {
            if (node - x).abs() < 1e-15 {
                return value;
            }
            let share = weight / (x - node);
            (sum, scale) = (sum + share * value, scale + share);
        }
        sum / scale
    }

    /// [`Line::values`] at each point: `[point][polynomial]`.
    pub fn matrix(&self, points: &[f64], derivative: usize) -> Vec<f64> {
        let count = self.nodes.len();
        // One more row serves as scratch space.
        let mut matrix = vec![0.0; (points.len() + 1) * count];
        let (rows, scratch) = matrix.split_at_mut(points.len() * count);
        for (&x, values) in points.iter().zip(rows.chunks_exact_mut(count)) {
            self.write(x, derivative, values, scratch);
        }
        matrix.truncate(points.len() * count);
        matrix
    }
}
