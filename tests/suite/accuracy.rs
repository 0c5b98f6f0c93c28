//! A run with no settings is right, and every run says how right it is.

use crate::common::*;
use serde_json::Value;

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

fn entries(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |parts| parts.iter().flat_map(entries).collect(),
    )
}

/// The name, the true error and the estimate of the energy and of each output at the probe.
fn errors(result: &Value, truth: &Value) -> Vec<(String, f64, f64)> {
    let energy = (number(result, "energy") / number(truth, "energy") - 1.0).abs();
    let mut all = vec![(
        "energy".to_owned(),
        energy,
        number(result, "accuracy.energy"),
    )];
    for name in [
        "displacement",
        "moment",
        "normal_force",
        "shear_force",
        "stress",
    ] {
        let [own, exact] = [result, truth].map(|run| entries(&run["probes"][0][name]));
        let distance = own
            .iter()
            .zip(&exact)
            .fold(0.0, |length: f64, (a, b)| length.hypot(a - b));
        let size = number(truth, &format!("levels.0.max_{name}"));
        let largest = (number(result, &format!("levels.0.max_{name}")) - size).abs();
        if size > 1e-7 {
            all.push((
                name.to_owned(),
                distance.max(largest) / size,
                number(result, &format!("accuracy.{name}")),
            ));
        }
    }
    all
}

#[test]
fn estimates_are_never_far_below_the_true_errors() {
    let beams: &[&str] = &["shape='quad'", "shape='quad', skew=0.1", "shape='tri'"];
    let cases: [(&str, &str, &[&str], &[usize]); 6] = [
        (
            "arcs",
            "output={ probes = [[0.84, 2.88]], levels = [3] }",
            beams,
            &[2, 4, 12],
        ),
        (
            "tests/cases/trust/semicircles.toml",
            "output={ probes = [[3, 4]], levels = [5] }",
            beams,
            &[4, 12],
        ),
        (
            "tests/cases/members/clamped-arches.toml",
            "output={ probes = [[4.8, 6.4]], levels = [8] }",
            beams,
            &[2, 8],
        ),
        (
            "tests/cases/members/parabolas.toml",
            "output={ probes = [{ level = 4, at = [2.5, 3] }], levels = [4] }",
            &beams[..1],
            &[2, 8],
        ),
        (
            "tests/cases/trust/ground-beams.toml",
            "title='as it is'",
            &beams[..1],
            &[4, 16],
        ),
        (
            "tests/cases/trust/thin-discs.toml",
            "title='as it is'",
            &["shape='hex'"],
            &[2],
        ),
    ];
    let (mut compared, mut faults) = (0, Vec::new());
    for (case, output, kinds, counts) in cases {
        let truth = solve(case, &[output, "mesh={}", "solver.accuracy=1e-5"]);
        for (kind, cells, order) in kinds.iter().flat_map(|kind| {
            counts
                .iter()
                .flat_map(move |cells| (2..=5).map(move |order| (kind, cells, order)))
        }) {
            let mesh = format!("mesh={{ {kind}, cells = {cells}, order = {order}, layers = 2 }}");
            let result = solve(case, &[output, &mesh]);
            let errors = errors(&result, &truth);
            // Below this the reference is no better.
            for (name, error, estimate) in errors.iter().filter(|(_, error, _)| *error > 3e-5) {
                compared += 1;
                faults.extend(
                    (*estimate < error / 3.0)
                        .then(|| format!("{case} {mesh} {name}: {estimate:.1e} for {error:.1e}")),
                );
            }
            let is_warned = warnings(&result).contains("estimated error");
            let worst = errors
                .iter()
                .map(|(_, error, _)| *error)
                .fold(0.0, f64::max);
            faults.extend(
                ((worst > 0.03 && !is_warned) || (worst < 1e-5 && is_warned))
                    .then(|| format!("{case} {mesh}: {worst:e}, {}", warnings(&result))),
            );
        }
    }
    assert!(
        faults.is_empty() && compared > 300,
        "{compared} compared\n{}",
        faults.join("\n")
    );
}

#[test]
fn the_built_in_cases_raise_no_doubt_of_their_accuracy() {
    for name in bulktrace::Case::built_in_names() {
        let said = warnings(&solve(name, &[]));
        assert!(
            !said.contains("accura") && !said.contains("estimated"),
            "{name}: {said}"
        );
    }
}

