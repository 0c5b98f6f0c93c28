//! Turns the conditions on boundaries into held directions at nodes.

use super::Part;
use super::iterate::dot;
use super::unknowns::Unknowns;
use crate::problem::Domain;
use crate::{Error, Result};
use bulktrace_codegen::description::Continuity;
use bulktrace_elements::{Points, Rule};
use bulktrace_kernels::Sampler;
use nalgebra::DVector;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Directions that are computed from the mesh are only as good as it is. Nearer than this, in radians, a further one
/// holds nothing new.
const PARALLEL: f64 = 0.03;

/// `direction · unknowns = value` at a node, from one condition.
struct Row {
    condition: usize,
    direction: DVector<f64>,
    value: f64,
    position: [f64; 4],
}

/// A node with a condition.
pub(crate) struct Held {
    pub field: usize,
    /// An orthonormal basis of the directions that stay free. The node's first unknowns are measured along them.
    pub free: Vec<DVector<f64>>,
    /// The prescribed part of the node's value.
    pub value: DVector<f64>,
    rows: Vec<Row>,
}

/// By the number of the node's first unknown.
pub(crate) struct Constraints(pub BTreeMap<u32, Held>);

impl Constraints {
    pub fn new(domain: &Domain, part: &Part, unknowns: &Unknowns) -> Result<Self> {
        Self::at_time(domain, part, unknowns, None)
    }

    /// With the values of a time, or else with those of the end.
    pub fn at_time(domain: &Domain, part: &Part, unknowns: &Unknowns, time: Option<f64>) -> Result<Self> {
        let rows = Self::rows(domain, part, unknowns, time)?;
        let mut scales = vec![0.0f64; domain.form.fields.len()];
        rows.values().for_each(|(field, rows)| {
            scales[*field] = rows.iter().map(|row| row.value.abs()).fold(scales[*field], f64::max)
        });
        let held =
            rows.into_iter().map(|(first, (field, rows))| Ok((first, Held::new(domain, field, rows, scales[field])?)));
        held.collect::<Result<_>>().map(Constraints)
    }

    /// Whether some value is held away from zero.
    pub fn prescribes_motion(&self) -> bool {
        self.0.values().any(|held| held.value.iter().any(|&value| value != 0.0))
    }

    fn rows(
        domain: &Domain,
        part: &Part,
        unknowns: &Unknowns,
        time: Option<f64>,
    ) -> Result<BTreeMap<u32, (usize, Vec<Row>)>> {
        let (form, values) = (domain.form, domain.values(0));
        let (mut nodes, mut sites) = (BTreeMap::<u32, (usize, Vec<Row>)>::new(), FxHashMap::default());
        for (position, &index) in part.cells.iter().enumerate() {
            let shape = domain.mesh().cells[index].shape;
            let element = part.elements.of(shape);
            for face in (0..shape.faces().len())
                .filter(|&face| domain.memberships.contains_key(&(index, face)) && domain.acts_on((index, face)))
            {
                let mut first_output = 0;
                for essential in form.essentials {
                    let (field, outputs) = (&form.fields[essential.field], first_output);
                    first_output += essential.rows().len() * field.components;
                    let conditions = domain.problem.conditions.iter().enumerate();
                    let mut conditions = conditions
                        .filter(|(_, c)| essential.rows().contains(&c.row) && domain.is_in((index, face), c.boundary))
                        .peekable();
                    let exists = conditions.peek().is_some()
                        && (field.continuity != Continuity::Facet || domain.metrics[index].sides[face] != 0.0);
                    let Some(block) = element.layout.block(essential.field, Some(face)).filter(|_| exists) else {
                        continue;
                    };
                    let on_face = block.basis.on_face(face);
                    let site =
                        sites.entry((shape, face, essential.field)).or_insert_with(|| {
                            element.site(
                                Rule::unweighted(part.points(
                                    shape,
                                    on_face.iter().map(|&node| block.basis.nodes()[node].point).collect(),
                                )),
                                Some(face),
                            )
                        });
                    let cell = values.cell(index);
                    let sampler = Sampler::new(element, site, &cell);
                    let (factors, positions) = (sampler.run(&form.constraints, &[])?, sampler.positions());
                    let exact = domain
                        .problem
                        .manufactured
                        .as_ref()
                        .map(|manufactured| sampler.run(&manufactured.rows, &[]))
                        .transpose()?;
                    for (number, condition) in conditions {
                        let at_time = time.map(|time| condition.value.at_time(time));
                        let given = domain.finite(at_time.as_ref().unwrap_or(&condition.value), [0; 4], &positions)?;
                        let first = outputs + (condition.row - essential.first_row) * field.components;
                        for (point, &node) in on_face.iter().enumerate() {
                            let direction = DVector::from_fn(field.components, |component, _| {
                                factors.get(first + component, point)
                            });
                            let (length, value) = (
                                direction.norm(),
                                exact.as_ref().map_or(given[point], |exact| exact.get(condition.row, point)),
                            );
                            // A direction vanishes where the boundary touches a level set.
                            if length > 1e-6 {
                                let rows = &mut nodes
                                    .entry(
                                        unknowns.of_cell[position][block.unknowns.start + node - element.layout.broken],
                                    )
                                    .or_insert((essential.field, Vec::new()))
                                    .1;
                                merge(
                                    rows,
                                    Row {
                                        condition: number,
                                        direction: direction / length,
                                        value: value / length,
                                        position: positions[point],
                                    },
                                );
                            }
                        }
                    }
                }
            }
        }
        for row in nodes.values_mut().flat_map(|node| &mut node.1) {
            row.value /= row.direction.normalize_mut();
        }
        Ok(nodes)
    }

