//! Measures each cell, and refuses those that are folded or in which the level sets have no normal.

use super::{Face, Mesh, position, range_of};
use crate::{Error, Result};
use bulktrace_elements::point_text;
use bulktrace_elements::{
    Basis, Derivatives, Point, Points, Rule, Shape, Spacing, Table, VALUE, lowered, raised,
};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

/// What kernels and checks need to know of a cell's size and shape.
#[derive(Clone)]
pub struct Metrics {
    /// The mean of the nodes.
    pub origin: [f64; 4],
    /// A direction that is nowhere in the cell normal to a level set.
    pub axis: [f64; 3],
    /// The d-th root of the volume.
    pub size: f64,
    /// The greatest width within a member.
    pub width: f64,
    /// The reference axis along which the level changes most.
    pub across: usize,
    /// The greatest determinant of the Jacobian over the least.
    pub distortion: f64,
    /// For each face +1 if this is its first cell, -1 if its second, and 0 if it lies in a level set.
    pub sides: [f64; 6],
    /// The lowest and the highest level of the nodes.
    pub levels: [f64; 2],
    /// The largest angle between the mean normal and another, in radians.
    pub turn: f64,
    /// The Jacobian at the middle.
    pub jacobian: Matrix3<f64>,
}

/// The Jacobian, from the reference derivatives of a cell's map along each axis.
pub fn jacobian(slopes: &[[f64; 4]]) -> Matrix3<f64> {
    Matrix3::from_columns(&[0, 1, 2].map(|axis| {
        slopes
            .get(axis)
            .map_or(Vector3::z(), |&slope| position(slope))
    }))
}

/// The determinant of the Jacobian and the gradient of the level function.
fn gradient(slopes: &[[f64; 4]]) -> (f64, Vector3<f64>) {
    let [a, b, c] = [0, 1, 2].map(|axis| {
        slopes
            .get(axis)
            .map_or((Vector3::z(), 0.0), |&slope| (position(slope), slope[3]))
    });
    let first = b.0.cross(&c.0);
    let determinant = a.0.dot(&first);
    (
        determinant,
        (first * a.1 + c.0.cross(&a.0) * b.1 + a.0.cross(&b.0) * c.1) * determinant.recip(),
    )
}

/// The quadrature points, then points on the rim of the cell.
struct Probes {
    weights: Vec<f64>,
    tables: [(Vec<Point>, Table); 2],
}

impl Mesh {
    /// The derivative of `[x, y, z, level]` along each reference axis, at a point of a cell.
    pub fn slopes(&self, cell: usize, point: Point) -> Vec<[f64; 4]> {
        (0..self.dimension)
            .map(|axis| self.map(cell, &[point], raised(VALUE, axis))[0])
            .collect()
    }

    /// Whether no cell is folded, and the level sets have a normal everywhere.
    pub fn is_sound(&self) -> bool {
        self.metrics().is_ok()
    }

    /// Whether a cell's map reverses orientation.
    pub fn is_left_handed(&self, cell: usize) -> bool {
        jacobian(&self.slopes(cell, self.cells[cell].shape.centre())).determinant() < 0.0
    }

    /// Measures every cell, and refuses those that are folded or have no normal.
    pub fn metrics(&self) -> Result<Vec<Metrics>> {
        let probes = |shape: Shape| {
            let (rule, basis) = (
                Rule::new(shape, self.order, None),
                Basis::of_geometry(shape, self.order),
            );
            let rim = match shape.is_simplex() {
                true => Points::List(basis.points()),
                false => Points::Grid([0, 1, 2].map(|axis| {
                    if axis < self.dimension {
                        Spacing::Even.nodes(2)
                    } else {
                        vec![0.0]
                    }
                })),
            };
            Probes {
                weights: rule.weights,
                tables: [rule.points, rim]
                    .map(|points| (points.iter().collect(), Table::new(basis.clone(), points))),
            }
        };
        let probes: Vec<(Shape, Probes)> =
            self.shapes().map(|shape| (shape, probes(shape))).collect();
        let tolerance = self.level_tolerance();
        let measure = |cell: usize| {
            self.measure(
                cell,
                &probes[usize::from(probes[0].0 != self.cells[cell].shape)].1,
                tolerance,
            )
        };
        let metrics: Vec<Result<Metrics>> =
            (0..self.cells.len()).into_par_iter().map(measure).collect();
        let metrics = metrics.into_iter().collect::<Result<Vec<Metrics>>>()?;
        self.check_overlaps(&metrics)?;
        self.check_extrema(&metrics)?;
        Ok(metrics)
    }

