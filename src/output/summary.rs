//! The summary for a reader.

use crate::Results;
use crate::results::{LoadResults, MemberResults};
use bulktrace_codegen::description::Output;
use bulktrace_kernels::point_text;
use bulktrace_solver::{Analysis, Doubt, ProbeReading, number_text};
use std::fmt::{Formatter, Result};

/// One result.
pub(super) struct Line {
    pub label: String,
    pub value: String,
    /// Its error, and whatever else its reader must know.
    pub remark: String,
}

pub(super) fn error_text(doubt: Option<&Doubt>) -> String {
    doubt
        .map(|doubt| format!("± {:.0e}", doubt.error))
        .unwrap_or_default()
}

impl Results {
    fn analysis_text(&self) -> String {
        match self.setup.settings.analysis {
            Analysis::Vibration(own) if own.prestress => {
                "vibration under the loads, in cycles per unit of time".into()
            }
            Analysis::Vibration(_) => "vibration, in cycles per unit of time".into(),
            Analysis::Transient(own) => {
                format!(
                    "transient; all but the peaks are at time {}",
                    number_text(own.end_time)
                )
            }
            other => other.name().into(),
        }
    }

    /// What was solved, and how: labels and texts.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let (run, seconds) = (&self.run, self.run.effort.seconds);
        let ranks = if run.ranks > 1 {
            format!(", on {} ranks", run.ranks)
        } else {
            String::new()
        };
        let mesh = match run.members {
            Some(1) => format!(
                "one member, with {} cells of order {}",
                run.cells, run.order
            ),
            Some(members) => format!(
                "{members} members on meshes of their own, with {} cells of orders up to {}",
                run.cells, run.order
            ),
            None => format!(
                "{} {} cells of order {}",
                run.cells,
                self.shape_name(),
                run.order
            ),
        };
        let estimate = if run.estimate_seconds > 5e-4 {
            format!(", estimate {:.3}", run.estimate_seconds)
        } else {
            String::new()
        };
        let times = format!(
            "{:.3} (mesh {:.3}, assemble {:.3}, solve {:.3}, recover {:.3}{estimate})",
            self.total_seconds,
            run.meshing_seconds + seconds.check,
            seconds.assemble,
            seconds.solve,
            seconds.recover
        );
        let mut facts = vec![
            ("model", self.form().name.to_owned()),
            ("analysis", self.analysis_text()),
            ("mesh", mesh),
            (
                "method",
                format!(
                    "{}, {} unknowns{ranks}",
                    self.method_name(),
                    run.effort.unknowns
                ),
            ),
            ("seconds", times),
        ];
        if self.is_estimated {
            let target = self
                .setup
                .accuracy
                .target
                .map(|target| format!("refined to {target:e}; "))
                .unwrap_or_default();
            facts.push((
                "accuracy",
                format!("{target}± is the estimated error, relative to a result's largest size on its member"),
            ));
        }
        facts.extend(self.note_on_motions().map(|note| ("note", note)));
        facts.extend(self.tolerance.map(|tolerance| {
            let error = tolerance
                .estimate
                .map_or("unknown".into(), |error| format!("{error:.1e}"));
            (
                "estimate",
                format!(
                    "relative energy error {error} after {} solves, for a tolerance of {:e}",
                    run.rounds, tolerance.requested
                ),
            )
        }));
        facts
    }

    pub(super) fn note_on_motions(&self) -> Option<String> {
        let note = |motions| {
            format!(
                "nothing holds or loads the rigid motion {motions}, so it is taken out of the results"
            )
        };
        self.removed_motions.as_ref().map(note)
    }

    /// What the energy and the reactions of a load case are about.
    pub(super) fn scope_of_totals(&self) -> &'static str {
        match self.form().couples_levels {
            true => "The whole body",
            false if self.setup.meshing.is_one_member() => "The member",
            false => "Integrated over the levels, so these are not the values of any one member",
        }
    }

    fn remark(&self, output: &Output, doubt: Option<&Doubt>) -> String {
        let note = self
            .setup
            .note_on(output)
            .map(|note| format!("  ({note})"))
            .unwrap_or_default();
        error_text(doubt) + &note
    }

    /// The outputs at a probe that fit on a line.
    pub(super) fn probe_lines(&self, probe: &ProbeReading) -> Vec<Line> {
        let line = |(index, output): (usize, &Output)| {
            let entries = &probe.entries[output.entries()];
            let value = if output.shape.is_empty() {
                number_text(entries[0])
            } else {
                point_text(entries)
            };
            let singular = if probe.singular_outputs.contains(&index) {
                "  (singular here, so this value depends on the mesh)"
            } else {
                ""
            };
            Line {
                label: output.name.into(),
                value,
                remark: self.remark(output, probe.doubts.get(index)) + singular,
            }
        };
        let at_end = self
            .form()
            .outputs
            .iter()
            .enumerate()
            .filter(|(_, output)| output.shape.len() < 2)
            .map(line);
        at_end
            .chain(
                probe
                    .history
                    .iter()
                    .flat_map(|history| super::motion::probe_lines(self.form(), history)),
            )
            .collect()
    }

    pub(super) fn member_lines(
        &self,
        MemberResults { member, judged }: &MemberResults,
    ) -> Vec<Line> {
        let remark = error_text(judged.as_ref().map(|judged| &judged.energy));
        let mut lines = super::findings::lines(
            self.form(),
            &member.findings,
            judged.as_ref().map_or(&[], |judged| &judged.findings),
        );
        if !member.findings.frequencies.is_empty() && member.energy == 0.0 {
            return lines;
        }
        lines.push(Line {
            label: "energy".into(),
            value: number_text(member.energy),
            remark,
        });
        lines.extend(super::members::total_lines(self.form(), &member.totals));
        lines.extend(super::members::reaction_lines(
            self.form(),
            member,
            judged.as_ref().map(|judged| &judged.reactions),
        ));
        for (index, output) in self.form().outputs.iter().enumerate() {
            let mut remark =
                self.remark(output, judged.as_ref().map(|judged| &judged.outputs[index]));
            remark.extend(
                super::members::range_text(self.form(), member, index)
                    .map(|range| format!("  {range}")),
            );
            if self.singularities.iter().any(|own| {
                own.output == index
                    && (own.place[3] - member.level).abs() <= 1e-6 * member.level.abs().max(1e-6)
            }) {
                remark += "  (singular at a point, so this value depends on the mesh)";
            }
            lines.push(Line {
                label: format!("largest {}", output.name),
                value: number_text(member.largest[index]),
                remark,
            });
        }
        lines
    }

    /// The worst error of each result of a load case, with what the result assumes.
    pub(super) fn accuracy_lines(&self, case: &LoadResults) -> Vec<(&'static str, String)> {
        let line = |(name, doubt): (&'static str, Doubt)| match self
            .form()
            .outputs
            .iter()
            .find(|output| output.name == name)
        {
            Some(output) => (name, self.remark(output, Some(&doubt))),
            None => (name, error_text(Some(&doubt))),
        };
        self.doubts(case, true).into_iter().map(line).collect()
    }
}

