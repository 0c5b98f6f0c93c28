//! A matrix that is the same for all cells, such as the table of a basis, times packs.
//!
//! The matrix is cut into *tiles* of a few rows. Each height of tile has unrolled code, whose sums stay in registers.

use super::vectors::{Job, Packs, dispatch};
use bulktrace_codegen::description::Pack;
use pulp::{Arch, Simd};
use std::ops::Range;

/// Six sums of two vectors, and their operands, just fill the registers of AVX2.
const TALLEST: usize = 6;

/// An entry below this share of the largest is what rounding has left of a zero.
const NOISE: f64 = 1e-15;

/// Calls a function whose last constant parameter is the height of a tile.
macro_rules! for_height {
    ($height:expr, $function:ident $arguments:tt) => {
        match $height {
            1 => $function::<S, PARTS, 1> $arguments,
            2 => $function::<S, PARTS, 2> $arguments,
            3 => $function::<S, PARTS, 3> $arguments,
            4 => $function::<S, PARTS, 4> $arguments,
            5 => $function::<S, PARTS, 5> $arguments,
            _ => $function::<S, PARTS, TALLEST> $arguments,
        }
    };
}

/// Consecutive rows of a matrix.
pub(super) struct Tile {
    pub rows: Range<usize>,
    /// The columns that are stored.
    columns: Vec<u32>,
    /// `[stored column][row]`
    entries: Vec<f64>,
}

/// A matrix of plain numbers.
pub(crate) struct Weights {
    pub(super) tiles: Vec<Tile>,
}

/// Whether a product replaces its target.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Set,
    Add,
}

/// Where a product finds its operands, and puts its results. Each pair is the distance between the entries of a vector,
/// and that between vectors.
#[derive(Clone, Copy)]
pub(super) struct Strides {
    pub vectors: usize,
    pub input: [usize; 2],
    pub output: [usize; 2],
}

impl Strides {
    /// One vector, whose entries are so far apart in the input and in the output.
    pub fn single(input: usize, output: usize) -> Self {
        Strides {
            vectors: 1,
            input: [input, 0],
            output: [output, 0],
        }
    }
}

impl Weights {
    /// Leaves out the columns that are zero in a whole tile. On faces and at collocated points most are.
    pub(super) fn sparse(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut weights = Self::dense(rows, columns, entry);
        let entries = weights.tiles.iter().flat_map(|tile| &tile.entries);
        let noise = NOISE * entries.fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        for tile in &mut weights.tiles {
            let (height, mut kept) = (tile.rows.len(), 0);
            for column in 0..columns {
                let own = column * height..(column + 1) * height;
                if tile.entries[own.clone()]
                    .iter()
                    .any(|entry| entry.abs() > noise)
                {
                    tile.entries.copy_within(own, kept * height);
                    tile.columns[kept] = column as u32;
                    kept += 1;
                }
            }
            tile.columns.truncate(kept);
            tile.entries.truncate(kept * height);
        }
        weights
    }

    /// Keeps every column.
    pub(super) fn dense(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let count = rows.div_ceil(TALLEST);
        let tile = |index: usize| {
            let rows = index * rows / count..(index + 1) * rows / count;
            let mut entries = Vec::with_capacity(rows.len() * columns);
            for column in 0..columns {
                entries.extend(rows.clone().map(|row| entry(row, column)));
            }
            Tile {
                rows,
                columns: (0..columns as u32).collect(),
                entries,
            }
        };
        Weights {
            tiles: (0..count).map(tile).collect(),
        }
    }

    /// Multiplies some vectors of packs.
    #[inline]
    pub(super) fn apply(
        &self,
        arch: Arch,
        input: &[Pack],
        output: &mut [Pack],
        strides: Strides,
        mode: Mode,
    ) {
        self.apply_from(0, arch, input, output, strides, mode);
    }

