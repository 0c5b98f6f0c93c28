//! Unrolls the whole kernel of a small element: quadrature, basis tables and condensation become one expression.

use crate::Variable;
use crate::compile::Compiled;
use crate::description::Region;
use crate::graph::{Graph, Id, ZERO};
use bulktrace_elements::layout::Layout;
use bulktrace_elements::{Basis, Derivative, Point};

/// The lower triangle of the condensed matrix, row by row.
pub(crate) fn unroll(compiled: &mut Compiled, layout: &Layout) -> Vec<Id> {
    let mut lower: Vec<Vec<Id>> = (0..layout.unknowns)
        .map(|row| vec![ZERO; row + 1])
        .collect();
    for face in [None]
        .into_iter()
        .chain((0..layout.shape.faces().len()).map(Some))
    {
        let rule = layout.rule(face, 0);
        for (index, (point, &weight)) in rule.points.iter().zip(&rule.weights).enumerate() {
            add_point(
                compiled,
                layout,
                Sample {
                    face,
                    index,
                    point,
                    weight,
                },
                &mut lower,
            );
        }
    }
    let condensed = compiled
        .graph
        .schur_complement(lower, layout.broken)
        .concat();
    compiled.graph.simplify(&condensed)
}

struct Sample {
    face: Option<usize>,
    index: usize,
    point: Point,
    weight: f64,
}

/// A row of a basis table. Entries within rounding of a simple fraction become that, so that zeros and ones fold.
fn table(basis: &Basis, point: Point, derivative: Derivative, graph: &mut Graph) -> Vec<Id> {
    let clean = |value: f64| {
        if (value * 16.0 - (value * 16.0).round()).abs() < 1e-13 {
            (value * 16.0).round() / 16.0
        } else {
            value
        }
    };
    basis
        .matrix(&[point], derivative)
        .into_iter()
        .map(|value| graph.constant(clean(value)))
        .collect()
}

fn add_point(compiled: &mut Compiled, layout: &Layout, at: Sample, lower: &mut [Vec<Id>]) {
    let Compiled {
        description: form,
        graph,
        roots,
    } = compiled;
    let region = if at.face.is_some() {
        Region::Facet
    } else {
        Region::Cell
    };
    let (integral, face) = (&form.integrals[region as usize], at.face.unwrap_or(0));
    let side = graph.variable(Variable::FaceSide(face as u8));
    let outputs = graph.substitute(
        &roots[&format!("{}_matrix", region.name())],
        |graph, variable| {
            Some(match variable {
                Variable::Map(component, derivative) => {
                    let factors = table(&layout.geometry, at.point, derivative, graph)
                        .into_iter()
                        .zip(0..);
                    let terms: Vec<(Id, Id)> = factors
                        .map(|(factor, node)| {
                            (factor, graph.variable(Variable::Node(node, component)))
                        })
                        .collect();
                    graph.dot(terms)
                }
                Variable::Weight if at.face.is_none() => graph.constant(at.weight),
                // The side is 0 on a face in a level set, which so drops out.
                Variable::Weight => {
                    let crosses = graph.mul(side, side);
                    graph.scale(at.weight, crosses)
                }
                Variable::Side => side,
                Variable::ReferenceNormal(axis) => {
                    graph.constant(layout.shape.face_normal(face)[usize::from(axis)])
                }
                Variable::Coefficient(slot, d) => graph.variable(Variable::Sampled(
                    at.face.map(|f| f as u8),
                    at.index as u8,
                    slot,
                    d,
                )),
                Variable::FormulaNormal(axis) => graph.variable(Variable::SampledNormal(
                    at.face.map(|f| f as u8),
                    at.index as u8,
                    axis,
                )),
                _ => return None,
            })
        },
    );
    // [strain][unknown]
    let mut strains = vec![vec![ZERO; layout.unknowns]; integral.strains.len()];
    for term in integral.terms {
        let field = form.field_of(term.slot);
        let Some(block) = layout.block(field, at.face) else {
            continue;
        };
        let first = block.unknowns.start
            + (term.slot - form.fields[field].first_slot) * block.basis.nodes().len();
        for (entry, factor) in strains[term.strain][first..].iter_mut().zip(table(
            &block.basis,
            at.point,
            term.derivative,
            graph,
        )) {
            let share = graph.mul(factor, outputs[term.output]);
            *entry = graph.add(*entry, share);
        }
    }
    for (strain, test) in strains.iter().enumerate() {
        for column in 0..layout.unknowns {
            let entries = integral
                .stiffness
                .iter()
                .filter(|entry| entry.row == strain);
            let stress = graph
                .dot(entries.map(|entry| (outputs[entry.output], strains[entry.column][column])));
            for row in column..layout.unknowns {
                let share = graph.mul(test[row], stress);
                lower[row][column] = graph.add(lower[row][column], share);
            }
        }
    }
}
