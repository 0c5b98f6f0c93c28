//! Refuses what is ill-posed, and warns of what is doubtful, before anything is assembled.

mod boundaries;
mod family;
mod mechanism;
pub(crate) mod memory;

pub(crate) use mechanism::{FreeMotions, crossings};

use crate::problem::Domain;
use crate::{Result, Settings};
use bulktrace_codegen::description::Order;
use bulktrace_elements::layout::Across;

/// The warnings.
pub(crate) fn run(domain: &Domain, settings: &Settings) -> Result<Vec<String>> {
    if settings.is_checked {
        Ok(Vec::new())
    } else {
        Ok(examine(domain, settings, false)?.warnings)
    }
}

/// What the checks found that is no reason to refuse a problem.
pub(crate) struct Examined {
    pub warnings: Vec<String>,
    /// For each piece of a member that can move as a rigid body.
    pub free: Vec<FreeMotions>,
}

/// Runs all checks. Unless it `allows_free` motions, they are refused.
pub(crate) fn examine(domain: &Domain, settings: &Settings, allows_free: bool) -> Result<Examined> {
    (0..domain.problem.loadings.len()).try_for_each(|loading| domain.values(loading).check())?;
    let elements = domain.elements(settings, Across::Full);
    boundaries::check(domain, &elements)?;
    let slices = family::slices(domain);
    let free = match settings.analysis.needs_supports() {
        true => mechanism::check(domain, &elements, &slices, allows_free)?,
        false => Vec::new(),
    };
    Ok(Examined {
        warnings: family::doubts(domain, &slices)
            .into_iter()
            .chain(locking(domain))
            .collect(),
        free,
    })
}

/// Whether the supports and the form's own energy hold every rigid motion.
pub(crate) fn is_held(domain: &Domain, settings: &Settings) -> bool {
    mechanism::check(
        domain,
        &domain.elements(settings, Across::Full),
        &family::slices(domain),
        false,
    )
    .is_ok()
}

/// Low orders cannot bend a curved member without stretching it. That matters to forms whose main field is a vector.
fn locking(domain: &Domain) -> Option<String> {
    let (mesh, form) = (domain.mesh(), domain.form);
    let is_vector = form.outputs[form.main_output].shape == [form.dimension];
    let has_facet_unknowns = form
        .fields
        .iter()
        .any(|field| matches!(field.order, Order::OnSimplices(_)));
    if is_vector && mesh.order == 1 {
        let tetrahedra = has_facet_unknowns
            && mesh
                .shapes()
                .any(|shape| shape == bulktrace_elements::Shape::Tet);
        let worse = if tetrahedra {
            ", and on tetrahedra it barely converges"
        } else {
            ""
        };
        return Some(format!(
            "order 1 is far too stiff for thin members (locking){worse}; use `mesh.order = 4`"
        ));
    }
    let curved = domain.metrics.iter().any(|metrics| metrics.turn > 0.01);
    let is_cured = form.projected_slots() > 0 && mesh.shapes().all(|shape| !shape.is_simplex());
    (is_vector && mesh.order <= 2 && curved && !is_cured).then(|| "order 2 is too stiff for thin curved members (membrane locking); use `mesh.order = 4`, or check with `converge`".into())
}
