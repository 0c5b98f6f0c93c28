//! Single members of the family.

use super::{Sampled, Solution, contour};
use crate::Result;
use bulktrace_codegen::description::Output;
use rayon::prelude::*;

/// The beam or shell on one level.
pub struct Member {
    pub level: f64,
    pub energy: f64,
    /// The largest [`magnitude`] of each output.
    pub largest: Vec<f64>,
    pub vertices: Sampled,
    /// Segments or triangles.
    pub facets: Vec<Vec<usize>>,
}

/// The size of an output: its absolute value, its length, or for a matrix its largest singular value.
pub fn magnitude(output: &Output, entries: &[f64]) -> f64 {
    let entries = &entries[output.entries()];
    match *output.shape {
        [rows @ ..=3, columns @ ..=3] => {
            let matrix = nalgebra::Matrix3::from_fn(|row, column| {
                if row < rows && column < columns { entries[row * columns + column] } else { 0.0 }
            });
            let scale = matrix.amax().max(f64::MIN_POSITIVE);
            ((matrix / scale).transpose() * (matrix / scale)).symmetric_eigenvalues().max().sqrt() * scale
        }
        _ => entries.iter().fold(0.0, |length: f64, entry| length.hypot(*entry)),
    }
}

impl Solution {
    pub fn member(&self, loading: usize, level: f64) -> Result<Member> {
        let (mesh, [low, high]) = (self.mesh(), self.mesh().levels());
        // A level that runs along faces is moved just off them, so that it is cut from the cells of one side only.
        let nudge = 1e-9 * (high - low) + 4.0 * mesh.level_tolerance();
        let cut = (level + nudge).clamp(low + nudge, high - nudge);
        // Between its nodes the level function may overshoot them a little.
        let may_cross = |&cell: &usize| {
            Some(self.domain.metrics[cell].levels)
                .is_some_and(|[low, high]| (cut - (low + high) / 2.0).abs() < 0.55 * (high - low))
        };
        let piece = |cell: usize| -> Result<Option<Member>> {
            let Some(contour) = Some(contour(mesh, cell, cut)).filter(|contour| !contour.facets.is_empty()) else {
                return Ok(None);
            };
            let site = self.elements.of(mesh.cells[cell].shape).site(contour.rule, None);
            let energy = self.with_cell(loading, cell, &site, |sampler, unknowns| {
                Ok(sampler.run(&self.form().stored, unknowns)?.sum(0))
            })?;
            let vertices = self.sample_cell(loading, cell, contour.vertices)?;
            let largest =
                |output: &Output| vertices.entries.iter().map(|entries| magnitude(output, entries)).fold(0.0, f64::max);
            Ok(Some(Member {
                level,
                energy,
                largest: self.form().outputs.iter().map(largest).collect(),
                vertices,
                facets: contour.facets,
            }))
        };
        let pieces: Vec<Result<Option<Member>>> =
            (0..mesh.cells.len()).into_par_iter().filter(may_cross).map(piece).collect();
        let mut whole = Member {
            level,
            energy: 0.0,
            largest: vec![0.0; self.form().outputs.len()],
            vertices: Sampled::default(),
            facets: Vec::new(),
        };
        for piece in pieces.into_iter().filter_map(Result::transpose) {
            let (piece, first) = (piece?, whole.vertices.positions.len());
            whole.energy += piece.energy;
            whole.largest.iter_mut().zip(piece.largest).for_each(|(largest, own)| *largest = largest.max(own));
            whole
                .facets
                .extend(piece.facets.into_iter().map(|facet| facet.into_iter().map(|vertex| first + vertex).collect()));
            whole.vertices.positions.extend(piece.vertices.positions);
            whole.vertices.entries.extend(piece.vertices.entries);
        }
        Ok(whole)
    }
}
