//! Checks one member, and solves one mesh of it at several orders.

use super::scales::Scales;
use super::{Family, Request};
use crate::freedoms::Freedom;
use crate::mesh::MemberMesh;
use crate::problem::Domain;
use crate::solve::solve_guided;
use crate::{Analysis, Effort, Nonlinear, Outcome, Problem, Result, Settings, Solution, checks};
use bulktrace_elements::layout::Across;
use rayon::prelude::*;

/// A pin carries no load if its force is below this share of what the loads could give, or where no other order shows
/// how much of it is error, below the second.
const UNLOADED: [f64; 2] = [1e-6, 1e-3];
/// Nor does it if its force is within so many times the change between two orders.
const WITHIN_ERROR: f64 = 3.0;
/// A lower order is too far off to follow a load path for the higher ones.
const LOWEST_TO_LEAD: usize = 4;

/// A member with its cells, but no order yet.
#[derive(Clone, Copy)]
pub(super) struct Meshed<'a> {
    pub mesh: &'a MemberMesh,
    /// The rigid motions that nothing holds.
    pub freedoms: &'a [Freedom],
    pub request: &'a Request<'a>,
}

/// Words for the motions that were taken out, if any were.
pub(super) fn describe(freedoms: &[Freedom]) -> Option<String> {
    freedoms.first().map(|freedom| freedom.motions.text.clone())
}

impl Family<'_> {
    /// Runs the checks on a member. Gives the rigid motions of each of its pieces that nothing holds.
    pub(super) fn examine(&self, mesh: &MemberMesh, order: usize) -> Result<Vec<Freedom>> {
        let (mesh, plane) = mesh.mesh(order)?;
        let domain = Domain::new((self.pose)(mesh)?, Some(plane.clone()))?;
        let free = checks::examine(&domain, &self.settings, true)?.free;
        let pinned = |motions| {
            Freedom::new(
                &domain,
                &domain.elements(&self.settings, Across::Full),
                &plane,
                motions,
            )
        };
        free.into_iter().map(pinned).collect()
    }

    /// The solution of one order. A nonlinear analysis may start from the `guide`, which has the same cells.
    fn solve_order(
        &self,
        meshed: Meshed,
        order: usize,
        analysis: Analysis,
        guide: Option<&Solution>,
    ) -> Result<Outcome> {
        let (mesh, plane) = meshed.mesh.mesh(order)?;
        let mut problem = Problem {
            probes: meshed.request.probes.clone(),
            ..(self.pose)(mesh)?
        };
        for freedom in meshed.freedoms {
            freedom.pin(&mut problem, &plane);
        }
        let settings = Settings {
            is_checked: true,
            analysis,
            ..self.settings
        };
        let mut outcome = solve_guided(problem, plane.clone(), &settings, guide)?;
        // Only small motions can be subtracted.
        if !matches!(analysis, Analysis::Nonlinear(_)) {
            for freedom in meshed.freedoms {
                freedom.centre(&mut outcome.solution, &plane)?;
            }
        }
        Ok(outcome)
    }

    /// Lets one order follow the load path, and starts each other from the nearest that has been solved.
    fn solve_in_turn(
        &self,
        meshed: Meshed,
        orders: &[usize],
        analysis: Nonlinear,
        known: Option<&Solution>,
    ) -> Vec<Result<Outcome>> {
        // A lower order is far quicker, but a mesh that is not refined may be too coarse for it.
        let goal = meshed.request.goal;
        let refines = goal.energy.or(goal.results).is_some();
        let lower = orders
            .iter()
            .filter(|&&order| refines && order >= LOWEST_TO_LEAD);
        let leader = *lower.min().unwrap_or(&orders[0]);
        let mut turns: Vec<usize> = (0..orders.len()).collect();
        turns.sort_by_key(|&index| orders[index].abs_diff(leader));
        let mut outcomes: Vec<(usize, Result<Outcome>)> = Vec::new();
        for index in turns {
            let solved = outcomes.iter().filter_map(|(_, own)| own.as_ref().ok());
            let guides = solved.map(|outcome| &outcome.solution);
            let guide = guides
                .chain(known)
                .min_by_key(|guide| guide.mesh().order.abs_diff(orders[index]));
            let outcome =
                self.solve_order(meshed, orders[index], Analysis::Nonlinear(analysis), guide);
            outcomes.push((index, outcome));
        }
        outcomes.sort_by_key(|&(index, _)| index);
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// The solutions at some orders, and what they took. The size is that of the first. One of another order on the same
    /// cells may be `known`.
    pub(super) fn solve_orders(
        &self,
        meshed: Meshed,
        orders: &[usize],
        known: Option<&Solution>,
    ) -> Result<(Vec<Solution>, Effort)> {
        let analysis = if meshed.request.is_judged {
            self.settings.analysis
        } else {
            self.settings.analysis.for_state_alone()
        };
        let side_by_side = |orders: &[usize], analysis| {
            orders
                .par_iter()
                .map(|&order| self.solve_order(meshed, order, analysis, None))
                .collect()
        };
        let outcomes: Vec<Result<Outcome>> = match (analysis, known) {
            // The first order chooses the time steps for all.
            (Analysis::Transient(_), None) => {
                let first = self.solve_order(meshed, orders[0], analysis, None)?;
                let others: Vec<_> =
                    side_by_side(&orders[1..], analysis.for_comparison_with(&first.solution));
                [Ok(first)].into_iter().chain(others).collect()
            }
            (Analysis::Transient(_), Some(known)) => {
                side_by_side(orders, analysis.for_comparison_with(known))
            }
            (Analysis::Nonlinear(own), _) => self.solve_in_turn(meshed, orders, own, known),
            _ => side_by_side(orders, analysis),
        };
        let mut outcomes = outcomes.into_iter();
        let first = outcomes.next().expect("there is an order")?;
        let (mut solutions, mut effort) = (vec![first.solution], first.effort);
        for outcome in outcomes {
            match outcome {
                Ok(outcome) => {
                    effort.add(&Effort {
                        seconds: outcome.effort.seconds,
                        ..Effort::default()
                    });
                    solutions.push(outcome.solution);
                }
                // The lowest order may not manage the geometry, and one companion is enough.
                Err(_) if solutions.len() > 1 => break,
                Err(error) => return Err(error),
            }
        }
        if let Some(freedom) = meshed.freedoms.first() {
            check_unloaded(freedom, &solutions)?;
        }
        Ok((solutions, effort))
    }
}

/// Refuses a member whose loads drive a free motion.
fn check_unloaded(freedom: &Freedom, solutions: &[Solution]) -> Result<()> {
    let largest = |forces: &mut dyn Iterator<Item = f64>| forces.map(f64::abs).fold(0.0, f64::max);
    for loading in 0..solutions[0].load_case_count() {
        let forces = solutions[0].pin_forces(loading);
        let scale = Scales::new(&solutions[0], loading)?.force;
        let allowed = match solutions.get(1).map(|other| other.pin_forces(loading)) {
            Some(others) => {
                UNLOADED[0] * scale
                    + WITHIN_ERROR * largest(&mut forces.iter().zip(others).map(|(a, b)| a - b))
            }
            None => UNLOADED[1] * scale,
        };
        if largest(&mut forces.into_iter()) > allowed {
            let level = solutions[0]
                .domain
                .plane
                .as_ref()
                .map_or(0.0, |plane| plane.level);
            return Err(freedom.motions.refusal(level, ", and the loads drive it"));
        }
    }
    Ok(())
}
