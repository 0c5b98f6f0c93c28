//! Divides the patches of a member into cells.
//!
//! A *strip* is a row of patches that join at opposite sides. All patches of a strip are divided alike across it, so the
//! mesh has no hanging nodes, and cells can be long and thin along an edge layer.

use super::super::Vector;
use super::patches::{Group, Patches, Spot};
use super::patchwork::{EdgeKey, edge_key, sides_along};
use super::rings::Focus;
use super::slab::Slab;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A cut that is nearer to another than this share of the cell that asks for it is left out.
const LEAST_GAP: f64 = 0.2;
/// A point lies on a mesh line if it is nearer than this share of its patch.
const ON_LINE: f64 = 1e-5;

/// How an axis of a patch runs through a strip.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    strip: usize,
    is_reversed: bool,
}

/// A cut through a cell, and so through its whole strip.
#[derive(Clone, Copy)]
pub struct Split {
    /// The number of the cell.
    pub cell: usize,
    /// The axis of the cell that is divided.
    pub axis: usize,
    /// Where, from 0 to 1 along that axis of the cell.
    pub share: f64,
}

/// What one round does to a mesh.
#[derive(Clone, Default)]
pub struct Refinement {
    /// Where two of these nearly coincide, the earlier stands for both.
    pub splits: Vec<Split>,
    /// Only a shell has any.
    pub foci: Vec<Focus>,
}

impl Refinement {
    /// Whether it leaves the mesh as it is.
    pub fn is_empty(&self) -> bool {
        self.splits.is_empty() && self.foci.is_empty()
    }
}

/// A cell's patch, and its place along each axis of that.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub patch: usize,
    pub steps: [usize; 2],
}

#[derive(PartialEq, Eq, Hash)]
enum VertexKey {
    Corner(usize),
    /// Counted from the edge's lower vertex.
    OnEdge(EdgeKey, usize),
    Inside(usize, [usize; 2]),
}

/// The cells of one member, from which meshes of any order are made.
#[derive(Clone)]
pub struct MemberMesh {
    pub(super) patches: Arc<dyn Patches>,
    pub(super) groups: Vec<Group>,
    pub(super) slab: Slab,
    pub(super) follows_jumps: bool,
    /// The diagonal of the box around the corners of the patches.
    pub(super) size: f64,
    pub(super) shortest_side: f64,
    /// `[patch][axis]`
    pub(super) crossings: Vec<Vec<Crossing>>,
    /// For each strip, the shares from 0 to 1 at which it is divided.
    pub(super) divisions: Vec<Vec<f64>>,
}

/// How each axis of each patch runs through a strip, and the number of strips.
pub(super) fn find_strips(patches: &[Vec<usize>]) -> (Vec<Vec<Crossing>>, usize) {
    let axes = patches[0].len() / 2;
    let all = || (0..patches.len()).flat_map(|patch| (0..axes).map(move |axis| (patch, axis)));
    let mut users: FxHashMap<EdgeKey, Vec<(usize, usize)>> = FxHashMap::default();
    for (patch, axis) in all() {
        for side in sides_along(&patches[patch], axis) {
            users.entry(edge_key(side)).or_default().push((patch, axis));
        }
    }
    let (mut crossings, mut strips) = (vec![vec![None; axes]; patches.len()], 0);
    for first in all() {
        let mut pending = vec![(first, false)];
        strips += usize::from(crossings[first.0][first.1].is_none());
        while let Some(((patch, axis), is_reversed)) = pending.pop() {
            if crossings[patch][axis].is_some() {
                continue;
            }
            crossings[patch][axis] = Some(Crossing {
                strip: strips - 1,
                is_reversed,
            });
            for side in sides_along(&patches[patch], axis) {
                for &(other, other_axis) in &users[&edge_key(side)] {
                    let runs_alike = sides_along(&patches[other], other_axis).contains(&side);
                    pending.push(((other, other_axis), is_reversed == runs_alike));
                }
            }
        }
    }
    (
        crossings
            .into_iter()
            .map(|axes| axes.into_iter().flatten().collect())
            .collect(),
        strips,
    )
}

impl MemberMesh {
    /// With one cell to a patch.
    pub(super) fn new(patches: Arc<dyn Patches>, groups: Vec<Group>, slab: Slab) -> Self {
        let (crossings, strips) = find_strips(patches.corners());
        let (ends, mut shortest_side, mut points) = ([0.0, 1.0], f64::MAX, Vec::<Vector>::new());
        for (patch, corners) in patches.corners().iter().enumerate() {
            let own = patches
                .grid(patch, [&ends, &ends[..corners.len() / 2]])
                .unwrap_or_default();
            for (index, point) in own.iter().enumerate() {
                shortest_side = own[..index]
                    .iter()
                    .map(|other| (other - point).norm())
                    .fold(shortest_side, f64::min);
            }
            points.extend(own);
        }
        let extents = [0, 1, 2].map(|axis| crate::range_of(points.iter().map(|point| point[axis])));
        let size = Vector::from(extents.map(|[low, high]| high - low)).norm();
        let divisions = vec![vec![0.0, 1.0]; strips];
        MemberMesh {
            patches,
            groups,
            slab,
            follows_jumps: false,
            size,
            shortest_side,
            crossings,
            divisions,
        }
    }

    /// Whether it has mesh lines wherever a coefficient jumps.
    pub fn follows_jumps(&self) -> bool {
        self.follows_jumps
    }

