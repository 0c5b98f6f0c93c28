//! The front end: from a form's tokens to scalar expressions in space.

mod builtins;
mod declarations;
mod evaluate;
pub(crate) mod limits;
mod lower;
mod mathematics;
mod memory;
mod parse;
mod prestress;
mod projections;
mod residual;
mod scope;
mod syntax;
mod tensor;
mod weak;

pub(crate) use lower::{Lowered, check_early, lower};
pub(crate) use mathematics::weak_form;
pub(crate) use scope::Scope;
pub(crate) use syntax::{Block, Header, as_written};
