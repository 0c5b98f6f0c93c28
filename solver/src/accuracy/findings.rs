//! Compares what the analysis found at several orders: frequencies, buckling factors and limit loads.

use super::Doubt;
use super::ladder::Ladder;
use crate::mesh::Split;

/// The error of a number that some order did not find at all.
const UNKNOWN: f64 = 1.0;

impl Ladder<'_> {
    /// The worst error in each list of numbers that the analysis found, with the list's name.
    pub fn findings(&self, loading: usize) -> Vec<(&'static str, Doubt)> {
        let found: Vec<_> = self.solutions.iter().map(|solution| solution.findings(loading).judged_numbers()).collect();
        let is_short = self.solutions[0].findings(loading).missing_modes > 0;
        let judge = |&(name, numbers): &(&'static str, &[f64])| {
            let error_of = |index: usize| {
                let of_order =
                    |found: &Vec<(&str, &[f64])>| found.iter().find(|own| own.0 == name)?.1.get(index).copied();
                let values: Vec<f64> = found.iter().map_while(of_order).collect();
                if values.len() < 2 || is_short { UNKNOWN } else { self.error_of_energy(&values) / values[0].abs() }
            };
            (name, Doubt { error: (0..numbers.len()).map(error_of).fold(0.0, f64::max), place: None })
        };
        found[0].iter().map(judge).collect()
    }

    /// The worst of those errors, and of those of the histories, in any load case.
    pub(super) fn worst_finding(&self) -> f64 {
        let all = (0..self.solutions[0].load_case_count()).flat_map(|loading| self.findings(loading));
        let of_histories = (0..self.solutions[0].load_case_count()).filter_map(|loading| self.history_error(loading));
        all.map(|(_, doubt)| doubt.error).chain(of_histories).fold(0.0, f64::max)
    }

    /// Cuts that make those numbers more accurate.
    pub(super) fn splits_for_findings(&self) -> Vec<Split> {
        let (solution, axes) = (self.solutions[0], self.solutions[0].form().dimension - 1);
        let halves = |cell: usize| (0..axes).map(move |axis| Split { cell, axis, share: 0.5 });
        solution.domain.cells().into_iter().flat_map(halves).collect()
    }
}
