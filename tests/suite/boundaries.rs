//! Every kind of boundary condition against a closed form.

use crate::common::*;

/// Straight beams of length 1 with EI = 1 and EA = 1000, probed at x = 0 and x = 1.
fn beams(boundary: &str, level_set: &str) -> serde_json::Value {
    let [boundary, level_set] = [
        format!("boundary={boundary}"),
        format!("geometry.level_set={level_set}"),
    ];
    solve(
        "straight-beams",
        &[
            "load={}",
            "mesh.order=6",
            "output.probes=[[0, 0.5], [1, 0.5]]",
            &boundary,
            &level_set,
        ],
    )
}

#[test]
fn moments_and_rotations_are_anticlockwise_at_either_end_for_either_normal() {
    for level_set in ["y", "1 - y"] {
        let right = beams("{ left.support = 'clamped', right.moment = 2 }", level_set);
        assert_close(number(&right, "probes.1.displacement.1"), 1.0, 1e-7);
        let left = beams("{ right.support = 'clamped', left.moment = 2 }", level_set);
        assert_close(number(&left, "probes.0.displacement.1"), -1.0, 1e-7);
        let right = beams(
            "{ left = { support = 'pinned', rotation = 0.1 } }",
            level_set,
        );
        assert_close(number(&right, "probes.1.displacement.1"), 0.1, 1e-7);
        let left = beams(
            "{ right = { support = 'pinned', rotation = '0.2 * y' } }",
            level_set,
        );
        assert_close(number(&left, "probes.0.displacement.1"), -0.1, 1e-7);
    }
}

#[test]
fn forces_and_displacements_take_local_directions() {
    let pushed = beams(
        "{ left.support = 'clamped', right.force = { n = 3, q = 50 } }",
        "y",
    );
    assert_close(number(&pushed, "probes.1.displacement.1"), 1.0, 1e-6);
    assert_close(number(&pushed, "probes.1.displacement.0"), 0.05, 1e-6);
    assert_close(number(&pushed, "reactions.left.0"), -50.0, 1e-9);
    let moved = beams(
        "{ right.support = 'clamped', left.displacement = { n = 1, q = 0.01 } }",
        "1 - y",
    );
    assert_close(number(&moved, "probes.0.displacement.1"), -1.0, 1e-9);
    assert_close(number(&moved, "energy"), 1.5 + 0.05, 1e-6);
}

#[test]
fn plates_bend_under_an_edge_moment_and_shear_along_their_edge() {
    let strip = [
        "load={}",
        "material.poisson=0",
        "material.young=12000",
        "mesh.order=4",
        "mesh.cells=2",
        "mesh.layers=1",
        "mesh.skew=0",
        "output.probes=[[1, 0.5, 0.5]]",
    ];
    let plate = |boundary: &str| solve("plates", &[&strip[..], &[boundary]].concat());
    let bent = plate("boundary={ west.support = 'clamped', east.moment = 2 }");
    let turned = plate("boundary={ west.support = 'clamped', east.rotation = 2 }");
    for result in [bent, turned] {
        assert_close(number(&result, "energy"), 2.0, 1e-8);
        assert_close(number(&result, "probes.0.displacement.2"), -1.0, 1e-8);
        assert_close(number(&result, "probes.0.stress"), 1200.0, 1e-7);
    }
    let sheared = plate(
        "boundary={ west.support = 'clamped', east.force.t = 6, north.force.t = -6, south.force.t = -6 }",
    );
    assert_close(number(&sheared, "probes.0.displacement.1"), 0.01, 1e-8);
    assert_close(number(&sheared, "probes.0.normal_force_1"), 6.0, 1e-8);
    assert_close(number(&sheared, "probes.0.normal_force_2"), -6.0, 1e-8);
}

#[test]
fn a_free_corner_twists_by_its_closed_form() {
    // The deflection x y is a pure twist, which stores D (1 - ν). It needs no edge loads, only corner forces.
    let held =
        "boundary={ west.support = 'pinned', south.support = 'pinned', east.displacement.z = 'y' }";
    let result = solve(
        "plates",
        &[
            "load={}",
            "mesh.order=3",
            "mesh.cells=2",
            "mesh.skew=0",
            held,
            "output.probes=[[0.5, 1, 0]]",
        ],
    );
    assert_close(number(&result, "energy"), 0.7, 1e-8);
    assert_close(number(&result, "probes.0.displacement.2"), 0.5, 1e-8);
}

#[test]
fn symmetry_holds_on_an_oblique_plane() {
    let half = [
        "geometry.bounds={ west = 'x >= 0', north = 'y <= 1', cut = 'y >= x' }",
        "geometry.inside=[0.2, 0.7, 0.5]",
        "output={}",
        "mesh.skew=0",
        "mesh.layers=1",
        "mesh.cells=4",
    ];
    let supports =
        "boundary={ west.support = 'pinned', north.support = 'pinned', cut.support = 'symmetry' }";
    assert_close(
        2.0 * energy("plates", &[&half[..], &[supports]].concat()),
        8.512552623592e-4,
        1e-6,
    );
}

#[test]
fn reactions_balance_the_load() {
    let result = solve("plates", &["mesh.order=3", "load.body=[1, 2, 0]"]);
    for (axis, load) in [1.0, 2.0, -1.0].into_iter().enumerate() {
        let total: f64 = ["west", "east", "south", "north"]
            .iter()
            .map(|name| number(&result, &format!("reactions.{name}.{axis}")))
            .sum();
        assert_close(total, -load, 1e-9);
    }
}

#[test]
fn contradictions_name_both_conditions() {
    refused(
        "straight-beams",
        &["boundary.left.displacement={ y = 1 }"],
        &["left.displacement", "left.support"],
    );
    refused(
        "straight-beams",
        &["boundary.left.force=[0, 1]"],
        &["left.force", "left.support"],
    );
    refused(
        "cantilevers",
        &["boundary.tip.rotation=0"],
        &["tip.moment", "tip.rotation"],
    );
    refused(
        "plates",
        &["boundary.west={ displacement = [0, 0, 1] }"],
        &["boundary.west", "contradicts", "th.support"],
    );
}

#[test]
fn single_members_have_their_closed_forms() {
    let result = solve(
        "straight-beams",
        &["load.body=[0, '-(1 + c)']", "output.levels=[0, 0.4, 1]"],
    );
    for (index, load) in [1.0, 1.4, 2.0].into_iter().enumerate() {
        let of = |name: &str| number(&result, &format!("levels.{index}.{name}"));
        assert_close(of("energy"), load * load / 240.0, 1e-5);
        assert_close(of("max_displacement"), load * 5.0 / 384.0, 1e-3);
        assert_close(of("max_moment"), load / 8.0, 1e-3);
        assert_close(of("max_stress"), load / 8.0 * 0.012f64.sqrt() / 2e-3, 1e-3);
    }
}

#[test]
fn load_cases_equal_separate_solves() {
    let both = solve(
        "cantilevers",
        &[
            "load_cases.weight.body=[0, -1]",
            "load_cases.tip.boundary.tip.moment=1",
        ],
    );
    assert_close(
        number(&both, "load_cases.0.energy"),
        energy("cantilevers", &[]),
        1e-11,
    );
    assert_close(
        number(&both, "load_cases.1.energy"),
        energy("cantilevers", &["boundary.tip={}", "load.body=[0, -1]"]),
        1e-11,
    );
    assert_close(
        number(&both, "load_cases.2.energy"),
        energy("cantilevers", &["boundary.tip={ moment = 1 }"]),
        1e-11,
    );
}
