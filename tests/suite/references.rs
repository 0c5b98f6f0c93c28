//! Answers that other methods gave. `docs/verification.md` names their sources.

use crate::common::*;

#[track_caller]
fn holds(case: &str, settings: &[&str], references: &[(&str, f64, f64)]) {
    let result = solve(&format!("cases/{case}.toml"), settings);
    references.iter().for_each(|&(path, reference, tolerance)| {
        assert_close(number(&result, path), reference, tolerance)
    });
}

#[test]
fn arcs() {
    holds(
        "arcs",
        &[],
        &[
            ("energy", 0.0349511413801986, 1e-8),
            ("probes.0.displacement.1", -0.000772858350867, 1e-6),
        ],
    );
}

#[test]
fn arcs_tri() {
    holds(
        "arcs",
        &["mesh.shape=tri", "mesh.order=5"],
        &[("energy", 0.0349511413801986, 1e-7)],
    );
}

#[test]
fn circular_beams() {
    holds("circular-beams", &[], &[("energy", 0.01365829672688, 1e-8)]);
}

#[test]
fn wavy_shells() {
    holds("wavy-shells", &[], &[("energy", 0.0098947832988, 3e-6)]);
}

#[test]
fn wavy_shells_order6() {
    holds(
        "wavy-shells",
        &[
            "mesh.order=6",
            "mesh.cells=2",
            "mesh.layers=1",
            "mesh.skew=0",
        ],
        &[("energy", 0.0098947832988, 1e-6)],
    );
}

#[test]
fn wavy_shells_tet() {
    holds(
        "wavy-shells",
        &["mesh.shape=tet", "mesh.layers=1"],
        &[("energy", 0.0098947832988, 2e-4)],
    );
}

#[test]
fn cupolas() {
    holds("cupolas", &[], &[("energy", 81.280189122, 3e-5)]);
}

#[test]
fn cupolas_below() {
    holds(
        "cupolas",
        &[
            "geometry.bounds.ground=z <= sin(x/3) + cos(y/6) - 1",
            "geometry.inside=[0, 0, -9]",
            "exact.energy=61.543008270",
        ],
        &[("energy", 61.54300827, 3e-5)],
    );
}

#[test]
fn straight_beams() {
    holds(
        "straight-beams",
        &[],
        &[("energy", 0.004166666666666667, 1e-8)],
    );
}

#[test]
fn misspelt_key() {
    refused(
        "cases/arcs.toml",
        &["material.yuong=1"],
        &["yuong", "`young`"],
    );
}

#[test]
fn negative_stiffness() {
    refused(
        "cases/arcs.toml",
        &["material.young=-1"],
        &["material.young"],
    );
}

#[test]
fn resultants() {
    holds(
        "arcs",
        &[],
        &[
            ("probes.0.moment", -11.2983659623201, 1e-5),
            ("probes.0.normal_force", -2.65968185995206, 1e-2),
            ("probes.0.shear_force", -8.59802840213045, 1e-3),
            ("reactions.right.1", 36.6519142918809, 1e-6),
        ],
    );
}

#[test]
fn cantilevers() {
    holds(
        "cantilevers",
        &[],
        &[
            ("energy", 0.0010498555619151, 1e-7),
            ("probes.0.displacement.0", 0.000804293797423, 1e-5),
            ("probes.0.displacement.1", -0.000150509766697, 1e-5),
        ],
    );
}

#[test]
fn plates() {
    holds(
        "plates",
        &[],
        &[
            ("energy", 0.0008512552623592, 1e-6),
            ("probes.0.displacement.2", -0.00406235266, 1e-4),
        ],
    );
}

#[test]
fn roofs() {
    holds(
        "roofs",
        &[],
        &[
            ("energy", 2413.10598708, 1e-5),
            ("probes.0.displacement.2", -0.3005925, 1e-4),
        ],
    );
}

#[test]
fn one_level() {
    holds(
        "circular-beams",
        &["output.levels=[-0.05, 0.05]"],
        &[
            ("levels.0.energy", 0.0423258517324, 1e-4),
            ("levels.1.energy", 0.0630682268428, 1e-4),
        ],
    );
}

#[test]
fn printed_beam() {
    holds(
        "arcs",
        &["model=kirchhoff-beam-cartesian"],
        &[("energy", 0.0349511413801986, 1e-7)],
    );
}

#[test]
fn printed_shell() {
    holds(
        "wavy-shells",
        &["model=kirchhoff-love-shell-cartesian", "mesh.layers=1"],
        &[("energy", 0.0098947832988, 5e-5)],
    );
}

#[test]
fn triangles() {
    holds(
        "circular-beams-gmsh",
        &[],
        &[("energy", 0.01365829672688, 3e-7)],
    );
}

#[test]
fn quads_version2() {
    holds(
        "circular-beams-gmsh",
        &["mesh.file=meshes/lens-quad4-v2.msh"],
        &[("energy", 0.01365829672688, 3e-7)],
    );
}

#[test]
fn tetrahedra_binary() {
    holds("domes-gmsh", &[], &[("energy", 69.801663712, 1e-3)]);
}

#[test]
fn hexahedra() {
    holds(
        "roofs-gmsh",
        &[],
        &[
            ("energy", 2413.10598708, 1e-5),
            ("probes.0.displacement.2", -0.3005925, 1e-4),
        ],
    );
}

#[test]
fn degenerate_levels() {
    holds(
        "oblique-beams-gmsh",
        &[],
        &[("energy", 0.003796639212604, 2e-3)],
    );
}

#[test]
fn mechanism() {
    refused(
        "cases/straight-beams.toml",
        &["boundary.right.support=free"],
        &["mechanism"],
    );
}

#[test]
fn constant_level_set() {
    refused(
        "cases/oblique-beams-gmsh.toml",
        &["geometry.level_set=1"],
        &["gradient"],
    );
}

#[test]
fn unknown_boundary() {
    refused(
        "cases/domes-gmsh.toml",
        &["boundary.grund.support=pinned"],
        &["grund", "`ground`"],
    );
}

#[test]
fn too_large() {
    refused("cases/wavy-shells.toml", &["mesh.cells=100000"], &["limit"]);
}

#[test]
fn bedded_arcs() {
    holds(
        "arcs",
        &["model=bedded-beam", "material.bedding=5000"],
        &[("energy", 0.0202556767492394, 1e-8)],
    );
}

#[test]
fn reissner_mindlin() {
    holds(
        "wavy-shells",
        &[
            "model=reissner-mindlin-shell",
            "material.shear_correction=1",
            "mesh.order=5",
            "mesh.cells=6",
            "mesh.layers=1",
        ],
        &[("energy", 0.009917786, 1e-4)],
    );
}

#[test]
fn wavy_shells_by_levels() {
    holds(
        "wavy-shells",
        &[
            "solver.method=levels",
            "mesh.skew=0",
            "mesh.layers=1",
            "output.levels=[0.25]",
        ],
        &[
            ("energy", 0.0098947832988, 3e-6),
            ("levels.0.energy", 0.0160312408153, 1e-3),
        ],
    );
}

#[test]
fn cupolas_by_levels() {
    holds(
        "cupolas",
        &["solver.method=levels", "mesh.order=6", "mesh.cells=16"],
        &[("energy", 81.280189122, 1e-8)],
    );
}
