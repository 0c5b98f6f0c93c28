//! Values of several quantities at several points, in the layout that programs read and write.

use crate::support::{architecture, vectorised};
use bulktrace_codegen::description::{Code, Entry, Instructions, LANES, Pack, Program};
use bulktrace_linalg::Recycled;
use std::ops::Range;

/// `[pack of points][quantity][lane]`. Spare lanes repeat the last point.
#[derive(Clone)]
pub struct Columns {
    width: usize,
    points: usize,
    packs: Recycled<Pack>,
}

impl Columns {
    pub(crate) fn zeros(width: usize, points: usize) -> Self {
        let mut columns = Self::unset(width, points);
        columns.packs.fill(Pack::default());
        columns
    }

    /// For a caller that sets every quantity.
    pub(crate) fn unset(width: usize, points: usize) -> Self {
        let packs = Recycled::unset(width * points.div_ceil(LANES));
        Columns {
            width,
            points,
            packs,
        }
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.points
    }

    /// The number of quantities.
    pub fn width(&self) -> usize {
        self.width
    }

    /// One quantity at one point.
    #[inline(always)]
    pub fn get(&self, column: usize, point: usize) -> f64 {
        self.pack(column, point / LANES).0[point % LANES]
    }

    #[inline(always)]
    pub(crate) fn pack(&self, column: usize, pack: usize) -> &Pack {
        &self.packs[pack * self.width + column]
    }

    /// `[pack of points][quantity]`
    pub(crate) fn all(&self) -> &[Pack] {
        &self.packs
    }

    pub(crate) fn all_mut(&mut self) -> &mut [Pack] {
        &mut self.packs
    }

    /// Whether any of these entries of a matrix, which are quantities here, is not zero at some point.
    pub(crate) fn has_any(&self, entries: &[Entry]) -> bool {
        let is_zero =
            |entry: &Entry| (0..self.points).all(|point| self.get(entry.output, point) == 0.0);
        !entries.iter().all(is_zero)
    }

    /// All quantities at one pack of points.
    #[inline(always)]
    pub(crate) fn packs(&self, pack: usize) -> &[Pack] {
        &self.packs[pack * self.width..][..self.width]
    }

    /// All quantities at one point.
    pub fn row(&self, point: usize) -> Vec<f64> {
        (0..self.width)
            .map(|column| self.get(column, point))
            .collect()
    }

    /// For each point, the square of the length of some quantities as a vector, less the same quantities of `other`.
    pub fn squares(&self, columns: Range<usize>, other: Option<&Columns>) -> Vec<f64> {
        let mut squares = vec![0.0; self.points.next_multiple_of(LANES)];
        for (index, sums) in squares.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            for column in columns.clone() {
                let Pack(own) = self.pack(column, index);
                let subtracted = other.map_or([0.0; LANES], |other| other.pack(column, index).0);
                for lane in 0..LANES {
                    sums[lane] += (own[lane] - subtracted[lane]).powi(2);
                }
            }
        }
        squares.truncate(self.points);
        squares
    }

    /// One quantity summed over the points.
    pub fn sum(&self, column: usize) -> f64 {
        (0..self.points).map(|point| self.get(column, point)).sum()
    }

    /// Sets a quantity from an item for each point.
    #[inline(always)]
    pub(crate) fn fill<'a, T>(
        &mut self,
        column: usize,
        items: &'a [T],
        value: impl Fn(&'a T) -> f64,
    ) {
        let (whole, rest) = items.as_chunks::<LANES>();
        for (index, items) in whole.iter().enumerate() {
            self.packs[index * self.width + column].0 = items.each_ref().map(&value);
        }
        if let Some(last) = rest.last() {
            self.packs[whole.len() * self.width + column].0 =
                std::array::from_fn(|k| value(rest.get(k).unwrap_or(last)));
        }
    }

    pub(crate) fn fill_with(&mut self, column: usize, value: f64) {
        self.packs[column..]
            .iter_mut()
            .step_by(self.width)
            .for_each(|pack| pack.0 = [value; LANES]);
    }

    /// Sets a quantity to one of `source`, which has the same points.
    pub(crate) fn copy_column(&mut self, column: usize, source: &Columns, from: usize) {
        for pack in 0..self.points.div_ceil(LANES) {
            self.packs[pack * self.width + column] = *source.pack(from, pack);
        }
    }

    /// Hands a quantity to an item for each point.
    #[inline(always)]
    pub(crate) fn read<T>(&self, column: usize, items: &mut [T], take: impl Fn(&mut T, f64)) {
        let (whole, rest) = items.as_chunks_mut::<LANES>();
        for (index, items) in whole.iter_mut().enumerate() {
            items
                .iter_mut()
                .zip(self.pack(column, index).0)
                .for_each(|(item, value)| take(item, value));
        }
        rest.iter_mut()
            .enumerate()
            .for_each(|(lane, item)| take(item, self.pack(column, whole.len()).0[lane]));
    }

    /// Adds a sparse matrix times `input`, point by point. The entries of the matrix are quantities of `law`.
    pub(crate) fn add_product(
        &mut self,
        entries: &[Entry],
        law: &Columns,
        input: &Columns,
        instructions: Instructions,
    ) {
        self.add_entries(entries.iter().copied(), law, input, instructions);
    }

    /// The same with the transposed matrix.
    pub(crate) fn add_transposed_product(
        &mut self,
        entries: &[Entry],
        law: &Columns,
        input: &Columns,
        instructions: Instructions,
    ) {
        let transposed = entries.iter().map(|&entry| Entry {
            row: entry.column,
            column: entry.row,
            ..entry
        });
        self.add_entries(transposed, law, input, instructions);
    }

    fn add_entries(
        &mut self,
        entries: impl Iterator<Item = Entry> + Clone,
        law: &Columns,
        input: &Columns,
        instructions: Instructions,
    ) {
        vectorised(
            architecture(instructions),
            #[inline(always)]
            || {
                for (index, sums) in self.packs.chunks_exact_mut(self.width.max(1)).enumerate() {
                    let (law, input) = (
                        &law.packs[index * law.width..],
                        &input.packs[index * input.width..],
                    );
                    for entry in entries.clone() {
                        let (Pack(factor), Pack(value), Pack(sum)) =
                            (law[entry.output], input[entry.column], &mut sums[entry.row]);
                        (0..LANES).for_each(|lane| sum[lane] += factor[lane] * value[lane]);
                    }
                }
            },
        );
    }

    /// The outputs of a program for these inputs.
    pub(crate) fn run(&self, program: &Program, instructions: Instructions) -> Columns {
        let mut outputs = Columns::unset(program.outputs, self.points);
        match &program.code {
            Code::Native(function) => function(instructions, &self.packs, &mut outputs.packs),
            Code::Interpreted(tape) => crate::tapes::run(tape, instructions, self, &mut outputs),
        }
        outputs
    }

    /// The first point at which some quantity is not finite.
    pub(crate) fn first_not_finite(&self, instructions: Instructions) -> Option<usize> {
        // Zero times anything finite is zero, and these bits are gathered without a chain of additions.
        let bits = vectorised(
            architecture(instructions),
            #[inline(always)]
            || {
                bytemuck::cast_slice::<_, f64>(&self.packs)
                    .iter()
                    .fold(0, |bits, value| bits | (0.0 * value).to_bits())
            },
        );
        let faulty =
            |&point: &usize| (0..self.width).any(|column| !self.get(column, point).is_finite());
        f64::from_bits(bits)
            .is_nan()
            .then(|| (0..self.points).find(faulty))
            .flatten()
    }
}
