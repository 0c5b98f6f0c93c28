//! MUMPS and MPI. They have a crate of their own so that turning them on does not compile the kernels again.
//!
//! It is a part of `bulktrace` and has no stable interface of its own.

#![cfg(feature = "mumps")]
#![deny(missing_docs)]

mod mumps;

pub use mumps::{Mpi, Mumps};
