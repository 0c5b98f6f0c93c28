//! Natural frequencies: K x = ω² M x, where K may hold the stress stiffness of the loads.

use super::spectrum::{Eigenproblem, Mode, Search, UNCONFIRMED, not_converged, usual_steps};
use super::{Findings, Vibration};
use crate::linear::random_vector;
use crate::linear::vector::dot;
use crate::problem::Domain;
use crate::system::pencil::{Bilinear, Pencil, Terms};
use crate::system::{self, Part, Patterns, Response, Solved};
use crate::{Context, Error, Result, Settings, checks};
use std::f64::consts::TAU;
use std::time::Instant;

/// A free body is first shifted by this share of the eigenvalue of a rough motion, which just outweighs rounding.
const FIRST_SHIFT: f64 = 1e-12;
/// Eigenvalues below this share of that shift are surely those of rigid motions.
const SURELY_RIGID: f64 = 1e-4;
/// Then it is shifted by this share of the highest eigenvalue that is wanted, so that the rigid modes swamp no others.
const SECOND_SHIFT: f64 = 0.02;
/// A mode of a free body is rigid if its eigenvalue is below this share of the next one's.
const RIGID: f64 = 1e-5;

pub(super) fn run(
    Vibration { modes, prestress }: Vibration,
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    settings: &Settings,
    context: Context,
) -> Result<Solved> {
    // Pins give a free member its stresses, but must not hinder its motion.
    let unpinned = Part {
        is_pinned: false,
        ..*part
    };
    let pencil = Pencil::new(domain, &unpinned, patterns, context)?;
    let mass = pencil.mass()?;
    let is_at_rest = modes == 0 && !domain.is_loaded();
    let has_equilibrium = prestress || is_at_rest || checks::is_held(domain, settings);
    let is_held = has_equilibrium
        && !domain
            .problem
            .conditions
            .iter()
            .any(|condition| domain.is_pin(condition));
    let mut solved = if has_equilibrium && domain.is_loaded() {
        system::solve(domain, part, patterns, settings.precision, context)?
    } else {
        Solved {
            responses: domain
                .problem
                .loadings
                .iter()
                .map(|_| pencil.at_rest())
                .collect(),
            effort: pencil.effort(),
        }
    };
    if modes == 0 {
        return Ok(solved);
    }
    let started = Instant::now();
    context.progress.begin("finding modes", 0);
    for loading in 0..solved.responses.len() {
        let (earlier, later) = solved.responses.split_at_mut(loading);
        let response = &mut later[0];
        match earlier.first() {
            _ if prestress => {
                let stress = pencil.stress_stiffness(loading, response)?;
                find_modes(
                    &pencil,
                    &mass,
                    vec![(1.0, &stress)],
                    modes,
                    is_held,
                    response,
                )?;
            }
            Some(first) => {
                (response.findings, response.shapes) =
                    (first.findings.clone(), first.shapes.clone())
            }
            None => find_modes(&pencil, &mass, Vec::new(), modes, is_held, response)?,
        }
    }
    if !has_equilibrium && domain.is_loaded() {
        let warning = "the loads are left out, since nothing holds a rigid motion; they do not change the frequencies";
        solved.responses[0].findings.warnings.push(warning.into());
    }
    solved.effort.seconds.solve += started.elapsed().as_secs_f64();
    Ok(solved)
}

