//! Solves a linear form that is unsymmetric or indefinite.

use super::{Space, Symmetry, add_multiple};
use crate::problem::Domain;
use crate::system::{Part, Patterns, Solved};
use crate::{Context, Error, Result};
use bulktrace_codegen::OperatorName;
use bulktrace_codegen::description::Algebra;
use std::time::Instant;

/// A relative error that is not worth another step.
const SETTLED: f64 = 1e-11;
/// And one that makes the answer worthless.
const HOPELESS: f64 = 1e-4;

pub(in crate::system) fn solve(
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    context: Context,
) -> Result<Solved> {
    if context.export.is_some() {
        let message = format!(
            "the matrix of `{}` is not symmetric and definite, so it cannot be exported",
            domain.form.name
        );
        return Err(Error::at("model", message));
    }
    let started = Instant::now();
    let space = Space::new(domain, part, patterns, context)?;
    let mut effort = space.effort();
    let equations = space.operator(OperatorName::Equations)?;
    let start = space.state(space.prescribed(0)?);
    // All load cases have the same matrix.
    let tangent = space.tangent(&equations, &start, &domain.values(0))?;
    let symmetry = if domain.form.algebra == Algebra::Unsymmetric {
        Symmetry::Unsymmetric
    } else {
        Symmetry::Symmetric
    };
    let mut factor = space.factorise(&[(1.0, &tangent)], symmetry, context.progress)?;
    context.progress.begin("recovering", 0);
    effort.seconds.solve = factor.seconds;
    effort.seconds.assemble = started.elapsed().as_secs_f64() - factor.seconds;

    let started = Instant::now();
    let mut responses = Vec::new();
    for loading in 0..domain.problem.loadings.len() {
        let (values, start) = (
            domain.values(loading),
            space.state(space.prescribed(loading)?),
        );
        let mut forces = space.forces(&equations, &start, &values)?.total;
        if let Some(manufactured) = space.manufactured_forces(&values)? {
            add_multiple(&mut forces, 1.0, &manufactured);
        }
        let excess = factor.solve_with(&tangent, &forces, SETTLED)?;
        if excess.error.is_nan() || excess.error > HOPELESS {
            return Err(Error::ill_posed(format!(
                "the equations of `{}` are singular, or nearly so: solving them leaves a relative error of {:.1e}. Check that the boundaries determine each field",
                domain.form.name, excess.error
            )));
        }
        let mut state = start.clone();
        add_multiple(&mut state.values, -1.0, &excess.values);
        add_multiple(&mut forces, -1.0, &space.apply(&tangent, &excess.values)?);
        let mut response = space.response(&state, &forces, &values)?;
        response.residual = excess.error;
        effort.residual = effort.residual.max(excess.error);
        responses.push(response);
    }
    effort.seconds.recover = started.elapsed().as_secs_f64();
    Ok(Solved { responses, effort })
}
