//! Taylor tests. With the right derivative, Q(p + h) − Q(p) − h Q′(p) falls at second order; with any other, at first.

use crate::common::*;
use bulktrace::Case;
use serde_json::Value;

/// An arch with a design value in each kind of place. The left support slides along the normal, which turns with the shape.
const ARCH: &str = r#"
model = "kirchhoff-beam"
design = { depth = 0.3, snow = 4, rise = 2, span = 4.5, spot = 1.2, settled = 2e-4, top = 1, step = -1.5, soft = 4e4 }
output = { levels = [0.4], probes = [[-0.7, 2.9]] }
solver.accuracy = 1e-6
[geometry]
level_set = "y - rise * (1 - x^2 / 25) * (1 + 0.1 * y)"
levels = [0, "top"]
inside = [0, 3]
bounds = { left = "x >= -4", right = "x + 0.2 * y <= span" }
places.hook = "x = spot"
[material]
young = 3e7
area = "0.3 * depth * (1 + 0.3 * c)"
inertia = "0.3 * (depth * (1 + 0.3 * c))^3 / 12"
density = "2.5 + if_positive(x - step, 1, 0)"
[load]
gravity = [0, -9.81]
projected = [0, "-snow"]
[boundary]
left = { displacement = { q = 0 }, spring = { y = "soft" } }
right = { displacement = [0, "-settled"], rotation = 0 }
hook.force = [3, -10]
"#;

const ARCH_VALUES: [(&str, f64); 9] = [
    ("depth", 0.3),
    ("snow", 4.0),
    ("rise", 2.0),
    ("span", 4.5),
    ("spot", 1.2),
    ("settled", 2e-4),
    ("top", 1.0),
    ("step", -1.5),
    ("soft", 4e4),
];

fn results(case: &Case) -> Value {
    serde_json::from_str(&case.solve().unwrap().json()).unwrap()
}

fn with(text: &str, settings: &[&str]) -> Case {
    settings
        .iter()
        .fold(Case::parse(text).unwrap(), |case, setting| {
            case.set(setting).unwrap()
        })
}

/// The path of a result's derivative by a design value.
fn slope_path(path: &str, name: &str) -> String {
    let path = path
        .replace("frequencies.0", "frequency")
        .replace("buckling_factors.0", "buckling_factor");
    match path.split('.').collect::<Vec<&str>>()[..] {
        [list @ ("levels" | "probes"), index, result] => {
            format!("{list}.{index}.sensitivities.{result}.{name}")
        }
        ["probes", index, result, entry] => {
            format!("probes.{index}.sensitivities.{result}.{name}.{entry}")
        }
        _ => format!("sensitivities.{path}.{name}"),
    }
}

