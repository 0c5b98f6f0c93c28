//! Mends two things that TOML forbids, but that can have only one meaning.

use super::paths;
use toml_parser::Source;
use toml_parser::lexer::TokenKind;

const TYPESET_MINUS: [char; 2] = ['−', '–'];

/// The text with a plain minus in its numbers, and with slashes in its paths. Every token keeps its bytes' places, so
/// messages can still point into the text as it was typed.
pub(super) fn mended(text: &str) -> String {
    let mut mended = text.to_owned();
    let mut last_word = "";
    for token in Source::new(text).lex() {
        let span = token.span().start()..token.span().end();
        let Some(typed) = text.get(span.clone()) else {
            continue;
        };
        match token.kind() {
            TokenKind::Atom => {
                last_word = typed;
                mended.replace_range(span, &with_plain_minus(typed));
            }
            TokenKind::BasicString if paths::KEYS.contains(&last_word) => {
                mended.replace_range(span, &typed.replace('\\', "/"));
            }
            _ => {}
        }
    }
    mended
}

/// A word is a number or its part on one side of the point. Spaces make up its length, on the side away from a point.
fn with_plain_minus(word: &str) -> String {
    let plain = word.replace(TYPESET_MINUS, "-");
    let spaces = " ".repeat(word.len() - plain.len());
    if word.starts_with(TYPESET_MINUS) {
        spaces + &plain
    } else {
        plain + &spaces
    }
}
