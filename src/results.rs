//! What a solve found.

use crate::Error;
use crate::case::{Setup, Size};
use crate::output::{self, Staging};
use bulktrace_solver::{Member, Outcome, Result};
use std::path::Path;
use std::time::Instant;

/// A probe, and the cells that hold it.
pub(crate) struct Place {
    pub at: Vec<f64>,
    pub cells: Vec<(usize, [f64; 3])>,
}

pub(crate) struct LoadResults {
    pub name: String,
    pub energy: f64,
    /// Each point, with the entries of the outputs there.
    pub probes: Vec<(Vec<f64>, Vec<f64>)>,
    /// For `output.levels`.
    pub members: Vec<Member>,
}

/// The outcome of solving to a tolerance.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub tolerance: f64,
    /// `None` if there were too few solves to compare.
    pub error: Option<f64>,
    pub solves: usize,
}

impl Estimate {
    pub fn is_reached(&self) -> bool {
        self.error.is_some_and(|error| error <= self.tolerance)
    }
}

/// A solved case. With several load cases, the methods that give numbers are about the first.
pub struct Results {
    pub(crate) title: String,
    pub(crate) listing: String,
    pub(crate) size: Size,
    pub(crate) built_in_mesh: bool,
    pub(crate) outcome: Outcome,
    pub(crate) cases: Vec<LoadResults>,
    pub(crate) errors: Vec<(&'static str, f64)>,
    pub(crate) estimate: Option<Estimate>,
    pub(crate) ranks: usize,
    pub(crate) meshing_seconds: f64,
    pub(crate) total_seconds: f64,
}

impl Results {
    pub(crate) fn new(
        setup: &Setup,
        size: Size,
        mut outcome: Outcome,
        places: Vec<Place>,
        ranks: usize,
        meshing_seconds: f64,
        started: Instant,
    ) -> Result<Self> {
        let (solution, sampling) = (&outcome.solution, Instant::now());
        let case = |(loading, name): (usize, &String)| {
            let probes = places
                .iter()
                .map(|place| Ok((place.at.clone(), solution.probe(loading, &place.cells)?)))
                .collect::<Result<_>>()?;
            let members = setup.levels.iter().map(|&level| solution.member(loading, level)).collect::<Result<_>>()?;
            Ok(LoadResults { name: name.clone(), energy: solution.energy(loading)?, probes, members })
        };
        let cases: Vec<LoadResults> =
            setup.cases.iter().map(|case| &case.name).enumerate().map(case).collect::<Result<_>>()?;
        for case in cases.iter().filter(|case| case.energy == 0.0) {
            outcome.warnings.push(format!("nothing loads the members in `{}`, so they store no energy; a load on a patch narrower than a cell can be missed", case.name));
        }
        let known = setup.exact.energy.filter(|&energy| energy != 0.0 && !setup.is_manufactured());
        outcome.seconds.recover += sampling.elapsed().as_secs_f64();
        Ok(Results {
            title: setup.title.clone(),
            listing: setup.listing.clone(),
            built_in_mesh: setup.meshing.is_built_in(),
            errors: known.map(|energy| ("energy", (cases[0].energy / energy - 1.0).abs())).into_iter().collect(),
            estimate: None,
            total_seconds: started.elapsed().as_secs_f64(),
            size,
            outcome,
            cases,
            ranks,
            meshing_seconds,
        })
    }

    /// The energy stored in all members together.
    pub fn energy(&self) -> f64 {
        self.cases[0].energy
    }

    /// An output of the form, such as `"displacement"`, at one of the case's probes. Matrices come row by row.
    pub fn probe(&self, index: usize, output: &str) -> Option<&[f64]> {
        let output = self.outcome.solution.form().outputs.iter().find(|known| known.name == output)?;
        Some(&self.cases[0].probes.get(index)?.1[output.entries()])
    }

    /// The force that a supported boundary exerts on all members together.
    pub fn reaction(&self, boundary: &str) -> Option<&[f64]> {
        self.outcome
            .solution
            .reactions(0)
            .into_iter()
            .find(|reaction| reaction.0 == boundary)
            .map(|reaction| reaction.1)
    }

    /// Where the accuracy is doubtful.
    pub fn warnings(&self) -> &[String] {
        &self.outcome.warnings
    }

    /// Everything, as `bulktrace solve --json` prints it.
    pub fn json(&self) -> String {
        format!("{:#}", output::json(self))
    }

    /// Writes the files of `bulktrace solve --out`. Earlier ones are replaced only once all new ones are complete.
    pub fn write(&self, folder: impl AsRef<Path>) -> std::result::Result<(), Error> {
        let mut staging = Staging::new(folder.as_ref())?;
        output::stage_results(self, &mut staging)?;
        staging.commit()
    }
}

/// The summary that `bulktrace solve` prints.
impl std::fmt::Display for Results {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        output::summary(self, formatter)
    }
}
