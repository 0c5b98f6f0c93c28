//! Builds and solves the system of one part: the whole bulk, or one level.

mod assemble;
mod condensed;
mod constraints;
mod forces;
pub(crate) mod general;
mod iterate;
pub(crate) mod pencil;
mod substitute;
mod sweep;
mod tangent;
mod terms;
mod unknowns;

use crate::checks::memory;
use crate::linear::{Factorise, GroupGraph, Lists, Pages, Pattern, Real};
use crate::problem::{Domain, Elements};
use crate::{Context, Effort, Error, Export, Findings, Precision, Ranks, Result, Seconds};
use assemble::Extras;
use bulktrace_codegen::description::Algebra;
use bulktrace_kernels::{Element, NOWHERE};
use constraints::Constraints;
pub(crate) use iterate::State;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;
use unknowns::Unknowns;

/// Single precision halves the factorisation, and adds a few passes over the factor for each load case. From so many
/// operations an entry on, that is a gain.
const WORK_AN_ENTRY: f64 = 800.0;

/// On a very fine mesh, rounding can outweigh the stiffness of the softest motions and spoil the factor. The diagonal is
/// then raised by these shares in turn, and the iteration makes up for it.
const DIAGONAL_BOOSTS: [f64; 3] = [1e-14, 1e-12, 1e-10];

/// One way to factorise.
struct Attempt<'a, T> {
    factorise: Factorise<'a, T>,
    export: Option<Export<'a, T>>,
    /// The share by which the diagonal is raised.
    boost: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub cells: &'a [usize],
    pub elements: &'a Elements,
    /// The levels of a layer share these.
    pub unknowns: &'a OnceLock<Unknowns>,
    /// Whether the pins hold, which stand in for supports on a free member.
    pub is_pinned: bool,
    /// The same member on the same cells at another order, from which an iteration may start.
    pub guide: Option<&'a crate::Solution>,
}

/// One load case on one part.
#[derive(Default, Clone)]
pub(crate) struct Response {
    /// The unknowns of each of this rank's cells, with its position in the part.
    pub cells: Vec<(usize, Vec<f64>)>,
    /// Laid out as [`Domain::no_reactions`], and summed over the ranks.
    pub reactions: Vec<f64>,
    /// The energy norm of the error that the residual shows, relative to that of the solution.
    pub residual: f64,
    /// What the analysis found besides this state.
    pub findings: Findings,
    /// The modes, or the states that are kept of a motion. Each is laid out as `cells`.
    pub shapes: Vec<Vec<(usize, Vec<f64>)>>,
    /// Its load path, if that can guide other orders.
    pub trail: Option<Arc<crate::analysis::Trail>>,
}

pub(crate) struct Solved {
    pub responses: Vec<Response>,
    pub effort: Effort,
}

/// The patterns met so far. Levels with the same one share its ordering and its symbolic factorisation.
#[derive(Default)]
pub(crate) struct Patterns(Mutex<Vec<(GroupGraph, Arc<Pattern>)>>);

struct System<'a> {
    domain: &'a Domain,
    part: &'a Part<'a>,
    /// The positions in the part of this rank's cells.
    own: Vec<usize>,
    unknowns: &'a Unknowns,
    constraints: Constraints,
    pattern: Arc<Pattern>,
    /// For each unknown; `NOWHERE` if it is held or inside a cell.
    equations: Vec<u32>,
    /// For each unknown, whether its node is partly held, and so measured along its free directions.
    is_turned: Vec<bool>,
    /// The runs of `own` that threads take on.
    stretches: Vec<Range<usize>>,
}

/// Adds the time since the last lap to `total`.
fn lap(clock: &mut Instant, total: &mut f64) {
    *total += std::mem::replace(clock, Instant::now())
        .elapsed()
        .as_secs_f64();
}

/// Solves for every load case, in the way that the kind of the form's equations asks for.
pub(crate) fn solve(
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    precision: Precision,
    context: Context,
) -> Result<Solved> {
    match domain.form.algebra {
        Algebra::Definite => solve_definite(domain, part, patterns, precision, context),
        Algebra::PerhapsDefinite => solve_definite(domain, part, patterns, precision, context)
            .or_else(|error| general::solve(domain, part, patterns, context).map_err(|_| error)),
        Algebra::Indefinite | Algebra::Unsymmetric => {
            general::solve(domain, part, patterns, context)
        }
        Algebra::Nonlinear => {
            let message = format!(
                "must be \"nonlinear\", as the form `{}` is not linear in its fields",
                domain.form.name
            );
            Err(Error::at("analysis.type", message))
        }
    }
}

