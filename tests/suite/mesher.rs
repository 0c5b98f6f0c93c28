//! The built-in mesher on shapes that no benchmark has.

use crate::common::*;
use bulktrace_elements::Shape;
use bulktrace_solver::{Atlas, Definitions, Geometry, Resolution};
use std::f64::consts::PI;

/// A level set, its levels, a point inside, bounds, and the measure of all members together.
type Domain = (
    &'static str,
    [f64; 2],
    &'static [f64],
    &'static [&'static str],
    f64,
);

const SPHERE: &str = "sqrt(x^2 + y^2 + z^2)";
const TORUS: &str = "sqrt((sqrt(x^2 + y^2) - 3)^2 + z^2)";
const DOMAINS: [Domain; 16] = [
    (
        "-1e-3 * sqrt(x^2 + y^2)",
        [-2e-3, -1e-3],
        &[0.0, 1.5],
        &["y >= -0.8 * sqrt(x^2 + y^2)"],
        1.5e-3 * (PI + 1.8545904360032246),
    ),
    (
        "x + y",
        [-1.0, 1.0],
        &[0.0, 0.0],
        &["x - y >= -1", "x - y <= 2 + (x + y)^2"],
        20.0 / 3.0 / std::f64::consts::SQRT_2,
    ),
    (
        "z",
        [0.0, 1.0],
        &[2.0, 0.1, 0.5],
        &["x^2/9 + y^2 <= 1"],
        3.0 * PI,
    ),
    (
        "z",
        [0.0, 1.0],
        &[0.2, 0.2, 0.0],
        &["x >= 0", "y >= 0", "x + y <= 1 + z"],
        7.0 / 6.0,
    ),
    (
        "z",
        [0.0, 1.0],
        &[0.0, 0.5, 0.5],
        &["y >= 0", "x^2 + y^2 <= 1"],
        PI / 2.0,
    ),
    (
        "z",
        [0.0, 1.0],
        &[0.5, 0.5, 0.5],
        &["x >= 0", "y >= 0", "x <= 2", "y <= 2", "x + y <= 3"],
        3.5,
    ),
    (
        "z",
        [0.0, 1.0],
        &[0.7, 0.7, 0.5],
        &[
            "x >= -1",
            "y >= -1",
            "x <= 1",
            "y <= 1",
            "x^2 + y^2 >= 0.16",
        ],
        4.0 - 0.16 * PI,
    ),
    (
        "sqrt(y^2 + z^2)",
        [1.0, 2.0],
        &[1.0, 0.0, 1.5],
        &["x >= 0", "x <= 3 + 0.2*y"],
        9.0 * PI,
    ),
    (
        SPHERE,
        [1.0, 2.0],
        &[1.4, 0.0, 0.3],
        &["z >= 0", "z <= 0.8"],
        2.4 * PI,
    ),
    (
        SPHERE,
        [1.0, 2.0],
        &[0.0, 1.5, 0.0],
        &["y >= -0.5"],
        14.0 * PI / 3.0 + 1.5 * PI,
    ),
    (
        SPHERE,
        [1.0, 2.0],
        &[0.8, 0.8, 0.8],
        &["x >= 0", "y >= 0", "z >= 0"],
        7.0 * PI / 6.0,
    ),
    (
        "sqrt((x - 5e3)^2 + y^2 + z^2)",
        [1e3, 2e3],
        &[5e3, 0.0, 1.5e3],
        &["z >= 0"],
        14e9 * PI / 3.0,
    ),
    (
        SPHERE,
        [1.0, 2.0],
        &[1.5, 0.0, 0.0],
        &["z >= 0"],
        14.0 * PI / 3.0,
    ),
    (
        "z + x^2 + y^2",
        [3.75, 4.29],
        &[1.0, 0.0, 3.0],
        &["z >= 0"],
        PI / 60.0 * (18.16 * 18.16 * 4.2614551505325 - 1024.0 - 5.4),
    ),
    (
        TORUS,
        [1.0, 1.1],
        &[3.0, 0.0, 1.05],
        &["z >= 0"],
        0.63 * PI * PI,
    ),
    (
        TORUS,
        [1.0, 1.1],
        &[4.05, 0.0, 0.0],
        &["x^2 + y^2 >= 9"],
        0.63 * PI * PI + 4.0 * PI * 0.331 / 3.0,
    ),
];

