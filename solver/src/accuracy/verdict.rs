//! Judges one round of a member's refinement: how far it is from the goal, and what the next mesh needs.

use super::compare::Judged;
use super::ladder::{Ladder, Totals};
use super::marking::{Failure, Survey, mark_failures, singular_points};
use super::narrow::splits_for_unseen;
use super::vertices::spare_ringed_cells;
use super::{Doubt, Request, Singularity};
use crate::Result;
use crate::mesh::Refinement;

/// Away from a singular point, results are about as wrong as the energy is. That must lie this far below their goal.
const POLLUTION: f64 = 0.01;
const MOST_ROUNDS: usize = 30;
/// The refinement gives up after so many rounds in which the worst error has not halved.
const MOST_IDLE_ROUNDS: usize = 6;
/// Reactions that do not converge where two supports meet get only so many rounds of their own.
const ROUNDS_FOR_REACTIONS: usize = 3;
/// They get none once their error grows, and is so many times their goal.
const UNBOUNDED: f64 = 10.0;

/// What one round leaves to the next.
#[derive(Default)]
pub(super) struct History {
    pub singularities: Vec<Singularity>,
    failures: Vec<Failure>,
    /// For each round, the worst error over its goal.
    pub excesses: Vec<f64>,
    pub rounds_for_reactions: usize,
    /// The error of the reactions over its goal, in the last round.
    reaction_excess: Option<f64>,
}

/// How far one mesh is from the goal.
pub(super) struct Verdict {
    /// By load case.
    pub totals: Vec<Totals>,
    pub judged: Vec<Judged>,
    /// The worst error over its goal.
    pub excess: f64,
    /// The same as an error of the fields. That of an eigenvalue is about its square.
    pub excess_of_fields: f64,
    pub refinement: Refinement,
}

impl History {
    pub fn judge(&mut self, ladder: &Ladder, request: &Request) -> Result<Verdict> {
        let solution = ladder.solutions[0];
        let totals: Vec<Totals> = (0..solution.load_case_count())
            .map(|loading| ladder.totals(loading))
            .collect::<Result<_>>()?;
        let excess_of = |doubt: fn(&Totals) -> Doubt, goal: Option<f64>| {
            goal.map_or(0.0, |goal| {
                totals
                    .iter()
                    .map(|totals| doubt(totals).error / goal)
                    .fold(0.0, f64::max)
            })
        };
        let is_energy_too_fast =
            (0..totals.len()).any(|loading| ladder.energy_error_of_steps(loading).is_some());
        let of_energy = excess_of(
            Totals::energy_doubt,
            request.goal.energy.filter(|_| !is_energy_too_fast),
        );
        let mut of_reactions = excess_of(Totals::reaction_doubt, request.goal.results);
        let of_member = |loading: usize| {
            if request.is_reported {
                ladder.reaction_doubt(loading, request.level)
            } else {
                Doubt::default()
            }
        };
        let of_member: Vec<Doubt> = (0..totals.len()).map(of_member).collect();
        if request.is_judged {
            let worst = of_member
                .iter()
                .map(|doubt| doubt.error)
                .fold(0.0, f64::max);
            of_reactions = request.goal.results.map_or(0.0, |goal| worst / goal);
        }
        // Two supports that meet at a singular point may pull against each other without bound.
        let before = self.reaction_excess.replace(of_reactions);
        if !self.singularities.is_empty()
            && before.is_some_and(|before| of_reactions > before.max(UNBOUNDED))
        {
            self.rounds_for_reactions = ROUNDS_FOR_REACTIONS;
        }
        if self.rounds_for_reactions == ROUNDS_FOR_REACTIONS || ladder.outruns_steps() {
            of_reactions = 0.0;
        }
        let mut verdict = Verdict {
            excess: of_energy.max(of_reactions),
            excess_of_fields: 0.0,
            judged: Vec::new(),
            refinement: Refinement::default(),
            totals: Vec::new(),
        };
        if request.is_judged || verdict.excess > 1.0 {
            let goal = request.goal.results.filter(|_| request.is_judged);
            let surveys = self.survey(ladder, request, goal)?;
            let worst_output = surveys
                .iter()
                .flat_map(|survey| &survey.judged.outputs)
                .map(|doubt| doubt.error)
                .fold(0.0, f64::max);
            verdict.excess = verdict
                .excess
                .max(goal.map_or(0.0, |goal| worst_output / goal));
            if verdict.excess > 1.0 {
                let axes = solution.form().dimension - 1;
                let refinement = &mut verdict.refinement;
                refinement.splits = splits_for_unseen(&ladder.unseen, axes, request.goal);
                if of_reactions > 1.0 && of_energy <= 1.0 && self.failures.is_empty() {
                    // Reactions are wrong where the resultants are.
                    self.rounds_for_reactions += 1;
                    self.failures = surveys
                        .iter()
                        .flat_map(|survey| survey.failures(0.2 * worst_output))
                        .collect();
                }
                mark_failures(ladder, &surveys, &self.failures, refinement);
                // What a singular point spreads over the member shows only in the energy around it.
                let is_polluted = !self.singularities.is_empty() && of_energy > POLLUTION;
                if of_energy > 1.0 || is_polluted || refinement.is_empty() {
                    for survey in &surveys {
                        survey.mark_energy(ladder, refinement)?;
                    }
                }
                spare_ringed_cells(solution, refinement);
            }
            verdict.excess_of_fields = verdict.excess;
            if let Some(goal) = goal.filter(|&goal| ladder.worst_finding() > goal) {
                let of_findings = (ladder.worst_finding() / goal).sqrt();
                verdict.excess_of_fields = verdict.excess.max(of_findings);
                verdict.excess = verdict.excess.max(ladder.worst_finding() / goal);
                verdict
                    .refinement
                    .splits
                    .extend(ladder.splits_for_findings(goal)?);
            }
            let judged = |(survey, totals): (Survey, &Totals)| Judged {
                energy: totals.energy_doubt(),
                reactions: of_member[survey.loading],
                ..survey.judged
            };
            verdict.judged = surveys.into_iter().zip(&totals).map(judged).collect();
        }
        self.excesses.push(verdict.excess);
        Ok(Verdict { totals, ..verdict })
    }

