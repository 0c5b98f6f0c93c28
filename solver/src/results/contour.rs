//! Cuts one level set out of one cell, in reference coordinates.

use crate::mesh::{Mesh, height_of};
use bulktrace_elements::{Line, Point, Points, Rule, Shape, Spacing, VALUE, gauss, raised};
use nalgebra::Vector3;
use rustc_hash::FxHashMap;

type Vector = Vector3<f64>;

#[derive(Clone)]
pub(crate) struct Contour {
    /// With these weights, a density over the domain integrates to its amount per unit of level.
    pub rule: Rule,
    pub vertices: Points,
    /// Segments or triangles.
    pub facets: Vec<Vec<usize>>,
}

impl Contour {
    /// The same with every other line of its lattice, if it is a plane in space. That leaves as many vertices as nodes.
    pub fn thinned(&self) -> Self {
        let Points::Grid([first, second, height]) = &self.vertices else {
            return self.clone();
        };
        if second.len() == 1 {
            return self.clone();
        }
        let every_other = |line: &Vec<f64>| line.iter().copied().step_by(2).collect();
        let vertices = Points::Grid([every_other(first), every_other(second), height.clone()]);
        Contour {
            vertices,
            facets: triangles(first.len() / 2),
            rule: self.rule.clone(),
        }
    }
}

/// Two triangles for each square of a lattice with so many steps a side.
fn triangles(steps: usize) -> Vec<Vec<usize>> {
    let corners = (0..steps * steps).map(|square| square + square / steps);
    corners
        .flat_map(|a| {
            [
                vec![a, a + 1, a + steps + 2],
                vec![a, a + steps + 2, a + steps + 1],
            ]
        })
        .collect()
}

/// What a contour is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Integration,
    /// Its rule and its facets may then be empty, which spares most of the work.
    Sampling,
}

pub(crate) fn contour(mesh: &Mesh, cell: usize, level: f64) -> Contour {
    let purpose = Purpose::Integration;
    match Section::of(mesh, cell, level) {
        Some(section) => section.contour(mesh, purpose),
        None => marched(mesh, cell, level, purpose),
    }
}

/// In a cell that follows the levels, the cut is a plane.
#[derive(Clone, Copy)]
pub(crate) struct Section {
    /// Where it lies along the last axis of the cell.
    pub height: f64,
    /// That of the level along that axis.
    pub slope: f64,
}

impl Section {
    /// `None` unless the cell follows the levels and has this one.
    pub fn of(mesh: &Mesh, cell: usize, level: f64) -> Option<Self> {
        let [low, high] = crate::mesh::range_of(mesh.cell_nodes(cell).map(|node| node[3]));
        let planes = mesh.planes(cell, 1e-10 * (high - low))?;
        if !planes.is_sorted() || !(low..high).contains(&level) {
            return None;
        }
        let height = height_of(&planes, level);
        let slopes = Line::new(Spacing::Lobatto.nodes(mesh.order)).values(height, 1);
        let shares = slopes.iter().zip(&planes);
        let slope = shares.map(|(slope, own)| slope * (own - level)).sum();
        Some(Section { height, slope })
    }

    /// Whether the two differ only by rounding, as those of the cells of a layer do.
    pub fn is_like(self, other: Section) -> bool {
        (self.height - other.height).abs() < 1e-13 && (self.slope / other.slope - 1.0).abs() < 1e-12
    }

    pub fn contour(self, mesh: &Mesh, purpose: Purpose) -> Contour {
        let shape = [Shape::Quad, Shape::Hex][mesh.dimension - 2];
        let steps = match purpose {
            Purpose::Sampling => steps_for_errors(mesh),
            _ => 2 * mesh.order.max(2),
        };
        let axis = |axis: usize| {
            if axis + 1 < mesh.dimension {
                Spacing::Even.nodes(steps)
            } else {
                vec![if axis < mesh.dimension {
                    self.height
                } else {
                    0.0
                }]
            }
        };
        let facets = match (purpose, mesh.dimension) {
            (Purpose::Sampling, _) => Vec::new(),
            (_, 2) => (0..steps).map(|step| vec![step, step + 1]).collect(),
            _ => triangles(steps),
        };
        let across = (vec![self.height], vec![1.0 / self.slope]);
        Contour {
            rule: Rule::tensor(shape, mesh.order, across, None),
            vertices: Points::Grid([0, 1, 2].map(axis)),
            facets,
        }
    }
}

/// An error is largest at the rim of a cell, so it shows on a coarser lattice than a peak does.
fn steps_for_errors(mesh: &Mesh) -> usize {
    (mesh.order + 2).next_multiple_of(2)
}

