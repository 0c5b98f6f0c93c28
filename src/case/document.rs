//! A TOML document that remembers where each value was given.

use super::lenient;
use std::cell::OnceCell;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Tables and lists inside one another.
const MAX_DEPTH: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Origin {
    /// A byte of the file.
    File(usize),
    /// One of the `--set` arguments.
    Setting(usize),
}

#[derive(Clone)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Entry>),
    Table(Vec<(String, Entry)>),
}

#[derive(Clone)]
pub(super) struct Entry {
    pub value: Value,
    origin: Origin,
    /// Whether it may be the decimals of the item before it in a list, as the 5 of `[0, -1,5]` is.
    pub may_be_decimals: bool,
}

/// A byte offset and what is wrong there.
type Fault = (usize, String);

impl Entry {
    fn new(value: Value, origin: Origin) -> Self {
        Entry {
            value,
            origin,
            may_be_decimals: false,
        }
    }

    /// The document in a text.
    pub fn parse(text: &str) -> Result<Entry, Fault> {
        Self::parse_with(text, &Origin::File)
    }

    fn parse_with(text: &str, origin: &dyn Fn(usize) -> Origin) -> Result<Entry, Fault> {
        let mended = OnceCell::new();
        let parsed = DeTable::parse(text)
            .or_else(|_| DeTable::parse(mended.get_or_init(|| lenient::mended(text))));
        let table = parsed.map_err(|error| {
            (
                error.span().map_or(0, |span| span.start),
                format!("this is not valid TOML: {}", error.message()),
            )
        })?;
        Self::convert(
            &Spanned::new(0..0, DeValue::Table(table.into_inner())),
            0,
            0,
            origin,
        )
    }

    fn convert(
        value: &Spanned<DeValue>,
        offset: usize,
        depth: usize,
        origin: &dyn Fn(usize) -> Origin,
    ) -> Result<Entry, Fault> {
        let not_finite = || (offset, "this number is not finite, or too large".to_owned());
        let value = match value.get_ref() {
            _ if depth > MAX_DEPTH => {
                return Err((
                    offset,
                    format!("nested deeper than the limit of {MAX_DEPTH}"),
                ));
            }
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(whole) => Value::Number(
                i128::from_str_radix(whole.as_str(), whole.radix()).map_err(|_| not_finite())?
                    as f64,
            ),
            DeValue::Float(real) => Value::Number(
                real.as_str()
                    .parse()
                    .ok()
                    .filter(|real: &f64| real.is_finite())
                    .ok_or_else(not_finite)?,
            ),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(_) => {
                return Err((offset, "this reads as a date; put it in quotes".into()));
            }
            DeValue::Array(items) => {
                let mut entries = Vec::with_capacity(items.len());
                for (index, item) in items.iter().enumerate() {
                    let mut entry = Self::convert(item, item.span().start, depth + 1, origin)?;
                    entry.may_be_decimals =
                        index > 0 && look_like_one_number(&items[index - 1], item);
                    entries.push(entry);
                }
                Value::List(entries)
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    Ok((
                        key.get_ref().to_string(),
                        Self::convert(value, key.span().start, depth + 1, origin)?,
                    ))
                });
                Value::Table(entries.collect::<Result<_, Fault>>()?)
            }
        };
        Ok(Entry::new(value, origin(offset)))
    }

    /// Applies the setting with this index.
    pub fn set(&mut self, setting: &str, index: usize) -> Result<(), String> {
        let (key, text) = setting
            .split_once('=')
            .ok_or("expected KEY=VALUE, such as mesh.order=5")?;
        let origin = Origin::Setting(index);
        let value = match Self::parse_with(&format!("value = {text}"), &|_| origin)
            .map(|entry| entry.value)
        {
            Ok(Value::Table(mut entries)) if entries.len() == 1 => entries.remove(0).1.value,
            _ => Value::Text(text.trim().into()),
        };
        let names = split_key(key);
        if names.iter().any(String::is_empty) || names.len() > MAX_DEPTH {
            return Err(format!("a key is up to {MAX_DEPTH} names joined by dots"));
        }
        let mut entry = self;
        for name in names {
            entry = match &mut entry.value {
                Value::Table(entries) => {
                    let known = entries
                        .iter()
                        .position(|entry| entry.0 == name)
                        .unwrap_or(entries.len());
                    entries.extend(
                        (known == entries.len())
                            .then_some((name, Entry::new(Value::Table(Vec::new()), origin))),
                    );
                    &mut entries[known].1
                }
                Value::List(items) => name
                    .parse()
                    .ok()
                    .and_then(|index: usize| items.get_mut(index))
                    .ok_or(format!(
                        "`{name}` is no index of this list; set the whole list"
                    ))?,
                _ => {
                    return Err(format!(
                        "there is no table in which to set `{name}`; set the whole value"
                    ));
                }
            };
        }
        *entry = Entry::new(value, origin);
        Ok(())
    }

    /// Where a dotted key, or else the nearest table around it, was given.
    pub fn origin_of(&self, key: &str) -> Option<Origin> {
        let children: Vec<(String, &Entry)> = match &self.value {
            Value::Table(entries) => entries
                .iter()
                .map(|(name, entry)| (name.clone(), entry))
                .collect(),
            Value::List(items) => items
                .iter()
                .enumerate()
                .map(|(index, item)| (index.to_string(), item))
                .collect(),
            _ => Vec::new(),
        };
        children
            .into_iter()
            .find_map(|(name, entry)| match key.strip_prefix(&name)? {
                "" => Some(entry.origin),
                rest => entry
                    .origin_of(rest.strip_prefix('.')?)
                    .or(Some(entry.origin)),
            })
    }
}

/// Whether nothing but a comma stands between two whole numbers.
fn look_like_one_number(first: &Spanned<DeValue>, second: &Spanned<DeValue>) -> bool {
    match (first.get_ref(), second.get_ref()) {
        (DeValue::Integer(_), DeValue::Integer(decimals)) => {
            first.span().end + 1 == second.span().start
                && !decimals.as_str().starts_with(['-', '+'])
        }
        _ => false,
    }
}

/// Splits at dots outside quotes. Unlike in TOML, a name with spaces needs no quotes.
fn split_key(key: &str) -> Vec<String> {
    let (mut names, mut quote) = (vec![String::new()], None);
    for letter in key.chars() {
        match (letter, quote) {
            ('"' | '\'', None) => quote = Some(letter),
            (_, Some(open)) if letter == open => quote = None,
            ('.', None) => names.push(String::new()),
            _ => names
                .last_mut()
                .into_iter()
                .for_each(|name| name.push(letter)),
        }
    }
    names.iter().map(|name| name.trim().into()).collect()
}
