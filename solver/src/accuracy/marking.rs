//! Chooses which cells of a member to split, along which axis and where, and notices singular points.

use super::Singularity;
use super::compare::{CellError, Judged, Samples};

use super::ladder::Ladder;
use super::scales::quadratic_energy;
use super::vertices::{Peak, lengths};
use crate::Result;
use crate::mesh::{Refinement, Split, position};
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Points, Table, VALUE};
use bulktrace_kernels::Sampler;
use rayon::prelude::*;

/// Cells whose error is below this share of the worst wait for the next round, as theirs may only be its echo.
const OUTPUT_SHARE: f64 = 0.02;
/// The same for the energy of the difference between two orders.
const ENERGY_SHARE: f64 = 0.1;
/// An axis along which the error is less rough than this share of the other is not split.
const ROUGHNESS_SHARE: f64 = 0.15;
/// Where the error at one end of a cell is this many times that at the other, the cut is this near to that end.
const LEANING: f64 = 2.0;
const GRADING: f64 = 0.25;
/// A cell that is so many times as long as wide is not made thinner, since rounding would spoil the factor.
const MOST_ASPECT: f64 = 150.0;
/// A point is singular if its cell is below this share of the member, and shrinking it has left most of the error.
pub(super) const SINGULAR_CELL: f64 = 0.02;
const SINGULAR_GAIN: f64 = 0.45;
/// A result is judged this share of the member away from a singular point.
const SINGULAR_RADIUS: f64 = 0.05;

/// The failures of two rounds are at one place if they lie within this share of the earlier cell.
const SAME_PLACE: f64 = 0.3;
/// A cell has been refined if it has no more than this share of its earlier size.
const SHRUNK: f64 = 0.75;

/// A cell in which an output is too wrong.
#[derive(Clone, Copy)]
pub(super) struct Failure {
    loading: usize,
    output: usize,
    /// The number of the cell among the samples.
    index: usize,
    /// `[x, y, z, level]` of the worst sample.
    place: [f64; 4],
    error: f64,
    relative_error: f64,
    diameter: f64,
}

/// The differences of one load case on a member.
pub(super) struct Survey {
    pub loading: usize,
    pub samples: Vec<Samples>,
    pub errors: Vec<Vec<CellError>>,
    pub judged: Judged,
    /// By output, what makes the error in a cell relative.
    units: Vec<f64>,
}

impl Survey {
    pub fn new(
        ladder: &Ladder,
        loading: usize,
        samples: Vec<Samples>,
        singularities: &[Singularity],
    ) -> Self {
        let errors = ladder.cell_errors(&samples, singularities);
        let judged = ladder.worst(loading, &samples, &errors);
        // Whether a result is zero is decided by its largest error, not by that of each cell.
        let unit = |(output, &size): (usize, &f64)| {
            let of_cells = errors.iter().map(|cell| cell[output].error);
            let largest = of_cells.fold(f64::MIN_POSITIVE, f64::max);
            ladder.relative(loading, output, largest, size) / largest
        };
        Survey {
            loading,
            units: judged.sizes.iter().enumerate().map(unit).collect(),
            judged,
            samples,
            errors,
        }
    }

    fn relative_error(&self, index: usize, output: usize) -> f64 {
        self.errors[index][output].error * self.units[output]
    }

    /// The cells and outputs whose relative error is above a limit.
    pub fn failures(&self, limit: f64) -> Vec<Failure> {
        let mut failures = Vec::new();
        for output in (0..self.judged.outputs.len())
            .filter(|&output| self.judged.outputs[output].error > limit)
        {
            for (index, samples) in self.samples.iter().enumerate() {
                let (CellError { error, sample, .. }, relative_error) = (
                    self.errors[index][output],
                    self.relative_error(index, output),
                );
                if relative_error > limit {
                    let place = samples.positions[sample];
                    let diameter = samples
                        .positions
                        .iter()
                        .map(|&other| (position(other) - position(place)).norm())
                        .fold(0.0, f64::max);
                    failures.push(Failure {
                        loading: self.loading,
                        output,
                        index,
                        place,
                        error,
                        relative_error,
                        diameter,
                    });
                }
            }
        }
        failures
    }