/// Gives a response its frequencies, effective masses and shapes.
fn find_modes(
    pencil: &Pencil,
    mass: &Bilinear,
    prestress: Terms,
    count: usize,
    is_held: bool,
    response: &mut Response,
) -> Result<()> {
    let problem = Eigenproblem {
        pencil,
        fixed: prestress,
        sign: 1.0,
        matrix: mass,
    };
    let (mut search, needed) = match is_held {
        true => (
            problem.search(0.0)?.ok_or_else(|| unstable(&problem))?,
            count,
        ),
        false => free_search(&problem, count)?,
    };
    if !search.converge(needed, 4 * usual_steps(needed))? {
        return Err(not_converged(pencil));
    }
    let is_confirmed = search.confirm(needed)?;
    let mut modes = search.modes(needed)?;
    let noise = if is_held {
        0.0
    } else {
        RIGID * modes.last().map_or(0.0, |mode| mode.value)
    };
    if modes.first().is_some_and(|mode| mode.value <= -noise) {
        return Err(unstable(&problem));
    }
    let is_last_rigid = |pair: &[Mode]| pair[0].value.abs() < RIGID * pair[1].value;
    let rigid_modes = modes
        .windows(2)
        .rposition(is_last_rigid)
        .filter(|_| !is_held)
        .map_or(0, |last| last + 1);
    modes.truncate(count);

    let translations = pencil.translations();
    let momenta = translations
        .iter()
        .map(|vector| pencil.apply(mass, vector))
        .collect::<Result<Vec<_>>>()?;
    let effective = |mode: &Mode| {
        momenta
            .iter()
            .map(|momentum| dot(&mode.state.values, momentum).powi(2))
            .collect()
    };
    response.findings = Findings {
        frequencies: modes
            .iter()
            .map(|mode| mode.value.max(0.0).sqrt() / TAU)
            .collect(),
        rigid_modes: rigid_modes.min(modes.len()),
        effective_masses: modes.iter().map(effective).collect(),
        total_masses: translations
            .iter()
            .zip(&momenta)
            .map(|(vector, momentum)| dot(vector, momentum))
            .collect(),
        missing_modes: count - modes.len(),
        warnings: (!is_confirmed)
            .then(|| UNCONFIRMED.into())
            .into_iter()
            .collect(),
        ..Findings::default()
    };
    for Mode { mut state, .. } in modes {
        state.scale(pencil.largest_motion(&state.values).signum());
        response.shapes.push(pencil.shape(state.cells.to_vectors()));
    }
    Ok(())
}

/// A search below zero, for a body with rigid modes. With it comes the number of modes to find, which takes in at least
/// one that is not rigid.
fn free_search<'a>(problem: &Eigenproblem<'a>, count: usize) -> Result<(Search<'a>, usize)> {
    let pencil = problem.pencil;
    let most_rigid = pencil.domain().form.modes.len();
    let search_below = |problem: &Eigenproblem<'a>, distance: f64| {
        let mut search = problem
            .search(-distance)?
            .ok_or_else(|| unstable(problem))?;
        search.widen(most_rigid).map(|()| search)
    };
    let first_shift = FIRST_SHIFT * rough_eigenvalue(problem)?;
    // The error in a prestress would outweigh so small a shift.
    let mut search = search_below(
        &Eigenproblem {
            fixed: Vec::new(),
            ..*problem
        },
        first_shift,
    )?;
    let mut needed = count.max(most_rigid + 1);
    loop {
        search.converge(needed, 2 * needed + 3 * most_rigid)?;
        let estimates = search.estimates();
        let highest = estimates
            .iter()
            .take(needed)
            .next_back()
            .copied()
            .unwrap_or(0.0);
        // Hinges can add to the rigid modes that the form knows of.
        if highest > SURELY_RIGID * first_shift || estimates.len() < needed {
            drop(search);
            return Ok((
                search_below(problem, first_shift.max(SECOND_SHIFT * highest))?,
                needed,
            ));
        }
        search.widen(needed)?;
        needed *= 2;
    }
}

/// The Rayleigh quotient of a random motion, which is of the size of the highest eigenvalues.
fn rough_eigenvalue(problem: &Eigenproblem) -> Result<f64> {
    let pencil = problem.pencil;
    let (translations, mut motion) = (pencil.translations(), random_vector(pencil.size(), 0));
    // Other fields have other units, and may have no mass.
    for (index, value) in motion.iter_mut().enumerate() {
        *value *= translations.iter().map(|ones| ones[index]).sum::<f64>();
    }
    Ok(dot(&motion, &pencil.stiffness_times(&motion)?)
        / dot(&motion, &pencil.apply(problem.matrix, &motion)?))
}

fn unstable(problem: &Eigenproblem) -> Error {
    let subject = problem.pencil.domain().subject();
    if problem.fixed.is_empty() {
        return Error::ill_posed(format!(
            "the stiffness of {subject} is not positive: a part without mass is a mechanism, or the stiffnesses span more than double precision holds"
        ));
    }
    Error::at(
        "analysis.prestress",
        format!(
            "the loads make {subject} unstable: it buckles under them, so it has no lowest frequency. `type = \"buckling\"` gives the factor"
        ),
    )
}
