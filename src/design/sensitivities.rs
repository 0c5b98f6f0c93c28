//! The derivatives that the results of a case with `[design]` gain.

use super::gauge::{Counterpart, Gauge, Route};
use crate::Results;
use crate::case::Setup;
use crate::results::Fields;
use bulktrace_solver::{
    Analysis, Error, Goal, Measured, Method, Plan, Quantity, Result, Solution, number_text,
};
use rayon::prelude::*;

/// Each probe takes a factorisation of its member, so only so many get sensitivities.
const MOST_PROBES: usize = 100;
/// Levels that are nearer than this share of their range are one member.
const SAME_LEVEL: f64 = 1e-7;

/// The derivatives of one result.
#[derive(Clone)]
pub(crate) struct Slopes {
    /// As the results spell it, such as `max_stress`.
    pub name: String,
    /// `[entry of the result][design value]`. It is NaN where there is no derivative.
    pub entries: Vec<Vec<f64>>,
}

/// Those of one load case.
#[derive(Clone, Default)]
pub(crate) struct Sensitivities {
    /// Of the integrals over the family, and of the eigenvalues of a body whose levels are coupled.
    pub family: Vec<Slopes>,
    /// For `output.levels`.
    pub members: Vec<Vec<Slopes>>,
    /// For `output.probes`.
    pub probes: Vec<Vec<Slopes>>,
}

/// Some quantities, with their names.
type Wanted = Vec<(String, Quantity)>;

fn integrals(setup: &Setup, level: Option<f64>) -> Wanted {
    let totals = setup.form.totals.iter().enumerate();
    let totals = totals.map(|(index, total)| ((*total).into(), Quantity::Total { index, level }));
    [("energy".into(), Quantity::Energy { level })]
        .into_iter()
        .chain(totals)
        .collect()
}

fn eigenvalue(setup: &Setup) -> Wanted {
    let name = match setup.settings.analysis {
        Analysis::Vibration(_) => "frequency",
        Analysis::Buckling(_) => "buckling_factor",
        _ => return Vec::new(),
    };
    vec![(name.into(), Quantity::Eigenvalues { count: 1 })]
}

/// The outputs that get sensitivities: the main field, and the stress if the form has one.
fn outputs(setup: &Setup) -> impl Iterator<Item = (usize, &'static str)> {
    let (outputs, main) = (
        setup.form.outputs.iter().map(|output| output.name),
        setup.form.main_output,
    );
    outputs
        .enumerate()
        .filter(move |&(index, name)| index == main || name == "stress")
}

fn on_member(setup: &Setup, level: f64) -> Wanted {
    let largest = |(output, name)| {
        (
            format!("max_{name}"),
            Quantity::Largest {
                output,
                level,
                by_region: false,
            },
        )
    };
    integrals(setup, Some(level))
        .into_iter()
        .chain(outputs(setup).map(largest))
        .collect()
}

fn at_probe(setup: &Setup, index: usize) -> Wanted {
    outputs(setup)
        .map(|(output, name)| (name.into(), Quantity::Probe { index, output }))
        .collect()
}

/// `[loading][quantity]`
fn measure(
    gauge: &Gauge,
    solution: &Solution,
    wanted: &Wanted,
    counterpart: Counterpart,
) -> Result<Vec<Vec<Measured>>> {
    let has_fallen_short = |loading| solution.findings(loading).shortfall.is_some();
    if (0..solution.load_case_count()).any(has_fallen_short) {
        return Err(Error::at(
            "analysis",
            "the load path ends below the full load",
        ));
    }
    gauge.measure(
        solution,
        &wanted
            .iter()
            .map(|wanted| wanted.1)
            .collect::<Vec<Quantity>>(),
        counterpart,
    )
}

fn slopes_of(wanted: &[(String, Quantity)], measured: &[Measured]) -> Vec<Slopes> {
    let mut all = Vec::new();
    for ((name, quantity), measured) in wanted
        .iter()
        .zip(measured)
        .filter(|own| !own.1.numbers.is_empty())
    {
        let mut entries: Vec<Vec<f64>> = measured
            .numbers
            .iter()
            .map(|number| number.slopes.clone())
            .collect();
        if let Quantity::Eigenvalues { .. } = quantity {
            entries.truncate(1);
            measured
                .splitting
                .iter()
                .for_each(|&value| entries[0][value] = f64::NAN);
        }
        all.push(Slopes {
            name: name.clone(),
            entries,
        });
    }
    all
}

