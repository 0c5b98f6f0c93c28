//! The summary for a reader.

use crate::Results;
use bulktrace_kernels::point_text;
use bulktrace_solver::number_text;
use std::fmt::{Formatter, Result};

impl Results {
    /// What was solved, and how: labels and texts.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let (outcome, seconds) = (&self.outcome, self.outcome.seconds);
        let ranks = if self.ranks > 1 { format!(", on {} ranks", self.ranks) } else { String::new() };
        let mut facts = vec![
            ("model", outcome.solution.form().name.to_owned()),
            (
                "mesh",
                format!(
                    "{} {} cells of order {}",
                    outcome.solution.mesh().cells.len(),
                    self.shape_name(),
                    self.size.order
                ),
            ),
            ("method", format!("{}, {} unknowns{ranks}", self.method_name(), outcome.unknowns)),
            (
                "seconds",
                format!(
                    "{:.3} (mesh {:.3}, assemble {:.3}, solve {:.3}, recover {:.3})",
                    self.total_seconds,
                    self.meshing_seconds + seconds.check,
                    seconds.assemble,
                    seconds.solve,
                    seconds.recover
                ),
            ),
        ];
        facts.extend(self.estimate.map(|estimate| {
            let error = estimate.error.map_or("unknown".into(), |error| format!("{error:.1e}"));
            (
                "estimate",
                format!(
                    "relative energy error {error} after {} solves, for a tolerance of {:e}",
                    estimate.solves, estimate.tolerance
                ),
            )
        }));
        facts
    }

    /// The outputs at a probe that fit on a line.
    pub(super) fn probe_lines(&self, entries: &[f64]) -> Vec<(&'static str, String)> {
        let short = self.outcome.solution.form().outputs.iter().filter(|output| output.shape.len() < 2);
        short
            .map(|output| {
                (
                    output.name,
                    if output.shape.is_empty() {
                        number_text(entries[output.first])
                    } else {
                        point_text(&entries[output.entries()])
                    },
                )
            })
            .collect()
    }
}

pub(crate) fn summary(results: &Results, out: &mut Formatter) -> Result {
    let solution = &results.outcome.solution;
    writeln!(out, "{}", results.title)?;
    results.facts().iter().try_for_each(|(label, text)| writeln!(out, "  {label:<9} {text}"))?;
    for (loading, case) in results.cases.iter().enumerate() {
        let heading = if results.cases.len() > 1 { format!("Load case `{}`\n", case.name) } else { String::new() };
        writeln!(out, "\n{heading}Stored energy  {:.10e}", case.energy)?;
        for (name, error) in results.errors.iter().filter(|_| loading == 0) {
            writeln!(
                out,
                "  {:<33} {error:.1e}",
                if name.starts_with("residual") { name.to_string() } else { format!("error in {name}") }
            )?;
        }
        for (name, force) in solution.reactions(loading) {
            writeln!(out, "Reaction on {name}  {}", point_text(force))?;
        }
        for (at, entries) in &case.probes {
            writeln!(out, "Probe at {}", point_text(at))?;
            results.probe_lines(entries).iter().try_for_each(|(name, text)| writeln!(out, "  {name:<25} {text}"))?;
        }
        for member in &case.members {
            writeln!(
                out,
                "Member on level {}\n  {:<33} {}",
                number_text(member.level),
                "energy",
                number_text(member.energy)
            )?;
            // Principal values add nothing to the largest value of their tensor.
            for (output, &value) in solution
                .form()
                .outputs
                .iter()
                .zip(&member.largest)
                .filter(|(output, _)| !output.name.ends_with(char::is_numeric))
            {
                writeln!(out, "  largest {:<25} {}", output.name, number_text(value))?;
            }
        }
    }
    Ok(())
}
