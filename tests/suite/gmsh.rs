//! Files that Gmsh wrote. `tests/meshes/make.py` writes them again.

use crate::common::*;

/// Diffusion in the unit square or cube. Its solution is quadratic, so cells with their nodes in place give it exactly.
fn case(folder: &Scratch, mesh: &str, rest: &str) -> String {
    let file = in_repository(&format!("tests/meshes/{mesh}.msh"));
    folder.write(
        "case.toml",
        format!(
            "model = 'laplace-beltrami'\nmesh.file = {file:?}\nload.source = -2\nexact.value = 'x^2 + x*y'\n{rest}"
        ),
    )
}

#[track_caller]
fn is_exact(mesh: &str, rest: &str) {
    assert_below(
        &solve_with_errors(&case(&Scratch::new(), mesh, rest), &[]),
        "errors.value",
        1e-10,
    );
}

#[test]
fn every_node_ordering_in_every_format() {
    for (shapes, orders, level_set) in [
        (["tri", "quad"], [2, 3, 5, 8], "y"),
        (["tet", "hex"], [2, 3, 4, 6], "z"),
    ] {
        for (shape, (order, format)) in shapes.into_iter().flat_map(|shape| {
            orders
                .into_iter()
                .zip(["v2", "v2b", "v4", "v4b"])
                .map(move |file| (shape, file))
        }) {
            for other in ["", "mesh.order = 4"] {
                is_exact(
                    &format!("{shape}{order}-{format}"),
                    &format!(
                        "geometry.level_set = '{level_set}'\nboundary.rim.value = 'x^2 + x*y'\n{other}"
                    ),
                );
            }
        }
    }
}

#[test]
fn a_mesh_file_that_follows_the_levels_is_solved_by_levels() {
    for (mesh, level_set) in [
        ("quad3-v2b", "y"),
        ("quad3-v2b", "x"),
        ("hex3-v2b", "z"),
        ("hex3-v2b", "-x"),
    ] {
        let folder = Scratch::new();
        let case = case(
            &folder,
            mesh,
            &format!("geometry.level_set = '{level_set}'\nboundary.rim.value = 0"),
        );
        let [auto, bulk] =
            [&[][..], &["solver.method=bulk"]].map(|settings| solve(&case, settings));
        assert_eq!(auto["method"], "levels");
        assert_close(number(&auto, "energy"), number(&bulk, "energy"), 1e-12);
    }
}

#[test]
fn files_as_people_save_them() {
    let ends = "mesh.order = 4\nboundary.'left end'.value = 0\nboundary.77.value = '1 + y'";
    for format in ["v2", "v2b", "v4", "v4b"] {
        is_exact(
            &format!("untidy-{format}"),
            &format!("geometry.level_set = 'y'\n{ends}"),
        );
        is_exact(
            &format!("untidy-{format}"),
            "geometry.level_set.node_data = 'phi'\nmesh.order = 4\nboundary.'both ends'.value = 'x + x*y'",
        );
    }
    for format in ["v2", "v2b", "v4", "v4b"] {
        is_exact(
            &format!("partitioned-{format}"),
            &format!("geometry.level_set = 'y'\n{ends}"),
        );
    }
    is_exact(
        "ungrouped-v4",
        "geometry = { level_set = 'y', bounds = { a = 'x >= 0', b = 'x <= 1' } }\nmesh.order = 4\nboundary = { a.value = 0, b.value = '1 + y' }",
    );
}

#[test]
fn line_ends_encodings_and_unknown_sections_change_nothing() {
    let (folder, case) = (Scratch::new(), "cases/oblique-beams-gmsh.toml");
    let text = std::fs::read_to_string(in_repository("cases/meshes/square-tri1.msh")).unwrap();
    let files = [
        text.replace("$Nodes", "$Comments\nany $text\n$EndComments\n$Nodes")
            .replace('\n', "\r\n")
            .into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
    ];
    for bytes in files {
        let untidy = folder.write("a.msh", bytes);
        assert_close(
            energy(case, &[&format!("mesh.file={untidy}")]),
            energy(case, &[]),
            1e-11,
        );
    }
}

#[test]
fn unsupported_cells_name_the_option_that_avoids_them() {
    let folder = Scratch::new();
    refused(
        &case(&folder, "serendipity-v4", "geometry.level_set = 'y'"),
        &[],
        &["serendipity", "SecondOrderIncomplete"],
    );
    refused(
        &case(&folder, "prisms-v2", "geometry.level_set = 'y'"),
        &[],
        &["prism", "Recombin"],
    );
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let folder = Scratch::new();
    for mesh in ["quad2-v2", "quad3-v2b", "quad5-v4", "quad8-v4b"] {
        let bytes = std::fs::read(in_repository(&format!("tests/meshes/{mesh}.msh"))).unwrap();
        for tenth in 0..10 {
            let file = folder.write("cut.msh", &bytes[..bytes.len() * tenth / 10]);
            refused(
                "cases/oblique-beams-gmsh.toml",
                &[&format!("mesh.file={file}")],
                &["mesh.file"],
            );
        }
    }
}

#[test]
fn the_tutorial_gives_the_numbers_that_it_prints() {
    let read = |path: &str| std::fs::read_to_string(in_repository(path)).unwrap();
    let (page, folder) = (read("docs/tutorial-gmsh.md"), Scratch::new());
    assert!(
        page.contains(&read("cases/tutorial/arches.geo"))
            && page.contains(&read("cases/tutorial/arches.toml"))
    );
    let summary = stdout(run(&[
        "solve",
        "cases/tutorial/arches.toml",
        "--out",
        &folder.path("results"),
    ]));
    let printed = page
        .split("```text\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    for line in printed.lines().filter(|line| line.trim() != "...") {
        assert!(summary.contains(line), "`{line}` is not in\n{summary}");
    }
    assert!(folder.read("results/report.html").contains("Arches"));
}
