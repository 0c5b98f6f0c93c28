//! The largest eigenvalues θ of B x = θ A x, by the band form of Lanczos's method. A is positive definite and B is
//! symmetric. With A = K − σ M and B = M, they are 1 / (λ − σ) for the eigenvalues λ just above the shift σ.

use crate::vector::{add_multiple, dot};
use nalgebra::DMatrix;

/// A new vector that is shorter than this, against what it was before the basis was taken out, is only rounding.
const DEPENDENT: f64 = 1e-11;

/// The two matrices of an eigenvalue problem, by what they do.
pub trait Matrices {
    /// Why they could not be applied.
    type Error;

    /// The length of a vector.
    fn size(&self) -> usize;

    /// Takes out of a vector the directions that are no unknowns of the problem.
    fn restrict(&self, vector: &mut [f64]);

    /// B x
    fn apply(&mut self, vector: &[f64]) -> Result<Vec<f64>, Self::Error>;

    /// A⁻¹ x
    fn solve(&mut self, load: &[f64]) -> Result<Vec<f64>, Self::Error>;
}

/// An approximate eigenvalue, which is never above the true one of the same rank.
pub struct RitzPair {
    /// θ
    pub value: f64,
    /// An eigenvalue lies within this distance of it.
    pub residual: f64,
    /// Its vector in the basis.
    shares: Vec<f64>,
}

/// A Krylov space that grows by one vector at a time. Its basis is kept orthonormal in A.
#[derive(Default)]
pub struct Lanczos {
    basis: Vec<Vec<f64>>,
    /// A times each vector of the basis, which is the load that it was solved for.
    loads: Vec<Vec<f64>>,
    /// For each vector that has been multiplied, A⁻¹ B times it in the basis.
    columns: Vec<Vec<f64>>,
    /// How many start vectors have been drawn.
    draws: u64,
}

