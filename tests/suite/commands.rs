//! The command line and the library's front door.

use crate::common::*;

#[test]
fn new_writes_a_case_that_solves_and_never_overwrites() {
    let folder = Scratch::new();
    stdout(run(&["new", "cantilevers", "--out", &folder.path("")]));
    assert_close(
        energy(&folder.path("cantilevers.toml"), &[]),
        1.0498555619151e-3,
        1e-7,
    );
    folder.write("cantilevers.toml", "edited");
    assert_refusal(
        &run(&["new", "cantilevers", "--out", &folder.path("")]),
        &["exists"],
    );
    assert_eq!(folder.read("cantilevers.toml"), "edited");
}

#[test]
fn models_lists_elements_and_coefficients() {
    let listing = stdout(run(&["models"]));
    assert!(
        [
            "tri 1-8, quad 1-8",
            "tet 1-6, hex 1-6",
            "material.bedding",
            "clamped"
        ]
        .iter()
        .all(|word| listing.contains(word))
    );
}

#[test]
fn unknown_names_get_a_suggestion() {
    assert_refusal(&run(&["solve", "wavy-shell"]), &["`wavy-shells`"]);
    assert_refusal(&run(&["emit", "kirchoff-beam"]), &["`kirchhoff-beam`"]);
    assert_refusal(
        &run(&["solve", "arcs", "--set", "mesh.order"]),
        &["KEY=VALUE"],
    );
}

#[test]
fn a_piped_run_prints_the_summary_and_no_progress() {
    let output = run(&["solve", "arcs"]);
    assert_eq!(stderr(&output), "");
    assert!(stdout(output).contains("Stored energy  3.495114"));
}

#[test]
fn the_library_gives_what_the_program_gives() {
    let results = bulktrace::Case::open("cantilevers")
        .unwrap()
        .solve()
        .unwrap();
    let printed = solve("cantilevers", &[]);
    assert_close(
        results.probe(0, "displacement").unwrap()[1],
        number(&printed, "probes.0.displacement.1"),
        1e-10,
    );
    assert_close(results.reaction("root").unwrap()[1], 2.0, 1e-9);
    assert!(results.probe(1, "displacement").is_none() && results.reaction("tip").is_none());
}

#[cfg(not(feature = "mumps"))]
#[test]
fn mumps_says_how_to_get_it() {
    refused("arcs", &["solver.out_of_core=true"], &["--features mumps"]);
}
