//! Checks that what a case puts on a boundary can act there.

use crate::mesh::Face;
use crate::problem::{Domain, Elements};
use crate::{Error, Function, Result};
use bulktrace_codegen::CoefficientDerivative;
use bulktrace_codegen::description::{Region, Role};
use bulktrace_kernels::{Cell, Coefficients, Fault, Sampler};

/// Whether a component keeps its meaning when a face is seen from its other side.
fn is_two_sided(components: &[&str], index: usize) -> bool {
    components.get(index).is_some_and(|name| ["x", "y", "z"].contains(name))
}

pub(super) fn check(domain: &Domain, elements: &Elements) -> Result<()> {
    let (form, problem) = (domain.form, &domain.problem);
    let held = problem.conditions.iter().map(|condition| {
        let two_sided = form.essentials.iter().any(|e| {
            e.rows().contains(&condition.row)
                && (is_two_sided(e.components, condition.row - e.first_row)
                    || e.name == form.outputs[form.main_output].name && e.components.is_empty())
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
    held.chain(loaded).try_for_each(|(boundary, value, two_sided)| check_one(domain, boundary, value, two_sided))?;
    check_in_level_sets(domain, elements)
}

/// The material, and of all loads only a unit value in one slot.
struct UnitLoad<'a>(&'a Domain, Option<usize>);

impl Coefficients for UnitLoad<'_> {
    fn constant(&self, slot: usize, _: Option<Face>) -> Option<f64> {
        let is_material =
            self.0.form.coefficients.iter().any(|c| c.role == Role::Material && c.slots().contains(&slot));
        (!is_material).then_some(f64::from(Some(slot) == self.1))
    }

    fn sample(
        &self,
        slot: usize,
        derivative: CoefficientDerivative,
        face: Option<Face>,
        points: &[[f64; 4]],
    ) -> std::result::Result<Vec<f64>, Fault> {
        self.0.values(0).sample(slot, derivative, face, points)
    }
}

/// Where a form couples the levels, a face in a level set takes some conditions, but not those meant for members' edges.
fn check_in_level_sets(domain: &Domain, elements: &Elements) -> Result<()> {
    let (form, boundaries) = (domain.form, &domain.mesh().boundaries);
    let applies = |boundary: usize, value: &Function| {
        value.constant() != Some(0.0) && !boundaries[boundary].faces.iter().any(|&face| domain.crosses_levels(face))
    };
    let refuse = |boundary: usize, value: &Function| {
        let name = &boundaries[boundary].name;
        Err(Error::at(
            value.key(),
            format!(
                "acts on the edges of members, but `{name}` lies in a level set; `bulktrace models` lists what else `{}` can put there",
                form.name
            ),
        ))
    };
    if let Some(held) = domain
        .problem
        .conditions
        .iter()
        .find(|held| applies(held.boundary, &held.value) && domain.holds_facet_field(held.row))
    {
        return refuse(held.boundary, &held.value);
    }
    let loads = domain.problem.loadings.iter().flat_map(|loading| &loading.on_boundaries);
    for (boundary, slot, value) in loads.filter(|(boundary, _, value)| applies(*boundary, value)) {
        let (index, own) = boundaries[*boundary].faces[0];
        let (element, values) = (elements.of(domain.mesh().cells[index].shape), domain.values(0));
        let effect = |face: usize| -> Result<f64> {
            let [with, without] = [Some(*slot), None].map(|slot| {
                let cell = Cell { coefficients: &UnitLoad(domain, slot), ..values.cell(index) };
                Sampler::new(element, element.quadrature(Some(face)), &cell)
                    .run(&form.integrals[Region::Boundary as usize].load.program, &[])
            });
            Ok(with?.row(0).iter().zip(without?.row(0)).map(|(with, without)| (with - without).abs()).sum())
        };
        let others =
            (0..element.layout.shape.faces().len()).filter(|&face| domain.crosses_levels((index, face))).map(effect);
        if effect(own)? < 1e-9 * others.sum::<Result<f64>>()? {
            return refuse(*boundary, value);
        }
    }
    Ok(())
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
