//! What an analysis finds besides a state.

use super::History;

/// What an analysis found for one load case, on one member or in a body whose levels are coupled. What it does not
/// look for stays empty.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// In cycles per unit of time, ascending.
    pub frequencies: Vec<f64>,
    /// How many of the frequencies belong to rigid motions.
    pub rigid_modes: usize,
    /// `[mode][component of the main field]`: the mass that a mode moves when its supports are shaken along an axis.
    pub effective_masses: Vec<Vec<f64>>,
    /// For each component, the mass of a rigid translation. The effective masses of all modes add up to it.
    pub total_masses: Vec<f64>,
    /// Positive and ascending.
    pub buckling_factors: Vec<f64>,
    /// How many of the modes that were asked for the mesh has too few unknowns to give.
    pub missing_modes: usize,
    /// The load factor at the first limit point.
    pub limit_load: Option<f64>,
    /// The load factor at which the path loses its stability, if that is no limit point.
    pub bifurcation_load: Option<f64>,
    /// Where the path ends, if that is short of the full load.
    pub shortfall: Option<Shortfall>,
    /// The states through which a nonlinear analysis went.
    pub path: Vec<PathPoint>,
    /// The size of each of Newton's corrections in the last step, relative to the state.
    pub corrections: Vec<f64>,
    /// The motion in time.
    pub history: Option<History>,
    /// What its reader must know, in sentences that need not name the member.
    pub warnings: Vec<String>,
}

/// The end of a path that does not reach the full load.
#[derive(Clone, Copy, Debug)]
pub struct Shortfall {
    /// That of the last state.
    pub load_factor: f64,
    /// Whether the analysis found neither the full load nor a limit load.
    pub is_failure: bool,
}

/// One state on a load path.
#[derive(Clone, Copy, Debug, Default)]
pub struct PathPoint {
    /// The factor on the loads.
    pub load_factor: f64,
    /// The largest size of the main field.
    pub displacement: f64,
}

impl Findings {
    /// The numbers whose errors are estimated, by their names in the results. Rigid motions have none.
    pub fn judged_numbers(&self) -> Vec<(&'static str, &[f64])> {
        let failure = self
            .shortfall
            .as_ref()
            .filter(|end| end.is_failure && end.load_factor > 0.0);
        let all = [
            ("frequencies", &self.frequencies[self.rigid_modes..]),
            ("buckling_factors", &self.buckling_factors[..]),
            ("limit_load", self.limit_load.as_slice()),
            (
                "load_factor",
                failure
                    .map(|end| &end.load_factor)
                    .map_or(&[], std::slice::from_ref),
            ),
        ];
        all.into_iter()
            .filter(|(_, numbers)| !numbers.is_empty())
            .collect()
    }
}
