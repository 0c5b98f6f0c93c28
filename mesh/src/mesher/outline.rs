//! The edge of a member: found once, then carried from level to level.

use super::curve::{Curve, Goal, Guide, Lost};
use super::surface::{Constraint, Surface};
use super::{Geometry, Vector};
use crate::{Error, Result, number_text};
use bulktrace_elements::point_text;

/// Where a side starts. A beam has one side, which is the beam itself.
#[derive(Clone)]
pub(super) struct Anchor {
    pub point: Vector,
    /// The bounds that meet there; for a shell, the last is that of the side.
    pub bounds: Vec<usize>,
    /// The bound on which the side ends, unless it closes on itself.
    pub exit: Option<usize>,
}

/// Sides that join end to start. Seen from higher levels, all loops have the member on the same hand.
pub(super) type Loop = Vec<(Anchor, Curve)>;

/// Enough to trace a member again on a nearby level.
#[derive(Clone)]
pub(super) struct Outline {
    pub level: f64,
    pub loops: Vec<Vec<Anchor>>,
    /// A point in the middle of the member.
    pub centre: Vector,
}

pub(super) fn refusal(reason: impl std::fmt::Display) -> Error {
    Error::at(
        "geometry",
        format!("cannot mesh this domain: {reason}. A Gmsh mesh in `mesh.file` has no such limit"),
    )
}

pub(super) fn lost(why: Lost, dimension: usize) -> Error {
    refusal(match why {
        Lost::Endless => "a member runs on without end; add a bound that closes it".to_owned(),
        Lost::Stuck(at) => format!(
            "near {} the gradient of the level set vanishes, a function is not finite, or a bound has a kink or only touches \
             the member (give each smooth piece a bound of its own)",
            point_text(&at.as_slice()[..dimension])
        ),
    })
}

pub(super) fn beam_guide(direction: f64) -> Guide {
    Guide::Along(Constraint::Plane(Vector::zeros(), Vector::z() * direction))
}

impl Outline {
    /// The outline of the member through `seed`.
    pub fn discover(geometry: &Geometry, surface: &Surface, seed: Vector) -> Result<Self> {
        let follow = |start: Vector, guide: Guide| {
            surface
                .follow(start, guide, Goal::Edge)
                .map_err(|why| lost(why, geometry.dimension))
        };
        let outline = |loops| Outline {
            level: surface.level,
            loops,
            centre: seed,
        };
        if geometry.dimension == 2 {
            let [back, forth] = [
                follow(seed, beam_guide(-1.0))?,
                follow(seed, beam_guide(1.0))?,
            ];
            let closed = || {
                refusal(
                    "the beams are closed curves; cut them with bounds, and use `symmetry` there",
                )
            };
            return Ok(outline(vec![vec![Anchor {
                point: back.at(1.0),
                bounds: vec![back.exit.ok_or_else(closed)?],
                exit: forth.exit,
            }]]));
        }
        // Rays in all directions find the outer edge, and one towards each bound finds a small hole.
        let (normal, [first, second]) = (
            surface.normal(seed),
            super::surface::tangents(surface.normal(seed)),
        );
        let around = (0..7)
            .map(|k| 0.3 + 0.9 * f64::from(k))
            .map(|angle| first * angle.cos() + second * angle.sin());
        let towards = (0..geometry.bounds.len())
            .map(|bound| -surface.measure(Constraint::Bound(bound), seed).1);
        let (mut loops, mut failure): (Vec<Loop>, _) = (Vec::new(), None);
        for direction in towards
            .filter(|direction| direction.cross(&normal).norm() > 1e-6 * direction.norm())
            .chain(around)
        {
            let ray = follow(seed, Surface::section(seed, normal, direction))
                .map_err(|error| failure = Some(error));
            let Ok((hit, Some(bound))) = ray.map(|ray| (ray.at(1.0), ray.exit)) else {
                continue;
            };
            let passes = |(anchor, curve): &(Anchor, Curve)| {
                anchor.bounds.contains(&bound)
                    && (curve.at(curve.least(|point| (point - hit).norm())) - hit).norm()
                        < 1e-3 * curve.length()
            };
            if !loops.iter().flatten().any(passes) {
                loops.push(Self::walk(hit, bound, &follow)?);
            }
        }
        if loops.is_empty() {
            return Err(failure.unwrap_or_else(|| {
                refusal("the shells are closed surfaces; cut them with bounds, and use `symmetry` there")
            }));
        }
        // The loop with most corners leads, then the longest.
        let size = |sides: &Loop| {
            (
                sides.iter().filter(|side| side.0.exit.is_some()).count(),
                sides.iter().map(|side| side.1.length()).sum::<f64>(),
            )
        };
        loops.sort_by(|a, b| {
            size(b)
                .0
                .cmp(&size(a).0)
                .then(size(b).1.total_cmp(&size(a).1))
        });
        let loops = loops
            .into_iter()
            .map(|sides| sides.into_iter().map(|side| side.0).collect())
            .collect();
        Ok(Outline {
            centre: Self::away_from_edges(surface, seed),
            ..outline(loops)
        })
    }

