//! Expressions of named numbers, such as the results of a solve, with their derivatives.

use super::Definitions;
use super::parse::{Grammar, Source};
use super::tokens::{self, Token};
use crate::{Error, Result};
use bulktrace_codegen::Variable;
use bulktrace_codegen::graph::{Graph, Id, ONE, ZERO};

/// An expression of inputs, which are known by their numbers.
#[derive(Clone)]
pub struct Formula {
    graph: Graph,
    root: Id,
    /// Each input that it uses, and the derivative by that.
    slopes: Vec<(usize, Id)>,
}

impl Formula {
    /// The numbers of the inputs that it uses.
    pub fn inputs(&self) -> impl Iterator<Item = usize> + '_ {
        self.slopes.iter().map(|slope| slope.0)
    }

    /// The value, if it uses no input.
    pub fn constant(&self) -> Option<f64> {
        self.graph.value(self.root)
    }

    /// The value, and the derivative by each of [`Formula::inputs`].
    pub fn evaluate(&self, input: impl Fn(usize) -> f64) -> (f64, Vec<f64>) {
        let roots: Vec<Id> = self
            .slopes
            .iter()
            .map(|slope| slope.1)
            .chain([self.root])
            .collect();
        let mut values = self.graph.evaluate(&roots, |variable| {
            input_of(variable).map_or(f64::NAN, &input)
        });
        (values.pop().unwrap_or(f64::NAN), values)
    }
}

fn input_of(variable: Variable) -> Option<usize> {
    if let Variable::Strain(number) = variable {
        Some(number.into())
    } else {
        None
    }
}

impl Definitions {
    /// Makes a name stand for an input of formulas, unless it is defined already.
    pub fn define_input(&mut self, name: &str, number: usize) {
        let input = self.graph.variable(Variable::Strain(number as u16));
        self.define_if_new(name, input);
    }

    /// An expression of the inputs.
    pub fn formula(&mut self, text: &str, key: &str) -> Result<Formula> {
        let root = self.read(Source { text, key }, Grammar::Value)?;
        let mut graph = Graph::default();
        let root = graph.import(&self.graph, root);
        let mut slopes = Vec::new();
        for variable in graph.variables(&[root]) {
            let Some(input) = input_of(variable) else {
                return Err(Error::at(
                    key,
                    "is about whole members, so it cannot depend on a place or a time",
                ));
            };
            slopes.push((
                input,
                graph.differentiate(
                    &[root],
                    |_, other| if other == variable { ONE } else { ZERO },
                )[0],
            ));
        }
        Ok(Formula {
            graph,
            root,
            slopes,
        })
    }

    /// The lesser and the greater side of an inequality.
    pub fn sides(&mut self, text: &str, key: &str) -> Result<[Formula; 2]> {
        self.read(Source { text, key }, Grammar::Inequality)?;
        let tokens = tokens::split(text);
        // It has been read, so there is one sign, and something after it.
        let sign = tokens
            .iter()
            .position(|own| matches!(own.token, Token::AtLeast | Token::AtMost))
            .unwrap_or(0);
        let left = self.formula(&text[..tokens[sign].start], key)?;
        let right = self.formula(&text[tokens[sign + 1].start..], key)?;
        Ok(if tokens[sign].token == Token::AtMost {
            [left, right]
        } else {
            [right, left]
        })
    }
}
