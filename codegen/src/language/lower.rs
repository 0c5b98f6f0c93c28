//! Lowers each statement of a form, and checks that it uses only what exists where it is evaluated.

use super::declarations::{Direction, component_names, lasting};
use super::evaluate::Evaluator;
use super::scope::Scope;
use super::syntax::{Expression, Item, Statement, without_group};
use super::tensor::Tensor;
use super::{projections, weak};
use crate::description::{Assumption, Coefficient, Continuity, Essential, Field, Output, Region, Role, Support};
use crate::graph::{Graph, Id, ONE, ZERO, generic_value};
use crate::{Variable, suggestion};
use bulktrace_elements::{VALUE, raised};
use proc_macro2::Ident;
use std::collections::BTreeMap;
use syn::{Error, Result};

/// A form as scalar expressions of derivatives in space.
#[derive(Default)]
pub(crate) struct Lowered {
    pub graph: Graph,
    pub dimension: usize,
    pub fields: Vec<Field>,
    /// The slots whose exact value follows from other fields.
    pub followers: BTreeMap<usize, Id>,
    /// For each projected slot, the strain of which it is the projection.
    pub sources: Vec<Id>,
    pub coefficients: Vec<Coefficient>,
    /// The potential by [`Region`].
    pub energies: [Option<Id>; 3],
    pub stored: Option<Id>,
    pub essentials: Vec<Essential>,
    /// The expression of each row of the essential quantities.
    pub rows: Vec<Id>,
    pub supports: Vec<Support>,
    pub releases: Vec<Support>,
    pub outputs: Vec<Output>,
    /// Their entries are among those of the outputs.
    pub totals: Vec<Output>,
    pub output_entries: Vec<Id>,
    /// Names, with the squares of the residual and of its scale.
    pub residuals: Vec<(&'static str, [Id; 2])>,
}

impl Lowered {
    pub fn field_of(&self, slot: u16) -> usize {
        self.fields.iter().take_while(|field| field.slots().end <= usize::from(slot)).count()
    }

    pub fn continuity(&self, slot: u16) -> Continuity {
        self.fields[self.field_of(slot)].continuity
    }

    pub fn energy(&self, region: Region) -> Id {
        self.energies[region as usize].unwrap_or(ZERO)
    }
}

pub(super) struct Lowering<'a> {
    pub evaluator: Evaluator<'a>,
    form: Lowered,
    field_values: Vec<Tensor>,
    directions: Vec<Direction>,
}

pub(crate) fn lower(scope: &Scope, dimension: usize, graph: Graph) -> Result<Lowered> {
    let mut lowering = Lowering::new(scope, dimension, graph.clone())?;
    // Supports name essential quantities, wherever those are declared. Outputs with a group come after the others.
    let is_late = |item: &&Item| match item.statement {
        Statement::Output { .. } => without_group(&item.name).is_some(),
        _ => matches!(item.statement, Statement::Support(_) | Statement::Release(_)),
    };
    let ordered = scope.items.iter().filter(|item| !is_late(item)).chain(scope.items.iter().filter(is_late));
    ordered.into_iter().try_for_each(|item| lowering.item(item))?;
    match projections::without_unused(scope, &lowering.form, &lowering.evaluator.graph) {
        Some(simpler) => lower(&simpler, dimension, graph),
        None => lowering.finish(),
    }
}

