//! What the energy ignores: variations across the level sets, and motions that may cost nothing.

use crate::Variable;
use crate::description::{Continuity, Region};
use crate::graph::{Graph, Id, ONE, Unary, ZERO, generic_value};
use crate::language::Lowered;
use crate::split::Split;
use bulktrace_elements::VALUE;
use std::collections::BTreeMap;

/// Whether the energy on a level set changes when the fields change by something that vanishes on it.
pub(crate) fn couples_levels(form: &mut Lowered) -> bool {
    let energies = form.unprojected(&form.integrands());
    let graph = &mut form.graph;
    let mut shifts = BTreeMap::new();
    for variable in graph.variables(&energies) {
        // Slots past those of any form stand for arbitrary functions.
        let (slot, derivative) = match variable {
            Variable::Field(slot, derivative) => (u16::MAX - 2 * slot, derivative),
            Variable::Test(slot, derivative) => (u16::MAX - 2 * slot - 1, derivative),
            _ => continue,
        };
        let [level, any] = [Variable::Level(VALUE), Variable::Test(slot, VALUE)]
            .map(|factor| graph.variable(factor));
        let change = graph.mul(level, any);
        let slope = graph.in_space(change, derivative);
        shifts.insert(
            variable,
            graph.evaluate(&[slope], |v| {
                if v == Variable::Level(VALUE) {
                    0.0
                } else {
                    generic_value(v)
                }
            })[0],
        );
    }
    // A nonlinear form may have a value only while its fields are small.
    [1.0, 0.01].into_iter().any(|size| {
        let value = |variable: Variable, shift: f64| {
            (generic_value(variable) + shift) * if variable.is_unknown() { size } else { 1.0 }
        };
        let before = graph.evaluate(&energies, |variable| value(variable, 0.0));
        let after = graph.evaluate(&energies, |variable| {
            value(variable, *shifts.get(&variable).unwrap_or(&0.0))
        });
        before
            .iter()
            .zip(after)
            .any(|(before, after)| (before - after).abs() > 1e-10 * (before.abs() + after.abs()))
    })
}

/// A value for every slot of the fields. Slots that are left out are zero.
pub(crate) struct Motion(pub BTreeMap<usize, Id>);

impl Motion {
    /// `roots` for this motion.
    pub fn insert(&self, roots: &[Id], graph: &mut Graph) -> Vec<Id> {
        graph.substitute(roots, |graph, variable| match variable {
            Variable::Field(slot, derivative) => Some(
                self.0
                    .get(&slot.into())
                    .map_or(ZERO, |&value| graph.in_space(value, derivative)),
            ),
            Variable::Given(_) => Some(ZERO),
            _ => None,
        })
    }

    /// Gives the slots that follow from the others their values.
    pub fn with_followers(mut self, form: &mut Lowered) -> Self {
        let values = self.insert(
            &form.followers.values().copied().collect::<Vec<Id>>(),
            &mut form.graph,
        );
        self.0.extend(form.followers.keys().copied().zip(values));
        self
    }

    /// The same for a motion that is only a direction, so that of a nonlinear follower only the slope at rest counts.
    fn with_linear_followers(mut self, form: &mut Lowered) -> Self {
        let (followers, graph) = (
            form.followers.values().copied().collect::<Vec<Id>>(),
            &mut form.graph,
        );
        if followers
            .iter()
            .all(|&follower| graph.degree(follower) <= 1)
        {
            return self.with_followers(form);
        }
        let slopes = graph.differentiate(&followers, |graph, variable| match variable {
            Variable::Field(..) => {
                let own = graph.variable(variable);
                self.insert(&[own], graph)[0]
            }
            _ => ZERO,
        });
        let at_rest = Motion(BTreeMap::new()).insert(&slopes, graph);
        self.0.extend(form.followers.keys().copied().zip(at_rest));
        self
    }
}

/// Constants of each independent continuous field, and turns of those that are vectors. They are only candidates:
/// the solver asks the energy and the supports whether they resist them.
pub(crate) fn candidates(form: &mut Lowered) -> Vec<(String, Motion)> {
    let independent = form.fields.iter().filter(|f| {
        f.continuity == Continuity::Continuous && !form.followers.contains_key(&f.first_slot)
    });
    let graph = &mut form.graph;
    let arm: [Id; 3] = [0, 1, 2].map(|axis| {
        let [position, pivot, span] = [
            Variable::Position(axis),
            Variable::Pivot(axis),
            Variable::Pivot(3),
        ]
        .map(|v| graph.variable(v));
        let offset = graph.sub(position, pivot);
        graph.div(offset, span)
    });
    let mut found = Vec::new();
    for (rank, field) in independent.enumerate() {
        let is_vector = field.components == form.dimension;
        let owner = if rank == 0 {
            String::new()
        } else {
            format!(" of `{}`", field.name)
        };
        for (component, slot) in field.slots().enumerate() {
            let name = match is_vector {
                true => format!("translation along {}{owner}", ["x", "y", "z"][component]),
                false => format!("a constant added to `{}`", field.name),
            };
            found.push((name, BTreeMap::from([(slot, ONE)])));
        }
        for axis in (0..3).filter(|&axis| is_vector && (axis == 2 || form.dimension == 3)) {
            let (i, j) = ((axis + 1) % 3, (axis + 2) % 3);
            let values = [
                (field.first_slot + i, graph.neg(arm[j])),
                (field.first_slot + j, arm[i]),
            ];
            found.push((
                format!("rotation about {}{owner}", ["x", "y", "z"][axis]),
                values.into(),
            ));
        }
    }
    found
        .into_iter()
        .map(|(name, values)| (name, Motion(values).with_linear_followers(form)))
        .collect()
}

