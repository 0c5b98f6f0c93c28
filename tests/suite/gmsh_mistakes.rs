//! Mesh files that are wrong, doubtful or merely untidy. `tests/meshes/make.py` writes them again.

use crate::common::*;

/// Pinned beams of length 2 under a uniform load.
const BEAMS: &str = "model = 'kirchhoff-beam'
    geometry.level_set = 'y'
    material = { young = 1000, area = 1, inertia = 1e-3 }
    load.body = [0, -1]
    boundary = { left.support = 'pinned', right.support = 'pinned' }";
/// q² L⁵ / 240 EI
const ENERGY_OF_BEAMS: f64 = 32.0 / 240.0;

/// Pinned plates with a bending stiffness of 1.
const PLATES: &str = "model = 'kirchhoff-love-shell'
    geometry.level_set = 'z'
    material = { young = 10920, poisson = 0.3, thickness = 0.1 }
    load.body = [0, 0, -1]
    boundary.rim.support = 'pinned'";

/// Held along the whole rim, so that any mesh with such a group solves.
const DIFFUSION: &str =
    "model = 'laplace-beltrami'\ngeometry.level_set = 'y'\nload.source = 1\nboundary.rim.value = 0";

const ARCHES: &str = "model = 'kirchhoff-beam'
    geometry = { level_set.node_data = 'phi', levels = [4, 6] }
    material = { young = 3e7, area = 0.12, inertia = 0.0016 }
    load.body = [0, -3]
    boundary.feet.support = 'pinned'";

/// A case and its mesh, in a folder of their own.
struct Job {
    folder: Scratch,
    case: String,
}

fn mesh_text(name: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("tests/meshes/{name}.msh"))).unwrap()
}

impl Job {
    fn new(case: &str, mesh: &str) -> Self {
        Job::with_contents(case, mesh_text(mesh))
    }

    fn with_contents(case: &str, mesh: impl AsRef<[u8]>) -> Self {
        let folder = Scratch::new();
        folder.write("mesh.msh", mesh);
        let case = folder.write(
            "case.toml",
            format!("mesh = {{ file = 'mesh.msh', order = 4 }}\n{case}"),
        );
        Job { folder, case }
    }

    #[track_caller]
    fn warnings(&self, settings: &[&str]) -> String {
        solve(&self.case, settings)["warnings"].to_string()
    }

    #[track_caller]
    fn gives_the_beams(&self, settings: &[&str]) {
        assert_close(energy(&self.case, settings), ENERGY_OF_BEAMS, 1e-8);
    }

    #[track_caller]
    fn is_refused(&self, settings: &[&str], words: &[&str]) {
        refused(&self.case, settings, words);
    }
}

#[test]
fn a_rim_of_chords_is_warned_of_and_each_remedy_works() {
    let deflection = |result: &serde_json::Value| -number(result, "probes.0.displacement.2");
    // (5 + ν) / (1 + ν) q a⁴ / 64 D
    let exact = 5.3 / 1.3 / 64.0;
    let probe = "output.probes=[[0, 0, 0.1]]";
    let (straight, curved) = (
        Job::new(PLATES, "disc-v4"),
        Job::new(PLATES, "round-disc-v4"),
    );
    let polygon = solve(&straight.case, &[probe]);
    assert!(
        deflection(&polygon) < 0.9 * exact
            && polygon["warnings"].to_string().contains("ElementOrder")
    );
    for round in [
        solve(
            &straight.case,
            &[probe, "geometry.bounds.rim=x^2 + y^2 <= 1"],
        ),
        solve(&curved.case, &[probe]),
    ] {
        assert_close(deflection(&round), exact, 1e-2);
        assert!(!round["warnings"].to_string().contains("polygon"));
    }
}

#[test]
fn a_free_hole_of_chords_is_warned_of_but_a_drawn_octagon_is_not() {
    assert!(
        Job::new(BEAMS, "hole-v4")
            .warnings(&["boundary={ left.support = 'clamped', right.support = 'clamped' }"])
            .contains("polygon")
    );
    assert!(
        !Job::new(DIFFUSION, "octagon-v4")
            .warnings(&[])
            .contains("polygon")
    );
}