    /// Marks the cells in which the two highest orders differ by most energy.
    pub fn mark_energy(&self, ladder: &Ladder, refinement: &mut Refinement) -> Result<()> {
        let energies = self.difference_energies(ladder)?;
        let most = energies.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let solution = ladder.solutions[0];
        let outputs = solution.form().outputs;
        for index in (0..energies.len()).filter(|&index| energies[index] > ENERGY_SHARE * most) {
            let error = |output: usize| self.relative_error(index, output);
            let worst = (0..outputs.len())
                .max_by(|&a, &b| error(a).total_cmp(&error(b)))
                .unwrap_or(0);
            // Around a singular point only the outputs that are bounded have errors, so all are asked for a peak.
            let peak = |output: &Output| Peak::find(solution, &self.samples, index, output);
            let mut peaks = outputs.iter().filter_map(peak);
            if !peaks.any(|peak| peak.add_focus(refinement)) {
                let axes = solution.form().dimension - 1;
                let splits = splits_of(&self.samples[index], &outputs[worst], axes);
                refinement.splits.extend(splits);
            }
        }
        Ok(())
    }

    /// For each cell, the energy that the difference of the two highest orders would store. The lower order is
    /// interpolated at the nodes of the higher. Facet fields store none, so they are passed over.
    fn difference_energies(&self, ladder: &Ladder) -> Result<Vec<f64>> {
        let [fine, coarse] = [0, 1].map(|index| ladder.solutions[index]);
        let shape = fine.mesh().cells[0].shape;
        let [element, lower] = [fine, coarse].map(|solution| solution.elements.of(shape));
        let blocks = element
            .layout
            .blocks
            .iter()
            .zip(&lower.layout.blocks)
            .filter(|(block, _)| block.face.is_none());
        let transfers: Vec<_> = blocks
            .filter_map(|(block, own)| {
                let nodes = Points::Grid(
                    block
                        .basis
                        .lines()?
                        .each_ref()
                        .map(|line| line.nodes().to_vec()),
                );
                Some((block, own, Table::new(own.basis.clone(), nodes)))
            })
            .collect();
        let loading = self.loading;
        let of_cell = |samples: &Samples| {
            let mut difference = fine.unknowns(loading, samples.cell).to_vec();
            for (block, own, table) in &transfers {
                let sources = coarse.unknowns(loading, samples.cell)[own.unknowns.clone()]
                    .chunks(table.node_count());
                for (targets, source) in difference[block.unknowns.clone()]
                    .chunks_mut(block.basis.nodes().len())
                    .zip(sources)
                {
                    for (target, row) in targets
                        .iter_mut()
                        .zip(table.dense(VALUE).chunks(source.len()))
                    {
                        *target -= row
                            .iter()
                            .zip(source)
                            .map(|(weight, value)| weight * value)
                            .sum::<f64>();
                    }
                }
            }
            let energy =
                |sampler: &Sampler, _: &[f64]| quadratic_energy(fine, sampler, &difference);
            fine.with_cell(loading, samples.cell, element.quadrature(None), energy)
        };
        self.samples.par_iter().map(of_cell).collect()
    }
}

/// Marks the cells of the worst failures, the very worst first.
pub(super) fn mark_failures(
    ladder: &Ladder,
    surveys: &[Survey],
    failures: &[Failure],
    refinement: &mut Refinement,
) {
    let mut failures = failures.to_vec();
    failures.sort_by(|a, b| b.relative_error.total_cmp(&a.relative_error));
    // An error above the size of its result must not hide all others.
    let least = failures
        .first()
        .map_or(0.0, |worst| OUTPUT_SHARE * worst.relative_error.min(1.0));
    let solution = ladder.solutions[0];
    let form = solution.form();
    let mut is_marked = vec![false; surveys[0].samples.len()];
    for failure in failures
        .iter()
        .take_while(|failure| failure.relative_error >= least)
    {
        if std::mem::replace(&mut is_marked[failure.index], true) {
            continue;
        }
        let samples = &surveys[failure.loading].samples;
        let output = &form.outputs[failure.output];
        let splits = match Peak::find(solution, samples, failure.index, output) {
            Some(peak) if peak.add_focus(refinement) => Vec::new(),
            Some(peak) if !peak.is_special => peak.splits_for_echo(),
            _ => splits_of(&samples[failure.index], output, form.dimension - 1),
        };
        refinement.splits.extend(splits);
    }
}

