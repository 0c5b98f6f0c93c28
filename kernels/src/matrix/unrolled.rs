//! Feeds a kernel that the compiler unrolled whole, with a cell in each lane.

use super::Target;
use crate::{Cell, Columns, Element, Fault, Sampler};
use bulktrace_codegen::Variable;
use bulktrace_codegen::description::Program;

/// The lower triangles, row by row, with the cells as points.
pub(super) fn run<'a>(
    element: &'a Element,
    program: &Program,
    cells: &'a [Cell],
) -> Result<Columns, Fault> {
    let mut inputs = Columns::zeros(program.inputs.len(), cells.len());
    let sampler = |cell, face: Option<u8>| {
        Sampler::new(element, element.quadrature(face.map(usize::from)), cell)
    };
    // Inputs are sorted, so those of one site stand together.
    let (mut site, mut normals) = (None, Vec::new());
    for (column, &input) in program.inputs.iter().enumerate() {
        match input {
            Variable::Sampled(face, point, slot, derivative) => {
                let value = |cell: &'a Cell| match cell.coefficients.constant(slot.into(), None) {
                    Some(value) if derivative == [0; 4] => Ok(value),
                    _ => Ok(sampler(cell, face).coefficient(slot, derivative)?[usize::from(point)]),
                };
                let values: Vec<f64> = cells.iter().map(value).collect::<Result<_, Fault>>()?;
                inputs.fill(column, &values, |&value| value);
            }
            Variable::SampledNormal(face, point, axis) => {
                if site.replace(face) != Some(face) {
                    normals = cells
                        .iter()
                        .map(|cell| sampler(cell, face).formula_normals())
                        .collect();
                }
                inputs.fill(column, &normals, |normals| {
                    normals[usize::from(point)][usize::from(axis)]
                });
            }
            _ => inputs.fill(column, cells, |cell| sampler(cell, None).uniform(input)),
        }
    }
    let outputs = inputs.run(program, element.instructions);
    match outputs.first_not_finite(element.instructions) {
        None => Ok(outputs),
        Some(position) => Err(sampler(&cells[position], None).not_finite(0)),
    }
}

pub(super) fn write(batch: &Columns, position: usize, target: &mut Target) {
    let size = target.places.len();
    for column in 0..size {
        target.put(
            column,
            column,
            (column..size).map(|row| batch.get(row * (row + 1) / 2 + column, position)),
        );
    }
}
