//! Carries a state of one member to another order on the same cells.

use super::{Space, State, Stresses};
use crate::Result;
use crate::linear::Lists;
use crate::linear::vector::dot;
use crate::problem::Values;
use bulktrace_codegen::Operator;
use bulktrace_elements::VALUE;
use bulktrace_elements::layout::Layout;
use bulktrace_kernels::NOWHERE;

/// Takes the unknowns of a cell from one layout to another, by interpolation at the nodes of that.
pub(crate) struct Transfer<'a> {
    from: &'a Layout,
    to: &'a Layout,
    /// For each block, `[new node][old node]`.
    matrices: Vec<Vec<f64>>,
}

impl<'a> Transfer<'a> {
    pub fn new(from: &'a Layout, to: &'a Layout) -> Self {
        let blocks = from.blocks.iter().zip(&to.blocks);
        let matrices = blocks
            .map(|(old, new)| old.basis.matrix(&new.basis.points(), VALUE))
            .collect();
        Transfer { from, to, matrices }
    }

    /// Takes and gives `[cell][unknown]`.
    pub fn apply(&self, cells: &Lists<f64>) -> Lists<f64> {
        let mut moved = Lists::with_capacity(cells.len(), cells.len() * self.to.unknowns);
        for unknowns in cells.iter() {
            let blocks = self.from.blocks.iter().zip(&self.matrices);
            moved.push(blocks.flat_map(|(block, matrix)| {
                let nodes = block.basis.nodes().len();
                let components = unknowns[block.unknowns.clone()].chunks(nodes);
                components.flat_map(move |old| matrix.chunks(nodes).map(|row| dot(row, old)))
            }));
        }
        moved
    }
}

/// These are for a member on one process, whose cells all have one shape.
impl<'a> Space<'a> {
    /// The order of a cell's unknowns.
    pub fn layout(&self) -> &'a Layout {
        &self.system.element(0).layout
    }

    /// A vector as `[cell][unknown]`, with the projected fields.
    pub fn in_cells(
        &self,
        operator: &Operator,
        vector: &[f64],
        values: &Values,
    ) -> Result<Lists<f64>> {
        let cells = self.map_cells(operator, values, |index, on_cell| {
            self.unknowns_of(index, on_cell, vector)
        })?;
        Ok(cells.into_iter().collect())
    }

    /// The vector that has the unknowns of these cells, but zeros where they are held.
    pub fn free_part_of(&self, cells: &Lists<f64>) -> Vec<f64> {
        let (layout, mut vector) = (self.layout(), vec![0.0; self.size()]);
        for (position, local) in cells.iter().enumerate() {
            vector[self.broken[position].clone()]
                .copy_from_slice(&local[layout.projected..layout.broken]);
            let numbers = self.system.unknowns.of_cell[position].iter();
            for (&number, &value) in numbers.zip(&local[layout.broken..]) {
                if number != NOWHERE {
                    vector[number as usize] = value;
                }
            }
        }
        self.system.constraints.to_free(&mut vector);
        self.system.constraints.to_axes(&mut vector);
        vector
    }

    /// The stresses of the projected fields as these cells have them, whatever their other fields would give.
    pub fn stresses_in(
        &self,
        operator: &Operator,
        cells: &Lists<f64>,
        remembering: &State,
        values: &Values,
    ) -> Result<Stresses> {
        let forces = self.map_cells(operator, values, |index, on_cell| {
            Ok(on_cell.forces(&cells[index], &remembering.memory[index])?)
        })?;
        Ok(self.scatter(forces).stresses)
    }
}
