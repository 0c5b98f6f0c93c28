//! Finds nodes that are equal as rational functions, however they are written: symmetric entries of a matrix
//! product, terms that cancel, regrouped sums.
//!
//! Each node is evaluated exactly at a fixed point modulo a prime near 2⁶¹. Two different functions of degree k
//! agree there with a chance of about k / 2⁶¹. Other functions count as new variables.

use super::{Binary, Graph, Id, Node, ONE, Unary, ZERO};
use rustc_hash::FxHashMap;
use std::hash::{Hash, Hasher};

/// Not a Mersenne prime, modulo which distant powers of two would coincide.
const PRIME: u64 = (1 << 61) - 31;

/// A hash that is the same on every machine and in every release.
pub(super) fn scramble(key: impl Hash) -> u64 {
    let mut scrambler = Scrambler(0x9e37_79b9_7f4a_7c15);
    key.hash(&mut scrambler);
    scrambler.finish()
}

/// Takes each number as 64 bits, so that neither the order of bytes nor the width of `usize` matters.
struct Scrambler(u64);

impl Hasher for Scrambler {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u16(&mut self, number: u16) {
        self.write_u64(number.into());
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    fn write_u64(&mut self, number: u64) {
        let mixed = (self.0 ^ number).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        self.0 = mixed ^ mixed >> 31;
    }
}

fn times(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

fn negated(a: u64) -> u64 {
    (PRIME - a) % PRIME
}

fn power(base: u64, exponent: u64) -> u64 {
    let bits = (0..u64::BITS - exponent.leading_zeros()).rev();
    bits.fold(1, |result, bit| {
        times(
            times(result, result),
            if exponent >> bit & 1 == 1 { base } else { 1 },
        )
    })
}

/// A finite `f64` is a whole number times a power of two.
fn of_constant(bits: u64) -> u64 {
    let (exponent, fraction) = (bits >> 52 & 0x7ff, bits & ((1 << 52) - 1));
    let whole = if exponent == 0 {
        fraction << 1
    } else {
        fraction | 1 << 52
    };
    let magnitude = times(
        times(whole, power(2, exponent)),
        power(PRIME.div_ceil(2), 1075),
    );
    if bits >> 63 == 1 {
        negated(magnitude)
    } else {
        magnitude
    }
}

impl Graph {
    pub(super) fn merge_equal(&mut self, roots: &[Id]) -> Vec<Id> {
        let mut values: FxHashMap<Id, u64> = FxHashMap::default();
        let mut first: FxHashMap<u64, Id> = FxHashMap::from_iter([(0, ZERO), (1, ONE)]);
        self.rewrite(roots, |graph, id, new| {
            let node = graph.node(id);
            let value = match node {
                Node::Constant(bits) => of_constant(bits),
                Node::Variable(variable) => scramble(variable) % PRIME,
                Node::Unary(Unary::Neg, a) => negated(values[&a]),
                Node::Binary(Binary::Add, a, b) => (values[&a] + values[&b]) % PRIME,
                Node::Binary(Binary::Sub, a, b) => (values[&a] + negated(values[&b])) % PRIME,
                Node::Binary(Binary::Mul, a, b) => times(values[&a], values[&b]),
                Node::Binary(Binary::Div, a, b) => times(values[&a], power(values[&b], PRIME - 2)),
                Node::Unary(operation, a) => scramble((operation, values[&a])) % PRIME,
                Node::Binary(operation, a, b) => {
                    scramble((operation, values[&a], values[&b])) % PRIME
                }
                Node::Select(a, b, c) => scramble((values[&a], values[&b], values[&c])) % PRIME,
            };
            values.insert(id, value);
            let twin = |value: u64| {
                first
                    .get(&value)
                    .copied()
                    .filter(|&twin| graph.degree(twin) <= graph.degree(id))
            };
            let merged = match (twin(value), twin(negated(value))) {
                (Some(twin), _) => twin,
                (_, Some(opposite)) => graph.neg(opposite),
                _ => graph.rebuilt(node, new),
            };
            first.insert(value, merged);
            Some(merged)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modulus_passes_fermats_test_and_constants_multiply_exactly() {
        assert!(
            [2, 3, 5, 7, 11]
                .iter()
                .all(|&base| power(base, PRIME - 1) == 1)
        );
        assert_eq!(
            times(
                of_constant((-0.375f64).to_bits()),
                of_constant(8f64.to_bits())
            ),
            negated(3)
        );
    }
}
