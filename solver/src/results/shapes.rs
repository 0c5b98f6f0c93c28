//! Modes, and the states that are kept of a motion, at the points that pictures show.

use super::{Cut, Solution};
use crate::Result;
use bulktrace_elements::{Points, Rule, Shape};
use bulktrace_kernels::{Sampler, Site};
use rayon::prelude::*;

/// One mode, or a motion at one time. Single precision is enough for pictures.
#[derive(Clone, Default)]
pub struct Snapshot {
    /// `None` for a mode.
    pub time: Option<f64>,
    /// `[output][point][entry]`. A mode has only the main output, and a state in time also the scalar ones. The others
    /// are empty.
    pub outputs: Vec<Vec<f32>>,
}

impl Solution {
    /// The unknowns of a cell in one mode or frame.
    pub(crate) fn unknowns_in_shape(&self, loading: usize, shape: usize, cell: usize) -> &[f64] {
        &self.shapes[loading][shape][self.starts[cell]..self.starts[cell + 1]]
    }

    /// At the vertices of some cuts.
    pub(super) fn snapshots_on(&self, loading: usize, cuts: &[Cut]) -> Result<Vec<Snapshot>> {
        if self.shapes[loading].is_empty() {
            return Ok(Vec::new());
        }
        let site = |cut: &Cut| {
            self.elements
                .of(self.mesh().cells[cut.cell].shape)
                .site(Rule::unweighted(cut.contour.vertices.clone()), None)
        };
        // On a plane all cells have the same points.
        let different = if self.domain.plane.is_some() {
            &cuts[..cuts.len().min(1)]
        } else {
            cuts
        };
        let sites: Vec<Site> = different.par_iter().map(site).collect();
        self.snapshots_at(
            loading,
            &cuts
                .iter()
                .map(|cut| cut.cell)
                .zip(sites.iter().cycle())
                .collect::<Vec<_>>(),
        )
    }

    /// The modes or the frames of a load case in every cell, at the points of [`Solution::sample_cells`].
    pub fn snapshots(
        &self,
        loading: usize,
        points: impl Fn(Shape) -> Points,
    ) -> Result<Vec<Snapshot>> {
        let site = |shape: Shape| {
            (
                shape,
                self.elements
                    .of(shape)
                    .site(Rule::unweighted(points(shape)), None),
            )
        };
        let sites: Vec<(Shape, Site)> = self.mesh().shapes().map(site).collect();
        let with_site = |cell: usize| {
            (
                cell,
                &sites[usize::from(sites[0].0 != self.mesh().cells[cell].shape)].1,
            )
        };
        self.snapshots_at(
            loading,
            &self
                .domain
                .cells()
                .into_iter()
                .map(with_site)
                .collect::<Vec<_>>(),
        )
    }

    fn snapshots_at(&self, loading: usize, sites: &[(usize, &Site)]) -> Result<Vec<Snapshot>> {
        let (form, coefficients) = (self.form(), &self.domain.problem.loadings[loading]);
        let main_field = self.domain.main_field();
        // A symmetric field has fewer components than its output has entries.
        let is_mode_a_field =
            form.fields[main_field].components == form.outputs[form.main_output].entries().len();
        let snapshot = |(index, unknowns): (usize, &Vec<f64>)| {
            let time = self
                .findings(loading)
                .history
                .as_ref()
                .map(|history| history.frame_times[index]);
            let at_time = time.map(|time| coefficients.at_time(time));
            let values = self
                .domain
                .values_of(at_time.as_ref().unwrap_or(coefficients));
            let mut outputs = vec![Vec::new(); form.outputs.len()];
            for &(cell, site) in sites {
                let element = self.elements.of(self.mesh().cells[cell].shape);
                let own = &unknowns[self.starts[cell]..self.starts[cell + 1]];
                let cell = values.cell(cell);
                let sampler = Sampler::new(element, site, &cell);
                if is_mode_a_field && time.is_none() {
                    let columns = sampler.field(main_field, own);
                    for point in 0..columns.points() {
                        outputs[form.main_output].extend(
                            (0..columns.width()).map(|entry| columns.get(entry, point) as f32),
                        );
                    }
                    continue;
                }
                let columns = sampler.run(&form.results, own)?;
                for (number, (output, kept)) in form.outputs.iter().zip(&mut outputs).enumerate() {
                    if number == form.main_output || (time.is_some() && output.shape.is_empty()) {
                        for point in 0..columns.points() {
                            kept.extend(
                                output
                                    .entries()
                                    .map(|entry| columns.get(entry, point) as f32),
                            );
                        }
                    }
                }
            }
            Ok(Snapshot { time, outputs })
        };
        self.shapes[loading]
            .par_iter()
            .enumerate()
            .map(snapshot)
            .collect()
    }
}
