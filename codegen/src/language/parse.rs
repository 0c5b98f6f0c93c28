//! Tokens to syntax tree.

use super::limits;
use super::syntax::*;
use crate::description::{Comparison, Continuity, Order, Region, Role};
use crate::suggestion;
use proc_macro2::Ident;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::token::{Bracket, Paren};
use syn::{Attribute, Error, Lit, LitInt, LitStr, Result, Token, braced, bracketed, parenthesized};

const STATEMENTS: [&str; 19] = [
    "dimension",
    "field",
    "material",
    "load",
    "boundary",
    "let",
    "energy",
    "weak",
    "stored",
    "essential",
    "direction",
    "support",
    "release",
    "output",
    "total",
    "residual",
    "remember",
    "operator",
    "omit",
];

/// One of `words`.
fn keyword(input: ParseStream, words: &[&str]) -> Result<Ident> {
    let expected = format!("expected `{}`", words.join("`, `"));
    let word = Ident::parse_any(input).map_err(|error| Error::new(error.span(), &expected))?;
    match words.iter().any(|known| word == known) {
        true => Ok(word),
        false => Err(Error::new(
            word.span(),
            expected + &suggestion(&word.to_string(), words.iter().copied()),
        )),
    }
}

/// A name of a value, which may have a group: `assumed::stretch`. Such names cannot clash with plain ones.
fn value_name(input: ParseStream) -> Result<Ident> {
    let first: Ident = input.parse()?;
    if input.parse::<Option<Token![::]>>()?.is_none() {
        return Ok(first);
    }
    let second: Ident = input.parse()?;
    Ok(Ident::new(
        &format!("{}{GROUP_MARK}{}", first.unraw(), second.unraw()),
        second.span(),
    ))
}

/// Consumes `word` if it comes next.
fn accept(input: ParseStream, word: &str) -> bool {
    input.cursor().ident().is_some_and(|(next, _)| next == word) && Ident::parse_any(input).is_ok()
}

fn comma(input: ParseStream) -> Result<bool> {
    Ok(input.parse::<Option<Token![,]>>()?.is_some())
}

fn list<T: Parse>(input: ParseStream) -> Result<Vec<T>> {
    Ok(Punctuated::<T, Token![,]>::parse_terminated(input)?
        .into_iter()
        .collect())
}

/// The first paragraph of a doc comment.
fn doc(input: ParseStream) -> Result<String> {
    let line = |attribute: &Attribute| match &attribute.meta.require_name_value().ok()?.value {
        syn::Expr::Lit(syn::ExprLit {
            lit: Lit::Str(text),
            ..
        }) => Some(text.value().trim().to_owned()),
        _ => None,
    };
    let lines: Vec<String> = Attribute::parse_outer(input)?
        .iter()
        .filter_map(line)
        .take_while(|l| !l.is_empty())
        .collect();
    Ok(lines.join(" "))
}

impl Parse for Header {
    fn parse(input: ParseStream) -> Result<Self> {
        let docs = Attribute::parse_outer(input)?;
        let visibility = input.parse()?;
        let name = input
            .parse()
            .map_err(|error| Error::new(error.span(), "expected the name of the form"))?;
        let mut parents = Vec::new();
        if accept(input, "extends") {
            parents.extend(Punctuated::<syn::Path, Token![,]>::parse_separated_nonempty(input)?);
        }
        if !input.peek(syn::token::Brace) {
            return Err(input.error(
                "expected `extends` or `{`; a form reads `Name extends Parent { statements }`",
            ));
        }
        Ok(Header {
            docs,
            visibility,
            name,
            parents,
            body: input.parse()?,
        })
    }
}

impl Parse for Block {
    fn parse(input: ParseStream) -> Result<Self> {
        let (doc, name) = (doc(input)?, input.parse()?);
        let body;
        braced!(body in input);
        let mut items = Vec::new();
        while !body.is_empty() {
            items.push(body.parse()?);
        }
        Ok(Block { name, doc, items })
    }
}

