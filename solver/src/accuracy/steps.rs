//! Chooses between more cells and a higher order, and keeps the next solve of a member within its limit.

use super::member::STRICT_ORDER;
use super::verdict::Verdict;
use crate::mesh::{MemberMesh, Refinement};
use crate::{Analysis, Effort};

/// Where only the order is raised, it is expected to gain this much.
const GAIN_OF_ORDER: f64 = 20.0;
/// A shell near its goal goes past the usual order, if cuts would multiply its cells by more than this.
const GROWTH_WORTH_AN_ORDER: f64 = 1.4;
/// No solve of one member has more nodes than this. A shell's takes some seconds, and under 1 GiB.
pub(super) const MOST_NODES: usize = 45_000;
/// A nonlinear solve takes as long as so many linear ones, and so many more for each tangent that it factorises.
const NONLINEAR_COST: [f64; 2] = [3.0, 0.25];
/// A refinement that would pass that limit is made in part, if the mesh has less than this share of it, and if its
/// error is within so many times the goal.
const ROOM_TO_GROW: f64 = 0.6;
const WITHIN_REACH: f64 = 200.0;

/// What to do to a mesh that has missed its goal, and the order to solve it at. `usual` is the order that it rises to.
pub(super) fn next_step(
    mesh: &MemberMesh,
    order: usize,
    usual: usize,
    most_nodes: usize,
    verdict: &Verdict,
) -> (Refinement, usize) {
    let Verdict {
        refinement, excess, ..
    } = verdict;
    // A higher order does little at a singular point.
    let only_rings = Refinement {
        splits: Vec::new(),
        foci: refinement.foci.clone(),
    };
    if order < usual {
        let refinement = if verdict.excess_of_fields <= GAIN_OF_ORDER {
            only_rings
        } else {
            refinement.clone()
        };
        return (refinement, (order + 2).min(usual));
    }
    let growth = || {
        let mut cut = mesh.clone();
        cut.split(&refinement.splits);
        cut.cell_count() as f64 / mesh.cell_count() as f64
    };
    let may_rise =
        !mesh.is_beam() && order + 2 <= STRICT_ORDER && node_count(mesh, order + 2) <= most_nodes;
    if *excess <= GAIN_OF_ORDER && may_rise && growth() > GROWTH_WORTH_AN_ORDER {
        (only_rings, order + 2)
    } else if *excess <= WITHIN_REACH
        && (node_count(mesh, order) as f64) < ROOM_TO_GROW * most_nodes as f64
    {
        (within_limit(mesh, order, refinement, most_nodes), order)
    } else {
        (refinement.clone(), order)
    }
}

/// The most nodes of a member's next solve, given what the last one took.
pub(super) fn most_nodes(mesh: &MemberMesh, analysis: Analysis, last: &Effort) -> usize {
    match analysis {
        Analysis::Nonlinear(_) if !mesh.is_beam() => {
            let cost = NONLINEAR_COST[0] + NONLINEAR_COST[1] * last.tangent_factors as f64;
            (MOST_NODES as f64 / cost) as usize
        }
        _ => MOST_NODES,
    }
}

/// About how many nodes a mesh has on its member.
pub(super) fn node_count(mesh: &MemberMesh, order: usize) -> usize {
    mesh.cell_count() * order.pow(if mesh.is_beam() { 1 } else { 2 })
}

/// The rings and the first cuts of a refinement, as many as keep a mesh within the limit. The worst cells come first.
fn within_limit(
    mesh: &MemberMesh,
    order: usize,
    refinement: &Refinement,
    most_nodes: usize,
) -> Refinement {
    let first = |count: usize| Refinement {
        splits: refinement.splits[..count].to_vec(),
        foci: refinement.foci.clone(),
    };
    let fits = |&count: &usize| {
        let mut refined = mesh.clone();
        refined.refine(&first(count));
        node_count(&refined, order) <= most_nodes
    };
    if fits(&refinement.splits.len()) {
        return refinement.clone();
    }
    let counts: Vec<usize> = (1..=refinement.splits.len()).collect();
    let part = first(counts.partition_point(fits));
    if part.is_empty() {
        refinement.clone()
    } else {
        part
    }
}
