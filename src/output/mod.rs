//! Results as text and as files.

mod charts;
mod convergence;
mod findings;
mod grids;
mod json;
mod loft;
mod matrix;
mod motion;
mod partial;
mod report;
mod shown;
mod staging;
mod summary;
mod vtu;
mod vtu_array;

pub(crate) use convergence::{stage_study, study_json, study_table};
pub(crate) use grids::{bulk_grid, member_grid, member_grids, report_of};
pub(crate) use json::json;
pub(crate) use matrix::stage_system;
pub(crate) use partial::clean_up_on_signals;
pub(crate) use staging::Staging;
pub(crate) use summary::summary;

use crate::Results;
use crate::error::Result;

use bulktrace_solver::{Member, ProbeHistory, Progress};
use std::io::Write;

pub(crate) fn stage_results(results: &Results, staging: &mut Staging, progress: &dyn Progress) -> Result<()> {
    let (form, mut source) = (results.form(), shown::Source::new(results, progress)?);
    let inaccurate = source.inaccurate_levels();
    progress.begin("writing", 0);
    for (loading, case) in results.cases.iter().enumerate() {
        let named = |file: &str| -> String { if loading == 0 { file.into() } else { format!("{}-{file}", case.name) } };
        let shown = source.take(loading)?;
        let (all, chosen) = (shown.all(), shown.chosen_or_all());
        let bulk = grids::bulk(results, loading, &shown.even())?;
        staging.add(named("bulk.vtu"), |file| bulk.write(form, file))?;
        let members = vtu::Grid::of_members(&chosen);
        staging.add(named("members.vtu"), |file| members.write(form, file))?;
        let moving = if case.findings.history.is_some() { &bulk } else { &members };
        motion::stage_frames(form, moving, &named("motion"), staging)?;
        let histories: Vec<&ProbeHistory> = case.probes.iter().filter_map(|probe| probe.history.as_ref()).collect();
        if !histories.is_empty() {
            staging.add(named("history.csv"), |file| motion::write_histories(form, &histories, file))?;
        }
        staging.add(named("response.csv"), |file| write_response(results, &all, file))?;
        staging.add(named("report.html"), |file| {
            file.write_all(report::html(results, loading, &all, &inaccurate).as_bytes())
        })?;
    }
    staging.add("summary.json", |file| writeln!(file, "{}", results.json()))
}

/// A line for each member, with its energy, its largest values and what the analysis found. What a member lacks of that
/// stays empty.
fn write_response(results: &Results, members: &[&Member], file: &mut dyn Write) -> std::io::Result<()> {
    let found: Vec<Vec<(String, f64)>> = members.iter().map(|member| charts::columns(member, results)).collect();
    let fullest = found.iter().max_by_key(|columns| columns.len()).map_or(&[][..], Vec::as_slice);
    let names: String = results.form().outputs.iter().map(|output| format!(",max_{}", output.name)).collect();
    let further_names: String = fullest.iter().map(|(name, _)| format!(",{name}")).collect();
    writeln!(file, "level,energy{names}{further_names}")?;
    for (member, found) in members.iter().zip(&found) {
        let values: String = member.largest.iter().map(|value| format!(",{value:e}")).collect();
        let further = |column: usize| found.get(column).map_or(",".into(), |(_, value)| format!(",{value:e}"));
        writeln!(
            file,
            "{},{:e}{values}{}",
            member.level,
            member.energy,
            (0..fullest.len()).map(further).collect::<String>()
        )?;
    }
    Ok(())
}

/// Text that stays text in HTML and XML.
fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(letter)),
        _ => printable(letter).into(),
    };
    text.chars().map(escape).collect()
}

/// Control characters are not allowed in XML, and would steer a terminal.
pub(crate) fn printable(letter: char) -> char {
    if (letter.is_control() && !"\n\t".contains(letter)) || "\u{fffe}\u{ffff}".contains(letter) {
        '\u{fffd}'
    } else {
        letter
    }
}
