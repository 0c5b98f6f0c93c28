//! The factorisations of MUMPS.

#![cfg(feature = "mumps")]

#[path = "../../tests/grid/mod.rs"]
mod grid;

mod mumps {
    use bulktrace_linalg::Alone;
    use bulktrace_mumps::{Mpi, Mumps};

    #[test]
    fn solves_the_matrices_that_the_built_in_solver_does() {
        super::grid::check_solver(&Mumps::new(&Alone, None).unwrap());
        Mpi::finish();
    }
}
