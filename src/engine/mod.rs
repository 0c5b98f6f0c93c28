//! Takes a case that has been read through meshing and solving to its results.
//!
//! | Route | Module | Taken |
//! |---|---|---|
//! | Each member on a mesh of its own | `members` | Where an accuracy is to be reached, or one mesh will not do, if the case allows it |
//! | One mesh for all members | `whole` | Otherwise |

mod members;
mod whole;

pub(crate) use members::members_for_files;

use crate::case::{Linear, Setup, Size};
use crate::results::{LoadResults, Results, Tolerance};
use bulktrace_kernels::point_text;
use bulktrace_solver::{
    Alone, Analysis, Error, Export, Goal, LinearSolver, Mesh, Progress, Ranks, Result, Supernodal,
    Vibration, number_text,
};
use std::sync::Arc;
use std::time::Instant;

/// How far outside its cell, as a share of the cell, a probe may lie: any probe, and one that the expressions say is
/// in the domain, of which a coarse mesh may miss a good part.
const SLACK: [f64; 2] = [2e-3, 0.5];

/// The processes that solve, and who hears of their progress.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    pub ranks: &'a dyn Ranks,
    /// Whether an MPI launcher started this process.
    pub launched: bool,
    pub progress: &'a dyn Progress,
    pub export: Option<Export<'a>>,
}

/// What the caller wants, beyond what the case says.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wishes {
    /// The relative error of the energy to reach.
    pub tolerance: Option<f64>,
    /// Whether to measure the true errors and the residuals.
    pub errors: bool,
    /// Whether files will show the results on all members.
    pub files: bool,
}

/// One run of a case.
#[derive(Clone, Copy)]
struct Job<'a> {
    setup: &'a Arc<Setup>,
    /// The mesh to solve on, or to start from.
    size: Size,
    goal: Goal,
    estimates: bool,
    wishes: Wishes,
}

impl Job<'_> {
    fn refines(&self) -> bool {
        self.goal.energy.is_some()
    }
}

impl Default for Engine<'_> {
    fn default() -> Self {
        Engine {
            ranks: &Alone,
            launched: false,
            progress: &Alone,
            export: None,
        }
    }
}

impl Engine<'_> {
    fn uses_mumps(&self, wanted: &Linear) -> bool {
        wanted.mumps.unwrap_or(self.launched)
    }

    fn linear_solver(&self, wanted: &Linear) -> Result<Box<dyn LinearSolver + '_>> {
        let key = if wanted.out_of_core.is_some() {
            "solver.out_of_core"
        } else {
            "solver.linear"
        };
        match self.uses_mumps(wanted) {
            false if self.ranks.count() > 1 => Err(Error::at(
                key,
                "`supernodal` runs on one process; use `mumps` on several ranks",
            )),
            false => Ok(Box::new(Supernodal)),
            #[cfg(feature = "mumps")]
            true => Ok(Box::new(bulktrace_solver::Mumps::new(
                self.ranks,
                wanted.out_of_core.as_deref(),
            )?)),
            #[cfg(not(feature = "mumps"))]
            true => Err(Error::at(
                key,
                "needs MUMPS, which this program was built without; build it with `--features mumps`",
            )),
        }
    }

    /// Solves a case to its accuracy, and warns of all that is doubtful.
    pub fn analyse(&self, setup: &Arc<Setup>, wishes: Wishes) -> Result<Results> {
        let results = setup.accuracy.target;
        let goal = Goal {
            energy: [results, wishes.tolerance]
                .into_iter()
                .flatten()
                .reduce(f64::min),
            results,
        };
        let estimates = setup.accuracy.estimates || wishes.tolerance.is_some();
        let mut results = self.run(Job {
            setup,
            size: setup.size,
            goal,
            estimates,
            wishes,
        })?;
        results.tolerance = wishes.tolerance.map(|requested| Tolerance {
            requested,
            estimate: results.family_energy_error(),
        });
        let doubts = crate::doubts::warnings(&results);
        results.warnings.extend(doubts);
        Ok(results)
    }

    /// Solves once on a mesh, with no estimate, and measures the true errors.
    pub fn solve_for_study(&self, setup: &Arc<Setup>, size: Size) -> Result<Results> {
        self.run(Job {
            setup,
            size,
            goal: Goal::default(),
            estimates: false,
            wishes: Wishes {
                errors: true,
                ..Wishes::default()
            },
        })
    }

    fn take_route(&self, job: Job) -> Result<Results> {
        let setup = job.setup;
        if let Some((key, reason)) = setup.meshing.against_bulk() {
            return match self.export {
                Some(_) => Err(Error::at(
                    key,
                    format!("the matrix of all members together is asked for, but {reason}"),
                )),
                None => self.by_members(job),
            };
        }
        if self.export.is_some() || !setup.allows_single_members() {
            return self.on_one_mesh(job);
        }
        let may_be_folded = setup
            .meshing
            .level_set()
            .is_some_and(|function| !function.is_smooth());
        if job.refines()
            || setup.settings.analysis.has_imperfection()
            || (may_be_folded && setup.mesher().is_ok_and(|mesher| mesher.has_folds()))
        {
            return self.by_members(job);
        }
        // Single members may have any outline, and rigid motions that nothing loads.
        self.on_one_mesh(job).or_else(|error| match error.key() {
            Some("geometry") => self.by_members(job),
            Some("boundary") => self.by_members(job).map_err(|_| error),
            _ => Err(error),
        })
    }

    fn run(&self, job: Job) -> Result<Results> {
        let (started, setup) = (Instant::now(), job.setup);
        self.progress.begin("meshing", 0);
        let mut results = self.take_route(job)?;
        results.warnings.splice(..0, setup.warnings.iter().cloned());
        check_modes(&results)?;
        let needs_loads = !matches!(
            setup.settings.analysis,
            Analysis::Vibration(Vibration {
                prestress: false,
                ..
            })
        );
        let is_unloaded =
            |case: &&LoadResults| case.totals.energy == 0.0 && case.totals.unseen().error == 0.0;
        for case in results
            .cases
            .iter()
            .filter(|_| needs_loads && !results.run.effort.troubles.falls_short())
            .filter(is_unloaded)
        {
            let doubt = if job.estimates {
                ""
            } else {
                "; a load on a patch narrower than a cell can be missed"
            };
            results.warnings.push(format!(
                "nothing loads the members in `{}`, so they store no energy{doubt}",
                case.name
            ));
        }
        let known = setup
            .exact
            .energy
            .filter(|&energy| energy != 0.0 && results.errors.is_empty());
        results
            .errors
            .extend(known.map(|energy| ("energy", (results.energy() / energy - 1.0).abs())));
        results.total_seconds = started.elapsed().as_secs_f64();
        Ok(results)
    }
}

