//! The vector loops of sum factorisation. Each entry of an array is a [`Pack`] of eight columns of the matrix.

use crate::Columns;
use bulktrace_codegen::description::{LANES, Pack};
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

/// Implements `WithSimd` by `run::<S, WIDTH>`, where `WIDTH` vectors share each broadcast factor.
macro_rules! in_pairs_of_vectors {
    ($job:ident<$($size:ident),*>) => {
        impl<$(const $size: usize),*> WithSimd for $job<'_, $($size),*> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                if const { S::F64_LANES == LANES } { self.run::<S, 1>(simd) } else { self.run::<S, 2>(simd) }
            }
        }
    };
}

#[inline(always)]
fn multiply_add<S: Simd, const WIDTH: usize>(
    simd: S,
    factor: f64,
    value: &[S::f64s; WIDTH],
    sum: &mut [S::f64s; WIDTH],
) {
    let factor = simd.splat_f64s(factor);
    for part in 0..WIDTH {
        sum[part] = simd.mul_add_e_f64s(factor, value[part], sum[part]);
    }
}

/// An array that knows whether it is all zero, which spares both clearing it and reading it.
#[derive(Default)]
pub struct Array {
    pub(super) packs: Vec<Pack>,
    pub(super) nonzero: bool,
}

impl Array {
    pub(super) fn get(&self) -> Option<&[Pack]> {
        self.nonzero.then_some(&self.packs)
    }

    /// The storage for `length` packs that are about to be added to, and whether it holds anything yet.
    fn open(&mut self, length: usize) -> (&mut [Pack], bool) {
        if self.packs.len() < length {
            self.packs.resize(length, Pack::default());
        }
        (&mut self.packs[..length], std::mem::replace(&mut self.nonzero, true))
    }
}

struct Combine<'a, const TERMS: usize> {
    law: &'a Columns,
    terms: &'a [(usize, &'a [Pack])],
    output: (&'a mut [Pack], bool),
}

impl<const TERMS: usize> Combine<'_, TERMS> {
    #[inline(always)]
    fn run<S: Simd, const WIDTH: usize>(self, simd: S) {
        let (output, add) = self.output;
        let terms: [(usize, &[Pack]); TERMS] = std::array::from_fn(|term| self.terms[term]);
        let (whole, rest) = output.as_chunks_mut::<LANES>();
        for (pack, output) in whole.iter_mut().enumerate() {
            Self::points::<S, WIDTH>(simd, self.law, &terms, pack, output, add);
        }
        if !rest.is_empty() {
            Self::points::<S, WIDTH>(simd, self.law, &terms, whole.len(), rest, add);
        }
    }

    /// The points whose factors are in one pack of the law.
    #[inline(always)]
    fn points<S: Simd, const WIDTH: usize>(
        simd: S,
        law: &Columns,
        terms: &[(usize, &[Pack]); TERMS],
        pack: usize,
        output: &mut [Pack],
        add: bool,
    ) {
        let count = output.len().min(LANES);
        let (mut factors, mut inputs) = ([&Pack([0.0; LANES]); TERMS], [&[][..]; TERMS]);
        for term in 0..TERMS {
            (factors[term], inputs[term]) = (law.pack(terms[term].0, pack), &terms[term].1[pack * LANES..][..count]);
        }
        for (point, output) in output[..count].iter_mut().enumerate() {
            for (part, target) in
                cast_slice_mut(std::slice::from_mut(output)).as_chunks_mut::<WIDTH>().0.iter_mut().enumerate()
            {
                let mut sum = if add { *target } else { [simd.splat_f64s(0.0); WIDTH] };
                for term in 0..TERMS {
                    let value = &cast_slice(std::slice::from_ref(&inputs[term][point])).as_chunks().0[part];
                    multiply_add(simd, factors[term].0[point], value, &mut sum);
                }
                *target = sum;
            }
        }
    }
}
in_pairs_of_vectors!(Combine<TERMS>);

