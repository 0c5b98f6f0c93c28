//! MUMPS on several ranks of this machine.

use crate::common::*;
use std::process::{Command, Output};

fn on_ranks(ranks: usize, arguments: &[&str]) -> Output {
    on_ranks_with(&[], ranks, arguments)
}

fn on_ranks_with(variables: &[(&str, &str)], ranks: usize, arguments: &[&str]) -> Output {
    let mut command = Command::new("mpirun");
    command.envs(variables.iter().copied());
    // As in `docs/mpi.md`. Open MPI 5 refuses the second of these as a flag.
    command.envs([
        ("OMPI_MCA_btl", "self,vader"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ]);
    command.current_dir(in_repository("")).envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ]);
    command.args("--oversubscribe --timeout 240 -n".split(' '));
    command
        .arg(ranks.to_string())
        .arg(PROGRAM)
        .args(arguments)
        .output()
        .unwrap()
}

#[test]
fn ranks_agree_with_the_default_solver() {
    let cases: [(&str, &[&str], &str); 4] = [
        (
            "cases/domes-gmsh.toml",
            &["mesh.order=3"],
            "reactions.ground.2",
        ),
        ("reinforced-tube", &[], "reactions.top.0"),
        (
            "cantilevers",
            &["mesh.cells=1", "mesh.layers=2"],
            "probes.0.displacement.0",
        ),
        ("roofs", &[], "probes.0.displacement.2"),
    ];
    for (case, settings, path) in cases {
        let alone = solve(case, settings);
        for ranks in [1, 2, 4] {
            let shared = json(on_ranks(
                ranks,
                &with_settings(&["solve", case, "--json"], settings),
            ));
            assert!(
                shared["ranks"] == ranks
                    && shared["method"] == alone["method"]
                    && shared["unknowns"] == alone["unknowns"]
            );
            ["energy", path]
                .iter()
                .for_each(|path| assert_close(number(&shared, path), number(&alone, path), 1e-9));
        }
    }
}

#[test]
fn the_factor_can_stay_on_disk() {
    let (scratch, out) = (Scratch::new(), Scratch::new());
    let arguments = ["solve", "reinforced-tube", "--json", "--out", &out.path("")];
    let result = json(on_ranks(
        2,
        &with_settings(
            &arguments,
            &[
                "solver.out_of_core=true",
                &format!("solver.scratch={}", scratch.path("")),
            ],
        ),
    ));
    assert_close(
        number(&result, "energy"),
        energy("reinforced-tube", &[]),
        1e-9,
    );
    assert!(
        out.read("summary.json").contains("\"ranks\": 2")
            && std::fs::read_dir(scratch.path("")).unwrap().count() == 0
    );
}

#[test]
fn a_fault_ends_all_ranks_with_one_message() {
    // The second is negative only at quadrature points of the last rank's cells.
    let faults: [(&[&str], &str); 3] = [
        (&["material.yuong=1"], "yuong"),
        (
            &[
                "mesh={ order = 1, cells = 4, layers = 1, shape = 'tri' }",
                "material.young=1 - 4*max(x - 0.75, 0)*(1 - x)*64",
            ],
            "on rank",
        ),
        (
            &["solver={ out_of_core = true, scratch = 'no/such/folder' }"],
            "solver.scratch",
        ),
    ];
    for (settings, word) in faults {
        let output = on_ranks(2, &with_settings(&["solve", "straight-beams"], settings));
        assert_refusal(&output, &[word]);
        assert_eq!(stderr(&output).matches("error: ").count(), 1);
    }
}

#[test]
fn the_ranks_of_a_machine_share_its_memory() {
    let arguments = [
        "solve",
        "reinforced-tube",
        "--set",
        "mesh.cells=8",
        "--set",
        "mesh.layers=8",
    ];
    let output = on_ranks_with(&[("BULKTRACE_MEMORY_GIB", "0.2")], 2, &arguments);
    assert_refusal(&output, &["0.10 GiB are available to each of the 2 ranks"]);
}

#[test]
fn ranks_share_unsymmetric_and_nonlinear_solves() {
    let settings = [
        "solver={ method = 'bulk', estimate = false }",
        "mesh={ cells = 4, layers = 2 }",
    ];
    for case in [
        "tests/cases/general/advection-arcs.toml",
        "tests/cases/general/curved-cantilevers.toml",
    ] {
        let shared = json(on_ranks(
            2,
            &with_settings(&["solve", case, "--json"], &settings),
        ));
        assert_close(number(&shared, "energy"), energy(case, &settings), 1e-8);
    }
}
