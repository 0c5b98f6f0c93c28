//! Two neighbouring cells give the same answer however their vertices are numbered.

use bulktrace_elements::Shape;
use bulktrace_solver::*;
use nalgebra::Vector3;

/// The vertices of two cells with straight sides, which all quadrature rules integrate exactly.
fn pair(shape: Shape) -> [Vec<[f64; 3]>; 2] {
    let first: Vec<[f64; 3]> = (0..shape.vertex_count())
        .map(|vertex| shape.vertex(vertex))
        .collect();
    let second = |&[x, y, z]: &[f64; 3]| match shape.is_simplex() {
        true if x + y + z == 0.0 => [0.9, 0.5, 0.6 * (shape.dimension() - 2) as f64],
        true => [x, y, z],
        false => [x + 1.0, y, z],
    };
    let second = first.iter().map(second).collect();
    [first, second]
}

fn energy(shape: Shape, turns: [&Vec<usize>; 2]) -> f64 {
    let models = bulktrace_kernels::forms::models();
    let name = ["kirchhoff-beam", "kirchhoff-love-shell"][shape.dimension() - 2];
    let kernel = models
        .iter()
        .find(|model| model.name() == name)
        .unwrap()
        .kernel(shape, 4)
        .unwrap();
    let (cells, form) = (pair(shape), kernel.form.description());
    let turned = [0, 1].map(|cell| {
        turns[cell]
            .iter()
            .map(|&vertex| cells[cell][vertex])
            .collect::<Vec<_>>()
    });
    let number = |vertex: &[f64; 3]| {
        cells
            .concat()
            .iter()
            .position(|known| known == vertex)
            .unwrap() as u32
    };
    let (mut mesh, owned) = Mesh::connect(
        turned
            .iter()
            .map(|cell| (shape, cell.iter().map(number).collect()))
            .collect(),
        4,
    )
    .unwrap();
    let place = |cell: usize, node: usize| {
        let weights = shape.vertex_weights(mesh.basis(shape).nodes()[node].point);
        let point: Vector3<f64> = turned[cell]
            .iter()
            .zip(weights)
            .map(|(&vertex, weight)| Vector3::from(vertex) * weight)
            .sum();
        [
            point.x,
            point.y,
            point.z,
            point.y
                + 0.3 * point.z
                + if shape.is_simplex() {
                    0.2 * point.x
                } else {
                    0.0
                },
        ]
    };
    let nodes = (0..2)
        .map(|cell| owned[cell].iter().map(|&node| place(cell, node)).collect())
        .collect();
    mesh.place(&owned, nodes);
    let faces = mesh
        .outer_faces()
        .filter(|&face| {
            mesh.face_nodes(face)
                .all(|node| mesh.nodes[node][0].abs() < 1e-12)
        })
        .collect();
    mesh.boundaries.push(Boundary::new("root", faces));

    let clamped = form
        .supports
        .iter()
        .find(|support| support.name == "clamped")
        .unwrap();
    let conditions = clamped
        .rows
        .iter()
        .map(|&row| Condition {
            boundary: 0,
            row,
            value: Function::number(0.0, "root"),
        })
        .collect();
    let mut slots = vec![Function::number(0.0, "zero"); form.coefficient_slots()];
    for coefficient in form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.default.is_none() || coefficient.name == "body")
    {
        slots[coefficient.slots()].fill(
            Definitions::default()
                .function(
                    if coefficient.name == "body" {
                        "x - 2*y"
                    } else {
                        "0.3"
                    },
                    "key",
                )
                .unwrap(),
        );
    }
    let problem = Problem {
        linear_kernels: Vec::new(),
        releases: Vec::new(),
        kernels: vec![kernel.clone()],
        mesh,
        level_set: None,
        is_unstructured: false,
        loadings: vec![Loading {
            prescribed: Vec::new(),
            slots,
            on_boundaries: Vec::new(),
        }],
        conditions,
        probes: Vec::new(),
        manufactured: None,
    };
    let context = Context {
        linear: &Supernodal,
        ranks: &Alone,
        progress: &Alone,
        export: None,
    };
    solve(
        problem,
        &Settings {
            method: Method::Bulk,
            ..Settings::default()
        },
        context,
    )
    .unwrap()
    .solution
    .energy(0)
    .unwrap()
}

#[test]
fn every_relative_orientation_gives_the_same_energy() {
    for shape in Shape::ALL {
        let turns = shape.symmetries();
        let expected = energy(shape, [&turns[0], &turns[0]]);
        assert!(expected > 1e-3);
        for (index, second) in turns.iter().enumerate() {
            for first in [&turns[0], &turns[(7 * index + 3) % turns.len()]] {
                let found = energy(shape, [first, second]);
                assert!(
                    (found / expected - 1.0).abs() < 1e-9,
                    "{shape:?} {first:?} {second:?}: {found} against {expected}"
                );
            }
        }
    }
}
