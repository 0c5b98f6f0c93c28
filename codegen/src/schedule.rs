//! Chooses how to contract BᵀDB on one cell shape and order, and counts the operations.

use crate::blocked::BlockedIntegral;
use crate::compile::Compiled;
use crate::description::{Continuity, Description, Entry, Integral, Order};
use crate::graph::Id;
use crate::unroll::unroll;
use crate::{Contraction, SlotPair, Variable};
use bulktrace_elements::layout::{Across, Layout};
use bulktrace_elements::{Derivative, Shape, VALUE};
use std::collections::BTreeSet;

/// Points times unknowns squared, up to which a kernel is unrolled whole. The Rust compiler's time grows faster than
/// the length of a function, and past this it is no longer repaid.
const UNROLL_LIMIT: usize = 1700;

/// The next larger kernels get code of their own for their blocks, up to this length. Each costs the Rust compiler about
/// a second, so only those of this order do: the lowest that does not lock, and the one at which loops cost most.
const BLOCKED_LENGTH: usize = 1200;
const BLOCKED_ORDER: usize = 2;

/// Up to so many unknowns, a cell in each lane beats sum factorisation, and dense products.
const BATCHED_OVER_FACTORISED: usize = 56;
const BATCHED_OVER_DENSE: usize = 128;

pub(crate) enum Strategy {
    /// One straight-line program for the condensed matrix, with a cell in each lane.
    Unrolled(Vec<Id>),
    /// Loops of constant length around unrolled blocks, with a cell in each lane.
    Blocked(Vec<BlockedIntegral>),
    /// The library's loops, which take any order.
    Looped(Method),
}

/// How a kernel that is not unrolled whole contracts BᵀDB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By a [`Contraction`], with a cell in each lane.
    Batched,
    /// By sum factorisation, with a column of the matrix in each lane.
    Factorised,
    /// By dense products of the strains.
    Dense,
}

impl Method {
    /// The fastest for a form on a layout.
    pub fn fastest(form: &Description, layout: &Layout) -> Self {
        let single = Self::for_one_cell(form, layout);
        let limit = match single {
            Method::Factorised => BATCHED_OVER_FACTORISED,
            _ => BATCHED_OVER_DENSE,
        };
        if layout.unknowns <= limit {
            Method::Batched
        } else {
            single
        }
    }

    /// The fastest of those that take one cell at a time.
    pub fn for_one_cell(form: &Description, layout: &Layout) -> Self {
        if !layout.shape.is_simplex() && layout.equal_orders && form.condenses_pointwise {
            Method::Factorised
        } else {
            Method::Dense
        }
    }
}

pub(crate) struct Schedule {
    pub layout: Layout,
    pub strategy: Strategy,
    /// What the kernel does, in order, with the operations of each step on a cell all of whose faces cross the levels.
    pub steps: Vec<(String, usize)>,
}

pub(crate) fn schedule(compiled: &mut Compiled, shape: Shape, order: usize) -> Schedule {
    let form = &compiled.description;
    let layout = Layout::new(
        form.fields,
        shape,
        order,
        Layout::is_reduced_by_default(form.dimension),
        Across::Full,
    );
    let counts = Counts::new(form, &layout);
    let order_is_optional = shape.is_simplex()
        && order > 1
        && form
            .fields
            .iter()
            .any(|f| matches!(f.order, Order::OnSimplices(_)));
    // The axes along which a strain is projected differ from cell to cell.
    let is_same_on_all_cells =
        !order_is_optional && !form.has_stiff_boundary() && layout.projected == 0;
    let is_small = counts.points[0] * layout.unknowns.pow(2) <= UNROLL_LIMIT;
    // Straight-line code cannot pivot, and a form without a continuous field may need that.
    let has_continuous_field = form
        .fields
        .iter()
        .any(|field| field.continuity == Continuity::Continuous);
    if is_small && is_same_on_all_cells && form.algebra.has_kernels() && has_continuous_field {
        let roots = unroll(compiled, &layout);
        let step = format!(
            "nodes to the condensed {0} × {0} matrix, in one straight line",
            layout.unknowns - layout.broken
        );
        return Schedule {
            steps: vec![(step, compiled.graph.operations(&roots))],
            layout,
            strategy: Strategy::Unrolled(roots),
        };
    }
    let Looped { method, steps } = Looped::new(form, &layout);
    if method == Method::Batched && order == BLOCKED_ORDER && form.algebra.has_kernels() {
        let integrals = BlockedIntegral::all(form, &layout);
        if integrals.iter().map(BlockedIntegral::length).sum::<usize>() <= BLOCKED_LENGTH {
            let steps = [counts.law()]
                .into_iter()
                .chain(counts.batched(Some(&integrals)));
            return Schedule {
                steps: steps.collect(),
                strategy: Strategy::Blocked(integrals),
                layout,
            };
        }
    }
    Schedule {
        layout,
        strategy: Strategy::Looped(method),
        steps,
    }
}

