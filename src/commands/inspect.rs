//! `models` and `emit`.

use super::Emit;
use crate::case::{kernel, unknown};
use crate::error::Result;
use crate::{Error, Model, Program};
use bulktrace_codegen::description::{Coefficient, Role};
use bulktrace_elements::Shape;
use bulktrace_solver::number_text;

/// `tri 1-8, quad 1-8`
pub(crate) fn element_list(model: &Model) -> String {
    let runs = model.kernels().chunk_by(|a, b| a.shape == b.shape && a.order + 1 == b.order);
    let last = |run: &[&bulktrace_kernels::Kernel]| {
        if run.len() > 1 { format!("-{}", run[run.len() - 1].order) } else { String::new() }
    };
    runs.map(|run| format!("{} {}{}", run[0].shape.name(), run[0].order, last(run))).collect::<Vec<_>>().join(", ")
}

fn coefficient_line(coefficient: &Coefficient) -> String {
    let table = ["material", "load", "boundary.*"][coefficient.role as usize];
    let kind = (!coefficient.components.is_empty()).then(|| "vector".to_owned());
    let limits = coefficient.limits.iter().map(|(comparison, limit)| format!("{} {limit}", comparison.symbol()));
    let default = coefficient
        .default
        .filter(|_| coefficient.role == Role::Material)
        .map(|default| format!("default {}", number_text(default)));
    let notes = kind.into_iter().chain(limits).chain(default).collect::<Vec<_>>().join(", ");
    format!("  {:<28} {notes:<26} {}", format!("{table}.{}", coefficient.name), coefficient.doc).trim_end().to_owned()
        + "\n"
}

pub(super) fn models(program: &Program) -> String {
    let describe = |model: &Model| {
        let form = model.kernels().first()?.form.description();
        let list = |label: &str, names: &mut dyn Iterator<Item = &str>| {
            format!("  {label:<28} {}\n", names.collect::<Vec<_>>().join(", "))
        };
        Some(
            format!("{}: {}\n  {:<28} {}\n", form.name, form.doc, "elements", element_list(model))
                + &form.coefficients.iter().map(coefficient_line).collect::<String>()
                + &list(
                    "boundary.*.support",
                    &mut ["free"].into_iter().chain(form.supports.iter().map(|support| support.name)),
                )
                + &list("prescribed on a boundary", &mut form.essentials.iter().map(|essential| essential.name))
                + &list("outputs", &mut form.outputs.iter().map(|output| output.name)),
        )
    };
    program.models.iter().filter_map(describe).collect::<Vec<_>>().join("\n")
}

pub(super) fn emit(program: &Program, arguments: &Emit) -> Result<String> {
    let model = program.model(&arguments.model)?;
    let shape = match &arguments.shape {
        Some(name) => {
            Shape::named(name).ok_or_else(|| Error::input(unknown("shape", name, &Shape::ALL.map(Shape::name))))?
        }
        None => model.kernels().last().map_or(Shape::Quad, |kernel| kernel.shape),
    };
    // The form is compiled afresh, so the order need not be one that is built.
    let built = model.kernels().iter().copied().find(|kernel| kernel.shape.dimension() == shape.dimension());
    let form = built.map_or_else(|| kernel(model, shape, arguments.order), Ok)?.form.description();
    let text = if arguments.math {
        bulktrace_codegen::mathematics(form)
    } else {
        bulktrace_codegen::kernel_source(form, shape, arguments.order)
    };
    text.map_err(|error| Error::failure(error.to_string()))
}
