//! Single members of the family.

use super::contour::{Purpose, Section, marched};
use super::{Contour, Extreme, Marks, Reaction, Sampled, Snapshot, Solution};
use crate::{Findings, Result};
use bulktrace_codegen::description::Output;
use bulktrace_elements::Rule;
use bulktrace_kernels::Sampler;
use nalgebra::Matrix3;
use rayon::prelude::*;
use std::sync::Arc;

/// A picture of a member gains nothing from more vertices than this.
const VERTICES_WORTH_SHOWING: usize = 8000;

/// The beam or shell on one level.
#[derive(Clone, Default)]
pub struct Member {
    /// The level that it lies on.
    pub level: f64,
    /// The energy that it stores.
    pub energy: f64,
    /// The largest [`magnitude`] of each output.
    pub largest: Vec<f64>,
    /// For each output that is a scalar, its least and its greatest value.
    pub extremes: Vec<Option<[Extreme; 2]>>,
    /// Those that the form declares, such as the mass.
    pub totals: Vec<f64>,
    /// By boundary. Members that are coupled have none of their own.
    pub reactions: Vec<Reaction>,
    /// Its supports and loads. Like the vertices and the facets, they are there only if it is to be drawn.
    pub marks: Marks,
    /// The results at the points of its picture.
    pub vertices: Sampled,
    /// Segments or triangles.
    pub facets: Vec<Vec<usize>>,
    /// What the analysis found, if this member was solved by itself.
    pub findings: Findings,
    /// Its modes, or its motion at some times, at the vertices.
    pub snapshots: Vec<Snapshot>,
}

/// The size of an output: its absolute value, its length, or for a matrix its largest singular value.
pub fn magnitude(output: &Output, entries: &[f64]) -> f64 {
    let entries = &entries[output.entries()];
    match *output.shape {
        [rows @ ..=3, columns @ ..=3] => {
            let matrix = Matrix3::from_fn(|row, column| {
                if row < rows && column < columns {
                    entries[row * columns + column]
                } else {
                    0.0
                }
            });
            let scale = matrix.amax().max(f64::MIN_POSITIVE);
            let scaled = matrix / scale;
            largest_eigenvalue(scaled.transpose() * scaled).sqrt() * scale
        }
        _ => entries
            .iter()
            .fold(0.0, |length: f64, entry| length.hypot(*entry)),
    }
}

/// That of a symmetric matrix, by Viète's formula for the roots of a cubic.
fn largest_eigenvalue(matrix: Matrix3<f64>) -> f64 {
    let mean = matrix.trace() / 3.0;
    let deviator = matrix - Matrix3::identity() * mean;
    let radius = (deviator.norm_squared() / 6.0).sqrt();
    if radius <= f64::EPSILON * mean {
        return mean;
    }
    let cosine = (deviator / radius).determinant() / 2.0;
    // The formula loses half of its digits where the two largest meet.
    if cosine < -1.0 + 1e-6 {
        return matrix.symmetric_eigenvalues().max();
    }
    mean + 2.0 * radius * (cosine.min(1.0).acos() / 3.0).cos()
}

/// The part of a member in one cell.
pub(crate) struct Cut {
    pub cell: usize,
    /// Cells that are cut alike share it.
    pub contour: Arc<Contour>,
}

impl Solution {
    /// A level that runs along faces is moved just off them, so that it is cut from the cells of one side only.
    pub(crate) fn level_inside(&self, level: f64) -> f64 {
        let [low, high] = self.mesh().levels();
        let nudge = 1e-9 * (high - low) + 4.0 * self.mesh().level_tolerance();
        (level + nudge).clamp(low + nudge, high - nudge)
    }

    /// Where a level cuts the cells.
    pub(crate) fn cuts(&self, level: f64) -> Vec<Cut> {
        self.cuts_for(level, Purpose::Integration)
    }

    /// The same for those who need only the vertices.
    pub(crate) fn cuts_to_sample(&self, level: f64) -> Vec<Cut> {
        self.cuts_for(level, Purpose::Sampling)
    }

    fn cuts_for(&self, level: f64, purpose: Purpose) -> Vec<Cut> {
        let mesh = self.mesh();
        if let Some(plane) = &self.domain.plane {
            let section = Section {
                height: plane.at,
                slope: mesh.rise(plane),
            };
            let contour = Arc::new(section.contour(mesh, purpose));
            return plane
                .cells
                .iter()
                .map(|&cell| Cut {
                    cell,
                    contour: contour.clone(),
                })
                .collect();
        }
        let level = self.level_inside(level);
        // Between its nodes the level function may overshoot them a little.
        let may_cross = |&cell: &usize| {
            let [low, high] = self.domain.metrics[cell].levels;
            (level - (low + high) / 2.0).abs() < 0.55 * (high - low)
        };
        let cells: Vec<usize> = (0..mesh.cells.len()).filter(may_cross).collect();
        let usual = cells
            .first()
            .and_then(|&cell| Section::of(mesh, cell, level));
        let usual = usual.map(|section| (section, Arc::new(section.contour(mesh, purpose))));
        let cut = |cell: usize| {
            let contour = match (&usual, Section::of(mesh, cell, level)) {
                (Some((usual, contour)), Some(own)) if own.is_like(*usual) => contour.clone(),
                (_, Some(own)) => Arc::new(own.contour(mesh, purpose)),
                (_, None) => Arc::new(marched(mesh, cell, level, purpose)),
            };
            Cut { cell, contour }
        };
        cells
            .into_par_iter()
            .map(cut)
            .filter(|cut| cut.contour.vertices.count() > 0)
            .collect()
    }

