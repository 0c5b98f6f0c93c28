//! Every kernel against the interpreter of its form as written, on distorted curved cells.

use crate::common::Random;
use bulktrace_codegen::description::{Description, Instructions, Program};
use bulktrace_codegen::{CoefficientDerivative, interpret};
use bulktrace_elements::layout::Across;
use bulktrace_kernels::{
    Batch, BatchSpace, Cell, Coefficients, Condensing, Element, Fault, Kernel, Target, Workspace,
    forms,
};
use std::mem::discriminant;

/// Coefficients from 0.1 to 0.45, which suits them all, that vary in space.
struct Varying;

impl Coefficients for Varying {
    fn constant(&self, _: usize, _: Option<(usize, usize)>) -> Option<f64> {
        None
    }

    fn sample(
        &self,
        slot: usize,
        derivative: CoefficientDerivative,
        _: Option<(usize, usize)>,
        points: &[[f64; 4]],
        values: &mut [f64],
    ) -> Result<(), Fault> {
        assert_eq!(derivative, [0; 4]);
        for (value, [x, y, z, c]) in values.iter_mut().zip(points) {
            *value = 0.3 + 0.1 * (slot as f64 + x - 2.0 * y + z * c).sin();
        }
        Ok(())
    }

    /// Too long, so that they never pass for those beyond a fold.
    fn formula_normals(&self, points: &[[f64; 4]], normals: &mut [[f64; 3]]) {
        for (normal, [x, y, z, _]) in normals.iter_mut().zip(points) {
            *normal = [0.6 * (x + z).sin(), 1.0 + 0.4 * y, 1.0];
        }
    }
}

pub fn curved_cell(element: &Element) -> Cell<'static> {
    let solid = f64::from(element.form.dimension == 3);
    let node = |[a, b, c]: [f64; 3]| {
        let [x, y, z] = [
            a + 0.2 * b + 0.08 * b * b - 0.05 * a * c,
            0.9 * b + 0.07 * a * a + 0.1 * c,
            solid * (1.1 * c + 0.06 * a * b),
        ];
        [x, y, z, 0.3 * x + y + 2.0 * z + 0.2 * (x + y).sin()]
    };
    Cell {
        index: 0,
        nodes: element
            .layout
            .geometry
            .points()
            .into_iter()
            .map(node)
            .collect(),
        origin: [0.0; 4],
        axis: [1.0, 0.0, 0.0],
        size: 0.9,
        width: 1.1,
        is_irregular: false,
        corners: [None; 4],
        across: element.layout.order % element.form.dimension,
        sides: [1.0, -1.0, -1.0, 1.0, 1.0, -1.0],
        on_boundary: [true, false, true, false, false, false],
        pivot: [0.0, 0.0, 0.0, 1.0],
        coefficients: &Varying,
    }
}

/// `vᵀ K v` as a function of `v`, for the kernel's condensed matrix.
fn quadratic_form(element: &Element, cell: &Cell) -> impl Fn(&[f64]) -> f64 + use<> {
    let size = element.layout.unknowns - element.layout.broken;
    let (places, mut matrix) = (Vec::from_iter(0..size as u32), vec![0.0; size * size]);
    let target = &mut Target {
        places: &places,
        matrix: &mut matrix,
        stride: size,
    };
    match Batch::new(
        element,
        std::slice::from_ref(cell),
        &mut BatchSpace::default(),
    ) {
        Some(mut batch) => batch.matrices(Condensing::Broken).unwrap().write(0, target),
        None => drop(Workspace::default().write(element, cell, target).unwrap()),
    }
    move |v: &[f64]| {
        let column = |j: usize| {
            v[j] * (j..size)
                .map(|i| matrix[j * size + i] * v[i] * if i == j { 1.0 } else { 2.0 })
                .sum::<f64>()
        };
        (0..size).map(column).sum()
    }
}

fn interpreted(element: &Element, cell: &Cell, programs: &[Program; 3], unknowns: &[f64]) -> f64 {
    element
        .patches(cell)
        .map(|(region, sampler)| {
            sampler
                .run(&programs[region as usize], unknowns)
                .unwrap()
                .sum(0)
        })
        .sum()
}

fn kernels() -> impl Iterator<Item = (&'static Description, Kernel)> {
    let all = forms::models()
        .into_iter()
        .flat_map(|model| model.kernels().to_vec());
    all.map(|kernel| (kernel.form.description(), kernel))
}

