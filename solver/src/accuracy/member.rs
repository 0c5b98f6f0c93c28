//! Solves one member on a mesh of its own, and refines that until a goal is met.

use super::compare::{Judged, ProbeReading};
use super::ladder::{Ladder, Totals};
use super::narrow::is_gross;
use super::orders::{Meshed, describe};
use super::route::Route;
use super::steps::{MOST_NODES, most_nodes, next_step, node_count};
use super::verdict::{History, Verdict};
use super::{Doubt, Goal, Obstacle, Singularity};
use crate::mesh::MemberMesh;
use crate::{
    Analysis, Effort, ErrorIntegrals, Exact, Findings, Function, Member, MemberMesher, Mesh,
    Problem, Result, Settings, Solution,
};
use bulktrace_elements::{MAX_ORDER, Point};
use rayon::prelude::*;

/// The order of most solves, of a shell's first one, and of those for goals below `STRICT`. High orders on few cells
/// reach a goal soonest.
const USUAL_ORDER: usize = 8;
const FIRST_SHELL_ORDER: usize = 6;
pub(super) const STRICT_ORDER: usize = 10;
const STRICT: f64 = 1e-6;
/// The load at which a path ends early is known no better than this.
const SHORT_PATH: f64 = 1e-3;
/// The search for a narrow load ends at so many, as its last pass may quadruple them.
const NARROW_NODES: usize = MOST_NODES / 6;
/// A solve with no more nodes than this takes some hundredths of a second.
const SMALL_NODES: usize = 3000;
const LOWEST_ORDER: usize = 4;

/// How members are meshed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plan {
    /// The order. A refinement starts from it or from a higher one.
    pub order: Option<usize>,
    /// The cells along a block, if the user gave them.
    pub cells: Option<usize>,
    /// Whether errors are estimated. A refinement always estimates them.
    pub estimates: bool,
}

/// A family of members that do not act on each other.
pub struct Family<'a> {
    /// Meshes its members.
    pub mesher: &'a MemberMesher,
    /// Poses its problem on a mesh.
    pub pose: &'a (dyn Fn(Mesh) -> Result<Problem> + Sync),
    /// The coefficients and prescribed values of that problem.
    pub functions: Vec<Function>,
    /// How each mesh is solved.
    pub settings: Settings,
    /// How each member is meshed.
    pub plan: Plan,
}

/// What is wanted of one member.
#[derive(Clone, Default)]
pub struct Request<'a> {
    /// Its level.
    pub level: f64,
    /// Without any, the member is solved once.
    pub goal: Goal,
    /// Whether the errors of its outputs are wanted. Probes need them.
    pub is_judged: bool,
    /// The outputs that need not meet the goal.
    pub ignored_outputs: Vec<usize>,
    /// Whether its largest values are wanted, and whether its surface with the results on it is kept.
    pub is_reported: bool,
    /// See `is_reported`.
    pub keeps_surface: bool,
    /// Points on it.
    pub probes: Vec<Point>,
    /// What to measure its true errors against.
    pub exact: Option<&'a Exact>,
    /// The way that a neighbour took to the same goal, which may spare it the first rounds.
    pub guide: Option<&'a Route>,
}

/// The results of one load case on one member.
#[derive(Default)]
pub struct Reading {
    /// Per unit of level.
    pub totals: Totals,
    /// If it was to be reported.
    pub member: Option<Member>,
    /// If it was to be judged, and errors are estimated.
    pub judged: Option<Judged>,
    /// What the analysis found.
    pub findings: Findings,
    /// As they were requested.
    pub probes: Vec<ProbeReading>,
}

/// One solved member.
#[derive(Default)]
pub struct MemberOutcome {
    /// By load case.
    pub readings: Vec<Reading>,
    /// The order of its last mesh.
    pub order: usize,
    /// The number of cells of that.
    pub cells: usize,
    /// The size of the last solve, and the time of all.
    pub effort: Effort,
    /// The number of meshes that it took.
    pub rounds: usize,
    /// How its mesh was refined.
    pub route: Route,
    /// Why it fell short of its goal, if it did.
    pub obstacle: Option<Obstacle>,
    /// The rigid motions that nothing held and that were taken out, in words.
    pub removed_motions: Option<String>,
    /// Its last solve, if the settings keep states.
    pub solution: Option<Solution>,
    /// The points away from which it was judged.
    pub singularities: Vec<Singularity>,
    /// If an exact solution was given.
    pub error_integrals: Option<ErrorIntegrals>,
}