    /// Measures forces at held nodes along their free directions.
    pub fn to_free(&self, forces: &mut [f64]) {
        for (&first, held) in &self.0 {
            let node = &mut forces[first as usize..][..held.value.len()];
            let shares: Vec<f64> = held.free.iter().map(|direction| dot(direction.as_slice(), node)).collect();
            node.fill(0.0);
            node[..shares.len()].copy_from_slice(&shares);
        }
    }

    /// The transpose of [`Constraints::to_free`].
    pub fn to_axes(&self, motion: &mut [f64]) {
        for (&first, held) in &self.0 {
            let node = &mut motion[first as usize..][..held.value.len()];
            let amounts = node[..held.free.len()].to_vec();
            for (axis, entry) in node.iter_mut().enumerate() {
                *entry = held.free.iter().zip(&amounts).map(|(direction, amount)| direction[axis] * amount).sum();
            }
        }
    }

    /// Adds to `[boundary][component]` the forces that hold a field. Where boundaries meet, the node's force is split
    /// with the least sum of squares, so the shares always add up.
    pub fn add_reactions(&self, domain: &Domain, field: usize, forces: &[f64], reactions: &mut [f64]) {
        for (&first, held) in self.0.iter().filter(|(_, held)| held.field == field) {
            let size = held.value.len();
            let directions = held.rows.iter().map(|row| &row.direction).chain(&held.free);
            let mut gram = nalgebra::DMatrix::zeros(size, size);
            directions.for_each(|direction| gram.ger(1.0, direction, direction, 1.0));
            let Some(inverse) = gram.try_inverse() else { continue };
            let potential = inverse * DVector::from_column_slice(&forces[first as usize..][..size]);
            for row in &held.rows {
                let share = row.direction.dot(&potential);
                reactions[domain.problem.conditions[row.condition].boundary * size..]
                    .iter_mut()
                    .zip(&row.direction)
                    .for_each(|(sum, along)| *sum += share * along);
            }
        }
    }
}

/// Neighbouring faces give one condition slightly different directions, which are averaged. At a corner both stay.
fn merge(rows: &mut Vec<Row>, new: Row) {
    let cosine = |row: &Row| row.direction.dot(&new.direction) / row.direction.norm();
    match rows.iter_mut().find(|row| row.condition == new.condition && cosine(row) > 0.85) {
        Some(row) => (row.direction, row.value) = (new.direction + &row.direction, row.value + new.value),
        None => rows.push(new),
    }
}

impl Held {
    /// `scale` is the largest value prescribed for this field anywhere.
    fn new(domain: &Domain, field: usize, mut rows: Vec<Row>, scale: f64) -> Result<Self> {
        let size = rows[0].direction.len();
        let is_exact = |row: &Row| row.direction.iter().filter(|&&entry| entry != 0.0).count() == 1;
        rows.sort_by_key(|row| !is_exact(row));
        let (mut basis, mut value) = (Vec::<DVector<f64>>::new(), DVector::zeros(size));
        let remainder = |basis: &[DVector<f64>], direction: &DVector<f64>| {
            let mut rest = direction.clone();
            basis.iter().for_each(|known| rest.axpy(-known.dot(&rest), known, 1.0));
            rest
        };
        for (index, row) in rows.iter().enumerate() {
            let (rest, excess) = (remainder(&basis, &row.direction), row.value - row.direction.dot(&value));
            if rest.norm() > PARALLEL {
                value.axpy(excess / rest.norm_squared(), &rest, 1.0);
                let length = rest.norm();
                basis.push(rest / length);
            } else if excess.abs() > scale * if is_exact(row) { 1e-8 } else { PARALLEL } {
                let overlap = |other: &&Row| other.direction.dot(&row.direction).abs();
                let rival = rows[..index].iter().max_by(|a, b| overlap(a).total_cmp(&overlap(b))).unwrap_or(row);
                let [own, other] = [row, rival].map(|row| domain.problem.conditions[row.condition].value.key());
                return Err(Error::at(
                    own,
                    format!("contradicts `{other}` at {}, where both apply", domain.place(&row.position)),
                ));
            }
        }
        let held = basis.len();
        while basis.len() < size {
            let axes = (0..size).map(|axis| remainder(&basis, &DVector::from_fn(size, |k, _| f64::from(k == axis))));
            basis.extend(axes.max_by(|a, b| a.norm().total_cmp(&b.norm())).map(|rest| rest.normalize()));
        }
        Ok(Held { field, free: basis.split_off(held), value, rows })
    }
}

impl Part<'_> {
    /// The nodes of a field as points of the cell. On one level, they lie on that level.
    fn points(&self, shape: bulktrace_elements::Shape, mut points: Vec<[f64; 3]>) -> Points {
        if let bulktrace_elements::layout::Across::Level(at, _) = self.elements.of(shape).layout.across {
            points.iter_mut().for_each(|point| point[shape.dimension() - 1] = at);
        }
        if shape.is_simplex() {
            return Points::List(points);
        }
        Points::Grid([0, 1, 2].map(|axis| {
            let mut coordinates: Vec<f64> = points.iter().map(|point| point[axis]).collect();
            coordinates.sort_by(f64::total_cmp);
            coordinates.dedup();
            coordinates
        }))
    }
}
