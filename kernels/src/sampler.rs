//! Gathers a program's inputs at the points of a site, and runs it.

use crate::{Cell, Columns, Element, Fault, Site, point_text};
use bulktrace_codegen::description::{Program, Role};
use bulktrace_codegen::{CoefficientDerivative, Variable};
use bulktrace_elements::{Derivative, Derivatives, Table, VALUE};
use bulktrace_linalg::Recycled;
use std::ops::Range;

/// One cell at one site.
pub struct Sampler<'a> {
    pub(crate) element: &'a Element,
    /// Where it samples.
    pub site: &'a Site,
    pub(crate) cell: &'a Cell<'a>,
}

/// The distinct items, sorted.
pub(crate) fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}

impl<'a> Sampler<'a> {
    /// `site` must be one of this element.
    pub fn new(element: &'a Element, site: &'a Site, cell: &'a Cell<'a>) -> Self {
        Sampler {
            element,
            site,
            cell,
        }
    }

    pub(crate) fn points(&self) -> usize {
        self.site.rule.weights.len()
    }

    /// `[point][x, y, z, level]`
    pub fn positions(&self) -> Vec<[f64; 4]> {
        self.recycled_positions().to_vec()
    }

    fn recycled_positions(&self) -> Recycled<[f64; 4]> {
        let (mut positions, origin) = (Recycled::unset(self.points()), self.cell.origin);
        let mut place = |_, offsets: &[[f64; 4]]| {
            for (position, offset) in positions.iter_mut().zip(offsets) {
                *position = std::array::from_fn(|k| origin[k] + offset[k]);
            }
        };
        let wanted = Derivatives::from_iter([VALUE]);
        (self.site.geometry).evaluate_each(wanted, &self.cell.nodes, &mut place);
        positions
    }

    fn face(&self) -> Option<(usize, usize)> {
        let corner = self.site.corner.map(|corner| crate::FIRST_CORNER + corner);
        corner
            .or(self.site.face)
            .map(|face| (self.cell.index, face))
    }

    /// Whether the form's boundary integral is known to vanish here, as it does on most faces.
    pub(crate) fn is_idle(&self) -> bool {
        let form = self.element.form;
        let given = form
            .coefficients
            .iter()
            .filter(|own| own.role == Role::Boundary);
        let is_zero = |slot| self.cell.coefficients.constant(slot, self.face()) == Some(0.0);
        form.has_idle_boundary && given.flat_map(|own| own.slots()).all(is_zero)
    }

    fn constant(&self, slot: u16, derivative: CoefficientDerivative) -> Option<f64> {
        let value = self.cell.coefficients.constant(slot.into(), self.face())?;
        Some(if derivative == [0; 4] { value } else { 0.0 })
    }

    fn coefficient(
        &self,
        slot: u16,
        derivative: CoefficientDerivative,
    ) -> Result<Recycled<f64>, Fault> {
        let (mut values, positions) = (Recycled::unset(self.points()), self.recycled_positions());
        (self.cell.coefficients).sample(
            slot.into(),
            derivative,
            self.face(),
            &positions,
            &mut values,
        )?;
        Ok(values)
    }

    fn formula_normals(&self) -> Recycled<[f64; 3]> {
        let mut normals = Recycled::unset(self.points());
        self.cell
            .coefficients
            .formula_normals(&self.recycled_positions(), &mut normals);
        normals
    }

    /// Each field's slots in fours, which is how tables take them: the table, the unknowns and the slots.
    fn fours(&self) -> impl Iterator<Item = (&Table, Range<usize>, Range<usize>)> {
        let present = self.element.form.fields.iter().zip(&self.site.fields);
        present
            .filter_map(|(field, own)| Some((field, own.as_ref()?)))
            .flat_map(|(field, (block, table))| {
                field.slots().step_by(4).map(move |first| {
                    let (slots, nodes) =
                        (first..field.slots().end.min(first + 4), table.node_count());
                    let start = block.unknowns.start + (first - field.first_slot) * nodes;
                    (&**table, start..start + slots.len() * nodes, slots)
                })
            })
    }