impl Family<'_> {
    pub(super) fn jumps(&self) -> Vec<Function> {
        let mut jumps: Vec<Function> = Vec::new();
        // Load cases share their material, and often more.
        for (index, function) in self
            .functions
            .iter()
            .enumerate()
            .filter(|(_, function)| !function.is_smooth())
        {
            if self.functions[..index]
                .iter()
                .all(|earlier| earlier.key() != function.key())
            {
                jumps.extend(function.switches());
            }
        }
        jumps
    }

    /// Solves a member to its goal, or as near as it gets.
    pub fn member(&self, request: &Request) -> Result<MemberOutcome> {
        let goals = [request.goal.energy, request.goal.results];
        let Some(strictest) = goals.into_iter().flatten().reduce(f64::min) else {
            return self.member_as_meshed(request);
        };
        let mut mesh = self
            .mesher
            .member(request.level, self.plan.cells, &self.jumps())?;
        let at_least = |order: usize| order.max(self.plan.order.unwrap_or(0));
        let last_order = at_least(if strictest < STRICT {
            STRICT_ORDER
        } else {
            USUAL_ORDER
        });
        let mut order = at_least(if mesh.is_beam() {
            USUAL_ORDER
        } else {
            FIRST_SHELL_ORDER
        });
        // A mesh that is fine to start with leaves no room for the highest orders.
        while order > LOWEST_ORDER.max(at_least(0)) && node_count(&mesh, order) > MOST_NODES {
            order -= 1;
        }
        let freedoms = self.examine(&mesh, order)?;
        let (mut history, mut route) = (History::default(), Route::default());
        if let Some(guide) = request.guide
            && let Some(refined) = guide.follow(&mesh)
            && node_count(&refined, guide.order) <= MOST_NODES
        {
            (mesh, order, route) = (refined, guide.order, guide.clone());
            history.rounds_for_reactions = guide.rounds_for_reactions;
        }
        let solve = |mesh: &MemberMesh, orders: &[usize], known: Option<&Solution>| {
            let freedoms = &freedoms[..];
            self.solve_orders(
                Meshed {
                    mesh,
                    freedoms,
                    request,
                },
                orders,
                known,
            )
        };
        let (mut solutions, mut effort) = solve(&mesh, &falling_from(order), None)?;
        let mut has_sought_narrow = false;
        loop {
            let ladder = Ladder::new(&solutions[0], &solutions[1..], mesh.follows_jumps())?;
            if !has_sought_narrow && is_gross(&ladder.unseen) {
                has_sought_narrow = true;
                let most_cells = NARROW_NODES * mesh.cell_count() / node_count(&mesh, order);
                self.resolve_coefficients(&mut mesh, order, most_cells)?;
                (solutions, effort) = solve(&mesh, &falling_from(order), None)?;
                continue;
            }
            let verdict = history.judge(&ladder, request)?;
            let mut obstacle = None;
            // Where a path ends early, only the load that it reached can be made more accurate.
            if verdict.excess > 1.0
                && effort.troubles.falls_short()
                && ladder.worst_finding() <= strictest.max(SHORT_PATH)
            {
                obstacle = Some(Obstacle::ShortPath);
            } else if verdict.excess > 1.0 {
                let most_nodes = most_nodes(&mesh, self.settings.analysis, &effort);
                let (refinement, next_order) =
                    next_step(&mesh, order, last_order, most_nodes, &verdict);
                route.refine(&mut mesh, &refinement);
                // On the same cells, the solves so far are those that the next order is compared with.
                let is_transient = matches!(self.settings.analysis, Analysis::Transient(_));
                let keeps_solutions = refinement.is_empty()
                    && falling_from(next_order)[1..] == falling_from(order)[..2]
                    && freedoms.is_empty()
                    && !is_transient;
                let is_unchanged = refinement.is_empty() && next_order == order;
                order = next_order;
                let orders = &falling_from(order)[..if keeps_solutions { 1 } else { 3 }];
                let next_round = if node_count(&mesh, order) > most_nodes {
                    Err(Obstacle::TooLarge)
                } else if is_unchanged || history.has_stalled() {
                    Err(Obstacle::Stalled)
                } else {
                    let solved = solve(&mesh, orders, keeps_solutions.then(|| &solutions[0]));
                    solved.map_err(|error| Obstacle::Failed(error.to_string()))
                };
                match next_round {
                    Ok((mut next, own)) => {
                        if keeps_solutions {
                            next.extend(solutions.into_iter().take(2));
                        }
                        let earlier = Effort {
                            seconds: effort.seconds,
                            ..Effort::default()
                        };
                        (solutions, effort) = (next, own);
                        effort.add(&earlier);
                        continue;
                    }
                    Err(reason) => obstacle = Some(reason),
                }
            }
            let mut outcome = read(&solutions[0], Some((&ladder, verdict)), request)?;
            outcome.bound_probes(request, &history.singularities);
            outcome.removed_motions = describe(&freedoms);
            let obstacle = obstacle.or(ladder.outruns_steps().then_some(Obstacle::Sudden));
            let rounds = history.excesses.len();
            outcome.solution = self.kept(solutions);
            route.order = order;
            route.rounds_for_reactions = history.rounds_for_reactions;
            return Ok(MemberOutcome {
                effort,
                rounds,
                route,
                obstacle,
                singularities: history.singularities,
                ..outcome
            });
        }
    }

    /// Solves a member once, on the mesh that the user asked for.
    fn member_as_meshed(&self, request: &Request) -> Result<MemberOutcome> {
        let mesh = self.mesher.member(request.level, self.plan.cells, &[])?;
        let order = self.plan.order.unwrap_or(USUAL_ORDER);
        let orders = match order {
            _ if !self.plan.estimates => vec![order],
            ..=2 => vec![order, order + 2],
            _ => vec![order, order - 1, order - 2],
        };
        let freedoms = self.examine(&mesh, order)?;
        let meshed = Meshed {
            mesh: &mesh,
            freedoms: &freedoms,
            request,
        };
        let solve = |orders: &[usize]| -> Result<_> {
            let (solutions, effort) = self.solve_orders(meshed, orders, None)?;
            let outcome = MemberOutcome::of(&solutions[0], &solutions[1..], request)?;
            Ok((solutions, effort, outcome))
        };
        // A lower order shows its own error. So before that causes a warning, a small member asks a higher one.
        let is_small = node_count(&mesh, order + 2) <= SMALL_NODES && order + 2 <= MAX_ORDER;
        let may_ask_higher = is_small && orders.len() == 3;
        let (solutions, mut effort, mut outcome) = match solve(&orders) {
            Err(_) if may_ask_higher => solve(&[order, order + 2])?,
            solved => solved?,
        };
        let has_higher = solutions.get(1).is_some_and(|own| own.mesh().order > order);
        if may_ask_higher && !has_higher && outcome.is_doubtful() {
            let (higher, own) = self.solve_orders(meshed, &[order + 2], Some(&solutions[0]))?;
            effort.add(&Effort {
                seconds: own.seconds,
                ..Effort::default()
            });
            outcome = outcome.compared_with(&solutions[0], &higher, request)?;
        }
        let removed_motions = describe(&freedoms);
        Ok(MemberOutcome {
            effort,
            removed_motions,
            solution: self.kept(solutions),
            ..outcome
        })
    }

    /// The solution of the highest order, if it is wanted.
    fn kept(&self, solutions: Vec<Solution>) -> Option<Solution> {
        solutions
            .into_iter()
            .next()
            .filter(|_| self.settings.keeps_states)
    }
}