/// A contraction by the library's loops. They take any order, so it can also be chosen at run time.
pub struct Looped {
    /// Which loops.
    pub method: Method,
    /// What it does, in order, with the operations of each step.
    pub steps: Vec<(String, usize)>,
}

impl Looped {
    /// The faster contraction for a form on a layout.
    pub fn new(form: &Description, layout: &Layout) -> Self {
        let counts = Counts::new(form, layout);
        let mut steps = vec![counts.law()];
        let method = Method::fastest(form, layout);
        if layout.projected > 0 && method != Method::Batched {
            steps.push(counts.projection(method == Method::Factorised));
        }
        steps.extend(match method {
            Method::Batched => counts.batched(None),
            Method::Factorised => counts.factorised(),
            Method::Dense => counts.dense(),
        });
        Looped { method, steps }
    }
}

/// A multiplication and an addition count as two operations.
struct Counts<'a> {
    form: &'a Description,
    layout: &'a Layout,
    /// In the cell, and on all faces together.
    points: [usize; 2],
}

impl<'a> Counts<'a> {
    fn new(form: &'a Description, layout: &'a Layout) -> Self {
        let faces = if form.integrals[1].terms.is_empty() {
            0
        } else {
            layout.shape.faces().len()
        };
        Counts {
            form,
            layout,
            points: [
                layout.rule(None, 0).weights.len(),
                faces * layout.rule(Some(0), 0).weights.len(),
            ],
        }
    }

    fn law(&self) -> (String, usize) {
        let [cell, faces] = self.points;
        let of_region =
            |region: usize| self.points[region] * self.form.integrals[region].matrix.operations;
        (
            format!("law: B and D at {cell} cell points and {faces} face points"),
            of_region(0) + of_region(1),
        )
    }

    fn nodes(&self, slot: usize) -> usize {
        self.layout
            .block(self.form.field_of(slot), Some(0))
            .map_or(0, |block| block.basis.nodes().len())
    }

    fn over_regions(&self, per_point: impl Fn(&Integral) -> usize) -> usize {
        (0..2)
            .map(|region| 2 * self.points[region] * per_point(&self.form.integrals[region]))
            .sum()
    }

    fn is_facet(&self, slot: usize) -> bool {
        self.form.fields[self.form.field_of(slot)].continuity == Continuity::Facet
    }

    /// Takes the derivatives of a slot to the rows of a pointwise matrix on the strains, as one product at each point.
    fn composed(&self, slot: usize, matrix: impl Fn(&Integral) -> &[Entry]) -> usize {
        self.over_regions(|integral| {
            let terms = integral.terms.iter().filter(|term| term.slot == slot);
            let entries = terms.flat_map(|term| {
                let rows = matrix(integral)
                    .iter()
                    .filter(|entry| entry.column == term.strain);
                rows.map(|entry| (entry.row, term.derivative))
            });
            entries.collect::<BTreeSet<_>>().len()
        })
    }

