//! Forms from files: every kind of equations against a closed form, and every mistake at its line.

use crate::common::*;
use bulktrace::{Case, Model};

/// The rectangle 0 ≤ x ≤ 2, 0 ≤ y ≤ 1, whose members run along x.
const STRIP: &str = "model = 'my.form'
    geometry = { level_set = 'y', levels = [0, 1], inside = [1, 0.5], bounds = { left = 'x >= 0', right = 'x <= 2' } }
    output.probes = [[0.7, 0.25]]
";
const HELD_ENDS: &str = "boundary = { left.value = 0, right.value = 0 }";

fn case_with(folder: &Scratch, form: &str) -> String {
    folder.write("my.form", form);
    folder.write("case.toml", STRIP)
}

#[track_caller]
fn solve_form(form: &str, settings: &[&str]) -> serde_json::Value {
    let folder = Scratch::new();
    solve(&case_with(&folder, form), settings)
}

#[test]
fn tapes_give_the_numbers_of_generated_code() {
    let folder = Scratch::new();
    let runs: [(&str, &str, &[&str]); 4] = [
        ("arcs", "KirchhoffBeam", &["mesh.order=4"]),
        ("arcs", "KirchhoffBeam", &["mesh.order=12", "mesh.cells=2"]),
        ("arcs", "KirchhoffBeam", &["mesh.shape=tri", "mesh.order=3"]),
        (
            "wavy-shells",
            "KirchhoffLoveShell",
            &["mesh.order=4", "mesh.cells=2"],
        ),
    ];
    for (case, parent, settings) in runs {
        let model = format!(
            "model={}",
            folder.write("same.form", format!("Same extends {parent} {{}}"))
        );
        let settings = [settings, &["solver.estimate=false"]].concat();
        assert_close(
            energy(case, &[&settings[..], &[&model]].concat()),
            energy(case, &settings),
            1e-10,
        );
    }
}

#[test]
fn a_saddle_point_gives_the_flow_in_a_channel() {
    let continuous = include_str!("../forms/stokes.form");
    let broken = continuous.replace("order p - 1", "broken, order p - 2");
    let settings = [
        "material.viscosity=3",
        "mesh={ order = 3, cells = 3, layers = 2 }",
        "boundary={ left.velocity = ['y * (1 - y)', 0], lower.support = 'wall', upper.support = 'wall' }",
    ];
    for form in [continuous, &broken] {
        let result = solve_form(form, &settings);
        assert_close(number(&result, "probes.0.velocity.0"), 0.25 * 0.75, 1e-9);
        assert_close(
            number(&result, "probes.0.pressure"),
            6.0 * (2.0 - 0.7),
            1e-9,
        );
    }
}

#[test]
fn a_form_needs_no_continuous_field() {
    let form = include_str!("../forms/hybrid-diffusion.form");
    for mesh in [
        "solver.accuracy=1e-6",
        "mesh={ order = 6, cells = 3, shape = 'tri' }",
    ] {
        let result = solve_form(form, &[HELD_ENDS, "load.source=sin(pi * x)", mesh]);
        let pi = std::f64::consts::PI;
        assert_close(
            number(&result, "probes.0.u"),
            (0.7 * pi).sin() / (pi * pi),
            1e-4,
        );
    }
}

#[test]
fn a_coefficient_may_make_a_form_indefinite() {
    let form = "Waves extends LaplaceBeltrami { material wave; energy cell += -0.5 * wave^2 * u^2 * coarea; }";
    // The third wave number lies between the third and the fourth resonance.
    for wave in [1.0f64, 5.5] {
        let result = solve_form(
            form,
            &[
                HELD_ENDS,
                "load.source=1",
                &format!("material.wave={wave}"),
                "solver.accuracy=1e-6",
            ],
        );
        assert_close(
            number(&result, "probes.0.value"),
            ((0.3 * wave).cos() / wave.cos() - 1.0) / (wave * wave),
            1e-6,
        );
    }
}

