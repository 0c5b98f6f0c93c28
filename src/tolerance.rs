//! Refines until the energy has settled.

use crate::case::{Setup, Size};
use crate::engine::Engine;
use crate::results::{Estimate, Results};
use bulktrace_solver::Result;

/// Rounding leaves no estimate below this any meaning.
const FLOOR: f64 = 1e-13;
/// No further solve follows one of so many operations, which takes about ten seconds.
const MOST_WORK: f64 = 1.5e11;
const MOST_SOLVES: usize = 16;

/// The relative error of the last energy.
///
/// The last change is about the error of the solve before, so it is safe while errors at least halve. If they shrink
/// more slowly, the rest of the series is added. Errors change sign, so two solves may agree by chance; therefore no
/// step is trusted to gain more than a factor of 30.
fn estimate(energies: &[f64]) -> Option<f64> {
    let &[.., first, second, third] = energies else { return None };
    let [before, last] =
        [second - first, third - second].map(|change| (change / third.abs().max(f64::MIN_POSITIVE)).abs());
    let ratio = (last / before.max(FLOOR)).min(0.9);
    Some((last * (ratio / (1.0 - ratio)).max(1.0)).max(before / 30.0).max(FLOOR))
}

impl Setup {
    fn has_order(&self, order: usize) -> bool {
        self.meshing.shapes.iter().all(|&shape| self.model.kernel(shape, order).is_some())
    }

    /// Higher order while there are kernels for it, then more cells and layers.
    fn finer(&self, size: Size) -> Option<Size> {
        if self.has_order(size.order + 1) {
            return Some(Size { order: size.order + 1, ..size });
        }
        let [cells, layers] = [size.cells, size.layers].map(|count| (3 * count).div_ceil(2));
        self.meshing.is_built_in().then_some(Size { cells, layers, ..size })
    }
}

impl Engine<'_> {
    /// The finest solve, with its estimate. If the tolerance is not reached, a warning says why.
    pub fn solve_to_tolerance(&self, setup: &Setup, tolerance: f64) -> Result<Results> {
        // An estimate takes three solves, so the third is the case as it stands.
        let lowest =
            (setup.size.order.saturating_sub(2).max(2)..setup.size.order).find(|&order| setup.has_order(order));
        let mut results =
            self.solve(setup, Size { order: lowest.unwrap_or(setup.size.order), level_order: None, ..setup.size })?;
        let (mut energies, mut errors, mut seconds) = (vec![Vec::new(); setup.cases.len()], Vec::new(), 0.0);
        let obstacle = loop {
            energies.iter_mut().zip(&results.cases).for_each(|(series, case)| series.push(case.energy));
            let error = energies.iter().filter_map(|series| estimate(series)).reduce(f64::max);
            // The energy is a square, so it takes twice the error that is left in the solved system.
            let error = error.map(|error| error + 2.0 * results.outcome.residual);
            errors.extend(error);
            seconds += results.total_seconds;
            (results.estimate, results.total_seconds) =
                (Some(Estimate { tolerance, error, solves: energies[0].len() }), seconds);
            let (mesh, size) = (results.outcome.solution.mesh(), results.size);
            let assembly = setup.model.kernel(setup.meshing.shapes[0], size.order).map_or(0, |kernel| kernel.operations)
                as f64
                * mesh.cells.len() as f64;
            match (&errors[..], setup.finer(size)) {
                ([.., error], _) if *error <= tolerance => return Ok(results),
                // A higher order may gain nothing until there are cells enough, so only more cells can show a floor.
                (&[.., earlier, _, _, error], _) if error > earlier && size.cells > 4 * setup.size.cells => {
                    break "the energy has stopped converging".into();
                }
                (&[.., error], _) if error <= FLOOR => break "rounding allows no more".into(),
                _ if energies[0].len() >= MOST_SOLVES || assembly + results.outcome.factor_work > MOST_WORK => {
                    break "the next solve would be very large; start from a finer mesh to go on".into();
                }
                (_, None) => break "there is no higher order, and a mesh file cannot be refined".into(),
                (_, Some(finer)) => match self.solve(setup, finer) {
                    Ok(next) => results = next,
                    Err(error) => break format!("the next solve failed: {error}"),
                },
            }
        };
        results.outcome.warnings.push(format!("the tolerance {tolerance:e} is not reached: {obstacle}"));
        Ok(results)
    }
}
