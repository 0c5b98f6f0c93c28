//! Fields that are the projection of a strain: `field assumed: symmetric(dim - 1), projects stretch;`.

use super::evaluate::Evaluator;
use super::lower::Lowered;
use super::scope::Scope;
use super::syntax::{Expression, Statement, as_written};
use super::tensor::Tensor;
use crate::Variable;
use crate::description::{Continuity, Region, Role};
use crate::graph::{Graph, Id, generic_value};
use syn::{Error, Result};

/// Records the strain of each slot of a field, whose entries are `value`, and gives the field the order of that strain.
pub(super) fn declare(
    form: &mut Lowered,
    field: usize,
    value: &Tensor,
    expression: &Expression,
    evaluator: &mut Evaluator,
) -> Result<()> {
    let refuse = |message: &str| Error::new(expression.span, message);
    let strain = evaluator.tensor(expression, &[])?;
    let pairs: Vec<(Id, Id)> = value
        .pairs(&strain, "match")
        .map_err(|message| refuse(&message))?
        .into_iter()
        .collect();
    let graph = &evaluator.graph;
    let variables = graph.variables(&strain.entries);
    let is_material = |slot: u16| {
        form.coefficients
            .iter()
            .any(|known| known.role == Role::Material && known.slots().contains(&slot.into()))
    };
    let is_allowed = |variable: &Variable| match *variable {
        Variable::Field(slot, _) => form.continuity(slot) == Continuity::Continuous,
        Variable::Coefficient(slot, _) => is_material(slot),
        Variable::Test(..) | Variable::Normal(_) | Variable::Side | Variable::Given(_) => false,
        _ => true,
    };
    let at_rest = graph.evaluate(&strain.entries, |input| {
        if input.is_unknown() {
            0.0
        } else {
            generic_value(input)
        }
    });
    let vanishes_at_rest = at_rest.iter().all(|&entry| entry == 0.0);
    let first_slot = variables.iter().find_map(|variable| match *variable {
        Variable::Field(slot, _) => Some(slot),
        _ => None,
    });
    let Some(first_slot) =
        first_slot.filter(|_| vanishes_at_rest && variables.iter().all(is_allowed))
    else {
        return Err(refuse(
            "only a strain can be projected: it is made of continuous fields, vanishes with them, and holds no load",
        ));
    };
    form.fields[field].order = form.fields[form.field_of(first_slot)].order;
    for slot in form.fields[field].slots() {
        let is_of_slot = |own: Id| matches!(graph.variables(&[own])[..], [Variable::Field(own, _)] if usize::from(own) == slot);
        form.sources.extend(
            pairs
                .iter()
                .find(|pair| is_of_slot(pair.0))
                .map(|pair| pair.1),
        );
    }
    Ok(())
}

/// The form with plain definitions in place of the projected fields that no integral uses, if it has any. That happens
/// where a form overrides what its parent projects.
pub(super) fn without_unused(scope: &Scope, form: &Lowered, graph: &Graph) -> Option<Scope> {
    let used = graph.variables(&form.integrands());
    let is_used = |index: usize| {
        used.iter().any(|variable| matches!(*variable, Variable::Field(slot, _) | Variable::Test(slot, _) if form.field_of(slot) == index))
    };
    let unused =
        (0..form.fields.len()).find(|&index| form.fields[index].is_projected && !is_used(index))?;
    let mut simpler = scope.clone();
    for item in &mut simpler.items {
        if let Statement::Field(declaration) = &item.statement
            && as_written(&item.name.to_string()) == form.fields[unused].name
        {
            item.statement = Statement::Let {
                parameters: Vec::new(),
                value: declaration.projects.clone()?,
            };
        }
    }
    Some(simpler)
}

impl Lowered {
    /// Expressions with each projected slot replaced by its strain, as on an endlessly fine mesh.
    pub fn unprojected(&mut self, roots: &[Id]) -> Vec<Id> {
        self.graph
            .substitute(roots, |graph, variable| match variable {
                Variable::Field(slot, derivative) => {
                    Some(graph.in_space(*self.sources.get(usize::from(slot))?, derivative))
                }
                Variable::Test(slot, derivative) => {
                    let strain = graph.in_space(*self.sources.get(usize::from(slot))?, derivative);
                    Some(super::weak::variation(strain, graph))
                }
                _ => None,
            })
    }

    /// Does that to the energies, the outputs and what the followers follow.
    pub fn remove_projections(&mut self) {
        for region in Region::ALL {
            let energy = self.energy(region);
            self.energies[region as usize] = Some(self.unprojected(&[energy])[0]);
            let weak = self.weak(region);
            self.weak[region as usize] = Some(self.unprojected(&[weak])[0]);
        }
        self.stored = self.stored.map(|stored| self.unprojected(&[stored])[0]);
        self.output_entries = self.unprojected(&self.output_entries.clone());
        for (slot, value) in self.followers.clone() {
            let value = self.unprojected(&[value])[0];
            self.followers.insert(slot, value);
        }
    }
}
