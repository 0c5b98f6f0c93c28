//! Results that are sums over points: integrals, and outputs at single places.

use super::{Quantity, Shaping};
use crate::linear::vector::dot;
use crate::mesh::{Mesh, position};
use crate::problem::{Domain, Elements};
use crate::results::contour;
use crate::system::general::{Balance, Space};
use crate::{Error, Result, Solution, magnitude};
use bulktrace_codegen::description::Output;
use bulktrace_elements::{Point, Points, Rule, VALUE};
use bulktrace_kernels::Sampler;
use nalgebra::{DMatrix, DVector, Vector3};
use rayon::prelude::*;

/// How far outside its cell a probe may lie, as a share of the cell. The solve has refused those that are really outside.
const SLACK: f64 = 0.5;
/// The relative step by which the size of an output is differentiated by its entries.
const NUDGE: f64 = 1e-6;

/// What is summed.
enum Summand {
    /// The weighted density of the stored energy.
    Stored,
    /// The weighted density of the total with this index.
    Total(usize),
    /// Entries of the results from `first` on, each times a weight.
    Entries { first: usize, weights: Vec<f64> },
}

/// Where it is summed.
enum Support {
    /// Over all cells.
    Cells,
    /// Over the member on a level, which cuts these cells.
    Member { level: f64, cells: Vec<usize> },
    /// At a point of a cell, which moves with the cell.
    Material(usize, Point),
    /// At one of the probes, which does not. These cells hold it.
    Probe {
        index: usize,
        places: Vec<(usize, Point)>,
    },
}

/// A number that a state gives.
pub(super) struct Functional {
    summand: Summand,
    support: Support,
}

/// A state on the cells of some design.
pub(super) struct Scene<'a> {
    pub domain: &'a Domain,
    pub elements: &'a Elements,
    pub shaping: &'a Shaping,
    pub loading: usize,
    pub balance: &'a Balance,
}

/// The weights with which the entries of an output add up to its size, here and nearby.
fn size_weights(output: &Output, entries: &[f64]) -> Vec<f64> {
    let step = NUDGE * magnitude(output, entries);
    let slope = |entry: usize| {
        let [below, above] = [-step, step].map(|step| {
            let mut nudged = entries.to_vec();
            nudged[entry] += step;
            magnitude(output, &nudged)
        });
        if step > 0.0 {
            (above - below) / (2.0 * step)
        } else {
            0.0
        }
    };
    output.entries().map(slope).collect()
}

/// The point of a cell that is nearest to a target, from one close by. Only the first `axes` coordinates change.
fn nearest(mesh: &Mesh, cell: usize, mut point: Point, axes: usize, target: Point) -> Point {
    for _ in 0..2 {
        let slopes = mesh.slopes(cell, point);
        let tangents = DMatrix::from_fn(3, axes, |row, axis| slopes[axis][row]);
        let miss = Vector3::from(target) - position(mesh.map(cell, &[point], VALUE)[0]);
        let Some(inverse) = tangents.tr_mul(&tangents).try_inverse() else {
            break;
        };
        let step = inverse * tangents.tr_mul(&DVector::from_column_slice(miss.as_slice()));
        (0..axes).for_each(|axis| point[axis] += step[axis]);
    }
    point
}

impl Functional {
    /// One for each number of a quantity. Eigenvalues have none.
    pub fn of(
        quantity: Quantity,
        solution: &Solution,
        loading: usize,
        shaping: &Shaping,
    ) -> Result<Vec<Self>> {
        let form = solution.form();
        let over = |level: Option<f64>| match level.filter(|_| solution.domain.plane.is_none()) {
            None => Support::Cells,
            Some(level) => Support::Member {
                level: solution.level_inside(level),
                cells: solution.cuts(level).iter().map(|cut| cut.cell).collect(),
            },
        };
        Ok(match quantity {
            // The state is held by pins, and the reported motion is not.
            Quantity::Largest { output, .. } | Quantity::Probe { output, .. }
                if output == form.main_output && solution.has_free_motions() =>
            {
                Vec::new()
            }
            Quantity::Energy { level } => vec![Functional {
                summand: Summand::Stored,
                support: over(level),
            }],
            Quantity::Total { index, level } => {
                vec![Functional {
                    summand: Summand::Total(index),
                    support: over(level),
                }]
            }
            Quantity::Largest {
                output,
                level,
                by_region,
            } => {
                let output = &form.outputs[output];
                let at_peak = |(cell, point): (usize, Point)| {
                    let entries = solution.probe(loading, &[(cell, point)])?;
                    let summand = Summand::Entries {
                        first: output.first,
                        weights: size_weights(output, &entries),
                    };
                    Ok(Functional {
                        summand,
                        support: Support::Material(cell, point),
                    })
                };
                solution
                    .regional_peaks(loading, output, level, by_region)?
                    .into_iter()
                    .map(at_peak)
                    .collect::<Result<_>>()?
            }
            Quantity::Probe { index, output } => {
                let point = shaping.probes[index];
                let places = match solution.domain.plane {
                    Some(_) => solution.nearest(point),
                    None => solution.mesh().locate(point, SLACK),
                };
                if places.is_empty() {
                    return Err(Error::at(
                        &format!("output.probes.{index}"),
                        "lies outside the domain",
                    ));
                }
                let of_entry = |first: usize| Functional {
                    summand: Summand::Entries {
                        first,
                        weights: vec![1.0 / places.len() as f64],
                    },
                    support: Support::Probe {
                        index,
                        places: places.clone(),
                    },
                };
                form.outputs[output].entries().map(of_entry).collect()
            }
            Quantity::Eigenvalues { .. } => Vec::new(),
        })
    }

