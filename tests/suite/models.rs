//! The further models against closed forms, manufactured solutions and their limits.

use crate::common::*;

#[test]
fn each_model_converges_to_the_closed_form_of_its_built_in_case() {
    let cases = [
        ("cartesian-beams", "4,8"),
        ("cartesian-plates", "2,4"),
        ("bedded-beams", "4,8"),
        ("bedded-plates", "2,4"),
        ("thermal-arcs", "4,8"),
        ("thermal-plates", "2,4"),
        ("timoshenko-beams", "4,8"),
        ("mindlin-plates", "2,4"),
        ("reinforced-ring", "4,8"),
        ("reinforced-tube", "2,4"),
        ("diffusion", "2,4"),
    ];
    for (case, cells) in cases {
        let finest = &converge(case, "3", cells, &[])[1];
        let main = if case == "diffusion" {
            "value"
        } else {
            "displacement"
        };
        assert!(
            number(finest, &format!("rates.{main}")) > 3.3,
            "{case}: {finest}"
        );
        assert_below(finest, &format!("errors.{main}"), 2e-3);
        assert_below(finest, "errors.energy", 2e-3);
    }
}

#[test]
fn manufactured_solutions_converge() {
    let plane = "exact={ manufactured = true, displacement = ['sin(x) * y', 'cos(x + y)'] }";
    let solid =
        "exact={ manufactured = true, displacement = ['sin(x) * y', 'cos(y + z)', 'x * z^2'] }";
    let studies: [(&str, &str, &[&str]); 5] = [
        ("cantilevers", "4,8", &[plane]),
        ("cantilevers", "4,8", &[plane, "model=timoshenko-beam"]),
        (
            "reinforced-ring",
            "4,8",
            &[
                plane,
                "material.inertia=1e-4",
                "boundary.lower={ support = 'pinned' }",
            ],
        ),
        ("wavy-shells", "2,4", &[solid]),
        (
            "reinforced-tube",
            "2,4",
            &[solid, "material.thickness=0.05", "material.young=1e3"],
        ),
    ];
    for (case, cells, settings) in studies {
        let finest = &converge(case, "3", cells, settings)[1];
        assert!(
            number(finest, "rates.displacement") > 3.0,
            "{case}: {finest}"
        );
        assert_below(finest, "errors.displacement", 1e-2);
    }
}

#[test]
fn shearing_members_approach_kirchhoff_as_they_get_thin() {
    let gap = |case: &str, model: &str, settings: &[&str]| {
        energy(case, &[settings, &[model]].concat()) / energy(case, settings) - 1.0
    };
    let beams = ["1e-3", "1e-5"].map(|inertia| {
        gap(
            "cantilevers",
            "model=timoshenko-beam",
            &["mesh.order=5", &format!("material.inertia={inertia}")],
        )
    });
    let shells = ["0.1", "0.01"].map(|thickness| {
        let settings = [
            "mesh={ order = 5, cells = 6, level_order = 2 }",
            "boundary.rim.support=clamped",
            &format!("material.thickness={thickness}"),
        ];
        gap("wavy-shells", "model=reissner-mindlin-shell", &settings)
    });
    for [thick, thin] in [beams, shells] {
        assert!(
            thick > 0.0 && thin.abs() < thick / 10.0,
            "{thick:e}, then {thin:e}"
        );
    }
}

#[test]
fn reinforcement_has_both_limits() {
    let no_matrix = [
        "model=reinforced-plane",
        "material.members=3",
        "material.matrix_young=0",
        "material.matrix_poisson=0",
    ];
    assert_close(energy("arcs", &no_matrix), 3.0 * 3.49511413801986e-2, 1e-8);
    // With no hoops the closed forms of these cases are Lamé's.
    for case in ["reinforced-ring", "reinforced-tube"] {
        assert_below(
            &solve(case, &["material.members=0", "define.hoop=0"]),
            "errors.energy",
            1e-6,
        );
    }
    let no_matrix = [
        "model=reinforced-solid",
        "material.members=1",
        "material.matrix_young=0",
        "material.matrix_poisson=0",
    ];
    assert_close(energy("plates", &no_matrix), 8.512552623592e-4, 1e-6);
}

#[test]
fn a_member_that_is_free_to_grow_stores_no_heat_energy() {
    let free = solve(
        "thermal-arcs",
        &[
            "boundary={ top.support = 'clamped' }",
            "load={ temperature = 30 }",
            "output.probes=[[1.5, 0]]",
        ],
    );
    assert_close(number(&free, "probes.0.displacement.0"), 1.5 * 3e-4, 1e-6);
    assert_below(&free, "energy", 1e-12);
}
