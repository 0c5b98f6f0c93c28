//! Static condensation with a cell in each lane, as LDLᵀ without pivoting.

use super::products::InnerProducts;
use super::vectors::{Job, Packs, dispatch, grown};
use bulktrace_codegen::description::{LANES, Pack};
use bulktrace_linalg::Recycled;
use pulp::{Arch, Simd};

/// The leading columns of a factorisation.
#[derive(Default)]
pub(super) struct Factor {
    /// The number of those columns.
    count: usize,
    /// `[row][column]`: LD, whose diagonal holds the pivots.
    scaled: Vec<Pack>,
    /// `[row][column]`: −L, but on the diagonal the reciprocals of the pivots.
    multipliers: Vec<Pack>,
}

impl Factor {
    /// Eliminates the first `count` of the unknowns in `order` from the lower triangle of `matrix`. The others must rise,
    /// and their entries become the Schur complement.
    pub fn eliminate(
        &mut self,
        arch: Arch,
        matrix: &mut [Pack],
        stride: usize,
        order: &[usize],
        count: usize,
    ) {
        self.count = count;
        if count == 0 {
            return;
        }
        grown(&mut self.scaled, order.len() * count);
        grown(&mut self.multipliers, order.len() * count);
        dispatch(
            arch,
            Columns {
                factor: self,
                matrix,
                stride,
                order,
            },
        );
        let complement = InnerProducts {
            depth: count,
            of_rows: &self.scaled[count * count..],
            of_columns: &self.multipliers[count * count..],
            rows: &order[count..],
            columns: &order[count..],
            is_lower: true,
            matrix,
            stride,
        };
        dispatch(arch, complement);
    }

    /// An entry of LD in one lane.
    #[inline]
    pub fn entry(&self, row: usize, column: usize, lane: usize) -> f64 {
        self.scaled[row * self.count + column].0[lane % LANES]
    }

    /// Whether the first `count` pivots of a lane can be divided by.
    pub fn is_regular(&self, count: usize, lane: usize) -> bool {
        (0..count).all(|index| self.entry(index, index, lane).is_normal())
    }

    /// That of the eliminated unknowns among themselves.
    pub fn inverse(&self) -> Inverse {
        Inverse(Recycled::copy_of(
            &self.multipliers[..self.count * self.count],
        ))
    }
}

/// The multipliers of a square [`Factor`].
pub(super) struct Inverse(Recycled<Pack>);

impl Inverse {
    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// Replaces forces on its unknowns by the values that balance them.
    pub fn balance(&self, arch: Arch, vector: &mut [Pack]) {
        dispatch(
            arch,
            Balance {
                multipliers: &self.0,
                vector,
            },
        );
    }
}

struct Columns<'a> {
    factor: &'a mut Factor,
    matrix: &'a [Pack],
    stride: usize,
    order: &'a [usize],
}

impl Job for Columns<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, packs: Packs<S, PARTS>) {
        let Factor {
            count,
            scaled,
            multipliers,
        } = self.factor;
        let count = *count;
        for (column, &own) in self.order[..count].iter().enumerate() {
            let earlier = &multipliers[column * count..][..column];
            for (row, &other) in self.order.iter().enumerate().skip(column) {
                let mut sum =
                    packs.load(&self.matrix[own.min(other) * self.stride + own.max(other)]);
                for (a, b) in scaled[row * count..].iter().zip(earlier) {
                    packs.add_product(&mut sum, packs.load(a), packs.load(b));
                }
                packs.store(sum, &mut scaled[row * count + column]);
            }
            let (mut reciprocal, mut negated) = (packs.splat(0.0), packs.splat(0.0));
            let pivot = packs.load(&scaled[column * count + column]);
            for part in 0..PARTS {
                reciprocal[part] = packs.0.div_f64s(packs.0.splat_f64s(1.0), pivot[part]);
                negated[part] = packs.0.neg_f64s(reciprocal[part]);
            }
            packs.store(reciprocal, &mut multipliers[column * count + column]);
            for row in column + 1..self.order.len() {
                let mut product = packs.splat(0.0);
                packs.add_product(
                    &mut product,
                    packs.load(&scaled[row * count + column]),
                    negated,
                );
                packs.store(product, &mut multipliers[row * count + column]);
            }
        }
    }
}

struct Balance<'a> {
    multipliers: &'a [Pack],
    vector: &'a mut [Pack],
}

impl Job for Balance<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, packs: Packs<S, PARTS>) {
        let (count, vector) = (self.vector.len(), self.vector);
        let multiplier = |row: usize, column: usize| &self.multipliers[row * count + column];
        for row in 0..count {
            let mut sum = packs.splat(0.0);
            packs.add_product(&mut sum, packs.load(&vector[row]), packs.splat(-1.0));
            for (column, value) in vector[..row].iter().enumerate() {
                packs.add_product(
                    &mut sum,
                    packs.load(multiplier(row, column)),
                    packs.load(value),
                );
            }
            packs.store(sum, &mut vector[row]);
        }
        for column in (0..count).rev() {
            let mut sum = packs.splat(0.0);
            let reciprocal = packs.load(multiplier(column, column));
            packs.add_product(&mut sum, reciprocal, packs.load(&vector[column]));
            for (row, value) in vector[..count].iter().enumerate().skip(column + 1) {
                packs.add_product(
                    &mut sum,
                    packs.load(multiplier(row, column)),
                    packs.load(value),
                );
            }
            packs.store(sum, &mut vector[column]);
        }
    }
}
