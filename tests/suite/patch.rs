//! The patch test: irregular cells hold a constant moment exactly.

use crate::common::*;

/// A unit square or cube of 3 cells a direction whose inner nodes are moved at random, in MSH 2.2. Unless its faces are
/// to be warped, the nodes of a cube stay above each other, on planes that are tilted.
fn irregular_mesh(dimension: usize, is_warped: bool, random: &mut Random) -> String {
    let count = 4usize.pow(dimension as u32);
    let index = |node: usize, axis: usize| node / 4usize.pow(axis as u32) % 4;
    let shifts: Vec<[f64; 3]> = (0..count)
        .map(|_| [0; 3].map(|_| 0.2 * random.signed()))
        .collect();
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n");
    for node in 0..count {
        let moved = |axis: usize, by: f64| {
            let is_inner = [1, 2].contains(&index(node, axis));
            (index(node, axis) as f64 + if is_inner { by } else { 0.0 }) / 3.0
        };
        let shift = shifts[if is_warped { node } else { node % 16 }];
        let [x, y] = [0, 1].map(|axis| moved(axis, shift[axis]));
        let tilt = 0.1 * index(node, 2) as f64 * (x - y);
        let z = moved(2, if is_warped { shift[2] } else { tilt });
        text += &format!("{} {x} {y} {z}\n", node + 1);
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", 3usize.pow(dimension as u32));
    for first in (0..count).filter(|&node| (0..dimension).all(|axis| index(node, axis) < 3)) {
        let corners = [0, 1, 5, 4, 16, 17, 21, 20][..1 << dimension]
            .iter()
            .map(|step| format!(" {}", first + step + 1));
        text += &format!(
            "{} {} 0{}\n",
            first + 1,
            2 * dimension - 1,
            corners.collect::<String>()
        );
    }
    text + "$EndElements\n"
}

const BEAMS: &str = "model = 'kirchhoff-beam'
    material = { young = 1, area = 1, inertia = 1 }
    exact.displacement = [0, 'x^2/2']
    geometry.level_set = 'y'";
const PLATES: &str = "model = 'kirchhoff-love-shell'
    material = { young = 12, thickness = 1, poisson = 0 }
    exact.displacement = [0, 0, '-x^2/2']
    geometry.level_set = 'z'";
const BENT: &str = "geometry.bounds = { left = 'x >= 0', right = 'x <= 1' }
    boundary = { left.support = 'clamped', right.moment = 1 }
    mesh.file = 'patch.msh'
    solver.estimate = false";

/// The error of the displacement under a constant moment.
fn error(members: &str, mesh: &str, order: usize) -> f64 {
    let folder = Scratch::new();
    folder.write("patch.msh", mesh);
    let case = folder.write("patch.toml", format!("{members}\n{BENT}"));
    let result = solve_with_errors(&case, &[&format!("mesh.order={order}")]);
    number(&result, "errors.displacement")
}

#[test]
fn irregular_quadrilaterals_and_hexahedra_pass_the_patch_test() {
    let mut random = Random(5);
    let cases = [
        (2, BEAMS, false, 2..=5),
        (3, PLATES, false, 2..=3),
        (3, PLATES, true, 2..=4),
    ];
    for (dimension, members, is_warped, orders) in cases {
        let mesh = irregular_mesh(dimension, is_warped, &mut random);
        for order in orders {
            let error = error(members, &mesh, order);
            assert!(
                error < 1e-8,
                "{dimension}D, warped {is_warped}, order {order}: {error:e}"
            );
        }
    }
}
