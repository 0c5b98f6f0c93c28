//! A self-contained page that shows the members.

use super::{charts, escaped, findings};
use crate::Results;
use base64::prelude::{BASE64_STANDARD, Engine};
use bulktrace_codegen::description::Description;
use bulktrace_kernels::point_text;
use bulktrace_solver::{Member, Snapshot, magnitude, number_text};
use rayon::prelude::*;
use serde_json::{Value, json};

/// Values as 16-bit steps between their least and their greatest, which is finer than any screen.
fn packed(values: impl Iterator<Item = f64>) -> Value {
    let values: Vec<f64> = values.collect();
    let low = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
    let step = (values.iter().copied().fold(low, f64::max) - low) / f64::from(u16::MAX);
    // Where all values are the same this is NaN, which becomes 0.
    let steps = values
        .iter()
        .map(|value| ((value - low) / step).round() as u16);
    let bytes: Vec<u8> = steps.flat_map(u16::to_le_bytes).collect();
    json!({ "low": low, "step": step, "steps": BASE64_STANDARD.encode(bytes) })
}

/// The vertices of all facets, in 16 bits each if they fit.
fn packed_facets(member: &Member) -> Value {
    let width = if member.vertices.positions.len() <= usize::from(u16::MAX) {
        2
    } else {
        4
    };
    let vertices = member.facets.iter().flatten();
    let bytes: Vec<u8> = vertices
        .flat_map(|&vertex| (vertex as u32).to_le_bytes().into_iter().take(width))
        .collect();
    json!({ "width": width, "vertices": BASE64_STANDARD.encode(bytes) })
}

fn table<A: AsRef<str>, B: AsRef<str>>(rows: impl IntoIterator<Item = (A, B)>) -> String {
    let row = |(label, text): (A, B)| {
        format!(
            "<tr><th>{}</th><td>{}</td></tr>",
            escaped(label.as_ref()),
            escaped(text.as_ref())
        )
    };
    format!(
        "<table>{}</table>",
        rows.into_iter().map(row).collect::<String>()
    )
}

/// The page shows so many modes.
const MOST_MODES: usize = 20;