#[test]
fn matrices_and_forces_are_the_derivatives_of_the_form_as_written() {
    let mut random = Random(1);
    let ways = |(form, kernel): (&'static Description, Kernel)| {
        // Both ways run the same loops at every order, so the large kernels of the further shells take only one.
        let is_large =
            form.dimension == 3 && kernel.order > 3 && form.name != "kirchhoff-love-shell";
        let ways = [(Instructions::Widest, true), (Instructions::Scalar, false)].into_iter();
        ways.take(if is_large { 1 } else { 2 })
            .map(move |way| ((form, kernel.clone()), way))
    };
    // The other models have no matrix of their own, and `operators.rs` compares theirs.
    for ((form, kernel), (instructions, reduced)) in kernels()
        .filter(|(form, _)| form.algebra.has_kernels())
        .flat_map(ways)
    {
        let (element, programs) = (
            Element::new(&kernel, reduced, Across::Full, instructions),
            interpret(form).unwrap(),
        );
        let (cell, count, broken) = (
            curved_cell(&element),
            element.layout.unknowns,
            element.layout.broken,
        );
        let [motion, mut direction] =
            [0; 2].map(|_| (0..count).map(|_| random.signed()).collect::<Vec<f64>>());
        // Projected fields are not free to vary.
        element.project(&cell, &mut direction).unwrap();
        let label = format!(
            "{} {:?} {} {instructions:?}",
            form.name, kernel.shape, kernel.order
        );

        // Central differences are exact for a quadratic.
        let [(ahead, forces), (behind, _), (at_rest, _)] = [1.0, -1.0, 0.0].map(|factor| {
            let mut unknowns: Vec<f64> = motion.iter().map(|value| factor * value).collect();
            let forces = element
                .respond(
                    &cell,
                    None,
                    &element.loads(&cell, None).unwrap(),
                    &mut unknowns,
                )
                .unwrap();
            (unknowns, forces)
        });
        let potential = |unknowns: &[f64]| interpreted(&element, &cell, &programs, unknowns);
        let (expected, found) = (
            potential(&ahead) + potential(&behind) - 2.0 * potential(&at_rest),
            quadratic_form(&element, &cell)(&motion[broken..]),
        );
        assert!(
            (found / expected - 1.0).abs() < 1e-9,
            "{label}: matrix {found} against {expected}"
        );

        let [plus, minus] = [1.0, -1.0].map(|step| {
            potential(
                &ahead
                    .iter()
                    .zip(&direction)
                    .map(|(a, d)| a + step * d)
                    .collect::<Vec<f64>>(),
            )
        });
        let work: f64 = forces
            .iter()
            .zip(&direction)
            .map(|(force, d)| force * d)
            .sum();
        assert!(
            (work - (plus - minus) / 2.0).abs() < 1e-9 * expected.abs(),
            "{label}: forces {work} against {}",
            (plus - minus) / 2.0
        );
    }
}

#[test]
fn a_cell_that_follows_the_levels_has_the_same_matrix_level_by_level() {
    let (mut random, mut stacked) = (Random(7), 0);
    let of_shells = kernels().filter(|(form, own)| {
        form.algebra.has_kernels() && own.shape == bulktrace_elements::Shape::Hex
    });
    for (form, kernel) in of_shells.filter(|(_, own)| own.order < 5) {
        let element = &Element::new(&kernel, false, Across::Full, Instructions::Widest);
        let (last, mut cell) = (form.dimension - 1, curved_cell(element));
        for (node, point) in cell.nodes.iter_mut().zip(element.layout.geometry.points()) {
            node[3] = point[last] + 0.2 * point[last].powi(2);
        }
        cell.across = last;
        cell.sides[2 * last..].fill(0.0);
        cell.on_boundary[2 * last..].fill(false);
        let (broken, count) = (element.layout.broken, element.layout.unknowns);
        let size = count - broken;
        // The rows are reversed, and the first unknown is held.
        let mut places = Vec::from_iter((0..size as u32).rev());
        places[0] = bulktrace_kernels::NOWHERE;
        let mut matrix = vec![0.0; size * size];
        let target = &mut Target {
            places: &places,
            matrix: &mut matrix,
            stride: size,
        };
        if Workspace::default()
            .write(element, &cell, target)
            .unwrap()
            .is_some()
        {
            continue;
        }
        stacked += 1;
        let mut unknowns = Vec::from_iter((0..count).map(|_| random.signed()));
        unknowns[broken] = 0.0;
        let forces = element
            .respond(&cell, None, &vec![0.0; count], &mut unknowns)
            .unwrap();
        let largest = forces
            .iter()
            .fold(0.0, |most: f64, own| most.max(own.abs()));
        for row in 0..size - 1 {
            let entry = |column: usize| matrix[row.min(column) * size + row.max(column)];
            let product: f64 = (0..size - 1)
                .map(|own| entry(own) * unknowns[count - 1 - own])
                .sum();
            let gap = (product - forces[count - 1 - row]).abs();
            assert!(
                gap < 1e-10 * largest,
                "{} {}: {gap}",
                form.name,
                kernel.order
            );
        }
    }
    assert!(stacked >= 10, "{stacked}");
}