#[test]
fn a_matrix_coefficient_may_be_unsymmetric() {
    let form = "Coupled extends Tangential {
        field u: vector;
        material mixing: matrix;
        load source: vector;
        let slope = grad(u) * [1, 0];
        weak cell = dot(mixing * slope, test(slope)) - dot(source, test(u));
        essential value = u;
    }";
    let held = "boundary={ left.value = [0, 0], right.value = [0, 0] }";
    let result = solve_form(
        form,
        &[
            held,
            "material.mixing=[[2, 1], [0, 4]]",
            "load.source=[3, 4]",
        ],
    );
    // The inverse of the matrix takes the source to [1, 1].
    assert_close(number(&result, "probes.0.u.0"), 0.7 * 1.3 / 2.0, 1e-9);
    assert_close(number(&result, "probes.0.u.1"), 0.7 * 1.3 / 2.0, 1e-9);
}

#[test]
fn a_nonlinear_form_is_solved_without_being_asked() {
    // With the conductivity 1 + u, it is u + u² / 2 that is a parabola.
    let weak =
        "Warm extends LaplaceBeltrami { weak cell += u * dot(slope, test(slope)) * coarea; }";
    let result = solve_form(weak, &[HELD_ENDS, "load.source=10", "solver.accuracy=1e-6"]);
    assert_close(
        number(&result, "probes.0.value"),
        (1.0f64 + 10.0 * 0.7 * 1.3).sqrt() - 1.0,
        1e-6,
    );

    // A broken field that obeys a nonlinear law: the slope is the hyperbolic sine of the flux.
    let mixed = "Mixed extends Tangential {
        field u;
        field flux: scalar, broken;
        load source;
        energy cell = flux * grad(u)[0] - cosh(flux) - source * u;
        stored = cosh(flux) - 1;
        essential value = u;
    }";
    let result = solve_form(mixed, &[HELD_ENDS, "load.source=2", "solver.accuracy=1e-6"]);
    assert_close(
        number(&result, "probes.0.u"),
        (2f64.cosh() - 0.6f64.cosh()) / 2.0,
        1e-6,
    );
}

#[test]
fn an_override_may_use_what_it_replaces_and_the_order() {
    let form = "Scaled extends LaplaceBeltrami {
        override let slope = 2 * slope;
        output order = p;
        boundary coefficient supply as pump;
        energy boundary += -supply * u * crossing * coarea;
        essential level = u, against supply;
    }";
    let result = solve_form(
        form,
        &[
            "boundary={ left.value = 0, right.pump = 8 }",
            "mesh={ order = 3, cells = 2 }",
        ],
    );
    assert_close(number(&result, "probes.0.value"), 8.0 / 4.0 * 0.7, 1e-10);
    assert_eq!(number(&result, "probes.0.order"), 3.0);
}

#[test]
fn an_override_that_an_inherited_operator_cannot_take_only_drops_that() {
    // The correction of irregular cells takes the gradient of the weight, and this one has none.
    let doubled = "override let weight = 2 * coarea * dot(formula_normal, n);";
    let (folder, mesh) = (Scratch::new(), "mesh={ order = 4, cells = 8 }");
    let model = |statements: &str| {
        let form = format!("Mine extends KirchhoffBeam {{ {statements} }}");
        format!("model={}", folder.write("mine.form", form))
    };
    let found = energy("arcs", &[mesh, &model(doubled)]);
    assert_close(found, 2.0 * energy("arcs", &[mesh]), 1e-6);

    let own = model(&format!("{doubled} operator mine = dot(grad(weight), u);"));
    let refusal = stderr(&run(&["solve", "arcs", "--set", &own]));
    assert!(refusal.contains("has no gradient"), "{refusal}");
}

