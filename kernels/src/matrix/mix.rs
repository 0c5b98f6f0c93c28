//! A sparse matrix that differs from point to point, applied to arrays of [`Pack`]s. It is cut into dense blocks that fit
//! in registers, so that each array is read once for three rows.

use super::Patch;
use super::array::Array;
use crate::support::vectorised;
use bulktrace_codegen::description::{LANES, Pack};
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};
use std::collections::{BTreeMap, BTreeSet};

const MOST_ROWS: usize = 3;
const MOST_COLUMNS: usize = 9;

/// An output of the law, or the product of two.
type Outputs = (usize, Option<usize>);

/// A share of one entry.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub row: usize,
    pub column: usize,
    pub outputs: Outputs,
}

struct Block {
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// The number of entries of the blocks before.
    before: usize,
    /// By normal axis: the outputs of each share, with its place among the block's entries.
    shares: Vec<Vec<(usize, Outputs)>>,
}

impl Block {
    /// Sets the points of one patch in `[pack of points][column][row]`, which is zero.
    #[inline(always)]
    fn fill(&self, patch: &Patch, factors: &mut [Pack]) {
        let (law, size) = (patch.law, self.rows.len() * self.columns.len());
        let Some(face) = patch.sampler.site.face else {
            for pack in 0..law.points().div_ceil(LANES) {
                add_shares(
                    &self.shares[0],
                    law.packs(pack),
                    &mut factors[pack * size..],
                );
            }
            return;
        };
        // The points of the faces follow each other without gaps, so they change lanes.
        for pack in 0..law.points().div_ceil(LANES) {
            let (mut sums, start) = (
                [Pack::default(); MOST_ROWS * MOST_COLUMNS],
                face * law.points() + pack * LANES,
            );
            add_shares(&self.shares[face / 2], law.packs(pack), &mut sums);
            for lane in 0..LANES.min(law.points() - pack * LANES) {
                for (entry, sum) in factors[(start + lane) / LANES * size..][..size]
                    .iter_mut()
                    .zip(&sums)
                {
                    entry.0[(start + lane) % LANES] = sum.0[lane];
                }
            }
        }
    }
}

#[inline(always)]
fn add_shares(shares: &[(usize, Outputs)], law: &[Pack], sums: &mut [Pack]) {
    for &(place, (first, second)) in shares {
        let (Pack(a), Pack(b), Pack(sum)) = (
            &law[first],
            second.map_or(&ONE, |k| &law[k]),
            &mut sums[place],
        );
        (0..LANES).for_each(|lane| sum[lane] += a[lane] * b[lane]);
    }
}

#[derive(Default)]
pub(super) struct Mix {
    blocks: Vec<Block>,
    entries: usize,
}

impl Mix {
    /// `shares` has one list for a cell, and for faces one for each normal axis.
    pub fn new(shares: &[Vec<Share>]) -> Self {
        let mut columns_of = BTreeMap::<usize, BTreeSet<usize>>::new();
        for share in shares.iter().flatten() {
            columns_of
                .entry(share.row)
                .or_default()
                .insert(share.column);
        }
        let mut alike = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        columns_of
            .into_iter()
            .for_each(|(row, columns)| alike.entry(Vec::from_iter(columns)).or_default().push(row));
        let mut mix = Mix::default();
        for (columns, rows) in &alike {
            for rows in rows.chunks(rows.len().div_ceil(rows.len().div_ceil(MOST_ROWS))) {
                for columns in columns.chunks(MOST_COLUMNS) {
                    let place = |share: &Share| {
                        let (row, column) = (
                            rows.binary_search(&share.row),
                            columns.binary_search(&share.column),
                        );
                        Some((column.ok()? * rows.len() + row.ok()?, share.outputs))
                    };
                    let shares = shares
                        .iter()
                        .map(|list| list.iter().filter_map(place).collect())
                        .collect();
                    mix.blocks.push(Block {
                        rows: rows.into(),
                        columns: columns.into(),
                        before: mix.entries,
                        shares,
                    });
                    mix.entries += rows.len() * columns.len();
                }
            }
        }
        mix
    }

    /// Works out `[block][pack of points][column][row]` for one cell. Points that no patch covers get zeros.
    pub fn fill(&self, arch: Arch, patches: &[Patch], points: usize, factors: &mut Vec<Pack>) {
        let packs = points.div_ceil(LANES);
        factors.clear();
        factors.resize(self.entries * packs, Pack::default());
        vectorised(
            arch,
            #[inline(always)]
            || {
                for block in &self.blocks {
                    for patch in patches {
                        block.fill(patch, &mut factors[block.before * packs..]);
                    }
                }
            },
        );
    }

