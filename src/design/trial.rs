//! The objective and the constraints of one design or one member, with their derivatives.

use super::gauge::{Counterpart, Gauge, Route};
use crate::case::{Aim, Input, Setup};
use bulktrace_solver::{
    Analysis, Error, Formula, Measured, Quantity, REGIONS, Result, Sloped, Solution,
};
use rayon::prelude::*;

/// The eigenvalues that a search watches, so that it sees the next ones coming.
const WATCHED_MODES: usize = 3;
/// Stands for the buckling factor of loads that cause no buckling.
const NO_BUCKLING: f64 = 1e30;

/// The two sides of a constraint in one load case, on one member, and in one of its regions or modes.
#[derive(Clone)]
pub(super) struct Sides {
    pub lesser: Sloped,
    pub greater: Sloped,
}

impl Sides {
    /// By how much the constraint fails, relative to the size of its sides. It is negative where it holds.
    pub fn excess(&self, scale: f64) -> f64 {
        (self.lesser.value - self.greater.value) / scale
    }
}

/// The formulas at one design or level. Each has a *row* for every load case, member and region that it depends on.
#[derive(Clone)]
pub(super) struct Trial {
    /// The design values, or else the level.
    pub at: Vec<f64>,
    pub objective: Vec<Sloped>,
    /// `[constraint][row]`
    pub constraints: Vec<Vec<Sides>>,
}

impl Trial {
    /// The objective in its worst row.
    pub fn worst_objective(&self, aim: &Aim) -> f64 {
        let values = self.objective.iter().map(|row| row.value);
        values
            .reduce(if aim.maximises { f64::min } else { f64::max })
            .unwrap_or(f64::NAN)
    }

    /// The sides of a constraint in its worst row.
    pub fn worst_sides(&self, constraint: usize) -> &Sides {
        let rows = &self.constraints[constraint];
        rows.iter().fold(&rows[0], |worst, row| {
            if row.excess(1.0) > worst.excess(1.0) {
                row
            } else {
                worst
            }
        })
    }

    /// For each constraint, what its excess is relative to: its limit, or where that is zero or varies, its size here.
    pub fn scales(&self, aim: &Aim) -> Vec<f64> {
        let scale = |(index, constraint): (usize, &crate::case::Constraint)| {
            let sides = self.worst_sides(index);
            let limit = constraint
                .greater
                .constant()
                .or(constraint.lesser.constant())
                .map_or(0.0, f64::abs);
            let sizes = [
                limit,
                sides.greater.value.abs().min(sides.lesser.value.abs()),
                sides.excess(1.0).abs(),
            ];
            sizes
                .into_iter()
                .find(|size| size.is_normal())
                .unwrap_or(1.0)
        };
        aim.constraints.iter().enumerate().map(scale).collect()
    }

    /// The greatest excess of any constraint, or 0 if all hold.
    pub fn excess(&self, scales: &[f64]) -> f64 {
        scales
            .iter()
            .enumerate()
            .map(|(index, &scale)| self.worst_sides(index).excess(scale))
            .fold(0.0, f64::max)
    }
}

/// The integral over the levels from weighted members. The weights grow with the range of the levels.
pub(super) fn integral<'a>(
    gauge: &Gauge,
    terms: impl Iterator<Item = (f64, &'a Sloped)>,
) -> Sloped {
    let range = |setup: &Setup| setup.given_levels().map_or(1.0, |[low, high]| high - low);
    let growths = gauge.slopes_of(range);
    let mut sum = Sloped {
        value: 0.0,
        slopes: vec![0.0; growths.len()],
    };
    for (weight, term) in terms {
        sum.value += weight * term.value;
        for ((total, slope), growth) in sum.slopes.iter_mut().zip(&term.slopes).zip(&growths) {
            *total += weight * (slope + term.value * growth / range(gauge.setup));
        }
    }
    sum
}

fn with_setting(setup: &Setup, setting: &str) -> Result<Setup> {
    let case = setup
        .case
        .clone()
        .without("optimise")
        .set(setting)
        .map_err(|error| Error::Failure(error.to_string()))?;
    Setup::read(&case, &setup.program)
}

