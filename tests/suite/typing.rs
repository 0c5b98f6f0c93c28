//! Case files as people type or paste them, and as large as the limits permit.

use crate::common::*;

/// Pinned beams of length 2 under a uniform load.
const BEAMS: &str = "model = 'kirchhoff-beam'
    geometry = { level_set = 'y', levels = [0, 1], inside = [1, 0.5], bounds = { left = 'x >= 0', right = 'x <= 2' } }
    mesh = { order = 4, cells = 2 }
    material = { young = 1000, area = 1, inertia = 1e-3 }
    boundary = { left.support = 'pinned', right.support = 'pinned' }
    load.body = [0, -1]
";
/// q² L⁵ / 240 EI
const ENERGY: f64 = 32.0 / 240.0;

#[test]
fn typeset_signs_are_read() {
    let folder = Scratch::new();
    let changes = [
        ("1e-3", "'1e−3'"),
        ("1e-3", "1.0e−3"),
        ("1e-3", "'0.1·0.1²'"),
        ("1000", "'1×10³'"),
        ("-1]", "−1.0]"),
        ("-1]", "'−2*sin(30°)']"),
        ("-1]", "'cos(π)']"),
        ("-1]", "'-log10(10)']"),
        ("x <= 2", "x² ≤ 4"),
    ];
    for (plain, typeset) in changes {
        assert!(BEAMS.contains(plain));
        let result = solve(
            &folder.write("case.toml", BEAMS.replace(plain, typeset)),
            &[],
        );
        assert_close(number(&result, "energy"), ENERGY, 1e-8);
        assert!(!result["warnings"].to_string().contains("radians"));
    }
}

#[test]
fn an_angle_that_looks_like_degrees_is_warned_of_and_stays_in_radians() {
    let folder = Scratch::new();
    let result = solve(
        &folder.write("case.toml", BEAMS),
        &["define.slope=30", "load.body=[0, 'sin(slope)']"],
    );
    assert_close(
        number(&result, "energy"),
        ENERGY * 30_f64.sin().powi(2),
        1e-8,
    );
    assert!(
        result["warnings"]
            .to_string()
            .contains("load.body.1: `sin` takes its angle of 30 as radians")
    );
}

#[test]
fn a_refusal_names_the_slip() {
    let folder = Scratch::new();
    let slips: [(&str, &str, &[&str]); 8] = [
        ("[0, -1]", "[0, -1,5]", &["load.body", "decimals"]),
        ("[0, -1]", "[0, -1,05]", &["case.toml:6", "decimals"]),
        ("[0, -1]", "[0; -1,5]", &["commas between"]),
        ("area = 1,", "area = 1,5,", &["decimals"]),
        ("[1, 0.5]", "[1, 0,5]", &["geometry.inside", "decimals"]),
        (
            "[1, 0.5]",
            "[1, 0.5, 0]",
            &["geometry.inside", "only x and y"],
        ),
        ("x <= 2", "2x <= 4", &["geometry.bounds.right", "`*`"]),
        (
            "kirchhoff-beam",
            "kirchhoff-love-shell",
            &["geometry.inside", "x, y and z"],
        ),
    ];
    for (right, wrong, words) in slips {
        refused(
            &folder.write("case.toml", BEAMS.replace(right, wrong)),
            &[],
            words,
        );
    }
    let warm = [
        "model=thermal-beam",
        "material.expansion=1e-5",
        "load.temperature=20°",
    ];
    refused(
        &folder.write("case.toml", BEAMS),
        &warm,
        &["load.temperature", "plain number"],
    );
}

/// `benches/long_inputs.py` times this, and the next.
#[test]
fn a_long_chain_of_names_is_read_in_any_order() {
    const LENGTH: usize = 20_000;
    let folder = Scratch::new();
    let mut lines: Vec<String> = (1..=LENGTH)
        .map(|link| format!("a{link} = 'a{} + x'", link - 1))
        .collect();
    lines.insert(0, "a0 = 'y'".into());
    for _ in ["forwards", "backwards"] {
        let case = folder.write(
            "case.toml",
            format!("{BEAMS}[define]\n{}", lines.join("\n")),
        );

        let load = format!("load.body=[0, '1 + a{LENGTH} - y - {LENGTH} * x']");
        assert_close(energy(&case, &[&load]), ENERGY, 1e-8);

        refused(
            &case,
            &[&format!("define.a0=a{LENGTH}")],
            &["in terms of itself"],
        );
        lines.reverse();
    }
}

#[test]
fn many_probes_are_found_among_many_cells() {
    let folder = Scratch::new();
    let mut random = Random(5);
    let points: Vec<[f64; 2]> = (0..10_000)
        .map(|_| [1.0 + random.signed(), 0.5 + 0.5 * random.signed()])
        .collect();
    let case = folder.write("case.toml", format!("{BEAMS}output.probes = {points:?}"));
    let settings = [
        "model=laplace-beltrami",
        "mesh={ order = 2, cells = 400, layers = 200 }",
        "material={}",
        "load={ source = 2 }",
        "boundary={ left.value = 0, right.value = 0 }",
    ];
    let result = solve(&case, &settings);

    for (index, [x, _]) in points.iter().enumerate() {
        assert!((number(&result, &format!("probes.{index}.value")) - x * (2.0 - x)).abs() < 1e-8);
    }
}
