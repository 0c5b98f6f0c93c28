//! The built-in sparse solver, which picks a factorisation for each kind of matrix.

use crate::cholesky::{Factorised, Signs};
use crate::entries::{balancing_scales, entries};
use crate::multifrontal::Multifrontal;
use crate::{Factor, Factorise, LinearSolver, Matrix, Result};

/// The default solver: Cholesky, LDLᵀ and LU on supernodes, in one process.
pub struct Supernodal;

impl LinearSolver for Supernodal {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        Ok(Box::new(Factorised::new(matrix, Signs::Positive)?))
    }

    /// A shifted stiffness or a tangent seldom needs pivoting, and is then as quick as a definite matrix. So that is tried
    /// first.
    fn factorise_indefinite(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        let pattern = matrix.pattern.clone();
        let entries = entries(&matrix, &matrix);
        let scales = balancing_scales(pattern.equations, &entries);
        match Factorised::new(matrix, Signs::Any)
            .ok()
            .filter(|factor| factor.is_stable(&scales))
        {
            Some(factor) => Ok(Box::new(factor)),
            None => Ok(Box::new(Multifrontal::new(
                &pattern, &entries, scales, true,
            )?)),
        }
    }

    fn factorise_unsymmetric(&self, lower: Matrix, upper: Matrix) -> Result<Box<dyn Factor + '_>> {
        let pattern = lower.pattern.clone();
        let entries = entries(&lower, &upper);
        drop((lower, upper));
        let scales = balancing_scales(pattern.equations, &entries);
        Ok(Box::new(Multifrontal::new(
            &pattern, &entries, scales, false,
        )?))
    }

    fn in_single_precision(&self) -> Option<Factorise<'_, f32>> {
        Some(&|matrix| Ok(Box::new(Factorised::new(matrix, Signs::Positive)?)))
    }

    fn works_in_place(&self) -> bool {
        true
    }
}
