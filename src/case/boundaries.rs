//! The table `[boundary]`.

use super::reader::{Item, keys};
use bulktrace_codegen::description::{Coefficient, Description, Role};
use bulktrace_solver::{Error, Function, Result};

/// One component of a coefficient on a named boundary.
#[derive(Clone)]
pub(crate) struct OnBoundary {
    pub boundary: String,
    pub coefficient: &'static Coefficient,
    pub component: usize,
    pub value: Function,
}

/// One row of an essential quantity on a named boundary.
pub(crate) struct Prescribed {
    pub boundary: String,
    pub row: usize,
    pub value: Function,
}

pub(super) fn boundary_loads(boundaries: &Item, form: &Description) -> Result<Vec<OnBoundary>> {
    let mut given = Vec::new();
    for (name, table) in boundaries.entries()? {
        for coefficient in form.coefficients.iter().filter(|coefficient| coefficient.role == Role::Boundary) {
            let components =
                table.get(coefficient.name).optional(|item| item.components(coefficient.components, form.dimension))?;
            given.extend(components.into_iter().flatten().map(|(component, value)| OnBoundary {
                boundary: name.into(),
                coefficient,
                component,
                value,
            }));
        }
    }
    Ok(given)
}

pub(super) fn prescribed(boundaries: &Item, form: &Description) -> Result<Vec<Prescribed>> {
    let essentials = form.essentials.iter().map(|essential| essential.name);
    let allowed: Vec<&str> = ["support"].into_iter().chain(essentials).chain(keys(form, Role::Boundary)).collect();
    let supports: Vec<&str> = ["free"].into_iter().chain(form.supports.iter().map(|support| support.name)).collect();
    let mut given = Vec::new();
    for (name, table) in boundaries.entries()? {
        let table = table.only(&allowed)?;
        let support = table.get("support");
        if let Some(index) =
            support.optional(|item| item.choice("support", &supports))?.and_then(|index| index.checked_sub(1))
        {
            given.extend(form.supports[index].rows.iter().map(|&row| Prescribed {
                boundary: name.into(),
                row,
                value: Function::number(0.0, &support.key),
            }));
        }
        for essential in form.essentials {
            let components =
                table.get(essential.name).optional(|item| item.components(essential.components, form.dimension))?;
            given.extend(components.into_iter().flatten().map(|(component, value)| Prescribed {
                boundary: name.into(),
                row: essential.first_row + component,
                value,
            }));
        }
    }
    Ok(given)
}

/// A load on what the same boundary holds would do nothing, so it is surely a mistake.
pub(super) fn check_conjugates<'a>(
    prescribed: &[Prescribed],
    loads: impl Iterator<Item = &'a OnBoundary>,
    form: &Description,
) -> Result<()> {
    for load in loads.filter(|load| load.value.constant() != Some(0.0)) {
        for essential in form.essentials.iter().filter(|e| {
            e.against.is_some_and(|against| form.coefficients[against].first_slot == load.coefficient.first_slot)
        }) {
            let holding = |component: usize| {
                prescribed
                    .iter()
                    .find(|held| held.boundary == load.boundary && held.row == essential.first_row + component)
            };
            let count = essential.rows().len();
            let wholly = [0..form.dimension.min(count), form.dimension..count].into_iter().find_map(|components| {
                let held: Vec<&Prescribed> = components.filter_map(holding).collect();
                held.first().copied().filter(|_| held.len() >= form.dimension)
            });
            if let Some(held) = holding(load.component).or(wholly) {
                let message = format!(
                    "contradicts `{}`, which prescribes the {} that it would work on; give one or the other",
                    held.value.key(),
                    essential.name
                );
                return Err(Error::at(load.value.key(), message));
            }
        }
    }
    Ok(())
}
