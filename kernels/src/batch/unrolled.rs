//! Feeds a kernel that the compiler unrolled whole.

use super::sample::{Lanes, Patch};
use crate::{Columns, Fault};
use bulktrace_codegen::Variable;
use bulktrace_codegen::description::{LANES, Program, Region};

/// Something that a kernel reads at the points of a site.
pub(super) struct Sampled {
    face: Option<usize>,
    variable: Variable,
    /// Each input that it gives, with its point.
    inputs: Vec<[usize; 2]>,
}

/// The inputs of an unrolled kernel that belong to quadrature points.
pub(super) fn sampled_inputs(program: &Program) -> Vec<Sampled> {
    let mut all: Vec<Sampled> = Vec::new();
    for (column, &input) in program.inputs.iter().enumerate() {
        let (face, point, variable) = match input {
            Variable::Sampled(face, point, slot, derivative) => {
                (face, point, Variable::Coefficient(slot, derivative))
            }
            Variable::SampledNormal(face, point, axis) => {
                (face, point, Variable::FormulaNormal(axis))
            }
            _ => continue,
        };
        let (face, input) = (face.map(usize::from), [column, point.into()]);
        match all
            .iter_mut()
            .find(|known| (known.face, known.variable) == (face, variable))
        {
            Some(known) => known.inputs.push(input),
            None => all.push(Sampled {
                face,
                variable,
                inputs: vec![input],
            }),
        }
    }
    all
}

impl Lanes<'_> {
    /// The lower triangle of the matrix, row by row.
    pub fn run_unrolled(&mut self, program: &Program) -> Result<Columns, Fault> {
        let mut inputs = Columns::unset(program.inputs.len(), LANES);
        let one_point = Patch::whole(Region::Cell, self.element.single_point());
        for (column, &input) in program.inputs.iter().enumerate() {
            if !matches!(input, Variable::Sampled(..) | Variable::SampledNormal(..)) {
                self.fill(&one_point, input, &mut inputs.all_mut()[column..], 1)?;
            }
        }
        for sampled in &self.plan.sampled {
            let patch = Patch::whole(Region::Cell, self.element.quadrature(sampled.face));
            let mut values = Columns::unset(1, patch.points() * LANES);
            self.fill(&patch, sampled.variable, values.all_mut(), 1)?;
            for &[column, point] in &sampled.inputs {
                inputs.all_mut()[column] = *values.pack(0, point);
            }
        }
        self.checked(&one_point, inputs.run(program, self.element.instructions))
    }
}
