//! The built-in sparse factorisations.

mod grid;

use bulktrace_linalg::{Error, LinearSolver, Supernodal};
use grid::{check_solver, grid, lower_triangle};

#[test]
fn indefinite_and_unsymmetric_matrices_are_solved_and_their_inertia_is_counted() {
    check_solver(&Supernodal);
}

#[test]
fn a_singular_matrix_is_refused() {
    let (pattern, dense) = grid(&Supernodal, |_, _| 1.0);
    let mut laplacian = -(&dense + dense.transpose()).abs();
    laplacian.set_diagonal(&(laplacian.diagonal() - laplacian.column_sum()));
    let matrix = || lower_triangle(&pattern, &laplacian);
    assert_eq!(
        Supernodal.factorise_indefinite(matrix()).err(),
        Some(Error::Singular)
    );
    assert_eq!(
        Supernodal.factorise_unsymmetric(matrix(), matrix()).err(),
        Some(Error::Singular)
    );
}
