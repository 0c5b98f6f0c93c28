//! Large displacements and load paths, against closed forms.

use crate::common::*;
use serde_json::Value;
use std::f64::consts::PI;

const ELASTICA: &str = "tests/cases/general/elastica.toml";
const CURVED: &str = "tests/cases/general/curved-cantilevers.toml";
const STRIPS: &str = "tests/cases/general/strips.toml";
const ARCHES: &str = "tests/cases/dynamics/shallow-arches.toml";

/// Pinned columns of length 10 and EI = 100, whose Euler load is π².
const COLUMNS: &str = "model = 'kirchhoff-beam'
    geometry = { level_set = 'y', levels = [0, 1], inside = [5, 0.5], bounds = { foot = 'x >= 0', head = 'x <= 10' } }
    material = { young = 1e8, area = 1, inertia = 1e-6 }
    boundary = { foot.support = 'pinned', head.displacement.y = 0, head.force.x = '-pi^2 * factor' }
    analysis.type = 'nonlinear'
    output = { levels = [0.5], probes = [[5, 0.5]] }
";

fn numbers(result: &Value, pointer: &str) -> Vec<f64> {
    result
        .pointer(pointer)
        .unwrap()
        .as_array()
        .unwrap()
        .iter()
        .map(|value| value.as_f64().unwrap())
        .collect()
}

#[test]
fn newton_converges_quadratically() {
    let result = solve(ELASTICA, &["solver={}", "mesh.cells=4"]);
    let corrections = numbers(&result, "/levels/1/corrections");
    let above_rounding: Vec<&[f64]> = corrections
        .windows(2)
        .filter(|pair| pair[1] > 1e-12)
        .collect();
    assert!(
        above_rounding.len() >= 2 && corrections[corrections.len() - 1] < 1e-9,
        "{corrections:?}"
    );
    assert!(
        above_rounding
            .iter()
            .all(|pair| pair[1] < 30.0 * pair[0] * pair[0]),
        "{corrections:?}"
    );
}

/// The first member of a case on one mesh: where a lower order leads the way, and where it follows the path by itself.
fn led_and_alone(case: &str, settings: &[&str]) -> [Value; 2] {
    let results = ["solver={ accuracy = 0.9 }", "solver={ estimate = false }"]
        .map(|solver| solve(case, &[settings, &[solver]].concat()));
    assert_eq!(results[0]["order"], results[1]["order"]);
    results.map(|result| result["levels"][0].clone())
}

#[test]
fn a_start_from_a_lower_order_gives_the_same_state_and_limit_load() {
    let strip = [
        "mesh={ cells = 1, order = 8, level_order = 1 }",
        "geometry.levels=[3, 3.6]",
        "output={ levels = [3] }",
    ];
    let [led, alone] = led_and_alone(STRIPS, &strip);
    assert_close(number(&led, "energy"), number(&alone, "energy"), 1e-8);
    assert_close(
        number(&led, "max_moment"),
        number(&alone, "max_moment"),
        1e-7,
    );
    // The first correction shows where each came from.
    assert!(number(&led, "corrections.0") < 0.1 * number(&alone, "corrections.0"));

    let [led, alone] = led_and_alone(ARCHES, &["mesh={ cells = 4, order = 8 }"]);
    assert_close(
        number(&led, "limit_load"),
        number(&alone, "limit_load"),
        1e-7,
    );
    assert_close(number(&led, "energy"), number(&alone, "energy"), 1e-8);
    assert!(number(&led, "corrections.0") < 0.1 * number(&alone, "corrections.0"));
}

