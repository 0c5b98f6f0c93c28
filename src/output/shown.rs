//! The members that files show: those that the case asks for, and others at even steps between them.

use crate::Results;
use crate::engine::members_for_files;
use crate::results::Fields;
use bulktrace_solver::{Member, MemberOutcome, Progress, Result};

/// How many evenly spaced levels the response and the report show, for beams and for shells.
const LEVELS_SHOWN: [usize; 2] = [21, 11];

/// The members of one load case, by rising level.
pub(super) struct Shown {
    pub members: Vec<Member>,
    /// The indices of those on `output.levels`, in the order of that list.
    pub chosen: Vec<usize>,
    /// The indices of the evenly spaced ones.
    pub even: Vec<usize>,
}

impl Shown {
    /// By rising level.
    pub fn all(&self) -> Vec<&Member> {
        self.members.iter().collect()
    }

    /// The evenly spaced ones.
    pub fn even(&self) -> Vec<&Member> {
        self.even
            .iter()
            .map(|&index| &self.members[index])
            .collect()
    }

    /// Those on `output.levels`, or all if the case names none.
    pub fn chosen_or_all(&self) -> Vec<&Member> {
        if self.chosen.is_empty() {
            self.all()
        } else {
            self.chosen
                .iter()
                .map(|&index| &self.members[index])
                .collect()
        }
    }
}

/// Gives the members of each load case in turn.
pub(super) struct Source<'a> {
    results: &'a Results,
    levels: Vec<f64>,
    chosen: Vec<usize>,
    even: Vec<usize>,
    /// By level, where members are solved one by one and the results have not kept them.
    solved: Vec<Option<MemberOutcome>>,
}

impl<'a> Source<'a> {
    pub fn new(results: &'a Results, progress: &dyn Progress) -> Result<Self> {
        let setup = &results.setup;
        let [low, high] = match &results.fields {
            Fields::Mesh(solution) => solution.mesh().levels(),
            Fields::Members { .. } => setup.mesher()?.levels(),
        };
        let count = LEVELS_SHOWN[setup.form.dimension - 2];
        let steps = (0..count).map(|step| step as f64 / (count - 1) as f64);
        let even: Vec<f64> = steps
            .map(|share| low * (1.0 - share) + high * share)
            .collect();
        let is_same = |a: f64, b: f64| (a - b).abs() <= 1e-9 * (high - low);
        let others = even
            .iter()
            .filter(|&&level| !setup.levels.iter().any(|&chosen| is_same(chosen, level)));
        let mut levels: Vec<f64> = setup.levels.iter().chain(others).copied().collect();
        levels.sort_by(f64::total_cmp);
        let index = |&level: &f64| {
            levels
                .iter()
                .position(|&known| is_same(known, level))
                .unwrap_or(0)
        };
        let (chosen, even) = (
            setup.levels.iter().map(index).collect(),
            even.iter().map(index).collect(),
        );
        let mut source = Source {
            results,
            solved: levels.iter().map(|_| None).collect(),
            levels,
            chosen,
            even,
        };
        if let Fields::Members { plan, goal } = results.fields {
            let missing: Vec<usize> = (0..source.levels.len())
                .filter(|&index| source.kept(0, index).is_none())
                .collect();
            let levels: Vec<f64> = missing
                .iter()
                .map(|&index| source.levels[index].clamp(low, high))
                .collect();
            for (index, outcome) in missing
                .into_iter()
                .zip(members_for_files(setup, plan, goal, &levels, progress)?)
            {
                source.solved[index] = Some(outcome);
            }
        }
        Ok(source)
    }

    /// The member of the results on a level, if it has its surface.
    fn kept(&self, loading: usize, index: usize) -> Option<&Member> {
        let member = &self.results.cases[loading].members
            [self.chosen.iter().position(|&chosen| chosen == index)?]
        .member;
        (!member.facets.is_empty()).then_some(member)
    }

    /// The levels of the members that were solved for files alone, and fell short of the accuracy.
    pub fn inaccurate_levels(&self) -> Vec<f64> {
        let is_short = |outcome: &Option<MemberOutcome>| {
            outcome
                .as_ref()
                .is_some_and(|outcome| outcome.obstacle.is_some())
        };
        self.levels
            .iter()
            .zip(&self.solved)
            .filter(|(_, outcome)| is_short(outcome))
            .map(|(&level, _)| level)
            .collect()
    }

    pub fn take(&mut self, loading: usize) -> Result<Shown> {
        let mut members = Vec::new();
        for index in 0..self.levels.len() {
            let solved = self.solved[index]
                .as_mut()
                .and_then(|outcome| outcome.readings[loading].member.take());
            members.push(
                match (
                    solved.or_else(|| self.kept(loading, index).cloned()),
                    &self.results.fields,
                ) {
                    (None, Fields::Mesh(solution)) => {
                        solution.member_to_show(loading, self.levels[index])?
                    }
                    (member, _) => member.unwrap_or_default(),
                },
            );
        }
        Ok(Shown {
            members,
            chosen: self.chosen.clone(),
            even: self.even.clone(),
        })
    }
}
