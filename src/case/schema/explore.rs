//! Finds every question that the reader can ask, by answering each and reading again.

use super::questions::{Question, asked_by};
use crate::case::{Case, Setup};
use crate::{Model, Program};
use bulktrace_codegen::description::{Description, Role};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Stands for a name that the user chooses.
pub(super) const ANY_NAME: &str = "anyname";
/// Passes for a number, an expression and a text.
const ANY_VALUE: &str = "'1'";
/// No file is found in this folder, so that none is read.
const NO_FOLDER: &str = "\0";

/// The questions about each dotted key.
pub(super) type Findings = BTreeMap<String, BTreeSet<Question>>;

/// The shortest case of a form that the reader accepts.
fn seed(form: &Description) -> Option<Case> {
    let inside = vec!["0.5"; form.dimension].join(", ");
    let mut case = Case::parse(&format!(
        "model = '{}'\ngeometry = {{ level_set = 'y', levels = [0, 1], inside = [{inside}], bounds.{ANY_NAME} = 'x > 0' }}",
        form.name
    ))
    .ok()?;
    case.folder = NO_FOLDER.into();
    for coefficient in form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.default.is_none())
    {
        let table = match coefficient.role {
            Role::Material => "material",
            Role::Load => "load",
            Role::Boundary => continue,
        };
        let value = if coefficient.components.is_empty() {
            ANY_VALUE
        } else {
            "{}"
        };
        case = case
            .set(&format!("{table}.{}={value}", coefficient.name))
            .ok()?;
    }
    Some(case)
}

/// The values that would lead the reader on from a question.
fn answers(question: &Question) -> Vec<String> {
    let list = |length: usize| format!("[{}]", vec![ANY_VALUE; length].join(", "));
    match question {
        Question::Given | Question::Text | Question::Expression => vec![ANY_VALUE.into()],
        Question::MaybeTable | Question::Keys(_) => vec!["{}".into()],
        Question::Entries => vec!["{}".into(), format!("{{ {ANY_NAME} = {ANY_VALUE} }}")],
        Question::MaybeList => vec![list(1)],
        Question::List { least, .. } => vec![list(*least.max(&1))],
        Question::Flag => vec!["true".into()],
        Question::Choice(words) => words.iter().map(|word| format!("'{word}'")).collect(),
        Question::Whole { least, .. } => vec![least.to_string()],
    }
}

/// Each dimension is explored by itself, since the same answer leads on to other questions there.
pub(super) fn explore(program: &Program, model: &Model) -> Findings {
    let mut forms: Vec<&Description> = model
        .kernels()
        .iter()
        .map(|kernel| kernel.form.description())
        .collect();
    forms.dedup_by_key(|form| form.dimension);
    let mut all = Findings::new();
    for case in forms.into_iter().filter_map(seed) {
        for (key, questions) in explore_from(program, case) {
            all.entry(key).or_default().extend(questions);
        }
    }
    all
}

/// Each new question is answered in the very case that raised it, so keys that need other keys are reached too.
fn explore_from(program: &Program, first: Case) -> Findings {
    let mut waiting = VecDeque::from([first]);
    let mut findings = Findings::new();
    while let Some(case) = waiting.pop_front() {
        for (key, question) in asked_by(|| drop(Setup::read(&case, program))) {
            let answers = answers(&question);
            if findings.entry(key.clone()).or_default().insert(question) {
                waiting.extend(
                    answers
                        .iter()
                        .filter_map(|answer| case.clone().set(&format!("{key}={answer}")).ok()),
                );
            }
        }
    }
    findings
}