    /// Sets `outputs`, which must be cleared. `zeros` is as long as the arrays, and stands in for absent inputs.
    #[inline(always)]
    pub fn apply<'a>(
        &self,
        arch: Arch,
        factors: &[Pack],
        input: impl Fn(usize) -> Option<&'a [Pack]>,
        zeros: &'a [Pack],
        outputs: &mut [Array],
    ) {
        for block in &self.blocks {
            let (mut inputs, mut any) = ([zeros; MOST_COLUMNS], false);
            for (slot, &column) in inputs.iter_mut().zip(&block.columns) {
                if let Some(input) = input(column) {
                    (*slot, any) = (input, true);
                }
            }
            if any {
                let factors = &factors[block.before * zeros.len().div_ceil(LANES)..];
                let task = Task {
                    factors,
                    inputs: &inputs,
                    rows: &block.rows,
                    outputs,
                    points: zeros.len(),
                };
                ROUTINES[block.rows.len() - 1][block.columns.len() - 1](arch, task);
            }
        }
    }
}

const ONE: Pack = Pack([1.0; LANES]);

struct Task<'a> {
    factors: &'a [Pack],
    inputs: &'a [&'a [Pack]; MOST_COLUMNS],
    rows: &'a [usize],
    outputs: &'a mut [Array],
    points: usize,
}

struct Job<'a, const ROWS: usize, const COLUMNS: usize>(Task<'a>);

impl<const ROWS: usize, const COLUMNS: usize> Job<'_, ROWS, COLUMNS> {
    /// `PARTS` vectors make a pack, and share each broadcast factor.
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, simd: S) {
        let Task {
            factors,
            inputs,
            rows,
            outputs,
            points,
        } = self.0;
        let factors =
            &factors.as_chunks::<ROWS>().0.as_chunks::<COLUMNS>().0[..points.div_ceil(LANES)];
        let mut columns: [&[[S::f64s; PARTS]]; COLUMNS] = [&[]; COLUMNS];
        for column in 0..COLUMNS {
            columns[column] = &cast_slice(inputs[column]).as_chunks().0[..points];
        }
        let arrays: [&mut Array; ROWS] = outputs
            .get_disjoint_mut(std::array::from_fn(|row| rows[row]))
            .expect("rows are distinct");
        // Rows with more columns than a block has are summed over several.
        let adds = arrays[0].get().is_some();
        let mut outputs: [&mut [[S::f64s; PARTS]]; ROWS] =
            std::array::from_fn(|_| Default::default());
        for (output, array) in outputs.iter_mut().zip(arrays) {
            *output = &mut cast_slice_mut(array.overwrite(points)).as_chunks_mut().0[..points];
        }
        for point in 0..points {
            let factors = &factors[point / LANES];
            let mut sums = [[simd.splat_f64s(0.0); PARTS]; ROWS];
            for column in 0..COLUMNS {
                let value = columns[column][point];
                for row in 0..ROWS {
                    let factor = simd.splat_f64s(factors[column][row].0[point % LANES]);
                    for part in 0..PARTS {
                        sums[row][part] = match column {
                            0 => simd.mul_f64s(factor, value[part]),
                            _ => simd.mul_add_e_f64s(factor, value[part], sums[row][part]),
                        };
                    }
                }
            }
            for row in 0..ROWS {
                for part in 0..PARTS {
                    let output = &mut outputs[row][point][part];
                    *output = if adds {
                        simd.add_f64s(*output, sums[row][part])
                    } else {
                        sums[row][part]
                    };
                }
            }
        }
    }
}

impl<const ROWS: usize, const COLUMNS: usize> WithSimd for Job<'_, ROWS, COLUMNS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if const { S::F64_LANES == 8 } {
            self.run::<S, 1>(simd)
        } else if const { S::F64_LANES == 4 } {
            self.run::<S, 2>(simd)
        } else if const { S::F64_LANES == 2 } {
            self.run::<S, 4>(simd)
        } else {
            self.run::<S, LANES>(simd)
        }
    }
}

type Routine = fn(Arch, Task);

const fn with_rows<const ROWS: usize>() -> [Routine; MOST_COLUMNS] {
    macro_rules! for_columns {
        ($($count:literal)*) => { [$(|arch, task| arch.dispatch(Job::<ROWS, $count>(task))),*] };
    }
    for_columns!(1 2 3 4 5 6 7 8 9)
}

static ROUTINES: [[Routine; MOST_COLUMNS]; MOST_ROWS] =
    [with_rows::<1>(), with_rows::<2>(), with_rows::<3>()];
