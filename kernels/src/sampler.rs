//! Gathers a program's inputs at the points of a site, and runs it.

use crate::{Cell, Columns, Element, Fault, Site, point_text};
use bulktrace_codegen::description::Program;
use bulktrace_codegen::{CoefficientDerivative, Variable};
use bulktrace_elements::{Derivative, VALUE};

/// One cell at one site. It keeps the derivatives of the cell's map from one program to the next.
pub struct Sampler<'a> {
    pub(crate) element: &'a Element,
    pub site: &'a Site,
    cell: &'a Cell<'a>,
    geometry: Vec<(Derivative, Vec<[f64; 4]>)>,
}

/// The distinct items, sorted.
pub(crate) fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}

impl<'a> Sampler<'a> {
    pub fn new(element: &'a Element, site: &'a Site, cell: &'a Cell<'a>) -> Self {
        Sampler { element, site, cell, geometry: Vec::new() }
    }

    pub(crate) fn points(&self) -> usize {
        self.site.rule.weights.len()
    }

    fn prepare(&mut self, wanted: impl Iterator<Item = Derivative>) {
        let missing = distinct(wanted.filter(|wanted| self.geometry.iter().all(|known| known.0 != *wanted)));
        let values = self.site.geometry.evaluate_all(&missing, &self.cell.nodes);
        self.geometry.extend(missing.into_iter().zip(values));
    }

    fn prepared(&self, derivative: Derivative) -> &[[f64; 4]] {
        self.geometry.iter().find(|known| known.0 == derivative).map_or(&[], |known| &known.1)
    }

    /// `[point][x, y, z, level]`
    pub fn positions(&mut self) -> Vec<[f64; 4]> {
        self.prepare([VALUE].into_iter());
        self.prepared(VALUE).iter().map(|offset| std::array::from_fn(|k| self.cell.origin[k] + offset[k])).collect()
    }

    pub(crate) fn coefficient(&mut self, slot: u16, derivative: CoefficientDerivative) -> Result<Vec<f64>, Fault> {
        let (coefficients, face) = (self.cell.coefficients, self.site.face.map(|face| (self.cell.index, face)));
        match coefficients.constant(slot.into(), face) {
            Some(value) => Ok(vec![if derivative == [0; 4] { value } else { 0.0 }; self.points()]),
            None => coefficients.sample(slot.into(), derivative, face, &self.positions()),
        }
    }

    /// Calls `each(index, values, lane)` for each wanted slot and derivative, whose values are `values[point][lane]`.
    pub(crate) fn field_values(
        &self,
        wanted: &[(usize, Derivative)],
        unknowns: &[f64],
        mut each: impl FnMut(usize, &[[f64; 4]], usize),
    ) {
        for (field, table) in self.element.form.fields.iter().zip(&self.site.fields) {
            let Some((block, table)) = table else { continue };
            // Tables work on four components at once.
            for first in field.slots().step_by(4) {
                let slots = first..field.slots().end.min(first + 4);
                let own = || wanted.iter().enumerate().filter(|(_, (slot, _))| slots.contains(slot));
                let derivatives = distinct(own().map(|(_, &(_, derivative))| derivative));
                if derivatives.is_empty() {
                    continue;
                }
                let mut nodal = vec![[0.0; 4]; table.node_count()];
                let components =
                    unknowns[block.unknowns.clone()].chunks(nodal.len()).skip(first - field.first_slot).take(4);
                for (lane, component) in components.enumerate() {
                    nodal.iter_mut().zip(component).for_each(|(node, &value)| node[lane] = value);
                }
                let values = table.evaluate_all(&derivatives, &nodal);
                for (index, (slot, derivative)) in own() {
                    each(index, &values[derivatives.partition_point(|other| other < derivative)], slot - first);
                }
            }
        }
    }