    /// The same, but it may skip the rows before `first`.
    #[inline]
    pub(super) fn apply_from(
        &self,
        first: usize,
        arch: Arch,
        input: &[Pack],
        output: &mut [Pack],
        strides: Strides,
        mode: Mode,
    ) {
        let skipped = self.tiles.iter().take_while(|tile| tile.rows.end <= first);
        let tiles = &self.tiles[skipped.count()..];
        dispatch(
            arch,
            Product {
                tiles,
                input,
                output,
                strides,
                mode,
            },
        );
    }
}

struct Product<'a> {
    tiles: &'a [Tile],
    input: &'a [Pack],
    output: &'a mut [Pack],
    strides: Strides,
    mode: Mode,
}

impl Job for Product<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(mut self, packs: Packs<S, PARTS>) {
        for tile in self.tiles {
            for_height!(tile.rows.len(), multiply(packs, tile, &mut self));
        }
    }
}

#[inline(always)]
fn multiply<S: Simd, const PARTS: usize, const HEIGHT: usize>(
    packs: Packs<S, PARTS>,
    tile: &Tile,
    product: &mut Product,
) {
    let Strides {
        vectors,
        input,
        output,
    } = product.strides;
    let entries = tile.entries.as_chunks::<HEIGHT>().0;
    for vector in 0..vectors {
        let values = &product.input[vector * input[1]..];
        let mut sums = [packs.splat(0.0); HEIGHT];
        for (&column, entries) in tile.columns.iter().zip(entries) {
            let value = packs.load(&values[column as usize * input[0]]);
            for row in 0..HEIGHT {
                packs.add_product(&mut sums[row], packs.splat(entries[row]), value);
            }
        }
        let first = vector * output[1] + tile.rows.start * output[0];
        for (row, sum) in sums.into_iter().enumerate() {
            let target = &mut product.output[first + row * output[0]];
            match product.mode {
                Mode::Set => packs.store(sum, target),
                Mode::Add => packs.add_to(sum, target),
            }
        }
    }
}

/// A small matrix at each point, times the derivatives there of the basis functions of one tile.
pub(super) struct Fluxes<'a> {
    /// Of a dense table whose rows are nodes, and whose columns are `[point][derivative]`.
    pub tile: &'a Tile,
    /// The number of those derivatives.
    pub derivatives: usize,
    /// `[row][derivative]`: where the entries of the matrix are among the values of a point.
    pub places: &'a [Option<u32>],
    /// `[point][value]`
    pub values: &'a [Pack],
    /// The number of values at a point.
    pub width: usize,
    /// `[node of the tile][point][row]`
    pub output: &'a mut [Pack],
    /// The number of those for each node.
    pub depth: usize,
}

impl Job for Fluxes<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, packs: Packs<S, PARTS>) {
        for_height!(self.tile.rows.len(), spread(packs, self));
    }
}

#[inline(always)]
fn spread<S: Simd, const PARTS: usize, const HEIGHT: usize>(packs: Packs<S, PARTS>, job: Fluxes) {
    let (mut entries, mut values) = (job.tile.entries.as_chunks::<HEIGHT>().0, job.values);
    let mut rest = job.output;
    let mut outputs: [&mut [Pack]; HEIGHT] = std::array::from_fn(|_| Default::default());
    for output in &mut outputs {
        (*output, rest) = rest.split_at_mut(job.depth);
    }
    let mut next = 0;
    // Slices are split off one by one, since counting them ahead would take a division.
    while let (Some(entries), Some(values)) = (
        entries.split_off(..job.derivatives),
        values.split_off(..job.width),
    ) {
        let mut places = job.places;
        while let Some(places) = places.split_off(..job.derivatives) {
            let mut sums = [packs.splat(0.0); HEIGHT];
            for (place, entries) in places.iter().zip(entries) {
                let Some(place) = *place else { continue };
                let value = packs.load(&values[place as usize]);
                for row in 0..HEIGHT {
                    packs.add_product(&mut sums[row], packs.splat(entries[row]), value);
                }
            }
            for row in 0..HEIGHT {
                packs.store(sums[row], &mut outputs[row][next]);
            }
            next += 1;
        }
    }
}
