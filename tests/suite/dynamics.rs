//! Vibration, buckling and motion in time, against closed forms and against what each method must keep.

use crate::common::*;
use serde_json::Value;
use std::f64::consts::{PI, TAU};

fn case(name: &str) -> String {
    format!("tests/cases/dynamics/{name}.toml")
}

#[track_caller]
fn numbers(result: &Value, path: &str) -> Vec<f64> {
    let list = result
        .pointer(&format!("/{}", path.replace('.', "/")))
        .and_then(Value::as_array);
    list.unwrap_or_else(|| panic!("no list at {path}"))
        .iter()
        .map(|value| value.as_f64().unwrap())
        .collect()
}

fn has_warning(result: &Value, words: &str) -> bool {
    result["warnings"].to_string().contains(words)
}

/// One mesh, with no estimate.
const ONCE: [&str; 2] = [
    "solver={ estimate = false }",
    "mesh={ order = 6, cells = 2, layers = 1 }",
];

/// The first frequency, as an angle per time, of the lower beam of `step-load`.
fn first_of_pinned_beam() -> f64 {
    (PI / 4.0).powi(2) * (2.1e11 * 0.08f64.powi(2) / 12.0 / 7850.0).sqrt()
}

#[test]
fn modes_are_orthogonal_in_the_mass() {
    let settings = [
        "material.density=7850 * (1 + x^2)",
        "mesh={ order = 8, cells = 40, layers = 1 }",
        ONCE[0],
    ];
    let open = bulktrace::Case::open(in_repository(&case("cantilevers"))).unwrap();
    let results = settings
        .iter()
        .fold(open, |case, setting| case.set(setting).unwrap())
        .solve()
        .unwrap();
    let beam = results.member(0.0, None).unwrap();
    let product = |a: usize, b: usize| -> f64 {
        let at = |point: usize| {
            let [a, b] = [a, b].map(|mode| &beam.modes[mode].values[2 * point..][..2]);
            7850.0 * (1.0 + beam.points[point][0].powi(2)) * 0.005 * (a[0] * b[0] + a[1] * b[1])
        };
        let segment = |ends: &[usize]| {
            (beam.points[ends[1]][0] - beam.points[ends[0]][0]).abs() * (at(ends[0]) + at(ends[1]))
                / 2.0
        };
        beam.connectivity.chunks(2).map(segment).sum()
    };
    for (a, b) in (0..6).flat_map(|a| (0..6).map(move |b| (a, b))) {
        // The trapezoidal rule sets this limit.
        assert!(
            (product(a, b) - f64::from(a == b)).abs() < 1e-3,
            "modes {a} and {b} give {}",
            product(a, b)
        );
    }
}

#[test]
fn the_effective_masses_of_all_modes_add_up_to_the_mass() {
    // A free arch with 13 nodes, and so 26 modes.
    let result = solve(
        &case("arches"),
        &[&ONCE[..], &["boundary={}", "analysis.modes=26"]].concat(),
    );
    assert_eq!(result["levels"][0]["rigid_modes"], 3);
    for axis in 0..2 {
        let masses: Vec<f64> = (0..26)
            .map(|mode| number(&result, &format!("levels.0.effective_masses.{mode}.{axis}")))
            .collect();
        assert_close(
            masses[..3].iter().sum(),
            number(&result, "levels.0.mass"),
            1e-8,
        );
        assert!(masses[3..].iter().sum::<f64>() < 1e-9);
    }
    // The first mode of a cantilever moves 61.3 % of its mass.
    let result = solve(&case("cantilevers"), &[]);
    assert_close(
        number(&result, "levels.0.effective_masses.0.1"),
        0.613076 * number(&result, "levels.0.mass"),
        1e-5,
    );
}

#[test]
fn no_hourglass_mode_shows_on_a_free_plate() {
    for model in ["model=kirchhoff-love-shell", "model=reissner-mindlin-shell"] {
        for order in 1..=10 {
            let mesh = format!(
                "mesh={{ order = {order}, cells = {}, layers = 1 }}",
                (10usize / order).max(2)
            );
            let result = solve(
                &case("free-plates"),
                &[model, &mesh, ONCE[0], "analysis.modes=9"],
            );
            let frequencies = numbers(&result, "levels.0.frequencies");
            assert!(
                frequencies[5] < 1e-4,
                "{model}, order {order}: {frequencies:?}"
            );
            for (found, exact) in frequencies[6..].iter().zip([1.621654, 2.359496, 2.922282]) {
                // An hourglass mode would come in too low. Order 1 locks, and so may be far too high.
                assert!(
                    found / exact > 0.98 && (order == 1 || found / exact < 1.02),
                    "{model}, order {order}: {frequencies:?}"
                );
            }
        }
    }
}

