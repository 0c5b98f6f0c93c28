//! The totals, extremes and reactions of one member: as JSON, as lines of the summary, and as columns of a table.

use super::json::object;
use super::summary::{Line, error_text};
use crate::Results;
use bulktrace_codegen::description::Description;
use bulktrace_kernels::point_text;
use bulktrace_solver::{Doubt, Member, Reaction, Resultant, number_text};
use serde_json::{Map, Value, json};
use std::io::Write;

const AXES: [&str; 3] = ["x", "y", "z"];

fn resultant_json(Resultant { force, moment }: &Resultant) -> Map<String, Value> {
    let mut all = object([("force", json!(force))]);
    match moment[..] {
        [] => None,
        [about_z] => all.insert("moment".into(), about_z.into()),
        _ => all.insert("moment".into(), json!(moment)),
    };
    all
}

fn reaction_json(reaction: &Reaction, dimension: usize) -> Map<String, Value> {
    let foot = |(at, own): &([f64; 3], Resultant)| {
        object(
            [("at".to_owned(), json!(at[..dimension]))]
                .into_iter()
                .chain(resultant_json(own)),
        )
    };
    let mut all = resultant_json(&reaction.total);
    if !reaction.feet.is_empty() {
        all.insert("feet".into(), reaction.feet.iter().map(foot).collect());
    }
    all
}

pub(super) fn json(form: &Description, member: &Member) -> Map<String, Value> {
    let mut extremes = Map::new();
    for (output, [least, greatest]) in form
        .outputs
        .iter()
        .zip(&member.extremes)
        .filter_map(|(output, own)| Some((output, (*own)?)))
    {
        let [min_at, max_at] = [&least.at[..form.dimension], &greatest.at[..form.dimension]];
        let entry = json!({ "min": least.value, "max": greatest.value, "min_at": min_at, "max_at": max_at });
        extremes.insert(output.name.into(), entry);
    }
    let reactions = member
        .reactions
        .iter()
        .map(|reaction| (&reaction.name, reaction_json(reaction, form.dimension)));
    let mut all = object(form.totals.iter().zip(member.totals.iter().copied()));
    all.extend(object([
        ("extremes", extremes),
        ("reactions", object(reactions)),
    ]));
    all
}

/// The force and the moment, with what is only rounding beside the largest reaction left out.
fn resultant_text(resultant: &Resultant, noise: f64) -> String {
    let cleaned = |numbers: &[f64]| {
        numbers
            .iter()
            .map(|&x| if x.abs() < noise { 0.0 } else { x })
            .collect::<Vec<f64>>()
    };
    let (force, moment) = (
        point_text(&cleaned(&resultant.force)),
        cleaned(&resultant.moment),
    );
    match moment[..] {
        [] | [0.0] => force,
        [about_z] => format!("{force}, moment {}", number_text(about_z)),
        _ => format!("{force}, moment {} about the origin", point_text(&moment)),
    }
}

/// A line for each support, or for each of its feet if it has several.
pub(super) fn reaction_lines(
    form: &Description,
    member: &Member,
    doubt: Option<&Doubt>,
) -> Vec<Line> {
    let forces = member
        .reactions
        .iter()
        .flat_map(|own| own.feet.iter().map(|foot| &foot.1).chain([&own.total]));
    let noise = 1e-9
        * forces
            .flat_map(|own| &own.force)
            .fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let line = |label: String, own: &Resultant| Line {
        label,
        value: resultant_text(own, noise),
        remark: error_text(doubt),
    };
    let mut lines = Vec::new();
    for Reaction { name, total, feet } in &member.reactions {
        match feet.len() {
            0 | 1 => lines.push(line(format!("reaction {name}"), total)),
            _ => lines.extend(feet.iter().map(|(at, own)| {
                line(
                    format!("reaction {name} at {}", point_text(&at[..form.dimension])),
                    own,
                )
            })),
        }
    }
    lines
}

