//! The hidden folders in which files wait until all are complete, and how none is left behind.
//!
//! A folder goes when it is dropped, or when a signal ends the program. One that outlives a killed run is removed by
//! the next run that writes there, which knows it by a lock that nobody holds.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard, Once, OnceLock, PoisonError};

const PREFIX: &str = ".partial-";
const LOCK: &str = "bulktrace.lock";

/// The folders of this process.
static OPEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
/// Starts to watch for signals. Only the command line sets it: a library leaves signals to its host.
static WATCH: OnceLock<fn()> = OnceLock::new();

fn open_folders() -> MutexGuard<'static, Vec<PathBuf>> {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn start_watching() {
    static STARTED: Once = Once::new();
    if let Some(watch) = WATCH.get() {
        STARTED.call_once(watch);
    }
}

/// What the next Ctrl-C does: one of the three below.
static CTRL_C: AtomicU8 = AtomicU8::new(ENDS_PROGRAM);
const ENDS_PROGRAM: u8 = 0;
const IS_NOTED: u8 = 1;
/// One has been noted, so the next ends the program.
const WAS_NOTED: u8 = 2;

/// While this lives, the command line only notes a first Ctrl-C, so that a search can end with its best result.
pub(crate) struct Interruption(());

impl Interruption {
    /// Starts to listen.
    pub fn deferred() -> Self {
        start_watching();
        CTRL_C.store(IS_NOTED, Ordering::Relaxed);
        Interruption(())
    }

    /// Whether there has been a Ctrl-C since.
    pub fn has_come(&self) -> bool {
        CTRL_C.load(Ordering::Relaxed) == WAS_NOTED
    }
}

impl Drop for Interruption {
    fn drop(&mut self) {
        CTRL_C.store(ENDS_PROGRAM, Ordering::Relaxed);
    }
}

/// A hidden folder, which is removed with all that is still in it.
pub(super) struct PartialFolder {
    path: PathBuf,
    /// Held for as long as the folder is in use. Some network file systems have no locks.
    lock: Option<File>,
}

impl PartialFolder {
    /// Makes one inside `parent`.
    pub fn new(parent: &Path) -> io::Result<Self> {
        start_watching();
        let mut open = open_folders();
        let path = tempfile::Builder::new()
            .prefix(PREFIX)
            .tempdir_in(parent)?
            .keep();
        open.push(path.clone());
        Ok(PartialFolder {
            lock: locked(&path).ok(),
            path,
        })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// The lock gets its name only once it is held, or another run might take the folder for abandoned.
fn locked(folder: &Path) -> io::Result<File> {
    let unnamed = folder.join("locking");
    let file = File::create(&unnamed)?;
    file.try_lock()?;
    fs::rename(unnamed, folder.join(LOCK))?;
    Ok(file)
}

impl Drop for PartialFolder {
    fn drop(&mut self) {
        let mut open = open_folders();
        // An open file would keep the folder alive on Windows and on NFS.
        self.lock = None;
        fs::remove_dir_all(&self.path).ok();
        open.retain(|path| *path != self.path);
    }
}

/// Removes what killed runs have left in a folder.
pub(super) fn remove_abandoned(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_partial = entry.file_name().to_string_lossy().starts_with(PREFIX);
        let is_unlocked = || {
            let lock = File::options().write(true).open(entry.path().join(LOCK));
            lock.is_ok_and(|lock| lock.try_lock().is_ok())
        };
        if is_partial && is_unlocked() {
            fs::remove_dir_all(entry.path()).ok();
        }
    }
}

/// Runs a short step that a signal must not cut in two.
pub(super) fn uninterrupted<T>(step: impl FnOnce() -> T) -> T {
    let _open = open_folders();
    step()
}

/// Has Ctrl-C, a hang-up or a plain `kill` remove the hidden folders before the program ends.
pub(crate) fn clean_up_on_signals() {
    #[cfg(unix)]
    WATCH.get_or_init(|| signals::watch);
}

#[cfg(unix)]
mod signals {
    use super::{CTRL_C, IS_NOTED, Ordering, WAS_NOTED};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;
    use std::ffi::c_int;
    use std::io::Write;

    /// As `nohup` and a shell's `&` arrange. That must stay so.
    fn is_ignored(signal: c_int) -> bool {
        // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only reads the present one.
        unsafe {
            let mut present: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut present) == 0
                && present.sa_sigaction == libc::SIG_IGN
        }
    }

    /// Starts a thread that waits for a signal. Without one, signals keep their usual effect.
    pub fn watch() {
        let (is_ready, wait_until_ready) = std::sync::mpsc::channel::<()>();
        let wait = move || {
            let wanted = [SIGHUP, SIGINT, SIGTERM]
                .into_iter()
                .filter(|&signal| !is_ignored(signal));
            let Ok(mut signals) = Signals::new(wanted) else {
                return;
            };
            drop(is_ready);
            for signal in signals.forever() {
                let note = || {
                    CTRL_C.compare_exchange(
                        IS_NOTED,
                        WAS_NOTED,
                        Ordering::Relaxed,
                        Ordering::Relaxed,
                    )
                };
                if signal == SIGINT && note().is_ok() {
                    writeln!(
                        std::io::stderr(),
                        "\nending with the best result so far; Ctrl-C again ends at once"
                    )
                    .ok();
                    continue;
                }
                // The list stays locked to the end, so that no other thread makes a folder or moves a file.
                let open = super::open_folders();
                for folder in open.iter() {
                    std::fs::remove_dir_all(folder).ok();
                }
                signal_hook::low_level::emulate_default_handler(signal).ok();
            }
        };
        std::thread::Builder::new()
            .stack_size(1 << 18)
            .spawn(wait)
            .ok();
        wait_until_ready.recv().ok();
    }
}