    /// Compares the outputs of every load case, and notes their failures and any new singular points.
    fn survey(
        &mut self,
        ladder: &Ladder,
        request: &Request,
        goal: Option<f64>,
    ) -> Result<Vec<Survey>> {
        let solution = ladder.solutions[0];
        let cuts = solution.cuts_to_sample(request.level);
        let without_ignored = |mut survey: Survey| {
            request
                .ignored_outputs
                .iter()
                .for_each(|&output| survey.judged.outputs[output] = Doubt::default());
            survey
        };
        let survey = |loading: usize| {
            Ok(without_ignored(Survey::new(
                ladder,
                loading,
                ladder.samples(loading, &cuts)?,
                &self.singularities,
            )))
        };
        let mut surveys: Vec<Survey> = (0..solution.load_case_count())
            .map(survey)
            .collect::<Result<_>>()?;
        let failures = |surveys: &[Survey]| -> Vec<Failure> {
            goal.into_iter()
                .flat_map(|goal| surveys.iter().flat_map(move |survey| survey.failures(goal)))
                .collect()
        };
        let mut found = singular_points(
            &failures(&surveys),
            &self.failures,
            &self.singularities,
            solution.form().outputs,
            solution.domain.extent(),
        );
        // A probe is judged wherever it is, unless it is as good as on the point.
        for singularity in &mut found {
            let distances = request
                .probes
                .iter()
                .map(|&probe| singularity.distance(probe));
            let nearest = distances
                .filter(|&distance| distance > singularity.radius / 20.0)
                .fold(f64::MAX, f64::min);
            singularity.radius = singularity.radius.min(0.8 * nearest);
        }
        if !found.is_empty() {
            self.singularities.extend(found);
            let again = |survey: Survey| {
                Survey::new(ladder, survey.loading, survey.samples, &self.singularities)
            };
            surveys = surveys
                .into_iter()
                .map(again)
                .map(without_ignored)
                .collect();
        }
        self.failures = failures(&surveys);
        Ok(surveys)
    }

    /// Whether further rounds seem to be in vain.
    pub fn has_stalled(&self) -> bool {
        let (earlier, latest) = self
            .excesses
            .split_at(self.excesses.len().saturating_sub(MOST_IDLE_ROUNDS));
        let least = |excesses: &[f64]| excesses.iter().copied().fold(f64::MAX, f64::min);
        self.excesses.len() >= MOST_ROUNDS || least(latest) > least(earlier) / 2.0
    }
}
