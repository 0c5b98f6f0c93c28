//! A set of derivatives, in one word.

use crate::{Derivative, MAX_DERIVATIVE};

const ORDERS: usize = MAX_DERIVATIVE + 1;

/// `[axis][order]`: all derivatives that have that order along that axis.
const WITH_ORDER: [[u128; ORDERS]; 3] = {
    let (mut masks, mut bit) = ([[0; ORDERS]; 3], 0);
    while bit < ORDERS.pow(3) {
        masks[0][bit / ORDERS / ORDERS] |= 1 << bit;
        masks[1][bit / ORDERS % ORDERS] |= 1 << bit;
        masks[2][bit % ORDERS] |= 1 << bit;
        bit += 1;
    }
    masks
};

/// Distinct derivatives, each of an order up to [`MAX_DERIVATIVE`].
#[derive(Clone, Copy, Debug)]
pub struct Derivatives(u128);

impl FromIterator<Derivative> for Derivatives {
    fn from_iter<I: IntoIterator<Item = Derivative>>(derivatives: I) -> Self {
        let bit = |derivative: Derivative| {
            derivative
                .iter()
                .fold(0, |bit, &order| bit * ORDERS + usize::from(order))
        };
        Derivatives(
            derivatives
                .into_iter()
                .fold(0, |set, derivative| set | 1 << bit(derivative)),
        )
    }
}

impl Derivatives {
    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Derivative> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.wrapping_sub(1)));
        let bits = rests
            .take_while(|&rest| rest != 0)
            .map(|rest| rest.trailing_zeros() as usize);
        bits.map(|bit| {
            [bit / ORDERS / ORDERS, bit / ORDERS % ORDERS, bit % ORDERS].map(|order| order as u8)
        })
    }

    /// The orders that occur along an axis, rising, each with the derivatives that have it.
    pub(crate) fn by_order(self, axis: usize) -> impl Iterator<Item = (usize, Self)> {
        WITH_ORDER[axis]
            .iter()
            .map(move |mask| Derivatives(self.0 & mask))
            .enumerate()
            .filter(|own| !own.1.is_empty())
    }
}
