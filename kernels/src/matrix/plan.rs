//! The tables and pointwise matrices of sum factorisation, worked out once for an element.
//!
//! The faces of a cell are treated as one array, face after face. There a derivative counts first along the normal and
//! then along the other axes in turn, so that all faces take the same steps.

use super::mix::{Mix, Share};
use super::sweeps::Factors;
use crate::Element;
use crate::sampler::distinct;
use bulktrace_codegen::description::{LANES, Pack, Region, Term};
use bulktrace_elements::layout::{Across, projected_order};
use bulktrace_elements::line_projection;
use bulktrace_elements::{Derivative, Line, MAX_DERIVATIVE, Spacing, lowered};
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A basis table with eight functions in each entry: `[pack of nodes][point]`.
type Packed = Arc<[Pack]>;

/// How one component of a field enters one integral.
#[derive(Default)]
pub(super) struct SlotPlan {
    /// Those that the integral takes, with all that lie between them and the value, sorted.
    pub derivatives: Vec<Derivative>,
    /// For each derivative that the integral takes.
    pub tables: Vec<Option<Packed>>,
    /// From the derivatives to the strains that are projected.
    pub source: Mix,
    /// From the derivatives, which the projected slots follow, to the stresses, which the forces on the broken slots
    /// follow.
    pub trial: Mix,
    /// From the stresses, which the values of the broken slots follow, to the forces on the derivatives. In place of a
    /// projected slot's value stands the stress on its source.
    pub test: Mix,
    /// Horner's scheme: the forces on a derivative are swept along an axis and added to those on a lower one.
    pub sweeps: Vec<[usize; 3]>,
}

pub(super) struct RegionPlan {
    /// Of the cell, or of all faces.
    pub points: usize,
    pub slots: Vec<SlotPlan>,
}

/// A component of a field that is not broken.
pub(super) struct Part {
    pub slot: usize,
    pub on_faces: bool,
    /// For each node, counted from the first unknown that is kept.
    pub unknowns: Vec<usize>,
}

impl Part {
    /// The idle lanes before the first node. The mesher starts its blocks on a bound, where nodes are often held, and
    /// a pack with none that is free is skipped.
    pub fn padding(&self) -> usize {
        if self.on_faces {
            0
        } else {
            self.unknowns.len().next_multiple_of(LANES) - self.unknowns.len()
        }
    }
}

/// Fields are held by their values at the Gauss points, where a derivative is one sweep.
pub(crate) struct Plan {
    /// The number of axes along which the fields vary.
    pub(super) axes: usize,
    pub(super) face_points: usize,
    /// The transposed derivative at the Gauss points.
    pub(super) slope: Factors,
    /// Takes forces at the Gauss points to forces at the Gauss-Lobatto nodes.
    pub(super) to_nodes: Factors,
    /// The projection along one axis at the Gauss points, and its transpose.
    pub(super) lowering: Factors,
    pub(super) lowering_transposed: Factors,
    /// By order, the derivatives of the polynomials at both ends of the interval.
    pub(super) ends: Vec<Factors>,
    /// From the forces on the broken slots to their values.
    pub(super) compliance: Mix,
    pub(super) parts: Vec<Part>,
    regions: [OnceLock<RegionPlan>; 3],
}

