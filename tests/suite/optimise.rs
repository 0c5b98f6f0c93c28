//! The search for the best member and the best design. The reference cases are run in `groups`.

use crate::common::*;
use serde_json::Value;

const SECTION: &str = "tests/cases/design/lightest-section.toml";
const JOIST: &str = "tests/cases/design/lightest-member.toml";

/// The results and the message of a search that ends with status 1.
fn failed(case: &str, settings: &[&str]) -> (Value, String) {
    let output = run(&with_settings(&["solve", case, "--json"], settings));
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    (
        serde_json::from_slice(&output.stdout).unwrap(),
        stderr(&output),
    )
}

#[test]
fn the_best_of_several_local_optima_is_found() {
    // The dips get deeper as the level rises, and the last one lies just outside the constraint.
    let settings = [
        "optimise.minimise=mass / c * (2 - c * cos(50 * pi * c)^2)",
        "optimise.subject_to=['c <= 0.53']",
    ];
    let found = solve(JOIST, &settings);
    assert_close(number(&found, "optimum.level"), 0.52, 1e-3);
    assert_eq!(found["levels"][0]["level"], found["optimum"]["level"]);
    assert_eq!(found["optimum"]["constraints"][0]["active"], false);
}

#[test]
fn constraints_mix_analyses_and_hold_in_every_load_case() {
    // Closed forms for a cantilever of length 3, width 0.04 and this height.
    let frequency = |height: f64| {
        3.516_015_3 / (18.0 * std::f64::consts::PI) * height * (2.1e11f64 / 12.0 / 7850.0).sqrt()
    };
    let buckling_load =
        |height: f64| std::f64::consts::PI.powi(2) * 2.1e11 * 0.04 * height.powi(3) / 12.0 / 36.0;
    for (limits, height, active) in [
        ([frequency(0.15), 2.0], 0.15, 1),
        ([1.0, buckling_load(0.12) / 1e4], 0.12, 2),
    ] {
        let [least_frequency, least_factor] = limits;
        let constraints = format!(
            "optimise.subject_to=['max_stress <= 1.6e8', 'frequency >= {least_frequency}', '{least_factor} <= buckling_factor']"
        );
        let found = solve(
            SECTION,
            &[
                &constraints,
                "load_cases.thrust.boundary.tip.force=[-1e4, 0]",
            ],
        );
        assert_close(number(&found, "optimum.design.height"), height, 1e-3);
        (0..3).for_each(|index| {
            assert_eq!(
                found["optimum"]["constraints"][index]["active"],
                index == active
            )
        });
    }
}

#[test]
fn the_worst_member_may_lie_between_those_that_are_looked_at_first() {
    // The load peaks on level 0.3, where it is that of the reference case.
    let found = solve(SECTION, &["load.body=[0, '-2000 * (1 - 2 * (c - 0.3)^2)']"]);
    assert_close(number(&found, "optimum.design.height"), 0.098_582_98, 1e-3);
}

#[test]
fn an_objective_may_be_the_worst_of_the_members_and_stop_at_a_bound() {
    let settings = [
        "optimise={ maximise = 'frequency' }",
        "geometry.bounds.tip=x <= 2 + y",
    ];
    let found = solve(SECTION, &settings);
    assert_eq!(found["optimum"]["active_bounds"]["height"], "max");
    let of_longest =
        3.516_015_3 / (18.0 * std::f64::consts::PI) * 0.3 * (2.1e11f64 / 12.0 / 7850.0).sqrt();
    assert_close(number(&found, "optimum.objective"), of_longest, 1e-4);
}

#[test]
fn higher_modes_do_not_count_for_the_frequency() {
    let for_ten_hertz =
        10.0 * 18.0 * std::f64::consts::PI / 3.516_015_3 / (2.1e11f64 / 12.0 / 7850.0).sqrt();
    for aim in [
        "minimise = '(frequency - 10)^2'",
        "maximise = 'height', subject_to = ['frequency <= 10']",
    ] {
        let found = solve(SECTION, &[&format!("optimise={{ {aim} }}")]);
        assert_close(number(&found, "optimum.design.height"), for_ten_hertz, 1e-3);
    }
}

#[test]
fn a_fully_stressed_cantilever_follows_its_moment() {
    let aim = "optimise={ minimise = 'mass', subject_to = ['max_stress <= 1e8'] }";
    let found = solve("tests/cases/design/tapered-cantilever.toml", &[aim]);
    for (name, moment) in [
        ("at_root", 2500.0),
        ("at_middle", 1200.0),
        ("at_tip", 500.0),
    ] {
        assert_close(
            number(&found, &format!("optimum.design.{name}")),
            6.0 * moment / (0.05 * 0.05 * 1e8),
            1e-4,
        );
    }
}

