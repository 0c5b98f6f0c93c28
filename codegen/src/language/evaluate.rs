//! Lowers tensor expressions to the scalar graph, checking names and shapes on the way.

use super::scope::Scope;
use super::syntax::{Expression, GROUP_MARK, Item, Kind, Statement};
use super::tensor::{Outcome, Tensor};
use super::{builtins, limits};
use crate::graph::{Binary, Graph, Id};
use crate::suggestion;
use proc_macro2::Ident;
use rustc_hash::FxHashMap;
use syn::{Error, Result};

/// Parameters and summation indices, the innermost last.
pub(crate) type Locals = [(Ident, Tensor)];

/// The errors that callers treat in their own way.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stop {
    /// A form that extends this one may still define the name.
    UnknownName,
    /// An operation does not suit its operands.
    Operands,
}

pub(crate) struct Evaluator<'a> {
    pub scope: &'a Scope,
    pub dimension: usize,
    pub graph: Graph,
    /// Fields, coefficients and the definitions evaluated so far.
    values: FxHashMap<Ident, Tensor>,
    /// The definitions being evaluated, to catch one that needs itself.
    open: Vec<Ident>,
    /// How many expressions are being evaluated, each within the last.
    depth: usize,
    /// The entries of all tensors so far.
    evaluated_entries: usize,
    /// Why the evaluation stopped, if it did.
    pub stop: Option<Stop>,
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a Scope, dimension: usize, graph: Graph) -> Self {
        Evaluator {
            scope,
            dimension,
            graph,
            values: Default::default(),
            open: Vec::new(),
            depth: 0,
            evaluated_entries: 0,
            stop: None,
        }
    }

    pub fn bind(&mut self, name: &Ident, value: Tensor) {
        self.christen(name, &value);
        self.values.insert(name.clone(), value);
    }

    fn christen(&mut self, name: &Ident, value: &Tensor) {
        let name = name.to_string().replace(GROUP_MARK, "_");
        for (index, &entry) in value.entries.iter().enumerate() {
            self.graph
                .christen(entry, &format!("{name}{}", value.suffix(index)));
        }
    }

    pub fn scalar(&mut self, expression: &Expression) -> Result<Id> {
        self.tensor(expression, &[])?
            .scalar()
            .map_err(|message| Error::new(expression.span, message))
    }

    pub fn number(&mut self, expression: &Expression, locals: &Locals) -> Result<f64> {
        let value = self
            .tensor(expression, locals)?
            .scalar()
            .ok()
            .and_then(|id| self.graph.value(id));
        value
            .filter(|value| value.is_finite())
            .ok_or_else(|| Error::new(expression.span, "expected a constant number"))
    }

    pub fn whole_number(&mut self, expression: &Expression, locals: &Locals) -> Result<usize> {
        match self.number(expression, locals)? {
            value if value.fract() == 0.0 && (0.0..=64.0).contains(&value) => Ok(value as usize),
            _ => Err(Error::new(
                expression.span,
                "expected a whole number from 0 to 64",
            )),
        }
    }

    pub fn tensor(&mut self, expression: &Expression, locals: &Locals) -> Result<Tensor> {
        let past = |limit: usize, what: &str| {
            Err(Error::new(
                expression.span,
                format!("here the form passes the limit of {limit} {what}"),
            ))
        };
        if self.depth == limits::EVALUATION_DEPTH {
            return past(
                limits::EVALUATION_DEPTH,
                "on the depth of its definitions and operations",
            );
        }
        self.depth += 1;
        let tensor = self.unlimited_tensor(expression, locals);
        self.depth -= 1;
        let tensor = tensor?;
        self.evaluated_entries += tensor.entries.len();
        if tensor.entries.len() > limits::TENSOR_ENTRIES {
            past(limits::TENSOR_ENTRIES, "entries of a tensor")
        } else if self.graph.size() > limits::OPERATIONS && !self.graph.is_literal() {
            past(limits::OPERATIONS, "operations")
        } else if self.evaluated_entries > limits::EVALUATED_ENTRIES {
            past(limits::EVALUATED_ENTRIES, "evaluated entries")
        } else {
            Ok(tensor)
        }
    }

    fn unlimited_tensor(&mut self, expression: &Expression, locals: &Locals) -> Result<Tensor> {
        let outcome = match &expression.kind {
            Kind::Number(value) => Ok(self.graph.constant(*value).into()),
            Kind::Name(name) => Ok(self.named(name, locals)?),
            Kind::Negation(inner) => Ok(self
                .tensor(inner, locals)?
                .map(|entry| self.graph.neg(entry))),
            Kind::Operation(symbol, left, right) => {
                let (left, right) = (self.tensor(left, locals)?, self.tensor(right, locals)?);
                operate(*symbol, &left, &right, &mut self.graph)
            }
            Kind::Call(name, arguments) => self.call(name, arguments, locals)?,
            Kind::Index(base, index) => self
                .tensor(base, locals)?
                .part(self.whole_number(index, locals)?),
            Kind::List(parts) => Tensor::stack(&self.all(parts, locals)?),
            Kind::Choice(parts) => {
                let branch = self.chosen(parts, locals)?;
                Ok(self.tensor(branch, locals)?)
            }
        };
        let tensor = outcome.map_err(|message| {
            self.stop = Some(Stop::Operands);
            Error::new(expression.span, message)
        })?;
        for &entry in &tensor.entries {
            if self
                .graph
                .value(entry)
                .is_some_and(|value| !value.is_finite())
            {
                return Err(Error::new(expression.span, "this is not a finite number"));
            }
        }
        Ok(tensor)
    }

    pub fn chosen<'e>(
        &mut self,
        [left, right, equal, other]: &'e [Expression; 4],
        locals: &Locals,
    ) -> Result<&'e Expression> {
        Ok(
            if self.number(left, locals)? == self.number(right, locals)? {
                equal
            } else {
                other
            },
        )
    }

    fn all(&mut self, expressions: &[Expression], locals: &Locals) -> Result<Vec<Tensor>> {
        expressions
            .iter()
            .map(|expression| self.tensor(expression, locals))
            .collect()
    }

    /// The parameters and body of a `let`.
    pub fn definition(&self, name: &Ident) -> Option<(&'a [Ident], &'a Expression)> {
        match self.scope.values().find(|item| item.name == *name)? {
            Item {
                statement: Statement::Let { parameters, value },
                ..
            } => Some((parameters, value)),
            _ => None,
        }
    }

    fn unknown(&mut self, name: &Ident, locals: &Locals) -> Error {
        self.stop = Some(Stop::UnknownName);
        let open = self.scope.left_open();
        if open.contains(&name) {
            let names: Vec<String> = open.iter().map(|name| format!("`{name}`")).collect();
            let message = format!(
                "the forms that `{}` extends use {}, which nothing defines; define each with `let`, or also extend a form that does",
                self.scope.name,
                names.join(", ")
            );
            return Error::new(self.scope.name.span(), message);
        }
        let declared = self
            .scope
            .values()
            .map(|item| &item.name)
            .chain(locals.iter().map(|local| &local.0));
        let known: Vec<String> = declared
            .map(Ident::to_string)
            .chain(builtins::names().map(String::from))
            .collect();
        let message = match known.iter().any(|known| name == known) {
            true => format!(
                "`{name}` cannot be used like this: a function takes arguments, and a value takes none"
            ),
            false => {
                format!(
                    "unknown name `{name}`{}",
                    suggestion(&name.to_string(), known.iter().map(String::as_str))
                )
            }
        };
        Error::new(name.span(), message)
    }

    fn named(&mut self, name: &Ident, locals: &Locals) -> Result<Tensor> {
        let local = locals
            .iter()
            .rev()
            .find(|local| local.0 == *name)
            .map(|local| &local.1);
        if let Some(value) = local.or(self.values.get(name)) {
            return Ok(value.clone());
        }
        let value = match self.definition(name) {
            Some(([], body)) => self.expand(name, body, &[])?,
            _ => builtins::value(&name.to_string(), self.dimension, &mut self.graph)
                .ok_or_else(|| self.unknown(name, locals))?,
        };
        self.bind(name, value.clone());
        Ok(value)
    }

    fn expand(&mut self, name: &Ident, body: &Expression, locals: &Locals) -> Result<Tensor> {
        if self.open.contains(name) {
            return Err(Error::new(
                name.span(),
                format!("`{name}` is defined in terms of itself"),
            ));
        }
        self.open.push(name.clone());
        let value = self.tensor(body, locals);
        self.open.pop();
        value
    }

    fn call(&mut self, name: &Ident, arguments: &[Expression], locals: &Locals) -> Result<Outcome> {
        let definition = self
            .definition(name)
            .filter(|(parameters, _)| !parameters.is_empty());
        let arity = definition
            .map(|(parameters, _)| parameters.len())
            .or(builtins::arity(&name.to_string()));
        let arity = arity.ok_or_else(|| self.unknown(name, locals))?;
        if arguments.len() != arity {
            let plural = if arity == 1 { "" } else { "s" };
            return Ok(Err(format!(
                "`{name}` takes {arity} argument{plural}, not {}",
                arguments.len()
            )));
        }
        if name == "sum" {
            return self.sum(&arguments[0], &arguments[1], locals).map(Ok);
        }
        let arguments = self.all(arguments, locals)?;
        let Some((parameters, body)) = definition else {
            return Ok(builtins::call(
                &name.to_string(),
                &arguments,
                self.dimension,
                &mut self.graph,
            ));
        };
        // The body may be another author's, so blame the call as well as naming the fault.
        let value = self.expand(
            name,
            body,
            &parameters
                .iter()
                .cloned()
                .zip(arguments)
                .collect::<Vec<_>>(),
        );
        match value {
            Err(error) if self.stop == Some(Stop::Operands) => {
                Ok(Err(format!("{error}, in `{name}`")))
            }
            other => other.map(Ok),
        }
    }

    fn sum(&mut self, index: &Expression, term: &Expression, locals: &Locals) -> Result<Tensor> {
        let Kind::Name(index) = &index.kind else {
            return Err(Error::new(index.span, "expected the name of the index"));
        };
        let mut terms = Vec::new();
        for value in 0..self.dimension {
            let bound = (index.clone(), self.graph.constant(value as f64).into());
            terms.push(self.tensor(term, &[locals, &[bound]].concat())?);
        }
        Tensor::stack(&terms).map_err(|message| Error::new(term.span, message))?;
        Ok(Tensor::from_fn(&terms[0].shape, |k| {
            self.graph.sum(terms.iter().map(|term| term.entries[k]))
        }))
    }
}

fn operate(symbol: char, left: &Tensor, right: &Tensor, graph: &mut Graph) -> Outcome {
    match (symbol, left.shape.len(), right.shape.len()) {
        ('+', ..) => left.zip(right, "add", |a, b| graph.add(a, b)),
        ('-', ..) => left.zip(right, "subtract", |a, b| graph.sub(a, b)),
        ('*', 0, _) | ('*', _, 0) => Ok(left.outer(right, graph)),
        ('*', 1, 1) => {
            Err("cannot multiply two vectors with `*`; use `dot`, `outer` or `cross`".into())
        }
        ('*', ..) if left.entries.len() * right.entries.len() > limits::OPERATIONS => Err(format!(
            "the product of {left} and {right} is past the limit of {} operations",
            limits::OPERATIONS
        )),
        ('*', ..) => left.contract(right, graph),
        ('/', ..) => right
            .scalar()
            .map(|divisor| left.map(|entry| graph.div(entry, divisor))),
        _ => Ok(graph
            .binary(Binary::Pow, left.scalar()?, right.scalar()?)
            .into()),
    }
}
