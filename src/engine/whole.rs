//! Solves all members on one mesh, estimates the error by solving at other orders, and refines that mesh evenly.

use super::members::{KEPT_SURFACES, Wanted, solve_each};
use super::{Engine, Job, Place, as_point, places};
use crate::case::{Setup, Size};
use crate::doubts::DOUBTFUL;
use crate::results::{Fields, LoadResults, MemberResults, Results, Run};
use bulktrace_elements::MAX_ORDER;
use bulktrace_solver::{
    Analysis, Context, Error, Goal, Judged, Ladder, MemberOutcome, Mesh, Method, Obstacle, Outcome,
    Plan, ProbeReading, Problem, Request, Result, Settings, Solution, Totals, check_size,
    solve_member,
};
use rayon::prelude::*;
use std::time::Instant;

/// A lower order shows its own error, which may be far above that of the solve. So before it causes a warning, a higher
/// order is asked, if that takes fewer operations than this: a few hundredths of a second.
const CHEAP: f64 = 4e8;
/// No solve of more operations is started unasked, or at all. The second takes about ten seconds.
const MOST_WORK: [f64; 2] = [4e10, 2e11];
/// Beyond these orders of beams and of shells, more cells are the quicker way.
const HIGHEST_ORDER: [usize; 2] = [8, 6];
/// A refinement gives up when the error has not halved with so many rounds of more cells.
const MOST_IDLE_ROUNDS: usize = 5;
/// A member that its neighbours give less well than this is solved on its own level.
const WELL_ENOUGH: f64 = 1e-3;
/// Probes on more levels than this share the sizes of their members' results with their neighbours.
const MOST_JUDGED_LEVELS: usize = 16;

/// A solve on one mesh.
struct Solved {
    outcome: Outcome,
    places: Vec<Place>,
    meshing_seconds: f64,
}

impl Size {
    /// The same cells, so many orders higher.
    fn raised(self, step: isize) -> Size {
        let raised = |order: usize| order.saturating_add_signed(step).min(MAX_ORDER);
        Size {
            order: raised(self.order),
            level_order: self.level_order.map(raised),
            ..self
        }
    }
}

/// About how many operations a solve of another size takes, from one that has been done.
fn work(setup: &Setup, run: &Run, size: Size) -> f64 {
    let dimension = setup.form.dimension as i32;
    let cells = (size.cells as f64 / run.size.cells as f64).powi(dimension - 1)
        * size.layers as f64
        / run.size.layers as f64;
    let operations = setup
        .kernel(setup.meshing.shapes[0], size.order)
        .map_or(0, |kernel| kernel.operations) as f64;
    let orders = size.order as f64 / run.size.order as f64;
    // A level's matrix is smaller than the bulk's by the square of the nodes across, but there are that many levels.
    let (assembly, factor) = match run.method {
        Method::Levels => (
            operations / (size.order + 1) as f64,
            cells.powf(1.3) * orders.powi(3 * dimension - 5),
        ),
        _ => (operations, cells.powi(2) * orders.powi(3 * dimension - 3)),
    };
    assembly * cells * run.cells as f64 + factor * run.effort.factor_work
}

