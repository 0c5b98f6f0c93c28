//! Differentiates a potential twice, and keeps the result in the factored shape BᵀDB.

use crate::Variable;
use crate::cut::narrowest;
use crate::graph::{Graph, Id, ONE, ZERO};
use std::collections::{BTreeMap, BTreeSet};

/// The quadratic part of an integrand as `½ Σ stiffness[k, l] strains[k] strains[l]`.
pub(crate) struct Split {
    pub strains: Vec<Id>,
    pub names: Vec<String>,
    /// Both triangles, without zeros.
    pub stiffness: BTreeMap<(usize, usize), Id>,
}

impl Split {
    pub fn new(energy: Id, graph: &mut Graph) -> Self {
        let strains = narrowest(energy, graph);
        let reduced = graph.rewrite(&[energy], |graph, id, _| {
            match strains.iter().position(|&strain| strain == id) {
                Some(index) => Some(graph.variable(Variable::Strain(index as u16))),
                None => matches!(graph.node(id), crate::graph::Node::Variable(v) if v.is_unknown())
                    .then_some(ZERO),
            }
        });
        let index = |variable| {
            if let Variable::Strain(index) = variable {
                usize::from(index)
            } else {
                usize::MAX
            }
        };
        let mut lower = Vec::new();
        for (row, stress) in graph.gradient(reduced[0]) {
            let entries = graph
                .gradient(stress)
                .into_iter()
                .filter(|entry| entry.0 <= row);
            lower.extend(entries.map(|(column, entry)| (index(row), index(column), entry)));
        }
        let simple = graph.simplify(&lower.iter().map(|entry| entry.2).collect::<Vec<Id>>());
        let nonzero = lower
            .into_iter()
            .zip(simple)
            .filter(|entry| entry.1 != ZERO);
        let stiffness = nonzero
            .flat_map(|((row, column, _), entry)| [((row, column), entry), ((column, row), entry)])
            .collect();
        let name = |(index, &strain): (usize, &Id)| {
            label(strain, graph).unwrap_or_else(|| format!("strain_{index}"))
        };
        let mut split = Split {
            names: strains.iter().enumerate().map(name).collect(),
            strains,
            stiffness,
        };
        while split.fold(graph) {}
        split.drop_unused();
        split
    }

    fn partners(&self, strain: usize) -> BTreeSet<usize> {
        self.stiffness
            .range((strain, 0)..(strain + 1, 0))
            .map(|(key, _)| key.1)
            .collect()
    }

    /// If some strains do work only on fewer others, replaces them by the one combination that each of those sees.
    fn fold(&mut self, graph: &mut Graph) -> bool {
        for seed in 0..self.strains.len() {
            let partners = self.partners(seed);
            let belongs = |k: &usize| {
                !partners.contains(k)
                    && !self.partners(*k).is_empty()
                    && self.partners(*k).is_subset(&partners)
            };
            let group: Vec<usize> = (0..self.strains.len()).filter(belongs).collect();
            if group.len() <= partners.len() {
                continue;
            }
            for partner in partners {
                let mut terms = Vec::new();
                for &member in &group {
                    self.stiffness.remove(&(partner, member));
                    terms.extend(
                        self.stiffness
                            .remove(&(member, partner))
                            .map(|entry| (entry, self.strains[member])),
                    );
                }
                let new = self.strains.len();
                self.strains.push(graph.dot(terms));
                self.names
                    .push(format!("conjugate_of_{}", self.names[partner]));
                self.stiffness
                    .extend([((new, partner), ONE), ((partner, new), ONE)]);
            }
            return true;
        }
        false
    }

    fn drop_unused(&mut self) {
        let used: Vec<usize> = (0..self.strains.len())
            .filter(|&k| !self.partners(k).is_empty())
            .collect();
        let new = |old: usize| used.partition_point(|&k| k < old);
        self.stiffness = self
            .stiffness
            .iter()
            .map(|(&(row, column), &entry)| ((new(row), new(column)), entry))
            .collect();
        self.strains = used.iter().map(|&k| self.strains[k]).collect();
        self.names = used.iter().map(|&k| self.names[k].clone()).collect();
    }
}

/// The form's name for a node, or for the one linear quantity of which it is a multiple.
fn label(id: Id, graph: &Graph) -> Option<String> {
    let linear: Vec<Id> = graph
        .node(id)
        .operands()
        .filter(|&operand| graph.degree(operand) == 1)
        .collect();
    graph.name(id).map(String::from).or_else(|| {
        if let [only] = linear[..] {
            label(only, graph)
        } else {
            None
        }
    })
}
