//! Kernels for small cells, which work on a *batch* of up to eight cells with one in each SIMD lane.
//!
//! Every array is of [`Pack`]s, and every step does the same to all lanes. Once a thread's [`BatchSpace`] has grown,
//! nothing allocates.
//!
//! | Step | Module |
//! |---|---|
//! | Gather the nodes, and run the form's programs at the points | `sample` |
//! | Contract BᵀDB, as the compiler planned it | `plan`, `matrix`, `blocked` |
//! | Eliminate the unknowns that only one cell has | `condense` |
//! | Integrate loads, and find forces without a matrix | `forces` |
//! | Run nonlinear equations, the mass and other operators | `operator`, `tangent_matrix` |

pub(crate) mod blocked;
mod condense;
mod forces;
mod matrix;
mod operator;
mod plan;
mod products;
mod sample;
mod tables;
mod tangent_matrix;
mod unrolled;
mod vectors;
mod weights;

pub use forces::BatchLaws;
pub use matrix::{Condensing, Matrices};
pub use operator::BatchTangent;
pub(crate) use plan::BatchPlan;
pub(crate) use tables::SiteWeights;

use crate::support::architecture;
use crate::{Cell, Element};
use bulktrace_codegen::description::{LANES, Pack};

/// Scratch space that one thread keeps from batch to batch.
#[derive(Default)]
pub struct BatchSpace {
    sampling: sample::Storage,
    matrix: matrix::Storage,
    forces: forces::Storage,
}

/// Up to eight cells of one element, with the same coefficients.
pub struct Batch<'a> {
    lanes: sample::Lanes<'a>,
    matrix: &'a mut matrix::Storage,
    forces: &'a mut forces::Storage,
}

impl<'a> Batch<'a> {
    /// Puts the cells into lanes. `None` if the element is too large for that, or a cell is loaded at a corner.
    pub fn new(
        element: &'a Element,
        cells: &'a [Cell<'a>],
        space: &'a mut BatchSpace,
    ) -> Option<Self> {
        let has_corners = |cell: &Cell| cell.corners.iter().any(Option::is_some);
        let fits = element.batch_size() == LANES && (1..=LANES).contains(&cells.len());
        if !fits || cells.iter().any(has_corners) {
            return None;
        }
        let arch = architecture(element.instructions);
        Some(Batch {
            lanes: sample::Lanes::new(element, cells, arch, &mut space.sampling),
            matrix: &mut space.matrix,
            forces: &mut space.forces,
        })
    }
}

/// Copies one lane out of some packs.
#[inline(always)]
pub fn read_lane(packs: &[Pack], lane: usize, values: &mut [f64]) {
    for (value, pack) in values.iter_mut().zip(packs) {
        *value = pack.0[lane % LANES];
    }
}
