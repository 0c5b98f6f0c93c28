//! The table `[combinations]`. A combination is one more load case, so that its extremes and its energy are its own.

use super::boundaries::{OnBoundary, Prescribed};
use super::loads::{LoadCase, check_name};
use super::reader::{Item, unknown};
use bulktrace_codegen::description::{Description, Role};
use bulktrace_solver::{Function, Result};

/// `held` are the values of `[boundary]`. They hold once in a combination, and what a load case changes is scaled.
fn combine(
    name: &str,
    key: &str,
    terms: &[(f64, &LoadCase)],
    held: &[Prescribed],
    form: &Description,
) -> LoadCase {
    let first = terms[0].1;
    let mut slots = first.slots.clone();
    for slot in form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.role == Role::Load)
        .flat_map(|load| load.slots())
    {
        let own: Vec<(f64, &Function)> = terms
            .iter()
            .map(|&(factor, case)| (factor, &case.slots[slot]))
            .collect();
        slots[slot] = Function::combination(&own, key);
    }
    let mut on_boundaries: Vec<OnBoundary> = first
        .on_boundaries
        .iter()
        .filter(|given| given.coefficient.stiffens)
        .cloned()
        .collect();
    for &(factor, case) in terms {
        for load in case
            .on_boundaries
            .iter()
            .filter(|given| !given.coefficient.stiffens)
        {
            let value = Function::combination(&[(factor, &load.value)], load.value.key());
            on_boundaries.push(OnBoundary {
                value,
                ..load.clone()
            });
        }
    }
    let settled = |usual: &Prescribed| {
        let mut own = vec![(1.0, &usual.value)];
        for &(factor, case) in terms {
            let changed = case
                .prescribed
                .iter()
                .find(|changed| changed.holds_same(usual));
            own.extend(
                changed
                    .into_iter()
                    .flat_map(|changed| [(factor, &changed.value), (-factor, &usual.value)]),
            );
        }
        (own.len() > 1).then(|| Prescribed {
            value: Function::combination(&own, key),
            ..usual.clone()
        })
    };
    LoadCase {
        name: name.into(),
        slots,
        on_boundaries,
        prescribed: held.iter().filter_map(settled).collect(),
        is_combination: true,
    }
}

/// Adds the combinations after the load cases.
pub(super) fn read(
    root: &Item,
    cases: &mut Vec<LoadCase>,
    held: &[Prescribed],
    form: &Description,
) -> Result<()> {
    let count = cases.len();
    for (name, table) in root.get("combinations").entries()? {
        check_name(name, &table, cases)?;
        let names: Vec<&str> = cases[..count]
            .iter()
            .map(|case| case.name.as_str())
            .collect();
        let mut terms = Vec::new();
        for (case, factor) in table.entries()? {
            let value = factor.number()?;
            let index = names.iter().position(|known| *known == case);
            terms.push((
                value,
                &cases[index.ok_or_else(|| factor.error(unknown("load case", case, &names)))?],
            ));
        }
        if terms.is_empty() {
            return Err(table.error(
                "is empty; give a factor for some load cases, such as { dead = 1.35, wind = 1.5 }",
            ));
        }
        cases.push(combine(name, &table.key, &terms, held, form));
    }
    Ok(())
}
