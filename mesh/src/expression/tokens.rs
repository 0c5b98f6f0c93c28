//! Splits an expression into numbers, names and signs, whether they are typed or pasted from a document.

/// What a piece of an expression means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// Not finite if it is malformed or too large.
    Number(f64),
    Name(&'a str),
    /// A power in superscript, as in `x²` or `10⁻³`. Not finite if it is malformed.
    Superscript(f64),
    Degrees,
    Plus,
    Minus,
    Times,
    Over,
    Power,
    Open,
    Close,
    Comma,
    AtLeast,
    AtMost,
    /// A character that has no meaning.
    Stray(char),
    End,
}

/// A token, and the byte of the expression at which it starts.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub token: Token<'a>,
    pub start: usize,
}

/// The hyphen, the true minus, and the dashes that word processors put for them.
const MINUS_SIGNS: [char; 5] = ['-', '−', '–', '‐', '‑'];
const SUPERSCRIPTS: [char; 12] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹', '⁺', '⁻'];
const SUPERSCRIPTS_ON_THE_LINE: [char; 12] =
    ['0', '1', '2', '3', '4', '5', '6', '7', '8', '9', '+', '-'];

/// Whether a name may start with this.
pub(super) fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

/// Whether a name may hold this.
pub(super) fn continues_name(letter: char) -> bool {
    starts_name(letter) || letter.is_ascii_digit()
}

/// All tokens of an expression. The last is [`Token::End`].
pub(super) fn split(text: &str) -> Vec<Placed<'_>> {
    let mut tokens: Vec<Placed> = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let follows_number = tokens
            .last()
            .is_some_and(|last| matches!(last.token, Token::Number(_)));
        let (token, length) = match first {
            // Some keyboards offer this letter in place of the degree sign.
            'º' if follows_number => (Token::Degrees, first.len_utf8()),
            '0'..='9' | '.' => number(rest),
            _ if starts_name(first) => name(rest),
            _ if SUPERSCRIPTS.contains(&first) => superscript(rest),
            _ => sign(rest, first),
        };
        tokens.push(Placed {
            token,
            start: text.len() - rest.len(),
        });
        rest = rest[length..].trim_start();
    }
    tokens.push(Placed {
        token: Token::End,
        start: text.len(),
    });
    tokens
}

/// How many bytes at the start of a text are characters of one kind.
fn run_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|letter| !belongs(letter)).unwrap_or(text.len())
}

fn name(text: &str) -> (Token<'_>, usize) {
    let length = run_length(text, continues_name);
    (Token::Name(&text[..length]), length)
}

fn number(text: &str) -> (Token<'_>, usize) {
    let digits = |text: &str| run_length(text, |letter| letter.is_ascii_digit() || letter == '.');
    let mut length = digits(text);
    if let Some(exponent) = text[length..].strip_prefix(['e', 'E']) {
        let unsigned = exponent
            .strip_prefix('+')
            .or(exponent.strip_prefix(MINUS_SIGNS))
            .unwrap_or(exponent);
        if digits(unsigned) > 0 {
            length = text.len() - unsigned.len() + digits(unsigned);
        }
    }
    let value = text[..length].replace(MINUS_SIGNS, "-").parse();
    (Token::Number(value.unwrap_or(f64::NAN)), length)
}

fn superscript(text: &str) -> (Token<'_>, usize) {
    let length = run_length(text, |letter| SUPERSCRIPTS.contains(&letter));
    let lowered = |letter: char| {
        let index = SUPERSCRIPTS.iter().position(|&raised| raised == letter)?;
        Some(SUPERSCRIPTS_ON_THE_LINE[index])
    };
    let plain: String = text[..length].chars().filter_map(lowered).collect();
    (
        Token::Superscript(plain.parse().unwrap_or(f64::NAN)),
        length,
    )
}

fn sign(text: &str, first: char) -> (Token<'_>, usize) {
    for (spelling, token) in [
        ("**", Token::Power),
        (">=", Token::AtLeast),
        ("<=", Token::AtMost),
    ] {
        if text.starts_with(spelling) {
            return (token, spelling.len());
        }
    }
    let token = match first {
        '+' => Token::Plus,
        _ if MINUS_SIGNS.contains(&first) => Token::Minus,
        '*' | '×' | '·' | '⋅' | '∙' | '∗' => Token::Times,
        '/' | '÷' | '∕' | '⁄' => Token::Over,
        '^' => Token::Power,
        '°' | '˚' => Token::Degrees,
        '(' => Token::Open,
        ')' => Token::Close,
        ',' => Token::Comma,
        '>' | '≥' | '⩾' | '≧' => Token::AtLeast,
        '<' | '≤' | '⩽' | '≦' => Token::AtMost,
        _ => Token::Stray(first),
    };
    (token, first.len_utf8())
}
