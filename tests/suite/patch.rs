//! The patch test: irregular cells hold a constant moment exactly.

use crate::common::*;

/// A unit square or cube of 3 cells a direction whose inner nodes are moved at random, in MSH 2.2.
fn irregular_mesh(dimension: usize, random: &mut Random) -> String {
    let count = 4usize.pow(dimension as u32);
    let index = |node: usize, axis: usize| node / 4usize.pow(axis as u32) % 4;
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n");
    for node in 0..count {
        let shift = |axis: usize, by: f64| {
            if [1, 2].contains(&index(node, axis)) {
                0.2 * by
            } else {
                0.0
            }
        };
        let [x, y, z] =
            [0, 1, 2].map(|axis| (index(node, axis) as f64 + shift(axis, random.signed())) / 3.0);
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

#[test]
fn irregular_quadrilaterals_and_hexahedra_pass_the_patch_test() {
    let (folder, mut random) = (Scratch::new(), Random(5));
    let beams = "model = 'kirchhoff-beam'\nmaterial = { young = 1, area = 1, inertia = 1 }\nexact.displacement = [0, 'x^2/2']\nboundary.right.moment = 1\ngeometry.level_set = 'y'";
    let plates = "model = 'kirchhoff-love-shell'\nmaterial = { young = 12, thickness = 1, poisson = 0 }\nexact.displacement = [0, 0, '-x^2/2']\nboundary.right.moment = 1\ngeometry.level_set = 'z'";
    for (dimension, model, orders) in [(2, beams, 2..=5), (3, plates, 2..=3)] {
        folder.write("patch.msh", irregular_mesh(dimension, &mut random));
        let rest = "geometry.bounds = { left = 'x >= 0', right = 'x <= 1' }\nboundary.left.support = 'clamped'\nmesh.file = 'patch.msh'\nsolver.estimate = false";
        let case = folder.write("patch.toml", format!("{model}\n{rest}"));
        orders.for_each(|order| {
            assert_below(
                &solve_with_errors(&case, &[&format!("mesh.order={order}")]),
                "errors.displacement",
                1e-8,
            )
        });
    }
}
