//! Solutions of several orders on the same cells, whose differences show the error.

use super::Doubt;
use super::scales::{Scales, relative};
use super::tail::Tails;
use super::unseen::{Unseen, unseen};
use crate::mesh::position;
use crate::{Result, Solution};

/// No difference is taken to be less than this share of the error that is left.
const MOST_TAIL: f64 = 8.0;
/// Two orders may agree by symmetry, so no order is trusted to gain more than this over the one before.
const MOST_GAIN: f64 = 300.0;
/// No sum over a mesh is more exact than this.
const ROUNDING: f64 = 2e-14;

/// What a difference is taken of. A singular point slows the energy down with no sign in the first few orders, since
/// the smooth part of the error still hides it. So the energy gets a wider margin.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Energy,
    Field,
}

/// The integrals of one load case over all that was solved.
#[derive(Clone, Default)]
pub struct Totals {
    /// The stored energy.
    pub energy: f64,
    /// The force on each supported boundary.
    pub reactions: Vec<(String, Vec<f64>)>,
    /// Those that the form declares, such as the mass.
    pub sums: Vec<f64>,
    /// The errors of the energy and the reactions, not relative.
    pub(super) energy_error: f64,
    pub(super) reaction_error: f64,
    /// What the two are small against if they are truly zero.
    pub(super) energy_scale: f64,
    pub(super) force_scale: f64,
    /// The energy of a motion is judged against no less than this, as it may pass through zero at the end.
    pub(super) least_energy: f64,
    /// The relative error that unseen loads may cause.
    pub(super) unseen: Doubt,
}

impl Totals {
    /// Adds those of a member, with its weight in an integral over the levels.
    pub(super) fn add(&mut self, weight: f64, other: &Totals) {
        if self.reactions.is_empty() {
            self.reactions = other
                .reactions
                .iter()
                .map(|(name, force)| (name.clone(), vec![0.0; force.len()]))
                .collect();
        }
        for ((_, sum), (_, force)) in self.reactions.iter_mut().zip(&other.reactions) {
            sum.iter_mut()
                .zip(force)
                .for_each(|(sum, own)| *sum += weight * own);
        }
        self.sums.resize(other.sums.len(), 0.0);
        self.sums
            .iter_mut()
            .zip(&other.sums)
            .for_each(|(sum, own)| *sum += weight * own);
        self.energy += weight * other.energy;
        self.energy_error += weight * other.energy_error;
        self.reaction_error += weight * other.reaction_error;
        self.energy_scale += weight * other.energy_scale;
        self.force_scale += weight * other.force_scale;
        self.least_energy += weight * other.least_energy;
        self.unseen = self.unseen.max(other.unseen);
    }

    /// The largest difference between a reaction and its counterpart.
    pub(super) fn reaction_change(&self, other: &Totals) -> f64 {
        let distance = |a: &[f64], b: &[f64]| {
            a.iter()
                .zip(b)
                .fold(0.0, |length: f64, (a, b)| length.hypot(a - b))
        };
        self.reactions
            .iter()
            .zip(&other.reactions)
            .map(|(a, b)| distance(&a.1, &b.1))
            .fold(0.0, f64::max)
    }

    pub(super) fn relative_to_energy(&self, error: f64) -> f64 {
        relative(
            Kind::Energy,
            error,
            self.energy.abs().max(self.least_energy),
            self.energy_scale,
        )
    }

    pub(super) fn relative_to_reactions(&self, error: f64) -> f64 {
        let length = |force: &[f64]| {
            force
                .iter()
                .fold(0.0, |length: f64, entry| length.hypot(*entry))
        };
        let largest = self
            .reactions
            .iter()
            .map(|(_, force)| length(force))
            .fold(0.0, f64::max);
        relative(Kind::Field, error, largest, self.force_scale)
    }

    /// How much of some load or material the quadrature points miss, and where.
    pub fn unseen(&self) -> Doubt {
        self.unseen
    }

    /// The error of the energy.
    pub fn energy_doubt(&self) -> Doubt {
        let seen = Doubt {
            error: self.relative_to_energy(self.energy_error),
            place: None,
        };
        // The energy is a square of the loads.
        seen.max(Doubt {
            error: 2.0 * self.unseen.error,
            ..self.unseen
        })
    }

    /// The error of the reactions, relative to the largest of them.
    pub fn reaction_doubt(&self) -> Doubt {
        Doubt {
            error: self.relative_to_reactions(self.reaction_error),
            place: None,
        }
        .max(self.unseen)
    }
}

/// A solution, with others to compare it with.
pub struct Ladder<'a> {
    /// The one that is judged, then the others: either one of a higher order, or up to two of falling orders.
    pub(super) solutions: Vec<&'a Solution>,
    /// By load case.
    pub(super) scales: Vec<Scales>,
    pub(super) unseen: Vec<Unseen>,
    /// If there are three solutions.
    tails: Option<Tails>,
}

impl<'a> Ladder<'a> {
    /// `others` must have the same cells. With `follows_jumps`, no coefficient jumps within one of those.
    pub fn new(
        solution: &'a Solution,
        others: &'a [Solution],
        follows_jumps: bool,
    ) -> Result<Self> {
        let loadings = 0..solution.load_case_count();
        let tails = |lower: &[Solution; 2]| {
            Tails::new([solution, &lower[0], &lower[1]].map(|own| own.mesh().order as f64))
        };
        Ok(Ladder {
            tails: others.first_chunk().map(tails),
            solutions: [solution].into_iter().chain(others).collect(),
            scales: loadings
                .clone()
                .map(|loading| Scales::new(solution, loading))
                .collect::<Result<_>>()?,
            unseen: loadings
                .map(|loading| unseen(&solution.domain, loading, follows_jumps))
                .collect(),
        })
    }

