//! A small matrix applied along one axis of an array.

/// Takes `[outer][column][inner]` to `[outer][row][inner]`. `strides` steps through the matrix by row and column.
pub(crate) fn sweep(
    matrix: &[f64],
    strides: [usize; 2],
    rows: usize,
    columns: usize,
    inner: usize,
    input: &[[f64; 4]],
) -> Vec<[f64; 4]> {
    let mut output = vec![[0.0; 4]; input.len() / columns * rows];
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") {
        // SAFETY: the processor has AVX. `pulp` would do this safely, but the proc macro would have to build it too.
        unsafe { sweep_with_avx(matrix, strides, [rows, columns], inner, input, &mut output) };
        return output;
    }
    sweep_unrolled(matrix, strides, [rows, columns], inner, input, &mut output);
    output
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
fn sweep_with_avx(
    matrix: &[f64],
    strides: [usize; 2],
    shape: [usize; 2],
    inner: usize,
    input: &[[f64; 4]],
    output: &mut [[f64; 4]],
) {
    sweep_unrolled(matrix, strides, shape, inner, input, output);
}

/// Inlined with a constant number of columns, the innermost loop unrolls.
#[inline(always)]
fn sweep_unrolled(
    matrix: &[f64],
    strides: [usize; 2],
    [rows, columns]: [usize; 2],
    inner: usize,
    input: &[[f64; 4]],
    output: &mut [[f64; 4]],
) {
    macro_rules! unrolled_for {
        ($($count:literal)*) => {
            match columns {
                $($count => sweep_into(matrix, strides, [rows, $count], inner, input, output),)*
                _ => sweep_into(matrix, strides, [rows, columns], inner, input, output),
            }
        };
    }
    unrolled_for!(1 2 3 4 5 6 7 8 9);
}

#[inline(always)]
fn sweep_into(
    matrix: &[f64],
    strides: [usize; 2],
    [rows, columns]: [usize; 2],
    inner: usize,
    input: &[[f64; 4]],
    output: &mut [[f64; 4]],
) {
    // Slices are split off one by one, since counting them ahead would take a division.
    let (mut inputs, mut outputs) = (input, output);
    while !outputs.is_empty()
        && let (Some(block), Some(target)) =
            (inputs.split_off(..columns * inner), outputs.split_off_mut(..rows * inner))
    {
        for row in 0..rows {
            let entries = &matrix[row * strides[0]..][..(columns - 1) * strides[1] + 1];
            for (offset, target) in target[row * inner..][..inner].iter_mut().enumerate() {
                let mut sum = [0.0; 4];
                for column in 0..columns {
                    let (entry, value) = (entries[column * strides[1]], &block[column * inner + offset]);
                    for lane in 0..4 {
                        sum[lane] += entry * value[lane];
                    }
                }
                *target = sum;
            }
        }
    }
}
