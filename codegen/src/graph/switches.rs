//! The switches of an expression: the tests of `if_positive`, `min` and `max`, and the arguments of `abs`. Only where
//! one of them changes its sign can the expression jump or have a kink.

use super::{Graph, Id, Node, ONE, Unary};
use rustc_hash::FxHashSet;

/// The most smooth pieces into which one switch is taken apart. Nested switches double their number.
const MOST_PIECES: usize = 256;

impl Node {
    /// The node whose sign decides which branch this one takes.
    pub(super) fn switch(self) -> Option<Id> {
        match self {
            Node::Select(condition, ..) | Node::Unary(Unary::Abs, condition) => Some(condition),
            _ => None,
        }
    }
}

impl Graph {
    /// The switches of `root`, inner ones first.
    pub fn switches(&self, root: Id) -> Vec<Id> {
        let mut switches: Vec<Id> = self
            .live(&[root])
            .into_iter()
            .filter_map(|id| self.node(id).switch())
            .collect();
        switches.sort_unstable();
        switches.dedup();
        switches
    }

    /// `root` on the branches that `is_positive` chooses. A switch for which it gives `None` stays.
    pub fn branch(&mut self, root: Id, is_positive: impl Fn(Id) -> Option<bool>) -> Id {
        self.rewrite(&[root], |graph, id, new| {
            let node = graph.node(id);
            Some(match (node, is_positive(node.switch()?)?) {
                (Node::Select(_, a, b), positive) => new[if positive { &a } else { &b }],
                (_, positive) => graph.signed(!positive, new[&node.switch()?]),
            })
        })[0]
    }

    /// The switches of `root`, without those that only shape the test of another.
    fn acting_switches(&self, root: Id) -> Vec<Id> {
        let (mut seen, mut pending, mut switches) = (FxHashSet::default(), vec![root], Vec::new());
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                let node = self.node(id);
                switches.extend(node.switch());
                pending.extend(
                    node.operands()
                        .skip(usize::from(matches!(node, Node::Select(..)))),
                );
            }
        }
        switches
    }

    /// Smooth expressions, one of which is zero wherever `root` jumps or has a kink.
    pub fn smooth_switches(&mut self, root: Id) -> Vec<Id> {
        let mut pieces = Vec::new();
        for switch in self.acting_switches(root) {
            pieces.extend(
                self.smooth_branches(switch)
                    .into_iter()
                    .map(|piece| self.unsigned(piece).1),
            );
        }
        pieces.sort_unstable();
        pieces.dedup();
        pieces
    }

    /// The smooth expressions, one of which `root` is at any point. Constant ones are left out.
    pub fn smooth_branches(&mut self, root: Id) -> Vec<Id> {
        let (mut pieces, mut pending) = (Vec::new(), vec![root]);
        for _ in 0..2 * MOST_PIECES {
            let Some(piece) = pending.pop() else { break };
            match self.switches(piece).last() {
                Some(&outer) => {
                    pending.extend(
                        [true, false]
                            .map(|side| self.branch(piece, |id| (id == outer).then_some(side))),
                    );
                }
                None if self.value(piece).is_none() => pieces.push(piece),
                None => {}
            }
        }
        pieces.sort_unstable();
        pieces.dedup();
        pieces
    }

    /// `root` with each switch replaced by a smooth blend of its branches. `width` gives the range of the switch's
    /// values over which it blends.
    pub fn rounded(&mut self, root: Id, width: impl Fn(Id) -> f64) -> Id {
        self.rewrite(&[root], |graph, id, new| {
            let node = graph.node(id);
            let switch = node.switch()?;
            let (value, width) = (new[&switch], graph.constant(width(switch)));
            let length = graph.norm(&[value, width]);
            let sign = graph.div(value, length);
            let Node::Select(_, a, b) = node else {
                return Some(graph.mul(value, sign));
            };
            let shares = [graph.add(ONE, sign), graph.sub(ONE, sign)];
            let twice = graph.dot(shares.into_iter().zip([new[&a], new[&b]]));
            Some(graph.scale(0.5, twice))
        })[0]
    }
}
