//! A case as the text of a file of its own, with all settings in their places.

use super::document::{Entry, Value};
use super::{Case, paths};

fn quoted(text: &str) -> String {
    // TOML has the escapes of JSON.
    serde_json::Value::from(text).to_string()
}

fn key_text(name: &str) -> String {
    let is_bare = !name.is_empty()
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    if is_bare { name.into() } else { quoted(name) }
}

fn line(name: &str, entry: &Entry) -> String {
    format!("{} = {}", key_text(name), value_text(entry))
}

fn value_text(entry: &Entry) -> String {
    match &entry.value {
        Value::Number(number) => format!("{number:?}").trim_end_matches(".0").into(),
        Value::Text(text) => quoted(text),
        Value::Flag(flag) => flag.to_string(),
        Value::List(items) => format!(
            "[{}]",
            items
                .iter()
                .map(value_text)
                .collect::<Vec<String>>()
                .join(", ")
        ),
        Value::Table(entries) => {
            let lines: Vec<String> = entries
                .iter()
                .map(|(name, entry)| line(name, entry))
                .collect();
            format!("{{ {} }}", lines.join(", "))
        }
    }
}

impl Entry {
    /// The entry at a path of names, if there is one.
    fn find(&mut self, path: &[&str]) -> Option<&mut Entry> {
        let Some((name, rest)) = path.split_first() else {
            return Some(self);
        };
        let Value::Table(entries) = &mut self.value else {
            return None;
        };
        entries
            .iter_mut()
            .find(|entry| entry.0 == *name)?
            .1
            .find(rest)
    }
}

impl Case {
    /// The same case without one of its tables.
    pub(crate) fn without(mut self, table: &str) -> Self {
        if let Value::Table(entries) = &mut self.root.value {
            entries.retain(|entry| entry.0 != table);
        }
        self
    }

    /// The same case with other design values, which are not checked against their bounds.
    pub(crate) fn with_design(&self, values: &[f64]) -> Self {
        Case {
            trial: values.to_vec(),
            ..self.clone()
        }
    }

    /// A file that gives the same results from any folder. A form that was given as text must lie beside it, under the
    /// name `form_file`.
    pub(crate) fn rewritten(&self, form_file: &str) -> String {
        let mut root = self.root.clone();
        if let Some(Entry {
            value: Value::Table(entries),
            ..
        }) = root.find(&["design"])
        {
            for ((_, entry), &value) in entries.iter_mut().zip(&self.trial) {
                match entry.find(&["value"]) {
                    Some(number) => number.value = Value::Number(value),
                    None => entry.value = Value::Number(value),
                }
            }
        }
        for path in [&["model"][..], &["mesh", "file"], &["solver", "scratch"]] {
            let Some(Entry {
                value: Value::Text(typed),
                ..
            }) = root.find(path)
            else {
                continue;
            };
            let is_path = path != ["model"] || typed.contains('.');
            if let Some(absolute) = paths::resolve(&self.folder, typed)
                .canonicalize()
                .ok()
                .filter(|_| is_path)
            {
                *typed = absolute.display().to_string();
            }
        }
        let Value::Table(entries) = &root.value else {
            return String::new();
        };
        let (mut keys, mut tables) = (String::new(), String::new());
        if self.form.is_some() {
            keys += &format!("model = {}\n", quoted(form_file));
        }
        for (name, entry) in entries
            .iter()
            .filter(|entry| entry.0 != "model" || self.form.is_none())
        {
            if let Value::Table(entries) = &entry.value {
                tables += &format!("\n[{}]\n", key_text(name));
                entries
                    .iter()
                    .for_each(|(name, entry)| tables += &(line(name, entry) + "\n"));
            } else {
                keys += &(line(name, entry) + "\n");
            }
        }
        keys + &tables
    }

    /// The text of the form that takes the place of `model`, if one does.
    pub(crate) fn form_text(&self) -> Option<&str> {
        self.form.as_ref().map(|file| file.text.as_str())
    }
}