#[test]
fn a_form_that_remembers_its_path_follows_it_at_every_order() {
    let folder = Scratch::new();
    let form = "Creeping extends KirchhoffBeam {
        nonlinear remember set: vector = set + 0.3 * (u - set);
        nonlinear energy cell += 0.005 * dot(u - set, u - set) * weight;
    }";
    let model = format!("model={}", folder.write("creeping.form", form));
    let settings = [&model, "mesh={ cells = 1, order = 8 }", "analysis.steps=20"];
    let [led, alone] = led_and_alone(ELASTICA, &settings);
    assert_close(number(&led, "energy"), number(&alone, "energy"), 1e-10);
}

#[test]
fn members_that_are_turned_rigidly_store_no_energy() {
    // The quarter circle of radius 1 turns about its root at (0, 1), which takes its tip to a known place.
    let turned = "boundary={ root = { displacement = [0, 0], rotation = 4 } }";
    let beam = solve(CURVED, &[turned, "solver={}", "mesh.cells=4"]);
    assert_below(&beam, "levels.0.energy", 1e-14);
    assert_close(
        number(&beam, "probes.0.displacement.0"),
        4f64.cos() + 4f64.sin() - 1.0,
        1e-6,
    );

    let turned = "boundary={ root = { displacement = [0, 0, 0], rotation = 4 } }";
    let curved = "geometry.level_set=z - 0.02 * x^2";
    let shell = solve(
        STRIPS,
        &[
            turned,
            curved,
            "geometry.inside=[1, 0.5, 3.5]",
            "mesh={ cells = 1, order = 3, level_order = 1 }",
            "output={ levels = [3] }",
        ],
    );
    assert_below(&shell, "levels.0.energy", 1e-12);
    assert_close(
        number(&shell, "levels.0.max_displacement"),
        2.0 * 104f64.sqrt() * 2f64.sin(),
        1e-6,
    );
}

#[test]
fn the_bulk_and_the_shearing_models_give_the_elastica() {
    let ways: [&[&str]; 3] = [
        &["model=timoshenko-beam"],
        &[
            "solver={ method = 'bulk', estimate = false }",
            "mesh={ cells = 6, layers = 4, order = 4, skew = 0.05 }",
        ],
        &[
            "solver={ estimate = false }",
            "mesh={ cells = 8, layers = 4, order = 5, shape = 'tri' }",
        ],
    ];
    for settings in ways {
        assert_close(
            number(&solve(ELASTICA, settings), "probes.1.displacement.1"),
            -8.106357,
            2e-3,
        );
    }
    let coarse = [
        "model=reissner-mindlin-shell",
        "mesh={ cells = 2, order = 4, level_order = 1 }",
        "solver.estimate=false",
    ];
    assert_close(
        number(&solve(STRIPS, &coarse), "probes.0.displacement.2"),
        6.032681,
        3e-3,
    );
}

#[test]
fn a_support_balances_the_loads_on_the_deformed_member() {
    let result = solve(ELASTICA, &[]);
    let arm = 10.0 + number(&result, "probes.1.displacement.0");
    assert_close(
        number(&result, "levels.1.reactions.root.moment"),
        10.0 * arm,
        1e-6,
    );
}

#[test]
fn a_pressure_follows_the_member() {
    // Whatever shape the cantilever takes, the pressure on it adds up to that on its chord.
    let result = solve(
        ELASTICA,
        &[
            "boundary.tip={}",
            "load.pressure=0.6",
            "geometry.levels=[2, 3]",
            "geometry.inside=[1, 2.5]",
            "output={ probes = [[10, 2]] }",
        ],
    );
    let chord = [
        10.0 + number(&result, "probes.0.displacement.0"),
        number(&result, "probes.0.displacement.1"),
    ];
    assert!(chord[1] < -5.0);
    assert_close(number(&result, "reactions.root.0"), -0.6 * chord[1], 1e-6);
    assert_close(number(&result, "reactions.root.1"), 0.6 * chord[0], 1e-6);
}

