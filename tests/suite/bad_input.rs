//! Bad input is refused with its cause and place, and doubtful input gets a warning.

use crate::common::*;

#[test]
fn ill_posed_problems_are_refused() {
    let table: [(&str, &[&str], &[&str]); 13] = [
        (
            "arcs",
            &["boundary.left={ displacement.y = 0 }"],
            &["mechanism", "levels 2 to 4", "translation along x"],
        ),
        (
            "plates",
            &["boundary={ west.support = 'pinned' }"],
            &["mechanism", "rotation about y"],
        ),
        (
            "reinforced-ring",
            &["boundary.top={}"],
            &["the body", "translation along x"],
        ),
        (
            "cases/oblique-beams-gmsh.toml",
            &[
                "geometry.bounds.west=x >= 0",
                "boundary={ west.support = 'clamped' }",
            ],
            &["mechanism", "levels -0.3 to 0"],
        ),
        (
            "cases/oblique-beams-gmsh.toml",
            &["geometry.level_set=(x - 0.47)^2 + (y - 0.52)^2"],
            &["gradient", "near (0."],
        ),
        (
            "arcs",
            &["material.young=1e8 * x"],
            &["material.young", "must be > 0", " at ("],
        ),
        (
            "arcs",
            &["load.pressure=sqrt(x)"],
            &["load.pressure", "not finite", " at ("],
        ),
        (
            "plates",
            &["material.poisson=0.5"],
            &["material.poisson", "< 0.5"],
        ),
        ("arcs", &["output.probes=[[0, 5]]"], &["(0, 5)", "outside"]),
        (
            "arcs",
            &["output.levels=[1]"],
            &["output.levels", "from 2 to 4"],
        ),
        (
            "arcs",
            &["boundary.top.support=pinned"],
            &["top", "left, right"],
        ),
        ("arcs", &["mesh.order=13"], &["mesh.order", "12"]),
        (
            "wavy-shells",
            &["mesh.cells=60", "mesh.layers=60"],
            &["memory"],
        ),
    ];
    table
        .iter()
        .for_each(|(case, settings, words)| refused(case, settings, words));
}

#[test]
fn a_folded_cell_is_placed() {
    let folder = Scratch::new();
    let mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 1.2 1 0\n$EndNodes\n$Elements\n1\n1 3 0 1 2 3 4\n$EndElements\n";
    let file = format!("mesh.file={}", folder.write("folded.msh", mesh));
    refused(
        "cases/oblique-beams-gmsh.toml",
        &[&file, "boundary={}"],
        &["folded", "cell at ("],
    );
}

#[test]
fn doubtful_problems_solve_with_a_warning() {
    let warns = |case: &str, settings: &[&str], word: &str| {
        assert!(
            solve(case, settings)["warnings"].to_string().contains(word),
            "{word}"
        )
    };
    warns("cases/oblique-beams-gmsh.toml", &[], "shrink to points");
    warns(
        "cases/oblique-beams-gmsh.toml",
        &["geometry.level_set=y + (x - 0.5)^2"],
        "topology",
    );
    warns("arcs", &["mesh.order=2", "mesh.shape=tri"], "locking");
    warns("arcs", &["mesh.order=2"], "in `normal_force`");
    warns("plates", &["mesh.order=1", "mesh.shape=tet"], "tetrahedra");
    assert_eq!(solve("arcs", &[])["warnings"], serde_json::json!([]));
}

#[test]
fn case_files_as_people_save_them_give_the_same_answer() {
    let text =
        std::fs::read_to_string(in_repository("cases/cantilevers.toml")).unwrap() + "# Träger\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect::<Vec<u8>>()
    };
    let files = [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.chars().map(|letter| letter as u8).collect(),
        text.replace('^', "**")
            .replace("clamped", "Clamped")
            .replace("quad", "QUAD")
            .into_bytes(),
    ];
    let (folder, expected) = (Scratch::new(), energy("cantilevers", &[]));
    files.iter().for_each(|bytes| {
        assert_close(
            energy(&folder.write("case.toml", bytes), &[]),
            expected,
            1e-12,
        )
    });
    let warnings = |bytes| solve(&folder.write("case.toml", bytes), &[])["warnings"].to_string();
    assert!(warnings(&files[3]).contains("Windows-1252") && warnings(&files[1]) == "[]");
}