#[test]
fn boundary_nodes_lie_on_the_geometry() {
    for (level_set, levels, point, bounds, _) in DOMAINS {
        let mut definitions = Definitions::default();
        let geometry = Geometry {
            is_equation: false,
            dimension: point.len(),
            level_set: definitions.function(level_set, "level_set").unwrap(),
            levels,
            inside: std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0)),
            bounds: bounds
                .iter()
                .map(|bound| {
                    (
                        bound.to_string(),
                        definitions.inequality(bound, "bound").unwrap(),
                    )
                })
                .collect(),
        };
        let atlas = Atlas::new(geometry.clone()).unwrap();
        for shape in Shape::ALL
            .into_iter()
            .filter(|shape| shape.dimension() == point.len())
        {
            let mesh = atlas
                .mesh(Resolution {
                    shape,
                    order: 3,
                    cells: 3,
                    layers: 2,
                    skew: 0.1,
                    level_order: None,
                })
                .unwrap();
            let values = geometry.level_set.values([0; 4], &mesh.nodes);
            assert!(
                values
                    .iter()
                    .zip(&mesh.nodes)
                    .all(|(value, node)| (value - node[3]).abs() < 1e-13 * (levels[1] - levels[0])),
                "{level_set}"
            );
            for ((name, bound), boundary) in geometry.bounds.iter().zip(&mesh.boundaries) {
                let values = bound.values([0; 4], &mesh.nodes);
                let nodes = boundary.faces.iter().flat_map(|&(cell, face)| {
                    mesh.basis(shape)
                        .on_face(face)
                        .iter()
                        .map(|&node| mesh.cells[cell].nodes[node])
                        .collect::<Vec<_>>()
                });
                let worst = nodes
                    .map(|node| values[node as usize].abs())
                    .reduce(f64::max)
                    .unwrap();
                assert!(worst < 1e-13 * levels[1].max(1.0), "{name}: {worst:e}");
            }
        }
    }
}

#[test]
fn meshes_fill_their_domains() {
    for (level_set, levels, point, bounds, measure) in DOMAINS {
        // The reactions add up to the source, which is 1 on all members.
        let named = |text: &dyn Fn(&str) -> String| {
            bounds
                .iter()
                .enumerate()
                .map(|(k, bound)| format!("b{k}{}", text(bound)))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let geometry = format!(
            "geometry={{ level_set = '{level_set}', levels = {levels:?}, inside = {point:?}, bounds = {{ {} }} }}",
            named(&|bound| format!(" = '{bound}'"))
        );
        let boundary = format!("boundary={{ {} }}", named(&|_| ".value = 0".into()));
        let result = solve(
            "diffusion",
            &[
                &geometry,
                &boundary,
                "mesh={ order = 6, cells = 6 }",
                "load.source=1",
                "exact={}",
            ],
        );
        let total: f64 = (0..bounds.len())
            .map(|k| number(&result, &format!("reactions.b{k}.0")))
            .sum();
        assert_close(-total, measure, 1e-6);
    }
}

#[test]
fn a_tube_under_pressure_has_its_closed_form() {
    let geometry = "geometry={ level_set = 'sqrt(x^2 + y^2)', levels = [10, 12], inside = [11, 0, 1], bounds = { foot = 'z >= 0', top = 'z <= 4' } }";
    let exact = "exact={ displacement = ['c * x / 1092', 'c * y / 1092', '-0.3 * c * z / 1092'] }";
    let held = "boundary={ foot = { displacement = ['c * x / 1092', 'c * y / 1092', 0] } }";
    let result = solve_with_errors(
        "plates",
        &[
            geometry,
            exact,
            held,
            "mesh={ order = 6, cells = 3 }",
            "load.pressure=-1",
            "output={}",
        ],
    );
    // Bending adds a share of the order of (thickness / radius)².
    assert_below(&result, "errors.displacement", 1e-3);
}

#[test]
fn what_cannot_be_meshed_is_refused_with_the_reason() {
    refused(
        "straight-beams",
        &["geometry.bounds={ left = 'x >= 0' }", "boundary={}"],
        &["without end"],
    );
    // A closed shell is meshed, but this one has lost its support.
    refused(
        "cupolas",
        &["geometry.bounds.ground=z >= -20"],
        &["mechanism"],
    );
    refused(
        "arcs",
        &["geometry.inside=[0, 9]"],
        &["geometry.inside", "level 9"],
    );
    refused(
        "circular-beams",
        &["geometry.levels=[-0.1, 0.5]"],
        &["cannot mesh"],
    );
}
