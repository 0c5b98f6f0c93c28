//! Case files: their text, the settings laid over it, and what they mean.

mod accuracy;
mod analysis;
mod boundaries;
mod built_in;
mod combinations;
mod design;
mod document;
mod lenient;
mod loads;
mod meshing;
mod model;
mod paths;
mod places;
mod reader;
mod rewrite;
mod schema;
mod setup;
mod shaping;
mod text;

pub(crate) use built_in::{built_in, built_in_names};
pub(crate) use design::{Aim, Constraint, DesignValue, Input, Over};
pub(crate) use meshing::{Size, element_list, kernel};
pub(crate) use model::Chosen;
pub(crate) use reader::unknown;
pub(crate) use setup::{Linear, Setup};

use crate::error::Result;
use crate::{Error, Program, Results};
use document::{Entry, Origin};
use std::path::{Path, PathBuf};

/// A problem as a case file states it. `docs/cases.md` describes the format.
#[derive(Clone)]
pub struct Case {
    /// The file's path or the built-in name, for messages.
    name: String,
    /// What paths are relative to.
    folder: PathBuf,
    text: String,
    /// About the file's encoding.
    doubt: Option<&'static str>,
    settings: Vec<String>,
    root: Entry,
    /// A form that takes the place of `model`.
    form: Option<model::FormFile>,
    /// Takes the place of the design values, unless it is empty.
    trial: Vec<f64>,
}

fn noted(doubt: Option<&str>) -> String {
    doubt.map_or(String::new(), |doubt| format!("\nnote: {doubt}"))
}

impl Case {
    /// Reads a case file, or takes the built-in case of this name if there is no such file.
    pub fn open(file_or_name: impl AsRef<Path>) -> Result<Self> {
        let path = file_or_name.as_ref();
        let name = path.display().to_string();
        match built_in(&name).filter(|_| !path.is_file()) {
            Some(text) => Self::new(name, PathBuf::new(), (text.into(), None)),
            None if !path.exists() => Err(Error::input(format!(
                "there is no file `{name}`, and it is an {}",
                unknown("built-in case", &name, &built_in_names())
            ))),
            None => Self::new(
                name,
                path.parent().unwrap_or(path).into(),
                text::read(path)?,
            ),
        }
    }

    /// The names of the built-in cases.
    pub fn built_in_names() -> Vec<&'static str> {
        built_in_names()
    }

    /// A case from TOML text. Its paths are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::new("case".into(), PathBuf::new(), (text.into(), None))
    }

    fn new(
        name: String,
        folder: PathBuf,
        (text, doubt): (String, Option<&'static str>),
    ) -> Result<Self> {
        match Entry::parse(&text) {
            Ok(root) => Ok(Case {
                name,
                folder,
                text,
                doubt,
                settings: Vec::new(),
                root,
                form: None,
                trial: Vec::new(),
            }),
            Err((offset, message)) => Err(Error::input(format!(
                "{message}{}{}{}",
                text::hint(&text, offset),
                text::excerpt(&name, &text, offset),
                noted(doubt)
            ))),
        }
    }

    /// Applies `KEY=VALUE` as if it were typed in the file. The value is TOML, or else a bare string.
    pub fn set(mut self, setting: &str) -> Result<Self> {
        self.root
            .set(setting, self.settings.len())
            .map_err(|reason| Error::input(format!("--set {setting}: {reason}")))?;
        self.settings.push(setting.into());
        Ok(self)
    }

    /// Replaces its model by a form, given as the text that stands inside `form! { }`.
    pub fn with_form(mut self, text: &str) -> Result<Self> {
        let file = model::FormFile {
            name: "form".into(),
            text: text.into(),
        };
        crate::Model::from_text(text).map_err(|mistake| Error::input(file.locate(&mistake)))?;
        self.form = Some(file);
        Ok(self)
    }

    /// Solves it with the built-in models.
    pub fn solve(&self) -> Result<Results> {
        Program::new().solve(self)
    }

    /// The text with the settings after it, as a record of what was solved.
    pub(crate) fn listing(&self) -> String {
        self.settings
            .iter()
            .fold(self.text.clone(), |text, setting| {
                format!("{text}\n# --set {setting}")
            })
    }

    /// Adds where the key that an error blames was given.
    pub(crate) fn locate(&self, error: bulktrace_solver::Error) -> Error {
        let place = match &error {
            bulktrace_solver::Error::Input(fault) => {
                match fault.key.as_ref().and_then(|key| self.root.origin_of(key)) {
                    Some(Origin::File(offset)) => text::excerpt(&self.name, &self.text, offset),
                    Some(Origin::Setting(index)) => {
                        format!(
                            "\n  --> --set {}",
                            self.settings[index].chars().take(200).collect::<String>()
                        )
                    }
                    None => format!("\n  --> {}", self.name),
                }
            }
            bulktrace_solver::Error::Failure(_) => String::new(),
        };
        let error = Error::from(error);
        Error {
            message: error.message + &place + &noted(self.doubt),
            ..error
        }
    }
}