#[test]
fn no_mode_is_missed_where_many_are_equal() {
    let settings = [
        "boundary={}",
        "load={}",
        "output.probes=[]",
        "material.density=1",
        "material.thickness=0.25",
        "geometry.places={}",
        "analysis={ type = 'vibration', modes = 18 }",
    ];
    let result = solve("tests/cases/members/spheres.toml", &settings);
    assert_eq!(result["levels"][0]["rigid_modes"], 6);
    // The membrane theory of the sphere, to which bending adds little. A degree has 2 n + 1 modes.
    let exact = |degree: f64| {
        let waves = degree * (degree + 1.0);
        let half_sum = (waves + 1.0 + 3.0 * 0.3) / 2.0;
        let square = half_sum - (half_sum * half_sum - 0.91 * (waves - 2.0)).sqrt();
        (square * 2.1e8 / 0.91).sqrt() / (5.0 * TAU)
    };
    for (mode, frequency) in numbers(&result, "levels.0.frequencies")
        .into_iter()
        .enumerate()
        .skip(6)
    {
        let (degree, first) = if mode < 11 { (2.0, 6) } else { (3.0, 11) };
        assert_close(frequency, exact(degree), 2e-2);
        assert_close(
            frequency,
            number(&result, &format!("levels.0.frequencies.{first}")),
            1e-4,
        );
    }
}

#[test]
fn the_first_frequency_falls_to_zero_at_the_buckling_load() {
    let arches = case("arches");
    let factor = solve(
        &arches,
        &[
            ONCE[0],
            ONCE[1],
            "load.pressure=1000",
            "analysis={ type = 'buckling' }",
            "output.levels=[4]",
        ],
    );
    let critical = 1000.0 * number(&factor, "levels.0.buckling_factors.0");
    let settings = |share: f64| {
        // The pressure falls with the radius, so that no other member buckles first.
        [
            format!("load.pressure={} * (4 / c)^4", share * critical),
            "analysis.prestress=true".into(),
            "output.levels=[4]".into(),
        ]
    };
    let first = |share: f64| {
        let settings = settings(share);
        let all: Vec<&str> = ONCE
            .into_iter()
            .chain(settings.iter().map(String::as_str))
            .collect();
        number(&solve(&arches, &all), "levels.0.frequencies.0")
    };
    // Near that load, the square of the frequency falls in a straight line.
    assert_close((first(1.0 - 1e-6) / first(1.0 - 1e-4)).powi(2), 0.01, 1e-2);
    assert!(first(1.0 - 1e-6) < 2e-3 * first(0.0));
    let settings = settings(1.001);
    let all: Vec<&str> = ONCE
        .into_iter()
        .chain(settings.iter().map(String::as_str))
        .collect();
    refused(
        &arches,
        &all,
        &["analysis.prestress", "level 4", "unstable"],
    );
}

#[test]
fn a_free_ring_under_pressure_has_its_closed_forms() {
    let (ring, stiffness) = (
        "tests/cases/members/rings.toml",
        2.1e8 * 0.1 * 0.05f64.powi(3) / 12.0,
    );
    let free = [
        "boundary={}",
        "geometry.places={}",
        "output.probes=[]",
        "material.density=2",
        "load.pressure=100",
    ];
    let result = solve(
        ring,
        &[&free[..], &["analysis={ type = 'buckling', modes = 4 }"]].concat(),
    );
    for (factor, waves) in numbers(&result, "levels.0.buckling_factors")
        .into_iter()
        .zip([2.0, 2.0, 3.0, 3.0])
    {
        assert_close(
            100.0 * factor,
            (waves * waves - 1.0) * stiffness / 1.5f64.powi(3),
            1e-3,
        );
    }
    let result = solve(
        ring,
        &[
            &free[..],
            &["analysis={ type = 'vibration', modes = 5, prestress = true }"],
        ]
        .concat(),
    );
    let unloaded = 36.0 / 5.0 * stiffness / (2.0 * 0.005 * 1.5f64.powi(4));
    let share = 100.0 * 1.5f64.powi(3) / (3.0 * stiffness);
    assert_eq!(result["levels"][0]["rigid_modes"], 3);
    assert_close(
        number(&result, "levels.0.frequencies.4"),
        (unloaded * (1.0 - share)).sqrt() / TAU,
        1e-3,
    );
}

