//! Symbolic differentiation, forwards and in reverse.

use super::{Binary, Graph, Id, Node, ONE, Unary, ZERO};
use crate::Variable;
use bulktrace_elements::{Derivative, VALUE, lowered, raised};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

impl Graph {
    /// The derivative of a node with respect to one of its operands.
    fn partial(&mut self, id: Id, operand: usize) -> Id {
        let minus_one = self.constant(-1.0);
        match (self.node(id), operand) {
            (Node::Unary(operation, a), _) => self.unary_slope(operation, a, id),
            (Node::Binary(Binary::Add, ..), _) | (Node::Binary(Binary::Sub, ..), 0) => ONE,
            (Node::Binary(Binary::Sub, ..), _) => minus_one,
            (Node::Binary(Binary::Mul, a, b), _) => [b, a][operand],
            (Node::Binary(Binary::Div, _, b), 0) => self.div(ONE, b),
            (Node::Binary(Binary::Div, _, b), _) => {
                let quotient = self.div(id, b);
                self.neg(quotient)
            }
            (Node::Binary(Binary::Pow, a, b), 0) => {
                let less = self.sub(b, ONE);
                let power = self.binary(Binary::Pow, a, less);
                self.mul(b, power)
            }
            (Node::Binary(Binary::Pow, a, _), _) => {
                let logarithm = self.unary(Unary::Ln, a);
                self.mul(id, logarithm)
            }
            (Node::Binary(Binary::Atan2, a, b), _) => {
                let (square, numerator) = (self.dot([(a, a), (b, b)]), [b, self.neg(a)][operand]);
                self.div(numerator, square)
            }
            (Node::Select(condition, ..), 1) => self.select(condition, ONE, ZERO),
            (Node::Select(condition, ..), 2) => self.select(condition, ZERO, ONE),
            _ => ZERO,
        }
    }

    fn unary_slope(&mut self, operation: Unary, a: Id, result: Id) -> Id {
        let minus_one = self.constant(-1.0);
        let one_plus = |graph: &mut Graph, sign: Id, x: Id| {
            let square = graph.mul(x, x);
            graph.dot([(ONE, ONE), (sign, square)])
        };
        let (numerator, denominator) = match operation {
            Unary::Neg => return minus_one,
            Unary::Abs => return self.select(a, ONE, minus_one),
            Unary::Sin => return self.unary(Unary::Cos, a),
            Unary::Sinh => return self.unary(Unary::Cosh, a),
            Unary::Cosh => return self.unary(Unary::Sinh, a),
            Unary::Tan => return one_plus(self, ONE, result),
            Unary::Tanh => return one_plus(self, minus_one, result),
            Unary::Exp => return result,
            Unary::Cos => (self.unary(Unary::Sin, a), minus_one),
            Unary::Sqrt => (self.constant(0.5), result),
            Unary::Ln => (ONE, a),
            Unary::Atan => (ONE, one_plus(self, ONE, a)),
            Unary::Asin | Unary::Acos => {
                let square = one_plus(self, minus_one, a);
                (
                    if operation == Unary::Asin {
                        ONE
                    } else {
                        minus_one
                    },
                    self.unary(Unary::Sqrt, square),
                )
            }
        };
        self.div(numerator, denominator)
    }

    /// The derivatives of `roots`, given that of each variable.
    pub fn differentiate(
        &mut self,
        roots: &[Id],
        mut slope: impl FnMut(&mut Graph, Variable) -> Id,
    ) -> Vec<Id> {
        let mut slopes: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.live(roots) {
            let result = match self.node(id) {
                Node::Variable(variable) => slope(self, variable),
                // Choosing, not blending, keeps a NaN of the unused branch out.
                Node::Select(condition, a, b) => self.select(condition, slopes[&a], slopes[&b]),
                node => {
                    let moving = node
                        .operands()
                        .map(|operand| slopes[&operand])
                        .enumerate()
                        .filter(|term| term.1 != ZERO);
                    let terms: Vec<(Id, Id)> = moving
                        .map(|(index, slope)| (self.partial(id, index), slope))
                        .collect();
                    self.dot(terms)
                }
            };
            slopes.insert(id, result);
        }
        roots.iter().map(|root| slopes[root]).collect()
    }

    /// The derivatives of `roots` along an axis in space.
    pub(crate) fn along(&mut self, roots: &[Id], axis: usize) -> Vec<Id> {
        self.differentiate(roots, |graph, variable| match variable {
            Variable::Position(own) if usize::from(own) == axis => ONE,
            Variable::Level(d) => graph.variable(Variable::Level(raised(d, axis))),
            Variable::Field(slot, d) => graph.variable(Variable::Field(slot, raised(d, axis))),
            Variable::Test(slot, d) => graph.variable(Variable::Test(slot, raised(d, axis))),
            Variable::Coefficient(slot, d) => {
                let [direct, by_level] =
                    [axis, 3].map(|a| graph.variable(Variable::Coefficient(slot, raised(d, a))));
                let level = graph.variable(Variable::Level(raised(VALUE, axis)));
                graph.dot([(ONE, direct), (by_level, level)])
            }
            _ => ZERO,
        })
    }