    fn cells(&self, scene: &Scene) -> Vec<usize> {
        match &self.support {
            Support::Cells => (0..scene.domain.mesh().cells.len()).collect(),
            Support::Member { cells, .. } => cells.clone(),
            Support::Material(cell, _) => vec![*cell],
            Support::Probe { places, .. } => places.iter().map(|place| place.0).collect(),
        }
    }

    /// Calls `each` with a sampler for the points of this sum in one of its cells.
    fn in_cell<T>(
        &self,
        scene: &Scene,
        index: usize,
        each: impl FnOnce(&Sampler) -> Result<T>,
    ) -> Result<T> {
        let (mesh, values) = (scene.domain.mesh(), scene.domain.values(scene.loading));
        let (element, cell) = (
            scene.elements.of(mesh.cells[index].shape),
            values.cell(index),
        );
        let at = |point: Point| Rule::unweighted(Points::List(vec![point]));
        let rule = match &self.support {
            Support::Cells => return each(&Sampler::new(element, element.quadrature(None), &cell)),
            Support::Member { level, .. } => contour(mesh, index, *level).rule,
            Support::Material(_, point) => at(*point),
            Support::Probe {
                index: probe,
                places,
            } => {
                let start = places
                    .iter()
                    .find(|place| place.0 == index)
                    .map_or([0.0; 3], |place| place.1);
                let axes = mesh.dimension - usize::from(scene.domain.plane.is_some());
                at(nearest(
                    mesh,
                    index,
                    start,
                    axes,
                    scene.shaping.probes[*probe],
                ))
            }
        };
        each(&Sampler::new(element, &element.site(rule, None), &cell))
    }

    /// The number itself.
    pub fn value(&self, scene: &Scene) -> Result<f64> {
        let form = scene.domain.form;
        let of_cell = |index: usize| {
            let unknowns = &scene.balance.cells[index];
            self.in_cell(scene, index, |sampler| match &self.summand {
                Summand::Stored => Ok(sampler.run(&form.stored, unknowns)?.sum(0)),
                Summand::Total(total) => Ok(sampler.run(&form.densities, unknowns)?.sum(*total)),
                Summand::Entries { first, weights } => Ok(dot(
                    weights,
                    &sampler.run(&form.results, unknowns)?.row(0)[*first..][..weights.len()],
                )),
            })
        };
        Ok(self
            .cells(scene)
            .into_par_iter()
            .map(of_cell)
            .collect::<Result<Vec<f64>>>()?
            .iter()
            .sum())
    }

    /// Its gradient with respect to the state, as a vector.
    pub fn gradient(&self, scene: &Scene, space: &Space) -> Result<Vec<f64>> {
        let form = scene.domain.form;
        let (program, first, weights) = match &self.summand {
            Summand::Stored => (&form.stored, 0, vec![1.0]),
            Summand::Total(total) => (&form.densities, *total, vec![1.0]),
            Summand::Entries { first, weights } => (&form.results, *first, weights.clone()),
        };
        // The size of an output has no gradient where it is zero.
        let mut cells = if weights.iter().all(|&weight| weight == 0.0) {
            Vec::new()
        } else {
            self.cells(scene)
        };
        cells.sort_unstable();
        space.gradient(
            scene.balance,
            &scene.domain.values(scene.loading),
            |index, gradient| {
                if cells.binary_search(&index).is_err() {
                    return Ok(());
                }
                self.in_cell(scene, index, |sampler| {
                    let weights = vec![weights.clone(); sampler.site.rule.weights.len()];
                    Ok(sampler.add_gradient(
                        program,
                        first,
                        &weights,
                        &scene.balance.cells[index],
                        gradient,
                    )?)
                })
            },
        )
    }
}
