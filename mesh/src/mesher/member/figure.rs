//! Finds the member of a level: its functions with `c` put in, and points on each of its pieces.

use super::super::outline::refusal;
use super::super::surface::Constraint;
use super::super::{Atlas, Geometry, Surface, Vector};
use super::patchwork::Patchwork;
use super::tangents_of;
use crate::{Error, Function, Result, number_text};
use bulktrace_elements::point_text;

/// The lengths over which folds are rounded off, as shares of the member's size. The first that gives an atlas is taken.
const ROUNDINGS: [f64; 2] = [0.1, 0.02];
/// A member by itself needs no atlas, and takes this one.
const OWN_ROUNDING: f64 = 0.05;
/// Points are carried across all levels in so many steps.
const STEPS: f64 = 16.0;
/// So many points are carried.
const MOST_SEEDS: usize = 16;
/// The size of a member is the distance over which its normal turns this far, unless it ends sooner.
const TURN: f64 = 0.5;

/// One member.
pub(super) struct Figure {
    /// Its level in the family.
    pub family_level: f64,
    /// The member is where `sharp` has the value `level`.
    pub sharp: Function,
    pub level: f64,
    /// The same with its folds rounded off.
    pub smooth: Function,
    pub bounds: Vec<(String, Function)>,
    /// Points inside it, on `smooth`. There are none if the family has an atlas.
    pub seeds: Vec<Vector>,
    pub scale: f64,
    pub is_beam: bool,
}

impl Figure {
    /// With no seeds yet, and its folds not rounded.
    fn bare(geometry: &Geometry, family_level: f64, scale: f64) -> Self {
        let sharp = geometry.level_set.at_level(family_level);
        Figure {
            family_level,
            smooth: sharp.clone(),
            sharp,
            level: if geometry.is_equation {
                0.0
            } else {
                family_level
            },
            bounds: geometry
                .bounds
                .iter()
                .map(|(name, bound)| (name.clone(), bound.at_level(family_level)))
                .collect(),
            seeds: Vec::new(),
            scale,
            is_beam: geometry.dimension == 2,
        }
    }

    pub fn surface(&self) -> Surface<'_> {
        let Figure {
            level,
            scale,
            is_beam,
            ..
        } = *self;
        Surface {
            level_set: &self.smooth,
            bounds: &self.bounds,
            level,
            scale,
            is_beam,
        }
    }

    /// About how far inside all bounds a point lies, and the nearest of them. Negative outside.
    pub fn depth(&self, point: Vector) -> (f64, usize) {
        let surface = self.surface();
        let clearances =
            (0..self.bounds.len()).map(|bound| (surface.clearance(bound, point), bound));
        clearances
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((f64::MAX, 0))
    }

    fn holds(&self, point: Vector) -> bool {
        self.depth(point).0 > self.surface().noise(point)
    }

    /// A point of the member near one that lies on its edge or beyond.
    fn pulled_inside(&self, mut point: Vector) -> Option<Vector> {
        let surface = self.surface();
        for _ in 0..=self.bounds.len() {
            if self.holds(point) {
                return Some(point);
            }
            let bound = self.depth(point).1;
            let on_edge = surface.settle_on_bounds(point, &[bound])?;
            let (inward, normal) = (
                surface.measure(Constraint::Bound(bound), on_edge).1,
                surface.normal(on_edge),
            );
            let step = (inward - normal * normal.dot(&inward)).normalize() * 1e-3 * self.scale;
            point = surface.settle(on_edge + step, &[])?;
        }
        None
    }

    /// How far one can go from a point before the member ends or turns away. `None` if it is flat and endless.
    fn size_around(&self, point: Vector) -> Option<f64> {
        let (surface, shortest) = (self.surface(), 1e-7 * point.norm().max(1e-3));
        let normal = surface.normal(point);
        let reach = |direction: Vector| {
            let goes_on = |&distance: &f64| {
                let ahead = point + direction * distance;
                let there = Surface {
                    scale: distance,
                    ..surface
                }
                .settle(ahead, &[]);
                // From past a square fold, every point falls back on to the fold itself.
                let there = there.filter(|there| (there - ahead).norm() < distance / 2.0);
                there.is_some_and(|there| {
                    self.depth(there).0 > 0.0 && surface.normal(there).angle(&normal) < TURN
                })
            };
            (0..64)
                .map(|doublings| shortest * 2f64.powi(doublings))
                .find(|distance| !goes_on(distance))
        };
        let directions = tangents_of(normal, self.is_beam)
            .into_iter()
            .flat_map(|tangent| [tangent, -tangent]);
        directions.filter_map(reach).reduce(f64::max)
    }
}

