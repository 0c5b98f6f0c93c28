//! The part of a coefficient that the quadrature points do not see: a jump inside a cell, or a load so narrow that it
//! falls between them.
//!
//! Comparing two orders cannot show that, since both may miss it. Interval arithmetic does: where the bounds on a
//! function over a box are much wider than its samples, the box is halved until the cause is found.

use super::Doubt;
use crate::Function;
use crate::mesh::position;
use crate::problem::Domain;
use bulktrace_codegen::description::Role;
use bulktrace_codegen::graph::Interval;
use bulktrace_elements::{Basis, Line, Point, Points, Spacing, Table, VALUE};
use rayon::prelude::*;

/// Bounds that are wider than the samples by this factor may hide something.
const SUSPICIOUS: f64 = 1.5;
/// Unless they are narrower than this share of the values.
const NEGLIGIBLE: f64 = 1e-6;
/// How often boxes are halved: in all cells together, and at least and at most in one.
const HALVINGS: usize = 6000;
const HALVINGS_IN_A_CELL: [usize; 2] = [8, 200];
/// Samples keep this far from the sides of a box, on which a mesh may have put a jump.
const INSET: f64 = 1e-7;

/// The misfit in a small box is measured at so many points a direction.
const MISFIT_SAMPLES: usize = 4;

/// The middles of so many equal parts of the unit interval.
fn midpoints(count: usize) -> Vec<f64> {
    (0..count)
        .map(|k| (k as f64 + 0.5) / count as f64)
        .collect()
}

/// What the quadrature misses of one load case, relative to the whole of each coefficient.
#[derive(Default)]
pub(super) struct Unseen {
    /// All of it, with the place where most is.
    pub doubt: Doubt,
    /// By cell, for those that have any.
    pub cells: Vec<(usize, Doubt)>,
}

/// A cell or one of its faces, as the image of a unit box. On a plane of the mesh it is only the part in that plane.
#[derive(Clone, Copy)]
struct Region<'a> {
    domain: &'a Domain,
    cell: usize,
    face: Option<usize>,
}

/// A box in the coordinates of a region.
#[derive(Clone, Copy)]
struct Part {
    ends: [[f64; 2]; 3],
    /// What it may hide: its volume times the width of the bounds, or 0 if the samples show all of that.
    suspicion: f64,
    may_switch: bool,
    /// The mean size of the samples.
    mean: f64,
    /// The length of each side in space.
    lengths: [f64; 3],
}

impl Part {
    fn volume(&self) -> f64 {
        self.ends.iter().map(|[low, high]| high - low).product()
    }
}