/// The first modes of a member as vectors in space, each with a largest entry of 1. A scalar is shown along the last axis.
fn packed_modes(form: &Description, member: &Member) -> Vec<Value> {
    let width = form.outputs[form.main_output].entries().len();
    let pack = |mode: &Snapshot| {
        let values = &mode.outputs[form.main_output];
        let largest = values
            .iter()
            .fold(f32::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let in_space = |own: &[f32]| {
            let along = |axis: usize| {
                if width == 1 {
                    own.first().filter(|_| axis + 1 == form.dimension)
                } else {
                    own.get(axis)
                }
            };
            [0, 1, 2].map(|axis| along(axis).map_or(0.0, |value| f64::from(value / largest)))
        };
        packed(values.chunks(width).flat_map(in_space))
    };
    member
        .snapshots
        .iter()
        .filter(|snapshot| snapshot.time.is_none())
        .take(MOST_MODES)
        .map(pack)
        .collect()
}

fn data(results: &Results, loading: usize, members: &[&Member]) -> Value {
    let (form, origin) = (
        results.form(),
        members
            .iter()
            .find_map(|member| member.vertices.positions.first().copied())
            .unwrap_or_default(),
    );
    let main = &form.outputs[form.main_output];
    let member = |member: &&Member| {
        let (positions, entries) = (&member.vertices.positions, &member.vertices.entries);
        let motion = |entries: &Vec<f64>| {
            [0, 1, 2].map(|axis| {
                if main.shape == [form.dimension] && axis < form.dimension {
                    entries[main.first + axis]
                } else {
                    0.0
                }
            })
        };
        let field = |output: &bulktrace_codegen::description::Output| {
            packed(entries.iter().map(|all| {
                if output.shape.is_empty() {
                    all[output.first]
                } else {
                    magnitude(output, all)
                }
            }))
        };
        json!({
            "level": member.level,
            "energy": member.energy,
            "largest": member.largest,
            "points": packed(positions.iter().flat_map(|position| [0, 1, 2].map(|axis| position[axis] - origin[axis]))),
            "motion": packed(entries.iter().flat_map(motion)),
            "facets": packed_facets(member),
            "normals": packed(member.marks.normals.iter().flatten().copied()),
            "marks": super::marks::json(results, loading, member, origin),
            "modes": packed_modes(form, member),
            "found": charts::findings(&member.findings),
            "fields": form.outputs.iter().map(field).collect::<Vec<Value>>(),
        })
    };
    let names: Vec<String> = form
        .outputs
        .iter()
        .map(|output| {
            if output.shape.is_empty() {
                output.name.into()
            } else {
                format!("|{}|", output.name)
            }
        })
        .collect();
    json!({
        "dimension": form.dimension,
        "fields": names,
        "main": form.main_output,
        "members": members.par_iter().map(member).collect::<Vec<Value>>(),
        "found": charts::findings(&results.cases[loading].findings),
        "probes": charts::probes(results, loading),
    })
}

/// What the analysis found in the bulk, the members that the case asks for, and their envelopes.
fn result_tables(results: &Results, loading: usize) -> String {
    let (form, case) = (results.form(), &results.cases[loading]);
    let mut tables = vec![(
        "Findings".to_owned(),
        findings::lines(form, &case.findings, &results.doubts(case, true)),
    )];
    for (index, own) in case.members.iter().enumerate() {
        let level = number_text(own.member.level);
        tables.push((
            format!("Member on level {level}"),
            results.member_lines(own),
        ));
        if results.setup.cases[loading].is_combination {
            tables.push((
                format!("Envelope of the combinations on level {level}"),
                results.envelope_lines(index),
            ));
        }
    }
    let rows = |lines: Vec<super::summary::Line>| {
        table(
            lines
                .into_iter()
                .map(|line| (line.label, format!("{}  {}", line.value, line.remark))),
        )
    };
    let with_lines = tables.into_iter().filter(|(_, lines)| !lines.is_empty());
    with_lines
        .map(|(heading, lines)| format!("<h2>{heading}</h2>{}", rows(lines)))
        .collect()
}

/// What a search found, with its history and the shapes before and after it.
fn optimum_section(results: &Results) -> String {
    let Some(optimum) = &results.optimum else {
        return String::new();
    };
    let rows = optimum
        .lines()
        .into_iter()
        .map(|line| (line.label, format!("{}  {}", line.value, line.remark)));
    let failure = optimum
        .shortfall()
        .map(|reason| format!("<p class=\"warning\">{}</p>", escaped(&reason)));
    let pictures = super::design_pictures::pictures(optimum, &results.setup);
    format!(
        "<h2>Optimum</h2>{}{}{pictures}",
        failure.unwrap_or_default(),
        table(rows)
    )
}

/// `inaccurate` are the levels of members that only the files show, and that fell short of the accuracy.
pub(super) fn html(
    results: &Results,
    loading: usize,
    members: &[&Member],
    inaccurate: &[f64],
) -> String {
    let case = &results.cases[loading];
    let facts = Vec::from_iter((results.cases.len() > 1).then(|| ("load case", case.name.clone())));
    let levels: Vec<String> = inaccurate.iter().map(|&level| number_text(level)).collect();
    let of_files = (!levels.is_empty()).then(|| {
        format!(
            "the accuracy is not reached on the levels {}",
            levels.join(", ")
        )
    });
    let warnings: String = results
        .warnings()
        .iter()
        .chain(&of_files)
        .map(|warning| format!("<p class=\"warning\">{}</p>", escaped(warning)))
        .collect();
    let probes = results
        .setup
        .probes
        .iter()
        .zip(&case.probes)
        .map(|(at, probe)| {
            let lines = results
                .probe_lines(probe)
                .into_iter()
                .map(|line| (line.label, format!("{}  {}", line.value, line.remark)));
            format!("<h2>Probe at {}</h2>{}", point_text(at), table(lines))
        });
    let part = |name: &str| match name {
        "title" => escaped(&results.setup.title),
        "facts" => table(facts.iter().cloned().chain(results.facts())),
        "warnings" if warnings.is_empty() => "<p>None.</p>".into(),
        "warnings" => warnings.clone(),
        "accuracy" if !results.is_estimated => "<p>Not estimated.</p>".into(),
        "accuracy" => table(results.accuracy_lines(case)),
        "totals" => {
            let reactions = case
                .totals
                .reactions
                .iter()
                .map(|(name, force)| (format!("reaction {name}"), point_text(force)));
            table(
                [(
                    "stored energy".to_owned(),
                    format!("{:.10e}", case.totals.energy),
                )]
                .into_iter()
                .chain(reactions),
            )
        }
        "optimum" => optimum_section(results),
        "found" => result_tables(results, loading),
        "scope" => results.scope_of_totals().into(),
        "structure_script" => include_str!("report_structure.js").into(),
        "probes" => probes.clone().collect(),
        "input" => escaped(&results.setup.listing),
        // The name of a boundary must not be able to end the script.
        "data" => data(results, loading, members)
            .to_string()
            .replace('<', "\\u003c"),
        "analysis_script" => include_str!("report_analysis.js").into(),
        _ => include_str!("report.js").into(),
    };
    // One pass, so that a marker in the user's text stays text.
    include_str!("report.html")
        .split("%%")
        .enumerate()
        .map(|(index, piece)| {
            if index % 2 == 0 {
                piece.into()
            } else {
                part(piece)
            }
        })
        .collect()
}
