//! Any operator of any form, on all unknowns of a part. The analyses are written with these four nouns.
//!
//! | Noun | Is | Can |
//! |---|---|---|
//! | [`Space`] | The unknowns of a part, with their constraints | Give forces, tangents and factors |
//! | [`State`] | The values of all fields, and what the points remember | Become a [`Response`] |
//! | [`Tangent`] | An operator, linearised at a state | Apply itself without a matrix |
//! | [`Factor`] | A sum of tangents, condensed and factorised | Solve, and count negative pivots |
//!
//! A *vector* has the unknowns that [`Unknowns`](super::Unknowns) numbers, measured along the axes and with the held ones
//! among them, and then the broken unknowns of each cell. Every rank has all of each vector.
//!
//! ```text
//! let rest = space.at_rest();
//! let stiffness = space.tangent(&space.operator(OperatorName::Equations)?, &rest, &values)?;
//! let mass = space.tangent(&space.operator(OperatorName::Declared("mass"))?, &rest, &values)?;
//! let mut factor = space.factorise(&[(1.0, &stiffness), (-shift, &mass)], Symmetry::Symmetric, &Alone)?;
//! let next = factor.solve(&space.apply(&mass, &mode)?)?;
//! ```

mod adjoint;
mod condense;
mod entries;
mod factor;
mod free;
mod gmres;
mod linear;
mod main_field;
mod transfer;

pub(crate) use adjoint::Balance;
pub use entries::{Assembled, assemble};
pub(crate) use factor::{Factor, Symmetry};

pub(super) use linear::solve;
pub(crate) use main_field::MainField;
pub(crate) use transfer::Transfer;

use super::tangent::At;
pub(crate) use super::tangent::Tangent;
use super::{Part, Patterns, Response, System};
use crate::linear::Lists;
pub(crate) use crate::linear::vector::add_multiple;
use crate::problem::{Domain, Values};
use crate::{Context, Effort, Error, Result};
use bulktrace_codegen::{Operator, OperatorName};
use bulktrace_elements::layout::Across;
use bulktrace_kernels::{CellOperator, Memory, NOWHERE, Sampler};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// The unknowns of a form on one part, with their constraints.
pub(crate) struct Space<'a> {
    system: System<'a>,
    context: Context<'a>,
    /// For each cell of the part, where a vector has its broken unknowns.
    broken: Vec<Range<usize>>,
    free: free::FreeUnknowns,
}

/// The values of all fields.
#[derive(Clone)]
pub(crate) struct State {
    /// A vector.
    pub values: Vec<f64>,
    /// For each of this rank's cells.
    memory: Arc<Vec<Memory>>,
}

/// What an operator gives at a state, or its tangent along a direction.
#[derive(Clone)]
pub(crate) struct Forces {
    /// A vector. At held unknowns these are the reactions.
    pub total: Vec<f64>,
    /// The share that acts through the projected fields.
    pub stresses: Stresses,
}

/// The forces on the projected unknowns of each of this rank's cells.
#[derive(Clone)]
pub(crate) struct Stresses(Lists<f64>);

impl State {
    /// The largest size of what any point remembers.
    pub fn largest_memory(&self) -> f64 {
        self.memory.iter().map(Memory::largest).fold(0.0, f64::max)
    }
}

impl Forces {
    /// Adds a multiple of others.
    pub fn add(&mut self, factor: f64, other: &Forces) {
        add_multiple(&mut self.total, factor, &other.total);
        self.stresses.add(factor, &other.stresses);
    }
}

impl Stresses {
    /// Adds a multiple of others.
    pub fn add(&mut self, factor: f64, other: &Stresses) {
        add_multiple(self.0.items_mut(), factor, other.0.items());
    }
}

impl<'a> Space<'a> {
    /// Numbers the unknowns of a part, and orders its equations.
    pub fn new(
        domain: &'a Domain,
        part: &'a Part,
        patterns: &Patterns,
        context: Context<'a>,
    ) -> Result<Self> {
        let system = System::in_double_precision(domain, part, patterns, context);
        let system = context.ranks.agree(system)?;
        let mut end = system.unknowns.count;
        let mut broken = Vec::new();
        for position in 0..part.cells.len() {
            let (layout, start) = (&system.element(position).layout, end);
            end += layout.broken - layout.projected;
            broken.push(start..end);
        }
        Ok(Space {
            free: free::FreeUnknowns::new(&system),
            system,
            context,
            broken,
        })
    }