#[test]
fn a_mistake_is_shown_at_its_line() {
    let folder = Scratch::new();
    let mistakes: [(&str, &[&str]); 8] = [
        (
            "Mine extends LaplaceBeltrami {\n output twice = 2 * slop;\n}",
            &["my.form:2:21", "did you mean `slope`"],
        ),
        (
            "Mine extends LaplaceBeltrami {\n\n output odd = n + 1;\n}",
            &["my.form:3:", "cannot add"],
        ),
        (
            "Mine extends LaplaceBeltrami {\n let a = 1\n}",
            &["my.form:3:", "`;`"],
        ),
        (
            "Mine extends LaplaceBeltrami { let a = (1; }",
            &["my.form:1:", "bracket"],
        ),
        (
            "Mine extends Laplacebeltrami {}",
            &["my.form:1:14", "did you mean `LaplaceBeltrami`"],
        ),
        (
            "Mine extends Beam {}",
            &["my.form:1:1", "`bending_moment`", "`edge_rotation`"],
        ),
        (
            "Mine extends LaplaceBeltrami {\n output height = x[2];\n}",
            &["my.form:2:", "in 2D", "past the end"],
        ),
        (
            "Mine extends LaplaceBeltrami { output root = sqrt(-1 - u^2); }",
            &["output `root`", "not finite"],
        ),
    ];
    for (form, words) in mistakes {
        refused(
            &case_with(&folder, form),
            &[HELD_ENDS, "load.source=1"],
            words,
        );
    }
    refused(
        &folder.path("case.toml"),
        &["model=other.form"],
        &["cannot read", "other.form"],
    );
}

#[test]
fn a_form_past_the_limits_is_refused() {
    let folder = Scratch::new();
    let doubling: String = (0..60)
        .map(|k| format!("let f{}(a) = f{k}(a) + f{k}(sin(a));", k + 1))
        .collect();
    let chain: String = (0..2000)
        .map(|k| format!("let a{} = a{k} + 1;", k + 1))
        .collect();
    let bodies = [
        format!("output deep = {}u{};", "(".repeat(5000), ")".repeat(5000)),
        format!("output long = u{};", " + u".repeat(5000)),
        format!("output signs = {}u;", "-".repeat(5000)),
        format!("let f0(a) = a; {doubling} output wide = f60(u);"),
        format!("let a0 = u; {chain} output last = a2000;"),
        "field many: matrix(60);".to_owned(),
        "// Only words. ".repeat(5000),
    ];
    for body in bodies {
        refused(
            &case_with(
                &folder,
                &format!("Large extends LaplaceBeltrami {{ {body}\n}}"),
            ),
            &[],
            &["limit"],
        );
    }
}

#[test]
fn the_library_takes_the_text_of_a_form() {
    let form =
        "Stiff extends KirchhoffBeam { override let bending_stiffness = 2 * bending_stiffness; }";
    assert_eq!(Model::from_text(form).unwrap().name(), "stiff");
    assert_eq!(
        Model::from_text("Faulty {\n field u;\n energy cell = v;\n}")
            .err()
            .unwrap()
            .line,
        3
    );
    let case = Case::open("straight-beams").unwrap();
    let stiff = case.clone().with_form(form).unwrap().solve().unwrap();
    assert_close(stiff.energy(), case.solve().unwrap().energy() / 2.0, 1e-9);
}

#[test]
fn the_files_of_the_tutorial_give_what_it_says() {
    let folder = Scratch::new();
    let tutorial = std::fs::read_to_string(in_repository("docs/tutorial-forms.md")).unwrap();
    // Each file is a block of code whose first line is a comment with its name.
    for block in tutorial.split("```").skip(1).step_by(2) {
        let (_, text) = block.split_once('\n').unwrap();
        if let Some(name) = text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("// ").or(line.strip_prefix("# ")))
        {
            folder.write(name, text);
        }
    }
    let answers = [
        ("diffusion", "u", "0.61685"),
        ("taut", "displacement.2", "0.0017035"),
        ("film", "u", "0.5"),
    ];
    for (name, result, answer) in answers {
        assert!(tutorial.contains(answer));
        let found = number(
            &solve(&folder.path(&format!("{name}.toml")), &[]),
            &format!("probes.0.{result}"),
        );
        assert_close(found.abs(), answer.parse().unwrap(), 1e-4);
    }
    assert!(stdout(run(&["emit", &folder.path("film.form"), "--math"])).contains("gained_area"));
}
