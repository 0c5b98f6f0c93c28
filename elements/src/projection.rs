//! The least-squares fit of a lower degree on the unit interval.

use crate::{Line, Spacing, gauss};

/// The matrix that fits a polynomial of some `degree` to values at the Gauss points of `point_order`, and gives its
/// values at the Gauss points of `node_order`: `[node][point]`.
pub fn line_projection(node_order: usize, degree: usize, point_order: usize) -> Vec<f64> {
    let (points, weights) = gauss(point_order + 1);
    // The Lagrange polynomials of the Gauss points are orthogonal, and their weights are their squared norms.
    let (own_points, norms) = gauss(degree + 1);
    let line = Line::new(own_points);
    let at_points = line.matrix(&points, 0);
    let mut entries = Vec::new();
    for node in Spacing::Gauss.nodes(node_order) {
        let at_node = line.values(node, 0);
        for (at_point, weight) in at_points.chunks(degree + 1).zip(&weights) {
            entries.push(
                weight
                    * (0..=degree)
                        .map(|k| at_node[k] * at_point[k] / norms[k])
                        .sum::<f64>(),
            );
        }
    }
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_projection_keeps_lower_degrees_and_removes_the_highest() {
        let points = Spacing::Gauss.nodes(3);
        for (row, x) in line_projection(3, 2, 3).chunks(4).zip(&points) {
            let terms = row
                .iter()
                .zip(&points)
                .map(|(weight, x)| weight * (x.powi(3) + x * x));
            // The part of x³ that is orthogonal to the parabolas on [0, 1] is x³ - 3x²/2 + 3x/5 - 1/20.
            assert!((terms.sum::<f64>() - (2.5 * x * x - 0.6 * x + 0.05)).abs() < 1e-14);
        }
    }
}
