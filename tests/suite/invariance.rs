//! Turning, shifting, changing units and rescaling φ change the results only as they should.

use crate::common::*;
use bulktrace::{Case, Results};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Copy, Debug)]
struct Change {
    /// About z, then for shells about x.
    angles: [f64; 2],
    shift: [f64; 3],
    length: f64,
    force: f64,
    level: f64,
}

const NONE: Change = Change {
    angles: [0.0; 2],
    shift: [0.0; 3],
    length: 1.0,
    force: 1.0,
    level: 1.0,
};

impl Change {
    fn turned(&self, [x, y, z]: [f64; 3], dimension: usize) -> Vec<f64> {
        let [(sin, cos), (tilt_sin, tilt_cos)] =
            [self.angles[0], self.angles[1] * (dimension - 2) as f64].map(f64::sin_cos);
        let [x, y] = [cos * x - sin * y, sin * x + cos * y];
        [x, tilt_cos * y - tilt_sin * z, tilt_sin * y + tilt_cos * z][..dimension].into()
    }

    fn solve(&self, dimension: usize) -> Results {
        let Change {
            length,
            force,
            level,
            shift,
            ..
        } = *self;
        let place = |point| {
            self.turned(point, dimension)
                .iter()
                .zip(shift)
                .map(|(x, shift)| (x + shift) * length)
                .collect::<Vec<f64>>()
        };
        let original = |axis: [f64; 3]| {
            let factors = self
                .turned(axis, dimension)
                .into_iter()
                .zip(["x", "y", "z"])
                .zip(shift);
            factors
                .map(|((factor, name), shift)| {
                    format!("({factor:e})*({name}/{length:e} - ({shift:e}))")
                })
                .collect::<Vec<_>>()
                .join(" + ")
        };
        let [x, y, z] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(original);
        let body: Vec<f64> = self
            .turned([1.0, -2.0, 0.5], dimension)
            .iter()
            .map(|f| f * force / length.powi(dimension as i32 - 1))
            .collect();
        let (model, section, sides) = match dimension {
            2 => (
                "kirchhoff-beam",
                format!(
                    "area = {:e}\ninertia = {:e}",
                    0.1 * length.powi(2),
                    1e-4 * length.powi(4)
                ),
                "",
            ),
            _ => (
                "kirchhoff-love-shell",
                format!("poisson = 0.3\nthickness = {:e}", 0.1 * length),
                "front = 'Z >= -0.5'\nback = 'Z <= 0.5'",
            ),
        };
        let text = format!(
            "model = '{model}'
            define = {{ X = '{x}', Y = '{y}', Z = '{z}' }}
            mesh = {{ order = 4, cells = 2 }}
            load.body = {body:?}
            output.probes = [{:?}]
            boundary = {{ left.support = 'clamped', right.support = 'symmetry' }}
            [material]
            young = '{:e} * (1 + X^2)'
            {section}
            [geometry]
            level_set = '{level:e} * (Y + 0.2*X^2 + 0.1*X*Z)'
            levels = [{:e}, {:e}]
            inside = {:?}
            [geometry.bounds]
            left = 'X >= 0'
            right = 'X <= 1'
            {sides}",
            place([0.7, 0.1, 0.2]),
            1e4 * force / length.powi(2),
            (0.5 * level).min(0.0),
            (0.5 * level).max(0.0),
            place([0.5, 0.2, 0.0]),
        );
        Case::parse(&text).unwrap().solve().unwrap()
    }

    fn check(&self, dimension: usize, tolerance: f64) {
        let (before, after) = (NONE.solve(dimension), self.solve(dimension));
        assert_close(
            after.energy(),
            before.energy() * self.force * self.length * self.level.abs(),
            tolerance,
        );
        let stress = before.probe(0, "stress").unwrap()[0] * self.force / self.length.powi(2);
        assert_close(
            after.probe(0, "stress").unwrap()[0],
            stress,
            100.0 * tolerance,
        );
        let moved = before.probe(0, "displacement").unwrap();
        let expected = self.turned(
            std::array::from_fn(|axis| moved.get(axis).copied().unwrap_or(0.0)),
            dimension,
        );
        for (found, expected) in after.probe(0, "displacement").unwrap().iter().zip(expected) {
            assert!(
                (found / self.length - expected).abs() < 10.0 * tolerance * moved[1].abs(),
                "{found} {expected}"
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn turning_and_shifting(angles in [-3.2..3.2, -3.2..3.2], shift in [-50.0..50.0, -50.0..50.0, -50.0..50.0], dimension in 2usize..4) {
        Change { angles, shift, ..NONE }.check(dimension, 1e-7);
    }

    #[test]
    fn changing_units(length in -4.0..4.0f64, force in -6.0..6.0f64, dimension in 2usize..4) {
        Change { length: 10f64.powf(length), force: 10f64.powf(force), ..NONE }.check(dimension, 1e-7);
    }

    #[test]
    fn negating_and_rescaling_the_level_set(scale in -5.0..5.0f64, negated: bool, dimension in 2usize..4) {
        Change { level: 10f64.powf(scale) * if negated { -1.0 } else { 1.0 }, ..NONE }.check(dimension, 1e-7);
    }
}

#[test]
fn threads_change_only_the_rounding() {
    let [one, four] = ["1", "4"].map(|threads| {
        number(
            &json(run(&["solve", "plates", "--json", "--threads", threads])),
            "energy",
        )
    });
    assert_close(one, four, 1e-12);
}
