//! The matrices of a whole mesh as lists of entries, for callers who work with them elsewhere.

use super::condense::{Inner, Square};
use super::{Space, Symmetry, Tangent};
use crate::problem::Domain;
use crate::system::sweep::{Cells, Scratch};
use crate::system::terms::Sum;
use crate::system::{Part, Patterns};
use crate::{Context, Error, Problem, Result, Settings};
use bulktrace_codegen::OperatorName;
use bulktrace_elements::layout::Across;
use bulktrace_kernels::NOWHERE;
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
    /// What `each` makes of every cell's position and of its matrix in the free unknowns.
    fn map_matrices<T: Send>(
        &self,
        tangent: &Tangent,
        each: impl Fn(usize, Square) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut found: Vec<Vec<T>> = self.system.stretches.iter().map(|_| Vec::new()).collect();
        let terms = [(1.0, tangent)];
        let work = |cells: &Cells, found: &mut &mut Vec<T>, scratch: &mut Scratch| {
            let sum = Sum::new(cells, &terms, &mut scratch.batch);
            for (lane, &position) in cells.positions.iter().enumerate() {
                let mut whole = Square::zeros(cells.element.layout.unknowns);
                sum.add_to(lane, &mut whole.entries);
                found.push(each(position, self.free.restricted(position, &whole))?);
            }
            Ok(())
        };
        (self.system).sweep(&self.domain().values(0), found.iter_mut(), work)?;
        Ok(found.into_iter().flatten().collect())
    }

    /// Eliminates the broken fields from the matrix of a cell. Gives the load that its inner unknowns put on the others.
    fn condense_broken(
        &self,
        position: usize,
        matrix: &mut Square,
        forces: &[f64],
    ) -> Result<Vec<f64>> {
        let broken = Inner {
            count: self.broken[position].len(),
            size: matrix.size,
            symmetry: Symmetry::Unsymmetric,
        };
        let (mut kept, mut order) = (vec![0.0; broken.entries()], vec![0; broken.ordered_rows()]);
        let message = "its broken fields cannot be condensed, so it has no such matrix";
        (broken.eliminate(matrix, &mut kept, &mut order, &mut Vec::new()))
            .ok_or_else(|| Error::at("model", message))?;
        let inner = self.inner_unknowns(position);
        let mut load: Vec<f64> = inner.map(|unknown| -forces[unknown]).collect();
        load.resize(matrix.size, 0.0);
        broken.forward(&kept, &order, &mut load);
        Ok(load.split_off(broken.count))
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
        guide: None,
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
    let mut numbers: Vec<Vec<usize>> = Vec::new();
    for (interior, equations) in space
        .system
        .unknowns
        .interior
        .iter()
        .zip(space.free.equations.iter())
    {
        let shared = equations.iter().map(|&equation| equation as usize);
        numbers.push((size..size + interior.len()).chain(shared).collect());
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
    let condensed = space.map_matrices(&stiffness, |position, mut matrix| {
        let load = space.condense_broken(position, &mut matrix, &forces)?;
        Ok((entries_of(&matrix, &numbers[position]), load))
    })?;
    for ((entries, load), numbers) in condensed.into_iter().zip(&numbers) {
        all.stiffness.extend(entries);
        for (&number, force) in numbers.iter().zip(load) {
            all.load[number] += force;
        }
    }
    if let Some(mass) = &mass {
        let of_cell = |position: usize, matrix: Square| Ok(entries_of(&matrix, &numbers[position]));
        all.mass = Some(space.map_matrices(mass, of_cell)?.concat());
    }
    Ok(all)
}
