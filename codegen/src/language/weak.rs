//! Turns a symmetric weak form into the potential whose variation it is.

use crate::Variable;
use crate::graph::{Graph, Id, ZERO, generic_value};

/// For a residual `R(u, v) = a(u, v) - l(v)` the potential is `½ (R(u, u) + R(0, u))`.
pub(super) fn potential(residual: Id, graph: &mut Graph) -> Result<Id, &'static str> {
    // Samples with the trial and test functions scaled, and drawn from either of two generic functions.
    let sample = |trial: (f64, u8), test: (f64, u8)| {
        graph.evaluate(&[residual], |variable| match variable {
            Variable::Field(slot, derivative) => trial.0 * generic_value((trial.1, slot, derivative)),
            Variable::Test(slot, derivative) => test.0 * generic_value((test.1, slot, derivative)),
            other => generic_value(other),
        })[0]
    };
    let differ = |a: f64, b: f64| (a - b).abs() > 1e-9 * (a.abs() + b.abs());
    if differ(sample((1.0, 0), (-2.0, 1)), -2.0 * sample((1.0, 0), (1.0, 1))) {
        return Err("each term of a weak form needs exactly one `test(...)`");
    }
    let bilinear = |first: u8, second: u8| sample((1.0, first), (1.0, second)) - sample((0.0, first), (1.0, second));
    if differ(bilinear(0, 1), bilinear(1, 0)) {
        return Err("this weak form is not symmetric in trial and test functions; check the sign of each equation");
    }
    let halves = [true, false].map(|with_trial| {
        graph.substitute(&[residual], |graph, variable| match variable {
            Variable::Test(slot, derivative) => Some(graph.variable(Variable::Field(slot, derivative))),
            Variable::Field(..) if !with_trial => Some(ZERO),
            _ => None,
        })[0]
    });
    let sum = graph.sum(halves);
    Ok(graph.scale(0.5, sum))
}