/// The same case with more modes, if it asks for some but fewer than these.
pub(super) fn with_modes(setup: &Setup, modes: usize) -> Result<Option<Setup>> {
    let asked = match setup.settings.analysis {
        Analysis::Vibration(vibration) => vibration.modes,
        Analysis::Buckling(buckling) => buckling.modes,
        _ => modes,
    };
    (asked < modes)
        .then(|| with_setting(setup, &format!("analysis.modes={modes}")))
        .transpose()
}

/// One analysis of a design, and the inputs of the formulas that it gives.
pub(super) struct Run {
    setup: Setup,
    inputs: Vec<Input>,
}

/// The analyses that the formulas need. Those for eigenvalues give the linear static results as well.
pub(super) fn runs(setup: &Setup, aim: &Aim, design: &[f64]) -> Result<Vec<Run>> {
    let own = Setup::read(
        &setup.case.with_design(design).without("optimise"),
        &setup.program,
    )?;
    let analysis = own.settings.analysis;
    let mut runs = Vec::new();
    for (input, name) in [
        (Input::Frequency, "vibration"),
        (Input::BucklingFactor, "buckling"),
    ] {
        if aim.uses(input) {
            let setting = match analysis {
                Analysis::Vibration(own) if name == "vibration" => {
                    format!("analysis.modes={}", own.modes.max(WATCHED_MODES))
                }
                _ => format!("analysis={{ type = '{name}', modes = {WATCHED_MODES} }}"),
            };
            runs.push(Run {
                setup: with_setting(&own, &setting)?,
                inputs: vec![input],
            });
        }
    }
    let used = aim
        .used_inputs()
        .into_iter()
        .map(|number| aim.inputs[number].1);
    let of_state: Vec<Input> = used
        .filter(|input| matches!(input, Input::Energy | Input::Total(_) | Input::Largest(_)))
        .collect();
    match (analysis, runs.last_mut()) {
        (Analysis::Transient(_), _) => {
            return Err(Error::at(
                "optimise",
                "cannot search a motion in time; take out `[analysis]`, and limit `frequency`",
            ));
        }
        (Analysis::Nonlinear(_), _) if !of_state.is_empty() => runs.push(Run {
            setup: own,
            inputs: of_state,
        }),
        (_, Some(last)) => last.inputs.extend(of_state),
        (_, None) => runs.push(Run {
            setup: with_setting(&own, "analysis={}")?,
            inputs: of_state,
        }),
    }
    Ok(runs)
}

/// The results that the formulas use, for one design.
struct Readings {
    design: Vec<f64>,
    /// Of the members that were looked at.
    levels: Vec<Sloped>,
    /// For each input `[loading][member][region or mode]`. An integral has one member.
    results: Vec<(Input, Vec<Vec<Vec<Sloped>>>)>,
    loadings: usize,
    /// The number of derivatives that each number has.
    slope_count: usize,
}

impl Readings {
    fn fixed(&self, value: f64) -> Sloped {
        Sloped {
            value,
            slopes: vec![0.0; self.slope_count],
        }
    }

    fn number(&self, input: Input, loading: usize, member: usize, part: usize) -> Sloped {
        match input {
            Input::Design(index) => Sloped {
                value: self.design[index],
                slopes: (0..self.slope_count)
                    .map(|other| f64::from(other == index))
                    .collect(),
            },
            Input::Level => self.levels[member].clone(),
            _ => {
                let found = self.results.iter().find(|known| known.0 == input);
                let members = found.map_or(&[][..], |found| &found.1[loading]);
                let parts = members
                    .get(member)
                    .or(members.first())
                    .map_or(&[][..], Vec::as_slice);
                parts
                    .get(part)
                    .or(parts.first())
                    .cloned()
                    .unwrap_or_else(|| self.fixed(NO_BUCKLING))
            }
        }
    }

