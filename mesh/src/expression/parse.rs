//! Parses expressions and inequalities. As in mathematics, `-2^2` is -4 and `2^3^2` is 512.

use super::definitions::{Definitions, Unresolved};
use super::tokens::{self, Placed, Token};
use crate::{Error, Result, number_text};
use bulktrace_codegen::graph::{Binary, Graph, Id, Unary};
use bulktrace_codegen::suggestion;
use std::f64::consts::{PI, TAU};

const MAX_LENGTH: usize = 100_000;
/// Brackets, signs and powers inside one another.
const MAX_DEPTH: usize = 100;

/// A logarithm to a fixed base, which the graph does not know by itself.
struct Logarithm {
    name: &'static str,
    /// Exact at the powers of the base, which a quotient of natural logarithms is not.
    of_number: fn(f64) -> f64,
}

const LOGARITHMS: [Logarithm; 2] = [
    Logarithm {
        name: "log10",
        of_number: f64::log10,
    },
    Logarithm {
        name: "log2",
        of_number: f64::log2,
    },
];

impl Logarithm {
    fn of(&self, argument: Id, graph: &mut Graph) -> Id {
        if let Some(number) = graph.value(argument) {
            return graph.constant((self.of_number)(number));
        }
        let natural = graph.unary(Unary::Ln, argument);
        let scale = graph.constant((self.of_number)(std::f64::consts::E));
        graph.mul(scale, natural)
    }
}

/// Every function, with its number of arguments.
fn functions() -> impl Iterator<Item = (&'static str, usize)> {
    Graph::functions().chain(LOGARITHMS.iter().map(|logarithm| (logarithm.name, 1)))
}

/// The text of an expression, and the key to blame for its faults.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub text: &'a str,
    pub key: &'a str,
}

/// What a whole text must be.
#[derive(Clone, Copy)]
pub(super) enum Grammar {
    Value,
    Inequality,
    Equation,
}

