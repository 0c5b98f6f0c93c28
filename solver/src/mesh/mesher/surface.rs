//! One level set, and Newton's method for getting on to it.

use super::Vector;
use crate::Function;
use nalgebra::Matrix3;

/// Something more that a point must satisfy.
#[derive(Clone, Copy)]
pub(super) enum Constraint {
    /// Lie on the edge of a bound.
    Bound(usize),
    /// Lie in the plane through a point with a normal.
    Plane(Vector, Vector),
}

#[derive(Clone, Copy)]
pub(crate) struct Surface<'a> {
    pub level_set: &'a Function,
    pub bounds: &'a [(String, Function)],
    pub level: f64,
    /// A typical length, for tolerances and first steps.
    pub scale: f64,
}

impl Surface<'_> {
    pub(super) fn normal(&self, point: Vector) -> Vector {
        self.level_set.with_gradient(point).1.normalize()
    }

    /// The value and gradient of a function that vanishes where the constraint holds.
    pub(super) fn measure(&self, constraint: Constraint, point: Vector) -> (f64, Vector) {
        match constraint {
            Constraint::Bound(bound) => self.bounds[bound].1.with_gradient(point),
            Constraint::Plane(origin, normal) => ((point - origin).dot(&normal), normal),
        }
    }

    /// About how far inside a bound a point lies; negative outside.
    pub(super) fn clearance(&self, bound: usize, point: Vector) -> f64 {
        let (value, gradient) = self.measure(Constraint::Bound(bound), point);
        if gradient.norm() > 0.0 { value / gradient.norm() } else { f64::MAX.copysign(value) }
    }

    /// Distances below this are rounding noise.
    pub(super) fn noise(&self, point: Vector) -> f64 {
        1e-10 * self.scale + 1e-14 * point.amax()
    }

    /// A nearby point of the surface that meets up to two constraints, to rounding. It depends smoothly on the start.
    pub(super) fn settle(&self, mut point: Vector, constraints: &[Constraint]) -> Option<Vector> {
        for _ in 0..40 {
            let (value, gradient) = self.level_set.with_gradient(point);
            let step = if constraints.is_empty() {
                gradient * ((value - self.level) / gradient.norm_squared())
            } else {
                let all = [(value - self.level, gradient)]
                    .into_iter()
                    .chain(constraints.iter().map(|&c| self.measure(c, point)));
                let (mut normals, mut distances) = (Matrix3::zeros(), Vector::zeros());
                for (index, (value, gradient)) in all.enumerate() {
                    normals.set_column(index, &gradient.normalize());
                    distances[index] = value / gradient.norm();
                }
                let mut gram = normals.transpose() * normals;
                gram.fill_diagonal(1.0);
                normals * (gram.try_inverse().filter(|_| gram.determinant() > 1e-10)? * distances)
            };
            point -= step;
            match step.norm() {
                // Convergence is quadratic, so the next step would be below rounding.
                length if length <= 30.0 * self.noise(point) => return Some(point),
                length if !length.is_finite() => return None,
                _ => {}
            }
        }
        None
    }

    pub fn settle_on_bounds(&self, point: Vector, bounds: &[usize]) -> Option<Vector> {
        self.settle(point, &bounds.iter().map(|&bound| Constraint::Bound(bound)).collect::<Vec<_>>())
    }
}
