//! What is written under `--out`. `tests/check_vtu.py` reads the grids with VTK itself.

use crate::common::*;

#[test]
fn results_are_written_and_text_stays_text() {
    let folder = Scratch::new();
    let arguments = [
        "solve",
        "straight-beams",
        "--json",
        "--out",
        &folder.path(""),
    ];
    let printed = json(run(&with_settings(
        &arguments,
        &["title=</title><script>alert(1)</script> %%data%%"],
    )));
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&folder.read("summary.json")).unwrap(),
        printed
    );
    let report = folder.read("report.html");
    assert!(
        !report.contains("<script>alert")
            && report.contains("alert(1)")
            && !report.contains("http")
    );
    for file in ["bulk.vtu", "members.vtu"] {
        assert!(
            ["displacement", "level", "moment", "stress"]
                .iter()
                .all(|name| folder.read(file).contains(&format!("Name=\"{name}\"")))
        );
    }
    let response = folder.read("response.csv");
    assert_eq!(response.lines().count(), 22);
    for row in response.lines().skip(1) {
        assert_close(
            row.split(',').nth(1).unwrap().parse().unwrap(),
            1.0 / 240.0,
            1e-5,
        );
    }
}

#[test]
fn a_failed_run_leaves_earlier_results_whole() {
    let folder = Scratch::new();
    let solve = |setting: &str| {
        run(&[
            "solve",
            "cantilevers",
            "--out",
            &folder.path(""),
            "--set",
            setting,
        ])
    };
    stdout(solve("material.area=2"));
    let before = folder.read("bulk.vtu");
    assert_refusal(&solve("material.area=-2"), &["area"]);
    // The last file cannot be written, so none is replaced.
    std::fs::remove_file(folder.path("summary.json")).unwrap();
    std::fs::create_dir(folder.path("summary.json")).unwrap();
    assert_eq!(solve("material.area=3").status.code(), Some(1));
    assert!(
        folder.read("bulk.vtu") == before
            && std::fs::read_dir(folder.path("")).unwrap().count() == 5
    );
}

