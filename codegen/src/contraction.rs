//! Plans BᵀDB for kernels that keep a cell in each lane.
//!
//! At each point, BᵀDB is a small matrix between the derivatives of the slots. The cell's matrix then has one block for
//! each pair of slots: the tables of their bases, on either side of their part of that matrix.

use crate::description::{Entry, Term};
use bulktrace_elements::{Derivative, VALUE};
use std::collections::{BTreeMap, BTreeSet};

/// Each is a sum of products, whose two factors are given by their places in two arrays.
pub type Sums = Vec<Vec<[u32; 2]>>;

/// A slot with the derivatives that an integral takes of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Operand {
    /// A slot of the fields.
    pub slot: usize,
    /// Sorted.
    pub derivatives: Vec<Derivative>,
}

/// The part of a cell's matrix between two slots.
#[derive(Clone, Debug)]
pub struct SlotPair {
    /// That of the rows.
    pub test: Operand,
    /// That of the columns.
    pub trial: Operand,
    /// `[derivative of test][derivative of trial]`: the place of its value at a point. `None` if that is zero.
    pub entries: Vec<Option<u32>>,
}

/// The steps from the outputs of a law to the lower triangle of a cell's matrix.
#[derive(Clone, Debug, Default)]
pub struct Contraction {
    /// The entries of DB. Both factors are outputs of the law.
    pub stresses: Sums,
    /// The entries of BᵀDB. The factors are an output of the law and one of the stresses.
    pub entries: Sums,
    /// The blocks that are not zero.
    pub pairs: Vec<SlotPair>,
}

/// A slot and a derivative of it.
type Column = (usize, Derivative);

impl Contraction {
    /// For these entries of B and D.
    pub fn new(terms: &[Term], stiffness: &[Entry]) -> Self {
        // By strain and column.
        let mut stresses = BTreeMap::<(usize, Column), Vec<[u32; 2]>>::new();
        for term in terms {
            for entry in stiffness.iter().filter(|entry| entry.column == term.strain) {
                let sum = stresses.entry((entry.row, (term.slot, term.derivative)));
                sum.or_default()
                    .push([entry.output as u32, term.output as u32]);
            }
        }
        let mut contraction = Contraction::default();
        let mut entries = BTreeMap::<[Column; 2], Vec<[u32; 2]>>::new();
        for ((strain, column), sum) in stresses {
            let stress = contraction.stresses.len() as u32;
            let mut is_needed = false;
            for term in terms.iter().filter(|term| term.strain == strain) {
                let row = (term.slot, term.derivative);
                if row >= column {
                    let sum = entries.entry([row, column]).or_default();
                    sum.push([term.output as u32, stress]);
                    is_needed = true;
                }
            }
            contraction.stresses.extend(is_needed.then_some(sum));
        }
        let mut places = BTreeMap::new();
        for (([row, column], sum), place) in entries.into_iter().zip(0..) {
            contraction.entries.push(sum);
            places.insert([row, column], place);
            if row.0 == column.0 {
                places.insert([column, row], place);
            }
        }
        contraction.pairs = SlotPair::all(&places);
        contraction
    }

    /// The multiplications and additions at one point, up to the entries of BᵀDB.
    pub fn pointwise_operations(&self) -> usize {
        let sums = self.stresses.iter().chain(&self.entries);
        sums.map(|sum| 2 * sum.len()).sum()
    }
}

impl SlotPair {
    /// The blocks that take the other slots to the projected ones. Their entries are outputs of the law.
    pub fn of_sources(sources: &[Term]) -> Vec<SlotPair> {
        let place = |term: &Term| {
            (
                [(term.strain, VALUE), (term.slot, term.derivative)],
                term.output as u32,
            )
        };
        Self::all(&sources.iter().map(place).collect())
    }

    /// The blocks of a matrix whose entries at a point have these places, by row and column.
    fn all(places: &BTreeMap<[Column; 2], u32>) -> Vec<SlotPair> {
        let mut taken = BTreeMap::<[usize; 2], [BTreeSet<Derivative>; 2]>::new();
        for [row, column] in places.keys() {
            let [of_test, of_trial] = taken.entry([row.0, column.0]).or_default();
            of_test.insert(row.1);
            of_trial.insert(column.1);
        }
        let pair =
            |([test, trial], [of_test, of_trial]): ([usize; 2], [BTreeSet<Derivative>; 2])| {
                let mut entries = Vec::new();
                for &row in &of_test {
                    let place = |&column| places.get(&[(test, row), (trial, column)]).copied();
                    entries.extend(of_trial.iter().map(place));
                }
                SlotPair {
                    test: Operand {
                        slot: test,
                        derivatives: Vec::from_iter(of_test),
                    },
                    trial: Operand {
                        slot: trial,
                        derivatives: Vec::from_iter(of_trial),
                    },
                    entries,
                }
            };
        taken.into_iter().map(pair).collect()
    }
}
