//! The forces of an irregular tensor cell, on which second derivatives are rational functions.
//!
//! The quadrature misses a share of those that no refinement lowers. A form may declare what is missed, as its
//! `operator irregular::correction`. Only the forces take that in, and the matrix stays near enough to precondition.

use crate::{Cell, CellOperator, Element, Fault, Memory};
use bulktrace_codegen::{Operator, OperatorName};
use bulktrace_linalg::Recycled;
use bulktrace_linalg::vector::add_multiple;
use std::ops::Range;
use std::sync::Arc;

impl Element {
    /// What the forces of a cell need besides the form's equations, if anything.
    pub(crate) fn correction(&self, cell: &Cell) -> Option<Arc<Operator>> {
        let name = OperatorName::Declared("irregular::correction");
        cell.is_irregular.then(|| self.operator(name).ok())?
    }

    /// Adds the forces that the correction gives for some of the unknowns alone.
    pub(crate) fn add_correction(
        &self,
        correction: &Operator,
        cell: &Cell,
        unknowns: &[f64],
        acting: Range<usize>,
        forces: &mut [f64],
    ) -> Result<(), Fault> {
        let mut own = Recycled::zeros(unknowns.len());
        own[acting.clone()].copy_from_slice(&unknowns[acting]);
        let found = CellOperator::new(self, correction, cell).forces(&own, &Memory::default())?;
        add_multiple(forces, 1.0, &found);
        Ok(())
    }
}
