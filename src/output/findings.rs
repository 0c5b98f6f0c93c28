//! What an analysis found besides a state, as JSON and as lines of the summary.

use super::json::object;
use super::summary::{Line, error_text};
use bulktrace_codegen::description::Description;
use bulktrace_solver::{Doubt, Findings, number_text};
use serde_json::{Map, Value, json};

/// The entries that a member, or a body whose levels are coupled, gains.
pub(super) fn json(form: &Description, findings: &Findings) -> Map<String, Value> {
    let mut all = Map::new();
    if !findings.frequencies.is_empty() {
        all.extend(object([
            ("frequencies", json!(findings.frequencies)),
            ("rigid_modes", json!(findings.rigid_modes)),
            ("effective_masses", json!(findings.effective_masses)),
        ]));
    }
    if !findings.buckling_factors.is_empty() {
        all.insert("buckling_factors".into(), json!(findings.buckling_factors));
    }
    all.extend(
        findings
            .limit_load
            .map(|factor| ("limit_load".into(), factor.into())),
    );
    all.extend(
        findings
            .bifurcation_load
            .map(|factor| ("bifurcation_load".into(), factor.into())),
    );
    if !findings.path.is_empty() {
        all.insert(
            "load_factor".into(),
            findings.shortfall.map_or(1.0, |end| end.load_factor).into(),
        );
        all.insert("corrections".into(), json!(findings.corrections));
        let load_factors: Vec<f64> = findings
            .path
            .iter()
            .map(|point| point.load_factor)
            .collect();
        let displacements: Vec<f64> = findings
            .path
            .iter()
            .map(|point| point.displacement)
            .collect();
        all.insert(
            "path".into(),
            json!({ "load_factor": load_factors, "displacement": displacements }),
        );
    }
    all.extend(
        findings
            .history
            .iter()
            .flat_map(|history| super::motion::json(form, history)),
    );
    all
}

/// A line for each number. `doubts` are the errors of the lists, by their names.
pub(super) fn lines(
    form: &Description,
    findings: &Findings,
    doubts: &[(&str, Doubt)],
) -> Vec<Line> {
    let error_of = |name: &str| {
        error_text(
            doubts
                .iter()
                .find(|doubt| doubt.0 == name)
                .map(|doubt| &doubt.1),
        )
    };
    let mut lines = Vec::new();
    for (index, &frequency) in findings.frequencies.iter().enumerate() {
        let masses = findings.effective_masses[index]
            .iter()
            .zip(&findings.total_masses);
        let shares: Vec<String> = masses
            .map(|(mass, total)| format!("{:.1} %", 100.0 * mass / total))
            .collect();
        let is_rigid = index < findings.rigid_modes;
        let error = if is_rigid {
            "rigid".into()
        } else {
            error_of("frequencies")
        };
        lines.push(Line {
            label: format!("frequency {}", index + 1),
            value: number_text(if is_rigid { 0.0 } else { frequency }),
            remark: format!("{error}  (effective mass {})", shares.join(", ")),
        });
    }
    for (index, &factor) in findings.buckling_factors.iter().enumerate() {
        let label = format!("buckling factor {}", index + 1);
        lines.push(Line {
            label,
            value: number_text(factor),
            remark: error_of("buckling_factors"),
        });
    }
    if let Some(factor) = findings.limit_load {
        lines.push(Line {
            label: "limit load".into(),
            value: number_text(factor),
            remark: error_of("limit_load"),
        });
    }
    if let Some(history) = &findings.history {
        lines.push(Line {
            label: "time steps".into(),
            value: history.steps().to_string(),
            remark: error_of("history"),
        });
        lines.extend(super::motion::lines(form, &history.peaks));
    }
    lines
}
