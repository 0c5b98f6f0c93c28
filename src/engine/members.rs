//! Solves a family member by member, each on a mesh of its own.

use super::{Engine, Job, as_point, check_levels, places, probe_outside};
use crate::case::Setup;
use crate::results::{Fields, LoadResults, MemberResults, Results, Run};
use bulktrace_solver::{
    Family, FamilyOutcome, Goal, MemberMesher, MemberOutcome, Mesh, Method, Obstacle, Plan,
    Progress, Request, Resolution, Result,
};
use rayon::prelude::*;
use std::time::Instant;

/// Levels that are nearer than this share of their range are one member.
const SAME_LEVEL: f64 = 1e-7;
/// The surfaces of so many members and load cases are kept for files. With more, files solve them again.
pub(super) const KEPT_SURFACES: usize = 64;
/// How far off its member a probe may lie, as a share of the member's size: if formulas give that, and if a file does,
/// whose cells may cut the corners.
const PROBE_SLACK: [f64; 2] = [1e-3, 1e-2];

/// A member that the case asks about.
pub(super) struct Wanted {
    pub level: f64,
    /// Its places in `output.levels` and in `output.probes`.
    pub levels: Vec<usize>,
    pub probes: Vec<usize>,
}

impl Wanted {
    /// The members of the case's levels and probes, given the level of each probe.
    pub fn all(setup: &Setup, probe_levels: &[f64], [low, high]: [f64; 2]) -> Vec<Wanted> {
        let of_levels = setup
            .levels
            .iter()
            .enumerate()
            .map(|(index, &level)| Wanted {
                level,
                levels: vec![index],
                probes: Vec::new(),
            });
        let of_probes = probe_levels
            .iter()
            .enumerate()
            .map(|(index, &level)| Wanted {
                level,
                levels: Vec::new(),
                probes: vec![index],
            });
        let mut all: Vec<Wanted> = of_levels
            .chain(of_probes)
            .map(|own| Wanted {
                level: own.level.clamp(low, high),
                ..own
            })
            .collect();
        all.sort_by(|a, b| a.level.total_cmp(&b.level));
        all.dedup_by(|next, kept| {
            let is_same = next.level - kept.level <= SAME_LEVEL * (high - low);
            if is_same {
                kept.levels.append(&mut next.levels);
                kept.probes.append(&mut next.probes);
            }
            is_same
        });
        all
    }

    pub fn request<'a>(&self, setup: &Setup, goal: Goal) -> Request<'a> {
        Request {
            level: self.level,
            goal,
            is_judged: true,
            is_reported: !self.levels.is_empty(),
            keeps_surface: setup.levels.len() * setup.cases.len() <= KEPT_SURFACES,
            probes: self
                .probes
                .iter()
                .map(|&index| as_point(&setup.probes[index]))
                .collect(),
            ..Request::default()
        }
    }
}

impl Results {
    /// Takes over the probes and the levels of members that were solved by themselves.
    pub(super) fn take_members(&mut self, wanted: &[Wanted], outcomes: Vec<MemberOutcome>) {
        for (wanted, outcome) in wanted.iter().zip(outcomes) {
            self.run.order = self.run.order.max(if self.run.members.is_some() {
                outcome.order
            } else {
                0
            });
            self.run.rounds = self.run.rounds.max(outcome.rounds);
            self.solutions.extend(outcome.solution);
            self.removed_motions = self.removed_motions.take().or(outcome.removed_motions);
            self.obstacle = outcome.obstacle.or(self.obstacle.take());
            // A singular point matters to a member's largest values, but not to a probe far from it.
            let probes = wanted
                .probes
                .iter()
                .map(|&index| as_point(&self.setup.probes[index]));
            let is_only_probed = wanted.levels.is_empty() && !wanted.probes.is_empty();
            let matters = |own: &bulktrace_solver::Singularity| {
                !is_only_probed || probes.clone().any(|probe| own.distance(probe) < own.radius)
            };
            self.singularities
                .extend(outcome.singularities.into_iter().filter(matters));
            for (case, reading) in self.cases.iter_mut().zip(outcome.readings) {
                case.member_warnings.extend(
                    reading
                        .findings
                        .warnings
                        .iter()
                        .map(|text| (wanted.level, text.clone())),
                );
                for (&index, probe) in wanted.probes.iter().zip(reading.probes) {
                    case.probes[index] = probe;
                }
                for (&index, member) in wanted
                    .levels
                    .iter()
                    .zip(std::iter::repeat(reading.member).map_while(|member| member))
                {
                    let member = bulktrace_solver::Member {
                        level: self.setup.levels[index],
                        ..member
                    };
                    case.members[index] = MemberResults {
                        member,
                        judged: reading.judged.clone(),
                    };
                }
                case.samples.extend(
                    reading
                        .judged
                        .filter(|_| wanted.levels.is_empty() && wanted.probes.is_empty()),
                );
            }
        }
    }
}

