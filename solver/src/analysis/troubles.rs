//! What befell the load paths of members that only add to integrals over the levels, and so have no findings to show.

use super::Findings;
use crate::Ranks;

/// A load factor for a message, to three digits.
pub fn load_factor_text(load_factor: f64) -> String {
    crate::number_text(format!("{load_factor:.2e}").parse().unwrap_or(load_factor))
}

/// A load factor on a member.
#[derive(Clone, Copy, Debug)]
pub struct LoadOnLevel {
    /// The factor on the loads.
    pub load_factor: f64,
    /// That of the member.
    pub level: f64,
}

/// Of each kind of event, the one at the lowest load among some solves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Troubles {
    /// Where a path ends with neither the full load nor a limit load.
    pub failure: Option<LoadOnLevel>,
    /// Where a path ends past a limit point, short of the full load.
    pub shortfall: Option<LoadOnLevel>,
    /// Where a path loses its stability without a limit point.
    pub bifurcation: Option<LoadOnLevel>,
}

impl Troubles {
    /// Those of one path.
    pub(super) fn of(findings: &Findings, level: f64) -> Self {
        let on_level = |load_factor: f64| LoadOnLevel { load_factor, level };
        let end = |is_failure: bool| {
            findings
                .shortfall
                .filter(|end| end.is_failure == is_failure)
                .map(|end| on_level(end.load_factor))
        };
        Troubles {
            failure: end(true),
            shortfall: end(false),
            bifurcation: findings.bifurcation_load.map(on_level),
        }
    }

    /// Whether some path does not reach the full load.
    pub fn falls_short(&self) -> bool {
        self.failure.is_some() || self.shortfall.is_some()
    }

    fn events(&mut self) -> [&mut Option<LoadOnLevel>; 3] {
        [
            &mut self.failure,
            &mut self.shortfall,
            &mut self.bifurcation,
        ]
    }

    /// Takes in those of other solves.
    pub fn add(&mut self, mut other: Troubles) {
        for (own, other) in self.events().into_iter().zip(other.events()) {
            *own = own
                .iter()
                .chain(&*other)
                .copied()
                .min_by(|a, b| a.load_factor.total_cmp(&b.load_factor));
        }
    }

    /// Takes in those of the other ranks.
    pub(crate) fn join(&mut self, ranks: &dyn Ranks) {
        for own in self.events() {
            // Each rank fills its own place with a mark, the load factor and the level.
            let mut all = vec![[0.0; 3]; ranks.count()];
            all[ranks.rank()] = own.map_or([0.0; 3], |event| [1.0, event.load_factor, event.level]);
            ranks.sum(all.as_flattened_mut());
            let events = all.into_iter().filter(|[mark, ..]| *mark > 0.0);
            let events = events.map(|[_, load_factor, level]| LoadOnLevel { load_factor, level });
            *own = events.min_by(|a, b| a.load_factor.total_cmp(&b.load_factor));
        }
    }
}
