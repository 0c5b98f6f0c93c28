//! Analyses a whole family of curved beams or shells, one on every level set of a function, in one finite-element
//! solve.
//!
//! ```
//! let results = bulktrace::Case::open("arcs")?.set("mesh.order=5")?.solve()?;
//! assert!((results.energy() / 3.49511413801986e-2 - 1.0).abs() < 1e-8);
//! # Ok::<(), bulktrace::Error>(())
//! ```
//!
//! For a weak form of your own, write it with [`form!`], compile it with [`kernels!`] and hand it to a [`Program`].

#![deny(missing_docs)]

mod arrays;
mod case;
mod commands;
mod design;
mod doubts;
mod engine;
mod error;
mod output;
mod program;
mod results;
mod study;
mod worker;

pub use arrays::{Field, Frame, Grid, Probed, System};

pub use bulktrace_kernels::{Mistake, Model, form, forms, kernels};
pub use case::Case;
pub use error::Error;
pub use program::{Options, Program};
pub use results::Results;
pub use worker::Worker;

/// The manual's examples run as tests.
#[cfg(all(doctest, feature = "models"))]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/forms.md"), include_str!("../docs/tutorial-forms.md"))]
struct Manual;
