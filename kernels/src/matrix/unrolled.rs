//! Feeds a kernel that the compiler unrolled whole, with a cell in each lane.

use super::Target;
use crate::{Cell, Columns, Element, Fault, Sampler};
use bulktrace_codegen::Variable;
use bulktrace_codegen::description::Program;

/// The lower triangles, row by row, with the cells as points.
pub(super) fn run(element: &Element, program: &Program, cells: &[Cell]) -> Result<Columns, Fault> {
    let mut inputs = Columns::zeros(program.inputs.len(), cells.len());
    let sampler = |cell, face: Option<u8>| Sampler::new(element, element.quadrature(face.map(usize::from)), cell);
    for (column, &input) in program.inputs.iter().enumerate() {
        if let Variable::Sampled(face, point, slot, derivative) = input {
            let value = |cell: &Cell| match cell.coefficients.constant(slot.into(), None) {
                Some(value) if derivative == [0; 4] => Ok(value),
                _ => Ok(Sampler::new(element, element.quadrature(face.map(usize::from)), cell)
                    .coefficient(slot, derivative)?[usize::from(point)]),
            };
            let values: Vec<f64> = cells.iter().map(value).collect::<Result<_, Fault>>()?;
            inputs.fill(column, &values, |&value| value);
        } else {
            inputs.fill(column, cells, |cell| sampler(cell, None).uniform(input));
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
        target.put(column, column, (column..size).map(|row| batch.get(row * (row + 1) / 2 + column, position)));
    }
}
