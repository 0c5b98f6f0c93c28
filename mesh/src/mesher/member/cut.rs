//! Cuts a patchwork along curves, so that they become mesh lines.
//!
//! Patches are first halved until each curve crosses each of them at most once, and nearly straight. Vertices that are
//! close to a curve then move on to it, which avoids slivers, and the patches that it still crosses are cut in two.

use super::super::Vector;
use super::super::surface::Constraint;
use super::Attempt;
use super::figure::Figure;
use super::patchwork::{EdgeKey, Patch, Patchwork, edge_key, sides};
use crate::Function;
use bulktrace_elements::Spacing;
use std::collections::{BTreeMap, BTreeSet};

/// A point lies on a curve if it is nearer than this share of the member's size.
const ON_CURVE: f64 = 1e-8;
/// The intervals along each axis at which a patch is sampled.
const STEPS: usize = 8;
/// The most that a curve may turn within a patch, in radians.
const MOST_TURN: f64 = 0.9;
/// A patch is halved at most so often to find a small closed curve.
const MOST_HALVINGS: usize = 20;

/// One curve has at most so many closed pieces.
const MOST_ISLANDS: usize = 64;

/// The functions along whose zeros a member is cut, besides its bounds.
pub(super) struct Cuts<'a> {
    pub folds: &'a [Function],
    pub others: &'a [Function],
}

impl Patchwork {
    /// Makes mesh lines of the edges of the member and of other curves, and drops what lies outside.
    pub fn cut_along(&mut self, figure: &Figure, cuts: &Cuts, attempt: Attempt) -> Option<()> {
        self.add_curves(figure, cuts);
        let (mut open, mut closed) = (Vec::new(), Vec::new());
        for curve in 0..self.curves.len() {
            let is_used = self
                .vertices
                .iter()
                .any(|vertex| vertex.curves.contains(&curve));
            match self.crossing(curve, !is_used)? {
                Some(start)
                    if attempt.makes_islands
                        && !self.is_beam
                        && self.island(curve, start).is_some() =>
                {
                    closed.push(curve);
                }
                // A curve that runs along mesh lines still needs to be marked on them.
                crossing if crossing.is_some() || !is_used => open.push(curve),
                _ => {}
            }
        }
        self.cut_open(&open, attempt.reach)?;
        if closed.is_empty() {
            self.trim(figure)?;
        }
        self.halve(BTreeSet::new())?;
        for &curve in &closed {
            for count in 0.. {
                let Some(start) = self.crossing(curve, true)? else {
                    break;
                };
                let island = self.island(curve, start).filter(|_| count < MOST_ISLANDS)?;
                self.insert(&island)?;
            }
        }
        if closed.is_empty() {
            Some(())
        } else {
            self.trim(figure)
        }
    }

    fn add_curves(&mut self, figure: &Figure, cuts: &Cuts) {
        for (name, bound) in &figure.bounds {
            for branch in if self.is_beam {
                vec![bound.clone()]
            } else {
                bound.branches()
            } {
                if !self.curves.iter().any(|(_, known)| known.is_same(&branch)) {
                    self.curves.push((name.clone(), branch));
                }
            }
        }
        (self.bound_count, self.fold_count) = (self.curves.len(), cuts.folds.len());
        self.curves.extend(
            cuts.folds
                .iter()
                .chain(cuts.others)
                .map(|function| (String::new(), function.clone())),
        );
    }

    /// A point near a curve, in a patch that it runs through, if there is one. Only a `thorough` search finds a curve
    /// that slips between the samples.
    fn crossing(&self, curve: usize, is_thorough: bool) -> Option<Option<Vector>> {
        for patch in &self.patches {
            let points = self.samples(patch)?;
            let has_side = |sign: i8| {
                points
                    .iter()
                    .any(|&point| self.side_of(curve, point) == sign)
            };
            if (has_side(1) && has_side(-1))
                || (is_thorough && self.hides_curve(patch, curve, &points)?)
            {
                // A piece of the curve that is a mesh line already is not the one that is sought.
                let distance = |point: &Vector| self.surface().clearance(curve, *point).abs();
                let off_curve = points
                    .iter()
                    .copied()
                    .filter(|&point| self.side_of(curve, point) != 0);
                return Some(off_curve.min_by(|a, b| distance(a).total_cmp(&distance(b))));
            }
        }
        Some(None)
    }

    /// Cuts the patches in two along these curves. `reach` is how far a vertex may move, over its shortest edge.
    fn cut_open(&mut self, curves: &[usize], reach: f64) -> Option<()> {
        for halvings in 0.. {
            let mut marked = BTreeSet::new();
            for patch in self.patches.iter().filter(|_| !curves.is_empty()) {
                if !self.is_plainly_crossed(patch, curves)? {
                    marked.extend(sides(patch).map(edge_key));
                }
            }
            if marked.is_empty() {
                break;
            }
            (halvings < MOST_HALVINGS).then(|| self.halve(marked))??;
        }
        for &curve in curves {
            self.attract_vertices(curve, reach)?;
            self.cut(curve)?;
        }
        Some(())
    }

