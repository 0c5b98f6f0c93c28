//! The levels at which an integral over the family is divided, so that no narrow band of members is missed.

use super::Family;
use super::unseen::unseen;
use crate::problem::Domain;
use rayon::prelude::*;

/// The levels are scanned in so many steps.
const STEPS: usize = 8;
/// Levels that are nearer than this share of their range are the same.
const RESOLUTION: f64 = 1e-7;
/// A smooth coefficient of which a coarse mesh misses this share has a narrow peak.
const PEAK: f64 = 1e-4;

impl Family<'_> {
    /// From the lowest level to the highest. `domain` is the family on any coarse mesh, if it has one.
    pub(super) fn breaks(&self, domain: Option<&Domain>) -> Vec<f64> {
        let [low, high] = self.mesher.levels();
        let jumps = self.jumps();
        let mut breaks = vec![low, high];
        // A load that no sample of the coarse mesh sees may sit on a few levels only.
        let mut suspects = Vec::new();
        for (domain, loading) in domain
            .into_iter()
            .flat_map(|domain| (0..domain.problem.loadings.len()).map(move |k| (domain, k)))
        {
            let doubt = unseen(domain, loading, false).doubt;
            suspects.extend(
                doubt
                    .place
                    .filter(|_| doubt.error > PEAK)
                    .map(|place| place[3].clamp(low, high)),
            );
        }
        if jumps.is_empty() {
            for level in suspects {
                breaks.extend(
                    [-1e-1, -1e-2, -1e-3, 1e-3, 1e-2, 1e-1]
                        .map(|share| (level + share * (high - low)).clamp(low, high)),
                );
            }
        } else {
            let signs = |level: f64| self.mesher.signs(level, &jumps);
            let mut levels: Vec<f64> = (0..=STEPS)
                .map(|step| low + (high - low) * step as f64 / STEPS as f64)
                .chain(suspects)
                .collect();
            levels.sort_by(f64::total_cmp);
            let scanned: Vec<_> = levels
                .par_iter()
                .map(|&level| (level, signs(level)))
                .collect();
            let mut pending: Vec<_> = scanned
                .windows(2)
                .map(|pair| (pair[0].clone(), pair[1].clone()))
                .collect();
            // A switch starts or stops crossing the members between two levels on which its signs differ.
            while let Some((below, above)) = pending.pop() {
                let middle = (below.0 + above.0) / 2.0;
                if below.1 != above.1 && above.0 - below.0 < RESOLUTION * (high - low) {
                    breaks.push(middle);
                } else if below.1 != above.1 {
                    let between = (middle, signs(middle));
                    pending.extend([(below, between.clone()), (between, above)]);
                }
            }
        }
        breaks.sort_by(f64::total_cmp);
        breaks.dedup_by(|next, kept| *next - *kept < 4.0 * RESOLUTION * (high - low));
        let last = breaks.len() - 1;
        breaks[last] = high;
        breaks
    }
}