/// Points on one member, from which those on any other are found.
pub(super) struct Seeds {
    /// The level of that member.
    pub level: f64,
    points: Vec<Vector>,
    scale: f64,
}

impl Seeds {
    /// The one point that the case gives.
    pub fn at_inside(geometry: &Geometry) -> Result<Self> {
        let (inside, [low, high]) = (Vector::from(geometry.inside), geometry.levels);
        let level = if geometry.is_equation {
            (low + high) / 2.0
        } else {
            geometry.level_of_inside()?
        };
        let mut figure = Figure::bare(geometry, level, 1e-3 * inside.norm().max(1e-3));
        let missed = |reason: &str| {
            let (place, level) = (
                point_text(&geometry.inside[..geometry.dimension]),
                number_text(level),
            );
            Error::at(
                "geometry.inside",
                format!("must be near the middle member, on level {level}, but {place} {reason}"),
            )
        };
        let point = figure
            .surface()
            .settle(inside, &[])
            .ok_or_else(|| missed("leads to no point of it"))?;
        figure.scale = figure.size_around(point).ok_or_else(endless)?;
        let point = figure
            .pulled_inside(point)
            .ok_or_else(|| missed("leads to a point outside the bounds"))?;
        Ok(Seeds {
            level,
            points: vec![point],
            scale: figure.size_around(point).ok_or_else(endless)?,
        })
    }

    /// Adds points all over the member, so that none of its pieces is lost where it falls apart on another level.
    pub fn spread(&mut self, patchwork: &Patchwork) {
        let patches = patchwork
            .patches
            .iter()
            .step_by(patchwork.patches.len().div_ceil(MOST_SEEDS));
        let shares: &[f64] = if patchwork.is_beam {
            &[0.02, 0.5, 0.98]
        } else {
            &[0.5]
        };
        self.points.extend(
            patches
                .filter_map(|patch| patchwork.points(patch, [shares, &[0.5]]))
                .flatten(),
        );
    }

    /// The atlas of a family whose members are alike and have smooth edges.
    pub fn family_atlas(&self, geometry: &Geometry) -> Option<Atlas> {
        if geometry.is_equation || geometry.bounds.iter().any(|(_, bound)| !bound.is_smooth()) {
            return None;
        }
        let rounded = |share: f64| {
            let level_set = geometry
                .level_set
                .rounded(self.points[0], share * self.scale);
            let figure = Figure {
                smooth: level_set.clone(),
                ..Figure::bare(geometry, self.level, self.scale)
            };
            let inside = figure.surface().settle(self.points[0], &[])?.into();
            Atlas::new(Geometry {
                level_set,
                inside,
                ..geometry.clone()
            })
            .ok()
        };
        match geometry.level_set.is_smooth() {
            true => Atlas::new(geometry.clone()).ok(),
            false => ROUNDINGS.into_iter().find_map(rounded),
        }
    }

    /// A member of a family that has an atlas.
    pub fn figure_of_atlas(&self, geometry: &Geometry, atlas: &Atlas, level: f64) -> Figure {
        Figure {
            smooth: atlas.geometry.level_set.clone(),
            ..Figure::bare(geometry, level, self.scale)
        }
    }

    /// A member of any other family.
    pub fn figure(&self, geometry: &Geometry, level: f64) -> Result<Figure> {
        let steps = (STEPS * (level - self.level).abs()
            / (geometry.levels[1] - geometry.levels[0]))
            .ceil()
            .max(1.0);
        let (mut points, mut figure) = (
            self.points.clone(),
            Figure::bare(geometry, level, self.scale),
        );
        for step in 1..steps as usize {
            let between = self.level + (level - self.level) * step as f64 / steps;
            let between = Figure::bare(geometry, between, self.scale);
            points = points
                .into_iter()
                .filter_map(|point| between.surface().settle(point, &[]))
                .collect();
        }
        if let Some(&near) = points.first().filter(|_| !figure.sharp.is_smooth()) {
            figure.smooth = figure.sharp.rounded(near, OWN_ROUNDING * self.scale);
        }
        points = points
            .into_iter()
            .filter_map(|point| figure.surface().settle(point, &[]))
            .collect();
        figure.seeds = points
            .iter()
            .copied()
            .filter(|&point| figure.holds(point))
            .collect();
        if figure.seeds.is_empty() {
            figure.seeds.extend(
                points
                    .into_iter()
                    .find_map(|point| figure.pulled_inside(point)),
            );
        }
        if figure.seeds.is_empty() {
            let level = number_text(level);
            return Err(Error::at(
                "geometry.levels",
                format!("there is no member within the bounds on level {level}"),
            ));
        }
        Ok(figure)
    }
}

pub(super) fn endless() -> Error {
    refusal("a member runs on without end; add a bound that closes it")
}
