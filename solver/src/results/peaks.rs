//! The extreme values of an output on a member, which mostly lie between the samples.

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

/// A value of a scalar output, and where the member has it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extreme {
    /// With its sign.
    pub value: f64,
    /// A point of the member.
    pub at: Point,
}

/// What is to be greatest, from the entries of the outputs at a point.
type Score<'a> = &'a dyn Fn(&[f64]) -> f64;

/// The greatest score among some samples, and its number.
fn best(score: Score, sampled: &Sampled) -> (Extreme, usize) {
    let scores = sampled
        .entries
        .iter()
        .map(|entries| score(entries))
        .zip(0..);
    let (value, index) = scores.fold(
        (f64::MIN, 0),
        |best, own| if own.0 > best.0 { own } else { best },
    );
    let [x, y, z, _] = sampled.positions.get(index).copied().unwrap_or_default();
    (
        Extreme {
            value,
            at: [x, y, z],
        },
        index,
    )
}

fn greater(kept: Extreme, other: Extreme) -> Extreme {
    if other.value > kept.value {
        other
    } else {
        kept
    }
}

impl Solution {
    /// The largest magnitude of an output on some cuts, given the samples at their vertices. With it come the least and
    /// the greatest value of a scalar.
    pub(super) fn peaks(
        &self,
        loading: usize,
        output: &Output,
        cuts: &[Cut],
        samples: &[Sampled],
    ) -> (f64, Option<[Extreme; 2]>) {
        let peak = |score: Score| self.peak(loading, score, cuts, samples);
        if !output.shape.is_empty() {
            return (peak(&|entries| magnitude(output, entries)).value, None);
        }
        let [least, greatest] = [-1.0, 1.0].map(|sign| {
            let found = peak(&|entries| sign * entries[output.first]);
            Extreme {
                value: sign * found.value,
                ..found
            }
        });
        (
            least.value.abs().max(greatest.value.abs()),
            Some([least, greatest]),
        )
    }

    fn peak(&self, loading: usize, score: Score, cuts: &[Cut], samples: &[Sampled]) -> Extreme {
        let mut ranking: Vec<_> = samples
            .iter()
            .zip(cuts)
            .map(|(sampled, cut)| (best(score, sampled), sampled, cut))
            .collect();
        ranking.sort_by(|a, b| b.0.0.value.total_cmp(&a.0.0.value));
        let Some(&((sampled_peak, _), ..)) = ranking.first() else {
            return Extreme::default();
        };
        let least = sampled_peak.value - (1.0 - NEAR_BEST) * sampled_peak.value.abs();
        let candidates = ranking
            .iter()
            .take(CANDIDATES)
            .filter(|((own, _), ..)| own.value > least);
        let closer = |&((_, vertex), sampled, cut): &((Extreme, usize), &Sampled, &Cut)| match cut
            .contour
            .vertices
        {
            Points::Grid(_) if self.mesh().dimension == 2 => {
                self.on_parabola(loading, score, cut, sampled, vertex)
            }
            _ => self.zoom(loading, score, cut, vertex),
        };
        candidates.filter_map(closer).fold(sampled_peak, greater)
    }

    /// Along a beam the samples are evenly spaced, and the parabola through three of them shows where the peak is.
    fn on_parabola(
        &self,
        loading: usize,
        score: Score,
        cut: &Cut,
        sampled: &Sampled,
        vertex: usize,
    ) -> Option<Extreme> {
        let steps = sampled.entries.len() - 1;
        let middle = vertex.clamp(1, steps - 1);
        let [before, own, after] =
            [middle - 1, middle, middle + 1].map(|index| score(&sampled.entries[index]));
        let bend = before - 2.0 * own + after;
        let share = (middle as f64 + (before - after) / (2.0 * bend)) / steps as f64;
        if bend > -1e-9 * own.abs() || !(0.0..=1.0).contains(&share) {
            return None;
        }
        let along = OFFSETS.map(|offset| (share + 0.03 * offset / steps as f64).clamp(0.0, 1.0));
        let points = Points::Grid([
            along.into(),
            vec![cut.contour.vertices.get(vertex)[1]],
            vec![0.0],
        ]);
        Some(best(score, &self.sample_cell(loading, cut.cell, points).ok()?).0)
    }

    fn zoom(&self, loading: usize, score: Score, cut: &Cut, vertex: usize) -> Option<Extreme> {
        let mut centre = cut.contour.vertices.get(vertex);
        let is_plane = matches!(cut.contour.vertices, Points::Grid(_));
        let (mut peak, mut spacing) = (
            None,
            if is_plane { 0.5 } else { 1.0 } / self.mesh().order.max(2) as f64,
        );
        for _ in 0..ZOOMS {
            let points = if is_plane {
                self.around_in_plane(centre, spacing)
            } else {
                self.around_on_level(cut.cell, centre, spacing)
            };
            // A flat corner of a cell has no results, and then the samples stand.
            let Ok(sampled) = self.sample_cell(loading, cut.cell, points.clone()) else {
                break;
            };
            let (found, index) = best(score, &sampled);
            peak = Some(greater(peak.unwrap_or(found), found));
            (centre, spacing) = (points.get(index), spacing / 3.0);
        }
        peak
    }

    pub(super) fn around_in_plane(&self, centre: Point, spacing: f64) -> Points {
        Points::Grid([0, 1, 2].map(|axis| {
            match axis + 1 < self.mesh().dimension {
                true => OFFSETS
                    .map(|offset| (centre[axis] + offset * spacing).clamp(0.0, 1.0))
                    .into(),
                false => vec![centre[axis]],
            }
        }))
    }

    /// Points of a cell around one, on the same level.
    pub(super) fn around_on_level(&self, cell: usize, centre: Point, spacing: f64) -> Points {
        let mesh = self.mesh();
        let slopes = mesh.slopes(cell, centre);
        let gradient = Vector3::from_fn(|axis, _| slopes.get(axis).map_or(0.0, |slope| slope[3]));
        let helper = if mesh.dimension == 2 {
            Vector3::z()
        } else {
            Vector3::ith(gradient.iamin(), 1.0)
        };
        let first = gradient.cross(&helper).normalize();
        let second = gradient.cross(&first).normalize();
        let sideways: &[f64] = if mesh.dimension == 2 {
            &[0.0]
        } else {
            &OFFSETS
        };
        let steps = OFFSETS.iter().flat_map(|&along| {
            sideways
                .iter()
                .map(move |&across| first * along + second * across)
        });
        let mut points: Vec<Point> = steps
            .map(|step| (Vector3::from(centre) + step * spacing).into())
            .collect();
        let level = mesh.map(cell, &[centre], VALUE)[0][3];
        for _ in 0..2 {
            for (node, point) in mesh.map(cell, &points, VALUE).into_iter().zip(&mut points) {
                *point = (Vector3::from(*point)
                    - gradient * ((node[3] - level) / gradient.norm_squared()))
                .into();
            }
        }
        points.retain(|&point| mesh.cells[cell].shape.outside(point) <= 0.0);
        points.push(centre);
        Points::List(points)
    }
}