    /// The load case, the member and the region or mode of each row of some formulas.
    fn rows(&self, aim: &Aim, formulas: &[&Formula]) -> Vec<[usize; 3]> {
        let (mut loadings, mut members, mut parts) = (1, 1, 1);
        for input in formulas
            .iter()
            .flat_map(|formula| formula.inputs())
            .map(|number| aim.inputs[number].1)
        {
            let (is_on_member, own_parts) = match input {
                Input::Design(_) => continue,
                Input::Energy | Input::Total(_) => (false, 1),
                Input::Level => (true, 1),
                Input::Largest(_) => (true, 1 + REGIONS),
                Input::Frequency | Input::BucklingFactor => (true, WATCHED_MODES),
            };
            loadings = self.loadings;
            members = members.max(if is_on_member { self.levels.len() } else { 1 });
            parts = parts.max(own_parts);
        }
        // Without derivatives each result is known only at its worst.
        let parts = if self.slope_count == 0 { 1 } else { parts };
        (0..loadings * members * parts)
            .map(|row| [row / parts / members, row / parts % members, row % parts])
            .collect()
    }

    fn evaluate(
        &self,
        aim: &Aim,
        formula: &Formula,
        [loading, member, part]: [usize; 3],
    ) -> Result<Sloped> {
        let number = |input: usize| self.number(aim.inputs[input].1, loading, member, part);
        let (value, by_input) = formula.evaluate(|input| number(input).value);
        let mut result = self.fixed(value);
        for (input, factor) in formula.inputs().zip(by_input) {
            result
                .slopes
                .iter_mut()
                .zip(number(input).slopes)
                .for_each(|(sum, slope)| *sum += factor * slope);
        }
        if !value.is_finite() || result.slopes.iter().any(|slope| !slope.is_finite()) {
            return Err(Error::at(
                "optimise",
                "the objective or a constraint is not finite, or has no finite derivative",
            ));
        }
        Ok(result)
    }

    fn trial(&self, aim: &Aim, at: Vec<f64>) -> Result<Trial> {
        let sign = if aim.maximises { -1.0 } else { 1.0 };
        let rows = self.rows(aim, &[&aim.objective]);
        let objective = evaluate_rows(
            &rows,
            |row| self.evaluate(aim, &aim.objective, row),
            |own| sign * own.value,
        )?;
        let mut trial = Trial {
            at,
            objective,
            constraints: Vec::new(),
        };
        for constraint in &aim.constraints {
            let sides = |row| {
                Ok(Sides {
                    lesser: self.evaluate(aim, &constraint.lesser, row)?,
                    greater: self.evaluate(aim, &constraint.greater, row)?,
                })
            };
            let rows = self.rows(aim, &[&constraint.lesser, &constraint.greater]);
            trial
                .constraints
                .push(evaluate_rows(&rows, sides, |sides| sides.excess(1.0))?);
        }
        Ok(trial)
    }
}

/// A name means the largest value on a member, or its first mode, and that is each member's first row. The other regions
/// and modes only show what may soon take its place. Where one is worse already, as under an upper limit on the frequency,
/// it is of no concern, and the first row stands for it.
fn evaluate_rows<T: Clone>(
    rows: &[[usize; 3]],
    evaluate: impl Fn([usize; 3]) -> Result<T>,
    badness: impl Fn(&T) -> f64,
) -> Result<Vec<T>> {
    let mut all: Vec<T> = Vec::with_capacity(rows.len());
    for &row @ [_, _, part] in rows {
        let own = match part {
            0 => evaluate(row)?,
            _ => {
                let first = &all[all.len() - part];
                evaluate(row)
                    .ok()
                    .filter(|own| badness(own) <= badness(first))
                    .unwrap_or_else(|| first.clone())
            }
        };
        all.push(own);
    }
    Ok(all)
}

fn is_integral(input: Input) -> bool {
    matches!(input, Input::Energy | Input::Total(_))
}

