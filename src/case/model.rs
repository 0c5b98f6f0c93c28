//! The key `model`: the name of a model, or a file that holds a form.

use super::reader::Item;
use super::{Case, paths, text};
use crate::{Model, Program};
use bulktrace_codegen::Mistake;
use bulktrace_solver::{Error, Result};
use std::path::Path;

/// The text of a form, and what messages call it.
#[derive(Clone)]
pub(crate) struct FormFile {
    pub name: String,
    pub text: String,
}

impl FormFile {
    /// Whether a model's name stands for a file.
    fn is_path(name: &str) -> bool {
        Path::new(name.trim())
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("form"))
    }

    fn open(folder: &Path, typed: &str) -> Result<Self> {
        let path = paths::resolve(folder, typed);
        let name = path.display().to_string();
        let unreadable =
            |reason: String| Error::at("model", format!("cannot read {name}: {reason}"));
        let found = std::fs::metadata(&path)
            .map_err(|error| unreadable(format!("{error}{}", paths::suggestion(&path))))?;
        let limit = bulktrace_codegen::MAX_FORM_BYTES;
        // UTF-16 takes two bytes for each letter.
        if !found.is_file() || found.len() > 2 * limit as u64 {
            return Err(unreadable(format!(
                "it is no file, or larger than the limit of {} KiB for a form",
                limit >> 10
            )));
        }
        let bytes = std::fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
        let (text, _) = text::decode(&bytes).map_err(unreadable)?;
        Ok(FormFile { name, text })
    }

    /// A mistake with its line of the form.
    pub fn locate(&self, mistake: &Mistake) -> String {
        format!(
            "{}{}",
            mistake.message,
            text::excerpt(&self.name, &self.text, mistake.offset)
        )
    }

    fn compile(&self) -> Result<Model> {
        Model::from_text(&self.text).map_err(|mistake| Error::at("model", self.locate(&mistake)))
    }
}

/// A model, with the form that it was compiled from if that is a text.
pub(crate) struct Chosen {
    pub model: Model,
    file: Option<FormFile>,
}

impl Chosen {
    /// One of the program's models, or the form in a file. Paths are relative to `folder`.
    pub fn named(name: &str, folder: &Path, program: &Program) -> Result<Self> {
        if !FormFile::is_path(name) {
            return Ok(Chosen {
                model: program.model(name)?.clone(),
                file: None,
            });
        }
        Self::of_file(FormFile::open(folder, name)?)
    }

    fn of_file(file: FormFile) -> Result<Self> {
        Ok(Chosen {
            model: file.compile()?,
            file: Some(file),
        })
    }

    pub(super) fn read(root: &Item, case: &Case, program: &Program) -> Result<Self> {
        match &case.form {
            Some(file) => Self::of_file(file.clone()),
            None => Self::named(root.get("model").text()?, &case.folder, program),
        }
    }

    /// The mistake that keeps the form from running in a dimension, if one does.
    pub fn check_dimension(&self, dimension: usize) -> Result<()> {
        let is_lacking = self
            .model
            .kernels()
            .iter()
            .all(|kernel| kernel.shape.dimension() != dimension);
        match (self.model.refusal(), &self.file) {
            (Some(mistake), Some(file)) if is_lacking => Err(Error::at(
                "model",
                format!("in {dimension}D, {}", file.locate(mistake)),
            )),
            _ => Ok(()),
        }
    }
}
