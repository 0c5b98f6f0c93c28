//! Writes files into a hidden folder, and moves them to their places only when all are complete.

use super::partial::{self, PartialFolder};
use crate::Error;
use crate::error::Result;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A complete file that waits in the hidden folder.
struct Staged {
    waiting: PathBuf,
    target: PathBuf,
    /// Where the file that it replaces is kept, until all are in place.
    backup: PathBuf,
}

/// Files that replace earlier ones all together, or not at all.
pub(crate) struct Staging {
    folder: PathBuf,
    /// Made for the first file, so that a solve that is killed leaves nothing.
    partial: Option<PartialFolder>,
    files: Vec<Staged>,
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::failure(format!("cannot write {}: {error}", path.display()))
}

/// Whether a path leads to a named pipe or a device. Others may be using it, so it is written into, never replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

impl Staging {
    /// Makes the folder and tries it, so that a bad one is known before a long solve.
    pub fn new(folder: &Path) -> Result<Self> {
        let tried = fs::create_dir_all(folder).and_then(|()| PartialFolder::new(folder));
        tried.map_err(|error| {
            Error::input(format!(
                "cannot write into the folder {}: {error}",
                folder.display()
            ))
        })?;
        partial::remove_abandoned(folder);
        Ok(Staging {
            folder: folder.into(),
            partial: None,
            files: Vec::new(),
        })
    }

    /// Where the files go.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Writes a file, which [`Staging::commit`] will put in its place.
    pub fn add(
        &mut self,
        name: impl AsRef<Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let target = self.folder.join(name);
        self.stage(&target, write)
            .map_err(|error| cannot_write(&target, error))
    }

    fn stage(
        &mut self,
        target: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        if target.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let partial = match &self.partial {
            Some(partial) => partial,
            None => self.partial.insert(PartialFolder::new(&self.folder)?),
        };
        let waiting = partial.path().join(format!("new-{}", self.files.len()));
        let backup = partial.path().join(format!("old-{}", self.files.len()));
        let mut file = BufWriter::new(partial::uninterrupted(|| File::create(&waiting))?);
        write(&mut file)?;
        file.into_inner()?.sync_all()?;
        self.files.push(Staged {
            waiting,
            target: target.into(),
            backup,
        });
        Ok(())
    }

    /// Puts all files in their places. If one cannot be, the earlier files are put back.
    pub fn commit(self) -> Result<()> {
        let (streams, files): (Vec<&Staged>, Vec<&Staged>) =
            self.files.iter().partition(|file| is_stream(&file.target));
        partial::uninterrupted(|| replace_all(&files))?;
        // A pipe waits for its reader, so this comes last and may be interrupted.
        streams.into_iter().try_for_each(|file| {
            file.pour()
                .map_err(|error| cannot_write(&file.target, error))
        })
    }
}

fn replace_all(files: &[&Staged]) -> Result<()> {
    for (index, file) in files.iter().enumerate() {
        if let Err(error) = file.replace() {
            files[..=index].iter().rev().for_each(|file| file.restore());
            return Err(cannot_write(&file.target, error));
        }
    }
    Ok(())
}

impl Staged {
    fn replace(&self) -> io::Result<()> {
        match fs::symlink_metadata(&self.target) {
            Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            // With a link, the name never stands empty. Not every file system has links.
            Ok(_) => fs::hard_link(&self.target, &self.backup)
                .or_else(|_| fs::rename(&self.target, &self.backup))?,
            Err(_) => {}
        }
        fs::rename(&self.waiting, &self.target)
    }

    /// Undoes as much of [`Staged::replace`] as was done. The fault that led here is the one to report, so others pass.
    fn restore(&self) {
        if fs::symlink_metadata(&self.backup).is_ok() {
            fs::rename(&self.backup, &self.target).ok();
        } else if !self.waiting.exists() {
            fs::remove_file(&self.target).ok();
        }
    }

    fn pour(&self) -> io::Result<()> {
        let mut stream = File::options().write(true).open(&self.target)?;
        io::copy(&mut File::open(&self.waiting)?, &mut stream).map(drop)
    }
}
