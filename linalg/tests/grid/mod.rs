//! Checks a sparse solver against dense linear algebra, on matrices with the pattern of a grid of cells.

use bulktrace_linalg::{Error, Factor, GroupGraph, LinearSolver, Matrix, Pages, Pattern};
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

const SIDE: u32 = 6;
/// The equations at each vertex.
const FIELDS: usize = 3;

/// A random matrix that couples the vertices of each cell. `keep` gives a factor for each row and column.
pub fn grid(
    solver: &dyn LinearSolver,
    keep: impl Fn(usize, usize) -> f64,
) -> (Arc<Pattern>, DMatrix<f64>) {
    let corners =
        (0..SIDE - 1).flat_map(|row| (0..SIDE - 1).map(move |column| row * SIDE + column));
    let cells: Vec<Vec<u32>> = corners
        .map(|first| vec![first, first + 1, first + SIDE, first + SIDE + 1])
        .collect();
    let all: Vec<usize> = (0..cells.len()).collect();
    let graph = GroupGraph {
        sizes: vec![FIELDS as u32; (SIDE * SIDE) as usize],
        cells: cells.into_iter().collect(),
    };
    let pattern = Pattern::new(&graph, &graph.order(), &all, solver.works_in_place());
    let (mut dense, mut count) = (DMatrix::zeros(pattern.equations, pattern.equations), 0.0);
    for cell in graph.cells.iter() {
        let equations = || {
            cell.iter()
                .flat_map(|&group| pattern.groups[group as usize].clone())
        };
        for (row, column) in
            equations().flat_map(|row| equations().map(move |column| (row, column)))
        {
            count += 1.0;
            dense[(row, column)] += keep(row, column) * f64::sin(count * count);
        }
    }
    (Arc::new(pattern), dense)
}

pub fn lower_triangle(pattern: &Arc<Pattern>, dense: &DMatrix<f64>) -> Matrix {
    let mut values = Pages::zeros(pattern.value_count()).unwrap();
    values
        .iter_mut()
        .zip(pattern.places())
        .for_each(|(value, place)| *value = dense[place]);
    Matrix {
        pattern: pattern.clone(),
        values,
    }
}

fn assert_solves(factor: &mut dyn Factor, dense: &DMatrix<f64>) {
    let expected = DVector::from_fn(dense.nrows(), |row, _| (row as f64).sin());
    let (mut plain, mut transposed) = (dense * &expected, dense.transpose() * &expected);
    factor.solve(plain.as_mut_slice()).unwrap();
    factor.solve_transposed(transposed.as_mut_slice()).unwrap();
    for found in [plain, transposed] {
        assert!(
            (&found - &expected).amax() < 1e-8,
            "off by {}",
            (&found - &expected).amax()
        );
    }
}

/// Full, with a saddle point whose zeros come first, and with no diagonal at all.
const KINDS: [fn(usize, usize) -> f64; 3] = [
    |_, _| 1.0,
    |row, column| f64::from(row % FIELDS != 0 || column % FIELDS != 0),
    |row, column| f64::from(row != column),
];

pub fn check_solver(solver: &dyn LinearSolver) {
    for kind in KINDS {
        let (pattern, dense) = grid(solver, kind);
        let [lower, upper] =
            [&dense, &dense.transpose()].map(|dense| lower_triangle(&pattern, dense));
        let mut factor = solver.factorise_unsymmetric(lower, upper).unwrap();
        assert_solves(&mut *factor, &dense);
        assert_eq!(factor.negative_pivots(), None);

        for shift in [0.0, 3.0] {
            let symmetric = &dense
                + dense.transpose()
                + DMatrix::identity(dense.nrows(), dense.nrows()) * shift;
            let negative = symmetric
                .symmetric_eigenvalues()
                .iter()
                .filter(|&&value| value < 0.0)
                .count();
            let mut factor = solver
                .factorise_indefinite(lower_triangle(&pattern, &symmetric))
                .unwrap();
            assert_solves(&mut *factor, &symmetric);
            assert_eq!(factor.negative_pivots(), Some(negative));
            assert_eq!(
                solver.factorise(lower_triangle(&pattern, &symmetric)).err(),
                Some(Error::NotPositive)
            );
        }
    }
}
