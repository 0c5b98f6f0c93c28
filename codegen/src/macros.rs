//! The bodies of the procedural macros.
//!
//! A macro sees only its own tokens, so each form also becomes a `macro_rules!` of the same name that hands its
//! tokens, and those of its parents, to a callback. That is how a form reaches `kernels!` and its heirs, across crates
//! and with its spans. Every input starts with the path of the kernels crate and a semicolon.

use crate::compile::compile;
use crate::description::Statements;
use crate::emit;
use crate::language::{Block, Header, Scope, as_written, check_early, limits};
use crate::schedule::schedule;
use bulktrace_elements::{MAX_ORDER, Shape};
use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};
use std::collections::BTreeSet;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Error, LitInt, Result, Token, Visibility};

/// Stands for a form with a mistake that has been reported, so that its users stay silent.
const FAULTY: &str = "__faulty";

fn is_faulty(blocks: &TokenStream) -> bool {
    blocks
        .clone()
        .into_iter()
        .any(|token| matches!(token, TokenTree::Ident(name) if name == FAULTY))
}

fn kernels_crate(input: ParseStream) -> Result<TokenTree> {
    let path = input.parse()?;
    input.parse::<Token![;]>().map(|_| path)
}

fn compile_error(error: &Error) -> TokenStream {
    Error::new(error.span(), as_written(&error.to_string())).into_compile_error()
}

/// Finds what can be known to be wrong with a form before it is compiled for some cells.
fn check(parents: &TokenStream, block: &TokenStream) -> Result<()> {
    limits::check_brackets(block)?;
    let own: Block = syn::parse2(block.clone())?;
    if is_faulty(parents) {
        return Ok(());
    }
    let check_with = |statements: Statements| {
        check_early(
            &(|input: ParseStream| Scope::read(input, statements))
                .parse2(quote!(#parents #block))?,
        )
    };
    check_with(Statements::Plain)?;
    if own.items.iter().any(|item| item.is_for_prestress) {
        check_with(Statements::WithPrestress)?;
    }
    if own.items.iter().any(|item| item.is_nonlinear) {
        check_with(Statements::WithNonlinear)
    } else {
        Ok(())
    }
}

/// `form!`. Takes `{ definition } { parents gathered so far }` and the blocks of those parents.
pub fn define(input: TokenStream) -> TokenStream {
    let parser = |input: ParseStream| {
        let (root, definition, gathered): (_, Group, Group) =
            (kernels_crate(input)?, input.parse()?, input.parse()?);
        let (blocks, gathered): (TokenStream, TokenStream) = (input.parse()?, gathered.stream());
        let Header {
            docs,
            visibility,
            name,
            parents,
            body,
        } = syn::parse2(definition.stream())?;
        if let Some(parent) = parents.get(gathered.clone().into_iter().count()) {
            return Ok(
                quote!(#parent! { [#root::support::define] #root; #definition { #gathered parent } #blocks }),
            );
        }
        let mut block = quote!(#(#docs)* #name #body);
        let error = check(&blocks, &block)
            .err()
            .map(|error| compile_error(&error));
        if error.is_some() {
            block = TokenTree::from(format_ident!("{FAULTY}")).into();
        }
        let carrier = format_ident!("__bulktrace_form_{name}");
        let export = matches!(visibility, Visibility::Public(_)).then(|| quote!(#[macro_export]));
        Ok(quote! {
            #error
            #[doc(hidden)]
            #[allow(unused_macros, non_local_definitions)]
            #export
            macro_rules! #carrier {
                ([$($callback:tt)*] $($before:tt)*) => { $($callback)*! { $($before)* #blocks #block } };
            }
            #(#docs)*
            #[doc(inline)]
            #[allow(unused_imports)]
            #visibility use #carrier as #name;
        })
    };
    parser
        .parse2(input)
        .unwrap_or_else(Error::into_compile_error)
}

/// `Quad 1..=8, Tri 4`
fn elements(input: ParseStream) -> Result<BTreeSet<(Shape, usize)>> {
    fn order(input: ParseStream) -> Result<usize> {
        let literal: LitInt = input.parse()?;
        let order = literal
            .base10_parse()
            .ok()
            .filter(|order| (1..=MAX_ORDER).contains(order));
        order.ok_or_else(|| Error::new(literal.span(), format!("orders go from 1 to {MAX_ORDER}")))
    }
    let range = |input: ParseStream| {
        let name: Ident = input.parse()?;
        let shape = Shape::named(&name.to_string())
            .ok_or_else(|| Error::new(name.span(), "expected `Tri`, `Quad`, `Tet` or `Hex`"))?;
        let first = order(input)?;
        match input
            .parse::<Option<Token![..=]>>()?
            .map_or(Ok(first), |_| order(input))?
        {
            last if last < first => Err(Error::new(name.span(), "this range of orders is empty")),
            last => Ok((first..=last)
                .map(|order| (shape, order))
                .collect::<Vec<_>>()),
        }
    };
    Ok(
        Punctuated::<_, Token![,]>::parse_terminated_with(input, range)?
            .into_iter()
            .flatten()
            .collect(),
    )
}

/// `kernels!`. Takes `{ shapes and orders }` and the blocks of the form.
pub fn instantiate(input: TokenStream) -> TokenStream {
    let parser = |input: ParseStream| {
        let (root, wanted, blocks): (_, Group, TokenStream) =
            (kernels_crate(input)?, input.parse()?, input.parse()?);
        let lists = if is_faulty(&blocks) {
            Ok(Vec::new())
        } else {
            kernel_lists(&wanted, blocks)
        };
        // An error leaves a model without kernels behind, so that the code around it still type-checks.
        let (error, lists) = match lists {
            Ok(lists) => (TokenStream::new(), lists),
            Err(error) => (compile_error(&error), Vec::new()),
        };
        Ok(quote!({
            #error
            #[allow(non_snake_case, unused, clippy::all, clippy::pedantic)]
            mod generated {
                use #root::support::*;
                pub static KERNELS: &[&[&Kernel]] = &[#(#lists),*];
            }
            #root::Model::new(generated::KERNELS)
        }))
    };
    parser
        .parse2(input)
        .unwrap_or_else(Error::into_compile_error)
}

fn kernel_lists(wanted: &Group, blocks: TokenStream) -> Result<Vec<TokenStream>> {
    let (source, scope): (_, Scope) = (blocks.to_string(), syn::parse2(blocks)?);
    let wanted = Some(elements.parse2(wanted.stream())?).filter(|elements| !elements.is_empty());
    let wanted = wanted.ok_or_else(|| {
        Error::new(
            scope.name.span(),
            "name at least one shape and order, such as `Quad 4`",
        )
    })?;
    let dimensions: BTreeSet<usize> = wanted.iter().map(|(shape, _)| shape.dimension()).collect();
    let list = |dimension: usize| {
        let mut compiled = compile(&scope, dimension, source.clone())?;
        let own = wanted
            .iter()
            .filter(|(shape, _)| shape.dimension() == dimension);
        let schedules: Vec<_> = own
            .map(|&(shape, order)| schedule(&mut compiled, shape, order))
            .collect();
        Ok(emit::kernels(&compiled, &schedules))
    };
    dimensions.into_iter().map(list).collect()
}