    /// The index of the solution of the highest order, which knows best how large a result is.
    pub(super) fn finest(&self) -> usize {
        usize::from(self.solutions[1].mesh().order > self.solutions[0].mesh().order)
    }

    /// The error of the first solution, given how much a result changes from each solution to the next.
    pub(super) fn error(&self, kind: Kind, changes: &[f64]) -> f64 {
        let [first, second] = [0, 1].map(|index| self.solutions[index].mesh().order as f64);
        let step = first - second;
        let margin = match kind {
            Kind::Energy => 3.0,
            Kind::Field => 1.0,
        };
        match (changes, &self.tails) {
            (&[change], _) if step < 0.0 => change * margin * (1.0 - 1.0 / step),
            (&[change, earlier], Some(tails)) => {
                let least = match kind {
                    Kind::Energy => margin / step,
                    Kind::Field => margin / (step * step),
                };
                let share = (1.5 * tails.at(change / earlier)).clamp(least, MOST_TAIL);
                (change * share).max(if step == 1.0 {
                    earlier / MOST_GAIN
                } else {
                    0.0
                })
            }
            _ => changes[0] * margin,
        }
    }

    /// The same for a number that each solution gives.
    pub(super) fn error_of_energy(&self, energies: &[f64]) -> f64 {
        let changes: Vec<f64> = energies
            .windows(2)
            .map(|pair| (pair[0] - pair[1]).abs())
            .collect();
        self.error(Kind::Energy, &changes) + ROUNDING * energies[0].abs()
    }

    /// The error of the reactions on one member, relative to the largest. A moment counts as a force at the distance of
    /// the member's size.
    pub(super) fn reaction_doubt(&self, loading: usize, level: f64) -> Doubt {
        let (first, size) = (self.solutions[0], self.solutions[0].domain.extent());
        let arm = if first.mesh().dimension == 2 {
            size
        } else {
            size + position(first.mesh().nodes[0]).norm()
        };
        let numbers = |solution: &&Solution| -> Vec<f64> {
            let reactions = solution.reactions_on(loading, level);
            let all = reactions
                .iter()
                .flat_map(|own| own.feet.iter().map(|foot| &foot.1).chain([&own.total]));
            all.flat_map(|own| {
                own.force
                    .iter()
                    .copied()
                    .chain(own.moment.iter().map(|moment| moment / arm))
            })
            .collect()
        };
        let all: Vec<Vec<f64>> = self.solutions.iter().map(numbers).collect();
        let change = |pair: &[Vec<f64>]| {
            pair[0]
                .iter()
                .zip(&pair[1])
                .map(|(a, b)| (a - b).abs())
                .fold(0.0, f64::max)
        };
        let error = self.error(
            Kind::Field,
            &all.windows(2).map(change).collect::<Vec<f64>>(),
        );
        let largest = all[self.finest()]
            .iter()
            .fold(0.0, |largest: f64, number| largest.max(number.abs()));
        let scale = self.scales[loading].force / self.level_span();
        Doubt {
            error: relative(Kind::Field, error, largest, scale),
            place: None,
        }
        .max(self.unseen[loading].doubt)
    }

    /// What an integral over all that is solved is divided by to compare with one member.
    pub(super) fn level_span(&self) -> f64 {
        let [low, high] = self.solutions[0].mesh().levels();
        if self.solutions[0].domain.plane.is_some() {
            1.0
        } else {
            high - low
        }
    }

    /// The energy and the reactions of a load case, with their errors.
    pub fn totals(&self, loading: usize) -> Result<Totals> {
        let all: Vec<Totals> = self
            .solutions
            .iter()
            .map(|solution| Totals::without_sums(solution, loading))
            .collect::<Result<_>>()?;
        let changes: Vec<f64> = all
            .windows(2)
            .map(|pair| pair[0].reaction_change(&pair[1]))
            .collect();
        Ok(Totals {
            energy_error: self
                .error_of_energy(&all.iter().map(|totals| totals.energy).collect::<Vec<f64>>())
                .max(self.energy_error_of_steps(loading).unwrap_or(0.0)),
            // Where two supports meet, their shares converge as slowly as an energy does at a singular point.
            reaction_error: self.error(Kind::Energy, &changes),
            energy_scale: self.scales[loading].energy,
            force_scale: self.scales[loading].force,
            least_energy: crate::analysis::SHARE_OF_PEAK * self.peak_energy(loading),
            unseen: self.unseen[loading].doubt,
            sums: self.solutions[0].totals(loading)?,
            ..all[0].clone()
        })
    }
}

impl Totals {
    /// Those of a solution, with no estimate.
    pub fn of(solution: &Solution, loading: usize) -> Result<Self> {
        Ok(Totals {
            sums: solution.totals(loading)?,
            ..Totals::without_sums(solution, loading)?
        })
    }

    /// Only those whose errors are estimated.
    fn without_sums(solution: &Solution, loading: usize) -> Result<Self> {
        let reactions = solution
            .reactions(loading)
            .into_iter()
            .map(|(name, force)| (name.to_owned(), force.to_vec()));
        Ok(Totals {
            energy: solution.energy(loading)?,
            reactions: reactions.collect(),
            ..Totals::default()
        })
    }
}
