//! A solved problem, and all that can be asked of it.

mod contour;
mod errors;
mod marks;
mod members;
mod nearest;
mod peaks;
mod probes;
mod reactions;
mod regions;
mod resolution;
mod shapes;

pub(crate) use contour::{Contour, contour};
pub use errors::{ErrorIntegrals, Exact};
pub use marks::{Arrow, BoundaryMark, Marks};
pub(crate) use members::Cut;
pub use members::{Member, magnitude};
pub use peaks::Extreme;
pub(crate) use reactions::add_springs;
pub use reactions::{Reaction, Resultant};
pub use regions::REGIONS;
pub use shapes::Snapshot;

use crate::analysis::Trail;
use crate::problem::{Domain, Elements};
use crate::system::Response;
use crate::{Findings, Mesh, Ranks, Result};
use bulktrace_codegen::description::{Description, Program};
use bulktrace_elements::{Point, Points, Rule, Shape, VALUE};
use bulktrace_kernels::{Columns, Sampler, Site};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// Results at points.
#[derive(Default, Clone)]
pub struct Sampled {
    /// `[point][x, y, z, level]`
    pub positions: Vec<[f64; 4]>,
    /// `[point][entry]`, as the outputs of the form count their entries.
    pub entries: Vec<Vec<f64>>,
}

/// The fields of every load case on one mesh, and what the analysis found besides.
pub struct Solution {
    pub(crate) domain: Domain,
    pub(crate) elements: Elements,
    /// Where each cell's unknowns start. Facet fields are not kept.
    starts: Vec<usize>,
    /// `[loading][unknown]`
    values: Vec<Vec<f64>>,
    /// By load case, laid out as [`Domain::no_reactions`].
    reactions: Vec<Vec<f64>>,
    /// By load case. They are empty if several levels were solved, since each has its own.
    findings: Vec<Findings>,
    /// `[loading][mode or frame][unknown]`, and empty likewise.
    shapes: Vec<Vec<Vec<f64>>>,
    /// By load case, the energy once it is known.
    energies: Vec<OnceLock<f64>>,
    /// By load case, the paths that can guide other orders.
    trails: Vec<Option<Arc<Trail>>>,
    /// By load case, as the analysis gave them. Empty unless the settings ask to keep them.
    pub(crate) states: Vec<Response>,
}

impl Solution {
    pub(crate) fn new(elements: Elements, domain: Domain) -> Self {
        let mut starts = vec![0];
        for cell in &domain.mesh().cells {
            let own = elements
                .of(cell.shape)
                .layout
                .blocks
                .iter()
                .filter(|block| block.face.is_none());
            starts.push(
                starts[starts.len() - 1] + own.map(|block| block.unknowns.len()).sum::<usize>(),
            );
        }
        let loadings = domain.problem.loadings.len();
        let reactions = vec![domain.no_reactions(); loadings];
        let (findings, shapes) = (
            vec![Findings::default(); loadings],
            vec![Vec::new(); loadings],
        );
        Solution {
            values: vec![vec![0.0; starts[starts.len() - 1]]; loadings],
            reactions,
            findings,
            shapes,
            energies: vec![OnceLock::new(); loadings],
            trails: vec![None; loadings],
            states: Vec::new(),
            domain,
            elements,
            starts,
        }
    }

    /// Stores a part. A level is one plane of the nodes of its cells; the bulk is their only plane.
    pub(crate) fn take_in(
        &mut self,
        cells: &[usize],
        plane: usize,
        responses: &[Response],
        share_of_reactions: f64,
    ) {
        for ((response, values), reactions) in responses
            .iter()
            .zip(&mut self.values)
            .zip(&mut self.reactions)
        {
            reactions
                .iter_mut()
                .zip(&response.reactions)
                .for_each(|(sum, own)| *sum += share_of_reactions * own);
            for (position, local) in &response.cells {
                let layout = &self
                    .elements
                    .of(self.domain.mesh().cells[cells[*position]].shape)
                    .layout;
                let planes = if let bulktrace_elements::layout::Across::Gauss(order) = layout.across
                {
                    order + 1
                } else {
                    1
                };
                let mut source = &local[..];
                for block in layout.blocks.iter().filter(|block| block.face.is_none()) {
                    for component in values[self.starts[cells[*position]]..][block.unknowns.clone()]
                        .chunks_mut(block.basis.nodes().len())
                    {
                        let count = component.len() / planes;
                        component[plane * count..][..count].copy_from_slice(&source[..count]);
                        source = &source[count..];
                    }
                }
            }
        }
    }

