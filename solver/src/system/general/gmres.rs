//! Solves with an exact operator by GMRES, where the factor of a nearby matrix is the preconditioner.
//!
//! That makes up for all that a factor lacks: the digits that assembly loses, small pivots, the regularisation of
//! multipliers, and an unsymmetric part that was left out.

use super::{Factor, Tangent, add_multiple};
use crate::Result;
use nalgebra::{DMatrix, DVector};

/// The directions that are kept before the iteration starts afresh.
const MOST_DIRECTIONS: usize = 40;
/// And how often it does so.
const MOST_ROUNDS: usize = 8;
/// A round gains no more digits than these before rounding spoils its estimate.
const GAIN_OF_A_ROUND: f64 = 1e-8;

/// A solution, and how good it is.
pub(crate) struct Solved {
    /// A vector.
    pub values: Vec<f64>,
    /// The size of the next correction, relative to that of the values.
    pub error: f64,
}

impl Factor<'_> {
    /// Solves for the forces `right` with `tangent`, which is near to what was factorised, until the error is below
    /// `tolerance` or stops falling.
    pub fn solve_with(
        &mut self,
        tangent: &Tangent,
        right: &[f64],
        tolerance: f64,
    ) -> Result<Solved> {
        let mut values = self.solve(right)?;
        let mut error = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let mut unbalanced = right.to_vec();
            add_multiple(&mut unbalanced, -1.0, &self.space.apply(tangent, &values)?);
            let correction = self.solve(&unbalanced)?;
            let (size, before) = (self.norm(&values), error);
            error = self.norm(&correction) / size.max(f64::MIN_POSITIVE);
            if error <= tolerance {
                add_multiple(&mut values, 1.0, &correction);
            }
            let has_halved = error < before / 2.0;
            if error <= tolerance || !has_halved {
                break;
            }
            let gain = (tolerance / error / 10.0).max(GAIN_OF_A_ROUND);
            add_multiple(
                &mut values,
                1.0,
                &self
                    .minimise(tangent, correction, gain, MOST_DIRECTIONS)?
                    .values,
            );
        }
        Ok(Solved { values, error })
    }

    /// The same in one round of at most so many directions, where a few digits are enough.
    pub fn solve_roughly(
        &mut self,
        tangent: &Tangent,
        right: &[f64],
        tolerance: f64,
        directions: usize,
    ) -> Result<Solved> {
        let correction = self.solve(right)?;
        self.minimise(tangent, correction, tolerance, directions)
    }

    /// The change that leaves the smallest correction, which is at first `correction` and should fall by `gain`.
    fn minimise(
        &mut self,
        tangent: &Tangent,
        correction: Vec<f64>,
        gain: f64,
        most_directions: usize,
    ) -> Result<Solved> {
        let length = self.norm(&correction);
        if !length.is_normal() {
            return Ok(Solved {
                values: correction,
                error: length,
            });
        }
        let unit = |vector: Vec<f64>, length: f64| {
            vector
                .into_iter()
                .map(|value| value / length)
                .collect::<Vec<f64>>()
        };
        let mut directions = vec![unit(correction, length)];
        let mut hessenberg = DMatrix::zeros(most_directions + 1, most_directions);
        let (mut shares, mut error) = (DVector::from_element(1, 1.0), 1.0);
        for step in 0..most_directions {
            let mut next = self.solve(&self.space.apply(tangent, &directions[step])?)?;
            for (row, direction) in directions.iter().enumerate() {
                hessenberg[(row, step)] = self.inner_product(&next, direction);
                add_multiple(&mut next, -hessenberg[(row, step)], direction);
            }
            let remainder = self.norm(&next);
            hessenberg[(step + 1, step)] = remainder;
            let Some((best, left)) =
                least_squares(hessenberg.view((0, 0), (step + 2, step + 1)).into())
            else {
                break;
            };
            (shares, error) = (best, left);
            if left <= gain || !remainder.is_normal() {
                break;
            }
            directions.push(unit(next, remainder));
        }
        let mut change = vec![0.0; self.space.size()];
        for (direction, share) in directions.iter().zip(&shares) {
            add_multiple(&mut change, length * share, direction);
        }
        Ok(Solved {
            values: change,
            error,
        })
    }
}

/// The combination of the columns that comes nearest to the first unit vector, and the distance that is left.
fn least_squares(matrix: DMatrix<f64>) -> Option<(DVector<f64>, f64)> {
    let columns = matrix.ncols();
    let mut right = DVector::from_fn(columns + 1, |row, _| f64::from(row == 0));
    let factors = matrix.qr();
    factors.q_tr_mul(&mut right);
    let shares = factors
        .r()
        .solve_upper_triangular(&right.rows(0, columns))?;
    Some((shares, right[columns].abs()))
}
