//! Turns the conditions on boundaries into held directions at nodes.

use super::Part;
use super::iterate::dot;
use super::unknowns::Unknowns;
use crate::mesh::Face;
use crate::problem::{Condition, Domain};
use crate::{Error, Function, Result};
use bulktrace_codegen::description::{Continuity, Essential};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Line, Points, Rule, Spacing, gauss};
use bulktrace_kernels::{Element, Sampler, Site};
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
    /// The face or the corner that gave it.
    face: Face,
    /// What `direction · unknowns` is in each rigid motion about the origin.
    in_modes: DVector<f64>,
    /// At the end of a shell's edge: the other nodes of that edge, with the weights that extrapolate their forces here.
    trend: Vec<(u32, f64)>,
}

/// The field of a node that has conditions, and those.
type NodeRows = (usize, Vec<Row>);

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
    /// With the values of one load case. The directions are the same in all.
    pub fn new(domain: &Domain, part: &Part, unknowns: &Unknowns, loading: usize) -> Result<Self> {
        Self::with_values(
            domain,
            part,
            unknowns,
            &domain
                .prescribed(loading)
                .cloned()
                .collect::<Vec<Function>>(),
        )
    }

    /// With a value for each condition.
    pub fn with_values(
        domain: &Domain,
        part: &Part,
        unknowns: &Unknowns,
        given: &[Function],
    ) -> Result<Self> {
        let rows = Self::rows(domain, part, unknowns, given)?;
        let mut scales = vec![0.0f64; domain.form.fields.len()];
        rows.values().for_each(|(field, rows)| {
            scales[*field] = rows
                .iter()
                .map(|row| row.value.abs())
                .fold(scales[*field], f64::max)
        });
        let held = rows.into_iter().map(|(first, (field, rows))| {
            Ok((first, Held::new(domain, field, rows, scales[field])?))
        });
        held.collect::<Result<_>>().map(Constraints)
    }

    /// Whether some value is held away from zero.
    pub fn prescribes_motion(&self) -> bool {
        self.0
            .values()
            .any(|held| held.value.iter().any(|&value| value != 0.0))
    }

    /// Writes the prescribed values into a vector of all unknowns.
    pub fn impose(&self, values: &mut [f64]) {
        for (&first, held) in &self.0 {
            values[first as usize..][..held.value.len()].copy_from_slice(held.value.as_slice());
        }
    }

    fn rows(
        domain: &Domain,
        part: &Part,
        unknowns: &Unknowns,
        given: &[Function],
    ) -> Result<BTreeMap<u32, NodeRows>> {
        let (mut nodes, mut sites) = (BTreeMap::<u32, NodeRows>::new(), FxHashMap::default());
        let cells = part.cells.iter().enumerate();
        for (position, &index) in cells.filter(|(_, index)| domain.is_outer(**index)) {
            let shape = domain.mesh().cells[index].shape;
            let element = part.elements.of(shape);
            for (face, quadrature) in domain.boundary_sites(element, index) {
                for essential in domain.form.essentials {
                    let field = &domain.form.fields[essential.field];
                    let applies = |held: &Condition| {
                        let is_released = !part.is_pinned && domain.is_pin(held);
                        essential.rows().contains(&held.row)
                            && domain.is_in(face, held.boundary)
                            && !is_released
                    };
                    let conditions = domain
                        .problem
                        .conditions
                        .iter()
                        .enumerate()
                        .filter(|(_, held)| applies(held));
                    let conditions: Vec<usize> = conditions.map(|(number, _)| number).collect();
                    let exists = !conditions.is_empty()
                        && (field.continuity != Continuity::Facet || domain.crosses_levels(face));
                    let Some(block) = element
                        .layout
                        .block(essential.field, quadrature.face)
                        .filter(|_| exists)
                    else {
                        continue;
                    };
                    let (site, first_unknowns): (&Site, Vec<usize>) = match quadrature.corner {
                        Some(corner) => {
                            (quadrature, vec![Element::unknown_at_corner(block, corner)])
                        }
                        None => {
                            let on_face = block.basis.on_face(face.1);
                            let site = sites
                                .entry((shape, face.1, essential.field))
                                .or_insert_with(|| {
                                    let points = on_face
                                        .iter()
                                        .map(|&node| block.basis.nodes()[node].point)
                                        .collect();
                                    element.site(
                                        Rule::unweighted(part.points(shape, points)),
                                        Some(face.1),
                                    )
                                });
                            (
                                site,
                                on_face
                                    .iter()
                                    .map(|node| block.unknowns.start + node)
                                    .collect(),
                            )
                        }
                    };
                    let on_site = OnSite {
                        domain,
                        element,
                        site,
                        face,
                        essential,
                        given,
                    };
                    let numbers: Vec<u32> = first_unknowns
                        .iter()
                        .map(|first| unknowns.of_cell[position][first - element.layout.broken])
                        .collect();
                    let is_edge = matches!(element.layout.across, Across::Level(..))
                        && field.continuity == Continuity::Continuous;
                    for (point, mut row) in on_site.rows(&conditions)? {
                        if is_edge {
                            row.trend = trend_to(point, &numbers);
                        }
                        merge(
                            &mut nodes
                                .entry(numbers[point])
                                .or_insert((essential.field, Vec::new()))
                                .1,
                            row,
                        );
                    }
                }
            }
        }
        for row in nodes.values_mut().flat_map(|node| &mut node.1) {
            let length = row.direction.normalize_mut();
            row.value /= length;
            row.in_modes /= length;
        }
        Ok(nodes)
    }

    /// Measures forces at held nodes along their free directions.
    pub fn to_free(&self, forces: &mut [f64]) {
        for (&first, held) in &self.0 {
            let node = &mut forces[first as usize..][..held.value.len()];
            let shares: Vec<f64> = held
                .free
                .iter()
                .map(|direction| dot(direction.as_slice(), node))
                .collect();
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
                *entry = held
                    .free
                    .iter()
                    .zip(&amounts)
                    .map(|(direction, amount)| direction[axis] * amount)
                    .sum();
            }
        }
    }

    /// What each row of a node would carry if its edge's forces went on smoothly to the node.
    fn expected_shares(&self, held: &Held, forces: &[f64]) -> Vec<f64> {
        let share_at = |first: u32, condition: usize| {
            let other = self.0.get(&first)?;
            let index = other
                .rows
                .iter()
                .position(|row| row.condition == condition)?;
            Some(other.shares(&forces[first as usize..], vec![0.0; other.rows.len()])[index])
        };
        let expected = |row: &Row| {
            row.trend
                .iter()
                .filter_map(|&(first, weight)| Some(weight * share_at(first, row.condition)?))
                .sum()
        };
        let is_ambiguous = held.rows.len() + held.free.len() > held.value.len();
        held.rows
            .iter()
            .map(|row| if is_ambiguous { expected(row) } else { 0.0 })
            .collect()
    }

    /// The forces that hold the fields, laid out as [`Domain::no_reactions`]. Where boundaries meet, each gets what its
    /// own edge leads to, and the rest of the node's force is split evenly, so the shares always add up.
    pub fn reactions(&self, domain: &Domain, forces: &[f64]) -> Vec<f64> {
        let mut reactions = domain.no_reactions();
        let (totals, foot_sums) = reactions.split_at_mut(domain.first_foot_sum());
        for (&first, held) in &self.0 {
            let size = held.value.len();
            for (row, share) in held.rows.iter().zip(held.shares(
                &forces[first as usize..],
                self.expected_shares(held, forces),
            )) {
                let boundary = domain.problem.conditions[row.condition].boundary;
                if held.field == domain.main_field() {
                    totals[boundary * size..]
                        .iter_mut()
                        .zip(&row.direction)
                        .for_each(|(sum, along)| *sum += share * along);
                }
                domain.feet.add(
                    foot_sums,
                    boundary,
                    row.face,
                    row.position[3],
                    (&row.in_modes * share).as_slice(),
                );
            }
        }
        reactions
    }
}