    /// Stores what the analysis found, if the part is all that is solved.
    pub(crate) fn take_findings(
        &mut self,
        cells: &[usize],
        responses: &[Response],
        settings: &crate::Settings,
    ) {
        let flattened = |shape: &Vec<(usize, Vec<f64>)>| {
            let mut values = vec![0.0; self.starts[self.starts.len() - 1]];
            for (position, local) in shape {
                let own =
                    &mut values[self.starts[cells[*position]]..self.starts[cells[*position] + 1]];
                own.copy_from_slice(&local[..own.len()]);
            }
            values
        };
        self.shapes = responses
            .iter()
            .map(|response| response.shapes.iter().map(flattened).collect())
            .collect();
        self.findings = responses
            .iter()
            .map(|response| response.findings.clone())
            .collect();
        self.trails = responses.iter().map(|own| own.trail.clone()).collect();
        if settings.keeps_states {
            self.states = responses.to_vec();
        }
    }

    /// The load path of a load case, if it can guide other orders.
    pub(crate) fn trail(&self, loading: usize) -> Option<&Trail> {
        self.trails[loading].as_deref()
    }

    /// What the analysis found on the one member that was solved, or in the bulk.
    pub fn findings(&self, loading: usize) -> &Findings {
        &self.findings[loading]
    }

    pub(crate) fn join(&mut self, ranks: &dyn Ranks) {
        self.values
            .iter_mut()
            .chain(&mut self.reactions)
            .chain(self.shapes.iter_mut().flatten())
            .for_each(|values| ranks.sum(values));
    }

    /// The level of the one member that was solved, unless all were.
    pub fn own_level(&self) -> Option<f64> {
        self.domain.plane.as_ref().map(|plane| plane.level)
    }

    /// Whether rigid motions that nothing holds were taken out, so that the main field has no sensitivities.
    pub fn has_free_motions(&self) -> bool {
        self.mesh()
            .boundaries
            .iter()
            .any(|boundary| crate::freedoms::is_pin(&boundary.name))
    }

    /// The number of load cases.
    pub fn load_case_count(&self) -> usize {
        self.values.len()
    }

    /// The mesh that it was solved on.
    pub fn mesh(&self) -> &Mesh {
        self.domain.mesh()
    }

