//! A kernel with its bases tabulated.

use crate::batch::{BatchPlan, SiteWeights};
use crate::matrix::{Plan, Stack};
use crate::projection::Projections;
use crate::response::Action;
use crate::support::{Sweep, sweeps};
use crate::{Cell, Kernel, Sampler, Strategy};
use bulktrace_codegen::Method;
use bulktrace_codegen::description::{Description, Instructions, LANES, Region, Term};
use bulktrace_elements::layout::{Across, Block, Layout};
use bulktrace_elements::{Derivative, Points, Rule, Table};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// One item for each integral of a cell: its own, those of six facets and of six boundary faces, and of four corners.
pub(crate) type ByIntegral<T> = arrayvec::ArrayVec<T, 17>;

/// Points in a cell or on one of its faces, with every basis at them.
pub struct Site {
    /// The points on the reference cell, and their weights.
    pub rule: Rule,
    /// `None` inside the cell.
    pub face: Option<usize>,
    /// If its one point is a corner of a shell's cell, on that face.
    pub corner: Option<usize>,
    pub(crate) geometry: Arc<Table>,
    /// By field. A facet field has none inside the cell.
    pub(crate) fields: Vec<Option<(Block, Arc<Table>)>>,
    pub(crate) weights: SiteWeights,
}

impl Site {
    /// The unknowns of a slot. None if its field does not exist at these points.
    #[inline]
    pub(crate) fn unknowns_of(&self, form: &Description, slot: usize) -> Range<usize> {
        let field = form.field_of(slot);
        let Some((block, table)) = &self.fields[field] else {
            return 0..0;
        };
        let component = slot - form.fields[field].first_slot;
        let first = block.unknowns.start + component * table.node_count();
        first..first + table.node_count()
    }
}

/// A kernel, with the bases of its fields and their tables. All cells of one shape share it.
pub struct Element {
    /// What computes its matrix.
    pub kernel: Kernel,
    /// That of the kernel.
    pub form: &'static Description,
    /// The order of its unknowns.
    pub layout: Layout,
    /// Which the kernels may use.
    pub instructions: Instructions,
    /// The quadrature points of the cell, then of each face.
    sites: Vec<OnceLock<Site>>,
    corner_sites: [OnceLock<Site>; 4],
    single_point: OnceLock<Site>,
    /// Whether its cells go into lanes.
    is_batched: bool,
    /// The sweeps for a cell by itself, if it can be sum-factorised.
    pub(crate) sweep: Option<Sweep>,
    /// By region, the entries of B that act on these bases.
    pub(crate) terms: [Vec<Term>; 3],
    /// By region, those on the slots that are condensed and those on the rest.
    pub(crate) actions: Arc<[[Action; 2]; 3]>,
    /// How the projected fields follow from the others.
    pub(crate) projections: Arc<Projections>,
    pub(crate) plan: Arc<OnceLock<Plan>>,
    pub(crate) batch_plan: Arc<OnceLock<BatchPlan>>,
    pub(crate) stack: OnceLock<Stack>,
    /// An element that differs only in the weight of its level, and lends its tables.
    pub(crate) lender: Option<Arc<Element>>,
}

impl Element {
    /// `reduced` turns on the orders that the form declares for simplices.
    pub fn new(kernel: &Kernel, reduced: bool, across: Across, instructions: Instructions) -> Self {
        let form = kernel.form.description();
        let layout = Layout::new(form.fields, kernel.shape, kernel.order, reduced, across);
        let vanishes = |derivative: Derivative| {
            matches!(across, Across::Level(..)) && derivative[form.dimension - 1] > 0
        };
        let terms: [Vec<Term>; 3] = form.integrals.each_ref().map(|integral| {
            integral
                .terms
                .iter()
                .copied()
                .filter(|t| !vanishes(t.derivative))
                .collect()
        });
        let condensed = form.projected_slots()..form.broken_slots();
        let action = |region: usize, broken: bool| {
            let own = terms[region]
                .iter()
                .filter(|term| condensed.contains(&term.slot) == broken);
            Action::new(&form.integrals[region], own)
        };
        let actions =
            Arc::new([0, 1, 2].map(|region| [true, false].map(|broken| action(region, broken))));
        let sites = (0..=kernel.shape.faces().len())
            .map(|_| OnceLock::new())
            .collect();
        let sources = form.integrals[Region::Cell as usize]
            .sources
            .iter()
            .filter(|term| !vanishes(term.derivative));
        let projections = Arc::new(Projections::new(form, sources.copied().collect()));
        let sweep = match kernel.strategy {
            Strategy::Factorised(sweep) => Some(sweep),
            _ => (Method::for_one_cell(form, &layout) == Method::Factorised)
                .then(|| sweeps(kernel.order + 1)),
        };
        Element {
            is_batched: Method::fastest(form, &layout) == Method::Batched,
            sweep,
            kernel: kernel.clone(),
            form,
            layout,
            instructions,
            sites,
            terms,
            actions,
            projections,
            plan: Arc::default(),
            batch_plan: Arc::default(),
            single_point: OnceLock::new(),
            stack: OnceLock::new(),
            lender: None,
            corner_sites: Default::default(),
        }
    }

