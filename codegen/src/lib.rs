//! The form compiler of bulktrace.
//!
//! | Stage | Module | From | To |
//! |---|---|---|---|
//! | parse | `language::parse` | tokens | syntax trees |
//! | check and lower | `language` | a form and its parents | a scalar graph of derivatives in space |
//! | simplify | `graph` | a graph | a smaller one |
//! | differentiate and split | `split` | a potential | strains and the matrix D between them |
//! | pull back | `pullback` | derivatives in space | reference derivatives, and so the matrix B |
//! | collect | `compile` | all of that | a [`description::Description`] and its programs |
//! | classify | `algebra` | the integrals | the kind of equations, and so the solver |
//! | linearise | `operator` | any form | tapes for its residual and its exact tangent |
//! | schedule | `schedule`, `unroll`, `contraction` | a description, a shape and an order | a way to contract BᵀDB |
//! | emit | `emit` | descriptions and schedules | Rust |
//!
//! This crate is a part of `bulktrace` and has no stable interface of its own.

#![deny(missing_docs)]

mod algebra;
mod blocked;
mod compile;
mod contraction;
mod cut;
pub mod description;
mod emit;
mod functional;
pub mod graph;
mod inspect;
mod language;
pub mod lasting;
pub mod macros;
mod manufactured;
mod modes;
mod operator;
mod pullback;
mod schedule;
mod split;
#[cfg(feature = "text")]
mod text;
mod unroll;
mod variable;

pub use contraction::{Contraction, Operand, SlotPair, Sums};
pub use functional::gradient_of;
pub use graph::Tape;
pub use inspect::{interpret, kernel_source, mathematics};
pub use manufactured::{Manufactured, manufacture};
pub use operator::{Integrand, Operator, OperatorName, ProjectedStrains, Slopes, SlotDerivative};
pub use schedule::{Looped, Method};
#[cfg(feature = "text")]
pub use text::{FormText, MAX_FORM_BYTES, Mistake, for_nonlinear_analysis};
pub use variable::{CoefficientDerivative, Variable};

/// The candidate nearest to a misspelt word, if one is near.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |candidate: &str| {
        strsim::damerau_levenshtein(&word.to_lowercase(), &candidate.to_lowercase())
    };
    let best = candidates
        .into_iter()
        .min_by_key(|candidate| distance(candidate))?;
    (distance(best) <= (word.chars().count() + 1) / 3).then_some(best)
}

/// "; did you mean `…`?", or nothing.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, candidates)
        .map(|best| format!("; did you mean `{best}`?"))
        .unwrap_or_default()
}
