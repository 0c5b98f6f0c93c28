//! Moves points of the atlas on to the true geometry.
//!
//! What the edges of a block need is spread over the whole block, so that the result is smooth and high orders keep
//! their rates.

use super::Vector;
use super::atlas::{Atlas, Sheet, combined};
use super::surface::Surface;
use crate::range_of;
use std::f64::consts::PI;

/// A linear function from about -1 to 1 over a member.
pub(super) struct Ramp {
    direction: Vector,
    range: [f64; 2],
    skew: f64,
}

impl Ramp {
    pub fn new(atlas: &Atlas, skew: f64) -> Self {
        // Odd factors keep it from being constant along any line of the mesh.
        let sheet = atlas.sheet(0, 0.5);
        let direction = (sheet.at([1.0, 0.0]) - sheet.at([0.0, 0.0])).normalize() * 0.83
            + (sheet.at([0.0, 1.0]) - sheet.at([0.0, 0.0])).normalize() * 0.56;
        Ramp {
            direction,
            range: range_of(atlas.middle().map(|point| point.dot(&direction))),
            skew,
        }
    }
}

/// One block on one level, with the shifts that its corners and edges need.
struct Slice<'a> {
    relative: f64,
    surface: Surface<'a>,
    sheet: Sheet<'a>,
    corner_shifts: [Vector; 4],
    /// The shifts found so far, by edge and place along it.
    edge_shifts: Vec<(usize, f64, Vector)>,
    /// The rows of the sheet found so far, by the index of their weights.
    rows: Vec<Option<Vec<Vector>>>,
}

/// Places points of one block, and remembers what they share.
pub(super) struct Placer<'a> {
    atlas: &'a Atlas,
    block: usize,
    ramp: &'a Ramp,
    middle: Sheet<'a>,
    slices: Vec<Slice<'a>>,
    /// Those of a sheet's samples, by coordinate.
    weights: Vec<(f64, Vec<f64>)>,
}

impl<'a> Placer<'a> {
    pub fn new(atlas: &'a Atlas, block: usize, ramp: &'a Ramp) -> Self {
        Placer {
            atlas,
            block,
            ramp,
            middle: atlas.sheet(block, 0.5),
            slices: Vec::new(),
            weights: Vec::new(),
        }
    }

    fn skewed(&self, at: [f64; 2], relative: f64) -> f64 {
        let Ramp {
            direction,
            range: [low, high],
            skew,
        } = *self.ramp;
        if skew == 0.0 || relative == 1.0 {
            return relative;
        }
        let share = if self.atlas.geometry.dimension == 2 {
            at[0]
        } else {
            (self.middle.at(at).dot(&direction) - low) / (high - low)
        };
        relative + skew * (1.93 * share - 0.94) * (PI * relative).sin()
    }

    fn slice(&self, relative: f64) -> Option<Slice<'a>> {
        let (surface, sheet) = (
            self.atlas.surface(relative),
            self.atlas.sheet(self.block, relative),
        );
        let mut corner_shifts = [Vector::zeros(); 4];
        for (corner, bounds) in self.atlas.blocks[self.block]
            .corner_bounds
            .iter()
            .enumerate()
            .filter(|(_, bounds)| !bounds.is_empty())
        {
            let point = sheet.at([corner % 2, corner / 2].map(|end| end as f64));
            corner_shifts[corner] = surface.settle_on_bounds(point, bounds)? - point;
        }
        Some(Slice {
            relative,
            surface,
            sheet,
            corner_shifts,
            edge_shifts: Vec::new(),
            rows: Vec::new(),
        })
    }

    /// `[x, y, z, level]` for each `[u, v, relative level]`.
    pub fn place(
        &mut self,
        parameters: impl ExactSizeIterator<Item = [f64; 3]>,
    ) -> Option<Vec<[f64; 4]>> {
        let mut nodes = Vec::with_capacity(parameters.len());
        for parameters in parameters {
            nodes.push(self.approach(parameters)?);
        }
        self.atlas
            .surface(0.5)
            .settle_each(&mut nodes)
            .map(|()| nodes)
    }

    /// A node that is in its place if that is on a bound, and otherwise near its level set.
    fn approach(&mut self, parameters: [f64; 3]) -> Option<[f64; 4]> {
        let [u, v, relative] = parameters.map(|x| {
            [0.0, 1.0]
                .into_iter()
                .find(|end| (x - end).abs() < 1e-12)
                .unwrap_or(x)
        });
        let (at, relative) = ([u, v], self.skewed([u, v], relative));
        let index = match self
            .slices
            .iter()
            .position(|slice| slice.relative == relative)
        {
            Some(index) => index,
            None => {
                // With skew every node has a level of its own, and nothing is worth keeping.
                self.slices
                    .truncate(if self.ramp.skew == 0.0 { usize::MAX } else { 0 });
                self.slices.push(self.slice(relative)?);
                self.slices.len() - 1
            }
        };
        let Slice {
            surface,
            sheet,
            corner_shifts: [a, b, c, d],
            edge_shifts,
            rows,
            ..
        } = &mut self.slices[index];
        let mut with_corners = |at: [f64; 2]| {
            let [u, v] = at.map(|x| {
                self.weights
                    .iter()
                    .position(|known| known.0 == x)
                    .unwrap_or_else(|| {
                        self.weights.push((x, sheet.weights(x)));
                        self.weights.len() - 1
                    })
            });
            rows.resize(self.weights.len(), None);
            let row = rows[v].get_or_insert_with(|| sheet.row(&self.weights[v].1));
            combined(row, &self.weights[u].1) + a.lerp(b, at[0]).lerp(&c.lerp(d, at[0]), at[1])
        };
        let mut point = with_corners(at);
        for (edge, bound) in self.atlas.blocks[self.block]
            .edge_bounds
            .iter()
            .enumerate()
            .filter(|_| self.atlas.geometry.dimension == 3)
        {
            let (Some(bound), across, along) = (*bound, edge / 2, at[1 - edge / 2]) else {
                continue;
            };
            let shift = match edge_shifts
                .iter()
                .find(|known| (known.0, known.1) == (edge, along))
            {
                Some(known) => known.2,
                None => {
                    let foot = with_corners(std::array::from_fn(|axis| {
                        if axis == across {
                            (edge % 2) as f64
                        } else {
                            along
                        }
                    }));
                    let shift = surface.settle_on_bounds(foot, &[bound])? - foot;
                    edge_shifts.push((edge, along, shift));
                    shift
                }
            };
            point += shift
                * if edge % 2 == 1 {
                    at[across]
                } else {
                    1.0 - at[across]
                };
        }
        let bounds = self.atlas.bounds_at(self.block, at);
        let point = if bounds.is_empty() {
            point
        } else {
            surface.settle_on_bounds(point, bounds)?
        };
        Some([point.x, point.y, point.z, surface.level])
    }
}
