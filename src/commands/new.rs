//! `new`: a built-in case to edit, or a project for a form of one's own.

use super::{New, print, tell};
use crate::Error;
use crate::case::{built_in, built_in_names, unknown};
use crate::error::Result;
use crate::output::Staging;
use std::path::Path;

pub(super) fn run(arguments: &New) -> Result<()> {
    match (&arguments.project, &arguments.name) {
        (Some(folder), _) => project(folder),
        (None, Some(name)) => {
            let text = built_in(name)
                .ok_or_else(|| Error::input(unknown("built-in case", name, &built_in_names())))?;
            let (folder, file) = (
                arguments.out.as_deref().unwrap_or(Path::new(".")),
                format!("{}.toml", name.to_lowercase()),
            );
            write_new(folder, &[(&file, text.into())])?;
            tell(&format!(
                "Wrote {0}. Edit it, then run `bulktrace solve {0}`.",
                folder.join(file).display()
            ));
            Ok(())
        }
        (None, None) => {
            let title = |name: &str| {
                built_in(name)?
                    .lines()
                    .find_map(|line| line.strip_prefix("title = "))
                    .map(|title| title.trim_matches('"'))
            };
            print(
                &built_in_names()
                    .iter()
                    .map(|name| format!("{name:<18} {}\n", title(name).unwrap_or("")))
                    .collect::<String>(),
            )
        }
    }
}

/// Writes all files or none, and never over one that exists.
fn write_new(folder: &Path, files: &[(&str, String)]) -> Result<()> {
    if let Some(path) = files
        .iter()
        .map(|file| folder.join(file.0))
        .find(|path| path.symlink_metadata().is_ok())
    {
        return Err(Error::input(format!(
            "{} exists already, and is left as it is; move it, or choose another folder",
            path.display()
        )));
    }
    let mut staging = Staging::new(folder)?;
    for (name, text) in files {
        folder.join(name).parent().map(Staging::new).transpose()?;
        staging.add(name, |file| file.write_all(text.as_bytes()))?;
    }
    staging.commit()
}

fn project(folder: &Path) -> Result<()> {
    let spelt = |letter: char| {
        if letter.is_ascii_alphanumeric() {
            letter.to_ascii_lowercase()
        } else {
            '-'
        }
    };
    let name: String = folder
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .chars()
        .map(spelt)
        .collect();
    let reserved = [
        "bulktrace",
        "build",
        "deps",
        "examples",
        "incremental",
        "test",
    ]
    .contains(&name.as_str());
    let name = if name.starts_with(char::is_alphabetic) && !reserved {
        name
    } else {
        format!("my-form-{name}").trim_end_matches('-').into()
    };
    // The sources that this program was built from, if they are still there, are sure to match it.
    let sources = Some(Path::new(env!("CARGO_MANIFEST_DIR")))
        .filter(|sources| sources.join("kernels/Cargo.toml").is_file());
    let dependency = match sources {
        Some(sources) => format!("path = {}", serde_json::json!(sources.to_string_lossy())),
        None => format!("version = \"{}\"", env!("CARGO_PKG_VERSION")),
    };
    let mut files = vec![
        (
            "Cargo.toml",
            include_str!("template/manifest.toml")
                .replace("NAME", &name)
                .replace("source = 0", &dependency),
        ),
        ("src/main.rs", include_str!("template/main.rs").into()),
        ("case.toml", include_str!("template/case.toml").into()),
        (".gitignore", "/target\n".into()),
    ];
    files.extend(
        sources
            .and_then(|sources| std::fs::read_to_string(sources.join("Cargo.lock")).ok())
            .map(|lock| ("Cargo.lock", lock)),
    );
    write_new(folder, &files)?;
    tell(&format!(
        "Wrote {}. In it, run `cargo run --release -- solve case.toml`, then edit the form in src/main.rs.",
        folder.display()
    ));
    Ok(())
}
