//! The sizes that a load case could give each result, against which one that is truly zero is judged.
//!
//! The shear force of a beam in pure bending is all error, so it never converges relative to itself. No form says what
//! it should be compared with, but the energy does: a smooth trial field that stores as much as the solution shows how
//! large each output could have been.

use super::ladder::Kind;
use crate::mesh::position;
use crate::{Result, Solution};
use bulktrace_codegen::description::Algebra;
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Points, Table, VALUE};
use bulktrace_kernels::Sampler;
use nalgebra::Vector3;

/// The trial fields are tried on so many cells.
const TRIAL_CELLS: usize = 3;
/// A result below this share of its scale is zero, unless it stands out from its error.
const SMALL: f64 = 1e-4;
/// And one below this is zero in any case.
const NOISE: f64 = 1e-9;
/// No relative error is given as larger than this.
const MOST_RELATIVE: f64 = 1e3;
/// A rigid motion stores nothing. It counts for this share of the energy that a deformation of its size would store.
const RIGID_SHARE: f64 = 1e-10;

/// An error relative to the size of its result, or to the scale if the result is zero.
pub(super) fn relative(kind: Kind, error: f64, size: f64, scale: f64) -> f64 {
    let (small, noise) = match kind {
        Kind::Energy => (SMALL.powf(1.5), NOISE.powf(1.5)),
        Kind::Field => (SMALL, NOISE),
    };
    let is_zero = size <= noise * scale || (size <= small * scale && size <= 4.0 * error);
    if error == 0.0 {
        return 0.0;
    }
    let share = error / if is_zero { scale } else { size };
    // Where the error exceeds the size, the size is itself mostly error, and the true one may be as much smaller again.
    (share * share.max(1.0)).min(MOST_RELATIVE)
}

