//! Numbers and lines from a mesh file, as text or as bytes.

use std::str::FromStr;

pub(super) type Scanned<T> = Result<T, String>;

/// A place in a file. A clone can look ahead.
#[derive(Clone)]
pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    /// For a binary file: whether it is big-endian, and the width of its sizes.
    pub binary: Option<(bool, usize)>,
}

const TRUNCATED: &str = "the file ends too soon, so it is truncated";

/// A count or a tag.
pub(super) fn unsigned(value: i64) -> Scanned<u64> {
    u64::try_from(value).map_err(|_| format!("{value} is negative, where a count or a tag belongs"))
}

/// The name in a line. Gmsh ignores what follows the closing quote, and some programs put a keyword there.
pub(super) fn quoted(line: &str) -> &str {
    let inside = line
        .strip_prefix('"')
        .and_then(|rest| rest.rsplit_once('"'));
    inside.map_or(line, |(name, _)| name).trim_matches('"')
}

/// A number without the `np.float64(…)` in which meshio writes it under NumPy 2.
fn unwrapped(word: &str) -> &str {
    let call = word
        .strip_prefix("np.")
        .and_then(|call| call.strip_suffix(')')?.split_once('('));
    call.map_or(word, |(_, number)| number)
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Scanner {
            bytes: bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes),
            at: 0,
            binary: None,
        }
    }

    pub fn place(&self) -> String {
        match self.binary {
            Some(_) => format!("byte {}", self.at),
            None => format!(
                "line {}",
                self.bytes[..self.at.saturating_sub(1)]
                    .iter()
                    .filter(|&&byte| byte == b'\n')
                    .count()
                    + 1
            ),
        }
    }

    fn take_until(&mut self, end: impl Fn(&u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(end).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Skips white space, and tells whether anything follows.
    pub fn has_more(&mut self) -> bool {
        self.take_until(|byte| !byte.is_ascii_whitespace());
        self.at < self.bytes.len()
    }

    /// The rest of the line, trimmed. Text that is not UTF-8 is read as Latin-1.
    pub fn line(&mut self) -> String {
        let line = self.take_until(|&byte| byte == b'\n').trim_ascii();
        self.at = self.bytes.len().min(self.at + 1);
        String::from_utf8(line.to_vec())
            .unwrap_or_else(|_| line.iter().map(|&byte| char::from(byte)).collect())
    }

    /// The next line that is not blank.
    pub fn next_line(&mut self) -> Scanned<String> {
        if self.has_more() {
            Ok(self.line())
        } else {
            Err(TRUNCATED.into())
        }
    }

    /// Moves to just before `marker`.
    pub fn skip_to(&mut self, marker: &str) -> Scanned<()> {
        self.at += self.bytes[self.at..]
            .windows(marker.len())
            .position(|window| window == marker.as_bytes())
            .ok_or(TRUNCATED)?;
        Ok(())
    }

    /// A number written as text, as some are in binary files too.
    pub fn text<T: FromStr>(&mut self) -> Scanned<T> {
        self.has_more().then_some(()).ok_or(TRUNCATED)?;
        let word = self.take_until(u8::is_ascii_whitespace);
        std::str::from_utf8(word)
            .ok()
            .and_then(|word| unwrapped(word).parse().ok())
            .ok_or_else(|| {
                let shown = String::from_utf8_lossy(&word[..word.len().min(30)])
                    .escape_debug()
                    .to_string();
                let cause = if word.starts_with(b"$") {
                    "; the section is shorter than its counts say"
                } else {
                    ""
                };
                format!("`{shown}` is not the number that belongs here{cause}")
            })
    }

    pub fn raw(&mut self, width: usize) -> Scanned<u64> {
        let bytes = self.bytes.get(self.at..self.at + width).ok_or(TRUNCATED)?;
        self.at += width;
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        Ok(if let Some((true, _)) = self.binary {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rev().fold(0, append)
        })
    }

    pub fn integer(&mut self) -> Scanned<i64> {
        if self.binary.is_some() {
            Ok((self.raw(4)? as i32).into())
        } else {
            self.text()
        }
    }

    pub fn size(&mut self) -> Scanned<u64> {
        if let Some((_, width)) = self.binary {
            self.raw(width)
        } else {
            self.text()
        }
    }

    pub fn real(&mut self) -> Scanned<f64> {
        if self.binary.is_some() {
            self.raw(8).map(f64::from_bits)
        } else {
            self.text()
        }
    }

    /// Reads `count` items. Nothing is reserved ahead, so a wild count ends at the end of the file.
    pub fn many<T>(
        &mut self,
        count: u64,
        mut item: impl FnMut(&mut Self) -> Scanned<T>,
    ) -> Scanned<Vec<T>> {
        (0..count).map(|_| item(self)).collect()
    }

    /// A count and so many integers.
    pub fn integers(&mut self) -> Scanned<Vec<i64>> {
        self.size()
            .and_then(|count| self.many(count, Self::integer))
    }
}
