//! Solves one design, and measures results with their derivatives.

use crate::case::{DesignValue, Setup, Size};
use crate::engine::{Engine, Wishes};
use crate::results::{Fields, Results};
use bulktrace_solver::{
    Context, Difference, Error, Goal, Measured, Plan, Quantity, Request, Result, Settings, Shaping,
    Solution, Variant,
};
use rayon::prelude::*;
use std::sync::Arc;

/// The step of the differences, as a share of a design value's scale. Their error is about its square.
const STEP: f64 = 1e-5;

/// How a design is solved.
#[derive(Clone, Copy)]
pub(super) enum Route {
    /// Each member on a mesh of its own.
    Members { plan: Plan, goal: Goal },
    /// One system for all.
    Bulk(Size),
}

impl Route {
    /// As some results were found. Levels that were solved on one mesh have no one system, so they take another way.
    pub fn of(results: &Results) -> Self {
        let size = results.run.size;
        match results.fields {
            Fields::Members { plan, goal } => Route::Members { plan, goal },
            Fields::Mesh(_) if results.setup.allows_single_members() => Route::Members {
                plan: Plan {
                    order: Some(size.order),
                    cells: Some(size.cells),
                    estimates: false,
                },
                goal: Goal::default(),
            },
            Fields::Mesh(_) => Route::Bulk(size),
        }
    }

    /// As a case would be solved. One mesh for all members is found by solving it.
    pub fn for_search(engine: &Engine, setup: &Arc<Setup>) -> Result<Self> {
        let target = setup.accuracy.target;
        if !setup.allows_single_members() {
            let engine = Engine {
                export: None,
                ..*engine
            };
            return Ok(Route::of(&engine.analyse(setup, Wishes::default())?));
        }
        let plan = setup.plan(setup.size, target.is_some());
        Ok(Route::Members {
            plan,
            goal: Goal {
                energy: target,
                results: target,
            },
        })
    }
}

/// Which member of another design corresponds to one that was solved.
#[derive(Clone, Copy)]
pub(super) enum Counterpart {
    /// That on the same level.
    SameLevel,
    /// That at this share of the way from the lowest level to the highest.
    SameShare(f64),
    /// That which holds the probe with this index.
    AtProbe(usize),
}

/// The cases on either side of one design value.
struct Variation {
    key: String,
    sides: [Result<Setup>; 2],
    step: f64,
}

/// One design, ready to be measured.
pub(super) struct Gauge<'a> {
    pub setup: &'a Setup,
    pub route: Route,
    variations: Vec<Variation>,
}

/// The size of a change that matters to a design value.
fn scale_of(value: &DesignValue) -> f64 {
    match value
        .max
        .zip(value.min)
        .map(|(max, min)| max - min)
        .filter(|&range| range > 0.0)
    {
        Some(range) => value.value.abs().clamp(0.01 * range, range),
        None if value.value == 0.0 => 1.0,
        None => value.value.abs(),
    }
}

impl<'a> Gauge<'a> {
    /// One that gives values alone.
    pub fn new(setup: &'a Setup, route: Route) -> Self {
        Gauge {
            setup,
            route,
            variations: Vec::new(),
        }
    }

    /// One that gives their derivatives by all design values too.
    pub fn with_slopes(setup: &'a Setup, route: Route) -> Self {
        let variation = |(index, value): (usize, &DesignValue)| {
            let step = STEP * scale_of(value);
            let sides = [-step, step].map(|step| {
                let mut design: Vec<f64> = setup.design.iter().map(|value| value.value).collect();
                design[index] += step;
                Setup::read(
                    &setup.case.with_design(&design).without("optimise"),
                    &setup.program,
                )
            });
            Variation {
                key: format!("design.{}", value.name),
                sides,
                step,
            }
        };
        Gauge {
            setup,
            route,
            variations: setup.design.par_iter().enumerate().map(variation).collect(),
        }
    }

    fn settings(&self) -> Settings {
        Settings {
            keeps_states: true,
            ..self.setup.settings
        }
    }

