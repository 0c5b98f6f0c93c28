//! Checks that what a case puts on a boundary can act there.

use crate::problem::Domain;
use crate::{Error, Function, Result};

/// Whether a component keeps its meaning when a face is seen from its other side.
fn is_two_sided(components: &[&str], index: usize) -> bool {
    components.get(index).is_some_and(|name| ["x", "y", "z"].contains(name))
}

pub(super) fn check(domain: &Domain) -> Result<()> {
    let (form, problem) = (domain.form, &domain.problem);
    let held = problem.conditions.iter().map(|condition| {
        let two_sided = form.essentials.iter().any(|e| {
            e.rows().contains(&condition.row)
                && (is_two_sided(e.components, condition.row - e.first_row)
                    || e.name == form.outputs[0].name && e.components.is_empty())
        });
        (condition.boundary, &condition.value, two_sided)
    });
    let loaded = problem.loadings.iter().flat_map(|loading| &loading.on_boundaries).map(|(boundary, slot, value)| {
        (
            *boundary,
            value,
            form.coefficients
                .iter()
                .any(|c| c.slots().contains(slot) && is_two_sided(c.components, slot - c.first_slot)),
        )
    });
    held.chain(loaded).try_for_each(|(boundary, value, two_sided)| check_one(domain, boundary, value, two_sided))
}

fn check_one(domain: &Domain, boundary: usize, value: &Function, two_sided: bool) -> Result<()> {
    let crate::Boundary { name, faces } = &domain.mesh().boundaries[boundary];
    let reason = if faces.is_empty() {
        "has no faces: its bound does not reach the domain".into()
    } else if !faces.iter().any(|&face| domain.acts_on(face)) {
        format!("lies in a level set, so it is no edge of any member, and `{}` can put nothing on it", domain.form.name)
    } else if !two_sided
        && value.constant() != Some(0.0)
        && faces.iter().any(|&face| domain.mesh().topology.neighbour(face).is_some())
    {
        "runs through the domain and has no outer side, so only x, y and z components can be given on it".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::at(value.key(), format!("the boundary `{name}` {reason}")))
}
