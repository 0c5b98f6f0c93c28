//! Takes a case that has been read through meshing and solving to its results.

use crate::case::{Linear, Setup, Size, kernel};
use crate::results::{Place, Results};
use bulktrace_kernels::point_text;
use bulktrace_solver::{
    Alone, Cholesky, Context, Error, Export, LinearSolver, Mesh, Method, Progress, Ranks, Result, Settings, check_size,
    number_text,
};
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

impl Default for Engine<'_> {
    fn default() -> Self {
        Engine { ranks: &Alone, launched: false, progress: &Alone, export: None }
    }
}

impl Engine<'_> {
    fn linear_solver(&self, wanted: &Linear) -> Result<Box<dyn LinearSolver + '_>> {
        let key = if wanted.out_of_core.is_some() { "solver.out_of_core" } else { "solver.linear" };
        match wanted.mumps.unwrap_or(self.launched) {
            false if self.ranks.count() > 1 => {
                Err(Error::at(key, "`faer` runs on one process; use `mumps` on several ranks"))
            }
            false => Ok(Box::new(Cholesky)),
            #[cfg(feature = "mumps")]
            true => Ok(Box::new(bulktrace_solver::Mumps::new(self.ranks, wanted.out_of_core.as_deref())?)),
            #[cfg(not(feature = "mumps"))]
            true => Err(Error::at(
                key,
                "needs MUMPS, which this program was built without; build it with `--features mumps`",
            )),
        }
    }

    pub fn solve(&self, setup: &Setup, size: Size) -> Result<Results> {
        let started = Instant::now();
        let mut settings = Settings { level_order: size.level_order, ..setup.settings };
        if self.export.is_some() && std::mem::replace(&mut settings.method, Method::Bulk) == Method::Levels {
            return Err(Error::at("solver.method", "`--export-matrix` writes one system, so it needs a bulk solve"));
        }
        self.progress.begin("meshing", 0);
        let prepared = self.linear_solver(&setup.linear).and_then(|linear| {
            let kernels = setup
                .meshing
                .shapes
                .iter()
                .map(|&shape| kernel(&setup.model, shape, size.order))
                .collect::<Result<Vec<_>>>()?;
            let by_levels =
                settings.method != Method::Bulk && !setup.form.couples_levels && setup.meshing.may_follow_levels();
            let size = Size { level_order: size.level_order.filter(|_| by_levels), ..size };
            let (mesh, warnings) = setup.meshing.mesh(size, |cells, layers| match by_levels {
                true => check_size(kernels[0], cells, cells / layers, 0.0, 1.0),
                false => check_size(kernels[0], cells, cells, layers, linear.resident_share()),
            })?;
            Ok((places(setup, &mesh)?, setup.problem(mesh)?, warnings, linear))
        });
        let (places, problem, warnings, linear) = self.ranks.agree(prepared)?;
        let meshing = started.elapsed().as_secs_f64();
        let mut outcome = bulktrace_solver::solve(
            problem,
            &settings,
            Context { linear: &*linear, ranks: self.ranks, progress: self.progress, export: self.export },
        )?;
        outcome.warnings.splice(..0, setup.warning.map(String::from).into_iter().chain(warnings));
        self.ranks.agree(Results::new(setup, size, outcome, places, self.ranks.count(), meshing, started))
    }
}

/// Finds the probes and checks the levels, before the time for a solve is spent.
fn places(setup: &Setup, mesh: &Mesh) -> Result<Vec<Place>> {
    let [low, high] = mesh.levels();
    if let Some(index) = setup.levels.iter().position(|level| (low - level).max(level - high) > 1e-9 * (high - low)) {
        let [level, low, high] = [setup.levels[index], low, high].map(number_text);
        return Err(Error::at(
            &format!("output.levels.{index}"),
            format!("{level} is outside the levels, which run from {low} to {high}"),
        ));
    }
    let locate = |(index, probe): (usize, &Vec<f64>)| {
        let point = std::array::from_fn(|axis| probe.get(axis).copied().unwrap_or(0.0));
        let cells = mesh.locate(point, SLACK[usize::from(setup.meshing.surely_holds(point))]);
        let outside = || {
            Error::at(
                &format!("output.probes.{index}"),
                format!("the probe {} lies outside the domain", point_text(probe)),
            )
        };
        if cells.is_empty() { Err(outside()) } else { Ok(Place { at: probe.clone(), cells }) }
    };
    setup.probes.iter().enumerate().map(locate).collect()
}
