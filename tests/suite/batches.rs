//! Kernels that keep a cell in each lane, against those that take one cell at a time.

use crate::common::Random;
use crate::kernels::curved_cell;
use bulktrace_codegen::description::Instructions;
use bulktrace_codegen::{CoefficientDerivative, OperatorName};
use bulktrace_elements::Shape;
use bulktrace_elements::layout::Across;
use bulktrace_kernels::{
    Batch, BatchSpace, Cell, CellOperator, Coefficients, Condensing, Element, Fault, Memory,
    Target, Workspace, forms, read_lane,
};

/// One value that suits every coefficient.
struct Uniform;

impl Coefficients for Uniform {
    fn constant(&self, _: usize, _: Option<(usize, usize)>) -> Option<f64> {
        Some(0.3)
    }

    fn sample(
        &self,
        _: usize,
        _: CoefficientDerivative,
        _: Option<(usize, usize)>,
        _: &[[f64; 4]],
        values: &mut [f64],
    ) -> Result<(), Fault> {
        values.fill(0.3);
        Ok(())
    }
}

/// Those of the built-in models that go into lanes, in the bulk and on one level.
fn small_elements() -> Vec<Element> {
    let mut elements = Vec::new();
    for kernel in forms::models().iter().flat_map(|model| model.kernels()) {
        let on_level = (!kernel.shape.is_simplex()).then_some(Across::Level(0.3, 0.4));
        for across in [Across::Full].into_iter().chain(on_level) {
            elements.push(Element::new(kernel, true, across, Instructions::Widest));
        }
    }
    elements.retain(|element| element.form.algebra.has_kernels() && element.batch_size() > 1);
    assert!(elements.len() > 50);
    elements
}

/// Five cells, which differ in shape, in the axis that crosses the members, and in which faces have integrals.
fn unlike_cells(element: &Element) -> Vec<Cell<'static>> {
    let is_level = element.layout.across != Across::Full;
    let (dimension, faces) = (element.form.dimension, element.layout.shape.faces().len());
    let cell = |index: usize| {
        let mut cell = Cell {
            index,
            ..curved_cell(element)
        };
        cell.nodes
            .iter_mut()
            .for_each(|node| node[0] *= 1.0 + 0.1 * index as f64);
        cell.across = if is_level {
            dimension - 1
        } else {
            index % dimension
        };
        cell.on_boundary = std::array::from_fn(|face| face == index % 2 && index > 1);
        if is_level {
            cell.sides[faces - 2..].fill(0.0);
        } else {
            cell.sides[index % faces] = 0.0;
        }
        cell
    };
    (0..5).map(cell).collect()
}

/// The same with straight edges, flat members and uniform coefficients.
fn affine_cells(element: &Element) -> Vec<Cell<'static>> {
    let solid = f64::from(element.form.dimension == 3);
    let straighten = |cell: Cell<'static>| {
        let node = |[a, b, c]: [f64; 3]| {
            let [x, y, z] = [
                a + 0.1 * cell.index as f64 * b,
                0.9 * b + 0.1 * c,
                solid * (1.1 * c + 0.2 * a),
            ];
            [x, y, z, 0.3 * x + y + 2.0 * z]
        };
        let nodes = element.layout.geometry.points().into_iter().map(node);
        Cell {
            nodes: nodes.collect(),
            coefficients: &Uniform,
            ..cell
        }
    };
    unlike_cells(element).into_iter().map(straighten).collect()
}

#[track_caller]
fn assert_close(element: &Element, what: &str, found: &[f64], expected: &[f64]) {
    let scale = expected
        .iter()
        .fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let (name, layout) = (element.form.name, &element.layout);
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= 1e-9 * scale,
            "{what} of {name} {:?} {} {:?}: {found} against {expected}",
            layout.shape,
            layout.order,
            layout.across
        );
    }
}

/// What `write` gives for a matrix over all kept unknowns.
fn matrix_of(element: &Element, write: impl FnOnce(&mut Target)) -> Vec<f64> {
    let size = element.layout.unknowns - element.layout.broken;
    let (places, mut matrix) = (Vec::from_iter(0..size as u32), vec![0.0; size * size]);
    write(&mut Target {
        places: &places,
        matrix: &mut matrix,
        stride: size,
    });
    matrix
}