#[test]
fn heat_and_combinations_buckle_a_column() {
    let euler = PI * PI * 0.02f64.powi(2) / 12.0 / 4.0;
    let heated = [
        "model=thermal-beam",
        "material.expansion=1e-5",
        "load.temperature=2",
        "boundary={ foot.support = 'pinned', top.support = 'pinned' }",
    ];
    assert_close(
        number(
            &solve(&case("columns"), &heated),
            "levels.0.buckling_factors.0",
        ),
        euler / 2e-5,
        1e-5,
    );
    let combined = [
        "load_cases.wind.boundary.top.force=[0, -500]",
        "combinations.both={ load = 1.5, wind = 1 }",
    ];
    assert_close(
        number(
            &solve(&case("columns"), &combined),
            "combinations.0.levels.0.buckling_factors.0",
        ),
        3.454362 / 2.0,
        1e-5,
    );
}

#[test]
fn loads_that_cause_no_buckling_are_said_to() {
    // Tension, and bending alone.
    for force in [
        "boundary.top.force=[0, 1000]",
        "boundary.top.force=[1000, 0]",
    ] {
        let result = solve(&case("columns"), &[force]);
        assert!(
            has_warning(&result, "no buckling")
                && result["levels"][0].get("buckling_factors").is_none(),
            "{result}"
        );
    }
    // A load across does not change Euler's load.
    assert_close(
        number(
            &solve(&case("columns"), &["boundary.top.force=[10, -1000]"]),
            "levels.0.buckling_factors.0",
        ),
        3.454362,
        1e-5,
    );
}

#[test]
fn a_thin_roof_buckles_alike_with_and_without_shear() {
    let settings = [
        "analysis={ type = 'buckling', modes = 1 }",
        "mesh={ order = 6, cells = 4, layers = 1 }",
        ONCE[0],
        "exact={}",
    ];
    let [without, with] =
        ["model=kirchhoff-love-shell", "model=reissner-mindlin-shell"].map(|model| {
            number(
                &solve("roofs", &[&settings[..], &[model]].concat()),
                "levels.0.buckling_factors.0",
            )
        });
    assert_close(with, without, 1e-2);
}

#[test]
fn a_form_from_a_file_vibrates_and_moves() {
    let folder = Scratch::new();
    let strip = "geometry = { level_set = 'y', levels = [0, 1], inside = [1, 0.5], bounds = { left = 'x >= 0', right = 'x <= 2' } }
        model = 'my.form'
        output = { levels = [0.5], probes = [[1, 0.5]] }";
    let case = folder.write("case.toml", strip);
    folder.write("my.form", include_str!("../forms/string.form"));
    let string = [
        "material={ tension = 12, density = 3 }",
        "boundary={ left.value = 0, right.value = 0 }",
    ];
    let result = solve(
        &case,
        &[&string[..], &["analysis={ type = 'vibration', modes = 3 }"]].concat(),
    );
    (0..3).for_each(|mode| {
        assert_close(
            numbers(&result, "levels.0.frequencies")[mode],
            0.5 * (mode + 1) as f64,
            1e-5,
        )
    });
    // Half a period after a load in the shape of the first mode, the string is twice as far out as at rest.
    let pushed = [
        "load.push=sin(pi * x / 2)",
        "analysis={ type = 'transient', end_time = 1 }",
    ];
    assert_close(
        number(
            &solve(&case, &[&string[..], &pushed].concat()),
            "probes.0.u",
        ),
        2.0 / (3.0 * PI * PI),
        1e-3,
    );

    folder.write("my.form", include_str!("../forms/column.form"));
    let column = [
        "material={ axial = 1e6, shear = 10, bed = 3 }",
        "boundary={ left.displacement = [0, 0], right = { displacement = { y = 0 }, force = { x = -4 } } }",
        "analysis={ type = 'vibration', modes = 1, prestress = true }",
    ];
    let square = (10.0 - 4.0) * (PI / 2.0).powi(2) + 3.0;
    assert_close(
        number(&solve(&case, &column), "levels.0.frequencies.0"),
        square.sqrt() / TAU,
        1e-5,
    );
}

