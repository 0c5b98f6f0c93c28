//! The least and the greatest of each result over the combinations, with the one that governs.

use super::json::object;
use super::summary::Line;
use crate::Results;
use crate::results::LoadResults;
use bulktrace_kernels::point_text;
use bulktrace_solver::{Extreme, number_text};
use serde_json::{Map, Value, json};

/// A value, and the combination that has it.
#[derive(Clone, Copy)]
struct Governing<'a> {
    extreme: Extreme,
    combination: &'a str,
}

/// The least and the greatest.
type Span<'a> = [Governing<'a>; 2];

/// Both ends of the span of one number, which has no place.
fn single(value: f64) -> Option<[Extreme; 2]> {
    Some(
        [Extreme {
            value,
            at: [0.0; 3],
        }; 2],
    )
}

fn span_json([least, greatest]: Span) -> Map<String, Value> {
    object([
        ("min", json!(least.extreme.value)),
        ("max", json!(greatest.extreme.value)),
        ("min_in", json!(least.combination)),
        ("max_in", json!(greatest.combination)),
    ])
}

/// The spans of the entries of a result, or the one span of a scalar.
fn entries_json<'a>(count: usize, span: impl Fn(usize) -> Option<Span<'a>>) -> Value {
    let mut spans: Vec<Value> = (0..count)
        .filter_map(span)
        .map(|span| span_json(span).into())
        .collect();
    if spans.len() == 1 {
        spans.remove(0)
    } else {
        spans.into()
    }
}

impl Results {
    fn combinations(&self) -> impl Iterator<Item = &LoadResults> {
        self.cases
            .iter()
            .zip(&self.setup.cases)
            .filter(|(_, case)| case.is_combination)
            .map(|(results, _)| results)
    }

    fn span(&self, of: impl Fn(&LoadResults) -> Option<[Extreme; 2]>) -> Option<Span<'_>> {
        let spans = self.combinations().filter_map(|case| {
            Some(of(case)?.map(|extreme| Governing {
                extreme,
                combination: &case.name,
            }))
        });
        spans.reduce(|[least, greatest], [low, high]| {
            let least = if low.extreme.value < least.extreme.value {
                low
            } else {
                least
            };
            [
                least,
                if high.extreme.value > greatest.extreme.value {
                    high
                } else {
                    greatest
                },
            ]
        })
    }

    fn probe_envelope(&self, probe: usize) -> Map<String, Value> {
        let mut all = object([("at", json!(self.setup.probes[probe]))]);
        for output in self.form().outputs {
            let span = |entry: usize| {
                self.span(|case| single(case.probes[probe].entries[output.first + entry]))
            };
            all.insert(
                output.name.into(),
                entries_json(output.entries().len(), span),
            );
        }
        all
    }

    fn member_envelope(&self, level: usize) -> Map<String, Value> {
        let (mut all, mut extremes) = (object([("level", self.setup.levels[level])]), Map::new());
        for (index, output) in self.form().outputs.iter().enumerate() {
            if let Some([_, largest]) =
                self.span(|case| single(case.members[level].member.largest[index]))
            {
                all.insert(
                    format!("max_{}", output.name),
                    json!({ "value": largest.extreme.value, "in": largest.combination }),
                );
            }
            if let Some(span) = self.span(|case| case.members[level].member.extremes[index]) {
                let places = span.map(|end| json!(end.extreme.at[..self.form().dimension]));
                extremes.insert(
                    output.name.into(),
                    object(
                        span_json(span)
                            .into_iter()
                            .chain(object(["min_at", "max_at"].into_iter().zip(places))),
                    )
                    .into(),
                );
            }
        }
        let mut reactions = Map::new();
        for (index, reaction) in self.cases[0].members[level]
            .member
            .reactions
            .iter()
            .enumerate()
        {
            let force = |axis: usize| {
                self.span(|case| {
                    single(case.members[level].member.reactions.get(index)?.total.force[axis])
                })
            };
            let moment = |axis: usize| {
                self.span(|case| {
                    single(
                        case.members[level]
                            .member
                            .reactions
                            .get(index)?
                            .total
                            .moment[axis],
                    )
                })
            };
            let spans = [
                entries_json(reaction.total.force.len(), force),
                entries_json(reaction.total.moment.len(), moment),
            ];
            reactions.insert(
                reaction.name.clone(),
                object(["force", "moment"].into_iter().zip(spans)).into(),
            );
        }
        all.extend(object([("extremes", extremes), ("reactions", reactions)]));
        all
    }

    /// `None` if there are no combinations.
    pub(super) fn envelope(&self) -> Option<Value> {
        self.combinations().next()?;
        let probes: Vec<_> = (0..self.setup.probes.len())
            .map(|probe| self.probe_envelope(probe))
            .collect();
        let levels: Vec<_> = (0..self.setup.levels.len())
            .map(|level| self.member_envelope(level))
            .collect();
        Some(json!({ "probes": probes, "levels": levels }))
    }

    /// The envelope on one of `output.levels`. Empty if there are no combinations.
    pub(super) fn envelope_lines(&self, level: usize) -> Vec<Line> {
        let mut lines = Vec::new();
        for (index, output) in self.form().outputs.iter().enumerate() {
            let line = |kind: &str, end: Governing, place: String| Line {
                label: format!("{kind} {}", output.name),
                value: number_text(end.extreme.value),
                remark: format!("in `{}`{place}", end.combination),
            };
            if let Some(span) = self.span(|case| case.members[level].member.extremes[index]) {
                let place = |end: Governing| {
                    format!(
                        " at {}",
                        point_text(&end.extreme.at[..self.form().dimension])
                    )
                };
                lines.extend(
                    ["least", "greatest"]
                        .into_iter()
                        .zip(span)
                        .map(|(kind, end)| line(kind, end, place(end))),
                );
            } else if let Some([_, largest]) =
                self.span(|case| single(case.members[level].member.largest[index]))
            {
                lines.push(line("largest", largest, String::new()));
            }
        }
        lines
    }
}
