//! A member as a few large patches with curved edges.

use super::super::placement::{Placer, Ramp};
use super::super::{Atlas, Surface, Vector};
use crate::Function;
use crate::position;
use bulktrace_elements::{Line, Spacing};
use std::collections::{BTreeMap, BTreeSet};

/// The degree of the polynomial that comes near an edge. Points are then moved on to the geometry, so it sets the
/// quality of cells and not their accuracy.
const SHAPE_DEGREE: usize = 4;
/// The most that the normal or an edge may turn along a patch, in radians.
const MOST_TURN: f64 = 0.85;
/// No member is cut into more patches than this.
pub(super) const MOST_PATCHES: usize = 4096;

/// The vertices of an edge, the lower number first.
pub(super) type EdgeKey = [usize; 2];

pub(super) fn edge_key([from, to]: [usize; 2]) -> EdgeKey {
    [from.min(to), from.max(to)]
}

pub(super) struct Vertex {
    pub point: Vector,
    /// The curves on which it must stay: at most two on a shell, and one on a beam.
    pub curves: Vec<usize>,
}

pub(super) struct Edge {
    /// The curve on which it lies, if any. The edges of a beam are the beam itself, and have none.
    pub curve: Option<usize>,
    /// Points along it, from its lower vertex to its higher.
    pub shape: Vec<Vector>,
}

/// The vertices of a patch in turn. A patch of a beam has two.
pub(super) type Patch = Vec<usize>;

/// The sides of a patch, each from one vertex to the next.
pub(super) fn sides(patch: &[usize]) -> impl Iterator<Item = [usize; 2]> + '_ {
    let count = if patch.len() == 2 { 1 } else { patch.len() };
    (0..count).map(|k| [patch[k], patch[(k + 1) % patch.len()]])
}

/// The sides of a four-sided patch that run along an axis, from its start to its end. A beam's patch has one.
pub(super) fn sides_along(patch: &[usize], axis: usize) -> Vec<[usize; 2]> {
    match (patch, axis) {
        (&[a, b, c, d], 0) => vec![[a, b], [d, c]],
        (&[a, b, c, d], _) => vec![[a, d], [b, c]],
        _ => vec![[patch[0], patch[1]]],
    }
}

pub(super) struct Patchwork {
    pub level_set: Function,
    /// Whether each patch lies on one smooth branch of the level set.
    pub follows_branches: bool,
    pub level: f64,
    pub scale: f64,
    pub is_beam: bool,
    /// The smooth branches of the bounds, then the folds, then the places and the jumps. Each is zero on its curve.
    pub curves: Vec<(String, Function)>,
    pub bound_count: usize,
    pub fold_count: usize,
    pub vertices: Vec<Vertex>,
    pub edges: BTreeMap<EdgeKey, Edge>,
    pub patches: Vec<Patch>,
    pub line: Line,
}

impl Patchwork {
    /// With no patches yet. The bounds of the surface are its first curves.
    pub fn empty(surface: Surface) -> Self {
        // A shell's edges are cut one smooth branch at a time, which are added later.
        let curves = surface
            .bounds
            .iter()
            .filter(|(_, bound)| surface.is_beam || bound.is_smooth())
            .cloned();
        let curves: Vec<(String, Function)> = curves.collect();
        Patchwork {
            level_set: surface.level_set.clone(),
            follows_branches: false,
            level: surface.level,
            scale: surface.scale,
            is_beam: surface.is_beam,
            bound_count: curves.len(),
            curves,
            fold_count: 0,
            vertices: Vec::new(),
            edges: BTreeMap::new(),
            patches: Vec::new(),
            line: Line::new(Spacing::Lobatto.nodes(SHAPE_DEGREE)),
        }
    }

