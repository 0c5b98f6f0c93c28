//! Finds the cells, and the axes in them, along which the modes are least resolved.
//!
//! Modes of different orders cannot be subtracted, as their signs are free and double ones mix. So each is judged by
//! itself: by the energy that its highest degrees hold in each cell.

use super::scales::quadratic_energy;
use crate::mesh::Split;
use crate::{Result, Solution};
use bulktrace_elements::{Line, Spacing};
use bulktrace_kernels::Sampler;
use rayon::prelude::*;

/// So many of the highest degrees count. One alone may vanish by symmetry.
const HIGHEST_DEGREES: usize = 2;
/// Cells and axes below this share of the roughest wait for the next round.
const SHARE_OF_ROUGHEST: f64 = 0.05;

/// Takes from values on a line their interpolation of lower degree.
fn keep_highest_degrees(line: &Line, lower: &Line, values: &mut [f64]) {
    let fewer: Vec<f64> = lower
        .nodes()
        .iter()
        .map(|&at| line.interpolate(values, at))
        .collect();
    for (value, &at) in values.iter_mut().zip(line.nodes()) {
        *value -= lower.interpolate(&fewer, at);
    }
}

/// The highest degrees along one axis of the fields of a cell.
fn rough_part(solution: &Solution, cell: usize, axis: usize, unknowns: &[f64]) -> Vec<f64> {
    let mut rough = vec![0.0; unknowns.len()];
    let blocks = &solution
        .elements
        .of(solution.mesh().cells[cell].shape)
        .layout
        .blocks;
    for block in blocks.iter().filter(|block| block.face.is_none()) {
        let Some(lines) = block.basis.lines() else {
            continue;
        };
        let count = lines[axis].nodes().len();
        let stride: usize = lines[..axis]
            .iter()
            .map(|line| line.nodes().len())
            .product();
        let lower = Line::new(Spacing::Gauss.nodes((count - 1).saturating_sub(HIGHEST_DEGREES)));
        for first in block
            .unknowns
            .clone()
            .filter(|index| ((index - block.unknowns.start) / stride).is_multiple_of(count))
        {
            let places = (first..).step_by(stride).take(count);
            let mut values: Vec<f64> = places.clone().map(|place| unknowns[place]).collect();
            keep_highest_degrees(&lines[axis], &lower, &mut values);
            places
                .zip(values)
                .for_each(|(place, value)| rough[place] = value);
        }
    }
    rough
}

/// Cuts for some modes of a load case, each of which is given by its number.
pub(super) fn splits_for_modes(
    solution: &Solution,
    loading: usize,
    modes: &[usize],
) -> Result<Vec<Split>> {
    let (cells, axes) = (solution.domain.cells(), solution.form().dimension - 1);
    let energy = |cell: usize, unknowns: &[f64]| {
        let site = solution
            .elements
            .of(solution.mesh().cells[cell].shape)
            .quadrature(None);
        solution.with_cell(loading, cell, site, |sampler: &Sampler, _| {
            quadratic_energy(solution, sampler, unknowns)
        })
    };
    let candidates: Vec<Split> = cells
        .iter()
        .flat_map(|&cell| {
            (0..axes).map(move |axis| Split {
                cell,
                axis,
                share: 0.5,
            })
        })
        .collect();
    let mut is_chosen = vec![false; candidates.len()];
    for &mode in modes {
        let roughness = |&Split { cell, axis, .. }: &Split| {
            energy(
                cell,
                &rough_part(
                    solution,
                    cell,
                    axis,
                    solution.unknowns_in_shape(loading, mode, cell),
                ),
            )
        };
        let energies: Vec<f64> = candidates
            .par_iter()
            .map(roughness)
            .collect::<Result<_>>()?;
        let most = energies.iter().copied().fold(0.0, f64::max);
        is_chosen
            .iter_mut()
            .zip(energies)
            .for_each(|(is_chosen, own)| *is_chosen |= own >= SHARE_OF_ROUGHEST * most);
    }
    Ok(candidates
        .into_iter()
        .zip(is_chosen)
        .filter_map(|(split, is_chosen)| is_chosen.then_some(split))
        .collect())
}
