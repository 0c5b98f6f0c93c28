//! The table `[geometry.places]`, and the probes.

use super::reader::Item;
use bulktrace_solver::{Definitions, Function, Place, Result};

const MOST_RELATIONS: usize = 16;

fn place(name: &str, item: &Item) -> Result<Place> {
    let relations = match item.is_list() {
        true => item.list(
            1..=MOST_RELATIONS,
            "equations and inequalities, such as [\"x = 0\", \"y > 0\"]",
        )?,
        false => vec![item.clone()],
    };
    let mut place = Place {
        name: name.into(),
        key: item.key.clone(),
        equations: Vec::new(),
        conditions: Vec::new(),
    };
    for relation in relations {
        let (text, mut definitions) = (relation.text()?, relation.definitions.borrow_mut());
        let (list, function) = match Definitions::is_inequality(text) {
            true => (
                &mut place.conditions,
                definitions.inequality(text, &relation.key)?,
            ),
            false => (
                &mut place.equations,
                definitions.equation(text, &relation.key)?,
            ),
        };
        if !(0..3).any(|axis| function.uses(axis)) {
            return Err(relation.error("must depend on x, y or z"));
        }
        list.push(function);
    }
    if place.equations.is_empty() {
        return Err(item.error(
            "needs an equation, such as \"x = 3\". For a load on a part of a member, use `if_positive` under [load]",
        ));
    }
    Ok(place)
}

pub(super) fn read(table: &Item, bounds: &[(String, Function)]) -> Result<Vec<Place>> {
    let read = |(name, item): (&str, Item)| match bounds.iter().any(|bound| bound.0 == name) {
        true => Err(item.error(format!(
            "`{name}` is the name of a bound too; choose another"
        ))),
        false => place(name, &item),
    };
    table.entries()?.into_iter().map(read).collect()
}

/// The points of `output.probes`, and the level of each that names one. `needs_level` is for members that may meet.
pub(super) fn probes(list: &Item, dimension: usize, needs_level: bool) -> Result<Probes> {
    let point = |item: &Item| {
        item.numbers(
            dimension..=dimension,
            &format!("a point with {dimension} coordinates"),
        )
    };
    let probe = |item: &Item| {
        if item.is_table() {
            let table = item.clone().only(&["level", "at"])?;
            return Ok((point(&table.get("at"))?, Some(table.get("level").number()?)));
        }
        let point = point(item)?;
        if needs_level {
            let reason =
                "the members of `geometry.member` may meet, so a probe must name its level";
            return Err(item.error(format!("{reason}: {{ level = …, at = {point:?} }}")));
        }
        Ok((point, None))
    };
    let items = list.optional(|list| list.list(0..=10_000, "a list of up to 10000 points"))?;
    let (points, levels) = items
        .unwrap_or_default()
        .iter()
        .map(probe)
        .collect::<Result<_>>()?;
    Ok(Probes { points, levels })
}

/// The entries of `output.probes`.
pub(super) struct Probes {
    pub points: Vec<Vec<f64>>,
    /// Of each probe, if the case names it.
    pub levels: Vec<Option<f64>>,
}