/// Those totals that are not zero. The mass is zero unless the case gives a density.
pub(super) fn total_lines(form: &Description, totals: &[f64]) -> Vec<Line> {
    let line = |(name, &value): (&&str, &f64)| Line {
        label: name.to_string(),
        value: number_text(value),
        remark: String::new(),
    };
    form.totals
        .iter()
        .zip(totals)
        .filter(|(_, value)| **value != 0.0)
        .map(line)
        .collect()
}

/// "from −1 at (0, 0) to 2 at (1, 0)", for an output that is a scalar.
pub(super) fn range_text(form: &Description, member: &Member, output: usize) -> Option<String> {
    let extremes = (*member.extremes.get(output)?)?;
    let [least, greatest] = extremes.map(|own| {
        let value = if own.value.abs() < 1e-9 * member.largest[output] {
            0.0
        } else {
            own.value
        };
        format!(
            "{} at {}",
            number_text(value),
            point_text(&own.at[..form.dimension])
        )
    });
    Some(format!("from {least} to {greatest}"))
}

/// The names and values of a member's columns.
fn columns(results: &Results, member: &Member) -> Vec<(String, f64)> {
    let form = results.form();
    let mut all = vec![("energy".to_owned(), member.energy)];
    all.extend(
        form.outputs
            .iter()
            .zip(&member.largest)
            .map(|(output, &value)| (format!("max_{}", output.name), value)),
    );
    all.extend(super::charts::columns(member, results));
    all.extend(
        form.totals
            .iter()
            .zip(&member.totals)
            .map(|(name, &value)| (name.to_string(), value)),
    );
    for (output, extremes) in form.outputs.iter().zip(&member.extremes) {
        for (end, extreme) in ["min", "max"].into_iter().zip(extremes.iter().flatten()) {
            all.push((format!("{}.{end}", output.name), extreme.value));
            all.extend((0..form.dimension).map(|axis| {
                (
                    format!("{}.{end}_at.{}", output.name, AXES[axis]),
                    extreme.at[axis],
                )
            }));
        }
    }
    for Reaction { name, total, feet } in &member.reactions {
        let of_feet = feet
            .iter()
            .enumerate()
            .filter(|_| feet.len() > 1)
            .map(|(index, foot)| (format!("{name}.{index}"), &foot.1));
        for (name, Resultant { force, moment }) in
            [(name.clone(), total)].into_iter().chain(of_feet)
        {
            for (kind, numbers) in [("force", force), ("moment", moment)] {
                let column = |axis: usize| match AXES.get(axis) {
                    _ if numbers.len() == 1 => format!("{name}.{kind}"),
                    Some(axis) => format!("{name}.{kind}.{axis}"),
                    None => format!("{name}.{kind}.{axis}"),
                };
                all.extend(
                    numbers
                        .iter()
                        .enumerate()
                        .map(|(axis, &value)| (column(axis), value)),
                );
            }
        }
    }
    all
}

/// Writes a line for each member. A field is empty where a member does not reach a support.
pub(super) fn write_table(
    results: &Results,
    members: &[&Member],
    file: &mut dyn Write,
) -> std::io::Result<()> {
    let rows: Vec<Vec<(String, f64)>> = members
        .iter()
        .map(|member| columns(results, member))
        .collect();
    let mut names: Vec<&String> = Vec::new();
    for (name, _) in rows.iter().flatten() {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let quoted = |name: &&String| match name.contains([',', '"', '\n', '\r']) {
        true => format!(",\"{}\"", name.replace('"', "\"\"")),
        false => format!(",{name}"),
    };
    writeln!(
        file,
        "level{}",
        names.iter().map(quoted).collect::<String>()
    )?;
    for (member, row) in members.iter().zip(&rows) {
        let field = |name: &&String| {
            row.iter()
                .find(|own| own.0 == **name)
                .map_or(",".into(), |(_, value)| format!(",{value:e}"))
        };
        writeln!(
            file,
            "{}{}",
            member.level,
            names.iter().map(field).collect::<String>()
        )?;
    }
    Ok(())
}