impl<'a> Lowering<'a> {
    pub fn new(scope: &'a Scope, dimension: usize, graph: Graph) -> Result<Self> {
        for item in &scope.items {
            if let Statement::Dimension(declared) = item.statement
                && declared != dimension
            {
                let message =
                    format!("this form is for dimension {declared}, but cells of dimension {dimension} are asked for");
                return Err(Error::new(item.name.span(), message));
            }
        }
        let mut evaluator = Evaluator::new(scope, dimension, graph);
        let mut form = Lowered { dimension, ..Default::default() };
        let fields = evaluator.declare_fields()?;
        evaluator.declare_coefficients(None, &mut form.coefficients)?;
        let directions = evaluator.directions()?;
        evaluator.declare_coefficients(Some(&directions), &mut form.coefficients)?;
        for (_, declaration, value) in &fields {
            let Some(expression) = &declaration.follows else { continue };
            let pairs = value.pairs(&evaluator.tensor(expression, &[])?, "match");
            for (own, exact) in pairs.map_err(|message| Error::new(expression.span, message))? {
                if let [Variable::Field(slot, _)] = evaluator.graph.variables(&[own])[..] {
                    form.followers.insert(slot.into(), exact);
                }
            }
        }
        form.fields = fields.iter().map(|field| field.0).collect();
        for (index, (_, declaration, value)) in fields.iter().enumerate() {
            if let Some(strain) = &declaration.projects {
                projections::declare(&mut form, index, value, strain, &mut evaluator)?;
            }
        }
        Ok(Lowering { evaluator, form, field_values: fields.into_iter().map(|field| field.2).collect(), directions })
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        let name = &item.name;
        match &item.statement {
            &Statement::Integral { region, weak, ref value, .. } => {
                let mut energy = self.evaluator.scalar(value)?;
                self.check_quadratic(energy, name)?;
                self.check_inputs(&[energy], region, weak, name)?;
                if weak {
                    energy = weak::potential(energy, &mut self.evaluator.graph)
                        .map_err(|message| Error::new(name.span(), message))?;
                }
                let total = &mut self.form.energies[region as usize];
                *total = Some(total.map_or(energy, |before| self.evaluator.graph.add(before, energy)));
            }
            Statement::Stored { value, .. } => {
                let term = self.evaluator.scalar(value)?;
                self.check_inputs(&[term], Region::Cell, false, name)?;
                self.form.stored = Some(self.form.stored.map_or(term, |before| self.evaluator.graph.add(before, term)));
            }
            Statement::Essential { value, against } => self.essential(name, value, against.as_ref())?,
            Statement::Total(value) => {
                let density = self.in_cell(value, name)?.scalar().map_err(|message| Error::new(value.span, message))?;
                // The program of the results has the slope of the level function in its weight.
                let graph = &mut self.evaluator.graph;
                let slopes: Vec<Id> =
                    (0..self.form.dimension).map(|axis| graph.variable(Variable::Level(raised(VALUE, axis)))).collect();
                let slope = graph.norm(&slopes);
                let first = 1 + self.form.output_entries.len();
                self.form.output_entries.push(graph.div(density, slope));
                self.form.totals.push(Output { name: lasting(name), shape: &[], first, field: None, assumption: None });
            }
            Statement::Support(held) | Statement::Release(held) => {
                let rows: Result<Vec<Vec<usize>>> =
                    held.iter().map(|(quantity, component)| self.rows(quantity, component.as_ref())).collect();
                let is_support = matches!(item.statement, Statement::Support(_));
                let list = if is_support { &mut self.form.supports } else { &mut self.form.releases };
                list.push(Support { name: lasting(name), rows: rows?.concat().leak() });
            }
            Statement::Output { value, assumption } => {
                // An output with a group gives way to a plain one of the same name.
                let name = &without_group(name).unwrap_or(name.clone());
                let is_field = |field: &Field| name == field.name && *name != item.name;
                if self.form.outputs.iter().any(|output| name == output.name) || self.form.fields.iter().any(is_field) {
                    return Ok(());
                }
                let value = self.in_cell(value, name)?;
                let assumption = assumption.as_ref().map(|(text, unless)| self.assumption(text, unless)).transpose()?;
                self.output(lasting(name), value, assumption.flatten());
            }
            Statement::Residual { value, scale } => {
                let mut squares = [ZERO; 2];
                for (square, expression) in squares.iter_mut().zip([value].into_iter().chain(scale)) {
                    let entries = self.in_cell(expression, name)?.entries;
                    *square = self.evaluator.graph.dot(entries.iter().map(|&entry| (entry, entry)));
                }
                self.form.residuals.push((lasting(name), squares));
            }
            Statement::Dimension(_)
            | Statement::Field(_)
            | Statement::Coefficient(_)
            | Statement::Let { .. }
            | Statement::Direction(_) => {}
        }
        Ok(())
    }

