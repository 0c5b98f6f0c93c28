//! Compares what the analysis found at several orders: frequencies, buckling factors and limit loads.

use super::Doubt;
use super::ladder::Ladder;
use super::roughness::splits_for_modes;
use crate::Result;
use crate::mesh::Split;

/// The error of a number that some order did not find at all.
const UNKNOWN: f64 = 1.0;

impl Ladder<'_> {
    /// The error of each number that the analysis found, list by list.
    fn errors_of_findings(&self, loading: usize) -> Vec<(&'static str, Vec<f64>)> {
        let found: Vec<_> = self
            .solutions
            .iter()
            .map(|solution| solution.findings(loading).judged_numbers())
            .collect();
        let is_short = self.solutions[0].findings(loading).missing_modes > 0;
        let judge = |&(name, numbers): &(&'static str, &[f64])| {
            let error_of = |index: usize| {
                let of_order = |found: &Vec<(&str, &[f64])>| {
                    found
                        .iter()
                        .find(|own| own.0 == name)?
                        .1
                        .get(index)
                        .copied()
                };
                let values: Vec<f64> = found.iter().map_while(of_order).collect();
                if values.len() < 2 || is_short {
                    UNKNOWN
                } else {
                    self.error_of_energy(&values) / values[0].abs()
                }
            };
            (name, (0..numbers.len()).map(error_of).collect())
        };
        found[0].iter().map(judge).collect()
    }

    /// The worst error in each list of numbers that the analysis found, with the list's name.
    pub fn findings(&self, loading: usize) -> Vec<(&'static str, Doubt)> {
        let worst = |errors: Vec<f64>| Doubt {
            error: errors.into_iter().fold(0.0, f64::max),
            place: None,
        };
        self.errors_of_findings(loading)
            .into_iter()
            .map(|(name, errors)| (name, worst(errors)))
            .collect()
    }

    /// The worst of those errors, and of those of the histories, in any load case.
    pub(super) fn worst_finding(&self) -> f64 {
        let all =
            (0..self.solutions[0].load_case_count()).flat_map(|loading| self.findings(loading));
        let of_histories = (0..self.solutions[0].load_case_count())
            .filter_map(|loading| self.history_error_to_mend(loading));
        all.map(|(_, doubt)| doubt.error)
            .chain(of_histories)
            .fold(0.0, f64::max)
    }

    /// Cuts that bring those errors nearer to a goal. Where no mode says where, all cells are halved.
    pub(super) fn splits_for_findings(&self, goal: f64) -> Result<Vec<Split>> {
        let (solution, mut splits) = (self.solutions[0], Vec::new());
        for loading in 0..solution.load_case_count() {
            let found = solution.findings(loading);
            let has_modes = found.frequencies.len() + found.buckling_factors.len() > 0
                && found.missing_modes == 0;
            let errors = self
                .errors_of_findings(loading)
                .into_iter()
                .filter(|_| has_modes)
                .flat_map(|list| list.1);
            let too_wrong = errors
                .zip(found.rigid_modes..)
                .filter(|&(error, _)| error > goal);
            splits.extend(splits_for_modes(
                solution,
                loading,
                &too_wrong.map(|(_, mode)| mode).collect::<Vec<_>>(),
            )?);
        }
        if splits.is_empty() {
            let halves = |cell: usize| {
                (0..solution.form().dimension - 1).map(move |axis| Split {
                    cell,
                    axis,
                    share: 0.5,
                })
            };
            splits.extend(solution.domain.cells().into_iter().flat_map(halves));
        }
        Ok(splits)
    }
}
