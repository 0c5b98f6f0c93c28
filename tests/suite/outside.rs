//! A user's own crate, outside the workspace.

use crate::common::*;
use std::path::Path;
use std::process::Command;

#[test]
fn the_written_project_builds_and_solves_at_order_ten() {
    let folder = Scratch::new();
    stdout(run(&["new", "--crate", &folder.path("taut")]));
    // The built-in kernels would only be compiled a second time, and the case is too small to repay optimising the rest.
    let unoptimised = ["", "-kernels", "-linalg", "-mesh", "-solver"]
        .map(|part| format!("bulktrace{part}.opt-level = 0\n"))
        .concat();
    folder.write(
        "taut/Cargo.toml",
        folder
            .read("taut/Cargo.toml")
            .replace("bulktrace = {", "bulktrace = { default-features = false,")
            + &unoptimised,
    );
    let cargo = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO"));
        command.current_dir(folder.path("taut")).env(
            "CARGO_TARGET_DIR",
            Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap(),
        );
        json(
            command
                .args(["run", "--release", "--quiet", "--"])
                .args(arguments)
                .output()
                .unwrap(),
        )
    };
    let result = cargo(&["solve", "case.toml", "--json", "--errors"]);
    assert_eq!(
        (&result["model"], &result["order"]),
        (&"taut-beam".into(), &10.into())
    );
    let stiffness = std::f64::consts::PI.powi(4) + 5.0 * std::f64::consts::PI.powi(2);
    assert_close(number(&result, "energy"), 0.25 / stiffness, 1e-9);
    assert_below(&result, "errors.residual_2", 1e-4);
    let study = cargo(&[
        "converge",
        "case.toml",
        "--json",
        "--manufactured",
        "--orders",
        "3",
        "--cells",
        "4,8",
    ]);
    assert!(number(&study, "runs.1.rates.displacement") > 3.7);
}