impl Region<'_> {
    fn axes(&self) -> usize {
        self.domain.mesh().dimension
            - usize::from(self.face.is_some())
            - usize::from(self.domain.plane.is_some())
    }

    /// A grid in a box, with the same shares along each axis of the region.
    fn grid(&self, ends: [[f64; 2]; 3], shares: &[f64]) -> [Vec<f64>; 3] {
        std::array::from_fn(|axis| match axis < self.axes() {
            true => shares
                .iter()
                .map(|share| ends[axis][0] + share * (ends[axis][1] - ends[axis][0]))
                .collect(),
            false => vec![0.0],
        })
    }

    /// `[x, y, z, level]` on a grid.
    fn positions(&self, mut grid: [Vec<f64>; 3]) -> Vec<[f64; 4]> {
        let mesh = self.domain.mesh();
        let shape = mesh.cells[self.cell].shape;
        if shape.is_simplex() {
            let collapsed = |[a, b, c]: Point| [a * (1.0 - b) * (1.0 - c), b * (1.0 - c), c];
            let on_face = |point: Point| {
                self.face
                    .map_or(point, |face| shape.face_point(face, [point[0], point[1]]))
            };
            return mesh.map(
                self.cell,
                &Points::Grid(grid)
                    .iter()
                    .map(collapsed)
                    .map(on_face)
                    .collect::<Vec<Point>>(),
                VALUE,
            );
        }
        if let Some(face) = self.face {
            grid[face / 2..].rotate_right(1);
            grid[face / 2] = vec![(face % 2) as f64];
        }
        if let Some(plane) = &self.domain.plane {
            grid[mesh.dimension - 1] = vec![plane.at];
        }
        let nodes: Vec<[f64; 4]> = mesh.cell_nodes(self.cell).collect();
        Table::new(Basis::of_geometry(shape, mesh.order), Points::Grid(grid))
            .evaluate(VALUE, &nodes)
    }

    fn examine(&self, function: &Function, ends: [[f64; 2]; 3]) -> Part {
        let mut points = self.positions(self.grid(ends, &[INSET, 0.5, 1.0 - INSET]));
        let strides = [1, 3, 9];
        let (mut bulge, mut lengths) = ([0.0f64; 4], [0.0; 3]);
        for (axis, &stride) in strides[..self.axes()].iter().enumerate() {
            for middle in (0..points.len()).filter(|index| index / stride % 3 == 1) {
                let [before, own, after] =
                    [middle - stride, middle, middle + stride].map(|index| points[index]);
                (0..4).for_each(|k| {
                    bulge[k] = bulge[k].max((own[k] - (before[k] + after[k]) / 2.0).abs())
                });
                lengths[axis] = (position(after) - position(before)).norm();
            }
        }
        // Between three samples a parabola bulges by a quarter of what it does between the outer two.
        let around = |k: usize| {
            Interval::around(
                points
                    .iter()
                    .flat_map(|point| [-0.5, 0.5].map(|side| point[k] + side * bulge[k])),
            )
        };
        let inputs = [0, 1, 2, 3].map(around);
        let bounds = function.enclose(inputs);
        if bounds.may_switch {
            // A jump counts as seen only by the points with which the misfit is measured.
            points = self.positions(self.grid(ends, &midpoints(MISFIT_SAMPLES)));
        }
        let count = points.len();
        if !bounds.may_switch {
            // The bounds hold on the whole box around a curved region, so that is what they are compared with.
            let end = |corner: usize, k: usize| {
                if corner >> k & 1 == 1 {
                    inputs[k].high
                } else {
                    inputs[k].low
                }
            };
            points.extend((0..16).map(|corner| [0, 1, 2, 3].map(|k| end(corner, k))));
        }
        let values = function.values([0; 4], &points);
        let mean = values[..count]
            .iter()
            .map(|value| value.abs())
            .filter(|size| size.is_finite())
            .sum::<f64>()
            / count as f64;
        let seen = SUSPICIOUS * Interval::around(values).width() + NEGLIGIBLE * mean;
        let mut part = Part {
            ends,
            suspicion: 0.0,
            may_switch: bounds.may_switch,
            mean,
            lengths,
        };
        if bounds.values.width() > seen {
            part.suspicion = bounds.values.width().min(1e100) * part.volume();
        }
        part
    }

    /// Halves the most suspicious box, again and again, along the axis that clears most of it.
    fn explore(&self, function: &Function, whole: Part, halvings: usize) -> Vec<Part> {
        let mut parts = vec![whole];
        for _ in 0..halvings {
            let worst =
                (0..parts.len()).max_by(|&a, &b| parts[a].suspicion.total_cmp(&parts[b].suspicion));
            let Some(worst) = worst.filter(|&worst| parts[worst].suspicion > 0.0) else {
                break;
            };
            let part = parts[worst];
            let halves = |axis: usize| {
                [0, 1].map(|kept| {
                    let mut ends = part.ends;
                    ends[axis][1 - kept] = (ends[axis][0] + ends[axis][1]) / 2.0;
                    self.examine(function, ends)
                })
            };
            let mut axes: Vec<usize> = (0..self.axes()).collect();
            axes.sort_by(|&a, &b| part.lengths[b].total_cmp(&part.lengths[a]));
            let left = |halves: &[Part; 2]| halves[0].suspicion + halves[1].suspicion;
            let best = axes.into_iter().map(halves).reduce(|best, other| {
                if left(&other) < 0.9 * left(&best) {
                    other
                } else {
                    best
                }
            });
            let Some([first, second]) = best else { break };
            parts[worst] = first;
            parts.push(second);
        }
        parts
    }

    /// The mean distance between a function and its polynomial through the quadrature points, and where it is largest.
    fn misfit(&self, function: &Function, parts: &[Part]) -> Doubt {
        let nodes = Spacing::Gauss.nodes(self.domain.mesh().order);
        let at_nodes = function.values([0; 4], &self.positions(self.grid([[0.0, 1.0]; 3], &nodes)));
        let line = Line::new(nodes);
        let (mut mean, mut worst) = (0.0, Doubt::default());
        for part in parts {
            // A large box needs more samples than the polynomial has nodes.
            let count = if parts.len() < 4 && !part.may_switch {
                self.domain.mesh().order + 2
            } else {
                MISFIT_SAMPLES
            };
            let grid = self.grid(part.ends, &midpoints(count));
            // One axis after the other: each pass takes the fastest index from nodes to samples, and makes it the slowest.
            let mut polynomial = at_nodes.clone();
            for coordinates in &grid[..self.axes()] {
                let rows = || polynomial.chunks(line.nodes().len());
                polynomial = coordinates
                    .iter()
                    .flat_map(|&x| rows().map(move |row| (row, x)))
                    .map(|(row, x)| line.interpolate(row, x))
                    .collect();
            }
            let positions = self.positions(grid);
            for ((value, smooth), &place) in function
                .values([0; 4], &positions)
                .iter()
                .zip(polynomial)
                .zip(&positions)
            {
                let distance = Some((value - smooth).abs())
                    .filter(|distance| distance.is_finite())
                    .unwrap_or(0.0);
                mean += distance * part.volume() / positions.len() as f64;
                worst = worst.max(Doubt {
                    error: distance,
                    place: Some(place),
                });
            }
        }
        Doubt {
            error: mean,
            ..worst
        }
    }

    /// In proportion to its volume or area.
    fn measure(&self) -> f64 {
        let metrics = &self.domain.metrics[self.cell];
        match self.face {
            None => metrics.size.powi(self.domain.mesh().dimension as i32),
            Some(_) => metrics.width.powi(self.axes() as i32),
        }
    }
}

