//! The supports, loads and extremes of a member, as the report's script takes them.

use crate::Results;
use bulktrace_solver::{Arrow, BoundaryMark, Member, number_text};
use serde_json::{Value, json};

/// What a load case gives on a boundary, such as "force y -50".
fn given_text(results: &Results, loading: usize, boundary: &str) -> String {
    let given = results.setup.cases[loading]
        .on_boundaries
        .iter()
        .filter(|given| given.boundary == boundary);
    let mut parts = Vec::new();
    for load in given.filter(|load| load.value.constant() != Some(0.0)) {
        let component = load
            .coefficient
            .components
            .get(load.component)
            .map(|name| format!(" {name}"));
        let value = load.value.constant().map_or("varies".into(), number_text);
        parts.push(format!(
            "{}{} {value}",
            load.coefficient.name,
            component.unwrap_or_default()
        ));
    }
    parts.join(", ")
}

/// Points are measured from `origin`.
pub(super) fn json(results: &Results, loading: usize, member: &Member, origin: [f64; 4]) -> Value {
    let point = |at: [f64; 3]| [0, 1, 2].map(|axis| (at[axis] - origin[axis]) as f32);
    let arrows = |arrows: &[Arrow]| -> Vec<Value> {
        arrows
            .iter()
            .map(|arrow| json!({ "at": point(arrow.at), "load": arrow.load.map(|x| x as f32) }))
            .collect()
    };
    let boundary = |mark: &BoundaryMark| {
        json!({
            "name": mark.name, "points": arrows(&mark.points), "held": mark.held, "clamped": mark.is_clamped,
            "springs": mark.has_springs, "hinge": mark.is_hinge, "given": given_text(results, loading, &mark.name),
        })
    };
    let extremes = member.extremes.iter().map(|own| {
        own.map(|ends| ends.map(|end| json!({ "value": end.value, "at": point(end.at) })))
    });
    json!({
        "boundaries": member.marks.boundaries.iter().map(boundary).collect::<Vec<Value>>(),
        "loads": arrows(&member.marks.loads),
        "extremes": extremes.collect::<Vec<_>>(),
    })
}
