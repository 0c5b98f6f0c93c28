//! The forces and the tangents of the operators that are derived at run time, on distorted curved cells.

use crate::common::Random;
use crate::kernels::curved_cell;
use bulktrace_codegen::OperatorName;
use bulktrace_codegen::description::{Algebra, Instructions};
use bulktrace_elements::Shape;
use bulktrace_elements::layout::Across;
use bulktrace_kernels::{CellOperator, Element, Kernel, Memory, Model, Sampler, forms};
use faer::{ColRef, MatRef};

fn model(name: &str) -> Model {
    forms::models()
        .into_iter()
        .find(|model| model.name() == name)
        .unwrap()
}

fn nonlinear(name: &str, shape: Shape, order: usize) -> Kernel {
    model(name)
        .nonlinear(shape.dimension())
        .unwrap()
        .any_kernel(shape, order)
        .unwrap()
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| value.abs().max(most))
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], tolerance: f64, label: &str) {
    let error =
        largest(found.iter().zip(expected).map(|(a, b)| a - b)) / largest(expected.iter().copied());
    assert!(error < tolerance, "{label}: off by {error:e}");
}

/// The tangent, applied and as a matrix, against central differences of the forces.
fn check_tangent(kernel: &Kernel, name: OperatorName, across: Across, random: &mut Random) {
    const STEP: f64 = 1e-6;
    let element = Element::new(kernel, true, across, Instructions::Widest);
    let (mut cell, operator) = (curved_cell(&element), element.operator(name).unwrap());
    if across != Across::Full {
        // The last two faces lie in level sets.
        cell.sides[2 * (element.form.dimension - 1)..].fill(0.0);
    }
    let on_cell = CellOperator::new(&element, &operator, &cell);
    let (count, first) = (element.layout.unknowns, element.layout.projected);
    let amplitude = 0.2 / kernel.order.pow(2) as f64;
    let [earlier, mut state, mut direction] =
        [0; 3].map(|_| Vec::from_iter((0..count).map(|_| amplitude * random.signed())));
    let memory = on_cell.renewed(&earlier, &Memory::default()).unwrap();
    let forces = |step: f64| {
        let mut moved: Vec<f64> = state
            .iter()
            .zip(&direction)
            .map(|(value, change)| value + step * change)
            .collect();
        on_cell.project(&mut moved).unwrap();
        on_cell.forces(&moved, &memory).unwrap()
    };
    let [ahead, behind, here] = [STEP, -STEP, 0.0].map(forces);
    let differences: Vec<f64> = ahead
        .iter()
        .zip(&*behind)
        .map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP))
        .collect();

    on_cell.project(&mut state).unwrap();
    let tangent = on_cell.tangent(&state, &memory, &here).unwrap();
    let label = format!(
        "{} {:?} {} {across:?}",
        element.form.name, kernel.shape, kernel.order
    );
    let applied = on_cell.apply(&tangent, &mut direction);
    assert_same(&applied, &differences, 1e-7, &label);
    let mut entries = vec![0.0; count * count];
    on_cell.add_matrix(&tangent, 1.0, &mut entries);
    let matrix = MatRef::from_column_major_slice(&entries, count, count);
    let product: Vec<f64> = (matrix * ColRef::from_slice(&direction))
        .iter()
        .copied()
        .collect();
    assert_same(&product[first..], &applied[first..], 1e-11, &label);
}

