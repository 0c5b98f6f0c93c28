//! Keeps what is wanted of a motion while it is stepped through: histories, peaks, and a few whole states.

use super::stepping::Stepper;
use super::timeline::Timeline;
use super::{History, Peak, SHARE_OF_PEAK};
use crate::results::magnitude;
use crate::system::pencil::Pencil;
use crate::{Loading, Ranks, Result};
use bulktrace_codegen::description::{Description, Output};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Point, Points, Rule, Shape};
use bulktrace_kernels::{Columns, Element, Sampler, Site};
use rayon::prelude::*;

/// So many states after the first are kept for pictures.
const FRAMES: usize = 40;
/// All outputs are compared between two sizes of step at so many instants, of which the last is the end.
const CHECKPOINTS: usize = 4;
/// The search for peaks samples at most so many points in all, and skips steps if it must.
const MOST_PEAK_SAMPLES: usize = 4_000_000;
/// The cell in which an output peaks is sampled again at about so many points.
const CLOSE_LOOK: f64 = 2000.0;

/// How much is recorded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    /// What errors are estimated from.
    ForComparison,
    /// Also the peaks and the frames.
    Full,
}

/// What has been recorded.
#[derive(Default)]
pub(super) struct Record {
    pub history: History,
    /// At the history's `frame_times`.
    pub frames: Vec<Vec<(usize, Vec<f64>)>>,
    /// `[checkpoint][cell]`, with the time of each checkpoint as a share of the end time.
    checkpoints: Vec<(f64, Vec<Columns>)>,
}

/// Where a probe lies in one of this rank's cells.
struct ProbeSite {
    probe: usize,
    /// The index of the cell among this rank's.
    cell: usize,
    site: Site,
    /// On a face, each cell gives its share.
    share: f64,
}

/// The cell in which an output has been largest so far.
#[derive(Clone, Default)]
struct PeakCell {
    peak: Peak,
    cell: usize,
    unknowns: Vec<f64>,
}

pub(super) struct Recorder<'a> {
    pencil: &'a Pencil<'a>,
    timeline: &'a Timeline<'a>,
    cells: Vec<(usize, &'a Element)>,
    steps: usize,
    detail: Detail,
    probes: Vec<ProbeSite>,
    /// For each shape, points all over a cell.
    grids: Vec<(Shape, Site)>,
    /// The peaks are looked for after every so many steps.
    peak_stride: usize,
    /// By output.
    peaks: Vec<PeakCell>,
    record: Record,
}

/// Evenly spaced points of a cell, or of the level that it stands for, with its edges.
fn grid(element: &Element, intervals: usize) -> Site {
    let (shape, layout) = (element.layout.shape, &element.layout);
    let even: Vec<f64> = (0..=intervals)
        .map(|step| step as f64 / intervals as f64)
        .collect();
    let along = |axis: usize| match layout.across {
        _ if axis >= shape.dimension() => vec![0.0],
        Across::Level(at, _) if axis + 1 == shape.dimension() => vec![at],
        _ => even.clone(),
    };
    let mut points = Points::Grid([0, 1, 2].map(along));
    if shape.is_simplex() {
        let all = (0..points.count()).map(|index| points.get(index));
        points = Points::List(all.filter(|&point| shape.outside(point) <= 1e-9).collect());
    }
    element.site(Rule::unweighted(points), None)
}

/// The length of an output's entries at a point, as a vector.
fn length(output: &Output, entry: impl Fn(usize) -> f64) -> f64 {
    output
        .entries()
        .map(|index| entry(index).powi(2))
        .sum::<f64>()
        .sqrt()
}

