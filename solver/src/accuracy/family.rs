//! Integrates the energy and the reactions over the levels, by adaptive quadrature over single members.

use super::ladder::Totals;
use super::member::{Family, MemberOutcome, Reading, Request};
use super::{Doubt, Goal, Obstacle};
use crate::problem::Domain;
use crate::{Effort, ErrorIntegrals, Exact, History, Problem, Progress, Result, checks};
use rayon::prelude::*;

/// Nested rules on [-1, 1]: the midpoint, three Gauss points, and the seven of Kronrod's extension. Each rule takes the
/// first of these points, as many as it has weights.
const POINTS: [f64; 7] = [
    0.0,
    -0.774_596_669_241_483_4,
    0.774_596_669_241_483_4,
    -0.434_243_749_346_802_6,
    0.434_243_749_346_802_6,
    -0.960_491_268_708_020_3,
    0.960_491_268_708_020_3,
];
const RULES: [&[f64]; 3] = [
    &[2.0],
    &[8.0 / 9.0, 5.0 / 9.0, 5.0 / 9.0],
    &[
        0.450_916_538_658_474_1,
        0.268_488_089_868_333_4,
        0.268_488_089_868_333_4,
        0.401_397_414_775_962_2,
        0.401_397_414_775_962_2,
        0.104_656_226_026_467_3,
        0.104_656_226_026_467_3,
    ],
];
/// The most members of beams and of shells that an integral takes.
const MOST_MEMBERS: [usize; 2] = [3000, 150];
/// For a motion in time, no more members are solved once their steps times their cells have passed these numbers.
const MOST_CELL_STEPS: [usize; 2] = [100_000, 15_000];
/// No interval is narrower than this share of the levels.
const NARROWEST: f64 = 1e-6;
/// Levels that differ by this share of their range differ only by rounding.
const SAME_LEVEL: f64 = 1e-14;
/// How well the levels are integrated where the members are not refined.
const WITHOUT_GOAL: f64 = 1e-5;

/// The integrals over a family.
#[derive(Default)]
pub struct FamilyOutcome {
    /// By load case.
    pub totals: Vec<Totals>,
    /// The members that they are made of.
    pub members: usize,
    /// The level and the weight of each.
    pub quadrature: Vec<(f64, f64)>,
    /// Their last solves, if the settings keep states.
    pub solutions: Vec<crate::Solution>,
    /// The intervals into which the levels were divided.
    pub intervals: usize,
    /// The highest order of any member.
    pub order: usize,
    /// The cells of all those members.
    pub cells: usize,
    /// The most meshes that a member took.
    pub rounds: usize,
    /// What all members took.
    pub effort: Effort,
    /// Why the goal was missed, if it was.
    pub obstacle: Option<Obstacle>,
    /// The rigid motions that were taken out of some member, in words.
    pub removed_motions: Option<String>,

    /// If an exact solution was given.
    pub error_integrals: Option<ErrorIntegrals>,
}

/// A stretch of the levels, with the members at the points of one of the rules.
struct Band {
    ends: [f64; 2],
    rule: usize,
    members: Vec<MemberOutcome>,
}

impl Band {
    fn new(ends: [f64; 2], rule: usize) -> Self {
        Band {
            ends,
            rule,
            members: Vec::new(),
        }
    }

    /// The level of one of the `POINTS`.
    fn level_at(&self, point: f64) -> f64 {
        let [low, high] = self.ends;
        low + (high - low) * (1.0 + point) / 2.0
    }

    fn missing_levels(&self) -> impl Iterator<Item = f64> + '_ {
        let points = &POINTS[self.members.len()..RULES[self.rule].len()];
        points.iter().map(|&point| self.level_at(point))
    }

    fn weighted(&self, rule: usize) -> impl Iterator<Item = (f64, &MemberOutcome)> {
        RULES[rule]
            .iter()
            .map(|weight| weight * (self.ends[1] - self.ends[0]) / 2.0)
            .zip(&self.members)
    }

    fn sum(&self, rule: usize, loading: usize) -> Totals {
        let mut sum = Totals::default();
        self.weighted(rule)
            .for_each(|(weight, member)| sum.add(weight, &member.readings[loading].totals));
        sum
    }

    /// How much the energy and the reactions differ from those of the rule before.
    fn changes(&self, loading: usize) -> (f64, f64) {
        let [own, before] = [self.rule, self.rule - 1].map(|rule| self.sum(rule, loading));
        (
            (own.energy - before.energy).abs(),
            own.reaction_change(&before),
        )
    }
}

