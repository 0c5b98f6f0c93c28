//! The forms of bulktrace, and the run-time support that their generated kernels call.
//!
//! A kernel reads: gather (`sampler`), law (generated), evaluate and integrate (`matrix`, `response`), condense
//! (`elimination`). Small cells take those steps eight at a time (`batch`). This crate is a part of `bulktrace` and has no stable interface of its own.

#![deny(missing_docs)]

mod batch;
mod cell;
mod columns;
mod element;
mod elimination;
pub mod forms;
mod irregular;
mod matrix;
mod model;
mod operator;
mod projection;
mod response;
mod run_time;
mod sampler;
mod shared;
#[doc(hidden)]
pub mod support;
mod tapes;

pub use batch::{Batch, BatchLaws, BatchSpace, BatchTangent, Condensing, Matrices, read_lane};
pub use bulktrace_codegen::Mistake;
pub use bulktrace_elements::{Fault, point_text};
pub use cell::{Cell, Coefficients, FIRST_CORNER};
pub use columns::Columns;
pub use element::{Element, Site};
pub use elimination::{Elimination, condense};
pub use matrix::{Laws, NOWHERE, Target, Workspace};
pub use model::{Form, Kernel, Model, Strategy};
pub use operator::{CellOperator, CellTangent, Memory};
pub use sampler::Sampler;

/// Defines a form. See `docs/forms.md` for the language.
#[macro_export]
macro_rules! form {
    ($($definition:tt)*) => {
        $crate::support::define! { $crate; { $($definition)* } {} }
    };
}

/// Compiles a form for some shapes and orders, and gives the [`Model`]: `kernels!(MyShell: Hex 2..=4, Tet 3)`.
#[macro_export]
macro_rules! kernels {
    ($($form:ident)::+ : $($elements:tt)*) => {
        $($form)::+! { [$crate::support::instantiate] $crate; { $($elements)* } }
    };
}