/// The weights that take the forces at the inner nodes of an edge to the force at one of its ends, for a traction that
/// is a polynomial. Empty for any other node.
fn trend_to(node: usize, numbers: &[u32]) -> Vec<(u32, f64)> {
    let order = numbers.len() - 1;
    if order < 2 || ![0, order].contains(&node) {
        return Vec::new();
    }
    // The force at a node is the traction there times the integral of the node's basis function.
    let (nodes, (points, weights)) = (Spacing::Lobatto.nodes(order), gauss(order + 1));
    let values = Line::new(nodes.clone()).matrix(&points, 0);
    let integral = |own: usize| {
        weights
            .iter()
            .zip(values[own..].iter().step_by(order + 1))
            .map(|(a, b)| a * b)
            .sum::<f64>()
    };
    let extrapolation = Line::new(nodes[1..order].to_vec()).values(nodes[node], 0);
    (1..order)
        .map(|inner| {
            (
                numbers[inner],
                extrapolation[inner - 1] * integral(node) / integral(inner),
            )
        })
        .collect()
}

/// One essential quantity at the nodes of one face or corner.
struct OnSite<'a> {
    domain: &'a Domain,
    element: &'a Element,
    site: &'a Site,
    face: Face,
    essential: &'a Essential,
    /// The value of each condition.
    given: &'a [Function],
}

