//! The contractions of sum factorisation: a small matrix along one axis of an array of [`Pack`]s.
//!
//! Nodes lie symmetrically in their interval, so a square matrix acts on the even and the odd part of a line apart. That
//! halves its multiplications.

use bulktrace_codegen::description::{LANES, Pack};
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

/// A contraction, with its arrays. Faces come in opposite pairs, one after the other.
pub enum Step<'a> {
    /// Applies a matrix that turning by half a circle leaves as it is, in place.
    Even(&'a mut [Pack]),
    /// Adds the product with one that this negates.
    Odd(&'a [Pack], &'a mut [Pack]),
    /// Adds from two faces to the cell.
    Lift(&'a [Pack], &'a mut [Pack]),
    /// From the cell to two faces.
    Restrict(&'a [Pack], &'a mut [Pack]),
}

/// The entries of a matrix, row by row.
pub struct Factors(Vec<f64>);

impl Factors {
    /// For [`Step::Even`] and [`Step::Odd`]: the upper rows of a square matrix, first on sums and then on differences.
    pub(super) fn folded(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let folded = |row: usize, column: usize| match (2 * column + 1).cmp(&size) {
            std::cmp::Ordering::Less => (entry(row, column) + entry(row, size - 1 - column)) / 2.0,
            std::cmp::Ordering::Equal => entry(row, column),
            std::cmp::Ordering::Greater => {
                (entry(row, size - 1 - column) - entry(row, column)) / 2.0
            }
        };
        Self::plain((0..size.div_ceil(2) * size).map(|index| folded(index / size, index % size)))
    }

    /// For [`Step::Lift`] and [`Step::Restrict`]: `[face][point]`.
    pub(super) fn plain(entries: impl Iterator<Item = f64>) -> Self {
        Factors(entries.collect())
    }

    /// The first `count` rows, broadcast once for all lines.
    #[inline(always)]
    fn rows<S: Simd, const COLUMNS: usize, const ROWS: usize>(
        &self,
        simd: S,
        count: usize,
    ) -> [[S::f64s; COLUMNS]; ROWS] {
        let (entries, mut rows) = (
            &self.0[..count * COLUMNS],
            [[simd.splat_f64s(0.0); COLUMNS]; ROWS],
        );
        for row in 0..count {
            for column in 0..COLUMNS {
                rows[row][column] = simd.splat_f64s(entries[row * COLUMNS + column]);
            }
        }
        rows
    }
}

/// The contractions for one number of points a direction, by axis.
#[derive(Clone, Copy)]
pub struct Sweep(pub(super) [fn(Arch, &Factors, Step); 3]);

struct Job<'a, const POINTS: usize, const AXIS: u32>(&'a Factors, Step<'a>);

/// A folded matrix times a line.
#[inline(always)]
fn multiply<S: Simd, const POINTS: usize>(
    simd: S,
    factors: &[[S::f64s; POINTS]; POINTS],
    is_odd: bool,
    mut line: [S::f64s; POINTS],
) -> [S::f64s; POINTS] {
    let half = POINTS.div_ceil(2);
    for low in 0..POINTS / 2 {
        let (a, b) = (line[low], line[POINTS - 1 - low]);
        (line[low], line[POINTS - 1 - low]) = (simd.add_f64s(a, b), simd.sub_f64s(a, b));
    }
    let mut product = line;
    for row in 0..half {
        let factors = &factors[row];
        let mut even = simd.mul_f64s(factors[0], line[0]);
        for column in 1..half {
            even = simd.mul_add_e_f64s(factors[column], line[column], even);
        }
        let mut odd = simd.mul_f64s(factors[half], line[half]);
        for column in half + 1..POINTS {
            odd = simd.mul_add_e_f64s(factors[column], line[column], odd);
        }
        if row == POINTS / 2 {
            product[row] = if is_odd { odd } else { even };
        } else {
            product[row] = simd.add_f64s(even, odd);
            product[POINTS - 1 - row] = if is_odd {
                simd.sub_f64s(odd, even)
            } else {
                simd.sub_f64s(even, odd)
            };
        }
    }
    product
}

#[inline(always)]
fn gather<V: Copy, const POINTS: usize>(block: &[V], inner: usize, offset: usize) -> [V; POINTS] {
    let mut line = [block[offset]; POINTS];
    for point in 1..POINTS {
        line[point] = block[point * inner + offset];
    }
    line
}