#[test]
fn each_lane_has_the_matrix_and_the_loads_of_its_own_cell() {
    let (mut space, mut workspace) = (BatchSpace::default(), Workspace::default());
    for element in &small_elements() {
        for cells in [unlike_cells(element), affine_cells(element)] {
            let mut batch = Batch::new(element, &cells, &mut space).unwrap();
            let mut matrices = batch.matrices(Condensing::Broken).unwrap();
            for (lane, cell) in cells.iter().enumerate() {
                let found = matrix_of(element, |target| matrices.write(lane, target));
                let expected = matrix_of(element, |target| {
                    drop(workspace.write(element, cell, target).unwrap())
                });
                assert_close(element, "matrix", &found, &expected);
            }
            let (loads, mut found) = (
                batch.loads(None).unwrap(),
                vec![0.0; element.layout.unknowns],
            );
            for (lane, cell) in cells.iter().enumerate() {
                read_lane(loads, lane, &mut found);
                assert_close(
                    element,
                    "loads",
                    &found,
                    &element.loads(cell, None).unwrap(),
                );
            }
        }
    }
}

#[test]
fn each_lane_responds_as_its_own_cell_does() {
    let (mut space, mut random) = (BatchSpace::default(), Random(3));
    for element in &small_elements() {
        let (cells, count) = (unlike_cells(element), element.layout.unknowns);
        let mut batch = Batch::new(element, &cells, &mut space).unwrap();
        let mut given = Vec::new();
        let [unknowns, loads] = batch.state();
        for lane in 0..cells.len() {
            let [mut own, forces] =
                [0; 2].map(|_| Vec::from_iter((0..count).map(|_| random.signed())));
            own[..element.layout.broken].fill(0.0);
            for index in 0..count {
                unknowns[index].0[lane] = own[index];
                loads[index].0[lane] = forces[index];
            }
            given.push((own, forces));
        }
        let laws = batch.laws().unwrap();
        let ([unknowns, forces], mut found) = (batch.respond(&laws), vec![0.0; count]);
        for (lane, (mut own, loads)) in given.into_iter().enumerate() {
            let expected = element
                .respond(&cells[lane], None, &loads, &mut own)
                .unwrap();
            read_lane(forces, lane, &mut found);
            assert_close(element, "forces", &found, &expected);
            read_lane(unknowns, lane, &mut found);
            assert_close(element, "unknowns", &found, &own);
        }
    }
}

#[test]
fn nonlinear_forces_and_tangents_in_lanes_are_those_of_single_cells() {
    let models = forms::models();
    let beam = models
        .iter()
        .find(|model| model.name() == "kirchhoff-beam")
        .unwrap();
    let (beam, mut space, mut random) =
        (beam.nonlinear(2).unwrap(), BatchSpace::default(), Random(5));
    for (shape, across) in [
        (Shape::Tri, Across::Full),
        (Shape::Quad, Across::Full),
        (Shape::Quad, Across::Level(0.3, 0.4)),
    ] {
        let element = &Element::new(
            &beam.any_kernel(shape, 2).unwrap(),
            false,
            across,
            Instructions::Widest,
        );
        let operator = &*element.operator(OperatorName::Equations).unwrap();
        let (cells, count) = (unlike_cells(element), element.layout.unknowns);
        let [state, direction] =
            [0; 2].map(|_| Vec::from_iter((0..count).map(|_| 0.02 * random.signed())));
        let mut batch = Batch::new(element, &cells, &mut space).unwrap();
        let start_from = |batch: &mut Batch, values: &[f64]| {
            let [unknowns, _] = batch.state();
            unknowns
                .iter_mut()
                .zip(values)
                .for_each(|(pack, &value)| pack.0.fill(value));
        };
        start_from(&mut batch, &state);
        let forces = batch.forces(operator).unwrap().to_vec();
        let tangent = batch.tangent(operator).unwrap();
        let mut matrices = vec![Default::default(); count * count];
        batch.add_matrices(operator, &tangent, 0.7, &mut matrices);
        start_from(&mut batch, &direction);
        let (changes, mut found) = (batch.apply(operator, &tangent), vec![0.0; count]);
        for (lane, cell) in cells.iter().enumerate() {
            let (on_cell, mut state) = (CellOperator::new(element, operator, cell), state.clone());
            on_cell.project(&mut state).unwrap();
            let expected = on_cell.forces(&state, &Memory::default()).unwrap();
            read_lane(&forces, lane, &mut found);
            assert_close(element, "forces", &found, &expected);
            let own = on_cell
                .tangent(&state, &Memory::default(), &expected)
                .unwrap();
            let expected = on_cell.apply(&own, &mut direction.clone());
            read_lane(changes, lane, &mut found);
            assert_close(element, "changes", &found, &expected);
            let [mut found, mut expected] = [0; 2].map(|_| vec![0.0; count * count]);
            on_cell.add_matrix(&own, 0.7, &mut expected);
            read_lane(&matrices, lane, &mut found);
            assert_close(element, "matrix", &found, &expected);
        }
    }
}