/// Descends through the rules of precedence, with one method for each.
pub(super) struct Parser<'a> {
    definitions: &'a mut Definitions,
    source: Source<'a>,
    tokens: Vec<Placed<'a>>,
    /// The index of the next token.
    position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// Adds an expression to the graph. The definitions that it uses must have been read.
    pub fn parse(
        definitions: &'a mut Definitions,
        source: Source<'a>,
        grammar: Grammar,
    ) -> Result<Id> {
        if source.text.len() > MAX_LENGTH {
            let message =
                format!("the expression is longer than the limit of {MAX_LENGTH} characters");
            return Err(Error::at(source.key, message));
        }
        let mut parser = Parser {
            definitions,
            source,
            tokens: tokens::split(source.text),
            position: 0,
            depth: 0,
        };
        let root = match grammar {
            Grammar::Value => parser.sum()?,
            Grammar::Inequality => parser.inequality()?,
            Grammar::Equation => parser.equation()?,
        };
        match parser.next().token {
            Token::End => Ok(root),
            _ => Err(parser.unexpected("an operator")),
        }
    }

    fn next(&self) -> Placed<'a> {
        self.tokens[self.position]
    }

    /// Moves past the next token if it is this one.
    fn accept(&mut self, token: Token) -> bool {
        let is_next = self.next().token == token;
        self.position += usize::from(is_next);
        is_next
    }

    fn error(&self, at: Placed, message: String) -> Error {
        let Source { text, key } = self.source;
        let column = text[..at.start].chars().count() + 1;
        let shown: String = text
            .chars()
            .skip(column.saturating_sub(40))
            .take(80)
            .collect();
        Error::at(
            key,
            format!(
                "{message} (at character {column} of \"{}\")",
                shown.escape_debug()
            ),
        )
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let next = self.next();
        let hint = match next.token {
            Token::End => {
                return self.error(next, format!("expected {wanted}, but the expression ends"));
            }
            Token::Comma => "; write decimals with a point, not a comma",
            Token::AtLeast | Token::AtMost | Token::Stray('=') => {
                "; only a bound is an inequality, and has one `<=` or `>=`, while a member or a place has one `=`"
            }
            // These start a value, so they are unexpected only right after another.
            Token::Number(_) | Token::Name(_) | Token::Open => {
                "; a product needs `*`, and numbers carry no units"
            }
            Token::Stray('√') => "; write a root as `sqrt(x)`",
            Token::Stray('|') => "; write a size as `abs(x)`",
            Token::Stray('[' | ']' | '{' | '}') => "; only round brackets group",
            _ => "",
        };
        let found: String = self.source.text[next.start..].chars().take(1).collect();
        self.error(
            next,
            format!("expected {wanted}, found `{}`{hint}", found.escape_debug()),
        )
    }

    fn equation(&mut self) -> Result<Id> {
        let left = self.sum()?;
        if !self.accept(Token::Stray('=')) {
            return Err(self.unexpected("`=`"));
        }
        // Programmers double it.
        self.accept(Token::Stray('='));
        let right = self.sum()?;
        Ok(self.definitions.graph.sub(left, right))
    }

    fn inequality(&mut self) -> Result<Id> {
        let left = self.sum()?;
        let is_greater = self.accept(Token::AtLeast);
        if !is_greater && !self.accept(Token::AtMost) {
            return Err(self.unexpected("`<=` or `>=`"));
        }
        let right = self.sum()?;
        let (greater, less) = if is_greater {
            (left, right)
        } else {
            (right, left)
        };
        Ok(self.definitions.graph.sub(greater, less))
    }

    /// Operands with operators of one precedence between them, taken from the left.
    fn chain(
        &mut self,
        operators: [(Token, Binary); 2],
        operand: fn(&mut Self) -> Result<Id>,
    ) -> Result<Id> {
        let mut value = operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|(token, _)| self.accept(*token)) {
            let next = operand(self)?;
            value = self.definitions.graph.binary(operation, value, next);
        }
        Ok(value)
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain(
            [(Token::Plus, Binary::Add), (Token::Minus, Binary::Sub)],
            Self::product,
        )
    }

    fn product(&mut self) -> Result<Id> {
        self.chain(
            [(Token::Times, Binary::Mul), (Token::Over, Binary::Div)],
            Self::signed,
        )
    }

    /// Every kind of nesting passes through here, so here its depth is counted.
    fn signed(&mut self) -> Result<Id> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(
                self.next(),
                format!("nested deeper than the limit of {MAX_DEPTH}"),
            ));
        }
        let value = if self.accept(Token::Minus) {
            let positive = self.signed()?;
            self.definitions.graph.neg(positive)
        } else if self.accept(Token::Plus) {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Result<Id> {
        let mut base = self.atom()?;
        if self.accept(Token::Degrees) {
            let degree = self.definitions.graph.constant(PI / 180.0);
            base = self.definitions.graph.mul(base, degree);
        }
        if let Token::Superscript(number) = self.next().token {
            let exponent = self.number(number)?;
            base = self.definitions.graph.binary(Binary::Pow, base, exponent);
        }
        if !self.accept(Token::Power) {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.definitions.graph.binary(Binary::Pow, base, exponent))
    }

    fn close(&mut self) -> Result<()> {
        if self.accept(Token::Close) {
            Ok(())
        } else {
            Err(self.unexpected("`)`"))
        }
    }

    fn atom(&mut self) -> Result<Id> {
        let first = self.next();
        match first.token {
            Token::Number(number) => self.number(number),
            Token::Name(name) => {
                self.position += 1;
                if self.accept(Token::Open) {
                    self.call(name, first)
                } else {
                    self.named(name, first)
                }
            }
            Token::Open => {
                self.position += 1;
                let value = self.sum()?;
                self.close()?;
                Ok(value)
            }
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    /// Takes the next token, which holds this number.
    fn number(&mut self, number: f64) -> Result<Id> {
        if !number.is_finite() {
            return Err(self.error(self.next(), "this is not a finite number".into()));
        }
        self.position += 1;
        Ok(self.definitions.graph.constant(number))
    }

    fn call(&mut self, name: &str, at: Placed) -> Result<Id> {
        let Some((_, arity)) = functions().find(|&(known, _)| known == name) else {
            let hint = match self.definitions.known_names().any(|known| known == name) {
                true => "; a product needs `*`".into(),
                false => suggestion(name, functions().map(|(known, _)| known)),
            };
            return Err(self.error(at, format!("unknown function `{name}`{hint}")));
        };
        let mut arguments = vec![self.sum()?];
        while self.accept(Token::Comma) {
            arguments.push(self.sum()?);
        }
        self.close()?;
        if ["sin", "cos", "tan"].contains(&name) {
            self.doubt_angle(name, arguments[0]);
        }
        let graph = &mut self.definitions.graph;
        let value = match (
            LOGARITHMS.iter().find(|logarithm| logarithm.name == name),
            &arguments[..],
        ) {
            (Some(logarithm), &[argument]) => Some(logarithm.of(argument, graph)),
            _ => graph.call(name, &arguments),
        };
        value.ok_or_else(|| {
            let given = arguments.len();
            self.error(
                at,
                format!("`{name}` takes {arity} argument(s), not {given}; decimals are written with a point"),
            )
        })
    }

    /// An angle of more than a full turn in radians would be a multiple of π, and so no number with few decimals.
    fn doubt_angle(&mut self, function: &str, angle: Id) {
        let Some(angle) = self.definitions.graph.value(angle) else {
            return;
        };
        let thousandths = 1000.0 * angle;
        if angle.abs() > TAU && (thousandths - thousandths.round()).abs() < 1e-6 {
            let angle = number_text(angle);
            let message = format!(
                "`{function}` takes its angle of {angle} as radians; if degrees are meant, write `{function}({angle}°)` or `{function}({angle} * pi / 180)`"
            );
            self.definitions.warn(self.source.key, message);
        }
    }

    fn named(&mut self, name: &str, at: Placed) -> Result<Id> {
        let message = match self.definitions.value_of(name) {
            Ok(value) => return Ok(value),
            Err(Unresolved::Circular) => format!("`{name}` is defined in terms of itself"),
            Err(Unresolved::Unknown) => {
                format!("unknown name `{name}`{}", self.advice_on_unknown(name))
            }
        };
        Err(self.error(at, message))
    }

    fn advice_on_unknown(&self, name: &str) -> String {
        if functions().any(|(known, _)| known == name) {
            return format!(
                "; it is a function, so write `{name}(x)`, and `{name}(x)^2` for its square"
            );
        }
        if name.contains('π') {
            return "; a product needs `*`".into();
        }
        let nearest = suggestion(name, self.definitions.known_names());
        if nearest.is_empty() {
            "; give it under [define]".into()
        } else {
            nearest
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<f64> {
        Definitions::default()
            .function(text, "key")
            .map(|function| function.values([0; 4], &[[2.0, 3.0, 0.0, 5.0]])[0])
    }

    #[test]
    fn precedence_is_that_of_mathematics() {
        let cases = [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2**-1", 0.5),
            ("8/x/2", 2.0),
            ("1 - x - y", -4.0),
            ("-x^2*c", -20.0),
            ("1.5e1+.5", 15.5),
        ];
        cases
            .iter()
            .for_each(|&(text, expected)| assert_eq!(value(text).unwrap(), expected, "{text}"));
    }

    #[test]
    fn faults_are_named() {
        let deep = "(".repeat(5000);
        let cases = [
            ("2,1e8", "comma"),
            ("Sin(x)", "`sin`"),
            ("2x", "`*`"),
            ("(x", "`)`"),
            ("1/0", "finite"),
            ("1e999", "finite"),
            ("", "ends"),
            ("1.2.3", "number"),
            (&deep, "limit"),
        ];
        cases.iter().for_each(|&(text, word)| {
            assert!(
                value(text).unwrap_err().to_string().contains(word),
                "{text}"
            )
        });
        let mut definitions = Definitions::default();
        definitions
            .define("a", "b + 1", "define.a")
            .and(definitions.define("b", "a", "define.b"))
            .unwrap();
        assert!(
            definitions
                .function("a", "key")
                .err()
                .unwrap()
                .to_string()
                .contains("itself")
        );
    }

    #[test]
    fn typeset_signs_mean_what_typed_ones_do() {
        let cases = [
            ("1e−3", 1e-3),
            ("2×10³ – 1", 1999.0),
            ("−x²·y⋅2", -24.0),
            ("10⁻² ÷ x", 0.005),
            ("(x + y)¹⁰", 9765625.0),
            ("2^3²", 512.0),
            ("2*π", std::f64::consts::TAU),
            ("sin(30°) + cos(60º)", 1.0),
            ("tan((43 + x)°)", 1.0),
            ("log10(50*x) + log2(4*x)", 5.0),
        ];
        for (text, expected) in cases {
            assert!(
                (value(text).unwrap() / expected - 1.0).abs() < 1e-15,
                "{text}"
            );
        }
        assert_eq!(value("log10(1000)").unwrap(), 3.0);
        for (text, word) in [
            ("2π", "`*`"),
            ("(2x)", "`*`"),
            ("sin²(x)", "sin(x)"),
            ("x⁻", "number"),
            ("√2", "sqrt"),
        ] {
            assert!(
                value(text).unwrap_err().to_string().contains(word),
                "{text}"
            );
        }
    }

    #[test]
    fn a_definition_hides_a_newer_built_in_name() {
        let mut definitions = Definitions::default();
        definitions.define("π", "3", "define.π").unwrap();
        definitions
            .define("log10", "log10(100)", "define.log10")
            .unwrap();
        definitions.define("e5", "1e5", "define.e5").unwrap();
        assert_eq!(
            definitions
                .function("π * log10 + e5", "key")
                .unwrap()
                .constant(),
            Some(100_006.0)
        );
    }

    #[test]
    fn only_angles_that_look_like_degrees_are_warned_of() {
        let warns = |text: &str| {
            let mut definitions = Definitions::default();
            definitions.define("slope", "22.5", "define.slope").unwrap();
            definitions.function(text, "key").unwrap();
            !definitions.warnings().is_empty()
        };
        for text in ["sin(30)", "cos(-45)", "tan(slope)", "sin(90 - 36.87)"] {
            assert!(warns(text), "{text}");
        }
        for text in [
            "sin(30°)",
            "sin(400°)",
            "sin(3)",
            "cos(4*pi)",
            "sin(30*x)",
            "sin(slope*pi/180)",
            "sinh(30)",
        ] {
            assert!(!warns(text), "{text}");
        }
    }
}
