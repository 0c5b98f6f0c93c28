//! Lays patches over a member. They may reach past its edges and over its openings, which are cut out later.

use super::super::curve::{Curve, Goal};
use super::super::outline::{Outline, beam_guide, lost};
use super::super::{Atlas, Geometry, Vector};
use super::figure::Figure;
use super::net::Net;
use super::patchwork::Patchwork;
use crate::{Function, Result};

/// The most that a beam may turn along a first patch, in radians.
const MOST_TURN: f64 = 1.2;

/// Where the first patches come from.
pub(super) enum Cover<'a> {
    /// The blocks of the whole family.
    Family(&'a Atlas),
    /// The blocks of this member, within some of its bounds.
    Own(Box<Atlas>),
    /// Each piece of a beam, with the bounds at its ends unless it is closed.
    Strands(Vec<Strand>),
    /// Any other shell.
    Net(Net),
}

pub(super) struct Strand {
    curve: Curve,
    ends: Option<[usize; 2]>,
}

/// The number of cells along a block of an atlas from which a member starts.
pub(super) fn fewest_cells(atlas: &Atlas, level: f64, is_rounded: bool) -> usize {
    match is_rounded {
        // A rounded fold turns sharply, but is cut out before that matters.
        true => [8, 4][atlas.geometry.dimension - 2],
        false => Patchwork::fewest_cells(atlas, level),
    }
}

impl<'a> Cover<'a> {
    /// The covers to try, the best first. Each is made only when those before have failed.
    pub fn candidates(
        figure: &'a Figure,
        family: Option<&'a Atlas>,
    ) -> Box<dyn Iterator<Item = Result<Self>> + 'a> {
        match family {
            Some(atlas) => Box::new([Ok(Cover::Family(atlas))].into_iter()),
            None if figure.is_beam => Box::new([strands(figure).map(Cover::Strands)].into_iter()),
            None => {
                let own = choices_of_bounds(figure).into_iter().filter_map(|bounds| {
                    Atlas::of_one_member(geometry_within(figure, bounds), figure.scale).ok()
                });
                let net = std::iter::once_with(|| Net::new(figure).map(Cover::Net));
                Box::new(own.map(|atlas| Ok(Cover::Own(Box::new(atlas)))).chain(net))
            }
        }
    }

    /// The patches for so many `cells` along a block, or else the fewest that will do, and `more`.
    pub fn patchwork(
        &self,
        figure: &Figure,
        cells: Option<usize>,
        more: usize,
    ) -> Option<Patchwork> {
        let is_rounded = !figure.sharp.is_smooth();
        let of_atlas = |atlas: &Atlas| {
            let cells = cells.unwrap_or_else(|| fewest_cells(atlas, figure.level, is_rounded));
            Patchwork::new(atlas, figure.level, cells + more)
        };
        match self {
            Cover::Family(atlas) => of_atlas(atlas),
            Cover::Own(atlas) => of_atlas(atlas),
            Cover::Net(net) => net.patchwork(figure, cells, more),
            Cover::Strands(strands) => {
                let mut patchwork = Patchwork::empty(figure.surface());
                for strand in strands {
                    let fewest = (strand.curve.turn() / MOST_TURN).ceil().max(if is_rounded {
                        8.0
                    } else {
                        2.0
                    });
                    let count = cells
                        .unwrap_or(fewest as usize)
                        .max(if strand.ends.is_some() { 1 } else { 3 });
                    strand.add_to(&mut patchwork, count + more)?;
                }
                Some(patchwork)
            }
        }
    }
}

impl Strand {
    fn add_to(&self, patchwork: &mut Patchwork, count: usize) -> Option<()> {
        let at = |step: f64| self.curve.at(step / count as f64);
        let mut vertices = Vec::new();
        for step in 0..count + usize::from(self.ends.is_some()) {
            let end = [0, count].iter().position(|&end| end == step);
            let bounds = Vec::from_iter(self.ends.zip(end).map(|(bounds, end)| bounds[end]));
            let point = patchwork
                .surface()
                .settle_on_bounds(at(step as f64), &bounds)?;
            vertices.push(patchwork.add_vertex(point, bounds));
        }
        for step in 0..count {
            let side = [vertices[step], vertices[(step + 1) % vertices.len()]];
            patchwork.set_edge(side, None, |_, share| Some(at(step as f64 + share)))?;
            patchwork.patches.push(side.into());
        }
        Some(())
    }
}

