//! Default runs on arches that are drawn at random, against the force method.

use crate::common::*;
use faer::prelude::*;

const YOUNG: f64 = 3e7;
/// The midpoint rule takes so many steps between two points at which the load changes.
const STEPS: usize = 2000;

/// A circular arch about the origin. Angles run clockwise from the crown.
struct Arch {
    radius: f64,
    half_angle: f64,
    depth: f64,
    /// At the left foot and at the right.
    is_clamped: [bool; 2],
    /// Per length, from this angle on.
    load: [f64; 2],
    load_start: f64,
    force: [f64; 2],
    force_angle: f64,
}

/// The normal force and the moment at a section: from the loads, and from a unit of each reaction at the left foot.
struct Section {
    normal_force: [f64; 4],
    moment: [f64; 4],
}

impl Arch {
    fn random(random: &mut Random) -> Self {
        let (radius, half_angle) = (6.0 + 4.0 * random.signed(), 0.95 + 0.55 * random.signed());
        Arch {
            radius,
            half_angle,
            depth: radius * 10f64.powf(-2.0 + random.signed()),
            is_clamped: [random.below(2) == 0, random.below(2) == 0],
            load: [random.signed(), -2.0 + random.signed()],
            load_start: 0.9 * half_angle * random.signed(),
            force: [5.0 * random.signed(), 10.0 * random.signed()],
            force_angle: 0.9 * half_angle * random.signed(),
        }
    }

    fn point(&self, angle: f64) -> [f64; 2] {
        [self.radius * angle.sin(), self.radius * angle.cos()]
    }

    fn section(&self, angle: f64) -> Section {
        let here = self.point(angle);
        let normal_force = |force: [f64; 2]| -force[0] * angle.cos() + force[1] * angle.sin();
        let moment = |at: [f64; 2], force: [f64; 2]| {
            (at[0] - here[0]) * force[1] - (at[1] - here[1]) * force[0]
        };
        let (from, span) = (self.load_start, (angle - self.load_start).max(1e-300));
        let centroid =
            [from.cos() - angle.cos(), angle.sin() - from.sin()].map(|x| self.radius * x / span);
        let load = self.load.map(|x| {
            if angle > from {
                x * self.radius * span
            } else {
                0.0
            }
        });
        let force = self
            .force
            .map(|x| if angle > self.force_angle { x } else { 0.0 });
        let of_load = if angle > from {
            moment(centroid, load)
        } else {
            0.0
        };
        let foot = self.point(-self.half_angle);
        Section {
            normal_force: [
                normal_force(load) + normal_force(force),
                normal_force([1.0, 0.0]),
                normal_force([0.0, 1.0]),
                0.0,
            ],
            moment: [
                of_load + moment(self.point(self.force_angle), force),
                moment(foot, [1.0, 0.0]),
                moment(foot, [0.0, 1.0]),
                1.0,
            ],
        }
    }

    /// The sections along the arch, each with its length.
    fn sections(&self) -> Vec<(Section, f64)> {
        let mut ends = [
            -self.half_angle,
            self.load_start,
            self.force_angle,
            self.half_angle,
        ];
        ends.sort_by(f64::total_cmp);
        let stretch = |pair: &[f64]| {
            let (start, step) = (pair[0], (pair[1] - pair[0]) / STEPS as f64);
            (0..STEPS).map(move |k| {
                (
                    self.section(start + (k as f64 + 0.5) * step),
                    step * self.radius,
                )
            })
        };
        ends.windows(2).flat_map(stretch).collect()
    }

