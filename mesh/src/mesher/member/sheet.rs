//! The smooth map from the unit interval or square on to one patch.

use super::super::surface::Constraint;
use super::super::{Surface, Vector};
use super::patches::{Axes, Patches};
use super::patchwork::{Patchwork, sides, sides_along};
use crate::{position, range_of};
use bulktrace_elements::Spacing;

/// The least sine of the angle between the axes of a patch. In a flatter corner the resultants would be noise.
const LEAST_SINE: f64 = 0.02;
/// A patch may be so many times as long as wide, and be as good as a square.
const HARMLESS_ASPECT: f64 = 4.0;

impl Patches for Patchwork {
    fn corners(&self) -> &[Vec<usize>] {
        &self.patches
    }

    fn grid(&self, patch: usize, axes: Axes) -> Option<Vec<Vector>> {
        self.points(&self.patches[patch], axes)
    }

    fn drifts(&self, patch: usize, axes: Axes, points: &[Vector]) -> Option<Vec<Vector>> {
        self.velocities(&self.patches[patch], axes, points)
    }
}

impl Patchwork {
    /// Spreads values on the sides of a patch over a grid, the first axis fastest, as a Coons patch does.
    fn blend(
        &self,
        patch: &[usize],
        [along, across]: Axes,
        on_side: impl Fn([usize; 2], f64) -> Option<Vector>,
    ) -> Option<Vec<Vector>> {
        let sample = |side: [usize; 2], shares: &[f64]| -> Option<Vec<Vector>> {
            shares.iter().map(|&share| on_side(side, share)).collect()
        };
        let (first, second) = (sides_along(patch, 0), sides_along(patch, 1));
        let bottom = sample(first[0], along)?;
        if self.is_beam {
            return Some(bottom);
        }
        let (top, left, right) = (
            sample(first[1], along)?,
            sample(second[0], across)?,
            sample(second[1], across)?,
        );
        let (low_corners, high_corners) = (
            sample(first[0], &[0.0, 1.0])?,
            sample(first[1], &[0.0, 1.0])?,
        );
        let mut values = Vec::with_capacity(along.len() * across.len());
        for (j, &t) in across.iter().enumerate() {
            for (i, &s) in along.iter().enumerate() {
                let corners = low_corners[0]
                    .lerp(&low_corners[1], s)
                    .lerp(&high_corners[0].lerp(&high_corners[1], s), t);
                values.push(left[j].lerp(&right[j], s) + bottom[i].lerp(&top[i], t) - corners);
            }
        }
        Some(values)
    }

    /// The points of a patch on a grid.
    pub fn points(&self, patch: &[usize], axes: Axes) -> Option<Vec<Vector>> {
        let level_set = self.branch(patch);
        let surface = Surface {
            level_set: &level_set,
            ..self.surface()
        };
        let near = self.blend(patch, axes, |side, share| {
            self.on_side(&surface, side, share)
        })?;
        let mut nodes: Vec<[f64; 4]> = near
            .iter()
            .map(|point| [point.x, point.y, point.z, self.level])
            .collect();
        surface.settle_each(&mut nodes)?;
        Some(nodes.into_iter().map(position).collect())
    }

    /// How fast the `points` of that grid move as the level rises, if they keep to the bounds and the folds.
    fn velocities(&self, patch: &[usize], axes: Axes, points: &[Vector]) -> Option<Vec<Vector>> {
        let level_set = self.branch(patch);
        let surface = Surface {
            level_set: &level_set,
            ..self.surface()
        };
        let on_side = |side: [usize; 2], share: f64| {
            let [from, to] = side
                .map(|vertex| &self.vertices[vertex])
                .map(|vertex| self.drift(&surface, vertex.point, Vector::zeros(), &vertex.curves));
            let point = self.on_side(&surface, side, share)?;
            Some(self.drift(
                &surface,
                point,
                from.lerp(&to, share),
                self.edge(side).curve.as_slice(),
            ))
        };
        let near = self.blend(patch, axes, on_side)?;
        Some(
            points
                .iter()
                .zip(near)
                .map(|(&point, guess)| self.drift(&surface, point, guess, &[]))
                .collect(),
        )
    }

    /// The velocity nearest to a guess that raises the level by 1, and stays on those curves that are bounds or folds.
    fn drift(&self, surface: &Surface, point: Vector, guess: Vector, curves: &[usize]) -> Vector {
        let gradient = surface.level_set.with_gradient(point).1;
        let mut velocity =
            guess + gradient * ((1.0 - gradient.dot(&guess)) / gradient.norm_squared());
        let mut taken = vec![gradient.normalize()];
        for &curve in curves
            .iter()
            .filter(|&&curve| curve < self.bound_count + self.fold_count)
        {
            let normal = surface
                .measure(Constraint::Bound(curve), point)
                .1
                .normalize();
            let free = taken
                .iter()
                .fold(normal, |rest, known| rest - known * known.dot(&rest));
            if let Some(free) = free.try_normalize(1e-6) {
                velocity -= free * (normal.dot(&velocity) / normal.dot(&free));
                taken.push(free);
            }
        }
        velocity
    }

    /// Whether the map of every patch keeps its orientation, and has no flat corner.
    pub fn is_sound(&self) -> bool {
        self.least_sine().is_some_and(|sine| sine > LEAST_SINE)
    }

    /// From 0 to 1: how near the worst patch is to a rectangle that is not thin. `None` unless all are sound.
    pub fn quality(&self) -> Option<f64> {
        let sine = self.least_sine().filter(|&sine| sine > LEAST_SINE)?;
        let aspect = |patch: &Vec<usize>| {
            let [shortest, longest] = range_of(sides(patch).map(|side| self.chord(side)));
            longest / shortest
        };
        let worst = self
            .patches
            .iter()
            .map(aspect)
            .fold(HARMLESS_ASPECT, f64::max);
        Some(sine * (HARMLESS_ASPECT / worst).sqrt())
    }

    /// That of the angle between the axes anywhere in a patch. It is negative where one turns over.
    fn least_sine(&self) -> Option<f64> {
        // Each point has a close neighbour, so that differences are derivatives.
        let shares: Vec<f64> = Spacing::Even
            .nodes(4)
            .into_iter()
            .flat_map(|share| [0.0, 1e-3].map(|step| share * (1.0 - 1e-3) + step))
            .collect();
        let across: &[f64] = if self.is_beam { &[0.0] } else { &shares };
        let mut least = 1.0;
        for patch in &self.patches {
            let (points, level_set) = (self.points(patch, [&shares, across])?, self.branch(patch));
            let mut sines = Vec::new();
            for row in (0..across.len()).step_by(2) {
                for index in (row * shares.len()..).take(shares.len()).step_by(2) {
                    let second = if self.is_beam {
                        Vector::z()
                    } else {
                        points[index + shares.len()] - points[index]
                    };
                    let area = (points[index + 1] - points[index])
                        .normalize()
                        .cross(&second.normalize());
                    sines.push(area.dot(&level_set.with_gradient(points[index]).1.normalize()));
                }
            }
            for sine in &sines {
                least = Some(sine * sines[0].signum())
                    .filter(|sine| !sine.is_nan())?
                    .min(least);
            }
        }
        Some(least)
    }
}