#[test]
fn tangents_are_the_derivatives_of_the_forces() {
    let mut random = Random(2);
    let beams = [
        "kirchhoff-beam",
        "timoshenko-beam",
        "thermal-beam",
        "reinforced-plane",
    ];
    let shells = ["kirchhoff-love-shell", "reissner-mindlin-shell"];
    let cells = beams
        .map(|name| (name, [Shape::Tri, Shape::Quad]))
        .into_iter()
        .chain(shells.map(|name| (name, [Shape::Tet, Shape::Hex])));
    for (name, shapes) in cells {
        for shape in shapes {
            check_tangent(
                &nonlinear(name, shape, 3),
                OperatorName::Equations,
                Across::Full,
                &mut random,
            );
        }
        check_tangent(
            &nonlinear(name, shapes[1], 4),
            OperatorName::Equations,
            Across::Level(0.3, 1.0),
            &mut random,
        );
        check_tangent(
            &model(name).any_kernel(shapes[1], 2).unwrap(),
            OperatorName::Declared("mass"),
            Across::Full,
            &mut random,
        );
    }
    for kernel in model("advection-diffusion").kernels() {
        check_tangent(kernel, OperatorName::Equations, Across::Full, &mut random);
    }
}

#[test]
fn derived_forces_are_those_of_the_kernels() {
    let mut random = Random(3);
    for model in forms::models() {
        let kernel = model
            .any_kernel(model.kernels().last().unwrap().shape, 3)
            .unwrap();
        let element = Element::new(&kernel, true, Across::Full, Instructions::Widest);
        if !element.form.algebra.has_kernels() {
            continue;
        }
        let (cell, operator) = (
            curved_cell(&element),
            element.operator(OperatorName::Equations).unwrap(),
        );
        let mut state: Vec<f64> = (0..element.layout.unknowns)
            .map(|_| random.signed())
            .collect();
        let expected = element
            .respond(
                &cell,
                None,
                &element.loads(&cell, None).unwrap(),
                &mut state,
            )
            .unwrap();
        let found = CellOperator::new(&element, &operator, &cell)
            .forces(&state, &Memory::default())
            .unwrap();
        let first = element.layout.projected;
        assert_same(&found[first..], &expected[first..], 1e-10, model.name());
    }
}

#[test]
fn a_large_rigid_rotation_neither_stretches_nor_bends() {
    // Turning about z by this angle, and then in space about x by it.
    let (sine, cosine) = 2.5f64.sin_cos();
    for (name, shape) in [
        ("kirchhoff-beam", Shape::Quad),
        ("kirchhoff-love-shell", Shape::Hex),
        ("kirchhoff-love-shell", Shape::Tet),
    ] {
        let element = Element::new(
            &nonlinear(name, shape, 3),
            false,
            Across::Full,
            Instructions::Widest,
        );
        let (cell, form) = (curved_cell(&element), element.form);
        let strains = |scale: f64| {
            let moved = |[x, y, z, _]: [f64; 4]| {
                let [x, y] = [cosine * x - sine * y, sine * x + cosine * y];
                if form.dimension == 2 {
                    [x, y, z]
                } else {
                    [x, cosine * y - sine * z, sine * y + cosine * z]
                }
            };
            let mut unknowns = vec![0.0; element.layout.broken];
            for axis in 0..form.dimension {
                unknowns.extend(
                    cell.nodes
                        .iter()
                        .map(|&node| scale * moved(node)[axis] - node[axis]),
                );
            }
            unknowns.resize(element.layout.unknowns, 0.0);
            element.project(&cell, &mut unknowns).unwrap();
            let sampler = Sampler::new(&element, element.quadrature(None), &cell);
            // With no moment, the first residual is the change of curvature.
            [&form.stored, &form.residual_squares]
                .map(|program| sampler.run(program, &unknowns).unwrap().sum(0))
        };
        for (rigid, inflated) in strains(1.0).into_iter().zip(strains(1.1)) {
            assert!(
                inflated > 1e-6 && rigid.abs() < 1e-22 * inflated,
                "{name}: {rigid:e} against {inflated:e}"
            );
        }
    }
}

#[test]
fn the_models_of_structures_are_known_to_be_definite() {
    for model in forms::models() {
        let expected = if model.name() == "advection-diffusion" {
            Algebra::Unsymmetric
        } else {
            Algebra::Definite
        };
        assert!(
            model
                .kernels()
                .iter()
                .all(|kernel| kernel.form.description().algebra == expected),
            "{}",
            model.name()
        );
    }
}
