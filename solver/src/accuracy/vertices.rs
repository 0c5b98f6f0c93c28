//! Errors that sit at a vertex of a shell's mesh, and what lowers them.
//!
//! A result may well be singular at a place, at a corner of the member or at the end of a boundary. Such a vertex gets
//! rings of ever smaller cells.
//!
//! At any other vertex the error is an echo. That along a long side acts like a small point force on the vertex at its
//! end, and a thin cell there shows that force the more sharply the thinner it gets. What helps is to shorten the sides.

use super::compare::Samples;
use super::marking::SINGULAR_CELL;
use crate::Solution;
use crate::mesh::{Focus, Refinement, Split, position};
use bulktrace_codegen::description::Output;
use bulktrace_kernels::FIRST_CORNER;
use std::f64::consts::PI;

/// An error sits at a vertex if along the middle of the cell it stays below this share of its peak.
const AWAY_FROM_VERTEX: f64 = 0.35;
/// Sides are halved if they are longer than this share of the longest at the vertex.
const LONG: f64 = 0.6;
/// A boundary runs straight through a vertex if it turns there by less than this, in radians.
const STRAIGHT: f64 = 0.01;
/// A vertex gets rings only while its sides are between these shares of the member. In larger cells the error may be
/// that of a layer along an edge, which needs thin cells. In smaller ones rounding would take over.
const RINGED_SIDES: [f64; 2] = [2e-5, 0.15];
/// The rings of one round leave at most this share of the sides.
const SHRINKING: f64 = 0.15;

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

/// The corner of a cell that is nearest to the largest change of an output, and whether the change is concentrated there.
fn peak_corner(samples: &Samples, output: &Output) -> Option<(usize, bool)> {
    let (count, row) = (samples.positions.len(), samples.positions.len().isqrt());
    let changes = samples.changes(output, 0);
    let change = |point: usize| changes[point];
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
    let corner = usize::from(peak % row > row / 2) + 2 * usize::from(peak / row > row / 2);
    Some((corner, elsewhere < AWAY_FROM_VERTEX * change(peak)))
}

/// A vertex at which the error of an output is concentrated.
pub(super) struct Peak<'a> {
    solution: &'a Solution,
    /// The cells that have it, each with its corner there.
    around: Vec<(&'a Samples, usize)>,
    /// Whether a result may well be singular there.
    pub is_special: bool,
}

impl<'a> Peak<'a> {
    /// That of the cell at an index of the samples, if it has one.
    pub fn find(
        solution: &'a Solution,
        samples: &'a [Samples],
        index: usize,
        output: &Output,
    ) -> Option<Self> {
        if solution.form().dimension != 3 {
            return None;
        }
        let cells = &solution.mesh().cells;
        let (corner, is_concentrated) = peak_corner(&samples[index], output)?;
        let vertex = cells[samples[index].cell].vertices[corner];
        let with_corner = |own: &'a Samples| {
            let mut vertices = cells[own.cell].vertices[..4].iter();
            Some((own, vertices.position(|&other| other == vertex)?))
        };
        let around: Vec<(&Samples, usize)> = samples.iter().filter_map(with_corner).collect();
        let corners: Vec<(usize, usize)> = around
            .iter()
            .map(|&(own, corner)| (own.cell, corner))
            .collect();
        let peak = Peak {
            solution,
            is_special: is_special(solution, &corners),
            around,
        };
        // A cut through a tiny cell would leave a very thin strip all across the member.
        let is_tiny = || peak.longest_side() < SINGULAR_CELL * solution.domain.extent();
        (is_concentrated || (peak.is_special && is_tiny())).then_some(peak)
    }

    fn longest_side(&self) -> f64 {
        let sides = self.around.iter().flat_map(|(own, _)| lengths(own));
        sides.fold(0.0, f64::max)
    }

    /// Asks for rings around it, unless something else is needed. Says whether it did.
    pub fn add_focus(&self, refinement: &mut Refinement) -> bool {
        let (size, longest) = (self.solution.domain.extent(), self.longest_side());
        if !self.is_special || longest > RINGED_SIDES[1] * size {
            return false;
        }
        let (cell, corner) = (self.around[0].0.cell, self.around[0].1);
        let is_known = |known: &Focus| (known.cell, known.corner) == (cell, corner);
        if longest > RINGED_SIDES[0] * size && !refinement.foci.iter().any(is_known) {
            // In cells of this size, the next round can tell whether the point is singular.
            let length = f64::min(SHRINKING * longest, SINGULAR_CELL / 2.0 * size);
            refinement.foci.push(Focus {
                cell,
                corner,
                length,
            });
        }
        true
    }

    /// The cuts that silence an echo.
    pub fn splits_for_echo(&self) -> Vec<Split> {
        let least = LONG * self.longest_side();
        let halves = |&(own, _): &(&Samples, usize)| {
            let (cell, lengths) = (own.cell, lengths(own));
            let axes = (0..2).filter(move |&axis| lengths[axis] > least);
            axes.map(move |axis| Split {
                cell,
                axis,
                share: 0.5,
            })
        };
        self.around.iter().flat_map(halves).collect()
    }
}

/// Leaves the cells at each focus to its rings.
pub(super) fn spare_ringed_cells(solution: &Solution, refinement: &mut Refinement) {
    let cells = &solution.mesh().cells;
    let vertex = |focus: &Focus| cells[focus.cell].vertices[focus.corner];
    let vertices: Vec<u32> = refinement.foci.iter().map(vertex).collect();
    let is_ringed = |cell: usize| {
        cells[cell]
            .vertices
            .iter()
            .any(|own| vertices.contains(own))
    };
    refinement.splits.retain(|split| !is_ringed(split.cell));
}

/// Whether the vertex that these corners of cells share is a place, a corner of the member, or the end of a boundary.
fn is_special(solution: &Solution, corners: &[(usize, usize)]) -> bool {
    let memberships = &solution.domain.memberships;
    let is_place =
        |&(cell, corner): &(usize, usize)| memberships.contains_key(&(cell, FIRST_CORNER + corner));
    let mut named = Vec::new();
    for &(cell, corner) in corners {
        // The side that runs along one axis is a face across the other.
        for (axis, face) in [(1, corner % 2), (0, 2 + corner / 2)] {
            if let Some(boundaries) = memberships.get(&(cell, face)) {
                named.push((boundaries, side_direction(solution, cell, corner, axis)));
            }
        }
    }
    let runs_through = match named[..] {
        [] => true,
        [(first, from), (second, to)] => first == second && from.angle(&to) > PI - STRAIGHT,
        _ => false,
    };
    !runs_through || corners.iter().any(is_place)
}

/// The direction in which a side of a cell leaves a corner.
fn side_direction(
    solution: &Solution,
    cell: usize,
    corner: usize,
    axis: usize,
) -> nalgebra::Vector3<f64> {
    let height = solution.domain.plane.as_ref().map_or(0.5, |plane| plane.at);
    let point = [(corner % 2) as f64, (corner / 2) as f64, height];
    position(solution.mesh().slopes(cell, point)[axis]) * (1.0 - 2.0 * point[axis])
}