/// An order, and the two that it is compared with.
fn falling_from(order: usize) -> [usize; 3] {
    if order >= FIRST_SHELL_ORDER {
        [order, order - 2, order - 4]
    } else {
        [order, order - 1, order - 2]
    }
}

impl MemberOutcome {
    /// Whether any of its errors would earn a warning.
    fn is_doubtful(&self) -> bool {
        self.readings.iter().any(|reading| {
            let mut doubts = vec![
                reading.totals.energy_doubt(),
                reading.totals.reaction_doubt(),
            ];
            if let Some(judged) = &reading.judged {
                doubts.push(judged.reactions);
                doubts.extend(&judged.outputs);
                doubts.extend(judged.findings.iter().map(|&(_, doubt)| doubt));
            }
            for probe in &reading.probes {
                doubts.extend(probe.doubts.iter().chain(&probe.history_doubt));
            }
            doubts
                .iter()
                .any(|doubt| doubt.error > Doubt::WORTH_A_WARNING)
        })
    }
    /// The error at a probe is no more than that on the whole member, unless that was judged away from the probe.
    fn bound_probes(&mut self, request: &Request, singularities: &[Singularity]) {
        for reading in &mut self.readings {
            let Some(judged) = &reading.judged else {
                continue;
            };
            for (probe, &point) in reading.probes.iter_mut().zip(&request.probes) {
                let near = singularities
                    .iter()
                    .filter(|own| own.distance(point) < own.radius);
                probe.singular_outputs = near.map(|own| own.output).collect();
                for (output, (doubt, whole)) in
                    probe.doubts.iter_mut().zip(&judged.outputs).enumerate()
                {
                    if !probe.singular_outputs.contains(&output) {
                        doubt.error = doubt.error.min(whole.error);
                    }
                }
            }
        }
    }

