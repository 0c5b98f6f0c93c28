//! The kinks that interpolation leaves between cells must not count, and the folds of a member must.

use crate::common::*;

#[test]
fn the_energy_of_curved_shells_converges_at_twice_the_order() {
    for order in [3, 4, 5] {
        let settings = ["mesh.skew=0", "mesh.layers=3"];
        let rate = number(
            &converge("wavy-shells", &order.to_string(), "2,4", &settings)[1],
            "rates.energy",
        );
        assert!(
            rate > 1.8 * f64::from(order),
            "order {order} has the rate {rate}"
        );
    }
}

#[test]
fn folded_cantilevers_have_their_exact_energy() {
    for (slope, fold) in [
        (0.02f64, "abs(x)"),
        (0.02, "max(x, -x)"),
        (1.0, "asin(sin(x + pi/2)) * -1"),
    ] {
        let folder = Scratch::new();
        let node = |k: usize| {
            let x = (k % 3) as f64 - 1.0;
            format!("{} {x} {} 0\n", k + 1, (k / 3) as f64 + slope * x.abs())
        };
        let (nodes, cells) = (
            (0..6).map(node).collect::<String>(),
            "1 3 2 1 1 1 2 5 4\n2 3 2 1 1 2 3 6 5",
        );
        folder.write(
            "knee.msh",
            format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n{nodes}$EndNodes\n$Elements\n2\n{cells}\n$EndElements\n"),
        );
        let case = format!(
            "model = 'kirchhoff-beam'
            geometry = {{ level_set = 'y - {slope} * ({fold})', bounds = {{ root = 'x >= -1', tip = 'x <= 1' }} }}
            mesh = {{ file = 'knee.msh', order = 3 }}
            material = {{ young = 1, area = 1, inertia = 1 }}
            boundary = {{ root.support = 'clamped', tip.force = [0, -1] }}"
        );
        // Bending by the moment 1 - x, and stretching by the force's share along the legs.
        let leg = slope.hypot(1.0);
        assert_close(
            energy(&folder.write("knee.toml", case), &[]),
            4.0 / 3.0 * leg + slope * slope / leg,
            1e-7,
        );
    }
}
