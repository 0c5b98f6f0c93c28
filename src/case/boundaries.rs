//! The table `[boundary]`.

use super::reader::{Item, keys};
use bulktrace_codegen::description::{Coefficient, Description, Role, Support};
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
#[derive(Clone)]
pub(crate) struct Prescribed {
    pub boundary: String,
    pub row: usize,
    pub value: Function,
}

/// A field that may jump across a named boundary.
pub(crate) struct Hinge {
    pub boundary: String,
    pub field: usize,
}

impl Prescribed {
    /// Whether both are about the same row on the same boundary.
    pub fn holds_same(&self, other: &Prescribed) -> bool {
        self.boundary == other.boundary && self.row == other.row
    }
}

/// The keys of the form's releases, but for those that one of its other keys hides.
fn releases(form: &Description) -> impl Iterator<Item = &Support> {
    let is_hidden = |name: &str| {
        keys(form, Role::Boundary).contains(&name)
            || form
                .essentials
                .iter()
                .any(|essential| essential.name == name)
    };
    form.releases
        .iter()
        .filter(move |release| !is_hidden(release.name))
}

/// The hinges. What they release can be neither held nor loaded there, since it has two values.
pub(super) fn hinges<'a>(
    boundaries: &Item,
    prescribed: &[Prescribed],
    loads: impl Iterator<Item = &'a OnBoundary> + Clone,
    form: &Description,
) -> Result<Vec<Hinge>> {
    let mut hinges = Vec::new();
    for (name, table) in boundaries.entries()? {
        for release in releases(form) {
            let item = table.get(release.name);
            if !item.optional(Item::flag)?.unwrap_or(false) {
                continue;
            }
            for essential in form
                .essentials
                .iter()
                .filter(|own| release.rows.iter().any(|row| own.rows().contains(row)))
            {
                let held = prescribed
                    .iter()
                    .filter(|held| held.boundary == name && essential.rows().contains(&held.row));
                let loaded = loads
                    .clone()
                    .filter(|load| load.boundary == name && load.coefficient.components.is_empty());
                if let Some(value) = held
                    .map(|held| &held.value)
                    .chain(loaded.map(|load| &load.value))
                    .next()
                {
                    let reason = format!(
                        "the {} has a value of its own on each side of it",
                        essential.name
                    );
                    return Err(item.error(format!("contradicts `{}`, as {reason}", value.key())));
                }
                hinges.push(Hinge {
                    boundary: name.into(),
                    field: essential.field,
                });
            }
        }
    }
    Ok(hinges)
}

/// The values that one boundary's table gives to essential quantities.
fn values(name: &str, table: &Item, form: &Description) -> Result<Vec<Prescribed>> {
    let mut given = Vec::new();
    for essential in form.essentials {
        let components = table
            .get(essential.name)
            .optional(|item| item.components(essential.components, form.dimension))?;
        given.extend(
            components
                .into_iter()
                .flatten()
                .map(|(component, value)| Prescribed {
                    boundary: name.into(),
                    row: essential.first_row + component,
                    value,
                }),
        );
    }
    Ok(given)
}

/// The values that a load case prescribes. All load cases share one matrix, so `[boundary]` must hold the same rows.
pub(super) fn settlements(
    boundaries: &Item,
    held: &[Prescribed],
    form: &Description,
) -> Result<Vec<Prescribed>> {
    let mut given = Vec::new();
    for (name, table) in boundaries.entries()? {
        for own in values(name, &table, form)? {
            if held.iter().any(|usual| usual.holds_same(&own)) {
                given.push(own);
            } else if own.value.constant() != Some(0.0) {
                let message = format!(
                    "a load case can only move what a support holds, and `boundary.{name}` does not hold this"
                );
                return Err(Error::at(own.value.key(), message));
            }
        }
    }
    Ok(given)
}

pub(super) fn boundary_loads(boundaries: &Item, form: &Description) -> Result<Vec<OnBoundary>> {
    let mut given = Vec::new();
    for (name, table) in boundaries.entries()? {
        for coefficient in form
            .coefficients
            .iter()
            .filter(|coefficient| coefficient.role == Role::Boundary)
        {
            let components = table
                .get(coefficient.name)
                .optional(|item| item.components(coefficient.components, form.dimension))?;
            given.extend(
                components
                    .into_iter()
                    .flatten()
                    .map(|(component, value)| OnBoundary {
                        boundary: name.into(),
                        coefficient,
                        component,
                        value,
                    }),
            );
        }
    }
    Ok(given)
}

pub(super) fn prescribed(boundaries: &Item, form: &Description) -> Result<Vec<Prescribed>> {
    let essentials = form.essentials.iter().map(|essential| essential.name);
    let others = keys(form, Role::Boundary)
        .into_iter()
        .chain(releases(form).map(|release| release.name));
    let allowed: Vec<&str> = ["support"]
        .into_iter()
        .chain(essentials)
        .chain(others)
        .collect();
    let supports: Vec<&str> = ["free"]
        .into_iter()
        .chain(form.supports.iter().map(|support| support.name))
        .collect();
    let mut given = Vec::new();
    for (name, table) in boundaries.entries()? {
        let table = table.only(&allowed)?;
        let support = table.get("support");
        if let Some(index) = support
            .optional(|item| item.choice("support", &supports))?
            .and_then(|index| index.checked_sub(1))
        {
            given.extend(form.supports[index].rows.iter().map(|&row| Prescribed {
                boundary: name.into(),
                row,
                value: Function::number(0.0, &support.key),
            }));
        }
        given.extend(values(name, &table, form)?);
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
            e.against.is_some_and(|against| {
                form.coefficients[against].first_slot == load.coefficient.first_slot
            })
        }) {
            let holding = |component: usize| {
                prescribed.iter().find(|held| {
                    held.boundary == load.boundary && held.row == essential.first_row + component
                })
            };
            let count = essential.rows().len();
            let wholly = [0..form.dimension.min(count), form.dimension..count]
                .into_iter()
                .find_map(|components| {
                    let held: Vec<&Prescribed> = components.filter_map(holding).collect();
                    held.first()
                        .copied()
                        .filter(|_| held.len() >= form.dimension)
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
