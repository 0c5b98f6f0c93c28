//! Merges a form with those that it extends, and checks that each name is declared once.

use super::builtins;
use super::syntax::{Block, GROUP_MARK, Item, Statement};
use crate::description::{Description, Statements};
use proc_macro2::Ident;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Error, Result};

/// A form with all that it inherits. Definitions bind late: an override also acts on the parents' expressions.
#[derive(Clone)]
pub(crate) struct Scope {
    pub name: Ident,
    pub doc: String,
    pub items: Vec<Item>,
    /// Which statements were taken in.
    pub statements: Statements,
    /// The names that the form's parents use.
    used_by_parents: Vec<Ident>,
    /// The operators that the form declares itself.
    own_operators: Vec<Ident>,
}

/// Items of one namespace clash if they have the same name. Terms that add never do.
fn namespace(statement: &Statement) -> Option<&'static str> {
    Some(match statement {
        Statement::Field(_)
        | Statement::Coefficient(_)
        | Statement::Let { .. }
        | Statement::Remember { .. } => "value",
        Statement::Operator { .. } => "operator",
        Statement::Omit => "omit",
        Statement::Integral { adds: true, .. } | Statement::Stored { adds: true, .. } => {
            return None;
        }
        Statement::Integral { .. } | Statement::Stored { .. } => "integral",
        Statement::Dimension(_) => "dimension",
        Statement::Essential { .. } => "essential",
        Statement::Direction(_) => "direction",
        Statement::Support(_) => "support",
        Statement::Release(_) => "release",
        Statement::Total(_) => "total",
        Statement::Output { .. } | Statement::Residual { .. } => "output",
    })
}

impl Parse for Scope {
    fn parse(input: ParseStream) -> Result<Self> {
        Scope::read(input, Statements::Plain)
    }
}

impl Scope {
    /// Reads blocks, parents first. The last one is the form itself.
    pub fn read(input: ParseStream, statements: Statements) -> Result<Self> {
        let name = Ident::new("form", input.span());
        let mut scope = Scope {
            name,
            doc: String::new(),
            items: Vec::new(),
            statements,
            used_by_parents: Vec::new(),
            own_operators: Vec::new(),
        };
        let mut merged: Vec<Ident> = Vec::new();
        while !input.is_empty() {
            let mut block: Block = input.parse()?;
            block.items.retain(|item| match statements {
                Statements::Plain => !item.is_nonlinear,
                Statements::WithNonlinear => !item.is_for_prestress,
                Statements::WithPrestress => true,
            });
            if input.is_empty() {
                scope.used_by_parents = scope
                    .items
                    .iter()
                    .flat_map(|item| item.statement.free_names())
                    .collect();
                let is_operator =
                    |item: &&Item| matches!(item.statement, Statement::Operator { .. });
                let operators = block.items.iter().filter(is_operator);
                scope.own_operators = operators.map(|item| item.name.clone()).collect();
            }
            // A form reached through two parents counts once.
            if input.is_empty() || !merged.contains(&block.name) {
                block
                    .items
                    .into_iter()
                    .try_for_each(|item| scope.declare(item))?;
            }
            merged.push(block.name.clone());
            (scope.name, scope.doc) = (block.name, block.doc);
        }
        scope.drop_omitted()?;
        Ok(scope)
    }

    /// Drops the results that are omitted. One that is marked `nonlinear` is meant for that analysis, and stays.
    fn drop_omitted(&mut self) -> Result<()> {
        let omissions: Vec<Item> = self
            .items
            .extract_if(.., |item| matches!(item.statement, Statement::Omit))
            .collect();
        for Item { name, .. } in omissions {
            let is_named =
                |item: &Item| namespace(&item.statement) == Some("output") && item.name == name;
            if !self.items.iter().any(is_named) {
                return Err(Error::new(
                    name.span(),
                    format!("there is no output or residual `{name}` to omit"),
                ));
            }
            self.items
                .retain(|item| !is_named(item) || item.is_nonlinear);
        }
        Ok(())
    }

    /// Reads the text of blocks.
    pub fn of_source(source: &str, statements: Statements) -> Result<Self> {
        (|input: ParseStream| Scope::read(input, statements)).parse_str(source)
    }

