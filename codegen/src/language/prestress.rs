//! The stress stiffness: how the stresses and the loads of a linear solution stiffen a body that has not moved.
//!
//! A potential W(e(u)) has the tangent e′ᵀ W″ e′ + W′ e″. The second part, with the stress W′ of the linear solution, is
//! the one that buckling and prestress need. The first part changes along that solution too, but only by the turn of the
//! body. Taken to first order it would make any bent beam unstable.
//!
//! No form says which of its expressions are strains, and none has to. Each operation of the potential adds its own
//! curvature to the tangent, times the slope of the potential in its result. Within a strain that slope is a stress, which
//! grows with the loads. In the energy's own products it is a constant. So the growth of those slopes picks the part.

use super::lower::Lowered;
use crate::Variable;
use crate::description::{Continuity, Region};
use crate::graph::{Graph, Id, ONE, ZERO};
use bulktrace_elements::VALUE;
use std::collections::BTreeMap;

/// Stands for the factor on the loads while the stiffness is derived.
const LOAD_FACTOR: Variable = Variable::Pivot(0);

impl Lowered {
    /// The number of slots of all fields. The slots of a direction follow those, in the same order.
    pub fn slot_count(&self) -> usize {
        self.fields.last().map_or(0, |field| field.slots().end)
    }

    /// The forces of the stress stiffness on each [`Variable::Field`]. They are linear in a direction, whose slots start
    /// at [`Lowered::slot_count`], and linear in the loads and the fields of the linear solution.
    pub fn stress_forces(&mut self, region: Region) -> BTreeMap<Variable, Id> {
        let (of_energy, of_weak) = (
            self.energy_under_stress(region),
            self.weak_under_stress(region),
        );
        let graph = &mut self.graph;
        let total = graph.add(of_energy, of_weak);
        let growth =
            graph.differentiate(
                &[total],
                |_, variable| if variable == LOAD_FACTOR { ONE } else { ZERO },
            );
        let potential = graph.substitute(&growth, |_, variable| {
            (variable == LOAD_FACTOR).then_some(ZERO)
        })[0];
        let offset = self.slot_count() as u16;
        let on_direction = |(variable, force)| match variable {
            Variable::Field(slot, derivative) => Some((
                Variable::Field(slot.checked_sub(offset)?, derivative),
                force,
            )),
            _ => None,
        };
        self.graph
            .gradient(potential)
            .into_iter()
            .filter_map(on_direction)
            .collect()
    }

    /// How each variable changes along a direction. Broken fields are no part of one.
    fn direction(&self) -> impl Fn(&mut Graph, Variable) -> Id + use<> {
        let offset = self.slot_count() as u16;
        let broken: usize = self
            .fields
            .iter()
            .filter(|field| field.continuity == Continuity::Broken)
            .map(|field| field.components)
            .sum();
        move |graph, variable| match variable {
            Variable::Field(slot, derivative) if (broken..offset.into()).contains(&slot.into()) => {
                graph.variable(Variable::Field(slot + offset, derivative))
            }
            _ => ZERO,
        }
    }

    /// Expressions with the loads times the load factor, the fields times `on_fields`, and nothing remembered.
    fn scaled(&mut self, roots: &[Id], on_fields: Id) -> Vec<Id> {
        let load_factor = self.graph.variable(LOAD_FACTOR);
        let (coefficients, slot_count) = (&self.coefficients, self.slot_count());
        let is_load = |slot: u16| {
            coefficients
                .iter()
                .any(|known| known.is_load() && known.slots().contains(&slot.into()))
        };
        self.graph.substitute(roots, |graph, variable| {
            let factor = match variable {
                Variable::Field(slot, _) if usize::from(slot) < slot_count => on_fields,
                Variable::Strain(_) => on_fields,
                Variable::Coefficient(slot, _) if is_load(slot) => load_factor,
                Variable::Given(_) => ZERO,
                _ => return None,
            };
            let own = graph.variable(variable);
            Some(graph.mul(factor, own))
        })
    }

    /// Half the second variation of the energy along a direction, with each operation's curvature taken at rest.
    fn energy_under_stress(&mut self, region: Region) -> Id {
        // A projected strain varies as its source does, but its stress is that of the projection, which does not lock.
        // So it becomes the source and a remainder, for which `Strain` stands.
        let (energy, projected) = (self.energy(region), self.sources.len());
        let with_remainders = self
            .graph
            .substitute(&[energy], |graph, variable| match variable {
                Variable::Field(slot, VALUE) if usize::from(slot) < projected => {
                    let parts = [variable, Variable::Strain(slot)].map(|part| graph.variable(part));
                    Some(graph.sum(parts))
                }
                _ => None,
            });
        let energy = self.unprojected(&with_remainders)[0];
        let direction = self.direction();
        let (slopes, curvatures): (Vec<Id>, Vec<Id>) =
            self.graph.curvatures(energy, direction).into_iter().unzip();
        let load_factor = self.graph.variable(LOAD_FACTOR);
        let (slopes, curvatures) = (
            self.scaled(&slopes, load_factor),
            self.scaled(&curvatures, ZERO),
        );
        let variation = self.graph.dot(slopes.into_iter().zip(curvatures));
        let remainders = self.remainders();
        let variation = self
            .graph
            .substitute(&[variation], |_, variable| match variable {
                Variable::Strain(slot) => Some(remainders[usize::from(slot)]),
                _ => None,
            });
        self.graph.scale(0.5, variation[0])
    }

    /// For each projected slot, by how much it differs from the linear part of its source.
    fn remainders(&mut self) -> Vec<Id> {
        let load_factor = self.graph.variable(LOAD_FACTOR);
        let sources = self.scaled(&self.sources.clone(), load_factor);
        let graph = &mut self.graph;
        let growths =
            graph.differentiate(
                &sources,
                |_, variable| if variable == LOAD_FACTOR { ONE } else { ZERO },
            );
        let linear = graph.substitute(&growths, |_, variable| {
            (variable == LOAD_FACTOR).then_some(ZERO)
        });
        let remainder = |(linear, slot): (Id, u16)| {
            let projection = graph.variable(Variable::Field(slot, VALUE));
            graph.sub(projection, linear)
        };
        linear.into_iter().zip(0..).map(remainder).collect()
    }

    /// Half the work that the change of the weak terms along a direction does on that direction. This keeps their
    /// symmetric part, which is all of a pressure on a member whose edges are held.
    fn weak_under_stress(&mut self, region: Region) -> Id {
        let (weak, direction) = (self.unprojected(&[self.weak(region)]), self.direction());
        let change = self.graph.differentiate(&weak, &direction);
        let load_factor = self.graph.variable(LOAD_FACTOR);
        let change = self.scaled(&change, load_factor);
        let work = self
            .graph
            .substitute(&change, |graph, variable| match variable {
                Variable::Test(slot, derivative) => {
                    Some(direction(graph, Variable::Field(slot, derivative)))
                }
                _ => None,
            });
        self.graph.scale(0.5, work[0])
    }
}
