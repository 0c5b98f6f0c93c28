//! One step along the load path: a prediction along the tangent, and Newton's corrections.
//!
//! A thin member that is moved along its tangent stretches far more than it ever will in equilibrium, and a stiffness
//! made from that stress leads Newton's method astray. So the stresses of the projected strains are unknowns of their
//! own here, which change linearly with each correction. The method still converges quadratically, and to the same state.

use super::tangents::Tangents;
use crate::linear::Lists;
use crate::problem::Values;
use crate::system::Response;
use crate::system::general::{
    Forces, MainField, Space, State, Stresses, Symmetry, Tangent, add_multiple,
};
use crate::{Error, Result};
use bulktrace_codegen::{Operator, OperatorName};
use std::cell::RefCell;
use std::sync::Arc;

/// On the way, a correction of this share of its step is the last. It leaves about the square of that.
const ROUGH: f64 = 1e-3;
/// For a state that is reported, a correction of this share of the state is the last.
const EXACT: f64 = 1e-9;
/// Below this share, corrections that do not halve in two steps are rounding.
const ROUNDING: f64 = 1e-5;

/// A factor tells of the stability of a state if it was made within this share of a step from it.
const NEAR: f64 = 0.02;
const MOST_CORRECTIONS: usize = 14;
const MOST_PATIENT_CORRECTIONS: usize = 40;
/// Corrections that add up to this share of the prediction show that the step is too long.
const ASTRAY: f64 = 0.8;
/// A guess is posed as the prediction of a step of this share of the load, along the secant. So it may be about as far off.
const GUESSED_STEP: f64 = 0.1;
/// The change of the load factor by which the forces are differentiated. Mostly they are linear in it.
const LOAD_INCREMENT: f64 = 1e-3;
/// A main field whose change is below this share of that of all fields is only rounding.
const STILL: f64 = 1e-8;

/// A state in equilibrium, with the direction of the path there.
#[derive(Clone)]
pub(super) struct Equilibrium {
    pub state: State,
    pub load_factor: f64,
    /// The derivative of the state for the load factor.
    pub slope: Vec<f64>,
    stresses: Stresses,
    stress_slope: Stresses,
    /// Whether the main field changes along the path. That of a member which is heated between walls does not.
    pub moves: bool,
    /// The number of negative eigenvalues of the tangent, if they tell of stability.
    pub negative_pivots: Option<usize>,
    /// The size of each correction that led to it, relative to the state.
    pub corrections: Vec<f64>,
}

/// What is asked of one step.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The load factor of the prediction.
    pub load_factor: f64,
    /// If given, the load factor is free and the corrections are normal to the path. The main field is then measured in
    /// this unit, which makes it comparable to the load factor.
    pub unit: Option<f64>,
    /// Whether the state is wanted to full accuracy.
    pub is_exact: bool,
    /// Whether to go on however far the corrections lead.
    pub is_patient: bool,
}

/// Why a step gave no state.
#[derive(Clone)]
pub(super) enum Failure {
    /// The corrections did not settle near the prediction.
    Diverged,
    /// The form had no value, or its tangent was singular.
    Broke(Error),
}

/// The equations of one load case.
pub(super) struct Newton<'a> {
    pub space: &'a Space<'a>,
    operator: Arc<Operator>,
    loading: usize,
    pub main: MainField,
    /// The prescribed values at the full load.
    prescribed: Vec<f64>,
    manufactured: Option<Vec<f64>>,
    /// The root of the energy that the full load stores if nothing moves. It is a scale where no field has one.
    restrained: f64,
    pub tangents: RefCell<Tangents<'a>>,
}

/// The equations, linearised at one state.
struct Linearised {
    forces: Forces,
    tangent: Tangent,
    /// The values of that state.
    values: Vec<f64>,
    /// The relative error that a solve may leave.
    tolerance: f64,
}

impl<'a> Newton<'a> {
    pub fn new(space: &'a Space<'a>, loading: usize) -> Result<Self> {
        let values = space.domain().values(loading);
        let operator = space.operator(OperatorName::Equations)?;
        // Only loads that follow make an elastic tangent unsymmetric, and little. The iteration makes up for that.
        let symmetry = if operator.is_elastic {
            Symmetry::Symmetric
        } else {
            Symmetry::Unsymmetric
        };
        Ok(Newton {
            space,
            operator,
            loading,
            main: space.main_field(),
            prescribed: space.prescribed(loading)?,
            manufactured: space.manufactured_forces(&values)?,
            restrained: space.stored_energy(&space.at_rest(), &values)?.abs().sqrt(),
            tangents: RefCell::new(Tangents::new(space, symmetry)),
        })
    }