    /// The value of each component of a field. This is far cheaper than a program of all outputs.
    pub fn field(&self, field: usize, unknowns: &[f64]) -> Columns {
        let slots = self.element.form.fields[field].slots();
        let mut columns = Columns::zeros(slots.len(), self.points());
        self.fill_fields(slots.map(|slot| (slot, VALUE)), unknowns, 0, &mut columns);
        columns
    }

    /// Some derivatives of slots at the points.
    pub(crate) fn evaluate(&self, wanted: &[(usize, Derivative)], unknowns: &[f64]) -> Columns {
        let mut columns = Columns::unset(wanted.len(), self.points());
        self.fill_fields(wanted.iter().copied(), unknowns, 0, &mut columns);
        columns
    }

    /// Fills the columns from `first` on with derivatives of slots.
    fn fill_fields(
        &self,
        wanted: impl Iterator<Item = (usize, Derivative)> + Clone,
        unknowns: &[f64],
        first: usize,
        columns: &mut Columns,
    ) {
        let fields = self.element.form.fields.iter().zip(&self.site.fields);
        for (absent, _) in fields.filter(|(_, own)| own.is_none()) {
            for (index, (slot, _)) in wanted.clone().enumerate() {
                if absent.slots().contains(&slot) {
                    columns.fill_with(first + index, 0.0);
                }
            }
        }
        for (table, own_unknowns, slots) in self.fours() {
            let own = || {
                wanted
                    .clone()
                    .enumerate()
                    .filter(|(_, (slot, _))| slots.contains(slot))
            };
            let derivatives: Derivatives = own().map(|(_, (_, derivative))| derivative).collect();
            if derivatives.is_empty() {
                continue;
            }
            let mut nodal = Recycled::<[f64; 4]>::zeros(table.node_count());
            for (lane, component) in unknowns[own_unknowns].chunks(nodal.len()).enumerate() {
                nodal
                    .iter_mut()
                    .zip(component)
                    .for_each(|(node, &value)| node[lane % 4] = value);
            }
            table.evaluate_each(derivatives, &nodal, &mut |derivative, values| {
                for (index, (slot, _)) in own().filter(|own| own.1.1 == derivative) {
                    columns.fill(first + index, values, |value| {
                        value[(slot - slots.start) % 4]
                    });
                }
            });
        }
    }

    /// The transpose of [`Sampler::evaluate`]: adds the integrals of the columns, times a factor, to `forces`.
    pub(crate) fn integrate(
        &self,
        targets: &[(usize, Derivative)],
        columns: &Columns,
        factor: f64,
        forces: &mut [f64],
    ) {
        for (table, own_unknowns, slots) in self.fours() {
            let own = || {
                targets
                    .iter()
                    .enumerate()
                    .filter(|(_, (slot, _))| slots.contains(slot))
            };
            let derivatives: Derivatives = own().map(|(_, &(_, derivative))| derivative).collect();
            if derivatives.is_empty() {
                continue;
            }
            let mut give = |derivative: Derivative, values: &mut [[f64; 4]]| {
                values.fill([0.0; 4]);
                for (index, (slot, _)) in own().filter(|own| own.1.1 == derivative) {
                    columns.read(index, values, |value, entry| {
                        value[(slot - slots.start) % 4] = entry
                    });
                }
            };
            let mut nodal = Recycled::<[f64; 4]>::zeros(table.node_count());
            table.integrate(derivatives, &mut give, &mut nodal);
            for (lane, component) in forces[own_unknowns].chunks_mut(nodal.len()).enumerate() {
                component
                    .iter_mut()
                    .zip(&*nodal)
                    .for_each(|(force, node)| *force += factor * node[lane % 4]);
            }
        }
    }

    /// Fills the columns of those inputs that are derivatives of the cell's map.
    fn fill_map(&self, inputs: &[Variable], columns: &mut Columns) {
        let of_map = inputs
            .iter()
            .enumerate()
            .filter_map(|(column, input)| match *input {
                Variable::Map(component, derivative) => {
                    Some((column, usize::from(component), derivative))
                }
                _ => None,
            });
        let wanted = of_map.clone().map(|input| input.2).collect();
        self.site
            .geometry
            .evaluate_each(wanted, &self.cell.nodes, &mut |derivative, values| {
                for (column, component, _) in of_map.clone().filter(|input| input.2 == derivative) {
                    columns.fill(column, values, |value| value[component % 4]);
                }
            });
    }