fn solve_definite(
    domain: &Domain,
    part: &Part,
    patterns: &Patterns,
    precision: Precision,
    context: Context,
) -> Result<Solved> {
    let (mut clock, mut seconds) = (Instant::now(), Seconds::default());
    let system = context.ranks.agree(System::new(
        domain,
        part,
        patterns,
        context,
        &mut clock,
        &mut seconds,
    ))?;
    let Pattern {
        equations,
        factor_entries,
        factor_work,
        ..
    } = *system.pattern;
    let repays =
        factor_work > WORK_AN_ENTRY * factor_entries * domain.problem.loadings.len() as f64;
    // A prescribed motion swamps the scale on which residuals are judged, so slow corrections would pass for settled.
    let is_possible = context.export.is_none() && !system.prescribes_motion();
    let wanted =
        is_possible && (precision == Precision::Mixed || precision == Precision::Auto && repays);
    // Whatever goes wrong in single precision, double precision either mends or reports.
    let in_single =
        (context.linear.in_single_precision().filter(|_| wanted)).and_then(|factorise| {
            system
                .respond(
                    Attempt {
                        factorise,
                        export: None,
                        boost: 0.0,
                    },
                    context,
                    &mut clock,
                    &mut seconds,
                )
                .ok()
        });
    let single = in_single.is_some();
    let responses = in_single.map(Ok).unwrap_or_else(|| {
        lap(&mut clock, &mut seconds.solve);
        let mut attempt = |export, boost| {
            let factorise = &|matrix| context.linear.factorise(matrix);
            system.respond(
                Attempt {
                    factorise,
                    export,
                    boost,
                },
                context,
                &mut clock,
                &mut seconds,
            )
        };
        attempt(context.export, 0.0).or_else(|error| {
            DIAGONAL_BOOSTS
                .into_iter()
                .find_map(|boost| attempt(None, boost).ok())
                .ok_or(error)
        })
    })?;
    let residual = responses
        .iter()
        .map(|response| response.residual)
        .fold(0.0, f64::max);
    Ok(Solved {
        responses,
        effort: Effort {
            unknowns: equations,
            factor_entries,
            factor_work,
            single,
            residual,
            seconds,
            ..Effort::default()
        },
    })
}

