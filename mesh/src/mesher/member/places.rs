//! Finds named points and lines on a member.

use super::super::Vector;
use super::cells::MemberMesh;
use super::patches::{Group, Side, Spot};
use super::patchwork::edge_key;
use crate::{Error, Function, Result, number_text};
use bulktrace_elements::Spacing;
use nalgebra::{Matrix2, Vector2};
use std::collections::BTreeSet;

/// An equation holds within this share of the member's size.
const EXACT: f64 = 1e-6;
/// More equations than a point needs can agree only to the digits that people type.
const TYPED: f64 = 1e-3;
/// The intervals along each axis at which a patch is searched.
const STEPS: usize = 8;
/// The step of a difference quotient, in the coordinates of a patch.
const NUDGE: f64 = 1e-6;

/// A named point or line, or several of them, on every member.
#[derive(Clone)]
pub struct Place {
    /// The boundary that it becomes.
    pub name: String,
    /// The key of the case that gives it.
    pub key: String,
    /// Each is zero there. There is at least one.
    pub equations: Vec<Function>,
    /// Each is positive there.
    pub conditions: Vec<Function>,
}

/// About how far a point lies from the zeros of a function, with the direction in which that grows.
fn distance(function: &Function, point: Vector) -> (f64, Vector) {
    match function.with_gradient(point) {
        (0.0, gradient) => (0.0, gradient.try_normalize(0.0).unwrap_or(gradient)),
        (value, gradient) if gradient.norm().is_normal() && value.is_finite() => {
            (value / gradient.norm(), gradient.normalize())
        }
        (value, _) => (1e100f64.copysign(value), Vector::zeros()),
    }
}

impl Place {
    pub(super) fn on_level(&self, level: f64) -> Place {
        let [equations, conditions] =
            [&self.equations, &self.conditions].map(|all| super::on_level(all, level));
        Place {
            equations,
            conditions,
            ..self.clone()
        }
    }

    fn is_line(&self, is_beam: bool) -> bool {
        !is_beam && self.equations.len() == 1
    }

    /// The smooth functions along whose zeros a member is cut. A shell's points need none, as any patch can be divided
    /// through a point.
    pub(super) fn mesh_lines(&self, is_beam: bool) -> Vec<Function> {
        match (is_beam, self.is_line(is_beam)) {
            (true, _) => self.equations[0].branches(),
            (_, true) => self
                .equations
                .iter()
                .chain(&self.conditions)
                .flat_map(Function::branches)
                .collect(),
            _ => Vec::new(),
        }
    }

    fn miss(&self, point: Vector) -> f64 {
        self.equations
            .iter()
            .map(|equation| distance(equation, point).0.abs())
            .fold(0.0, f64::max)
    }

    fn allows(&self, point: Vector, tolerance: f64) -> bool {
        self.conditions
            .iter()
            .all(|condition| distance(condition, point).0 > -tolerance)
    }
}

impl MemberMesh {
    /// Makes a boundary of a place, and mesh lines through its points.
    pub(super) fn add_place(&mut self, place: &Place) -> Result<()> {
        let mut group = Group {
            equation: Some(place.equations[0].clone()),
            ..Group::named(&place.name)
        };
        if place.is_line(self.is_beam()) {
            group.sides = self.sides_on(place);
        } else {
            group.spots = self.spots_at(place)?;
        }
        if group.sides.is_empty() && group.spots.is_empty() {
            let level = number_text(self.slab.level);
            let hint = if place.is_line(self.is_beam()) {
                ", or runs along no line of its mesh file"
            } else {
                ""
            };
            let hint = if self.slab.is_only_member() { hint } else { "" };
            return Err(Error::at(
                &place.key,
                format!(
                    "the place `{}` misses the member on level {level}{hint}",
                    place.name
                ),
            ));
        }
        group.spots.iter().for_each(|&spot| self.divide_at(spot));
        self.groups.push(group);
        Ok(())
    }

    fn sides_on(&self, place: &Place) -> Vec<Side> {
        let (tolerance, mut seen) = (EXACT * self.size, BTreeSet::new());
        let lies_on = |&Side { patch, face }: &Side| {
            let (end, along) = ([(face % 2) as f64], [0.0, 0.5, 1.0]);
            let points = self.patches.grid(
                patch,
                if face < 2 {
                    [&end, &along]
                } else {
                    [&along, &end]
                },
            );
            let is_on =
                |&point: &Vector| place.miss(point) < tolerance && place.allows(point, tolerance);
            points.is_some_and(|points| points.iter().all(is_on))
                && seen.insert(edge_key(Side::ends(&self.patches.corners()[patch], face)))
        };
        let all = (0..self.patches.corners().len())
            .flat_map(|patch| (0..4).map(move |face| Side { patch, face }));
        all.filter(lies_on).collect()
    }