    fn in_cell(&mut self, expression: &Expression, name: &Ident) -> Result<Tensor> {
        let value = self.evaluator.tensor(expression, &[])?;
        self.check_inputs(&value.entries, Region::Cell, false, name).map(|()| value)
    }

    /// `None` if a form has overridden the coefficient by a definition, which then always gives it.
    fn assumption(&self, text: &str, unless: &Ident) -> Result<Option<Assumption>> {
        let Some(item) = self.evaluator.scope.values().find(|item| item.name == *unless) else {
            return Err(Error::new(unless.span(), format!("unknown coefficient `{unless}`")));
        };
        let Statement::Coefficient(declared) = &item.statement else { return Ok(None) };
        let index =
            self.form.coefficients.iter().position(|known| known.role == declared.role && declared.key == known.name);
        Ok(index.map(|unless| Assumption { text: lasting(&text), unless }))
    }

    fn output(&mut self, name: &'static str, value: Tensor, assumption: Option<Assumption>) {
        let field = self.field_values.iter().position(|field| *field == value);
        self.form.outputs.push(Output {
            name,
            shape: value.shape.leak(),
            first: 1 + self.form.output_entries.len(),
            field,
            assumption,
        });
        self.form.output_entries.extend(value.entries);
    }

    fn check_quadratic(&self, energy: Id, name: &Ident) -> Result<()> {
        let Evaluator { graph, beyond_quadratic, .. } = &self.evaluator;
        if graph.degree(energy) <= 2 {
            return Ok(());
        }
        let span = graph.live(&[energy]).iter().find_map(|id| beyond_quadratic.get(id)).copied();
        Err(Error::new(
            span.unwrap_or(name.span()),
            "this is not quadratic in the fields; a form must give a linear problem",
        ))
    }

    fn check_inputs(&self, roots: &[Id], region: Region, weak: bool, name: &Ident) -> Result<()> {
        for variable in self.evaluator.graph.variables(roots) {
            let fault = match variable {
                Variable::Test(..) if !weak => "`test` belongs in a `weak` statement".into(),
                Variable::Normal(_) | Variable::Side if region == Region::Cell => {
                    "`facet_normal` and `facet_side` do not exist inside a cell".into()
                }
                Variable::Field(slot, derivative) | Variable::Test(slot, derivative) => {
                    let Field { name, continuity, .. } = self.form.fields[self.form.field_of(slot)];
                    match (continuity, region) {
                        (Continuity::Facet, Region::Cell) => {
                            format!("the facet field `{name}` does not exist inside a cell")
                        }
                        (Continuity::Facet, _) if derivative != VALUE => {
                            format!("the facet field `{name}` has no gradient")
                        }
                        _ => continue,
                    }
                }
                Variable::Coefficient(slot, _) if region != Region::Boundary => {
                    match self
                        .form
                        .coefficients
                        .iter()
                        .find(|c| c.role == Role::Boundary && c.slots().contains(&slot.into()))
                    {
                        Some(coefficient) => format!("`{}` exists only in a boundary integral", coefficient.name),
                        None => continue,
                    }
                }
                _ => continue,
            };
            return Err(Error::new(name.span(), fault));
        }
        Ok(())
    }