    /// The grid that the atlas lays over a member, with so many cells along a block.
    pub fn new(atlas: &Atlas, level: f64, cells: usize) -> Option<Self> {
        let [low, high] = atlas.geometry.levels;
        let relative = if high > low {
            ((level - low) / (high - low)).clamp(0.0, 1.0)
        } else {
            0.5
        };
        let (footprint, vertex_count) = atlas.footprint(cells);
        let mut patchwork = Patchwork::empty(Surface {
            level,
            ..atlas.surface(relative)
        });
        patchwork.vertices.extend((0..vertex_count).map(|_| Vertex {
            point: Vector::zeros(),
            curves: Vec::new(),
        }));
        let ramp = Ramp::new(atlas, 0.0);
        for (block, mut spots) in footprint {
            if spots.len() == 4 {
                spots.swap(2, 3);
            }
            let mut placer = Placer::new(atlas, block, &ramp);
            let local: Vec<usize> = (0..spots.len()).collect();
            for side in sides(&local) {
                let mut ends = side.map(|corner| spots[corner]);
                ends.sort_by_key(|end| end.0);
                let key = ends.map(|end| end.0 as usize);
                let at = |share: f64| {
                    [0, 1].map(|axis| ends[0].1[axis] + (ends[1].1[axis] - ends[0].1[axis]) * share)
                };
                let along = patchwork
                    .line
                    .nodes()
                    .iter()
                    .map(|&share| [at(share)[0], at(share)[1], relative]);
                let shape: Vec<Vector> = placer.place(along)?.into_iter().map(position).collect();
                for (end, point) in [(0, shape[0]), (1, shape[SHAPE_DEGREE])] {
                    let vertex = &mut patchwork.vertices[key[end]];
                    vertex.point = point;
                    if vertex.curves.is_empty() {
                        vertex.curves = atlas.bounds_at(block, ends[end].1).to_vec();
                    }
                }
                let curve = atlas.bounds_at(block, at(0.5)).first().copied();
                patchwork.edges.insert(key, Edge { curve, shape });
            }
            patchwork
                .patches
                .push(spots.iter().map(|spot| spot.0 as usize).collect());
        }
        // Two blocks put their common vertex in slightly different places. An edge that missed it by even 1e-9 would
        // show in the shear force of small cells.
        for key in patchwork.edges.keys().copied().collect::<Vec<EdgeKey>>() {
            patchwork.set_edge(key, patchwork.edges[&key].curve, |all, share| {
                Some(all.near_side(key, share))
            })?;
        }
        Some(patchwork)
    }

    /// Whether a fold runs through it.
    pub fn has_folds(&self) -> bool {
        let folds = self.bound_count..self.bound_count + self.fold_count;
        let is_on_fold = |&vertex: &usize| {
            self.vertices[vertex]
                .curves
                .iter()
                .any(|curve| folds.contains(curve))
        };
        self.patches.len() > 1 && self.patches.iter().flatten().any(is_on_fold)
    }

    /// The fewest cells along a block whose edges a low polynomial can follow.
    pub fn fewest_cells(atlas: &Atlas, level: f64) -> usize {
        let is_enough = |&cells: &usize| {
            let Some(patchwork) = Patchwork::new(atlas, level, cells) else {
                return true;
            };
            let is_gentle =
                |edge: &Edge| turn(&patchwork.surface(), &edge.shape) <= 2.0 * MOST_TURN;
            4 * patchwork.patches.len() > MOST_PATCHES || patchwork.edges.values().all(is_gentle)
        };
        (1..).map(|power| 1 << power).find(is_enough).unwrap_or(2)
    }

