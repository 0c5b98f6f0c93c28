//! Writes derivatives in space in terms of reference derivatives, on a curved cell and to any order.

use crate::Variable;
use crate::description::Region;
use crate::graph::{Graph, Id, Unary, ZERO};
use bulktrace_elements::{Derivative, VALUE, lowered, raised, total_order};
use rustc_hash::FxHashMap;

/// A field's slot, or `None` for the level-set function.
type Source = Option<u16>;

pub(crate) struct Pullback {
    dimension: usize,
    /// `[reference axis][axis in space]`
    inverse: Vec<Vec<Id>>,
    normal: Vec<Id>,
    cell_weight: Id,
    facet_weight: Id,
    transformed: FxHashMap<(Source, Derivative, Derivative), Id>,
}

impl Pullback {
    pub fn new(dimension: usize, graph: &mut Graph) -> Self {
        let mut row = |i: usize| {
            (0..dimension)
                .map(|a| graph.variable(Variable::Map(i as u8, raised(VALUE, a))))
                .collect()
        };
        let jacobian: Vec<Vec<Id>> = (0..dimension).map(&mut row).collect();
        let (inverse, determinant) = (graph.inverse(&jacobian), graph.determinant(&jacobian));
        // With the absolute value, a cell may be numbered either way round.
        let (volume, weight) = (
            graph.unary(Unary::Abs, determinant),
            graph.variable(Variable::Weight),
        );
        let reference: Vec<Id> = (0..dimension)
            .map(|a| graph.variable(Variable::ReferenceNormal(a as u8)))
            .collect();
        let scaled: Vec<Id> = (0..dimension)
            .map(|i| graph.dot((0..dimension).map(|a| (inverse[a][i], reference[a]))))
            .collect();
        let (stretch, cell_weight) = (graph.norm(&scaled), graph.mul(volume, weight));
        let normal = scaled
            .iter()
            .map(|&entry| graph.div(entry, stretch))
            .collect();
        let facet_weight = graph.mul(cell_weight, stretch);
        for (id, name) in [
            (determinant, "determinant"),
            (cell_weight, "volume"),
            (facet_weight, "area"),
        ] {
            graph.christen(id, name);
        }
        for (index, &entry) in inverse.concat().iter().enumerate() {
            graph.christen(
                entry,
                &format!("inverse_{}{}", index / dimension, index % dimension),
            );
        }
        Pullback {
            dimension,
            inverse,
            normal,
            cell_weight,
            facet_weight,
            transformed: Default::default(),
        }
    }

    pub fn apply(&mut self, roots: &[Id], graph: &mut Graph) -> Vec<Id> {
        graph.substitute(roots, |graph, variable| {
            let mut absolute = |axis: u8| {
                let parts = [Variable::Origin(axis), Variable::Map(axis, VALUE)]
                    .map(|part| graph.variable(part));
                graph.sum(parts)
            };
            Some(match variable {
                Variable::Position(axis) => absolute(axis),
                Variable::Level(VALUE) => absolute(3),
                Variable::Level(derivative) => self.transform(None, derivative, VALUE, graph),
                Variable::Field(slot, derivative) => {
                    self.transform(Some(slot), derivative, VALUE, graph)
                }
                Variable::Normal(axis) => self.normal[usize::from(axis)],
                _ => return None,
            })
        })
    }

    /// [`Pullback::apply`], times the quadrature weight in space.
    pub fn weighted(&mut self, roots: &[Id], region: Region, graph: &mut Graph) -> Vec<Id> {
        let weight = if region == Region::Cell {
            self.cell_weight
        } else {
            self.facet_weight
        };
        self.apply(roots, graph)
            .into_iter()
            .map(|root| graph.mul(root, weight))
            .collect()
    }

    /// The derivative tensor with some indices in space and the rest still along reference axes.
    fn transform(
        &mut self,
        source: Source,
        in_space: Derivative,
        reference: Derivative,
        graph: &mut Graph,
    ) -> Id {
        if let Some(&known) = self.transformed.get(&(source, in_space, reference)) {
            return known;
        }
        let result = match lowered(in_space) {
            Some((axis, rest)) => {
                let axes = 0..self.dimension;
                let term = |a: usize| {
                    (
                        self.inverse[a][axis],
                        self.transform(source, rest, raised(reference, a), graph),
                    )
                };
                let terms: Vec<(Id, Id)> = axes.map(term).collect();
                graph.dot(terms)
            }
            None => self.without_curvature(source, reference, graph),
        };
        self.transformed
            .insert((source, in_space, reference), result);
        result
    }

    /// A reference derivative, less the terms of the chain rule that come from the curvature of the cell's map.
    fn without_curvature(
        &mut self,
        source: Source,
        reference: Derivative,
        graph: &mut Graph,
    ) -> Id {
        let chain = self.chain_rule(reference, graph);
        let curvature = graph.substitute(&[chain], |graph, variable| match variable {
            Variable::Level(derivative) if total_order(derivative) == total_order(reference) => {
                Some(ZERO)
            }
            Variable::Level(derivative) => Some(self.transform(source, derivative, VALUE, graph)),
            _ => None,
        });
        let own = graph.variable(source.map_or(Variable::Map(3, reference), |slot| {
            Variable::ReferenceField(slot, reference)
        }));
        graph.sub(own, curvature[0])
    }

    /// A reference derivative of a function in terms of its derivatives in space, for which `Level` stands.
    fn chain_rule(&self, reference: Derivative, graph: &mut Graph) -> Id {
        let Some((axis, rest)) = lowered(reference) else {
            return graph.variable(Variable::Level(VALUE));
        };
        let lower = self.chain_rule(rest, graph);
        graph.differentiate(&[lower], |graph, variable| match variable {
            Variable::Map(i, derivative) => {
                graph.variable(Variable::Map(i, raised(derivative, axis)))
            }
            Variable::Level(derivative) => {
                let factors = |i: usize| {
                    [
                        Variable::Map(i as u8, raised(VALUE, axis)),
                        Variable::Level(raised(derivative, i)),
                    ]
                };
                let terms: Vec<(Id, Id)> = (0..self.dimension)
                    .map(|i| factors(i).map(|v| graph.variable(v)).into())
                    .collect();
                graph.dot(terms)
            }
            _ => ZERO,
        })[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Binary;

    #[test]
    fn third_derivatives_survive_a_curved_map() {
        // On the map (a, b) → (a + sin b, b + a³), take the level function x² exp y.
        let mut g = Graph::default();
        let [a, b] = [0, 1].map(|axis| g.variable(Variable::Position(axis)));
        let three = g.constant(3.0);
        let (sine, cube) = (g.unary(Unary::Sin, b), g.binary(Binary::Pow, a, three));
        let (x, y) = (g.add(a, sine), g.add(b, cube));
        let (square, growth) = (g.mul(x, x), g.unary(Unary::Exp, y));
        let functions = [x, y, ZERO, g.mul(square, growth)];
        let wanted = g.variable(Variable::Level([1, 2, 0]));
        let pulled = Pullback::new(2, &mut g).apply(&[wanted], &mut g);
        let found = g.substitute(&pulled, |g, variable| match variable {
            Variable::Map(i, derivative) => Some(g.in_space(functions[usize::from(i)], derivative)),
            _ => None,
        });
        let values = g.evaluate(&[found[0], x, growth], |v| {
            if v == Variable::Position(0) { 0.3 } else { 0.4 }
        });
        assert!((values[0] - 2.0 * values[1] * values[2]).abs() < 1e-12);
    }
}
