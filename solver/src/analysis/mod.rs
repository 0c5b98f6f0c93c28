//! What is asked of a problem. Each analysis solves one part of it, and knows of no other member and of no refinement.

pub(crate) mod buckling;
mod findings;
mod history;
mod nonlinear;
mod recording;
mod spectrum;
mod stepping;
mod timeline;
mod transient;
mod troubles;
mod vibration;

pub use findings::{Findings, PathPoint, Shortfall};
pub(crate) use history::SHARE_OF_PEAK;
pub use history::{History, Peak, ProbeHistory};

pub(crate) use nonlinear::Trail;
pub use troubles::{LoadOnLevel, Troubles, load_factor_text};

use crate::problem::Domain;
use crate::system::{self, Part, Patterns, Solved};
use crate::{Context, Result, Settings, Solution};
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
    /// How the structure is bent before it is loaded.
    pub imperfection: Option<Imperfection>,
}

/// A deviation from the given geometry, in the shape of a buckling mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Imperfection {
    /// Its largest size. A negative one turns the shape over.
    pub amplitude: f64,
    /// The number of the mode, counted from 1.
    pub mode: usize,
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
    /// Whether the error of a given number of steps is estimated.
    pub estimates: bool,
    /// Whether peaks and frames are wanted, and not only what other solves are compared with.
    pub is_reported: bool,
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

    /// Whether it finds modes, which belong to one member unless the form couples the levels.
    pub fn has_modes(self) -> bool {
        matches!(self, Analysis::Vibration(_) | Analysis::Buckling(_))
    }

    /// Whether it follows the load path through limit points, which belong to one member too.
    pub fn seeks_limit_load(self) -> bool {
        matches!(
            self,
            Analysis::Nonlinear(Nonlinear {
                control: Control::ArcLength,
                ..
            })
        )
    }

    /// Whether it gives each member a shape of its own.
    pub fn has_imperfection(self) -> bool {
        matches!(
            self,
            Analysis::Nonlinear(Nonlinear {
                imperfection: Some(_),
                ..
            })
        )
    }

    /// Whether a mechanism is a mistake. Inertia holds a body that moves.
    pub(crate) fn needs_supports(self) -> bool {
        !matches!(
            self,
            Analysis::Vibration(Vibration {
                prestress: false,
                ..
            }) | Analysis::Transient(_)
        )
    }

    /// The analysis that gives the same state and no more, for members that only add to integrals over the levels.
    pub(crate) fn for_state_alone(self) -> Self {
        match self {
            Analysis::Vibration(own) => Analysis::Vibration(Vibration { modes: 0, ..own }),
            Analysis::Buckling(_) => Analysis::Buckling(Buckling { modes: 0 }),
            Analysis::Transient(own) => Analysis::Transient(Transient {
                is_reported: false,
                ..own
            }),
            other => other,
        }
    }

    /// The analysis for a solve that is compared with `judged`, and must differ from it only in its mesh.
    pub fn for_comparison_with(self, judged: &Solution) -> Self {
        let Analysis::Transient(own) = self else {
            return self;
        };
        let steps = judged
            .findings(0)
            .history
            .as_ref()
            .map(History::steps)
            .or(own.steps);
        Analysis::Transient(Transient {
            steps,
            is_reported: false,
            ..own
        })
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
    let mut solved = dispatch(domain, part, patterns, settings, context)?;
    crate::results::add_springs(domain, part, &mut solved.responses, context.ranks)?;
    Ok(solved)
}

fn dispatch(
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    settings: &Settings,
    context: Context,
) -> Result<Solved> {
    match settings.analysis {
        Analysis::Static if domain.form.algebra == Algebra::Nonlinear => {
            nonlinear::run(Nonlinear::USUAL, domain, part, patterns, settings, context)
        }
        Analysis::Static => system::solve(domain, part, patterns, settings.precision, context),
        Analysis::Vibration(own) => vibration::run(own, domain, part, patterns, settings, context),
        Analysis::Buckling(own) => buckling::run(own, domain, part, patterns, settings, context),
        Analysis::Transient(own) => transient::run(own, domain, part, patterns, context),
        Analysis::Nonlinear(own) => nonlinear::run(own, domain, part, patterns, settings, context),
    }
}