/// `output[point] += Σ law[column][point] * input[point]` over the terms whose input is not zero.
#[inline(always)]
pub(super) fn combine<'a>(
    arch: Arch,
    law: &Columns,
    terms: impl Iterator<Item = (usize, Option<&'a [Pack]>)>,
    output: &mut Array,
) {
    let (mut group, mut count): ([(usize, &[Pack]); 6], _) = ([(0, &[]); 6], 0);
    for (column, input) in terms {
        let Some(input) = input else { continue };
        if count == group.len() {
            combine_group(arch, law, &group, output);
            count = 0;
        }
        group[count] = (column, input);
        count += 1;
    }
    if count > 0 {
        combine_group(arch, law, &group[..count], output);
    }
}

fn combine_group(arch: Arch, law: &Columns, terms: &[(usize, &[Pack])], output: &mut Array) {
    let output = output.open(law.points());
    match terms.len() {
        1 => arch.dispatch(Combine::<1> { law, terms, output }),
        2 => arch.dispatch(Combine::<2> { law, terms, output }),
        3 => arch.dispatch(Combine::<3> { law, terms, output }),
        4 => arch.dispatch(Combine::<4> { law, terms, output }),
        5 => arch.dispatch(Combine::<5> { law, terms, output }),
        _ => arch.dispatch(Combine::<6> { law, terms, output }),
    }
}

/// Adds a matrix times `input`, which is `[outer][column][inner]`, to `output`, which is `[outer][row][inner]`.
pub struct Contraction<'a> {
    /// `[row][column]`
    pub(super) matrix: &'a [f64],
    pub(super) inner: usize,
    pub(super) input: &'a [Pack],
    pub(super) output: &'a mut Array,
}

/// The contractions for one number of points a direction.
#[derive(Clone, Copy)]
pub struct Sweep {
    /// Along an axis of the cell or a face.
    pub(super) square: fn(Arch, Contraction),
    /// From a face into the cell.
    pub(super) lift: fn(Arch, Contraction),
    /// From the cell to a face.
    pub(super) restrict: fn(Arch, Contraction),
}

struct Fixed<'a, const ROWS: usize, const COLUMNS: usize>(Contraction<'a>);

impl<const ROWS: usize, const COLUMNS: usize> Fixed<'_, ROWS, COLUMNS> {
    #[inline(always)]
    fn run<S: Simd, const WIDTH: usize>(self, simd: S) {
        let Contraction { matrix, inner, input, output } = self.0;
        let matrix = &matrix.as_chunks::<COLUMNS>().0[..ROWS];
        let (output, add) = output.open(input.len() / COLUMNS * ROWS);
        let inner = inner * (LANES / (WIDTH * S::F64_LANES));
        let (input, output) =
            (cast_slice(input).as_chunks::<WIDTH>().0, cast_slice_mut(output).as_chunks_mut::<WIDTH>().0);
        // Slices are split off one by one, since counting them ahead would take a division.
        let (mut inputs, mut outputs) = (input, output);
        while let (Some(input), Some(output)) =
            (inputs.split_off(..COLUMNS * inner), outputs.split_off_mut(..ROWS * inner))
        {
            for offset in 0..inner {
                let mut line = [[simd.splat_f64s(0.0); WIDTH]; COLUMNS];
                for (column, value) in line.iter_mut().enumerate() {
                    *value = input[column * inner + offset];
                }
                for (row, factors) in matrix.iter().enumerate() {
                    let target = &mut output[row * inner + offset];
                    let mut sum = if add { *target } else { [simd.splat_f64s(0.0); WIDTH] };
                    for column in 0..COLUMNS {
                        multiply_add(simd, factors[column], &line[column], &mut sum);
                    }
                    *target = sum;
                }
            }
        }
    }
}
in_pairs_of_vectors!(Fixed<ROWS, COLUMNS>);

const fn of_size<const POINTS: usize>() -> Sweep {
    Sweep {
        square: |arch, job| arch.dispatch(Fixed::<POINTS, POINTS>(job)),
        lift: |arch, job| arch.dispatch(Fixed::<POINTS, 1>(job)),
        restrict: |arch, job| arch.dispatch(Fixed::<1, POINTS>(job)),
    }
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
