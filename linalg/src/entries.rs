//! The entries of a matrix without the room for its factor, and the scaling that makes them comparable.

use crate::Matrix;

/// Each pass of the equilibration halves the logarithm of what is left to balance.
const BALANCING_PASSES: usize = 6;
/// A matrix whose diagonal is 1 needs no such pass if no entry is larger than this.
const BALANCED: f64 = 2.0;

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
    let mut entries = Vec::new();
    for panel in &lower.pattern.panels {
        let equations = panel.runs.iter().flat_map(|run| run.equations.clone());
        let rows: Vec<u32> = equations.map(|equation| equation as u32).collect();
        // The panel's own equations are its first rows, unless it has no rows at all.
        for (index, &column) in rows.iter().take(panel.width()).enumerate() {
            let first = panel.values().start + index * panel.height();
            let below = first + index..first + panel.height();
            let values = lower.values[below.clone()].iter().zip(&upper.values[below]);
            for (&row, (&lower, &upper)) in rows[index..].iter().zip(values) {
                let upper = if row == column { lower } else { upper };
                if lower != 0.0 || upper != 0.0 {
                    entries.push(Entry {
                        row,
                        column,
                        lower,
                        upper,
                    });
                }
            }
        }
    }
    entries
}

/// The scales that make the diagonal 1, if that balances the matrix, as it does one that is nearly definite.
fn diagonal_scales(size: usize, entries: &[Entry]) -> Option<Vec<f64>> {
    let mut scales = vec![f64::INFINITY; size];
    for entry in entries.iter().filter(|entry| entry.row == entry.column) {
        scales[entry.row as usize] = entry.lower.abs().sqrt().recip();
    }
    let is_small = |entry: &Entry| {
        let scale = scales[entry.row as usize] * scales[entry.column as usize];
        entry.lower.abs().max(entry.upper.abs()) * scale <= BALANCED
    };
    let balances = scales.iter().all(|scale| scale.is_normal()) && entries.iter().all(is_small);
    balances.then_some(scales)
}

/// A factor for each row and its column, after which the largest entry of the two is about 1. Fields differ in their
/// units, so only then can pivots be compared. This is Ruiz's equilibration.
pub(crate) fn balancing_scales(size: usize, entries: &[Entry]) -> Vec<f64> {
    if let Some(scales) = diagonal_scales(size, entries) {
        return scales;
    }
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
