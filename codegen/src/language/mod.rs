//! The front end: from a form's tokens to scalar expressions in space.

mod builtins;
mod declarations;
mod evaluate;
mod lower;
mod mathematics;
mod parse;
mod projections;
mod scope;
mod syntax;
mod tensor;
mod weak;

pub(crate) use lower::{Lowered, lower};
pub(crate) use mathematics::weak_form;
pub(crate) use scope::Scope;
pub(crate) use syntax::{Block, as_written};
