//! Checks a problem, divides it into parts, solves them and joins the results.

use crate::analysis::{self, Analysis, Troubles};
use crate::mesh::{Layer, Plane};
use crate::problem::Domain;
use crate::results::Solution;
use crate::system::{Part, Patterns, Solved};
use crate::{Context, Error, Problem, Ranks, Result, checks};
use bulktrace_codegen::description::Instructions;
use bulktrace_elements::gauss;
use bulktrace_elements::layout::Across;
use rayon::prelude::*;
use std::sync::OnceLock;
use std::time::Instant;

/// How a mesh of a whole family is divided into systems of equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// One system for the whole domain.
    Bulk,
    /// One system for each Gauss level of each layer.
    Levels,
    /// `Levels` where that is valid.
    #[default]
    Auto,
}

/// Of the factor. Residuals are always in double precision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// Always double.
    Double,
    /// Single, but double if the residual does not settle with that, or if a motion is prescribed.
    Mixed,
    /// `Mixed` where that promises to be faster.
    #[default]
    Auto,
}

/// How one mesh is solved.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// What is asked of the problem.
    pub analysis: Analysis,
    /// How the family is divided into systems.
    pub method: Method,
    /// That of the factor.
    pub precision: Precision,
    /// The degree across a layer when solving by levels, if it is not the order of the mesh.
    pub level_order: Option<usize>,
    /// Whether fields take the orders that the form declares for simplices.
    pub reduced_order: bool,
    /// Which vector instructions the kernels may use.
    pub instructions: Instructions,
    /// Whether the same problem has passed the checks on another mesh.
    pub is_checked: bool,
    /// Whether a solution keeps all unknowns of its states and modes, as sensitivities need.
    pub keeps_states: bool,
}

/// Wall-clock times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    /// Measuring the cells and checking the problem.
    pub check: f64,
    /// Numbering, the sparsity pattern, the kernels, condensation, the scatter and the loads.
    pub assemble: f64,
    /// Ordering, allocating the factor, and factorising.
    pub solve: f64,
    /// Substitution, the broken fields and the residual.
    pub recover: f64,
}

/// What one or several solves took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// The equations of all condensed systems together.
    pub unknowns: usize,
    /// The entries of all factors.
    pub factor_entries: f64,
    /// The operations of all factorisations.
    pub factor_work: f64,
    /// Whether any factor was in single precision.
    pub single: bool,
    /// The relative error in the energy norm that is left in the solved systems.
    pub residual: f64,
    /// How many tangents were factorised along their load paths.
    pub tangent_factors: usize,
    /// What befell their load paths.
    pub troubles: Troubles,
    /// The time of each stage.
    pub seconds: Seconds,
}

impl Effort {
    /// Adds another solve's.
    pub fn add(&mut self, other: &Effort) {
        self.unknowns += other.unknowns;
        self.factor_entries += other.factor_entries;
        self.factor_work += other.factor_work;
        self.single |= other.single;
        self.tangent_factors += other.tangent_factors;
        self.troubles.add(other.troubles);
        self.residual = self.residual.hypot(other.residual);
        self.seconds.check += other.seconds.check;
        self.seconds.assemble += other.seconds.assemble;
        self.seconds.solve += other.seconds.solve;
        self.seconds.recover += other.seconds.recover;
    }

    /// Adds those of the other ranks, bar their times.
    fn join(&mut self, ranks: &dyn Ranks) {
        let mut sums = [
            self.unknowns as f64,
            self.factor_entries,
            self.factor_work,
            f64::from(self.single),
            self.residual.powi(2),
        ];
        ranks.sum(&mut sums);
        let [unknowns, factor_entries, factor_work, single, square] = sums;
        let (unknowns, single, residual) = (unknowns as usize, single > 0.0, square.sqrt());
        self.troubles.join(ranks);
        *self = Effort {
            unknowns,
            factor_entries,
            factor_work,
            single,
            residual,
            ..*self
        };
    }
}

