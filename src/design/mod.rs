//! Sensitivities, and the search for the best member or the best design. It goes around the engine.
//!
//! | Module | Job |
//! |---|---|
//! | `gauge` | Solves one design, and measures results with their derivatives |
//! | `sensitivities` | Adds those to the results of a case that has `[design]` |
//! | `trial` | The objective and the constraints of one design or member |
//! | `best_member` | Scans the levels, and refines each local optimum |
//! | `best_design`, `descent` | Choose the levels that stand for the family, and run the gradient method on them |
//! | `optimum` | What a search found, with the results of a last solve |

mod best_design;
mod best_member;
mod descent;
mod gauge;
mod optimum;
mod sensitivities;
mod trial;

pub(crate) use optimum::{Ending, Optimum, Step};
pub(crate) use sensitivities::{Sensitivities, Slopes};

use crate::Results;
use crate::case::{Over, Setup};
use crate::engine::{Engine, Wishes};
use bulktrace_solver::{Error, Result};
use std::sync::Arc;

impl Engine<'_> {
    /// Does all that a case asks for: a search, or else a solve with sensitivities if it has design values.
    pub fn solve(&self, setup: &Arc<Setup>, wishes: Wishes) -> Result<Results> {
        let started = std::time::Instant::now();
        if self.ranks.count() > 1 && (setup.aim.is_some() || !setup.design.is_empty()) {
            let key = if setup.aim.is_some() {
                "optimise"
            } else {
                "design"
            };
            return Err(Error::at(
                key,
                "runs on one process, with any number of threads, but not on several ranks",
            ));
        }
        let mut results = match &setup.aim {
            Some(aim) if aim.over == Over::Level => best_member::search(self, setup, aim, wishes)?,
            Some(aim) => best_design::search(self, setup, aim, wishes)?,
            None => self.analyse(setup, wishes)?,
        };
        if !setup.design.is_empty() {
            self.progress.begin("finding sensitivities", 0);
            sensitivities::add_to(&mut results);
        }
        results.total_seconds = started.elapsed().as_secs_f64();
        Ok(results)
    }
}
