//! The derivatives of results with respect to design values, by the adjoint method.
//!
//! A result Q(z, p) depends on the state z, which solves R(z, p) = 0. With the adjoint λ from Kᵀ λ = −∂Q/∂z, the
//! Lagrangian Q + λᵀR does not change to first order with z. So dQ/dp is its derivative at a fixed z and λ, and no
//! design value needs a solve. One factor serves the adjoints of all results of a linear form.
//!
//! | Module | Job |
//! |---|---|
//! | `functional` | Integrals and values at points: their values, and their gradients ∂Q/∂z from the form compiler |
//! | `quotient` | The same for frequencies and buckling factors, as Rayleigh quotients |
//! | `lagrangian` | Solves for the adjoints, and evaluates Q + λᵀR for a design |
//! | `variant` | The problem for a slightly different design, on the same cells |

mod functional;
mod lagrangian;
mod quotient;
mod variant;

pub use variant::{Difference, Shaping, Variant};

use crate::system::general::Space;
use crate::system::pencil::Pencil;
use crate::system::{Part, Patterns};
use crate::{Context, Error, Result, Settings, Solution};
use lagrangian::Lagrangian;
use rayon::prelude::*;
use std::sync::OnceLock;
use variant::Mover;

/// A result that has derivatives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// The stored energy of the member on a level, or else of all that was solved.
    Energy {
        /// That of the member, unless all that was solved is meant.
        level: Option<f64>,
    },
    /// Likewise one of the form's totals.
    Total {
        /// Among the form's totals.
        index: usize,
        /// That of the member, unless all that was solved is meant.
        level: Option<f64>,
    },
    /// The largest size of an output on a member, and with `by_region` then that in each of [`crate::REGIONS`] parts of it.
    Largest {
        /// The index of the output.
        output: usize,
        /// That of the member.
        level: f64,
        /// Whether each part has its own.
        by_region: bool,
    },
    /// Each entry of an output at one of [`Shaping::probes`].
    Probe {
        /// That of the probe.
        index: usize,
        /// The index of the output.
        output: usize,
    },
    /// The lowest frequencies, bar those of rigid motions, or the lowest buckling factors: at most so many.
    Eigenvalues {
        /// How many at most.
        count: usize,
    },
}

/// A number with its derivatives.
#[derive(Clone, Debug, Default)]
pub struct Sloped {
    /// The number.
    pub value: f64,
    /// By design value.
    pub slopes: Vec<f64>,
}

/// The numbers of one quantity in one load case.
#[derive(Clone, Debug, Default)]
pub struct Measured {
    /// As many as the quantity has.
    pub numbers: Vec<Sloped>,
    /// The design values that split a double first eigenvalue, which therefore has no derivative by them.
    pub splitting: Vec<usize>,
}

impl Solution {
    /// `[loading][quantity]`, with the derivatives for each of the `differences`. The solution must be of one member or
    /// of one bulk system, and have been solved with [`Settings::keeps_states`]. `shaping` is that of its own design.
    pub fn measure(
        &self,
        quantities: &[Quantity],
        shaping: &Shaping,
        differences: &[Difference],
        settings: &Settings,
        context: Context,
    ) -> Result<Vec<Vec<Measured>>> {
        let (cells, patterns) = (self.domain.cells(), Patterns::default());
        let part = Part {
            cells: &cells,
            elements: &self.elements,
            unknowns: &OnceLock::new(),
            is_pinned: true,
            guide: None,
        };
        let space = Space::new(&self.domain, &part, &patterns, context)?;
        let mut lagrangians = Vec::new();
        for loading in 0..self.load_case_count() {
            lagrangians.push(Lagrangian::new(
                self,
                &space,
                loading,
                quantities,
                shaping,
                settings.analysis,
            )?);
        }
        if differences.is_empty() {
            return Ok(lagrangians
                .iter()
                .map(|lagrangian| lagrangian.measured(&[]))
                .collect());
        }
        if settings.analysis.has_imperfection() {
            return Err(Error::at(
                "analysis.imperfection",
                "its shape changes with the design, and is not differentiated",
            ));
        }
        let has_kernels = self.form().algebra.has_kernels();
        let pencil = has_kernels
            .then(|| Pencil::new(&self.domain, &part, &patterns, context))
            .transpose()?;
        lagrangian::solve_adjoints(&space, pencil.as_ref(), &mut lagrangians)?;

        // `[loading][number]` for one design.
        let evaluate = |space: &Space, shaping: &Shaping| -> Result<Vec<Vec<f64>>> {
            lagrangians
                .iter()
                .map(|lagrangian| lagrangian.evaluate(space, shaping))
                .collect()
        };
        let mover = Mover::new(&self.domain, shaping);
        let slopes_by = |difference: &Difference| {
            let on_side = |domain, shaping: &Shaping| {
                evaluate(&Space::new(&domain, &part, &patterns, context)?, shaping)
            };
            mover.quotients(difference, on_side, || evaluate(&space, shaping))
        };
        // `[design value][loading][number]`
        let slopes: Vec<Vec<Vec<f64>>> = differences
            .par_iter()
            .map(slopes_by)
            .collect::<Result<_>>()?;
        let of_loading = |(loading, lagrangian): (usize, &Lagrangian)| {
            lagrangian.measured(
                &slopes
                    .iter()
                    .map(|slopes| &slopes[loading][..])
                    .collect::<Vec<&[f64]>>(),
            )
        };
        Ok(lagrangians.iter().enumerate().map(of_loading).collect())
    }
}
