//! A smooth map from blocks and relative level to near the true domain.

use super::blocks::{Block, Recipe, Sampled, Sampling};
use super::chart::Chart;
use super::outline::{Outline, refusal};
use super::surface::Surface;
use super::{Geometry, Vector};
use crate::{Error, Result, number_text};
use bulktrace_elements::point_text;
use bulktrace_elements::{Line, Spacing};

/// How far the map may stray from the geometry, as a share of a block's width: along a member, and between levels.
/// Nodes are moved on to the geometry afterwards, so this sets the quality of cells and not their accuracy.
const STRAY: [f64; 2] = [5e-3, 1e-2];

/// The blocks of a domain, from which meshes of any resolution are made.
pub struct Atlas {
    pub(super) geometry: Geometry,
    pub(super) blocks: Vec<Block>,
    /// The nodes along a block's axes, and across the levels.
    lines: [Line; 2],
    /// `[level][block][point]`
    samples: Vec<Vec<Vec<Vector>>>,
    scale: f64,
}

/// The map of one block on one level.
pub(super) struct Sheet<'a> {
    line: &'a Line,
    samples: Vec<Vector>,
}

impl Sheet<'_> {
    pub fn at(&self, [u, v]: [f64; 2]) -> Vector {
        combined(&self.row(&self.weights(v)), &self.weights(u))
    }

    pub fn weights(&self, coordinate: f64) -> Vec<f64> {
        self.line.values(coordinate, 0)
    }

    /// The curve on which the second coordinate has these weights, by its samples along the first. A beam has only one.
    pub fn row(&self, across: &[f64]) -> Vec<Vector> {
        let mut row = vec![Vector::zeros(); across.len()];
        let across = if self.samples.len() == across.len() {
            &[1.0]
        } else {
            across
        };
        for (samples, &weight) in self.samples.chunks(row.len()).zip(across) {
            row.iter_mut()
                .zip(samples)
                .for_each(|(sum, sample)| *sum += sample * weight);
        }
        row
    }
}

pub(super) fn combined(points: &[Vector], weights: &[f64]) -> Vector {
    points
        .iter()
        .zip(weights)
        .fold(Vector::zeros(), |sum, (point, &weight)| {
            sum + point * weight
        })
}

impl Atlas {
    /// Traces the members of a domain, and divides them into blocks.
    pub fn new(geometry: Geometry) -> Result<Self> {
        let scale = first_scale(&geometry)?;
        let level = geometry.level_of_inside()?;
        Self::through_inside(geometry, level, scale)
    }

    /// The atlas of a geometry whose two levels are the same. `scale` is a typical length of that member.
    pub(super) fn of_one_member(geometry: Geometry, scale: f64) -> Result<Self> {
        let level = geometry.levels[0];
        Self::through_inside(geometry, level, scale)
    }