impl Run {
    /// The quantity of an input on the member of a level. An integral is over all that was solved, if it `is_whole`.
    fn quantity(input: Input, level: f64, is_whole: bool) -> Quantity {
        let of_integral = Some(level).filter(|_| !is_whole);
        match input {
            Input::Energy => Quantity::Energy { level: of_integral },
            Input::Total(index) => Quantity::Total {
                index,
                level: of_integral,
            },
            Input::Largest(output) => Quantity::Largest {
                output,
                level,
                by_region: is_whole,
            },
            _ => Quantity::Eigenvalues {
                count: if is_whole { WATCHED_MODES } else { 1 },
            },
        }
    }

    /// The outputs that must be accurate. `None` if nothing but the energy must.
    fn judged(&self) -> Option<Vec<usize>> {
        let output = |input: &Input| {
            if let Input::Largest(output) = *input {
                Some(output)
            } else {
                None
            }
        };
        let is_judged = !self.inputs.iter().all(|&input| is_integral(input));
        is_judged.then(|| self.inputs.iter().filter_map(output).collect())
    }

    /// Refuses a solution that lacks what the formulas need.
    fn check(&self, solution: &Solution) -> Result<()> {
        if self
            .inputs
            .contains(&Input::Largest(self.setup.form.main_output))
            && solution.has_free_motions()
        {
            return Err(Error::at(
                "optimise",
                "limits the motion of members that are free to move; give them supports",
            ));
        }
        for findings in (0..solution.load_case_count()).map(|loading| solution.findings(loading)) {
            if findings.shortfall.is_some() {
                return Err(Error::at(
                    "analysis",
                    "the load path ends below the full load",
                ));
            }
            if self.inputs.contains(&Input::Frequency)
                && findings.frequencies.len() <= findings.rigid_modes
            {
                return Err(Error::at(
                    "optimise",
                    "all modes that were found are rigid motions; raise `analysis.modes`",
                ));
            }
        }
        Ok(())
    }

    /// The one system of all members, if they are solved together.
    pub fn bulk(&self, route: Route) -> Result<Option<Solution>> {
        let Route::Bulk(size) = route else {
            return Ok(None);
        };
        let solution = Gauge::new(&self.setup, route).solve_bulk(size)?;
        self.check(&solution).map(|()| Some(solution))
    }

    /// `[loading][input]` on one member. `bulk` is that of [`Run::bulk`].
    fn on_member(
        &self,
        gauge: &Gauge,
        bulk: Option<&Solution>,
        level: f64,
        counterpart: Counterpart,
        is_whole: bool,
    ) -> Result<Vec<Vec<Measured>>> {
        let quantities: Vec<Quantity> = self
            .inputs
            .iter()
            .map(|&input| Self::quantity(input, level, is_whole))
            .collect();
        let solution = match (bulk, gauge.route) {
            (None, Route::Members { plan, goal }) => {
                &gauge.solve_member(level, self.judged().as_deref(), plan, goal)?
            }
            (bulk, _) => {
                bulk.ok_or_else(|| Error::Failure("the bulk has not been solved".into()))?
            }
        };
        self.check(solution)?;
        gauge.measure(solution, &quantities, counterpart)
    }

    /// `[member][loading][input]`. One system gives all members in one pass, and its integrals stand with each.
    fn on_members(
        &self,
        gauge: &Gauge,
        bulk: Option<&Solution>,
        levels: &[f64],
        shares: &[f64],
    ) -> Result<Vec<Vec<Vec<Measured>>>> {
        let Some(solution) = bulk else {
            let one = |(&level, &share)| {
                self.on_member(gauge, None, level, Counterpart::SameShare(share), true)
            };
            return levels
                .par_iter()
                .zip(shares)
                .with_max_len(1)
                .map(one)
                .collect();
        };
        let mut quantities: Vec<Quantity> = Vec::new();
        let mut index_of = |quantity: Quantity| {
            quantities
                .iter()
                .position(|&known| known == quantity)
                .unwrap_or_else(|| {
                    quantities.push(quantity);
                    quantities.len() - 1
                })
        };
        let of_level = |&level: &f64| {
            self.inputs
                .iter()
                .map(|&input| index_of(Self::quantity(input, level, true)))
                .collect()
        };
        let indices: Vec<Vec<usize>> = levels.iter().map(of_level).collect();
        let measured = gauge.measure(solution, &quantities, Counterpart::SameLevel)?;
        let picked = |indices: &Vec<usize>| {
            measured
                .iter()
                .map(|all| indices.iter().map(|&index| all[index].clone()).collect())
                .collect()
        };
        Ok(indices.iter().map(picked).collect())
    }
}