impl OnSite<'_> {
    /// The rows of some conditions, each with the number of its point.
    fn rows(&self, conditions: &[usize]) -> Result<Vec<(usize, Row)>> {
        let (domain, form, values) = (self.domain, self.domain.form, self.domain.values(0));
        let cell = values.cell(self.face.0);
        let sampler = Sampler::new(self.element, self.site, &cell);
        let (factors, in_modes) = (
            sampler.run(&form.constraints, &[])?,
            sampler.run(&form.restraint, &[])?,
        );
        let exact = domain
            .problem
            .manufactured
            .as_ref()
            .map(|exact| sampler.run(&exact.rows, &[]))
            .transpose()?;
        let (positions, components, modes) = (
            sampler.positions(),
            form.fields[self.essential.field].components,
            form.modes.len(),
        );
        let earlier = form
            .essentials
            .iter()
            .take_while(|other| other.first_row != self.essential.first_row);
        let first_factor: usize = earlier
            .map(|other| other.rows().len() * form.fields[other.field].components)
            .sum();
        let mut rows = Vec::new();
        for &number in conditions {
            let condition = &domain.problem.conditions[number];
            let given = domain.finite(&self.given[number], [0; 4], &positions)?;
            let first = first_factor + (condition.row - self.essential.first_row) * components;
            for (point, &position) in positions.iter().enumerate() {
                let direction = DVector::from_fn(components, |component, _| {
                    factors.get(first + component, point)
                });
                let length = direction.norm();
                // A direction vanishes where the boundary touches a level set.
                if length > 1e-6 {
                    let value = exact
                        .as_ref()
                        .map_or(given[point], |exact| exact.get(condition.row, point))
                        / length;
                    let in_modes = DVector::from_fn(modes, |mode, _| {
                        in_modes.get(condition.row * modes + mode, point) / length
                    });
                    let direction = direction / length;
                    rows.push((
                        point,
                        Row {
                            condition: number,
                            direction,
                            value,
                            position,
                            face: self.face,
                            in_modes,
                            trend: Vec::new(),
                        },
                    ));
                }
            }
        }
        Ok(rows)
    }
}

