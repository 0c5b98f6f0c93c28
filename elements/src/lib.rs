//! Reference cells, Lagrange bases and quadrature. This crate knows no mechanics.
//!
//! Every reference cell lies in the unit cube. Points always have three coordinates; those past the cell's
//! dimension are zero.

#![deny(missing_docs)]

mod basis;
mod derivatives;
mod fault;
mod interpolant;
mod lattice;
pub mod layout;
mod line;
mod projection;
mod quadrature;
mod shape;
mod simplex;
mod sweep;
mod table;

pub use basis::{Basis, Node};
pub use derivatives::Derivatives;
pub use fault::{Fault, number_text, point_text};
pub use interpolant::Interpolant;
pub use lattice::{Numbering, nested_lattice};
pub use line::{Line, Spacing};
pub use projection::line_projection;
pub use quadrature::{Points, Rule, gauss};
pub use shape::Shape;
pub use table::Table;

/// Coordinates in a reference cell or in space.
pub type Point = [f64; 3];

/// How often to differentiate along each axis.
pub type Derivative = [u8; 3];

/// The derivative that leaves a function as it is.
pub const VALUE: Derivative = [0; 3];

/// The highest total order of derivative that a [`Table`] gives.
pub const MAX_DERIVATIVE: usize = 4;

/// The highest polynomial order of a cell.
pub const MAX_ORDER: usize = 12;

/// One more differentiation along `axis`.
pub fn raised<const N: usize>(mut derivative: [u8; N], axis: usize) -> [u8; N] {
    derivative[axis] += 1;
    derivative
}

/// The last axis along which `derivative` differentiates, and the derivative without that step.
pub fn lowered<const N: usize>(mut derivative: [u8; N]) -> Option<(usize, [u8; N])> {
    let axis = derivative.iter().rposition(|&count| count > 0)?;
    derivative[axis] -= 1;
    Some((axis, derivative))
}

/// The total number of differentiations.
pub fn total_order(derivative: Derivative) -> usize {
    derivative.iter().map(|&count| usize::from(count)).sum()
}