/// The members that stand for the family.
#[derive(Clone)]
pub(super) struct Sampling {
    /// The way of each from the lowest level to the highest.
    pub shares: Vec<f64>,
    /// In an integral. They add up to 1.
    pub weights: Vec<f64>,
}

/// Tries some design values on the whole family.
pub(super) fn of_design(
    setup: &Setup,
    aim: &Aim,
    design: &[f64],
    route: Route,
    sampling: &Sampling,
) -> Result<Trial> {
    let (loadings, slope_count) = (setup.cases.len(), design.len());
    let mut readings = Readings {
        design: design.to_vec(),
        levels: Vec::new(),
        results: Vec::new(),
        loadings,
        slope_count,
    };
    for run in runs(setup, aim, design)? {
        let (gauge, bulk) = (Gauge::with_slopes(&run.setup, route), run.bulk(route)?);
        let [low, high] = run.level_range(bulk.as_ref())?;
        let level_at = |&share: &f64| Sloped {
            value: low * (1.0 - share) + high * share,
            slopes: gauge.slopes_of(|setup| {
                setup
                    .given_levels()
                    .map_or(0.0, |[low, high]| low * (1.0 - share) + high * share)
            }),
        };
        readings.levels = sampling.shares.iter().map(level_at).collect();
        let levels: Vec<f64> = readings.levels.iter().map(|level| level.value).collect();
        let members = run.on_members(&gauge, bulk.as_ref(), &levels, &sampling.shares)?;
        let range = if high > low { high - low } else { 1.0 };
        for (index, &input) in run.inputs.iter().enumerate() {
            let of_loading = |loading: usize| {
                let numbers = members.iter().map(|member| &member[loading][index].numbers);
                if !is_integral(input) || bulk.is_some() {
                    return numbers.cloned().collect();
                }
                let terms = sampling
                    .weights
                    .iter()
                    .zip(numbers)
                    .map(|(weight, numbers)| (weight * range, &numbers[0]));
                vec![vec![integral(&gauge, terms)]]
            };
            readings
                .results
                .push((input, (0..loadings).map(of_loading).collect()));
        }
    }
    readings.trial(aim, design.to_vec())
}

impl Run {
    /// The lowest and the highest level.
    pub fn level_range(&self, bulk: Option<&Solution>) -> Result<[f64; 2]> {
        bulk.map_or_else(
            || Ok(self.setup.mesher()?.levels()),
            |solution| Ok(solution.mesh().levels()),
        )
    }
}

/// Tries the member on one level. Each run comes with its [`Run::bulk`].
pub(super) fn of_member(
    aim: &Aim,
    runs: &[(Run, Option<Solution>)],
    route: Route,
    level: f64,
) -> Result<Trial> {
    let setup = &runs[0].0.setup;
    let mut readings = Readings {
        design: setup.design.iter().map(|value| value.value).collect(),
        levels: vec![Sloped {
            value: level,
            slopes: Vec::new(),
        }],
        results: Vec::new(),
        loadings: setup.cases.len(),
        slope_count: 0,
    };
    for (run, bulk) in runs {
        let measured = run.on_member(
            &Gauge::new(&run.setup, route),
            bulk.as_ref(),
            level,
            Counterpart::SameLevel,
            false,
        )?;
        for (index, &input) in run.inputs.iter().enumerate() {
            readings.results.push((
                input,
                measured
                    .iter()
                    .map(|all| vec![all[index].numbers.clone()])
                    .collect(),
            ));
        }
    }
    readings.trial(aim, vec![level])
}
