//! What supports and springs exert on one member.

use super::Solution;
use crate::checks::crossings;
use crate::feet::Foot;
use crate::mesh::position;
use crate::problem::Domain;
use crate::system::{Part, Response};
use crate::{Ranks, Result};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Point, VALUE};
use bulktrace_kernels::{Cell, FIRST_CORNER, Sampler};
use nalgebra::Vector3;

/// A force with its moment.
#[derive(Clone, Default)]
pub struct Resultant {
    /// One number for each component of the main field.
    pub force: Vec<f64>,
    /// For a beam one number, anticlockwise about the support. For a shell a vector, about the origin. Empty unless the
    /// main field is a vector.
    pub moment: Vec<f64>,
}

/// What one boundary exerts on one member.
#[derive(Clone, Default)]
pub struct Reaction {
    /// The name of the boundary.
    pub name: String,
    /// The sum over all of it.
    pub total: Resultant,
    /// The share of each end of a beam or point of a shell, with its position. Empty for the edge of a shell.
    pub feet: Vec<(Point, Resultant)>,
}

impl Resultant {
    fn add(&mut self, other: &Resultant) {
        for (sum, own) in [
            (&mut self.force, &other.force),
            (&mut self.moment, &other.moment),
        ] {
            sum.resize(own.len(), 0.0);
            sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        }
    }
}

/// Adds the forces of springs to the reactions of each load case on a part.
pub(crate) fn add_springs(
    domain: &Domain,
    part: &Part,
    responses: &mut [Response],
    ranks: &dyn Ranks,
) -> Result<()> {
    if (0..domain.mesh().boundaries.len()).any(|boundary| domain.has_springs(boundary)) {
        for (loading, response) in responses.iter_mut().enumerate() {
            let mut own = ranks.agree(of_springs(domain, part, loading, response))?;
            ranks.sum(&mut own);
            response
                .reactions
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
    }
    Ok(())
}

/// The reactions of the springs on this rank's cells.
fn of_springs(
    domain: &Domain,
    part: &Part,
    loading: usize,
    response: &Response,
) -> Result<Vec<f64>> {
    let mut reactions = domain.no_reactions();
    let components = domain.form.fields[domain.main_field()].components;
    for boundary in
        (0..domain.mesh().boundaries.len()).filter(|&boundary| domain.has_springs(boundary))
    {
        let values = domain.values(loading).only_on(boundary);
        for (position, unknowns) in &response.cells {
            let index = part.cells[*position];
            let element = part.elements.of(domain.mesh().cells[index].shape);
            for (face, site) in domain
                .boundary_sites(element, index)
                .filter(|&(face, _)| domain.is_in(face, boundary))
            {
                let cell = Cell {
                    pivot: [0.0, 0.0, 0.0, 1.0],
                    ..values.cell(index)
                };
                let sampler = Sampler::new(element, site, &cell);
                let works = sampler.run(&domain.form.springs, unknowns)?;
                for (point, place) in sampler.positions().into_iter().enumerate() {
                    let work = works.row(point);
                    domain.feet.add(
                        &mut reactions[domain.first_foot_sum()..],
                        boundary,
                        face,
                        place[3],
                        &work,
                    );
                    // The first modes are the translations.
                    let totals = &mut reactions[boundary * components..][..components];
                    totals
                        .iter_mut()
                        .zip(&work)
                        .for_each(|(total, work)| *total += work);
                }
            }
        }
    }
    Ok(reactions)
}

impl Solution {
    /// Where a foot touches the member of a level, if it does so in a point.
    fn point_of(&self, foot: &Foot, level: f64) -> Option<Point> {
        let (mesh, (cell, face)) = (self.mesh(), foot.faces[0]);
        let (cell, point) = match &self.domain.plane {
            Some(plane) if face >= FIRST_CORNER => {
                (cell, self.domain.corner_point(face - FIRST_CORNER, plane))
            }
            _ if mesh.dimension == 3 => return None,
            Some(plane) => (cell, [(face % 2) as f64, plane.at, 0.0]),
            None => foot
                .faces
                .iter()
                .find_map(|&face| Some((face.0, *crossings(&self.domain, face, level).first()?)))?,
        };
        Some(position(mesh.map(cell, &[point], VALUE)[0]).into())
    }

    /// The reactions on the member of a level. Members that are coupled have none of their own.
    pub fn reactions_on(&self, loading: usize, level: f64) -> Vec<Reaction> {
        let (domain, mesh) = (&self.domain, self.mesh());
        let components = domain.form.fields[domain.main_field()].components;
        let turns = if components == mesh.dimension {
            2 * mesh.dimension - 3
        } else {
            0
        };
        let most_terms = match self.elements.of(mesh.cells[0].shape).layout.across {
            Across::Gauss(order) => order + 1,
            _ => usize::MAX,
        };
        let level = self.level_inside(level);
        let mut reactions: Vec<Reaction> = Vec::new();
        for (number, foot) in domain.feet.list.iter().enumerate() {
            if domain.plane.is_none() && !(foot.levels[0]..foot.levels[1]).contains(&level) {
                continue;
            }
            let work = domain.feet.on_level(
                &self.reactions[loading][domain.first_foot_sum()..],
                number,
                level,
                most_terms,
            );
            let Some((force, rest)) = work.split_at_checked(components) else {
                continue;
            };
            let mut own = Resultant {
                force: force.to_vec(),
                moment: rest.iter().copied().take(turns).collect(),
            };
            let point = self.point_of(foot, level);
            if let (Some(point), [moment]) = (point, &mut own.moment[..]) {
                *moment -= Vector3::from(point)
                    .cross(&Vector3::new(force[0], force[1], 0.0))
                    .z;
                // What is left at a pin is rounding, or in the bulk the error of the polynomials.
                *moment *= f64::from(domain.resists_turning(foot.boundary));
            }
            let name = &mesh.boundaries[foot.boundary].name;
            if reactions.last().is_none_or(|last| last.name != *name) {
                reactions.push(Reaction {
                    name: name.clone(),
                    ..Reaction::default()
                });
            }
            if let Some(reaction) = reactions.last_mut() {
                reaction.total.add(&own);
                reaction.feet.extend(point.map(|point| (point, own)));
            }
        }
        for reaction in &mut reactions {
            reaction
                .feet
                .sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        }
        reactions
    }
}