#[test]
fn a_coarse_mesh_is_warned_of_with_the_result_the_place_and_the_remedy() {
    let said = warnings(&solve(
        "tests/cases/trust/semicircles.toml",
        &["mesh={ order = 2, cells = 3 }"],
    ));
    assert!(
        ["`moment` at (", "%", "solver.accuracy"]
            .iter()
            .all(|word| said.contains(word)),
        "{said}"
    );
}

#[test]
fn a_result_that_is_truly_zero_counts_as_converged() {
    let bent = [
        "load={}",
        "boundary={ left.support = 'pinned', right = { displacement.y = 0, moment = 5 }, hook.moment = -5 }",
    ];
    let result = solve("tests/cases/members/point-force.toml", &bent);
    assert_eq!(warnings(&result), "[]");
    assert_below(&result, "levels.0.max_shear_force", 1e-8);
    assert_close(number(&result, "levels.0.max_moment"), 5.0, 1e-9);
}

#[test]
fn a_narrow_load_is_never_missed() {
    let supports = "boundary={ left.support = 'pinned', right.displacement.y = 0 }";
    let loads = [
        ("if_positive(1e-4 - abs(x - 2.71), -5e3, 0)", 1.0),
        (
            "-1e3 * exp(-((x - 2.71) / 1e-3)^2)",
            std::f64::consts::PI.sqrt(),
        ),
    ];
    for (load, total) in loads {
        let load = format!("load.body=[0, '{load}']");
        let settings = ["geometry.places={}", supports, &load];
        let result = solve("tests/cases/members/point-force.toml", &settings);
        assert_close(
            number(&result, "levels.0.reactions.right.force.1"),
            total * 2.71 / 8.0,
            1e-3,
        );
        let on_given_mesh = solve(
            "tests/cases/members/point-force.toml",
            &[&settings[..], &["mesh.cells=3"]].concat(),
        );
        assert!(
            warnings(&on_given_mesh).contains("near (2.7"),
            "{}",
            warnings(&on_given_mesh)
        );
    }
}

#[test]
fn a_singular_point_is_named_and_the_rest_is_judged_away_from_it() {
    let result = solve("tests/cases/members/central-force.toml", &[]);
    assert!(
        warnings(&result).contains("singular at (2.5, 2.5, 0.5)"),
        "{}",
        warnings(&result)
    );
    assert!(
        !warnings(&result).contains("not reached"),
        "{}",
        warnings(&result)
    );
    assert_below(&result, "accuracy.moment", 1e-3);
}

#[test]
fn rings_around_a_re_entrant_corner_give_the_shear_force_elsewhere() {
    let result = solve("tests/cases/members/l-slabs.toml", &[]);
    let said = warnings(&result);
    assert!(said.contains("singular at (5, 4, 0.5):"), "{said}");
    assert!(!said.contains("not reached"), "{said}");
    assert_below(&result, "accuracy.shear_force", 1e-3);
    // The rings must neither overlap nor leave gaps, and must keep the supports.
    let volume = number(&result, "levels.0.volume");
    assert!((volume / (47.0 * 0.2) - 1.0).abs() < 1e-10, "{volume}");
    let reaction = |name| number(&result, &format!("levels.0.reactions.{name}.force.2"));
    let borne: f64 = ["west", "east", "south", "north"]
        .map(reaction)
        .iter()
        .sum();
    assert!((borne / (47.0 * 8.0) - 1.0).abs() < 1e-7, "{borne}");
}

#[test]
fn a_missed_accuracy_fails_only_if_it_was_demanded() {
    let output = run(&[
        "solve",
        "cases/oblique-beams-gmsh.toml",
        "--json",
        "--set",
        "solver.accuracy=1e-9",
    ]);
    assert!(
        output.status.code() == Some(1) && stderr(&output).contains("not reached"),
        "{}",
        stderr(&output)
    );
}