impl Plan {
    pub(super) fn new(element: &Element) -> Self {
        let (form, layout, size) = (element.form, &element.layout, element.layout.order + 1);
        let [gauss, lobatto] =
            [Spacing::Gauss, Spacing::Lobatto].map(|spacing| Line::new(spacing.nodes(size - 1)));
        let transposed =
            |matrix: Vec<f64>| Factors::folded(size, |row, column| matrix[column * size + row]);
        let ends = |order: usize| {
            Factors::plain(
                [0.0, 1.0]
                    .into_iter()
                    .flat_map(|end| gauss.values(end, order)),
            )
        };
        let compliance = form.integrals[0].compliance.iter();
        let part = |slot: usize| {
            let (field, component) = (
                form.field_of(slot),
                slot - form.fields[form.field_of(slot)].first_slot,
            );
            let blocks = layout.blocks.iter().filter(|block| block.field == field);
            let unknowns = blocks.clone().flat_map(|block| {
                let nodes = block.basis.nodes().len();
                (block.unknowns.start - layout.broken + component * nodes..).take(nodes)
            });
            Part {
                slot,
                on_faces: blocks.clone().any(|block| block.face.is_some()),
                unknowns: unknowns.collect(),
            }
        };
        let axes = form.dimension - usize::from(layout.across != Across::Full);
        let lowering = line_projection(layout.order, projected_order(layout.order), layout.order);
        Plan {
            axes,
            lowering: Factors::folded(size, |row, column| lowering[row * size + column]),
            lowering_transposed: transposed(lowering),
            face_points: size.pow(axes as u32 - 1),
            slope: transposed(gauss.matrix(gauss.nodes(), 1)),
            to_nodes: transposed(lobatto.matrix(gauss.nodes(), 0)),
            ends: (0..=MAX_DERIVATIVE).map(ends).collect(),
            compliance: Mix::new(&[compliance
                .map(|entry| Share {
                    row: entry.row,
                    column: entry.column,
                    outputs: (entry.output, None),
                })
                .collect()]),
            parts: (form.broken_slots()..form.field_slots())
                .map(part)
                .collect(),
            regions: Default::default(),
        }
    }

    pub(super) fn region(&self, element: &Element, region: Region) -> &RegionPlan {
        self.regions[region as usize].get_or_init(|| {
            let faces = if region == Region::Cell {
                vec![None]
            } else {
                (0..2 * self.axes).map(Some).collect()
            };
            let points = faces.len() * element.quadrature(faces[0]).rule.weights.len();
            let mut planner = Planner {
                element,
                region,
                faces,
                points,
                tables: BTreeMap::new(),
            };
            RegionPlan {
                points,
                slots: self.parts.iter().map(|part| planner.slot(part)).collect(),
            }
        })
    }
}

/// A reference derivative as a face counts it.
fn seen_from(face: Option<usize>, mut derivative: Derivative) -> Derivative {
    derivative[..=face.map_or(0, |face| face / 2)].rotate_right(1);
    derivative
}

struct Planner<'a> {
    element: &'a Element,
    region: Region,
    faces: Vec<Option<usize>>,
    points: usize,
    /// By field and derivative. The components of a field share them.
    tables: BTreeMap<(usize, Derivative), Packed>,
}