impl<'a> Recorder<'a> {
    pub fn new(
        pencil: &'a Pencil<'a>,
        timeline: &'a Timeline<'a>,
        steps: usize,
        detail: Detail,
    ) -> Self {
        let (domain, cells): (_, Vec<(usize, &Element)>) =
            (pencil.domain(), pencil.own_cells().collect());
        let mut probes = Vec::new();
        // One of several Gauss levels holds no probe.
        let is_whole =
            domain.plane.is_some() || cells.iter().all(|own| own.1.layout.across == Across::Full);
        let points: &[Point] = if is_whole {
            &domain.problem.probes
        } else {
            &[]
        };
        for (probe, &point) in points.iter().enumerate() {
            let places: Vec<(usize, Point)> = domain.places_of(point);
            for &(number, point) in &places {
                let Some(cell) = cells.iter().position(|own| own.0 == number) else {
                    continue;
                };
                let site = cells[cell]
                    .1
                    .site(Rule::unweighted(Points::List(vec![point])), None);
                probes.push(ProbeSite {
                    probe,
                    cell,
                    site,
                    share: (places.len() as f64).recip(),
                });
            }
        }
        let element_of = |shape: Shape| {
            cells
                .iter()
                .map(|own| own.1)
                .find(|element| element.layout.shape == shape)
        };
        let elements = domain.mesh().shapes().filter_map(element_of);
        let grids: Vec<(Shape, Site)> = elements
            .map(|element| {
                (
                    element.layout.shape,
                    grid(element, element.layout.order + 2),
                )
            })
            .collect();
        let samples = cells.len() * grids.first().map_or(0, |grid| grid.1.rule.weights.len());
        let mut record = Record::default();
        record.history.probes = vec![Vec::new(); points.len()];
        let peaks = vec![PeakCell::default(); domain.form.outputs.len()];
        let peak_stride = (steps * samples).div_ceil(MOST_PEAK_SAMPLES).max(1);
        Recorder {
            pencil,
            timeline,
            cells,
            steps,
            detail,
            probes,
            grids,
            peak_stride,
            peaks,
            record,
        }
    }

    fn form(&self) -> &'static Description {
        self.pencil.domain().form
    }

    /// The outputs at some points of one of this rank's cells.
    fn sample(
        &self,
        loading: &Loading,
        cell: usize,
        site: &Site,
        unknowns: &[f64],
    ) -> Result<Columns> {
        let ((number, element), values) =
            (self.cells[cell], self.pencil.domain().values_of(loading));
        Ok(
            Sampler::new(element, site, &values.cell(number))
                .run(&self.form().results, unknowns)?,
        )
    }

    fn sample_all(&self, loading: &Loading, stepper: &Stepper) -> Result<Vec<Columns>> {
        let in_cell = |(cell, unknowns): (usize, Vec<f64>)| {
            let site =
                &self.grids[usize::from(self.grids[0].0 != self.cells[cell].1.layout.shape)].1;
            self.sample(loading, cell, site, &unknowns)
        };
        stepper
            .cells()
            .into_par_iter()
            .enumerate()
            .map(in_cell)
            .collect()
    }

    /// Whether a step is the nearest to one of so many instants that divide the time evenly.
    fn is_one_of(&self, count: usize, step: usize) -> bool {
        let count = count.min(self.steps);
        let nearest_instant = (step * count + self.steps / 2) / self.steps;
        step == (nearest_instant * self.steps + count / 2) / count
    }

    /// Takes in the state after so many steps.
    pub fn note(&mut self, step: usize, stepper: &Stepper) -> Result<()> {
        let noted = self.note_on_this_rank(step, stepper);
        self.pencil.context().ranks.agree(noted)
    }

    fn note_on_this_rank(&mut self, step: usize, stepper: &Stepper) -> Result<()> {
        let (time, loading) = (stepper.time(), self.timeline.loading_at(stepper.time()));
        let mut at_probes =
            vec![vec![0.0; self.form().results.outputs]; self.record.history.probes.len()];
        for ProbeSite {
            probe,
            cell,
            site,
            share,
        } in &self.probes
        {
            let columns = self.sample(&loading, *cell, site, &stepper.cell(*cell))?;
            at_probes[*probe]
                .iter_mut()
                .zip(columns.row(0))
                .for_each(|(sum, entry)| *sum += share * entry);
        }
        let history = &mut self.record.history;
        history
            .probes
            .iter_mut()
            .zip(at_probes)
            .for_each(|(history, entries)| history.push(entries));
        history.times.push(time);
        history.mean_motion.push(stepper.mean_motion());
        history.kinetic_energy.push(stepper.kinetic_energy());
        history.strain_energy.push(stepper.strain_energy());

        let is_full = self.detail == Detail::Full;
        if is_full && self.is_one_of(FRAMES, step) {
            self.record.history.frame_times.push(time);
            self.record.frames.push(self.pencil.shape(stepper.cells()));
        }
        let is_checkpoint = step > 0 && self.is_one_of(CHECKPOINTS, step);
        if is_checkpoint || (is_full && step.is_multiple_of(self.peak_stride)) {
            let samples = self.sample_all(&loading, stepper)?;
            self.note_peaks(&samples, stepper);
            if is_checkpoint {
                self.record
                    .checkpoints
                    .push((step as f64 / self.steps as f64, samples));
            }
        }
        Ok(())
    }

    fn note_peaks(&mut self, samples: &[Columns], stepper: &Stepper) {
        for (output, known) in self.form().outputs.iter().zip(&mut self.peaks) {
            for (cell, columns) in samples.iter().enumerate() {
                let size = largest(output, columns, known.peak.size);
                if size > known.peak.size {
                    *known = PeakCell {
                        peak: Peak {
                            size,
                            time: stepper.time(),
                        },
                        cell,
                        unknowns: stepper.cell(cell),
                    };
                }
            }
        }
    }

    /// The peak of an output, from a closer look at its cell.
    fn sharpened(&self, output: &Output, known: &PeakCell) -> Result<Peak> {
        if self.detail != Detail::Full || known.unknowns.is_empty() {
            return Ok(known.peak);
        }
        let element = self.cells[known.cell].1;
        let axes =
            self.form().dimension - usize::from(matches!(element.layout.across, Across::Level(..)));
        let site = grid(
            element,
            CLOSE_LOOK.powf((axes.max(2) as f64).recip()) as usize,
        );
        let columns = self.sample(
            &self.timeline.loading_at(known.peak.time),
            known.cell,
            &site,
            &known.unknowns,
        )?;
        Ok(Peak {
            size: largest(output, &columns, known.peak.size),
            ..known.peak
        })
    }

    /// Joins what the ranks have recorded.
    pub fn finish(mut self) -> Result<Record> {
        let ranks = self.pencil.context().ranks;
        let outputs = self.form().outputs.iter().zip(&self.peaks);
        let own: Vec<Peak> = ranks.agree(
            outputs
                .map(|(output, known)| self.sharpened(output, known))
                .collect::<Result<_>>(),
        )?;
        let mut sizes: Vec<f64> = own.iter().map(|peak| peak.size).collect();
        ranks.greatest(&mut sizes);
        let mut times: Vec<f64> = own
            .iter()
            .zip(&sizes)
            .map(|(own, &size)| if own.size == size { own.time } else { 0.0 })
            .collect();
        ranks.greatest(&mut times);
        self.record.history.peaks = sizes
            .into_iter()
            .zip(times)
            .map(|(size, time)| Peak { size, time })
            .collect();
        if ranks.count() > 1 {
            self.record
                .history
                .probes
                .iter_mut()
                .flatten()
                .for_each(|entries| ranks.sum(entries));
        }
        Ok(self.record)
    }
}

