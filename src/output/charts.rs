//! What the report plots of an analysis: its numbers against the level, load paths and histories.

use super::motion::thinned;
use crate::Results;
use bulktrace_kernels::point_text;
use bulktrace_solver::{Findings, History, Member, ProbeHistory, magnitude};
use serde_json::{Value, json};

/// A chart is no wider than this many points.
const MOST_POINTS: usize = 1000;
/// The histories of so many probes are plotted.
const MOST_PROBES: usize = 8;

/// Six digits are finer than any screen.
fn rounded(values: impl Iterator<Item = f64>) -> Vec<f64> {
    values
        .map(|value| format!("{value:.5e}").parse().unwrap_or(0.0))
        .collect()
}

fn over_time(times: &[f64], value: impl Fn(usize) -> f64) -> Vec<f64> {
    rounded(thinned(times, MOST_POINTS).map(value))
}

fn energies(history: &History) -> Value {
    let [time, kinetic, strain] = [
        &history.times,
        &history.kinetic_energy,
        &history.strain_energy,
    ]
    .map(|values| over_time(&history.times, |step| values[step]));
    json!({ "time": time, "kinetic": kinetic, "strain": strain })
}

/// What was found on one member, or in the bulk.
pub(super) fn findings(findings: &Findings) -> Value {
    json!({
        "frequencies": findings.frequencies,
        "factors": findings.buckling_factors,
        "limit": findings.limit_load,
        "path": findings.path.iter().map(|point| [point.displacement, point.load_factor]).collect::<Vec<_>>(),
        "energies": findings.history.as_ref().map(energies),
    })
}

/// For each probe and each output, a curve for each component. A matrix has one, of its size.
pub(super) fn probes(results: &Results, loading: usize) -> Value {
    let of_probe = |(at, history): (&Vec<f64>, &ProbeHistory)| {
        let curves = |output: &bulktrace_codegen::description::Output| -> Vec<Vec<f64>> {
            if output.shape.len() > 1 {
                return vec![over_time(&history.times, |step| {
                    magnitude(output, &history.entries[step])
                })];
            }
            output
                .entries()
                .map(|entry| over_time(&history.times, |step| history.entries[step][entry]))
                .collect()
        };
        let fields: Vec<_> = results.form().outputs.iter().map(curves).collect();
        json!({ "at": point_text(at), "time": over_time(&history.times, |step| history.times[step]), "fields": fields })
    };
    let histories = results.cases[loading]
        .probes
        .iter()
        .map(|probe| probe.history.as_ref());
    let recorded = results
        .setup
        .probes
        .iter()
        .zip(histories)
        .filter_map(|(at, history)| Some((at, history?)));
    recorded.take(MOST_PROBES).map(of_probe).collect()
}

/// The columns that a member's findings add to the table of the response, by name.
pub(super) fn columns(member: &Member, results: &Results) -> Vec<(String, f64)> {
    let found = &member.findings;
    let numbered = |stem: &str, values: &[f64]| -> Vec<(String, f64)> {
        values
            .iter()
            .zip(1..)
            .map(|(&value, number)| (format!("{stem}_{number}"), value))
            .collect()
    };
    let mut columns = [
        numbered("frequency", &found.frequencies),
        numbered("buckling_factor", &found.buckling_factors),
    ]
    .concat();
    columns.extend(found.limit_load.map(|factor| ("limit_load".into(), factor)));
    let peaks = results
        .form()
        .outputs
        .iter()
        .zip(found.history.iter().flat_map(|history| &history.peaks));
    columns.extend(peaks.map(|(output, peak)| (format!("peak_{}", output.name), peak.size)));
    columns
}
