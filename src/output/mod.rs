//! Results as text and as files.

mod convergence;
mod findings;
mod grids;
mod json;
mod loft;
mod matrix;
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

use bulktrace_codegen::description::Description;
use bulktrace_solver::{Member, Progress};
use std::io::Write;

pub(crate) fn stage_results(results: &Results, staging: &mut Staging, progress: &dyn Progress) -> Result<()> {
    let (form, mut source) = (results.form(), shown::Source::new(results, progress)?);
    let inaccurate = source.inaccurate_levels();
    progress.begin("writing", 0);
    for (loading, case) in results.cases.iter().enumerate() {
        let named = |file: &str| if loading == 0 { file.into() } else { format!("{}-{file}", case.name) };
        let shown = source.take(loading)?;
        let (all, chosen) = (shown.all(), shown.chosen_or_all());
        let bulk = grids::bulk(results, loading, &shown.even())?;
        staging.add(named("bulk.vtu"), |file| bulk.write(form, file))?;
        staging.add(named("members.vtu"), |file| vtu::Grid::of_members(&chosen).write(form, file))?;
        staging.add(named("response.csv"), |file| write_response(form, &all, file))?;
        staging.add(named("report.html"), |file| {
            file.write_all(report::html(results, loading, &all, &inaccurate).as_bytes())
        })?;
    }
    staging.add("summary.json", |file| writeln!(file, "{}", results.json()))
}

/// A line for each member, with its energy and its largest values.
fn write_response(form: &Description, members: &[&Member], file: &mut dyn Write) -> std::io::Result<()> {
    let names: String = form.outputs.iter().map(|output| format!(",max_{}", output.name)).collect();
    writeln!(file, "level,energy{names}")?;
    for member in members {
        let values: String = member.largest.iter().map(|value| format!(",{value:e}")).collect();
        writeln!(file, "{},{:e}{values}", member.level, member.energy)?;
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