    /// Solves the member on a level. Besides its energy, only the `judged` outputs and what the analysis finds need be
    /// accurate, and without that list only the energy.
    pub fn solve_member(
        &self,
        level: f64,
        judged: Option<&[usize]>,
        plan: Plan,
        goal: Goal,
    ) -> Result<Solution> {
        let goal = Goal {
            results: goal.results.filter(|_| judged.is_some()),
            ..goal
        };
        let is_ignored = |output: &usize| judged.is_some_and(|judged| !judged.contains(output));
        let ignored_outputs = (0..self.setup.form.outputs.len())
            .filter(is_ignored)
            .collect();
        let request = Request {
            level,
            goal,
            is_judged: goal.results.is_some(),
            ignored_outputs,
            ..Request::default()
        };
        let outcome = self.setup.with_family(
            Plan {
                estimates: false,
                ..plan
            },
            |family| {
                bulktrace_solver::Family {
                    settings: self.settings(),
                    functions: family.functions.clone(),
                    ..*family
                }
                .member(&request)
            },
        )?;
        outcome
            .solution
            .ok_or_else(|| Error::Failure("the solution of a member was not kept".into()))
    }

    /// Solves all members as one system.
    pub fn solve_bulk(&self, size: Size) -> Result<Solution> {
        let settings = Settings {
            method: bulktrace_solver::Method::Bulk,
            ..self.settings()
        };
        Ok(
            bulktrace_solver::solve(self.setup.bulk_problem(size)?, &settings, Context::ALONE)?
                .solution,
        )
    }

    /// The derivative of something that the case itself says, by each design value.
    pub fn slopes_of(&self, read: impl Fn(&Setup) -> f64) -> Vec<f64> {
        let slope = |variation: &Variation| {
            let [below, above] = variation
                .sides
                .each_ref()
                .map(|side| read(side.as_ref().unwrap_or(self.setup)));
            (above - below)
                / (variation.step * variation.sides.iter().flatten().count().max(1) as f64)
        };
        self.variations.iter().map(slope).collect()
    }

    /// What another design adds to the lowest and to the highest level of a solution.
    fn level_offsets(&self, other: &Setup, counterpart: Counterpart) -> [f64; 2] {
        let of_limits = match self.setup.given_levels().zip(other.given_levels()) {
            Some((own, others)) => [others[0] - own[0], others[1] - own[1]],
            None => [0.0; 2],
        };
        match (self.route, counterpart) {
            (Route::Bulk(_), _) => of_limits,
            (_, Counterpart::SameLevel) => [0.0; 2],
            (_, Counterpart::SameShare(share)) => {
                [of_limits[0] * (1.0 - share) + of_limits[1] * share; 2]
            }
            (_, Counterpart::AtProbe(index)) => {
                [other.level_of_probe(index) - self.setup.level_of_probe(index); 2]
            }
        }
    }

    fn shaping(&self, setup: &Setup, counterpart: Counterpart) -> Shaping {
        Shaping {
            outline: setup.outline(self.level_offsets(setup, counterpart)),
            is_from_file: !setup.meshing.is_built_in(),
            probes: setup.probe_points(),
        }
    }

    /// `[loading][quantity]` of a solution that this gauge has given.
    pub fn measure(
        &self,
        solution: &Solution,
        quantities: &[Quantity],
        counterpart: Counterpart,
    ) -> Result<Vec<Vec<Measured>>> {
        let mut differences = Vec::new();
        for Variation { key, sides, step } in &self.variations {
            let sides = sides.each_ref().map(|side| {
                let setup = side.as_ref().map_err(Error::clone)?;
                Ok(Variant {
                    pose: Box::new(|mesh| setup.problem(mesh)),
                    shaping: self.shaping(setup, counterpart),
                })
            });
            differences.push(Difference {
                key: key.clone(),
                sides,
                step: *step,
            });
        }
        solution.measure(
            quantities,
            &self.shaping(self.setup, counterpart),
            &differences,
            &self.settings(),
            Context::ALONE,
        )
    }
}
