//! Paths in a case, which may have been written on another system.

use std::path::{Path, PathBuf};

/// The keys whose values are paths, without their tables.
pub(super) const KEYS: [&str; 2] = ["file", "scratch"];

/// A path relative to the folder of the case. If there is nothing of that very name, it is read as Windows would.
pub(super) fn resolve(folder: &Path, typed: &str) -> PathBuf {
    let literal = folder.join(typed);
    if literal.exists() {
        literal
    } else {
        folder.join(with_slashes(typed))
    }
}

fn with_slashes(typed: &str) -> String {
    let mut path = String::new();
    // "Copy as path" on Windows adds quotes.
    for letter in typed.trim_matches('"').chars() {
        match letter {
            '\\' => path.push('/'),
            // In double quotes, TOML has taken the `\t` of "meshes\tube.msh" for a tab, and these others likewise.
            '\t' => path.push_str("/t"),
            '\n' => path.push_str("/n"),
            '\r' => path.push_str("/r"),
            '\u{8}' => path.push_str("/b"),
            '\u{c}' => path.push_str("/f"),
            '\u{1b}' => path.push_str("/e"),
            _ => path.push(letter),
        }
    }
    path
}

/// For a file that is not there: the like-named one in its folder, as where only the letter case differs.
pub(super) fn suggestion(missing: &Path) -> String {
    let (Some(folder), Some(name)) = (missing.parent(), missing.file_name()) else {
        return String::new();
    };
    let entries = std::fs::read_dir(Path::new(".").join(folder))
        .into_iter()
        .flatten()
        .flatten();
    let names: Vec<String> = entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    bulktrace_codegen::suggestion(&name.to_string_lossy(), names.iter().map(String::as_str))
}
