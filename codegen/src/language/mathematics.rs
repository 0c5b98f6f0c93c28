//! Prints the weak form that a form's potential gives, by varying its tensor expressions.

use super::evaluate::Evaluator;
use super::lower::Lowering;
use super::scope::Scope;
use super::syntax::{Expression, Kind, Statement};
use crate::description::Region;
use crate::graph::Graph;
use proc_macro2::Ident;
use std::fmt::{Display, Formatter, Write};
use syn::Result;

/// The function that marks a variation.
const DELTA: &str = "test";

impl Expression {
    fn with(&self, kind: Kind) -> Expression {
        Expression {
            kind,
            span: self.span,
        }
    }

    pub(super) fn children(&self) -> Vec<&Expression> {
        match &self.kind {
            Kind::Number(_) | Kind::Name(_) => Vec::new(),
            Kind::Negation(inner) => vec![inner],
            Kind::Operation(_, left, right) | Kind::Index(left, right) => vec![left, right],
            Kind::Call(_, parts) | Kind::List(parts) => parts.iter().collect(),
            Kind::Choice(parts) => parts.iter().collect(),
        }
    }

    fn map_children(&self, mut change: impl FnMut(usize, &Expression) -> Expression) -> Expression {
        let new: Vec<Expression> = self
            .children()
            .into_iter()
            .enumerate()
            .map(|(index, child)| change(index, child))
            .collect();
        let boxed = |index: usize| Box::new(new[index].clone());
        self.with(match &self.kind {
            Kind::Number(_) | Kind::Name(_) => self.kind.clone(),
            Kind::Negation(_) => Kind::Negation(boxed(0)),
            Kind::Operation(symbol, ..) => Kind::Operation(*symbol, boxed(0), boxed(1)),
            Kind::Index(..) => Kind::Index(boxed(0), boxed(1)),
            Kind::Call(name, _) => Kind::Call(name.clone(), new),
            Kind::List(_) => Kind::List(new),
            Kind::Choice(_) => {
                Kind::Choice(Box::new(std::array::from_fn(|index| new[index].clone())))
            }
        })
    }

    fn replace(&self, names: &[Ident], values: &[Expression]) -> Expression {
        match &self.kind {
            Kind::Name(name) => names
                .iter()
                .position(|known| known == name)
                .map_or(self, |index| &values[index])
                .clone(),
            _ => self.map_children(|_, child| child.replace(names, values)),
        }
    }

    /// How tightly the printed expression holds together.
    fn strength(&self) -> u8 {
        match &self.kind {
            Kind::Operation('+' | '-', ..) | Kind::Choice(_) => 1,
            Kind::Operation('*' | '/', ..) | Kind::Negation(_) => 3,
            Kind::Operation(..) => 4,
            Kind::Call(name, _)
                if ["dot", "ddot", "outer", "cross", "sum"]
                    .iter()
                    .any(|infix| name == infix) =>
            {
                2
            }
            _ => 5,
        }
    }

    fn operand(&self, strength: u8) -> String {
        if self.strength() < strength {
            format!("({self})")
        } else {
            self.to_string()
        }
    }
}

