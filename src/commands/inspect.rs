//! `models` and `emit`.

use super::Emit;
use crate::case::{Chosen, element_list, kernel, unknown};
use crate::error::Result;
use crate::{Error, Model, Program};
use bulktrace_codegen::description::{Coefficient, Role};
use bulktrace_elements::Shape;
use bulktrace_solver::number_text;

fn coefficient_line(coefficient: &Coefficient) -> String {
    let table = ["material", "load", "boundary.*"][coefficient.role as usize];
    let kind = (!coefficient.components.is_empty()).then(|| {
        if coefficient.is_matrix() {
            "matrix"
        } else {
            "vector"
        }
        .to_owned()
    });
    let limits = coefficient
        .limits
        .iter()
        .map(|(comparison, limit)| format!("{} {limit}", comparison.symbol()));
    let default = coefficient
        .default
        .filter(|_| coefficient.role == Role::Material)
        .map(|default| format!("default {}", number_text(default)));
    let notes = kind
        .into_iter()
        .chain(limits)
        .chain(default)
        .collect::<Vec<_>>()
        .join(", ");
    format!(
        "  {:<28} {notes:<26} {}",
        format!("{table}.{}", coefficient.name),
        coefficient.doc
    )
    .trim_end()
    .to_owned()
        + "\n"
}

pub(super) fn models(program: &Program) -> String {
    let describe = |model: &Model| {
        let form = model.kernels().first()?.form.description();
        let list = |label: &str, names: &mut dyn Iterator<Item = &str>| {
            format!("  {label:<28} {}\n", names.collect::<Vec<_>>().join(", "))
        };
        Some(
            format!(
                "{}: {}\n  {:<28} {}\n",
                form.name,
                form.doc,
                "elements",
                element_list(model)
            ) + &form
                .coefficients
                .iter()
                .map(coefficient_line)
                .collect::<String>()
                + &list(
                    "boundary.*.support",
                    &mut ["free"]
                        .into_iter()
                        .chain(form.supports.iter().map(|support| support.name)),
                )
                + &list(
                    "prescribed on a boundary",
                    &mut form.essentials.iter().map(|essential| essential.name),
                )
                + &list(
                    "outputs",
                    &mut form.outputs.iter().map(|output| output.name),
                ),
        )
    };
    program
        .models
        .iter()
        .filter_map(describe)
        .collect::<Vec<_>>()
        .join("\n")
}

pub(super) fn emit(program: &Program, arguments: &Emit) -> Result<String> {
    let chosen = Chosen::named(&arguments.model, std::path::Path::new(""), program)?;
    let model = &chosen.model;
    let shape = match &arguments.shape {
        Some(name) => Shape::named(name)
            .ok_or_else(|| Error::input(unknown("shape", name, &Shape::ALL.map(Shape::name))))?,
        None => model
            .kernels()
            .last()
            .map_or(Shape::Quad, |kernel| kernel.shape),
    };
    chosen.check_dimension(shape.dimension())?;
    // The form is compiled afresh, so the order need not be one that is built.
    let form = kernel(model, shape, arguments.order)?.form.description();
    let text = if arguments.math {
        bulktrace_codegen::mathematics(form)
    } else {
        bulktrace_codegen::kernel_source(form, shape, arguments.order)
    };
    text.map_err(|error| Error::failure(error.to_string()))
}