impl Parse for Item {
    fn parse(input: ParseStream) -> Result<Self> {
        let doc = doc(input)?;
        let is_for_prestress = accept(input, "prestress");
        let is_nonlinear = is_for_prestress || accept(input, "nonlinear");
        let overrides = accept(input, "override");
        let word = keyword(input, &STATEMENTS)?;
        let kind = word.to_string();
        let name = match kind.as_str() {
            "dimension" | "stored" => word,
            "energy" | "weak" => keyword(input, &["cell", "facet", "boundary"])?,
            "boundary" => keyword(input, &["coefficient"]).and_then(|_| value_name(input))?,
            "field" | "let" | "material" | "load" | "output" | "remember" | "operator" | "omit" => {
                value_name(input)?
            }
            _ => input.parse()?,
        };
        let statement = statement(&kind, &name, input)?;
        input.parse::<Token![;]>()?;
        Ok(Item {
            name,
            doc,
            overrides,
            is_nonlinear,
            is_for_prestress,
            statement,
        })
    }
}

fn statement(kind: &str, name: &Ident, input: ParseStream) -> Result<Statement> {
    let assigned = || {
        input
            .parse::<Token![=]>()
            .and_then(|_| input.parse::<Expression>())
    };
    let adds = || {
        input
            .parse::<Option<Token![+]>>()
            .map(|plus| plus.is_some())
    };
    let then = |words: &[&str]| -> Result<bool> {
        Ok(comma(input)?
            && words
                .iter()
                .try_for_each(|word| keyword(input, &[word]).map(drop))
                .map(|()| true)?)
    };
    Ok(match kind {
        "dimension" => Statement::Dimension(input.parse::<LitInt>()?.base10_parse()?),
        "field" => Statement::Field(field(input)?),
        "material" => Statement::Coefficient(coefficient(Role::Material, name, input)?),
        "load" => Statement::Coefficient(coefficient(Role::Load, name, input)?),
        "boundary" => Statement::Coefficient(coefficient(Role::Boundary, name, input)?),
        "let" => {
            let mut parameters = Vec::new();
            if input.peek(Paren) {
                let inside;
                parenthesized!(inside in input);
                parameters = list(&inside)?;
            }
            Statement::Let {
                parameters,
                value: assigned()?,
            }
        }
        "energy" | "weak" => {
            let region = Region::ALL
                .into_iter()
                .find(|region| name == region.name())
                .unwrap_or(Region::Cell);
            Statement::Integral {
                region,
                weak: kind == "weak",
                adds: adds()?,
                value: assigned()?,
            }
        }
        "stored" => Statement::Stored {
            adds: adds()?,
            value: assigned()?,
        },
        "essential" => Statement::Essential {
            value: assigned()?,
            against: then(&["against"])?.then(|| input.parse()).transpose()?,
        },
        "remember" => Statement::Remember {
            value_type: value_type(input)?,
            value: assigned()?,
        },
        "operator" => Statement::Operator {
            in_cell: assigned()?,
            on_facets: then(&["facet"])?.then(|| input.parse()).transpose()?,
        },
        "omit" => Statement::Omit,
        "direction" => Statement::Direction(assigned()?),
        "total" => Statement::Total(assigned()?),
        "support" | "release" => {
            input.parse::<Token![=]>()?;
            let held = |input: ParseStream| {
                Ok((
                    input.parse()?,
                    input
                        .parse::<Option<Token![.]>>()?
                        .map(|_| input.parse())
                        .transpose()?,
                ))
            };
            let rows = Punctuated::<_, Token![,]>::parse_separated_nonempty_with(input, held)?
                .into_iter()
                .collect();
            if kind == "support" {
                Statement::Support(rows)
            } else {
                Statement::Release(rows)
            }
        }
        "output" => {
            let value = assigned()?;
            let (mut assumption, mut whole) = (None, None);
            while comma(input)? {
                if keyword(input, &["assuming", "of"])? == "of" {
                    whole = Some(input.parse()?);
                } else {
                    let text: LitStr = input.parse()?;
                    keyword(input, &["unless"])?;
                    assumption = Some((text.value(), input.parse()?));
                }
            }
            Statement::Output {
                value,
                assumption,
                whole,
            }
        }
        _ => Statement::Residual {
            value: assigned()?,
            scale: then(&["relative", "to"])?
                .then(|| input.parse())
                .transpose()?,
        },
    })
}

