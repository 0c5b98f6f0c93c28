//! What a solve found.

use crate::Error;
use crate::case::{Setup, Size};
use crate::design::{Optimum, Sensitivities};
use crate::output::{self, Staging};
use bulktrace_codegen::description::Description;
use bulktrace_solver::{
    Alone, Doubt, Effort, Findings, Goal, Judged, Member, Method, Obstacle, Plan, ProbeReading,
    Singularity, Solution, Totals,
};
use std::path::Path;
use std::sync::Arc;

/// One of `output.levels`.
#[derive(Default)]
pub(crate) struct MemberResults {
    pub member: Member,
    /// `None` if errors are not estimated.
    pub judged: Option<Judged>,
}

pub(crate) struct LoadResults {
    pub name: String,
    pub totals: Totals,
    /// For `output.probes`.
    pub probes: Vec<ProbeReading>,
    /// For `output.levels`.
    pub members: Vec<MemberResults>,
    /// The errors on members that stand for the family, where the case names none.
    pub samples: Vec<Judged>,
    /// What the analysis found in a bulk solve.
    pub findings: Findings,
    /// The derivatives by the design values.
    pub sensitivities: Sensitivities,
    /// What it had to say of members that were solved by themselves, with their levels.
    pub member_warnings: Vec<(f64, String)>,
}

impl LoadResults {
    /// With room for the probes and the levels.
    pub fn new(setup: &Setup, name: &str, totals: Totals) -> Self {
        LoadResults {
            name: name.into(),
            totals,
            probes: vec![ProbeReading::default(); setup.probes.len()],
            members: setup
                .levels
                .iter()
                .map(|_| MemberResults::default())
                .collect(),
            samples: Vec::new(),
            findings: Findings::default(),
            sensitivities: Sensitivities::default(),
            member_warnings: Vec::new(),
        }
    }

    fn judged(&self, with_samples: bool) -> impl Iterator<Item = &Judged> {
        let of_members = self
            .members
            .iter()
            .filter_map(|member| member.judged.as_ref());
        of_members.chain(self.samples.iter().filter(move |_| with_samples))
    }

    /// The worst error of the family's energy and of those of the members.
    pub fn energy_doubt(&self) -> Doubt {
        self.judged(false)
            .map(|judged| judged.energy)
            .fold(self.totals.energy_doubt(), Doubt::max)
    }

    /// The same for the reactions.
    pub fn reaction_doubt(&self) -> Doubt {
        self.judged(false)
            .map(|judged| judged.reactions)
            .fold(self.totals.reaction_doubt(), Doubt::max)
    }

    /// The worst error of an output, at the probes and on the members.
    pub fn output_doubt(&self, output: usize, with_samples: bool) -> Doubt {
        let at_probes = self
            .probes
            .iter()
            .filter(|probe| !probe.singular_outputs.contains(&output))
            .map(|probe| &probe.doubts);
        let all = at_probes.chain(self.judged(with_samples).map(|judged| &judged.outputs));
        all.filter_map(|doubts| doubts.get(output).copied())
            .fold(Doubt::default(), Doubt::max)
    }

    /// The worst error of each list of numbers that the analysis found.
    fn finding_doubts(&self, with_samples: bool) -> Vec<(&'static str, Doubt)> {
        let mut worst: Vec<(&'static str, Doubt)> = Vec::new();
        let at_probes = self
            .probes
            .iter()
            .filter_map(|probe| Some(("history", probe.history_doubt?)));
        for (name, doubt) in self
            .judged(with_samples)
            .flat_map(|judged| judged.findings.clone())
            .chain(at_probes)
        {
            match worst.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1 = known.1.max(doubt),
                None => worst.push((name, doubt)),
            }
        }
        worst
    }

    /// The worst error of any result but the family's energy.
    pub fn worst_result(&self, with_samples: bool) -> f64 {
        let at_probes = self.probes.iter().flat_map(|probe| {
            let regular =
                (0..probe.doubts.len()).filter(|output| !probe.singular_outputs.contains(output));
            regular
                .map(|output| &probe.doubts[output])
                .chain(&probe.history_doubt)
        });
        let on_members = self.judged(with_samples).flat_map(|judged| {
            judged
                .outputs
                .iter()
                .chain([&judged.energy])
                .chain(judged.findings.iter().map(|found| &found.1))
        });
        at_probes
            .chain(on_members)
            .map(|doubt| doubt.error)
            .fold(self.reaction_doubt().error, f64::max)
    }