    /// This element, which stands for one level, moved to another. The two share all that does not depend on the level.
    pub fn on_level(&self, at: f64, weight: f64) -> Self {
        let mut layout = self.layout.clone();
        layout.across = Across::Level(at, weight);
        Element {
            is_batched: self.is_batched,
            sweep: self.sweep,
            kernel: self.kernel.clone(),
            form: self.form,
            layout,
            instructions: self.instructions,
            sites: self.sites.iter().map(|_| OnceLock::new()).collect(),
            terms: self.terms.clone(),
            actions: self.actions.clone(),
            projections: self.projections.clone(),
            plan: self.plan.clone(),
            batch_plan: self.batch_plan.clone(),
            single_point: OnceLock::new(),
            stack: OnceLock::new(),
            lender: None,
            corner_sites: Default::default(),
        }
    }

    /// Tabulates the bases at any points.
    pub fn site(&self, rule: Rule, face: Option<usize>) -> Site {
        let geometry = Arc::new(Table::new(
            self.layout.geometry.clone(),
            rule.points.clone(),
        ));
        let table = |block: &Block| match Arc::ptr_eq(&block.basis, &self.layout.geometry) {
            true => geometry.clone(),
            false => Arc::new(Table::new(block.basis.clone(), rule.points.clone())),
        };
        let fields = (0..self.form.fields.len())
            .map(|field| {
                self.layout
                    .block(field, face)
                    .map(|block| (block.clone(), table(block)))
            })
            .collect();
        Site {
            rule,
            face,
            corner: None,
            geometry,
            fields,
            weights: SiteWeights::default(),
        }
    }

    /// A corner of the cell of a single shell, as one point of a face. `None` unless the element stands for one level.
    pub fn corner(&self, corner: usize) -> Option<&Site> {
        let Across::Level(at, weight) = self.layout.across else {
            return None;
        };
        Some(self.corner_sites[corner].get_or_init(|| {
            let points = Points::Grid([
                vec![(corner % 2) as f64],
                vec![(corner / 2) as f64],
                vec![at],
            ]);
            let site = self.site(
                Rule {
                    points,
                    weights: vec![weight],
                },
                Some(2 + corner / 2),
            );
            Site {
                corner: Some(corner),
                ..site
            }
        }))
    }

    /// The unknown of the first component of a continuous field at such a corner.
    pub fn unknown_at_corner(block: &Block, corner: usize) -> usize {
        let row = block.basis.nodes().len().isqrt();
        block.unknowns.start + (row - 1) * (corner % 2 + row * (corner / 2))
    }

    /// The quadrature points of the cell or a face.
    pub fn quadrature(&self, face: Option<usize>) -> &Site {
        self.sites[face.map_or(0, |face| face + 1)].get_or_init(|| {
            let rule = self.layout.rule(face, 0);
            let Some(lent) = self.lender.as_ref().map(|lender| lender.quadrature(face)) else {
                return self.site(rule, face);
            };
            Site {
                rule,
                geometry: lent.geometry.clone(),
                fields: lent.fields.clone(),
                weights: lent.weights.clone(),
                ..*lent
            }
        })
    }

    /// One quadrature point with the weight of all, which is enough where a function is constant in the cell.
    pub(crate) fn single_point(&self) -> &Site {
        self.single_point.get_or_init(|| {
            let Rule { points, weights } = &self.quadrature(None).rule;
            let rule = Rule {
                points: Points::List(vec![points.get(0)]),
                weights: vec![weights.iter().sum()],
            };
            self.site(rule, None)
        })
    }

    /// How many cells its kernels take at once. If that is more than one, they do so as a [`crate::Batch`].
    pub fn batch_size(&self) -> usize {
        if self.is_batched { LANES } else { 1 }
    }

    /// Every integral that a cell takes part in, the cell's own first.
    pub fn patches<'a>(
        &'a self,
        cell: &'a Cell<'a>,
    ) -> impl Iterator<Item = (Region, Sampler<'a>)> {
        let faces = 0..self.layout.shape.faces().len();
        let facets = faces
            .clone()
            .filter(|&face| cell.sides[face] != 0.0)
            .map(|face| (Region::Facet, Some(face)));
        let boundary = faces
            .filter(|&face| cell.on_boundary[face])
            .map(|face| (Region::Boundary, Some(face)));
        let all = [(Region::Cell, None)]
            .into_iter()
            .chain(facets)
            .chain(boundary);
        let corners = (0..4)
            .filter(|&corner| cell.corners[corner].is_some())
            .filter_map(|corner| self.corner(corner));
        let sites = all.map(|(region, face)| (region, self.quadrature(face)));
        let sites = sites.chain(corners.map(|site| (Region::Boundary, site)));
        sites.map(|(region, site)| (region, Sampler::new(self, site, cell)))
    }
}