/// The names in a folder, hidden ones too, in order.
fn listing(folder: &Scratch) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<String> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn only_hexahedra_take_the_version_that_meshio_refuses() {
    for (shape, version) in [("hex", "2.2"), ("tet", "1.0")] {
        let folder = Scratch::new();
        let mesh = format!("mesh={{ shape = '{shape}', order = 2, cells = 2 }}");
        stdout(run(&[
            "solve",
            "plates",
            "--out",
            &folder.path(""),
            "--set",
            &mesh,
        ]));
        assert!(
            folder
                .read("bulk.vtu")
                .contains(&format!(r#""UnstructuredGrid" version="{version}""#))
        );
        assert!(
            folder
                .read("members.vtu")
                .contains(r#""UnstructuredGrid" version="1.0""#)
        );
    }
}

#[test]
fn a_name_too_long_for_a_file_replaces_nothing() {
    let folder = Scratch::new();
    let load_case = |length: usize| format!("load_cases.{}.pressure=1", "w".repeat(length));
    let write = |setting: &str| {
        run(&[
            "solve",
            "cantilevers",
            "--out",
            &folder.path(""),
            "--set",
            setting,
        ])
    };
    stdout(write(&load_case(242)));
    let (names, before) = (listing(&folder), folder.read("summary.json"));
    assert_refusal(&write(&load_case(243)), &["load_cases.www", "too long"]);
    // Without files the name does no harm. The library learns of it only as it writes.
    let case = bulktrace::Case::open("cantilevers")
        .unwrap()
        .set("material.area=3")
        .unwrap();
    let results = case.set(&load_case(243)).unwrap().solve().unwrap();
    let grid = folder.read("bulk.vtu");
    assert!(
        results
            .write(folder.path(""))
            .unwrap_err()
            .to_string()
            .contains("response.csv")
    );
    assert!(
        listing(&folder) == names
            && folder.read("summary.json") == before
            && folder.read("bulk.vtu") == grid
    );
}

#[cfg(unix)]
mod on_unix {
    use super::*;
    use std::os::unix::fs::FileTypeExt;
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, Command, Stdio};
    use std::time::{Duration, Instant};

    /// Starts a run that exports into a named pipe, and waits until it stands at that pipe with its hidden folder full.
    fn blocked_run(folder: &Scratch, wrapper: &str) -> Child {
        assert!(
            Command::new("mkfifo")
                .arg(folder.path("k.mtx"))
                .status()
                .unwrap()
                .success()
        );
        let mut command = Command::new(wrapper);
        command.args([
            PROGRAM,
            "solve",
            "arcs",
            "--export-matrix",
            &folder.path("k.mtx"),
        ]);
        let child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let started = Instant::now();
        while !listing(folder).contains(&"k-rhs.mtx".into()) {
            assert!(started.elapsed() < Duration::from_secs(60));
            std::thread::sleep(Duration::from_millis(5));
        }
        assert!(listing(folder)[0].starts_with(".partial-"));
        child
    }

    fn send(signal: &str, child: &Child) {
        let command = format!("kill -s {signal} {}", child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &command])
                .status()
                .unwrap()
                .success()
        );
    }

    #[test]
    fn a_named_pipe_gets_the_matrix_and_an_ignored_signal_stays_ignored() {
        let folder = Scratch::new();
        let mut child = blocked_run(&folder, "nohup");
        send("HUP", &child);
        std::thread::sleep(Duration::from_millis(100));
        assert!(child.try_wait().unwrap().is_none());
        let piped = folder.read("k.mtx");
        assert!(child.wait().unwrap().success());
        assert!(
            std::fs::metadata(folder.path("k.mtx"))
                .unwrap()
                .file_type()
                .is_fifo()
        );
        assert_eq!(listing(&folder), ["k-rhs.mtx", "k.mtx"]);
        let mut lines = piped.lines().skip(1);
        let entries: usize = lines
            .next()
            .unwrap()
            .rsplit(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!(entries > 0 && lines.count() == entries);
    }

    /// Ctrl-C takes the same way, but a test that runs in the background would find it ignored.
    #[test]
    fn a_signal_leaves_no_hidden_files() {
        let folder = Scratch::new();
        let mut child = blocked_run(&folder, "env");
        send("TERM", &child);
        assert_eq!(child.wait().unwrap().signal(), Some(15));
        assert_eq!(listing(&folder), ["k-rhs.mtx", "k.mtx"]);
    }

    #[test]
    fn the_next_run_clears_up_after_a_killed_one_but_not_a_live_one() {
        let folder = Scratch::new();
        let hidden_after_a_run = || {
            stdout(run(&["solve", "arcs", "--out", &folder.path("")]));
            listing(&folder)
                .iter()
                .filter(|name| name.starts_with('.'))
                .count()
        };
        let mut child = blocked_run(&folder, "env");
        let beside_a_live_run = hidden_after_a_run();
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!((beside_a_live_run, hidden_after_a_run()), (1, 0));
    }
}

#[cfg(not(feature = "mumps"))]
#[test]
fn without_mpi_a_rank_variable_silences_nothing() {
    let folder = Scratch::new();
    let with_variables = |variables: &[(&str, &str)]| {
        let mut command = std::process::Command::new(PROGRAM);
        command.args(["solve", "arcs", "--json", "--out", &folder.path("")]);
        command.envs(variables.iter().copied()).output().unwrap()
    };
    assert_refusal(
        &with_variables(&[("PMI_RANK", "1"), ("PMI_SIZE", "2")]),
        &["PMI_SIZE", "without MPI"],
    );
    let output = with_variables(&[("PMIX_RANK", "3")]);
    assert!(stderr(&output).contains("PMIX_RANK"));
    assert_close(number(&json(output), "energy"), energy("arcs", &[]), 1e-12);
    assert!(folder.read("summary.json").contains("energy"));
}

#[test]
fn a_study_writes_a_table_and_plots() {
    let folder = Scratch::new();
    let table = stdout(run(&[
        "converge",
        "arcs",
        "--orders",
        "2,3",
        "--cells",
        "2,4",
        "--out",
        &folder.path(""),
    ]));
    assert!(table.contains("residual_2") && folder.read("convergence.csv").lines().count() == 5);
    assert!(folder.read("displacement.svg").contains("p = 3"));
}

/// Half the exported right-hand side times the solution of the exported system, and the stored energy.
fn exported_and_stored_energy(case: &str, settings: &[&str]) -> (f64, f64) {
    use faer::linalg::solvers::Solve;
    let folder = Scratch::new();
    let result = json(run(&with_settings(
        &[
            "solve",
            case,
            "--json",
            "--export-matrix",
            &folder.path("k.mtx"),
        ],
        settings,
    )));
    let numbers = |file: &str| {
        folder
            .read(file)
            .lines()
            .skip(2)
            .map(|line| line.split(' ').map(|word| word.parse().unwrap()).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let (right, size) = (
        numbers("k-rhs.mtx").concat(),
        number(&result, "unknowns") as usize,
    );
    let (mut matrix, right) = (
        faer::Mat::<f64>::zeros(size, size),
        faer::Col::from_fn(size, |row| right[row]),
    );
    numbers("k.mtx")
        .iter()
        .for_each(|entry| matrix[(entry[0] as usize - 1, entry[1] as usize - 1)] = entry[2]);
    let solution = matrix.llt(faer::Side::Lower).unwrap().solve(&right);
    (
        0.5 * (right.transpose() * solution),
        number(&result, "energy"),
    )
}

#[test]
fn the_exported_system_has_the_energy_of_the_solve() {
    // At order 1 nothing that is condensed carries load.
    let (exported, stored) = exported_and_stored_energy("diffusion", &["mesh.order=1"]);
    assert_close(exported, stored, 1e-10);
}

#[test]
fn the_exported_system_lacks_the_energy_of_loads_inside_its_cells() {
    // With its faces held, each of two cells is a clamped beam of half the span. Together they store 1/96 of what the
    // pinned beam does. Across the levels, quartics that vanish on both faces take up 14/15 of a constant.
    let (exported, stored) = exported_and_stored_energy(
        "straight-beams",
        &["mesh={ order = 4, cells = 2 }", "load={ body = [0, -1] }"],
    );
    assert_close(exported, stored * (1.0 - 14.0 / 15.0 / 96.0), 1e-6);
}