    /// The form that was solved.
    pub fn form(&self) -> &'static Description {
        self.domain.form
    }

    /// The level of a point in a cell.
    pub fn level_at(&self, (cell, point): (usize, Point)) -> f64 {
        self.mesh().map(cell, &[point], VALUE)[0][3]
    }

    /// Whether a cell's map reverses orientation.
    pub fn is_left_handed(&self, cell: usize) -> bool {
        self.domain.metrics[cell].jacobian.determinant() < 0.0
    }

    /// The force that each supported boundary exerts on all members together.
    pub fn reactions(&self, loading: usize) -> Vec<(&str, &[f64])> {
        let named = |boundary: usize| {
            (
                self.mesh().boundaries[boundary].name.as_str(),
                self.reaction(loading, boundary),
            )
        };
        self.domain.bearings().into_iter().map(named).collect()
    }

    fn reaction(&self, loading: usize, boundary: usize) -> &[f64] {
        let components = self.form().fields[self.domain.main_field()].components;
        &self.reactions[loading][boundary * components..][..components]
    }

    /// The forces on the pins that stop free rigid motions.
    pub(crate) fn pin_forces(&self, loading: usize) -> Vec<f64> {
        let pins = self
            .mesh()
            .boundaries
            .iter()
            .enumerate()
            .filter(|(_, boundary)| crate::freedoms::is_pin(&boundary.name));
        pins.flat_map(|(boundary, _)| self.reaction(loading, boundary))
            .copied()
            .collect()
    }

    pub(crate) fn unknowns_mut(&mut self, loading: usize, cell: usize) -> &mut [f64] {
        self.energies[loading].take();
        &mut self.values[loading][self.starts[cell]..self.starts[cell + 1]]
    }

    /// The unknowns of a cell, without those on its facets.
    pub(crate) fn unknowns(&self, loading: usize, cell: usize) -> &[f64] {
        &self.values[loading][self.starts[cell]..self.starts[cell + 1]]
    }

    /// Calls `each` with a sampler for one cell, and its unknowns.
    pub(crate) fn with_cell<T>(
        &self,
        loading: usize,
        index: usize,
        site: &Site,
        each: impl FnOnce(&Sampler, &[f64]) -> Result<T>,
    ) -> Result<T> {
        let values = self.domain.values(loading);
        let (cell, element) = (
            values.cell(index),
            self.elements.of(self.mesh().cells[index].shape),
        );
        each(
            &Sampler::new(element, site, &cell),
            self.unknowns(loading, index),
        )
    }

    /// The results of `each` on every cell in turn, at points that depend only on the shape.
    fn map_cells<T: Send>(
        &self,
        loading: usize,
        rule: impl Fn(Shape) -> Rule,
        each: impl Fn(&Sampler, &[f64]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let sites: Vec<(Shape, Site)> = self
            .mesh()
            .shapes()
            .map(|shape| (shape, self.elements.of(shape).site(rule(shape), None)))
            .collect();
        let cell = |index: usize| {
            self.with_cell(
                loading,
                index,
                &sites[usize::from(sites[0].0 != self.mesh().cells[index].shape)].1,
                &each,
            )
        };
        self.domain
            .cells()
            .into_par_iter()
            .map(cell)
            .collect::<Vec<Result<T>>>()
            .into_iter()
            .collect()
    }

    /// The sums over the domain of what `each` gives on a cell, with `extra` more quadrature points a direction.
    fn integrate(
        &self,
        loading: usize,
        extra: usize,
        each: impl Fn(&Sampler, &[f64]) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        let cells = self.map_cells(
            loading,
            |shape| self.elements.of(shape).layout.rule(None, extra),
            each,
        )?;
        Ok(cells
            .into_iter()
            .reduce(|sum, own| sum.iter().zip(own).map(|(a, b)| a + b).collect())
            .unwrap_or_default())
    }

    fn integrate_program(
        &self,
        loading: usize,
        extra: usize,
        program: &Program,
    ) -> Result<Vec<f64>> {
        let sums = |columns: Columns| {
            (0..columns.width())
                .map(|column| columns.sum(column))
                .collect()
        };
        self.integrate(loading, extra, |sampler, unknowns| {
            Ok(sums(sampler.run(program, unknowns)?))
        })
    }

    /// The energy stored in all members together.
    pub fn energy(&self, loading: usize) -> Result<f64> {
        if let Some(&known) = self.energies[loading].get() {
            return Ok(known);
        }
        let energy = self.integrate_program(loading, 0, &self.form().stored)?[0];
        Ok(*self.energies[loading].get_or_init(|| energy))
    }

    /// The form's totals, such as the mass, of all members together.
    pub fn totals(&self, loading: usize) -> Result<Vec<f64>> {
        self.integrate_program(loading, 0, &self.form().densities)
    }

    pub(crate) fn sampled(&self, sampler: &Sampler, unknowns: &[f64]) -> Result<Sampled> {
        let columns = sampler.run(&self.form().results, unknowns)?;
        Ok(Sampled {
            positions: sampler.positions(),
            entries: (0..columns.points())
                .map(|point| columns.row(point))
                .collect(),
        })
    }

    pub(crate) fn sample_cell(
        &self,
        loading: usize,
        cell: usize,
        points: Points,
    ) -> Result<Sampled> {
        let site = self
            .elements
            .of(self.mesh().cells[cell].shape)
            .site(Rule::unweighted(points), None);
        self.with_cell(loading, cell, &site, |sampler, unknowns| {
            self.sampled(sampler, unknowns)
        })
    }

    /// The results in every cell at the same reference points.
    pub fn sample_cells(
        &self,
        loading: usize,
        points: impl Fn(Shape) -> Points,
    ) -> Result<Vec<Sampled>> {
        self.map_cells(
            loading,
            |shape| Rule::unweighted(points(shape)),
            |sampler, unknowns| self.sampled(sampler, unknowns),
        )
    }
}
