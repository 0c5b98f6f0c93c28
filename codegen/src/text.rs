//! Compiles a form from text while the program runs. All of its programs are tapes.

use crate::compile::compile;
use crate::description::{Algebra, Description, Statements};
use crate::language::limits::on_large_stack;
use crate::language::{Header, Scope, as_written, limits};
use crate::operator::stays_linear;
use crate::suggestion;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::parse::{ParseStream, Parser};
use syn::{Error, Result};

/// The longest text of a form.
pub const MAX_FORM_BYTES: usize = 64 << 10;

/// Why a form was refused.
#[derive(Clone, Debug)]
pub struct Mistake {
    /// What is wrong.
    pub message: String,
    /// The byte of the text at which it is.
    pub offset: usize,
    /// Its line, counted from 1.
    pub line: usize,
}

impl Mistake {
    /// One that concerns the text as a whole.
    pub fn without_place(message: String) -> Self {
        Mistake {
            message,
            offset: 0,
            line: 1,
        }
    }
}

impl std::fmt::Display for Mistake {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "line {} of the form: {}",
            self.line, self.message
        )
    }
}

impl std::error::Error for Mistake {}

/// What stands inside `form! { }`, and the forms that it may extend.
#[derive(Clone, Copy)]
pub struct FormText<'a> {
    /// The form itself.
    pub text: &'a str,
    /// The name of each possible parent, and its blocks with those that it inherits.
    pub parents: &'a [(&'a str, &'a str)],
    /// Which statements count.
    pub statements: Statements,
}

impl FormText<'_> {
    /// The form in one dimension, or `None` if it declares the other.
    pub fn compile(&self, dimension: usize) -> std::result::Result<Option<Description>, Mistake> {
        if self.text.len() > MAX_FORM_BYTES {
            let message = format!(
                "the form is larger than the limit of {} KiB",
                MAX_FORM_BYTES >> 10
            );
            return Err(Mistake::without_place(message));
        }
        on_large_stack(|| {
            let header = self
                .header()
                .map_err(|error| mistake(&error, error.span()))?;
            self.description(&header, dimension).map_err(|error| {
                // Spans join only within one text.
                if error.span().join(header.name.span()).is_some() {
                    return mistake(&error, error.span());
                }
                let inherited = mistake(&error, header.name.span());
                let message = format!(
                    "{}, in a statement that `{}` inherits",
                    inherited.message, header.name
                );
                Mistake {
                    message,
                    ..inherited
                }
            })
        })
    }

    fn header(&self) -> Result<Header> {
        let tokens: TokenStream = self.text.parse().map_err(|error: proc_macro2::LexError| {
            Error::new(
                error.span(),
                "a bracket or a quote has no partner, or this character is no part of the language",
            )
        })?;
        limits::check_brackets(&tokens)?;
        let only_header = |input: ParseStream| {
            let header = input.parse()?;
            if input.is_empty() {
                Ok(header)
            } else {
                Err(input.error("a file holds one form, and nothing after it"))
            }
        };
        only_header.parse2(tokens)
    }

    fn description(&self, header: &Header, dimension: usize) -> Result<Option<Description>> {
        let mut blocks = TokenStream::new();
        let mut taken = Vec::new();
        for parent in header
            .parents
            .iter()
            .filter_map(|path| path.segments.last())
        {
            let Some((name, source)) = self.parents.iter().find(|known| parent.ident == known.0)
            else {
                let names: Vec<&str> = self.parents.iter().map(|known| known.0).collect();
                let hint = suggestion(&parent.ident.to_string(), names.iter().copied());
                let hint = if hint.is_empty() {
                    format!("; the built-in forms are {}", names.join(", "))
                } else {
                    hint
                };
                return Err(Error::new(
                    parent.ident.span(),
                    format!("unknown form `{}`{hint}", parent.ident),
                ));
            };
            if !taken.contains(&name) {
                taken.push(name);
                blocks.extend(source.parse::<TokenStream>()?);
            }
        }
        let Header {
            docs, name, body, ..
        } = header;
        blocks.extend(quote!(#(#docs)* #name #body));
        let source = blocks.to_string();
        let scope = (|input: ParseStream| Scope::read(input, self.statements)).parse2(blocks)?;
        if !scope.allows(dimension) {
            return Ok(None);
        }
        Ok(Some(compile(&scope, dimension, source)?.description))
    }
}

fn mistake(error: &Error, place: Span) -> Mistake {
    Mistake {
        message: as_written(&error.to_string()),
        offset: place.byte_range().start,
        line: place.start().line,
    }
}

/// Compiles a form again, with its `nonlinear` statements. Says why, if that fails or the form stays linear.
pub fn for_nonlinear_analysis(form: &Description) -> std::result::Result<Description, String> {
    let compiled = on_large_stack(|| {
        let scope = Scope::of_source(form.source, Statements::WithNonlinear);
        let compiled =
            scope.and_then(|scope| compile(&scope, form.dimension, form.source.to_owned()));
        compiled
            .map(|compiled| compiled.description)
            .map_err(|error| as_written(&error.to_string()))
    });
    match compiled {
        Ok(nonlinear) if nonlinear.algebra == Algebra::Nonlinear => Ok(nonlinear),
        Ok(_) => Err(stays_linear(form)),
        Err(message) => Err(format!(
            "with its `nonlinear` statements, the form `{}` is faulty: {message}",
            form.name
        )),
    }
}