    fn folded(&self, place: &[f64; 4]) -> Error {
        let place = point_text(&place[..self.dimension]);
        Error::at(
            "mesh",
            format!(
                "the cell at {place} is folded or flat, or overlaps its neighbour; use more cells or less skew, or mend the mesh file"
            ),
        )
    }

    fn no_normal(&self, place: &[f64; 4]) -> Error {
        let place = point_text(&place[..self.dimension]);
        let message = format!(
            "the gradient of the level-set function vanishes at or near {place}, so the level sets have no normal there"
        );
        Error::at("geometry.level_set", message)
    }

    fn measure(&self, cell: usize, probes: &Probes, tolerance: f64) -> Result<Metrics> {
        let count = self.cells[cell].nodes.len();
        let origin = super::weighted_sum(&vec![1.0 / count as f64; count], self.cell_nodes(cell));
        let nodes: Vec<[f64; 4]> = self
            .cell_nodes(cell)
            .map(|node| std::array::from_fn(|k| node[k] - origin[k]))
            .collect();
        let axes: Derivatives = (0..self.dimension)
            .map(|axis| raised(VALUE, axis))
            .collect();
        let sample_count = probes.tables.iter().map(|table| table.0.len()).sum();
        let (mut samples, mut middle) = (Vec::with_capacity(sample_count), [[0.0; 4]; 3]);
        for (points, table) in &probes.tables {
            let mut slopes = vec![[[0.0, 0.0, 1.0, 0.0]; 3]; points.len()];
            table.evaluate_each(axes, &nodes, &mut |derivative, values| {
                let axis = lowered(derivative).map_or(0, |step| step.0);
                slopes
                    .iter_mut()
                    .zip(values)
                    .for_each(|(slopes, &value)| slopes[axis] = value);
            });
            for (at, &point) in slopes.iter().zip(points) {
                if let Some(weight) = probes.weights.get(samples.len()) {
                    middle
                        .as_flattened_mut()
                        .iter_mut()
                        .zip(at.as_flattened())
                        .for_each(|(sum, value)| *sum += weight * value);
                }
                samples.push((point, gradient(at)));
            }
        }
        let volume: f64 = samples
            .iter()
            .zip(&probes.weights)
            .map(|((_, (determinant, _)), weight)| determinant * weight)
            .sum();
        // A corner may be flat, as where a quadrilateral has a straight angle; inside, nothing may.
        let least = |index: usize| {
            if index < probes.weights.len() {
                1e-9
            } else {
                -1e-3
            }
        };
        if !volume.is_normal()
            || samples
                .iter()
                .enumerate()
                .any(|(index, (_, (determinant, _)))| determinant / volume <= least(index))
        {
            return Err(self.folded(&origin));
        }
        let [smallest, largest] = range_of(
            samples
                .iter()
                .map(|(_, (determinant, _))| determinant / volume),
        );
        let samples = samples
            .into_iter()
            .filter(|(_, (determinant, _))| determinant / volume > 1e-3);
        let gradients: Vec<(Point, Vector3<f64>)> = samples
            .map(|(point, (_, gradient))| (point, gradient))
            .collect();
        let levels = range_of(self.cell_nodes(cell).map(|node| node[3]));
        if levels[1] - levels[0] <= tolerance || self.gradient_vanishes(cell, &gradients) {
            return Err(self.no_normal(&origin));
        }
        let (normals, jacobian) = (
            gradients
                .iter()
                .map(|sample| sample.1 * sample.1.norm().recip())
                .collect::<Vec<_>>(),
            jacobian(&middle),
        );
        let mean = normals.iter().sum::<Vector3<f64>>().normalize();
        let axis = match self.dimension {
            2 => Vector3::z(),
            _ => fixed_axis(&jacobian, mean, &normals).ok_or_else(|| {
                let place = point_text(&origin[..3]);
                Error::at("mesh", format!("the normal turns too far within the cell at {place}; use more cells, unless the gradient of the level-set function vanishes there"))
            })?,
        };
        let side = |face: Face| match self.face_levels(face) {
            [low, high] if high - low <= tolerance => 0.0,
            _ if self.topology.is_first(face) => 1.0,
            _ => -1.0,
        };
        let rise = |axis: usize| middle[axis][3].abs();
        Ok(Metrics {
            origin,
            distortion: largest / smallest.max(1e-6),
            width: width_in_member(self.cells[cell].shape, &middle),
            across: (0..self.dimension)
                .max_by(|&a, &b| rise(a).total_cmp(&rise(b)))
                .unwrap_or(0),
            axis: axis.into(),
            size: volume.abs().powf(1.0 / self.dimension as f64),
            sides: std::array::from_fn(|face| {
                if face < self.cells[cell].shape.faces().len() {
                    side((cell, face))
                } else {
                    0.0
                }
            }),
            levels,
            turn: normals
                .iter()
                .map(|normal| normal.dot(&mean))
                .fold(1.0, f64::min)
                .acos(),
            jacobian,
        })
    }