impl<const POINTS: usize, const AXIS: u32> WithSimd for Job<'_, POINTS, AXIS> {
    type Output = ();

    /// All strides are constants, so the loops have no bounds to check.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (parts, inner) = const {
            (
                LANES / S::F64_LANES,
                POINTS.pow(AXIS) * (LANES / S::F64_LANES),
            )
        };
        let block = POINTS * inner;
        match self.1 {
            Step::Even(array) => {
                let factors = &self.0.rows::<S, POINTS, POINTS>(simd, POINTS.div_ceil(2));
                for array in cast_slice_mut(array).chunks_exact_mut(block) {
                    for offset in 0..inner {
                        let product = multiply::<S, POINTS>(
                            simd,
                            factors,
                            false,
                            gather(array, inner, offset),
                        );
                        for point in 0..POINTS {
                            array[point * inner + offset] = product[point];
                        }
                    }
                }
            }
            Step::Odd(input, output) => {
                let factors = &self.0.rows::<S, POINTS, POINTS>(simd, POINTS.div_ceil(2));
                for (input, output) in cast_slice(input)
                    .chunks_exact(block)
                    .zip(cast_slice_mut(output).chunks_exact_mut(block))
                {
                    for offset in 0..inner {
                        let product = multiply::<S, POINTS>(
                            simd,
                            factors,
                            true,
                            gather(input, inner, offset),
                        );
                        for point in 0..POINTS {
                            let sum = &mut output[point * inner + offset];
                            *sum = simd.add_f64s(*sum, product[point]);
                        }
                    }
                }
            }
            Step::Lift(faces, cell) => {
                let (factors, (first, second)) = (
                    self.0.rows::<S, POINTS, 2>(simd, 2),
                    cast_slice(faces).split_at(faces.len() * parts / 2),
                );
                let faces = first.chunks_exact(inner).zip(second.chunks_exact(inner));
                for ((first, second), cell) in
                    faces.zip(cast_slice_mut(cell).chunks_exact_mut(block))
                {
                    for offset in 0..inner {
                        let (first, second) = (first[offset], second[offset]);
                        for point in 0..POINTS {
                            let sum = &mut cell[point * inner + offset];
                            let partial = simd.mul_add_e_f64s(factors[0][point], first, *sum);
                            *sum = simd.mul_add_e_f64s(factors[1][point], second, partial);
                        }
                    }
                }
            }
            Step::Restrict(cell, faces) => {
                let (factors, middle) = (
                    self.0.rows::<S, POINTS, 2>(simd, 2),
                    faces.len() * parts / 2,
                );
                let (first, second) = cast_slice_mut(faces).split_at_mut(middle);
                let faces = first
                    .chunks_exact_mut(inner)
                    .zip(second.chunks_exact_mut(inner));
                for ((first, second), cell) in faces.zip(cast_slice(cell).chunks_exact(block)) {
                    for offset in 0..inner {
                        let (line, mut sums) = (
                            gather::<_, POINTS>(cell, inner, offset),
                            [simd.splat_f64s(0.0); 2],
                        );
                        for point in 0..POINTS {
                            sums[0] = simd.mul_add_e_f64s(factors[0][point], line[point], sums[0]);
                            sums[1] = simd.mul_add_e_f64s(factors[1][point], line[point], sums[1]);
                        }
                        [first[offset], second[offset]] = sums;
                    }
                }
            }
        }
    }
}

const fn of_size<const POINTS: usize>() -> Sweep {
    Sweep([
        |arch, factors, step| arch.dispatch(Job::<POINTS, 0>(factors, step)),
        |arch, factors, step| arch.dispatch(Job::<POINTS, 1>(factors, step)),
        |arch, factors, step| arch.dispatch(Job::<POINTS, 2>(factors, step)),
    ])
}

/// The contractions for so many points a direction. They are compiled once, here, for all forms.
pub const fn sweeps(points: usize) -> Sweep {
    static ALL: [Sweep; bulktrace_elements::MAX_ORDER] = [
        of_size::<2>(),
        of_size::<3>(),
        of_size::<4>(),
        of_size::<5>(),
        of_size::<6>(),
        of_size::<7>(),
        of_size::<8>(),
        of_size::<9>(),
        of_size::<10>(),
        of_size::<11>(),
        of_size::<12>(),
        of_size::<13>(),
    ];
    ALL[points - 2]
}