#[test]
fn node_values_on_straight_cells_are_warned_of() {
    let (straight, curved) = (
        Job::new(ARCHES, "arch-v4"),
        Job::new(ARCHES, "round-arch-v4"),
    );
    let expression = ["geometry.level_set=sqrt(x^2 + y^2)"];
    assert!(straight.warnings(&[]).contains("kinks between cells"));
    assert!(
        !curved.warnings(&[]).contains("kink") && !straight.warnings(&expression).contains("kink")
    );
    assert_close(
        energy(&curved.case, &[]),
        energy(&straight.case, &expression),
        1e-4,
    );
}

#[test]
fn parts_that_overlap_are_refused() {
    for (case, mesh) in [
        (BEAMS, "overlap-v4"),
        (BEAMS, "patch-v4"),
        (PLATES, "solid-overlap-v4"),
    ] {
        Job::new(case, mesh).is_refused(&[], &["mesh.file", "overlap near (", "BooleanFragments"]);
    }
}

#[test]
fn seams_are_warned_of_but_a_slit_is_not() {
    let warnings = |mesh: &str, settings: &[&str]| Job::new(DIFFUSION, mesh).warnings(settings);
    let ends = "boundary={ left.value = 0, right.value = 0 }";
    assert!(warnings("seam-v4", &[ends]).contains("cells touch at (1, "));
    assert!(!warnings("slit-v4", &[ends]).contains("not joined"));
    let solid = [
        "geometry={ level_set = 'z', bounds.far = 'x <= 2' }",
        "boundary.far.value=0",
    ];
    assert!(warnings("solid-seam-v4", &solid).contains("cells touch at (1, "));
    let round = [
        "geometry.bounds.round=(x - 1)^2 + (y - 0.5)^2 <= 0.09",
        ends,
        "boundary.round.value=0",
        "mesh.order=1",
    ];
    assert!(warnings("round-seam-v4", &round).contains("not joined"));
}

#[test]
fn a_hanging_node_is_warned_of() {
    let mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat
        $Nodes\n8\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 2 0 0\n6 2 0.5 0\n7 2 1 0\n8 1 0.5 0\n$EndNodes
        $Elements\n3\n1 3 0 1 2 3 4\n2 3 0 2 5 6 8\n3 3 0 8 6 7 3\n$EndElements\n";
    let settings = ["geometry.bounds={ rim = 'x*(2 - x) >= 0' }"];
    assert!(
        Job::with_contents(DIFFUSION, mesh)
            .warnings(&settings)
            .contains("hanging nodes")
    );
}

#[test]
fn one_file_of_a_split_mesh_is_refused() {
    for mesh in ["piece-v2", "piece-v4", "ghosts-v4"] {
        Job::new(BEAMS, mesh).is_refused(&[], &["partition 1", "PartitionSplitMeshFiles"]);
    }
    Job::new(BEAMS, "one-partition-v2").gives_the_beams(&[]);
}

#[test]
fn what_the_case_does_not_use_does_no_harm() {
    Job::new(BEAMS, "prop-v4").gives_the_beams(&[]);
    Job::new(BEAMS, "topology-v2").gives_the_beams(&[]);
    let strip = mesh_text("strip-v4");
    Job::with_contents(
        BEAMS,
        strip.replace("\"left\"", "\"left\" lower_dimensional_block"),
    )
    .gives_the_beams(&[]);
    for values in ["1\n1 warm", "1\n1 20\n2 21", "3\n1 20"] {
        let view = format!("$NodeData\n1\n\"heat\"\n1\n0\n3\n0\n1\n{values}\n$EndNodeData\n");
        let job = Job::with_contents(BEAMS, strip.clone() + &view);
        job.gives_the_beams(&[]);
        job.is_refused(
            &["geometry.level_set={ node_data = 'heat' }"],
            &["`heat`", "cannot be read", "line "],
        );
    }
}

