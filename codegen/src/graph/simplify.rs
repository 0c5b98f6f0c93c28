//! Algebraic simplification. All of it stands behind [`Graph::simplify`].

use super::{Binary, Graph, Id, Node, ONE, Unary};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A signed product of two nodes.
type Term = (bool, Id, Id);

impl Graph {
    /// Equal expressions with no more operations. The result depends on nothing but the graph.
    pub(crate) fn simplify(&mut self, roots: &[Id]) -> Vec<Id> {
        let mut best = self.merge_equal(roots);
        for _ in 0..3 {
            let factored = self.factor_sums(&best);
            let candidate = self.merge_equal(&factored);
            if self.operations(&candidate) >= self.operations(&best) {
                break;
            }
            best = candidate;
        }
        best
    }

    /// Turns `a*b + a*c` into `a*(b + c)` in sums of any length, where nothing else needs the products.
    fn factor_sums(&mut self, roots: &[Id]) -> Vec<Id> {
        let uses = self.uses(roots);
        self.rewrite(roots, |graph, id, new| {
            let Node::Binary(Binary::Add | Binary::Sub, ..) = graph.node(id) else {
                return None;
            };
            let terms = graph
                .terms(id, &uses)
                .into_iter()
                .map(|(sign, a, b)| (sign, new[&a], b.map_or(ONE, |b| new[&b])));
            let terms: Vec<Term> = terms.collect();
            common_factor(&terms).map(|_| graph.factored(terms))
        })
    }

    fn terms(&self, sum: Id, uses: &FxHashMap<Id, usize>) -> Vec<(bool, Id, Option<Id>)> {
        let (mut terms, mut pending) = (Vec::new(), vec![(false, sum)]);
        while let Some((negative, id)) = pending.pop() {
            match self.node(id) {
                _ if id != sum && uses[&id] > 1 => terms.push((negative, id, None)),
                Node::Binary(Binary::Add, a, b) => pending.extend([(negative, b), (negative, a)]),
                Node::Binary(Binary::Sub, a, b) => pending.extend([(!negative, b), (negative, a)]),
                Node::Unary(Unary::Neg, a) => pending.push((!negative, a)),
                Node::Binary(Binary::Mul, a, b) => terms.push((negative, a, Some(b))),
                _ => terms.push((negative, id, None)),
            }
        }
        terms
    }

    fn factored(&mut self, mut terms: Vec<Term>) -> Id {
        let mut products = Vec::new();
        while let Some(factor) = common_factor(&terms) {
            let cofactor =
                |(negative, a, b): Term| self.signed(negative, if a == factor { b } else { a });
            let cofactors: Vec<Id> = terms
                .extract_if(.., |term| has_factor(term, factor))
                .map(cofactor)
                .collect();
            products.push((factor, self.sum(cofactors)));
        }
        products.extend(
            terms
                .into_iter()
                .map(|(negative, a, b)| (self.signed(negative, a), b)),
        );
        self.dot(products)
    }
}

fn has_factor(&(_, a, b): &Term, factor: Id) -> bool {
    b != ONE && (a == factor || b == factor)
}

/// The factor that most products share, if any is shared.
fn common_factor(terms: &[Term]) -> Option<Id> {
    let mut counts: BTreeMap<Id, usize> = BTreeMap::new();
    for &(_, a, b) in terms.iter().filter(|term| term.2 != ONE) {
        *counts.entry(a).or_default() += 1;
        *counts.entry(b).or_default() += usize::from(a != b);
    }
    counts
        .into_iter()
        .filter(|&(_, count)| count > 1)
        .max_by_key(|&(_, count)| count)
        .map(|(factor, _)| factor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Variable;
    use crate::graph::{ZERO, generic_value};

    #[test]
    fn factors_and_cancels_without_changing_values() {
        let mut g = Graph::default();
        let [x, y, z] = [0, 1, 2].map(|axis| g.variable(Variable::Position(axis)));
        let expanded = g.dot([(x, y), (z, z), (x, z), (x, x)]);
        let simple = g.simplify(&[expanded])[0];
        assert_eq!((g.operations(&[expanded]), g.operations(&[simple])), (7, 5));
        let values = g.evaluate(&[expanded, simple], generic_value);
        assert!((values[0] - values[1]).abs() < 1e-14);

        let (sum, difference, minus_x) = (g.add(x, y), g.sub(x, y), g.neg(x));
        let nothing = g.dot([(sum, difference), (y, y), (minus_x, x)]);
        assert_eq!(g.simplify(&[nothing]), [ZERO]);
    }
}
