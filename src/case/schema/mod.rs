//! A JSON Schema of the case format. Nothing here names a key: all come from watching the reader at work.

mod explore;
mod questions;

pub(super) use questions::{Question, note};

use crate::{Model, Program};
use explore::{ANY_NAME, Findings, explore};
use serde_json::{Map, Value, json};

/// Longer lists are as good as unlimited.
const LONGEST_STATED_LIST: usize = 1 << 20;

fn child(key: &str, name: &str) -> String {
    if key.is_empty() {
        name.into()
    } else {
        format!("{key}.{name}")
    }
}

/// What the reader asked about the cases of one model.
struct Format<'a> {
    model: &'a Model,
    findings: Findings,
}

impl Format<'_> {
    fn questions(&self, key: &str) -> impl Iterator<Item = &Question> {
        self.findings.get(key).into_iter().flatten()
    }

    /// The schema of a key. One that the reader never looked into may hold anything.
    fn value(&self, key: &str) -> Value {
        let kinds = [
            self.scalar(key),
            self.flag(key),
            self.list(key),
            self.table(key),
        ];
        let mut kinds: Vec<Value> = kinds.into_iter().flatten().collect();
        let mut schema = match kinds.len() {
            0 => json!({}),
            1 => kinds.remove(0),
            _ => json!({ "anyOf": kinds }),
        };
        if let Some(description) = self.description(key) {
            schema["description"] = description.into();
        }
        schema
    }

    /// The form's own words on a coefficient.
    fn description(&self, key: &str) -> Option<&str> {
        let (_, name) = key.rsplit_once('.')?;
        let coefficients = self
            .model
            .kernels()
            .first()?
            .form
            .description()
            .coefficients;
        let coefficient = coefficients
            .iter()
            .find(|coefficient| coefficient.name == name)?;
        Some(coefficient.doc).filter(|doc| !doc.is_empty())
    }

    fn scalar(&self, key: &str) -> Option<Value> {
        let mut words: Vec<&String> = Vec::new();
        for question in self.questions(key) {
            match question {
                Question::Whole { least, most } => {
                    return Some(
                        json!({ "type": ["integer", "string"], "minimum": least, "maximum": most }),
                    );
                }
                Question::Choice(choices) => words.extend(choices),
                _ => {}
            }
        }
        let is_asked = |wanted: Question| self.questions(key).any(|question| *question == wanted);
        if is_asked(Question::Expression) {
            Some(json!({ "type": ["number", "string"] }))
        } else if !words.is_empty() {
            Some(json!({ "enum": words }))
        } else {
            is_asked(Question::Text).then(|| json!({ "type": "string" }))
        }
    }

    fn flag(&self, key: &str) -> Option<Value> {
        self.questions(key)
            .any(|question| *question == Question::Flag)
            .then(|| json!({ "type": "boolean" }))
    }

    fn list(&self, key: &str) -> Option<Value> {
        let lengths = self.questions(key).filter_map(|question| match *question {
            Question::List { least, most } => Some((least, most)),
            _ => None,
        });
        let (least, most) = lengths.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let mut schema =
            json!({ "type": "array", "items": self.value(&child(key, "0")), "minItems": least });
        if most <= LONGEST_STATED_LIST {
            schema["maxItems"] = most.into();
        }
        Some(schema)
    }

    fn table(&self, key: &str) -> Option<Value> {
        let has_fixed_keys = self
            .questions(key)
            .any(|question| matches!(question, Question::Keys(_)));
        if has_fixed_keys {
            return Some(
                json!({ "type": "object", "properties": self.properties(key), "additionalProperties": false }),
            );
        }
        let has_entries = self
            .questions(key)
            .any(|question| *question == Question::Entries);
        has_entries.then(|| json!({ "type": "object", "additionalProperties": self.value(&child(key, ANY_NAME)) }))
    }

    fn properties(&self, key: &str) -> Map<String, Value> {
        let mut properties = Map::new();
        for question in self.questions(key) {
            if let Question::Keys(names) = question {
                properties.extend(
                    names
                        .iter()
                        .map(|name| (name.clone(), self.value(&child(key, name)))),
                );
            }
        }
        properties
    }
}

/// Tables that several models share are written once, under the name of the first.
#[derive(Default)]
struct Shared(Map<String, Value>);

impl Shared {
    fn reference(&mut self, name: String, schema: &Value) -> Value {
        let known = self
            .0
            .iter()
            .find(|(_, known)| *known == schema)
            .map(|(name, _)| name.clone());
        let name = known.unwrap_or(name);
        self.0.insert(name.clone(), schema.clone());
        json!({ "$ref": format!("#/definitions/{name}") })
    }
}

impl Program {
    /// A JSON Schema of the cases that these models accept, with which editors complete and check a case file.
    pub fn schema(&self) -> String {
        let tables_of = |model: &Model| {
            Format {
                model,
                findings: explore(self, model),
            }
            .properties("")
        };
        let by_model: Vec<Map<String, Value>> = self.models.iter().map(tables_of).collect();
        let is_common = |name: &String| {
            by_model
                .iter()
                .all(|tables| tables.get(name) == by_model[0].get(name))
        };

        let mut properties = Map::new();
        let mut shared = Shared::default();
        let mut rules = Vec::new();
        for (model, tables) in self.models.iter().zip(&by_model) {
            let mut particular = Map::new();
            for (name, schema) in tables {
                if is_common(name) {
                    properties.insert(name.clone(), schema.clone());
                } else {
                    properties.insert(name.clone(), json!({}));
                    particular.insert(
                        name.clone(),
                        shared.reference(format!("{}.{name}", model.name()), schema),
                    );
                }
            }
            rules.push(json!({
                "if": { "properties": { "model": { "const": model.name() } }, "required": ["model"] },
                "then": { "properties": particular },
            }));
        }
        let names: Vec<&str> = self.models.iter().map(Model::name).collect();
        properties.insert(
            "model".into(),
            json!({ "anyOf": [{ "enum": names }, { "type": "string", "pattern": r"\.form$" }] }),
        );
        let schema = json!({
            "$schema": "http://json-schema.org/draft-07/schema#",
            "title": "A case of bulktrace",
            "type": "object",
            "properties": properties,
            "additionalProperties": false,
            "allOf": rules,
            "definitions": shared.0,
        });
        format!("{schema:#}\n")
    }
}
