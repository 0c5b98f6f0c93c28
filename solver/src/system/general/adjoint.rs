//! What adjoint problems need of a space: vectors from results, gradients as loads, and transposed tangents.

use super::{Space, State};
use crate::Result;
use crate::problem::Values;
use crate::system::pencil::Shifted;
use bulktrace_codegen::{Operator, OperatorName};
use bulktrace_kernels::{CellOperator, NOWHERE};

/// The equations at a state.
pub(crate) struct Balance {
    /// A vector: the inner forces less the loads.
    pub forces: Vec<f64>,
    /// The unknowns of each cell, with the projected fields.
    pub cells: Vec<Vec<f64>>,
}

impl Space<'_> {
    /// The vector that has these unknowns in its cells, as a response lists them.
    pub fn vector_of(&self, cells: &[(usize, Vec<f64>)]) -> Vec<f64> {
        let mut vector = vec![0.0; self.size()];
        for (position, local) in cells {
            let layout = &self.system.element(*position).layout;
            vector[self.broken[*position].clone()]
                .copy_from_slice(&local[layout.projected..layout.broken]);
            for (&number, &value) in self.system.unknowns.of_cell[*position]
                .iter()
                .zip(&local[layout.broken..])
            {
                if number != NOWHERE {
                    vector[number as usize] = value;
                }
            }
        }
        vector
    }

    /// The solution for the forces `right`, from a factor of the condensed stiffness. Its broken unknowns are left at zero.
    pub fn solve_condensed(&self, factor: &mut Shifted, right: &[f64]) -> Result<Vec<f64>> {
        let on_broken = |&position: &usize| {
            let mut loads = self.gather(position, right);
            loads[self.system.element(position).layout.broken..].fill(0.0);
            loads
        };
        let mut forces =
            factor.condensed_forces(&self.system.own.iter().map(on_broken).collect())?;
        super::add_multiple(&mut forces, 1.0, &right[..self.system.unknowns.count]);
        let mut solution = factor.solve(&forces)?;
        solution.resize(self.size(), 0.0);
        Ok(solution)
    }

    /// A vector without its parts in the held directions.
    pub fn free_part(&self, vector: &[f64]) -> Vec<f64> {
        let mut free = vector.to_vec();
        self.system.constraints.to_free(&mut free);
        self.system.constraints.to_axes(&mut free);
        free
    }

    /// The equations at a state. A form that has kernels takes those, which are quicker, and finds its broken fields anew.
    pub fn balance(&self, state: &State, values: &Values) -> Result<Balance> {
        let equations = self.operator(OperatorName::Equations)?;
        let both = self.map_cells(&equations, values, |index, on_cell| {
            if self.domain().form.algebra.has_kernels() {
                let position = self.system.own[index];
                let (element, cell) = (
                    self.system.element(position),
                    values.cell(self.system.part.cells[position]),
                );
                let mut unknowns = self.gather(position, &state.values);
                let forces =
                    element.respond(&cell, None, &element.loads(&cell, None)?, &mut unknowns)?;
                return Ok((forces, unknowns));
            }
            let unknowns = self.unknowns_of(index, on_cell, &state.values)?;
            Ok((on_cell.forces(&unknowns, &state.memory[index])?, unknowns))
        })?;
        let (forces, cells): (Vec<_>, _) = both.into_iter().unzip();
        Ok(Balance {
            forces: self.scatter(forces).total,
            cells,
        })
    }

    /// The gradient of a result as a vector. `add` adds its gradient with respect to the unknowns of the cell at a
    /// position, the projected ones among them.
    pub fn gradient(
        &self,
        balance: &Balance,
        values: &Values,
        add: impl Fn(usize, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<Vec<f64>> {
        let equations = self.operator(OperatorName::Equations)?;
        let cells = self.map_cells(&equations, values, |index, on_cell| {
            let mut gradient = vec![0.0; balance.cells[index].len()];
            add(self.system.own[index], &mut gradient)?;
            if gradient.iter().any(|&slope| slope != 0.0) {
                on_cell.pass_on(&balance.cells[index], &mut gradient)?;
            }
            Ok(gradient)
        })?;
        Ok(self.scatter(cells).total)
    }

    /// For each direction, `directionᵀ T direction`, where T is the tangent of an operator at the state of a balance.
    pub fn works(
        &self,
        operator: &Operator,
        balance: &Balance,
        values: &Values,
        directions: &[Vec<f64>],
    ) -> Result<Vec<f64>> {
        let cells = self.map_cells(operator, values, |index, on_cell| {
            let tangent = on_cell.tangent(&balance.cells[index], &Default::default(), &[])?;
            let work = |direction: &Vec<f64>| {
                let mut local = self.gather(self.system.own[index], direction);
                let forces = on_cell.apply(&tangent, &mut local);
                forces
                    .iter()
                    .zip(&local)
                    .map(|(force, motion)| force * motion)
                    .sum::<f64>()
            };
            Ok(directions.iter().map(work).collect::<Vec<f64>>())
        })?;
        Ok((0..directions.len())
            .map(|direction| cells.iter().map(|works| works[direction]).sum())
            .collect())
    }

    /// The gradient of one of [`Space::works`] with respect to the state.
    pub fn gradient_of_work(
        &self,
        operator: &Operator,
        balance: &Balance,
        values: &Values,
        direction: &[f64],
    ) -> Result<Vec<f64>> {
        self.gradient(balance, values, |position, gradient| {
            let cell = values.cell(self.system.part.cells[position]);
            let on_cell = CellOperator::new(self.system.element(position), operator, &cell);
            Ok(on_cell.add_gradient_of_work(
                &self.gather(position, direction),
                &balance.cells[position],
                gradient,
            )?)
        })
    }
}
