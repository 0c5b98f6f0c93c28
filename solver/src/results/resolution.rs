//! Whether the cells resolve how the solution changes from level to level.

use super::Solution;
use crate::number_text;
use bulktrace_elements::gauss;

/// The error across a cell, as a share of the solution on its quietest level, that earns a warning.
const DOUBTFUL: f64 = 0.03;
/// A level counts as at least this share of the largest value anywhere.
const QUIETEST: f64 = 0.05;

/// `[degree][point]` at Gauss points: takes values to the coefficients of the Legendre polynomials.
fn legendre_weights(points: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
    let polynomial = |degree: usize, x: f64| {
        let step = |[before, last]: [f64; 2], k: f64| {
            [last, ((2.0 * k + 1.0) * x * last - k * before) / (k + 1.0)]
        };
        (0..degree).map(|k| k as f64).fold([0.0, 1.0], step)[1]
    };
    let row = |degree: usize| {
        let weight = |(point, weight): (&f64, &f64)| {
            (2 * degree + 1) as f64 * weight * polynomial(degree, 2.0 * point - 1.0)
        };
        points.iter().zip(weights).map(weight).collect()
    };
    (0..points.len()).map(row).collect()
}

impl Solution {
    /// A warning if the solution changes too fast across some cell. The energy of the family converges far sooner than
    /// single members do, so it gives no hint of this.
    pub(crate) fn doubt_across_levels(&self) -> Option<String> {
        let (_, cell) = self
            .worst_across_levels()
            .filter(|worst| worst.0 > DOUBTFUL)?;
        let [low, high] = self.domain.metrics[cell].levels.map(number_text);
        Some(format!(
            "the solution changes too fast between the levels {low} and {high} for this mesh, so results on single members may be far off; use more layers, unless a member there is a mechanism"
        ))
    }

    /// About how wrong the main field of a member is, as a share, if it is interpolated between the solved levels.
    pub fn error_across_levels(&self) -> f64 {
        self.worst_across_levels().map_or(0.0, |worst| worst.0)
    }

    fn worst_across_levels(&self) -> Option<(f64, usize)> {
        (0..self.load_case_count())
            .filter_map(|loading| self.tail_across_levels(loading))
            .max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The term after the last in the main field's expansion across a tensor cell, where its share is largest.
    fn tail_across_levels(&self, loading: usize) -> Option<(f64, usize)> {
        let (mesh, main) = (self.mesh(), self.domain.main_field());
        let block = self
            .elements
            .of(mesh.shapes().find(|shape| !shape.is_simplex())?)
            .layout
            .block(main, None)?;
        let (line, nodes) = (
            &block.basis.lines()?[mesh.dimension - 1],
            block.basis.nodes().len(),
        );
        let (planes, (points, weights)) = (line.nodes().len(), gauss(line.nodes().len()));
        let (at_points, to_terms) = (line.matrix(&points, 0), legendre_weights(&points, &weights));
        let factors = |degree: usize| -> Vec<f64> {
            let factor = |plane: usize| {
                (0..planes)
                    .map(|k| to_terms[degree][k] * at_points[k * planes + plane])
                    .sum()
            };
            (0..planes).map(factor).collect()
        };
        let (last, earlier, count) = (
            factors(planes - 1),
            factors(planes.saturating_sub(3)),
            nodes / planes,
        );
        let measure = |cell: usize| {
            let values = &self.values[loading][self.starts[cell]..][block.unknowns.clone()];
            let largest = |factors: &[f64]| {
                let sum = |own: &[f64], node: usize| {
                    factors
                        .iter()
                        .zip(own.chunks(count))
                        .map(|(f, plane)| f * plane[node])
                        .sum::<f64>()
                };
                values
                    .chunks(nodes)
                    .flat_map(|own| (0..count).map(move |node| sum(own, node).abs()))
                    .fold(0.0, f64::max)
            };
            let on_plane = |plane: usize| {
                values
                    .chunks(nodes)
                    .flat_map(|own| &own[plane * count..][..count])
                    .fold(0.0, |most: f64, value| most.max(value.abs()))
            };
            // The next term, if the decay goes on. It is taken over two terms, as every other one may vanish.
            let (last, earlier) = (largest(&last), largest(&earlier));
            let decay = (last / earlier.max(last).max(f64::MIN_POSITIVE)).powf(if planes > 2 {
                0.5
            } else {
                1.0
            });
            (
                cell,
                last * decay,
                crate::mesh::range_of((0..planes).map(on_plane)),
            )
        };
        let cells: Vec<_> = (0..mesh.cells.len())
            .filter(|&cell| !mesh.cells[cell].shape.is_simplex())
            .map(measure)
            .collect();
        let floor = QUIETEST
            * cells
                .iter()
                .map(|(_, _, [_, most])| *most)
                .fold(f64::MIN_POSITIVE, f64::max);
        let shares = cells
            .iter()
            .map(|&(cell, error, [least, _])| (error / least.max(floor), cell));
        shares
            .filter(|_| planes > 1)
            .max_by(|a, b| a.0.total_cmp(&b.0))
    }
}