fn write_lines(lines: &[Line], label_width: usize, out: &mut Formatter) -> Result {
    // A long value, such as a reaction with its moment, does not push all remarks aside.
    let width = lines
        .iter()
        .map(|line| line.value.len())
        .filter(|&length| length <= 40)
        .max()
        .unwrap_or(0);
    for Line {
        label,
        value,
        remark,
    } in lines
    {
        writeln!(
            out,
            "{}",
            format!("  {label:<label_width$} {value:<width$}  {remark}").trim_end()
        )?;
    }
    Ok(())
}

pub(crate) fn summary(results: &Results, out: &mut Formatter) -> Result {
    writeln!(out, "{}", results.setup.title)?;
    results
        .facts()
        .iter()
        .try_for_each(|(label, text)| writeln!(out, "  {label:<9} {text}"))?;
    if let Some(optimum) = &results.optimum {
        writeln!(out, "\nOptimum, for which all further results hold")?;
        write_lines(&optimum.lines(), 33, out)?;
    }
    let slopes = |all| super::design::sensitivity_lines(&results.setup, all);
    let beside = |doubt: Doubt| {
        if results.is_estimated {
            format!("  {}", error_text(Some(&doubt)))
        } else {
            String::new()
        }
    };
    for (loading, case) in results.cases.iter().enumerate() {
        let kind = if results.setup.cases[loading].is_combination {
            "Combination"
        } else {
            "Load case"
        };
        let mut heading = if results.cases.len() > 1 {
            format!("{kind} `{}`\n", case.name)
        } else {
            String::new()
        };
        heading += &format!("{}:\n", results.scope_of_totals());
        writeln!(
            out,
            "\n{heading}Stored energy  {:.10e}{}",
            case.totals.energy,
            beside(case.totals.energy_doubt())
        )?;
        for (name, error) in results.errors.iter().filter(|_| loading == 0) {
            let label = if name.starts_with("residual") {
                name.to_string()
            } else {
                format!("error in {name}")
            };
            writeln!(out, "  {label:<33} {error:.1e}")?;
        }
        for (name, force) in &case.totals.reactions {
            writeln!(
                out,
                "Reaction on {name}  {}{}",
                point_text(force),
                beside(case.totals.reaction_doubt())
            )?;
        }
        write_lines(
            &super::findings::lines(results.form(), &case.findings, &results.doubts(case, true)),
            33,
            out,
        )?;
        write_lines(&slopes(Some(&case.sensitivities.family)), 33, out)?;
        for (index, (at, probe)) in results.setup.probes.iter().zip(&case.probes).enumerate() {
            writeln!(out, "Probe at {}", point_text(at))?;
            write_lines(&results.probe_lines(probe), 25, out)?;
            write_lines(&slopes(case.sensitivities.probes.get(index)), 25, out)?;
        }
        for (index, member) in case.members.iter().enumerate() {
            writeln!(out, "Member on level {}", number_text(member.member.level))?;
            write_lines(&results.member_lines(member), 33, out)?;
            write_lines(&slopes(case.sensitivities.members.get(index)), 33, out)?;
        }
    }
    for (index, &level) in results.setup.levels.iter().enumerate() {
        let lines = results.envelope_lines(index);
        if !lines.is_empty() {
            writeln!(
                out,
                "\nEnvelope of the combinations on level {}",
                number_text(level)
            )?;
            write_lines(&lines, 33, out)?;
        }
    }
    Ok(())
}
