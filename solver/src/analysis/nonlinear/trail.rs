//! Lets a member start from its solution at another order, and so skip the load path.
//!
//! That is sound only where the end does not depend on the way. So a path leaves a trail only if it met no limit point and
//! no bifurcation, and if the points forget on the way back all that they remembered, which those of a plastic form do not.

use super::newton::{Equilibrium, Newton};
use super::path::Followed;

use crate::analysis::{Findings, PathPoint};
use crate::linear::Lists;
use crate::system::Response;
use crate::system::general::{Transfer, add_multiple};
use bulktrace_elements::layout::Layout;

/// What is remembered on the way back is rounding if it is below this share of the most on the way out.
const FORGOTTEN: f64 = 1e-9;
/// An equilibrium whose main field is further than this share from the trail's end may lie on another branch.
const FURTHEST: f64 = 0.1;

/// The states on the stable path of one member, from no load to the full load.
pub(crate) struct Trail {
    layout: Layout,
    path: Vec<PathPoint>,
    /// `[state][cell][unknown]`, for each point of the path but the last.
    way: Vec<Lists<f64>>,
    /// `[cell][unknown]` at the full load, with the projected fields.
    end: Lists<f64>,
    /// Those of the tangent in a stable state.
    negative_pivots: Option<usize>,
}

impl Trail {
    /// That of a path whose states before the `end` had the vectors `way`.
    pub(super) fn new(
        newton: &Newton,
        way: &[Vec<f64>],
        end: &Equilibrium,
        response: &Response,
    ) -> Self {
        let mut in_cells = Lists::default();
        for (_, unknowns) in &response.cells {
            in_cells.push(unknowns.iter().copied());
        }
        let space = newton.space;
        Trail {
            layout: space.layout().clone(),
            path: response.findings.path.clone(),
            way: way.iter().map(|values| space.in_cells(values)).collect(),
            end: in_cells,
            negative_pivots: end.negative_pivots,
        }
    }

    /// Whether a path with these vectors before its end may leave a trail.
    pub(super) fn is_sound(
        newton: &Newton,
        way: &[Vec<f64>],
        end: &Equilibrium,
        findings: &Findings,
    ) -> bool {
        let is_plain = findings.limit_load.is_none()
            && findings.bifurcation_load.is_none()
            && findings.shortfall.is_none();
        // The count of a form with multipliers changes with the order.
        let has_multipliers = end.negative_pivots.is_some_and(|count| count > 0);
        if way.is_empty() || !is_plain || !end.moves || has_multipliers {
            return false;
        }
        let mut state = end.state.clone();
        let mut most = state.largest_memory();
        for (values, point) in way.iter().zip(&findings.path).rev() {
            state.values.clone_from(values);
            if newton.remember(&mut state, point.load_factor).is_err() {
                return false;
            }
            most = most.max(state.largest_memory());
        }
        state.largest_memory() <= FORGOTTEN * most
    }

    /// The equilibrium near the end of the trail, with the vectors of the states before it and the findings. `None` if
    /// there is no stable one.
    pub(super) fn follow(&self, newton: &Newton) -> Option<Followed> {
        let space = newton.space;
        let transfer = Transfer::new(&self.layout, space.layout());
        let mut state = space.at_rest();
        let mut way = Vec::new();
        for (cells, point) in self.way.iter().zip(&self.path) {
            state.values = newton.vector_of(&transfer.apply(cells), point.load_factor);
            newton.remember(&mut state, point.load_factor).ok()?;
            way.push(state.values.clone());
        }
        let guess = transfer.apply(&self.end);
        let last_step = 1.0 - self.path[self.way.len() - 1].load_factor;
        let end = newton.settle(state, &guess, last_step).ok()??;

        let main = &newton.main;
        let mut drift = newton.vector_of(&guess, 1.0);
        add_multiple(&mut drift, -1.0, &end.state.values);
        let is_near = main.norm(&drift) <= FURTHEST * main.norm(&end.state.values);
        if !is_near || end.negative_pivots != self.negative_pivots {
            return None;
        }
        let ratio = main.largest(&end.state.values) / self.path[self.way.len()].displacement;
        let scaled = |point: &PathPoint| PathPoint {
            displacement: ratio * point.displacement,
            ..*point
        };
        let findings = Findings {
            path: self.path.iter().map(scaled).collect(),
            corrections: end.corrections.clone(),
            ..Findings::default()
        };
        Some(Followed { end, way, findings })
    }
}
