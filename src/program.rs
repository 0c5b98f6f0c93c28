//! A set of models, and the command-line program for them.

use crate::case::Setup;
use crate::engine::{Engine, Wishes};
use crate::{Case, Error, Model, Results};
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
        match self.models.iter_mut().find(|known| known.name() == model.name()) {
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
        let solved = Setup::read(case, self).and_then(|setup| {
            let wishes = Wishes { errors: setup.is_manufactured(), ..Wishes::default() };
            Engine::default().solve(&Arc::new(setup), wishes)
        });
        solved.map_err(|error| case.locate(error))
    }

    /// Runs the command line of this process.
    pub fn main(&self) -> ExitCode {
        crate::commands::main(self)
    }

    pub(crate) fn model(&self, name: &str) -> bulktrace_solver::Result<&Model> {
        self.models.iter().find(|model| model.name().eq_ignore_ascii_case(name.trim())).ok_or_else(|| {
            let known: Vec<&str> = self.models.iter().map(Model::name).collect();
            let features =
                if cfg!(feature = "models") { "" } else { ". The built-in models need the cargo feature `models`" };
            bulktrace_solver::Error::at("model", crate::case::unknown("model", name, &known) + features)
        })
    }
}
