//! Fits a closed curve, such as the edge of a round opening, with rings of patches of its own.
//!
//! Cutting would halve whole rows of patches many times. Instead the patches around the curve are taken out. One ring
//! joins their rim to the curve, a second lies inside it, and kites fill the middle.

use super::super::curve::{Goal, Guide};
use super::super::surface::Constraint;
use super::super::surface::tangents;
use super::super::{Surface, Vector};
use super::patchwork::{EdgeKey, Patch, Patchwork, edge_key, sides};
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

const SAMPLES: usize = 96;
/// The most that the normal may lean from that in the middle, in radians.
const MOST_LEAN: f64 = 0.9;
/// The greatest radius of the curve over its least.
const MOST_OVAL: f64 = 3.0;
/// Patches are taken out if they come within so many radii of the middle.
const CLEARING: f64 = 1.3;
/// They are first halved until no side is longer than so many radii,
const LONGEST_SIDE: f64 = 2.5;
/// and no side of their rim spans more than this angle.
const WIDEST_ANGLE: f64 = 1.0;
/// The least sine of the angle between a side of the rim and the ray to it.
const LEAST_SINE: f64 = 0.3;
/// The tips of the kites lie at this share of the radius.
const KITE_TIPS: f64 = 0.7;
const MOST_HALVINGS: usize = 24;

/// A closed curve that each ray from its middle meets once.
pub(super) struct Island {
    curve: usize,
    middle: Vector,
    axes: [Vector; 2],
    /// Points of it with their angles, in rising order.
    outline: Vec<(f64, Vector)>,
}

impl Island {
    fn angle(&self, point: Vector) -> f64 {
        let [x, y] = self.axes.map(|axis| axis.dot(&(point - self.middle)));
        y.atan2(x).rem_euclid(TAU)
    }

    /// A point near the curve.
    fn at(&self, angle: f64) -> Vector {
        let angle = angle.rem_euclid(TAU);
        let next = self.outline.partition_point(|sample| sample.0 < angle);
        let [(from, first), (to, second)] =
            [next + SAMPLES - 1, next].map(|index| self.outline[index % SAMPLES]);
        first.lerp(
            &second,
            (angle - from).rem_euclid(TAU) / (to - from).rem_euclid(TAU),
        )
    }

    /// The radius in the direction of a point.
    fn radius(&self, point: Vector) -> f64 {
        (self.at(self.angle(point)) - self.middle).norm()
    }
}

impl Patchwork {
    /// The piece of a curve through a point, if it is an island and meets no other curve.
    pub fn island(&self, curve: usize, start: Vector) -> Option<Island> {
        let surface = self.surface();
        let alone = Surface {
            bounds: &self.curves[curve..=curve],
            ..surface
        };
        let start = surface.settle_on_bounds(start, &[curve])?;
        let traced = alone
            .follow(start, Guide::Along(Constraint::Bound(0)), Goal::Edge)
            .ok()?;
        let points: Vec<Vector> = (0..SAMPLES)
            .map(|step| traced.at(step as f64 / SAMPLES as f64))
            .collect();
        let middle = surface.settle(points.iter().sum::<Vector>() / SAMPLES as f64, &[])?;
        let normal = surface.normal(middle);
        let mut island = Island {
            curve,
            middle,
            axes: tangents(normal),
            outline: Vec::new(),
        };
        island.outline = points
            .iter()
            .map(|&point| (island.angle(point), point))
            .collect();
        let turns: Vec<f64> = island
            .outline
            .windows(2)
            .map(|pair| (pair[1].0 - pair[0].0).sin())
            .collect();
        island.outline.sort_by(|a, b| a.0.total_cmp(&b.0));

        let [least, greatest] = crate::range_of(points.iter().map(|point| (point - middle).norm()));
        let is_round =
            turns.iter().all(|turn| turn * turns[0] > 0.0) && greatest < MOST_OVAL * least;
        let is_flat = points
            .iter()
            .all(|&point| surface.normal(point).angle(&normal) < MOST_LEAN);
        let avoids = |other: usize| {
            let side = self.side_of(other, start);
            side != 0
                && points
                    .iter()
                    .all(|&point| self.side_of(other, point) == side)
        };
        (is_round && is_flat && (0..self.curves.len()).all(|other| other == curve || avoids(other)))
            .then_some(island)
    }

    /// The patches that come near an island, without passing another curve.
    fn clearing(&self, island: &Island) -> Option<BTreeSet<usize>> {
        let gap = |patch: &Patch| {
            let gaps = self
                .samples(patch)?
                .into_iter()
                .map(|at| (at - island.middle).norm() - CLEARING * island.radius(at));
            gaps.reduce(f64::min)
        };
        let gaps: Vec<f64> = self.patches.iter().map(gap).collect::<Option<_>>()?;
        let mut cleared =
            BTreeSet::from([(0..gaps.len()).min_by(|&a, &b| gaps[a].total_cmp(&gaps[b]))?]);
        loop {
            let rim = self.rim_of(&cleared);
            let joins = |&index: &usize| {
                let shared: Vec<EdgeKey> = sides(&self.patches[index])
                    .map(edge_key)
                    .filter(|key| rim.contains(key))
                    .collect();
                // A patch in a step of the rim is taken too, since a side that points at the middle gives a flat corner.
                let is_wanted = shared.len() > usize::from(gaps[index] >= 0.0);
                is_wanted
                    && !cleared.contains(&index)
                    && shared.iter().all(|key| self.edges[key].curve.is_none())
            };
            match (0..gaps.len()).find(joins) {
                Some(index) => cleared.insert(index),
                None => return Some(cleared),
            };
        }
    }