    /// Takes one column from the stresses to the forces on the nodes of a slot.
    fn integrate(&self, slot: usize) -> usize {
        let ([cell, faces], line) = (self.points, self.layout.order + 1);
        let terms = |region: usize| {
            self.form.integrals[region]
                .terms
                .iter()
                .filter(|term| term.slot == slot)
        };
        let derivatives = |region: usize| {
            terms(region)
                .map(|term| term.derivative)
                .collect::<BTreeSet<Derivative>>()
        };
        let slopes = |region: usize| {
            derivatives(region)
                .iter()
                .filter(|&&own| own != VALUE)
                .count()
        };
        // A sweep takes the even and the odd part of a line apart, so it costs half a product. On a face, one
        // derivative is lifted along the normal instead.
        let sweeps = (line + 2) * (cell * slopes(0) + faces * slopes(1).saturating_sub(1));
        let lifts = 2 * line * faces * derivatives(1).len().min(2);
        let to_nodes = (line + 1) * cell * self.form.dimension;
        let pointwise = |integral: &Integral| {
            let is_stiff =
                |strain: usize| integral.stiffness.iter().any(|entry| entry.row == strain);
            integral
                .terms
                .iter()
                .filter(|term| term.slot == slot && is_stiff(term.strain))
                .count()
        };
        self.over_regions(pointwise)
            + self.composed(slot, |integral| integral.coupling)
            + if self.is_facet(slot) {
                0
            } else {
                sweeps + lifts + to_nodes
            }
    }

    /// Takes every column to the projected slots and back.
    fn projection(&self, factorises: bool) -> (String, usize) {
        let (slots, kept) = (
            self.form.projected_slots(),
            self.layout.unknowns - self.layout.broken,
        );
        let sweeps = (self.layout.order + 3) * (self.form.dimension - 1);
        let for_each_point = if factorises {
            sweeps
        } else {
            2 * self.nodes(0)
        };
        let operations =
            2 * kept * slots * self.points[0] * (for_each_point + 2 * self.form.dimension);
        (
            format!("project: {slots} strains of {kept} columns, there and back"),
            operations,
        )
    }

    /// Takes the entries of BᵀDB at some points to one block.
    fn block(&self, pair: &SlotPair, points: usize) -> usize {
        let (rows, columns) = (self.nodes(pair.test.slot), self.nodes(pair.trial.slot));
        let entries = if pair.test.slot == pair.trial.slot {
            rows * (rows + 1) / 2
        } else {
            rows * columns
        };
        let fluxes = columns * pair.entries.iter().flatten().count();
        2 * points * (fluxes + entries * pair.test.derivatives.len())
    }

    /// The steps after the law with a cell in each lane, where the blocks may have code of their `own`.
    fn batched(&self, own: Option<&[BlockedIntegral]>) -> Vec<(String, usize)> {
        let (mut map, mut pointwise, mut blocks, mut count) = (0, 0, 0, 0);
        let nodes = self.layout.geometry.nodes().len();
        for (integral, points) in self.form.integrals.iter().zip(self.points) {
            let contraction = Contraction::new(integral.terms, integral.stiffness);
            let inputs = integral.matrix.inputs.iter();
            map += 2
                * points
                * nodes
                * inputs
                    .filter(|input| matches!(input, Variable::Map(..)))
                    .count();
            pointwise += points * contraction.pointwise_operations();
            blocks += (contraction.pairs.iter())
                .map(|pair| self.block(pair, points))
                .sum::<usize>();
            count += contraction.pairs.len();
        }
        let blocks = own.map_or(blocks, |own| {
            own.iter().map(BlockedIntegral::operations).sum()
        });
        let mut steps = vec![
            (
                format!("map: its derivatives at those points, from {nodes} nodes"),
                map,
            ),
            ("pointwise: BᵀDB at each point".into(), pointwise),
            (
                format!("integrate: {count} blocks between the tables of the bases"),
                blocks,
            ),
        ];
        let Layout {
            projected,
            broken,
            unknowns,
            ..
        } = *self.layout;
        if projected > 0 {
            let sources = SlotPair::of_sources(self.form.integrals[0].sources);
            let there: usize = sources
                .iter()
                .map(|pair| self.block(pair, self.points[0]))
                .sum();
            let others = unknowns - projected;
            let back = 2 * projected * others * (projected + others + 1);
            steps.push((
                format!("project: {projected} unknowns follow from the other {others}"),
                there + back,
            ));
        }
        steps.extend((broken > projected).then(|| self.condensation()));
        steps
    }

