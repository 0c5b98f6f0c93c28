//! Derives the loads and boundary values for which given fields solve a form exactly.

use crate::Variable;
use crate::compile::Compiler;
use crate::description::{Continuity, Description, Flux, Program, Region};
use crate::graph::{Graph, Id, ZERO};
use crate::language::{Lowered, Scope};
use crate::modes::Motion;
use bulktrace_elements::{VALUE, total_order};
use std::collections::BTreeMap;
use std::ops::Range;

/// Programs of an exact solution.
///
/// They read it from coefficient slots past the form's own: first the level-set function, then one for each slot of
/// the fields.
#[derive(Clone, Debug)]
pub struct Manufactured {
    /// The fields whose exact values must be given. The others follow.
    pub given: Vec<usize>,
    /// By region, the forces that the exact solution leaves unbalanced. Integrated against a test function, they are
    /// the load in weak form, edge loads included.
    pub fluxes: [Flux; 3],
    /// The value of each row of the essential quantities.
    pub rows: Program,
    /// As [`Description::results`].
    pub results: Program,
    /// As [`Description::stored`].
    pub stored: Program,
}

/// Compiles the programs of a manufactured solution, or says why the form has none.
pub fn manufacture(description: &Description) -> Result<Manufactured, String> {
    let compiler = Scope::of(description)
        .and_then(|scope| Compiler::new(&scope, description.dimension, Graph::default()));
    let mut compiler = compiler.map_err(|error| error.to_string())?;
    let form = &mut compiler.form;
    if !form.renewals.is_empty() {
        return Err(
            "the form remembers its load steps, so its loads do not follow from the final fields"
                .into(),
        );
    }
    // A projection belongs to the discretisation, which is what a manufactured solution tests.
    form.remove_projections();
    let (mut given, mut values) = (Vec::new(), BTreeMap::new());
    for (index, field) in form
        .fields
        .iter()
        .enumerate()
        .filter(|(_, field)| !form.followers.contains_key(&field.first_slot))
    {
        match field.continuity {
            Continuity::Broken => {}
            Continuity::Facet => {
                return Err(format!(
                    "the form does not say what the facet field `{}` `follows`",
                    field.name
                ));
            }
            Continuity::Continuous => {
                given.push(index);
                values.extend(field.slots().map(|slot| {
                    (
                        slot,
                        form.graph.variable(Variable::Field(slot as u16, VALUE)),
                    )
                }));
            }
        }
    }
    let mut exact = Motion(values).with_followers(form);
    let broken_slots = description.projected_slots()..description.broken_slots();
    let tests_broken = |variable: &Variable| matches!(*variable, Variable::Test(slot, _) if broken_slots.contains(&slot.into()));
    if form
        .graph
        .variables(&[form.weak(Region::Cell)])
        .iter()
        .any(tests_broken)
    {
        return Err(
            "broken fields are derived only from a potential, and this form has none for them"
                .into(),
        );
    }
    let broken = solve_broken(form, &exact, broken_slots.clone())?;
    exact.0.extend(broken_slots.zip(broken));

    let first = description.coefficient_slots() as u16;
    let as_given = |roots: &[Id], graph: &mut Graph| {
        graph.substitute(roots, |graph, variable| match variable {
            Variable::Level([x, y, z]) => {
                Some(graph.variable(Variable::Coefficient(first, [x, y, z, 0])))
            }
            Variable::Field(slot, [x, y, z]) => {
                Some(graph.variable(Variable::Coefficient(first + 1 + slot, [x, y, z, 0])))
            }
            _ => None,
        })
    };
    let [entries, stored] = [
        form.output_entries.clone(),
        vec![form.stored.unwrap_or(ZERO)],
    ]
    .map(|roots| {
        let inserted = exact.insert(&roots, &mut form.graph);
        as_given(&inserted, &mut form.graph)
    });
    // The directions of a row are those of the mesh, as in the constraint that the value is for.
    let values = as_given(
        &exact.0.values().copied().collect::<Vec<Id>>(),
        &mut form.graph,
    );
    let rows =
        Motion(exact.0.keys().copied().zip(values).collect()).insert(&form.rows, &mut form.graph);
    // The broken fields' equations get no load: a form whose facet terms do not match them must fail to converge.
    let is_kept = |slot: u16| usize::from(slot) >= description.broken_slots();
    Ok(Manufactured {
        given,
        fluxes: Region::ALL.map(|region| compiler.flux(region, &exact, is_kept, as_given)),
        rows: compiler.pointwise("rows", &rows),
        results: compiler.results(&entries),
        stored: compiler.stored(stored[0]),
    })
}

/// Solves the Euler-Lagrange equations of some slots, which must be algebraic in them.
fn solve_broken(
    form: &mut Lowered,
    others: &Motion,
    slots: Range<usize>,
) -> Result<Vec<Id>, String> {
    let count = slots.len();
    let (forces, graph) = (form.forces(Region::Cell), &mut form.graph);
    let mut equations = vec![ZERO; count];
    for (variable, force) in forces {
        if let Variable::Field(slot, derivative) = variable
            && let Some(equation) = equations.get_mut(usize::from(slot) - slots.start)
        {
            let term = graph.in_space(force, derivative);
            *equation = if total_order(derivative).is_multiple_of(2) {
                graph.add(*equation, term)
            } else {
                graph.sub(*equation, term)
            };
        }
    }
    let mut matrix = vec![vec![ZERO; count]; count];
    for (row, &equation) in matrix.iter_mut().zip(&equations) {
        for (variable, entry) in graph.gradient(equation) {
            match variable {
                Variable::Field(slot, _) if usize::from(slot) >= slots.end => {}
                Variable::Field(slot, VALUE) => row[usize::from(slot) - slots.start] = entry,
                _ => return Err(
                    "a broken field of this form obeys a differential equation, so it does not follow from the others"
                        .into(),
                ),
            }
        }
    }
    let is_linear = matrix
        .concat()
        .iter()
        .all(|&entry| graph.degree(entry) == 0);
    if !is_linear || (0..count).any(|slot| matrix[slot][slot] == ZERO) {
        return Err(
            "the broken fields of this form do not follow from the others by a linear law".into(),
        );
    }
    let loads = others.insert(&equations, graph);
    Ok(graph
        .negative_inverse(&matrix)
        .into_iter()
        .map(|row| graph.dot(row.into_iter().zip(loads.iter().copied())))
        .collect())
}
