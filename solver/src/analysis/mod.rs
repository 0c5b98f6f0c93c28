//! What is asked of a problem. Each analysis solves one part of it, and knows of no other member and of no refinement.

mod findings;
mod nonlinear;

pub use findings::{Findings, History, PathPoint, Peak, Shortfall};

use crate::problem::Domain;
use crate::system::{self, Part, Patterns, Solved};
use crate::{Context, Error, Result, Settings};
use bulktrace_codegen::description::Algebra;

/// The kind of analysis, with its settings.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Analysis {
    /// Equilibrium under the loads.
    #[default]
    Static,
    /// The lowest natural frequencies.
    Vibration(Vibration),
    /// The lowest factors on the loads at which the linear solution loses its stability.
    Buckling(Buckling),
    /// Equilibrium with the form's `nonlinear` statements.
    Nonlinear(Nonlinear),
    /// The motion from rest.
    Transient(Transient),
}

/// The settings of [`Analysis::Vibration`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vibration {
    /// How many, rigid ones included.
    pub modes: usize,
    /// Whether the stresses of the loads stiffen or soften the members.
    pub prestress: bool,
}

/// The settings of [`Analysis::Buckling`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Buckling {
    /// How many.
    pub modes: usize,
}

/// The settings of [`Analysis::Nonlinear`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nonlinear {
    /// The number of load steps, unless they are left to the analysis.
    pub steps: Option<usize>,
    /// What each step prescribes.
    pub control: Control,
}

/// What a step of a nonlinear analysis prescribes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// The load factor.
    Load,
    /// The distance along the path, so that it goes on through limit points.
    ArcLength,
}

/// The settings of [`Analysis::Transient`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transient {
    /// The motion starts at time 0, and ends at this one.
    pub end_time: f64,
    /// The number of equal steps, unless it follows from the accuracy.
    pub steps: Option<usize>,
    /// The relative error that the steps may leave.
    pub accuracy: f64,
    /// What takes energy out.
    pub damping: Damping,
}

/// Rayleigh's damping, and that of the scheme.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Damping {
    /// The factor on the mass matrix, per unit of time.
    pub mass: f64,
    /// The factor on the stiffness matrix, a time.
    pub stiffness: f64,
    /// The share of its amplitude that a motion loses in each step, if it is far too fast for the steps.
    pub numerical: f64,
}

impl Analysis {
    /// As `analysis.type` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Analysis::Static => "static",
            Analysis::Vibration(_) => "vibration",
            Analysis::Buckling(_) => "buckling",
            Analysis::Nonlinear(_) => "nonlinear",
            Analysis::Transient(_) => "transient",
        }
    }
}

/// Analyses one part for every load case.
pub(crate) fn run(
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    settings: &Settings,
    context: Context,
) -> Result<Solved> {
    let not_available = || Err(Error::at("analysis.type", format!("`{}` is not available", settings.analysis.name())));
    match settings.analysis {
        Analysis::Static if domain.form.algebra == Algebra::Nonlinear => {
            nonlinear::run(domain, part, patterns, Nonlinear::USUAL, context)
        }
        Analysis::Static => system::solve(domain, part, patterns, settings.precision, context),
        Analysis::Vibration(_) | Analysis::Buckling(_) | Analysis::Transient(_) => not_available(),

        // Large displacements.
        Analysis::Nonlinear(own) => nonlinear::run(domain, part, patterns, own, context),
    }
}
