//! The object that `solve --json` prints.

use crate::Results;
use crate::results::{LoadResults, MemberResults};
use bulktrace_solver::{Doubt, Method, ProbeReading};
use serde_json::{Map, Value, json};

pub(super) fn tensor(shape: &[usize], entries: &[f64]) -> Value {
    match shape.split_first() {
        None => entries[0].into(),
        Some((length, rest)) => entries
            .chunks(entries.len() / length)
            .map(|part| tensor(rest, part))
            .collect(),
    }
}

pub(super) fn object<K: ToString, V: Into<Value>>(
    entries: impl IntoIterator<Item = (K, V)>,
) -> Map<String, Value> {
    entries
        .into_iter()
        .map(|(key, value)| (key.to_string(), value.into()))
        .collect()
}

impl Results {
    pub(super) fn shape_name(&self) -> String {
        if self.setup.meshing.is_one_member() {
            return ["line", "quad"][self.form().dimension - 2].into();
        }
        let mut shapes = self.setup.meshing.shapes.clone();
        shapes.sort_unstable();
        shapes
            .iter()
            .map(|shape| shape.name())
            .collect::<Vec<_>>()
            .join("+")
    }

    pub(super) fn method_name(&self) -> &'static str {
        if self.run.method == Method::Levels {
            "levels"
        } else {
            "bulk"
        }
    }

    fn errors_by_output(&self, doubts: &[Doubt]) -> Map<String, Value> {
        object(
            self.form()
                .outputs
                .iter()
                .zip(doubts)
                .map(|(output, doubt)| (output.name, doubt.error)),
        )
    }

    fn probe_object(&self, at: &[f64], probe: &ProbeReading) -> Map<String, Value> {
        let mut all = object([("at", json!(at))]);
        all.extend(object(self.form().outputs.iter().map(|output| {
            (
                output.name,
                tensor(output.shape, &probe.entries[output.entries()]),
            )
        })));
        // A form's own output keeps its name.
        for (key, value) in probe
            .history
            .iter()
            .flat_map(|history| super::motion::probe_json(self.form(), history))
        {
            all.entry(key).or_insert(value);
        }
        if !probe.doubts.is_empty() {
            all.entry("accuracy")
                .or_insert_with(|| self.errors_by_output(&probe.doubts).into());
        }
        all
    }

    fn member_object(
        &self,
        MemberResults { member, judged }: &MemberResults,
    ) -> Map<String, Value> {
        let mut all = object([("level", member.level), ("energy", member.energy)]);
        all.extend(object(
            self.form()
                .outputs
                .iter()
                .zip(&member.largest)
                .map(|(output, &value)| (format!("max_{}", output.name), value)),
        ));
        all.extend(super::members::json(self.form(), member));
        all.extend(super::findings::json(self.form(), &member.findings));
        if let Some(judged) = judged {
            let mut accuracy = object([
                ("energy", judged.energy.error),
                ("reactions", judged.reactions.error),
            ]);
            accuracy.extend(self.errors_by_output(&judged.outputs));
            accuracy.extend(object(
                judged
                    .findings
                    .iter()
                    .map(|(name, doubt)| (name, doubt.error)),
            ));
            all.insert("accuracy".into(), accuracy.into());
        }
        all
    }

    fn load_case(&self, case: &LoadResults) -> Map<String, Value> {
        let sensitivities = |slopes| super::design::sensitivities(&self.setup, slopes);
        let probe = |(index, probe): (usize, &ProbeReading)| {
            let mut all = self.probe_object(&self.setup.probes[index], probe);
            all.extend(sensitivities(case.sensitivities.probes.get(index)));
            all
        };
        let member = |(index, member): (usize, &MemberResults)| {
            let mut all = self.member_object(member);
            all.extend(sensitivities(case.sensitivities.members.get(index)));
            all
        };
        let mut all = object([
            ("energy", json!(case.totals.energy)),
            (
                "probes",
                case.probes.iter().enumerate().map(probe).collect(),
            ),
            (
                "reactions",
                object(case.totals.reactions.iter().cloned()).into(),
            ),
            (
                "levels",
                case.members.iter().enumerate().map(member).collect(),
            ),
        ]);
        // The only member has all that its family has, and more.
        let of_only_member = case
            .sensitivities
            .members
            .first()
            .filter(|_| self.setup.meshing.is_one_member());
        all.extend(sensitivities(
            of_only_member.or(Some(&case.sensitivities.family)),
        ));
        all.extend(object(
            self.form()
                .totals
                .iter()
                .zip(case.totals.sums.iter().copied()),
        ));
        all.extend(super::findings::json(self.form(), &case.findings));
        for member in case
            .members
            .iter()
            .filter(|_| self.setup.meshing.is_one_member())
        {
            for (key, value) in self
                .member_object(member)
                .into_iter()
                .filter(|(key, _)| key != "level")
            {
                all.entry(key).or_insert(value);
            }
        }
        if self.is_estimated {
            let errors = self
                .doubts(case, true)
                .into_iter()
                .map(|(name, doubt)| (name, doubt.error));
            all.insert("accuracy".into(), object(errors).into());
        }
        all
    }
}

