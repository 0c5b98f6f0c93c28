//! Chooses the steps along the load path, and notes where it turns or branches.
//!
//! That Newton's method converges is not enough for a step, since it may land on another branch. A step is taken only
//! if its chord lies near the tangents at both ends, and if the state stays stable.

use super::newton::{Equilibrium, Failure, Newton, Step};
use super::stride::Stride;
use crate::analysis::{Control, Findings, Nonlinear, PathPoint, Shortfall};
use crate::system::general::add_multiple;
use crate::{Result, load_factor_text};

/// How far the tangents should be from the chord of a step, under load control and along the arc. Twice that is allowed.
/// Past a snap the tangent at the end misses the chord by two thirds or more.
const BEND_BY_LOAD: f64 = 0.3;
const BEND_BY_ARC: f64 = 0.2;
/// A bifurcation is located to this share of its load.
const BIFURCATION_RESOLUTION: f64 = 1e-3;
/// A limit point is located until the path is this flat. Its load is then right to about the square of that.
const FLAT: f64 = 1e-4;
const MOST_SEARCH_STEPS: usize = 12;
/// So many steps are taken beyond those that the case asks for.
const MOST_STEPS: usize = 400;
/// A path whose load still falls at so many times the displacement of its limit point is followed no further.
const RUNAWAY: f64 = 30.0;
/// Where the main field grows so much faster than on average so far, a limit point is near.
const SOFT: f64 = 8.0;

/// A state that a step has reached.
struct Trial {
    end: Equilibrium,
    /// +1 if the load rises along the path there, and -1 if it falls.
    direction: f64,
    /// How far the tangents at the start and at the end are from the chord.
    bend: f64,
    /// The share of the change of the main field that the tangent at the end does not explain.
    miss_at_end: f64,
}

struct Path<'a, 'space> {
    newton: &'a Newton<'space>,
    settings: Nonlinear,
    here: Equilibrium,
    direction: f64,
    /// The largest size of the load factor so far.
    highest: f64,
    /// The negative pivots of a stable state. Only a form with multipliers has any.
    stable_pivots: Option<usize>,
    /// Whether the path has not yet lost its stability.
    is_watched: bool,
    /// The vectors of the states before `here`, if one member is solved.
    way: Vec<Vec<f64>>,
    findings: Findings,
}

/// A path that has ended.
pub(super) struct Followed {
    pub end: Equilibrium,
    /// The vectors of the states before that, if one member is solved.
    pub way: Vec<Vec<f64>>,
    pub findings: Findings,
    /// If it was taken over from another order, about how far its states are off, relative to their size.
    pub drift: Option<f64>,
}

/// Raises the loads from nothing, as far as it can.
pub(super) fn follow(newton: &Newton, settings: Nonlinear) -> Result<Followed> {
    let mut path = Path::new(newton, settings, newton.unloaded()?);
    if let Some(cause) = path.walk(f64::INFINITY, |_| false)? {
        path.stop_short(&cause)?;
    } else if path.findings.limit_load.is_some() && path.here.negative_pivots > path.stable_pivots {
        path.findings
            .warnings
            .push("the state at the full load is unstable".into());
    }
    path.findings.corrections = path.here.corrections.clone();
    Ok(Followed {
        end: path.here,
        way: path.way,
        findings: path.findings,
        drift: None,
    })
}

/// The first limit load past a stable state, which is `expected` to be near. `None` if the path meets anything else first.
pub(super) fn find_limit_load(
    newton: &Newton,
    settings: Nonlinear,
    start: Equilibrium,
    expected: f64,
) -> Option<f64> {
    let mut path = Path::new(newton, settings, start);
    // Below a limit point the path is about a parabola, whose top is twice as far as the tangent says.
    let first_step = 2.0 * (expected - path.here.load_factor) * path.stretch(&path.here);
    path.walk(first_step, |path| !path.is_watched).ok()?;
    path.findings
        .limit_load
        .filter(|_| path.findings.bifurcation_load.is_none())
}

impl<'a, 'space> Path<'a, 'space> {
    /// Starts from a stable state.
    fn new(newton: &'a Newton<'space>, settings: Nonlinear, here: Equilibrium) -> Self {
        let mut path = Path {
            newton,
            settings,
            stable_pivots: here.negative_pivots,
            here,
            direction: 1.0,
            highest: 0.0,
            is_watched: true,
            way: Vec::new(),
            findings: Findings::default(),
        };
        path.note();
        path
    }

