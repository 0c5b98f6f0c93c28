//! Runs any operator of a form over this rank's cells, in lanes where they are small.

use super::System;
use super::sweep::{Cells, Scratch};
use crate::linear::{Lists, ListsMut};
use crate::problem::Values;
use crate::{Ranks, Result};
use bulktrace_codegen::Operator;
use bulktrace_codegen::description::Pack;
use bulktrace_kernels::{
    Batch, BatchSpace, BatchTangent, CellOperator, CellTangent, Memory, read_lane,
};
use std::sync::Arc;

/// An operator, linearised at a state.
pub(crate) struct Tangent {
    pub(super) operator: Arc<Operator>,
    /// For each of this rank's cells.
    pub(super) kept: Vec<Kept>,
}

/// The tangent of one cell.
pub(super) enum Kept {
    /// It goes by itself.
    Cell(CellTangent),
    /// It is the first of a batch, and has the tangents of all.
    Batch(BatchTangent),
    /// It is a later one.
    Lane,
}

/// Writes the unknowns of one of this rank's cells, which are zero at first. The projected fields need not be set.
pub(super) type Gather<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);

/// Where an operator is taken.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub gather: Gather<'a>,
    /// For each of this rank's cells, or empty if they remember nothing.
    pub memory: &'a [Memory],
    pub coefficients: &'a Values<'a>,
}

impl Tangent {
    /// The transposed matrix.
    pub fn transposed(self) -> Self {
        Tangent {
            operator: Arc::new(self.operator.transposed()),
            ..self
        }
    }
}

impl System<'_> {
    /// The forces of an operator on the unknowns of each of this rank's cells.
    pub(super) fn operator_forces(
        &self,
        operator: &Operator,
        at: At,
        ranks: &dyn Ranks,
    ) -> Result<Lists<f64>> {
        let (mut forces, blank, in_lanes) = (
            self.zeros_in_cells(),
            Memory::default(),
            Batch::serves(operator),
        );
        let work = |cells: &Cells, forces: &mut ListsMut<f64>, scratch: &mut Scratch| {
            let local = &mut scratch.local;
            if in_lanes
                && let Some(mut batch) = cells.in_lanes(at.gather, local, &mut scratch.batch)
            {
                cells.write(batch.forces(operator)?, forces);
                return Ok(());
            }
            for (cell, index) in cells.cells.iter().zip(cells.first..) {
                let (on_cell, unknowns) = (
                    CellOperator::new(cells.element, operator, cell),
                    cells.gather(index, at.gather, local),
                );
                on_cell.project(unknowns)?;
                let found = on_cell.forces(unknowns, at.memory.get(index).unwrap_or(&blank))?;
                forces.list(index).copy_from_slice(&found);
            }
            Ok(())
        };
        ranks.agree(self.sweep(at.coefficients, forces.split(&self.stretches), work))?;
        Ok(forces)
    }

    /// The tangent of an operator, in which the projected unknowns of each cell carry the given `stresses`.
    pub(super) fn linearise(
        &self,
        operator: &Arc<Operator>,
        at: At,
        stresses: Option<&Lists<f64>>,
        ranks: &dyn Ranks,
    ) -> Result<Tangent> {
        let mut found: Vec<Vec<Kept>> = self
            .stretches
            .iter()
            .map(|stretch| Vec::with_capacity(stretch.len()))
            .collect();
        let (blank, in_lanes) = (Memory::default(), Batch::serves(operator));
        let stresses_of = |index: usize| stresses.map_or(&[][..], |stresses| &stresses[index]);
        let work = |cells: &Cells, found: &mut &mut Vec<Kept>, scratch: &mut Scratch| {
            let local = &mut scratch.local;
            if in_lanes
                && let Some(mut batch) = cells.in_lanes(at.gather, local, &mut scratch.batch)
            {
                for lane in 0..cells.cells.len() {
                    write_lane(stresses_of(cells.first + lane), lane, batch.forces_mut());
                }
                found.push(Kept::Batch(batch.tangent(operator)?));
                found.extend(cells.cells[1..].iter().map(|_| Kept::Lane));
                return Ok(());
            }
            for (cell, index) in cells.cells.iter().zip(cells.first..) {
                let (on_cell, unknowns) = (
                    CellOperator::new(cells.element, operator, cell),
                    cells.gather(index, at.gather, local),
                );
                on_cell.project(unknowns)?;
                let memory = at.memory.get(index).unwrap_or(&blank);
                found.push(Kept::Cell(on_cell.tangent(
                    unknowns,
                    memory,
                    stresses_of(index),
                )?));
            }
            Ok(())
        };
        ranks.agree(self.sweep(at.coefficients, found.iter_mut(), work))?;
        Ok(Tangent {
            operator: operator.clone(),
            kept: found.into_iter().flatten().collect(),
        })
    }

    /// The change of the forces on the unknowns of each of this rank's cells, along a direction.
    pub(super) fn changes(
        &self,
        tangent: &Tangent,
        direction: Gather,
        ranks: &dyn Ranks,
    ) -> Result<Lists<f64>> {
        let (mut forces, operator) = (self.zeros_in_cells(), &*tangent.operator);
        let work = |cells: &Cells, forces: &mut ListsMut<f64>, scratch: &mut Scratch| {
            let local = &mut scratch.local;
            if let Kept::Batch(own) = &tangent.kept[cells.first]
                && let Some(mut batch) = cells.in_lanes(direction, local, &mut scratch.batch)
            {
                cells.write(batch.apply(operator, own), forces);
                return Ok(());
            }
            for (cell, index) in cells.cells.iter().zip(cells.first..) {
                if let Kept::Cell(own) = &tangent.kept[index] {
                    let on_cell = CellOperator::new(cells.element, operator, cell);
                    let found = on_cell.apply(own, cells.gather(index, direction, local));
                    forces.list(index).copy_from_slice(&found);
                }
            }
            Ok(())
        };
        // The tangent holds all that the coefficients gave, so any load case serves.
        ranks.agree(self.sweep(&self.domain.values(0), forces.split(&self.stretches), work))?;
        Ok(forces)
    }
}

fn write_lane(values: &[f64], lane: usize, packs: &mut [Pack]) {
    for (pack, &value) in packs.iter_mut().zip(values) {
        pack.0[lane] = value;
    }
}

impl<'a> Cells<'a> {
    /// The unknowns of one of the cells, in `local`.
    fn gather<'b>(&self, index: usize, gather: Gather, local: &'b mut Vec<f64>) -> &'b mut [f64] {
        local.clear();
        local.resize(self.element.layout.unknowns, 0.0);
        gather(index, local);
        local
    }

    /// The cells as a batch whose state has their unknowns, if they go into lanes.
    fn in_lanes<'b>(
        &'b self,
        gather: Gather,
        local: &mut Vec<f64>,
        space: &'b mut BatchSpace,
    ) -> Option<Batch<'b>> {
        let mut batch = Batch::new(self.element, self.cells, space)?;
        let [unknowns, _] = batch.state();
        // Spare lanes repeat the last cell, since a nonlinear form need not be finite at zero.
        for lane in 0..self.element.batch_size() {
            if lane < self.cells.len() {
                self.gather(self.first + lane, gather, local);
            }
            write_lane(local, lane, unknowns);
        }
        Some(batch)
    }

    /// Copies the lane of each cell to its list.
    pub fn write(&self, packs: &[Pack], lists: &mut ListsMut<f64>) {
        for lane in 0..self.cells.len() {
            read_lane(packs, lane, lists.list(self.first + lane));
        }
    }
}
