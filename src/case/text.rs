//! The bytes of a case file as editors save them, and excerpts of it for messages.

use crate::Error;
use crate::error::Result;
use std::io::Read;
use std::path::Path;

const MAX_BYTES: u64 = 1 << 20;

/// What Windows-1252 has where Latin-1 has control codes.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Other code pages cannot be told from this one, so the reader is told of the guess.
const GUESSED: &str = "the case file is not UTF-8 and was read as Windows-1252, so names and the title may be garbled; save it as UTF-8";

/// The text, and any doubt about its encoding.
pub(super) fn read(path: &Path) -> Result<(String, Option<&'static str>)> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    let text = match read {
        Err(error) => Err(error.to_string()),
        Ok(_) if bytes.starts_with(b"$MeshFormat") => {
            Err("it is a mesh; name it in a case file, as `mesh.file`".into())
        }
        Ok(0) => Err("it is empty; `bulktrace new` lists cases to start from".into()),
        Ok(length) if length as u64 > MAX_BYTES => {
            Err("it is larger than the limit of 1 MiB for a case file".into())
        }
        Ok(_) => decode(&bytes),
    };
    text.map_err(|reason| Error::input(format!("cannot read {}: {reason}", path.display())))
}

/// UTF-8, UTF-16 with or without a byte-order mark, or else Windows-1252; with any line ends.
pub(super) fn decode(bytes: &[u8]) -> std::result::Result<(String, Option<&'static str>), String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => {
            String::from_utf16(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<u16>>())
                .map_err(|_| "its UTF-16 is damaged")
        }
        _ => Err("it is UTF-16 that is cut short"),
    };
    let legacy = |&byte: &u8| {
        byte.checked_sub(0x80)
            .and_then(|index| WINDOWS_1252.chars().nth(index.into()))
            .unwrap_or(byte.into())
    };
    let (text, doubt) = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => (utf16(u16::from_le_bytes)?, None),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => (utf16(u16::from_be_bytes)?, None),
        _ => str::from_utf8(bytes).map_or_else(
            |_| (bytes.iter().map(legacy).collect(), Some(GUESSED)),
            |text| (text.into(), None),
        ),
    };
    if text.contains('\0') {
        return Err(
            "it holds NUL bytes, so it is not text in UTF-8 or UTF-16; save it as UTF-8".into(),
        );
    }
    Ok((
        text.trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n"),
        doubt,
    ))
}

/// A mesh that an editor or a shell has saved in its own way, as Gmsh would have written it.
pub(super) fn plain_mesh(bytes: Vec<u8>) -> Vec<u8> {
    match bytes.starts_with(b"$MeshFormat\n") || bytes.starts_with(b"$MeshFormat\r\n") {
        true => bytes,
        false => decode(&bytes).map_or(bytes, |(text, _)| text.into_bytes()),
    }
}

/// The line around a byte, and the byte's place in it.
fn line_at(text: &str, offset: usize) -> (&str, &str) {
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    (
        before.rsplit('\n').next().unwrap_or(""),
        after.split('\n').next().unwrap_or(""),
    )
}

pub(super) fn excerpt(name: &str, text: &str, offset: usize) -> String {
    let (before, after) = line_at(text, offset);
    let number = text[..text.floor_char_boundary(offset)]
        .matches('\n')
        .count()
        + 1;
    let shown: String = before
        .chars()
        .chain(after.chars())
        .take(160)
        .map(|letter| if letter.is_control() { ' ' } else { letter })
        .collect();
    format!(
        "\n  --> {name}:{number}:{}\n   |  {shown}",
        before.chars().count() + 1
    )
}

/// The likely cause of a syntax error, from its line.
pub(super) fn hint(text: &str, offset: usize) -> &'static str {
    let (before, after) = line_at(text, offset);
    let line = format!("{before}{after}");
    let code = line.split('#').next().unwrap_or("");
    let value = code.split_once('=').map_or("", |(_, value)| value.trim());
    let has_decimal_comma = value
        .as_bytes()
        .windows(3)
        .any(|three| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit());
    // In a list or a table, most commas between digits are right, so only one at the fault counts.
    let is_digit = |letter: char| letter.is_ascii_digit();
    let before_comma = before.trim_end_matches(is_digit).strip_suffix(',');
    let ends_number = after
        .trim_start_matches(is_digit)
        .trim_start()
        .starts_with([',', ']', '}']);
    let is_at_decimal_comma =
        before_comma.is_some_and(|whole| whole.ends_with(is_digit)) && ends_number;
    match () {
        () if code.starts_with("```") => "; remove the Markdown fences",
        () if code.contains(['“', '”', '‘', '’', '„']) => {
            "; use straight quotes, not typographic ones"
        }
        () if code.contains(['\u{a0}', '\u{200b}', '\u{feff}', '\u{202f}']) => {
            "; the line holds a non-breaking or invisible space"
        }
        () if value.starts_with(['"', '\'']) && value.contains('\\') => {
            "; write paths with `/`, as a backslash starts an escape"
        }
        () if value.is_empty() || value.starts_with(['"', '\'']) => "",
        () if value.starts_with('[') && value.contains(';') => {
            "; put commas between the entries of a list, and write decimals with a point"
        }
        () if is_at_decimal_comma || (has_decimal_comma && !value.starts_with(['[', '{'])) => {
            "; write decimals with a point, not a comma"
        }
        () if value.starts_with('{') => "",
        () => "; put words and expressions in quotes",
    }
}
