//! Writes files under temporary names, and gives them their own only when all are complete.

use crate::Error;
use crate::error::Result;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

pub(crate) struct Staging {
    folder: PathBuf,
    files: Vec<(TempPath, PathBuf)>,
}

fn temporary_in(folder: &Path) -> std::io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // The usual permissions, not the private ones of a temporary file.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(".partial-").tempfile_in(folder)
}

impl Staging {
    /// Makes the folder and tries it, so that a bad one is known before a long solve.
    pub fn new(folder: &Path) -> Result<Self> {
        let tried = std::fs::create_dir_all(folder).and_then(|()| temporary_in(folder));
        tried.map_err(|error| Error::input(format!("cannot write into the folder {}: {error}", folder.display())))?;
        Ok(Staging { folder: folder.into(), files: Vec::new() })
    }

    pub fn add(
        &mut self,
        name: impl AsRef<Path>,
        write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<()> {
        let path = self.folder.join(name);
        let written = temporary_in(&self.folder).and_then(|file| {
            if path.is_dir() {
                return Err(std::io::ErrorKind::IsADirectory.into());
            }
            let mut buffered = BufWriter::new(file);
            write(&mut buffered)?;
            let file = buffered.into_inner()?;
            file.as_file().sync_all().map(|()| file.into_temp_path())
        });
        self.files.push((
            written.map_err(|error| Error::failure(format!("cannot write {}: {error}", path.display())))?,
            path,
        ));
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        let rename = |(file, path): (TempPath, PathBuf)| {
            file.persist(&path)
                .map_err(|error| Error::failure(format!("cannot write {}: {}", path.display(), error.error)))
        };
        self.files.into_iter().try_for_each(rename)
    }
}
