//! The generated code: small kernels whole, large ones by structure and operation count.

use crate::common::*;
use bulktrace_kernels::forms;

fn emitted(model: &str, shape: &str, order: &str) -> String {
    stdout(run(&["emit", model, "--shape", shape, "--order", order]))
}

#[test]
fn one_kernel_of_each_strategy() {
    for (model, shape, order, strategy) in [
        ("laplace-beltrami", "tri", "1", "Strategy::Unrolled"),
        ("timoshenko-beam", "tri", "2", "Strategy::Blocked"),
        ("kirchhoff-beam", "tri", "3", "Strategy::Batched"),
        ("kirchhoff-beam", "quad", "4", "Strategy::Factorised"),
        ("kirchhoff-love-shell", "tet", "6", "Strategy::Dense"),
    ] {
        let source = emitted(model, shape, order);
        assert!(source.contains(strategy), "{model} {shape} {order}");
        // The law is the same at every order, so it is enough to guard it once.
        let mut kernel = source.split("/// Which outputs").next().unwrap().to_owned();
        // The lines of a blocked kernel that are not just numbers of its tables.
        let blocks = source
            .split("\n/// ")
            .filter(|item| item.contains("impl Blocks"));
        for line in blocks.flat_map(str::lines) {
            if line
                .chars()
                .any(|letter| letter.is_alphabetic() && letter != 'e')
            {
                kernel += &format!("{line}\n");
            }
        }
        let is_whole = ["Strategy::Unrolled", "Strategy::Factorised"].contains(&strategy);
        insta::assert_snapshot!(
            format!("{model}-{shape}-{order}"),
            if is_whole { &source } else { &kernel }
        );
    }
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
