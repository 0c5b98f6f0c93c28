//! The supports and the loads of a member, as a drawing shows them.

use super::{Contour, Cut, Solution};
use crate::Result;
use crate::checks::crossings;
use crate::mesh::{Face, jacobian, position};
use bulktrace_codegen::description::Region;
use bulktrace_elements::{Point, Points, Rule, VALUE};
use bulktrace_kernels::{FIRST_CORNER, Sampler};
use nalgebra::Vector3;

/// About so many arrows show a distributed load across a beam and across a shell.
const ARROWS_ACROSS: [f64; 2] = [24.0, 9.0];

/// A load at a point.
#[derive(Clone, Copy, Default)]
pub struct Arrow {
    /// A point of the member.
    pub at: Point,
    /// On the member it is per length or area. On a boundary only its direction counts.
    pub load: [f64; 3],
}

/// A boundary on which the case puts anything.
#[derive(Clone, Default)]
pub struct BoundaryMark {
    /// The name of the boundary.
    pub name: String,
    /// Points of it, with the force that the case puts there.
    pub points: Vec<Arrow>,
    /// The names of the components of the main field that it holds.
    pub held: Vec<&'static str>,
    /// Whether it holds a rotation too.
    pub is_clamped: bool,
    /// Whether it has springs.
    pub has_springs: bool,
    /// Whether it releases a field.
    pub is_hinge: bool,
}

/// What a drawing of a member needs besides its results.
#[derive(Clone, Default)]
pub struct Marks {
    /// Those that reach this member.
    pub boundaries: Vec<BoundaryMark>,
    /// Evenly spread over the part that is loaded.
    pub loads: Vec<Arrow>,
    /// For a beam, the normal at each of its vertices.
    pub normals: Vec<[f64; 3]>,
}

/// Drops the arrows that come nearer than a distance to an earlier one.
fn thinned(arrows: impl Iterator<Item = Arrow>, distance: f64) -> Vec<Arrow> {
    let mut kept: Vec<Arrow> = Vec::new();
    for arrow in arrows {
        if kept
            .iter()
            .all(|other| (Vector3::from(other.at) - Vector3::from(arrow.at)).norm() > distance)
        {
            kept.push(arrow);
        }
    }
    kept
}

impl Solution {
    /// The loads that a region puts on the values of the main field, times the weights of the points.
    fn arrows(&self, sampler: &Sampler, region: Region) -> Result<Vec<Arrow>> {
        let (form, flux) = (self.form(), &self.form().integrals[region as usize].load);
        let (forces, field) = (
            sampler.run(&flux.program, &[])?,
            &form.fields[self.domain.main_field()],
        );
        let column = |axis: usize| {
            let is_vector = field.components == form.dimension && axis < form.dimension;
            flux.targets
                .iter()
                .position(|&target| is_vector && target == (field.first_slot + axis, VALUE))
        };
        let arrow = |(point, place): (usize, [f64; 4])| Arrow {
            at: position(place).into(),
            load: [0, 1, 2]
                .map(|axis| column(axis).map_or(0.0, |column| -forces.get(column, point))),
        };
        Ok(sampler
            .positions()
            .into_iter()
            .enumerate()
            .map(arrow)
            .collect())
    }

    fn on_face(&self, loading: usize, (cell, face): Face, level: f64) -> Result<Vec<Arrow>> {
        let element = self.elements.of(self.mesh().cells[cell].shape);
        let arrows = |sampler: &Sampler, _: &[f64]| self.arrows(sampler, Region::Boundary);
        if let Some(site) = face
            .checked_sub(FIRST_CORNER)
            .and_then(|corner| element.corner(corner))
        {
            return self.with_cell(loading, cell, site, arrows);
        }
        let mut points = crossings(&self.domain, (cell, face), level);
        if let Some(plane) = &self.domain.plane {
            points
                .iter_mut()
                .for_each(|point| point[self.mesh().dimension - 1] = plane.at);
        }
        if points.is_empty() {
            return Ok(Vec::new());
        }
        self.with_cell(
            loading,
            cell,
            &element.site(Rule::unweighted(Points::List(points)), Some(face)),
            arrows,
        )
    }

