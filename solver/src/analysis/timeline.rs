//! The loads and the prescribed values of one load case over time.

use crate::problem::Domain;
use crate::system::State;
use crate::system::pencil::{Pencil, Shifted};
use crate::{Error, Function, Loading, Result};

/// The loads are scanned at so many instants, for jumps and for pulses that steps could miss.
const SCANNED_INSTANTS: usize = 8192;
/// And in so many cells.
const SCANNED_CELLS: usize = 3;
/// Steps see a load if straight lines between them miss no more than this share of its integral.
const MOST_MISSED: f64 = 0.1;

/// One load case over time.
pub(super) struct Timeline<'a> {
    domain: &'a Domain,
    loading: &'a Loading,
    /// The value of each condition.
    held: Vec<&'a Function>,
    end_time: f64,
    /// The instants at which a load jumps or has a kink, in ascending order.
    breaks: Vec<f64>,
    /// For some points, `[instant]` of each function that changes.
    scans: Vec<Vec<f64>>,
    /// Whether any load uses the time.
    pub loads_change: bool,
    /// Whether any prescribed value does.
    pub supports_move: bool,
}

impl<'a> Timeline<'a> {
    pub fn new(domain: &'a Domain, loading: usize, end_time: f64) -> Self {
        let (held, loading) = (
            domain.prescribed(loading).collect::<Vec<&Function>>(),
            &domain.problem.loadings[loading],
        );
        let loads = || {
            loading
                .slots
                .iter()
                .chain(loading.on_boundaries.iter().map(|given| &given.2))
        };
        let prescribed = || held.iter().copied();
        let times: Vec<f64> = (0..=SCANNED_INSTANTS)
            .map(|k| end_time * k as f64 / SCANNED_INSTANTS as f64)
            .collect();
        let cells = domain.cells();
        let points: Vec<[f64; 4]> = cells
            .iter()
            .step_by(cells.len().div_ceil(SCANNED_CELLS))
            .map(|&cell| domain.metrics[cell].origin)
            .collect();
        let timed = || {
            loads()
                .chain(prescribed())
                .filter(|function| function.is_timed())
        };
        let scans = timed()
            .flat_map(|function| {
                points
                    .iter()
                    .map(|&point| function.over_time(point, &times))
            })
            .collect();
        let mut breaks: Vec<f64> = loads()
            .flat_map(|function| function.switching_times(points[0], &times))
            .collect();
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        let (loads_change, supports_move) = (
            loads().any(Function::is_timed),
            prescribed().any(Function::is_timed),
        );
        Timeline {
            domain,
            loading,
            held,
            end_time,
            breaks,
            scans,
            loads_change,
            supports_move,
        }
    }

    /// Whether so many steps, which are a power of two, see what the loads do.
    pub fn is_seen_by(&self, steps: usize) -> bool {
        let stride = (SCANNED_INSTANTS / steps).max(1);
        self.scans.iter().all(|values| {
            let missed = |instant: usize| {
                let (start, share) = (
                    instant - instant % stride,
                    (instant % stride) as f64 / stride as f64,
                );
                (values[start] * (1.0 - share) + values[start + stride] * share - values[instant])
                    .abs()
            };
            let total: f64 = values.iter().map(|value| value.abs()).sum();
            !total.is_finite()
                || (0..SCANNED_INSTANTS).map(missed).sum::<f64>() <= MOST_MISSED * total
        })
    }

    /// The coefficients at a time.
    pub fn loading_at(&self, time: f64) -> Loading {
        self.loading.at_time(time)
    }

    fn loaded_at(&self, factor: &Shifted, time: f64) -> Result<State> {
        let loading = self.loading_at(time);
        let mut functions = loading
            .slots
            .iter()
            .chain(loading.on_boundaries.iter().map(|given| &given.2));
        let loaded = match functions
            .find(|function| function.constant().is_some_and(|value| !value.is_finite()))
        {
            Some(function) => Err(Error::at(function.key(), "the value is not finite")),
            None => factor.loaded(&self.domain.values_of(&loading)),
        };
        loaded
            .map_err(|error| error.with_remark(&format!(", at time {}", crate::number_text(time))))
    }

    /// What the loads cause at a time while nothing moves. Near a jump it is their mean over a `step`, so that the
    /// impulse is right wherever the jump falls.
    pub fn loaded(&self, factor: &Shifted, time: f64, step: f64) -> Result<State> {
        let [start, end] = [
            (time - step / 2.0).max(0.0),
            (time + step / 2.0).min(self.end_time),
        ];
        let within = self
            .breaks
            .iter()
            .copied()
            .filter(|instant| (start..end).contains(instant));
        let ends: Vec<f64> = [start].into_iter().chain(within).chain([end]).collect();
        if ends.len() == 2 {
            return self.loaded_at(factor, time);
        }
        let mut mean = factor.elastic(vec![0.0; factor.size()])?;
        for piece in ends.windows(2).filter(|piece| piece[1] > piece[0]) {
            mean.add(
                (piece[1] - piece[0]) / (end - start),
                &self.loaded_at(factor, (piece[0] + piece[1]) / 2.0)?,
            );
        }
        Ok(mean)
    }

    /// The vector of the prescribed values at a time. `None` if all of them are always zero.
    pub fn prescribed(&self, pencil: &Pencil, time: f64) -> Result<Option<Vec<f64>>> {
        let given: Vec<Function> = self.held.iter().map(|value| value.at_time(time)).collect();
        let is_fixed = self
            .held
            .iter()
            .all(|value| value.constant() == Some(0.0) && !value.is_timed());
        (!is_fixed).then(|| pencil.prescribed(&given)).transpose()
    }
}