#[test]
fn a_view_that_meshio_wrote_under_numpy_2_is_read() {
    let text = mesh_text("arch-v4");
    let (mesh, view) = text.split_once("$NodeData").unwrap();
    let wrap = |line: &str| match line.split_once(' ') {
        Some((tag, value)) => format!("{tag} np.float64({value})\n"),
        None => format!("{line}\n"),
    };
    let wrapped = Job::with_contents(
        ARCHES,
        format!(
            "{mesh}$NodeData{}",
            view.lines().map(wrap).collect::<String>()
        ),
    );
    assert_close(
        energy(&wrapped.case, &[]),
        energy(&Job::new(ARCHES, "arch-v4").case, &[]),
        1e-9,
    );
}

#[test]
fn paths_may_have_backslashes() {
    let job = Job::new(BEAMS, "strip-v4");
    std::fs::create_dir(job.folder.path("meshes")).unwrap();
    for name in ["strip", "tube"] {
        job.folder
            .write(&format!("meshes/{name}.msh"), mesh_text("strip-v4"));
    }
    // In double quotes, `\s` is no escape of TOML, and `\t` is a tab.
    for path in [
        r"'meshes\strip.msh'",
        r#""meshes\\strip.msh""#,
        r#"".\meshes\strip.msh""#,
        r#""meshes\tube.msh""#,
    ] {
        let case = job.folder.write(
            "windows.toml",
            format!("mesh = {{ file = {path}, order = 4 }}\n{BEAMS}"),
        );
        assert_close(energy(&case, &[]), ENERGY_OF_BEAMS, 1e-8);
    }
    job.gives_the_beams(&[r"mesh.file=meshes\strip.msh"]);
    job.is_refused(
        &[r"mesh.file=meshes\stripe.msh"],
        &["cannot read", "`strip.msh`"],
    );
}

#[test]
fn a_refusal_names_the_slip_in_gmsh() {
    Job::new(PLATES, "skin-v4").is_refused(&[], &["mesh.file", "Physical Volume"]);
    Job::new(PLATES, "floor-v2").is_refused(&[], &["mesh.file", "Physical Volume"]);
    Job::new(BEAMS, "lines-v4").is_refused(&[], &["mesh.file", "Physical Surface"]);
    Job::new(BEAMS, "disc-v4").is_refused(&[], &["mesh.file", "volume cells"]);
    Job::new(BEAMS, "upright-v4").is_refused(
        &["geometry.level_set=z"],
        &["xz-plane", "xy-plane", "Rotate"],
    );
    Job::new(BEAMS, "all-v2").is_refused(&[], &["boundary.left", "SaveAll"]);
    let prop = Job::new(BEAMS, "prop-v4");
    prop.is_refused(
        &["boundary.prop.support=pinned"],
        &["boundary.prop", "In Surface"],
    );
    prop.is_refused(
        &["load_cases.a.boundary.prop.force=[0, 1]"],
        &["load_cases.a.boundary.prop", "In Surface"],
    );
    prop.is_refused(
        &["boundary.beams.support=pinned"],
        &["Physical Surface", "Physical Curve"],
    );
}

#[test]
fn other_formats_are_named() {
    let files: [(&[u8], &str); 7] = [
        (
            b"// A strip\nlc = 0.1;\nPoint(1) = {0, 0, 0, lc};\n",
            "Gmsh script",
        ),
        (b"*HEADING\nA strip\n*NODE\n1, 0., 0.\n", "Abaqus"),
        (b"(1 \"meshio 5.3.5\")\n(2 3)\n", "ANSYS Fluent"),
        (b"/PREP7\nNBLOCK,6,SOLID\n", "ANSYS APDL"),
        (b"$NOD\n1\n1 0 0 0\n$ENDNOD\n", "version 1"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        (b"\x1f\x8b\x08\0\0\0", "compressed"),
    ];
    for (contents, word) in files {
        Job::with_contents(BEAMS, contents).is_refused(&[], &["mesh.file", word]);
    }
    Job::new(BEAMS, "strip-v4").is_refused(
        &[&format!(
            "mesh.file={}",
            in_repository("cases/tutorial/arches.geo").display()
        )],
        &["Gmsh script", "gmsh -2"],
    );
}