    fn through_inside(geometry: Geometry, level: f64, scale: f64) -> Result<Self> {
        let surface = geometry.surface(level, scale);
        let outline = Outline::discover(&geometry, &surface, geometry.inside.into())?;
        let perimeter: f64 = outline
            .trace(&geometry, &surface)?
            .iter()
            .flatten()
            .map(|side| side.1.length())
            .sum();
        let middle = Surface {
            level: (geometry.levels[0] + geometry.levels[1]) / 2.0,
            scale: perimeter / 8.0,
            ..surface
        };
        let mut outline = outline.carried(&geometry, &middle)?;
        let sides: Vec<usize> = outline.loops.iter().map(Vec::len).collect();
        if geometry.dimension == 3 && sides.len() == 1 {
            let rim = outline.trace(&geometry, &middle)?.swap_remove(0);
            outline.centre = Chart::centred(&middle, outline.centre, &rim)
                .map_or(outline.centre, |chart| chart.centre);
            // On a smooth rim, put the farthest point in the middle of a block, so that the core lies along the member.
            if let [(super::outline::Anchor { exit: None, .. }, curve)] = &rim[..] {
                outline.loops[0][0].point =
                    curve.at(curve.least(|point| -(point - outline.centre).norm()) + 0.125);
            }
        }
        let mut failure = refusal(match sides[..] {
            [_] => "the members are too far from convex to be split into blocks",
            [_, _] => "the two edges of the ring do not face each other",
            _ => "the members have more than one hole",
        });
        for recipe in if geometry.dimension == 2 {
            vec![Recipe::Beam]
        } else {
            Recipe::for_shell(&sides)
        } {
            match Self::fit(&geometry, &middle, &outline, recipe) {
                Ok(Some(atlas)) => return Ok(atlas),
                Ok(None) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    /// Raises the degrees until the map is close. `None` if the recipe gives no sound map.
    fn fit(
        geometry: &Geometry,
        middle: &Surface,
        outline: &Outline,
        recipe: Recipe,
    ) -> Result<Option<Self>> {
        // Along a member, and across the levels.
        let (mut degrees, highest) = match geometry.dimension {
            _ if geometry.levels[0] == geometry.levels[1] => ([4, 0], [16, 0]),
            2 => ([16, 2], [256, 32]),
            _ => ([4, 2], [32, 32]),
        };
        loop {
            let lines = degrees.map(|degree| {
                Line::new(if degree == 0 {
                    vec![0.5]
                } else {
                    Spacing::Lobatto.nodes(degree)
                })
            });
            let mut atlas = Atlas {
                geometry: geometry.clone(),
                blocks: Vec::new(),
                lines,
                samples: Vec::new(),
                scale: middle.scale,
            };
            for &relative in atlas.lines[1].nodes() {
                let surface = Surface {
                    level: atlas.level(relative),
                    ..*middle
                };
                let outline = outline.carried(geometry, &surface)?;
                let loops = outline.trace(geometry, &surface)?;
                let chart = matches!(recipe, Recipe::Fan | Recipe::Core(_))
                    .then(|| Chart::centred(&surface, outline.centre, &loops[0]))
                    .flatten();
                let sampling = Sampling {
                    surface: &surface,
                    nodes: atlas.lines[0].nodes(),
                };
                let Some(sampled): Option<Vec<Sampled>> =
                    sampling.blocks(recipe, &loops, chart.as_ref())
                else {
                    return Ok(None);
                };
                let (blocks, samples) = sampled.into_iter().unzip();
                atlas.blocks = blocks;
                atlas.samples.push(samples);
            }
            let between: Vec<f64> = atlas.lines[1]
                .nodes()
                .windows(2)
                .map(|pair| (pair[0] + pair[1]) / 2.0)
                .collect();
            let strays = [atlas.stray(atlas.lines[1].nodes()), atlas.stray(&between)];
            // More levels cannot bring the map closer than it is on the levels themselves.
            let allowed = [
                STRAY[0],
                STRAY[1].max(2.0 * strays[0].unwrap_or(0.0).min(0.04)),
            ];
            match (0..2).find(|&kind| {
                strays[kind].is_none_or(|stray| stray > allowed[kind])
                    && degrees[kind] < highest[kind]
            }) {
                Some(kind) => degrees[kind] *= 2,
                None => {
                    return Ok(strays
                        .iter()
                        .all(|stray| stray.is_some_and(|stray| stray < 0.1))
                        .then_some(atlas));
                }
            }
            // A map that is still folded at the highest degree along the member will not unfold.
            if strays[0].is_none() && degrees[1] > 2 {
                return Ok(None);
            }
        }
    }

    /// The largest distance from the geometry on these levels, over the local width of the block. `None` if the map folds.
    fn stray(&self, relative_levels: &[f64]) -> Option<f64> {
        let between = self.lines[0]
            .nodes()
            .windows(2)
            .map(|pair| (pair[0] + pair[1]) / 2.0);
        let along: Vec<f64> = [0.0, 1.0].into_iter().chain(between).collect();
        let tables: Vec<[Vec<f64>; 2]> = along
            .iter()
            .map(|&x| [0, 1].map(|order| self.lines[0].values(x, order)))
            .collect();
        let (mut largest, mut orientation) = (0.0f64, None);
        for (&relative, block) in relative_levels
            .iter()
            .flat_map(|level| (0..self.blocks.len()).map(move |block| (level, block)))
        {
            let (surface, sheet) = (self.surface(relative), self.sheet(block, relative));
            let rows = if self.geometry.dimension == 2 {
                1
            } else {
                along.len()
            };
            let curves: Vec<_> = tables[..rows]
                .iter()
                .map(|table| table.each_ref().map(|own| sheet.row(own)))
                .collect();
            for (i, j) in (0..along.len()).flat_map(|i| (0..rows).map(move |j| (i, j))) {
                let (at, point) = ([along[i], along[j]], combined(&curves[j][0], &tables[i][0]));
                // As a strip along z, a beam has a normal like a shell.
                let across = if rows == 1 {
                    Vector::z()
                } else {
                    combined(&curves[j][1], &tables[i][0])
                };
                let slopes = [combined(&curves[j][0], &tables[i][1]), across];
                let area = slopes[0].cross(&slopes[1]).dot(&surface.normal(point));
                if area * *orientation.get_or_insert(area.signum())
                    <= 1e-3 * slopes[0].norm() * slopes[1].norm()
                    || area.is_nan()
                {
                    return None;
                }
                let width = if self.geometry.dimension == 2 {
                    slopes[0].norm() / 8.0
                } else {
                    area.abs() / slopes[0].norm().max(slopes[1].norm())
                };
                // The distance is wanted to a digit or two.
                let settled = surface.settle_on_bounds_until(
                    point,
                    self.bounds_at(block, at),
                    0.2 * STRAY[0] * width,
                )?;
                largest = largest.max((settled - point).norm() / width);
            }
        }
        Some(largest)
    }

    /// The bounds on which a point of a block lies.
    pub(super) fn bounds_at(&self, block: usize, at: [f64; 2]) -> &[usize] {
        let [u, v] = at.map(|x| [0.0, 1.0].iter().position(|&end| x == end));
        match (u, v) {
            (Some(u), Some(v)) => &self.blocks[block].corner_bounds[u + 2 * v],
            _ => u
                .or(v.map(|v| 2 + v))
                .map_or(&[], |edge| self.blocks[block].edge_bounds[edge].as_slice()),
        }
    }

    fn level(&self, relative: f64) -> f64 {
        self.geometry.levels[0] * (1.0 - relative) + self.geometry.levels[1] * relative
    }

    pub(super) fn surface(&self, relative: f64) -> Surface<'_> {
        self.geometry.surface(self.level(relative), self.scale)
    }

    pub(super) fn sheet(&self, block: usize, relative: f64) -> Sheet<'_> {
        let weights = self.lines[1].values(relative, 0);
        let point = |index: usize| {
            self.samples
                .iter()
                .zip(&weights)
                .map(|(level, weight)| level[block][index] * *weight)
                .sum()
        };
        Sheet {
            line: &self.lines[0],
            samples: (0..self.samples[0][block].len()).map(point).collect(),
        }
    }

    /// The samples of the middle level.
    pub(super) fn middle(&self) -> impl Iterator<Item = Vector> + '_ {
        self.samples[self.samples.len() / 2]
            .iter()
            .flatten()
            .copied()
    }
}