    /// Runs a program. `unknowns` are the cell's, and may be empty if the program reads no field.
    pub fn run(&self, program: &Program, unknowns: &[f64]) -> Result<Columns, Fault> {
        self.run_given(program, unknowns, None)
    }

    /// The same for a program that also reads given values. They are zero if there are none.
    pub(crate) fn run_given(
        &self,
        program: &Program,
        unknowns: &[f64],
        given: Option<&Columns>,
    ) -> Result<Columns, Fault> {
        if program.outputs == 0 {
            return Ok(Columns::zeros(0, self.points()));
        }
        let mut inputs = Columns::unset(program.inputs.len(), self.points());
        self.fill_map(program.inputs, &mut inputs);
        // Inputs are sorted, so those of the fields stand together.
        let of_field = |input: &Variable| match *input {
            Variable::ReferenceField(slot, derivative) => Some((usize::from(slot), derivative)),
            _ => None,
        };
        if let Some(first) = program
            .inputs
            .iter()
            .position(|input| of_field(input).is_some())
        {
            let wanted = program.inputs[first..].iter().map_while(of_field);
            self.fill_fields(wanted, unknowns, first, &mut inputs);
        }
        let mut normals = None;
        for (column, &input) in program.inputs.iter().enumerate() {
            match input {
                Variable::Map(..) | Variable::ReferenceField(..) => {}
                Variable::Weight => match self
                    .site
                    .corner
                    .and_then(|corner| self.cell.corners[corner])
                {
                    Some(length) => {
                        inputs.fill(column, &self.site.rule.weights, |&weight| weight / length)
                    }
                    None => inputs.fill(column, &self.site.rule.weights, |&weight| weight),
                },
                Variable::Coefficient(slot, derivative) => match self.constant(slot, derivative) {
                    Some(value) => inputs.fill_with(column, value),
                    None => {
                        inputs.fill(column, &self.coefficient(slot, derivative)?, |&value| value)
                    }
                },
                Variable::FormulaNormal(axis) => {
                    let normals = normals.get_or_insert_with(|| self.formula_normals());
                    inputs.fill(column, normals, |normal| normal[usize::from(axis)]);
                }
                Variable::Given(slot) => match given {
                    Some(given) => inputs.copy_column(column, given, slot.into()),
                    None => inputs.fill_with(column, 0.0),
                },
                _ => inputs.fill_with(column, self.uniform(input)),
            }
        }
        let outputs = inputs.run(program, self.element.instructions);
        match outputs.first_not_finite(self.element.instructions) {
            None => Ok(outputs),
            Some(point) => Err(self
                .faulty_result(program, &outputs, point)
                .unwrap_or_else(|| self.not_finite(point))),
        }
    }

    /// Names the result that is not finite at a point, if the program is that of the results.
    fn faulty_result(&self, program: &Program, values: &Columns, point: usize) -> Option<Fault> {
        let form = self.element.form;
        let mut results = form
            .outputs
            .iter()
            .filter(|_| std::ptr::eq(program, &form.results));
        let faulty = results.find(|result| {
            result
                .entries()
                .any(|entry| !values.get(entry, point).is_finite())
        })?;
        let place = point_text(&self.positions()[point][..form.dimension]);
        let message = format!(
            "the output `{}` of the form `{}` is not finite at {place}; look in its expression for a division by zero, or for a root or a logarithm of a negative number",
            faulty.name, form.name
        );
        Some(Fault { key: None, message })
    }

    pub(crate) fn not_finite(&self, point: usize) -> Fault {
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
            Variable::Width => cell.width,
            Variable::MeshOrder => self.element.layout.order as f64,
            // A boundary face in a level set has only one cell too.
            Variable::Side => 1f64.copysign(cell.sides[face]),
            Variable::FaceSide(face) => cell.sides[usize::from(face)],
            Variable::ReferenceNormal(axis) => {
                self.element.layout.shape.face_normal(face)[usize::from(axis)]
            }
            _ => unreachable!("{input:?} is no input of a program on the reference cell"),
        }
    }
}
