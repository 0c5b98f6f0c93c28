//! Sensitivities and optima, as JSON and as lines of the summary.

use super::json::object;
use super::summary::Line;
use crate::case::{Over, Setup};
use crate::design::{Optimum, Slopes, Step};
use bulktrace_solver::number_text;
use serde_json::{Map, Value, json};

/// The entry `sensitivities`, unless there are none. A derivative that does not exist is `null`.
pub(super) fn sensitivities(setup: &Setup, all: Option<&Vec<Slopes>>) -> Option<(String, Value)> {
    let of_result = |slopes: &Slopes| {
        let by_value = |index: usize| match &slopes.entries[..] {
            [only] => json!(only[index]),
            entries => entries.iter().map(|entry| entry[index]).collect(),
        };
        object(
            setup
                .design
                .iter()
                .enumerate()
                .map(|(index, value)| (&value.name, by_value(index))),
        )
    };
    let all = all.filter(|all| !all.is_empty())?;
    Some((
        "sensitivities".into(),
        object(all.iter().map(|slopes| (&slopes.name, of_result(slopes)))).into(),
    ))
}

/// A line for each result and design value.
pub(super) fn sensitivity_lines(setup: &Setup, all: Option<&Vec<Slopes>>) -> Vec<Line> {
    let mut lines = Vec::new();
    for slopes in all.into_iter().flatten() {
        for (index, value) in setup.design.iter().enumerate() {
            let entries: Vec<f64> = slopes.entries.iter().map(|entry| entry[index]).collect();
            let text = match entries[..] {
                [only] if only.is_nan() => "none".into(),
                [only] => number_text(only),
                _ => bulktrace_kernels::point_text(&entries),
            };
            lines.push(Line {
                label: format!("d {} / d {}", slopes.name, value.name),
                value: text,
                remark: String::new(),
            });
        }
    }
    lines
}

impl Optimum {
    fn step_object(&self, step: &Step) -> Map<String, Value> {
        let place = match self.over {
            Over::Level => ("level", json!(step.at[0])),
            Over::Design => (
                "design",
                object(self.names.iter().zip(step.at.iter().copied())).into(),
            ),
        };
        object([
            ("objective", json!(step.objective)),
            place,
            ("excess", json!(step.excess)),
        ])
    }

    /// The entry `optimum`.
    pub(super) fn json(&self) -> Value {
        let constraints = self.constraints.iter().map(|own| {
            json!({ "constraint": own.text, "lesser": own.lesser, "greater": own.greater, "excess": own.excess, "active": own.is_active() })
        });
        let bounds = self
            .names
            .iter()
            .zip(&self.bounds)
            .filter_map(|(name, bound)| Some((name, (*bound)?)));
        let mut all = self.step_object(&self.best);
        all.extend(object([
            ("feasible", json!(self.is_feasible())),
            (
                "converged",
                json!(self.ending == crate::design::Ending::Converged),
            ),
            ("constraints", constraints.collect()),
            ("active_bounds", object(bounds).into()),
            (
                "history",
                self.history
                    .iter()
                    .map(|step| self.step_object(step))
                    .collect(),
            ),
        ]));
        all.into()
    }

    /// The objective, the values and the constraints.
    pub(super) fn lines(&self) -> Vec<Line> {
        let remark = format!("after {} trials", self.history.len());
        let mut lines = vec![Line {
            label: self.title.clone(),
            value: number_text(self.best.objective),
            remark,
        }];
        for ((name, &value), bound) in self.names.iter().zip(&self.best.at).zip(&self.bounds) {
            let remark = bound
                .map(|bound| format!("at its {bound}"))
                .unwrap_or_default();
            lines.push(Line {
                label: name.clone(),
                value: number_text(value),
                remark,
            });
        }
        for own in &self.constraints {
            let remark = match 100.0 * own.excess {
                percent if own.excess > Self::tolerance(&self.start) => {
                    format!("fails by {percent:.2} %")
                }
                _ if own.is_active() => "active".into(),
                percent => format!("{:.1} % to spare", -percent.max(-999.9)),
            };
            let value = format!(
                "{} <= {}",
                number_text(own.lesser),
                number_text(own.greater)
            );
            lines.push(Line {
                label: own.text.clone(),
                value,
                remark,
            });
        }
        lines
    }
}