impl Setup {
    /// How members are meshed, with no estimate. A refinement keeps to a size only as far as the case gives it.
    pub(crate) fn plan(&self, size: crate::case::Size, refines: bool) -> Plan {
        Plan {
            order: (self.given.order || !refines).then_some(size.order),
            cells: (self.given.cells || !refines).then_some(size.cells),
            estimates: false,
        }
    }

    /// Calls `work` with this case as a family of single members.
    pub(crate) fn with_family<T>(
        &self,
        plan: Plan,
        work: impl FnOnce(&Family) -> Result<T>,
    ) -> Result<T> {
        let pose = |mesh| self.problem(mesh);
        work(&Family {
            mesher: self.mesher()?,
            pose: &pose,
            functions: self.functions(),
            settings: self.settings,
            plan,
        })
    }
}

/// A mesh of all members on which to check them together, if one can show all of the case.
fn coarse_mesh(setup: &Setup, mesher: &MemberMesher) -> Option<Mesh> {
    let atlas = mesher
        .atlas()
        .filter(|_| !mesher.is_rounded() && setup.meshing.places.is_empty())?;
    let ([low, high], shape) = (mesher.levels(), setup.meshing.shapes[0]);
    let cells = mesher.fewest_cells((low + high) / 2.0).max(4);
    let mesh = |layers: usize| {
        atlas
            .mesh(Resolution {
                shape,
                order: 4,
                cells,
                layers,
                skew: 0.0,
                level_order: None,
            })
            .ok()
    };
    // Members that change fast fold the cells of one layer.
    [1, 4, 16].into_iter().filter_map(mesh).find(Mesh::is_sound)
}

/// Refuses a probe that lies off the member that was solved for it.
fn check_probes(
    setup: &Setup,
    family: &Family,
    wanted: &[Wanted],
    outcomes: &[MemberOutcome],
) -> Result<()> {
    let slack = PROBE_SLACK[usize::from(setup.meshing.is_one_member())];
    let first_miss = |outcome: &MemberOutcome| {
        let probes = &outcome.readings[0].probes;
        probes.iter().position(|probe| probe.miss > slack)
    };
    for (wanted, outcome) in wanted.iter().zip(outcomes) {
        let mut miss = first_miss(outcome);
        // A mesh of low order may itself be what lies off the member, so one of the usual order has the last word.
        if miss.is_some() && family.plan.order.is_some() {
            let request = wanted.request(setup, Goal::default());
            let usual = setup.with_family(Plan::default(), |usual| usual.member(&request));
            miss = usual.map_or(miss, |usual| first_miss(&usual));
        }
        if let Some(position) = miss {
            return Err(probe_outside(setup, wanted.probes[position]));
        }
    }
    Ok(())
}

/// Solves some members side by side.
pub(super) fn solve_each(
    requests: &[Request],
    progress: &dyn Progress,
    solve: impl Fn(&Request) -> Result<MemberOutcome> + Sync,
) -> Result<Vec<MemberOutcome>> {
    progress.begin("solving members", requests.len());
    let outcomes = requests
        .par_iter()
        .with_max_len(1)
        .map(|request| solve(request).inspect(|_| progress.advance(1)));
    outcomes.collect::<Vec<Result<_>>>().into_iter().collect()
}

/// Solves more members of a family as its results were solved, with their surfaces.
pub(crate) fn members_for_files(
    setup: &Setup,
    plan: Plan,
    goal: Goal,
    levels: &[f64],
    progress: &dyn Progress,
) -> Result<Vec<MemberOutcome>> {
    let request = |&level: &f64| Request {
        level,
        goal,
        is_judged: true,
        is_reported: true,
        keeps_surface: true,
        ..Request::default()
    };
    let requests: Vec<Request> = levels.iter().map(request).collect();
    setup.with_family(plan, |family| {
        solve_each(&requests, progress, |request| family.member(request))
    })
}