    fn essential(&mut self, name: &Ident, expression: &Expression, against: Option<&Ident>) -> Result<()> {
        let mut value = self.evaluator.tensor(expression, &[])?;
        self.check_inputs(&value.entries, Region::Facet, false, name)?;
        let (graph, dimension) = (&mut self.evaluator.graph, self.form.dimension);
        let field_of = |variable| match variable {
            Variable::Field(slot, VALUE) if self.form.continuity(slot) != Continuity::Broken => {
                Some(self.form.field_of(slot))
            }
            _ => None,
        };
        let mut fields: Vec<Option<usize>> =
            graph.variables(&value.entries).into_iter().filter(|v| v.is_unknown()).map(field_of).collect();
        fields.dedup();
        let at_rest = graph
            .evaluate(&value.entries, |variable| if variable.is_unknown() { 0.0 } else { generic_value(variable) });
        let linear =
            value.entries.iter().all(|&entry| graph.degree(entry) <= 1) && at_rest.iter().all(|&entry| entry == 0.0);
        let (&[Some(field)], true) = (&fields[..], linear && (value.shape.is_empty() || value.shape == [dimension]))
        else {
            let message =
                "an essential quantity is a scalar or a vector, linear in the value of one continuous or facet field";
            return Err(Error::new(expression.span, message));
        };
        let components = if value.shape.is_empty() { &[] } else { component_names(dimension, &self.directions) };
        for (_, direction) in self.directions.iter().filter(|_| !components.is_empty()) {
            let along = graph.dot(value.entries.iter().copied().zip(direction.iter().copied()));
            value.entries.push(along);
        }
        let conjugate = |load: &Ident| {
            let found = self
                .form
                .coefficients
                .iter()
                .position(|c| c.role == Role::Boundary && load == c.name && c.components == components);
            found.ok_or_else(|| {
                Error::new(load.span(), format!("`{load}` is no boundary coefficient of the same shape"))
            })
        };
        let against = against.map(conjugate).transpose()?;
        self.form.essentials.push(Essential {
            name: lasting(name),
            field,
            components,
            first_row: self.form.rows.len(),
            against,
        });
        self.form.rows.extend(value.entries);
        Ok(())
    }

    fn rows(&self, quantity: &Ident, component: Option<&Ident>) -> Result<Vec<usize>> {
        let find = |word: &Ident, what: &str, names: &[&str]| {
            let hint = suggestion(&word.to_string(), names.iter().copied());
            names
                .iter()
                .position(|name| word == name)
                .ok_or_else(|| Error::new(word.span(), format!("unknown {what} `{word}`{hint}")))
        };
        let names: Vec<&str> = self.form.essentials.iter().map(|essential| essential.name).collect();
        let essential = self.form.essentials[find(quantity, "essential quantity", &names)?];
        match component {
            Some(component) => Ok(vec![essential.first_row + find(component, "component", essential.components)?]),
            None => Ok(essential.rows().take(self.form.dimension).collect()),
        }
    }

    fn finish(mut self) -> Result<Lowered> {
        let (scope, graph) = (self.evaluator.scope, &self.evaluator.graph);
        let energies = Region::ALL.map(|region| self.form.energy(region));
        if graph.degree(energies[0]) < 2 {
            return Err(Error::new(
                scope.name.span(),
                "a form needs an `energy cell` or `weak cell` that is quadratic in its fields",
            ));
        }
        let used: Vec<Variable> = graph.variables(&energies);
        for (index, field) in self.form.fields.iter().enumerate() {
            if !used
                .iter()
                .any(|variable| matches!(*variable, Variable::Field(slot, _) if self.form.field_of(slot) == index))
            {
                let span = scope
                    .values()
                    .find(|item| item.name == field.name)
                    .map_or(scope.name.span(), |item| item.name.span());
                return Err(Error::new(
                    span,
                    format!("the field `{}` is in no integral, so nothing determines it", field.name),
                ));
            }
        }
        // The first continuous field is the main result, so it is always an output, and the first.
        let main = self.form.fields.iter().position(|field| field.continuity == Continuity::Continuous);
        if let Some(main) = main.filter(|_| !self.form.outputs.iter().any(|output| output.field == main)) {
            self.output(self.form.fields[main].name, self.field_values[main].clone(), None);
        }
        self.form.outputs.sort_by_key(|output| output.field != main);
        let mut graph = self.evaluator.graph;
        if self.form.stored.is_none() {
            // The even part of the cell's energy, less its constant, is its quadratic part.
            let [mirrored, at_rest] = [-1.0, 0.0].map(|factor| {
                graph.substitute(&energies[..1], |graph, variable| {
                    let own = variable.is_unknown().then(|| graph.variable(variable))?;
                    Some(graph.scale(factor, own))
                })[0]
            });
            let (half, minus_one) = (graph.constant(0.5), graph.neg(ONE));
            self.form.stored = Some(graph.dot([(half, energies[0]), (half, mirrored), (minus_one, at_rest)]));
        }
        Ok(Lowered { graph, ..self.form })
    }
}
