//! The tables `[design]` and `[optimise]`.

use super::reader::Item;
use bulktrace_codegen::description::Description;
use bulktrace_solver::{Definitions, Formula, Result};

/// Each takes two more readings of the case.
const MOST_VALUES: usize = 1000;
const MOST_CONSTRAINTS: usize = 100;
/// The analyses that a search runs, unless the case says.
const USUAL_TRIALS: usize = 200;

/// One name under `[design]`.
#[derive(Clone)]
pub(crate) struct DesignValue {
    pub name: String,
    pub value: f64,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// What a name in an objective or a constraint stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Input {
    /// The design value with this index.
    Design(usize),
    /// The level of a member.
    Level,
    /// The stored energy.
    Energy,
    /// The form's total with this index, such as the mass.
    Total(usize),
    /// The largest size of the output with this index.
    Largest(usize),
    /// The first frequency that is not that of a rigid motion.
    Frequency,
    /// The first buckling factor.
    BucklingFactor,
}

/// What a search varies.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Over {
    Level,
    Design,
}

/// One of `optimise.subject_to`.
pub(crate) struct Constraint {
    /// As it was typed.
    pub text: String,
    pub lesser: Formula,
    pub greater: Formula,
}

/// The table `[optimise]`.
pub(crate) struct Aim {
    pub over: Over,
    /// The objective as it was typed.
    pub text: String,
    pub objective: Formula,
    pub maximises: bool,
    pub constraints: Vec<Constraint>,
    /// The name and the meaning of each input of the formulas.
    pub inputs: Vec<(String, Input)>,
    /// The most designs that are tried.
    pub most_trials: usize,
}

impl Aim {
    /// The numbers of the inputs that some formula uses, in order.
    pub fn used_inputs(&self) -> Vec<usize> {
        let sides = self
            .constraints
            .iter()
            .flat_map(|constraint| [&constraint.lesser, &constraint.greater]);
        let mut used: Vec<usize> = sides
            .chain([&self.objective])
            .flat_map(Formula::inputs)
            .collect();
        used.sort_unstable();
        used.dedup();
        used
    }

    /// Whether some formula uses this input.
    pub fn uses(&self, input: Input) -> bool {
        self.used_inputs()
            .into_iter()
            .any(|number| self.inputs[number].1 == input)
    }
}

/// The key that holds the number: a design value is a table, or just that number.
fn number_of<'a>(item: &Item<'a>) -> Result<Item<'a>> {
    Ok(if item.is_table() {
        item.clone().only(&["value", "min", "max"])?.get("value")
    } else {
        item.clone()
    })
}

/// Gives the design values their names. `trial` replaces their numbers, unless it is empty.
pub(super) fn define(root: &Item, trial: &[f64]) -> Result<()> {
    let entries = root.get("design").entries()?;
    if entries.len() > MOST_VALUES {
        return Err(root
            .get("design")
            .error(format!("has more names than the limit of {MOST_VALUES}")));
    }
    for (index, (name, item)) in entries.iter().enumerate() {
        if root
            .get("define")
            .entries()?
            .iter()
            .any(|(defined, _)| defined == name)
        {
            return Err(item.error(format!(
                "`{name}` stands under [define] too; keep one of the two"
            )));
        }
        let number = number_of(item)?;
        let text = trial
            .get(index)
            .map_or_else(|| number.expression(), |value| Ok(format!("{value:e}")))?;
        root.definitions
            .borrow_mut()
            .define(name, &text, &number.key)?;
    }
    Ok(())
}

/// The design values, once all names are defined. A `trial` may lie just outside the bounds.
pub(super) fn values(root: &Item, trial: &[f64]) -> Result<Vec<DesignValue>> {
    let mut values = Vec::new();
    for (index, (name, item)) in root.get("design").entries()?.into_iter().enumerate() {
        let typed = number_of(&item)?.number()?;
        let (min, max) = (
            item.get("min").optional(Item::number)?,
            item.get("max").optional(Item::number)?,
        );
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            return Err(item.get("min").error("must not lie above `max`"));
        }
        if trial.is_empty()
            && (min.is_some_and(|min| typed < min) || max.is_some_and(|max| typed > max))
        {
            return Err(item.get("value").error(format!(
                "is {typed}, which does not lie between `min` and `max`"
            )));
        }
        values.push(DesignValue {
            name: name.into(),
            value: trial.get(index).copied().unwrap_or(typed),
            min,
            max,
        });
    }
    Ok(values)
}