    /// The transpose of [`Sampler::field_values`]: `each` adds to the values, and their integrals go to `forces`.
    pub(crate) fn integrate(
        &self,
        wanted: &[(usize, Derivative)],
        forces: &mut [f64],
        mut each: impl FnMut(usize, &mut [[f64; 4]], usize),
    ) {
        let form = self.element.form;
        let group = |slot: usize| (form.field_of(slot), (slot - form.fields[form.field_of(slot)].first_slot) / 4);
        let keys: Vec<_> = wanted.iter().map(|&(slot, derivative)| (group(slot), derivative)).collect();
        for key @ ((field, group), derivative) in distinct(keys.iter().copied()) {
            let Some((block, table)) = &self.site.fields[field] else { continue };
            let mut values = vec![[0.0; 4]; self.points()];
            for index in (0..wanted.len()).filter(|&index| keys[index] == key) {
                each(index, &mut values, (wanted[index].0 - form.fields[field].first_slot) % 4);
            }
            let nodal = table.integrate(derivative, values);
            for (lane, component) in
                forces[block.unknowns.clone()].chunks_mut(nodal.len()).skip(4 * group).take(4).enumerate()
            {
                component.iter_mut().zip(&nodal).for_each(|(force, node)| *force += node[lane]);
            }
        }
    }

    /// Runs a program. `unknowns` are the cell's, and may be empty if the program reads no field.
    pub fn run(&mut self, program: &Program, unknowns: &[f64]) -> Result<Columns, Fault> {
        if program.outputs == 0 {
            return Ok(Columns::zeros(0, self.points()));
        }
        self.prepare(
            program.inputs.iter().filter_map(|input| if let &Variable::Map(_, d) = input { Some(d) } else { None }),
        );
        let mut inputs = Columns::zeros(program.inputs.len(), self.points());
        let (mut field_columns, mut wanted) = (Vec::new(), Vec::new());
        for (column, &input) in program.inputs.iter().enumerate() {
            match input {
                Variable::Map(component, derivative) => {
                    let values = self.prepared(derivative);
                    inputs.fill(column, |point| values[point][usize::from(component)]);
                }
                Variable::Weight => inputs.fill(column, |point| self.site.rule.weights[point]),
                Variable::Coefficient(slot, derivative) => {
                    let values = self.coefficient(slot, derivative)?;
                    inputs.fill(column, |point| values[point]);
                }
                Variable::ReferenceField(slot, derivative) => {
                    field_columns.push(column);
                    wanted.push((usize::from(slot), derivative));
                }
                _ => {
                    let value = self.uniform(input);
                    inputs.fill(column, |_| value);
                }
            }
        }
        self.field_values(&wanted, unknowns, |index, values, lane| {
            inputs.fill(field_columns[index], |point| values[point][lane])
        });
        let outputs = inputs.run(program, self.element.instructions);
        match outputs.first_not_finite() {
            None => Ok(outputs),
            Some(point) => Err(self.not_finite(point)),
        }
    }

    pub(crate) fn not_finite(&mut self, point: usize) -> Fault {
        let form = self.element.form;
        let place = point_text(&self.positions()[point][..form.dimension]);
        let message = format!(
            "the form `{}` is not finite at {place}; check the size of the coefficients, and their units",
            form.name
        );
        Fault { key: None, message }
    }

    /// An input that is the same at all points.
    pub(crate) fn uniform(&self, input: Variable) -> f64 {
        let (cell, face) = (self.cell, self.site.face.unwrap_or(0));
        match input {
            Variable::Axis(axis) => cell.axis[usize::from(axis)],
            Variable::Origin(axis) => cell.origin[usize::from(axis)],
            Variable::Pivot(axis) => cell.pivot[usize::from(axis)],
            Variable::Size => cell.size,
            // A boundary face in a level set has only one cell too.
            Variable::Side => 1f64.copysign(cell.sides[face]),
            Variable::FaceSide(face) => cell.sides[usize::from(face)],
            Variable::Node(node, component) => cell.nodes[usize::from(node)][usize::from(component)],
            Variable::ReferenceNormal(axis) => self.element.layout.shape.face_normal(face)[usize::from(axis)],
            _ => unreachable!("{input:?} is no input of a program on the reference cell"),
        }
    }
}