impl Display for Expression {
    fn fmt(&self, out: &mut Formatter) -> std::fmt::Result {
        let listed = |parts: &[Expression]| {
            parts
                .iter()
                .map(Expression::to_string)
                .collect::<Vec<_>>()
                .join(", ")
        };
        match &self.kind {
            Kind::Number(value) if *value != 0.0 && value.abs() < 1e-3 => write!(out, "{value:e}"),
            Kind::Number(value) => write!(out, "{value}"),
            Kind::Name(name) if name == "phi" => write!(out, "φ"),
            Kind::Name(name) => write!(out, "{name}"),
            Kind::Negation(inner) => write!(out, "−{}", inner.operand(2)),
            Kind::Operation('+', a, b) => write!(out, "{a} + {b}"),
            Kind::Operation('-', a, b) => write!(out, "{a} − {}", b.operand(2)),
            Kind::Operation('*', a, b) => write!(out, "{} {}", a.operand(3), b.operand(4)),
            Kind::Operation('/', a, b) => write!(out, "{} / {}", a.operand(3), b.operand(4)),
            Kind::Operation(_, a, b) => write!(out, "{}^{}", a.operand(5), b.operand(4)),
            Kind::Index(base, index) => write!(out, "{}[{index}]", base.operand(5)),
            Kind::List(parts) => write!(out, "[{}]", listed(parts)),
            Kind::Choice(parts) => write!(
                out,
                "{} if {} = {}, else {}",
                parts[2], parts[0], parts[1], parts[3]
            ),
            Kind::Call(name, parts) => match (name.to_string().as_str(), &parts[..]) {
                (DELTA, [a]) => write!(out, "δ{}", a.operand(5)),
                ("grad", [a]) => write!(out, "∇{}", a.operand(5)),
                ("transpose", [a]) if matches!(a.kind, Kind::Name(_)) => write!(out, "{a}ᵀ"),
                ("transpose", [a]) => write!(out, "({a})ᵀ"),
                ("norm", [a]) => write!(out, "|{a}|"),
                ("dot", [a, b]) => write!(out, "{} · {}", a.operand(3), b.operand(3)),
                ("ddot", [a, b]) => write!(out, "{} : {}", a.operand(3), b.operand(3)),
                ("outer", [a, b]) => write!(out, "{} ⊗ {}", a.operand(3), b.operand(3)),
                ("cross", [a, b]) => write!(out, "{} × {}", a.operand(3), b.operand(3)),
                ("sum", [index, term]) => write!(out, "Σ_{index} {}", term.operand(3)),
                _ => write!(out, "{name}({})", listed(parts)),
            },
        }
    }
}

struct Variation<'a> {
    evaluator: Evaluator<'a>,
    /// The summation indices in force, each at its first value.
    indices: Vec<(Ident, super::tensor::Tensor)>,
}

impl Variation<'_> {
    /// `δ(expression)`, or `None` if it depends on no field. Names of linear quantities stay, as `δname`.
    fn of(&mut self, expression: &Expression) -> Result<Option<Expression>> {
        let entries = self.evaluator.tensor(expression, &self.indices)?.entries;
        let degree = entries
            .iter()
            .map(|&entry| self.evaluator.graph.degree(entry))
            .max()
            .unwrap_or(0);
        let marked = expression.with(Kind::Call(
            Ident::new(DELTA, expression.span),
            vec![expression.clone()],
        ));
        let operation =
            |symbol, a, b| expression.with(Kind::Operation(symbol, Box::new(a), Box::new(b)));
        let zero = expression.with(Kind::Number(0.0));
        Ok(match &expression.kind {
            _ if degree == 0 => None,
            Kind::Name(name) => match self.evaluator.definition(name).filter(|_| degree > 1) {
                Some((_, body)) => self.of(body)?,
                None => Some(marked),
            },
            Kind::Choice(parts) => {
                let branch = self.evaluator.chosen(parts, &self.indices)?;
                self.of(branch)?
            }
            Kind::Operation(symbol @ ('+' | '-'), a, b) => match (self.of(a)?, self.of(b)?) {
                (Some(a), Some(b)) => Some(operation(*symbol, a, b)),
                (None, Some(b)) if *symbol == '-' => {
                    Some(expression.with(Kind::Negation(Box::new(b))))
                }
                (a, b) => a.or(b),
            },
            // The product rule below would not hold for what is no polynomial.
            _ if degree > 2 => Some(marked),
            Kind::Operation('^', base, exponent)
                if degree > 1 && self.evaluator.number(exponent, &self.indices)? == 2.0 =>
            {
                self.of(base)?.map(|varied| {
                    operation(
                        '*',
                        operation('*', (**exponent).clone(), (**base).clone()),
                        varied,
                    )
                })
            }
            Kind::Call(name, parts) if name == "sum" => {
                let Kind::Name(index) = &parts[0].kind else {
                    return Ok(None);
                };
                self.indices
                    .push((index.clone(), crate::graph::ZERO.into()));
                let term = self.of(&parts[1])?;
                self.indices.pop();
                term.map(|term| {
                    expression.with(Kind::Call(name.clone(), vec![parts[0].clone(), term]))
                })
            }
            Kind::Call(name, parts)
                if let Some((parameters, body)) = self.evaluator.definition(name) =>
            {
                match degree {
                    1 => Some(marked),
                    _ => self.of(&body.replace(parameters, parts))?,
                }
            }
            Kind::List(parts) => {
                let varied: Result<Vec<_>> = parts
                    .iter()
                    .map(|part| Ok(self.of(part)?.unwrap_or(zero.clone())))
                    .collect();
                Some(expression.with(Kind::List(varied?)))
            }
            Kind::Call(name, _) if name == "if_positive" => Some(marked),
            // Everything else is linear in each operand, so the product rule holds.
            _ => {
                let mut terms = Vec::new();
                for (index, child) in expression.children().into_iter().enumerate() {
                    let Some(varied) = self.of(child)? else {
                        continue;
                    };
                    terms.push(expression.map_children(|k, other| {
                        if k == index {
                            varied.clone()
                        } else {
                            other.clone()
                        }
                    }));
                }
                terms
                    .into_iter()
                    .reduce(|sum, term| operation('+', sum, term))
            }
        })
    }

    /// Appends the definitions that `expression` uses, each once.
    fn explain(
        &mut self,
        expression: &Expression,
        seen: &mut Vec<Ident>,
        text: &mut String,
    ) -> Result<()> {
        if let Kind::Name(name) | Kind::Call(name, _) = &expression.kind
            && let Some((parameters, mut body)) = self
                .evaluator
                .definition(name)
                .filter(|_| !seen.contains(name))
        {
            seen.push(name.clone());
            while let Kind::Choice(parts) = &body.kind {
                let Ok(branch) = self.evaluator.chosen(parts, &[]) else {
                    break;
                };
                body = branch;
            }
            let list = parameters
                .iter()
                .map(Ident::to_string)
                .collect::<Vec<_>>()
                .join(", ");
            let _ = writeln!(
                text,
                "    {name}{} = {body}",
                if list.is_empty() {
                    list
                } else {
                    format!("({list})")
                }
            );
            self.explain(body, seen, text)?;
        }
        expression
            .children()
            .into_iter()
            .try_for_each(|child| self.explain(child, seen, text))
    }
}

