//! Merges a form with those that it extends, and checks that each name is declared once.

use super::builtins;
use super::syntax::{Block, Item, Statement};
use proc_macro2::Ident;
use syn::parse::{Parse, ParseStream};
use syn::{Error, Result};

/// A form with all that it inherits. Definitions bind late: an override also acts on the parents' expressions.
#[derive(Clone)]
pub(crate) struct Scope {
    pub name: Ident,
    pub doc: String,
    pub items: Vec<Item>,
}

/// Items of one namespace clash if they have the same name. Terms that add never do.
fn namespace(statement: &Statement) -> Option<&'static str> {
    Some(match statement {
        Statement::Field(_) | Statement::Coefficient(_) | Statement::Let { .. } => "value",
        Statement::Integral { adds: true, .. } | Statement::Stored { adds: true, .. } => return None,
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
    /// Reads blocks, parents first. The last one is the form itself.
    fn parse(input: ParseStream) -> Result<Self> {
        let mut scope = Scope { name: Ident::new("form", input.span()), doc: String::new(), items: Vec::new() };
        let mut merged: Vec<Ident> = Vec::new();
        while !input.is_empty() {
            let block: Block = input.parse()?;
            // A form reached through two parents counts once.
            if input.is_empty() || !merged.contains(&block.name) {
                block.items.into_iter().try_for_each(|item| scope.declare(item))?;
            }
            merged.push(block.name.clone());
            (scope.name, scope.doc) = (block.name, block.doc);
        }
        Ok(scope)
    }
}

impl Scope {
    fn declare(&mut self, item: Item) -> Result<()> {
        let (name, space) = (&item.name, namespace(&item.statement));
        let refuse = |message: String| Err(Error::new(name.span(), message));
        if space == Some("value") && builtins::reserved().any(|builtin| name == builtin) {
            return refuse(format!("`{name}` is built into the language; choose another name"));
        }
        let earlier = self
            .items
            .iter()
            .position(|other| space.is_some() && namespace(&other.statement) == space && other.name == *name);
        match (earlier, item.overrides) {
            (None, false) => self.items.push(item),
            (Some(index), true) => {
                // An integral is replaced together with the terms that were added to it.
                let added = |other: &Item| {
                    space == Some("integral") && namespace(&other.statement).is_none() && other.name == *name
                };
                self.items[index] = item.clone();
                self.items.retain(|other| !added(other));
            }
            (None, true) => return refuse(format!("there is no earlier `{name}` to override")),
            (Some(_), false) if space == Some("integral") => {
                return refuse(format!(
                    "`{name}` is already given; add to it with `+=`, or replace it with `override`"
                ));
            }
            (Some(_), false) => {
                return refuse(format!("`{name}` is already declared; rename it, or replace it with `override`"));
            }
        }
        Ok(())
    }

    /// The fields, coefficients and definitions.
    pub fn values(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().filter(|item| namespace(&item.statement) == Some("value"))
    }

    /// The name in case files: `KirchhoffBeam` becomes `kirchhoff-beam`.
    pub fn model_name(&self) -> String {
        let spelt = |letter: char| {
            if letter.is_uppercase() { format!("-{}", letter.to_lowercase()) } else { letter.to_string() }
        };
        self.name.to_string().chars().map(spelt).collect::<String>().trim_start_matches('-').replace('_', "-")
    }
}