/// Checks the results at some paths for each design value. `noise` is the relative error that remeshing leaves in them.
#[track_caller]
fn assert_second_order(case: &Case, values: &[(&str, f64)], paths: &[&str], noise: f64) {
    let own = results(case);
    assert!(own.get("sensitivities").is_some(), "{}", own["warnings"]);
    let mut faults = Vec::new();
    for &(name, value) in values {
        // As plain definitions the values cost no sensitivities.
        let defined = |(name, value): (&str, f64)| format!("define.{name}={value}");
        let plain = values
            .iter()
            .fold(case.clone().set("design={}").unwrap(), |case, &own| {
                case.set(&defined(own)).unwrap()
            });
        let steps = [0.008 * value, 0.002 * value];
        let stepped =
            steps.map(|step| results(&plain.clone().set(&defined((name, value + step))).unwrap()));
        for path in paths {
            let (start, slope) = (number(&own, path), number(&own, &slope_path(path, name)));
            let [far, near] = [0, 1]
                .map(|index| (number(&stepped[index], path) - start - steps[index] * slope).abs());
            // A quarter of the step leaves a sixteenth at second order, and a quarter at first.
            if near > far / 12.0 + noise * start.abs() {
                faults.push(format!(
                    "{path} by {name}: {far:.2e} falls to {near:.2e}, of a change of {:.2e}",
                    steps[1] * slope
                ));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

const STATIC: [&str; 8] = [
    "energy",
    "mass",
    "levels.0.energy",
    "levels.0.mass",
    "levels.0.max_stress",
    "levels.0.max_displacement",
    "probes.0.displacement.1",
    "probes.0.stress",
];

#[test]
fn static_results_by_every_kind_of_value() {
    assert_second_order(&with(ARCH, &[]), &ARCH_VALUES, &STATIC, 1e-7);
}

#[test]
fn eigenvalues_by_every_kind_of_value() {
    for (analysis, path) in [
        (
            "analysis={ type = 'vibration', modes = 1 }",
            "levels.0.frequencies.0",
        ),
        (
            "analysis={ type = 'vibration', modes = 1, prestress = true }",
            "levels.0.frequencies.0",
        ),
        (
            "analysis={ type = 'buckling', modes = 1 }",
            "levels.0.buckling_factors.0",
        ),
    ] {
        let settings = [
            analysis,
            "load.pressure=100",
            "output.probes=[]",
            "solver.accuracy=1e-4",
        ];
        assert_second_order(&with(ARCH, &settings), &ARCH_VALUES, &[path], 1e-7);
    }
}

#[test]
fn a_nonlinear_member_with_a_pressure_that_follows() {
    let settings = [
        "analysis.type=nonlinear",
        "load.pressure=300",
        "solver.accuracy=1e-4",
    ];
    assert_second_order(&with(ARCH, &settings), &ARCH_VALUES, &STATIC, 1e-6);
}

#[test]
fn members_that_share_their_supports_and_have_a_fold() {
    let settings = [
        "design={ rise = 2, ridge = 0.5 }",
        "define={ depth = 0.3, snow = 4, step = -1.5 }",
        "geometry={ member = 'y = (rise + c) * (1 - abs(x - ridge) / 4)', levels = [0, 1], inside = [1, 2.2], bounds.ground = 'y >= 0' }",
        "boundary={ ground.support = 'pinned' }",
        "output.probes=[]",
    ];
    assert_second_order(
        &with(ARCH, &settings),
        &[("rise", 2.0), ("ridge", 0.5)],
        &STATIC[..6],
        1e-7,
    );
}

const ROOF: &str = r#"
model = "kirchhoff-love-shell"
design = { h = 0.2, rise = 0.3, length = 1.5 }
output = { levels = [0.05], probes = [[0.3, 0.4, 0.32]] }
mesh = { order = 8, cells = 2 }
solver.estimate = false
material = { young = 1e4, poisson = 0.3, thickness = "h", density = 1 }
load.gravity = [0, 0, -1]
boundary = { west.support = "symmetry", east.support = "clamped", south.support = "symmetry", north.support = "symmetry" }
[geometry]
level_set = "z - rise * (1 - x^2)"
levels = [0, 0.1]
inside = [0.3, 0.4, 0.32]
bounds = { west = "x >= 0", east = "x <= length - 0.5", south = "y >= 0", north = "y <= length" }
"#;

#[test]
fn a_shell() {
    let paths = [
        "levels.0.energy",
        "levels.0.mass",
        "levels.0.max_stress",
        "probes.0.displacement.2",
    ];
    assert_second_order(
        &with(ROOF, &[]),
        &[("h", 0.2), ("rise", 0.3), ("length", 1.5)],
        &paths,
        1e-6,
    );
}

const FIBRES: &str = r#"
model = "reinforced-plane"
design = { bow = 0.2, length = 2, count = 5 }
output.probes = [[1.3, 0.4]]
mesh = { order = 6, cells = 3, layers = 3 }
solver.estimate = false
material = { young = 2e4, area = 0.01, inertia = 1e-8, members = "count", matrix_young = 100, matrix_poisson = 0, density = 1 }
load.matrix_body = ["sin(x)", 0]
boundary = { root.support = "symmetry", lower.displacement = { y = 0 } }
[geometry]
level_set = "y - bow * y * (1 - y) * x^2 / 4"
levels = [0, 1]
inside = [1, 0.5]
bounds = { root = "x >= 0", tip = "x <= length" }
"#;

#[test]
fn a_body_whose_levels_are_coupled() {
    let values = [("bow", 0.2), ("length", 2.0), ("count", 5.0)];
    for shape in ["mesh.shape=quad", "mesh.shape=tri"] {
        assert_second_order(
            &with(FIBRES, &[shape]),
            &values,
            &["energy", "mass", "probes.0.displacement.0"],
            1e-6,
        );
    }
}

#[test]
fn a_form_that_is_not_symmetric() {
    let case = Case::open(in_repository("cases/diffusion.toml")).unwrap();
    let settings = [
        "model=advection-diffusion",
        "design={ wind = 3 }",
        "material.velocity=['wind * y', '-wind * x', 0]",
        "mesh={ order = 4, cells = 2 }",
        "solver.estimate=false",
        "load.source=1 + x + x * y",
        "exact={}",
    ];
    let case = settings.into_iter().try_fold(case, Case::set).unwrap();
    assert_second_order(&case, &[("wind", 3.0)], &["energy"], 1e-8);
}

#[test]
fn a_double_frequency_has_a_derivative_only_by_what_keeps_it_double() {
    // Two cantilevers of equal length share one clamp.
    let settings = [
        "design={ depth = 0.3, span = 4 }",
        "geometry={ level_set = 'y', levels = [0, 1], inside = [1, 0.5], bounds = { left = 'x >= -4', right = 'x <= span' }, places.clamp = 'x = 0' }",
        "material.density=1",
        "load={}",
        "boundary={ clamp.support = 'clamped' }",
        "analysis={ type = 'vibration', modes = 1 }",
        "output.probes=[]",
    ];
    let found = results(&with(ARCH, &settings));
    assert_close(
        number(&found, "levels.0.sensitivities.frequency.depth"),
        number(&found, "levels.0.frequencies.0") / 0.3,
        1e-5,
    );
    assert!(found["levels"][0]["sensitivities"]["frequency"]["span"].is_null());
    assert!(
        found["warnings"]
            .to_string()
            .contains("is double, and has no derivative by `span`")
    );
}