impl Geometry {
    fn surface(&self, level: f64, scale: f64) -> Surface<'_> {
        Surface {
            level_set: &self.level_set,
            bounds: &self.bounds,
            level,
            scale,
            is_beam: self.dimension == 2,
        }
    }

    /// The level of the point inside, once that point is known to be inside.
    pub(super) fn level_of_inside(&self) -> Result<f64> {
        first_scale(self)?;
        Ok(self
            .level_set
            .with_gradient(self.inside.into())
            .0
            .clamp(self.levels[0], self.levels[1]))
    }
}

/// A length that is small enough for first steps from the point inside. Refuses a point that is not inside.
fn first_scale(geometry: &Geometry) -> Result<f64> {
    let (inside, [low, high]) = (Vector::from(geometry.inside), geometry.levels);
    let (place, (level, gradient)) = (
        point_text(&geometry.inside[..geometry.dimension]),
        geometry.level_set.with_gradient(inside),
    );
    if !level.is_finite() || !gradient.norm().is_normal() {
        return Err(Error::at(
            "geometry.level_set",
            format!("the gradient vanishes or is not finite at {place}"),
        ));
    }
    let not_inside = |reason: String| {
        Err(Error::at(
            "geometry.inside",
            format!("{place} is not in the domain: {reason}"),
        ))
    };
    if level < low - 1e-9 * (high - low) || level > high + 1e-9 * (high - low) {
        let [level, low, high] = [level, low, high].map(number_text);
        return not_inside(format!("its level {level} is not between {low} and {high}"));
    }
    let gap = (high - low) / gradient.norm();
    let mut surface = geometry.surface(level, gap);
    for (bound, (name, _)) in geometry.bounds.iter().enumerate() {
        match surface.clearance(bound, inside) {
            clearance if clearance > 1e-6 * gap => surface.scale = surface.scale.min(clearance),
            clearance if clearance >= -surface.noise(inside) => {}
            _ => return not_inside(format!("it does not meet the bound `{name}`")),
        }
    }
    Ok(surface.scale)
}
