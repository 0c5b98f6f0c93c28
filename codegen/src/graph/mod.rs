//! The hash-consed graph of scalar operations that every stage works on. It knows nothing of elements.

mod calculus;
mod identities;
mod interval;
mod linear;
mod operation;
mod simplify;
mod switches;
mod tape;

pub use interval::Interval;
pub use operation::{Binary, Unary};
pub use tape::Tape;

use crate::Variable;
use rustc_hash::{FxHashMap, FxHashSet};

/// A node. Its operands have smaller numbers, so ascending order is an order of evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

/// The number 0 in every graph.
pub const ZERO: Id = Id(0);
/// The number 1 in every graph.
pub const ONE: Id = Id(1);
/// The degree of whatever is no polynomial in the unknowns.
pub(crate) const NOT_POLYNOMIAL: u8 = u8::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(Variable),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand if the first is positive, else the third.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (operands, count) = match self {
            Node::Constant(_) | Node::Variable(_) => ([ZERO; 3], 0),
            Node::Unary(_, a) => ([a; 3], 1),
            Node::Binary(_, a, b) => ([a, b, b], 2),
            Node::Select(a, b, c) => ([a, b, c], 3),
        };
        operands.into_iter().take(count)
    }
}

/// Scalar expressions that share their common parts. The constructors fold constants, zeros and signs.
#[derive(Clone, Debug)]
pub struct Graph {
    /// Each node with its polynomial degree in the unknowns.
    nodes: Vec<(Node, u8)>,
    known: FxHashMap<Node, Id>,
    names: FxHashMap<Id, String>,
    literal: bool,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Graph {
            nodes: Vec::new(),
            known: Default::default(),
            names: Default::default(),
            literal: false,
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    /// A graph that records operations as written: nothing is shared, and only constants are folded.
    pub(crate) fn literal() -> Self {
        Graph {
            literal: true,
            ..Graph::default()
        }
    }

    /// Whether it was made by [`Graph::literal`].
    pub(crate) fn is_literal(&self) -> bool {
        self.literal
    }

    /// The number of nodes, the dead ones too.
    pub(crate) fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id.0 as usize].0
    }

    pub(crate) fn degree(&self, id: Id) -> u8 {
        self.nodes[id.0 as usize].1
    }

    pub(crate) fn name(&self, id: Id) -> Option<&str> {
        self.names.get(&id).map(String::as_str)
    }

    /// Gives a node the name by which generated code calls it, unless it has one.
    pub(crate) fn christen(&mut self, id: Id, name: &str) {
        match self.node(id) {
            Node::Constant(_) => {}
            _ => _ = self.names.entry(id).or_insert_with(|| name.to_owned()),
        }
    }

    /// The value of a constant node.
    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn insert(&mut self, node: Node) -> Id {
        if let Some(&id) = self
            .known
            .get(&node)
            .filter(|_| !self.literal || node.operands().next().is_none())
        {
            return id;
        }
        let highest = node.operands().map(|id| self.degree(id)).max().unwrap_or(0);
        let degree = match node {
            Node::Variable(variable) => u8::from(variable.is_unknown()),
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => highest,
            Node::Binary(Binary::Mul, a, b) => self.degree(a).saturating_add(self.degree(b)),
            Node::Binary(Binary::Div, _, b) if self.degree(b) == 0 => highest,
            _ if highest == 0 => 0,
            _ => NOT_POLYNOMIAL,
        };
        let id = Id(self.nodes.len() as u32);
        self.nodes.push((node, degree));
        self.known.insert(node, id);
        id
    }

    /// A number.
    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.insert(Node::Constant((value + 0.0).to_bits()))
    }

    /// An input.
    pub fn variable(&mut self, variable: Variable) -> Id {
        self.insert(Node::Variable(variable))
    }

    /// A function of one argument.
    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.node(a)) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            _ if self.literal => self.insert(Node::Unary(operation, a)),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            (Unary::Abs, Node::Unary(Unary::Neg, inner)) => self.unary(Unary::Abs, inner),
            _ => self.insert(Node::Unary(operation, a)),
        }
    }

    /// A function of two arguments.
    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Binary::Pow, _, Some(exponent))
                if (2.0 * exponent).fract() == 0.0 && exponent.abs() <= 32.0 =>
            {
                self.half_power(a, (2.0 * exponent) as i32)
            }
            _ if self.literal => self.insert(Node::Binary(operation, a, b)),
            (Binary::Add, ..) => self.signed_sum(a, b, false),
            (Binary::Sub, ..) => self.signed_sum(a, b, true),
            (Binary::Mul, ..) => self.product(a, b),
            // One reciprocal serves every quotient with this denominator.
            (Binary::Div, ..) if a != ONE => {
                let reciprocal = self.div(ONE, b);
                self.mul(a, reciprocal)
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    /// `positive` where `condition > 0`, else `otherwise`.
    pub fn select(&mut self, condition: Id, positive: Id, otherwise: Id) -> Id {
        match self.value(condition) {
            Some(value) if value > 0.0 => positive,
            Some(_) => otherwise,
            None if positive == otherwise => positive,
            // As a blend, a choice between polynomials stays a polynomial.
            None if self.degree(condition) == 0
                && matches!(self.degree(positive).max(self.degree(otherwise)), 1 | 2) =>
            {
                let shares = [
                    self.select(condition, ONE, ZERO),
                    self.select(condition, ZERO, ONE),
                ];
                self.dot(shares.into_iter().zip([positive, otherwise]))
            }
            None => self.insert(Node::Select(condition, positive, otherwise)),
        }
    }

    /// The elementary function of this name, if there is one that takes so many arguments.
    pub fn call(&mut self, name: &str, arguments: &[Id]) -> Option<Id> {
        match (name, arguments) {
            ("atan2", &[a, b]) => Some(self.binary(Binary::Atan2, a, b)),
            ("pow", &[a, b]) => Some(self.binary(Binary::Pow, a, b)),
            ("min" | "max", &[a, b]) => {
                let excess = if name == "max" {
                    self.sub(a, b)
                } else {
                    self.sub(b, a)
                };
                Some(self.select(excess, a, b))
            }
            ("if_positive", &[condition, a, b]) => Some(self.select(condition, a, b)),
            ("log", &[a]) => Some(self.unary(Unary::Ln, a)),
            (_, &[a]) => Unary::ALL[1..]
                .iter()
                .find(|f| f.name() == name)
                .map(|&function| self.unary(function, a)),
            _ => None,
        }
    }

    /// The names that [`Graph::call`] knows, each with its number of arguments.
    pub fn functions() -> impl Iterator<Item = (&'static str, usize)> {
        let others = [
            ("log", 1),
            ("atan2", 2),
            ("pow", 2),
            ("min", 2),
            ("max", 2),
            ("if_positive", 3),
        ];
        Unary::ALL[1..]
            .iter()
            .map(|function| (function.name(), 1))
            .chain(others)
    }

    /// `a + b`
    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    /// `a - b`
    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    /// `a * b`
    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    /// `a / b`
    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    /// `-a`
    pub fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    pub(crate) fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    pub(crate) fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        terms
            .into_iter()
            .reduce(|sum, term| self.add(sum, term))
            .unwrap_or(ZERO)
    }

    /// The sum of the products of pairs.
    pub(crate) fn dot(&mut self, pairs: impl IntoIterator<Item = (Id, Id)>) -> Id {
        let accumulate = |sum: Option<Id>, (a, b)| {
            let product = self.mul(a, b);
            Some(sum.map_or(product, |sum| self.add(sum, product)))
        };
        pairs.into_iter().fold(None, accumulate).unwrap_or(ZERO)
    }

    pub(crate) fn norm(&mut self, entries: &[Id]) -> Id {
        let square = self.dot(entries.iter().map(|&entry| (entry, entry)));
        self.unary(Unary::Sqrt, square)
    }

    /// Whether `id` is a negation, and of what.
    fn unsigned(&mut self, id: Id) -> (bool, Id) {
        match self.node(id) {
            Node::Unary(Unary::Neg, inner) => (true, inner),
            Node::Constant(bits) if f64::from_bits(bits) < 0.0 => (true, self.neg(id)),
            _ => (false, id),
        }
    }

    fn signed(&mut self, negative: bool, id: Id) -> Id {
        if negative { self.neg(id) } else { id }
    }

    /// Signs move outwards and operands are sorted, so that `a - b` and `b - a` share a node.
    fn signed_sum(&mut self, a: Id, b: Id, subtract: bool) -> Id {
        let (a, mut b) = (self.unsigned(a), self.unsigned(b));
        b.0 ^= subtract;
        let (first, second) = if a.1 <= b.1 { (a, b) } else { (b, a) };
        let magnitude = match (first.1 == second.1, first.0 == second.0) {
            _ if first.1 == ZERO => return self.signed(second.0, second.1),
            (true, true) => self.scale(2.0, first.1),
            (true, false) => ZERO,
            (false, true) => self.insert(Node::Binary(Binary::Add, first.1, second.1)),
            (false, false) => self.insert(Node::Binary(Binary::Sub, first.1, second.1)),
        };
        self.signed(first.0, magnitude)
    }

    fn product(&mut self, a: Id, b: Id) -> Id {
        let ((a_negative, a), (b_negative, b)) = (self.unsigned(a), self.unsigned(b));
        let (a, b) = if (self.value(a).is_none(), a) <= (self.value(b).is_none(), b) {
            (a, b)
        } else {
            (b, a)
        };
        let magnitude = match (self.value(a), self.node(b)) {
            _ if a == ZERO => ZERO,
            _ if a == ONE => b,
            (Some(outer), Node::Binary(Binary::Mul, inner, rest))
                if self.value(inner).is_some() =>
            {
                self.scale(outer * self.value(inner).unwrap_or(1.0), rest)
            }
            _ => self.insert(Node::Binary(Binary::Mul, a, b)),
        };
        self.signed(a_negative != b_negative, magnitude)
    }

    /// `base` to the power `halves / 2`, by squaring.
    fn half_power(&mut self, base: Id, halves: i32) -> Id {
        let (a, b) = match halves {
            ..0 => {
                let positive = self.half_power(base, -halves);
                return self.div(ONE, positive);
            }
            0 => return ONE,
            1 => return self.unary(Unary::Sqrt, base),
            2 => return base,
            _ if halves % 4 == 0 => {
                let root = self.half_power(base, halves / 2);
                (root, root)
            }
            _ => (self.half_power(base, halves - 2), base),
        };
        self.mul(a, b)
    }

    /// The nodes that `roots` need, in an order of evaluation.
    pub(crate) fn live(&self, roots: &[Id]) -> Vec<Id> {
        let (mut seen, mut pending) = (FxHashSet::default(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut live: Vec<Id> = seen.into_iter().collect();
        live.sort_unstable();
        live
    }

    /// How often each live node is an operand or a root.
    pub(crate) fn uses(&self, roots: &[Id]) -> FxHashMap<Id, usize> {
        let mut uses = FxHashMap::default();
        let operands = self
            .live(roots)
            .into_iter()
            .flat_map(|id| self.node(id).operands());
        operands
            .chain(roots.iter().copied())
            .for_each(|id| *uses.entry(id).or_default() += 1);
        uses
    }

    /// The inputs that `roots` need, sorted.
    pub fn variables(&self, roots: &[Id]) -> Vec<Variable> {
        let leaf = |id| {
            if let Node::Variable(variable) = self.node(id) {
                Some(variable)
            } else {
                None
            }
        };
        let mut variables: Vec<Variable> = self.live(roots).into_iter().filter_map(leaf).collect();
        variables.sort_unstable();
        variables
    }

    /// The number of arithmetic operations that `roots` need.
    pub(crate) fn operations(&self, roots: &[Id]) -> usize {
        self.live(roots)
            .into_iter()
            .filter(|&id| self.node(id).operands().next().is_some())
            .count()
    }

    /// `node` again, with other operands.
    fn rebuilt(&mut self, node: Node, new: &FxHashMap<Id, Id>) -> Id {
        match node {
            Node::Constant(_) | Node::Variable(_) => self.insert(node),
            Node::Unary(operation, a) => self.unary(operation, new[&a]),
            Node::Binary(operation, a, b) => self.binary(operation, new[&a], new[&b]),
            Node::Select(a, b, c) => self.select(new[&a], new[&b], new[&c]),
        }
    }

    /// Rebuilds `roots` from the leaves up. `replace` sees each old node and the new nodes so far, and may give
    /// another node for it. Names carry over.
    pub(crate) fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Graph, Id, &FxHashMap<Id, Id>) -> Option<Id>,
    ) -> Vec<Id> {
        let mut new = FxHashMap::default();
        for id in self.live(roots) {
            let replacement =
                replace(self, id, &new).unwrap_or_else(|| self.rebuilt(self.node(id), &new));
            if let Some(name) = self.names.get(&id).filter(|_| replacement != id).cloned() {
                self.christen(replacement, &name);
            }
            new.insert(id, replacement);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// `roots` with expressions in place of the variables for which `value` gives one.
    pub fn substitute(
        &mut self,
        roots: &[Id],
        mut value: impl FnMut(&mut Graph, Variable) -> Option<Id>,
    ) -> Vec<Id> {
        self.rewrite(roots, |graph, id, _| match graph.node(id) {
            Node::Variable(variable) => value(graph, variable),
            _ => None,
        })
    }

    /// Copies an expression from another graph.
    pub fn import(&mut self, other: &Graph, root: Id) -> Id {
        let mut new = FxHashMap::default();
        for id in other.live(&[root]) {
            let copy = self.rebuilt(other.node(id), &new);
            new.insert(id, copy);
        }
        new[&root]
    }

    /// The values of `roots` at one point.
    pub fn evaluate(&self, roots: &[Id], value: impl Fn(Variable) -> f64) -> Vec<f64> {
        let variables = self.variables(roots);
        let inputs: Vec<[f64; 1]> = variables
            .iter()
            .map(|&variable| [value(variable)])
            .collect();
        let mut outputs = vec![[0.0]; roots.len()];
        Tape::record(self, &variables, roots).run(&inputs, &mut outputs, &mut Vec::new());
        outputs.into_flattened()
    }
}

/// A fixed, generic number in (0.5, 1.5) for each key: for testing identities by evaluation.
pub(crate) fn generic_value(key: impl std::hash::Hash) -> f64 {
    0.5 + (identities::scramble(key) >> 11) as f64 / (1u64 << 53) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constructors_fold_and_share() {
        let mut g = Graph::default();
        let [x, y] = [0, 1].map(|axis| g.variable(Variable::Position(axis)));
        assert_eq!(g.mul(x, y), g.mul(y, x));
        assert_eq!(
            [g.mul(x, ZERO), g.sub(x, x), g.mul(ONE, x), g.add(x, ZERO)],
            [ZERO, ZERO, x, x]
        );
        let (forward, doubled) = (g.sub(x, y), g.add(x, x));
        assert_eq!(g.sub(y, x), g.neg(forward));
        assert_eq!(g.scale(0.5, doubled), x);
    }
}
