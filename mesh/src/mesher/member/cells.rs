//! Divides the patches of a member into cells.
//!
//! A *strip* is a row of patches that join at opposite sides. All patches of a strip are divided alike across it, so the
//! mesh has no hanging nodes, and cells can be long and thin along an edge layer.

use super::super::Vector;
use super::super::grid::named_boundaries;
use super::super::outline::refusal;
use super::patchwork::{EdgeKey, Patchwork, edge_key, sides_along};
use crate::{Mesh, Plane};
use crate::{Result, number_text};
use bulktrace_elements::{Shape, Spacing};
use rustc_hash::FxHashMap;

/// The thickness of the slab, over the shortest edge of any patch. Results do not depend on it, but a thick slab could
/// fold and a very thin one would lose digits.
const THICKNESS: f64 = 0.02;
/// A cut that is nearer to another than this share of the cell that asks for it is left out.
const LEAST_GAP: f64 = 0.2;

/// How an axis of a patch runs through a strip.
#[derive(Clone, Copy)]
struct Crossing {
    strip: usize,
    is_reversed: bool,
}

/// A cut through a cell, and so through its whole strip.
#[derive(Clone, Copy)]
pub struct Split {
    pub cell: usize,
    pub axis: usize,
    /// Where, from 0 to 1 along that axis of the cell.
    pub share: f64,
}

/// A cell's patch, and its place along each axis of that.
#[derive(Clone, Copy)]
struct Place {
    patch: usize,
    steps: [usize; 2],
}

#[derive(PartialEq, Eq, Hash)]
enum VertexKey {
    Corner(usize),
    /// Counted from the edge's lower vertex.
    OnEdge(EdgeKey, usize),
    Inside(usize, [usize; 2]),
}

/// The cells of one member, from which meshes of any order are made.
pub struct MemberMesh {
    patchwork: Patchwork,
    /// The lowest and the highest level of the family, within which the slab stays.
    levels: [f64; 2],
    /// `[patch][axis]`
    crossings: Vec<Vec<Crossing>>,
    /// For each strip, the shares from 0 to 1 at which it is divided.
    divisions: Vec<Vec<f64>>,
}

impl MemberMesh {
    pub(super) fn new(patchwork: Patchwork, levels: [f64; 2]) -> Self {
        let mut users: FxHashMap<EdgeKey, Vec<(usize, usize)>> = FxHashMap::default();
        for (index, patch) in patchwork.patches.iter().enumerate() {
            for axis in 0..patchwork.axes() {
                sides_along(patch, axis)
                    .into_iter()
                    .for_each(|side| users.entry(edge_key(side)).or_default().push((index, axis)));
            }
        }
        let mut crossings = vec![vec![None; patchwork.axes()]; patchwork.patches.len()];
        let mut strips = 0;
        for first in (0..patchwork.patches.len()).flat_map(|patch| (0..patchwork.axes()).map(move |axis| (patch, axis)))
        {
            let mut pending = vec![(first, false)];
            strips += usize::from(crossings[first.0][first.1].is_none());
            while let Some(((patch, axis), is_reversed)) = pending.pop() {
                if crossings[patch][axis].is_some() {
                    continue;
                }
                crossings[patch][axis] = Some(Crossing { strip: strips - 1, is_reversed });
                for side in sides_along(&patchwork.patches[patch], axis) {
                    for &(other, other_axis) in &users[&edge_key(side)] {
                        let runs_alike = sides_along(&patchwork.patches[other], other_axis).contains(&side);
                        pending.push(((other, other_axis), is_reversed == runs_alike));
                    }
                }
            }
        }
        let crossings = crossings.into_iter().map(|axes| axes.into_iter().flatten().collect()).collect();
        MemberMesh { patchwork, levels, crossings, divisions: vec![vec![0.0, 1.0]; strips] }
    }

    pub(super) fn has_folds(&self) -> bool {
        let Patchwork { vertices, bound_count, fold_count, patches, .. } = &self.patchwork;
        let is_on_fold = |vertex: &super::patchwork::Vertex| {
            vertex.curves.iter().any(|curve| (*bound_count..bound_count + fold_count).contains(curve))
        };
        patches.len() > 1 && vertices.iter().any(is_on_fold)
    }

