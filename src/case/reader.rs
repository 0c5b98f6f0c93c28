//! Typed access to a document, with errors that name the key.

use super::document::{Entry, Value};
use super::schema::{Question, note};
use bulktrace_codegen::description::{Description, Role};
use bulktrace_codegen::suggestion;
use bulktrace_solver::{Definitions, Error, Function, Result};
use std::cell::RefCell;
use std::ops::RangeInclusive;

/// "unknown key `a`; did you mean `b`? …", with all that are known.
pub(crate) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    let hint = Some(suggestion(word, known.iter().copied()))
        .filter(|hint| !hint.is_empty())
        .unwrap_or(".".into());
    let list = if known.is_empty() {
        "There are none here".into()
    } else {
        format!("The choices are {}", known.join(", "))
    };
    format!("unknown {what} `{}`{hint} {list}", word.escape_debug())
}

/// The keys that a form takes in one table.
pub(super) fn keys(form: &Description, role: Role) -> Vec<&'static str> {
    form.coefficients
        .iter()
        .filter(|coefficient| coefficient.role == role)
        .map(|coefficient| coefficient.name)
        .collect()
}

/// A key, whether or not the case gives it.
#[derive(Clone)]
pub(super) struct Item<'a> {
    pub key: String,
    value: Option<&'a Value>,
    pub definitions: &'a RefCell<Definitions>,
}

impl<'a> Item<'a> {
    pub fn root(entry: &'a Entry, definitions: &'a RefCell<Definitions>) -> Self {
        Item {
            key: String::new(),
            value: Some(&entry.value),
            definitions,
        }
    }

    fn child(&self, name: &str, entry: Option<&'a Entry>) -> Self {
        let key = if self.key.is_empty() {
            name.into()
        } else {
            format!("{}.{name}", self.key)
        };
        Item {
            key,
            value: entry.map(|entry| &entry.value),
            definitions: self.definitions,
        }
    }

    pub fn get(&self, name: &str) -> Self {
        let entries = if let Some(Value::Table(entries)) = self.value {
            &entries[..]
        } else {
            &[]
        };
        self.child(
            name,
            entries
                .iter()
                .find(|entry| entry.0 == name)
                .map(|entry| &entry.1),
        )
    }

    pub fn is_given(&self) -> bool {
        note(&self.key, || Question::Given);
        self.value.is_some()
    }

    pub fn is_table(&self) -> bool {
        note(&self.key, || Question::MaybeTable);
        matches!(self.value, Some(Value::Table(_)))
    }

    pub fn is_list(&self) -> bool {
        note(&self.key, || Question::MaybeList);
        matches!(self.value, Some(Value::List(_)))
    }

    /// `read` if the key is given.
    pub fn optional<T>(&self, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        self.is_given().then(|| read(self)).transpose()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::at(&self.key, message)
    }

    pub fn expected(&self, what: &str) -> Error {
        self.error(match self.value {
            None => format!("is missing; expected {what}"),
            Some(Value::Number(number)) => format!("expected {what}, found {number}"),
            Some(Value::Text(text)) => format!(
                "expected {what}, found the text \"{}\"",
                text.chars().take(60).collect::<String>().escape_debug()
            ),
            Some(Value::Flag(flag)) => format!("expected {what}, found {flag}"),
            Some(Value::List(items)) => {
                format!(
                    "expected {what}, found a list of {}{}",
                    items.len(),
                    self.decimal_comma_hint()
                )
            }
            Some(Value::Table(_)) => format!("expected {what}, found a table"),
        })
    }