#[test]
fn typing_mistakes_are_placed_and_explained() {
    let (folder, text) = (
        Scratch::new(),
        std::fs::read_to_string(in_repository("cases/cantilevers.toml")).unwrap(),
    );
    let line = text
        .lines()
        .position(|line| line.starts_with("young"))
        .unwrap()
        + 1;
    let deep = format!("young = '{}1'", "(".repeat(1000));
    let mistakes = [
        ("young = 2,1e8", "comma"),
        ("young = '2,1e8'", "comma"),
        ("Young = 1", "`young`"),
        ("young = 2*pi", "quotes"),
        ("young = 'sine(x)'", "`sin`"),
        (&deep, "limit"),
    ];
    for (typed, word) in mistakes {
        refused(
            &folder.write("case.toml", text.replace("young = 1e6", typed)),
            &[],
            &[word, &format!("case.toml:{line}:")],
        );
    }
}

#[test]
fn a_mechanism_is_found_although_the_mesh_tilts_the_normals() {
    let dome = "geometry={ level_set = 'sqrt(x^2 + y^2 + z^2)', levels = [1, 1.1], inside = [0, 0, 1], bounds.foot = 'z >= 0' }";
    let tube = "geometry={ level_set = 'sqrt(x^2 + y^2)', levels = [1, 1.1], inside = [1, 0, 1], bounds = { foot = 'z >= 0', top = 'z <= 2' } }";
    for mesh in [
        "mesh={ cells = 2 }",
        "mesh={ cells = 2, shape = 'tet' }",
        "mesh={ cells = 2, order = 3 }",
    ] {
        let free = |settings: &[&str]| {
            refused(
                "cupolas",
                // A motion that no load drives would be taken out.
                &[settings, &[mesh, "load.body=['-y', 'x', '5 * x - 10']"]].concat(),
                &["mechanism", "rigid motion"],
            )
        };
        free(&[dome, "boundary={ foot.displacement = { n = 0, t = 0 } }"]);
        free(&[
            dome,
            "boundary={}",
            "model=bedded-shell",
            "material.bedding=100",
        ]);
        free(&[tube, "boundary={ foot.displacement = { n = 0, z = 0 } }"]);
        solve(
            "cupolas",
            &[
                dome,
                mesh,
                "boundary={ foot.displacement = { q = 0, t = 0 } }",
            ],
        );
    }
}

#[test]
fn too_few_layers_are_warned_of() {
    let warnings = |layers: &str| {
        let settings = [
            "material.inertia=1e-3 * (0.2 + 0.8*c)^3",
            "mesh.skew=0",
            layers,
        ];
        solve("straight-beams", &settings)["warnings"].to_string()
    };
    assert!(warnings("mesh.layers=1").contains("more layers") && warnings("mesh.layers=8") == "[]");
}

#[test]
fn an_edge_load_cannot_act_on_a_level_set() {
    for setting in [
        "boundary.upper.force=[0, 1]",
        "boundary.upper.moment=1",
        "boundary.upper.rotation=1",
    ] {
        refused(
            "reinforced-ring",
            &[setting],
            &["boundary.upper", "edges of members"],
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_check_knows_the_limits_of_the_process() {
    for option in ["-v", "-d"] {
        let script = format!(
            "ulimit {option} 1048576; exec \"$0\" solve wavy-shells --threads 1 --set mesh.cells=60 --set mesh.layers=60"
        );
        let output = std::process::Command::new("sh")
            .args(["-c", &script, PROGRAM])
            .output()
            .unwrap();
        assert_refusal(&output, &["memory", "1.00 GiB are available"]);
    }
}