    /// The worst error of any result.
    pub fn worst_error(&self, with_samples: bool) -> f64 {
        self.worst_result(with_samples)
            .max(self.totals.energy_doubt().error)
    }
}

/// What `--tolerance` asked for, and what it got.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub requested: f64,
    /// `None` if no estimate could be made.
    pub estimate: Option<f64>,
}

impl Tolerance {
    pub fn is_reached(&self) -> bool {
        self.estimate.is_some_and(|error| error <= self.requested)
    }
}

/// How a case was solved.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub method: Method,
    pub size: Size,
    /// The highest order of any mesh that gave results.
    pub order: usize,
    /// Those of all such meshes together.
    pub cells: usize,
    /// How many members were solved on meshes of their own, if all were.
    pub members: Option<usize>,
    /// The most meshes that any refinement took.
    pub rounds: usize,
    pub ranks: usize,
    pub effort: Effort,
    pub meshing_seconds: f64,
    pub estimate_seconds: f64,
}

/// Where files get the results on any member from.
pub(crate) enum Fields {
    Mesh(Box<Solution>),
    /// Each is solved when it is needed.
    Members {
        plan: Plan,
        goal: Goal,
    },
}

/// A solved case. With several load cases, the methods that give numbers are about the first.
pub struct Results {
    pub(crate) setup: Arc<Setup>,
    pub(crate) run: Run,
    pub(crate) fields: Fields,
    pub(crate) cases: Vec<LoadResults>,
    pub(crate) is_estimated: bool,
    /// Whether the members that stand for the family are results, so that their errors deserve a warning.
    pub(crate) warns_of_samples: bool,
    pub(crate) singularities: Vec<Singularity>,
    pub(crate) obstacle: Option<Obstacle>,
    /// The rigid motions that nothing held and that were taken out, in words.
    pub(crate) removed_motions: Option<String>,
    pub(crate) tolerance: Option<Tolerance>,
    /// The level and the weight of each member in the integrals, if they were solved one by one.
    pub(crate) quadrature: Vec<(f64, f64)>,
    /// Members that wait for their sensitivities: those that the case asks about, and then those of the integrals.
    pub(crate) solutions: Vec<Solution>,
    /// What `[optimise]` found. The other results are then those at the optimum.
    pub(crate) optimum: Option<Optimum>,
    /// The true errors, where they are known.
    pub(crate) errors: Vec<(&'static str, f64)>,
    pub(crate) warnings: Vec<String>,
    pub(crate) total_seconds: f64,
}

impl Results {
    pub(crate) fn new(
        setup: &Arc<Setup>,
        run: Run,
        fields: Fields,
        cases: Vec<LoadResults>,
        is_estimated: bool,
    ) -> Self {
        Results {
            setup: setup.clone(),
            run,
            fields,
            cases,
            is_estimated,
            warns_of_samples: setup.accuracy.target.is_some(),
            singularities: Vec::new(),
            obstacle: None,
            removed_motions: None,
            tolerance: None,
            quadrature: Vec::new(),
            solutions: Vec::new(),
            optimum: None,
            errors: Vec::new(),
            warnings: Vec::new(),
            total_seconds: 0.0,
        }
    }

    pub(crate) fn form(&self) -> &'static Description {
        self.setup.form
    }

    /// The worst error of the family's energy in any load case.
    pub(crate) fn family_energy_error(&self) -> Option<f64> {
        self.cases
            .iter()
            .filter(|_| self.is_estimated)
            .map(|case| case.totals.energy_doubt().error)
            .reduce(f64::max)
    }

