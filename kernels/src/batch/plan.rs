//! The compiler's contractions with the tables of one element, worked out once.

use super::unrolled::{Sampled, sampled_inputs};
use super::vectors::{dispatch, grown};
use super::weights::{Fluxes, Mode, Strides, Weights};
use crate::{Element, Site, Strategy};
use bulktrace_codegen::description::{Pack, Region, Term};
use bulktrace_codegen::{Contraction, Operand, SlotPair};
use bulktrace_elements::{Derivative, Point};
use bulktrace_linalg::Recycled;
use pulp::Arch;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// Which unknowns a matrix is for.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    /// All of the cell's.
    All,
    /// The broken ones that are not projected.
    Broken,
}

/// All that the batches of an element share. Nothing in it depends on the level that the element stands for.
pub(crate) struct BatchPlan {
    /// The nodes at the reference cell's origin, and at the end of each axis.
    pub(super) axis_ends: [usize; 4],
    /// The other nodes, which can bend the cell, with their reference coordinates.
    pub(super) bends: Vec<(usize, Point)>,
    pub(super) sampled: Vec<Sampled>,
    /// Every unknown in turn.
    pub(super) all: Vec<usize>,
    /// Those that are not projected: the broken ones, then those inside the cell, then the rest.
    pub(super) inside_first: Vec<usize>,
    /// The number of those inside.
    pub(super) interior: usize,
    /// By extent and region.
    regions: [[OnceLock<RegionPlan>; 3]; 2],
    /// By the axis across the members.
    projections: [OnceLock<ProjectionPlan>; 3],
}

pub(super) struct RegionPlan {
    pub contraction: Contraction,
    /// By face. The cell has only the first.
    blocks: [OnceLock<Vec<Block>>; 6],
}

pub(super) struct ProjectionPlan {
    /// From the outputs of the law to the projected unknowns that each other unknown causes.
    pub blocks: Vec<Block>,
    /// By projected field: from the points to its nodes, and the transpose.
    pub fields: Vec<[Weights; 2]>,
}

/// Some derivatives of a basis.
struct Functions {
    nodes: usize,
    derivatives: usize,
    /// `[node][point][derivative]`
    values: Vec<f64>,
    /// Those, for rows and for columns.
    as_test: OnceLock<Weights>,
    as_trial: OnceLock<Weights>,
}

/// The part of a matrix between two slots.
pub(super) struct Block {
    rows: Range<usize>,
    columns: Range<usize>,
    test: Arc<Functions>,
    trial: Arc<Functions>,
    /// As [`SlotPair::entries`].
    places: Vec<Option<u32>>,
    /// What each point counts in a sum whose values do not have its weight.
    shares: Arc<[f64]>,
    /// From values that are the same at all points to the entries, column by column.
    integrals: OnceLock<Weights>,
}

impl BatchPlan {
    pub(super) fn new(element: &Element) -> Self {
        let layout = &element.layout;
        let points = layout.geometry.points();
        let is_at = |point: &Point, end: Point| (0..3).all(|k| (point[k] - end[k]).abs() < 1e-9);
        let node_at = |end: Point| points.iter().position(|point| is_at(point, end));
        let origin = node_at([0.0; 3]).unwrap_or(0);
        let ends = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let axis_ends = ends.map(|end| node_at(end).unwrap_or(origin));
        let others = points.iter().copied().enumerate();

        let (mut inside, mut shared) = (Vec::new(), Vec::new());
        for block in layout
            .blocks
            .iter()
            .filter(|block| block.unknowns.start >= layout.broken)
        {
            for (unknown, node) in block
                .unknowns
                .clone()
                .zip(block.basis.nodes().iter().cycle())
            {
                match node.entity + 1 == layout.shape.entities().len() {
                    true => inside.push(unknown),
                    false => shared.push(unknown),
                }
            }
        }
        BatchPlan {
            axis_ends,
            bends: others
                .filter(|(node, _)| !axis_ends.contains(node))
                .collect(),
            sampled: match &element.kernel.strategy {
                Strategy::Unrolled(program) => sampled_inputs(program),
                _ => Vec::new(),
            },
            all: (0..layout.unknowns).collect(),
            interior: inside.len(),
            inside_first: (layout.projected..layout.broken)
                .chain(inside)
                .chain(shared)
                .collect(),
            regions: Default::default(),
            projections: Default::default(),
        }
    }