/// `[row][mode]`
pub(crate) fn in_each_mode(rows: &[Id], modes: &[(String, Motion)], graph: &mut Graph) -> Vec<Id> {
    let columns: Vec<Vec<Id>> = modes
        .iter()
        .map(|(_, motion)| motion.insert(rows, graph))
        .collect();
    (0..rows.len())
        .flat_map(|row| columns.iter().map(move |column| column[row]))
        .collect()
}

/// `[slot][mode]`
pub(crate) fn slots_in_each_mode(form: &Lowered, modes: &[(String, Motion)]) -> Vec<Id> {
    let slots = form.fields.iter().flat_map(|field| field.slots());
    slots
        .flat_map(|slot| {
            modes
                .iter()
                .map(move |(_, motion)| motion.0.get(&slot).copied().unwrap_or(ZERO))
        })
        .collect()
}

/// For each mode, the work in it of those forces on a boundary that depend on the fields.
pub(crate) fn work_of_springs(form: &mut Lowered, modes: &[(String, Motion)]) -> Vec<Id> {
    let (forces, graph) = (form.forces(Region::Boundary), &mut form.graph);
    let (mut fields, mut springs) = (Vec::new(), Vec::new());
    for (variable, force) in forces
        .into_iter()
        .filter(|force| matches!(force.0, Variable::Field(..)))
    {
        let at_rest = Motion(BTreeMap::new()).insert(&[force], graph)[0];
        springs.push(graph.sub(at_rest, force));
        fields.push(graph.variable(variable));
    }
    let work = |(_, motion): &(String, Motion)| {
        let moved = motion.insert(&fields, graph);
        graph.dot(springs.iter().copied().zip(moved))
    };
    modes.iter().map(work).collect()
}

/// [`in_each_mode`], without the rows that vanish in every mode whatever the geometry. At run time, and in unknown
/// units, their rounding noise could not be told from a stiffness.
pub(crate) fn where_resisted(
    rows: &[Id],
    modes: &[(String, Motion)],
    graph: &mut Graph,
) -> Vec<Id> {
    let all = in_each_mode(rows, modes, graph);
    let resists = |row: &&[Id]| {
        graph
            .evaluate(row, generic_value)
            .iter()
            .any(|value| value.abs() > 1e-9)
    };
    all.chunks(modes.len().max(1))
        .filter(resists)
        .flatten()
        .copied()
        .collect()
}

/// The stresses of an integrand without its broken fields, each divided by the size of its stiffness, so that they
/// compare with strains.
pub(crate) fn scaled_stresses(split: &Split, form: &mut Lowered) -> Vec<Id> {
    let strains = form.unprojected(&split.strains);
    let broken_slots = |strain: Id| -> Vec<Variable> {
        let is_broken = |v: &Variable| matches!(*v, Variable::Field(slot, _) if form.continuity(slot) == Continuity::Broken);
        form.graph
            .variables(&[strain])
            .into_iter()
            .filter(is_broken)
            .collect()
    };
    let broken: Vec<Vec<Variable>> = strains.iter().map(|&strain| broken_slots(strain)).collect();
    // Integrated by parts, the equation of a broken field holds only in the sum over a cell.
    let by_parts = broken
        .concat()
        .iter()
        .any(|variable| !matches!(variable, Variable::Field(_, VALUE)));
    let graph = &mut form.graph;
    let at_rest = Motion(BTreeMap::new()).insert(&strains, graph);
    let mut stresses = Vec::new();
    for row in (0..split.strains.len()).filter(|&row| broken[row].is_empty() || !by_parts) {
        let (mut terms, mut sizes) = (Vec::new(), vec![graph.constant(f64::MIN_POSITIVE)]);
        for (&(_, column), &entry) in split
            .stiffness
            .range((row, 0)..(row + 1, 0))
            .filter(|(key, _)| broken[key.1].is_empty())
        {
            terms.push((entry, graph.sub(strains[column], at_rest[column])));
            sizes.push(graph.unary(Unary::Abs, entry));
        }
        if !terms.is_empty() {
            let (stress, size) = (graph.dot(terms), graph.sum(sizes));
            stresses.push(graph.div(stress, size));
        }
    }
    stresses
}