/// The largest magnitude of an output at some points, or `known` if that is larger.
fn largest(output: &Output, columns: &Columns, known: f64) -> f64 {
    (0..columns.points()).fold(known, |known, point| {
        // The magnitude of a matrix is costly, and never above the length of its entries.
        let may_exceed = length(output, |entry| columns.get(entry, point)) > known;
        if may_exceed {
            known.max(magnitude(output, &columns.row(point)))
        } else {
            known
        }
    })
}

impl Record {
    /// For each output, the most that it differs from another record's at a checkpoint, relative to its size.
    pub fn changes_of_outputs(
        &self,
        other: &Record,
        form: &Description,
        ranks: &dyn Ranks,
    ) -> Vec<f64> {
        let (mut changes, mut at_end) =
            (vec![0.0; form.outputs.len()], vec![0.0; form.outputs.len()]);
        for (share, cells) in &self.checkpoints {
            let Some((_, others)) = other.checkpoints.iter().find(|own| own.0 == *share) else {
                continue;
            };
            at_end.fill(0.0);
            for ((output, change), size) in form.outputs.iter().zip(&mut changes).zip(&mut at_end) {
                for (own, other) in cells.iter().zip(others) {
                    for point in 0..own.points() {
                        *change = length(output, |entry| {
                            own.get(entry, point) - other.get(entry, point)
                        })
                        .max(*change);
                        *size = length(output, |entry| own.get(entry, point)).max(*size);
                    }
                }
            }
        }
        ranks.greatest(&mut changes);
        ranks.greatest(&mut at_end);
        let sizes = at_end
            .iter()
            .zip(&self.history.peaks)
            .map(|(at_end, peak)| at_end.max(SHARE_OF_PEAK * peak.size));
        changes
            .iter()
            .zip(sizes)
            .map(|(change, size)| change / size.max(f64::MIN_POSITIVE))
            .collect()
    }
}