    pub(super) fn region(&self, element: &Element, region: Region, extent: Extent) -> &RegionPlan {
        self.regions[extent as usize][region as usize].get_or_init(|| {
            let form = element.form;
            let slots = match extent {
                Extent::All => 0..form.field_slots(),
                Extent::Broken => form.projected_slots()..form.broken_slots(),
            };
            let terms = element.terms[region as usize].iter().copied();
            let terms: Vec<Term> = terms.filter(|term| slots.contains(&term.slot)).collect();
            RegionPlan {
                contraction: Contraction::new(&terms, form.integrals[region as usize].stiffness),
                blocks: Default::default(),
            }
        })
    }

    pub(super) fn projection(&self, element: &Element, across: usize) -> &ProjectionPlan {
        self.projections[across].get_or_init(|| ProjectionPlan::new(element, across))
    }
}

impl RegionPlan {
    /// Those of the cell, or of one face.
    pub fn blocks(&self, element: &Element, face: Option<usize>) -> &[Block] {
        self.blocks[face.unwrap_or(0)].get_or_init(|| {
            let mut tabulator = Tabulator::new(element, face);
            let weights = &tabulator.site.rule.weights;
            let volume: f64 = weights.iter().sum();
            let shares: Arc<[f64]> = weights.iter().map(|weight| weight / volume).collect();
            let block = |pair: &SlotPair| {
                let test = tabulator.functions(&pair.test)?;
                tabulator.block(pair, test, &shares)
            };
            self.contraction.pairs.iter().filter_map(block).collect()
        })
    }
}

impl ProjectionPlan {
    fn new(element: &Element, across: usize) -> Self {
        let (form, mut tabulator) = (element.form, Tabulator::new(element, None));
        let points = tabulator.site.rule.weights.len();
        let matrix = |field: usize| {
            let identity = (0..points * points).map(|k| f64::from(k / points == k % points));
            let values = element
                .projection(field, across)
                .apply(Recycled::copy_of(&identity.collect::<Vec<f64>>()), points);
            Arc::new(Functions::new(values.len() / points, 1, values.to_vec()))
        };
        let matrices: Vec<Arc<Functions>> = (0..form.field_of(form.projected_slots()))
            .map(matrix)
            .collect();
        let shares = vec![1.0; points].into();
        let block = |pair: &SlotPair| {
            tabulator.block(
                pair,
                matrices[form.field_of(pair.test.slot)].clone(),
                &shares,
            )
        };
        let both_ways = |matrix: &Arc<Functions>| {
            let entry = |node: usize, point: usize| matrix.values[node * points + point];
            [
                Weights::sparse(matrix.nodes, points, entry),
                Weights::sparse(points, matrix.nodes, |point, node| entry(node, point)),
            ]
        };
        ProjectionPlan {
            blocks: SlotPair::of_sources(&element.projections.sources)
                .iter()
                .filter_map(block)
                .collect(),
            fields: matrices.iter().map(both_ways).collect(),
        }
    }
}

/// Makes the blocks of one site. The components of a field share their tables.
struct Tabulator<'a> {
    element: &'a Element,
    site: &'a Site,
    known: BTreeMap<(usize, Vec<Derivative>), Arc<Functions>>,
}

impl<'a> Tabulator<'a> {
    fn new(element: &'a Element, face: Option<usize>) -> Self {
        Tabulator {
            element,
            site: element.quadrature(face),
            known: BTreeMap::new(),
        }
    }

    /// `None` if the field does not exist at this site.
    fn functions(&mut self, operand: &Operand) -> Option<Arc<Functions>> {
        let field = self.element.form.field_of(operand.slot);
        let (_, table) = self.site.fields[field].as_ref()?;
        let tabulate = || {
            let (nodes, points) = (table.node_count(), self.site.rule.weights.len());
            let tables: Vec<&[f64]> = operand
                .derivatives
                .iter()
                .map(|&own| table.dense(own))
                .collect();
            let mut values = Vec::with_capacity(nodes * points * tables.len());
            for node in 0..nodes {
                for point in 0..points {
                    values.extend(tables.iter().map(|table| table[point * nodes + node]));
                }
            }
            Arc::new(Functions::new(nodes, tables.len(), values))
        };
        let key = (field, operand.derivatives.clone());
        Some(self.known.entry(key).or_insert_with(tabulate).clone())
    }

    fn block(
        &mut self,
        pair: &SlotPair,
        test: Arc<Functions>,
        shares: &Arc<[f64]>,
    ) -> Option<Block> {
        Some(Block {
            rows: self.site.unknowns_of(self.element.form, pair.test.slot),
            columns: self.site.unknowns_of(self.element.form, pair.trial.slot),
            test,
            trial: self.functions(&pair.trial)?,
            places: pair.entries.clone(),
            shares: shares.clone(),
            integrals: OnceLock::new(),
        })
    }
}