    fn condensation(&self) -> (String, usize) {
        let broken = self.layout.broken - self.layout.projected;
        let kept = self.layout.unknowns - self.layout.broken;
        (
            format!("condense: {broken} broken unknowns against {kept}"),
            broken.pow(3) / 3 + broken * kept * (broken + kept),
        )
    }

    fn factorised(&self) -> Vec<(String, usize)> {
        let (broken, slots, line) = (
            self.form.broken_slots(),
            self.form.field_slots(),
            self.layout.order + 1,
        );
        let (kept, dimension) = (
            self.layout.unknowns - self.layout.broken,
            self.form.dimension,
        );
        let on_faces: BTreeSet<usize> = self.form.integrals[1]
            .coupling
            .iter()
            .map(|entry| entry.row)
            .collect();
        let condense = 4 * line * self.points[1] * on_faces.len()
            + 2 * self.points[0] * self.form.integrals[0].compliance.len();
        // By symmetry a slot's rows are needed only for its own columns and those before.
        let (mut columns, mut stress, mut integrate) = (0, 0, 0);
        for slot in broken..slots {
            let own = self.nodes(slot)
                * if self.is_facet(slot) {
                    self.layout.shape.faces().len()
                } else {
                    1
                };
            columns += own;
            stress += own * self.composed(slot, |integral| integral.stiffness);
            stress += own * self.composed(slot, |integral| integral.coupling);
            integrate += columns * self.integrate(slot);
        }
        vec![
            (format!("stress: D B times {kept} columns"), stress),
            (
                format!(
                    "condense: {} broken unknowns, point by point",
                    self.layout.broken - self.layout.projected
                ),
                kept * condense,
            ),
            (
                format!("integrate: Bᵀ, then {line} × {line} sweeps along {dimension} axes"),
                integrate,
            ),
        ]
    }

    fn dense(&self) -> Vec<(String, usize)> {
        let slots = |integral: &Integral, strains: &dyn Fn(usize) -> bool| -> BTreeSet<usize> {
            integral
                .terms
                .iter()
                .filter(|term| strains(term.strain))
                .map(|term| term.slot)
                .collect()
        };
        let products = self.over_regions(|integral| {
            let lower_block = |row: usize| {
                let partners = slots(integral, &|column| {
                    integral
                        .stiffness
                        .iter()
                        .any(|e| (e.row, e.column) == (row, column))
                });
                let pairs = slots(integral, &|strain| strain == row)
                    .into_iter()
                    .flat_map(|test| partners.range(..=test).map(move |&trial| (test, trial)));
                pairs
                    .map(|(test, trial)| {
                        self.nodes(test) * self.nodes(trial) / if test == trial { 2 } else { 1 }
                    })
                    .sum::<usize>()
            };
            (0..integral.strains.len()).map(lower_block).sum()
        });
        let strains = self.over_regions(|integral| {
            integral
                .terms
                .iter()
                .map(|term| self.nodes(term.slot))
                .sum()
        });
        vec![
            (
                format!("evaluate: the strains of {} unknowns", self.layout.unknowns),
                strains,
            ),
            (
                "integrate: Sᵀ D S for each block that is not zero".into(),
                products,
            ),
            self.condensation(),
        ]
    }
}