    /// For each function, whether it is negative and whether it is positive somewhere on the patches.
    pub fn signs(mut self, functions: &[Function]) -> Option<Vec<[bool; 2]>> {
        let first = self.curves.len();
        self.curves.extend(
            functions
                .iter()
                .map(|function| (String::new(), function.clone())),
        );
        let samples: Vec<Vec<Vector>> = self
            .patches
            .iter()
            .map(|patch| self.samples(patch))
            .collect::<Option<_>>()?;
        let of_curve = |curve: usize| {
            let found = [-1, 1].map(|sign| {
                samples
                    .iter()
                    .flatten()
                    .any(|&point| self.side_of(curve, point) == sign)
            });
            let hides = |(patch, points): (&Patch, &Vec<Vector>)| {
                self.hides_curve(patch, curve, points) == Some(true)
            };
            if found == [true; 2] || self.patches.iter().zip(&samples).any(hides) {
                [true; 2]
            } else {
                found
            }
        };
        Some((first..self.curves.len()).map(of_curve).collect())
    }

    /// The points of an even grid on a patch.
    pub fn samples(&self, patch: &[usize]) -> Option<Vec<Vector>> {
        let shares = Spacing::Even.nodes(STEPS);
        self.points(
            patch,
            [&shares, if self.is_beam { &[0.0] } else { &shares }],
        )
    }

    /// On which side of a curve a point lies: -1, 1, or 0 if on it.
    pub fn side_of(&self, curve: usize, point: Vector) -> i8 {
        match self.surface().clearance(curve, point) / self.scale {
            distance if distance > ON_CURVE => 1,
            distance if distance < -ON_CURVE => -1,
            _ => 0,
        }
    }

    /// Whether each curve misses a four-sided patch, or else crosses it once and nearly straight.
    fn is_plainly_crossed(&self, patch: &[usize], curves: &[usize]) -> Option<bool> {
        let points = self.samples(patch)?;
        let row = STEPS + 1;
        let rims: Vec<Vec<usize>> = match self.is_beam {
            true => vec![(0..row).collect()],
            false => vec![
                (0..row).collect(),
                (0..row).map(|k| k * row + STEPS).collect(),
                (0..row).rev().map(|k| STEPS * row + k).collect(),
                (0..row).rev().map(|k| k * row).collect(),
            ],
        };
        for &curve in curves {
            let signs: Vec<i8> = points
                .iter()
                .map(|&point| self.side_of(curve, point))
                .collect();
            if !(signs.contains(&1) && signs.contains(&-1)) {
                if self.hides_curve(patch, curve, &points)? {
                    return Some(false);
                }
                continue;
            }
            let changes = |indices: &[usize]| {
                let off_curve: Vec<i8> = indices
                    .iter()
                    .map(|&index| signs[index])
                    .filter(|&sign| sign != 0)
                    .collect();
                off_curve
                    .windows(2)
                    .filter(|pair| pair[0] != pair[1])
                    .count()
            };
            // A side that starts on the curve must not cross it again.
            let is_plain = |rim: &Vec<usize>| {
                changes(rim) <= usize::from(signs[rim[0]] != 0 && signs[rim[STEPS]] != 0)
            };
            let is_beside_curve = |&index: &usize| {
                let neighbours = [
                    (index % row < STEPS).then_some(index + 1),
                    Some(index + row),
                ];
                neighbours
                    .into_iter()
                    .flatten()
                    .any(|other| signs.get(other).is_some_and(|&sign| sign != signs[index]))
            };
            let normal = |index: usize| {
                let surface = self.surface();
                let point = surface
                    .settle_on_bounds(points[index], &[curve])
                    .unwrap_or(points[index]);
                surface
                    .measure(Constraint::Bound(curve), point)
                    .1
                    .cross(&surface.normal(point))
            };
            let normals: Vec<Vector> = (0..points.len())
                .filter(is_beside_curve)
                .map(normal)
                .collect();
            let is_straight = normals
                .iter()
                .all(|a| normals.iter().all(|b| a.angle(b) < MOST_TURN));
            if !(rims.iter().all(is_plain)
                && (1..=2).contains(&changes(&rims.concat()))
                && is_straight)
            {
                return Some(false);
            }
        }
        Some(true)
    }

