//! Steps through time with the generalised α method of Chung and Hulbert. It is of second order and unconditionally
//! stable, and damps the motions that are too fast for its steps.
//!
//! The equation is M a + C v + K u + f = 0, with C = α M + β K, and f the forces of the loads while nothing moves.

use super::timeline::Timeline;
use super::{Damping, Transient};
use crate::linear::vector::{add_multiple, dot};
use crate::system::State;
use crate::system::pencil::{Bilinear, Pencil, Shifted};
use crate::{Error, Result};

/// A vector with all that is linear in it, so that a step applies each matrix only once.
#[derive(Clone)]
struct Motion {
    /// The vector, the stiffness times it, and the broken fields.
    elastic: State,
    /// The mass times it.
    momentum: Vec<f64>,
}

impl Motion {
    fn add(&mut self, factor: f64, other: &Motion) {
        self.elastic.add(factor, &other.elastic);
        add_multiple(&mut self.momentum, factor, &other.momentum);
    }

    fn scale(&mut self, factor: f64) {
        self.elastic.scale(factor);
        self.momentum.iter_mut().for_each(|entry| *entry *= factor);
    }
}

/// The constants of the method for one size of step.
struct Scheme {
    step: f64,
    /// The weights of the old state in the inertia and in all other forces.
    alpha_m: f64,
    alpha_f: f64,
    /// Newmark's weights of the new acceleration.
    beta: f64,
    gamma: f64,
    /// A new acceleration a adds `on_stiffness` K a + `on_mass` M a to the balance.
    on_stiffness: f64,
    on_mass: f64,
}

impl Scheme {
    fn new(step: f64, damping: Damping) -> Self {
        let radius = 1.0 - damping.numerical;
        let (alpha_m, alpha_f) = (
            (2.0 * radius - 1.0) / (radius + 1.0),
            radius / (radius + 1.0),
        );
        let gamma = 0.5 - alpha_m + alpha_f;
        let beta = (gamma + 0.5).powi(2) / 4.0;
        let on_stiffness = (1.0 - alpha_f) * step * (beta * step + damping.stiffness * gamma);
        let on_mass = 1.0 - alpha_m + (1.0 - alpha_f) * step * damping.mass * gamma;
        Scheme {
            step,
            alpha_m,
            alpha_f,
            beta,
            gamma,
            on_stiffness,
            on_mass,
        }
    }
}

/// A motion on its way. It keeps one state, however many steps it takes.
pub(super) struct Stepper<'a> {
    pencil: &'a Pencil<'a>,
    mass: &'a Bilinear,
    timeline: &'a Timeline<'a>,
    damping: Damping,
    scheme: Scheme,
    /// Of K + (`on_mass` / `on_stiffness`) M.
    factor: Shifted<'a>,
    steps_done: usize,
    displacement: Motion,
    velocity: Motion,
    acceleration: Motion,
    /// M times the acceleration before the last step.
    earlier_inertia: Vec<f64>,
    /// What the loads of the present time cause while nothing moves.
    loaded: State,
}

impl<'a> Stepper<'a> {
    /// Factorises, and starts from rest.
    pub fn new(
        pencil: &'a Pencil<'a>,
        mass: &'a Bilinear,
        timeline: &'a Timeline,
        settings: Transient,
        steps: usize,
    ) -> Result<Self> {
        let scheme = Scheme::new(settings.end_time / steps as f64, settings.damping);
        let mass_share = scheme.on_mass / scheme.on_stiffness;
        let factor = pencil.factorise(vec![(mass_share, mass)])?.ok_or_else(|| {
            Error::ill_posed(format!(
                "a part of {} has neither mass nor stiffness",
                pencil.domain().subject()
            ))
        })?;
        let rest = Motion {
            elastic: factor.elastic(vec![0.0; pencil.size()])?,
            momentum: vec![0.0; pencil.size()],
        };
        let mut stepper = Stepper {
            loaded: timeline.loaded(&factor, 0.0, scheme.step)?,
            displacement: rest.clone(),
            velocity: rest.clone(),
            earlier_inertia: rest.momentum.clone(),
            acceleration: rest,
            damping: settings.damping,
            steps_done: 0,
            pencil,
            mass,
            timeline,
            scheme,
            factor,
        };
        if let Some(prescribed) = timeline.prescribed(pencil, 0.0)? {
            stepper.settle(prescribed)?;
        }
        // M alone may be singular. With the factor the slow motions get their true acceleration, to the order of the
        // method, and the fast ones one that the steps can follow.
        let forces = stepper
            .loaded
            .forces
            .iter()
            .zip(&stepper.displacement.elastic.forces);
        let load: Vec<f64> = forces
            .map(|(of_loads, elastic)| -mass_share * (of_loads + elastic))
            .collect();
        let acceleration = stepper.factor.solve(&load)?;
        stepper.acceleration = stepper.motion(acceleration)?;
        Ok(stepper)
    }

    /// A body whose supports are displaced at the start rests in the shape that they give it.
    fn settle(&mut self, mut prescribed: Vec<f64>) -> Result<()> {
        if prescribed.iter().all(|&value| value == 0.0) {
            return Ok(());
        }
        let mut stiffness = self.pencil.factorise(Vec::new())?.ok_or_else(|| {
            Error::at(
                "boundary",
                "prescribes a displacement at time 0, but does not hold every rigid motion",
            )
        })?;
        let relief = stiffness.solve(&stiffness.apply(&prescribed)?)?;
        add_multiple(&mut prescribed, -1.0, &relief);
        self.displacement = self.motion(prescribed)?;
        Ok(())
    }