    /// Whether `root` is free of absolute values and choices, across which a derivative may jump.
    pub fn is_smooth(&self, root: Id) -> bool {
        !self
            .live(&[root])
            .into_iter()
            .any(|id| matches!(self.node(id), Node::Select(..) | Node::Unary(Unary::Abs, _)))
    }

    /// A derivative in space of any order.
    pub(crate) fn in_space(&mut self, root: Id, derivative: Derivative) -> Id {
        let Some((axis, rest)) = lowered(derivative) else {
            return root;
        };
        let lower = self.in_space(root, rest);
        self.along(&[lower], axis)[0]
    }

    /// The nonzero derivatives of `root` with respect to the unknowns, in one reverse sweep.
    pub(crate) fn gradient(&mut self, root: Id) -> BTreeMap<Variable, Id> {
        let of_variable = |(id, adjoint): (Id, Id), graph: &Graph| match graph.node(id) {
            Node::Variable(variable) => Some((variable, adjoint)),
            _ => None,
        };
        self.adjoints(root)
            .into_iter()
            .filter_map(|entry| of_variable(entry, self))
            .collect()
    }

    /// The second derivative of `root` along a direction, as a sum of products. There is one for each operation that is
    /// not linear: the slope of `root` in its result, and its own second derivative.
    pub(crate) fn curvatures(
        &mut self,
        root: Id,
        direction: impl FnMut(&mut Graph, Variable) -> Id,
    ) -> Vec<(Id, Id)> {
        let adjoints = self.adjoints(root);
        // For each operation, each operand that moves and the partial derivative in it.
        let (mut pairs, mut counts) = (Vec::new(), Vec::new());
        for &(id, _) in &adjoints {
            let moving: Vec<(usize, Id)> = self
                .node(id)
                .operands()
                .enumerate()
                .filter(|&(_, own)| self.degree(own) > 0)
                .collect();
            counts.push(moving.len());
            for (index, operand) in moving {
                pairs.extend([operand, self.partial(id, index)]);
            }
        }
        let changes = self.differentiate(&pairs, direction);
        let mut changes = changes.chunks(2).map(|pair| (pair[0], pair[1]));
        let terms = adjoints
            .into_iter()
            .zip(counts)
            .map(|((_, adjoint), count)| (adjoint, self.dot(changes.by_ref().take(count))));
        terms.filter(|&(_, curvature)| curvature != ZERO).collect()
    }

    /// Each node that depends on the unknowns, with the derivative of `root` with respect to it if that is not zero.
    fn adjoints(&mut self, root: Id) -> Vec<(Id, Id)> {
        let mut adjoints = FxHashMap::from_iter([(root, ONE)]);
        let mut finished = Vec::new();
        for id in self.live(&[root]).into_iter().rev() {
            let Some(&adjoint) = adjoints
                .get(&id)
                .filter(|&&adjoint| adjoint != ZERO && self.degree(id) > 0)
            else {
                continue;
            };
            finished.push((id, adjoint));
            for (index, operand) in self.node(id).operands().enumerate() {
                if self.degree(operand) > 0 {
                    let partial = self.partial(id, index);
                    let share = self.mul(adjoint, partial);
                    let total = adjoints
                        .get(&operand)
                        .map_or(share, |&before| self.add(before, share));
                    adjoints.insert(operand, total);
                }
            }
        }
        finished
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_modes_match_finite_differences_for_every_function() {
        for (name, arity) in Graph::functions() {
            let mut g = Graph::default();
            let unknowns = [0, 1].map(|slot| Variable::Field(slot, VALUE));
            let [u, v] = unknowns.map(|unknown| g.variable(unknown));
            let arguments = [g.mul(u, v), g.div(u, v), g.sub(u, v)];
            let root = g.call(name, &arguments[..arity]).unwrap();
            let forward =
                g.differentiate(
                    &[root],
                    |_, variable| if variable == unknowns[1] { ONE } else { ZERO },
                )[0];
            let reverse = g.gradient(root)[&unknowns[1]];
            let at = |root, v: f64| {
                g.evaluate(
                    &[root],
                    |variable| if variable == unknowns[1] { v } else { 0.4 },
                )[0]
            };
            let difference = (at(root, 0.7 + 1e-6) - at(root, 0.7 - 1e-6)) / 2e-6;
            assert!((at(forward, 0.7) - difference).abs() < 1e-8, "{name}");
            assert!((at(reverse, 0.7) - difference).abs() < 1e-8, "{name}");
        }
    }
}