    pub fn surface(&self) -> Surface<'_> {
        Surface {
            level_set: &self.level_set,
            bounds: &self.curves,
            level: self.level,
            scale: self.scale,
            is_beam: self.is_beam,
        }
    }

    /// The number of axes of a patch.
    pub fn axes(&self) -> usize {
        if self.is_beam { 1 } else { 2 }
    }

    pub fn edge(&self, side: [usize; 2]) -> &Edge {
        &self.edges[&edge_key(side)]
    }

    /// The distance between the ends of a side.
    pub fn chord(&self, [from, to]: [usize; 2]) -> f64 {
        (self.vertices[to].point - self.vertices[from].point).norm()
    }

    /// A point near a side, at a share of the way along it.
    pub fn near_side(&self, side: [usize; 2], share: f64) -> Vector {
        let weights = self.line.values(
            if side[0] < side[1] {
                share
            } else {
                1.0 - share
            },
            0,
        );
        self.edge(side)
            .shape
            .iter()
            .zip(weights)
            .map(|(point, weight)| point * weight)
            .sum()
    }

    /// That point, moved on to the surface and the side's curve.
    pub fn on_side(&self, surface: &Surface, side: [usize; 2], share: f64) -> Option<Vector> {
        match [0.0, 1.0].iter().position(|&end| end == share) {
            Some(end) => Some(self.vertices[side[end]].point),
            None => surface.settle_on_bounds(
                self.near_side(side, share),
                self.edge(side).curve.as_slice(),
            ),
        }
    }

    /// Adds or replaces an edge. `guess` gives points near it, which are shifted so that they end on its vertices.
    pub fn set_edge(
        &mut self,
        side: [usize; 2],
        curve: Option<usize>,
        guess: impl Fn(&Self, f64) -> Option<Vector>,
    ) -> Option<()> {
        let shifts = [
            self.vertices[side[0]].point - guess(self, 0.0)?,
            self.vertices[side[1]].point - guess(self, 1.0)?,
        ];
        let point = |&share: &f64| Some(guess(self, share)? + shifts[0].lerp(&shifts[1], share));
        let mut shape: Vec<Vector> = self.line.nodes().iter().map(point).collect::<Option<_>>()?;
        if side[0] > side[1] {
            shape.reverse();
        }
        self.edges.insert(edge_key(side), Edge { curve, shape });
        Some(())
    }

    /// Adds an edge that is as straight as the surface and its curve allow.
    pub fn join(&mut self, side: [usize; 2], curve: Option<usize>) -> Option<()> {
        let [from, to] = side.map(|vertex| self.vertices[vertex].point);
        self.set_edge(side, curve, |all, share| {
            all.surface()
                .settle_on_bounds(from.lerp(&to, share), curve.as_slice())
        })
    }

    pub fn add_vertex(&mut self, point: Vector, curves: Vec<usize>) -> usize {
        self.vertices.push(Vertex { point, curves });
        self.vertices.len() - 1
    }

    /// Replaces an edge by two that meet in a vertex, which lies about at a share of the way. Patches are left as they are.
    pub fn divide_edge(&mut self, key: EdgeKey, share: f64, vertex: usize) -> Option<()> {
        let curve = self.edges[&key].curve;
        self.set_edge([key[0], vertex], curve, |all, own| {
            Some(all.near_side(key, share * own))
        })?;
        self.set_edge([vertex, key[1]], curve, |all, own| {
            Some(all.near_side(key, share + (1.0 - share) * own))
        })?;
        self.edges.remove(&key).map(drop)
    }

    /// Halves these edges, and as many more as it takes to leave only four-sided patches.
    pub fn halve(&mut self, mut marked: BTreeSet<EdgeKey>) -> Option<()> {
        let is_odd = |patch: &Patch| ![2, 4].contains(&patch.len());
        marked.extend(
            self.patches
                .iter()
                .filter(|patch| is_odd(patch))
                .flat_map(|patch| sides(patch).map(edge_key)),
        );
        let mut count = 0;
        while marked.len() > std::mem::replace(&mut count, marked.len()) {
            for patch in self.patches.iter().filter(|patch| patch.len() == 4) {
                for opposite in [0, 1].map(|axis| sides_along(patch, axis)) {
                    if opposite
                        .iter()
                        .any(|&side| marked.contains(&edge_key(side)))
                    {
                        marked.extend(opposite.into_iter().map(edge_key));
                    }
                }
            }
        }
        let mut middles = BTreeMap::new();
        for patch in self.patches.clone() {
            let level_set = self.branch(&patch);
            for key in sides(&patch)
                .map(edge_key)
                .filter(|key| marked.contains(key))
            {
                if let std::collections::btree_map::Entry::Vacant(entry) = middles.entry(key) {
                    let point = self.on_side(
                        &Surface {
                            level_set: &level_set,
                            ..self.surface()
                        },
                        key,
                        0.5,
                    )?;
                    entry.insert(
                        self.add_vertex(point, self.edges[&key].curve.into_iter().collect()),
                    );
                }
            }
        }
        for patch in std::mem::take(&mut self.patches) {
            let own: Vec<Option<usize>> = sides(&patch)
                .map(|side| middles.get(&edge_key(side)).copied())
                .collect();
            let parts = self.divide_patch(&patch, &own)?;
            self.patches.extend(parts);
        }
        middles
            .into_iter()
            .try_for_each(|(key, vertex)| self.divide_edge(key, 0.5, vertex))?;
        (self.patches.len() <= MOST_PATCHES).then_some(())
    }

    /// The parts of a patch whose sides have these middle vertices. The edges between the parts are added.
    fn divide_patch(&mut self, patch: &[usize], middles: &[Option<usize>]) -> Option<Vec<Patch>> {
        // An edge between two points of a four-sided patch follows its map, so that it keeps clear of curved sides.
        let mut join_across = |side: [usize; 2], from: [f64; 2], to: [f64; 2]| {
            self.set_edge(side, None, |all, share| {
                let [s, t] = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share);
                Some(all.points(patch, [&[s], &[t]])?[0])
            })
        };
        match (patch, middles) {
            _ if middles.iter().all(Option::is_none) => return Some(vec![patch.to_vec()]),
            (&[a, b], &[Some(middle)]) => return Some(vec![vec![a, middle], vec![middle, b]]),
            (&[a, b, c, d], &[Some(ab), None, Some(cd), None]) => {
                join_across([ab, cd], [0.5, 0.0], [0.5, 1.0])?;
                return Some(vec![vec![a, ab, cd, d], vec![ab, b, c, cd]]);
            }
            (&[a, b, c, d], &[None, Some(bc), None, Some(da)]) => {
                join_across([da, bc], [0.0, 0.5], [1.0, 0.5])?;
                return Some(vec![vec![a, b, bc, da], vec![da, bc, c, d]]);
            }
            _ => {}
        }
        let middles: Vec<usize> = middles.iter().copied().collect::<Option<_>>()?;
        let centre = match patch.len() {
            4 => self.points(patch, [&[0.5], &[0.5]])?[0],
            _ => self.surface().settle(self.near_centre(patch), &[])?,
        };
        let centre = self.add_vertex(centre, Vec::new());
        for (index, &middle) in middles.iter().enumerate() {
            if patch.len() != 4 {
                self.join([middle, centre], None)?;
                continue;
            }
            let from: [f64; 2] = [[0.5, 0.0], [1.0, 0.5], [0.5, 1.0], [0.0, 0.5]][index];
            self.set_edge([middle, centre], None, |all, share| {
                let [s, t] = from.map(|start| start + (0.5 - start) * share);
                Some(all.points(patch, [&[s], &[t]])?[0])
            })?;
        }
        let before = |corner: usize| middles[(corner + patch.len() - 1) % patch.len()];
        Some(
            (0..patch.len())
                .map(|corner| vec![patch[corner], middles[corner], centre, before(corner)])
                .collect(),
        )
    }

    /// A point near the middle of a patch, which gives way where a side bulges into it.
    pub fn near_centre(&self, patch: &[usize]) -> Vector {
        let corners: Vector = patch
            .iter()
            .map(|&vertex| self.vertices[vertex].point)
            .sum();
        let middles: Vec<Vector> = sides(patch).map(|side| self.near_side(side, 0.5)).collect();
        2.0 * middles.iter().sum::<Vector>() / middles.len() as f64 - corners / patch.len() as f64
    }

    /// The smooth function whose level set holds a patch.
    pub fn branch(&self, patch: &[usize]) -> Function {
        if self.follows_branches {
            self.branch_at(self.near_centre(patch))
        } else {
            self.level_set.clone()
        }
    }

    /// The same around a point.
    pub fn branch_at(&self, point: Vector) -> Function {
        if self.follows_branches {
            self.level_set.branch_at(point)
        } else {
            self.level_set.clone()
        }
    }

    /// Takes the patches, which have been cut along the folds, from the atlas's level set on to the true one.
    pub fn move_on_to(&mut self, level_set: &Function) -> Option<()> {
        if level_set.is_smooth() {
            return Some(());
        }
        (self.level_set, self.follows_branches) = (level_set.clone(), true);
        let branches: Vec<Function> = self
            .patches
            .iter()
            .map(|patch| self.branch(patch))
            .collect();
        for (patch, level_set) in self.patches.iter().zip(&branches) {
            for &vertex in patch {
                let Vertex { point, curves } = &self.vertices[vertex];
                self.vertices[vertex].point = Surface {
                    level_set,
                    ..self.surface()
                }
                .settle_on_bounds(*point, curves)?;
            }
        }
        for (patch, level_set) in self.patches.clone().iter().zip(&branches) {
            for side in sides(patch) {
                let curve = self.edge(side).curve;
                let settled = |all: &Self, point| {
                    Surface {
                        level_set,
                        ..all.surface()
                    }
                    .settle_on_bounds(point, curve.as_slice())
                };
                self.set_edge(side, curve, |all, share| {
                    settled(all, all.near_side(side, share))
                })?;
                // The rounding leaves points unevenly spaced, which would cost accuracy even on a flat facet.
                let [from, to] = side.map(|vertex| self.vertices[vertex].point);
                let direction = (to - from).normalize();
                let is_in_line = |point: &Vector| {
                    (point - from).cross(&direction).norm() < 0.05 * self.chord(side)
                };
                if self.is_beam || self.edge(side).shape.iter().all(is_in_line) {
                    self.set_edge(side, curve, |all, share| {
                        settled(all, from.lerp(&to, share))
                    })?;
                }
            }
        }
        Some(())
    }

    /// Halves patches until none turns far.
    pub fn halve_curved_patches(&mut self) -> Option<()> {
        while 4 * self.patches.len() <= MOST_PATCHES {
            let mut marked = BTreeSet::new();
            for patch in &self.patches {
                let level_set = self.branch(patch);
                let surface = Surface {
                    level_set: &level_set,
                    ..self.surface()
                };
                marked.extend(
                    sides(patch)
                        .filter(|&side| turn(&surface, &self.edge(side).shape) > MOST_TURN)
                        .map(edge_key),
                );
            }
            if marked.is_empty() {
                break;
            }
            self.halve(marked)?;
        }
        Some(())
    }
}

/// How far the normal or the direction turns along some points, whichever is more.
fn turn(surface: &Surface, points: &[Vector]) -> f64 {
    let total = |directions: Vec<Vector>| {
        directions
            .windows(2)
            .map(|pair| pair[0].angle(&pair[1]))
            .sum::<f64>()
    };
    let normals = points.iter().map(|&point| surface.normal(point)).collect();
    total(normals).max(total(
        points.windows(2).map(|pair| pair[1] - pair[0]).collect(),
    ))
}