    /// Samples seldom hit a zero, so where the gradient varies much, search for its least length.
    fn gradient_vanishes(&self, cell: usize, gradients: &[(Point, Vector3<f64>)]) -> bool {
        let longest = gradients
            .iter()
            .map(|sample| sample.1.norm_squared())
            .fold(0.0, f64::max)
            .sqrt();
        let squares = gradients
            .iter()
            .map(|(point, gradient)| (gradient.norm_squared(), point));
        let Some((square, &(mut at))) = squares.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return true;
        };
        let (mut least, mut step) = (square.sqrt(), 0.25);
        for _ in 0..if least < 0.5 * longest { 200 } else { 0 } {
            let moved = |k: usize| {
                std::array::from_fn(|axis| {
                    at[axis] + step * [0.0, 1.0, -1.0][k / 3usize.pow(axis as u32) % 3]
                })
            };
            let trials = (1..3usize.pow(self.dimension as u32))
                .map(moved)
                .filter(|&point| self.cells[cell].shape.outside(point) <= 0.0);
            match trials
                .map(|point| (gradient(&self.slopes(cell, point)).1.norm(), point))
                .find(|trial| trial.0 < 0.99 * least)
            {
                Some(better) => (least, at) = better,
                None if step < 1e-4 => break,
                None => step /= 2.0,
            }
        }
        least.is_nan() || least <= 1e-3 * longest
    }

    /// Two cells may each be sound and yet lie on the same side of their face.
    fn check_overlaps(&self, metrics: &[Metrics]) -> Result<()> {
        // The side on which a cell lies, from the order of three (in the plane, two) vertices that both cells have.
        let side = |(cell, face): Face| {
            let (shape, vertices) = (self.cells[cell].shape, &self.cells[cell].vertices);
            let mut corners = [0; 4];
            let corners = &mut corners[..shape.faces()[face].len()];
            corners.copy_from_slice(shape.faces()[face]);
            corners.sort_unstable_by_key(|&corner| vertices[corner]);
            let edge = |k: usize| {
                Vector3::from(shape.vertex(corners[k])) - Vector3::from(shape.vertex(corners[0]))
            };
            let second = if self.dimension == 3 {
                edge(2)
            } else {
                Vector3::z()
            };
            edge(1)
                .cross(&second)
                .dot(&Vector3::from(shape.face_normal(face)))
                * metrics[cell].jacobian.determinant()
                > 0.0
        };
        match self.faces().find(|&face| {
            self.topology
                .neighbour(face)
                .is_some_and(|other| face < other && side(other) == side(face))
        }) {
            Some((cell, _)) => Err(self.folded(&metrics[cell].origin)),
            None => Ok(()),
        }
    }

    /// A peak of the level function inside the domain may be a cone, whose gradient jumps instead of fading.
    fn check_extrema(&self, metrics: &[Metrics]) -> Result<()> {
        let mut extreme = vec![[true; 2]; self.nodes.len()];
        self.outer_faces()
            .flat_map(|face| self.face_nodes(face))
            .for_each(|node| extreme[node] = [false; 2]);
        for (cell, metrics) in self.cells.iter().zip(metrics) {
            for &node in &cell.nodes {
                (0..2).for_each(|end| {
                    extreme[node as usize][end] &=
                        self.nodes[node as usize][3] == metrics.levels[end]
                });
            }
        }
        extreme
            .iter()
            .position(|ends| ends.contains(&true))
            .map_or(Ok(()), |node| Err(self.no_normal(&self.nodes[node])))
    }
}