/// How to cut a cell, from the shape of an output's difference on the square grid of its samples.
fn splits_of(samples: &Samples, output: &Output, axes: usize) -> Vec<Split> {
    let count = samples.positions.len();
    let row = if axes == 1 { count } else { count.isqrt() };
    let strides = [1, row];
    let difference = |entry: usize, point: usize| {
        samples.results[0].get(entry, point) - samples.results[1].get(entry, point)
    };
    let roughness = |axis: usize| {
        let stride = strides[axis];
        let inner = (0..count).filter(|point| (1..row - 1).contains(&(point / stride % row)));
        let bend = |point: usize, entry: usize| {
            difference(entry, point - stride) - 2.0 * difference(entry, point)
                + difference(entry, point + stride)
        };
        inner
            .flat_map(|point| {
                output
                    .entries()
                    .map(move |entry| bend(point, entry).powi(2))
            })
            .sum::<f64>()
            .sqrt()
    };
    let roughness: Vec<f64> = (0..axes).map(roughness).collect();
    let roughest = roughness.iter().copied().fold(0.0, f64::max);
    let changes = samples.changes(output, 0);
    let split = |axis: usize| {
        let [start, end] = [0..row / 3, row - row / 3..row].map(|third| {
            let points = (0..count).filter(|point| third.contains(&(point / strides[axis] % row)));
            points.map(|point| changes[point]).fold(0.0, f64::max)
        });
        let share = match start / end {
            ratio if ratio > LEANING => GRADING,
            ratio if ratio < 1.0 / LEANING => 1.0 - GRADING,
            _ => 0.5,
        };
        Split {
            cell: samples.cell,
            axis,
            share,
        }
    };
    let lengths = if axes == 2 {
        lengths(samples)
    } else {
        [1.0; 2]
    };
    let is_thin = |axis: usize| lengths[1 - axis] > MOST_ASPECT * lengths[axis];
    // A cell that is too thin one way is cut only the other way, however smooth it is there.
    let is_wanted = |&axis: &usize| {
        !is_thin(axis) && (is_thin(1 - axis) || roughness[axis] >= ROUGHNESS_SHARE * roughest)
    };
    (0..axes).filter(is_wanted).map(split).collect()
}

/// The points at which failures have outlasted a refinement of their cells, on a member of this size. An output that fails
/// at a point which is `known` to be singular for another is singular too.
pub(super) fn singular_points(
    failures: &[Failure],
    earlier: &[Failure],
    known: &[Singularity],
    outputs: &[Output],
    size: f64,
) -> Vec<Singularity> {
    let mut candidates: Vec<&Failure> = failures
        .iter()
        .filter(|failure| failure.diameter < SINGULAR_CELL * size)
        .collect();
    candidates.sort_by(|a, b| b.relative_error.total_cmp(&a.relative_error));
    let radius = SINGULAR_RADIUS * size;
    let mut found: Vec<Singularity> = Vec::new();
    for failure in candidates {
        let distance = |place: [f64; 4]| (position(place) - position(failure.place)).norm();
        let has_stayed = |before: &Failure| {
            let is_same = (before.loading, before.output) == (failure.loading, failure.output)
                && distance(before.place) < SAME_PLACE * before.diameter;
            is_same
                && failure.diameter < SHRUNK * before.diameter
                && failure.error > SINGULAR_GAIN * before.error
        };
        let worst_before = earlier
            .iter()
            .filter(|before| {
                (before.loading, before.output) == (failure.loading, failure.output)
                    && distance(before.place) < before.diameter
            })
            .max_by(|a, b| a.error.total_cmp(&b.error));
        let is_known = found
            .iter()
            .any(|known| known.output == failure.output && distance(known.place) < radius);
        // A field itself stays bounded where its derivatives do not.
        let is_at_known = outputs[failure.output].field.is_none()
            && known
                .iter()
                .any(|other| distance(other.place) < failure.diameter);
        if !is_known && (is_at_known || worst_before.is_some_and(has_stayed)) {
            found.push(Singularity {
                output: failure.output,
                place: failure.place,
                radius,
            });
        }
    }
    found
}
