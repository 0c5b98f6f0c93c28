//! The `$NodeData` sections, of which one may give the level set.

use super::scanner::{Scanned, Scanner, quoted, unsigned};
use crate::{Error, Result};
use bulktrace_codegen::suggestion;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const END: &str = "$EndNodeData";

/// A value for each node tag.
type Values = FxHashMap<u64, f64>;

enum View {
    Scalar {
        step: i64,
        values: Values,
    },
    /// Of vectors or tensors.
    NotScalar,
    /// With the place and the cause. That is a fault only once the view is asked for.
    Unreadable(String),
}

/// The views of a file, by name.
#[derive(Default)]
pub(super) struct Views(BTreeMap<String, View>);

impl Views {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads one section, up to its closing line.
    pub fn read(&mut self, scanner: &mut Scanner) -> Scanned<()> {
        let start = scanner.clone();
        let mut name = String::new();
        let view = match read_view(scanner, &mut name) {
            Ok(view) => view,
            Err(reason) => {
                let view = View::Unreadable(format!("{}: {reason}", scanner.place()));
                *scanner = start;
                view
            }
        };
        scanner.skip_to(END)?;
        match (self.0.get_mut(&name), view) {
            // Partitions add to a view. Of several time steps, the first is kept.
            (
                Some(View::Scalar { step, values }),
                View::Scalar {
                    step: new_step,
                    values: new_values,
                },
            ) => {
                if *step == new_step {
                    values.extend(new_values);
                }
            }
            (Some(View::Unreadable(_)), _) | (Some(_), View::NotScalar) => {}
            (_, view) => _ = self.0.insert(name, view),
        }
        Ok(())
    }

    /// The values of the view with this name, or without a name those of the only view.
    pub fn values(&self, name: Option<&str>) -> Result<&Values> {
        let candidates = self
            .0
            .iter()
            .filter(|(_, view)| !matches!(view, View::NotScalar));
        let names: Vec<&str> = candidates.map(|(name, _)| name.as_str()).collect();
        let only = names.first().copied().filter(|_| names.len() == 1);
        let message = match name.or(only).and_then(|name| self.0.get_key_value(name)) {
            Some((_, View::Scalar { values, .. })) => return Ok(values),
            Some((name, View::NotScalar)) => {
                format!("the view `{name}` of the mesh file is not scalar")
            }
            Some((name, View::Unreadable(reason))) => {
                format!(
                    "the view `{name}` of the mesh file cannot be read; in `$NodeData`, {reason}"
                )
            }
            None => {
                let held = if names.is_empty() {
                    "none".into()
                } else {
                    format!("`{}`", names.join("`, `"))
                };
                let hint = suggestion(name.unwrap_or(""), names);
                format!(
                    "give an expression, or `{{ node_data = \"NAME\" }}` with a scalar `$NodeData` view of the mesh file, which has {held}{hint}"
                )
            }
        };
        Err(Error::at("geometry.level_set", message))
    }
}

/// `name` is set as soon as it is known, so that a view which fails later still has it.
fn read_view(scanner: &mut Scanner, name: &mut String) -> Scanned<View> {
    let string_count = scanner.text()?;
    let strings = scanner.many(string_count, Scanner::next_line)?;
    *name = strings.first().map_or("", |line| quoted(line)).into();
    let real_count = scanner.text()?;
    scanner.many(real_count, Scanner::text::<f64>)?;
    let integer_count = scanner.text()?;
    let [step, 1, count, ..] = scanner.many(integer_count, Scanner::text::<i64>)?[..] else {
        return Ok(View::NotScalar);
    };
    scanner.line();
    let values = scanner.many(unsigned(count)?, |scanner| {
        Ok((unsigned(scanner.integer()?)?, scanner.real()?))
    })?;
    if scanner.clone().next_line()? != END {
        return Err("the section is longer than its count says".into());
    }
    Ok(View::Scalar {
        step,
        values: values.into_iter().collect(),
    })
}