impl Family<'_> {
    /// The warnings of the checks on a coarse mesh of the whole family, and the levels at which to divide it. There is
    /// no such mesh of a family that has folds or places, or no atlas. Its members are checked one by one.
    pub fn prepare(&self, coarse: Option<Problem>) -> Result<(Vec<String>, Vec<f64>)> {
        let domain = coarse
            .map(|problem| Domain::new(problem, None))
            .transpose()?;
        let warnings = domain
            .as_ref()
            .map(|domain| checks::examine(domain, &self.settings, true))
            .transpose()?;
        Ok((
            warnings.map(|found| found.warnings).unwrap_or_default(),
            self.breaks(domain.as_ref()),
        ))
    }

    /// Solves the members that a band lacks, and counts their cells times their time steps.
    fn fill(&self, band: &mut Band, request: &Request, progress: &dyn Progress) -> Result<usize> {
        let solve = |level: f64, middle: Option<&MemberOutcome>| {
            let middle = middle.filter(|middle| middle.obstacle.is_none());
            let request = Request {
                level,
                guide: middle.map(|middle| &middle.route),
                ..request.clone()
            };
            self.member(&request).inspect(|_| progress.advance(1))
        };
        let known = band.members.len();
        // The middle member goes first, so that the others can start from its mesh.
        if known == 0 && request.goal.energy.is_some() {
            band.members.push(solve(band.level_at(0.0), None)?);
        }
        let levels: Vec<f64> = band.missing_levels().collect();
        let others = levels
            .par_iter()
            .with_max_len(1)
            .map(|&level| solve(level, band.members.first()));
        for member in others.collect::<Vec<Result<_>>>() {
            band.members.push(member?);
        }
        let cell_steps = |member: &MemberOutcome| {
            let history = member.readings[0].findings.history.as_ref();
            member.cells * history.map_or(0, History::steps)
        };
        Ok(band.members[known..].iter().map(cell_steps).sum())
    }

    /// Integrates between the `breaks`. Half of the goal goes to the members, and half to the quadrature. Members that
    /// are `known`, each with its level, are not solved again.
    pub fn integrate(
        &self,
        breaks: &[f64],
        goal: Goal,
        exact: Option<&Exact>,
        known: &[(f64, &MemberOutcome)],
        progress: &dyn Progress,
    ) -> Result<FamilyOutcome> {
        let goal = Goal {
            energy: goal.energy.map(|goal| goal / 2.0),
            results: goal.results.map(|goal| goal / 2.0),
        };
        let range = breaks[breaks.len() - 1] - breaks[0];
        let mut bands: Vec<Band> = breaks
            .windows(2)
            .map(|ends| Band::new([ends[0], ends[1]], 1))
            .collect();
        // A known member has neither its true errors nor its states to give.
        for band in bands
            .iter_mut()
            .filter(|_| exact.is_none() && !self.settings.keeps_states)
        {
            let middle = band.level_at(0.0);
            let found = known
                .iter()
                .find(|(level, _)| (level - middle).abs() <= SAME_LEVEL * range);
            band.members
                .extend(found.and_then(|(_, member)| member.for_integrals(goal)));
        }
        let mut outcome = FamilyOutcome::default();
        let (mut solved, mut cell_steps) = (0, 0);
        loop {
            let missing = bands.iter().flat_map(Band::missing_levels).count();
            solved += missing;
            progress.begin("integrating over the levels", missing);
            let request = Request {
                goal,
                exact,
                ..Request::default()
            };
            let filled = bands
                .par_iter_mut()
                .with_max_len(1)
                .map(|band| self.fill(band, &request, progress));
            for steps in filled.collect::<Vec<Result<usize>>>() {
                cell_steps += steps?;
            }
            let excesses = excesses(&bands, goal);
            let (worst, &most) = excesses
                .iter()
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(b.1))
                .expect("there is a band");
            let [low, high] = bands[worst].ends;
            if excesses.iter().sum::<f64>() <= 1.0 {
                break;
            }
            if bands
                .iter()
                .flat_map(|band| &band.members)
                .any(|member| member.effort.troubles.falls_short())
            {
                outcome.obstacle = Some(Obstacle::ShortPath);
                break;
            }
            if cell_steps > MOST_CELL_STEPS[usize::from(!self.mesher.is_beam())] {
                outcome.obstacle = Some(Obstacle::Swinging);
                break;
            }
            // Members that missed their own goal are too noisy for a finer quadrature to help.
            let is_noisy = bands[worst].rule + 1 == RULES.len()
                && bands[worst].members.iter().any(|member| {
                    member
                        .obstacle
                        .as_ref()
                        .is_some_and(|own| *own != Obstacle::Sudden)
                });
            if is_noisy
                || high - low < NARROWEST * range
                || solved > MOST_MEMBERS[usize::from(!self.mesher.is_beam())]
            {
                outcome.obstacle = Some(Obstacle::Level((low + high) / 2.0));
                break;
            }
            for (band, excess) in std::mem::take(&mut bands).into_iter().zip(excesses) {
                let [low, high] = band.ends;
                if excess < most / 4.0 {
                    bands.push(band);
                } else if band.rule + 1 < RULES.len() {
                    bands.push(Band {
                        rule: band.rule + 1,
                        ..band
                    });
                } else {
                    band.members.iter().for_each(|member| {
                        outcome.effort.add(&Effort {
                            seconds: member.effort.seconds,
                            ..Effort::default()
                        })
                    });
                    bands.extend(
                        [[low, (low + high) / 2.0], [(low + high) / 2.0, high]]
                            .map(|ends| Band::new(ends, 2)),
                    );
                }
            }
        }
        outcome.take_in(&bands);
        outcome.solutions = bands
            .into_iter()
            .flat_map(|band| band.members)
            .filter_map(|member| member.solution)
            .collect();
        Ok(outcome)
    }
}

