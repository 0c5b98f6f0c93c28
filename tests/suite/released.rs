//! Forms and calls that a user wrote against version 0.1. They must keep their meaning, so they are never edited.

use crate::common::{assert_close, number};
use bulktrace::forms::{KirchhoffBeam, KirchhoffLoveShell, Tangential};
use bulktrace::{Case, Error, Model, Program, Results, form, kernels};

form! {
    TautBeam extends KirchhoffBeam {
        material tension >= 0;

        let tension_energy = 0.5 * tension * dot(n, grad(u) * frame)[0]^2;
        energy cell += tension_energy * weight;
        stored += tension_energy * weight;
        override residual residual_2 = imbalance + surface_div(tension * outer(n, n * surface_grad(u))), relative to load;
    }
}

form! {
    Diffusion extends Tangential {
        field u: scalar;
        load source;

        let slope = surface_grad(u);
        energy cell = (0.5 * dot(slope, slope) - source * u) * coarea;

        essential value = u;
    }
}

form! {
    Overridden extends KirchhoffBeam {
        material stiffening;
        material copies;
        load swelling;
        load curving;
        load prestress;

        override let membrane_law(strain) = stiffening * young * area * strain;
        override let elastic_stretch = stretch - [[swelling]];
        override let elastic_bend = bend - curving * in_frame(H);
        override let normal_force = membrane_law(elastic_stretch) + [[prestress]];
        override let weight = copies * coarea;
    }
}

// Later versions give each of these names a meaning of their own.
form! {
    OwnNames extends KirchhoffLoveShell {
        material density;
        load gravity;
        load projected;
        boundary coefficient spring;
        boundary coefficient hinge;

        let p = density * gravity + projected;
        let assumed = p;
        let mass = assumed;
        let time = mass;
        energy cell += time * u[2] * weight;
        energy boundary += (spring + hinge) * u[2] * crossing * weight;
        output rotation = 7;
        output volume = 8;
    }
}

fn solve(model: Model, case: &str, settings: &[&str]) -> Result<Results, Error> {
    let case = settings
        .iter()
        .try_fold(Case::open(case)?, |case, setting| case.set(setting))?;
    Program::new().with(model).solve(&case)
}

#[test]
fn the_template_and_the_tutorial_still_run() -> Result<(), Error> {
    let settings = [
        "model=taut-beam",
        "material.tension=5",
        "material.young=1",
        "material.inertia=1",
        "load={ pressure = 'sin(pi*x)' }",
    ];
    let taut = solve(kernels!(TautBeam: Quad 4), "straight-beams", &settings)?;
    assert_close(
        taut.energy(),
        0.25 / (std::f64::consts::PI.powi(4) + 5.0 * std::f64::consts::PI.powi(2)),
        1e-5,
    );

    let case = Case::parse(
        r#"model = "diffusion"
        load.source = 1
        boundary = { left.value = 0, bottom.value = 0 }
        output.probes = [[1, 1]]
        geometry = { level_set = "sqrt(x^2 + y^2)", levels = [1, 2], inside = [1, 1], bounds = { left = "x >= 0", bottom = "y >= 0" } }"#,
    )?;
    let results = Program::new()
        .with(kernels!(Diffusion: Quad 4))
        .solve(&case)?;
    assert_close(
        results.probe(0, "u").unwrap()[0],
        std::f64::consts::PI.powi(2) / 16.0,
        1e-5,
    );
    assert!(
        results.reaction("left").is_some()
            && results.warnings().is_empty()
            && results.to_string().contains("Stored energy")
    );
    Ok(())
}

#[test]
fn overrides_of_the_membrane_keep_their_meaning() -> Result<(), Error> {
    let case = "tests/cases/trust/semicircles.toml";
    let overridden = |settings: &[&str]| {
        let usual = [
            "model=overridden",
            "material.stiffening=1",
            "material.copies=1",
            "output={ probes = [[0, 5]] }",
        ];
        solve(
            kernels!(Overridden: Quad 4),
            case,
            &[&usual, settings].concat(),
        )
    };
    let sag = |results: &Results| results.probe(0, "displacement").unwrap()[1];
    let plain = |settings: &[&str]| {
        number(
            &crate::common::solve(
                case,
                &[&["output={ probes = [[0, 5]] }"], settings].concat(),
            ),
            "probes.0.displacement.1",
        )
    };
    assert_close(
        sag(&overridden(&[
            "material.area=1e-3",
            "material.stiffening=3",
        ])?),
        plain(&["material.area=3e-3"]),
        1e-6,
    );
    assert_close(
        overridden(&["material.copies=2"])?.energy(),
        2.0 * overridden(&[])?.energy(),
        1e-9,
    );
    let warmed = plain(&[
        "model=thermal-beam",
        "material.expansion=1",
        "load={ temperature = 1e-3 }",
    ]);
    assert_close(
        sag(&overridden(&["load={ swelling = 1e-3, curving = 1e-3 }"])?),
        warmed,
        1e-4,
    );
    // The energy is half the stretch times the force, so half of a prestress acts.
    let prestressed = overridden(&[
        "material.young=1e3",
        "material.area=1",
        "load={ prestress = -2 }",
    ])?;
    assert_close(
        sag(&prestressed),
        sag(&overridden(&[
            "material.young=1e3",
            "material.area=1",
            "load={ swelling = 1e-3 }",
        ])?),
        1e-6,
    );
    Ok(())
}

#[test]
fn a_form_keeps_its_own_names() -> Result<(), Error> {
    let (case, coarse) = (
        "tests/cases/members/balconies.toml",
        "mesh={ order = 4, cells = 2 }",
    );
    let own = [
        "model=own-names",
        "material.density=2",
        "load={ gravity = 2.5, projected = 1 }",
        "boundary.edge={ spring = 1.5, hinge = 0.5 }",
    ];
    let results = solve(
        kernels!(OwnNames: Hex 4),
        case,
        &[&own[..], &[coarse, "output.probes=[[1, 1, 4]]"]].concat(),
    )?;
    let plain = crate::common::energy(case, &[coarse, "boundary.edge.force=[0, 0, -2]"]);
    assert_close(results.energy(), plain, 1e-9);
    assert_eq!(
        (results.probe(0, "rotation"), results.probe(0, "volume")),
        (Some(&[7.0][..]), Some(&[8.0][..]))
    );
    Ok(())
}