    fn spots_at(&self, place: &Place) -> Result<Vec<Spot>> {
        let axes = if self.is_beam() { 1 } else { 2 };
        let tolerance = self.size
            * if place.equations.len() > axes {
                TYPED
            } else {
                EXACT
            };
        let mut found: Vec<(Spot, Vector)> = Vec::new();
        for start in (0..self.patches.corners().len()).flat_map(|patch| self.starts(place, patch)) {
            let solve = |start: Spot| {
                self.descend(place, start)
                    .filter(|(_, point)| place.miss(*point) < tolerance)
            };
            let Some((spot, point)) =
                solve(start).filter(|(_, point)| place.allows(*point, tolerance))
            else {
                continue;
            };
            let is_other = |other: &Vector| (other - point).norm() > TYPED * self.size;
            if !found.iter().all(|(_, other)| is_other(other)) {
                continue;
            }
            let beside = spot.at.map(|x| x + if x < 0.5 { 0.02 } else { -0.02 });
            if solve(Spot { at: beside, ..spot }).is_some_and(|(_, other)| is_other(&other)) {
                let level = number_text(self.slab.level);
                let message = format!(
                    "holds along a whole stretch of the member on level {level}, where it must give single points"
                );
                return Err(Error::at(&place.key, message));
            }
            found.push((spot, point));
        }
        Ok(found.into_iter().map(|(spot, _)| spot).collect())
    }

    /// The samples of a patch that are near a place, and nearer than their neighbours.
    fn starts(&self, place: &Place, patch: usize) -> Vec<Spot> {
        let (shares, row) = (Spacing::Even.nodes(STEPS), STEPS + 1);
        let points = self
            .patches
            .grid(
                patch,
                [&shares, if self.is_beam() { &[0.0] } else { &shares }],
            )
            .unwrap_or_default();
        let misses: Vec<f64> = points.iter().map(|&point| place.miss(point)).collect();
        let is_start = |&index: &usize| {
            let is_beside = |other: &usize| {
                (other % row).abs_diff(index % row) <= 1 && (other / row).abs_diff(index / row) <= 1
            };
            let around = || (0..points.len()).filter(is_beside);
            let spacing = around()
                .map(|other| (points[other] - points[index]).norm())
                .fold(0.0, f64::max);
            misses[index] < spacing && around().all(|other| misses[index] <= misses[other])
        };
        (0..points.len())
            .filter(is_start)
            .map(|index| Spot {
                patch,
                at: [shares[index % row], shares[index / row]],
            })
            .collect()
    }

    /// The point of a patch that best meets the equations, by the method of Gauss and Newton.
    fn descend(&self, place: &Place, Spot { patch, mut at }: Spot) -> Option<(Spot, Vector)> {
        for _ in 0..40 {
            let [along, across] = at.map(|x| [x, if x < 0.5 { x + NUDGE } else { x - NUDGE }]);
            let points = self.patches.grid(
                patch,
                [&along, &across[..if self.is_beam() { 1 } else { 2 }]],
            )?;
            let first = (points[1] - points[0]) / (along[1] - along[0]);
            let second = points.get(2).map_or(Vector::zeros(), |point| {
                (point - points[0]) / (across[1] - across[0])
            });
            // The small diagonal keeps the step finite where the equations leave a direction open.
            let mut normal = Matrix2::identity() * 1e-12 * first.norm_squared();
            let mut pull = Vector2::zeros();
            for (distance, direction) in place
                .equations
                .iter()
                .map(|equation| distance(equation, points[0]))
            {
                let row = Vector2::new(direction.dot(&first), direction.dot(&second));
                normal += row * row.transpose();
                pull -= row * distance;
            }
            let (step, before) = (normal.try_inverse()? * pull, Vector2::from(at));
            at = [0, 1].map(|axis| (at[axis] + step[axis].clamp(-0.25, 0.25)).clamp(0.0, 1.0));
            if (Vector2::from(at) - before).norm() < 1e-13 {
                break;
            }
        }
        Some((
            Spot { patch, at },
            self.patches.grid(patch, [&at[..1], &at[1..]])?[0],
        ))
    }
}
