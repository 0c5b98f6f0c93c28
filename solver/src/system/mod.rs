//! Builds and solves the system of one part: the whole bulk, or one level.

mod assemble;
mod constraints;
mod iterate;
mod ordering;
pub(crate) mod pattern;
mod unknowns;

use crate::checks::memory;
use crate::linear::Pages;
use crate::problem::{Domain, Elements};
use crate::{Context, Ranks, Result, Seconds};
use bulktrace_kernels::NOWHERE;
use constraints::Constraints;
use ordering::GroupGraph;
use pattern::Pattern;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use unknowns::Unknowns;

pub(crate) struct Part<'a> {
    pub cells: &'a [usize],
    pub elements: &'a Elements,
}

/// One load case on one part.
pub(crate) struct Response {
    /// The unknowns of each of this rank's cells, with its position in the part.
    pub cells: Vec<(usize, Vec<f64>)>,
    /// `[boundary][component]` for the main field, summed over the ranks.
    pub reactions: Vec<f64>,
    /// The energy norm of the error that the residual shows, relative to that of the solution.
    pub residual: f64,
}

pub(crate) struct Solved {
    pub responses: Vec<Response>,
    pub equations: usize,
    pub factor_entries: f64,
    pub factor_work: f64,
    pub seconds: Seconds,
}

/// The patterns met so far. Levels with the same one share its ordering and its symbolic factorisation.
#[derive(Default)]
pub(crate) struct Patterns(Mutex<Vec<(GroupGraph, Arc<Pattern>)>>);

struct System<'a> {
    domain: &'a Domain,
    part: &'a Part<'a>,
    /// The positions in the part of this rank's cells.
    own: Vec<usize>,
    unknowns: Unknowns,
    constraints: Constraints,
    pattern: Arc<Pattern>,
    /// For each unknown; `NOWHERE` if it is held or inside a cell.
    equations: Vec<u32>,
}

/// Adds the time since the last lap to `total`.
fn lap(clock: &mut Instant, total: &mut f64) {
    *total += std::mem::replace(clock, Instant::now()).elapsed().as_secs_f64();
}

pub(crate) fn solve(domain: &Domain, part: &Part, patterns: &Patterns, context: Context) -> Result<Solved> {
    let (mut clock, mut seconds, ranks) = (Instant::now(), Seconds::default(), context.ranks);
    let system = ranks.agree(System::new(domain, part, patterns, context, &mut clock, &mut seconds))?;
    context.progress.begin("assembling", system.own.len());
    lap(&mut clock, &mut seconds.assemble);
    let values = ranks.agree(Pages::zeros(system.pattern.value_count()))?;
    // A solver that works in place has just been given the memory of its factor.
    lap(&mut clock, if context.linear.works_in_place() { &mut seconds.solve } else { &mut seconds.assemble });
    let (matrix, condensed) = ranks.agree(system.assemble(values, context.progress))?;
    let loads =
        (0..domain.problem.loadings.len()).map(|loading| system.start(loading, ranks)).collect::<Result<Vec<_>>>()?;
    lap(&mut clock, &mut seconds.assemble);
    if let Some(export) = context.export {
        export(&matrix, &system.condense(&loads[0].forces, &condensed, ranks).0)?;
    }
    context.progress.begin("factorising", 0);
    let mut factor = context.linear.factorise(matrix)?;
    lap(&mut clock, &mut seconds.solve);
    context.progress.begin("recovering", 0);
    let responses =
        loads.into_iter().map(|state| system.iterate(state, &condensed, &mut *factor, ranks)).collect::<Result<_>>()?;
    lap(&mut clock, &mut seconds.recover);
    let Pattern { equations, factor_entries, factor_work, .. } = *system.pattern;
    Ok(Solved { responses, equations, factor_entries, factor_work, seconds })
}

impl<'a> System<'a> {
    fn new(
        domain: &'a Domain,
        part: &'a Part,
        patterns: &Patterns,
        context: Context,
        clock: &mut Instant,
        seconds: &mut Seconds,
    ) -> Result<Self> {
        let unknowns = Unknowns::new(domain, part.elements, part.cells);
        let constraints = Constraints::new(domain, part, &unknowns)?;
        let mut equations = vec![NOWHERE; unknowns.count];
        let mut is_free = vec![true; unknowns.count];
        for (&first, held) in &constraints.0 {
            is_free[first as usize..][held.free.len()..held.value.len()].fill(false);
        }
        let free = |group: &std::ops::Range<u32>| group.clone().filter(|&number| is_free[number as usize]);
        let sizes: Vec<u32> = unknowns.groups.iter().map(|group| free(group).count() as u32).collect();
        let cells = unknowns
            .shared_groups
            .iter()
            .map(|groups| groups.iter().copied().filter(|&group| sizes[group as usize] > 0).collect())
            .collect();
        let (graph, own) = (GroupGraph { sizes, cells }, share(domain, part.cells, context.ranks));

        let mut known = patterns.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let pattern = known.iter().find(|known| known.0 == graph).map(|known| known.1.clone()).unwrap_or_else(|| {
            lap(clock, &mut seconds.assemble);
            let ordering = graph.order();
            lap(clock, &mut seconds.solve);
            let pattern = Arc::new(Pattern::new(&graph, &ordering, &own, context.linear.works_in_place()));
            known.push((graph, pattern.clone()));
            pattern
        });
        drop(known);
        memory::check_factor(&pattern, context.linear)?;
        for (group, own) in unknowns.groups.iter().zip(&pattern.groups) {
            free(group).zip(own.clone()).for_each(|(number, equation)| equations[number as usize] = equation as u32);
        }
        Ok(System { domain, part, own, unknowns, constraints, pattern, equations })
    }
}

/// This rank's cells, by recursive bisection along the longest side.
fn share(domain: &Domain, cells: &[usize], ranks: &dyn Ranks) -> Vec<usize> {
    let (mut own, mut sharers): (Vec<usize>, _) = ((0..cells.len()).collect(), 0..ranks.count());
    while sharers.len() > 1 {
        let coordinate = |position: usize, axis: usize| domain.metrics[cells[position]].origin[axis];
        let extents = [0, 1, 2]
            .map(|axis| crate::mesh::range_of(own.iter().map(|&position| coordinate(position, axis))))
            .map(|[low, high]| high - low);
        let axis = nalgebra::Vector3::from(extents).imax();
        own.sort_by(|&a, &b| coordinate(a, axis).total_cmp(&coordinate(b, axis)));
        let middle = sharers.start + sharers.len() / 2;
        let upper = own.split_off(own.len() * (sharers.len() / 2) / sharers.len());
        (own, sharers) =
            if ranks.rank() < middle { (own, sharers.start..middle) } else { (upper, middle..sharers.end) };
    }
    own.sort_unstable();
    own
}