#[test]
fn load_steps_end_at_a_limit_point_with_the_last_good_state() {
    let output = run(&with_settings(
        &["solve", ARCHES, "--json"],
        &["analysis.control=load"],
    ));
    assert_eq!(output.status.code(), Some(1));
    let message = stderr(&output);
    assert!(
        ["0.586", "limit point", "arc-length"]
            .iter()
            .all(|word| message.contains(word)),
        "{message}"
    );
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_close(number(&result, "levels.0.load_factor"), 0.5864699, 1e-3);
    assert!((0.03..0.1).contains(&number(&result, "levels.0.max_displacement")));
}

#[test]
fn a_limit_load_does_not_depend_on_how_far_the_loads_exceed_it() {
    let result = solve(ARCHES, &["load.body=[0, '-4e6 * sin(pi * x / 10)']"]);
    assert_close(number(&result, "levels.0.limit_load"), 0.5864699e-3, 2e-3);
}

#[test]
fn a_higher_arch_warns_that_it_buckles_sideways_first() {
    // By shallow theory, a sine arch of rise e in units of twice its radius of gyration branches at the load
    // e + 3 √(e² − 4), in units of 2 r EI π⁴ / L⁴. The limit load is e + √(4 (e² − 1)³ / 27).
    let (depth, load) = (0.05f64, 3000.0);
    let gyration = depth / 12f64.sqrt();
    let (rise, unit) = (
        0.1 / (2.0 * gyration),
        2.0 * gyration * 2.1e11 * 0.1 * depth.powi(3) / 12.0 * (PI / 10.0).powi(4),
    );
    let settings = ["define.h=0.05", "load.body=[0, '-3000 * sin(pi * x / 10)']"];
    let result = solve(ARCHES, &settings);
    let branching = (rise + 3.0 * (rise * rise - 4.0).sqrt()) * unit / load;
    assert_close(
        number(&result, "levels.0.bifurcation_load"),
        branching,
        4e-3,
    );
    assert_close(
        number(&result, "levels.0.limit_load"),
        (rise + (4.0 * (rise * rise - 1.0).powi(3) / 27.0).sqrt()) * unit / load,
        4e-3,
    );
    assert!(
        result["warnings"]
            .to_string()
            .contains("bifurcation at a load factor of about 0.24")
    );

    // With an imperfection in that shape, the limit load lies a little below the bifurcation.
    let imperfect = solve(
        ARCHES,
        &[&settings[..], &["analysis.imperfection=1e-5"]].concat(),
    );
    assert!((0.97..1.0).contains(&(number(&imperfect, "levels.0.limit_load") / branching)));
    assert!(!imperfect["warnings"].to_string().contains("bifurcation"));
}

#[test]
fn an_imperfection_grows_as_southwell_says_and_leads_to_the_elastica() {
    let folder = Scratch::new();
    let case = folder.write("case.toml", COLUMNS);
    let below = solve(&case, &["define.factor=0.8", "analysis.imperfection=0.001"]);
    assert_close(
        number(&below, "probes.0.displacement.1"),
        0.001 * 0.8 / 0.2,
        1e-3,
    );
    // The perfect elastica whose ends turn by 60° carries 1.15172 Euler loads, and deflects by 0.296604 lengths.
    let above = solve(
        &case,
        &["define.factor=1.15172", "analysis.imperfection=-1e-4"],
    );
    assert_close(number(&above, "probes.0.displacement.1"), -2.96604, 1e-3);
    assert_eq!(above["warnings"].to_string(), "[]");

    let perfect = solve(&case, &["define.factor=1.25"]);
    assert_close(number(&perfect, "levels.0.bifurcation_load"), 0.8, 2e-3);
    refused(
        &case,
        &["define.factor=-1", "analysis.imperfection=0.001"],
        &["analysis.imperfection", "no such mode"],
    );
}