impl MemberOutcome {
    /// What the integrals take from a member that was solved for its own sake, if it meets their goal. It counts as no
    /// solve. A member that was refined is no use, as its neighbours would follow it to a finer mesh than they need.
    fn for_integrals(&self, goal: Goal) -> Option<MemberOutcome> {
        let is_within =
            |doubt: Doubt, goal: Option<f64>| goal.is_none_or(|goal| doubt.error <= goal);
        let is_enough = |reading: &Reading| {
            let (totals, findings) = (&reading.totals, &reading.findings);
            is_within(totals.energy_doubt(), goal.energy)
                && is_within(totals.reaction_doubt(), goal.results)
                && findings.warnings.is_empty()
                && findings.history.is_none()
        };
        if self.rounds > 1 || self.obstacle.is_some() || !self.readings.iter().all(is_enough) {
            return None;
        }
        let of_totals = |reading: &Reading| Reading {
            totals: reading.totals.clone(),
            ..Reading::default()
        };
        Some(MemberOutcome {
            readings: self.readings.iter().map(of_totals).collect(),
            order: self.order,
            route: self.route.clone(),
            removed_motions: self.removed_motions.clone(),
            ..MemberOutcome::default()
        })
    }
}

fn sums(bands: &[Band], loading: usize) -> Totals {
    let mut totals = Totals::default();
    bands
        .iter()
        .for_each(|band| totals.add(1.0, &band.sum(band.rule, loading)));
    totals
}

/// For each band, the error of its quadrature over the goal for all of them.
fn excesses(bands: &[Band], goal: Goal) -> Vec<f64> {
    let mut excesses = vec![0.0f64; bands.len()];
    for loading in 0..bands[0].members[0].readings.len() {
        let totals = sums(bands, loading);
        let changes: Vec<(f64, f64)> = bands.iter().map(|band| band.changes(loading)).collect();
        // Whether a sum is zero is decided with all of its error, that of the members included.
        let energy_error = totals.energy_error
            + changes.iter().map(|change| change.0).sum::<f64>()
            + f64::MIN_POSITIVE;
        let reaction_error = totals.reaction_error
            + changes.iter().map(|change| change.1).sum::<f64>()
            + f64::MIN_POSITIVE;
        let per_energy = totals.relative_to_energy(energy_error)
            / energy_error
            / goal.energy.unwrap_or(WITHOUT_GOAL);
        let per_force = goal.results.map_or(0.0, |goal| {
            totals.relative_to_reactions(reaction_error) / reaction_error / goal
        });
        for (excess, (energy, force)) in excesses.iter_mut().zip(changes) {
            // A change that the members' own errors explain cannot be lowered by more of them.
            let energy = if goal.energy.is_none() && energy < 0.1 * totals.energy_error {
                0.0
            } else {
                energy
            };
            let force = if force < 0.1 * totals.reaction_error {
                0.0
            } else {
                force
            };
            *excess = excess.max(energy * per_energy).max(force * per_force);
        }
    }
    excesses
}

impl FamilyOutcome {
    /// That of a family which has only one member.
    pub fn of_only_member(member: &MemberOutcome) -> Self {
        let totals = member
            .readings
            .iter()
            .map(|reading| reading.totals.clone())
            .collect();
        FamilyOutcome {
            totals,
            error_integrals: member.error_integrals.clone(),
            ..FamilyOutcome::default()
        }
    }

    fn take_in(&mut self, bands: &[Band]) {
        for loading in 0..bands[0].members[0].readings.len() {
            let mut totals = sums(bands, loading);
            for (energy, force) in bands.iter().map(|band| band.changes(loading)) {
                totals.energy_error += energy;
                totals.reaction_error += force;
            }
            self.totals.push(totals);
        }
        self.intervals = bands.len();
        for band in bands {
            let levels = POINTS.iter().map(|&point| band.level_at(point));
            self.quadrature
                .extend(levels.zip(band.weighted(band.rule).map(|(weight, _)| weight)));
        }
        for (weight, member) in bands.iter().flat_map(|band| band.weighted(band.rule)) {
            self.members += usize::from(member.rounds > 0);
            self.cells += member.cells;
            self.order = self.order.max(member.order);
            self.rounds = self.rounds.max(member.rounds);
            self.effort.add(&member.effort);
            self.removed_motions = self
                .removed_motions
                .take()
                .or(member.removed_motions.clone());
            self.obstacle = member.obstacle.clone().or(self.obstacle.take());
            if let Some(own) = &member.error_integrals {
                self.error_integrals
                    .get_or_insert_default()
                    .add(weight, own);
            }
        }
    }
}