/// The beams of `step-load` under a load in the shape of their first mode.
fn in_first_mode(course: &str, further: &[&str]) -> Value {
    let load = format!("load.body=[0, 'sin(pi * x / 4) * ({course})']");
    let settings = [
        ONCE[0],
        "mesh={ order = 8, cells = 2, layers = 1, level_order = 1 }",
        "output={ probes = [[2, 0]], levels = [0] }",
        &load,
    ];
    solve(&case("step-load"), &[&settings[..], further].concat())
}

/// The deflection of the lower beam under that load at rest.
fn at_rest() -> f64 {
    1.0 / (7850.0 * 0.05 * 0.08 * first_of_pinned_beam().powi(2))
}

/// The factor by which doubling the steps lowers the error in the deflection at the end.
fn gain(course: &str, damping: &str, exact: f64) -> f64 {
    let error = |steps: &str| {
        number(
            &in_first_mode(course, &[steps, damping, "analysis.end_time=0.1"]),
            "probes.0.displacement.1",
        ) - exact
    };
    error("analysis.steps=100") / error("analysis.steps=200")
}

#[test]
fn the_scheme_is_of_second_order() {
    let omega = first_of_pinned_beam();
    let ratio = (4.0 / omega + 1e-3 * omega) / 2.0;
    let damped = omega * (1.0 - ratio * ratio).sqrt();
    let swing = (-ratio * omega * 0.1).exp()
        * ((damped * 0.1).cos() + ratio * omega / damped * (damped * 0.1).sin());
    assert_close(
        gain(
            "1",
            "analysis.damping={ mass = 4, stiffness = 1e-3 }",
            at_rest() * (1.0 - swing),
        ),
        4.0,
        0.03,
    );

    let ramp = at_rest() * (0.1 - (omega * 0.1).sin() / omega);
    assert_close(
        gain("time", "analysis.damping.numerical=1", ramp),
        4.0,
        0.05,
    );

    // A jump between two steps costs no order.
    let pulse = at_rest() * ((omega * (0.1 - 0.0313)).cos() - (omega * 0.1).cos());
    let result = in_first_mode(
        "if_positive(0.0313 - time, 1, 0)",
        &["analysis.steps=1000", "analysis.end_time=0.1"],
    );
    assert!((number(&result, "probes.0.displacement.1") - pulse).abs() < 1e-4 * at_rest());
}

#[test]
fn the_scheme_conserves_energy_with_all_damping_off() {
    // After a short blow on part of the beam, which sets many modes going.
    let blow = "if_positive(0.002 - time, 1, 0) * exp(-10 * (x - 1)^2)";
    let spread = |damping: &str| {
        let result = in_first_mode(
            blow,
            &["analysis.steps=400", "analysis.end_time=0.4", damping],
        );
        let [kinetic, strain] = ["kinetic", "strain"]
            .map(|name| numbers(&result, &format!("levels.0.history.{name}_energy")));
        let totals: Vec<f64> = kinetic
            .iter()
            .zip(strain)
            .map(|(a, b)| a + b)
            .skip(4)
            .collect();
        totals
            .iter()
            .map(|total| (total / totals[0] - 1.0).abs())
            .fold(0.0, f64::max)
    };
    assert!(spread("analysis.damping.numerical=0") < 1e-9);
    assert!(spread("analysis.damping={}") > 1e-2);
}

#[test]
fn a_sudden_load_peaks_at_twice_its_deflection() {
    let result = in_first_mode("1", &["analysis={ type = 'transient', end_time = 0.06 }"]);
    for owner in ["probes.0", "levels.0"] {
        assert_close(
            number(&result, &format!("{owner}.peaks.displacement.size")),
            2.0 * at_rest(),
            1e-3,
        );
        assert_close(
            number(&result, &format!("{owner}.peaks.displacement.time")),
            PI / first_of_pinned_beam(),
            2e-2,
        );
        assert_close(
            number(&result, &format!("{owner}.peaks.moment.size")),
            2.0 * (4.0 / PI).powi(2),
            1e-3,
        );
    }
}