/// By load case. One pass over the one system gives all.
fn in_bulk(gauge: &Gauge, solution: &Solution) -> Result<Vec<Sensitivities>> {
    let setup = gauge.setup;
    let mut groups = vec![[integrals(setup, None), eigenvalue(setup)].concat()];
    groups.extend(setup.levels.iter().map(|&level| on_member(setup, level)));
    groups.extend((0..setup.probes.len().min(MOST_PROBES)).map(|index| at_probe(setup, index)));
    let of_loading = |measured: Vec<Measured>| {
        let mut rest = &measured[..];
        let mut slopes = groups
            .iter()
            .map(|wanted| slopes_of(wanted, rest.split_off(..wanted.len()).unwrap_or_default()));
        Sensitivities {
            family: slopes.next().unwrap_or_default(),
            members: slopes.by_ref().take(setup.levels.len()).collect(),
            probes: slopes.collect(),
        }
    };
    Ok(
        measure(gauge, solution, &groups.concat(), Counterpart::SameLevel)?
            .into_iter()
            .map(of_loading)
            .collect(),
    )
}

/// By load case. A member that is not among the `kept` ones is solved again.
fn by_members(
    gauge: &Gauge,
    quadrature: &[(f64, f64)],
    kept: &[Solution],
    plan: Plan,
    goal: Goal,
) -> Result<Vec<Sensitivities>> {
    let setup = gauge.setup;
    let [low, high] = setup.mesher()?.levels();
    let on_level =
        |level: f64, judged: Option<&[usize]>, wanted: &Wanted, counterpart: Counterpart| {
            let is_there = |solution: &&Solution| {
                solution
                    .own_level()
                    .is_some_and(|own| (own - level).abs() <= SAME_LEVEL * (high - low))
            };
            match kept.iter().find(is_there) {
                Some(solution) => measure(gauge, solution, wanted, counterpart),
                None => measure(
                    gauge,
                    &gauge.solve_member(level, judged, plan, goal)?,
                    wanted,
                    counterpart,
                ),
            }
        };
    let judged: Vec<usize> = outputs(setup).map(|(output, _)| output).collect();
    // `[loading]`
    let slopes =
        |level: f64, wanted: Wanted, counterpart: Counterpart| -> Result<Vec<Vec<Slopes>>> {
            let measured = on_level(level, Some(&judged), &wanted, counterpart)?;
            Ok(measured
                .iter()
                .map(|measured| slopes_of(&wanted, measured))
                .collect())
        };
    let of_level = |&level: &f64| {
        slopes(
            level.clamp(low, high),
            [on_member(setup, level), eigenvalue(setup)].concat(),
            Counterpart::SameLevel,
        )
    };
    let of_probe = |index| {
        slopes(
            setup.level_of_probe(index).clamp(low, high),
            at_probe(setup, index),
            Counterpart::AtProbe(index),
        )
    };
    let members: Vec<Vec<Vec<Slopes>>> = setup
        .levels
        .par_iter()
        .map(of_level)
        .collect::<Result<_>>()?;
    let probes: Vec<Vec<Vec<Slopes>>> = (0..setup.probes.len().min(MOST_PROBES))
        .into_par_iter()
        .map(of_probe)
        .collect::<Result<_>>()?;

    let wanted = integrals(setup, None);
    let in_integral = |&(level, _): &(f64, f64)| {
        let share = if high > low {
            (level - low) / (high - low)
        } else {
            0.0
        };
        on_level(level, None, &wanted, Counterpart::SameShare(share))
    };
    let parts: Vec<Vec<Vec<Measured>>> = quadrature
        .par_iter()
        .map(in_integral)
        .collect::<Result<_>>()?;
    let of_loading = |loading: usize| {
        let integral = |quantity: usize| {
            let terms = quadrature
                .iter()
                .zip(&parts)
                .map(|(&(_, weight), part)| (weight, &part[loading][quantity].numbers[0]));
            Measured {
                numbers: vec![super::trial::integral(gauge, terms)],
                splitting: Vec::new(),
            }
        };
        Sensitivities {
            family: slopes_of(
                &wanted,
                &(0..wanted.len()).map(integral).collect::<Vec<Measured>>(),
            ),
            members: members
                .iter()
                .map(|member| member[loading].clone())
                .collect(),
            probes: probes.iter().map(|probe| probe[loading].clone()).collect(),
        }
    };
    Ok((0..setup.cases.len()).map(of_loading).collect())
}

