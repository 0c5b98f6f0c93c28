//! Products both of whose factors differ from cell to cell.

use super::vectors::{Job, Packs};
use bulktrace_codegen::Sums;
use bulktrace_codegen::description::Pack;
use pulp::Simd;

/// The entries of BᵀDB at each point, from the outputs of a law.
pub(super) struct Pointwise<'a> {
    /// As in a [`bulktrace_codegen::Contraction`].
    pub stresses: &'a Sums,
    pub entries: &'a Sums,
    /// `[point][output]`
    pub law: &'a [Pack],
    pub law_width: usize,
    /// Room for the stresses at one point.
    pub scratch: &'a mut [Pack],
    /// `[point][entry]`
    pub output: &'a mut [Pack],
}

impl Job for Pointwise<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(mut self, packs: Packs<S, PARTS>) {
        while let (Some(law), Some(output)) = (
            self.law.split_off(..self.law_width),
            self.output.split_off_mut(..self.entries.len()),
        ) {
            add_up(packs, self.stresses, [law, law], self.scratch);
            add_up(packs, self.entries, [law, self.scratch], output);
        }
    }
}

#[inline(always)]
fn add_up<S: Simd, const PARTS: usize>(
    packs: Packs<S, PARTS>,
    sums: &Sums,
    [left, right]: [&[Pack]; 2],
    output: &mut [Pack],
) {
    for (products, target) in sums.iter().zip(output) {
        let mut sum = packs.splat(0.0);
        for &[a, b] in products {
            let (a, b) = (&left[a as usize], &right[b as usize]);
            packs.add_product(&mut sum, packs.load(a), packs.load(b));
        }
        packs.store(sum, target);
    }
}

/// Adds to each entry of a matrix the inner product of a vector of its row and one of its column.
pub(super) struct InnerProducts<'a> {
    /// The length of the vectors.
    pub depth: usize,
    /// `[row][depth]`
    pub of_rows: &'a [Pack],
    /// `[column][depth]`
    pub of_columns: &'a [Pack],
    /// The places of the rows and the columns in the matrix.
    pub rows: &'a [usize],
    pub columns: &'a [usize],
    /// Whether the rows are the columns, and only the lower triangle is wanted. What is above it is then spoilt.
    pub is_lower: bool,
    /// Column-major.
    pub matrix: &'a mut [Pack],
    pub stride: usize,
}

/// The rows and the columns of a tile. Each of its entries takes one register, for one part of a pack at a time.
const SIDE: usize = 3;

impl Job for InnerProducts<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, Packs(simd): Packs<S, PARTS>) {
        let depth = self.depth;
        for left in (0..self.columns.len()).step_by(SIDE) {
            let columns = vectors::<S, PARTS>(self.of_columns, left, self.columns.len(), depth);
            let first = if self.is_lower { left } else { 0 };
            for top in (first..self.rows.len()).step_by(SIDE) {
                let rows = vectors::<S, PARTS>(self.of_rows, top, self.rows.len(), depth);
                let mut tile = [[[simd.splat_f64s(0.0); PARTS]; SIDE]; SIDE];
                for part in 0..PARTS {
                    let mut sums = [[simd.splat_f64s(0.0); SIDE]; SIDE];
                    for step in 0..depth {
                        for column in 0..SIDE {
                            let factor = columns[column][step][part];
                            for row in 0..SIDE {
                                let sum = &mut sums[column][row];
                                *sum = simd.mul_add_e_f64s(rows[row][step][part], factor, *sum);
                            }
                        }
                    }
                    for column in 0..SIDE {
                        for row in 0..SIDE {
                            tile[column][row][part] = sums[column][row];
                        }
                    }
                }
                for (sums, &column) in tile.iter().zip(&self.columns[left..]) {
                    for (&sum, &row) in sums.iter().zip(&self.rows[top..]) {
                        Packs(simd).add_to(sum, &mut self.matrix[column * self.stride + row]);
                    }
                }
            }
        }
    }
}

/// The vectors of a tile from `first` on. Past the last of the `count`, that one is repeated.
#[inline(always)]
fn vectors<S: Simd, const PARTS: usize>(
    all: &[Pack],
    first: usize,
    count: usize,
    depth: usize,
) -> [&[[S::f64s; PARTS]]; SIDE] {
    let all = bytemuck::cast_slice(all).as_chunks().0;
    let mut vectors = [all; SIDE];
    for (index, vector) in vectors.iter_mut().enumerate() {
        *vector = &all[(first + index).min(count - 1) * depth..][..depth];
    }
    vectors
}