    /// The results of `each` on every cut, at the points of a rule of its contour.
    pub(crate) fn map_cuts<T: Send>(
        &self,
        loading: usize,
        cuts: &[Cut],
        rule: impl Fn(&Contour) -> Rule + Sync,
        each: impl Fn(&Sampler, &[f64]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let site = |cut: &Cut| {
            self.elements
                .of(self.mesh().cells[cut.cell].shape)
                .site(rule(&cut.contour), None)
        };
        let first = cuts.first().map(|cut| (&cut.contour, site(cut)));
        let on_cut = |cut: &Cut| match &first {
            Some((contour, shared)) if Arc::ptr_eq(contour, &cut.contour) => {
                self.with_cell(loading, cut.cell, shared, &each)
            }
            _ => self.with_cell(loading, cut.cell, &site(cut), &each),
        };
        cuts.par_iter()
            .map(on_cut)
            .collect::<Vec<Result<T>>>()
            .into_iter()
            .collect()
    }

    /// The energy that these cuts store.
    pub(crate) fn energy_on(&self, loading: usize, cuts: &[Cut]) -> Result<f64> {
        let stored = |sampler: &Sampler, unknowns: &[f64]| {
            Ok(sampler.run(&self.form().stored, unknowns)?.sum(0))
        };
        Ok(self
            .map_cuts(loading, cuts, |contour| contour.rule.clone(), stored)?
            .iter()
            .sum())
    }

    /// The member on a level. A solution of one member has no other.
    pub fn member(&self, loading: usize, level: f64, is_drawn: bool) -> Result<Member> {
        self.member_on(loading, level, self.cuts(level), is_drawn)
    }

    /// The same for a picture, where a member of many cells needs fewer vertices in each.
    pub fn member_to_show(&self, loading: usize, level: f64) -> Result<Member> {
        let mut cuts = self.cuts(level);
        if cuts
            .iter()
            .map(|cut| cut.contour.vertices.count())
            .sum::<usize>()
            > VERTICES_WORTH_SHOWING
        {
            cuts = cuts
                .into_iter()
                .map(|cut| Cut {
                    contour: Arc::new(cut.contour.thinned()),
                    ..cut
                })
                .collect();
        }
        self.member_on(loading, level, cuts, true)
    }

    fn member_on(
        &self,
        loading: usize,
        level: f64,
        cuts: Vec<Cut>,
        is_drawn: bool,
    ) -> Result<Member> {
        let at_vertices = |contour: &Contour| Rule::unweighted(contour.vertices.clone());
        let samples = self.map_cuts(loading, &cuts, at_vertices, |sampler, unknowns| {
            self.sampled(sampler, unknowns)
        })?;
        let peaks = self
            .form()
            .outputs
            .par_iter()
            .map(|output| self.peaks(loading, output, &cuts, &samples));
        let (largest, extremes) = peaks.unzip();
        let densities = |sampler: &Sampler, unknowns: &[f64]| {
            Ok(sampler.run(&self.form().densities, unknowns)?)
        };
        let densities = self.map_cuts(loading, &cuts, |contour| contour.rule.clone(), densities)?;
        let total = |index: usize| densities.iter().map(|columns| columns.sum(index)).sum();
        let mut member = Member {
            level,
            energy: self.energy_on(loading, &cuts)?,
            largest,
            extremes,
            totals: (0..self.form().totals.len()).map(total).collect(),
            reactions: self.reactions_on(loading, level),

            findings: if self.domain.plane.is_some() {
                self.findings(loading).clone()
            } else {
                Findings::default()
            },
            ..Member::default()
        };
        if !is_drawn {
            return Ok(member);
        }
        member.snapshots = self.snapshots_on(loading, &cuts)?;
        member.marks = self.marks(loading, level, &cuts)?;
        for (cut, sampled) in cuts.iter().zip(samples) {
            let first = member.vertices.positions.len();
            member.facets.extend(
                cut.contour
                    .facets
                    .iter()
                    .map(|facet| facet.iter().map(|vertex| first + vertex).collect()),
            );
            member.vertices.positions.extend(sampled.positions);
            member.vertices.entries.extend(sampled.entries);
        }
        Ok(member)
    }
}