    /// That from which a form was compiled.
    pub fn of(form: &Description) -> Result<Self> {
        Scope::of_source(form.source, form.statements)
    }

    /// Whether an operator is left out if it cannot be worked out. An override that suits the equations may not suit an
    /// inherited operator, and must not spoil the whole form.
    pub fn can_do_without(&self, operator: &Ident) -> bool {
        !self.own_operators.contains(operator)
    }

    /// The names that the parents use and leave to their heir, and that it has not defined either.
    pub fn left_open(&self) -> Vec<&Ident> {
        let is_known = |name: &Ident| {
            self.values().any(|item| item.name == *name)
                || builtins::names().any(|builtin| name == builtin)
        };
        let mut open: Vec<&Ident> = self
            .used_by_parents
            .iter()
            .filter(|name| !is_known(name))
            .collect();
        open.sort();
        open.dedup();
        open
    }

    /// In an `override let`, the name itself stands for what it replaces. That is then kept under another name.
    fn keep_replaced(&mut self, index: usize, item: &mut Item) {
        let Statement::Let { parameters, value } = &mut item.statement else {
            return;
        };
        let kept_name = format!(
            "replaced_{}{GROUP_MARK}{}",
            self.items.len(),
            item.name.unraw()
        );
        let mut is_used = false;
        value.visit_free_names(parameters, &mut |name| {
            if *name == item.name {
                *name = Ident::new(&kept_name, name.span());
                is_used = true;
            }
        });
        if is_used {
            let replaced = self.items[index].clone();
            self.items.push(Item {
                name: Ident::new(&kept_name, replaced.name.span()),
                ..replaced
            });
        }
    }

    fn declare(&mut self, mut item: Item) -> Result<()> {
        let (name, space) = (&item.name.clone(), namespace(&item.statement));
        let refuse = |message: String| Err(Error::new(name.span(), message));
        if space == Some("value") && builtins::reserved().any(|builtin| name == builtin) {
            return refuse(format!(
                "`{name}` is built into the language; choose another name"
            ));
        }
        let earlier = self.items.iter().position(|other| {
            space.is_some() && namespace(&other.statement) == space && other.name == *name
        });
        match (earlier, item.overrides) {
            (None, false) => self.items.push(item),
            (Some(index), true) => {
                // An integral is replaced together with the terms that were added to it.
                let added = |other: &Item| {
                    space == Some("integral")
                        && namespace(&other.statement).is_none()
                        && other.name == *name
                };
                self.keep_replaced(index, &mut item);
                self.items[index] = item;
                self.items.retain(|other| !added(other));
            }
            (None, true) => return refuse(format!("there is no earlier `{name}` to override")),
            (Some(_), false) if space == Some("integral") => {
                return refuse(format!(
                    "`{name}` is already given; add to it with `+=`, or replace it with `override`"
                ));
            }
            (Some(_), false) => {
                return refuse(format!(
                    "`{name}` is already declared; rename it, or replace it with `override`"
                ));
            }
        }
        Ok(())
    }

    /// Whether the form does not declare the other dimension.
    pub fn allows(&self, dimension: usize) -> bool {
        let is_other = |declared: usize| declared != dimension && (2..=3).contains(&declared);
        !self.items.iter().any(
            |item| matches!(item.statement, Statement::Dimension(declared) if is_other(declared)),
        )
    }

    /// The fields, coefficients and definitions.
    pub fn values(&self) -> impl Iterator<Item = &Item> {
        self.items
            .iter()
            .filter(|item| namespace(&item.statement) == Some("value"))
    }

    /// The name in case files: `KirchhoffBeam` becomes `kirchhoff-beam`.
    pub fn model_name(&self) -> String {
        let spelt = |letter: char| {
            if letter.is_uppercase() {
                format!("-{}", letter.to_lowercase())
            } else {
                letter.to_string()
            }
        };
        self.name
            .to_string()
            .chars()
            .map(spelt)
            .collect::<String>()
            .trim_start_matches('-')
            .replace('_', "-")
    }
}
