//! Forward and back substitution with the columns of P.

use super::Real;
use super::tile::{Tiled, dispatch, lanes, load, store};
use bytemuck::{Zeroable, cast_slice};
use pulp::Simd;

/// Moves the load of the eliminated unknowns on to the rest. `column` gives each from its diagonal down.
pub fn forward<'a, T: Real>(count: usize, column: impl Fn(usize) -> &'a [T], vector: &mut [T]) {
    dispatch(Substitution::<_, _, true> {
        count,
        column,
        vector,
    });
}

/// After [`forward`], and with the rest solved for, finds the eliminated unknowns.
pub fn backward<'a, T: Real>(count: usize, column: impl Fn(usize) -> &'a [T], vector: &mut [T]) {
    dispatch(Substitution::<_, _, false> {
        count,
        column,
        vector,
    });
}

struct Substitution<'a, T, F, const FORWARD: bool> {
    count: usize,
    column: F,
    vector: &'a mut [T],
}

impl<'a, T: Real, F: Fn(usize) -> &'a [T], const FORWARD: bool> Tiled<T>
    for Substitution<'_, T, F, FORWARD>
{
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize>(self, simd: S) {
        let lanes = lanes::<T, S>();
        for step in 0..self.count {
            let index = if FORWARD { step } else { self.count - 1 - step };
            let ((diagonal, column), (own, later)) = (
                (self.column)(index).split_at(1),
                self.vector[index..].split_at_mut(1),
            );
            // Vectors are counted from the end, so that each column loads just what the one before has stored.
            let (diagonal, odd): (f64, _) = (diagonal[0].into(), column.len() % lanes);
            let ((odd_factors, column), (odd_values, later)) =
                (column.split_at(odd), later.split_at_mut(odd));
            let later = &mut later[..column.len()];
            if FORWARD {
                let load_share = T::rounded(-own[0].into() / diagonal);
                own[0] = T::rounded(own[0].into() / diagonal.abs());
                odd_values
                    .iter_mut()
                    .zip(odd_factors)
                    .for_each(|(value, &factor)| *value += factor * load_share);
                let load_share = T::splat(simd, load_share);
                for (values, factors) in later
                    .chunks_exact_mut(lanes)
                    .zip(column.chunks_exact(lanes))
                {
                    store(
                        T::add_product(simd, load(values), load(factors), load_share),
                        values,
                    );
                }
                continue;
            }
            let mut sums: [T::Vector<S>; 2] = Zeroable::zeroed();
            for (values, factors) in later.rchunks_exact(lanes).zip(column.rchunks_exact(lanes)) {
                // Two sums take turns, so that neither waits for its last addition.
                sums = [
                    sums[1],
                    T::add_product(simd, sums[0], load(values), load(factors)),
                ];
            }
            let mut rest = own[0];
            cast_slice(&[T::plus(simd, sums[0], sums[1])])
                .iter()
                .for_each(|&sum| rest -= sum);
            odd_values
                .iter()
                .zip(odd_factors)
                .rev()
                .for_each(|(&value, &factor)| rest -= factor * value);
            own[0] = T::rounded(rest.into() * diagonal.recip());
        }
    }
}