/// The weak form, followed by the definitions that it uses.
pub(crate) fn weak_form(scope: &Scope, dimension: usize) -> Result<String> {
    let mut variation = Variation {
        evaluator: Lowering::new(scope, dimension, Graph::default())?.evaluator,
        indices: Vec::new(),
    };
    let fields = scope
        .items
        .iter()
        .filter(|item| matches!(item.statement, Statement::Field(_)));
    let fields: Vec<String> = fields.map(|item| item.name.to_string()).collect();
    let mut text = format!(
        "Find {} such that, for all δ{},\n\n",
        fields.join(", "),
        fields.join(", δ")
    );
    let (mut lead, mut seen, mut definitions) = ("0 =", Vec::new(), String::new());
    for item in &scope.items {
        let Statement::Integral {
            region,
            weak,
            value,
            ..
        } = &item.statement
        else {
            continue;
        };
        let Some(integrand) = (if *weak {
            Some(value.clone())
        } else {
            variation.of(value)?
        }) else {
            continue;
        };
        let domain = match region {
            Region::Cell => "∫_Ω",
            Region::Facet => "Σ_T ∫_∂T",
            Region::Boundary => "∫_∂Ω",
        };
        let _ = writeln!(text, "    {lead} {domain} {}", integrand.operand(2));
        variation.explain(&integrand, &mut seen, &mut definitions)?;
        lead = "  +";
    }
    for item in &scope.items {
        let Statement::Operator { in_cell, on_facets } = &item.statement else {
            continue;
        };
        let mut lead = format!("\nThe operator {} is", item.name);
        for (domain, value) in [("∫_Ω", Some(in_cell)), ("Σ_T ∫_∂T", on_facets.as_ref())] {
            let varied = value.map_or(Ok(None), |value| variation.of(value));
            if varied.is_err() && scope.can_do_without(&item.name) {
                break;
            }
            let Some(integrand) = varied? else {
                continue;
            };
            let _ = writeln!(text, "{lead} {domain} {}", integrand.operand(2));
            variation.explain(&integrand, &mut seen, &mut definitions)?;
            lead = "      +".into();
        }
    }
    Ok(format!(
        "{text}\nwhere δa is the part of a that is linear in the fields, with test functions in their place, and\n\n{definitions}"
    ))
}
