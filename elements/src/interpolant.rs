//! One function in a basis, for searches that visit a few scattered points at a time.

use crate::basis::Polynomials;
use crate::{Basis, Derivative, Point};

/// The polynomial that has given values at the nodes of a basis.
pub struct Interpolant<'a> {
    polynomials: &'a Polynomials,
    /// Of the Lagrange polynomials of a tensor basis, or of the Bernstein polynomials of a simplex.
    coefficients: Vec<f64>,
}

impl Basis {
    /// The polynomial that has these values at the nodes.
    pub fn interpolant(&self, nodal: Vec<f64>) -> Interpolant<'_> {
        let coefficients = match &self.polynomials {
            Polynomials::Simplex(simplex) => simplex.bernstein_coefficients(nodal),
            Polynomials::Tensor(_) => nodal,
        };
        Interpolant {
            polynomials: &self.polynomials,
            coefficients,
        }
    }
}

impl Interpolant<'_> {
    /// A derivative at a point.
    pub fn at(&self, point: Point, derivative: Derivative) -> f64 {
        let lines = match self.polynomials {
            Polynomials::Tensor(lines) => lines,
            Polynomials::Simplex(simplex) => {
                return simplex.evaluate(&self.coefficients, point, derivative);
            }
        };
        let [x, y, z] =
            [0, 1, 2].map(|axis| lines[axis].values(point[axis], derivative[axis].into()));
        let along_x = |row: &[f64]| row.iter().zip(&x).map(|(a, b)| a * b).sum::<f64>();
        let weights = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
        let rows = self.coefficients.chunks_exact(x.len());
        rows.zip(weights).map(|(row, own)| own * along_x(row)).sum()
    }
}

#[cfg(test)]
mod tests {
    use crate::{Basis, Shape, Spacing, VALUE};

    #[test]
    fn an_interpolant_agrees_with_the_matrices_of_its_basis() {
        for shape in Shape::ALL {
            let basis = Basis::new(shape, 4, Spacing::Lobatto, None);
            let nodal: Vec<f64> = (0..basis.nodes().len()).map(|k| (k as f64).sin()).collect();
            let point = [0.21, 0.3, if shape.dimension() == 3 { 0.15 } else { 0.0 }];
            for derivative in [VALUE, [1, 0, 0], [1, 1, 0], [0, 2, 0]] {
                let row = basis.matrix(&[point], derivative);
                let expected: f64 = row.iter().zip(&nodal).map(|(a, b)| a * b).sum();
                let found = basis.interpolant(nodal.clone()).at(point, derivative);
                assert!((found - expected).abs() < 1e-10, "{shape:?} {derivative:?}");
            }
        }
    }
}
