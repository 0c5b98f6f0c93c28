//! The names under `[define]`, and the expressions that use them.

use super::parse::{Grammar, Parser, Source};
use super::time::{TIME, Timed};
use super::tokens::{self, Token, continues_name, starts_name};
use super::{Function, INPUTS};
use crate::{Error, Result};
use bulktrace_codegen::graph::{Graph, Id};
use std::collections::BTreeMap;

/// The names that cannot be defined again. The first four are the [`INPUTS`]. Other built-in names, such as `π`, give
/// way to a definition.
const RESERVED: [&str; 5] = ["x", "y", "z", "c", "pi"];

/// An expression, and the key that gave it.
#[derive(Clone)]
struct Definition {
    key: String,
    text: String,
}

enum Meaning {
    Unread(Definition),
    /// It waits for the names that it uses.
    BeingRead,
    Read(Id),
}

/// Why a name has no value.
pub(super) enum Unresolved {
    Circular,
    Unknown,
}

/// The work that is left while definitions are read.
enum Task {
    /// Find the names that this one uses.
    Open(String),
    /// Parse a definition, all of whose names have been read.
    Parse(String, Definition),
}

/// Named expressions, which may use each other in any order.
#[derive(Default)]
pub struct Definitions {
    pub(super) graph: Graph,
    names: BTreeMap<String, Meaning>,
    /// One warning for each key that has any.
    warnings: BTreeMap<String, String>,
    /// The end of the motion, while expressions are read that may use `time`.
    end_time: Option<f64>,
    /// Whether any expression has used it, so that it must be looked for.
    is_time_named: bool,
}

impl Definitions {
    /// Gives a name to an expression, which is read when it is first used.
    pub fn define(&mut self, name: &str, text: &str, key: &str) -> Result<()> {
        if RESERVED.contains(&name) {
            return Err(Error::at(
                key,
                format!("`{name}` is built in; choose another name"),
            ));
        }
        if !name.starts_with(starts_name) || !name.chars().all(continues_name) {
            return Err(Error::at(
                key,
                "a name is made of letters, digits and `_`, and starts with a letter",
            ));
        }
        self.insert(name, text, key);
        Ok(())
    }

    /// Makes `c` stand for this expression. Without it, `c` is the level that the mesh interpolates.
    pub fn define_level(&mut self, text: &str, key: &str) {
        self.insert("c", text, key);
    }

    /// Gives a name to a node of the graph, unless the name is taken.
    pub(super) fn define_if_new(&mut self, name: &str, value: Id) {
        self.names
            .entry(name.into())
            .or_insert(Meaning::Read(value));
    }

    fn insert(&mut self, name: &str, text: &str, key: &str) {
        self.names.insert(
            name.into(),
            Meaning::Unread(Definition {
                key: key.into(),
                text: text.into(),
            }),
        );
    }

    /// Reads a definition for its faults alone. Making a function of it would copy all that it depends on.
    pub fn check(&mut self, name: &str, key: &str) -> Result<()> {
        self.read_with_time(Source { text: name, key }, Grammar::Value)
            .map(drop)
    }

    /// An expression, as a function of space.
    pub fn function(&mut self, text: &str, key: &str) -> Result<Function> {
        let Some(end_time) = self.end_time else {
            let root = self.read(Source { text, key }, Grammar::Value)?;
            return Ok(Function::new(&self.graph, root, key));
        };
        let root = self.read_with_time(Source { text, key }, Grammar::Value)?;
        Ok(match Timed::of(&self.graph, root) {
            Some(timed) => timed.into_function(end_time, key),
            None => Function::new(&self.graph, root, key),
        })
    }

    /// Lets the functions that are read from now on use `time`, up to this one. `None` forbids it again.
    pub fn allow_time(&mut self, end_time: Option<f64>) {
        self.end_time = end_time;
    }

    /// An inequality, as a function that is positive where it holds.
    pub fn inequality(&mut self, text: &str, key: &str) -> Result<Function> {
        let root = self.read(Source { text, key }, Grammar::Inequality)?;
        Ok(Function::new(&self.graph, root, key))
    }