/// `: TYPE`, or a scalar if there is no colon.
fn value_type(input: ParseStream) -> Result<Type> {
    let mut parsed = Type {
        rank: 0,
        symmetric: false,
        only_axes: false,
        size: None,
    };
    if input.parse::<Option<Token![:]>>()?.is_some() {
        let word = keyword(input, &["scalar", "vector", "matrix", "symmetric", "axes"])?;
        parsed.only_axes = word == "axes";
        parsed.symmetric = word == "symmetric";
        parsed.rank = ["scalar", "vector"]
            .iter()
            .position(|known| word == known)
            .unwrap_or(if parsed.only_axes { 1 } else { 2 });
        parsed.size = input.peek(Paren).then(|| atom(0, input)).transpose()?;
    }
    Ok(parsed)
}

fn field(input: ParseStream) -> Result<FieldDeclaration> {
    let value_type = value_type(input)?;
    let mut field = FieldDeclaration {
        value_type,
        continuity: Continuity::Continuous,
        order: Order::Relative(0),
        follows: None,
        projects: None,
    };
    while comma(input)? {
        match keyword(
            input,
            &[
                "continuous",
                "broken",
                "facet",
                "order",
                "follows",
                "projects",
            ],
        )?
        .to_string()
        .as_str()
        {
            "continuous" => field.continuity = Continuity::Continuous,
            "broken" => field.continuity = Continuity::Broken,
            "facet" => field.continuity = Continuity::Facet,
            "order" => field.order = order(input)?,
            "projects" => field.projects = Some(input.parse()?),
            _ => field.follows = Some(input.parse()?),
        }
    }
    if field.projects.is_some() {
        if field.continuity == Continuity::Facet
            || field.order != Order::Relative(0)
            || field.follows.is_some()
        {
            return Err(
                input.error("a field that `projects` is broken and sets its own order, so it takes no other option")
            );
        }
        field.continuity = Continuity::Broken;
    }
    Ok(field)
}

fn order(input: ParseStream) -> Result<Order> {
    let small = || {
        let literal: LitInt = input.parse()?;
        let value = literal
            .base10_parse::<i8>()
            .ok()
            .filter(|value| (0..=12).contains(value));
        value.ok_or_else(|| Error::new(literal.span(), "expected a whole number from 0 to 12"))
    };
    if !accept(input, "p") {
        return Ok(Order::Fixed(small()? as u8));
    }
    let offset = match (
        input.parse::<Option<Token![+]>>()?,
        input.parse::<Option<Token![-]>>()?,
    ) {
        (None, None) => 0,
        (_, None) => small()?,
        _ => -small()?,
    };
    match accept(input, "on") {
        true => keyword(input, &["simplices"]).map(|_| Order::OnSimplices(offset)),
        false => Ok(Order::Relative(offset)),
    }
}

fn coefficient(role: Role, name: &Ident, input: ParseStream) -> Result<CoefficientDeclaration> {
    let key = if accept(input, "as") {
        input.parse()?
    } else {
        without_group(name).unwrap_or(name.clone())
    };
    let mut declared = CoefficientDeclaration {
        value_type: value_type(input)?,
        role,
        key,
        limits: Vec::new(),
        default: None,
    };
    while comma(input)? || !input.peek(Token![;]) {
        let comparison = if input.parse::<Option<Token![>=]>>()?.is_some() {
            Comparison::AtLeast
        } else if input.parse::<Option<Token![<=]>>()?.is_some() {
            Comparison::AtMost
        } else if input.parse::<Option<Token![>]>>()?.is_some() {
            Comparison::Above
        } else if input.parse::<Option<Token![<]>>()?.is_some() {
            Comparison::Below
        } else if accept(input, "default") {
            declared.default = Some(input.parse()?);
            continue;
        } else {
            return Err(input
                .error("expected a limit such as `> 0`, `default` and a value, or `;`; declare one name at a time"));
        };
        declared.limits.push((comparison, input.parse()?));
    }
    Ok(declared)
}

impl Parse for Expression {
    fn parse(input: ParseStream) -> Result<Self> {
        binding_at_least(0, 0, input)
    }
}

