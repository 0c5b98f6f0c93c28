//! Follows curves on a level set, and parametrises them by arc length.

use super::Vector;
use super::surface::{Constraint, Surface};

/// The most that the tangent may turn in a step, in radians, on a shell and on a beam. A beam takes few steps, and its
/// high orders would feel a wobble in the spacing of the nodes.
const MAX_TURN: [f64; 2] = [0.15, 0.02];
const MAX_STEPS: usize = 20_000;

#[derive(Clone, Copy)]
pub(super) enum Guide {
    /// Stay where the constraint holds, heading along the surface's normal crossed with its gradient.
    Along(Constraint),
    /// Head from the edge of one bound to that of another.
    Between(usize, usize),
}

#[derive(Clone, Copy)]
pub(super) enum Goal {
    /// Leave the domain, or come back to the start.
    Edge,
    Length(f64),
    Point(Vector),
}

/// Why a curve did not reach its goal.
pub(super) enum Lost {
    /// It has a kink here, or the functions are not finite.
    Stuck(Vector),
    Endless,
}

/// A cubic spline through points with unit tangents, each with the length up to it.
#[derive(Clone)]
pub(super) struct Curve {
    knots: Vec<(f64, Vector, Vector)>,
    /// The bound on which it ends, if it left the domain.
    pub exit: Option<usize>,
}

impl Curve {
    pub fn length(&self) -> f64 {
        self.knots[self.knots.len() - 1].0
    }

    fn push(&mut self, point: Vector, tangent: Vector) {
        let (length, before, heading) = self.knots[self.knots.len() - 1];
        let chord = point - before;
        // The length of a cubic, to second order in the angles between its chord and its end tangents.
        let [a, b] = [heading, tangent].map(|end| end - chord.try_normalize(0.0).unwrap_or(end));
        self.knots.push((
            length + chord.norm() * (1.0 + (2.0 * a.dot(&a) - a.dot(&b) + 2.0 * b.dot(&b)) / 30.0),
            point,
            tangent,
        ));
    }

    /// The point at a fraction of the length. Fractions outside 0 to 1 wrap around, as suits a closed curve.
    pub fn at(&self, fraction: f64) -> Vector {
        let length = self.length()
            * if (0.0..=1.0).contains(&fraction) {
                fraction
            } else {
                fraction.rem_euclid(1.0)
            };
        let index = self
            .knots
            .partition_point(|knot| knot.0 < length)
            .clamp(1, self.knots.len() - 1);
        let ((start, a, slope_a), (end, b, slope_b)) = (self.knots[index - 1], self.knots[index]);
        let t = if end > start {
            (length - start) / (end - start)
        } else {
            1.0
        };
        a + (b - a) * (t * t * (3.0 - 2.0 * t))
            + (slope_a * (1.0 - t) - slope_b * t) * (t * (1.0 - t) * (end - start))
    }

    /// How far its tangent turns in all, in radians.
    pub fn turn(&self) -> f64 {
        self.knots
            .windows(2)
            .map(|pair| pair[0].2.angle(&pair[1].2))
            .sum()
    }

    /// Whether a point lies on it, to a small share of the step between its knots there.
    pub fn passes(&self, point: Vector) -> bool {
        let is_between = |pair: &[(f64, Vector, Vector)]| {
            let (from, to) = (pair[0].1, pair[1].1);
            (point - from).norm() + (to - point).norm() <= 1.01 * (to - from).norm()
        };
        self.knots.windows(2).any(is_between)
    }

    /// The fraction at which `cost` is least.
    pub fn least(&self, cost: impl Fn(Vector) -> f64) -> f64 {
        let best = |fractions: &mut dyn Iterator<Item = f64>| {
            fractions
                .map(|f| (cost(self.at(f)), f))
                .min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let count = 4 * self.knots.len().max(16);
        let mut fraction =
            best(&mut (0..=count).map(|k| k as f64 / count as f64)).map_or(0.0, |best| best.1);
        for halvings in 1..24 {
            let step = 0.5f64.powi(halvings) / count as f64;
            fraction = best(&mut [0.0, -step, step].into_iter().map(|shift| fraction + shift))
                .map_or(fraction, |best| best.1);
        }
        fraction
    }
}

impl Surface<'_> {
    fn heading(&self, guide: Guide, point: Vector) -> Vector {
        let normal = self.normal(point);
        let heading = match guide {
            Guide::Along(constraint) => normal.cross(&self.measure(constraint, point).1),
            Guide::Between(from, to) => {
                let [from, to] =
                    [from, to].map(|bound| self.measure(Constraint::Bound(bound), point));
                let ascent = from.1 * to.0 - to.1 * from.0;
                ascent - normal * normal.dot(&ascent)
            }
        };
        heading.normalize()
    }

    /// The guide for the section with the plane that holds `normal`, setting off from `origin` along `direction`.
    pub(super) fn section(origin: Vector, normal: Vector, direction: Vector) -> Guide {
        Guide::Along(Constraint::Plane(
            origin,
            direction.cross(&normal).normalize(),
        ))
    }

