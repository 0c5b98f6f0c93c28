//! Numbers the slots of fields and coefficients, and gives their names values.

use super::evaluate::Evaluator;
use super::limits;
use super::syntax::{
    CoefficientDeclaration, FieldDeclaration, Item, Statement, Type, as_written, without_group,
};
use super::tensor::Tensor;
use crate::description::{Coefficient, Field, Role};
use crate::graph::Id;
use crate::{Variable, lasting};
use bulktrace_elements::VALUE;
use syn::{Error, Result};

/// A named direction along which boundary data can be given.
pub(super) type Direction = (&'static str, Vec<Id>);

/// The names of the components of a vector.
pub(super) fn component_names(
    dimension: usize,
    directions: &[Direction],
) -> &'static [&'static str] {
    let axes = ["x", "y", "z"].into_iter().take(dimension);
    lasting::list(axes.chain(directions.iter().map(|direction| direction.0)))
}

impl<'a> Evaluator<'a> {
    /// A tensor of variables, and how many there are.
    pub(super) fn variables(
        &mut self,
        value_type: &Type,
        variable: impl Fn(usize) -> Variable,
    ) -> Result<(Tensor, usize)> {
        let size = value_type
            .size
            .as_ref()
            .map_or(Ok(self.dimension), |size| self.whole_number(size, &[]))?
            .max(1);
        let component = |index: usize| match (index / size, index % size) {
            (row, column) if value_type.symmetric => {
                row.max(column) * (row.max(column) + 1) / 2 + row.min(column)
            }
            _ => index,
        };
        let tensor = Tensor::from_fn(&vec![size; value_type.rank], |index| {
            self.graph.variable(variable(component(index)))
        });
        let count = component(tensor.entries.len() - 1) + 1;
        Ok((tensor, count))
    }

    pub(super) fn declare_fields(&mut self) -> Result<Vec<(Field, &'a FieldDeclaration, Tensor)>> {
        let declaration = |item: &'a Item| {
            if let Statement::Field(field) = &item.statement {
                Some((&item.name, field))
            } else {
                None
            }
        };
        let mut declared: Vec<_> = self.scope.items.iter().filter_map(declaration).collect();
        declared.sort_by_key(|(_, field)| (field.continuity, field.projects.is_none()));
        let (mut fields, mut first_slot) = (Vec::new(), 0);
        for (name, field) in declared {
            let (value, components) = self.variables(&field.value_type, |k| {
                Variable::Field((first_slot + k) as u16, VALUE)
            })?;
            self.bind(name, value.clone());
            let span = name.span();
            let FieldDeclaration {
                continuity, order, ..
            } = *field;
            let (name, is_projected) = (
                lasting::text(&as_written(&name.to_string())),
                field.projects.is_some(),
            );
            fields.push((
                Field {
                    name,
                    continuity,
                    order,
                    is_projected,
                    first_slot,
                    components,
                },
                field,
                value,
            ));
            first_slot += components;
            if first_slot > limits::COMPONENTS {
                let message = format!(
                    "the fields have more components than the limit of {}",
                    limits::COMPONENTS
                );
                return Err(Error::new(span, message));
            }
        }
        Ok(fields)
    }

    /// Declares the coefficients of the boundary, or all the others.
    pub(super) fn declare_coefficients(
        &mut self,
        directions: Option<&[Direction]>,
        all: &mut Vec<Coefficient>,
    ) -> Result<()> {
        for item in &self.scope.items {
            if let Statement::Coefficient(declared) = &item.statement
                && (declared.role == Role::Boundary) == directions.is_some()
            {
                let first_slot = all.last().map_or(0, |last| last.slots().end);
                all.push(self.coefficient(
                    item,
                    declared,
                    first_slot,
                    directions.unwrap_or_default(),
                )?);
            }
        }
        Ok(())
    }

    fn coefficient(
        &mut self,
        item: &Item,
        declared: &CoefficientDeclaration,
        first_slot: usize,
        directions: &[Direction],
    ) -> Result<Coefficient> {
        let directions = if declared.value_type.only_axes {
            &[]
        } else {
            directions
        };
        let slot = |k: usize| Variable::Coefficient((first_slot + k) as u16, [0; 4]);
        // A case gives all entries of a matrix, of which a symmetric coefficient takes the symmetric part.
        let (mut value, _) = self.variables(
            &Type {
                symmetric: false,
                ..declared.value_type.clone()
            },
            slot,
        )?;
        if declared.value_type.symmetric {
            let symmetric = super::builtins::call("sym", &[value], self.dimension, &mut self.graph);
            value = symmetric.map_err(|message| Error::new(item.name.span(), message))?;
        }
        let components: &[&str] = match value.shape[..] {
            [] => &[],
            [length] if length == self.dimension => component_names(length, directions),
            [2, 2] if self.dimension == 2 => &["xx", "xy", "yx", "yy"],
            [3, 3] if self.dimension == 3 => {
                &["xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"]
            }
            _ => {
                return Err(Error::new(
                    item.name.span(),
                    "a coefficient is a scalar, or a vector or a matrix of the size of the dimension",
                ));
            }
        };
        let rank = value.shape.len();
        for (index, (_, direction)) in directions.iter().enumerate().filter(|_| rank == 1) {
            let amount = self.graph.variable(slot(self.dimension + index));
            for (entry, &along) in value.entries.iter_mut().zip(direction) {
                let share = self.graph.mul(amount, along);
                *entry = self.graph.add(*entry, share);
            }
        }
        self.bind(&item.name, value);
        let limits: Result<Vec<_>> = declared
            .limits
            .iter()
            .map(|(comparison, limit)| Ok((*comparison, self.number(limit, &[])?)))
            .collect();
        let default = declared
            .default
            .as_ref()
            .map(|default| self.number(default, &[]))
            .transpose()?;
        // A coefficient with a group gives way to a plain one of the same key, and then stays at its default.
        let takes_key = |other: &Item| match &other.statement {
            Statement::Coefficient(own) => {
                own.role == declared.role
                    && own.key == declared.key
                    && without_group(&other.name).is_none()
            }
            Statement::Essential { .. } => {
                declared.role == Role::Boundary && other.name == declared.key
            }
            _ => false,
        };
        let is_hidden =
            without_group(&item.name).is_some() && self.scope.items.iter().any(takes_key);
        if rank == 2
            && (!declared.limits.is_empty() || default.is_some_and(|default| default != 0.0))
        {
            return Err(Error::new(
                item.name.span(),
                "a matrix takes no limits, and no default but 0",
            ));
        }
        Ok(Coefficient {
            name: lasting::text(&if is_hidden {
                as_written(&item.name.to_string())
            } else {
                declared.key.to_string()
            }),
            doc: lasting::text(&item.doc),
            role: declared.role,
            first_slot,
            components,
            limits: lasting::list(limits?),
            default: default.or((declared.role != Role::Material).then_some(0.0)),
            stiffens: false,
        })
    }

    pub(super) fn directions(&mut self) -> Result<Vec<Direction>> {
        let mut directions = Vec::new();
        for item in &self.scope.items {
            let Statement::Direction(expression) = &item.statement else {
                continue;
            };
            let value = self.tensor(expression, &[])?;
            if value.shape != [self.dimension]
                || value
                    .entries
                    .iter()
                    .any(|&entry| self.graph.degree(entry) > 0)
            {
                return Err(Error::new(
                    expression.span,
                    "a direction is a vector that depends on no field",
                ));
            }
            directions.push((lasting::text(&item.name), value.entries));
        }
        Ok(directions)
    }
}
