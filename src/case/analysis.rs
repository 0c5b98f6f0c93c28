//! The table `[analysis]`.

use super::accuracy::Accuracy;
use super::loads::LoadCase;
use super::reader::Item;
use bulktrace_codegen::description::Description;
use bulktrace_solver::{
    Analysis, Buckling, Control, Damping, Error, Imperfection, Nonlinear, Result, Transient,
    Vibration,
};

const TYPES: [&str; 5] = ["static", "vibration", "buckling", "nonlinear", "transient"];

/// How many modes are found unless the case says.
const USUAL_VIBRATION_MODES: usize = 6;
const USUAL_BUCKLING_MODES: usize = 3;
const MOST_MODES: usize = 1000;
const MOST_LOAD_STEPS: usize = 100_000;
const MOST_TIME_STEPS: usize = 1_000_000;
/// What the time steps are chosen for where the mesh is solved as it is.
const USUAL_STEP_ACCURACY: f64 = 1e-3;
/// This silences motions that are too fast for the steps within a few dozen of them, and hardly touches the others.
const USUAL_NUMERICAL_DAMPING: f64 = 0.3;

/// The keys that a type takes.
fn keys(name: &str) -> &'static [&'static str] {
    match name {
        "vibration" => &["type", "modes", "prestress"],
        "buckling" => &["type", "modes"],
        "nonlinear" => &[
            "type",
            "steps",
            "control",
            "imperfection",
            "imperfection_mode",
        ],
        "transient" => &["type", "end_time", "steps", "damping"],
        _ => &["type"],
    }
}

/// Refuses the keys of other types with the name of a type that takes them.
fn check_keys(table: &Item, name: &str) -> Result<()> {
    for (key, item) in table
        .entries()?
        .into_iter()
        .filter(|(key, _)| !keys(name).contains(key))
    {
        if let Some(other) = TYPES.iter().find(|other| keys(other).contains(&key)) {
            return Err(item.error(format!(
                "has no meaning in a `{name}` analysis; it goes with `type = \"{other}\"`"
            )));
        }
    }
    table.clone().only(keys(name)).map(drop)
}

fn modes(table: &Item, usual: usize) -> Result<usize> {
    Ok(table
        .get("modes")
        .optional(|item| item.whole(1..=MOST_MODES))?
        .unwrap_or(usual))
}

fn nonlinear(table: &Item) -> Result<Nonlinear> {
    let control = table
        .get("control")
        .optional(|item| item.choice("control", &["load", "arc-length"]))?;
    let amplitude = table.get("imperfection").optional(Item::number)?;
    let mode = table
        .get("imperfection_mode")
        .optional(|item| item.whole(1..=MOST_MODES))?;
    if mode.is_some() && amplitude.is_none() {
        return Err(table
            .get("imperfection")
            .error("is missing; it is the size of the shape that `imperfection_mode` names"));
    }
    let amplitude = amplitude.filter(|&amplitude| amplitude != 0.0);
    Ok(Nonlinear {
        imperfection: amplitude.map(|amplitude| Imperfection {
            amplitude,
            mode: mode.unwrap_or(1),
        }),
        steps: table
            .get("steps")
            .optional(|item| item.whole(1..=MOST_LOAD_STEPS))?,
        control: [Control::Load, Control::ArcLength][control.unwrap_or(0)],
    })
}

fn damping(table: Item) -> Result<Damping> {
    let table = table.only(&["mass", "stiffness", "numerical"])?;
    let factor = |key: &str, usual: f64| match table.get(key).optional(Item::number)? {
        Some(factor) if factor < 0.0 => Err(table.get(key).error("must not be negative")),
        factor => Ok(factor.unwrap_or(usual)),
    };
    let numerical = factor("numerical", USUAL_NUMERICAL_DAMPING)?;
    if numerical > 1.0 {
        return Err(table
            .get("numerical")
            .error("is a share of an amplitude, so it must lie between 0 and 1"));
    }
    Ok(Damping {
        mass: factor("mass", 0.0)?,
        stiffness: factor("stiffness", 0.0)?,
        numerical,
    })
}

fn transient(table: &Item, accuracy: &Accuracy) -> Result<Transient> {
    let end_time = table.get("end_time").number()?;
    if end_time <= 0.0 {
        return Err(table
            .get("end_time")
            .error("must be above 0, at which the motion starts"));
    }
    Ok(Transient {
        end_time,
        steps: table
            .get("steps")
            .optional(|item| item.whole(1..=MOST_TIME_STEPS))?,
        accuracy: accuracy.target.unwrap_or(USUAL_STEP_ACCURACY),
        estimates: accuracy.estimates,
        is_reported: true,
        damping: damping(table.get("damping"))?,
    })
}

pub(super) fn read(root: &Item, accuracy: &Accuracy) -> Result<Analysis> {
    let table = root.get("analysis");
    let name = TYPES[table
        .get("type")
        .optional(|item| item.choice("analysis", &TYPES))?
        .unwrap_or(0)];
    check_keys(&table, name)?;
    Ok(match name {
        "vibration" => Analysis::Vibration(Vibration {
            modes: modes(&table, USUAL_VIBRATION_MODES)?,
            prestress: table
                .get("prestress")
                .optional(Item::flag)?
                .unwrap_or(false),
        }),
        "buckling" => Analysis::Buckling(Buckling {
            modes: modes(&table, USUAL_BUCKLING_MODES)?,
        }),
        "nonlinear" => Analysis::Nonlinear(nonlinear(&table)?),
        "transient" => Analysis::Transient(transient(&table, accuracy)?),
        _ => Analysis::Static,
    })
}

/// Refuses a stiffness or a mass that changes with time.
pub(super) fn check_time(cases: &[LoadCase], form: &Description) -> Result<()> {
    let steady = form
        .coefficients
        .iter()
        .filter(|coefficient| !coefficient.is_load());
    let inside = steady.flat_map(|coefficient| &cases[0].slots[coefficient.slots()]);
    let springs = cases[0]
        .on_boundaries
        .iter()
        .filter(|given| !given.coefficient.is_load())
        .map(|given| &given.value);
    match inside.chain(springs).find(|function| function.is_timed()) {
        Some(function) => Err(Error::at(
            function.key(),
            "uses `time`, which only loads and prescribed values may",
        )),
        None => Ok(()),
    }
}
