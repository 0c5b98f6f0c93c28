//! Lets a member start from its solution at another order, and so skip most of the load path.
//!
//! That is sound only where the end does not depend on the way. So a path leaves a trail only if it reached the full load
//! with no bifurcation, and if the points forget on the way back all that they remembered, which those of a plastic form
//! do not.

use super::newton::{Equilibrium, Newton};
use super::path::{Followed, find_limit_load};
use crate::Result;
use crate::analysis::{Control, Findings, Nonlinear, PathPoint};
use crate::linear::Lists;
use crate::system::general::{State, Transfer, add_multiple};
use bulktrace_elements::layout::Layout;

/// What is remembered on the way back is rounding if it is below this share of the most on the way out.
const FORGOTTEN: f64 = 1e-9;
/// Where the case asks for the path itself, that of another order serves only if it is as near as this.
const SAME_PATH: f64 = 3e-3;
/// A limit point is sought afresh from the last state below this share of its load.
const BEFORE_LIMIT: f64 = 0.9;

/// The states on the path of one member, from no load to the full load.
pub(crate) struct Trail {
    layout: Layout,
    path: Vec<PathPoint>,
    /// `[state][cell][unknown]`, with the projected fields.
    states: Vec<Lists<f64>>,
    limit_load: Option<f64>,
    /// Those of the tangent in a stable state.
    negative_pivots: Option<usize>,
    /// About how far the states before the last are from those of this order, relative to their size.
    drift: f64,
}

impl Trail {
    /// That of a path, if it can guide other orders.
    pub(super) fn new(newton: &Newton, followed: &Followed) -> Result<Option<Self>> {
        let Followed {
            end,
            way,
            findings,
            drift,
        } = followed;
        // The count of a form with multipliers changes with the order.
        let is_stable = end.negative_pivots.is_none_or(|count| count == 0);
        let is_plain = findings.bifurcation_load.is_none() && findings.shortfall.is_none();
        if way.is_empty() || !end.moves || !is_stable || !is_plain {
            return Ok(None);
        }
        if drift.is_none() && !is_reversible(newton, followed) {
            return Ok(None);
        }
        let vectors = way.iter().chain([&end.state.values]).zip(&findings.path);
        let states = vectors.map(|(values, point)| newton.in_cells(values, point.load_factor));
        Ok(Some(Trail {
            layout: newton.space.layout().clone(),
            path: findings.path.clone(),
            states: states.collect::<Result<_>>()?,
            limit_load: findings.limit_load,
            negative_pivots: end.negative_pivots,
            drift: drift.unwrap_or(0.0),
        }))
    }

    /// The state from which a limit point is sought, if there is one.
    fn before_limit(&self) -> Option<usize> {
        let highest = BEFORE_LIMIT * self.limit_load?;
        let is_rising =
            |pair: &&[PathPoint]| (pair[0].load_factor..highest).contains(&pair[1].load_factor);
        Some(self.path.windows(2).take_while(is_rising).count())
    }

    /// The path of another order, of which only the end and any limit point are solved for. `None` if those are not
    /// near the trail.
    pub(super) fn follow(&self, newton: &Newton, settings: Nonlinear) -> Option<Followed> {
        let transfer = Transfer::new(&self.layout, newton.space.layout());
        let (mut state, mut way, mut limit_load) = (newton.space.at_rest(), Vec::new(), None);
        let last = self.states.len() - 1;
        for (index, point) in self.path[..last].iter().enumerate() {
            let guess = transfer.apply(&self.states[index]);
            if self.before_limit() == Some(index) {
                let start = match index {
                    0 => newton.unloaded().ok()?,
                    _ => self.settle(newton, state.clone(), &guess, point.load_factor)?,
                };
                limit_load = Some(find_limit_load(newton, settings, start, self.limit_load?)?);
            }
            state.values = newton.vector_of(&guess, point.load_factor);
            newton.remember(&mut state, point.load_factor).ok()?;
            way.push(state.values.clone());
        }
        let guess = transfer.apply(&self.states[last]);
        let end = self.settle(newton, state, &guess, 1.0)?;

        let main = &newton.main;
        let mut miss = newton.vector_of(&guess, 1.0);
        add_multiple(&mut miss, -1.0, &end.state.values);
        let of_limit = limit_load
            .zip(self.limit_load)
            .map_or(0.0, |(own, other)| (own / other - 1.0).abs());
        let drift = self.drift + of_limit.max(main.norm(&miss) / main.norm(&end.state.values));
        let wants_path = settings.steps.is_some() || settings.control == Control::ArcLength;
        if wants_path && drift > SAME_PATH {
            return None;
        }
        let ratio = main.largest(&end.state.values) / self.path[last].displacement;
        let scaled = |point: &PathPoint| PathPoint {
            displacement: ratio * point.displacement,
            ..*point
        };
        let findings = Findings {
            path: self.path.iter().map(scaled).collect(),
            limit_load,
            corrections: end.corrections.clone(),
            ..Findings::default()
        };
        Some(Followed {
            end,
            way,
            findings,
            drift: Some(drift),
        })
    }

    /// The stable equilibrium near a guess, if there is one. The `state` has the memory of the way there.
    fn settle(
        &self,
        newton: &Newton,
        state: State,
        guess: &Lists<f64>,
        load_factor: f64,
    ) -> Option<Equilibrium> {
        let found = newton.settle(state, guess, load_factor).ok()??;
        (found.negative_pivots == self.negative_pivots).then_some(found)
    }
}

/// Whether the points forget all that they remember if the path is gone backwards.
fn is_reversible(newton: &Newton, followed: &Followed) -> bool {
    let mut state = followed.end.state.clone();
    let mut most = state.largest_memory();
    for (values, point) in followed.way.iter().zip(&followed.findings.path).rev() {
        state.values.clone_from(values);
        if newton.remember(&mut state, point.load_factor).is_err() {
            return false;
        }
        most = most.max(state.largest_memory());
    }
    state.largest_memory() <= FORGOTTEN * most
}
