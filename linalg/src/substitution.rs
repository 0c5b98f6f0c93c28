//! Forward and back substitution with a supernodal factor. Threads take separate subtrees of its elimination tree.

use crate::panel::{backward, forward};
use crate::{Lists, Panel, Pattern, Real};
use rayon::prelude::*;

/// A factor of fewer entries is not worth sharing among threads.
const WORTH_THREADS: f64 = 1e6;
/// The tree is cut into at most so many subtrees for each thread.
const MOST_SUBTREES: usize = 8;

/// Which panels each thread takes. All lists rise.
pub(crate) struct Division {
    /// For each thread, whole subtrees.
    branches: Vec<Vec<usize>>,
    /// The panels above those, which one thread takes while the others wait.
    trunk: Vec<usize>,
}

/// The elimination tree of the panels.
struct Tree {
    parents: Vec<Option<usize>>,
    /// The last list holds the roots.
    children: Lists<usize>,
    /// The entries of each panel and all below it.
    weights: Vec<usize>,
}

impl Tree {
    fn new(pattern: &Pattern) -> Self {
        let count = pattern.panels.len();
        let parent = |panel: &Panel| {
            let later = panel.equations.end..pattern.equations;
            Some(pattern.panel_of(panel.runs_within(later).next()?.equations.start))
        };
        let parents: Vec<Option<usize>> = pattern.panels.iter().map(parent).collect();
        let mut weights = vec![0; count];
        for (index, panel) in pattern.panels.iter().enumerate() {
            weights[index] += panel.values().len();
            if let Some(parent) = parents[index] {
                weights[parent] += weights[index];
            }
        }
        let pairs = (0..count).map(|child| (parents[child].unwrap_or(count), child));
        Tree {
            children: Lists::grouped(count + 1, pairs),
            parents,
            weights,
        }
    }

    /// Gives each subtree, the heaviest first, to the thread that has least. Also gives the most that one thread has.
    fn deal(&self, roots: &[usize], threads: usize) -> (Vec<(usize, usize)>, usize) {
        let mut loads = vec![0; threads];
        let mut owners = Vec::new();
        for &root in roots.iter().rev() {
            let thread = (0..threads).min_by_key(|&own| loads[own]).unwrap_or(0);
            loads[thread] += self.weights[root];
            owners.push((root, thread));
        }
        (owners, loads.into_iter().max().unwrap_or(0))
    }

    /// The subtrees, each with its thread, that leave the least work in sequence.
    fn best_cut(&self, threads: usize) -> Vec<(usize, usize)> {
        let weight = |roots: &[usize]| roots.iter().map(|&root| self.weights[root]).sum::<usize>();
        let mut roots = self.children[self.parents.len()].to_vec();
        let total = weight(&roots);
        let (mut best, mut least) = (Vec::new(), total);
        loop {
            roots.sort_by_key(|&root| self.weights[root]);
            let (owners, most) = self.deal(&roots, threads);
            let in_sequence = total - weight(&roots) + most;
            if in_sequence < least {
                (best, least) = (owners, in_sequence);
            }
            match roots.pop() {
                Some(heaviest) if roots.len() < MOST_SUBTREES * threads => {
                    roots.extend(&self.children[heaviest])
                }
                _ => return best,
            }
        }
    }
}

impl Division {
    /// For the threads of the current pool.
    pub fn new(pattern: &Pattern) -> Self {
        let (threads, count) = (rayon::current_num_threads(), pattern.panels.len());
        if threads == 1 || pattern.factor_entries < WORTH_THREADS {
            return Division {
                branches: Vec::new(),
                trunk: (0..count).collect(),
            };
        }
        let tree = Tree::new(pattern);
        let mut owners = vec![None; count];
        for (root, thread) in tree.best_cut(threads) {
            owners[root] = Some(thread);
        }
        for index in (0..count).rev() {
            owners[index] = owners[index].or(tree.parents[index].and_then(|parent| owners[parent]));
        }
        let owned_by = |owner| Vec::from_iter((0..count).filter(|&index| owners[index] == owner));
        let branches = (0..threads).map(|thread| owned_by(Some(thread)));
        Division {
            branches: branches.filter(|panels| !panels.is_empty()).collect(),
            trunk: owned_by(None),
        }
    }

    /// Replaces a right-hand side by the solution. `values` are those of the factor.
    pub fn solve<T: Real>(&self, pattern: &Pattern, values: &[T], vector: &mut [T]) {
        let panel = |&index: &usize| &pattern.panels[index];
        let copy = |branch: &[usize], from: &[T], to: &mut [T]| {
            for Panel { equations, .. } in branch.iter().map(panel) {
                to[equations.clone()].copy_from_slice(&from[equations.clone()]);
            }
        };
        // All branches pass loads on to the trunk, so each works on a vector of its own.
        let ascend = |branch: &Vec<usize>| {
            let mut own = vec![T::default(); vector.len()];
            copy(branch, vector, &mut own);
            sweep(branch.iter().map(panel), values, &mut own, Sense::Forward);
            own
        };
        let mut copies: Vec<Vec<T>> = self.branches.par_iter().map(ascend).collect();
        for own in &copies {
            for panel in self.trunk.iter().map(panel) {
                for equation in panel.equations.clone() {
                    vector[equation] += own[equation];
                }
            }
        }
        let trunk = self.trunk.iter().map(panel);
        sweep(trunk.clone(), values, vector, Sense::Forward);
        sweep(trunk.rev(), values, vector, Sense::Backward);
        let descend = |(branch, own): (&Vec<usize>, &mut Vec<T>)| {
            copy(&self.trunk, vector, own);
            sweep(branch.iter().rev().map(panel), values, own, Sense::Backward);
        };
        self.branches.par_iter().zip(&mut copies).for_each(descend);
        for (branch, own) in self.branches.iter().zip(&copies) {
            copy(branch, own, vector);
        }
    }
}

#[derive(Clone, Copy)]
enum Sense {
    Forward,
    Backward,
}

/// Substitutes with some panels in turn.
fn sweep<'a, T: Real>(
    panels: impl Iterator<Item = &'a Panel>,
    values: &[T],
    vector: &mut [T],
    sense: Sense,
) {
    let mut gathered = Vec::new();
    for panel in panels {
        let (values, height) = (&values[panel.values()], panel.height());
        let column = |index: usize| &values[index * height..][index..height];
        gathered.clear();
        for run in &panel.runs {
            gathered.extend_from_slice(&vector[run.equations.clone()]);
        }
        match sense {
            Sense::Forward => {
                forward(panel.width(), column, &mut gathered);
                for run in &panel.runs {
                    vector[run.equations.clone()]
                        .copy_from_slice(&gathered[run.row..][..run.equations.len()]);
                }
            }
            Sense::Backward => {
                backward(panel.width(), column, &mut gathered);
                vector[panel.equations.clone()].copy_from_slice(&gathered[..panel.width()]);
            }
        }
    }
}
