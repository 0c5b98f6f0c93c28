//! Forward and back substitution with the columns of P.

use super::Real;
use super::tile::{Tiled, dispatch, lanes, load, store};
use bytemuck::{Zeroable, cast_slice};
use pulp::Simd;

/// So many columns share one pass over the vector.
const GROUP: usize = 4;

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
    fn run<S: Simd, const VECTORS: usize>(mut self, simd: S) {
        let in_groups = self.count / GROUP * GROUP;
        if FORWARD {
            for first in (0..in_groups).step_by(GROUP) {
                self.pass_on::<S, GROUP>(simd, first);
            }
            for index in in_groups..self.count {
                self.pass_on::<S, 1>(simd, index);
            }
        } else {
            for index in (in_groups..self.count).rev() {
                self.take_back::<S, 1>(simd, index);
            }
            for first in (0..in_groups).step_by(GROUP).rev() {
                self.take_back::<S, GROUP>(simd, first);
            }
        }
    }
}

impl<'a, T: Real, F: Fn(usize) -> &'a [T], const FORWARD: bool> Substitution<'_, T, F, FORWARD> {
    /// Some columns from `first` on: their parts in the diagonal block, and their parts below it.
    #[inline(always)]
    fn split<const WIDTH: usize>(&self, first: usize) -> [[&'a [T]; WIDTH]; 2] {
        let (mut heads, mut tails): ([&[T]; WIDTH], [&[T]; WIDTH]) = ([&[]; WIDTH], [&[]; WIDTH]);
        for own in 0..WIDTH {
            (heads[own], tails[own]) = (self.column)(first + own).split_at(WIDTH - own);
            tails[own] = &tails[own][..tails[0].len()];
        }
        [heads, tails]
    }

    /// The forward step of some columns.
    #[inline(always)]
    fn pass_on<S: Simd, const WIDTH: usize>(&mut self, simd: S, first: usize) {
        let [heads, tails] = self.split::<WIDTH>(first);
        let (block, later) = self.vector[first..].split_at_mut(WIDTH);
        let mut shares = [T::default(); WIDTH];
        for own in 0..WIDTH {
            let (reciprocal, load): (f64, f64) = (heads[own][0].into().recip(), block[own].into());
            shares[own] = T::rounded(-load * reciprocal);
            block[own] = T::rounded(load * reciprocal.abs());
            for row in own + 1..WIDTH {
                block[row] += heads[own][row - own] * shares[own];
            }
        }
        // Vectors are counted from the end, so that each step loads just what the one before has stored.
        let (lanes, height) = (lanes::<T, S>(), tails[0].len());
        let later = &mut later[..height];
        for row in 0..height % lanes {
            for own in 0..WIDTH {
                later[row] += tails[own][row] * shares[own];
            }
        }
        let mut row = height % lanes;
        while row + lanes <= height {
            let values = &mut later[row..row + lanes];
            let mut sum = load(values);
            for own in 0..WIDTH {
                let factors = load(&tails[own][row..row + lanes]);
                sum = T::add_product(simd, sum, factors, T::splat(simd, shares[own]));
            }
            store(sum, values);
            row += lanes;
        }
    }

    /// The backward step of some columns.
    #[inline(always)]
    fn take_back<S: Simd, const WIDTH: usize>(&mut self, simd: S, first: usize) {
        let [heads, tails] = self.split::<WIDTH>(first);
        let (block, later) = self.vector[first..].split_at_mut(WIDTH);
        let (lanes, height) = (lanes::<T, S>(), tails[0].len());
        let later = &later[..height];
        let mut sums: [T::Vector<S>; WIDTH] = Zeroable::zeroed();
        let mut row = height % lanes;
        while row + lanes <= height {
            let values = load(&later[row..row + lanes]);
            for own in 0..WIDTH {
                let factors = load(&tails[own][row..row + lanes]);
                sums[own] = T::add_product(simd, sums[own], values, factors);
            }
            row += lanes;
        }
        for own in (0..WIDTH).rev() {
            let mut rest = block[own];
            for &sum in cast_slice::<_, T>(&[sums[own]]) {
                rest -= sum;
            }
            for row in 0..height % lanes {
                rest -= tails[own][row] * later[row];
            }
            for row in (own + 1..WIDTH).rev() {
                rest -= heads[own][row - own] * block[row];
            }
            let diagonal: f64 = heads[own][0].into();
            block[own] = T::rounded(rest.into() * diagonal.recip());
        }
    }
}