impl Engine<'_> {
    pub(super) fn on_one_mesh(&self, job: Job) -> Result<Results> {
        if !job.refines() {
            return self.solve_and_estimate(job);
        }
        let results = Engine {
            export: None,
            ..*self
        }
        .refine(job)?;
        match self.export {
            None => Ok(results),
            Some(_) => Ok(Results {
                obstacle: results.obstacle,
                ..self.solve_and_estimate(Job {
                    size: results.run.size,
                    ..job
                })?
            }),
        }
    }

    /// Raises the order, and then the numbers of cells and layers, until the goal is met.
    fn refine(&self, job: Job) -> Result<Results> {
        let setup = job.setup;
        let most_work =
            MOST_WORK[usize::from(setup.accuracy.is_demanded || job.wishes.tolerance.is_some())];
        let mut results = self.solve_and_estimate(job)?;
        let mut excesses = Vec::new();
        results.obstacle = loop {
            let (excess, size) = (results.excess(job.goal), results.run.size);
            if excess <= 1.0 {
                break None;
            }
            let finer = if size.order < HIGHEST_ORDER[setup.form.dimension - 2] {
                size.raised(1)
            } else if setup.meshing.is_built_in() {
                excesses.push(excess);
                Size {
                    cells: (3 * size.cells).div_ceil(2),
                    layers: (3 * size.layers).div_ceil(2),
                    ..size
                }
            } else {
                break Some(Obstacle::FixedMesh);
            };
            if excesses
                .iter()
                .rev()
                .nth(MOST_IDLE_ROUNDS)
                .is_some_and(|&earlier| excess > earlier / 2.0)
            {
                break Some(Obstacle::Stalled);
            }
            if work(setup, &results.run, finer) > most_work {
                break Some(Obstacle::TooLarge);
            }
            match self.solve_and_estimate(Job { size: finer, ..job }) {
                Ok(next) => {
                    results = Results {
                        run: Run {
                            rounds: results.run.rounds + 1,
                            ..next.run
                        },
                        ..next
                    }
                }
                Err(error) => break Some(Obstacle::Failed(error.to_string())),
            }
        };
        Ok(results)
    }

    /// A solve that is only compared with the one on a `judged` mesh is neither checked, exported nor probed.
    fn solve_on(&self, job: Job, size: Size, judged: Option<&Mesh>) -> Result<Solved> {
        let is_for_comparison = judged.is_some();
        let (started, setup) = (Instant::now(), job.setup);
        let mut settings = Settings {
            level_order: size.level_order,
            is_checked: is_for_comparison,
            ..setup.settings
        };
        if self.export.is_some()
            && std::mem::replace(&mut settings.method, Method::Bulk) == Method::Levels
        {
            return Err(Error::at(
                "solver.method",
                "`--export-matrix` writes one system, so it needs a bulk solve",
            ));
        }
        self.progress.begin("meshing", 0);
        let prepared = self.linear_solver(&setup.linear).and_then(|linear| {
            let kernel = setup.kernel(setup.meshing.shapes[0], size.order)?;
            let by_levels = settings.method != Method::Bulk
                && !setup.form.couples_levels
                && setup.meshing.may_follow_levels();
            let size = Size {
                level_order: size.level_order.filter(|_| by_levels),
                ..size
            };
            // A file's mesh and one with an order of its own across the levels are made afresh.
            let may_lower = setup.meshing.is_built_in() && size.level_order.is_none();
            let (mesh, warnings) = match judged {
                Some(judged) if may_lower && size.order < judged.order => {
                    (judged.lowered(size.order)?, Vec::new())
                }
                _ => setup.meshing.mesh(size, |cells, layers| match by_levels {
                    true => check_size(&kernel, cells, cells / layers, 0.0, 1.0),
                    false => check_size(&kernel, cells, cells, layers, linear.resident_share()),
                })?,
            };
            let places = if is_for_comparison {
                Vec::new()
            } else {
                places(setup, &mesh)?
            };
            let probes = setup.probes.iter().map(|probe| as_point(probe)).collect();
            Ok((
                places,
                Problem {
                    probes,
                    ..setup.problem(mesh)?
                },
                warnings,
                linear,
            ))
        });
        let (places, problem, warnings, linear) = self.ranks.agree(prepared)?;
        let meshing_seconds = started.elapsed().as_secs_f64();
        let export = self.export.filter(|_| !is_for_comparison);
        let context = Context {
            linear: &*linear,
            ranks: self.ranks,
            progress: self.progress,
            export,
        };
        let mut outcome = bulktrace_solver::solve(problem, &settings, context)?;
        outcome.warnings.splice(..0, warnings);
        Ok(Solved {
            outcome,
            places,
            meshing_seconds,
        })
    }

    /// The solution so many orders above the one that is compared.
    fn companion(&self, comparison: &Comparison, step: isize) -> Result<Solution> {
        let (job, judged) = (comparison.job, comparison.solution.mesh());
        Ok(self
            .solve_on(job, job.size.raised(step), Some(judged))?
            .outcome
            .solution)
    }

    /// The solutions of up to two orders below, as far as they succeed.
    fn lower_companions(&self, comparison: &Comparison, order: usize) -> Vec<Solution> {
        let steps = 1..order.min(3) as isize;
        // Ranks must take their steps together, and MUMPS factorises one matrix at a time.
        if self.ranks.count() > 1 || self.uses_mumps(&comparison.job.setup.linear) {
            return steps
                .map_while(|step| self.companion(comparison, -step).ok())
                .collect();
        }
        // Much of a small solve uses one thread, and the two together take less memory than the main one did.
        self.progress.begin("estimating the error", 0);
        let solve = |step: isize| Engine::default().companion(comparison, -step).ok();
        let solved: Vec<Option<Solution>> = steps.into_par_iter().map(solve).collect();
        solved.into_iter().map_while(|solution| solution).collect()
    }

    fn solve_and_estimate(&self, job: Job) -> Result<Results> {
        let Solved {
            outcome:
                Outcome {
                    solution,
                    method,
                    mut effort,
                    warnings,
                },
            places,
            meshing_seconds,
        } = self.solve_on(job, job.size, None)?;
        let (setup, started) = (job.setup, Instant::now());
        let probe_levels: Vec<f64> = places
            .iter()
            .map(|place| solution.level_at(place[0]))
            .collect();
        let wanted = Wanted::all(setup, &probe_levels, solution.mesh().levels());
        // Only a member that is solved by itself has frequencies, a load path or a history of its own.
        let has_findings = setup.settings.analysis != Analysis::Static;
        let is_coarse = || job.estimates && solution.error_across_levels() > WELL_ENOUGH;
        let solves_own_levels =
            method == Method::Levels && !wanted.is_empty() && (has_findings || is_coarse());
        let read = |loading: usize| -> Result<LoadResults> {
            let mut case = read_totals(setup, &solution, loading)?;
            if !solves_own_levels {
                read_members(setup, &solution, loading, &places, &mut case)?;
            }
            Ok(case)
        };
        let mut cases: Vec<LoadResults> = self
            .ranks
            .agree((0..setup.cases.len()).map(read).collect())?;
        effort.seconds.recover += started.elapsed().as_secs_f64();
        let mut run = Run {
            method,
            size: job.size,
            order: job.size.order,
            cells: solution.mesh().cells.len(),
            members: None,
            rounds: 1,
            ranks: self.ranks.count(),
            effort,
            meshing_seconds,
            estimate_seconds: 0.0,
        };
        let errors = match job.wishes.errors {
            true => self
                .ranks
                .agree(solution.error_integrals(&setup.exact))?
                .errors(&setup.exact),
            false => Vec::new(),
        };
        let started = Instant::now();
        let own_levels = solves_own_levels
            .then(|| self.on_own_levels(job, &wanted))
            .transpose()?;
        let mut failure = None;
        if job.estimates {
            let comparison = Comparison {
                job,
                solution: &solution,
                places: &places,
                wanted: &wanted,
                judges_members: own_levels.is_none(),
            };
            failure = self.estimate(&comparison, &run, &mut cases).err();
        }
        run.estimate_seconds = started.elapsed().as_secs_f64();
        let mut results = Results::new(
            setup,
            run,
            Fields::Mesh(Box::new(solution)),
            cases,
            job.estimates && failure.is_none(),
        );
        (results.warnings, results.errors) = (warnings, errors);
        results.warnings.extend(failure.map(|error| {
            format!("the error could not be estimated, so the accuracy is unknown: {error}")
        }));
        results.warns_of_samples = job.wishes.files || job.goal.results.is_some();
        if let Some(outcomes) = own_levels {
            results.take_members(&wanted, outcomes);
        }
        Ok(results)
    }

    /// Gives the results their errors, from the two orders below, or where that will not do from a higher one.
    fn estimate(
        &self,
        comparison: &Comparison,
        run: &Run,
        cases: &mut [LoadResults],
    ) -> Result<()> {
        let (job, order) = (comparison.job, run.order);
        let lower = self.lower_companions(comparison, order);
        let has_lower =
            !lower.is_empty() && self.ranks.agree(comparison.judge(&lower, cases)).is_ok();
        drop(lower);
        let is_doubtful = cases
            .iter()
            .any(|case| case.worst_error(job.wishes.files) > DOUBTFUL);
        let is_cheap = order + 2 <= MAX_ORDER && work(job.setup, run, job.size.raised(2)) < CHEAP;
        let step = if is_cheap { 2 } else { 1 };
        if has_lower && !(is_doubtful && is_cheap && !job.refines()) {
            return Ok(());
        }
        let judged = self
            .companion(comparison, step)
            .and_then(|higher| self.ranks.agree(comparison.judge(&[higher], cases)));
        if has_lower { Ok(()) } else { judged }
    }

    /// Solves the members that the case asks about, each on its own level but with the cells of the user's mesh.
    fn on_own_levels(&self, job: Job, wanted: &[Wanted]) -> Result<Vec<MemberOutcome>> {
        let (setup, size) = (job.setup, job.size);
        let requests: Vec<Request> = wanted
            .iter()
            .map(|wanted| wanted.request(setup, Goal::default()))
            .collect();
        if setup.meshing.is_built_in() {
            let plan = Plan {
                order: Some(size.order),
                cells: Some(size.cells),
                estimates: job.estimates,
            };
            return setup.with_family(plan, |family| {
                solve_each(&requests, self.progress, |request| family.member(request))
            });
        }
        solve_each(&requests, self.progress, |request| {
            let solve = |step: isize| {
                let (mesh, _) = setup.meshing.mesh(size.raised(step), |_, _| Ok(()))?;
                let plane = mesh.plane(request.level).ok_or_else(|| {
                    Error::at(
                        "mesh.file",
                        "follows the levels at one order but not at another",
                    )
                })?;
                let problem = Problem {
                    probes: request.probes.clone(),
                    ..setup.problem(mesh)?
                };
                Ok(solve_member(
                    problem,
                    plane,
                    &Settings {
                        is_checked: true,
                        ..setup.settings
                    },
                )?
                .solution)
            };
            let steps: &[isize] = if !job.estimates {
                &[]
            } else if size.order > 2 {
                &[-1, -2]
            } else {
                &[2]
            };
            MemberOutcome::of(
                &solve(0)?,
                &steps
                    .iter()
                    .map(|&step| solve(step))
                    .collect::<Result<Vec<Solution>>>()?,
                request,
            )
        })
    }
}

