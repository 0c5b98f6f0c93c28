//! Sums and products of plain vectors.

/// So many sums run side by side, which lets the compiler use vector instructions.
const PARTIAL_SUMS: usize = 8;

/// The scalar product of two vectors of one length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // The longer one is cut, or what is left after the chunks of each would not match.
    let length = a.len().min(b.len());
    let (a, b) = (&a[..length], &b[..length]);
    let ((a_chunks, a_rest), (b_chunks, b_rest)) =
        (a.as_chunks::<PARTIAL_SUMS>(), b.as_chunks::<PARTIAL_SUMS>());
    let mut sums = [0.0; PARTIAL_SUMS];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..PARTIAL_SUMS).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.into_iter()
        .chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b))
        .sum()
}

/// Adds a multiple of one vector to another.
pub fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut()
        .zip(other)
        .for_each(|(sum, value)| *sum += factor * value);
}

/// The sum of some vectors, each times its share.
pub fn combination(shares: &[f64], vectors: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; vectors.first().map_or(0, Vec::len)];
    shares
        .iter()
        .zip(vectors)
        .for_each(|(&share, vector)| add_multiple(&mut sum, share, vector));
    sum
}
