//! Solves with one tangent after another.
//!
//! The matrix of a large cell costs as much as dozens of products with it. So the factor of an earlier tangent serves as
//! a preconditioner for as long as the iteration converges within a share of that cost.

use crate::Result;
use crate::system::general::{Factor, Space, Symmetry, Tangent, add_multiple};

/// An earlier factor gets one step of the iteration for so many unknowns of a cell.
const UNKNOWNS_A_STEP: usize = 25;
/// If that makes fewer steps than these, it is not tried.
const FEWEST_STEPS: usize = 6;
const MOST_STEPS: usize = 40;
/// The least relative error that a solve aims for.
const FINEST: f64 = 1e-6;

pub(super) struct Tangents<'a> {
    space: &'a Space<'a>,
    symmetry: Symmetry,
    /// The last one, and the values of the state at which it was made.
    factor: Option<(Factor<'a>, Vec<f64>)>,
    /// Whether it is that of the tangent in hand.
    is_current: bool,
    /// An earlier factor is tried only within this distance of its state.
    reach: f64,
    /// How many factors have been made.
    pub factors: usize,
    /// The time of the sparse factorisations.
    pub seconds: f64,
}

impl<'a> Tangents<'a> {
    pub fn new(space: &'a Space<'a>, symmetry: Symmetry) -> Self {
        Tangents {
            space,
            symmetry,
            factor: None,
            is_current: false,
            reach: f64::INFINITY,
            factors: 0,
            seconds: 0.0,
        }
    }

    /// Notes that there is a new tangent.
    pub fn age(&mut self) {
        self.is_current = false;
    }

    /// The norm of the last factor.
    pub fn norm(&self, vector: &[f64]) -> f64 {
        self.factor
            .as_ref()
            .map_or(0.0, |(factor, _)| factor.norm(vector))
    }

    /// Those of the last factor.
    pub fn negative_pivots(&self) -> Option<usize> {
        self.factor.as_ref()?.0.negative_pivots()
    }

    /// How far a state is from that of the last factor.
    fn distance(&self, values: &[f64]) -> f64 {
        let Some((factor, own)) = &self.factor else {
            return f64::INFINITY;
        };
        let mut difference = values.to_vec();
        add_multiple(&mut difference, -1.0, own);
        factor.norm(&difference)
    }

    fn renew(&mut self, tangent: &Tangent, values: &[f64]) -> Result<&mut Factor<'a>> {
        // The old one makes room first.
        self.factor = None;
        let factor = self
            .space
            .factorise(&[(1.0, tangent)], self.symmetry, &crate::Alone)?;
        self.factors += 1;
        self.seconds += factor.seconds;
        self.is_current = true;
        Ok(&mut self.factor.insert((factor, values.to_vec())).0)
    }

    /// Factorises the tangent at a state, unless the last factor is as `near` to it as that. Says whether it did.
    pub fn renew_unless_near(
        &mut self,
        tangent: &Tangent,
        values: &[f64],
        near: f64,
    ) -> Result<bool> {
        let is_far = !self.is_current && self.distance(values) > near;
        if is_far {
            self.renew(tangent, values)?;
        }
        Ok(is_far)
    }

    /// Solves with the tangent at the state that has these values, to a relative error.
    pub fn solve(
        &mut self,
        tangent: &Tangent,
        values: &[f64],
        right: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>> {
        let (steps, distance) = (
            (self.space.cell_size() / UNKNOWNS_A_STEP).min(MOST_STEPS),
            self.distance(values),
        );
        let factor = match &mut self.factor {
            Some((factor, _)) if self.is_current => factor,
            Some((factor, _)) if steps >= FEWEST_STEPS && distance < self.reach => {
                let tolerance = tolerance.max(FINEST);
                let solved = factor.solve_roughly(tangent, right, tolerance, steps)?;
                if solved.error <= tolerance {
                    return Ok(solved.values);
                }
                self.reach = distance / 2.0;
                self.renew(tangent, values)?
            }
            _ => self.renew(tangent, values)?,
        };
        Ok(factor
            .solve_roughly(tangent, right, FINEST, MOST_STEPS)?
            .values)
    }
}
