//! Lowers each statement of a form, and checks that it uses only what exists where it is evaluated.

use super::declarations::{Direction, component_names};
use super::evaluate::{Evaluator, Stop};
use super::scope::Scope;
use super::syntax::{Expression, Item, Statement, as_written, without_group};
use super::tensor::Tensor;
use super::{limits, memory, projections, weak};
use crate::description::{
    Assumption, Coefficient, Continuity, Essential, Field, Output, Region, Role, Support,
};
use crate::graph::{Graph, Id, ZERO, generic_value};
use crate::{Variable, lasting, suggestion};
use bulktrace_elements::VALUE;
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
    /// By region, the weak terms that are nonlinear or unsymmetric. The others have joined the potential.
    pub weak: [Option<Id>; 3],
    /// For each remembered slot, its next value.
    pub renewals: Vec<Id>,
    pub operators: Vec<DeclaredOperator>,
    pub stored: Option<Id>,
    pub essentials: Vec<Essential>,
    /// The expression of each row of the essential quantities.
    pub rows: Vec<Id>,
    pub supports: Vec<Support>,
    pub releases: Vec<Support>,
    pub outputs: Vec<Output>,
    /// Names, with their densities in the domain.
    pub totals: Vec<(&'static str, Id)>,
    pub output_entries: Vec<Id>,
    /// Names, with the squares of the residual and of its scale.
    pub residuals: Vec<(&'static str, [Id; 2])>,
}

/// A potential that is no part of the equations.
pub(crate) struct DeclaredOperator {
    pub name: String,
    /// By [`Region`].
    pub potentials: [Option<Id>; 3],
}

impl Lowered {
    pub fn field_of(&self, slot: u16) -> usize {
        self.fields
            .iter()
            .take_while(|field| field.slots().end <= usize::from(slot))
            .count()
    }

    /// The first continuous field, or else the first of all that is no projection.
    pub fn main_field(&self) -> usize {
        let continuous = self
            .fields
            .iter()
            .position(|field| field.continuity == Continuity::Continuous);
        continuous
            .or(self.fields.iter().position(|field| !field.is_projected))
            .unwrap_or(0)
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
        _ => matches!(
            item.statement,
            Statement::Support(_) | Statement::Release(_)
        ),
    };
    let ordered = scope
        .items
        .iter()
        .filter(|item| !is_late(item))
        .chain(scope.items.iter().filter(is_late));
    ordered
        .into_iter()
        .try_for_each(|item| lowering.item(item))?;
    match projections::without_unused(scope, &lowering.form, &lowering.evaluator.graph) {
        Some(simpler) => lower(&simpler, dimension, graph),
        None => lowering.finish(),
    }
}

/// Finds the mistakes that show before the dimension is known, and before another form has defined the names that this
/// one leaves open.
pub(crate) fn check_early(scope: &Scope) -> Result<()> {
    let mut mistake = None;
    for dimension in [3, 2]
        .into_iter()
        .filter(|&dimension| scope.allows(dimension))
    {
        // What the declarations lack, an heir may add.
        let Ok(mut lowering) = Lowering::new(scope, dimension, Graph::default()) else {
            return Ok(());
        };
        let mut checked = scope.items.iter().filter(|item| {
            !matches!(
                item.statement,
                Statement::Support(_) | Statement::Release(_)
            )
        });
        mistake = checked.find_map(|item| {
            lowering.evaluator.stop = None;
            let error = lowering.item(item).err()?;
            let is_of_expression = lowering.evaluator.stop == Some(Stop::Operands);
            is_of_expression.then_some(error)
        });
        if mistake.is_none() {
            break;
        }
    }
    mistake.map_or(Ok(()), Err)
}

impl<'a> Lowering<'a> {
    pub fn new(scope: &'a Scope, dimension: usize, graph: Graph) -> Result<Self> {
        for item in &scope.items {
            if let Statement::Dimension(declared) = item.statement
                && declared != dimension
            {
                let message = format!(
                    "this form is for dimension {declared}, but cells of dimension {dimension} are asked for"
                );
                return Err(Error::new(item.name.span(), message));
            }
        }
        let mut evaluator = Evaluator::new(scope, dimension, graph);
        let mut form = Lowered {
            dimension,
            ..Default::default()
        };
        let fields = evaluator.declare_fields()?;
        let remembered = memory::declare(&mut evaluator)?;
        evaluator.declare_coefficients(None, &mut form.coefficients)?;
        let directions = evaluator.directions()?;
        evaluator.declare_coefficients(Some(&directions), &mut form.coefficients)?;
        for (_, declaration, value) in &fields {
            let Some(expression) = &declaration.follows else {
                continue;
            };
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
        form.renewals = memory::renewals(&remembered, &mut evaluator)?;
        Ok(Lowering {
            evaluator,
            form,
            field_values: fields.into_iter().map(|field| field.2).collect(),
            directions,
        })
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        let name = &item.name;
        match &item.statement {
            &Statement::Integral {
                region,
                weak,
                ref value,
                ..
            } => self.integral(name, region, weak, value)?,
            Statement::Operator { in_cell, on_facets } => {
                match self.operator(name, in_cell, on_facets.as_ref()) {
                    Err(_) if self.evaluator.scope.can_do_without(name) => {}
                    operator => self.form.operators.push(operator?),
                }
            }
            Statement::Stored { value, .. } => {
                let term = self.evaluator.scalar(value)?;
                self.check_result(&[term], Region::Cell, name)?;
                self.form.stored = Some(
                    self.form
                        .stored
                        .map_or(term, |before| self.evaluator.graph.add(before, term)),
                );
            }
            Statement::Essential { value, against } => {
                self.essential(name, value, against.as_ref())?
            }
            Statement::Total(value) => {
                let density = self
                    .in_cell(value, name)?
                    .scalar()
                    .map_err(|message| Error::new(value.span, message))?;
                self.form.totals.push((lasting::text(name), density));
            }
            Statement::Support(held) | Statement::Release(held) => {
                let rows: Result<Vec<Vec<usize>>> = held
                    .iter()
                    .map(|(quantity, component)| self.rows(quantity, component.as_ref()))
                    .collect();
                let is_support = matches!(item.statement, Statement::Support(_));
                let list = if is_support {
                    &mut self.form.supports
                } else {
                    &mut self.form.releases
                };
                list.push(Support {
                    name: lasting::text(name),
                    rows: lasting::list(rows?.concat()),
                });
            }
            Statement::Output {
                value,
                assumption,
                whole,
            } => {
                // An output with a group gives way to a plain one of the same name.
                let name = &without_group(name).unwrap_or(name.clone());
                let is_field = |field: &Field| name == field.name && *name != item.name;
                if self.form.outputs.iter().any(|output| name == output.name)
                    || self.form.fields.iter().any(is_field)
                {
                    return Ok(());
                }
                let value = self.in_cell(value, name)?;
                let assumption = assumption
                    .as_ref()
                    .map(|(text, unless)| self.assumption(text, unless))
                    .transpose()?;
                let whole = whole.as_ref().map(|whole| self.whole(whole)).transpose()?;
                self.output(
                    lasting::text(name),
                    value,
                    assumption.flatten(),
                    whole.flatten(),
                );
            }
            Statement::Residual { value, scale } => {
                let mut squares = [ZERO; 2];
                for (square, expression) in squares.iter_mut().zip([value].into_iter().chain(scale))
                {
                    let entries = self.in_cell(expression, name)?.entries;
                    *square = self
                        .evaluator
                        .graph
                        .dot(entries.iter().map(|&entry| (entry, entry)));
                }
                self.form.residuals.push((lasting::text(name), squares));
            }
            Statement::Dimension(_)
            | Statement::Field(_)
            | Statement::Coefficient(_)
            | Statement::Let { .. }
            | Statement::Remember { .. }
            | Statement::Omit
            | Statement::Direction(_) => {}
        }
        Ok(())
    }

    fn in_cell(&mut self, expression: &Expression, name: &Ident) -> Result<Tensor> {
        let value = self.evaluator.tensor(expression, &[])?;
        self.check_result(&value.entries, Region::Cell, name)
            .map(|()| value)
    }

    /// `None` if a form has overridden the coefficient by a definition, which then always gives it.
    fn assumption(&self, text: &str, unless: &Ident) -> Result<Option<Assumption>> {
        let Some(item) = self
            .evaluator
            .scope
            .values()
            .find(|item| item.name == *unless)
        else {
            return Err(Error::new(
                unless.span(),
                format!("unknown coefficient `{unless}`"),
            ));
        };
        let Statement::Coefficient(declared) = &item.statement else {
            return Ok(None);
        };
        let index = self
            .form
            .coefficients
            .iter()
            .position(|known| known.role == declared.role && declared.key == known.name);
        Ok(index.map(|unless| Assumption {
            text: lasting::text(&text),
            unless,
        }))
    }

    /// The index of an earlier output. `None` if a form has omitted it, or declares it later.
    fn whole(&self, name: &Ident) -> Result<Option<usize>> {
        let is_declared = |item: &Item| {
            item.name == *name
                && matches!(item.statement, Statement::Output { .. } | Statement::Omit)
        };
        if !self.evaluator.scope.items.iter().any(is_declared) {
            return Err(Error::new(name.span(), format!("unknown output `{name}`")));
        }
        Ok(self
            .form
            .outputs
            .iter()
            .position(|output| name == output.name))
    }

    fn output(
        &mut self,
        name: &'static str,
        value: Tensor,
        assumption: Option<Assumption>,
        whole: Option<usize>,
    ) {
        let field = self.field_values.iter().position(|field| *field == value);
        self.form.outputs.push(Output {
            name,
            shape: lasting::list(value.shape),
            first: 1 + self.form.output_entries.len(),
            field,
            assumption,
            whole,
        });
        self.form.output_entries.extend(value.entries);
    }

    fn operator(
        &mut self,
        name: &Ident,
        in_cell: &Expression,
        on_facets: Option<&Expression>,
    ) -> Result<DeclaredOperator> {
        let mut potentials = [None; 3];
        for (region, expression) in [(Region::Cell, Some(in_cell)), (Region::Facet, on_facets)] {
            if let Some(expression) = expression {
                let potential = self.evaluator.scalar(expression)?;
                self.check_result(&[potential], region, name)?;
                potentials[region as usize] = Some(potential);
            }
        }
        Ok(DeclaredOperator {
            name: as_written(&name.to_string()),
            potentials,
        })
    }

    fn integral(
        &mut self,
        name: &Ident,
        region: Region,
        is_weak: bool,
        expression: &Expression,
    ) -> Result<()> {
        let term = self.evaluator.scalar(expression)?;
        self.check_inputs(&[term], region, is_weak, name)?;
        let graph = &self.evaluator.graph;
        self.check_inputs(&self.form.renewals_for(&[term], graph), region, false, name)?;
        if is_weak && !weak::is_linear_in_tests(term, graph) {
            return Err(Error::new(
                name.span(),
                "each term of a weak form needs exactly one `test(...)`",
            ));
        }
        let unknowns = graph
            .variables(&[term])
            .into_iter()
            .filter(|variable| variable.is_unknown())
            .count();
        if unknowns * graph.operations(&[term]) > limits::TANGENT_OPERATIONS && !graph.is_literal()
        {
            let limit = limits::TANGENT_OPERATIONS;
            let message =
                format!("the tangent of this integral would pass the limit of {limit} operations");
            return Err(Error::new(name.span(), message));
        }
        self.add_term(region, is_weak, term);
        Ok(())
    }

    /// Weak terms join the potential as soon as their sum has one.
    fn add_term(&mut self, region: Region, is_weak: bool, mut term: Id) {
        let graph = &mut self.evaluator.graph;
        if is_weak {
            let pending = &mut self.form.weak[region as usize];
            let sum = pending
                .take()
                .map_or(term, |before| graph.add(before, term));
            let Some(potential) = weak::potential(sum, graph) else {
                *pending = Some(sum);
                return;
            };
            term = potential;
        }
        let total = &mut self.form.energies[region as usize];
        *total = Some(total.map_or(term, |before| graph.add(before, term)));
    }

    /// Checks what is evaluated away from the quadrature points of the integrals.
    fn check_result(&self, roots: &[Id], region: Region, name: &Ident) -> Result<()> {
        if self
            .evaluator
            .graph
            .variables(roots)
            .iter()
            .any(|variable| matches!(variable, Variable::Given(_)))
        {
            return Err(Error::new(
                name.span(),
                "a remembered value exists only in `energy` and `weak` statements",
            ));
        }
        self.check_inputs(roots, region, false, name)
    }

    fn check_inputs(&self, roots: &[Id], region: Region, weak: bool, name: &Ident) -> Result<()> {
        for variable in self.evaluator.graph.variables(roots) {
            let fault = match variable {
                Variable::Test(..) if !weak => "`test` belongs in a `weak` statement".into(),
                Variable::Normal(_) | Variable::Side if region == Region::Cell => {
                    "`facet_normal` and `facet_side` do not exist inside a cell".into()
                }
                Variable::Field(slot, derivative) | Variable::Test(slot, derivative) => {
                    let Field {
                        name, continuity, ..
                    } = self.form.fields[self.form.field_of(slot)];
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
                        Some(coefficient) => {
                            format!("`{}` exists only in a boundary integral", coefficient.name)
                        }
                        None => continue,
                    }
                }
                _ => continue,
            };
            return Err(Error::new(name.span(), fault));
        }
        Ok(())
    }

    fn essential(
        &mut self,
        name: &Ident,
        expression: &Expression,
        against: Option<&Ident>,
    ) -> Result<()> {
        let mut value = self.evaluator.tensor(expression, &[])?;
        self.check_result(&value.entries, Region::Facet, name)?;
        let (graph, dimension) = (&mut self.evaluator.graph, self.form.dimension);
        let field_of = |variable| match variable {
            Variable::Field(slot, VALUE) if self.form.continuity(slot) != Continuity::Broken => {
                Some(self.form.field_of(slot))
            }
            _ => None,
        };
        let mut fields: Vec<Option<usize>> = graph
            .variables(&value.entries)
            .into_iter()
            .filter(|v| v.is_unknown())
            .map(field_of)
            .collect();
        fields.dedup();
        let at_rest = graph.evaluate(&value.entries, |variable| {
            if variable.is_unknown() {
                0.0
            } else {
                generic_value(variable)
            }
        });
        let linear = value.entries.iter().all(|&entry| graph.degree(entry) <= 1)
            && at_rest.iter().all(|&entry| entry == 0.0);
        let (&[Some(field)], true) = (
            &fields[..],
            linear && (value.shape.is_empty() || value.shape == [dimension]),
        ) else {
            let message = "an essential quantity is a scalar or a vector, linear in the value of one continuous or facet field";
            return Err(Error::new(expression.span, message));
        };
        let components = if value.shape.is_empty() {
            &[]
        } else {
            component_names(dimension, &self.directions)
        };
        for (_, direction) in self.directions.iter().filter(|_| !components.is_empty()) {
            let along = graph.dot(value.entries.iter().copied().zip(direction.iter().copied()));
            value.entries.push(along);
        }
        let conjugate = |load: &Ident| {
            // The coefficient may be named as in the form, or by its key in case files.
            let key = match self
                .evaluator
                .scope
                .values()
                .find(|item| item.name == *load)
            {
                Some(Item {
                    statement: Statement::Coefficient(declared),
                    ..
                }) if declared.role == Role::Boundary => &declared.key,
                _ => load,
            };
            let found = self.form.coefficients.iter().position(|c| {
                c.role == Role::Boundary && key == c.name && c.components == components
            });
            found.ok_or_else(|| {
                Error::new(
                    load.span(),
                    format!("`{load}` is no boundary coefficient of the same shape"),
                )
            })
        };
        let against = against.map(conjugate).transpose()?;
        self.form.essentials.push(Essential {
            name: lasting::text(name),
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
        let names: Vec<&str> = self
            .form
            .essentials
            .iter()
            .map(|essential| essential.name)
            .collect();
        let essential = self.form.essentials[find(quantity, "essential quantity", &names)?];
        match component {
            Some(component) => Ok(vec![
                essential.first_row + find(component, "component", essential.components)?,
            ]),
            None => Ok(essential.rows().take(self.form.dimension).collect()),
        }
    }

    fn finish(mut self) -> Result<Lowered> {
        let (scope, graph) = (self.evaluator.scope, &self.evaluator.graph);
        if self
            .form
            .fields
            .iter()
            .all(|field| field.continuity == Continuity::Facet)
        {
            return Err(Error::new(
                scope.name.span(),
                "a form needs a field in its cells, such as `field u: vector;`",
            ));
        }
        if graph.degree(self.form.energy(Region::Cell)) < 2
            && graph.degree(self.form.weak(Region::Cell)) < 2
        {
            return Err(Error::new(
                scope.name.span(),
                "a form needs an `energy cell` or `weak cell` that is at least quadratic in its fields",
            ));
        }
        let used: Vec<Variable> = graph.variables(&self.form.integrands());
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
        // The main field is always an output, and is listed first.
        let main = self.form.main_field();
        if !self
            .form
            .outputs
            .iter()
            .any(|output| output.field == Some(main))
        {
            self.output(
                self.form.fields[main].name,
                self.field_values[main].clone(),
                None,
                None,
            );
        }
        self.form
            .outputs
            .sort_by_key(|output| output.field != Some(main));
        let mut form = Lowered {
            graph: self.evaluator.graph,
            ..self.form
        };
        if form
            .renewals_for(&form.integrands(), &form.graph)
            .is_empty()
        {
            form.renewals.clear();
        }
        if form.stored.is_none() {
            let stored = form.default_stored();
            if form
                .graph
                .variables(&[stored])
                .iter()
                .any(|variable| matches!(variable, Variable::Given(_)))
            {
                let message = "a form that remembers values in its cells must say what is `stored`";
                return Err(Error::new(scope.name.span(), message));
            }
            form.stored = Some(stored);
        }
        Ok(form)
    }
}
