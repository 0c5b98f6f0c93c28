//! The level-by-level path, and solving to a tolerance.

use crate::common::*;

#[test]
fn both_paths_agree_on_one_layer() {
    for (case, probe, cells) in [
        ("cantilevers", "[[1, 1]]", 8),
        ("wavy-shells", "[[0.3, 0.2, 0.1]]", 2),
    ] {
        let [bulk, levels] = ["bulk", "levels"].map(|method| {
            let own = [
                format!("solver.method={method}"),
                format!("output.probes={probe}"),
                format!("mesh.cells={cells}"),
            ];
            solve(
                case,
                &["mesh.skew=0", "mesh.layers=1", &own[0], &own[1], &own[2]],
            )
        });
        assert_eq!(
            (&bulk["method"], &levels["method"]),
            (&"bulk".into(), &"levels".into())
        );
        for path in ["energy", "probes.0.displacement.0", "probes.0.stress"] {
            assert_close(number(&levels, path), number(&bulk, path), 1e-8);
        }
    }
}

#[test]
fn auto_takes_the_levels_only_where_they_are_valid() {
    assert_eq!(solve("arcs", &["mesh.skew=0"])["method"], "levels");
    assert_eq!(
        solve("cases/oblique-beams-gmsh.toml", &[])["method"],
        "bulk"
    );
    for (case, setting, reason) in [
        ("arcs", "mesh.skew=0.1", "follow the levels"),
        ("arcs", "mesh.shape=tri", "triangles"),
        ("reinforced-ring", "mesh.skew=0", "couples"),
    ] {
        assert_eq!(solve(case, &[setting])["method"], "bulk");
        refused(
            case,
            &[setting, "solver.method=levels"],
            &["solver.method", reason],
        );
    }
}

#[test]
fn the_level_order_sets_the_accuracy_across_a_layer() {
    let error = |order: &str| {
        number(
            &solve("arcs", &["mesh.skew=0", "mesh.layers=1", order]),
            "errors.energy",
        )
    };
    assert!(error("mesh.level_order=1") > 1e-4 && error("mesh.level_order=3") < 1e-9);
}

#[test]
fn few_levels_leave_only_the_error_of_their_gauss_rule() {
    // From NGSolve at order 6, on the three shells at the Gauss points.
    let of_the_rule = 5.3e-7;
    for order in ["mesh.order=4", "mesh.order=5", "mesh.order=6"] {
        let result = solve(
            "wavy-shells",
            &["mesh.skew=0", "mesh.layers=1", "mesh.level_order=2", order],
        );
        assert_close(number(&result, "errors.energy"), of_the_rule, 0.05);
    }
}

#[test]
fn the_estimate_bounds_the_true_error() {
    let coarse = [
        "mesh.skew=0",
        "mesh.cells=2",
        "mesh.layers=1",
        "mesh.order=4",
    ];
    for (case, tolerance) in [
        ("arcs", "1e-9"),
        ("circular-beams", "1e-6"),
        ("cantilevers", "1e-4"),
        ("wavy-shells", "1e-6"),
        ("cupolas", "1e-4"),
        ("roofs", "1e-6"),
    ] {
        let result = json(run(&with_settings(
            &["solve", case, "--json", "--tolerance", tolerance],
            &coarse,
        )));
        let (estimate, error) = (
            number(&result, "tolerance.estimate"),
            number(&result, "errors.energy"),
        );
        assert!(
            error <= estimate && estimate <= tolerance.parse().unwrap(),
            "{case}: {error:e} against {estimate:e}"
        );
    }
}

#[test]
fn a_tolerance_is_pursued_while_the_mesh_is_still_too_coarse() {
    let settings = ["material.young=1e3 * (0.01 + c)", "mesh={}", "exact={}"];
    let result = json(run(&with_settings(
        &["solve", "straight-beams", "--json", "--tolerance", "1e-3"],
        &settings,
    )));
    assert_close(number(&result, "energy"), 101f64.ln() / 240.0, 1e-3);
}

#[test]
fn a_tolerance_out_of_reach_is_reported() {
    let output = run(&[
        "solve",
        "cases/oblique-beams-gmsh.toml",
        "--json",
        "--tolerance",
        "1e-12",
    ]);
    assert!(output.status.code() == Some(1) && stderr(&output).contains("not reached"));
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["tolerance"]["reached"],
        false
    );
}
