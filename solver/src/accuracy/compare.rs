//! Compares the solutions of a ladder on a member, and at a probe.

use super::ladder::{Kind, Ladder};
use super::scales::{length, relative};
use super::{Doubt, Singularity};
use crate::Result;
use crate::mesh::position;
use crate::results::{Contour, Cut};
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Point, Points, Rule};
use bulktrace_kernels::{Columns, Sampler};
use rayon::prelude::*;

/// A difference may pass through zero just at a probe. So it is also taken this far away in the reference cell, where it
/// counts for a share.
const AROUND_PROBE: f64 = 0.08;
const AROUND_SHARE: f64 = 0.5;
/// A principal value that is below this share of its tensor is judged against that share. It may be next to nothing.
const LEAST_SHARE_OF_WHOLE: f64 = 0.1;

/// The outputs of each solution at the same points of one cell.
pub(super) struct Samples {
    pub cell: usize,
    pub positions: Vec<[f64; 4]>,
    /// By solution.
    pub results: Vec<Columns>,
}

/// How one output fares in one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellError {
    /// The largest error, not relative, and the number of the sample that has it.
    pub error: f64,
    pub sample: usize,
    /// The largest value.
    pub size: f64,
}

/// The errors on one member.
#[derive(Clone, Default)]
pub struct Judged {
    /// That of its energy.
    pub energy: Doubt,
    /// That of its reactions.
    pub reactions: Doubt,
    /// The largest of each output.
    pub outputs: Vec<Doubt>,
    /// Those of what the analysis found, by name.
    pub findings: Vec<(&'static str, Doubt)>,
    /// The largest value of each output, away from singular points.
    pub(super) sizes: Vec<f64>,
    /// By output, the errors that time steps cause, until they are joined to `outputs`.
    pub(super) of_steps: Vec<Doubt>,
}

/// The results at a probe.
#[derive(Clone, Default)]
pub struct ProbeReading {
    /// The entries of the outputs.
    pub entries: Vec<f64>,
    /// By output. Empty if there is no estimate.
    pub doubts: Vec<Doubt>,
    /// Of a motion in time.
    pub history: Option<crate::ProbeHistory>,
    /// The error of that, if it is estimated.
    pub history_doubt: Option<Doubt>,
    /// If its member was solved by itself: how far the probe lies off that, as a share of the member's size.
    pub miss: f64,
    /// The outputs that are singular at the probe. No refinement lowers their errors.
    pub singular_outputs: Vec<usize>,
}

impl Samples {
    /// How much an output changes at each point, from one solution to the next.
    pub fn changes(&self, output: &Output, solution: usize) -> Vec<f64> {
        let mut changes = self.squared_changes(output, solution);
        changes
            .iter_mut()
            .for_each(|change| *change = change.sqrt());
        changes
    }

    fn squared_changes(&self, output: &Output, solution: usize) -> Vec<f64> {
        self.results[solution].squares(output.entries(), Some(&self.results[solution + 1]))
    }
}

impl Ladder<'_> {
    /// Samples every solution at the vertices of some cuts.
    pub(super) fn samples(&self, loading: usize, cuts: &[Cut]) -> Result<Vec<Samples>> {
        let at_vertices = |contour: &Contour| Rule::unweighted(contour.vertices.clone());
        let positions = self.solutions[0].map_cuts(loading, cuts, at_vertices, |sampler, _| {
            Ok(sampler.positions())
        })?;
        let mut samples: Vec<Samples> = cuts
            .iter()
            .zip(positions)
            .map(|(cut, positions)| Samples {
                cell: cut.cell,
                positions,
                results: Vec::new(),
            })
            .collect();
        for solution in &self.solutions {
            let run = |sampler: &Sampler, unknowns: &[f64]| {
                Ok(sampler.run(&solution.form().results, unknowns)?)
            };
            let results = solution.map_cuts(loading, cuts, at_vertices, run)?;
            samples
                .iter_mut()
                .zip(results)
                .for_each(|(samples, own)| samples.results.push(own));
        }
        Ok(samples)
    }

    /// `[cell][output]`, away from the singular points of each output.
    pub(super) fn cell_errors(
        &self,
        samples: &[Samples],
        singularities: &[Singularity],
    ) -> Vec<Vec<CellError>> {
        let of_output = |samples: &Samples, (index, output): (usize, &Output)| {
            let mut ignored = Vec::new();
            for own in singularities.iter().filter(|own| own.output == index) {
                let is_near = |&point: &usize| {
                    let gap = position(samples.positions[point]) - position(own.place);
                    gap.norm_squared() < own.radius * own.radius
                };
                ignored.extend((0..samples.positions.len()).filter(is_near));
            }
            // The root of the greatest of some squares, and the point that has it.
            let greatest = |mut squares: Vec<f64>| {
                ignored.iter().for_each(|&point| squares[point] = 0.0);
                let mut found = (0.0, 0);
                for (point, &square) in squares.iter().enumerate() {
                    if square > found.0 {
                        found = (square, point);
                    }
                }
                (f64::sqrt(found.0), found.1)
            };
            let change = |solution: usize| greatest(samples.squared_changes(output, solution));
            let (first, sample) = change(0);
            let error = match self.solutions.len() {
                2 => self.error(Kind::Field, &[first]),
                _ => self.error(Kind::Field, &[first, change(1).0]),
            };
            let (size, _) =
                greatest(samples.results[self.finest()].squares(output.entries(), None));
            CellError {
                error,
                sample,
                size,
            }
        };
        let outputs = self.solutions[0].form().outputs;
        samples
            .par_iter()
            .map(|samples| {
                outputs
                    .iter()
                    .enumerate()
                    .map(|output| of_output(samples, output))
                    .collect()
            })
            .collect()
    }