    /// Whether it has mesh lines wherever a coefficient jumps.
    pub fn follows_jumps(&self) -> bool {
        self.patchwork.curves.len() > self.patchwork.bound_count + self.patchwork.fold_count
    }

    /// The shares at which a patch is divided along an axis.
    fn shares(&self, patch: usize, axis: usize) -> Vec<f64> {
        match self.crossings[patch].get(axis) {
            None => vec![0.0, 1.0],
            Some(&Crossing { strip, is_reversed: false }) => self.divisions[strip].clone(),
            Some(&Crossing { strip, .. }) => self.divisions[strip].iter().rev().map(|share| 1.0 - share).collect(),
        }
    }

    fn counts(&self, patch: usize) -> [usize; 2] {
        [0, 1]
            .map(|axis| self.crossings[patch].get(axis).map_or(1, |crossing| self.divisions[crossing.strip].len() - 1))
    }

    /// Every cell, in the order of the meshes.
    fn places(&self) -> Vec<Place> {
        let of_patch = |patch: usize| {
            let [along, across] = self.counts(patch);
            (0..along * across).map(move |cell| Place { patch, steps: [cell % along, cell / along] })
        };
        (0..self.crossings.len()).flat_map(of_patch).collect()
    }

    pub fn is_beam(&self) -> bool {
        self.patchwork.is_beam
    }

    pub fn cell_count(&self) -> usize {
        (0..self.crossings.len()).map(|patch| self.counts(patch).iter().product::<usize>()).sum()
    }

    /// Makes these cuts. Where two nearly coincide, the earlier stands for both.
    pub fn refine(&mut self, splits: &[Split]) {
        let places = self.places();
        let mut divisions = self.divisions.clone();
        for &Split { cell, axis, share } in splits {
            let Place { patch, steps } = places[cell];
            let (shares, Crossing { strip, is_reversed }) = (self.shares(patch, axis), self.crossings[patch][axis]);
            let width = shares[steps[axis] + 1] - shares[steps[axis]];
            let in_patch = shares[steps[axis]] + share * width;
            let cut = if is_reversed { 1.0 - in_patch } else { in_patch };
            let gap = LEAST_GAP.min(share / 2.0).min((1.0 - share) / 2.0) * width;
            let is_alone = |&other: &f64| {
                (other - cut).abs() > if self.divisions[strip].contains(&other) { gap } else { 1.5 * LEAST_GAP * width }
            };
            if divisions[strip].iter().all(is_alone) {
                divisions[strip].push(cut);
            }
        }
        divisions.iter_mut().for_each(|shares| shares.sort_by(f64::total_cmp));
        self.divisions = divisions;
    }

    fn vertex_key(&self, patch: usize, steps: [usize; 2]) -> VertexKey {
        let (corners, counts) = (&self.patchwork.patches[patch], self.counts(patch));
        let end = |axis: usize| [0, counts[axis]].iter().position(|&end| end == steps[axis]);
        let on_side = |axis: usize, which: usize| {
            let side = sides_along(corners, axis)[which];
            VertexKey::OnEdge(edge_key(side), if side[0] < side[1] { steps[axis] } else { counts[axis] - steps[axis] })
        };
        match [end(0), end(1)] {
            [Some(first), Some(second)] => VertexKey::Corner(sides_along(corners, 0)[second][first]),
            [None, Some(second)] => on_side(0, second),
            [Some(first), None] => on_side(1, first),
            [None, None] => VertexKey::Inside(patch, steps),
        }
    }

    /// The bound on which a face of a cell lies.
    fn bound_of(&self, Place { patch, steps }: Place, face: usize) -> Option<usize> {
        let (axis, end, corners) = (face / 2, face % 2, &self.patchwork.patches[patch]);
        let is_on_side = steps[axis] + end == end * self.counts(patch)[axis];
        let curve = match self.patchwork.is_beam {
            true => self.patchwork.vertices[corners[end]].curves.first().copied(),
            false => self.patchwork.edge(sides_along(corners, 1 - axis)[end]).curve,
        };
        curve.filter(|&curve| is_on_side && curve < self.patchwork.bound_count)
    }