#[test]
fn a_member_that_cannot_move_takes_its_heat_as_stress() {
    let folder = Scratch::new();
    let heated = [
        "model=thermal-beam",
        "material.expansion=1e-5",
        "load.temperature=0.002",
        "boundary={ foot.support = 'clamped', head.support = 'clamped' }",
    ];
    let result = solve(&folder.write("case.toml", COLUMNS), &heated);
    assert_close(number(&result, "probes.0.normal_force"), -2.0, 1e-6);
}

#[test]
fn a_cable_hangs_as_a_parabola() {
    let folder = Scratch::new();
    let settings = [
        "material.inertia=1e-12",
        "boundary={ foot.support = 'pinned', head.support = 'pinned' }",
        "load.body=[0, -10]",
        "mesh.cells=8",
    ];
    let result = solve(&folder.write("case.toml", COLUMNS), &settings);
    assert_close(
        number(&result, "probes.0.displacement.1"),
        -(3.0f64 * 10.0 * 1e4 / (64.0 * 1e8)).cbrt(),
        1e-3,
    );
}

#[test]
fn a_path_that_never_reaches_the_load_gives_its_limit_and_a_warning() {
    let folder = Scratch::new();
    let form = "Bratu extends LaplaceBeltrami { override energy cell = (0.5 * dot(slope, slope) - source * exp(u)) * coarea; }";
    folder.write("bratu.form", form);
    let settings = [
        "model=bratu.form",
        "material={}",
        "load.source=0.05",
        "boundary={ foot.value = 0, head.value = 0 }",
        "analysis.control=arc-length",
    ];
    let result = solve(&folder.write("case.toml", COLUMNS), &settings);
    // Bratu's equation has no solution past a source of 3.513830719 / L².
    assert_close(
        number(&result, "levels.0.limit_load"),
        3.513830719 / 5.0,
        1e-6,
    );
    assert!(
        number(&result, "levels.0.load_factor") < 0.1
            && result["warnings"]
                .to_string()
                .contains("short of the full load")
    );
}

#[test]
fn a_linear_form_is_refused() {
    refused(
        ELASTICA,
        &["model=kirchhoff-beam-cartesian"],
        &["analysis.type", "no `nonlinear` statements"],
    );
}

#[test]
fn a_shell_that_twists_ends_in_one_state_however_many_steps_it_takes() {
    let settings = [
        "boundary.tip.force=[0, 30, '4 * c * y']",
        "mesh={ cells = 1, order = 4, level_order = 1 }",
        "solver.estimate=false",
    ];
    let [few, many] = ["analysis.steps=1", "analysis.steps=12"]
        .map(|steps| solve(STRIPS, &[&settings[..], &[steps]].concat()));
    assert!(number(&few, "probes.0.deformed_normal.1").abs() > 0.1);
    assert_close(
        number(&few, "probes.0.displacement.1"),
        number(&many, "probes.0.displacement.1"),
        1e-8,
    );
}

#[test]
fn a_manufactured_large_displacement_converges_at_the_full_rate() {
    let settings = [
        "exact={ manufactured = true, displacement = ['0.1 * sin(x) * y', '0.1 * x^2'] }",
        "material.inertia=1e-2",
    ];
    let runs = converge(CURVED, "4", "4,8", &settings);
    let [coarse, fine] = [0, 1].map(|run| number(&runs[run], "errors.displacement"));
    assert!(coarse / fine > 2f64.powf(4.5), "{coarse:e} and {fine:e}");
}

#[test]
fn a_thin_strip_of_high_order_rolls_up_in_many_short_steps() {
    let result = solve(
        "tests/cases/general/strips.toml",
        &[
            "material={ young = 1.5e8, poisson = 0, thickness = 0.02 }",
            "boundary.tip={ moment = 7 }",
            "mesh={ order = 8, cells = 1, level_order = 1 }",
            "solver.estimate=false",
            "analysis.steps=10",
            "output={}",
        ],
    );
    // M² L / (2 D), with the stiffness D = 100.
    assert_close(number(&result, "energy"), 49.0 * 10.0 / 200.0, 1e-5);
}
