//! Subtracts P Pᵀ from scattered rows and columns of another panel.

use super::Real;
use super::tile::{Strip, Tiled, dispatch, lanes, load, prefetch, product, store};
use crate::Recycled;
use bytemuck::cast_slice;
use pulp::Simd;

/// The tiles whose rows are copied at once. Reading less of each column would leave the processor waiting for memory.
const TILES: usize = 12;
/// The columns of a tile.
const WIDTH: usize = 6;
/// How many columns ahead the source is fetched while it is copied.
const AHEAD: usize = 4;

/// Consecutive rows of a finished panel, and the rising places at which they act in another.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    /// The first of the rows.
    pub first: usize,
    /// One for each row.
    pub places: &'a [u32],
}

/// What one finished panel takes from a later one.
pub struct Update<'a, 'b, T> {
    /// Column-major.
    pub source: &'a [T],
    /// The rows of the source.
    pub height: usize,
    /// Those that act on rows of the target.
    pub rows: Span<'a>,
    /// Those that act on its columns.
    pub columns: Span<'a>,
    /// What is above its diagonal is spoilt.
    pub target: &'a mut [&'b mut [T]],
}

impl<T: Real> Update<'_, '_, T> {
    /// Subtracts P Pᵀ.
    pub fn subtract(self) {
        dispatch(Job {
            update: self,
            has_signs: false,
        });
    }

    /// Subtracts P S Pᵀ, where S holds the signs of the diagonal of the source.
    pub fn subtract_with_signs(self) {
        dispatch(Job {
            update: self,
            has_signs: true,
        });
    }
}

struct Job<'a, 'b, T> {
    update: Update<'a, 'b, T>,
    has_signs: bool,
}

impl<T: Real> Tiled<T> for Job<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize>(self, simd: S) {
        let Update {
            source,
            height,
            rows,
            columns,
            target,
        } = self.update;
        let (lanes, depth) = (lanes::<T, S>(), source.len() / height);
        let tall = VECTORS * lanes;
        // `[block of columns][column of the source]`
        let mut factors =
            Recycled::<[T; WIDTH]>::unset(columns.places.len().div_ceil(WIDTH) * depth);
        for index in 0..depth {
            let is_negative = self.has_signs && source[index * (height + 1)].into() < 0.0;
            let minus_sign = T::rounded(if is_negative { 1.0 } else { -1.0 });
            for (block, factors) in factors[index..].iter_mut().step_by(depth).enumerate() {
                prefetch(
                    source,
                    (index + AHEAD) * height + columns.first + block * WIDTH,
                );
                let row = load::<T, [T; WIDTH]>(
                    &source[index * height + columns.first + block * WIDTH..],
                );
                *factors = row.map(|factor| factor * minus_sign);
            }
        }
        // `[tile][column of the source]`
        let tiles = rows.places.len().div_ceil(tall).min(TILES);
        let mut strips = Recycled::<Strip<T, S, VECTORS>>::unset(tiles * depth);
        for (places, first) in rows
            .places
            .chunks(TILES * tall)
            .zip((rows.first..).step_by(TILES * tall))
        {
            for index in 0..depth {
                for tile in 0..places.len().div_ceil(tall) {
                    prefetch(source, (index + AHEAD) * height + first + tile * tall);
                    // Rows past the end of a column are never used, so any will do.
                    strips[tile * depth + index] =
                        load(&source[index * height + first + tile * tall..]);
                }
            }
            for (tile, (places, strips)) in
                places.chunks(tall).zip(strips.chunks(depth)).enumerate()
            {
                // For each vector, where it goes if it stays in one piece.
                let mut starts = [None; VECTORS];
                for (start, places) in starts.iter_mut().zip(places.chunks_exact(lanes)) {
                    *start = Some(places[0] as usize)
                        .filter(|start| start + lanes - 1 == places[lanes - 1] as usize);
                }
                let blocks = columns.places.chunks(WIDTH).zip(factors.chunks(depth));
                for (columns, factors) in
                    blocks.take((first + (tile + 1) * tall - columns.first).div_ceil(WIDTH))
                {
                    for &column in columns {
                        prefetch(target[column as usize], places[0] as usize);
                        prefetch(target[column as usize], places[places.len() - 1] as usize);
                    }
                    let sums = product::<T, S, VECTORS, WIDTH>(simd, strips, factors);
                    for (sums, &column) in sums.iter().zip(columns) {
                        let column = &mut *target[column as usize];
                        for vector in 0..VECTORS {
                            if let Some(start) = starts[vector] {
                                let values = &mut column[start..][..lanes];
                                store(T::plus(simd, load(values), sums[vector]), values);
                            } else {
                                let parts = [sums[vector]];
                                for (&part, &row) in cast_slice(&parts)
                                    .iter()
                                    .zip(places.iter().skip(vector * lanes))
                                {
                                    column[row as usize] += part;
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
