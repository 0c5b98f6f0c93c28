//! Factorising, substituting and updating the Schur complement in one pass over the rows.

use super::Real;
use super::tile::{Strip, Tiled, dispatch, lanes, load, prefetch, product, store};
use crate::Recycled;
use bytemuck::cast_slice;
use pulp::Simd;

/// The columns of a tile. This divides its height.
const WIDTH: usize = 4;

/// What the rows of the diagonal block do to all later rows.
pub struct Pivots<T: Real> {
    /// `[block of columns][pivot]`: their rows of −P S.
    factors: Recycled<[T; WIDTH]>,
    /// For each pivot, the reciprocal of its diagonal entry, and minus its sign.
    scales: Recycled<[T; 2]>,
    count: usize,
}

impl<T: Real> Pivots<T> {
    /// Eliminates the first `count` of these columns of a lower triangle, which start at its first row. They become
    /// P, and the others the Schur complement. What is above the diagonal or past `height` is spoilt.
    ///
    /// There is no pivoting, so the leading block must be definite or quasi-definite. `None` if it is singular.
    pub fn eliminate(columns: &mut [&mut [T]], height: usize, count: usize) -> Option<Self> {
        Self::find(columns, height, count)
    }

    /// The same for a square matrix of so many columns, which are `stride` apart.
    pub fn eliminate_in(
        matrix: &mut [T],
        stride: usize,
        size: usize,
        count: usize,
    ) -> Option<Self> {
        Self::find(
            &mut Strided {
                matrix,
                stride,
                size,
            },
            size,
            count,
        )
    }

    fn find(columns: &mut (impl Columns<T> + ?Sized), height: usize, count: usize) -> Option<Self> {
        let factors = Recycled::zeros(columns.count().div_ceil(WIDTH) * count);
        let mut pivots = Pivots {
            factors,
            scales: Recycled::zeros(count),
            count,
        };
        if count > 0 {
            dispatch(Rows {
                columns,
                height,
                pivots: Access::Finding(&mut pivots),
            })?;
        }
        Some(pivots)
    }

    /// Does the same to more rows of those columns.
    pub fn apply(&self, columns: &mut [&mut [T]]) {
        dispatch(Rows {
            height: columns[0].len(),
            columns,
            pivots: Access::Known(self),
        });
    }

    /// Whether the eliminated block is positive definite.
    pub fn are_positive(&self) -> bool {
        self.scales.iter().all(|scale| scale[1].into() < 0.0)
    }

    fn of_block(&self, first: usize) -> &[[T; WIDTH]] {
        &self.factors[first / WIDTH * self.count..][..self.count]
    }

    /// Keeps the rows from `first` on of some finished strips. `row` is where they lie in those.
    #[inline(always)]
    fn keep<V: bytemuck::Pod>(&mut self, first: usize, row: usize, from: usize, strips: &[V]) {
        let factors = &mut self.factors[first / WIDTH * self.count..][from..self.count];
        for ((factors, strip), scale) in factors.iter_mut().zip(strips).zip(&self.scales[from..]) {
            let entries: &[T] = &cast_slice(std::slice::from_ref(strip))[row..][..WIDTH];
            for column in 0..WIDTH {
                factors[column] = entries[column] * scale[1];
            }
        }
    }
}

/// The columns of a matrix, wherever they are kept.
trait Columns<T> {
    fn count(&self) -> usize;

    /// `WIDTH` of them from `first` on. Those past the last are empty.
    fn block(&mut self, first: usize) -> [&mut [T]; WIDTH];
}

impl<T> Columns<T> for [&mut [T]] {
    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn block(&mut self, first: usize) -> [&mut [T]; WIDTH] {
        let mut columns = self[first..].iter_mut();
        std::array::from_fn(|_| {
            columns
                .next()
                .map(|column| &mut **column)
                .unwrap_or_default()
        })
    }
}

/// Columns that follow each other in one array.
struct Strided<'a, T> {
    matrix: &'a mut [T],
    stride: usize,
    size: usize,
}

impl<T> Columns<T> for Strided<'_, T> {
    fn count(&self) -> usize {
        self.size
    }

    #[inline(always)]
    fn block(&mut self, first: usize) -> [&mut [T]; WIDTH] {
        let mut rest = &mut self.matrix[first * self.stride..self.size * self.stride];
        std::array::from_fn(|_| rest.split_off_mut(..self.stride).unwrap_or_default())
    }
}

enum Access<'a, T: Real> {
    Finding(&'a mut Pivots<T>),
    Known(&'a Pivots<T>),
}

impl<T: Real> Access<'_, T> {
    #[inline(always)]
    fn get(&self) -> &Pivots<T> {
        match self {
            Access::Finding(pivots) => pivots,
            Access::Known(pivots) => pivots,
        }
    }
}

struct Rows<'a, T: Real, C: ?Sized> {
    columns: &'a mut C,
    height: usize,
    pivots: Access<'a, T>,
}