    /// An error of an output, relative to its size on a member.
    pub(super) fn relative(&self, loading: usize, output: usize, error: f64, size: f64) -> f64 {
        relative(
            Kind::Field,
            error,
            size,
            self.scales[loading].outputs[output],
        )
    }

    /// The worst of the errors in the cells. The energy is left out.
    pub(super) fn worst(
        &self,
        loading: usize,
        samples: &[Samples],
        errors: &[Vec<CellError>],
    ) -> Judged {
        let mut judged = Judged {
            findings: self.findings(loading),
            ..Judged::default()
        };
        for (output, declared) in self.solutions[0].form().outputs.iter().enumerate() {
            let size = errors
                .iter()
                .map(|cell| cell[output].size)
                .fold(0.0, f64::max);
            let size_of_whole = declared.whole.map_or(0.0, |whole| judged.sizes[whole]);
            let size = self
                .size_over_time(loading, output, size)
                .max(LEAST_SHARE_OF_WHOLE * size_of_whole);
            let in_cell = |(samples, errors): (&Samples, &Vec<CellError>)| Doubt {
                error: errors[output].error,
                place: Some(samples.positions[errors[output].sample]),
            };
            let worst = samples
                .iter()
                .zip(errors)
                .map(in_cell)
                .fold(Doubt::default(), Doubt::max);
            let doubt = Doubt {
                error: self.relative(loading, output, worst.error, size),
                ..worst
            };
            judged.outputs.push(doubt.max(self.unseen[loading].doubt));
            judged.sizes.push(size);
        }
        self.set_steps_aside(loading, &mut judged);
        judged
    }

    /// The errors of the outputs on the member of a level.
    pub fn judge_outputs(&self, loading: usize, level: f64) -> Result<Judged> {
        let samples = self.samples(loading, &self.solutions[0].cuts_to_sample(level))?;
        let judged = self.worst(loading, &samples, &self.cell_errors(&samples, &[]));
        Ok(self.with_steps(loading, judged))
    }

    /// Those, and the errors of its energy and its reactions.
    pub fn judge(&self, loading: usize, level: f64) -> Result<Judged> {
        let mut totals = super::Totals {
            unseen: self.unseen[loading].doubt,
            ..Default::default()
        };
        // The orders differ in their geometry too, so each integrates over its own member.
        let energy = |own: &&crate::Solution| own.energy_on(loading, &own.cuts(level));
        let energies: Vec<f64> = self.solutions.iter().map(energy).collect::<Result<_>>()?;

        totals.energy = energies[self.finest()];
        totals.energy_error = self.error_of_energy(&energies);
        totals.energy_scale = self.scales[loading].energy / self.level_span();
        Ok(Judged {
            energy: totals.energy_doubt(),
            reactions: self.reaction_doubt(loading, level),
            ..self.judge_outputs(loading, level)?
        })
    }

    /// The results at a point that lies in these cells, with their errors relative to the sizes on its `member`.
    pub fn probe(
        &self,
        loading: usize,
        places: &[(usize, Point)],
        member: &Judged,
    ) -> Result<ProbeReading> {
        let (first, outputs) = (self.solutions[0], self.solutions[0].form().outputs);
        let at_probe: Vec<Vec<f64>> = self
            .solutions
            .iter()
            .map(|solution| solution.probe(loading, places))
            .collect::<Result<_>>()?;
        let (cell, centre) = places[0];
        let mut around = vec![centre];
        for axis in 0..first.mesh().dimension - usize::from(first.domain.plane.is_some()) {
            for step in [-AROUND_PROBE, AROUND_PROBE] {
                let mut point = centre;
                point[axis] += step;
                around.extend(
                    (first.mesh().cells[cell].shape.outside(point) <= 1e-6).then_some(point),
                );
            }
        }
        let sample = |solution: &&crate::Solution| {
            solution.sample_cell(loading, cell, Points::List(around.clone()))
        };
        let nearby: Vec<crate::Sampled> =
            self.solutions.iter().map(sample).collect::<Result<_>>()?;
        let doubt = |(index, output): (usize, &Output)| {
            let distance = |a: &[f64], b: &[f64]| length(output, |entry| a[entry] - b[entry]);
            let change = |k: usize| {
                let beside = nearby[k]
                    .entries
                    .iter()
                    .zip(&nearby[k + 1].entries)
                    .map(|(a, b)| AROUND_SHARE * distance(a, b));
                beside.fold(distance(&at_probe[k], &at_probe[k + 1]), f64::max)
            };
            let error = self.error(
                Kind::Field,
                &(0..self.solutions.len() - 1)
                    .map(change)
                    .collect::<Vec<f64>>(),
            );
            let size =
                member.sizes[index].max(length(output, |entry| at_probe[self.finest()][entry]));
            let doubt = Doubt {
                error: self.relative(loading, index, error, size),
                place: Some(nearby[0].positions[0]),
            };
            doubt.max(self.unseen[loading].doubt).max(Doubt {
                error: self.step_error(loading, index, size),
                ..doubt
            })
        };
        Ok(ProbeReading {
            doubts: outputs.iter().enumerate().map(doubt).collect(),
            entries: at_probe[0].clone(),
            history_doubt: self.history_doubt(loading),
            ..ProbeReading::default()
        })
    }
}