/// The integrals of one load case, with no errors yet.
fn read_totals(setup: &Setup, solution: &Solution, loading: usize) -> Result<LoadResults> {
    let mut case = LoadResults::new(
        setup,
        &setup.cases[loading].name,
        Totals::of(solution, loading)?,
    );
    case.findings = solution.findings(loading).clone();
    Ok(case)
}

/// Gives a load case its probes and its members, with no errors yet.
fn read_members(
    setup: &Setup,
    solution: &Solution,
    loading: usize,
    places: &[Place],
    case: &mut LoadResults,
) -> Result<()> {
    for (index, (probe, place)) in case.probes.iter_mut().zip(places).enumerate() {
        let history = case
            .findings
            .history
            .as_ref()
            .and_then(|history| history.of_probe(index));
        *probe = ProbeReading {
            entries: solution.probe(loading, place)?,
            history,
            ..ProbeReading::default()
        };
    }
    for (results, &level) in case.members.iter_mut().zip(&setup.levels) {
        let is_drawn = setup.levels.len() * setup.cases.len() <= KEPT_SURFACES;
        *results = MemberResults {
            member: solution.member(loading, level, is_drawn)?,
            judged: None,
        };
    }
    Ok(())
}

/// A solution, and what is reported of it.
struct Comparison<'a> {
    job: Job<'a>,
    solution: &'a Solution,
    places: &'a [Place],
    wanted: &'a [Wanted],
    /// Whether the probes and the levels are taken from this solution.
    judges_members: bool,
}

