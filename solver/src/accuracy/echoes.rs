//! Tells an error that a shell's cell only echoes from one that it causes.
//!
//! The error along a long side acts like a small point force on the vertex at its end. A thin cell there shows that
//! force the more sharply the thinner it gets, as if the point were singular. What helps is to shorten the long sides.

use super::compare::Samples;
use crate::Solution;
use crate::mesh::{Split, position};
use bulktrace_codegen::description::Output;
use bulktrace_kernels::FIRST_CORNER;

/// An error sits at a vertex if along the middle of the cell it stays below this share of its peak.
const AWAY_FROM_VERTEX: f64 = 0.35;
/// Sides are halved if they are longer than this share of the longest at the vertex.
const LONG: f64 = 0.6;

/// The length of a cell along each of its axes, from the square grid of its samples.
pub(super) fn lengths(samples: &Samples) -> [f64; 2] {
    let row = samples.positions.len().isqrt();
    let chord = |from: usize, to: usize| {
        (position(samples.positions[to]) - position(samples.positions[from])).norm()
    };
    [
        chord(row / 2 * row, row / 2 * row + row - 1),
        chord(row / 2, row / 2 + row * (row - 1)),
    ]
}

/// The corner of a cell at which the change of an output is concentrated, if it is.
fn peak_corner(samples: &Samples, output: &Output) -> Option<usize> {
    let (count, row) = (samples.positions.len(), samples.positions.len().isqrt());
    let change = |point: usize| samples.change(output, 0, point);
    let peak = (0..count).max_by(|&a, &b| change(a).total_cmp(&change(b)))?;
    let is_central = |point: &usize| {
        [point % row, point / row]
            .iter()
            .any(|step| (row / 3..row - row / 3).contains(step))
    };
    let elsewhere = (0..count)
        .filter(is_central)
        .map(change)
        .fold(0.0, f64::max);
    (elsewhere < AWAY_FROM_VERTEX * change(peak))
        .then_some(usize::from(peak % row > row / 2) + 2 * usize::from(peak / row > row / 2))
}

/// Whether a result may well be singular at the vertex that these corners of cells share: it is a place, a corner of the
/// member, or the end of a boundary.
fn is_special(solution: &Solution, corners: &[(usize, usize)]) -> bool {
    let memberships = &solution.domain.memberships;
    let faces = corners
        .iter()
        .flat_map(|&(cell, corner)| [(cell, corner % 2), (cell, 2 + corner / 2)]);
    let named: Vec<&Vec<usize>> = faces.filter_map(|face| memberships.get(&face)).collect();
    let runs_through = match named[..] {
        [] => true,
        [first, second] => first == second && [2, 4].contains(&corners.len()),
        _ => false,
    };
    !runs_through
        || corners
            .iter()
            .any(|&(cell, corner)| memberships.contains_key(&(cell, FIRST_CORNER + corner)))
}

/// The cuts that silence the error of an output in the cell at an index of the samples, if that is an echo.
pub(super) fn splits_for_echo(
    solution: &Solution,
    samples: &[Samples],
    index: usize,
    output: &Output,
) -> Option<Vec<Split>> {
    let cells = &solution.mesh().cells;
    let corner = peak_corner(&samples[index], output).filter(|_| solution.form().dimension == 3)?;
    let vertex = cells[samples[index].cell].vertices[corner];
    let corner_of = |own: &Samples| {
        cells[own.cell].vertices[..4]
            .iter()
            .position(|&other| other == vertex)
    };
    let around: Vec<(&Samples, usize)> = samples
        .iter()
        .filter_map(|own| Some((own, corner_of(own)?)))
        .collect();
    if is_special(
        solution,
        &around
            .iter()
            .map(|&(own, corner)| (own.cell, corner))
            .collect::<Vec<_>>(),
    ) {
        return None;
    }
    let longest = around
        .iter()
        .flat_map(|(own, _)| lengths(own))
        .fold(0.0, f64::max);
    let halves = |&(own, _): &(&Samples, usize)| {
        let (cell, lengths) = (own.cell, lengths(own));
        (0..2)
            .filter(move |&axis| lengths[axis] > LONG * longest)
            .map(move |axis| Split {
                cell,
                axis,
                share: 0.5,
            })
    };
    Some(around.iter().flat_map(halves).collect())
}
