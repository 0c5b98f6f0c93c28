//! Where an output is largest in each region of a member. A search that knew only the greatest of these would zigzag
//! between them.

use super::{Cut, Solution, magnitude};
use crate::Result;
use crate::mesh::range_of;
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Point, Points, Rule};

/// A beam is divided into so many regions along its longest extent, and a shell into three by three.
pub const REGIONS: usize = 9;
/// Each zoom is three times as close as the one before.
const ZOOMS: usize = 5;

/// A sample of the size of an output.
#[derive(Clone, Copy)]
struct Sample<'a> {
    size: f64,
    cut: &'a Cut,
    point: Point,
}

/// The region of each point.
fn regions(points: &[[f64; 4]], is_beam: bool) -> Vec<usize> {
    let ranges = [0, 1, 2].map(|axis| range_of(points.iter().map(|point| point[axis])));
    let extent = |axis: usize| ranges[axis][1] - ranges[axis][0];
    let mut axes = [0, 1, 2];
    axes.sort_by(|&a, &b| extent(b).total_cmp(&extent(a)));
    let step = |point: &[f64; 4], axis: usize, steps: usize| {
        (((point[axis] - ranges[axis][0]) / extent(axis) * steps as f64) as usize).min(steps - 1)
    };
    let (first, second) = (axes[0].min(axes[1]), axes[0].max(axes[1]));
    let region = |point| {
        if is_beam {
            step(point, axes[0], REGIONS)
        } else {
            step(point, first, 3) + 3 * step(point, second, 3)
        }
    };
    points.iter().map(region).collect()
}

impl Solution {
    /// The cell and the point at which an output is largest on a member. With `by_region`, the same for each region
    /// follows.
    pub(crate) fn regional_peaks(
        &self,
        loading: usize,
        output: &Output,
        level: f64,
        by_region: bool,
    ) -> Result<Vec<(usize, Point)>> {
        let cuts = self.cuts(level);
        let sampled = self.map_cuts(
            loading,
            &cuts,
            |contour| Rule::unweighted(contour.vertices.clone()),
            |sampler, unknowns| self.sampled(sampler, unknowns),
        )?;
        let positions: Vec<[f64; 4]> = sampled
            .iter()
            .flat_map(|own| &own.positions)
            .copied()
            .collect();
        let mut regions = regions(&positions, self.mesh().dimension == 2).into_iter();
        let mut best: [Option<Sample>; REGIONS] = [None; REGIONS];
        for (cut, sampled) in cuts.iter().zip(&sampled) {
            for ((point, entries), region) in cut
                .contour
                .vertices
                .iter()
                .zip(&sampled.entries)
                .zip(regions.by_ref())
            {
                let size = magnitude(output, entries);
                if best[region].is_none_or(|known| size > known.size) {
                    best[region] = Some(Sample { size, cut, point });
                }
            }
        }
        let best = best.map(|sample| sample.map(|sample| self.closer(loading, output, sample)));
        let Some(&greatest) = best
            .iter()
            .flatten()
            .max_by(|a, b| a.size.total_cmp(&b.size))
        else {
            return Ok(Vec::new());
        };
        let of_regions = best
            .into_iter()
            .filter(|_| by_region)
            .map(|sample| sample.unwrap_or(greatest));
        Ok([greatest]
            .into_iter()
            .chain(of_regions)
            .map(|sample| (sample.cut.cell, sample.point))
            .collect())
    }

    /// The peak of a cell near to one of its samples.
    fn closer<'a>(&self, loading: usize, output: &Output, mut best: Sample<'a>) -> Sample<'a> {
        let is_plane = matches!(best.cut.contour.vertices, Points::Grid(_));
        let mut spacing = if is_plane { 0.5 } else { 1.0 } / self.mesh().order.max(2) as f64;
        for _ in 0..ZOOMS {
            let points = match is_plane {
                true => self.around_in_plane(best.point, spacing),
                false => self.around_on_level(best.cut.cell, best.point, spacing),
            };
            let Ok(sampled) = self.sample_cell(loading, best.cut.cell, points.clone()) else {
                break;
            };
            for (point, entries) in points.iter().zip(&sampled.entries) {
                let size = magnitude(output, entries);
                if size > best.size {
                    best = Sample {
                        size,
                        point,
                        ..best
                    };
                }
            }
            spacing /= 3.0;
        }
        best
    }
}
