//! The end-to-end tests. They are one program, so that the kernels are linked once.

mod bad_input;
mod boundaries;
mod commands;
mod common;
mod dynamics;
mod files;
mod fuzz;
mod gmsh;
mod gmsh_mistakes;
mod groups;
mod invariance;
mod kernels;
mod kinks;
mod levels;
mod mesher;
mod models;
#[cfg(feature = "mumps")]
mod mpi;
mod nonlinear;
mod operators;
mod optimise;
mod orientation;
mod outside;
mod panel;
mod precision;
mod rates;
mod references;
mod sensitivities;
mod snapshots;
mod text_forms;
mod typing;