/// The least of the cell's energy over the rotations of its facets, by conjugate gradients.
fn relaxed_energy(element: &Element, cell: &Cell, mut unknowns: Vec<f64>) -> f64 {
    let (broken, count) = (element.layout.broken, unknowns.len());
    let first = element
        .layout
        .blocks
        .iter()
        .find(|block| block.face.is_some())
        .unwrap()
        .unknowns
        .start;
    let forces = |unknowns: &[f64]| {
        let all = element
            .respond(cell, None, &vec![0.0; count], &mut unknowns.to_vec())
            .unwrap();
        (0..count)
            .map(|k| if k < first { 0.0 } else { all[k] })
            .collect::<Vec<f64>>()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut residual = forces(&unknowns);
    let (mut search, start) = (residual.clone(), dot(&residual, &residual));
    for _ in 0..2000 {
        let (image, before) = (forces(&search), dot(&residual, &residual));
        if before <= 1e-22 * start {
            break;
        }
        let step = before / dot(&search, &image);
        unknowns
            .iter_mut()
            .zip(&search)
            .for_each(|(value, search)| *value -= step * search);
        residual
            .iter_mut()
            .zip(&image)
            .for_each(|(value, image)| *value -= step * image);
        let ratio = dot(&residual, &residual) / before;
        search
            .iter_mut()
            .zip(&residual)
            .for_each(|(search, residual)| *search = residual + ratio * *search);
    }
    quadratic_form(element, cell)(&unknowns[broken..])
}

#[test]
fn rigid_motions_cost_no_energy() {
    for (form, kernel) in kernels().filter(|(form, kernel)| {
        ["kirchhoff-beam", "kirchhoff-love-shell"].contains(&form.name) && kernel.order <= 4
    }) {
        let element = Element::new(&kernel, false, Across::Full, Instructions::Widest);
        let solid = f64::from(form.dimension == 3);
        let motion = |cell: &Cell, field: &dyn Fn([f64; 4]) -> [f64; 3]| {
            let mut unknowns = vec![0.0; element.layout.broken];
            unknowns.extend(
                (0..form.dimension)
                    .flat_map(|axis| cell.nodes.iter().map(move |&node| field(node)[axis])),
            );
            unknowns.resize(element.layout.unknowns, 0.0);
            unknowns
        };
        let turn = |[x, y, z, _]: [f64; 4]| [0.5 * z - y, x - 0.7 * z, solid * (0.7 * y - 0.5 * x)];
        // The springs on a boundary would resist.
        let curved = Cell {
            on_boundary: [false; 6],
            ..curved_cell(&element)
        };
        let scale = relaxed_energy(
            &element,
            &curved,
            motion(&curved, &|[x, y, z, _]| [x, y, z]),
        );
        assert!(scale > 1e-3);
        assert!(
            relaxed_energy(&element, &curved, motion(&curved, &|_| [1.0, -2.0, 3.0])).abs()
                < 1e-10 * scale
        );
        // On a curved facet the rotation is no polynomial, so a turn leaves the little that the stabiliser stores.
        let turned = relaxed_energy(&element, &curved, motion(&curved, &turn));
        assert!(
            turned.abs() < 1e-8 * scale,
            "{} {:?} {}: {turned:e}",
            form.name,
            kernel.shape,
            kernel.order
        );
    }
}

#[test]
fn operations_grow_with_order_as_sum_factorisation_promises() {
    for model in forms::models()
        .iter()
        .filter(|model| ["kirchhoff-beam", "kirchhoff-love-shell"].contains(&model.name()))
    {
        for pair in model
            .kernels()
            .windows(2)
            .filter(|pair| pair[0].shape == pair[1].shape && pair[0].order >= 3)
            // Each strategy has its own law of growth.
            .filter(|pair| discriminant(&pair[0].strategy) == discriminant(&pair[1].strategy))
        {
            let (shape, line) = (pair[0].shape, pair[0].order as f64 + 1.0);
            let exponent = (pair[1].operations as f64 / pair[0].operations as f64).ln()
                / ((line + 1.0) / line).ln();
            let bound = if shape.is_simplex() {
                3 * shape.dimension()
            } else {
                2 * shape.dimension() + 1
            };
            assert!(
                exponent > 1.0 && exponent <= bound as f64,
                "{shape:?} {}: exponent {exponent}",
                pair[0].order
            );
        }
    }
}
