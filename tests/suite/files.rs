//! What is written under `--out`. `tests/check_vtu.py` reads the grids with VTK itself.

use crate::common::*;

#[test]
fn results_are_written_and_text_stays_text() {
    let folder = Scratch::new();
    let arguments = ["solve", "straight-beams", "--json", "--out", &folder.path("")];
    let printed = json(run(&with_settings(&arguments, &["title=</title><script>alert(1)</script> %%data%%"])));
    assert_eq!(serde_json::from_str::<serde_json::Value>(&folder.read("summary.json")).unwrap(), printed);
    let report = folder.read("report.html");
    assert!(!report.contains("<script>alert") && report.contains("alert(1)") && !report.contains("http"));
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
        assert_close(row.split(',').nth(1).unwrap().parse().unwrap(), 1.0 / 240.0, 1e-5);
    }
}

#[test]
fn a_failed_run_leaves_earlier_results_whole() {
    let folder = Scratch::new();
    let solve = |setting: &str| run(&["solve", "cantilevers", "--out", &folder.path(""), "--set", setting]);
    stdout(solve("material.area=2"));
    let before = folder.read("bulk.vtu");
    assert_refusal(&solve("material.area=-2"), &["area"]);
    // The last file cannot be written, so none is replaced.
    std::fs::remove_file(folder.path("summary.json")).unwrap();
    std::fs::create_dir(folder.path("summary.json")).unwrap();
    assert_eq!(solve("material.area=3").status.code(), Some(1));
    assert!(folder.read("bulk.vtu") == before && std::fs::read_dir(folder.path("")).unwrap().count() == 5);
}

#[test]
fn a_study_writes_a_table_and_plots() {
    let folder = Scratch::new();
    let table = stdout(run(&["converge", "arcs", "--orders", "2,3", "--cells", "2,4", "--out", &folder.path("")]));
    assert!(table.contains("residual_2") && folder.read("convergence.csv").lines().count() == 5);
    assert!(folder.read("displacement.svg").contains("p = 3"));
}

#[test]
fn the_exported_system_has_the_energy_of_the_solve() {
    use faer::linalg::solvers::Solve;
    let folder = Scratch::new();
    // At order 1 nothing that is condensed carries load.
    let result =
        json(run(&["solve", "diffusion", "--json", "--set", "mesh.order=1", "--export-matrix", &folder.path("k.mtx")]));
    let numbers = |file: &str| {
        folder
            .read(file)
            .lines()
            .skip(2)
            .map(|line| line.split(' ').map(|word| word.parse().unwrap()).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let (right, size) = (numbers("k-rhs.mtx").concat(), number(&result, "unknowns") as usize);
    let (mut matrix, right) = (faer::Mat::<f64>::zeros(size, size), faer::Col::from_fn(size, |row| right[row]));
    numbers("k.mtx").iter().for_each(|entry| matrix[(entry[0] as usize - 1, entry[1] as usize - 1)] = entry[2]);
    let solution = matrix.llt(faer::Side::Lower).unwrap().solve(&right);
    assert_close(0.5 * (right.transpose() * solution), number(&result, "energy"), 1e-10);
}
