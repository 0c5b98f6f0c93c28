//! The largest value of an output on a member, which mostly lies between the samples.

use super::{Cut, Sampled, Solution, magnitude};
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Point, Points, VALUE};
use nalgebra::Vector3;

/// So many of the best cells are searched, if their samples are within a share of the best.
const CANDIDATES: usize = 3;
const NEAR_BEST: f64 = 0.95;
/// Each zoom is three times as close as the one before, and a peak is flat, so each gains about a digit.
const ZOOMS: usize = 4;
const OFFSETS: [f64; 5] = [-0.7, -0.35, 0.0, 0.35, 0.7];

/// The greatest magnitude among some samples, and its number.
fn best(output: &Output, sampled: &Sampled) -> (f64, usize) {
    let magnitudes = sampled.entries.iter().map(|entries| magnitude(output, entries)).zip(0..);
    magnitudes.fold((0.0, 0), |best, own| if own.0 > best.0 { own } else { best })
}

impl Solution {
    /// The largest magnitude of an output on some cuts, given the samples at their vertices.
    pub(super) fn peak(&self, loading: usize, output: &Output, cuts: &[Cut], samples: &[Sampled]) -> f64 {
        let mut ranking: Vec<((f64, usize), &Cut)> =
            samples.iter().map(|sampled| best(output, sampled)).zip(cuts).collect();
        ranking.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
        let sampled_peak = ranking.first().map_or(0.0, |first| first.0.0);
        let candidates = ranking.iter().take(CANDIDATES).filter(|((value, _), _)| *value > NEAR_BEST * sampled_peak);
        candidates.map(|&((_, vertex), cut)| self.zoom(loading, output, cut, vertex)).fold(sampled_peak, f64::max)
    }

    fn zoom(&self, loading: usize, output: &Output, cut: &Cut, vertex: usize) -> f64 {
        let mut centre = cut.contour.vertices.get(vertex);
        let is_plane = matches!(cut.contour.vertices, Points::Grid(_));
        let (mut peak, mut spacing) = (0.0f64, if is_plane { 0.5 } else { 1.0 } / self.mesh().order.max(2) as f64);
        for _ in 0..ZOOMS {
            let points = if is_plane {
                self.around_in_plane(centre, spacing)
            } else {
                self.around_on_level(cut.cell, centre, spacing)
            };
            // A flat corner of a cell has no results, and then the samples stand.
            let Ok(sampled) = self.sample_cell(loading, cut.cell, points.clone()) else { break };
            let (value, index) = best(output, &sampled);
            (peak, centre, spacing) = (peak.max(value), points.get(index), spacing / 3.0);
        }
        peak
    }

    fn around_in_plane(&self, centre: Point, spacing: f64) -> Points {
        Points::Grid([0, 1, 2].map(|axis| match axis + 1 < self.mesh().dimension {
            true => OFFSETS.map(|offset| (centre[axis] + offset * spacing).clamp(0.0, 1.0)).into(),
            false => vec![centre[axis]],
        }))
    }

    /// Points of a cell around one, on the same level.
    fn around_on_level(&self, cell: usize, centre: Point, spacing: f64) -> Points {
        let mesh = self.mesh();
        let slopes = mesh.slopes(cell, centre);
        let gradient = Vector3::from_fn(|axis, _| slopes.get(axis).map_or(0.0, |slope| slope[3]));
        let helper = if mesh.dimension == 2 { Vector3::z() } else { Vector3::ith(gradient.iamin(), 1.0) };
        let first = gradient.cross(&helper).normalize();
        let second = gradient.cross(&first).normalize();
        let sideways: &[f64] = if mesh.dimension == 2 { &[0.0] } else { &OFFSETS };
        let steps =
            OFFSETS.iter().flat_map(|&along| sideways.iter().map(move |&across| first * along + second * across));
        let mut points: Vec<Point> = steps.map(|step| (Vector3::from(centre) + step * spacing).into()).collect();
        let level = mesh.map(cell, &[centre], VALUE)[0][3];
        for _ in 0..2 {
            for (node, point) in mesh.map(cell, &points, VALUE).into_iter().zip(&mut points) {
                *point = (Vector3::from(*point) - gradient * ((node[3] - level) / gradient.norm_squared())).into();
            }
        }
        points.retain(|&point| mesh.cells[cell].shape.outside(point) <= 0.0);
        points.push(centre);
        Points::List(points)
    }
}
