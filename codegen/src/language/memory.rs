//! Values that a point keeps from one load step to the next: `remember before::turn = turn;`.

use super::evaluate::Evaluator;
use super::limits;
use super::lower::Lowered;
use super::syntax::{Expression, Statement};
use super::tensor::Tensor;
use crate::Variable;
use crate::graph::{Graph, Id, ZERO};
use syn::{Error, Result};

/// Gives each remembered name its variables. Returns them with the expressions that renew them.
pub(super) fn declare<'a>(evaluator: &mut Evaluator<'a>) -> Result<Vec<(Tensor, &'a Expression)>> {
    let mut declared = Vec::new();
    let mut first = 0;
    for item in &evaluator.scope.items {
        let Statement::Remember { value_type, value } = &item.statement else {
            continue;
        };
        let (variables, count) =
            evaluator.variables(value_type, |k| Variable::Given((first + k) as u16))?;
        first += count;
        if first > limits::COMPONENTS {
            let message = format!(
                "more components are remembered than the limit of {}",
                limits::COMPONENTS
            );
            return Err(Error::new(item.name.span(), message));
        }
        evaluator.bind(&item.name, variables.clone());
        declared.push((variables, value));
    }
    Ok(declared)
}

/// The next value of each remembered slot.
pub(super) fn renewals(
    declared: &[(Tensor, &Expression)],
    evaluator: &mut Evaluator,
) -> Result<Vec<Id>> {
    let mut renewals = Vec::new();
    for (variables, expression) in declared {
        let pairs = variables.pairs(&evaluator.tensor(expression, &[])?, "match");
        for (variable, next) in pairs.map_err(|message| Error::new(expression.span, message))? {
            if let [Variable::Given(slot)] = evaluator.graph.variables(&[variable])[..] {
                renewals.resize(renewals.len().max(usize::from(slot) + 1), ZERO);
                renewals[usize::from(slot)] = next;
            }
        }
    }
    Ok(renewals)
}

impl Lowered {
    /// The renewals of the slots that `roots` need, directly or through other slots, and zero for the rest. Empty if they
    /// need none.
    pub fn renewals_for(&self, roots: &[Id], graph: &Graph) -> Vec<Id> {
        let mut needed: Vec<Id> = Vec::new();
        loop {
            let mut next = needed.clone();
            for variable in graph.variables(&[roots, &needed].concat()) {
                if let Variable::Given(slot) = variable {
                    next.resize(self.renewals.len(), ZERO);
                    next[usize::from(slot)] = self.renewals[usize::from(slot)];
                }
            }
            if next == needed {
                return needed;
            }
            needed = next;
        }
    }
}