#[test]
fn the_search_steps_back_from_a_design_that_cannot_be_solved() {
    // The first step leads to a negative height.
    let settings = [
        "design.height={ value = 0.29, min = -3, max = 3 }",
        "optimise={ minimise = 'mass + energy' }",
        "load.gravity=[0, 0]",
    ];
    let found = solve(SECTION, &settings);
    assert!(
        found["warnings"].to_string().contains("stepped back"),
        "{}",
        found["warnings"]
    );
    // The mass is 942 h, and the energy q² L⁵ / (40 EI) with EI = 7e8 h³.
    let best: f64 = 3.0 * 4e6 * 243.0 / (40.0 * 7e8) / 942.0;
    assert_close(
        number(&found, "optimum.design.height"),
        best.powf(0.25),
        1e-3,
    );
}

#[test]
fn without_a_feasible_design_the_failing_constraint_is_named() {
    let (found, message) = failed(SECTION, &["design.height.max=0.06"]);
    // The stress is (2000 + weight) × 4.5 / (0.04 × 0.06² / 6).
    assert!(
        message.contains("no feasible design")
            && message.contains("`max_stress <= 1.6e8` fails by 156.03 %"),
        "{message}"
    );
    assert_eq!(
        (
            &found["optimum"]["feasible"],
            &found["optimum"]["active_bounds"]["height"]
        ),
        (&false.into(), &"max".into())
    );
    assert!(
        failed(
            JOIST,
            &["geometry.levels=[0.15, 0.2]", "geometry.inside=[1, 0.18]"]
        )
        .1
        .contains("no feasible member")
    );
    assert!(
        failed(SECTION, &["optimise.trials=2"])
            .1
            .contains("optimise.trials")
    );
}

#[test]
fn the_written_optimum_reproduces_it() {
    let folder = Scratch::new();
    let arguments = ["solve", SECTION, "--json", "--out", &folder.path("")];
    let found = json(run(&with_settings(
        &arguments,
        &["title=a \"b\"", "load.body=[0, -2500]"],
    )));
    let again = solve(&folder.path("optimum.toml"), &[]);
    assert!(again.get("optimum").is_none() && again["title"] == found["title"]);
    assert_close(
        number(&again, "mass"),
        number(&found, "optimum.objective"),
        1e-12,
    );
    assert_close(number(&again, "energy"), number(&found, "energy"), 1e-12);
    assert_eq!(folder.read("report.html").matches("<svg").count(), 2);
}

#[test]
fn mistakes_are_named() {
    for (setting, words) in [
        (
            "design.height.value=1",
            &["design.height.value", "between"][..],
        ),
        ("design.height.min=1", &["design.height.min", "above"]),
        ("design.height=0.1", &["design.height", "`min` and a `max`"]),
        ("design.height.mni=0", &["did you mean `min`"]),
        (
            "design.height.value=x",
            &["design.height.value", "constant"],
        ),
        (
            "design.x={ value = 1, min = 0, max = 2 }",
            &["design.x", "built in"],
        ),
        ("define.height=1", &["[define] too"]),
        (
            "optimise.minimise=mas",
            &["optimise.minimise", "did you mean `mass`"],
        ),
        (
            "optimise.minimise=mass * x",
            &["optimise.minimise", "place"],
        ),
        ("optimise.minimise='3'", &["nothing can change it"]),
        ("optimise.maximise=energy", &["contradicts"]),
        (
            "optimise.subject_to=['mass = 3']",
            &["optimise.subject_to.0", "`<=` or `>=`"],
        ),
        ("optimise.over=levels", &["did you mean `level`"]),
        ("material.young=-1", &["material.young"]),
    ] {
        refused(SECTION, &[setting], words);
    }
    refused(JOIST, &["optimise.over=design"], &["nothing to vary"]);
    refused(JOIST, &["material.young=-1"], &["material.young"]);
}

#[test]
fn fibres_move_to_the_edges_where_the_plate_bends_most() {
    let found = solve(
        "fibre-paths",
        &[
            "mesh={ order = 3, cells = 3, layers = 4 }",
            "solver.estimate=false",
        ],
    );
    assert!(
        number(&found, "optimum.objective") < 0.9 * number(&found, "optimum.history.0.objective")
    );
    assert!(number(&found, "optimum.design.at_root") > number(&found, "optimum.design.at_tip"));
    // Each value is at a bound that the slope presses against, or the slope vanishes.
    for name in ["at_root", "at_middle", "at_tip"] {
        let slope =
            number(&found, &format!("sensitivities.energy.{name}")) / number(&found, "energy");
        match found["optimum"]["active_bounds"][name].as_str() {
            Some(bound) => assert_eq!(bound == "max", slope < 0.0),
            None => assert!(slope.abs() < 1e-3, "{name}: {slope}"),
        }
    }
}
