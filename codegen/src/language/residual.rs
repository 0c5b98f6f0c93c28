//! A form as a residual: the forces that its energies and its weak terms put on each derivative of each field.

use super::lower::Lowered;
use super::weak;
use crate::Variable;
use crate::description::{Region, Role};
use crate::graph::{Graph, Id, ONE, ZERO};
use crate::modes::Motion;
use std::collections::BTreeMap;

impl Lowered {
    /// The weak terms of a region that have no quadratic potential.
    pub fn weak(&self, region: Region) -> Id {
        self.weak[region as usize].unwrap_or(ZERO)
    }

    /// The energies and the weak terms of all regions.
    pub fn integrands(&self) -> Vec<Id> {
        Region::ALL
            .into_iter()
            .flat_map(|region| [self.energy(region), self.weak(region)])
            .collect()
    }

    /// Whether it is linear in the fields, and remembers nothing.
    pub fn is_linear(&self, graph: &Graph) -> bool {
        let are_strains_linear = self.sources.iter().all(|&strain| graph.degree(strain) <= 1);
        let are_integrands_quadratic = self
            .integrands()
            .iter()
            .all(|&integrand| graph.degree(integrand) <= 2);
        are_strains_linear && are_integrands_quadratic && self.renewals.is_empty()
    }

    /// The force on each [`Variable::Field`] in a region.
    pub fn forces(&mut self, region: Region) -> BTreeMap<Variable, Id> {
        let (energy, weak) = (self.energy(region), self.weak(region));
        forces_of(energy, weak, &mut self.graph)
    }

    /// The same with strains in place of their projections.
    pub fn unprojected_forces(&mut self, region: Region) -> BTreeMap<Variable, Id> {
        let integrands = self.unprojected(&[self.energy(region), self.weak(region)]);
        forces_of(integrands[0], integrands[1], &mut self.graph)
    }

    /// Expressions with all that `[load]` gives set to zero.
    pub fn unloaded(&mut self, roots: &[Id]) -> Vec<Id> {
        self.without(roots, &self.slots_of(Role::Load))
    }

    /// Whether some weak terms stay when all loads, those on the boundaries too, are zero.
    pub fn has_weak_terms_without_loads(&mut self) -> bool {
        let on_boundaries = self.boundary_loads();
        let terms = self.unloaded(&Region::ALL.map(|region| self.weak(region)));
        let terms = self.without(&terms, &on_boundaries);
        terms.iter().any(|&term| term != ZERO)
    }

    /// The slots of the boundary coefficients that exert a force by themselves while all fields are zero.
    pub fn boundary_loads(&mut self) -> Vec<usize> {
        let forces: Vec<Id> = self.forces(Region::Boundary).into_values().collect();
        let at_rest = Motion(BTreeMap::new()).insert(&forces, &mut self.graph);
        let all = self.slots_of(Role::Boundary);
        let mut loads = Vec::new();
        for &slot in &all {
            let others: Vec<usize> = all.iter().copied().filter(|&other| other != slot).collect();
            let alone = self.without(&at_rest, &others);
            let is_own = |input: &Variable| matches!(*input, Variable::Coefficient(own, _) if usize::from(own) == slot);
            if self.graph.variables(&alone).iter().any(is_own) {
                loads.push(slot);
            }
        }
        loads
    }

    fn slots_of(&self, role: Role) -> Vec<usize> {
        self.coefficients
            .iter()
            .filter(|known| known.role == role)
            .flat_map(|known| known.slots())
            .collect()
    }

    /// Expressions with some slots of the coefficients set to zero.
    fn without(&mut self, roots: &[Id], slots: &[usize]) -> Vec<Id> {
        self.graph.substitute(roots, |_, variable| match variable {
            Variable::Coefficient(slot, _) if slots.contains(&slot.into()) => Some(ZERO),
            _ => None,
        })
    }

    /// The density of the energy that is reported if the form names none.
    pub(super) fn default_stored(&mut self) -> Id {
        let mut energy = self.energy(Region::Cell);
        let is_quadratic = self.graph.degree(energy) <= 2;
        if !is_quadratic {
            energy = self.unloaded(&[energy])[0];
        }
        let weak = self.weak(Region::Cell);
        let graph = &mut self.graph;
        let [mirrored, at_rest] = [-1.0, 0.0].map(|factor| {
            graph.substitute(&[energy], |graph, variable| {
                let own = variable.is_unknown().then(|| graph.variable(variable))?;
                Some(graph.scale(factor, own))
            })[0]
        });
        let (half, minus_one) = (graph.constant(0.5), graph.neg(ONE));
        let mut stored = match is_quadratic {
            // The even part, less the constant, is the quadratic part.
            true => graph.dot([(half, energy), (half, mirrored), (minus_one, at_rest)]),
            false => graph.sub(energy, at_rest),
        };
        if weak != ZERO {
            let [work, work_of_loads] = weak::tested_with_fields(weak, graph);
            let inner_work = graph.sub(work, work_of_loads);
            stored = graph.dot([(ONE, stored), (half, inner_work)]);
        }
        stored
    }
}

fn forces_of(energy: Id, weak: Id, graph: &mut Graph) -> BTreeMap<Variable, Id> {
    let mut forces = graph.gradient(energy);
    for (variable, force) in graph.gradient(weak) {
        if let Variable::Test(slot, derivative) = variable {
            let sum = forces
                .entry(Variable::Field(slot, derivative))
                .or_insert(ZERO);
            *sum = graph.add(*sum, force);
        }
    }
    forces
}
