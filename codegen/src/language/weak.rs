//! Weak forms: checks them, and turns a linear and symmetric one into the potential whose variation it is.

use crate::Variable;
use crate::graph::{Graph, Id, ZERO, generic_value};

/// One of two generic functions, times a factor.
#[derive(Clone, Copy)]
struct Sample {
    function: u8,
    factor: f64,
}

fn evaluate(residual: Id, trial: Sample, test: Sample, graph: &Graph) -> f64 {
    graph.evaluate(&[residual], |variable| match variable {
        Variable::Field(slot, derivative) => {
            trial.factor * generic_value((trial.function, slot, derivative))
        }
        Variable::Test(slot, derivative) => {
            test.factor * generic_value((test.function, slot, derivative))
        }
        other => generic_value(other),
    })[0]
}

/// Whether two numbers differ by more than rounding.
fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > 1e-9 * (a.abs() + b.abs())
}

/// Whether each term has exactly one test function.
pub(super) fn is_linear_in_tests(residual: Id, graph: &Graph) -> bool {
    let with = |factor| {
        evaluate(
            residual,
            Sample {
                function: 0,
                factor: 1.0,
            },
            Sample {
                function: 1,
                factor,
            },
            graph,
        )
    };
    !differ(with(-2.0), -2.0 * with(1.0))
}

/// The change of an expression when the fields change by their test functions.
pub(super) fn variation(expression: Id, graph: &mut Graph) -> Id {
    graph.differentiate(&[expression], |graph, variable| match variable {
        Variable::Field(slot, derivative) => graph.variable(Variable::Test(slot, derivative)),
        _ => ZERO,
    })[0]
}

/// `R(u, u)` and `R(0, u)` of a residual `R(u, v)`.
pub(super) fn tested_with_fields(residual: Id, graph: &mut Graph) -> [Id; 2] {
    [true, false].map(|with_trial| {
        graph.substitute(&[residual], |graph, variable| match variable {
            Variable::Test(slot, derivative) => {
                Some(graph.variable(Variable::Field(slot, derivative)))
            }
            Variable::Field(..) if !with_trial => Some(ZERO),
            _ => None,
        })[0]
    })
}

/// For a residual `R(u, v) = a(u, v) - l(v)` with a symmetric `a`, the potential is `½ (R(u, u) + R(0, u))`.
pub(super) fn potential(residual: Id, graph: &mut Graph) -> Option<Id> {
    let bilinear = |trial: u8, test: u8| {
        let test = Sample {
            function: test,
            factor: 1.0,
        };
        let with = |factor| {
            evaluate(
                residual,
                Sample {
                    function: trial,
                    factor,
                },
                test,
                graph,
            )
        };
        with(1.0) - with(0.0)
    };
    let (forward, backward) = (bilinear(0, 1), bilinear(1, 0));
    if graph.degree(residual) > 2
        || !forward.is_finite()
        || differ(forward, backward)
        || hides_asymmetry(residual, graph)
    {
        return None;
    }
    let halves = tested_with_fields(residual, graph);
    let sum = graph.sum(halves);
    Some(graph.scale(0.5, sum))
}

/// Whether it is unsymmetric where its coefficients and directions have other signs, as upwinding is.
fn hides_asymmetry(residual: Id, graph: &Graph) -> bool {
    (0..16u8)
        .filter(|_| !graph.is_smooth(residual))
        .any(|draw| {
            let with = |trial: u8, factor: f64, test: u8| {
                graph.evaluate(&[residual], |variable| match variable {
                    Variable::Field(slot, derivative) => {
                        factor * generic_value((trial, slot, derivative))
                    }
                    Variable::Test(slot, derivative) => generic_value((test, slot, derivative)),
                    other => 2.0 * (generic_value((other, draw)) - 1.0),
                })[0]
            };
            let samples = [
                with(0, 1.0, 1),
                with(0, 0.0, 1),
                with(1, 1.0, 0),
                with(1, 0.0, 0),
            ];
            let size: f64 = samples.iter().map(|sample| sample.abs()).sum();
            (samples[0] - samples[1] - samples[2] + samples[3]).abs() > 1e-9 * size
        })
}