    /// Moves a point to the middle of the section that leads away from the nearest bound, while that takes it deeper.
    fn away_from_edges(surface: &Surface, seed: Vector) -> Vector {
        let nearest = |point: Vector| {
            let clearances =
                (0..surface.bounds.len()).map(|bound| (surface.clearance(bound, point), bound));
            clearances.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let deeper = |&point: &Vector| {
            let ((depth, bound), normal) = (nearest(point)?, surface.normal(point));
            let inward = surface.measure(Constraint::Bound(bound), point).1;
            let ray = |sign: f64| {
                surface
                    .follow(
                        point,
                        Surface::section(point, normal, inward * sign),
                        Goal::Edge,
                    )
                    .ok()
            };
            let (ahead, behind) = (ray(1.0)?, ray(-1.0)?);
            let middle = surface.settle(
                ahead.at((1.0 - behind.length() / ahead.length()).max(0.0) / 2.0),
                &[],
            )?;
            (nearest(middle)?.0 > 1.001 * depth).then_some(middle)
        };
        std::iter::successors(Some(seed), deeper)
            .take(5)
            .last()
            .unwrap_or(seed)
    }

    /// Goes once around from a point of the edge.
    fn walk(
        start: Vector,
        mut bound: usize,
        follow: &dyn Fn(Vector, Guide) -> Result<Curve>,
    ) -> Result<Loop> {
        let along = |bound: usize| Guide::Along(Constraint::Bound(bound));
        let mut curve = follow(start, along(bound))?;
        let mut sides: Loop = Vec::new();
        while let Some(next) = curve.exit {
            let corner = curve.at(1.0);
            if sides.first().is_some_and(|(first, side)| {
                first.bounds == [bound, next]
                    && (first.point - corner).norm() < 1e-4 * side.length()
            }) {
                // Starting on the first bound makes the mesh independent of the point inside.
                let lowest = (0..sides.len())
                    .min_by_key(|&side| sides[side].0.bounds[1])
                    .unwrap_or(0);
                sides.rotate_left(lowest);
                return Ok(sides);
            }
            curve = follow(corner, along(next))?;
            if sides.len() > 64
                || curve.length() < 1e-9 * (corner - start).norm()
                || curve.exit.is_none()
            {
                return Err(refusal(format!(
                    "three bounds meet at {}, or two only touch there; drop the one that is not needed",
                    point_text(corner.as_slice())
                )));
            }
            sides.push((
                Anchor {
                    point: corner,
                    bounds: vec![bound, next],
                    exit: curve.exit,
                },
                curve.clone(),
            ));
            bound = next;
        }
        Ok(vec![(
            Anchor {
                point: start,
                bounds: vec![bound],
                exit: None,
            },
            curve,
        )])
    }

    fn changes(level: f64) -> Error {
        refusal(format!(
            "near level {} the members shrink to points, or meet other bounds than at `geometry.inside`",
            number_text(level)
        ))
    }

    /// The outline on another level.
    pub fn carried(&self, geometry: &Geometry, surface: &Surface) -> Result<Self> {
        let (mut outline, span) = (self.clone(), geometry.levels[1] - geometry.levels[0]);
        let steps = (32.0 * (surface.level - self.level).abs() / span).ceil() as usize;
        for step in (0..steps).rev() {
            outline.level =
                surface.level + (self.level - surface.level) * step as f64 / steps as f64;
            let between = Surface {
                level: outline.level,
                ..*surface
            };
            for anchor in outline.loops.iter_mut().flatten() {
                anchor.point = between
                    .settle_on_bounds(anchor.point, &anchor.bounds)
                    .ok_or_else(|| Self::changes(between.level))?;
            }
            outline.centre = between
                .settle(outline.centre, &[])
                .ok_or_else(|| lost(Lost::Stuck(outline.centre), geometry.dimension))?;
        }
        Ok(outline)
    }

    pub fn trace(&self, geometry: &Geometry, surface: &Surface) -> Result<Vec<Loop>> {
        let side = |anchor: &Anchor| {
            let guide = if geometry.dimension == 2 {
                beam_guide(1.0)
            } else {
                Guide::Along(Constraint::Bound(anchor.bounds[anchor.bounds.len() - 1]))
            };
            let curve = surface
                .follow(anchor.point, guide, Goal::Edge)
                .map_err(|why| lost(why, geometry.dimension))?;
            let sound = curve.exit == anchor.exit && curve.length() > 1e-5 * surface.scale;
            if sound {
                Ok((anchor.clone(), curve))
            } else {
                Err(Self::changes(self.level))
            }
        };
        self.loops
            .iter()
            .map(|anchors| anchors.iter().map(side).collect())
            .collect()
    }
}
