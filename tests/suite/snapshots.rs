//! The generated code: small kernels whole, large ones by structure and operation count.

use crate::common::*;
use bulktrace_kernels::forms;

fn emitted(model: &str, shape: &str, order: &str) -> String {
    stdout(run(&["emit", model, "--shape", shape, "--order", order]))
}

#[test]
fn small_kernels() {
    insta::assert_snapshot!(
        "laplace-beltrami-tri-1",
        emitted("laplace-beltrami", "tri", "1")
    );
    insta::assert_snapshot!(
        "kirchhoff-beam-quad-4",
        emitted("kirchhoff-beam", "quad", "4")
    );
}

#[test]
fn structure_of_every_model() {
    for model in forms::models() {
        let shape = model.kernels().last().unwrap().shape.name();
        let source = emitted(model.name(), shape, "4");
        let comments = source
            .lines()
            .map(str::trim)
            .filter(|line| line.starts_with("//"));
        let counts = model.kernels().iter().map(|kernel| {
            format!(
                "{} {}: {}",
                kernel.shape.name(),
                kernel.order,
                kernel.operations
            )
        });
        insta::assert_snapshot!(
            model.name(),
            comments
                .map(String::from)
                .chain(counts)
                .collect::<Vec<_>>()
                .join("\n")
        );
    }
}

#[test]
fn weak_form_as_mathematics() {
    insta::assert_snapshot!(
        "kirchhoff-love-shell-math",
        stdout(run(&["emit", "kirchhoff-love-shell", "--math"]))
    );
}

#[test]
fn output_is_reproducible() {
    assert_eq!(
        emitted("kirchhoff-love-shell", "hex", "4"),
        emitted("kirchhoff-love-shell", "hex", "4")
    );
}
