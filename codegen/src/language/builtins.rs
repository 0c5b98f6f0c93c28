//! The values and functions that the language itself provides. None of them knows of level sets' tangent spaces.

use super::limits;
use super::tensor::{Outcome, Tensor};
use crate::Variable;
use crate::graph::{Graph, Id, ONE};
use bulktrace_elements::{MAX_DERIVATIVE, VALUE, total_order};

const VALUES: [&str; 9] = [
    "x",
    "phi",
    "dim",
    "I",
    "pi",
    "facet_normal",
    "facet_side",
    "cell_size",
    "cell_axis",
];

/// Values whose names a form may also declare itself.
const UNRESERVED: [&str; 4] = ["formula_normal", CELL_WIDTH, CELL_ORDER, "p"];
/// `cell::order`, which is `p` under a name that a form's own `p` does not hide.
const CELL_ORDER: &str = "cell\u{2d0}order";
/// `cell::width`
const CELL_WIDTH: &str = "cell\u{2d0}width";

const FUNCTIONS: [(&str, usize); 15] = [
    ("grad", 1),
    ("div", 1),
    ("test", 1),
    ("transpose", 1),
    ("trace", 1),
    ("sym", 1),
    ("det", 1),
    ("inverse", 1),
    ("norm", 1),
    ("unit", 1),
    ("dot", 2),
    ("ddot", 2),
    ("outer", 2),
    ("cross", 2),
    ("sum", 2),
];

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    reserved().chain(UNRESERVED)
}

pub(crate) fn reserved() -> impl Iterator<Item = &'static str> {
    VALUES.into_iter().chain(
        FUNCTIONS
            .into_iter()
            .chain(Graph::functions())
            .map(|(name, _)| name),
    )
}

pub(crate) fn arity(name: &str) -> Option<usize> {
    FUNCTIONS
        .into_iter()
        .chain(Graph::functions())
        .find(|function| function.0 == name)
        .map(|function| function.1)
}

pub(crate) fn value(name: &str, dimension: usize, graph: &mut Graph) -> Option<Tensor> {
    let mut vector = |variable: fn(u8) -> Variable| {
        Tensor::from_fn(&[dimension], |axis| graph.variable(variable(axis as u8)))
    };
    Some(match name {
        "x" => vector(Variable::Position),
        "facet_normal" => vector(Variable::Normal),
        "formula_normal" => vector(Variable::FormulaNormal),
        "cell_axis" => vector(Variable::Axis),
        "phi" => graph.variable(Variable::Level(VALUE)).into(),
        "facet_side" => graph.variable(Variable::Side).into(),
        "cell_size" => graph.variable(Variable::Size).into(),
        CELL_WIDTH => graph.variable(Variable::Width).into(),
        "p" | CELL_ORDER => graph.variable(Variable::MeshOrder).into(),
        "dim" => graph.constant(dimension as f64).into(),
        "pi" => graph.constant(std::f64::consts::PI).into(),
        "I" => Tensor::identity(dimension),
        _ => return None,
    })
}

/// `arguments` has the length that [`arity`] gives.
pub(crate) fn call(
    name: &str,
    arguments: &[Tensor],
    dimension: usize,
    graph: &mut Graph,
) -> Outcome {
    let (a, b) = (&arguments[0], &arguments[arguments.len() - 1]);
    match name {
        "grad" => gradient(a, dimension, graph),
        "div" if a.shape.last() != Some(&dimension) => {
            Err(format!("cannot take the divergence of {a}"))
        }
        "div" => gradient(a, dimension, graph)?.trace(graph),
        "det" | "inverse"
            if a.shape
                .first()
                .is_some_and(|&rows| rows > limits::INVERTED_ROWS) =>
        {
            Err(format!(
                "`{name}` takes matrices up to the limit of {} rows, not {a}",
                limits::INVERTED_ROWS
            ))
        }
        "outer" | "dot" if a.entries.len() * b.entries.len() > limits::OPERATIONS => Err(format!(
            "the product of {a} and {b} is past the limit of {} operations",
            limits::OPERATIONS
        )),
        // What is not linear is varied.
        "test" if a.entries.iter().any(|&entry| graph.degree(entry) > 1) => {
            Ok(a.map(|entry| super::weak::variation(entry, graph)))
        }
        "test" => {
            let tested = |graph: &mut Graph, variable| match variable {
                Variable::Field(slot, derivative) => {
                    Some(graph.variable(Variable::Test(slot, derivative)))
                }
                _ => None,
            };
            Ok(Tensor {
                shape: a.shape.clone(),
                entries: graph.substitute(&a.entries, tested),
            })
        }
        "transpose" => a.transpose(),
        "trace" => a.trace(graph),
        "sym" => a.square_rows().and_then(|_| {
            a.zip(&a.transpose()?, "add", |a, b| {
                let sum = graph.add(a, b);
                graph.scale(0.5, sum)
            })
        }),
        "det" => Ok(graph.determinant(&a.square_rows()?).into()),
        "inverse" => Ok(Tensor {
            shape: a.shape.clone(),
            entries: graph.inverse(&a.square_rows()?).concat(),
        }),
        "norm" => Ok(graph.norm(&a.entries).into()),
        "unit" => {
            let length = graph.norm(&a.entries);
            let reciprocal = graph.div(ONE, length);
            Ok(a.map(|entry| graph.mul(entry, reciprocal)))
        }
        "dot" => a.contract(b, graph),
        "ddot" => Ok(graph.dot(a.pairs(b, "contract")?).into()),
        "outer" => Ok(a.outer(b, graph)),
        "cross" => a.cross(b, graph),
        _ => {
            let scalars: Vec<Id> = arguments
                .iter()
                .map(Tensor::scalar)
                .collect::<Result<_, _>>()?;
            graph
                .call(name, &scalars)
                .map(Tensor::from)
                .ok_or_else(|| format!("unknown function `{name}`"))
        }
    }
}

/// Adds an index at the end.
fn gradient(tensor: &Tensor, dimension: usize, graph: &mut Graph) -> Outcome {
    for variable in graph.variables(&tensor.entries) {
        match variable {
            Variable::Normal(_) => return Err("`facet_normal` has no gradient".into()),
            Variable::Given(_) => return Err("a remembered value has no gradient".into()),
            Variable::FormulaNormal(_) => return Err("`formula_normal` has no gradient".into()),
            Variable::Level(d) | Variable::Field(_, d) | Variable::Test(_, d)
                if total_order(d) == MAX_DERIVATIVE =>
            {
                return Err(format!("derivatives go up to order {MAX_DERIVATIVE}"));
            }
            _ => {}
        }
    }
    let slopes: Vec<Vec<Id>> = (0..dimension)
        .map(|axis| graph.along(&tensor.entries, axis))
        .collect();
    Ok(Tensor::from_fn(
        &[&tensor.shape[..], &[dimension]].concat(),
        |k| slopes[k % dimension][k / dimension],
    ))
}
