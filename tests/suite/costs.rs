//! Counts what really runs: the operations in the emitted code, and the allocations of an assembly.

use crate::common::{run, stdout};
use bulktrace_elements::Shape;
use bulktrace_kernels::{Kernel, Strategy, forms};
use bulktrace_solver::*;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Mutex;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

/// The system's allocator, which also counts for each thread.
struct Counting;

// SAFETY: all the work is left to the system's allocator, and the counter itself never allocates.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that this needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The count at the beginning of each stage of a solve.
#[derive(Default)]
struct Stages(Mutex<Vec<(String, usize)>>);

impl Progress for Stages {
    fn begin(&self, stage: &str, _: usize) {
        self.0
            .lock()
            .unwrap()
            .push((stage.into(), ALLOCATIONS.get()));
    }
}

fn kernel(model: &str, shape: Shape, order: usize) -> Kernel {
    let models = forms::models();
    let model = models.iter().find(|own| own.name() == model).unwrap();
    model.kernel(shape, order).unwrap().clone()
}

/// A row of so many boxes with curved members, held at one end.
fn strip(shape: Shape, order: usize, boxes: u32) -> Mesh {
    // The bits of a corner of a box are its coordinates.
    let corners: &[&[u32]] = match shape {
        Shape::Tri => &[&[0, 1, 3], &[0, 3, 2]],
        Shape::Quad => &[&[0, 1, 2, 3]],
        Shape::Tet => &[
            &[0, 1, 3, 7],
            &[0, 1, 5, 7],
            &[0, 2, 3, 7],
            &[0, 2, 6, 7],
            &[0, 4, 5, 7],
            &[0, 4, 6, 7],
        ],
        Shape::Hex => &[&[0, 1, 2, 3, 4, 5, 6, 7]],
    };
    let vertex = |first: u32, corner: u32| 4 * (first + corner % 2) + corner / 2;
    let cell = |first: u32, corners: &[u32]| {
        (
            shape,
            corners.iter().map(|&own| vertex(first, own)).collect(),
        )
    };
    let cells =
        (0..boxes).flat_map(|first| corners.iter().map(move |corners| cell(first, corners)));
    let (mut mesh, _) = Mesh::connect(cells.collect(), order).unwrap();
    let points = mesh.basis(shape).points();
    for cell in &mesh.cells {
        for (&node, &reference) in cell.nodes.iter().zip(&points) {
            let mut point = [0.0; 4];
            for (&number, share) in cell.vertices.iter().zip(shape.vertex_weights(reference)) {
                for (sum, whole) in point
                    .iter_mut()
                    .zip([number / 4, number % 2, number / 2 % 2])
                {
                    *sum += share * f64::from(whole);
                }
            }
            let across = shape.dimension() - 1;
            point[3] = point[across];
            point[across] += 0.1 * point[0].sin();
            mesh.nodes[node as usize] = point;
        }
    }
    let is_root =
        |&face: &(usize, usize)| mesh.face_nodes(face).all(|node| mesh.nodes[node][0] < 1e-9);
    let root = Boundary::new("root", mesh.outer_faces().filter(is_root).collect());
    mesh.boundaries.push(root);
    mesh
}

/// The allocations of one thread from the first cell's matrix to the factorisation. The coefficients vary in space.
fn allocations_of_assembly(kernel: &Kernel, boxes: u32) -> usize {
    let form = kernel.form.description();
    let function = |text: &str| Definitions::default().function(text, "key").unwrap();
    let mut slots = vec![function("0"); form.coefficient_slots()];
    for own in form.coefficients {
        let text = match own.default {
            Some(value) if !["body", "source"].contains(&own.name) => value.to_string(),
            _ => "0.3 + 0.1 * sin(x)".into(),
        };
        slots[own.slots()].fill(function(&text));
    }
    let rows = form
        .supports
        .iter()
        .max_by_key(|support| (support.name == "clamped", support.name == "pinned"));
    let hold = |&row: &usize| Condition {
        boundary: 0,
        row,
        value: function("0"),
    };
    let problem = Problem {
        kernels: vec![kernel.clone()],
        linear_kernels: Vec::new(),
        mesh: strip(kernel.shape, kernel.order, boxes),
        level_set: None,
        is_unstructured: false,
        loadings: vec![Loading {
            slots,
            on_boundaries: Vec::new(),
            prescribed: Vec::new(),
        }],
        conditions: rows.unwrap().rows.iter().map(hold).collect(),
        probes: Vec::new(),
        releases: Vec::new(),
        manufactured: None,
    };
    let settings = Settings {
        method: Method::Bulk,
        precision: Precision::Double,
        ..Settings::default()
    };
    let stages = Stages::default();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    pool.install(|| {
        drop(
            solve(
                problem,
                &settings,
                Context {
                    progress: &stages,
                    ..Context::ALONE
                },
            )
            .unwrap(),
        )
    });
    let stages = stages.0.into_inner().unwrap();
    let count = |name: &str| stages.iter().find(|stage| stage.0 == name).unwrap().1;
    count("factorising") - count("assembling")
}

