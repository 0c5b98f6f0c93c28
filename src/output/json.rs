//! The object that `solve --json` prints.

use crate::Results;
use bulktrace_solver::Method;
use serde_json::{Map, Value, json};

fn tensor(shape: &[usize], entries: &[f64]) -> Value {
    match shape.split_first() {
        None => entries[0].into(),
        Some((length, rest)) => entries.chunks(entries.len() / length).map(|part| tensor(rest, part)).collect(),
    }
}

pub(super) fn object<K: ToString, V: Into<Value>>(entries: impl IntoIterator<Item = (K, V)>) -> Map<String, Value> {
    entries.into_iter().map(|(key, value)| (key.to_string(), value.into())).collect()
}

impl Results {
    pub(super) fn shape_name(&self) -> String {
        self.outcome.solution.mesh().shapes().map(|shape| shape.name()).collect::<Vec<_>>().join("+")
    }

    pub(super) fn method_name(&self) -> &'static str {
        if self.outcome.method == Method::Levels { "levels" } else { "bulk" }
    }

    fn load_case(&self, loading: usize) -> Map<String, Value> {
        let (case, solution) = (&self.cases[loading], &self.outcome.solution);
        let outputs = solution.form().outputs;
        let probes =
            case.probes.iter().map(|(at, entries)| {
                object([("at", json!(at))].into_iter().chain(
                    outputs.iter().map(|output| (output.name, tensor(output.shape, &entries[output.entries()]))),
                ))
            });
        let levels = case.members.iter().map(|member| {
            let largest =
                outputs.iter().zip(&member.largest).map(|(output, &value)| (format!("max_{}", output.name), value));
            object([("level".into(), member.level), ("energy".into(), member.energy)].into_iter().chain(largest))
        });
        object([
            ("energy", json!(case.energy)),
            ("probes", probes.collect()),
            ("reactions", object(solution.reactions(loading)).into()),
            ("levels", levels.collect()),
        ])
    }
}

pub(crate) fn json(results: &Results) -> Value {
    let (outcome, size) = (&results.outcome, results.size);
    let mut all = object([
        ("title", json!(results.title)),
        ("model", json!(outcome.solution.form().name)),
        ("shape", json!(results.shape_name())),
        ("order", json!(size.order)),
        ("method", json!(results.method_name())),
        ("cells", json!(outcome.solution.mesh().cells.len())),
        ("unknowns", json!(outcome.unknowns)),
        ("ranks", json!(results.ranks)),
    ]);
    all.extend(results.load_case(0));
    if results.cases.len() > 1 {
        let named = |loading: usize| {
            object(
                [("name".to_owned(), json!(results.cases[loading].name))].into_iter().chain(results.load_case(loading)),
            )
        };
        all.insert("load_cases".into(), (0..results.cases.len()).map(named).collect());
    }
    all.extend(results.built_in_mesh.then(|| ("mesh".into(), json!({ "cells": size.cells, "layers": size.layers }))));
    all.extend(results.estimate.map(|estimate| {
        ("tolerance".into(), json!({ "requested": estimate.tolerance, "estimate": estimate.error, "reached": estimate.is_reached(), "solves": estimate.solves }))
    }));
    let (seconds, precision) = (outcome.seconds, if outcome.single { "single" } else { "double" });
    all.extend(object([
        ("errors", object(results.errors.iter().copied()).into()),
        ("residual", json!(outcome.residual)),
        ("factor", json!({ "entries": outcome.factor_entries, "operations": outcome.factor_work.round(), "precision": precision })),
        ("warnings", json!(outcome.warnings)),
        (
            "seconds",
            json!({
                "mesh": results.meshing_seconds + seconds.check,
                "assemble": seconds.assemble,
                "solve": seconds.solve,
                "recover": seconds.recover,
                "total": results.total_seconds,
            }),
        ),
    ]));
    all.into()
}