    /// Steps on to the full load or until it `is_done`, or gives the likely cause for which it could not.
    fn walk(&mut self, first_step: f64, is_done: impl Fn(&Self) -> bool) -> Result<Option<String>> {
        let mut stride = Stride::new(if self.is_by_arc() {
            BEND_BY_ARC
        } else {
            BEND_BY_LOAD
        });
        stride.length = first_step;
        let mut last_failure = Failure::Diverged;
        while self.here.load_factor < 1.0 && !is_done(self) {
            if let Some(cause) = self.reason_to_stop() {
                return Ok(Some(cause));
            }
            if stride.is_exhausted(self.highest) {
                return Ok(Some(self.likely_cause(&last_failure)));
            }
            stride.limit_to(self.longest_step());
            match self.attempt(stride.length, false, stride.suspects_kink())? {
                Ok(trial) => self.consider(trial, &mut stride)?,
                Err(failure) => {
                    stride.failed();
                    last_failure = failure;
                }
            }
        }
        Ok(None)
    }

    /// Takes a step if it has stayed on the path, and sets the length of the next try.
    fn consider(&mut self, trial: Trial, stride: &mut Stride) -> Result<()> {
        let bend = if stride.suspects_kink() {
            // Only the tangent past a kink can match the chord.
            2.0 * trial.miss_at_end
        } else if self.highest == 0.0 {
            // No earlier step limits the first one, and its angles alone may hide a whole snap.
            trial.bend.max(trial.miss_at_end)
        } else {
            trial.bend
        };
        if !stride.allows(bend) || trial.end.load_factor > 1.0 {
            stride.went_too_far(bend);
            return Ok(());
        }

        // A limit point adds one negative pivot. Any other change of their number is a bifurcation.
        let turns_first = trial.direction < 0.0 && self.findings.limit_load.is_none();
        let expected_pivots = self
            .stable_pivots
            .map(|stable| stable + usize::from(turns_first));
        let branches = self.is_watched && trial.end.negative_pivots != expected_pivots;
        let resolution = BIFURCATION_RESOLUTION * self.highest.max(trial.end.load_factor);
        if branches && stride.length > resolution {
            stride.bisect();
            return Ok(());
        }
        if turns_first {
            let limit_load = self.limit_load(stride.length, &trial)?;
            if limit_load > 1.0 {
                stride.went_too_far(bend);
                return Ok(());
            }
            self.findings.limit_load = Some(limit_load);
        }
        if branches {
            self.warn_of_bifurcation((self.here.load_factor + trial.end.load_factor) / 2.0);
        }

        self.is_watched &= !branches && !turns_first;
        let left = std::mem::replace(&mut self.here, trial.end);
        if self.newton.space.domain().plane.is_some() {
            self.way.push(left.state.values);
        }
        self.direction = trial.direction;
        self.note();
        stride.succeeded(bend, self.is_watched.then_some(resolution));
        Ok(())
    }

    /// Why a path that could be followed further is not.
    fn reason_to_stop(&self) -> Option<String> {
        let path = &self.findings.path;
        if path.len() > MOST_STEPS + self.settings.steps.unwrap_or(0) {
            return Some(format!(
                "it is still under way after {} steps",
                path.len() - 1
            ));
        }
        let at_limit = path
            .windows(2)
            .find(|pair| pair[1].load_factor < pair[0].load_factor)?[1]
            .displacement;
        let runs_away =
            self.direction < 0.0 && path[path.len() - 1].displacement > RUNAWAY * at_limit;
        runs_away.then(|| "past the limit point the load keeps falling".into())
    }

    fn is_by_arc(&self) -> bool {
        self.settings.control == Control::ArcLength && self.here.moves
    }

    /// The size of the main field that counts as much as a load factor of 1.
    fn unit(&self) -> f64 {
        let main = &self.newton.main;
        let secant = main.norm(&self.here.state.values) / self.highest;
        if secant.is_normal() {
            secant
        } else {
            main.norm(&self.here.slope)
        }
    }

    /// The length of the path for each unit of the load factor, at a state.
    fn stretch(&self, at: &Equilibrium) -> f64 {
        if self.is_by_arc() {
            (self.newton.main.norm(&at.slope) / self.unit()).hypot(1.0)
        } else {
            1.0
        }
    }

    fn longest_step(&self) -> f64 {
        let asked = 1.0 / self.settings.steps.unwrap_or(1) as f64;
        let left = if self.direction > 0.0 {
            1.0 - self.here.load_factor
        } else {
            self.highest
        };
        asked.min(left) * self.stretch(&self.here)
    }

    /// Tries a step of some length. One that comes near to the full load ends exactly there.
    fn attempt(
        &self,
        length: f64,
        is_exact: bool,
        is_patient: bool,
    ) -> Result<std::result::Result<Trial, Failure>> {
        let load_change = self.direction * length / self.stretch(&self.here);
        let load_factor = self.here.load_factor + load_change;
        let step = match load_change > 0.0 && load_factor + load_change / 100.0 >= 1.0 {
            true => Step {
                load_factor: 1.0,
                unit: None,
                is_exact: true,
                is_patient,
            },
            false => Step {
                load_factor,
                unit: self.is_by_arc().then(|| self.unit()),
                is_exact,
                is_patient,
            },
        };
        Ok(self
            .newton
            .step(&self.here, step)?
            .map(|end| self.judge(end)))
    }