impl<T: Real, C: Columns<T> + ?Sized> Tiled<T> for Rows<'_, T, C> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize>(mut self, simd: S) -> Option<()> {
        let (tall, count) = (VECTORS * lanes::<T, S>(), self.pivots.get().count);
        // The finished columns of the rows in hand.
        let mut strips = Recycled::<Strip<T, S, VECTORS>>::zeros(count);
        for top in (0..self.height).step_by(tall) {
            for first in (0..self.columns.count()).step_by(WIDTH) {
                let (width, done) = (WIDTH.min(self.columns.count() - first), count.min(first));
                let mut columns = self.columns.block(first);
                match &mut self.pivots {
                    Access::Finding(_) if first >= top + tall => break,
                    Access::Finding(pivots) if first >= top => {
                        pivots.keep(first, first - top, 0, &strips[..done])
                    }
                    _ => {}
                }
                // The columns are too many for the processor to follow by itself.
                for column in &columns {
                    prefetch(column, top + 2 * tall - 1);
                }
                let mut sums = product::<T, S, VECTORS, WIDTH>(
                    simd,
                    &strips[..done],
                    self.pivots.get().of_block(first),
                );
                let is_whole = width == WIDTH && top + tall <= columns[0].len();
                let is_below = first < top || matches!(self.pivots, Access::Known(_));
                // Nearly all tiles are of these two kinds, which stay in registers.
                if is_whole && first >= count {
                    for own in 0..WIDTH {
                        let column = &mut columns[own][top..][..tall];
                        store(plus::<T, S, VECTORS>(simd, load(column), sums[own]), column);
                    }
                    continue;
                } else if is_whole && is_below && first + WIDTH <= count {
                    let pivots = self.pivots.get();
                    let (factors, scales) = (
                        &pivots.of_block(first)[first..][..WIDTH],
                        &pivots.scales[first..][..WIDTH],
                    );
                    for own in 0..WIDTH {
                        let column = &mut columns[own][top..][..tall];
                        let strip = scaled::<T, S, VECTORS>(
                            simd,
                            plus::<T, S, VECTORS>(simd, load(column), sums[own]),
                            scales[own][0],
                        );
                        pass_on::<T, S, VECTORS>(simd, own, strip, factors[own], &mut sums);
                        strips[first + own] = strip;
                        store(strip, column);
                    }
                    continue;
                }
                for own in 0..WIDTH {
                    let Some(column) = columns[..width].get_mut(own) else {
                        break;
                    };
                    let (pivot, mut strip) = (
                        first + own,
                        plus::<T, S, VECTORS>(simd, load(&column[top..]), sums[own]),
                    );
                    if pivot < count {
                        if let (Access::Finding(pivots), true) = (&mut self.pivots, first >= top) {
                            let diagonal: f64 = cast_slice::<_, T>(&[strip])[pivot - top].into();
                            let scale = Some(diagonal.abs().sqrt().recip())
                                .filter(|scale| scale.is_normal())?;
                            pivots.scales[pivot] = [scale, -diagonal.signum()].map(T::rounded);
                        }
                        strip = scaled::<T, S, VECTORS>(
                            simd,
                            strip,
                            self.pivots.get().scales[pivot][0],
                        );
                        strips[pivot] = strip;
                        if let (Access::Finding(pivots), true) = (&mut self.pivots, first >= top) {
                            pivots.keep(first, first - top, pivot, &strips[pivot..=pivot]);
                        }
                        pass_on::<T, S, VECTORS>(
                            simd,
                            own,
                            strip,
                            self.pivots.get().of_block(first)[pivot],
                            &mut sums,
                        );
                    }
                    store(strip, &mut column[top..]);
                }
            }
        }
        Some(())
    }
}

#[inline(always)]
fn plus<T: Real, S: Simd, const VECTORS: usize>(
    simd: S,
    mut a: Strip<T, S, VECTORS>,
    b: Strip<T, S, VECTORS>,
) -> Strip<T, S, VECTORS> {
    for vector in 0..VECTORS {
        a[vector] = T::plus(simd, a[vector], b[vector]);
    }
    a
}

#[inline(always)]
fn scaled<T: Real, S: Simd, const VECTORS: usize>(
    simd: S,
    mut strip: Strip<T, S, VECTORS>,
    scale: T,
) -> Strip<T, S, VECTORS> {
    for vector in &mut strip {
        *vector = T::flush(simd, T::times(simd, *vector, T::splat(simd, scale)));
    }
    strip
}

/// Adds what the finished column `own` of a tile contributes to the later ones.
#[inline(always)]
fn pass_on<T: Real, S: Simd, const VECTORS: usize>(
    simd: S,
    own: usize,
    strip: Strip<T, S, VECTORS>,
    factors: [T; WIDTH],
    sums: &mut [Strip<T, S, VECTORS>; WIDTH],
) {
    for later in own + 1..WIDTH {
        for vector in 0..VECTORS {
            sums[later][vector] = T::add_product(
                simd,
                sums[later][vector],
                strip[vector],
                T::splat(simd, factors[later]),
            );
        }
    }
}