impl Planner<'_> {
    fn slot(&mut self, part: &Part) -> SlotPlan {
        let (form, in_cell) = (self.element.form, self.region == Region::Cell);
        let (all, integral) = (
            &self.element.terms[self.region as usize],
            &form.integrals[self.region as usize],
        );
        // By normal axis, each term with its derivative as the face counts it.
        let terms: Vec<Vec<(Derivative, &Term)>> = (self.faces.iter().step_by(2))
            .map(|&face| {
                let own = all.iter().filter(|term| term.slot == part.slot);
                own.map(|term| (seen_from(face, term.derivative), term))
                    .collect()
            })
            .collect();
        let sources: Vec<&Term> = self
            .element
            .projections
            .sources
            .iter()
            .filter(|term| in_cell && term.slot == part.slot)
            .collect();
        let of_sources = sources.iter().map(|term| term.derivative);
        let taken = distinct(terms.iter().flatten().map(|term| term.0).chain(of_sources));
        // Derivatives along the normal of a face are not swept but lifted.
        let parent =
            |derivative: Derivative| lowered(derivative).filter(|step| in_cell || step.0 > 0);
        let line_of = |&last: &Derivative| {
            std::iter::successors(Some(last), |&own| parent(own).map(|step| step.1))
        };
        let derivatives = distinct(taken.iter().flat_map(line_of));
        let index =
            |derivative: Derivative| derivatives.partition_point(|&other| other < derivative);
        let sweep = |(from, &derivative): (usize, &Derivative)| {
            parent(derivative)
                .map(|(axis, lower)| [from, index(lower), axis - usize::from(!in_cell)])
        };

        let is_tested = |strain: usize| {
            all.iter()
                .any(|t| t.strain == strain && t.slot >= form.broken_slots())
        };
        let (mut trial, mut test) = (vec![Vec::new(); terms.len()], vec![Vec::new(); terms.len()]);
        let is_projected = |slot: usize| slot < form.projected_slots();
        let is_driven = |strain: usize| {
            is_tested(strain)
                || all
                    .iter()
                    .any(|t| t.strain == strain && is_projected(t.slot))
        };
        // The shares that take a term, whose derivative is the input `column`, to the stresses and the broken slots.
        let to_stresses = |column: usize, term: &Term| {
            let stresses = integral
                .stiffness
                .iter()
                .filter(|entry| is_tested(entry.row))
                .map(|entry| (entry.row, entry));
            let forces = integral
                .coupling
                .iter()
                .map(|entry| (integral.strains.len() + entry.row, entry));
            let rows = stresses
                .chain(forces)
                .filter(|(_, entry)| entry.column == term.strain);
            rows.map(|(row, entry)| Share {
                row,
                column,
                outputs: (term.output, Some(entry.output)),
            })
            .collect::<Vec<_>>()
        };
        for ((terms, trial), test) in terms.iter().zip(&mut trial).zip(&mut test) {
            for &(derivative, term) in terms {
                let (own, &Term { strain, output, .. }) = (index(derivative), term);
                trial.extend(to_stresses(own, term));
                if integral
                    .stiffness
                    .iter()
                    .any(|entry| entry.row == strain && is_driven(entry.column))
                {
                    test.push(Share {
                        row: own,
                        column: strain,
                        outputs: (output, None),
                    });
                }
                for entry in integral
                    .coupling
                    .iter()
                    .filter(|entry| entry.column == strain && !is_projected(entry.row))
                {
                    let column = integral.strains.len() + entry.row;
                    test.push(Share {
                        row: own,
                        column,
                        outputs: (output, Some(entry.output)),
                    });
                }
            }
        }
        let mut source = Vec::new();
        for term in &sources {
            let (own, outputs) = (index(term.derivative), (term.output, None));
            source.push(Share {
                row: term.strain,
                column: own,
                outputs,
            });
            test[0].push(Share {
                row: own,
                column: integral.strains.len() + term.strain,
                outputs,
            });
        }
        for term in all
            .iter()
            .filter(|term| sources.iter().any(|source| source.strain == term.slot))
        {
            trial[0].extend(to_stresses(derivatives.len() + term.slot, term));
        }
        SlotPlan {
            source: Mix::new(&[source]),
            tables: derivatives
                .iter()
                .map(|own| taken.contains(own).then(|| self.table(part, *own)))
                .collect(),
            trial: Mix::new(&trial),
            test: Mix::new(&test),
            sweeps: derivatives
                .iter()
                .enumerate()
                .rev()
                .filter_map(sweep)
                .collect(),
            derivatives,
        }
    }

    fn table(&mut self, part: &Part, seen: Derivative) -> Packed {
        let (field, points) = (self.element.form.field_of(part.slot), self.points);
        let build = || {
            let mut packs = vec![Pack::default(); part.unknowns.len().div_ceil(LANES) * points];
            for (index, &face) in self.faces.iter().enumerate() {
                let Some((_, table)) = &self.element.quadrature(face).fields[field] else {
                    continue;
                };
                let mut derivative = seen;
                derivative[..=index / 2].rotate_left(1);
                let (nodes, first_point) = (table.node_count(), index * points / self.faces.len());
                let first_node = if part.on_faces {
                    index * nodes
                } else {
                    part.padding()
                };
                for (row, point) in table.dense(derivative).chunks(nodes).zip(first_point..) {
                    for (&value, node) in row.iter().zip(first_node..) {
                        packs[node / LANES * points + point].0[node % LANES] = value;
                    }
                }
            }
            packs.into()
        };
        self.tables
            .entry((field, seen))
            .or_insert_with(build)
            .clone()
    }
}
