//! A set of models, and the command-line program for them.

use crate::case::Setup;
use crate::engine::{Engine, Wishes};
use crate::study::Study;
use crate::{Case, Error, Model, Results};
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

/// The built-in models, and any that are added.
///
/// ```no_run
/// use bulktrace::{Program, forms::KirchhoffBeam, kernels};
///
/// fn main() -> std::process::ExitCode {
///     Program::new().with(kernels!(KirchhoffBeam: Quad 10)).main()
/// }
/// ```
#[derive(Clone)]
pub struct Program {
    pub(crate) models: Vec<Model>,
}

/// What is wanted of a solve, beyond what the case says.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Refine until the estimated relative error of the energy is below this.
    pub tolerance: Option<f64>,
    /// Whether to compute the residuals too, and the errors against `[exact]`.
    pub errors: bool,
}

impl Default for Program {
    fn default() -> Self {
        #[cfg(feature = "models")]
        let models = bulktrace_kernels::forms::models();
        #[cfg(not(feature = "models"))]
        let models = Vec::new();
        Program { models }
    }
}

impl Program {
    /// The program with the built-in models.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a model. More kernels of a known form join those that it has; another form of the same name replaces it.
    #[must_use]
    pub fn with(mut self, mut model: Model) -> Self {
        match self
            .models
            .iter_mut()
            .find(|known| known.name() == model.name())
        {
            Some(known) => {
                model.inherit(known);
                *known = model;
            }
            None => self.models.push(model),
        }
        self
    }

    /// Solves a case with these models, on the threads of the current `rayon` pool.
    pub fn solve(&self, case: &Case) -> Result<Results, Error> {
        self.solve_with(case, Options::default())
    }

    /// The same, with the options `--tolerance` and `--errors` of the command line.
    pub fn solve_with(&self, case: &Case, options: Options) -> Result<Results, Error> {
        if options
            .tolerance
            .is_some_and(|tolerance| !(tolerance > 0.0 && tolerance < 1.0))
        {
            return Err(Error::input(
                "the tolerance is a relative error, so it must lie between 0 and 1",
            ));
        }
        let setup = Arc::new(self.read(case)?);
        let errors = options.errors || setup.is_manufactured();
        let wishes = Wishes {
            tolerance: options.tolerance,
            errors,
            ..Wishes::default()
        };
        Engine::default()
            .solve(&setup, wishes)
            .map_err(|error| case.locate(error))
    }

    /// Solves for each order on each number of cells, and gives what `bulktrace converge --json` prints. An empty list
    /// has the command's default.
    pub fn converge(
        &self,
        case: &Case,
        orders: &[usize],
        cells: &[usize],
    ) -> Result<String, Error> {
        let most = bulktrace_elements::MAX_ORDER;
        if orders.iter().any(|order| !(1..=most).contains(order)) || cells.contains(&0) {
            return Err(Error::input(format!(
                "orders run from 1 to {most}, and there must be at least one cell"
            )));
        }
        let study = Study::run(
            &Engine::default(),
            &Arc::new(self.read(case)?),
            orders,
            cells,
            |_, _, _| (),
        );
        Ok(format!(
            "{:#}",
            crate::output::study_json(&study.map_err(|error| case.locate(error))?)
        ))
    }

    /// Runs the command line of this process.
    pub fn main(&self) -> ExitCode {
        ExitCode::from(self.main_with(std::env::args_os()))
    }

    /// Runs a command line whose first word is the name of the program, and returns its exit status. It takes over the
    /// signals and the threads of the process, so nothing else should be left to do.
    pub fn main_with(&self, arguments: impl IntoIterator<Item = OsString>) -> u8 {
        crate::commands::main(self, arguments.into_iter().collect())
    }

    pub(crate) fn read(&self, case: &Case) -> Result<Setup, Error> {
        Setup::read(case, self).map_err(|error| case.locate(error))
    }

    pub(crate) fn model(&self, name: &str) -> bulktrace_solver::Result<&Model> {
        self.models
            .iter()
            .find(|model| model.name().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| {
                let known: Vec<&str> = self.models.iter().map(Model::name).collect();
                let features = if cfg!(feature = "models") {
                    ""
                } else {
                    ". The built-in models need the cargo feature `models`"
                };
                bulktrace_solver::Error::at(
                    "model",
                    crate::case::unknown("model", name, &known) + features,
                )
            })
    }
}