/// Precedence climbing. Unlike in Rust, `^` is a power: it binds tightest, and to the right.
/// `depth` counts the operations that this one is inside of, since the last bracket.
fn binding_at_least(strength: u8, depth: usize, input: ParseStream) -> Result<Expression> {
    if depth > limits::EXPRESSION_DEPTH {
        return Err(too_deep(input.span()));
    }
    let mut left = match input.parse::<Option<Token![-]>>()? {
        Some(minus) => Expression {
            kind: Kind::Negation(Box::new(binding_at_least(3, depth + 1, input)?)),
            span: minus.span,
        },
        None => atom(depth, input)?,
    };
    while let Some((symbol, _)) = input.cursor().punct() {
        let (own, right) = match symbol.as_char() {
            '+' | '-' => (1, 2),
            '*' | '/' => (2, 3),
            '^' => (3, 3),
            _ => break,
        };
        if own < strength {
            break;
        }
        input.parse::<proc_macro2::Punct>()?;
        let right = binding_at_least(right, depth + 1, input)?;
        let kind = Kind::Operation(symbol.as_char(), Box::new(left), Box::new(right));
        left = within_limit(Expression {
            kind,
            span: symbol.span(),
        })?;
    }
    within_limit(left)
}

fn too_deep(span: proc_macro2::Span) -> Error {
    let limit = limits::EXPRESSION_DEPTH;
    Error::new(
        span,
        format!(
            "this expression is deeper than the limit of {limit} operations; split it with `let`"
        ),
    )
}

fn within_limit(expression: Expression) -> Result<Expression> {
    fn depth(expression: &Expression) -> usize {
        1 + expression
            .children()
            .into_iter()
            .map(depth)
            .max()
            .unwrap_or(0)
    }
    if depth(&expression) > limits::EXPRESSION_DEPTH {
        Err(too_deep(expression.span))
    } else {
        Ok(expression)
    }
}

fn atom(depth: usize, input: ParseStream) -> Result<Expression> {
    let span = input.span();
    let inside;
    let kind = if input.peek(Paren) {
        parenthesized!(inside in input);
        return indexed(inside.parse()?, input);
    } else if input.peek(Bracket) {
        bracketed!(inside in input);
        Kind::List(list(&inside)?)
    } else if input.peek(Lit) {
        Kind::Number(match input.parse()? {
            Lit::Int(number) => number.base10_parse()?,
            Lit::Float(number) => number.base10_parse()?,
            _ => return Err(Error::new(span, "expected a number")),
        })
    } else if accept(input, "if") {
        let branch = || {
            let inside;
            braced!(inside in input);
            inside.parse::<Expression>()
        };
        let side = || binding_at_least(0, depth + 1, input);
        let (left, _, right) = (side()?, input.parse::<Token![==]>()?, side()?);
        Kind::Choice(Box::new([
            left,
            right,
            branch()?,
            input.parse::<Token![else]>().and_then(|_| branch())?,
        ]))
    } else {
        let name = value_name(input).map_err(|_| Error::new(span, "expected an expression"))?;
        if input.peek(Paren) {
            parenthesized!(inside in input);
            Kind::Call(name, list(&inside)?)
        } else {
            Kind::Name(name)
        }
    };
    indexed(Expression { kind, span }, input)
}

fn indexed(mut base: Expression, input: ParseStream) -> Result<Expression> {
    while input.peek(Bracket) {
        let span = input.span();
        let inside;
        bracketed!(inside in input);
        for index in list::<Expression>(&inside)? {
            base = within_limit(Expression {
                kind: Kind::Index(Box::new(base), Box::new(index)),
                span,
            })?;
        }
    }
    Ok(base)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_bind_tighter_than_signs_and_to_the_right() {
        let printed = |text: &str| syn::parse_str::<Expression>(text).unwrap().to_string();
        assert_eq!(printed("-(a^(b^c)) * d"), printed("-a^b^c * d"));
        assert_eq!(printed("(a - b) - (c / d)"), "a − b − c / d");
        assert_eq!(printed("a - (b - c)"), "a − (b − c)");
    }
}