    /// The reactions at the left foot, the energy, and the largest moment. The reactions make the complementary energy least.
    fn solve(&self) -> ([f64; 3], f64, f64) {
        let (area, inertia, sections) = (self.depth, self.depth.powi(3) / 12.0, self.sections());
        let work = |i: usize, j: usize| -> f64 {
            let density = |own: &Section| {
                let stretching = |k: usize| own.normal_force[k] - own.moment[k] / self.radius;
                stretching(i) * stretching(j) / (YOUNG * area)
                    + own.moment[i] * own.moment[j] / (YOUNG * inertia)
            };
            sections
                .iter()
                .map(|(own, length)| density(own) * length)
                .sum()
        };
        // A pin is the condition that the moment there is zero.
        let feet = [-self.half_angle, self.half_angle]
            .into_iter()
            .zip(self.is_clamped)
            .filter(|foot| !foot.1);
        let pins: Vec<[f64; 4]> = feet.map(|(angle, _)| self.section(angle).moment).collect();
        let entry = |row: usize, column: usize| match (row.checked_sub(4), column.checked_sub(4)) {
            (None, None) => work(row, column) * YOUNG * inertia,
            (Some(pin), None) => pins[pin][column],
            (None, Some(pin)) => pins[pin][row],
            _ => 0.0,
        };
        let matrix = Mat::from_fn(3 + pins.len(), 3 + pins.len(), |row, column| {
            entry(row + 1, column + 1)
        });
        let solution = matrix
            .full_piv_lu()
            .solve(Mat::from_fn(3 + pins.len(), 1, |row, _| -entry(row + 1, 0)));
        let factors = [1.0, solution[(0, 0)], solution[(1, 0)], solution[(2, 0)]];
        let combined =
            |values: &[f64; 4]| values.iter().zip(factors).map(|(a, b)| a * b).sum::<f64>();
        let density = |own: &Section| {
            let (normal_force, moment) = (combined(&own.normal_force), combined(&own.moment));
            (normal_force - moment / self.radius).powi(2) / area + moment.powi(2) / inertia
        };
        let energy = sections
            .iter()
            .map(|(own, length)| density(own) * length)
            .sum::<f64>()
            / (2.0 * YOUNG);
        let kinks =
            [-self.half_angle, self.force_angle, self.half_angle].map(|angle| self.section(angle));
        let largest = sections
            .iter()
            .map(|own| &own.0)
            .chain(&kinks)
            .map(|own| combined(&own.moment).abs())
            .fold(0.0, f64::max);
        ([factors[1], factors[2], factors[3]], energy, largest)
    }

    fn case(&self) -> String {
        let Arch {
            radius,
            half_angle,
            depth,
            load: [along_x, along_y],
            load_start,
            force,
            force_angle,
            ..
        } = *self;
        let [left, right] = self
            .is_clamped
            .map(|is_clamped| if is_clamped { "clamped" } else { "pinned" });
        format!(
            "model = 'kirchhoff-beam'
            define = {{ angle = 'atan2(x, y)', loaded = 'if_positive(angle - ({load_start}), 1, 0)' }}
            material = {{ young = {YOUNG}, area = {depth}, inertia = '{depth}^3 / 12' }}
            load.body = ['{along_x} * loaded', '{along_y} * loaded']
            boundary = {{ left.support = '{left}', right.support = '{right}', hook.force = {force:?} }}
            output.levels = [{radius}]
            [geometry]
            level_set = 'sqrt(x^2 + y^2)'
            levels = ['0.9 * {radius}', '1.2 * {radius}']
            inside = [0, {radius}]
            bounds = {{ left = 'angle >= -{half_angle}', right = 'angle <= {half_angle}' }}
            places.hook = 'angle = {force_angle}'"
        )
    }
}

#[test]
fn random_arches_agree_with_the_force_method() {
    let (mut random, folder) = (Random(12), Scratch::new());
    for _ in 0..30 {
        let arch = Arch::random(&mut random);
        let ([along_x, along_y, moment], energy, largest_moment) = arch.solve();
        let result = solve(&folder.write("arch.toml", arch.case()), &[]);
        assert_eq!(result["warnings"].to_string(), "[]", "{}", arch.case());
        let found = |path: &str| number(&result, &format!("levels.0.{path}"));
        assert_close(found("energy"), energy, 1e-3);
        assert_close(found("max_moment"), largest_moment, 1e-3);
        let miss = (found("reactions.left.force.0") - along_x)
            .hypot(found("reactions.left.force.1") - along_y);
        assert!(miss < 1e-3 * along_x.hypot(along_y), "{}", arch.case());
        assert!(
            (found("reactions.left.moment") - moment).abs() < 1e-3 * largest_moment,
            "{}",
            arch.case()
        );
    }
}