    /// The shares at which a patch is divided along an axis.
    pub(super) fn shares(&self, patch: usize, axis: usize) -> Vec<f64> {
        match self.crossings[patch].get(axis) {
            None => vec![0.0, 1.0],
            Some(&Crossing {
                strip,
                is_reversed: false,
            }) => self.divisions[strip].clone(),
            Some(&Crossing { strip, .. }) => self.divisions[strip]
                .iter()
                .rev()
                .map(|share| 1.0 - share)
                .collect(),
        }
    }

    /// The number of the share that is nearest to a coordinate.
    pub(super) fn nearest_line(&self, patch: usize, axis: usize, coordinate: f64) -> usize {
        let gaps = self
            .shares(patch, axis)
            .into_iter()
            .map(|share| (share - coordinate).abs());
        gaps.enumerate()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |nearest| nearest.0)
    }

    /// The cells of a patch along each axis.
    pub(super) fn counts(&self, patch: usize) -> [usize; 2] {
        [0, 1].map(|axis| {
            self.crossings[patch]
                .get(axis)
                .map_or(1, |crossing| self.divisions[crossing.strip].len() - 1)
        })
    }

    /// Every cell, in the order of the meshes.
    pub(super) fn positions(&self) -> Vec<Position> {
        let of_patch = |patch: usize| {
            let [along, across] = self.counts(patch);
            (0..along * across).map(move |cell| Position {
                patch,
                steps: [cell % along, cell / along],
            })
        };
        (0..self.crossings.len()).flat_map(of_patch).collect()
    }

    /// Whether it is a curve in the plane.
    pub fn is_beam(&self) -> bool {
        self.crossings[0].len() == 1
    }

    /// The number of its cells.
    pub fn cell_count(&self) -> usize {
        (0..self.crossings.len())
            .map(|patch| self.counts(patch).iter().product::<usize>())
            .sum()
    }

    /// Makes a vertex of a point.
    pub(super) fn divide_at(&mut self, Spot { patch, at }: Spot) {
        for (&Crossing { strip, is_reversed }, share) in self.crossings[patch].iter().zip(at) {
            let (cut, shares) = (
                if is_reversed { 1.0 - share } else { share },
                &mut self.divisions[strip],
            );
            if shares.iter().all(|known| (known - cut).abs() > ON_LINE) {
                shares.insert(shares.partition_point(|&known| known < cut), cut);
            }
        }
    }

    /// Cuts the strips, and then lays rings around the foci.
    pub fn refine(&mut self, refinement: &Refinement) {
        let spots = self.spots_of(&refinement.foci);
        self.split(&refinement.splits);
        if !spots.is_empty() {
            self.lay_rings(&spots);
        }
    }

    /// The cells along each axis of each patch. A refinement of one mesh fits another that has the same.
    pub fn divisions(&self) -> Vec<[usize; 2]> {
        (0..self.crossings.len())
            .map(|patch| self.counts(patch))
            .collect()
    }

    /// Makes these cuts. Where two nearly coincide, the earlier stands for both.
    pub fn split(&mut self, splits: &[Split]) {
        let positions = self.positions();
        let mut divisions = self.divisions.clone();
        for &Split { cell, axis, share } in splits {
            let Position { patch, steps } = positions[cell];
            let (shares, Crossing { strip, is_reversed }) =
                (self.shares(patch, axis), self.crossings[patch][axis]);
            let width = shares[steps[axis] + 1] - shares[steps[axis]];
            let in_patch = shares[steps[axis]] + share * width;
            let cut = if is_reversed {
                1.0 - in_patch
            } else {
                in_patch
            };
            let gap = LEAST_GAP.min(share / 2.0).min((1.0 - share) / 2.0) * width;
            let is_alone = |&other: &f64| {
                (other - cut).abs()
                    > if self.divisions[strip].contains(&other) {
                        gap
                    } else {
                        1.5 * LEAST_GAP * width
                    }
            };
            if divisions[strip].iter().all(is_alone) {
                divisions[strip].push(cut);
            }
        }
        divisions
            .iter_mut()
            .for_each(|shares| shares.sort_by(f64::total_cmp));
        self.divisions = divisions;
    }

    fn vertex_key(&self, patch: usize, steps: [usize; 2]) -> VertexKey {
        let (corners, counts) = (&self.patches.corners()[patch], self.counts(patch));
        let end = |axis: usize| [0, counts[axis]].iter().position(|&end| end == steps[axis]);
        let on_side = |axis: usize, which: usize| {
            let side = sides_along(corners, axis)[which];
            VertexKey::OnEdge(
                edge_key(side),
                if side[0] < side[1] {
                    steps[axis]
                } else {
                    counts[axis] - steps[axis]
                },
            )
        };
        match [end(0), end(1)] {
            [Some(first), Some(second)] => {
                VertexKey::Corner(sides_along(corners, 0)[second][first])
            }
            [None, Some(second)] => on_side(0, second),
            [Some(first), None] => on_side(1, first),
            [None, None] => VertexKey::Inside(patch, steps),
        }
    }

    /// For each cell, numbers of its vertices on the member that it shares with its neighbours.
    pub(super) fn vertex_numbers(&self, positions: &[Position]) -> Vec<Vec<u32>> {
        let mut numbers = FxHashMap::default();
        let mut number = |&Position { patch, steps }: &Position, corner: usize| {
            let next = numbers.len() as u32;
            *numbers
                .entry(self.vertex_key(patch, [steps[0] + corner % 2, steps[1] + corner / 2]))
                .or_insert(next)
        };
        let count = self.patches.corners()[0].len();
        positions
            .iter()
            .map(|position| (0..count).map(|corner| number(position, corner)).collect())
            .collect()
    }
}
