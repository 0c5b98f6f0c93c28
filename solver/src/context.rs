//! What surrounds a solve: the linear solver, other processes, and someone watching.

use crate::Result;
use crate::linear::{Alone, LinearSolver, Matrix, Ranks};

/// Told how far a solve has come.
pub trait Progress: Sync {
    /// A stage begins. It has so many steps, or 0 if they cannot be counted.
    fn begin(&self, _stage: &str, _steps: usize) {}

    /// So many more of its steps are done.
    fn advance(&self, _steps: usize) {}
}

impl Progress for Alone {}

/// Gets a condensed matrix and the first right-hand side that it is solved for.
pub type Export<'a, T = f64> = &'a (dyn Fn(&Matrix<T>, &[f64]) -> Result<()> + Sync);

/// What a solve uses besides its problem and its settings.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Factorises the condensed systems.
    pub linear: &'a dyn LinearSolver,
    /// The processes that share the solve.
    pub ranks: &'a dyn Ranks,
    /// Hears how far it has come.
    pub progress: &'a dyn Progress,
    /// Gets the condensed system, if anyone wants it.
    pub export: Option<Export<'a>>,
}

impl Context<'_> {
    /// The built-in solver on one process, with nobody watching. It suits a small solve that runs beside others.
    pub const ALONE: Context<'static> = Context {
        linear: &crate::Supernodal,
        ranks: &Alone,
        progress: &Alone,
        export: None,
    };
}
