//! Interval arithmetic: bounds on an expression over a whole box of inputs, which no number of samples can give.

use super::{Binary, Graph, Id, Node, Unary};
use crate::Variable;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// All numbers from `low` to `high`. The ends are not rounded outwards, so they hold up to rounding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The least value.
    pub low: f64,
    /// The greatest value.
    pub high: f64,
}

impl Interval {
    const EVERYTHING: Interval = Interval {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    /// The smallest interval that holds these numbers. Those that are NaN are left out.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let empty = Interval {
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        };
        values.into_iter().fold(empty, |all, value| Interval {
            low: all.low.min(value),
            high: all.high.max(value),
        })
    }

    /// Its length.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// Whether a number lies in it, the ends included.
    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        phase + ((self.low - phase) / period).ceil() * period <= self.high
    }

    fn unary(self, operation: Unary) -> Self {
        let at_ends = |least: f64, most: f64| {
            [self.low, self.high].map(|end| operation.apply(end.clamp(least, most)))
        };
        let ends = at_ends(f64::MIN, f64::MAX).into_iter();
        match operation {
            Unary::Abs | Unary::Cosh => {
                Self::around(ends.chain(self.holds(0.0).then(|| operation.apply(0.0))))
            }
            Unary::Sin | Unary::Cos => {
                let crest = if operation == Unary::Sin {
                    FRAC_PI_2
                } else {
                    0.0
                };
                let crests = self.meets(crest, TAU).then_some(1.0);
                Self::around(
                    ends.chain(crests)
                        .chain(self.meets(crest + PI, TAU).then_some(-1.0)),
                )
            }
            Unary::Tan if self.meets(FRAC_PI_2, PI) => Self::EVERYTHING,
            Unary::Sqrt | Unary::Ln => Self::around(at_ends(0.0, f64::MAX)),
            Unary::Asin | Unary::Acos => Self::around(at_ends(-1.0, 1.0)),
            _ => Self::around(ends),
        }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        let at_corners = |first: Self| {
            let pairs = [first.low, first.high]
                .into_iter()
                .flat_map(|a| [(a, other.low), (a, other.high)]);
            Self::around(pairs.map(|(a, b)| operation.apply(a, b)))
        };
        match operation {
            Binary::Div if other.holds(0.0) => Self::EVERYTHING,
            Binary::Atan2 if self.holds(0.0) && other.low <= 0.0 => Interval { low: -PI, high: PI },
            Binary::Pow
                if self.low < 0.0 && other.low == other.high && other.low.fract() == 0.0 =>
            {
                let ends = at_corners(self);
                Self::around(
                    [ends.low, ends.high]
                        .into_iter()
                        .chain(self.holds(0.0).then(|| 0f64.powf(other.low))),
                )
            }
            // A negative base has values of either sign where the exponent passes through a whole number.
            Binary::Pow if self.low < 0.0 && other.low.ceil() <= other.high => {
                let size = at_corners(self.unary(Unary::Abs)).high;
                Self::around([-size, size])
            }
            Binary::Pow => at_corners(Interval {
                low: self.low.max(0.0),
                ..self
            }),
            _ => at_corners(self),
        }
    }
}

impl Graph {
    /// Bounds on every node, by its number, given those on the variables. It takes a time in proportion to the whole
    /// graph, so that should hold little else than the expression of interest.
    fn enclose_all(&self, input: impl Fn(Variable) -> Interval) -> Vec<Interval> {
        let mut bounds: Vec<Interval> = Vec::with_capacity(self.nodes.len());
        for &(node, _) in &self.nodes {
            let of = |id: Id| bounds[id.0 as usize];
            let own = match node {
                Node::Constant(bits) => Interval::around([f64::from_bits(bits)]),
                Node::Variable(variable) => input(variable),
                Node::Unary(operation, a) => of(a).unary(operation),
                Node::Binary(Binary::Mul, a, b) if a == b => {
                    let size = of(a).unary(Unary::Abs);
                    size.binary(Binary::Mul, size)
                }
                Node::Binary(operation, a, b) => of(a).binary(operation, of(b)),
                Node::Select(condition, a, _) if of(condition).low > 0.0 => of(a),
                Node::Select(condition, _, b) if of(condition).high <= 0.0 => of(b),
                Node::Select(_, a, b) => {
                    Interval::around([of(a).low, of(a).high, of(b).low, of(b).high])
                }
            };
            bounds.push(if own.low <= own.high {
                own
            } else {
                Interval::EVERYTHING
            });
        }
        bounds
    }

    /// Bounds on `root`, and whether any switch in the graph may flip within the box of inputs.
    pub fn enclose(&self, root: Id, input: impl Fn(Variable) -> Interval) -> (Interval, bool) {
        let bounds = self.enclose_all(input);
        let is_open = |condition: Id| {
            bounds[condition.0 as usize].low < 0.0 && bounds[condition.0 as usize].high > 0.0
        };
        (
            bounds[root.0 as usize],
            self.nodes
                .iter()
                .filter_map(|(node, _)| node.switch())
                .any(is_open),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_hold_every_value_of_every_function() {
        for (name, arity) in Graph::functions() {
            let mut graph = Graph::default();
            let arguments: Vec<Id> = (0..arity)
                .map(|axis| graph.variable(Variable::Position(axis as u8)))
                .collect();
            let root = graph.call(name, &arguments).unwrap();
            for (start, width) in [
                (-3.1, 0.4),
                (-0.6, 1.3),
                (0.2, 0.5),
                (0.9, 2.5),
                (-4.0, 9.0),
            ] {
                let low = |variable| {
                    if variable == Variable::Position(0) {
                        start
                    } else {
                        0.3 - start
                    }
                };
                let (bounds, _) = graph.enclose(root, |input| Interval {
                    low: low(input),
                    high: low(input) + width,
                });
                for step in 0..121 {
                    let share = |variable| {
                        f64::from(if variable == Variable::Position(0) {
                            step % 11
                        } else {
                            step / 11
                        })
                    };
                    let value = graph
                        .evaluate(&[root], |input| low(input) + width * share(input) / 10.0)[0];
                    let slack = 1e-12 * (1.0 + value.abs());
                    let holds = bounds.low - slack <= value && value <= bounds.high + slack;
                    assert!(
                        holds || !value.is_finite(),
                        "{name} is {value}, outside {bounds:?}"
                    );
                }
            }
        }
    }
}