#[test]
fn the_tolerance_holds_on_a_skew_slab() {
    let slab = "geometry={ level_set = 'z', levels = [0, 1], inside = [1, 0.25, 0.5], bounds = { south = 'y >= 0', north = 'y <= 0.5', west = 'x >= sqrt(3) * y', east = 'x <= 1 + sqrt(3) * y' } }";
    let settings = [
        slab,
        "geometry.places={}",
        "output={}",
        "load.pressure=1",
        "boundary={ west.support = 'pinned', east.support = 'pinned', south.support = 'pinned', north.support = 'pinned' }",
    ];
    let energy = |tolerance: &str| {
        let arguments = [
            "solve",
            "tests/cases/members/central-force.toml",
            "--json",
            "--tolerance",
            tolerance,
        ];
        let output = run(&with_settings(
            &arguments,
            &[&settings[..], &["mesh.cells=2"]].concat(),
        ));
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let (coarse, fine) = (energy("2e-2"), energy("2e-3"));
    assert_eq!(coarse["tolerance"]["reached"], true);
    assert_close(
        number(&coarse, "energy"),
        number(&fine, "energy"),
        number(&coarse, "tolerance.estimate"),
    );
}

#[test]
fn a_folded_plate_is_as_stiff_as_the_gable_that_it_is_drawn_from() {
    let folder = Scratch::new();
    let case = |model: &str, level_set: &str, inside: &str, bounds: &str, rest: &str| {
        let geometry = format!(
            "level_set = '{level_set}', levels = [2, 2.5], inside = {inside}, bounds = {{ left = 'x >= -3', right = 'x <= 3'{bounds} }}"
        );
        let supports = "boundary.left.support = 'pinned'\nboundary.right.support = 'pinned'";
        energy(
            &folder.write(
                "case.toml",
                format!("model = '{model}'\ngeometry = {{ {geometry} }}\n{supports}\n{rest}"),
            ),
            &[],
        )
    };
    for (beam, shell) in [
        ("kirchhoff-beam", "kirchhoff-love-shell"),
        ("timoshenko-beam", "reissner-mindlin-shell"),
    ] {
        let poisson = if beam == "timoshenko-beam" {
            ", poisson = 0"
        } else {
            ""
        };
        let section = format!(
            "material = {{ young = 1e7, area = 0.2, inertia = '0.2^3 / 12'{poisson} }}\nload.body = [1, -2]"
        );
        let gable = case(beam, "y + abs(x) / 2", "[1, 1.7]", "", &section);
        let plate =
            "material = { young = 1e7, thickness = 0.2, poisson = 0 }\nload.body = [1, 0, -2]";
        let roof = case(
            shell,
            "z + abs(x) / 2",
            "[1, 0.5, 1.7]",
            ", front = 'y >= 0', back = 'y <= 1'",
            plate,
        );
        assert_close(roof, gable, 1e-3);
    }
}

#[test]
fn a_mechanism_on_one_level_is_found_though_no_result_asks_for_it() {
    refused(
        "tests/cases/trust/struts.toml",
        &["output={}"],
        &["mechanism", "on level 0 "],
    );
}

#[test]
fn the_stress_says_what_it_assumes() {
    let says = |settings: &[&str]| {
        stdout(run(&with_settings(
            &["solve", "tests/cases/members/gerber.toml"],
            settings,
        )))
        .contains("rectangular")
    };
    assert!(says(&[]) && !says(&["material.depth=0.3"]));
}

#[cfg(target_os = "linux")]
#[test]
fn many_levels_and_many_load_cases_fit_in_little_memory() {
    let folder = Scratch::new();
    let text =
        std::fs::read_to_string(in_repository("tests/cases/members/clamped-arches.toml")).unwrap();
    let levels: Vec<f64> = (0..1000)
        .map(|step| 6.0 + f64::from(step) / 250.0)
        .collect();
    let load_cases: String = (0..1000)
        .map(|number| format!("[load_cases.case{number}]\npressure = {}\n", number + 1))
        .collect();
    for (text, setting) in [
        (text.clone(), format!("output.levels={levels:?}")),
        (text + &load_cases, "output.levels=[7]".into()),
    ] {
        for mesh in ["mesh={}", "mesh={ order = 5, cells = 8 }"] {
            let script = "ulimit -v 500000; exec \"$0\" solve \"$1\" --json --threads 2 --set \"$2\" --set \"$3\"";
            let arguments = [
                "-c",
                script,
                PROGRAM,
                &folder.write("many.toml", &text),
                &setting,
                mesh,
            ];
            let result = json(
                std::process::Command::new("sh")
                    .args(arguments)
                    .output()
                    .unwrap(),
            );
            assert!(
                result["levels"].as_array().unwrap().len() == 1000
                    || result["load_cases"].as_array().unwrap().len() == 1001
            );
        }
    }
}