#[test]
fn supports_can_move_and_free_members_fall() {
    // Shaking both supports is the same as the opposite weight, seen from them.
    let shaken = "{ displacement = [0, '1e-3 * (1 - cos(50 * time))'] }";
    let moved = in_first_mode(
        "0",
        &[&format!("boundary={{ left = {shaken}, right = {shaken} }}")],
    );
    let weighed = in_first_mode("0", &["load.gravity=[0, '-1e-3 * 50^2 * cos(50 * time)']"]);
    let of_supports = 1e-3 * (1.0 - f64::cos(50.0 * 0.04));
    assert_close(
        number(&moved, "probes.0.displacement.1") - of_supports,
        number(&weighed, "probes.0.displacement.1"),
        1e-3,
    );

    let fallen = in_first_mode("0", &["boundary={}", "load.gravity=[0, -10]"]);
    assert_close(
        number(&fallen, "probes.0.displacement.1"),
        -5.0 * 0.04 * 0.04,
        1e-9,
    );
}

#[test]
fn the_estimate_covers_the_time_steps() {
    let result = solve(
        &case("sine-load"),
        &[
            "analysis.steps=40",
            "mesh={ order = 6, cells = 2, layers = 1 }",
        ],
    );
    let error = (number(&result, "probes.0.displacement.1") / 0.02535711 - 1.0).abs();
    assert!(
        error > 1e-3 && error < number(&result, "accuracy.displacement"),
        "{error} and {}",
        result["accuracy"]
    );
    assert!(error < number(&result, "accuracy.history"));
}

#[test]
fn mistakes_in_an_analysis_are_named() {
    let mistakes: [(&str, &[&str], &[&str]); 11] = [
        (
            "columns",
            &["analysis.type=vibration"],
            &["material.density", "missing"],
        ),
        (
            "columns",
            &["analysis={ type = 'transient', end_time = 1 }"],
            &["material.density", "missing"],
        ),
        (
            "cantilevers",
            &["solver={}", "mesh={ order = 2, cells = 1 }"],
            &["analysis.modes", "only 4"],
        ),
        (
            "cantilevers",
            &["mesh.shape=tri"],
            &["single members", "triangles"],
        ),
        (
            "cantilevers",
            &["solver.method=bulk"],
            &["solver.method", "single members"],
        ),
        (
            "cantilevers",
            &["analysis.end_time=1"],
            &["analysis.end_time", "transient"],
        ),
        (
            "columns",
            &["load.body=[0, 'time']"],
            &["load.body.1", "`time`", "transient"],
        ),
        (
            "columns",
            &["model=kirchhoff-beam-cartesian"],
            &["nonlinear strains"],
        ),
        (
            "step-load",
            &["material.density=7850 * (1 + time)"],
            &["material.density", "`time`"],
        ),
        (
            "step-load",
            &["load.body=[0, 'sqrt(time - 0.01)']"],
            &["load.body.1", "at time 0"],
        ),
        (
            "step-load",
            &["analysis.damping.mass=-1"],
            &["analysis.damping.mass", "negative"],
        ),
    ];
    for (name, settings, words) in mistakes {
        refused(&case(name), settings, words);
    }
    // A name of the user's hides the built-in one.
    assert_close(
        energy(
            &case("columns"),
            &["define.time=2", "boundary.top.force=[0, '-500 * time']"],
        ),
        energy(&case("columns"), &[]),
        1e-12,
    );
}

#[test]
fn files_have_the_modes_and_the_motion() {
    let folder = Scratch::new();
    let write = |name: &str, settings: &[&str]| {
        stdout(run(&with_settings(
            &["solve", &case(name), "--out", &folder.path(name)],
            settings,
        )))
    };
    assert!(write("arches", &[]).contains("frequency 4"));
    assert!(folder.read("arches/members.vtu").contains("\"mode_4\""));
    let table = folder.read("arches/response.csv");
    let column = table
        .lines()
        .next()
        .unwrap()
        .split(',')
        .position(|name| name == "frequency_4")
        .unwrap();
    assert_close(
        table
            .lines()
            .nth(1)
            .unwrap()
            .split(',')
            .nth(column)
            .unwrap()
            .parse()
            .unwrap(),
        39.6739,
        1e-5,
    );

    write(
        "sine-load",
        &["analysis.steps=16", ONCE[0], ONCE[1], "output.levels=[0]"],
    );
    assert_eq!(
        folder
            .read("sine-load/motion.pvd")
            .matches("<DataSet")
            .count(),
        17
    );
    assert!(
        folder
            .read("sine-load/motion-16.vtu")
            .contains("\"stress\"")
    );
    assert_eq!(
        folder.read("sine-load/history.csv").lines().count(),
        1 + 2 * 17
    );
}