/// What is missed of one function on some regions. `others` is the mean size of the other components of its coefficient.
fn of_function(
    function: &Function,
    regions: &[Region],
    others: f64,
    follows_jumps: bool,
) -> Vec<(usize, Doubt)> {
    let examine = |region: &Region| {
        let middle = region.positions(region.grid([[0.0, 1.0]; 3], &[0.5]))[0];
        let (middle, level) = (position(middle), middle[3]);
        let function = if follows_jumps {
            function.at_level(level).branch_at(middle)
        } else {
            function.clone()
        };
        (region.examine(&function, [[0.0, 1.0]; 3]), function)
    };
    let wholes: Vec<(Part, Function)> = regions.par_iter().map(examine).collect();
    let doubtful: Vec<_> = regions
        .iter()
        .zip(&wholes)
        .filter(|(_, (whole, _))| whole.may_switch || whole.suspicion > 0.0)
        .collect();
    let [least, most] = HALVINGS_IN_A_CELL;
    let halvings = (HALVINGS / doubtful.len().max(1)).clamp(least, most);
    let misfit = |&(region, (whole, function)): &(&Region, &(Part, Function))| {
        let misfit = region.misfit(function, &region.explore(function, *whole, halvings));
        (
            region.cell,
            Doubt {
                error: misfit.error * region.measure(),
                ..misfit
            },
        )
    };
    let mut misfits: Vec<(usize, Doubt)> = doubtful
        .par_iter()
        .map(misfit)
        .filter(|misfit| misfit.1.error > 0.0)
        .collect();
    let seen: f64 = regions
        .iter()
        .zip(&wholes)
        .map(|(region, (whole, _))| (whole.mean + others) * region.measure())
        .sum();
    let total = seen.max(misfits.iter().map(|misfit| misfit.1.error).sum());
    misfits
        .iter_mut()
        .for_each(|misfit| misfit.1.error /= total);
    misfits
}

/// With `follows_jumps`, each cell lies on one smooth branch of every coefficient.
pub(super) fn unseen(domain: &Domain, loading: usize, follows_jumps: bool) -> Unseen {
    let (loading, cells) = (&domain.problem.loadings[loading], domain.cells());
    let in_cells: Vec<Region> = cells
        .iter()
        .map(|&cell| Region {
            domain,
            cell,
            face: None,
        })
        .collect();
    let mut found = Vec::new();
    for coefficient in domain
        .form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.role != Role::Boundary)
    {
        let functions = &loading.slots[coefficient.slots()];
        let constants = functions
            .iter()
            .filter_map(Function::constant)
            .map(f64::abs)
            .sum();
        for function in functions
            .iter()
            .filter(|function| function.constant().is_none())
        {
            found.extend(of_function(function, &in_cells, constants, follows_jumps));
        }
    }
    for (boundary, _, function) in loading
        .on_boundaries
        .iter()
        .filter(|given| given.2.constant().is_none())
    {
        let faces = domain.mesh().boundaries[*boundary]
            .faces
            .iter()
            .filter(|&&face| domain.acts_on(face));
        let solved = faces.filter(|(cell, _)| cells.binary_search(cell).is_ok());
        let regions: Vec<Region> = solved
            .map(|&(cell, face)| Region {
                domain,
                cell,
                face: Some(face),
            })
            .collect();
        found.extend(of_function(function, &regions, 0.0, false));
    }
    let worst = found
        .iter()
        .map(|found| found.1)
        .fold(Doubt::default(), Doubt::max);
    Unseen {
        doubt: Doubt {
            error: found.iter().map(|found| found.1.error).sum(),
            ..worst
        },
        cells: found,
    }
}