#[test]
fn assembling_allocates_no_more_for_more_cells() {
    for (model, shape, order) in [
        ("laplace-beltrami", Shape::Tri, 1),
        ("laplace-beltrami", Shape::Tri, 3),
        ("laplace-beltrami", Shape::Tet, 2),
        ("laplace-beltrami", Shape::Hex, 2),
        ("kirchhoff-beam", Shape::Tri, 2),
        ("kirchhoff-beam", Shape::Quad, 2),
        ("timoshenko-beam", Shape::Tri, 2),
        ("reissner-mindlin-shell", Shape::Tet, 2),
        // These go the way of all nonlinear tangents.
        ("advection-diffusion", Shape::Tri, 2),
        ("advection-diffusion", Shape::Quad, 3),
        // These go one by one, and their laws take too much memory to be kept.
        ("kirchhoff-love-shell", Shape::Hex, 4),
        ("kirchhoff-love-shell", Shape::Tet, 3),
    ] {
        let kernel = kernel(model, shape, order);
        let boxes = if order < 3 || shape.dimension() == 2 {
            [32, 160]
        } else {
            [64, 80]
        };
        let [few, many] = boxes.map(|boxes| allocations_of_assembly(&kernel, boxes));
        assert!(
            few > 0 && many <= few,
            "{model} {shape:?} {order}: {few}, then {many}"
        );
    }
}

/// The arithmetic of each straight-line program in some emitted code, with the count that its comment gives.
fn emitted_operations(source: &str) -> Vec<(usize, usize)> {
    let mut programs: Vec<(usize, usize)> = Vec::new();
    for line in source.lines().map(str::trim) {
        let stated = line
            .strip_prefix("/// ")
            .and_then(|text| text.strip_suffix(" operations."));
        if let Some(count) = stated.and_then(|count| count.parse().ok()) {
            programs.push((0, count));
        } else if let Some((found, _)) = programs.last_mut() {
            let calls = |names: &[&str]| {
                names
                    .iter()
                    .map(|name| line.matches(name).count())
                    .sum::<usize>()
            };
            *found += 2 * calls(&["mul_add_e_f64s("]);
            *found += calls(&[
                ".add_f64s(",
                ".sub_f64s(",
                ".mul_f64s(",
                ".div_f64s(",
                ".sqrt_f64s(",
                ".abs_f64s(",
                ".neg_f64s(",
                ".select_f64s(",
                "each_lane::",
            ]);
        }
    }
    programs
}

#[test]
fn the_stated_operations_are_those_of_the_emitted_code() {
    for (model, shape, order) in [
        ("laplace-beltrami", Shape::Tri, 1),
        ("laplace-beltrami", Shape::Tet, 1),
        ("kirchhoff-beam", Shape::Quad, 2),
    ] {
        let source = stdout(run(&[
            "emit",
            model,
            "--shape",
            shape.name(),
            "--order",
            &order.to_string(),
        ]));
        let (programs, kernel) = (emitted_operations(&source), kernel(model, shape, order));
        assert!(!programs.is_empty());
        for &(found, stated) in &programs {
            assert_eq!(found, stated, "{model} {shape:?} {order}");
        }
        if matches!(kernel.strategy, Strategy::Unrolled(_)) {
            assert_eq!(programs[0].0, kernel.operations);
        }
    }
}

#[test]
fn small_cells_have_code_of_their_own_with_a_cell_in_each_lane() {
    let beams = ["kirchhoff-beam", "timoshenko-beam"]
        .map(|model| [(model, Shape::Tri, 2), (model, Shape::Quad, 2)]);
    let diffusion = [(Shape::Tri, 3), (Shape::Tet, 2), (Shape::Hex, 2)].into_iter();
    let diffusion = diffusion
        .flat_map(|(shape, last)| (1..=last).map(move |order| ("laplace-beltrami", shape, order)));
    for (model, shape, order) in beams.into_iter().flatten().chain(diffusion) {
        let strategy = kernel(model, shape, order).strategy;
        assert!(
            matches!(strategy, Strategy::Unrolled(_) | Strategy::Blocked(_)),
            "{model} {shape:?} {order}"
        );
    }
}
