//! The matrices of a whole mesh as lists of entries, for callers who work with them elsewhere.

use super::condense::{Inner, Square};
use super::factor::combined;
use super::{Space, Symmetry, Tangent};
use crate::problem::Domain;
use crate::system::{Part, Patterns};
use crate::{Context, Error, Problem, Result, Settings};
use bulktrace_codegen::OperatorName;
use bulktrace_elements::layout::Across;
use bulktrace_kernels::{CellOperator, NOWHERE};
use rayon::prelude::*;
use std::sync::OnceLock;

/// The row, the column and the value of each entry. Those in the same place add up.
pub type Entries = Vec<(usize, usize, f64)>;

/// The equations at rest, with the broken fields condensed and the held unknowns taken out.
#[derive(Default)]
pub struct Assembled {
    /// The tangent of the equations.
    pub stiffness: Entries,
    /// `None` if the form declares no `operator mass`.
    pub mass: Option<Entries>,
    /// Of the first load case, with what its prescribed values cause.
    pub load: Vec<f64>,
}

/// The nonzero entries of a cell's matrix past its first rows and columns, which are those of the broken fields.
fn entries_of(matrix: &Square, numbers: &[usize]) -> Entries {
    let first = matrix.size - numbers.len();
    let places =
        (0..numbers.len()).flat_map(|column| (0..numbers.len()).map(move |row| (row, column)));
    let all = places.map(|(row, column)| {
        (
            numbers[row],
            numbers[column],
            matrix.get(first + row, first + column),
        )
    });
    all.filter(|entry| entry.2 != 0.0).collect()
}

impl Space<'_> {
    /// The share of one cell. Its load has only what the cell's inner unknowns add, by `numbers`.
    fn assemble_cell(
        &self,
        position: usize,
        first_inner: usize,
        stiffness: &Tangent,
        mass: Option<&Tangent>,
        forces: &[f64],
    ) -> Result<(Assembled, Vec<usize>)> {
        let (element, values) = (self.system.element(position), self.domain().values(0));
        let cell = values.cell(self.system.part.cells[position]);
        let (combinations, equations) = self.free_unknowns(position);
        let matrix_of = |tangent: &Tangent| {
            let mut whole = Square::zeros(element.layout.unknowns);
            CellOperator::new(element, &tangent.operator, &cell).add_matrix(
                &tangent.cells[position],
                1.0,
                whole.view(),
            );
            combined(&whole, &combinations)
        };
        let inner = first_inner..first_inner + self.system.unknowns.interior[position].len();
        let numbers: Vec<usize> = inner
            .chain(equations.iter().map(|&equation| equation as usize))
            .collect();
        let (mut matrix, broken) = (matrix_of(stiffness), self.broken[position].len());
        let eliminated =
            Inner::eliminate(&mut matrix, broken, Symmetry::Unsymmetric).ok_or_else(|| {
                Error::at(
                    "model",
                    "its broken fields cannot be condensed, so it has no such matrix",
                )
            })?;
        let mut load: Vec<f64> = self
            .inner_unknowns(position)
            .map(|unknown| -forces[unknown])
            .collect();
        load.resize(combinations.len(), 0.0);
        eliminated.forward(&mut load);
        let mass = mass.map(|mass| entries_of(&matrix_of(mass), &numbers));
        Ok((
            Assembled {
                stiffness: entries_of(&matrix, &numbers),
                mass,
                load: load.split_off(broken),
            },
            numbers,
        ))
    }
}

/// The matrices of all members that a mesh holds. The unknowns on the rims of the cells come first.
pub fn assemble(problem: Problem, settings: &Settings) -> Result<Assembled> {
    let domain = Domain::new(problem, None)?;
    let (cells, elements, values) = (
        domain.cells(),
        domain.elements(settings, Across::Full),
        domain.values(0),
    );
    values.check()?;
    let part = Part {
        cells: &cells,
        elements: &elements,
        unknowns: &OnceLock::new(),
        is_pinned: true,
    };
    let space = Space::new(&domain, &part, &Patterns::default(), Context::ALONE)?;
    let (equations, start) = (
        space.operator(OperatorName::Equations)?,
        space.state(space.prescribed(0)?),
    );
    let stiffness = space.tangent(&equations, &start, &values)?;
    let mass = space.operator(OperatorName::Declared("mass")).ok();
    let mass = mass
        .map(|mass| space.tangent(&mass, &space.at_rest(), &values))
        .transpose()?;
    let forces = space.forces(&equations, &start, &values)?.total;

    let mut size = space.system.pattern.equations;
    let mut first_inner = Vec::new();
    for interior in &space.system.unknowns.interior {
        first_inner.push(size);
        size += interior.len();
    }
    let mut all = Assembled {
        load: vec![0.0; size],
        ..Assembled::default()
    };
    let mut along_free = forces.clone();
    space.system.constraints.to_free(&mut along_free);
    for (&equation, force) in space
        .system
        .equations
        .iter()
        .zip(along_free)
        .filter(|own| *own.0 != NOWHERE)
    {
        all.load[equation as usize] -= force;
    }
    let of_cell = |(position, &first)| {
        space.assemble_cell(position, first, &stiffness, mass.as_ref(), &forces)
    };
    for (own, numbers) in first_inner
        .par_iter()
        .enumerate()
        .map(of_cell)
        .collect::<Result<Vec<_>>>()?
    {
        all.stiffness.extend(own.stiffness);
        own.mass
            .into_iter()
            .for_each(|entries| all.mass.get_or_insert_default().extend(entries));
        numbers
            .iter()
            .zip(own.load)
            .for_each(|(&number, force)| all.load[number] += force);
    }
    Ok(all)
}