    fn motion(&self, values: Vec<f64>) -> Result<Motion> {
        Ok(Motion {
            momentum: self.pencil.apply(self.mass, &values)?,
            elastic: self.factor.elastic(values)?,
        })
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.steps_done as f64 * self.scheme.step
    }

    /// Adds a multiple of the elastic forces, the damping forces and those of the loads.
    fn add_forces(&self, factor: f64, sum: &mut [f64]) {
        add_multiple(sum, factor, &self.loaded.forces);
        add_multiple(sum, factor, &self.displacement.elastic.forces);
        add_multiple(
            sum,
            factor * self.damping.stiffness,
            &self.velocity.elastic.forces,
        );
        add_multiple(sum, factor * self.damping.mass, &self.velocity.momentum);
    }

    /// Takes one step.
    pub fn advance(&mut self) -> Result<()> {
        let Scheme {
            step,
            alpha_m,
            alpha_f,
            beta,
            gamma,
            on_stiffness,
            on_mass,
        } = self.scheme;
        let mut imbalance = vec![0.0; self.pencil.size()];
        add_multiple(&mut imbalance, alpha_m, &self.acceleration.momentum);
        self.add_forces(alpha_f, &mut imbalance);

        // The state that there would be with no new acceleration.
        self.steps_done += 1;
        self.displacement.add(step, &self.velocity);
        self.displacement
            .add(step * step * (0.5 - beta), &self.acceleration);
        self.velocity.add(step * (1.0 - gamma), &self.acceleration);
        if self.timeline.loads_change {
            self.loaded = self.timeline.loaded(&self.factor, self.time(), step)?;
        }
        self.add_forces(1.0 - alpha_f, &mut imbalance);

        let of_supports = self.acceleration_of_supports()?;
        if let Some(motion) = &of_supports {
            add_multiple(&mut imbalance, on_stiffness, &motion.elastic.forces);
            add_multiple(&mut imbalance, on_mass, &motion.momentum);
        }
        let solution = self.factor.solve(&imbalance)?;
        let mut acceleration = self.motion(solution)?;
        acceleration.scale(-on_stiffness.recip());
        if let Some(motion) = &of_supports {
            acceleration.add(1.0, motion);
        }
        self.displacement.add(beta * step * step, &acceleration);
        self.velocity.add(gamma * step, &acceleration);
        self.earlier_inertia = std::mem::replace(&mut self.acceleration, acceleration).momentum;
        Ok(())
    }

    /// The new acceleration of the held unknowns that takes them to their prescribed values, if any of those change.
    fn acceleration_of_supports(&self) -> Result<Option<Motion>> {
        let prescribed = self
            .timeline
            .supports_move
            .then(|| self.timeline.prescribed(self.pencil, self.time()));
        let Some(mut gap) = prescribed.transpose()?.flatten() else {
            return Ok(None);
        };
        let mut free_part = self.displacement.elastic.values.clone();
        self.pencil.restrict(&mut free_part);
        add_multiple(&mut gap, -1.0, &self.displacement.elastic.values);
        add_multiple(&mut gap, 1.0, &free_part);
        let mut motion = self.motion(gap)?;
        motion.scale((self.scheme.beta * self.scheme.step.powi(2)).recip());
        Ok(Some(motion))
    }

    /// The root of uᵀ M u.
    pub fn mean_motion(&self) -> f64 {
        dot(
            &self.displacement.elastic.values,
            &self.displacement.momentum,
        )
        .max(0.0)
        .sqrt()
    }

    /// ½ vᵀ M v
    pub fn kinetic_energy(&self) -> f64 {
        0.5 * dot(&self.velocity.elastic.values, &self.velocity.momentum)
    }

    /// ½ uᵀ K u
    pub fn strain_energy(&self) -> f64 {
        0.5 * dot(
            &self.displacement.elastic.values,
            &self.displacement.elastic.forces,
        )
    }

    /// The unknowns of one of this rank's cells.
    pub fn cell(&self, index: usize) -> Vec<f64> {
        let mut unknowns = self.displacement.elastic.cells[index].to_vec();
        add_multiple(&mut unknowns, 1.0, &self.loaded.cells[index]);
        unknowns
    }

    /// Those of all of them.
    pub fn cells(&self) -> Vec<Vec<f64>> {
        (0..self.loaded.cells.len())
            .map(|index| self.cell(index))
            .collect()
    }

    /// All forces on the unknowns, with the inertia and the damping. They are the reactions.
    pub fn forces(&self) -> Vec<f64> {
        // The method's acceleration lags by this share of a step.
        let lag = self.scheme.alpha_f - self.scheme.alpha_m;
        let mut forces = vec![0.0; self.pencil.size()];
        add_multiple(&mut forces, 1.0 + lag, &self.acceleration.momentum);
        add_multiple(&mut forces, -lag, &self.earlier_inertia);
        self.add_forces(1.0, &mut forces);
        forces
    }
}