/// Neighbouring faces give one condition slightly different directions, which are averaged. At a corner both stay.
fn merge(rows: &mut Vec<Row>, new: Row) {
    let cosine = |row: &Row| row.direction.dot(&new.direction) / row.direction.norm();
    match rows
        .iter_mut()
        .find(|row| row.condition == new.condition && cosine(row) > 0.85)
    {
        Some(row) => {
            row.direction += new.direction;
            row.value += new.value;
            row.in_modes += new.in_modes;
            row.trend.extend(new.trend);
        }
        None => rows.push(new),
    }
}

impl Held {
    /// The shares of the rows in the node's force, which `forces` starts with, that are nearest to `expected` ones.
    fn shares(&self, forces: &[f64], mut expected: Vec<f64>) -> Vec<f64> {
        let size = self.value.len();
        let (mut gram, mut rest) = (
            nalgebra::DMatrix::zeros(size, size),
            DVector::from_column_slice(&forces[..size]),
        );
        self.rows
            .iter()
            .map(|row| &row.direction)
            .chain(&self.free)
            .for_each(|direction| gram.ger(1.0, direction, direction, 1.0));
        self.rows
            .iter()
            .zip(&expected)
            .for_each(|(row, share)| rest.axpy(-share, &row.direction, 1.0));
        if let Some(potential) = gram.try_inverse().map(|inverse| inverse * rest) {
            expected
                .iter_mut()
                .zip(&self.rows)
                .for_each(|(share, row)| *share += row.direction.dot(&potential));
        }
        expected
    }

    /// `scale` is the largest value prescribed for this field anywhere.
    fn new(domain: &Domain, field: usize, mut rows: Vec<Row>, scale: f64) -> Result<Self> {
        let size = rows[0].direction.len();
        let is_exact = |row: &Row| row.direction.iter().filter(|&&entry| entry != 0.0).count() == 1;
        rows.sort_by_key(|row| !is_exact(row));
        let (mut basis, mut value) = (Vec::<DVector<f64>>::new(), DVector::zeros(size));
        let remainder = |basis: &[DVector<f64>], direction: &DVector<f64>| {
            let mut rest = direction.clone();
            basis
                .iter()
                .for_each(|known| rest.axpy(-known.dot(&rest), known, 1.0));
            rest
        };
        for (index, row) in rows.iter().enumerate() {
            let (rest, excess) = (
                remainder(&basis, &row.direction),
                row.value - row.direction.dot(&value),
            );
            if rest.norm() > PARALLEL {
                value.axpy(excess / rest.norm_squared(), &rest, 1.0);
                let length = rest.norm();
                basis.push(rest / length);
            } else if excess.abs() > scale * if is_exact(row) { 1e-8 } else { PARALLEL } {
                let overlap = |other: &&Row| other.direction.dot(&row.direction).abs();
                let rival = rows[..index]
                    .iter()
                    .max_by(|a, b| overlap(a).total_cmp(&overlap(b)))
                    .unwrap_or(row);
                let [own, other] =
                    [row, rival].map(|row| domain.problem.conditions[row.condition].value.key());
                return Err(Error::at(
                    own,
                    format!(
                        "contradicts `{other}` at {}, where both apply",
                        domain.place(&row.position)
                    ),
                ));
            }
        }
        let held = basis.len();
        while basis.len() < size {
            let axes = (0..size).map(|axis| {
                remainder(&basis, &DVector::from_fn(size, |k, _| f64::from(k == axis)))
            });
            basis.extend(
                axes.max_by(|a, b| a.norm().total_cmp(&b.norm()))
                    .map(|rest| rest.normalize()),
            );
        }
        Ok(Held {
            field,
            free: basis.split_off(held),
            value,
            rows,
        })
    }
}

impl Part<'_> {
    /// The nodes of a field as points of the cell. On one level, they lie on that level.
    fn points(&self, shape: bulktrace_elements::Shape, mut points: Vec<[f64; 3]>) -> Points {
        if let Across::Level(at, _) = self.elements.of(shape).layout.across {
            points
                .iter_mut()
                .for_each(|point| point[shape.dimension() - 1] = at);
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
