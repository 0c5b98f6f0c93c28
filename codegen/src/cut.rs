//! Finds the fewest linear quantities through which a quadratic expression depends on the fields.

use crate::graph::{Binary, Graph, Id, Node};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// A node as a pipe of capacity one: its end towards the products (`false`) or towards the fields (`true`).
type End = (Id, bool);

/// A smallest set of linear nodes that separates the fields from the factors of all products, as near to the products
/// as can be. It is the minimum cut of a flow.
pub(crate) fn narrowest(energy: Id, graph: &Graph) -> Vec<Id> {
    let is_product = |id: &Id| matches!(graph.node(*id), Node::Binary(Binary::Mul, a, b) if graph.degree(a) == 1 && graph.degree(b) == 1);
    let products = graph.live(&[energy]).into_iter().filter(is_product);
    let factors: BTreeSet<Id> = products.flat_map(|id| graph.node(id).operands()).collect();
    // Each edge that carries flow, by its head.
    let mut flow: BTreeSet<(End, End)> = BTreeSet::new();
    loop {
        let mut came_from: BTreeMap<End, Option<End>> =
            factors.iter().map(|&id| ((id, false), None)).collect();
        let mut queue: VecDeque<End> = came_from.keys().copied().collect();
        let field = loop {
            let Some(at @ (id, past)) = queue.pop_front() else {
                return came_from
                    .keys()
                    .filter(|end| !came_from.contains_key(&(end.0, true)))
                    .map(|end| end.0)
                    .collect();
            };
            if past && matches!(graph.node(id), Node::Variable(_)) {
                break at;
            }
            let through = (!past && !flow.contains(&((id, true), at))).then_some((id, true));
            let onwards = graph
                .node(id)
                .operands()
                .filter(|&operand| past && graph.degree(operand) == 1)
                .map(|operand| (operand, false));
            let back = flow
                .range((at, (crate::graph::ZERO, false))..)
                .take_while(|edge| edge.0 == at)
                .map(|edge| edge.1);
            for next in through.into_iter().chain(onwards).chain(back) {
                came_from.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    Some(at)
                });
            }
        };
        let mut head = field;
        while let Some(tail) = came_from[&head] {
            if !flow.remove(&(tail, head)) {
                flow.insert((head, tail));
            }
            head = tail;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Variable;

    #[test]
    fn the_cut_passes_through_the_bottleneck() {
        let mut g = Graph::default();
        let [u, v, w] = [0, 1, 2].map(|slot| g.variable(Variable::Field(slot, [0; 3])));
        let [a, b] = [0, 1].map(|axis| g.variable(Variable::Position(axis)));
        let strain = g.dot([(a, u), (b, v), (a, w)]);
        let factors = [g.mul(a, strain), g.mul(b, strain)];
        let energy = g.dot([(factors[0], factors[1]), (factors[0], factors[0]), (b, u)]);
        assert_eq!(narrowest(energy, &g), [strain]);
    }
}
