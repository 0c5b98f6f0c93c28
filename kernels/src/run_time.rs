//! Models that are compiled while the program runs: from the text of a form, or with a form's `nonlinear` statements.

use crate::{Form, Kernel, Model, forms};
use bulktrace_codegen::description::{Description, Statements};
use bulktrace_codegen::{FormText, Mistake};
use bulktrace_elements::Shape;
use std::sync::{Mutex, PoisonError};

/// What a description is compiled from.
#[derive(PartialEq)]
struct Source {
    text: String,
    dimension: usize,
    statements: Statements,
}

/// `None` for a form that declares the other dimension.
type Outcome = Result<Option<&'static Description>, Mistake>;

/// Each text is compiled once. Its description then stays for the life of the process, as the generated ones do.
static COMPILED: Mutex<Vec<(Source, Outcome)>> = Mutex::new(Vec::new());

fn compiled(
    source: Source,
    compile: impl FnOnce() -> Result<Option<Description>, Mistake>,
) -> Outcome {
    let mut compiled = COMPILED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, outcome)) = compiled.iter().find(|known| known.0 == source) {
        return outcome.clone();
    }
    let outcome = compile()
        .map(|found| found.map(|description| &bulktrace_codegen::lasting::list([description])[0]));
    compiled.push((source, outcome.clone()));
    outcome
}

impl Form for Description {
    fn description(&self) -> &Description {
        self
    }
}

/// One for each shape. Those of other orders are made from them.
fn kernels_of(form: &'static Description) -> impl Iterator<Item = Kernel> {
    let shapes = Shape::ALL
        .into_iter()
        .filter(|shape| shape.dimension() == form.dimension);
    shapes.map(move |shape| Kernel::looped(form, shape, 1))
}

impl Model {
    /// Compiles the text that stands inside `form! { }`, with no Rust compiler. It may extend the built-in forms, and
    /// then runs on every shape and at every order.
    pub fn from_text(text: &str) -> Result<Model, Mistake> {
        let form_text = FormText {
            text,
            parents: forms::SOURCES,
            statements: Statements::Plain,
        };
        let (mut kernels, mut refusal) = (Vec::new(), None);
        for dimension in [2, 3] {
            let source = Source {
                text: text.into(),
                dimension,
                statements: Statements::Plain,
            };
            match compiled(source, || form_text.compile(dimension)) {
                Ok(form) => kernels.extend(form.into_iter().flat_map(kernels_of)),
                Err(mistake) => refusal = Some(mistake),
            }
        }
        match refusal {
            Some(mistake) if kernels.is_empty() => Err(mistake),
            _ => Ok(Model {
                kernels,
                refusal,
                is_interpreted: true,
            }),
        }
    }

    /// The same form in one dimension, with its `nonlinear` statements. Says why, if they leave it linear.
    #[doc(hidden)]
    pub fn nonlinear(&self, dimension: usize) -> Result<Model, String> {
        let Some(kernel) = self
            .kernels
            .iter()
            .find(|kernel| kernel.shape.dimension() == dimension)
        else {
            return Ok(self.clone());
        };
        let form = kernel.form.description();
        let source = Source {
            text: form.source.into(),
            dimension,
            statements: Statements::WithNonlinear,
        };
        let compile = || {
            bulktrace_codegen::for_nonlinear_analysis(form)
                .map(Some)
                .map_err(Mistake::without_place)
        };
        let nonlinear = compiled(source, compile).map_err(|mistake| mistake.message)?;
        Ok(Model {
            kernels: nonlinear.into_iter().flat_map(kernels_of).collect(),
            refusal: None,
            is_interpreted: true,
        })
    }
}