/// About how far one can go within a member without leaving the cell. `integrals` are those of the map's derivatives
/// over the reference cell.
fn width_in_member(shape: Shape, integrals: &[[f64; 4]; 3]) -> f64 {
    let dimension = shape.dimension();
    let volume = if shape.is_simplex() {
        [1.0 / 2.0, 1.0 / 6.0][dimension - 2]
    } else {
        1.0
    };
    let slopes = integrals.map(|slope| slope.map(|entry| entry / volume));
    let normal = gradient(&slopes[..dimension]).1.normalize();
    let inverse = jacobian(&slopes[..dimension])
        .try_inverse()
        .unwrap_or_default();
    // Each coordinate runs from 0 to 1 through the cell. A simplex has one more, which completes their sum to 1.
    let mut coordinates: Vec<Vector3<f64>> = (0..dimension)
        .map(|axis| inverse.row(axis).transpose())
        .collect();
    if shape.is_simplex() {
        coordinates.push(coordinates.iter().sum());
    }
    let tangential = coordinates
        .iter()
        .map(|slope| slope - normal * normal.dot(slope));
    let metric: Matrix3<f64> = tangential.map(|slope| slope * slope.transpose()).sum();
    if dimension == 2 {
        return metric.trace().sqrt().recip();
    }
    // The smaller of the two eigenvalues in the tangent plane, from their sum and their product.
    let sum = metric.trace();
    let product = ((sum * sum - metric.norm_squared()) / 2.0).max(1e-14 * sum * sum);
    let larger = sum / 2.0 + (sum * sum / 4.0 - product).max(0.0).sqrt();
    (larger / product).sqrt()
}

/// A direction from which the cell's tangent frame is built. It comes from the cell's own edges, so that results turn
/// with the problem.
fn fixed_axis(
    jacobian: &Matrix3<f64>,
    mean: Vector3<f64>,
    normals: &[Vector3<f64>],
) -> Option<Vector3<f64>> {
    let flattened = jacobian
        .column_iter()
        .map(|edge| edge.normalize())
        .map(|edge| edge - mean * mean.dot(&edge));
    let first = flattened
        .clone()
        .find(|edge| edge.norm() > 0.61)
        .or(flattened.max_by(|a, b| a.norm().total_cmp(&b.norm())))?
        .normalize();
    let candidates = (0..8)
        .map(|k| f64::from(k) * std::f64::consts::PI / 8.0)
        .map(|angle| first * angle.cos() + mean.cross(&first) * angle.sin());
    let alignment = |axis: Vector3<f64>| {
        (
            normals
                .iter()
                .map(|normal| normal.dot(&axis).abs())
                .fold(0.0, f64::max),
            axis,
        )
    };
    let best = Some(alignment(first))
        .filter(|first| first.0 < 0.7)
        .or_else(|| candidates.map(alignment).min_by(|a, b| a.0.total_cmp(&b.0)));
    best.filter(|best| best.0 < 0.97).map(|best| best.1)
}