/// All that a formula may name. Earlier names hide later ones.
fn inputs(values: &[DesignValue], form: &Description) -> Vec<(String, Input)> {
    let mut inputs: Vec<(String, Input)> = values
        .iter()
        .enumerate()
        .map(|(index, value)| (value.name.clone(), Input::Design(index)))
        .collect();
    inputs.extend([("c".into(), Input::Level), ("energy".into(), Input::Energy)]);
    inputs.extend(
        form.totals
            .iter()
            .enumerate()
            .map(|(index, total)| ((*total).into(), Input::Total(index))),
    );
    let largest = form.outputs.iter().enumerate();
    inputs.extend(
        largest.map(|(index, output)| (format!("max_{}", output.name), Input::Largest(index))),
    );
    inputs.extend([
        ("frequency".into(), Input::Frequency),
        ("buckling_factor".into(), Input::BucklingFactor),
    ]);
    inputs
}

/// The names under `[define]`, and the inputs that they leave free.
fn names_for_formulas(root: &Item, inputs: &[(String, Input)]) -> Result<Definitions> {
    let mut definitions = Definitions::default();
    for (name, item) in root.get("define").entries()? {
        definitions.define(name, &item.expression()?, &item.key)?;
    }
    for (number, (name, _)) in inputs.iter().enumerate() {
        definitions.define_input(name, number);
    }
    Ok(definitions)
}

fn read_over(table: &Item, root: &Item, values: &[DesignValue]) -> Result<Over> {
    let item = table.get("over");
    let chosen = item.optional(|item| item.choice("choice", &["level", "design"]))?;
    if chosen.map_or(values.is_empty(), |index| index == 0) {
        return Ok(Over::Level);
    }
    if values.is_empty() {
        return Err(item.error(
            "there is nothing to vary; give names under [design], or choose `over = \"level\"`",
        ));
    }
    match values.iter().find(|value| value.min.is_none() || value.max.is_none()) {
        Some(value) => Err(root.get("design").get(&value.name).error(
            "needs a `min` and a `max` for the search, as in { value = 3, min = 1, max = 10 }; equal ones keep it fixed",
        )),
        None => Ok(Over::Design),
    }
}

fn read_constraints(item: &Item, definitions: &mut Definitions) -> Result<Vec<Constraint>> {
    let items = match item.is_list() {
        true => item.list(
            0..=MOST_CONSTRAINTS,
            &format!("a list of up to {MOST_CONSTRAINTS} inequalities"),
        )?,
        false => item
            .optional(|item| Ok(item.clone()))?
            .into_iter()
            .collect(),
    };
    let mut constraints = Vec::new();
    for item in items {
        let [lesser, greater] = definitions.sides(item.text()?, &item.key)?;
        if lesser.constant().is_some() && greater.constant().is_some() {
            return Err(item.error("uses no result and no design value, so nothing can change it"));
        }
        constraints.push(Constraint {
            text: item.text()?.trim().into(),
            lesser,
            greater,
        });
    }
    Ok(constraints)
}

/// `None` if the case has no `[optimise]`.
pub(super) fn aim(root: &Item, values: &[DesignValue], form: &Description) -> Result<Option<Aim>> {
    if !root.get("optimise").is_given() {
        return Ok(None);
    }
    let table =
        root.get("optimise")
            .only(&["minimise", "maximise", "subject_to", "over", "trials"])?;
    let inputs = inputs(values, form);
    let mut definitions = names_for_formulas(root, &inputs)?;
    let constraints = read_constraints(&table.get("subject_to"), &mut definitions)?;
    let most_trials = table
        .get("trials")
        .optional(|item| item.whole(1..=100_000))?
        .unwrap_or(USUAL_TRIALS);
    let over = read_over(&table, root, values)?;
    let (least, most) = (table.get("minimise"), table.get("maximise"));
    let (item, maximises) = match (least.is_given(), most.is_given()) {
        (true, false) => (least, false),
        (false, true) => (most, true),
        (true, true) => {
            return Err(most.error("contradicts `optimise.minimise`; give one of the two"));
        }
        (false, false) => {
            return Err(table.error("needs `minimise` or `maximise`, such as minimise = \"mass\""));
        }
    };
    let objective = definitions.formula(item.text()?, &item.key)?;
    if objective.constant().is_some() {
        let hint = "a name under [define] hides a result of the same name";
        return Err(item.error(format!(
            "uses no result and no design value, so nothing can change it; {hint}"
        )));
    }
    let text = item.text()?.trim().into();
    Ok(Some(Aim {
        over,
        text,
        objective,
        maximises,
        constraints,
        inputs,
        most_trials,
    }))
}
