//! The entries of a matrix without the room for its factor, and the scaling that makes them comparable.

use crate::Matrix;

/// Each pass of the equilibration halves the logarithm of what is left to balance.
const BALANCING_PASSES: usize = 6;

/// An entry on or below the diagonal, with its mirror image.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub row: u32,
    pub column: u32,
    pub lower: f64,
    pub upper: f64,
}

/// Those that are not zero, column by column. A symmetric matrix is its own `upper`.
pub(crate) fn entries(lower: &Matrix, upper: &Matrix) -> Vec<Entry> {
    let values = lower.values.iter().zip(upper.values.iter());
    let all = lower
        .pattern
        .places()
        .zip(values)
        .map(|((row, column), (&lower, &upper))| {
            let upper = if row == column { lower } else { upper };
            Entry {
                row: row as u32,
                column: column as u32,
                lower,
                upper,
            }
        });
    all.filter(|entry| entry.row >= entry.column && (entry.lower != 0.0 || entry.upper != 0.0))
        .collect()
}

/// A factor for each row and its column, after which the largest entry of the two is about 1. Fields differ in their
/// units, so only then can pivots be compared. This is Ruiz's equilibration.
pub(crate) fn balancing_scales(size: usize, entries: &[Entry]) -> Vec<f64> {
    let mut scales = vec![1.0; size];
    for _ in 0..BALANCING_PASSES {
        let mut largest = vec![0.0_f64; size];
        for entry in entries {
            let (row, column) = (entry.row as usize, entry.column as usize);
            let scaled = entry.lower.abs().max(entry.upper.abs()) * scales[row] * scales[column];
            largest[row] = largest[row].max(scaled);
            largest[column] = largest[column].max(scaled);
        }
        for (scale, largest) in scales
            .iter_mut()
            .zip(largest)
            .filter(|(_, largest)| *largest > 0.0)
        {
            *scale /= largest.sqrt();
        }
    }
    scales
}