    /// For a list that is too long: a hint if it looks as if a decimal comma had split a number, or else nothing.
    pub fn decimal_comma_hint(&self) -> &'static str {
        match self.value {
            Some(Value::List(items)) if items.iter().any(|item| item.may_be_decimals) => {
                "; a comma starts a new entry, so write decimals with a point"
            }
            _ => "",
        }
    }

    /// The entries of a table; none if it is not given.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        note(&self.key, || Question::Entries);
        match self.value {
            None => Ok(Vec::new()),
            Some(Value::Table(entries)) => Ok(entries
                .iter()
                .map(|(name, entry)| (name.as_str(), self.child(name, Some(entry))))
                .collect()),
            _ => Err(self.expected("a table")),
        }
    }

    /// Checks that a table has no other keys.
    pub fn only(self, keys: &[&str]) -> Result<Self> {
        note(&self.key, || {
            Question::Keys(keys.iter().map(|&key| key.into()).collect())
        });
        match self
            .entries()?
            .into_iter()
            .find(|(name, _)| !keys.contains(name))
        {
            Some((name, item)) => Err(item.error(unknown("key", name, keys))),
            None => Ok(self),
        }
    }

    pub fn list(&self, lengths: RangeInclusive<usize>, what: &str) -> Result<Vec<Self>> {
        note(&self.key, || Question::List {
            least: *lengths.start(),
            most: *lengths.end(),
        });
        match self.value {
            Some(Value::List(items)) if lengths.contains(&items.len()) => Ok(items
                .iter()
                .enumerate()
                .map(|(index, item)| self.child(&index.to_string(), Some(item)))
                .collect()),
            _ => Err(self.expected(what)),
        }
    }

    pub fn text(&self) -> Result<&'a str> {
        note(&self.key, || Question::Text);
        if let Some(Value::Text(text)) = self.value {
            Ok(text)
        } else {
            Err(self.expected("text in quotes"))
        }
    }

    pub fn flag(&self) -> Result<bool> {
        note(&self.key, || Question::Flag);
        match self.value {
            Some(Value::Flag(flag)) => Ok(*flag),
            _ => self
                .choice("value", &["false", "true"])
                .map(|index| index == 1)
                .map_err(|_| self.expected("true or false")),
        }
    }

    /// The index of a keyword, in any letter case.
    pub fn choice(&self, what: &str, words: &[&str]) -> Result<usize> {
        note(&self.key, || {
            Question::Choice(words.iter().map(|&word| word.into()).collect())
        });
        let word = self.text()?.trim();
        words
            .iter()
            .position(|known| known.eq_ignore_ascii_case(word))
            .ok_or_else(|| self.error(unknown(what, word, words)))
    }

    /// A number or an expression, as the text of an expression.
    pub fn expression(&self) -> Result<String> {
        note(&self.key, || Question::Expression);
        match self.value {
            Some(Value::Number(number)) => Ok(format!("{number:e}")),
            Some(Value::Text(text)) => Ok(text.clone()),
            _ => Err(self.expected("a number, or an expression in quotes")),
        }
    }

    pub fn function(&self) -> Result<Function> {
        Ok(self
            .definitions
            .borrow_mut()
            .function(&self.expression()?, &self.key)?)
    }

    pub fn number(&self) -> Result<f64> {
        self.function()?
            .constant()
            .ok_or_else(|| self.error("must be a constant, so it cannot use x, y, z or c"))
    }

    pub fn numbers(&self, lengths: RangeInclusive<usize>, what: &str) -> Result<Vec<f64>> {
        self.list(lengths, what)?.iter().map(Item::number).collect()
    }

    pub fn whole(&self, range: RangeInclusive<usize>) -> Result<usize> {
        note(&self.key, || Question::Whole {
            least: *range.start(),
            most: *range.end(),
        });
        match self.number()? {
            number
                if number.fract() == 0.0
                    && number >= *range.start() as f64
                    && number <= *range.end() as f64 =>
            {
                Ok(number as usize)
            }
            _ => Err(self.expected(&format!(
                "a whole number from {} to the limit of {}",
                range.start(),
                range.end()
            ))),
        }
    }

    /// A scalar, or the given components of a vector: all axes as a list, or any of `names` as a table.
    pub fn components(&self, names: &[&str], dimension: usize) -> Result<Vec<(usize, Function)>> {
        if names.is_empty() {
            return Ok(vec![(0, self.function()?)]);
        }
        if names.contains(&"xx") && !self.is_table() {
            return Ok(self
                .tensor(&[dimension, dimension])?
                .into_iter()
                .enumerate()
                .collect());
        }
        let items = match self.is_table() {
            true => self
                .clone()
                .only(names)
                .map(|table| names.iter().map(|name| table.get(name)).collect())?,
            false => self.list(
                dimension..=dimension,
                &format!(
                    "a list of {dimension} components, or a table of some of {}",
                    names.join(", ")
                ),
            )?,
        };
        items
            .iter()
            .enumerate()
            .filter(|(_, item)| item.is_given())
            .map(|(index, item)| Ok((index, item.function()?)))
            .collect()
    }

    /// The entries of a tensor, written as lists of lists.
    pub fn tensor(&self, shape: &[usize]) -> Result<Vec<Function>> {
        let Some((&length, rest)) = shape.split_first() else {
            return Ok(vec![self.function()?]);
        };
        let parts: Result<Vec<_>> = self
            .list(length..=length, &format!("a list of {length}"))?
            .iter()
            .map(|part| part.tensor(rest))
            .collect();
        Ok(parts?.concat())
    }
}