    fn values(&self, load_factor: f64) -> Values<'a> {
        self.space.domain().values(self.loading).scaled(load_factor)
    }

    fn forces(&self, state: &State, load_factor: f64) -> Result<Forces> {
        let mut forces = self
            .space
            .forces(&self.operator, state, &self.values(load_factor))?;
        if let Some(manufactured) = &self.manufactured {
            add_multiple(&mut forces.total, load_factor, manufactured);
        }
        Ok(forces)
    }

    fn linearise(
        &self,
        state: &State,
        load_factor: f64,
        stresses: &Stresses,
        tolerance: f64,
    ) -> Result<Linearised> {
        let forces = self.forces(state, load_factor)?;
        let tangent =
            self.space
                .tangent_under(&self.operator, state, &self.values(load_factor), stresses)?;
        self.tangents.borrow_mut().age();
        Ok(Linearised {
            forces,
            tangent,
            values: state.values.clone(),
            tolerance,
        })
    }

    /// A norm of all fields together.
    fn norm(&self, vector: &[f64]) -> f64 {
        self.tangents.borrow().norm(vector)
    }

    /// The change that balances some forces, and the stresses that are left with it.
    fn balance(&self, at: &Linearised, forces: &Forces) -> Result<(Vec<f64>, Stresses)> {
        let mut change = self.tangents.borrow_mut().solve(
            &at.tangent,
            &at.values,
            &forces.total,
            at.tolerance,
        )?;
        change.iter_mut().for_each(|value| *value = -*value);
        let mut stresses = self.space.changes(&at.tangent, &change)?.stresses;
        stresses.add(1.0, &forces.stresses);
        Ok((change, stresses))
    }

    /// The derivatives of the state and of its stresses for the load factor.
    fn slopes(
        &self,
        at: &Linearised,
        state: &State,
        load_factor: f64,
    ) -> Result<(Vec<f64>, Stresses)> {
        let more_loaded = self.forces(state, load_factor + LOAD_INCREMENT)?;
        let mut rate = self.space.changes(&at.tangent, &self.prescribed)?;
        let mut difference = more_loaded;
        difference.add(-1.0, &at.forces);
        rate.add(LOAD_INCREMENT.recip(), &difference);
        let (mut slope, stress_slope) = self.balance(at, &rate)?;
        add_multiple(&mut slope, 1.0, &self.prescribed);
        Ok((slope, stress_slope))
    }

    fn moves(&self, slope: &[f64]) -> bool {
        self.norm(&self.main.part_of(slope)) > STILL * (self.norm(slope) + self.restrained)
    }

    /// The state with no load, from which the path starts. Terms that are no loads may already move it.
    pub fn unloaded(&self) -> Result<Equilibrium> {
        let state = self.space.at_rest();
        let forces = self.forces(&state, 0.0)?;
        let at = self.linearise(&state, 0.0, &forces.stresses, 0.0)?;
        let (slope, stress_slope) = self.slopes(&at, &state, 0.0).map_err(|error| match error {
            Error::Input(fault) if fault.key.is_none() => Error::ill_posed(format!(
                "Newton's method starts where all fields are zero, and needs a regular tangent there, but {}",
                fault.message
            )),
            other => other,
        })?;
        let rest = Equilibrium {
            moves: self.moves(&slope),
            negative_pivots: self.tangents.borrow().negative_pivots(),
            state,
            load_factor: 0.0,
            slope,
            stresses: forces.stresses.clone(),
            stress_slope,
            corrections: Vec::new(),
        };
        let (change, _) = self.balance(&at, &forces)?;
        if self.norm(&change) <= EXACT * self.norm(&rest.slope) {
            return Ok(rest);
        }
        match self.step(
            &rest,
            Step {
                load_factor: 0.0,
                unit: None,
                is_exact: true,
                is_patient: true,
            },
        )? {
            Ok(unloaded) => Ok(unloaded),
            Err(Failure::Broke(error)) => Err(error),
            Err(Failure::Diverged) => Err(Error::ill_posed(format!(
                "Newton's method finds no equilibrium of `{}` even without loads. Declare what drives the fields as a `load`, so that it can grow in steps",
                self.space.domain().form.name
            ))),
        }
    }

    /// The vector that has the unknowns of these cells, and the values that are prescribed at a load factor.
    pub fn vector_of(&self, cells: &Lists<f64>, load_factor: f64) -> Vec<f64> {
        let mut values = self.space.free_part_of(cells);
        add_multiple(&mut values, load_factor, &self.prescribed);
        values
    }

    /// Lets the points remember a state.
    pub fn remember(&self, state: &mut State, load_factor: f64) -> Result<()> {
        (self.space).remember(&self.operator, state, &self.values(load_factor))
    }

    /// A vector as `[cell][unknown]`, with the projected fields.
    pub fn in_cells(&self, vector: &[f64], load_factor: f64) -> Result<Lists<f64>> {
        (self.space).in_cells(&self.operator, vector, &self.values(load_factor))
    }

    /// The equilibrium near a `guess` of each cell's unknowns. The `state` has the memory of the step before.
    pub fn settle(
        &self,
        mut state: State,
        guess: &Lists<f64>,
        wanted: f64,
    ) -> Result<Option<Equilibrium>> {
        // A higher order sees a stretch in the guess that the lower one let pass, so the stresses are taken over too.
        let stresses =
            (self.space).stresses_in(&self.operator, guess, &state, &self.values(wanted))?;
        let mut stress_slope = stresses.clone();
        stress_slope.add(-1.0, &stresses);
        let mut slope = self.vector_of(guess, wanted);
        slope.iter_mut().for_each(|value| *value /= wanted);
        let load_factor = (1.0 - GUESSED_STEP) * wanted;
        state.values = slope.iter().map(|value| load_factor * value).collect();
        let from = Equilibrium {
            state,
            load_factor,
            slope,
            stresses,
            stress_slope,
            moves: true,
            negative_pivots: None,
            corrections: Vec::new(),
        };
        let step = Step {
            load_factor: wanted,
            unit: None,
            is_exact: true,
            is_patient: false,
        };
        self.correct(&from, step)
    }

    /// The next equilibrium. A fault of the input is an error, and one of the step a failure.
    pub fn step(
        &self,
        from: &Equilibrium,
        step: Step,
    ) -> Result<std::result::Result<Equilibrium, Failure>> {
        match self.correct(from, step) {
            Ok(found) => Ok(found.ok_or(Failure::Diverged)),
            Err(Error::Input(fault)) if fault.key.is_none() => {
                Ok(Err(Failure::Broke(Error::Input(fault))))
            }
            Err(error) => Err(error),
        }
    }

    fn correct(&self, from: &Equilibrium, step: Step) -> Result<Option<Equilibrium>> {
        let (mut state, mut stresses, mut load_factor) =
            (from.state.clone(), from.stresses.clone(), step.load_factor);
        let load_change = load_factor - from.load_factor;
        add_multiple(&mut state.values, load_change, &from.slope);
        stresses.add(load_change, &from.stress_slope);
        let reach = self.main.norm(&from.slope).hypot(step.unit.unwrap_or(0.0)) * load_change.abs();
        let mut drift = vec![0.0; state.values.len()];
        let mut corrections: Vec<f64> = Vec::new();

        for _ in 0..if step.is_patient {
            MOST_PATIENT_CORRECTIONS
        } else {
            MOST_CORRECTIONS
        } {
            // Solves that gain as many digits as the state already has keep the convergence quadratic.
            let last = corrections.last().copied().unwrap_or(f64::INFINITY);
            let at = self.linearise(&state, load_factor, &stresses, last.min(ROUGH))?;
            let (mut change, mut next_stresses) = self.balance(&at, &at.forces)?;
            let (mut slopes, mut load_correction) = (None, 0.0);
            if let Some(unit) = step.unit {
                let (slope, stress_slope) = slopes.insert(self.slopes(&at, &state, load_factor)?);
                load_correction = -self.main.dot(&from.slope, &change)
                    / (unit * unit + self.main.dot(&from.slope, slope));
                add_multiple(&mut change, load_correction, slope);
                next_stresses.add(load_correction, stress_slope);
            }
            add_multiple(&mut drift, 1.0, &change);
            let size = self.norm(&change);
            let is_astray =
                from.moves && !step.is_patient && self.main.norm(&drift) > ASTRAY * reach;
            if !size.is_finite() || is_astray {
                return Ok(None);
            }

            let prediction = self.norm(&from.slope) * load_change.abs();
            let correction = size
                / (self.norm(&state.values) + self.restrained * load_factor.abs())
                    .max(f64::MIN_POSITIVE);
            corrections.push(correction);
            let is_rounding = correction < ROUNDING
                && corrections
                    .iter()
                    .rev()
                    .nth(2)
                    .is_some_and(|&earlier| correction > earlier / 2.0);
            let is_settled = correction <= EXACT
                || is_rounding
                || (!step.is_exact && size <= ROUGH * prediction);
            if is_settled {
                let near = NEAR * prediction;
                let is_renewed = (self.tangents.borrow_mut()).renew_unless_near(
                    &at.tangent,
                    &at.values,
                    near,
                )?;
                // To the factor of an earlier state, a thin member that has turned seems far stiffer than it is. So
                // its small correction proves nothing, and the new factor must confirm it.
                if is_renewed {
                    corrections.pop();
                    add_multiple(&mut drift, -1.0, &change);
                    continue;
                }
                slopes = Some(self.slopes(&at, &state, load_factor)?);
            }
            add_multiple(&mut state.values, 1.0, &change);
            (stresses, load_factor) = (next_stresses, load_factor + load_correction);
            if let Some((slope, stress_slope)) = slopes.filter(|_| is_settled) {
                self.remember(&mut state, load_factor)?;
                let (moves, negative_pivots) =
                    (self.moves(&slope), self.tangents.borrow().negative_pivots());
                return Ok(Some(Equilibrium {
                    state,
                    load_factor,
                    slope,
                    stresses,
                    stress_slope,
                    moves,
                    negative_pivots,
                    corrections,
                }));
            }
        }
        Ok(None)
    }

    /// A state as results are sampled from it.
    pub fn response(&self, end: &Equilibrium) -> Result<Response> {
        let forces = self.forces(&end.state, end.load_factor)?;
        let mut response =
            self.space
                .response(&end.state, &forces.total, &self.values(end.load_factor))?;
        response.residual = end.corrections.last().copied().unwrap_or(0.0);
        Ok(response)
    }
}
