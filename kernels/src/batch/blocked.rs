//! What a blocked kernel is made of. Its generated code gives every length as a constant, so these loops are unrolled or
//! counted at compile time, and the entries that a form makes zero drop out.

// Indices of constant range are what lets the compiler keep the sums in registers.
#![allow(clippy::needless_range_loop)]

use crate::support::architecture;
use bulktrace_codegen::description::{Instructions, LANES, Pack};
use pulp::{Simd, WithSimd};
use std::marker::PhantomData;

/// Generated code for one integral of a kernel.
pub trait Blocks {
    /// Those of a cell.
    const UNKNOWNS: usize;

    /// Adds the integral to the matrices. That over the cell counts as face 0.
    fn add<S: Simd>(cells: &mut InLanes<S>, face: usize);
}

/// Adds an integral to the matrices of a batch, given the face and the law at its points.
pub type AddBlocks = fn(Instructions, usize, &[Pack], &mut [Pack]);

/// The generated code of a blocked kernel.
#[derive(Clone, Copy)]
pub struct Blocked {
    /// It serves only the layout that has so many.
    pub unknowns: usize,
    /// For the cell and for its facets, unless that adds nothing.
    pub integrals: [Option<AddBlocks>; 2],
}

/// As many cells of a batch as one vector holds.
pub struct InLanes<'a, S: Simd> {
    simd: S,
    /// `[point][output]`, and `[column][row]`. Both start at the vector of these cells, and go on a pack at a time.
    law: &'a [S::f64s],
    matrix: &'a mut [S::f64s],
    unknowns: usize,
}

/// Some derivatives of a basis: `[node][point][derivative]`.
type Basis<const NODES: usize, const POINTS: usize, const DERIVATIVES: usize> =
    [[[f64; DERIVATIVES]; POINTS]; NODES];

impl<S: Simd> InLanes<'_, S> {
    /// The vectors of a pack.
    const PARTS: usize = LANES / S::F64_LANES;

    /// Zero in all lanes.
    #[inline(always)]
    pub fn zero(&self) -> S::f64s {
        self.simd.splat_f64s(0.0)
    }

    /// The outputs of the law at a point.
    #[inline(always)]
    pub fn law<const OUTPUTS: usize>(&self, point: usize) -> [S::f64s; OUTPUTS] {
        let own = &self.law[point * OUTPUTS * Self::PARTS..][..=(OUTPUTS - 1) * Self::PARTS];
        let mut outputs = [self.zero(); OUTPUTS];
        for output in 0..OUTPUTS {
            outputs[output] = own[output * Self::PARTS];
        }
        outputs
    }

    /// The sum of some products.
    #[inline(always)]
    pub fn sum_of<const COUNT: usize>(&self, products: [[S::f64s; 2]; COUNT]) -> S::f64s {
        let mut sum = self.simd.mul_f64s(products[0][0], products[0][1]);
        for index in 1..COUNT {
            sum = self
                .simd
                .mul_add_e_f64s(products[index][0], products[index][1], sum);
        }
        sum
    }

    /// `sum + factor * value`
    #[inline(always)]
    fn plus(&self, sum: S::f64s, factor: f64, value: S::f64s) -> S::f64s {
        self.simd
            .mul_add_e_f64s(self.simd.splat_f64s(factor), value, sum)
    }

    /// Adds to a column of the matrices, from a row on.
    #[inline(always)]
    fn add_to<const ROWS: usize>(&mut self, [row, column]: [usize; 2], sums: [S::f64s; ROWS]) {
        let first = (column * self.unknowns + row) * Self::PARTS;
        let entries = &mut self.matrix[first..][..=(ROWS - 1) * Self::PARTS];
        for row in 0..ROWS {
            let entry = &mut entries[row * Self::PARTS];
            *entry = self.simd.add_f64s(*entry, sums[row]);
        }
    }

    /// Adds the block that starts at a row and a column, `TILE` rows at a time. `places` says for each derivative of the
    /// test and of the trial functions which of the `entries` at a point joins them.
    #[inline(always)]
    pub fn add_block<
        const TILE: usize,
        const ROWS: usize,
        const COLUMNS: usize,
        const POINTS: usize,
        const OF_TEST: usize,
        const OF_TRIAL: usize,
        const WIDTH: usize,
    >(
        &mut self,
        [top, left]: [usize; 2],
        test: &Basis<ROWS, POINTS, OF_TEST>,
        trial: &Basis<COLUMNS, POINTS, OF_TRIAL>,
        entries: &[[S::f64s; WIDTH]; POINTS],
        places: [[Option<usize>; OF_TRIAL]; OF_TEST],
    ) {
        let mut fluxes = [[self.zero(); OF_TEST]; POINTS];
        for column in 0..COLUMNS {
            for point in 0..POINTS {
                for own in 0..OF_TEST {
                    let mut flux = self.zero();
                    for other in 0..OF_TRIAL {
                        if let Some(place) = places[own][other] {
                            flux =
                                self.plus(flux, trial[column][point][other], entries[point][place]);
                        }
                    }
                    fluxes[point][own] = flux;
                }
            }
            // Only the lower triangle has a meaning.
            let first_tile = if top == left { column / TILE } else { 0 };
            for (tile, tests) in test
                .as_chunks::<TILE>()
                .0
                .iter()
                .enumerate()
                .skip(first_tile)
            {
                let mut sums = [self.zero(); TILE];
                for point in 0..POINTS {
                    for own in 0..OF_TEST {
                        for row in 0..TILE {
                            sums[row] =
                                self.plus(sums[row], tests[row][point][own], fluxes[point][own]);
                        }
                    }
                }
                self.add_to([top + tile * TILE, left + column], sums);
            }
        }
    }

    /// The same where the trial functions have their nodes at the points, so that each point gives one column.
    #[inline(always)]
    pub fn add_at_nodes<
        const ROWS: usize,
        const POINTS: usize,
        const OF_TEST: usize,
        const WIDTH: usize,
    >(
        &mut self,
        [top, left]: [usize; 2],
        test: &Basis<ROWS, POINTS, OF_TEST>,
        entries: &[[S::f64s; WIDTH]; POINTS],
        places: [[Option<usize>; 1]; OF_TEST],
    ) {
        for point in 0..POINTS {
            let mut sums = [self.zero(); ROWS];
            for own in 0..OF_TEST {
                if let [Some(place)] = places[own] {
                    for row in 0..ROWS {
                        sums[row] =
                            self.plus(sums[row], test[row][point][own], entries[point][place]);
                    }
                }
            }
            self.add_to([top, left + point], sums);
        }
    }
}

/// The [`AddBlocks`] of some generated code.
pub fn add_blocks<B: Blocks>(
    instructions: Instructions,
    face: usize,
    law: &[Pack],
    matrix: &mut [Pack],
) {
    struct Job<'a, B> {
        face: usize,
        law: &'a [Pack],
        matrix: &'a mut [Pack],
        code: PhantomData<B>,
    }

    impl<B: Blocks> WithSimd for Job<'_, B> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            // The compiler would otherwise copy the long body for each part.
            for part in 0..std::hint::black_box(InLanes::<S>::PARTS) {
                let mut cells = InLanes {
                    simd,
                    law: &bytemuck::cast_slice(self.law)[part..],
                    matrix: &mut bytemuck::cast_slice_mut(self.matrix)[part..],
                    unknowns: B::UNKNOWNS,
                };
                B::add(&mut cells, self.face);
            }
        }
    }
    architecture(instructions).dispatch(Job::<B> {
        face,
        law,
        matrix,
        code: PhantomData,
    });
}