    /// An equation, as its left side less its right.
    pub fn equation(&mut self, text: &str, key: &str) -> Result<Function> {
        let root = self.read(Source { text, key }, Grammar::Equation)?;
        Ok(Function::new(&self.graph, root, key))
    }

    /// Whether a text is meant as an inequality.
    pub fn is_inequality(text: &str) -> bool {
        tokens::split(text)
            .iter()
            .any(|placed| matches!(placed.token, Token::AtLeast | Token::AtMost))
    }

    /// What is doubtful in the expressions that have been read.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .iter()
            .map(|(key, message)| format!("{key}: {message}"))
            .collect()
    }

    /// Notes a doubt about a key, unless it has one already.
    pub(super) fn warn(&mut self, key: &str, message: String) {
        self.warnings.entry(key.into()).or_insert(message);
    }

    pub(super) fn read(&mut self, source: Source, grammar: Grammar) -> Result<Id> {
        let key = source.key;
        let root = self.read_with_time(source, grammar)?;
        if self.is_time_named && self.graph.variables(&[root]).contains(&TIME) {
            let message = "uses `time`, which only loads and prescribed values have, and only with `analysis.type = \"transient\"`";
            return Err(Error::at(key, message));
        }
        Ok(root)
    }

    fn read_with_time(&mut self, source: Source, grammar: Grammar) -> Result<Id> {
        self.read_names_in(source.text)?;
        let root = Parser::parse(self, source, grammar)?;
        match self.graph.value(root) {
            Some(value) if !value.is_finite() => Err(Error::at(
                source.key,
                format!("the value is {value}, not a finite number"),
            )),
            _ => Ok(root),
        }
    }

    /// Reads the definitions on which a text depends, each after those that it uses. This keeps a list of tasks and
    /// does not recurse, so that a chain of names may have any length.
    fn read_names_in(&mut self, text: &str) -> Result<()> {
        let mut tasks = tasks_for(text);
        while let Some(task) = tasks.pop() {
            match task {
                Task::Open(name) => {
                    let Some(Meaning::Unread(definition)) = self.names.get(&name) else {
                        continue;
                    };
                    let needed = tasks_for(&definition.text);
                    tasks.push(Task::Parse(name.clone(), definition.clone()));
                    tasks.extend(needed);
                    self.names.insert(name, Meaning::BeingRead);
                }
                Task::Parse(name, Definition { key, text }) => {
                    let value = Parser::parse(
                        self,
                        Source {
                            text: &text,
                            key: &key,
                        },
                        Grammar::Value,
                    )?;
                    self.names.insert(name, Meaning::Read(value));
                }
            }
        }
        Ok(())
    }

    /// The value of a name that is built in or has been read.
    pub(super) fn value_of(&mut self, name: &str) -> std::result::Result<Id, Unresolved> {
        match self.names.get(name) {
            Some(Meaning::Read(value)) => Ok(*value),
            Some(Meaning::BeingRead | Meaning::Unread(_)) => Err(Unresolved::Circular),
            None if name == "pi" || name == "π" => Ok(self.graph.constant(std::f64::consts::PI)),
            None if name == "time" => {
                self.is_time_named = true;
                Ok(self.graph.variable(TIME))
            }
            None => {
                let input = RESERVED
                    .iter()
                    .zip(INPUTS)
                    .find(|(known, _)| **known == name);
                input
                    .map(|(_, variable)| self.graph.variable(variable))
                    .ok_or(Unresolved::Unknown)
            }
        }
    }

    /// The names among which to look for a misspelt one.
    pub(super) fn known_names(&self) -> impl Iterator<Item = &str> {
        self.names.keys().map(String::as_str).chain(RESERVED)
    }
}

/// A task for each name in a text that is not called as a function. The first name comes last, to be taken first.
fn tasks_for(text: &str) -> Vec<Task> {
    let tokens = tokens::split(text);
    let task = |pair: &[tokens::Placed]| match pair[0].token {
        Token::Name(name) if pair[1].token != Token::Open => Some(Task::Open(name.into())),
        _ => None,
    };
    tokens.windows(2).rev().filter_map(task).collect()
}
