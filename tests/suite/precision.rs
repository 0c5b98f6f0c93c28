//! A factor in single precision gives the answers of one in double precision, or makes way for it.

use crate::common::*;
use serde_json::Value;

/// In double precision, and mixed.
fn both(case: &str, settings: &[&str]) -> [Value; 2] {
    ["solver.precision=double", "solver.precision=mixed"]
        .map(|own| solve(case, &[settings, &[own]].concat()))
}

#[test]
fn mixed_precision_gives_the_same_answers() {
    let shells = [
        "mesh.cells=2",
        "mesh.layers=1",
        "output.probes=[[0.3, 0.2, 0.1]]",
    ];
    for more in ["mesh.skew=0.1", "mesh.skew=0"] {
        let [double, mixed] = both("wavy-shells", &[&shells[..], &[more]].concat());
        assert_eq!(
            [
                &double["factor"]["precision"],
                &mixed["factor"]["precision"]
            ],
            ["double", "single"],
            "{more}"
        );
        for path in [
            "energy",
            "probes.0.displacement.2",
            "probes.0.stress",
            "reactions.rim.2",
        ] {
            assert_close(number(&mixed, path), number(&double, path), 1e-9);
        }
    }
}

#[test]
fn double_precision_takes_over_where_single_cannot_do() {
    // Too badly conditioned, and past either end of the range.
    for (case, settings) in [
        ("circular-beams", ["mesh.order=6", "mesh.cells=128"]),
        ("arcs", ["mesh.order=3", "material.young=1e60"]),
        ("arcs", ["mesh.order=3", "material.young=1e-60"]),
    ] {
        let [double, mixed] = both(case, &settings);
        assert_eq!(mixed["factor"]["precision"], "double", "{settings:?}");
        assert_close(number(&mixed, "energy"), number(&double, "energy"), 1e-10);
    }
}

#[test]
fn a_large_motion_does_not_hide_the_error_in_a_small_bending() {
    let slender = [
        "mesh.cells=128",
        "mesh.layers=1",
        "mesh.skew=0",
        "material.inertia=1e-7",
        "load.body=[0, -1e-9]",
    ];
    // Both move the tip along the beam by 1, which is a million times its deflection.
    for (boundary, tolerance) in [
        (
            "boundary={ left = { displacement = [1, 0], rotation = 0 } }",
            1e-6,
        ),
        (
            "boundary={ left.support = 'clamped', right.force = [1000, 0] }",
            1e-3,
        ),
    ] {
        for result in both(
            "straight-beams",
            &[&slender[..], &[boundary, "output.probes=[[1, 0.5]]"]].concat(),
        ) {
            assert_close(
                number(&result, "probes.0.displacement.1"),
                -1e-9 / (8.0 * 1e-4),
                tolerance,
            );
        }
    }
}

#[test]
fn auto_takes_single_precision_only_for_a_costly_factor() {
    assert_eq!(solve("wavy-shells", &[])["factor"]["precision"], "single");
    assert_eq!(solve("arcs", &[])["factor"]["precision"], "double");
    refused(
        "arcs",
        &["solver.precision=half"],
        &["solver.precision", "mixed"],
    );
}