/// Refuses results that have fewer modes than were asked for, because the mesh has no more.
fn check_modes(results: &Results) -> Result<()> {
    let of_members = results
        .cases
        .iter()
        .flat_map(|case| &case.members)
        .map(|own| &own.member.findings);
    let mut all = of_members.chain(results.cases.iter().map(|case| &case.findings));
    let Some(short) = all.find(|findings| findings.missing_modes > 0) else {
        return Ok(());
    };
    let found = short.frequencies.len() + short.buckling_factors.len();
    let asked = found + short.missing_modes;
    Err(Error::at(
        "analysis.modes",
        format!(
            "asks for {asked} modes, but the unknowns of this mesh have only {found}; ask for fewer, or use more cells or a higher order"
        ),
    ))
}

fn as_point(probe: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| probe.get(axis).copied().unwrap_or(0.0))
}

fn probe_outside(setup: &Setup, index: usize) -> Error {
    let point = point_text(&setup.probes[index]);
    let message = match setup.probe_levels[index] {
        Some(level) => format!(
            "the probe {point} does not lie on the member of level {}",
            number_text(level)
        ),
        None => format!("the probe {point} lies outside the domain"),
    };
    Error::at(&format!("output.probes.{index}"), message)
}

impl Setup {
    /// The level of a point, if the level set is an expression.
    fn level_at(&self, [x, y, z]: [f64; 3]) -> Option<f64> {
        Some(self.meshing.level_set()?.values([0; 4], &[[x, y, z, 0.0]])[0])
    }
}

fn check_levels(setup: &Setup, [low, high]: [f64; 2]) -> Result<()> {
    let of_members = setup
        .levels
        .iter()
        .enumerate()
        .map(|(index, &level)| (format!("output.levels.{index}"), level));
    let of_probes = setup.probe_levels.iter().enumerate();
    let of_probes = of_probes
        .filter_map(|(index, level)| Some((format!("output.probes.{index}.level"), (*level)?)));
    let is_outside =
        |(_, level): &(String, f64)| (low - level).max(level - high) > 1e-9 * (high - low);
    let Some((key, level)) = of_members.chain(of_probes).find(is_outside) else {
        return Ok(());
    };
    let [level, low, high] = [level, low, high].map(number_text);
    Err(Error::at(
        &key,
        format!("{level} is outside the levels, which run from {low} to {high}"),
    ))
}

/// The cells that hold a probe, each with the probe's coordinates in it.
type Place = Vec<(usize, [f64; 3])>;

/// Finds the probes and checks the levels, before the time for a solve is spent.
fn places(setup: &Setup, mesh: &Mesh) -> Result<Vec<Place>> {
    check_levels(setup, mesh.levels())?;
    let locate = |(index, probe): (usize, &Vec<f64>)| {
        let cells = mesh.locate(
            as_point(probe),
            SLACK[usize::from(setup.meshing.surely_holds(as_point(probe)))],
        );
        if cells.is_empty() {
            Err(probe_outside(setup, index))
        } else {
            Ok(cells)
        }
    };
    // A probe that names its level must lie on it.
    let [low, high] = mesh.levels();
    for (index, level) in setup.probe_levels.iter().enumerate() {
        let own = setup.level_at(as_point(&setup.probes[index]));
        if own
            .zip(*level)
            .is_some_and(|(own, level)| (own - level).abs() > SLACK[0] * (high - low))
        {
            return Err(probe_outside(setup, index));
        }
    }
    setup.probes.iter().enumerate().map(locate).collect()
}