impl Engine<'_> {
    /// Every rank solves every member, since each is small.
    pub(super) fn by_members(&self, job: Job) -> Result<Results> {
        let (setup, size) = (job.setup, job.size);
        // A case that asks for a solver which this program lacks is refused on every route.
        self.ranks
            .agree(self.linear_solver(&setup.linear).map(drop))?;
        let plan = Plan {
            estimates: job.estimates,
            ..setup.plan(size, job.refines())
        };
        self.ranks
            .agree(setup.with_family(plan, |family| self.solve_family(job, family)))
    }

    fn solve_family(&self, job: Job, family: &Family) -> Result<Results> {
        let (started, setup, mesher) = (Instant::now(), job.setup, family.mesher);
        let [low, high] = mesher.levels();
        let cells = if mesher.is_beam() {
            1.0
        } else {
            job.size.cells as f64
        } * job.size.cells as f64;
        bulktrace_solver::check_size(
            &setup.kernel(setup.meshing.shapes[0], job.size.order)?,
            cells,
            cells,
            0.0,
            1.0,
        )?;
        check_levels(setup, [low, high])?;
        let coarse = coarse_mesh(setup, mesher)
            .map(|mesh| places(setup, &mesh).and_then(|_| setup.problem(mesh)))
            .transpose()?;
        let has_placed_probes = coarse.is_some();
        let (warnings, mut breaks) = family.prepare(coarse)?;
        breaks.extend(
            (1..job.size.layers)
                .map(|layer| low + (high - low) * layer as f64 / job.size.layers as f64),
        );
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        let meshing_seconds = started.elapsed().as_secs_f64();

        let level_of = |(probe, level): (&Vec<f64>, &Option<f64>)| {
            level
                .or_else(|| setup.level_at(as_point(probe)))
                .filter(|level| level.is_finite())
                .unwrap_or(low)
        };
        let probe_levels: Vec<f64> = setup
            .probes
            .iter()
            .zip(&setup.probe_levels)
            .map(level_of)
            .collect();
        let mut wanted = Wanted::all(setup, &probe_levels, [low, high]);
        if wanted.is_empty() && (job.estimates || low == high) {
            wanted.push(Wanted {
                level: (low + high) / 2.0,
                levels: Vec::new(),
                probes: Vec::new(),
            });
        }
        let exact = job.wishes.errors.then_some(&setup.exact);
        let request = |wanted: &Wanted| Request {
            exact: exact.filter(|_| low == high),
            ..wanted.request(setup, job.goal)
        };
        let requests: Vec<Request> = wanted.iter().map(request).collect();
        let outcomes = solve_each(&requests, self.progress, |request| family.member(request))?;
        if !has_placed_probes {
            check_probes(setup, family, &wanted, &outcomes)?;
        }
        // No number of members would settle the reactions and energies that the time steps cannot give.
        let is_sudden = outcomes
            .iter()
            .any(|outcome| outcome.obstacle == Some(Obstacle::Sudden));
        let histories = outcomes
            .iter()
            .flat_map(|outcome| &outcome.readings)
            .flat_map(|own| &own.findings.history);
        let of_steps = histories
            .map(|history| history.energy_error)
            .fold(0.0, f64::max);
        let goal = Goal {
            results: job.goal.results.filter(|_| !is_sudden),
            energy: job.goal.energy.map(|goal| goal.max(2.0 * of_steps)),
        };
        let known: Vec<_> = wanted.iter().map(|own| own.level).zip(&outcomes).collect();
        let mut integrals = match low == high {
            true => FamilyOutcome::of_only_member(&outcomes[0]),
            false => family.integrate(&breaks, goal, exact, &known, self.progress)?,
        };

        outcomes
            .iter()
            .for_each(|outcome| integrals.effort.add(&outcome.effort));
        integrals
            .effort
            .seconds
            .fit_into(started.elapsed().as_secs_f64() - meshing_seconds);
        let run = Run {
            method: Method::Levels,
            size: crate::case::Size {
                layers: integrals.intervals,
                ..job.size
            },
            order: integrals.order,
            cells: integrals.cells + outcomes.iter().map(|outcome| outcome.cells).sum::<usize>(),
            members: Some(integrals.members + outcomes.len()),
            rounds: integrals.rounds,
            ranks: self.ranks.count(),
            effort: integrals.effort,
            meshing_seconds,
            estimate_seconds: 0.0,
        };
        let cases = setup
            .cases
            .iter()
            .zip(integrals.totals)
            .map(|(case, totals)| LoadResults::new(setup, &case.name, totals));
        let fields = Fields::Members {
            plan: family.plan,
            goal: job.goal,
        };
        let mut results = Results::new(setup, run, fields, cases.collect(), job.estimates);
        (results.warnings, results.obstacle) = (warnings, integrals.obstacle);
        results.removed_motions = integrals.removed_motions;
        results.quadrature = integrals.quadrature;
        results.errors = integrals
            .error_integrals
            .map(|integrals| integrals.errors(&setup.exact))
            .unwrap_or_default();
        results.take_members(&wanted, outcomes);
        results.solutions.extend(integrals.solutions);
        Ok(results)
    }
}