/// Numbers between −1 and 1 that depend on the seed alone, so that runs and ranks agree.
pub fn random_vector(size: usize, seed: u64) -> Vec<f64> {
    let mut state = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut next = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        // The states of nearby seeds are linearly related, which short vectors would show. Mixing the bits hides that.
        let mixed = (state ^ (state >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93);
        (mixed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    (0..size).map(|_| next()).collect()
}

impl Lanczos {
    /// How many vectors have been multiplied.
    pub fn steps(&self) -> usize {
        self.columns.len()
    }

    /// Adds to the basis what is new in the solution for a load. Gives that solution in the basis.
    fn extend<M: Matrices>(
        &mut self,
        matrices: &mut M,
        mut load: Vec<f64>,
    ) -> Result<Vec<f64>, M::Error> {
        let mut shares = vec![0.0; self.basis.len()];
        // One pass leaves rounding errors of the size of what it took out.
        for _ in 0..2 {
            for ((share, vector), known) in shares.iter_mut().zip(&self.basis).zip(&self.loads) {
                let overlap = dot(vector, &load);
                add_multiple(&mut load, -overlap, known);
                *share += overlap;
            }
        }
        matrices.restrict(&mut load);
        let mut vector = matrices.solve(&load)?;
        let length = dot(&vector, &load).sqrt();
        if length > DEPENDENT * dot(&shares, &shares).sqrt() && self.basis.len() < matrices.size() {
            vector
                .iter_mut()
                .chain(&mut load)
                .for_each(|entry| *entry /= length);
            self.basis.push(vector);
            self.loads.push(load);
            shares.push(length);
        }
        Ok(shares)
    }

    /// Adds random start vectors. An eigenvalue is found at most as many times as there are such vectors.
    pub fn widen<M: Matrices>(&mut self, matrices: &mut M, count: usize) -> Result<(), M::Error> {
        for _ in 0..count {
            let mut start = random_vector(matrices.size(), self.draws);
            self.draws += 1;
            matrices.restrict(&mut start);
            let load = matrices.apply(&start)?;
            self.extend(matrices, load)?;
        }
        Ok(())
    }

    /// Multiplies the next vector. `false` if there is none, because the space holds all that B can reach.
    pub fn step<M: Matrices>(&mut self, matrices: &mut M) -> Result<bool, M::Error> {
        if self.steps() == self.basis.len() {
            self.widen(matrices, 1)?;
        }
        let Some(vector) = self.basis.get(self.steps()) else {
            return Ok(false);
        };
        let load = matrices.apply(vector)?;
        let column = self.extend(matrices, load)?;
        self.columns.push(column);
        Ok(true)
    }

    /// The best that the space holds, the largest first.
    pub fn ritz_pairs(&self) -> Vec<RitzPair> {
        let steps = self.steps();
        if steps == 0 {
            return Vec::new();
        }
        let projected = DMatrix::from_fn(steps, steps, |row, column| {
            self.columns[row.max(column)][row.min(column)]
        });
        let beyond = DMatrix::from_fn(self.basis.len() - steps, steps, |row, column| {
            self.columns[column]
                .get(steps + row)
                .copied()
                .unwrap_or(0.0)
        });
        let mut pairs: Vec<RitzPair> = symmetric_eigenpairs(projected)
            .into_iter()
            .map(|(value, shares)| {
                let residual = (&beyond * nalgebra::DVector::from_column_slice(&shares)).norm();
                RitzPair {
                    value,
                    residual,
                    shares,
                }
            })
            .collect();
        pairs.reverse();
        pairs
    }

    /// The vector of a pair.
    pub fn vector(&self, pair: &RitzPair) -> Vec<f64> {
        crate::vector::combination(&pair.shares, &self.basis)
    }
}

/// The eigenvalues of a small symmetric matrix in ascending order, with their vectors.
fn symmetric_eigenpairs(matrix: DMatrix<f64>) -> Vec<(f64, Vec<f64>)> {
    // The iteration takes entries below the rounding of 1 for zero.
    let scale = matrix.amax().max(f64::MIN_POSITIVE);
    let eigen = (matrix / scale).symmetric_eigen();
    let vectors = eigen
        .eigenvectors
        .column_iter()
        .map(|vector| vector.iter().copied().collect());
    let mut pairs: Vec<(f64, Vec<f64>)> = eigen
        .eigenvalues
        .iter()
        .map(|value| value * scale)
        .zip(vectors)
        .collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

/// The solutions of K x = λ B x within the span of some vectors, given K and B times each of them. They are ascending
/// and orthonormal in B, and each is given by its shares of the vectors. `None` if B is not positive on that span.
pub fn rayleigh_ritz(
    vectors: &[Vec<f64>],
    by_k: &[Vec<f64>],
    by_b: &[Vec<f64>],
) -> Option<Vec<(f64, Vec<f64>)>> {
    let count = vectors.len();
    if count == 0 {
        return Some(Vec::new());
    }
    let projected = |products: &[Vec<f64>]| {
        let matrix = DMatrix::from_fn(count, count, |row, column| {
            dot(&vectors[row], &products[column])
        });
        (&matrix + matrix.transpose()) / 2.0
    };
    let inverse = projected(by_b)
        .cholesky()?
        .l()
        .solve_lower_triangular(&DMatrix::identity(count, count))?;
    let standard = &inverse * projected(by_k) * inverse.transpose();
    let in_vectors = |(value, shares): (f64, Vec<f64>)| {
        let shares = inverse.tr_mul(&nalgebra::DVector::from_vec(shares));
        (value, shares.as_slice().to_vec())
    };
    standard.iter().all(|entry| entry.is_finite()).then(|| {
        symmetric_eigenpairs(standard)
            .into_iter()
            .map(in_vectors)
            .collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A is the identity, and B is diagonal.
    struct Diagonal(Vec<f64>);

    impl Matrices for Diagonal {
        type Error = ();

        fn size(&self) -> usize {
            self.0.len()
        }

        fn restrict(&self, _: &mut [f64]) {}

        fn apply(&mut self, vector: &[f64]) -> Result<Vec<f64>, ()> {
            Ok(vector.iter().zip(&self.0).map(|(a, b)| a * b).collect())
        }

        fn solve(&mut self, load: &[f64]) -> Result<Vec<f64>, ()> {
            Ok(load.to_vec())
        }
    }

    #[test]
    fn a_band_finds_double_eigenvalues() {
        let mut matrices = Diagonal((2..400).map(|k| f64::from(k / 2).powi(-2)).collect());
        let mut lanczos = Lanczos::default();
        lanczos.widen(&mut matrices, 2).unwrap();
        (0..40).for_each(|_| assert!(lanczos.step(&mut matrices).unwrap()));
        for (pair, exact) in lanczos.ritz_pairs().iter().zip(&matrices.0).take(6) {
            assert!((pair.value - exact).abs() < 1e-12 && pair.residual < 1e-8);
        }
    }

    #[test]
    fn a_singular_matrix_exhausts_the_space() {
        let mut matrices = Diagonal(vec![3.0, 0.0, 3.0, -1.0, 0.0, 3.0]);
        let mut lanczos = Lanczos::default();
        while lanczos.step(&mut matrices).unwrap() {}
        let values: Vec<f64> = lanczos
            .ritz_pairs()
            .iter()
            .map(|pair| (pair.value * 1e9).round() / 1e9)
            .collect();
        assert_eq!(values, [3.0, 3.0, 3.0, -1.0]);
    }
}
