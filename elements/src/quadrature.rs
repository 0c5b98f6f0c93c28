//! Quadrature rules on the reference cells and their faces.

use crate::{Point, Shape};
use std::f64::consts::PI;
use std::sync::OnceLock;

/// Points in a reference cell.
#[derive(Clone, Debug)]
pub enum Points {
    /// Every combination of these coordinates, the first axis fastest.
    Grid([Vec<f64>; 3]),
    /// Points with no structure.
    List(Vec<Point>),
}

impl Points {
    /// The number of points.
    pub fn count(&self) -> usize {
        match self {
            Points::Grid(axes) => axes.iter().map(Vec::len).product(),
            Points::List(points) => points.len(),
        }
    }

    /// One point.
    pub fn get(&self, index: usize) -> Point {
        match self {
            Points::Grid([x, y, z]) => [
                x[index % x.len()],
                y[index / x.len() % y.len()],
                z[index / x.len() / y.len()],
            ],
            Points::List(points) => points[index],
        }
    }

    /// All points in order.
    pub fn iter(&self) -> impl Iterator<Item = Point> + '_ {
        (0..self.count()).map(|index| self.get(index))
    }
}

/// Points with weights.
#[derive(Clone, Debug)]
pub struct Rule {
    /// Where to sample.
    pub points: Points,
    /// One weight for each point. On a face they measure its parameter domain.
    pub weights: Vec<f64>,
}

impl Rule {
    /// The rule of degree `2 * order + 1` on the cell, or on one of its faces.
    pub fn new(shape: Shape, order: usize, face: Option<usize>) -> Self {
        if !shape.is_simplex() {
            return Self::tensor(shape, order, gauss(order + 1), face);
        }
        let (points, weights) = simplex(shape.dimension() - usize::from(face.is_some()), order);
        let place =
            |point: Point| face.map_or(point, |face| shape.face_point(face, [point[0], point[1]]));
        Rule {
            points: Points::List(points.into_iter().map(place).collect()),
            weights,
        }
    }

    /// The same on a tensor cell, with other points and weights along the last axis.
    pub fn tensor(
        shape: Shape,
        order: usize,
        last: (Vec<f64>, Vec<f64>),
        face: Option<usize>,
    ) -> Self {
        let [x, y, z] = std::array::from_fn(|axis| match face {
            Some(face) if face / 2 == axis => (vec![(face % 2) as f64], vec![1.0]),
            _ if axis >= shape.dimension() => (vec![0.0], vec![1.0]),
            _ if axis + 1 == shape.dimension() => last.clone(),
            _ => gauss(order + 1),
        });
        let weights = Points::Grid([x.1, y.1, z.1])
            .iter()
            .map(|factors| factors.iter().product())
            .collect();
        Rule {
            points: Points::Grid([x.0, y.0, z.0]),
            weights,
        }
    }

    /// Points with weight 1, for sampling.
    pub fn unweighted(points: Points) -> Self {
        Rule {
            weights: vec![1.0; points.count()],
            points,
        }
    }
}

/// The Legendre polynomial of a degree and its slope, inside (-1, 1).
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let (mut before, mut value) = (0.0, 1.0);
    for k in (0..degree).map(|k| k as f64) {
        (before, value) = (
            value,
            ((2.0 * k + 1.0) * x * value - k * before) / (k + 1.0),
        );
    }
    (value, degree as f64 * (before - x * value) / (1.0 - x * x))
}

/// The rules found so far, by their number of points.
type Known<T> = [OnceLock<T>; 16];

fn remembered<T: Clone>(known: &Known<T>, count: usize, find: fn(usize) -> T) -> T {
    known.get(count).map_or_else(
        || find(count),
        |known| known.get_or_init(|| find(count)).clone(),
    )
}

/// The Gauss points and weights on the unit interval.
pub fn gauss(count: usize) -> (Vec<f64>, Vec<f64>) {
    static KNOWN: Known<(Vec<f64>, Vec<f64>)> = [const { OnceLock::new() }; _];
    remembered(&KNOWN, count, find_gauss)
}

fn find_gauss(count: usize) -> (Vec<f64>, Vec<f64>) {
    let point = |i: usize| {
        let mut x = -(PI * (i as f64 + 0.75) / (count as f64 + 0.5)).cos();
        for _ in 0..5 {
            let (value, slope) = legendre(count, x);
            x -= value / slope;
        }
        (
            0.5 + 0.5 * x,
            1.0 / ((1.0 - x * x) * legendre(count, x).1.powi(2)),
        )
    };
    (0..count).map(point).unzip()
}

/// The Gauss-Lobatto points on the unit interval.
pub(crate) fn lobatto(count: usize) -> Vec<f64> {
    static KNOWN: Known<Vec<f64>> = [const { OnceLock::new() }; _];
    remembered(&KNOWN, count, find_lobatto)
}

fn find_lobatto(count: usize) -> Vec<f64> {
    let degree = count - 1;
    let inner = (1..degree).map(|i| {
        let mut x = -(PI * i as f64 / degree as f64).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(degree, x);
            x += (1.0 - x * x) * slope / ((degree * count) as f64 * value);
        }
        0.5 + 0.5 * x
    });
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

/// Tabulated rules where they exist; they need about half the points of a collapsed product rule.
fn simplex(dimension: usize, order: usize) -> (Vec<Point>, Vec<f64>) {
    let prefix = format!("{dimension} {} ", 2 * order + 1);
    let volume = [1.0, 1.0, 0.5, 1.0 / 6.0][dimension];
    let rows = include_str!("simplex_rules.txt")
        .lines()
        .filter_map(|line| line.strip_prefix(&prefix));
    let tabulated: (Vec<Point>, Vec<f64>) = rows
        .map(|row| {
            let numbers: Vec<f64> = row
                .split(' ')
                .filter_map(|word| word.parse().ok())
                .collect();
            (
                std::array::from_fn(|axis| if axis < dimension { numbers[axis] } else { 0.0 }),
                numbers[dimension] * volume,
            )
        })
        .unzip();
    if !tabulated.0.is_empty() {
        return tabulated;
    }
    let mut rule = vec![([0.0; 3], 1.0)];
    for axis in 0..dimension {
        let (points, weights) = gauss(order + 1 + usize::from(axis > 0));
        let extrude = |(base, weight): (Point, f64)| {
            points.iter().zip(&weights).map(move |(&height, w)| {
                let mut point = base.map(|x| x * (1.0 - height));
                point[axis] = height;
                (point, weight * w * (1.0 - height).powi(axis as i32))
            })
        };
        rule = rule.into_iter().flat_map(extrude).collect();
    }
    rule.into_iter().unzip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_their_degree_exactly() {
        let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
        for shape in Shape::ALL {
            for order in 1..=crate::MAX_ORDER {
                let rule = Rule::new(shape, order, None);
                let (a, b) = (order as i32, order as i32 + 1);
                let sum: f64 = rule
                    .points
                    .iter()
                    .zip(&rule.weights)
                    .map(|(x, w)| w * x[0].powi(a) * x[1].powi(b))
                    .sum();
                let exact = match shape.is_simplex() {
                    true => {
                        factorial(a) * factorial(b) / factorial(a + b + shape.dimension() as i32)
                    }
                    false => 1.0 / f64::from((a + 1) * (b + 1)),
                };
                assert!((sum / exact - 1.0).abs() < 1e-12, "{shape:?} {order}");
            }
        }
    }
}
