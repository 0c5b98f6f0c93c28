//! The tables `[material]`, `[load]` and `[load_cases]`.

use super::boundaries::{OnBoundary, Prescribed, boundary_loads, settlements};
use super::reader::{Item, keys};
use super::setup::Setup;
use bulktrace_codegen::description::{Description, Role};
use bulktrace_solver::{Error, Function, Result};

/// The 255 bytes that file systems allow for a name, less the longest ending, `-response.csv`.
const MAX_NAME_BYTES: usize = 242;

/// One load case, with its boundaries still by name.
pub(crate) struct LoadCase {
    pub name: String,
    pub slots: Vec<Function>,
    pub on_boundaries: Vec<OnBoundary>,
    /// The values that differ from those of `[boundary]`.
    pub prescribed: Vec<Prescribed>,
    pub is_combination: bool,
}

/// Sets the slots of one role from a table, or to their defaults.
fn fill(slots: &mut [Function], table: &Item, form: &Description, role: Role) -> Result<()> {
    for coefficient in form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.role == role)
    {
        let item = table.get(coefficient.name);
        if !item.is_given() && coefficient.default.is_none() {
            let meaning = if coefficient.doc.is_empty() {
                String::new()
            } else {
                format!(" ({})", coefficient.doc)
            };
            return Err(item.error(format!("is missing; `{}` needs it{meaning}", form.name)));
        }
        if coefficient.name.starts_with("temperature")
            && item.text().is_ok_and(|text| text.contains(['°', 'º', '˚']))
        {
            return Err(item
                .error("`°` turns an angle into radians; write a temperature as a plain number"));
        }
        let default = if item.is_given() {
            0.0
        } else {
            coefficient.default.unwrap_or(0.0)
        };
        slots[coefficient.slots()].fill(Function::number(default, &item.key));
        for (component, function) in item
            .optional(|item| item.components(coefficient.components, form.dimension))?
            .unwrap_or_default()
        {
            slots[coefficient.first_slot + component] = function;
        }
    }
    Ok(())
}

impl Setup {
    /// Refuses a load case whose name is too long to stand in front of the names of its files.
    pub fn check_file_names(&self) -> Result<()> {
        // The files of the first case carry no name.
        match self
            .cases
            .iter()
            .skip(1)
            .find(|case| case.name.len() > MAX_NAME_BYTES)
        {
            Some(LoadCase {
                name,
                is_combination,
                ..
            }) => Err(Error::at(
                &format!(
                    "{}.{name}",
                    if *is_combination {
                        "combinations"
                    } else {
                        "load_cases"
                    }
                ),
                format!(
                    "this name is too long to be a part of file names; the limit is {MAX_NAME_BYTES} bytes"
                ),
            )),
            None => Ok(()),
        }
    }
}

/// The name of a load case or a combination becomes part of file names.
pub(super) fn check_name(name: &str, table: &Item, earlier: &[LoadCase]) -> Result<()> {
    let is_plain = !name.is_empty()
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || "-_".contains(c));
    if !is_plain
        || earlier
            .iter()
            .any(|case| case.name.eq_ignore_ascii_case(name))
    {
        return Err(
            table.error("a load case needs a name of its own, of letters, digits, `-` and `_`")
        );
    }
    Ok(())
}

/// The loads of `[load]` and `[boundary]` come first, unless there are none and other cases are given.
pub(super) fn read(root: &Item, held: &[Prescribed], form: &Description) -> Result<Vec<LoadCase>> {
    let mut slots = vec![Function::number(0.0, "boundary"); form.coefficient_slots()];
    fill(
        &mut slots,
        &root.get("material").only(&keys(form, Role::Material))?,
        form,
        Role::Material,
    )?;
    fill(
        &mut slots,
        &root.get("load").only(&keys(form, Role::Load))?,
        form,
        Role::Load,
    )?;
    for coefficient in form
        .coefficients
        .iter()
        .filter(|coefficient| coefficient.role == Role::Boundary)
    {
        slots[coefficient.slots()]
            .iter_mut()
            .take(form.dimension)
            .for_each(|slot| {
                *slot = Function::number(coefficient.default.unwrap_or(0.0), "boundary")
            });
    }
    let (springs, loads): (Vec<_>, Vec<_>) = boundary_loads(&root.get("boundary"), form)?
        .into_iter()
        .partition(|given| given.coefficient.stiffens);
    let others = root.get("load_cases").entries()?;
    let mut cases = Vec::new();
    if others.is_empty() || root.get("load").is_given() || !loads.is_empty() {
        cases.push(LoadCase {
            name: "load".into(),
            slots: slots.clone(),
            on_boundaries: [&springs[..], &loads].concat(),
            prescribed: Vec::new(),
            is_combination: false,
        });
    }
    for (name, table) in others {
        check_name(name, &table, &cases)?;
        let table = table.only(&[&keys(form, Role::Load)[..], &["boundary"]].concat())?;
        fill(&mut slots, &table, form, Role::Load)?;
        let loads = form
            .coefficients
            .iter()
            .filter(|c| c.role == Role::Boundary && !c.stiffens)
            .map(|c| c.name);
        let allowed: Vec<&str> = loads
            .chain(form.essentials.iter().map(|essential| essential.name))
            .collect();
        table
            .get("boundary")
            .entries()?
            .into_iter()
            .try_for_each(|(_, boundary)| boundary.only(&allowed).map(drop))?;
        cases.push(LoadCase {
            name: name.into(),
            slots: slots.clone(),
            on_boundaries: [
                springs.clone(),
                boundary_loads(&table.get("boundary"), form)?,
            ]
            .concat(),
            prescribed: settlements(&table.get("boundary"), held, form)?,
            is_combination: false,
        });
    }
    Ok(cases)
}