    /// The problem that it belongs to.
    pub fn domain(&self) -> &'a Domain {
        self.system.domain
    }

    /// The length of a vector.
    pub fn size(&self) -> usize {
        self.broken
            .last()
            .map_or(self.system.unknowns.count, |last| last.end)
    }

    /// Whether the part is a single level, and not the bulk.
    pub fn is_one_level(&self) -> bool {
        matches!(self.system.element(0).layout.across, Across::Level(..))
    }

    /// The level of a point in the part, which for one member is that of all.
    pub fn level(&self) -> f64 {
        let (element, values) = (self.system.element(0), self.domain().values(0));
        Sampler::new(
            element,
            element.quadrature(None),
            &values.cell(self.system.part.cells[0]),
        )
        .positions()[0][3]
    }

    /// The number of unknowns of a cell, which sets what its matrix costs.
    pub fn cell_size(&self) -> usize {
        self.system.element(0).layout.unknowns
    }

    /// The size of the condensed system and of its factor, with no times yet.
    pub fn effort(&self) -> Effort {
        let pattern = &self.system.pattern;
        let (factor_entries, factor_work) = (pattern.factor_entries, pattern.factor_work);
        Effort {
            unknowns: pattern.equations,
            factor_entries,
            factor_work,
            ..Effort::default()
        }
    }

    /// One of the form's operators. It is compiled on first use.
    pub fn operator(&self, name: OperatorName) -> Result<Arc<Operator>> {
        self.system
            .element(0)
            .operator(name)
            .map_err(|reason| Error::at("analysis.type", reason))
    }

    /// The state in which all fields are zero.
    pub fn at_rest(&self) -> State {
        self.state(vec![0.0; self.size()])
    }

    /// The state with these values, and nothing remembered.
    pub fn state(&self, values: Vec<f64>) -> State {
        State {
            values,
            memory: Arc::new(vec![Memory::default(); self.system.own.len()]),
        }
    }

    /// The vector that has the values that a load case prescribes, and is zero elsewhere.
    pub fn prescribed(&self, loading: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.size()];
        self.context
            .ranks
            .agree(self.system.impose(loading, &mut values))?;
        Ok(values)
    }

    /// The unknowns of the cell at a position in the part, with zeros for the projected fields.
    fn gather(&self, position: usize, vector: &[f64]) -> Vec<f64> {
        let mut local = vec![0.0; self.system.element(position).layout.unknowns];
        self.gather_into(position, vector, &mut local);
        local
    }

    /// Writes those that are not projected.
    fn gather_into(&self, position: usize, vector: &[f64], local: &mut [f64]) {
        let layout = &self.system.element(position).layout;
        local[layout.projected..layout.broken]
            .copy_from_slice(&vector[self.broken[position].clone()]);
        let kept = self.system.gathered(position, vector);
        (local[layout.broken..].iter_mut().zip(kept)).for_each(|(own, value)| *own = value);
    }

    /// Sums the forces of this rank's cells, and those of all ranks.
    fn scatter(&self, cells: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Forces {
        let (mut total, mut stresses) = (vec![0.0; self.size()], Lists::default());
        for (&position, local) in self.system.own.iter().zip(cells) {
            let (layout, local) = (&self.system.element(position).layout, local.as_ref());
            total[self.broken[position].clone()]
                .copy_from_slice(&local[layout.projected..layout.broken]);
            let numbers = self.system.unknowns.of_cell[position].iter();
            for (&number, force) in numbers.zip(&local[layout.broken..]) {
                if number != NOWHERE {
                    total[number as usize] += force;
                }
            }
            stresses.push(local[..layout.projected].iter().copied());
        }
        self.context.ranks.sum(&mut total);
        Forces {
            total,
            stresses: Stresses(stresses),
        }
    }

    /// What gathers the unknowns of each of this rank's cells from a vector.
    fn gatherer<'b>(&'b self, vector: &'b [f64]) -> impl Fn(usize, &mut [f64]) + Sync + 'b {
        move |index, local| self.gather_into(self.system.own[index], vector, local)
    }

    /// Calls `each` for this rank's cells, with the cell's index among them and the operator on it.
    fn map_cells<T: Send>(
        &self,
        operator: &Operator,
        values: &Values,
        each: impl Fn(usize, &CellOperator) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let of_cell = |(index, &position): (usize, &usize)| {
            let cell = values.cell(self.system.part.cells[position]);
            each(
                index,
                &CellOperator::new(self.system.element(position), operator, &cell),
            )
        };
        let results: Vec<Result<T>> = self
            .system
            .own
            .par_iter()
            .enumerate()
            .map(of_cell)
            .collect();
        self.context.ranks.agree(results.into_iter().collect())
    }

    /// The unknowns of one of this rank's cells, with the projected fields.
    fn unknowns_of(
        &self,
        index: usize,
        on_cell: &CellOperator,
        vector: &[f64],
    ) -> Result<Vec<f64>> {
        let mut local = self.gather(self.system.own[index], vector);
        on_cell.project(&mut local)?;
        Ok(local)
    }

    /// The forces of an operator at a state. Those of the equations are the inner forces less the loads.
    pub fn forces(&self, operator: &Operator, state: &State, values: &Values) -> Result<Forces> {
        let at = At {
            gather: &self.gatherer(&state.values),
            memory: &state.memory,
            coefficients: values,
        };
        let cells = self
            .system
            .operator_forces(operator, at, self.context.ranks)?;
        Ok(self.scatter(cells.iter()))
    }

    /// The forces that make a manufactured solution exact, if the problem has one. They add to those of the equations.
    pub fn manufactured_forces(&self, values: &Values) -> Result<Option<Vec<f64>>> {
        let Some(exact) = &self.domain().problem.manufactured else {
            return Ok(None);
        };
        let of_cell = |&position: &usize| {
            let cell = values.cell(self.system.part.cells[position]);
            Ok(self
                .system
                .element(position)
                .balancing_forces(&cell, &exact.fluxes)?)
        };
        let cells: Vec<Result<_>> = self.system.own.par_iter().map(of_cell).collect();
        Ok(Some(
            self.scatter(
                self.context
                    .ranks
                    .agree(cells.into_iter().collect::<Result<Vec<_>>>())?,
            )
            .total,
        ))
    }

    /// The exact tangent of an operator at a state.
    pub fn tangent(
        &self,
        operator: &Arc<Operator>,
        state: &State,
        values: &Values,
    ) -> Result<Tangent> {
        self.tangent_under(
            operator,
            state,
            values,
            &self.forces(operator, state, values)?.stresses,
        )
    }

    /// The tangent in which the projected strains carry these stresses, whatever the state gives them.
    pub fn tangent_under(
        &self,
        operator: &Arc<Operator>,
        state: &State,
        values: &Values,
        stresses: &Stresses,
    ) -> Result<Tangent> {
        let at = At {
            gather: &self.gatherer(&state.values),
            memory: &state.memory,
            coefficients: values,
        };
        self.system
            .linearise(operator, at, Some(&stresses.0), self.context.ranks)
    }

    /// The change of the forces along a direction.
    pub fn changes(&self, tangent: &Tangent, direction: &[f64]) -> Result<Forces> {
        let cells = self
            .system
            .changes(tangent, &self.gatherer(direction), self.context.ranks)?;
        Ok(self.scatter(cells.iter()))
    }

    /// The product of a tangent and a vector.
    pub fn apply(&self, tangent: &Tangent, direction: &[f64]) -> Result<Vec<f64>> {
        Ok(self.changes(tangent, direction)?.total)
    }

    /// The energy that a state stores.
    pub fn stored_energy(&self, state: &State, values: &Values) -> Result<f64> {
        let equations = self.operator(OperatorName::Equations)?;
        let cells = self.map_cells(&equations, values, |index, on_cell| {
            let unknowns = self.unknowns_of(index, on_cell, &state.values)?;
            Ok(on_cell
                .in_cell()
                .run(&self.domain().form.stored, &unknowns)?
                .sum(0))
        })?;
        let mut energy = [cells.into_iter().sum()];
        self.context.ranks.sum(&mut energy);
        Ok(energy[0])
    }

    /// Renews what the points remember, once a state is accepted.
    pub fn remember(&self, operator: &Operator, state: &mut State, values: &Values) -> Result<()> {
        if operator.renewals.iter().any(|program| program.outputs > 0) {
            state.memory = Arc::new(self.map_cells(operator, values, |index, on_cell| {
                Ok(on_cell.renewed(
                    &self.unknowns_of(index, on_cell, &state.values)?,
                    &state.memory[index],
                )?)
            })?);
        }
        Ok(())
    }

    /// A state as results are sampled from it. `forces` are those of the equations there, and give the reactions.
    pub fn response(&self, state: &State, forces: &[f64], values: &Values) -> Result<Response> {
        let equations = self.operator(OperatorName::Equations)?;
        let cells = self.map_cells(&equations, values, |index, on_cell| {
            self.unknowns_of(index, on_cell, &state.values)
        })?;
        Ok(self.system.response(cells, forces, 0.0))
    }
}
