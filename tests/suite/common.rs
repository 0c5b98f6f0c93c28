//! Runs the program as a user would.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_bulktrace");

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn run(arguments: &[&str]) -> Output {
    Command::new(PROGRAM)
        .current_dir(in_repository(""))
        .args(arguments)
        .output()
        .unwrap()
}

pub fn with_settings<'a>(arguments: &[&'a str], settings: &[&'a str]) -> Vec<&'a str> {
    arguments
        .iter()
        .copied()
        .chain(settings.iter().flat_map(|&setting| ["--set", setting]))
        .collect()
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

#[track_caller]
pub fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn json(output: Output) -> Value {
    serde_json::from_str(&stdout(output)).unwrap()
}

#[track_caller]
pub fn solve(case: &str, settings: &[&str]) -> Value {
    json(run(&with_settings(&["solve", case, "--json"], settings)))
}

#[track_caller]
pub fn solve_with_errors(case: &str, settings: &[&str]) -> Value {
    json(run(&with_settings(
        &["solve", case, "--json", "--errors"],
        settings,
    )))
}

#[track_caller]
pub fn energy(case: &str, settings: &[&str]) -> f64 {
    number(&solve(case, settings), "energy")
}

/// The runs of a convergence study.
#[track_caller]
pub fn converge(case: &str, orders: &str, cells: &str, settings: &[&str]) -> Vec<Value> {
    let study = json(run(&with_settings(
        &[
            "converge", case, "--json", "--orders", orders, "--cells", cells,
        ],
        settings,
    )));
    study["runs"].as_array().unwrap().clone()
}

/// The number at a dotted path.
#[track_caller]
pub fn number(result: &Value, path: &str) -> f64 {
    let found = result
        .pointer(&format!("/{}", path.replace('.', "/")))
        .and_then(Value::as_f64);
    found.unwrap_or_else(|| panic!("no number at {path} in {result}"))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let error = (found / expected - 1.0).abs();
    assert!(
        error <= tolerance,
        "{found:e} is off {expected:e} by {error:.1e}, more than {tolerance:e}"
    );
}

#[track_caller]
pub fn assert_below(result: &Value, path: &str, limit: f64) {
    assert!(
        number(result, path).abs() < limit,
        "{path} is {:e}, not below {limit:e}",
        number(result, path)
    );
}

/// Exit status 2, no results, and a message with all these words.
#[track_caller]
pub fn assert_refusal(output: &Output, words: &[&str]) {
    let message = stderr(output);
    assert_eq!(
        output.status.code(),
        Some(2),
        "expected {words:?}, got {message}"
    );
    assert!(
        output.stdout.is_empty() && words.iter().all(|word| message.contains(word)),
        "{words:?} not in {message}"
    );
}

#[track_caller]
pub fn refused(case: &str, settings: &[&str], words: &[&str]) {
    assert_refusal(&run(&with_settings(&["solve", case], settings)), words);
}

/// A folder that goes away after the test.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}

/// Numbers that are the same on every run.
pub struct Random(pub u64);

impl Random {
    /// From -1 to 1.
    pub fn signed(&mut self) -> f64 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    pub fn below(&mut self, count: usize) -> usize {
        ((self.signed() + 1.0) / 2.0 * count as f64) as usize
    }
}
