//! Works out what kind of equations a form gives: linear or not, symmetric or not, definite or not.

use crate::Variable;
use crate::description::{Algebra, Coefficient, Comparison, Continuity, Region};
use crate::graph::{Graph, Id, ZERO, generic_value};
use crate::language::Lowered;
use crate::modes::Motion;
use crate::split::Split;
use std::collections::BTreeMap;

/// A matrix is tried with so many sets of coefficients.
const DRAWS: u8 = 24;
/// A matrix with a unit diagonal counts as semi-definite if it is definite once this is added to the diagonal.
const ROUNDING: f64 = 1e-9;

/// The derivatives of forces, by the variable that each acts on and the one that it is derived for.
type Tangent = BTreeMap<(Variable, Variable), Id>;

fn tangent(forces: BTreeMap<Variable, Id>, graph: &mut Graph) -> Tangent {
    let mut entries = Tangent::new();
    for (row, force) in forces {
        entries.extend(
            graph
                .gradient(force)
                .into_iter()
                .map(|(column, entry)| ((row, column), entry)),
        );
    }
    entries
}

/// The kind of a form's equations.
pub(crate) fn classify(form: &Lowered) -> Algebra {
    if !form.is_linear(&form.graph) {
        return Algebra::Nonlinear;
    }
    if form.weak.iter().any(Option::is_some) {
        return Algebra::Unsymmetric;
    }
    // The work is done on a copy, since the order of the graph's nodes shapes the generated code.
    let mut graph = form.graph.clone();
    let tangents =
        Region::ALL.map(|region| tangent(graph.gradient(form.energy(region)), &mut graph));
    let projected = form.sources.len();
    let is_condensed = |variable: Variable| matches!(variable, Variable::Field(slot, _) if usize::from(slot) >= projected && form.continuity(slot) == Continuity::Broken);
    let block = |tangent: &Tangent, condensed: bool| -> Tangent {
        let is_inside =
            |row, column| is_condensed(row) == condensed && is_condensed(column) == condensed;
        tangent
            .iter()
            .filter(|((row, column), _)| is_inside(*row, *column))
            .map(|(&key, &id)| (key, id))
            .collect()
    };
    let semidefinite_draws = |block: &Tangent, sign: f64| {
        (0..DRAWS)
            .filter(|&draw| is_semidefinite(block, sign, draw, form, &graph))
            .count()
    };

    let broken_blocks = tangents.each_ref().map(|tangent| block(tangent, true));
    let mut condensed_slots = (form.fields.iter())
        .filter(|field| field.continuity == Continuity::Broken && !field.is_projected)
        .flat_map(|field| field.slots());
    let is_multiplier = |slot: usize| {
        let mut rows = broken_blocks
            .iter()
            .flat_map(|block| block.keys())
            .map(|key| key.0);
        !rows.any(|row| matches!(row, Variable::Field(own, _) if usize::from(own) == slot))
    };
    let kept = tangents
        .each_ref()
        .map(|tangent| semidefinite_draws(&block(tangent, false), 1.0));
    if condensed_slots.any(is_multiplier) {
        return Algebra::Indefinite;
    }
    // Broken fields and facet terms can make up for what the cell's own block lacks.
    if kept[Region::Cell as usize] == 0
        && broken_blocks[0].is_empty()
        && tangents[Region::Facet as usize].is_empty()
    {
        return Algebra::Indefinite;
    }
    let has_continuous_field = form
        .fields
        .iter()
        .any(|field| field.continuity == Continuity::Continuous);
    // Condensing a negative block only adds stiffness.
    let is_broken_negative = semidefinite_draws(&broken_blocks[0], -1.0) == usize::from(DRAWS);
    match has_continuous_field && is_broken_negative && kept == [usize::from(DRAWS); 3] {
        true => Algebra::Definite,
        false => Algebra::PerhapsDefinite,
    }
}