pub(crate) fn json(results: &Results) -> Value {
    let (setup, run, form) = (&results.setup, &results.run, results.form());
    let mut all = object([
        ("title", json!(setup.title)),
        ("model", json!(form.name)),
        ("analysis", json!(setup.settings.analysis.name())),
        ("shape", json!(results.shape_name())),
        ("order", json!(run.order)),
        ("method", json!(results.method_name())),
        ("cells", json!(run.cells)),
        ("unknowns", json!(run.effort.unknowns)),
        ("ranks", json!(run.ranks)),
    ]);
    all.extend(run.members.map(|count| ("members".into(), count.into())));
    all.extend(
        results
            .optimum
            .as_ref()
            .map(|optimum| ("optimum".into(), optimum.json())),
    );
    all.extend(results.load_case(&results.cases[0]));
    if results.cases.len() > 1 {
        let named = |case: &LoadResults| {
            object(
                [("name".to_owned(), json!(case.name))]
                    .into_iter()
                    .chain(results.load_case(case)),
            )
        };
        let (plain, combined) = results
            .cases
            .split_at(setup.cases.partition_point(|case| !case.is_combination));
        all.insert("load_cases".into(), plain.iter().map(named).collect());
        if let Some(envelope) = results.envelope() {
            all.extend(object([
                ("combinations", combined.iter().map(named).collect()),
                ("envelope", envelope),
            ]));
        }
    }
    if setup.meshing.is_built_in() {
        all.insert(
            "mesh".into(),
            json!({ "cells": run.size.cells, "layers": run.size.layers }),
        );
    }
    if let Some(tolerance) = results.tolerance {
        let (requested, estimate, reached) = (
            tolerance.requested,
            tolerance.estimate,
            tolerance.is_reached(),
        );
        all.insert(
            "tolerance".into(),
            json!({ "requested": requested, "estimate": estimate, "reached": reached, "solves": run.rounds }),
        );
    }
    let singular = |own: &bulktrace_solver::Singularity| json!({ "output": form.outputs[own.output].name, "at": own.place[..form.dimension], "radius": own.radius });
    let notes = form
        .outputs
        .iter()
        .filter_map(|output| Some((output.name, setup.note_on(output)?)));
    let notes = notes.chain(
        results
            .note_on_motions()
            .map(|note| ("rigid_motions", note)),
    );
    let (effort, seconds) = (run.effort, run.effort.seconds);
    let precision = if effort.single { "single" } else { "double" };
    all.extend(object([
        ("singular", results.singularities.iter().map(singular).collect()),
        ("notes", object(notes).into()),
        ("errors", object(results.errors.iter().copied()).into()),
        ("residual", json!(effort.residual)),
        ("factor", json!({ "entries": effort.factor_entries, "operations": effort.factor_work.round(), "precision": precision })),
        ("warnings", json!(results.warnings)),
        (
            "seconds",
            json!({
                "mesh": run.meshing_seconds + seconds.check, "assemble": seconds.assemble, "solve": seconds.solve,
                "recover": seconds.recover, "estimate": run.estimate_seconds, "total": results.total_seconds,
            }),
        ),
    ]));
    all.into()
}