impl<'a> System<'a> {
    /// That of the cell at a position in the part.
    #[inline]
    fn element(&self, position: usize) -> &'a Element {
        let (elements, cells) = (self.part.elements, &self.domain.mesh().cells);
        // Most meshes have one shape, and then the cell need not be fetched.
        (elements.only()).unwrap_or_else(|| elements.of(cells[self.part.cells[position]].shape))
    }

    /// Whether some value is held away from zero in any load case.
    fn prescribes_motion(&self) -> bool {
        self.constraints.prescribes_motion()
            || self
                .domain
                .problem
                .loadings
                .iter()
                .any(|own| !own.prescribed.is_empty())
    }

    /// Writes the values that a load case prescribes into a vector of all unknowns.
    fn impose(&self, loading: usize, values: &mut [f64]) -> Result<()> {
        if [0, loading]
            .iter()
            .all(|&own| self.domain.problem.loadings[own].prescribed.is_empty())
        {
            self.constraints.impose(values);
        } else {
            Constraints::new(self.domain, self.part, self.unknowns, loading)?.impose(values);
        }
        Ok(())
    }

    /// Assembles and factorises in one precision, and solves for every load case.
    fn respond<T: Real>(
        &self,
        Attempt {
            factorise,
            export,
            boost,
        }: Attempt<T>,
        context: Context,
        clock: &mut Instant,
        seconds: &mut Seconds,
    ) -> Result<Vec<Response>> {
        let ranks = context.ranks;
        ranks.agree(memory::check_factor(
            &self.pattern,
            context.linear,
            size_of::<T>(),
        ))?;
        context.progress.begin("assembling", self.own.len());
        lap(clock, &mut seconds.assemble);
        let values =
            ranks.agree(Pages::zeros(self.pattern.value_count()).map_err(crate::Error::from))?;
        // A solver that works in place has just been given the memory of its factor.
        lap(
            clock,
            if context.linear.works_in_place() {
                &mut seconds.solve
            } else {
                &mut seconds.assemble
            },
        );
        let mut first_loads = self.zeros_in_cells();
        let extras = Extras {
            boost,
            terms: None,
            loads: Some(&mut first_loads),
        };
        let (matrix, condensed) = ranks.agree(self.assemble(values, extras, context.progress))?;
        let mut known = Some(first_loads);
        let loadings = 0..self.domain.problem.loadings.len();
        let loads = loadings
            .map(|loading| self.start(loading, known.take(), &condensed, ranks))
            .collect::<Result<Vec<_>>>()?;
        lap(clock, &mut seconds.assemble);
        if let Some(export) = export {
            export(
                &matrix,
                &self.condense(&loads[0].state.forces, &condensed, ranks).0,
            )?;
        }
        context.progress.begin("factorising", 0);
        let mut factor = factorise(matrix)?;
        lap(clock, &mut seconds.solve);
        context.progress.begin("recovering", 0);
        let iterate = |state| self.iterate(state, &condensed, &mut *factor, T::IS_SINGLE, ranks);
        let responses = loads.into_iter().map(iterate).collect();
        lap(clock, &mut seconds.recover);
        responses
    }

    /// For those who factorise in double precision only. Refuses a factor that would not fit.
    fn in_double_precision(
        domain: &'a Domain,
        part: &'a Part,
        patterns: &Patterns,
        context: Context,
    ) -> Result<Self> {
        let system = Self::new(
            domain,
            part,
            patterns,
            context,
            &mut Instant::now(),
            &mut Seconds::default(),
        )?;
        memory::check_factor(&system.pattern, context.linear, size_of::<f64>())?;
        Ok(system)
    }

    fn new(
        domain: &'a Domain,
        part: &'a Part,
        patterns: &Patterns,
        context: Context,
        clock: &mut Instant,
        seconds: &mut Seconds,
    ) -> Result<Self> {
        let unknowns = part
            .unknowns
            .get_or_init(|| Unknowns::new(domain, part.elements, part.cells));
        let constraints = Constraints::new(domain, part, unknowns, 0)?;
        let mut equations = vec![NOWHERE; unknowns.count];
        let mut is_free = vec![true; unknowns.count];
        let mut is_turned = vec![false; unknowns.count];
        for (&first, held) in &constraints.0 {
            is_turned[first as usize..][..held.value.len()].fill(!held.free.is_empty());
            is_free[first as usize..][held.free.len()..held.value.len()].fill(false);
        }
        let free = |group: &Range<u32>| group.clone().filter(|&number| is_free[number as usize]);
        let sizes: Vec<u32> = unknowns
            .groups
            .iter()
            .map(|group| free(group).count() as u32)
            .collect();
        let shared = &unknowns.shared_groups;
        let mut cells = Lists::with_capacity(shared.len(), shared.items().len());
        for groups in shared.iter() {
            cells.push(
                groups
                    .iter()
                    .copied()
                    .filter(|&group| sizes[group as usize] > 0),
            );
        }
        let (graph, own) = (
            GroupGraph { sizes, cells },
            share(domain, part.cells, context.ranks),
        );

        let mut known = patterns
            .0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        let pattern = known
            .iter()
            .find(|known| known.0 == graph)
            .map(|known| known.1.clone())
            .unwrap_or_else(|| {
                lap(clock, &mut seconds.assemble);
                let ordering = graph.order();
                lap(clock, &mut seconds.solve);
                let pattern = Arc::new(Pattern::new(
                    &graph,
                    &ordering,
                    &own,
                    context.linear.works_in_place(),
                ));
                known.push((graph, pattern.clone()));
                pattern
            });
        drop(known);
        for (group, own) in unknowns.groups.iter().zip(&pattern.groups) {
            free(group)
                .zip(own.clone())
                .for_each(|(number, equation)| equations[number as usize] = equation as u32);
        }
        Ok(System {
            domain,
            part,
            stretches: sweep::stretches(own.len(), part.elements.batch_size()),
            is_turned,
            own,
            unknowns,
            constraints,
            pattern,
            equations,
        })
    }
}

/// This rank's cells, by recursive bisection along the longest side.
fn share(domain: &Domain, cells: &[usize], ranks: &dyn Ranks) -> Vec<usize> {
    let (mut own, mut sharers): (Vec<usize>, _) = ((0..cells.len()).collect(), 0..ranks.count());
    while sharers.len() > 1 {
        let coordinate =
            |position: usize, axis: usize| domain.metrics[cells[position]].origin[axis];
        let extents = [0, 1, 2]
            .map(|axis| {
                crate::mesh::range_of(own.iter().map(|&position| coordinate(position, axis)))
            })
            .map(|[low, high]| high - low);
        let axis = nalgebra::Vector3::from(extents).imax();
        own.sort_by(|&a, &b| coordinate(a, axis).total_cmp(&coordinate(b, axis)));
        let middle = sharers.start + sharers.len() / 2;
        let upper = own.split_off(own.len() * (sharers.len() / 2) / sharers.len());
        (own, sharers) = if ranks.rank() < middle {
            (own, sharers.start..middle)
        } else {
            (upper, middle..sharers.end)
        };
    }
    own.sort_unstable();
    own
}
