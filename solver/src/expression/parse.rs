//! Parses expressions and inequalities. As in mathematics, `-2^2` is -4 and `2^3^2` is 512.

use super::{Function, INPUTS};
use crate::{Error, Result};
use bulktrace_codegen::graph::{Binary, Graph, Id};
use bulktrace_codegen::suggestion;
use std::collections::BTreeMap;

const MAX_LENGTH: usize = 100_000;
/// Brackets, signs, powers and definitions inside one another.
const MAX_DEPTH: usize = 100;
const BUILT_IN: [&str; 5] = ["x", "y", "z", "c", "pi"];

enum Meaning {
    /// The key and the text.
    Unread(String, String),
    BeingRead,
    Read(Id),
}

/// Named expressions, which may use each other in any order.
#[derive(Default)]
pub struct Definitions {
    graph: Graph,
    names: BTreeMap<String, Meaning>,
}

impl Definitions {
    pub fn define(&mut self, name: &str, text: &str, key: &str) -> Result<()> {
        if BUILT_IN.contains(&name) {
            return Err(Error::at(key, format!("`{name}` is built in; choose another name")));
        }
        if !name.starts_with(starts_name) || !name.chars().all(continues_name) {
            return Err(Error::at(key, "a name is made of letters, digits and `_`, and starts with a letter"));
        }
        self.names.insert(name.into(), Meaning::Unread(key.into(), text.into()));
        Ok(())
    }

    /// Makes `c` stand for this expression. Without it, `c` is the level that the mesh interpolates.
    pub fn define_level(&mut self, text: &str, key: &str) {
        self.names.insert("c".into(), Meaning::Unread(key.into(), text.into()));
    }

    pub fn function(&mut self, text: &str, key: &str) -> Result<Function> {
        let root = self.read(text, key, 0, |parser| parser.sum())?;
        self.finish(root, key)
    }

    /// An inequality, as a function that is positive where it holds.
    pub fn inequality(&mut self, text: &str, key: &str) -> Result<Function> {
        let root = self.read(text, key, 0, |parser| parser.inequality())?;
        self.finish(root, key)
    }

    fn finish(&self, root: Id, key: &str) -> Result<Function> {
        match self.graph.value(root) {
            Some(value) if !value.is_finite() => {
                Err(Error::at(key, format!("the value is {value}, not a finite number")))
            }
            _ => Ok(Function::new(&self.graph, root, key)),
        }
    }

    fn read(&mut self, text: &str, key: &str, depth: usize, rule: fn(&mut Parser) -> Result<Id>) -> Result<Id> {
        if text.len() > MAX_LENGTH {
            return Err(Error::at(key, format!("the expression is longer than the limit of {MAX_LENGTH} characters")));
        }
        let mut parser = Parser { definitions: self, text, rest: text.trim_start(), key, depth };
        let root = rule(&mut parser)?;
        if parser.rest.is_empty() { Ok(root) } else { Err(parser.unexpected("an operator")) }
    }
}

fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

fn continues_name(letter: char) -> bool {
    starts_name(letter) || letter.is_ascii_digit()
}

