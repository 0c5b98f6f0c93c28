//! The paper's rates of convergence.

use crate::common::*;

/// Checks the rates on the arcs, for the model with its whole membrane energy and for the default one.
///
/// The cure of locking takes the leading term out of some errors, and what is left needs finer meshes to show its rate.
/// So an error of the default model may instead lie below that of the other, which has the rate.
fn check_rates(shape: &str, order: u32, cells: &str, least_rates: &[(&str, f64)]) {
    let finest = |model: &str| {
        let settings = [format!("mesh.shape={shape}"), format!("model={model}")];
        converge(
            "arcs",
            &order.to_string(),
            cells,
            &[&settings[0], &settings[1]],
        )
        .remove(1)
    };
    let locking = finest(in_repository("tests/forms/locking.form").to_str().unwrap());
    let cured = finest("kirchhoff-beam");
    for &(name, least) in least_rates {
        let rate = |run| number(run, &format!("rates.{name}"));
        let error = |run| number(run, &format!("errors.{name}"));
        assert!(rate(&locking) > least, "{shape} {name} in {locking}");
        assert!(
            rate(&cured) > least || error(&cured) < error(&locking),
            "{shape} {name} in {cured}"
        );
    }
}

fn rates_of_the_paper(order: u32) -> [(&'static str, f64); 7] {
    let p = f64::from(order);
    let rates = [
        ("displacement", p + 1.0),
        ("moment", p + 1.0),
        ("normal_force", p),
        ("shear_force", p),
        ("residual_1", p - 1.0),
        ("residual_2", p - 1.0),
        ("energy", 2.0 * p),
    ];
    rates.map(|(name, rate)| (name, 0.9 * rate))
}

#[test]
fn arcs_converge_at_the_rates_of_the_paper() {
    for (shape, order, cells) in [
        ("quad", 2, "32,64"),
        ("quad", 3, "8,16"),
        ("tri", 3, "8,16"),
        ("tri", 4, "8,16"),
    ] {
        check_rates(shape, order, cells, &rates_of_the_paper(order));
    }
}

#[test]
fn quadrilaterals_of_order_four_keep_their_rates_on_fine_meshes() {
    let finest = &converge("arcs", "4", "32,64", &[])[1];
    let [fields @ .., _energy] = rates_of_the_paper(4);
    for (name, least) in fields {
        assert!(
            number(finest, &format!("rates.{name}")) > least,
            "{name} in {finest}"
        );
    }
    // The energy is down to rounding on both meshes, so it has no rate.
    assert_below(finest, "errors.energy", 1e-11);
}

/// Displacement and moment stay up to one order short of the paper's rate here. The verification page says why.
#[test]
fn fine_triangles_keep_converging() {
    for order in [2, 3] {
        let p = f64::from(order);
        let rates = [
            ("displacement", p),
            ("moment", p),
            ("shear_force", p),
            ("residual_2", p - 1.1),
            ("energy", 1.9 * p),
        ];
        check_rates("tri", order, "32,64", &rates);
    }
}

#[test]
fn facets_that_lie_in_a_level_set_but_for_noise_tie_nothing() {
    let mesh = "mesh={ file = 'NAME' }".replace(
        "NAME",
        in_repository("tests/meshes/sector-v4b.msh")
            .to_str()
            .unwrap(),
    );
    for (noise, limit) in [(0.0, 1e-6), (1e-9, 1e-6), (1e-7, 1e-6), (1e-5, 4e-5)] {
        let geometry = format!("geometry={{ level_set = 'r + {noise:e} * sin(1000*x + 777*y)' }}");
        assert_below(&solve("arcs", &[&mesh, &geometry]), "errors.energy", limit);
    }
}

#[test]
fn straight_beams_show_the_rates_without_locking() {
    let exact = "exact={ manufactured = true, displacement = [0, 'sin(3*x) * exp(y)'] }";
    for order in [3, 4, 5] {
        let (finest, p) = (
            &converge("straight-beams", &order.to_string(), "4,8", &[exact])[1],
            f64::from(order),
        );
        for (name, expected) in [
            ("displacement", p + 1.0),
            ("moment", p + 1.0),
            ("shear_force", p),
        ] {
            assert!(
                number(finest, &format!("rates.{name}")) > expected - 0.3,
                "{name} in {finest}"
            );
        }
    }
}

#[test]
fn the_printed_equations_converge_to_the_default_answers() {
    for (case, model, meshes) in [
        ("circular-beams", "kirchhoff-beam", [8, 16]),
        ("wavy-shells", "kirchhoff-love-shell", [2, 4]),
    ] {
        let [coarse, fine] = meshes.map(|cells| {
            let [default, printed] = ["", "-cartesian"].map(|suffix| {
                energy(
                    case,
                    &[
                        &format!("model={model}{suffix}"),
                        "mesh.order=4",
                        &format!("mesh.cells={cells}"),
                        &format!("mesh.layers={}", cells / 2),
                    ],
                )
            });
            (printed / default - 1.0).abs()
        });
        assert!(
            fine < coarse / 4.0 && fine < 1e-4,
            "{case}: {coarse:e}, then {fine:e}"
        );
    }
}

#[test]
fn reduced_orders_are_the_default_where_they_are_better() {
    let error = |case: &str, settings: &[&str]| number(&solve(case, settings), "errors.energy");
    let plates = ["mesh.shape=tet", "mesh.order=3", "mesh.layers=1"];
    assert!(
        5.0 * error("plates", &plates)
            < error(
                "plates",
                &[&plates[..], &["mesh.reduced_order=false"]].concat()
            )
    );
    let beams = "cases/circular-beams-gmsh.toml";
    assert!(5.0 * error(beams, &[]) < error(beams, &["mesh.reduced_order=true"]));
}

#[test]
fn residuals_fall_without_an_exact_solution() {
    let runs = converge("wavy-shells", "3,5", "2", &["exact={}", "mesh.skew=0"]);
    assert!(runs[0]["errors"].get("energy").is_none());
    for name in ["errors.residual_1", "errors.residual_2"] {
        assert!(
            number(&runs[1], name) < number(&runs[0], name) / 2.0,
            "{runs:?}"
        );
    }
}