/// Follows a beam from each seed that lies on no piece so far.
fn strands(figure: &Figure) -> Result<Vec<Strand>> {
    let surface = figure.surface();
    let follow = |start: Vector, direction: f64| {
        surface
            .follow(start, beam_guide(direction), Goal::Edge)
            .map_err(|why| lost(why, 2))
    };
    let mut strands: Vec<Strand> = Vec::new();
    for &seed in &figure.seeds {
        if strands.iter().any(|strand| strand.curve.passes(seed)) {
            continue;
        }
        let back = follow(seed, -1.0)?;
        strands.push(match back.exit {
            None => Strand {
                curve: back,
                ends: None,
            },
            Some(first) => {
                let curve = follow(back.at(1.0), 1.0)?;
                Strand {
                    ends: curve.exit.map(|last| [first, last]),
                    curve,
                }
            }
        });
    }
    Ok(strands)
}

fn geometry_within(figure: &Figure, bounds: Vec<(String, Function)>) -> Geometry {
    let (level_set, inside) = (figure.smooth.clone(), figure.seeds[0].into());
    Geometry {
        dimension: 3,
        level_set,
        is_equation: false,
        levels: [figure.level; 2],
        inside,
        bounds,
    }
}

/// The smooth branches of the bounds that hold all over the member, as the four of `max(abs(x), abs(y)) <= 1` do.
fn necessary_branches(figure: &Figure) -> Vec<(String, Function)> {
    // Any points will do that have no symmetry, near and far.
    let point = |number: usize| {
        let offset = Vector::from_fn(|axis, _| (1.0 + (3 * number + axis).pow(2) as f64).sin());
        let point = figure.seeds[0] + offset * figure.scale * 0.25 * 2f64.powi(number as i32 % 6);
        [point.x, point.y, point.z, 0.0]
    };
    let points: Vec<[f64; 4]> = (0..120).map(point).collect();
    let mut necessary = Vec::new();
    for (name, bound) in &figure.bounds {
        let values = bound.values([0; 4], &points);
        for branch in bound.branches() {
            let mut pairs = branch.values([0; 4], &points).into_iter().zip(&values);
            if !pairs.any(|(own, whole)| own < whole - 1e-9 * whole.abs()) {
                necessary.push((name.clone(), branch));
            }
        }
    }
    necessary
}

/// Sets of smooth bounds that may have an atlas: all of them, or those of the longest edges, which leaves the openings out.
fn choices_of_bounds(figure: &Figure) -> Vec<Vec<(String, Function)>> {
    let geometry = geometry_within(figure, necessary_branches(figure));
    let surface = super::super::Surface {
        bounds: &geometry.bounds,
        ..figure.surface()
    };
    let outline = Outline::discover(&geometry, &surface, figure.seeds[0]);
    let Ok(mut loops) = outline.and_then(|outline| outline.trace(&geometry, &surface)) else {
        return Vec::new();
    };
    let length = |sides: &[(_, Curve)]| sides.iter().map(|(_, curve)| curve.length()).sum::<f64>();
    loops.sort_by(|a, b| length(b).total_cmp(&length(a)));
    let of_longest = |count: usize| {
        let is_used = |bound: &usize| {
            loops[..count]
                .iter()
                .flatten()
                .any(|(anchor, _)| anchor.bounds.contains(bound))
        };
        (0..geometry.bounds.len())
            .filter(is_used)
            .map(|bound| geometry.bounds[bound].clone())
            .collect()
    };
    let counts: &[usize] = match &loops[..] {
        [_] => &[1],
        // Two edges that are alike make a ring.
        [outer, inner] if outer.len() == inner.len() => &[2, 1],
        _ => &[1, 2],
    };
    counts.iter().map(|&count| of_longest(count)).collect()
}
