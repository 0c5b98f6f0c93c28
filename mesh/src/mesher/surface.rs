//! One level set, and Newton's method for getting on to it.

use super::Vector;
use crate::Function;
use crate::position;

const MAX_STEPS: usize = 40;
/// The points that are settled side by side.
const LANES: usize = 8;

/// Something more that a point must satisfy.
#[derive(Clone, Copy)]
pub(super) enum Constraint {
    /// Lie on the edge of a bound.
    Bound(usize),
    /// Lie in the plane through a point with a normal.
    Plane(Vector, Vector),
}

#[derive(Clone, Copy)]
pub struct Surface<'a> {
    pub level_set: &'a Function,
    pub bounds: &'a [(String, Function)],
    pub level: f64,
    /// A typical length, for tolerances and first steps.
    pub scale: f64,
    pub is_beam: bool,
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
        if gradient.norm() > 0.0 {
            value / gradient.norm()
        } else {
            f64::MAX.copysign(value)
        }
    }

    /// Distances below this are rounding noise.
    pub(super) fn noise(&self, point: Vector) -> f64 {
        1e-10 * self.scale + 1e-14 * point.amax()
    }

    /// A nearby point of the surface that meets up to two constraints, to rounding. It depends smoothly on the start.
    pub(super) fn settle(&self, point: Vector, constraints: &[Constraint]) -> Option<Vector> {
        self.settle_until(point, constraints, self.last_step(point))
    }

    /// Convergence is quadratic, so the step after one this short would be below rounding.
    fn last_step(&self, point: Vector) -> f64 {
        200.0 * self.noise(point)
    }

    /// Does what [`Surface::settle`] does without constraints, to many points `[x, y, z, level]` on their own levels.
    pub(super) fn settle_each(&self, nodes: &mut [[f64; 4]]) -> Option<()> {
        let mut registers = Vec::new();
        for nodes in nodes.chunks_mut(LANES) {
            (0..MAX_STEPS).find(|_| {
                let points: [Vector; LANES] =
                    std::array::from_fn(|lane| position(nodes[lane.min(nodes.len() - 1)]));
                let mut all_settled = true;
                for (node, (value, gradient)) in nodes
                    .iter_mut()
                    .zip(self.level_set.with_gradients(points, &mut registers))
                {
                    let step = gradient * ((value - node[3]) / gradient.norm_squared());
                    all_settled &= step.norm_squared() <= self.last_step(position(*node)).powi(2);
                    (0..3).for_each(|axis| node[axis] -= step[axis]);
                }
                all_settled
            })?;
        }
        nodes
            .as_flattened()
            .iter()
            .all(|value| value.is_finite())
            .then_some(())
    }

    /// [`Surface::settle`], ending with the first step shorter than `last_step`.
    pub(super) fn settle_until(
        &self,
        mut point: Vector,
        constraints: &[Constraint],
        last_step: f64,
    ) -> Option<Vector> {
        for _ in 0..MAX_STEPS {
            // The shortest step that meets all linearised equations, by Gram-Schmidt on their gradients.
            let (value, gradient) = self.level_set.with_gradient(point);
            let mut basis = [gradient * gradient.norm_squared().recip(), Vector::zeros()];
            let (mut step, mut across) =
                (basis[0] * (value - self.level), [gradient, Vector::zeros()]);
            for &constraint in constraints {
                let (value, gradient) = self.measure(constraint, point);
                let rest = gradient
                    - across[0] * basis[0].dot(&gradient)
                    - across[1] * basis[1].dot(&gradient);
                if rest.norm_squared() < 1e-10 * gradient.norm_squared() {
                    return None;
                }
                (across[1], basis[1]) = (rest, rest * rest.norm_squared().recip());
                step += basis[1] * (value - gradient.dot(&step));
            }
            point -= step;
            match step.norm_squared() {
                square if square <= last_step * last_step => return Some(point),
                square if !square.is_finite() => return None,
                _ => {}
            }
        }
        None
    }

    pub fn settle_on_bounds(&self, point: Vector, bounds: &[usize]) -> Option<Vector> {
        self.settle_on_bounds_until(point, bounds, self.last_step(point))
    }

    pub(super) fn settle_on_bounds_until(
        &self,
        point: Vector,
        bounds: &[usize],
        last_step: f64,
    ) -> Option<Vector> {
        match *bounds {
            [bound] => self.settle_until(point, &[Constraint::Bound(bound)], last_step),
            _ => self.settle_until(
                point,
                &Vec::from_iter(bounds.iter().copied().map(Constraint::Bound)),
                last_step,
            ),
        }
    }
}

/// Two unit vectors at right angles to `normal` and to each other.
pub(super) fn tangents(normal: Vector) -> [Vector; 2] {
    let first = normal.cross(&Vector::ith(normal.iamin(), 1.0)).normalize();
    [first, normal.cross(&first)]
}