/// The level and the weight of each member in the integrals over the family.
fn quadrature(results: &Results) -> Result<Vec<(f64, f64)>> {
    let [low, high] = results.setup.mesher()?.levels();
    if high == low {
        return Ok(vec![(low, 1.0)]);
    }
    if !results.quadrature.is_empty() {
        return Ok(results.quadrature.clone());
    }
    // One mesh has Gauss levels in each of its layers.
    let size = results.run.size;
    let (points, weights) = bulktrace_elements::gauss(size.level_order.unwrap_or(size.order) + 1);
    let height = (high - low) / size.layers as f64;
    let of_layer = |layer: usize| {
        points
            .iter()
            .zip(&weights)
            .map(move |(at, weight)| (low + height * (layer as f64 + at), height * weight))
    };
    Ok((0..size.layers).flat_map(of_layer).collect())
}

/// `kept` are the members that were solved for these results.
fn find(results: &Results, kept: &[Solution]) -> Result<Vec<Sensitivities>> {
    if let Analysis::Transient(_) = results.setup.settings.analysis {
        return Err(Error::at("analysis.type", "a motion in time has none"));
    }
    // The first eigenvalue is known to be simple only if there is a second.
    let with_two_modes = super::trial::with_modes(&results.setup, 2)?;
    let gauge = Gauge::with_slopes(
        with_two_modes.as_ref().unwrap_or(&results.setup),
        Route::of(results),
    );
    let is_as_solved = with_two_modes.is_none();
    match (gauge.route, &results.fields) {
        (Route::Bulk(_), Fields::Mesh(solution))
            if is_as_solved && results.run.method == Method::Bulk =>
        {
            in_bulk(&gauge, solution)
        }
        (Route::Bulk(size), _) => in_bulk(&gauge, &gauge.solve_bulk(size)?),
        (Route::Members { plan, goal }, _) => by_members(
            &gauge,
            &quadrature(results)?,
            if is_as_solved { kept } else { &[] },
            plan,
            goal,
        ),
    }
}

/// Says which eigenvalues have no derivative.
fn double_eigenvalues(setup: &Setup, found: &Sensitivities) -> Vec<String> {
    let places = setup
        .levels
        .iter()
        .map(|&level| format!(" on level {}", number_text(level)));
    let mut warnings = Vec::new();
    for (place, all) in places
        .zip(&found.members)
        .chain([(String::new(), &found.family)])
    {
        for slopes in all {
            let lacking = setup
                .design
                .iter()
                .zip(&slopes.entries[0])
                .filter(|(_, slope)| slope.is_nan());
            let names: Vec<String> = lacking
                .map(|(value, _)| format!("`{}`", value.name))
                .collect();
            if !names.is_empty() {
                let (name, names) = (slopes.name.replace('_', " "), names.join(", "));
                warnings.push(format!(
                    "the first {name}{place} is double, and has no derivative by {names}, which splits it"
                ));
            }
        }
    }
    warnings
}

/// Where there are no sensitivities, the other results stand, and a warning says why.
pub(super) fn add_to(results: &mut Results) {
    let kept = std::mem::take(&mut results.solutions);
    let found = match find(results, &kept) {
        Ok(found) => found,
        Err(error) => {
            return results
                .warnings
                .push(format!("there are no sensitivities: {error}"));
        }
    };
    if results.setup.probes.len() > MOST_PROBES {
        results.warnings.push(format!(
            "only the first {MOST_PROBES} probes have sensitivities"
        ));
    }
    for (case, found) in results.cases.iter_mut().zip(found) {
        let mut warnings = double_eigenvalues(&results.setup, &found);
        warnings.retain(|warning| !results.warnings.contains(warning));
        results.warnings.extend(warnings);
        case.sensitivities = found;
    }
}
