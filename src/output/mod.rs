//! Results as text and as files.

mod convergence;
mod json;
mod matrix;
mod report;
mod staging;
mod summary;
mod vtu;

pub(crate) use convergence::{stage_study, study_json, study_table};
pub(crate) use json::json;
pub(crate) use matrix::stage_system;
pub(crate) use staging::Staging;
pub(crate) use summary::summary;

use crate::Results;
use crate::error::Result;
use bulktrace_solver::Member;

/// How many evenly spaced levels the response and the report show, for beams and for shells.
const LEVELS_SHOWN: [usize; 2] = [21, 11];

pub(crate) fn stage_results(results: &Results, staging: &mut Staging) -> Result<()> {
    let solution = &results.outcome.solution;
    let ([low, high], count) = (solution.mesh().levels(), LEVELS_SHOWN[solution.mesh().dimension - 2]);
    for (loading, case) in results.cases.iter().enumerate() {
        let named = |file: &str| if loading == 0 { file.into() } else { format!("{}-{file}", case.name) };
        let even =
            (0..count).map(|step| step as f64 / (count - 1) as f64).map(|share| low * (1.0 - share) + high * share);
        let others =
            even.filter(|level| case.members.iter().all(|chosen| (chosen.level - level).abs() > 1e-9 * (high - low)));
        let others: Vec<Member> =
            others.map(|level| solution.member(loading, level)).collect::<bulktrace_solver::Result<_>>()?;
        let mut all: Vec<&Member> = case.members.iter().chain(&others).collect();
        all.sort_by(|a, b| a.level.total_cmp(&b.level));
        let chosen = if case.members.is_empty() { all.clone() } else { case.members.iter().collect() };

        let bulk = vtu::Grid::of_bulk(solution, loading)?;
        staging.add(named("bulk.vtu"), |file| bulk.write(solution.form(), file))?;
        staging.add(named("members.vtu"), |file| vtu::Grid::of_members(&chosen).write(solution.form(), file))?;
        staging.add(named("response.csv"), |file| {
            writeln!(
                file,
                "level,energy{}",
                solution.form().outputs.iter().map(|output| format!(",max_{}", output.name)).collect::<String>()
            )?;
            all.iter().try_for_each(|member| {
                writeln!(
                    file,
                    "{},{:e}{}",
                    member.level,
                    member.energy,
                    member.largest.iter().map(|value| format!(",{value:e}")).collect::<String>()
                )
            })
        })?;
        staging.add(named("report.html"), |file| file.write_all(report::html(results, loading, &all).as_bytes()))?;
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