impl Seconds {
    /// Scales stages that overlapped on several threads, so that together they take this long.
    pub fn fit_into(&mut self, wall_clock: f64) {
        let stages = [
            &mut self.check,
            &mut self.assemble,
            &mut self.solve,
            &mut self.recover,
        ];
        let total = stages
            .iter()
            .map(|stage| **stage)
            .sum::<f64>()
            .max(f64::MIN_POSITIVE);
        stages
            .into_iter()
            .for_each(|stage| *stage *= wall_clock / total);
    }
}

/// A solve on one mesh.
pub struct Outcome {
    /// The fields.
    pub solution: Solution,
    /// Never `Auto`.
    pub method: Method,
    /// What it took.
    pub effort: Effort,
    /// What the checks found doubtful.
    pub warnings: Vec<String>,
}

/// A residual above this means that rounding limits the accuracy.
pub(crate) const BADLY_CONDITIONED: f64 = 1e-7;

fn layers(domain: &Domain, settings: &Settings) -> Result<Option<Vec<Layer>>> {
    if settings.analysis.has_imperfection() && !domain.form.couples_levels {
        let message = "gives each member a shape of its own, so each needs a mesh of its own; leave out `mesh.file`, `mesh.skew`, simplices and `solver.method = \"bulk\"`";
        return Err(Error::at("analysis.imperfection", message));
    }
    // The members of a family have a continuous spectrum, so modes belong to single members.
    let needs_members = settings.analysis.has_modes() && !domain.form.couples_levels;
    let layers = match settings.method {
        Method::Bulk if needs_members => {
            let message = "modes belong to single members, which a bulk solve does not give; leave this key out";
            return Err(Error::at("solver.method", message));
        }
        Method::Bulk => return Ok(None),
        _ if domain.form.couples_levels => Err(format!(
            "the form `{}` couples the levels, as it differentiates across them",
            domain.form.name
        )),
        _ => domain.mesh().layers(),
    };
    match layers {
        Err(reason) if settings.method == Method::Levels => Err(Error::at(
            "solver.method",
            format!("cannot solve level by level: {reason}"),
        )),
        Err(reason) if needs_members => Err(Error::at(
            "mesh",
            format!(
                "modes belong to single members, which only a mesh that follows the levels gives, but {reason}"
            ),
        )),
        layers => Ok(layers.ok()),
    }
}

/// Solves the one member that lies on a plane of the mesh. Its energy and its reactions are per unit of level.
pub fn solve_member(problem: Problem, plane: Plane, settings: &Settings) -> Result<Outcome> {
    solve_guided(problem, plane, settings, None)
}

/// The same, given the member's solution on the same cells at another order.
pub(crate) fn solve_guided(
    problem: Problem,
    plane: Plane,
    settings: &Settings,
    guide: Option<&Solution>,
) -> Result<Outcome> {
    let started = Instant::now();
    let across = Across::Level(plane.at, problem.mesh.rise(&plane).recip());
    let domain = Domain::new(problem, Some(plane))?;
    let warnings = checks::run(&domain, settings)?;
    let check = started.elapsed().as_secs_f64();
    let (cells, elements) = (domain.cells(), domain.elements(settings, across));
    let part = Part {
        cells: &cells,
        elements: &elements,
        unknowns: &OnceLock::new(),
        is_pinned: true,
        guide,
    };
    let Solved {
        responses,
        mut effort,
    } = analysis::run(
        &domain,
        &part,
        &Patterns::default(),
        settings,
        Context::ALONE,
    )?;
    effort.seconds.check = check;
    let mut solution = Solution::new(elements, domain);
    solution.take_in(&cells, 0, &responses, 1.0);
    solution.take_findings(&cells, &responses, settings);
    Ok(Outcome {
        solution,
        method: Method::Levels,
        effort,
        warnings,
    })
}

