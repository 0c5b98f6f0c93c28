//! Checks one member, and solves one mesh of it at several orders.

use super::scales::Scales;
use super::{Family, Request};
use crate::freedoms::Freedom;
use crate::mesh::MemberMesh;
use crate::problem::Domain;
use crate::{Analysis, Effort, Outcome, Problem, Result, Settings, Solution, checks, solve_member};
use bulktrace_elements::layout::Across;
use rayon::prelude::*;

/// A pin carries no load if its force is below this share of what the loads could give, or where no other order shows
/// how much of it is error, below the second.
const UNLOADED: [f64; 2] = [1e-6, 1e-3];
/// Nor does it if its force is within so many times the change between two orders.
const WITHIN_ERROR: f64 = 3.0;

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

    /// The solutions at some orders, and what they took. The size is that of the first.
    pub(super) fn solve_orders(
        &self,
        mesh: &MemberMesh,
        orders: &[usize],
        freedoms: &[Freedom],
        request: &Request,
    ) -> Result<(Vec<Solution>, Effort)> {
        let solve = |order: usize, analysis: Analysis| {
            let (mesh, plane) = mesh.mesh(order)?;
            let mut problem = Problem {
                probes: request.probes.clone(),
                ..(self.pose)(mesh)?
            };
            freedoms
                .iter()
                .for_each(|freedom| freedom.pin(&mut problem, &plane));
            let mut outcome = solve_member(
                problem,
                plane.clone(),
                &Settings {
                    is_checked: true,
                    analysis,
                    ..self.settings
                },
            )?;
            // Only small motions can be subtracted.
            for freedom in freedoms
                .iter()
                .filter(|_| !matches!(analysis, Analysis::Nonlinear(_)))
            {
                freedom.centre(&mut outcome.solution, &plane)?;
            }
            Ok(outcome)
        };
        let analysis = if request.is_judged {
            self.settings.analysis
        } else {
            self.settings.analysis.for_state_alone()
        };
        let side_by_side = |orders: &[usize], analysis| {
            orders
                .par_iter()
                .map(|&order| solve(order, analysis))
                .collect()
        };
        let outcomes: Vec<Result<Outcome>> = match analysis {
            // The first order chooses the time steps for all.
            Analysis::Transient(_) => {
                let first = solve(orders[0], analysis)?;
                let others: Vec<_> =
                    side_by_side(&orders[1..], analysis.for_comparison_with(&first.solution));
                [Ok(first)].into_iter().chain(others).collect()
            }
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
        if let Some(freedom) = freedoms.first() {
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
