//! The groups of reference cases under `tests/cases`. Each has an `expected.toml`, which names its sources.

use crate::common::*;
use serde_json::Value;

/// Whether a text has a pattern of alternatives `a|b`, each made of words that `.*` joins. Letter case is ignored.
fn has_pattern(text: &str, pattern: &str) -> bool {
    let text = text.to_lowercase();
    let has_words = |alternative: &str| {
        alternative
            .split(".*")
            .try_fold(&text[..], |rest, word| Some(rest.split_once(word)?.1))
            .is_some()
    };
    pattern.to_lowercase().split('|').any(has_words)
}

fn float(value: &toml::Value) -> f64 {
    value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64))
        .unwrap()
}

/// What is wrong with the run of one check.
fn faults(group: &str, check: &toml::Value) -> Vec<String> {
    let case = format!(
        "tests/cases/{group}/{}.toml",
        check["case"].as_str().unwrap()
    );
    let settings = check
        .get("set")
        .and_then(toml::Value::as_array)
        .into_iter()
        .flatten();
    let settings: Vec<&str> = settings.map(|setting| setting.as_str().unwrap()).collect();
    let output = run(&with_settings(&["solve", &case, "--json"], &settings));
    if let Some(pattern) = check.get("refuse") {
        let message = stderr(&output).replace(&case, "");
        let is_refused =
            output.status.code() == Some(2) && has_pattern(&message, pattern.as_str().unwrap());
        return Vec::from_iter(
            (!is_refused).then(|| format!("not refused with {pattern:?}: {message}")),
        );
    }
    if !output.status.success() {
        return vec![stderr(&output)];
    }
    let result: Value = json(output);
    let excuse = check.get("or_warn").and_then(toml::Value::as_str);
    if excuse.is_some_and(|pattern| has_pattern(&result["warnings"].to_string(), pattern)) {
        return Vec::new();
    }
    let fault = |(path, expected): (&String, &toml::Value)| {
        let error = (number(&result, path) / float(&expected[0]) - 1.0).abs();
        (error > float(&expected[1])).then(|| format!("{path} is off by {error:.1e}"))
    };
    check["expect"]
        .as_table()
        .unwrap()
        .iter()
        .filter_map(fault)
        .collect()
}

fn check_group(group: &str) {
    let listing =
        std::fs::read_to_string(in_repository(&format!("tests/cases/{group}/expected.toml")))
            .unwrap();
    let listing: toml::Table = listing.parse().unwrap();
    let checks: Vec<_> = listing
        .values()
        .flat_map(|checks| checks.as_table().unwrap())
        .collect();
    assert!(!checks.is_empty());
    let named_faults = |&(name, check): &(&String, &toml::Value)| {
        faults(group, check)
            .into_iter()
            .map(|fault| format!("{name}: {fault}"))
            .collect::<Vec<String>>()
    };
    let all: Vec<String> = checks.iter().flat_map(named_faults).collect();
    assert!(all.is_empty(), "{}", all.join("\n"));
}

#[test]
fn nonlinear_and_unsymmetric_forms_are_right() {
    check_group("general");
}

#[test]
fn default_runs_are_right() {
    check_group("trust");
}

#[test]
fn real_structures_are_right() {
    check_group("members");
}

#[test]
fn sensitivities_and_optima_are_right() {
    check_group("design");
}

#[test]
fn modes_and_motions_are_right() {
    check_group("dynamics");
}