    fn rim_of(&self, patches: &BTreeSet<usize>) -> BTreeSet<EdgeKey> {
        let mut rim = BTreeSet::new();
        for key in patches
            .iter()
            .flat_map(|&index| sides(&self.patches[index]))
            .map(edge_key)
        {
            if !rim.remove(&key) {
                rim.insert(key);
            }
        }
        rim
    }

    /// Makes a mesh line of an island.
    pub fn insert(&mut self, island: &Island) -> Option<()> {
        let radius = island
            .outline
            .iter()
            .map(|(_, point)| (point - island.middle).norm())
            .fold(0.0, f64::max);
        for _ in 0..MOST_HALVINGS {
            let cleared = self.clearing(island)?;
            let rim = self.rim_of(&cleared);
            let all_sides = cleared
                .iter()
                .flat_map(|&index| sides(&self.patches[index]))
                .map(edge_key);
            let mut marked: BTreeSet<EdgeKey> = all_sides
                .filter(|&key| self.chord(key) > LONGEST_SIDE * radius)
                .collect();
            let span = |key: &EdgeKey| {
                let [from, to] = key.map(|vertex| island.angle(self.vertices[vertex].point));
                (to - from).cos().acos()
            };
            if marked.is_empty() {
                marked.extend(rim.iter().filter(|key| span(key) > WIDEST_ANGLE));
            }
            if marked.is_empty() {
                let kept = (0..self.patches.len()).filter(|index| !cleared.contains(index));
                let kept = kept.map(|index| self.patches[index].clone()).collect();
                let rings = self.rings(island, &rim)?;
                self.keep([kept, rings].concat());
                return Some(());
            }
            self.halve(marked)?;
        }
        None
    }

    /// The patches within a rim. Their vertices and edges are added.
    fn rings(&mut self, island: &Island, rim: &BTreeSet<EdgeKey>) -> Option<Vec<Patch>> {
        let angles: BTreeMap<usize, f64> = rim
            .iter()
            .flatten()
            .map(|&vertex| (vertex, island.angle(self.vertices[vertex].point)))
            .collect();
        let mut outer: Vec<usize> = angles.keys().copied().collect();
        outer.sort_by(|a, b| angles[a].total_cmp(&angles[b]));
        let count = outer.len();
        let next = |index: usize| (index + 1) % count;
        let faces_middle = |index: usize| {
            let [from, to] = [index, next(index)].map(|index| self.vertices[outer[index]].point);
            let sine = |end: Vector| {
                (to - from)
                    .normalize()
                    .cross(&(end - island.middle).normalize())
                    .norm()
            };
            let is_clear = (from - island.middle).norm() > island.radius(from);
            rim.contains(&edge_key([outer[index], outer[next(index)]]))
                && is_clear
                && sine(from).min(sine(to)) > LEAST_SINE
        };
        if count != rim.len() || !(0..count).all(faces_middle) {
            return None;
        }
        let (mut on_curve, mut inner) = (Vec::new(), Vec::new());
        for (index, vertex) in outer.iter().enumerate() {
            let point = self
                .surface()
                .settle_on_bounds(island.at(angles[vertex]), &[island.curve])?;
            on_curve.push(self.add_vertex(point, vec![island.curve]));
            // At these shares the kites are rhombi.
            let share = if index % 2 == 1 {
                KITE_TIPS
            } else {
                KITE_TIPS / 2.0 / (TAU / count as f64).cos()
            };
            let point = self
                .surface()
                .settle(island.middle.lerp(&point, share), &[])?;
            inner.push(self.add_vertex(point, Vec::new()));
        }
        let middle = self.add_vertex(island.middle, Vec::new());
        let mut patches = Vec::new();
        for (index, after) in (0..count).map(|index| (index, next(index))) {
            let (from, span) = (
                angles[&outer[index]],
                (angles[&outer[after]] - angles[&outer[index]]).rem_euclid(TAU),
            );
            self.set_edge(
                [on_curve[index], on_curve[after]],
                Some(island.curve),
                |all, share| {
                    all.surface()
                        .settle_on_bounds(island.at(from + share * span), &[island.curve])
                },
            )?;
            self.join([outer[index], on_curve[index]], None)?;
            self.join([on_curve[index], inner[index]], None)?;
            self.join([inner[index], inner[after]], None)?;
            patches.push(vec![
                outer[index],
                outer[after],
                on_curve[after],
                on_curve[index],
            ]);
            patches.push(vec![
                on_curve[index],
                on_curve[after],
                inner[after],
                inner[index],
            ]);
            if index % 2 == 0 {
                self.join([middle, inner[index]], None)?;
                patches.push(vec![middle, inner[index], inner[after], inner[next(after)]]);
            }
        }
        Some(patches)
    }
}