impl Comparison<'_> {
    /// Sets the errors of all load cases by comparing with other orders.
    fn judge(&self, others: &[Solution], cases: &mut [LoadResults]) -> Result<()> {
        let ladder = Ladder::new(self.solution, others, false)?;
        let [low, high] = self.solution.mesh().levels();
        let samples = match (self.job.wishes.files, self.wanted.is_empty()) {
            (true, _) if self.job.setup.levels.is_empty() => vec![low, (low + high) / 2.0, high],
            (_, true) => vec![(low + high) / 2.0],
            _ => Vec::new(),
        };
        // The energy of a member costs more than all its outputs, so it is judged only where it is shown.
        let judge = |loading: usize, level: f64, is_shown: bool| match is_shown {
            true => ladder.judge(loading, level),
            false => ladder.judge_outputs(loading, level),
        };
        for (loading, case) in cases.iter_mut().enumerate() {
            case.totals = ladder.totals(loading)?;
            case.samples = samples
                .iter()
                .map(|&level| judge(loading, level, self.job.wishes.files))
                .collect::<Result<_>>()?;
            let mut last: Option<(f64, Judged)> = None;
            for wanted in self.wanted.iter().filter(|_| self.judges_members) {
                let may_share = wanted.levels.is_empty() && self.wanted.len() > MOST_JUDGED_LEVELS;
                let is_near = |(level, _): &(f64, Judged)| {
                    may_share && wanted.level - level < (high - low) / MOST_JUDGED_LEVELS as f64
                };
                let (_, judged) = match last.take().filter(is_near) {
                    Some(known) => last.insert(known),
                    None => {
                        let is_reported = !wanted.levels.is_empty();
                        last.insert((wanted.level, judge(loading, wanted.level, is_reported)?))
                    }
                };
                wanted
                    .levels
                    .iter()
                    .for_each(|&index| case.members[index].judged = Some(judged.clone()));
                for &index in &wanted.probes {
                    let history = case.probes[index].history.take();
                    case.probes[index] = ProbeReading {
                        history,
                        ..ladder.probe(loading, &self.places[index], judged)?
                    };
                }
            }
        }
        Ok(())
    }
}
