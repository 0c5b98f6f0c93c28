//! Equilibrium of a nonlinear form: the loads grow from nothing in steps, and Newton's method finds each state.

mod imperfection;
mod newton;
mod path;
mod stride;
mod tangents;
mod trail;

pub(crate) use trail::Trail;

use super::{Control, Nonlinear, Troubles};
use crate::problem::Domain;
use crate::system::general::Space;
use crate::system::{Part, Patterns, Solved};
use crate::{Context, Error, Result, Settings};
use newton::Newton;
use path::Followed;
use std::sync::Arc;
use std::time::Instant;

impl Nonlinear {
    /// For a form that is nonlinear by itself, where the case asks for no analysis.
    pub(super) const USUAL: Nonlinear = Nonlinear {
        steps: None,
        control: Control::Load,
        imperfection: None,
    };
}

pub(super) fn run(
    own: Nonlinear,
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    settings: &Settings,
    context: Context,
) -> Result<Solved> {
    if context.export.is_some() {
        return Err(Error::at(
            "analysis.type",
            "a nonlinear analysis has no one matrix that could be exported",
        ));
    }
    let started = Instant::now();
    let space = Space::new(domain, part, patterns, context)?;
    // The supports keep the directions that they have on the perfect structure.
    if let Some(wanted) = own.imperfection {
        imperfection::impose(wanted, domain, part, settings, context)?;
    }
    let mut effort = space.effort();
    let mut responses = Vec::new();
    context.progress.begin("following the load path", 0);
    for loading in 0..domain.problem.loadings.len() {
        let mut newton = Newton::new(&space, loading)?;
        let trail = part.guide.and_then(|guide| guide.trail(loading));
        let guided = trail.and_then(|trail| trail.follow(&newton, own));
        if trail.is_some() && guided.is_none() {
            // The factors of the failed try must not serve the path.
            newton = Newton::new(&space, loading)?;
        }
        let followed = guided.map_or_else(|| path::follow(&newton, own), Ok)?;
        let trail = Trail::new(&newton, &followed)?;
        let Followed { end, findings, .. } = followed;
        effort.troubles.add(Troubles::of(&findings, space.level()));
        // Results that depend on the loads, as thermal stresses do, must see those that were reached.
        if domain.plane.is_some() || !space.is_one_level() {
            domain.load_factors[loading].get_or_init(|| end.load_factor);
        }
        let mut response = newton.response(&end)?;
        response.findings = findings;
        response.trail = trail.map(Arc::new);
        effort.residual = effort.residual.max(response.residual);
        effort.seconds.solve += newton.tangents.borrow().seconds;
        effort.tangent_factors += newton.tangents.borrow().factors;
        responses.push(response);
    }
    effort.seconds.assemble = started.elapsed().as_secs_f64() - effort.seconds.solve;
    Ok(Solved { responses, effort })
}