    fn advance(&self, guide: Guide, point: Vector, heading: Vector, step: f64) -> Option<Vector> {
        match guide {
            Guide::Along(constraint) => self.settle_until(
                point + heading * step,
                &[constraint],
                (1e-4 * step).max(self.noise(point)),
            ),
            Guide::Between(..) => self.settle(
                point + self.heading(guide, point + heading * (step / 2.0)) * step,
                &[],
            ),
        }
    }

    pub(super) fn follow(&self, start: Vector, guide: Guide, goal: Goal) -> Result<Curve, Lost> {
        let followed = if let Guide::Along(Constraint::Bound(bound)) = guide {
            Some(bound)
        } else {
            None
        };
        let watched = (0..self.bounds.len())
            .filter(|&bound| matches!(goal, Goal::Edge) && Some(bound) != followed);
        let nearest = |point: Vector| {
            watched
                .clone()
                .map(|bound| (self.clearance(bound, point), bound))
                .min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let outside = |point: Vector| {
            nearest(point)
                .filter(|nearest| nearest.0 < -self.noise(point))
                .map(|nearest| nearest.1)
        };
        let (mut point, mut heading) = (start, self.heading(guide, start));
        let mut curve = Curve {
            knots: Vec::with_capacity(8),
            exit: None,
        };
        curve.knots.push((0.0, point, heading));
        let (mut step, target, limit) = match goal {
            Goal::Edge => (0.05 * self.scale, start, 1e8 * self.scale),
            Goal::Length(length) => (length / 2.0, start, 2.0 * length),
            Goal::Point(target) => (
                (target - start).norm() / 3.0,
                target,
                30.0 * (target - start).norm(),
            ),
        };
        let (shortest, arrival) = (
            1e-7 * step,
            if target == start {
                heading
            } else {
                self.heading(guide, target)
            },
        );
        // A section of a given length looks out for nothing on its way.
        let max_turn = MAX_TURN[usize::from(self.is_beam)]
            * if let Goal::Length(_) = goal { 2.0 } else { 1.0 };
        for _ in 0..MAX_STEPS {
            // Long strides could jump over a hole, so they shorten near a bound.
            step = step.min(nearest(point).map_or(f64::MAX, |(clearance, _)| {
                clearance.max(0.0) + 0.03 * curve.length() + 0.02 * self.scale
            }));
            if let Goal::Length(length) = goal {
                step = step.min(length - curve.length());
            }
            let next = self
                .advance(guide, point, heading, step)
                .map(|next| (next, self.heading(guide, next)));
            let turn = next.map_or(f64::NAN, |(next, tangent)| {
                (tangent - heading)
                    .norm()
                    .max(2.0 * ((next - point) / step - heading).norm())
            });
            let Some((next, tangent)) = next.filter(|_| turn < max_turn) else {
                step /= 2.0;
                if step.is_nan() || step <= shortest {
                    return Err(Lost::Stuck(point));
                }
                continue;
            };
            let ahead = (target - point).dot(&heading);
            let passes = ahead > 0.0
                && ahead <= 1.05 * step
                && (target - point - heading * ahead).norm() < 0.2 * step;
            if passes && heading.dot(&arrival) > 0.9 && !matches!(goal, Goal::Length(_)) {
                curve.push(target, arrival);
                return Ok(curve);
            }
            if let Some(mut bound) = outside(next) {
                let (mut inside, mut beyond, mut end) = (0.0, step, next);
                for _ in 0..16 {
                    let middle = self
                        .advance(guide, point, heading, (inside + beyond) / 2.0)
                        .ok_or(Lost::Stuck(point))?;
                    match outside(middle) {
                        Some(first) => {
                            (beyond, bound, end) = ((inside + beyond) / 2.0, first, middle)
                        }
                        None => inside = (inside + beyond) / 2.0,
                    }
                }
                let stay = if let Guide::Along(constraint) = guide {
                    Some(constraint)
                } else {
                    None
                };
                let exact = self.settle(
                    end,
                    &stay
                        .into_iter()
                        .chain([Constraint::Bound(bound)])
                        .collect::<Vec<_>>(),
                );
                let exact = exact
                    .filter(|exact| (exact - end).norm() < 0.1 * step)
                    .ok_or(Lost::Stuck(end))?;
                curve.push(exact, self.heading(guide, exact));
                return Ok(Curve {
                    exit: Some(bound),
                    ..curve
                });
            }
            curve.push(next, tangent);
            match goal {
                Goal::Length(length) if curve.length() > 0.999 * length => return Ok(curve),
                _ if curve.length() > limit => break,
                _ => {
                    (point, heading, step) =
                        (next, tangent, step * (0.8 * max_turn / turn).min(1.5))
                }
            }
        }
        Err(Lost::Endless)
    }
}