/// The length of an output's entries, as a vector.
pub(super) fn length(output: &Output, entry: impl Fn(usize) -> f64) -> f64 {
    output
        .entries()
        .map(|index| entry(index).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// The scales of one load case.
pub(super) struct Scales {
    pub energy: f64,
    pub force: f64,
    /// By output.
    pub outputs: Vec<f64>,
}

/// The size of a trial field for a nonlinear form.
const SMALL_TRIAL: f64 = 1e-4;

/// What a trial field does.
struct Trial {
    /// The energy that it would store in all that is solved.
    energy: f64,
    /// The most that it changes each output.
    outputs: Vec<f64>,
}

/// The part of a cell's stored energy that is quadratic in these unknowns.
pub(super) fn quadratic_energy(
    solution: &Solution,
    sampler: &Sampler,
    unknowns: &[f64],
) -> Result<f64> {
    let stored = |factor: f64| -> Result<f64> {
        let scaled: Vec<f64> = unknowns.iter().map(|value| factor * value).collect();
        Ok(sampler.run(&solution.form().stored, &scaled)?.sum(0))
    };
    Ok((stored(1.0)? + stored(-1.0)?) / 2.0 - stored(0.0)?)
}

impl Scales {
    pub fn new(solution: &Solution, loading: usize) -> Result<Self> {
        let (form, main, cells) = (
            solution.form(),
            solution.domain.main_field(),
            solution.domain.cells(),
        );
        let chosen: Vec<usize> = cells
            .iter()
            .copied()
            .step_by(cells.len().div_ceil(TRIAL_CELLS))
            .collect();
        let volume = |cells: &[usize]| -> f64 {
            cells
                .iter()
                .map(|&cell| {
                    solution.domain.metrics[cell]
                        .size
                        .powi(form.dimension as i32)
                })
                .sum()
        };
        let share = volume(&chosen) / volume(&cells);
        let mut largest_motion = 0.0f64;
        for &cell in &cells {
            let layout = &solution
                .elements
                .of(solution.mesh().cells[cell].shape)
                .layout;
            let own = layout
                .block(main, None)
                .map_or(0..0, |block| block.unknowns.clone());
            largest_motion = solution.unknowns(loading, cell)[own]
                .iter()
                .fold(largest_motion, |most, value| most.max(value.abs()));
        }
        // A temperature stores energy at rest, which the motion may release altogether.
        let mut at_rest = 0.0;
        for &cell in &chosen {
            let site = solution
                .elements
                .of(solution.mesh().cells[cell].shape)
                .quadrature(None);
            at_rest += solution.with_cell(loading, cell, site, |sampler, unknowns| {
                Ok(sampler
                    .run(&form.stored, &vec![0.0; unknowns.len()])?
                    .sum(0)
                    / share)
            })?;
        }
        let size = solution.domain.extent();
        let over_time = solution
            .findings(loading)
            .history
            .as_ref()
            .map_or(0.0, crate::History::peak_energy);
        let trial = |field: usize| Trial::new(solution, loading, field, &chosen, share, size);
        let of_main = trial(main)?;
        let energy = solution
            .energy(loading)?
            .abs()
            .max(at_rest)
            .max(over_time)
            .max(RIGID_SHARE * of_main.energy * largest_motion.powi(2));
        let motion = (energy / of_main.energy.max(f64::MIN_POSITIVE))
            .sqrt()
            .max(largest_motion);
        let mut scales = Scales {
            energy,
            force: energy / motion.max(f64::MIN_POSITIVE),
            outputs: vec![0.0; form.outputs.len()],
        };
        let others = (0..form.fields.len())
            .filter(|&field| field != main && !form.fields[field].is_projected)
            .map(trial);
        for trial in [Ok(of_main)].into_iter().chain(others) {
            let Trial {
                energy: own,
                outputs,
            } = trial?;
            if own > 0.0 {
                scales
                    .outputs
                    .iter_mut()
                    .zip(outputs)
                    .for_each(|(scale, change)| *scale = scale.max(change * (energy / own).sqrt()));
            }
        }
        Ok(scales)
    }
}

impl Trial {
    /// Makes each component of one field a linear function of about size 1, on some cells that are a `share` of all.
    fn new(
        solution: &Solution,
        loading: usize,
        field: usize,
        cells: &[usize],
        share: f64,
        size: f64,
    ) -> Result<Self> {
        let (form, values) = (solution.form(), solution.domain.values(loading));
        let mut trial = Trial {
            energy: 0.0,
            outputs: vec![0.0; form.outputs.len()],
        };
        // A nonlinear form is tried where it is still linear, and the results are scaled up.
        let amplitude = if form.algebra == Algebra::Nonlinear {
            SMALL_TRIAL * size.min(1.0)
        } else {
            1.0
        };
        for &index in cells {
            let (element, cell) = (
                solution.elements.of(solution.mesh().cells[index].shape),
                values.cell(index),
            );
            let Some(block) = element.layout.block(field, None) else {
                break;
            };
            let points = match block.basis.lines() {
                Some(lines) => Points::Grid(lines.each_ref().map(|line| line.nodes().to_vec())),
                None => Points::List(block.basis.points()),
            };
            let offsets =
                Table::new(element.layout.geometry.clone(), points).evaluate(VALUE, &cell.nodes);
            let mut unknowns = vec![0.0; element.layout.unknowns];
            for (component, nodal) in unknowns[block.unknowns.clone()]
                .chunks_mut(offsets.len())
                .enumerate()
            {
                // Any numbers will do that have no symmetry.
                let slope =
                    Vector3::from_fn(|axis, _| (1.0 + (3 * component + axis).pow(2) as f64).sin())
                        / size;
                nodal.iter_mut().zip(&offsets).for_each(|(value, &offset)| {
                    *value = amplitude * (0.5 + slope.dot(&position(offset)))
                });
            }
            // Another field shows more of its own stiffness if the strains that it shares with this one stay at rest.
            if field == solution.domain.main_field() {
                element.project(&cell, &mut unknowns)?;
            }
            let sampler = Sampler::new(element, element.quadrature(None), &cell);
            trial.energy +=
                quadratic_energy(solution, &sampler, &unknowns)? / (share * amplitude * amplitude);
            let [moved, at_rest] = [&unknowns, &vec![0.0; unknowns.len()]]
                .map(|unknowns| sampler.run(&form.results, unknowns));
            // An output such as a direction has no value at rest, and needs no scale.
            let (Ok(moved), Ok(at_rest)) = (moved, at_rest) else {
                continue;
            };
            for (output, most) in form.outputs.iter().zip(&mut trial.outputs) {
                let change = |point: usize| {
                    length(output, |entry| {
                        moved.get(entry, point) - at_rest.get(entry, point)
                    }) / amplitude
                };
                *most = (0..moved.points()).map(change).fold(*most, f64::max);
            }
        }
        Ok(trial)
    }
}
