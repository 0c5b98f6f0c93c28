//! The dense steps of factorising a symmetric matrix as P S Pᵀ, in either precision. P is lower triangular, and S holds
//! the signs of its diagonal. Condensing a cell and the sparse Cholesky factorisation are both made of them.
//!
//! Panels have at most a few hundred columns. At that size separate calls to a library, to factorise, substitute and
//! update, spend much of their time on copying and on edges.

mod eliminate;
mod real;
mod substitute;
mod tile;
mod update;

pub use eliminate::Pivots;
pub use real::Real;
pub use substitute::{backward, forward};
pub use tile::prefetch;
pub use update::{Span, Update};
