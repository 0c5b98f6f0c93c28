//! Results as text and as files.

mod charts;
mod convergence;
mod design;
mod design_pictures;
mod envelope;
mod findings;
mod grids;
mod json;
mod loft;
mod marks;
mod matrix;
mod members;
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
pub(crate) use partial::{Interruption, clean_up_on_signals};
pub(crate) use staging::Staging;
pub(crate) use summary::summary;

use crate::Results;
use crate::error::Result;

use bulktrace_solver::{ProbeHistory, Progress};

pub(crate) fn stage_results(
    results: &Results,
    staging: &mut Staging,
    progress: &dyn Progress,
) -> Result<()> {
    let (form, mut source) = (results.form(), shown::Source::new(results, progress)?);
    let inaccurate = source.inaccurate_levels();
    progress.begin("writing", 0);
    for (loading, case) in results.cases.iter().enumerate() {
        let named = |file: &str| -> String {
            if loading == 0 {
                file.into()
            } else {
                format!("{}-{file}", case.name)
            }
        };
        let shown = source.take(loading)?;
        let (all, chosen) = (shown.all(), shown.chosen_or_all());
        let bulk = grids::bulk(results, loading, &shown.even())?;
        if let Some(bulk) = &bulk {
            staging.add(named("bulk.vtu"), |file| bulk.write(form, file))?;
        }
        let members = vtu::Grid::of_members(&chosen);
        staging.add(named("members.vtu"), |file| members.write(form, file))?;
        let moving = bulk
            .as_ref()
            .filter(|_| case.findings.history.is_some())
            .unwrap_or(&members);
        motion::stage_frames(form, moving, &named("motion"), staging)?;
        let histories: Vec<&ProbeHistory> = case
            .probes
            .iter()
            .filter_map(|probe| probe.history.as_ref())
            .collect();
        if !histories.is_empty() {
            staging.add(named("history.csv"), |file| {
                motion::write_histories(form, &histories, file)
            })?;
        }
        staging.add(named("response.csv"), |file| {
            members::write_table(results, &all, file)
        })?;
        staging.add(named("report.html"), |file| {
            file.write_all(report::html(results, loading, &all, &inaccurate).as_bytes())
        })?;
    }
    if results.optimum.is_some() {
        let (case, form_file) = (&results.setup.case, "optimum.form");
        staging.add("optimum.toml", |file| {
            file.write_all(case.rewritten(form_file).as_bytes())
        })?;
        if let Some(text) = case.form_text() {
            staging.add(form_file, |file| file.write_all(text.as_bytes()))?;
        }
    }
    staging.add("summary.json", |file| writeln!(file, "{}", results.json()))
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
