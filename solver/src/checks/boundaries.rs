//! Checks that what a case puts on a boundary can act there.

use crate::mesh::Face;
use crate::problem::{Domain, Elements};
use crate::{Error, Function, Result};
use bulktrace_codegen::CoefficientDerivative;
use bulktrace_codegen::description::{Region, Role};
use bulktrace_kernels::{Cell, Coefficients, Fault, Sampler};

/// Whether a component keeps its meaning when a face is seen from its other side.
fn is_two_sided(dimension: usize, components: &[&str], index: usize) -> bool {
    // A beam's rotation and moment are about z.
    components
        .get(index)
        .map_or(dimension == 2, |name| ["x", "y", "z"].contains(name))
}

pub(super) fn check(domain: &Domain, elements: &Elements) -> Result<()> {
    let (form, problem) = (domain.form, &domain.problem);
    let held = problem.conditions.iter().map(|condition| {
        let two_sided = form.essentials.iter().any(|e| {
            e.rows().contains(&condition.row)
                && (is_two_sided(form.dimension, e.components, condition.row - e.first_row)
                    || e.name == form.outputs[form.main_output].name && e.components.is_empty())
        });
        (condition.boundary, &condition.value, two_sided)
    });
    let loaded = problem
        .loadings
        .iter()
        .flat_map(|loading| &loading.on_boundaries)
        .map(|(boundary, slot, value)| {
            (
                *boundary,
                value,
                form.coefficients.iter().any(|c| {
                    c.slots().contains(slot)
                        && is_two_sided(
                            if form.couples_levels {
                                3
                            } else {
                                form.dimension
                            },
                            c.components,
                            slot - c.first_slot,
                        )
                }),
            )
        });
    check_points(domain)?;
    held.chain(loaded)
        .try_for_each(|(boundary, value, two_sided)| {
            check_one(domain, boundary, value, two_sided)
        })?;
    check_in_level_sets(domain, elements)
}

/// A single point of a shell has no edge whose directions a rotation or a moment could refer to.
fn check_points(domain: &Domain) -> Result<()> {
    let (form, problem, boundaries) = (domain.form, &domain.problem, &domain.mesh().boundaries);
    let suits = |components: &[&str], index: usize| match components.get(index) {
        Some(name) => ["x", "y", "z", "n"].contains(name),
        None => form.fields[domain.main_field()].components == 1,
    };
    let refuse = |boundary: usize, key: &str| {
        let name = &boundaries[boundary].name;
        let reason = "takes only displacements, forces and springs along x, y, z or n. Put rotations, moments and hinges on a line";
        if boundaries[boundary].corners.is_empty() {
            Ok(())
        } else {
            Err(Error::at(
                key,
                format!("`{name}` is a point of a shell, which {reason}"),
            ))
        }
    };
    for condition in &problem.conditions {
        let mut owners = form
            .essentials
            .iter()
            .filter(|essential| essential.rows().contains(&condition.row));
        if !owners.any(|own| {
            own.field == domain.main_field() && suits(own.components, condition.row - own.first_row)
        }) {
            refuse(condition.boundary, condition.value.key())?;
        }
    }
    for (boundary, slot, value) in problem
        .loadings
        .iter()
        .flat_map(|loading| &loading.on_boundaries)
    {
        if !form
            .coefficients
            .iter()
            .any(|own| own.slots().contains(slot) && suits(own.components, slot - own.first_slot))
        {
            refuse(*boundary, value.key())?;
        }
    }
    let key = |boundary: usize| format!("boundary.{}", boundaries[boundary].name);
    problem
        .releases
        .iter()
        .try_for_each(|release| refuse(release.boundary, &key(release.boundary)))
}

/// The material, and of all loads only a unit value in one slot.
struct UnitLoad<'a>(&'a Domain, Option<usize>);

impl Coefficients for UnitLoad<'_> {
    fn constant(&self, slot: usize, _: Option<Face>) -> Option<f64> {
        let is_material = self
            .0
            .form
            .coefficients
            .iter()
            .any(|c| c.role == Role::Material && c.slots().contains(&slot));
        (!is_material).then_some(f64::from(Some(slot) == self.1))
    }

    fn sample(
        &self,
        slot: usize,
        derivative: CoefficientDerivative,
        face: Option<Face>,
        points: &[[f64; 4]],
        values: &mut [f64],
    ) -> std::result::Result<(), Fault> {
        self.0
            .values(0)
            .sample(slot, derivative, face, points, values)
    }
}

/// Where a form couples the levels, a face in a level set takes some conditions, but not those meant for members' edges.
fn check_in_level_sets(domain: &Domain, elements: &Elements) -> Result<()> {
    let (form, boundaries) = (domain.form, &domain.mesh().boundaries);
    let applies = |boundary: usize, value: &Function| {
        let faces = &boundaries[boundary].faces;
        value.constant() != Some(0.0)
            && !faces.is_empty()
            && !faces.iter().any(|&face| domain.crosses_levels(face))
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
    let loads = domain
        .problem
        .loadings
        .iter()
        .flat_map(|loading| &loading.on_boundaries);
    for (boundary, slot, value) in loads.filter(|(boundary, _, value)| applies(*boundary, value)) {
        let (index, own) = boundaries[*boundary].faces[0];
        let (element, values) = (
            elements.of(domain.mesh().cells[index].shape),
            domain.values(0),
        );
        let effect = |face: usize| -> Result<f64> {
            let [with, without] = [Some(*slot), None].map(|slot| {
                let cell = Cell {
                    coefficients: &UnitLoad(domain, slot),
                    ..values.cell(index)
                };
                Sampler::new(element, element.quadrature(Some(face)), &cell)
                    .run(&form.integrals[Region::Boundary as usize].load.program, &[])
            });
            Ok(with?
                .row(0)
                .iter()
                .zip(without?.row(0))
                .map(|(with, without)| (with - without).abs())
                .sum())
        };
        let others = (0..element.layout.shape.faces().len())
            .filter(|&face| domain.crosses_levels((index, face)))
            .map(effect);
        if effect(own)? < 1e-9 * others.sum::<Result<f64>>()? {
            return refuse(*boundary, value);
        }
    }
    Ok(())
}

fn check_one(domain: &Domain, boundary: usize, value: &Function, two_sided: bool) -> Result<()> {
    let crate::Boundary {
        name,
        faces,
        corners,
        is_oriented,
    } = &domain.mesh().boundaries[boundary];
    // Members may change their outline with the level, so one of them need not reach every bound.
    if !corners.is_empty() || (faces.is_empty() && domain.plane.is_some()) {
        return Ok(());
    }
    let reason = if faces.is_empty() {
        "has no faces: its bound does not reach the domain".into()
    } else if !faces.iter().any(|&face| domain.acts_on(face)) {
        format!(
            "lies in a level set, so it is no edge of any member, and `{}` can put nothing on it",
            domain.form.name
        )
    } else if !two_sided
        && !is_oriented
        && value.constant() != Some(0.0)
        && faces
            .iter()
            .any(|&face| domain.mesh().topology.neighbour(face).is_some())
    {
        "runs through the domain and has no outer side, so only x, y and z components can be given on it".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::at(
        value.key(),
        format!("the boundary `{name}` {reason}"),
    ))
}