    fn judge(&self, end: Equilibrium) -> Trial {
        if !end.moves || !self.here.moves {
            return Trial {
                end,
                direction: self.direction,
                bend: 0.0,
                miss_at_end: 0.0,
            };
        }
        let (main, load_change) = (&self.newton.main, end.load_factor - self.here.load_factor);
        let mut chord = end.state.values.clone();
        add_multiple(&mut chord, -1.0, &self.here.state.values);
        let [miss_at_start, miss_at_end] = [&self.here, &end].map(|at| {
            let mut miss = chord.clone();
            add_multiple(&mut miss, -load_change, &at.slope);
            main.norm(&miss) / main.norm(&chord)
        });
        if !self.is_by_arc() {
            return Trial {
                end,
                direction: 1.0,
                bend: miss_at_start.max(miss_at_end),
                miss_at_end,
            };
        }
        let (unit, length) = (
            self.unit(),
            (main.norm(&chord) / self.unit()).hypot(load_change),
        );
        let cosine = |at: &Equilibrium| {
            (main.dot(&chord, &at.slope) / (unit * unit) + load_change)
                / (length * self.stretch(at))
        };
        let direction = cosine(&end).signum();
        let least_cosine = (self.direction * cosine(&self.here)).min(direction * cosine(&end));
        Trial {
            end,
            direction,
            bend: least_cosine.min(1.0).acos(),
            miss_at_end,
        }
    }

    /// The highest load factor between here and a state past a limit point, by false position on the path's incline.
    fn limit_load(&self, length: f64, past: &Trial) -> Result<f64> {
        let mut lengths = [0.0, length];
        let mut inclines = [
            1.0 / self.stretch(&self.here),
            -1.0 / self.stretch(&past.end),
        ];
        let mut highest = self.here.load_factor.max(past.end.load_factor);
        for _ in 0..MOST_SEARCH_STEPS {
            let between =
                lengths[0] + (lengths[1] - lengths[0]) * inclines[0] / (inclines[0] - inclines[1]);
            let Ok(trial) = self.attempt(between, true, false)? else {
                break;
            };
            let incline = trial.direction / self.stretch(&trial.end);
            highest = highest.max(trial.end.load_factor);
            if incline.abs() < FLAT {
                break;
            }
            let side = usize::from(incline < 0.0);
            (lengths[side], inclines[side]) = (between, incline);
        }
        Ok(highest)
    }

    fn note(&mut self) {
        let (load_factor, displacement) = (
            self.here.load_factor,
            self.newton.main.largest(&self.here.state.values),
        );
        self.highest = self.highest.max(load_factor.abs());
        self.findings.path.push(PathPoint {
            load_factor,
            displacement,
        });
    }

    fn warn_of_bifurcation(&mut self, load_factor: f64) {
        self.findings.bifurcation_load = Some(load_factor);
        self.findings.warnings.push(format!(
            "the path has a bifurcation at a load factor of about {}, where it buckles into another shape. All later states, and any limit load, are unstable and will not be reached. Give `analysis.imperfection` to follow the buckled shape",
            load_factor_text(load_factor)
        ));
    }

    fn likely_cause(&self, failure: &Failure) -> String {
        let is_soft = self.newton.main.norm(&self.here.slope) > SOFT * self.unit();
        match failure {
            _ if is_soft && self.settings.control == Control::Load => {
                "the stiffness vanishes there, so it is most likely a limit point, at which the structure snaps through or collapses. `analysis.control = \"arc-length\"` follows the path through it".into()
            }
            Failure::Broke(error) => format!("just past it, {error}"),
            Failure::Diverged if self.here.negative_pivots > self.stable_pivots => "the state there is unstable, and several branches meet".into(),
            Failure::Diverged => "Newton's method does not converge past it, however short the step. The strains may be large, the mesh too coarse for the deformed shape, or the form not smooth".into(),
        }
    }

    /// Ends at the last good state, which is then wanted to full accuracy.
    fn stop_short(&mut self, cause: &str) -> Result<()> {
        let unit = self.here.moves.then(|| self.unit());
        let polish = Step {
            load_factor: self.here.load_factor,
            unit,
            is_exact: true,
            is_patient: true,
        };
        if let Ok(polished) = self.newton.step(&self.here, polish)? {
            self.here = polished;
        }
        let load_factor = self.here.load_factor;
        self.findings.shortfall = Some(Shortfall {
            load_factor,
            is_failure: self.findings.limit_load.is_none(),
        });
        self.findings.warnings.push(format!(
            "the path ends at a load factor of {}, short of the full load, and the results are those of that state: {cause}",
            load_factor_text(load_factor)
        ));
        Ok(())
    }
}
