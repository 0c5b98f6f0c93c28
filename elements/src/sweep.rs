//! A small matrix applied along one axis of an array.

pub(crate) type Four = [f64; 4];

/// A matrix whose rows follow each other, or the transpose of one.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub entries: &'a [f64],
    pub transposed: bool,
    /// The length of the axis before the sweep.
    pub columns: usize,
    /// How far apart neighbours along the axis are.
    pub inner: usize,
    /// Whether the product is added to the output.
    pub adds: bool,
}

impl Sweep<'_> {
    /// Takes `[outer][column][inner]` to `[outer][row][inner]`.
    pub fn apply(self, input: &[Four], output: &mut [Four]) {
        let rows = self.entries.len() / self.columns;
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("fma") {
            // SAFETY: the processor has FMA. `pulp` would do this safely, but the proc macro would have to build it too.
            return unsafe { self.with_fma(rows, input, output) };
        }
        self.unrolled::<false>(rows, input, output);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "fma")]
    fn with_fma(self, rows: usize, input: &[Four], output: &mut [Four]) {
        self.unrolled::<true>(rows, input, output);
    }

    #[inline(always)]
    fn unrolled<const FUSED: bool>(self, rows: usize, input: &[Four], output: &mut [Four]) {
        macro_rules! unrolled_for {
            ($($count:literal)*) => {
                match self.columns {
                    $($count if rows == 1 => self.collapse::<$count, FUSED>(input, output),)*
                    $($count if !self.transposed => self.short::<$count, FUSED>(rows, input, output),)*
                    _ => self.long::<FUSED>(rows, input, output),
                }
            };
        }
        unrolled_for!(1 2 3 4 5 6 7 8 9 10 11);
    }

    /// With the only row in registers. That takes a cell to a face, or to a level.
    #[inline(always)]
    fn collapse<const COLUMNS: usize, const FUSED: bool>(
        self,
        mut inputs: &[Four],
        mut outputs: &mut [Four],
    ) {
        let (entries, inner) = (self.entries.as_chunks::<COLUMNS>().0[0], self.inner);
        if inner == 1 {
            for (line, target) in inputs.as_chunks::<COLUMNS>().0.iter().zip(outputs) {
                let mut sum = if self.adds { *target } else { [0.0; 4] };
                for column in 0..COLUMNS {
                    multiply_add::<FUSED>(entries[column], &line[column], &mut sum);
                }
                *target = sum;
            }
            return;
        }
        while let (Some(block), Some(target)) = (
            inputs.split_off(..COLUMNS * inner),
            outputs.split_off_mut(..inner),
        ) {
            let mut planes = [block; COLUMNS];
            for (column, plane) in planes.iter_mut().enumerate() {
                *plane = &block[column * inner..][..inner];
            }
            for (offset, target) in target.iter_mut().enumerate() {
                let mut sum = if self.adds { *target } else { [0.0; 4] };
                for column in 0..COLUMNS {
                    multiply_add::<FUSED>(entries[column], &planes[column][offset], &mut sum);
                }
                *target = sum;
            }
        }
    }

    /// With a whole line of the input in registers.
    #[inline(always)]
    fn short<const COLUMNS: usize, const FUSED: bool>(
        self,
        rows: usize,
        mut inputs: &[Four],
        mut outputs: &mut [Four],
    ) {
        let (matrix, inner) = (self.entries.as_chunks::<COLUMNS>().0, self.inner);
        // Slices are split off one by one, since counting them ahead would take a division.
        while let (Some(block), Some(target)) = (
            inputs.split_off(..COLUMNS * inner),
            outputs.split_off_mut(..rows * inner),
        ) {
            for offset in 0..inner {
                let mut line = [[0.0; 4]; COLUMNS];
                for (column, value) in line.iter_mut().enumerate() {
                    *value = block[column * inner + offset];
                }
                for (row, entries) in matrix.iter().enumerate() {
                    let mut sum = if self.adds {
                        target[row * inner + offset]
                    } else {
                        [0.0; 4]
                    };
                    for column in 0..COLUMNS {
                        multiply_add::<FUSED>(entries[column], &line[column], &mut sum);
                    }
                    target[row * inner + offset] = sum;
                }
            }
        }
    }

    #[inline(always)]
    fn long<const FUSED: bool>(self, rows: usize, input: &[Four], output: &mut [Four]) {
        let Sweep {
            entries,
            transposed,
            columns,
            inner,
            adds,
        } = self;
        let strides = if transposed { [1, rows] } else { [columns, 1] };
        for (block, target) in input
            .chunks(columns * inner)
            .zip(output.chunks_mut((rows * inner).max(1)))
        {
            for (row, target) in target.chunks_mut(inner).enumerate() {
                for (offset, target) in target.iter_mut().enumerate() {
                    let mut sum = if adds { *target } else { [0.0; 4] };
                    for column in 0..columns {
                        let entry = entries[row * strides[0] + column * strides[1]];
                        multiply_add::<FUSED>(entry, &block[column * inner + offset], &mut sum);
                    }
                    *target = sum;
                }
            }
        }
    }
}

#[inline(always)]
fn multiply_add<const FUSED: bool>(factor: f64, value: &Four, sum: &mut Four) {
    for lane in 0..4 {
        sum[lane] = if FUSED {
            factor.mul_add(value[lane], sum[lane])
        } else {
            factor * value[lane] + sum[lane]
        };
    }
}
