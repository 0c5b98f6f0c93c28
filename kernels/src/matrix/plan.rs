//! The tables and term lists of sum factorisation, worked out once for an element.

use crate::sampler::distinct;
use crate::{Element, Site};
use bulktrace_codegen::description::{LANES, Pack, Region, Term};
use bulktrace_elements::{Derivative, Line, MAX_DERIVATIVE, Points, Spacing, VALUE, lowered};
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A derivative of the test function, in Horner's scheme: the forces on its children are swept along their axis and
/// added to its own, so that each derivative costs one sweep.
pub(super) struct Branch {
    /// The axis along which it differentiates its parent. For a root, the order of derivative normal to the face.
    pub step: usize,
    /// Outputs of the law, with the stress that each multiplies.
    pub terms: Vec<(usize, usize)>,
    pub children: Vec<Branch>,
}

/// A basis table with eight functions in each entry: `[pack of nodes][point]`.
type Packed = Arc<[Pack]>;

#[derive(Default)]
pub(super) struct SlotPlan {
    /// For each strain that the slot enters: outputs of the law, with the table that each multiplies.
    pub strains: Vec<(usize, Vec<(usize, Packed)>)>,
    pub roots: Vec<Branch>,
}

pub(super) struct PatchPlan {
    /// The number of points along each axis.
    pub sizes: [usize; 3],
    pub slots: Vec<SlotPlan>,
    /// For each stress: outputs of the law, with the strain that each multiplies. The values of the broken slots count
    /// as further strains, and the forces on them as further stresses.
    pub stresses: Vec<Vec<(usize, usize)>>,
}

/// Fields are held by their values at the Gauss points, where a derivative is one sweep.
pub(crate) struct Plan {
    /// The transposed derivative at the Gauss points.
    pub(super) slope: Vec<f64>,
    /// Takes forces at the Gauss points to forces at the Gauss-Lobatto nodes.
    pub(super) to_nodes: Vec<f64>,
    /// `[end of the interval][derivative][Gauss point]`
    pub(super) ends: [Vec<Vec<f64>>; 2],
    /// `[site][region]`
    patches: [[OnceLock<PatchPlan>; 3]; 7],
}

impl Plan {
    pub(super) fn new(order: usize) -> Self {
        let [gauss, lobatto] = [Spacing::Gauss, Spacing::Lobatto].map(|spacing| Line::new(spacing.nodes(order)));
        let size = order + 1;
        let transposed = |matrix: Vec<f64>| (0..size * size).map(|k| matrix[k % size * size + k / size]).collect();
        Plan {
            slope: transposed(gauss.matrix(gauss.nodes(), 1)),
            to_nodes: transposed(lobatto.matrix(gauss.nodes(), 0)),
            ends: [0.0, 1.0].map(|end| (0..=MAX_DERIVATIVE).map(|derivative| gauss.values(end, derivative)).collect()),
            patches: Default::default(),
        }
    }

    pub(super) fn patch(&self, element: &Element, region: Region, face: Option<usize>) -> &PatchPlan {
        self.patches[face.map_or(0, |face| face + 1)][region as usize]
            .get_or_init(|| PatchPlan::new(element, region, element.quadrature(face)))
    }
}

impl PatchPlan {
    fn new(element: &Element, region: Region, site: &Site) -> Self {
        let (form, integral) = (element.form, &element.form.integrals[region as usize]);
        let Points::Grid(grid) = &site.rule.points else { unreachable!("only tensor cells are factorised") };
        let mut tables: BTreeMap<(usize, Derivative), Packed> = BTreeMap::new();
        let mut slot_plan = |slot: usize| {
            let field = form.field_of(slot);
            let Some((_, table)) = site.fields[field].as_ref().filter(|_| slot >= form.broken_slots()) else {
                return SlotPlan::default();
            };
            let terms: Vec<Term> =
                element.terms[region as usize].iter().copied().filter(|term| term.slot == slot).collect();
            let mut packed = |derivative: Derivative| {
                tables
                    .entry((field, derivative))
                    .or_insert_with(|| pack(table.dense(derivative), table.node_count()))
                    .clone()
            };
            let mut sum = |strain: usize| {
                terms.iter().filter(|t| t.strain == strain).map(|t| (t.output, packed(t.derivative))).collect()
            };
            let strains = distinct(terms.iter().map(|term| term.strain))
                .into_iter()
                .map(|strain| (strain, sum(strain)))
                .collect();
            SlotPlan { strains, roots: roots(&terms, site.face.map(|face| face / 2)) }
        };
        let count = integral.strains.len();
        let mut stresses = vec![Vec::new(); count + form.broken_slots()];
        integral.stiffness.iter().for_each(|entry| stresses[entry.row].push((entry.output, entry.column)));
        for entry in integral.coupling {
            stresses[entry.column].push((entry.output, count + entry.row));
            stresses[count + entry.row].push((entry.output, entry.column));
        }
        PatchPlan {
            sizes: grid.each_ref().map(Vec::len),
            slots: (0..form.field_slots()).map(&mut slot_plan).collect(),
            stresses,
        }
    }
}

/// Repacks `[point][node]`.
fn pack(dense: &[f64], nodes: usize) -> Packed {
    let packs = |first: usize| {
        dense
            .chunks(nodes)
            .map(move |row| Pack(std::array::from_fn(|lane| row.get(first + lane).copied().unwrap_or(0.0))))
    };
    (0..nodes).step_by(LANES).flat_map(packs).collect()
}

/// One tree for each order of derivative along the axis normal to the face.
fn roots(terms: &[Term], normal: Option<usize>) -> Vec<Branch> {
    let across = |term: &Term| normal.map_or(0, |axis| usize::from(term.derivative[axis]));
    let along = |term: &Term| std::array::from_fn(|axis| if Some(axis) == normal { 0 } else { term.derivative[axis] });
    let tree = |order: usize| {
        let own: Vec<(Derivative, &Term)> =
            terms.iter().filter(|term| across(term) == order).map(|term| (along(term), term)).collect();
        branch(&own, VALUE, order)
    };
    distinct(terms.iter().map(across)).into_iter().map(tree).collect()
}

fn branch(terms: &[(Derivative, &Term)], at: Derivative, step: usize) -> Branch {
    // The child of `at` on the way to a derivative, with its axis.
    let child_towards = |mut derivative: Derivative| {
        while let Some((axis, parent)) = lowered(derivative) {
            if parent == at {
                return Some((axis, derivative));
            }
            derivative = parent;
        }
        None
    };
    let children = distinct(terms.iter().filter_map(|term| child_towards(term.0)));
    Branch {
        step,
        terms: terms.iter().filter(|term| term.0 == at).map(|(_, term)| (term.output, term.strain)).collect(),
        children: children.into_iter().map(|(axis, child)| branch(terms, child, axis)).collect(),
    }
}