struct Parser<'a> {
    definitions: &'a mut Definitions,
    text: &'a str,
    rest: &'a str,
    key: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn error(&self, at: &str, message: String) -> Error {
        let column = self.text[..self.text.len() - at.len()].chars().count() + 1;
        let shown: String = self.text.chars().skip(column.saturating_sub(40)).take(80).collect();
        Error::at(self.key, format!("{message} (at character {column} of \"{}\")", shown.escape_debug()))
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let hint = match self.rest.chars().next() {
            None => return self.error("", format!("expected {wanted}, but the expression ends")),
            Some(',') => "; write decimals with a point, not a comma",
            Some('<' | '>' | '=') => "; only a bound is an inequality, and has one `<=` or `>=`",
            Some(next) if wanted == "an operator" && (continues_name(next) || next == '(') => {
                "; a product needs `*`, and numbers carry no units"
            }
            _ => "",
        };
        self.error(
            self.rest,
            format!(
                "expected {wanted}, found `{}`{hint}",
                self.rest.chars().take(1).collect::<String>().escape_debug()
            ),
        )
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn accept(&mut self, spellings: &[&str]) -> bool {
        spellings
            .iter()
            .find(|spelling| self.rest.starts_with(**spelling))
            .map(|spelling| self.take(spelling.len()))
            .is_some()
    }

    fn inequality(&mut self) -> Result<Id> {
        let left = self.sum()?;
        let greater = self.accept(&[">=", "≥", ">"]);
        if !greater && !self.accept(&["<=", "≤", "<"]) {
            return Err(self.unexpected("`<=` or `>=`"));
        }
        let right = self.sum()?;
        Ok(if greater { self.definitions.graph.sub(left, right) } else { self.definitions.graph.sub(right, left) })
    }

    fn chain(&mut self, operators: [(&[&str], Binary); 2], operand: fn(&mut Self) -> Result<Id>) -> Result<Id> {
        let mut value = operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|(spellings, _)| self.accept(spellings)) {
            let next = operand(self)?;
            value = self.definitions.graph.binary(operation, value, next);
        }
        Ok(value)
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain([(&["+"], Binary::Add), (&["-", "−"], Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Result<Id> {
        self.chain([(&["*"], Binary::Mul), (&["/"], Binary::Div)], Self::signed_power)
    }

    fn signed_power(&mut self) -> Result<Id> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(self.rest, format!("nested deeper than the limit of {MAX_DEPTH}")));
        }
        let value = if self.accept(&["-", "−"]) {
            self.signed_power().map(|value| self.definitions.graph.neg(value))
        } else if self.accept(&["+"]) {
            self.signed_power()
        } else {
            let base = self.atom()?;
            match self.accept(&["^", "**"]) {
                true => self.signed_power().map(|exponent| self.definitions.graph.binary(Binary::Pow, base, exponent)),
                false => Ok(base),
            }
        };
        self.depth -= 1;
        value
    }

    fn close(&mut self) -> Result<()> {
        if self.accept(&[")"]) { Ok(()) } else { Err(self.unexpected("`)`")) }
    }

    fn atom(&mut self) -> Result<Id> {
        let start = self.rest;
        if self.accept(&["("]) {
            return self.sum().and_then(|value| self.close().map(|()| value));
        }
        if start.starts_with(starts_name) {
            let name = self.take(start.find(|letter| !continues_name(letter)).unwrap_or(start.len()));
            return if self.accept(&["("]) { self.call(name, start) } else { self.named(name, start) };
        }
        let digits = |text: &str| text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let mut length = digits(start);
        if length == 0 {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        let exponent =
            start[length..].strip_prefix(['e', 'E']).map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest));
        if let Some(exponent) = exponent.filter(|exponent| digits(exponent) > 0) {
            length = start.len() - exponent.len() + digits(exponent);
        }
        match self.take(length).parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.definitions.graph.constant(value)),
            _ => Err(self.error(start, "this is not a finite number".into())),
        }
    }

    fn call(&mut self, name: &str, start: &str) -> Result<Id> {
        let Some((_, arity)) = Graph::functions().find(|function| function.0 == name) else {
            return Err(self.error(
                start,
                format!("unknown function `{name}`{}", suggestion(name, Graph::functions().map(|f| f.0))),
            ));
        };
        let mut arguments = vec![self.sum()?];
        while self.accept(&[","]) {
            arguments.push(self.sum()?);
        }
        self.close()?;
        let wrong = || {
            format!("`{name}` takes {arity} argument(s), not {}; decimals are written with a point", arguments.len())
        };
        self.definitions.graph.call(name, &arguments).ok_or_else(|| self.error(start, wrong()))
    }

    fn named(&mut self, name: &str, start: &str) -> Result<Id> {
        let Definitions { graph, names } = &mut *self.definitions;
        let value = match names.get_mut(name).map(|meaning| std::mem::replace(meaning, Meaning::BeingRead)) {
            Some(Meaning::Read(value)) => value,
            Some(Meaning::Unread(key, text)) => {
                self.definitions.read(&text, &key, self.depth, |parser| parser.sum())?
            }
            Some(Meaning::BeingRead) => {
                return Err(self.error(start, format!("`{name}` is defined in terms of itself")));
            }
            None => {
                return match BUILT_IN.iter().position(|&known| known == name).map(|index| INPUTS.get(index)) {
                    Some(Some(&input)) => Ok(graph.variable(input)),
                    Some(None) => Ok(graph.constant(std::f64::consts::PI)),
                    None => {
                        let known = names.keys().map(String::as_str).chain(BUILT_IN);
                        let hint = Some(suggestion(name, known)).filter(|hint| !hint.is_empty());
                        Err(self.error(
                            start,
                            format!("unknown name `{name}`{}", hint.unwrap_or("; give it under [define]".into())),
                        ))
                    }
                };
            }
        };
        self.definitions.names.insert(name.into(), Meaning::Read(value));
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<f64> {
        Definitions::default().function(text, "key").map(|function| function.values([0; 4], &[[2.0, 3.0, 0.0, 5.0]])[0])
    }

    #[test]
    fn precedence_is_that_of_mathematics() {
        let cases = [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2**-1", 0.5),
            ("8/x/2", 2.0),
            ("1 - x - y", -4.0),
            ("-x^2*c", -20.0),
            ("1.5e1+.5", 15.5),
        ];
        cases.iter().for_each(|&(text, expected)| assert_eq!(value(text).unwrap(), expected, "{text}"));
    }

    #[test]
    fn faults_are_named() {
        let deep = "(".repeat(5000);
        let cases = [
            ("2,1e8", "comma"),
            ("Sin(x)", "`sin`"),
            ("2x", "`*`"),
            ("(x", "`)`"),
            ("1/0", "finite"),
            ("1e999", "finite"),
            ("", "ends"),
            ("1.2.3", "number"),
            (&deep, "limit"),
        ];
        cases.iter().for_each(|&(text, word)| assert!(value(text).unwrap_err().to_string().contains(word), "{text}"));
        let mut definitions = Definitions::default();
        definitions.define("a", "b + 1", "define.a").and(definitions.define("b", "a", "define.b")).unwrap();
        assert!(definitions.function("a", "key").err().unwrap().to_string().contains("itself"));
    }
}