    /// Reads a member that has been solved on a plane, with an estimate if there are `others` to compare it with.
    pub fn of(solution: &Solution, others: &[Solution], request: &Request) -> Result<Self> {
        if others.is_empty() {
            return read(solution, None, request);
        }
        let ladder = Ladder::new(solution, others, false)?;
        read(
            solution,
            Some((&ladder, without_goal(&ladder, request)?)),
            request,
        )
    }

    /// The same results, with the errors that other solutions show.
    fn compared_with(
        self,
        solution: &Solution,
        others: &[Solution],
        request: &Request,
    ) -> Result<Self> {
        let ladder = Ladder::new(solution, others, false)?;
        let verdict = without_goal(&ladder, request)?;
        let errors_only = Request {
            is_reported: false,
            ..request.clone()
        };
        let mut outcome = read(solution, Some((&ladder, verdict)), &errors_only)?;
        for (reading, earlier) in outcome.readings.iter_mut().zip(self.readings) {
            reading.member = earlier.member;
        }
        Ok(outcome)
    }
}

/// The errors of a mesh that is not to be refined.
fn without_goal(ladder: &Ladder, request: &Request) -> Result<Verdict> {
    let request = Request {
        goal: Goal::default(),
        ..request.clone()
    };
    History::default().judge(ladder, &request)
}

fn read(
    solution: &Solution,
    estimate: Option<(&Ladder, Verdict)>,
    request: &Request,
) -> Result<MemberOutcome> {
    let places: Vec<Vec<(usize, Point)>> = request
        .probes
        .par_iter()
        .map(|&probe| solution.nearest(probe))
        .collect();
    let mut readings = Vec::new();
    for loading in 0..solution.load_case_count() {
        let member = request
            .is_reported
            .then(|| solution.member(loading, request.level, request.keeps_surface))
            .transpose()?;
        let judged = estimate
            .as_ref()
            .and_then(|(_, verdict)| verdict.judged.get(loading))
            .cloned();
        let judged = judged
            .zip(estimate.as_ref())
            .map(|(judged, (ladder, _))| ladder.with_steps(loading, judged));
        let probe = |places: &Vec<(usize, Point)>| match (&estimate, &judged) {
            (Some((ladder, _)), Some(judged)) => ladder.probe(loading, places, judged),
            _ => Ok(ProbeReading {
                entries: solution.probe(loading, places)?,
                ..ProbeReading::default()
            }),
        };
        let mut probes: Vec<ProbeReading> = places.iter().map(probe).collect::<Result<_>>()?;
        for ((probe, places), &point) in probes.iter_mut().zip(&places).zip(&request.probes) {
            probe.miss = solution.domain.miss(point, places[0]);
        }
        if let Some(history) = &solution.findings(loading).history {
            probes
                .iter_mut()
                .enumerate()
                .for_each(|(index, probe)| probe.history = history.of_probe(index));
        }
        let totals = match &estimate {
            Some((_, verdict)) => verdict.totals[loading].clone(),
            None => Totals::of(solution, loading)?,
        };
        readings.push(Reading {
            totals,
            member,
            judged,
            probes,
            findings: solution.findings(loading).clone(),
        });
    }
    Ok(MemberOutcome {
        readings,
        order: solution.mesh().order,
        cells: solution.domain.cells().len(),
        rounds: 1,
        error_integrals: request
            .exact
            .map(|exact| solution.error_integrals(exact))
            .transpose()?,
        ..MemberOutcome::default()
    })
}