    /// The slab at one order, and where in it the member lies. All orders have the same cells with the same coordinates.
    pub fn mesh(&self, order: usize) -> Result<(Mesh, Plane)> {
        let (patchwork, places) = (&self.patchwork, self.places());
        let shape = if patchwork.is_beam { Shape::Quad } else { Shape::Hex };
        let mut numbers = FxHashMap::default();
        let mut corners = Vec::new();
        for place in &places {
            let mut base = Vec::new();
            for corner in 0..shape.vertex_count() / 2 {
                let key = self.vertex_key(place.patch, [place.steps[0] + corner % 2, place.steps[1] + corner / 2]);
                let next = numbers.len() as u32;
                base.push(*numbers.entry(key).or_insert(next));
            }
            corners.push((
                shape,
                [0, 1].iter().flat_map(|plane| base.iter().map(move |vertex| 2 * vertex + plane)).collect(),
            ));
        }
        let (mut mesh, _) = Mesh::connect(corners, order)?;
        let lost = || refusal(format!("a node cannot be put on the member on level {}", number_text(patchwork.level)));
        let grids: Vec<NodeGrid> = (0..patchwork.patches.len())
            .map(|patch| self.node_grid(patch, order))
            .collect::<Option<_>>()
            .ok_or_else(lost)?;

        let shortest = patchwork.edges.keys().map(|&key| patchwork.chord(key)).fold(f64::MAX, f64::min);
        let fastest = grids.iter().flat_map(|grid| &grid.drifts).map(Vector::norm).fold(0.0, f64::max);
        let [low, high] = self.levels;
        let thickness = (THICKNESS * shortest / fastest).min((high - low) / 2.0);
        let at = f64::from(patchwork.level > (low + high) / 2.0);
        let rises: Vec<f64> = Spacing::Lobatto.nodes(order).iter().map(|height| (height - at) * thickness).collect();
        for (cell, place) in mesh.cells.iter().zip(&places) {
            let grid = &grids[place.patch];
            for (plane, rise) in cell.nodes.chunks(cell.nodes.len() / (order + 1)).zip(&rises) {
                for (local, &node) in plane.iter().enumerate() {
                    let row = place.steps[1] * order + local / (order + 1);
                    let index = row * grid.row_length + place.steps[0] * order + local % (order + 1);
                    let point = grid.points[index] + grid.drifts[index] * *rise;
                    mesh.nodes[node as usize] = [point.x, point.y, point.z, patchwork.level + rise];
                }
            }
        }

        let owner = |(cell, face): (usize, usize)| match face / 2 < patchwork.axes() {
            true => self.bound_of(places[cell], face),
            false => Some(patchwork.bound_count + face % 2),
        };
        mesh.boundaries = named_boundaries(&mesh, &patchwork.curves[..patchwork.bound_count], owner);
        Ok((mesh, Plane { level: patchwork.level, at, cells: (0..places.len()).collect() }))
    }

    fn node_grid(&self, patch: usize, order: usize) -> Option<NodeGrid> {
        let nodes = Spacing::Lobatto.nodes(order);
        let [along, mut across] = [0, 1].map(|axis| {
            let shares = self.shares(patch, axis);
            let of_cell = |ends: &[f64]| {
                nodes[..order].iter().map(|node| ends[0] + (ends[1] - ends[0]) * node).collect::<Vec<f64>>()
            };
            shares.windows(2).flat_map(of_cell).chain([1.0]).collect::<Vec<f64>>()
        });
        across.truncate(if self.patchwork.is_beam { 1 } else { usize::MAX });
        let corners = &self.patchwork.patches[patch];
        let points = self.patchwork.points(corners, [&along, &across])?;
        Some(NodeGrid {
            drifts: self.patchwork.drifts(corners, [&along, &across], &points)?,
            points,
            row_length: along.len(),
        })
    }
}

/// The nodes of all cells of a patch, row by row.
struct NodeGrid {
    points: Vec<Vector>,
    /// How fast each moves as the level rises.
    drifts: Vec<Vector>,
    row_length: usize,
}