    /// Whether a curve slips between the samples of a patch, which all lie on one side of it. That is so if a descent
    /// from the nearest sample gets to the other side.
    fn hides_curve(&self, patch: &[usize], curve: usize, points: &[Vector]) -> Option<bool> {
        let Some(side) = points
            .iter()
            .map(|&point| self.side_of(curve, point))
            .find(|&side| side != 0)
        else {
            return Some(false);
        };
        let height =
            |point: &Vector| f64::from(side) * self.curves[curve].1.with_gradient(*point).0;
        let lowest = |points: &[Vector]| {
            (0..points.len()).min_by(|&a, &b| height(&points[a]).total_cmp(&height(&points[b])))
        };
        let start = lowest(points)?;
        let longest_side = sides(patch)
            .map(|side| self.chord(side))
            .fold(0.0, f64::max);
        let mut at =
            [start % (STEPS + 1), start / (STEPS + 1)].map(|index| index as f64 / STEPS as f64);
        let (mut best, mut step) = (points[start], 1.0 / STEPS as f64);
        while self.surface().clearance(curve, best).abs() < 2.0 * step * longest_side
            && step > ON_CURVE
        {
            let [along, across] = at.map(|x| {
                [-1.0, -0.5, 0.0, 0.5, 1.0].map(|offset| (x + offset * step).clamp(0.0, 1.0))
            });
            let trials =
                self.points(patch, [&along, if self.is_beam { &[0.0] } else { &across }])?;
            let index = lowest(&trials)?;
            (best, at) = (
                trials[index],
                [along[index % along.len()], across[index / along.len()]],
            );
            if self.side_of(curve, best) == -side {
                return Some(true);
            }
            step /= 3.0;
        }
        Some(false)
    }

    /// Moves the vertices that are near a curve on to it, and makes the edges between them follow it.
    fn attract_vertices(&mut self, curve: usize, reach: f64) -> Option<()> {
        let mut shortest = vec![f64::MAX; self.vertices.len()];
        for &key in self.edges.keys() {
            key.into_iter()
                .for_each(|vertex| shortest[vertex] = shortest[vertex].min(self.chord(key)));
        }
        for (index, shortest) in shortest.into_iter().enumerate() {
            let vertex = &self.vertices[index];
            let curves = [&vertex.curves[..], &[curve]].concat();
            let limit = (reach * shortest).max(ON_CURVE * self.scale);
            if curves.len() > self.axes()
                || self.surface().clearance(curve, vertex.point).abs() > limit
            {
                continue;
            }
            let target = self.surface().settle_on_bounds(vertex.point, &curves);
            if let Some(point) = target.filter(|point| (point - vertex.point).norm() <= limit) {
                self.vertices[index] = super::patchwork::Vertex { point, curves };
            }
        }
        for key in self.edges.keys().copied().collect::<Vec<EdgeKey>>() {
            let own = self.edges[&key].curve;
            let ends_on_curve = key
                .iter()
                .all(|&vertex| self.side_of(curve, self.vertices[vertex].point) == 0);
            let middle = self.near_side(key, 0.5);
            let runs_along = |point: Vector| (point - middle).norm() < 0.3 * self.chord(key);
            let follows = !self.is_beam && own.is_none() && ends_on_curve;
            let follows = follows
                && self
                    .surface()
                    .settle_on_bounds(middle, &[curve])
                    .is_some_and(runs_along);
            self.set_edge(
                key,
                if follows { Some(curve) } else { own },
                |all, share| Some(all.near_side(key, share)),
            )?;
        }
        Some(())
    }

    /// Cuts the edges and the patches that a curve crosses.
    fn cut(&mut self, curve: usize) -> Option<()> {
        let mut signs: Vec<i8> = self
            .vertices
            .iter()
            .map(|vertex| self.side_of(curve, vertex.point))
            .collect();
        let crossed: Vec<EdgeKey> = self
            .edges
            .keys()
            .copied()
            .filter(|key| signs[key[0]] * signs[key[1]] < 0)
            .collect();
        let mut crossings = BTreeMap::new();
        for key in crossed {
            let [mut before, mut after] = [0.0, 1.0];
            for _ in 0..40 {
                let middle = (before + after) / 2.0;
                let value = self.curves[curve]
                    .1
                    .with_gradient(self.on_side(&self.surface(), key, middle)?)
                    .0;
                *(if value * f64::from(signs[key[0]]) > 0.0 {
                    &mut before
                } else {
                    &mut after
                }) = middle;
            }
            let curves: Vec<usize> = self.edges[&key].curve.into_iter().chain([curve]).collect();
            let near = self.on_side(&self.surface(), key, after)?;
            let vertex = self.add_vertex(self.surface().settle_on_bounds(near, &curves)?, curves);
            signs.push(0);
            crossings.insert(key, vertex);
            self.divide_edge(key, after, vertex)?;
        }
        for patch in std::mem::take(&mut self.patches) {
            let with_crossing = |side: [usize; 2]| {
                [side[0]]
                    .into_iter()
                    .chain(crossings.get(&edge_key(side)).copied())
            };
            let mut rim: Patch = sides(&patch).flat_map(with_crossing).collect();
            if self.is_beam {
                rim.push(patch[1]);
                self.patches.extend(rim.windows(2).map(<[usize]>::to_vec));
            } else if [-1, 1]
                .iter()
                .all(|sign| rim.iter().any(|&vertex| signs[vertex] == *sign))
            {
                let on_curve: Vec<usize> = (0..rim.len())
                    .filter(|&corner| signs[rim[corner]] == 0)
                    .collect();
                let &[first, second] = &on_curve[..] else {
                    return None;
                };
                self.join([rim[first], rim[second]], Some(curve))?;
                self.patches.push(rim[first..=second].to_vec());
                self.patches.push([&rim[second..], &rim[..=first]].concat());
            } else {
                self.patches.push(rim);
            }
        }
        Some(())
    }
}