    /// The worst error over its goal, which is at most 1 if that is met.
    pub(crate) fn excess(&self, goal: Goal) -> f64 {
        let Some(energy) = self.family_energy_error() else {
            return f64::MAX;
        };
        let others = self
            .cases
            .iter()
            .map(|case| case.worst_result(true))
            .fold(0.0, f64::max);
        goal.energy
            .map_or(0.0, |goal| energy / goal)
            .max(goal.results.map_or(0.0, |goal| others / goal))
    }

    /// Whether the case's accuracy holds, if it has one.
    pub(crate) fn is_accurate(&self) -> bool {
        let target = self.setup.accuracy.target;
        target.is_none()
            || self.excess(Goal {
                energy: target,
                results: target,
            }) <= 1.0
    }

    /// The energy stored in all members together.
    pub fn energy(&self) -> f64 {
        self.cases[0].totals.energy
    }

    /// An output of the form, such as `"displacement"`, at one of the case's probes. Matrices come row by row.
    pub fn probe(&self, index: usize, output: &str) -> Option<&[f64]> {
        let output = self
            .form()
            .outputs
            .iter()
            .find(|known| known.name == output)?;
        Some(&self.cases[0].probes.get(index)?.entries[output.entries()])
    }

    /// The force that a supported boundary exerts on all members together.
    pub fn reaction(&self, boundary: &str) -> Option<&[f64]> {
        self.cases[0]
            .totals
            .reactions
            .iter()
            .find(|reaction| reaction.0 == boundary)
            .map(|reaction| &reaction.1[..])
    }

    /// The estimated error of `"energy"`, of `"reactions"` or of an output, relative to its largest size on its member.
    /// `None` for any other name, and where `solver.estimate` is off.
    pub fn accuracy(&self, result: &str) -> Option<f64> {
        let doubts = self.doubts(&self.cases[0], true);
        doubts
            .into_iter()
            .rfind(|doubt| doubt.0 == result)
            .map(|doubt| doubt.1.error)
    }

    /// The worst error of each result of a load case. Empty if there is no estimate.
    pub(crate) fn doubts(
        &self,
        case: &LoadResults,
        with_samples: bool,
    ) -> Vec<(&'static str, Doubt)> {
        let totals = [
            ("energy", case.energy_doubt()),
            ("reactions", case.reaction_doubt()),
        ];
        let outputs = self.form().outputs.iter().enumerate();
        let outputs =
            outputs.map(|(index, output)| (output.name, case.output_doubt(index, with_samples)));
        totals
            .into_iter()
            .chain(outputs)
            .chain(case.finding_doubts(with_samples || !case.findings.judged_numbers().is_empty()))
            .filter(|_| self.is_estimated)
            .collect()
    }

    /// How these results fall short of what was demanded, if they do. The program then ends with status 1.
    pub fn shortfall(&self) -> Option<Error> {
        if let Some(failure) = self.run.effort.troubles.failure {
            let reached = bulktrace_solver::load_factor_text(failure.load_factor);
            return Some(Error::failure(format!(
                "the nonlinear analysis reached only {reached} times the load; the results are those of the last good state"
            )));
        }
        if let Some(reason) = self.optimum.as_ref().and_then(Optimum::shortfall) {
            return Some(Error::failure(reason));
        }
        if self
            .tolerance
            .is_some_and(|tolerance| !tolerance.is_reached())
        {
            return Some(Error::failure(
                "the tolerance was not reached; the results are those of the finest solve",
            ));
        }
        if self.setup.accuracy.is_demanded && !self.is_accurate() {
            return Some(Error::failure(
                "the accuracy was not reached; the results are those of the finest solve",
            ));
        }
        None
    }

    /// Where the accuracy is doubtful.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Everything, as `bulktrace solve --json` prints it.
    pub fn json(&self) -> String {
        format!("{:#}", output::json(self))
    }

    /// Writes the files of `bulktrace solve --out`. Earlier ones are replaced only once all new ones are complete.
    pub fn write(&self, folder: impl AsRef<Path>) -> std::result::Result<(), Error> {
        let mut staging = Staging::new(folder.as_ref())?;
        output::stage_results(self, &mut staging, &Alone)?;
        staging.commit()
    }
}

/// The summary that `bulktrace solve` prints.
impl std::fmt::Display for Results {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        output::summary(self, formatter)
    }
}