/// Kuhn's triangulation of a lattice on the cell: its points, and the simplices between them.
fn subdivision(shape: Shape, steps: usize) -> (Vec<Point>, Vec<Vec<usize>>) {
    let dimension = shape.dimension();
    let (mut points, mut numbers, mut simplices) = (Vec::new(), FxHashMap::default(), Vec::new());
    let paths: &[&[usize]] = if dimension == 2 {
        &[&[0, 1], &[1, 0]]
    } else {
        &[
            &[0, 1, 2],
            &[0, 2, 1],
            &[1, 0, 2],
            &[1, 2, 0],
            &[2, 0, 1],
            &[2, 1, 0],
        ]
    };
    for (cube, path) in
        (0..steps.pow(dimension as u32)).flat_map(|cube| paths.iter().map(move |path| (cube, path)))
    {
        let mut corners = vec![[cube % steps, cube / steps % steps, cube / steps / steps]];
        path.iter().for_each(|&axis| {
            corners.push(std::array::from_fn(|k| {
                corners[corners.len() - 1][k] + usize::from(k == axis)
            }))
        });
        // A simplex is the image of the part of the cube where the coordinates descend.
        if shape.is_simplex() && corners.iter().any(|[i, j, k]| i < j || j < k) {
            continue;
        }
        let number = |[i, j, k]: [usize; 3]| {
            *numbers.entry([i, j, k]).or_insert_with(|| {
                points.push(
                    if shape.is_simplex() {
                        [i - j, j - k, k]
                    } else {
                        [i, j, k]
                    }
                    .map(|count| count as f64 / steps as f64),
                );
                points.len() - 1
            })
        };
        simplices.push(corners.into_iter().map(number).collect());
    }
    (points, simplices)
}

/// Marches over small simplices, then moves quadrature points from the flat facets on to the curved level set.
pub(super) fn marched(mesh: &Mesh, cell: usize, level: f64, purpose: Purpose) -> Contour {
    let nodal = mesh.cell_nodes(cell).map(|node| node[3] - level).collect();
    let basis = mesh.basis(mesh.cells[cell].shape);
    let excess = basis.interpolant(nodal);
    let gradient_at = |point: Vector| {
        let slope = |axis: usize| excess.at(point.into(), raised(VALUE, axis));
        Vector::from_fn(|axis, _| {
            if axis < mesh.dimension {
                slope(axis)
            } else {
                0.0
            }
        })
    };
    let steps = match (mesh.dimension, purpose) {
        (2, Purpose::Sampling) => steps_for_errors(mesh),
        (2, _) => 3 * mesh.order,
        _ => mesh.order.max(2),
    };
    let (lattice, simplices) = subdivision(mesh.cells[cell].shape, steps);
    let values: Vec<f64> = lattice
        .iter()
        .map(|&point| excess.at(point, VALUE))
        .collect();
    let (mut vertices, mut numbers, mut facets) = (
        Vec::<Point>::new(),
        FxHashMap::default(),
        Vec::<Vec<usize>>::new(),
    );
    for simplex in simplices {
        let (below, above): (Vec<usize>, Vec<usize>) =
            simplex.iter().partition(|&&corner| values[corner] < 0.0);
        let mut cut = |(a, b): (usize, usize)| {
            *numbers.entry((a, b)).or_insert_with(|| {
                vertices.push(
                    root(
                        [a, b].map(|end| (Vector::from(lattice[end]), values[end])),
                        |point| excess.at(point.into(), VALUE),
                    )
                    .into(),
                );
                vertices.len() - 1
            })
        };
        let corners: Vec<usize> = below
            .iter()
            .flat_map(|&a| above.iter().map(move |&b| (a, b)))
            .map(&mut cut)
            .collect();
        facets.extend(corners.windows(mesh.dimension).map(<[usize]>::to_vec));
    }
    let (on_facet, weights) = if mesh.dimension == 2 {
        let (points, weights) = gauss(3);
        (points.into_iter().map(|t| [t, 0.0, 0.0]).collect(), weights)
    } else {
        let rule = Rule::new(Shape::Tri, 2, None);
        (rule.points.iter().collect::<Vec<Point>>(), rule.weights)
    };
    let (mut rule_points, mut rule_weights) = (Vec::new(), Vec::new());
    for facet in facets.iter().filter(|_| purpose == Purpose::Integration) {
        let origin = Vector::from(vertices[facet[0]]);
        let [first, second] = [1, 2].map(|k| {
            facet.get(k).map_or(Vector::z(), |&vertex| {
                Vector::from(vertices[vertex]) - origin
            })
        });
        // Along the normal of a sliver the level may hardly change, so the points move along the gradient.
        let middle =
            origin + (first + second * f64::from(mesh.dimension == 3)) / mesh.dimension as f64;
        let gradient = gradient_at(middle);
        let shadow = first.cross(&second).dot(&gradient).abs();
        for (&[u, v, _], weight) in on_facet.iter().zip(&weights) {
            let mut point = origin + first * u + second * v;
            for _ in 0..2 {
                point -= gradient * (excess.at(point.into(), VALUE) / gradient.norm_squared());
            }
            rule_points.push(point.into());
            rule_weights.push(weight * shadow / gradient_at(point).dot(&gradient).abs());
        }
    }
    Contour {
        rule: Rule {
            points: Points::List(rule_points),
            weights: rule_weights,
        },
        vertices: Points::List(vertices),
        facets,
    }
}

/// The zero between a point where the function is negative and one where it is not, by false position.
fn root(mut ends: [(Vector, f64); 2], function: impl Fn(Vector) -> f64) -> Vector {
    let between = |[a, b]: [(Vector, f64); 2]| a.0.lerp(&b.0, a.1 / (a.1 - b.1));
    for _ in 0..3 {
        let value = function(between(ends));
        ends[usize::from(value >= 0.0)] = (between(ends), value);
    }
    between(ends)
}