    fn boundary_mark(
        &self,
        loading: usize,
        index: usize,
        level: f64,
        spacing: f64,
    ) -> Result<Option<BoundaryMark>> {
        let (domain, boundary) = (&self.domain, &self.mesh().boundaries[index]);
        let mut mark = BoundaryMark {
            name: boundary.name.clone(),
            has_springs: domain.has_springs(index),
            is_hinge: domain
                .problem
                .releases
                .iter()
                .any(|release| release.boundary == index),
            ..BoundaryMark::default()
        };
        for condition in domain
            .problem
            .conditions
            .iter()
            .filter(|condition| condition.boundary == index)
        {
            for essential in self
                .form()
                .essentials
                .iter()
                .filter(|essential| essential.rows().contains(&condition.row))
            {
                match essential.field == domain.main_field() {
                    true => mark.held.push(
                        essential
                            .components
                            .get(condition.row - essential.first_row)
                            .unwrap_or(&"value"),
                    ),
                    false => mark.is_clamped = true,
                }
            }
        }
        let is_given = domain.problem.loadings[loading]
            .on_boundaries
            .iter()
            .any(|given| given.0 == index);
        let is_used = is_given || mark.is_hinge || mark.is_clamped || !mark.held.is_empty();
        if !is_used || crate::freedoms::is_pin(&boundary.name) {
            return Ok(None);
        }
        let corners = boundary
            .corners
            .iter()
            .map(|&(cell, corner)| (cell, FIRST_CORNER + corner));
        let faces = boundary.faces.iter().copied().chain(corners);
        let points: Vec<Vec<Arrow>> = faces
            .map(|face| self.on_face(loading, face, level))
            .collect::<Result<_>>()?;
        let is_line = self.mesh().dimension == 3 && boundary.corners.is_empty();
        mark.points = thinned(
            points.into_iter().flatten(),
            spacing * if is_line { 0.5 } else { 1e-3 },
        );
        Ok((!mark.points.is_empty()).then_some(mark))
    }

    fn normals(&self, cut: &Cut) -> Vec<[f64; 3]> {
        let normal = |point: Point| {
            let slopes = self.mesh().slopes(cut.cell, point);
            let rises = Vector3::from_fn(|axis, _| slopes.get(axis).map_or(0.0, |slope| slope[3]));
            let gradient = jacobian(&slopes)
                .transpose()
                .try_inverse()
                .unwrap_or_default()
                * rises;
            gradient.try_normalize(0.0).unwrap_or_default().into()
        };
        cut.contour.vertices.iter().map(normal).collect()
    }

    /// The marks of the member that these cuts make.
    pub(super) fn marks(&self, loading: usize, level: f64, cuts: &[Cut]) -> Result<Marks> {
        let spacing = self.domain.extent() / ARROWS_ACROSS[self.mesh().dimension - 2];
        let per_area = |sampler: &Sampler, unknowns: &[f64]| {
            // The first of the results is the weight of an area.
            let (weights, mut arrows) = (
                sampler.run(&self.form().results, unknowns)?,
                self.arrows(sampler, Region::Cell)?,
            );
            for (point, arrow) in arrows.iter_mut().enumerate() {
                arrow.load = arrow.load.map(|load| load / weights.get(0, point).abs());
            }
            Ok(arrows)
        };
        let inner_points = |contour: &Contour| Rule::unweighted(contour.rule.points.clone());
        let arrows = self
            .map_cuts(loading, cuts, inner_points, per_area)?
            .into_iter()
            .flatten();
        let is_loaded = |arrow: &Arrow| Vector3::from(arrow.load).norm().is_normal();
        let level = self.level_inside(level);
        let boundary = |index: usize| {
            self.boundary_mark(loading, index, level, spacing)
                .transpose()
        };
        Ok(Marks {
            boundaries: (0..self.mesh().boundaries.len())
                .filter_map(boundary)
                .collect::<Result<_>>()?,
            loads: thinned(arrows.filter(is_loaded), spacing),
            normals: cuts
                .iter()
                .filter(|_| self.mesh().dimension == 2)
                .flat_map(|cut| self.normals(cut))
                .collect(),
        })
    }
}