/// Solves all members that the mesh holds.
pub fn solve(problem: Problem, settings: &Settings, context: Context) -> Result<Outcome> {
    let started = Instant::now();
    context.progress.begin("checking", 0);
    let checked = Domain::new(problem, None).and_then(|domain| {
        Ok((
            layers(&domain, settings)?,
            checks::run(&domain, settings)?,
            domain,
        ))
    });
    let (layers, mut warnings, domain) = context.ranks.agree(checked)?;
    let (check, level_order) = (
        started.elapsed().as_secs_f64(),
        settings.level_order.unwrap_or(domain.mesh().order),
    );
    let all: Vec<usize> = (0..domain.mesh().cells.len()).collect();
    let (method, across, parts) = match &layers {
        Some(layers) => (
            Method::Levels,
            Across::Gauss(level_order),
            by_levels(&domain, settings, layers, level_order, context)?,
        ),
        None => {
            if level_order != domain.mesh().order {
                warnings.push(
                    "`mesh.level_order` has no effect on a bulk solve, which has one order in all directions".into(),
                );
            }
            let part = Part {
                cells: &all,
                elements: &domain.elements(settings, Across::Full),
                unknowns: &OnceLock::new(),
                is_pinned: true,
                guide: None,
            };
            (
                Method::Bulk,
                Across::Full,
                vec![(
                    &all[..],
                    0,
                    analysis::run(&domain, &part, &Patterns::default(), settings, context)?,
                )],
            )
        }
    };
    let busy = started.elapsed().as_secs_f64() - check;

    let mut solution = Solution::new(domain.elements(settings, across), domain);
    // Every rank has the totals of a shared part, so they count once.
    let share = if method == Method::Bulk {
        f64::from(context.ranks.rank() == 0)
    } else {
        1.0
    };
    let mut effort = Effort::default();
    for (cells, level, solved) in &parts {
        let only_times = Effort {
            seconds: solved.effort.seconds,
            ..Effort::default()
        };
        effort.add(if share > 0.0 {
            &solved.effort
        } else {
            &only_times
        });
        solution.take_in(cells, *level, &solved.responses, share);
        if method == Method::Bulk {
            solution.take_findings(cells, &solved.responses, settings);
        }
    }
    solution.join(context.ranks);
    effort.join(context.ranks);
    effort.seconds.fit_into(busy);
    effort.seconds.check = check;
    if !settings.is_checked {
        warnings.extend(solution.doubt_across_levels());
    }
    if effort.residual > BADLY_CONDITIONED {
        warnings.push(format!("rounding leaves a relative residual of {:.1e}; the system is badly conditioned, so a finer mesh will not help", effort.residual));
    }
    Ok(Outcome {
        solution,
        method,
        effort,
        warnings,
    })
}

/// Solves this rank's share of the Gauss levels. With each come its cells and its number within the layer.
fn by_levels<'a>(
    domain: &Domain,
    settings: &Settings,
    layers: &'a [Layer],
    order: usize,
    context: Context,
) -> Result<Vec<(&'a [usize], usize, Solved)>> {
    let settings = &Settings {
        analysis: settings.analysis.for_state_alone(),
        ..*settings
    };
    let (points, weights) = gauss(order + 1);
    let middle = domain.elements(settings, Across::Level(0.5, 1.0));
    let elements: Vec<_> = points
        .into_iter()
        .zip(weights)
        .map(|(at, weight)| middle.on_level(at, weight))
        .collect();
    let levels = (0..layers.len()).flat_map(|layer| (0..=order).map(move |level| (layer, level)));
    let own: Vec<(usize, usize)> = levels
        .skip(context.ranks.rank())
        .step_by(context.ranks.count())
        .collect();
    context.progress.begin("solving levels", own.len());
    let (patterns, unknowns) = (
        Patterns::default(),
        Vec::from_iter(layers.iter().map(|_| OnceLock::new())),
    );
    let solve = |&(layer, level): &(usize, usize)| {
        let part = Part {
            cells: &layers[layer],
            elements: &elements[level],
            unknowns: &unknowns[layer],
            is_pinned: true,
            guide: None,
        };
        let solved = analysis::run(domain, &part, &patterns, settings, Context::ALONE)?;
        context.progress.advance(1);
        Ok((&layers[layer][..], level, solved))
    };
    let solved: Vec<Result<_>> = own.par_iter().with_max_len(1).map(solve).collect();
    context.ranks.agree(solved.into_iter().collect())
}