impl Functions {
    fn new(nodes: usize, derivatives: usize, values: Vec<f64>) -> Self {
        Functions {
            nodes,
            derivatives,
            values,
            as_test: OnceLock::new(),
            as_trial: OnceLock::new(),
        }
    }

    fn weights(&self, tiled: fn(usize, usize, &[f64]) -> Weights) -> Weights {
        tiled(self.nodes, self.values.len() / self.nodes, &self.values)
    }

    fn as_test(&self) -> &Weights {
        self.as_test.get_or_init(|| {
            self.weights(|rows, depth, values| {
                Weights::sparse(rows, depth, |row, k| values[row * depth + k])
            })
        })
    }

    fn as_trial(&self) -> &Weights {
        self.as_trial.get_or_init(|| {
            self.weights(|rows, depth, values| {
                Weights::dense(rows, depth, |row, k| values[row * depth + k])
            })
        })
    }
}

/// The values at the points, from which the blocks take their entries.
#[derive(Clone, Copy)]
pub(super) struct AtPoints<'a> {
    /// `[point][value]`
    pub values: &'a [Pack],
    pub width: usize,
    /// Whether there is one point, which stands for all.
    pub is_uniform: bool,
}

impl Block {
    /// Adds to a matrix whose columns are `stride` apart. What is above the diagonal is spoilt.
    pub fn add(
        &self,
        arch: Arch,
        at_points: AtPoints,
        matrix: &mut [Pack],
        stride: usize,
        scratch: &mut Vec<Pack>,
    ) {
        let matrix = &mut matrix[self.columns.start * stride + self.rows.start..];
        if at_points.is_uniform {
            return self.add_uniform(arch, at_points, matrix, stride, scratch);
        }
        let depth = self.shares.len() * self.test.derivatives;
        for tile in &self.trial.as_trial().tiles {
            let fluxes = grown(scratch, tile.rows.len() * depth);
            let job = Fluxes {
                tile,
                derivatives: self.trial.derivatives,
                places: &self.places,
                values: at_points.values,
                width: at_points.width,
                output: fluxes,
                depth,
            };
            dispatch(arch, job);
            let strides = Strides {
                vectors: tile.rows.len(),
                input: [1, depth],
                output: [1, stride],
            };
            let (first, columns) = (
                self.first_row(tile.rows.start),
                &mut matrix[tile.rows.start * stride..],
            );
            self.test
                .as_test()
                .apply_from(first, arch, fluxes, columns, strides, Mode::Add);
        }
    }

    /// The first row of a column that is in the lower triangle.
    fn first_row(&self, column: usize) -> usize {
        if self.rows == self.columns { column } else { 0 }
    }

    /// On affine cells the sums over the points are known beforehand.
    fn add_uniform(
        &self,
        arch: Arch,
        at_points: AtPoints,
        matrix: &mut [Pack],
        stride: usize,
        scratch: &mut Vec<Pack>,
    ) {
        let integrals = self
            .integrals
            .get_or_init(|| self.integrate(at_points.width));
        let entries = grown(scratch, self.rows.len() * self.columns.len());
        integrals.apply(
            arch,
            at_points.values,
            entries,
            Strides::single(1, 1),
            Mode::Set,
        );
        let mut entries = entries.iter();
        for column in 0..self.columns.len() {
            let rows = &mut matrix[column * stride..][self.first_row(column)..self.rows.len()];
            for (Pack(sum), Pack(entry)) in rows.iter_mut().zip(&mut entries) {
                sum.iter_mut()
                    .zip(entry)
                    .for_each(|(sum, entry)| *sum += entry);
            }
        }
    }

    /// For each entry of the block, the factor of each of the `width` values at a point.
    fn integrate(&self, width: usize) -> Weights {
        let (test, trial, points) = (&self.test, &self.trial, self.shares.len());
        let mut factors = Vec::new();
        for column in 0..trial.nodes {
            for row in self.first_row(column)..test.nodes {
                let start = factors.len();
                factors.resize(start + width, 0.0);
                for (point, share) in self.shares.iter().enumerate() {
                    let tests = &test.values[(row * points + point) * test.derivatives..];
                    let trials = &trial.values[(column * points + point) * trial.derivatives..];
                    for (places, test) in self.places.chunks(trial.derivatives).zip(tests) {
                        for (place, trial) in places.iter().zip(trials) {
                            if let Some(place) = place {
                                factors[start + *place as usize] += share * test * trial;
                            }
                        }
                    }
                }
            }
        }
        Weights::sparse(factors.len() / width, width, |entry, value| {
            factors[entry * width + value]
        })
    }
}
