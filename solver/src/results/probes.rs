//! Results at given points.

use super::Solution;
use crate::Result;
use bulktrace_elements::{Point, Points};

impl Solution {
    /// The entries of the outputs at a point that [`crate::Mesh::locate`] found. Resultants jump between cells, so on a face
    /// they are the mean.
    pub fn probe(&self, loading: usize, places: &[(usize, Point)]) -> Result<Vec<f64>> {
        places.iter().try_fold(
            vec![0.0; self.form().results.outputs],
            |mean, &(cell, point)| {
                let own = self.sample_cell(loading, cell, Points::List(vec![point]))?;
                Ok(mean
                    .iter()
                    .zip(&own.entries[0])
                    .map(|(mean, own)| mean + own / places.len() as f64)
                    .collect())
            },
        )
    }
}