/// A value within the limits of a coefficient, of any size and sign that they allow.
fn within_limits(coefficient: &Coefficient, variable: Variable, draw: u8) -> f64 {
    let share = generic_value((variable, draw)) - 0.5;
    let size = 10f64.powf(4.0 * share - 2.0);
    let limit = |kinds: [Comparison; 2]| {
        coefficient
            .limits
            .iter()
            .find(|limit| kinds.contains(&limit.0))
    };
    match (
        limit([Comparison::Above, Comparison::AtLeast]),
        limit([Comparison::Below, Comparison::AtMost]),
    ) {
        (Some(low), Some(high)) => low.1 + share * (high.1 - low.1),
        (Some(low), None) => low.1 + size,
        (None, Some(high)) => high.1 - size,
        // The first draw is the usual case of positive coefficients.
        (None, None) if draw == 0 || generic_value((draw, variable)) > 1.0 => size,
        (None, None) => -size,
    }
}

/// Whether a symmetric matrix times `sign` has no negative eigenvalue, for one set of coefficients.
fn is_semidefinite(block: &Tangent, sign: f64, draw: u8, form: &Lowered, graph: &Graph) -> bool {
    let values = graph.evaluate(&block.values().copied().collect::<Vec<Id>>(), |variable| {
        let owner = |slot: u16| {
            form.coefficients
                .iter()
                .find(|known| known.slots().contains(&slot.into()))
        };
        match variable {
            Variable::Coefficient(slot, [0, 0, 0, 0]) if let Some(owner) = owner(slot) => {
                // A matrix is drawn as the identity once, since few others are definite.
                let component = usize::from(slot) - owner.first_slot;
                match owner.is_matrix() && draw == 0 {
                    true => f64::from(component % (form.dimension + 1) == 0),
                    false => within_limits(owner, variable, draw),
                }
            }
            _ => generic_value((variable, draw)),
        }
    });
    if values.iter().any(|value| !value.is_finite()) {
        return draw == 0;
    }
    let mut variables: Vec<Variable> = block.keys().map(|key| key.0).collect();
    variables.dedup();
    let size = variables.len();
    let mut matrix = vec![vec![0.0; size]; size];
    for ((row, column), value) in block.keys().zip(values) {
        if let (Ok(row), Ok(column)) = (
            variables.binary_search(row),
            variables.binary_search(column),
        ) {
            matrix[row][column] = sign * value;
        }
    }
    let largest = matrix
        .iter()
        .flatten()
        .fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
    for (index, row) in matrix.iter_mut().enumerate() {
        row[index] += ROUNDING * row[index].abs() + 1e-13 * largest;
    }
    for pivot in 0..size {
        let top = matrix[pivot].clone();
        if top[pivot] <= 0.0 {
            return false;
        }
        for row in &mut matrix[pivot + 1..] {
            let factor = row[pivot] / top[pivot];
            row.iter_mut()
                .zip(&top)
                .for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    true
}

/// The variables on which the tangent of any region depends.
pub(crate) fn inputs_of_tangent(form: &mut Lowered) -> Vec<Variable> {
    let mut entries = Vec::new();
    for region in Region::ALL {
        let forces = form.forces(region);
        entries.extend(tangent(forces, &mut form.graph).into_values());
    }
    form.graph.variables(&entries)
}

/// The tangent where all fields and loads are zero, with the derivatives of the fields as its strains.
pub(crate) fn tangent_at_rest(form: &mut Lowered, region: Region) -> Split {
    let forces = form.unprojected_forces(region);
    let tangent = tangent(forces, &mut form.graph);
    let unloaded = form.unloaded(&tangent.values().copied().collect::<Vec<Id>>());
    let at_rest = Motion(BTreeMap::new()).insert(&unloaded, &mut form.graph);
    let at_rest = form.graph.simplify(&at_rest);
    let mut variables: Vec<Variable> = tangent
        .keys()
        .flat_map(|&(row, column)| [row, column])
        .collect();
    variables.sort_unstable();
    variables.dedup();
    let index = |variable: Variable| variables.partition_point(|&other| other < variable);
    let entries = tangent.keys().zip(at_rest).filter(|entry| entry.1 != ZERO);
    Split {
        stiffness: entries
            .map(|(&(row, column), entry)| ((index(row), index(column)), entry))
            .collect(),
        strains: variables
            .iter()
            .map(|&variable| form.graph.variable(variable))
            .collect(),
        names: Vec::new(),
    }
}
