//! Threads on which a solve can be stopped, for programs that embed the library.

use crate::Error;
use crate::error::Result;
use bulktrace_solver::interrupt;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// How often the caller is asked whether to stop.
const POLL: Duration = Duration::from_millis(50);
/// How long work that was told to stop is waited for. After that it ends by itself in the background.
const GRACE: Duration = Duration::from_millis(500);
/// That of a main thread, on which the command line solves.
const STACK_BYTES: usize = 8 << 20;

/// A pool of threads whose work can be stopped, and whose panics become errors.
///
/// ```
/// use bulktrace::{Case, Worker};
/// use std::time::{Duration, Instant};
///
/// let deadline = Instant::now() + Duration::from_secs(600);
/// let mut worker = Worker::new(None)?;
/// let results = worker.run(|| Case::open("arcs")?.solve(), || Instant::now() > deadline)?;
/// # Ok::<(), bulktrace::Error>(())
/// ```
pub struct Worker {
    pool: rayon::ThreadPool,
    is_stopped: Arc<AtomicBool>,
}

impl Worker {
    /// Starts so many threads, or one for each core.
    pub fn new(threads: Option<usize>) -> Result<Self> {
        let is_stopped = Arc::new(AtomicBool::new(false));
        let flag = is_stopped.clone();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .start_handler(move |_| interrupt::obey(flag.clone()))
            .build()
            .map_err(|error| Error::failure(format!("cannot start the threads: {error}")))?;
        Ok(Worker { pool, is_stopped })
    }

    /// Runs `work` and waits for it. Meanwhile `should_stop` is asked twenty times a second, on the calling thread.
    /// Once it says so, this returns within half a second: with an error, unless the work has something to show.
    pub fn run<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
        mut should_stop: impl FnMut() -> bool,
    ) -> Result<T> {
        // Stopped work may still be winding down, so its threads are left to it.
        if self.is_stopped.load(Ordering::Relaxed) {
            *self = Worker::new(Some(self.pool.current_num_threads()))?;
        }
        let (sender, receiver) = mpsc::channel();
        self.pool.spawn(move || {
            let outcome =
                catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| Err(error_of(&*cause)));
            sender.send(outcome).ok();
        });
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) if !should_stop() => {}
                Err(_) => break,
            }
        }
        self.is_stopped.store(true, Ordering::Relaxed);
        receiver
            .recv_timeout(GRACE)
            .unwrap_or_else(|_| Err(interrupted()))
    }
}

fn interrupted() -> Error {
    Error::failure("the solve was interrupted")
}

/// The error for what the work unwound with.
fn error_of(cause: &(dyn Any + Send)) -> Error {
    if cause.is::<interrupt::Interrupted>() {
        return interrupted();
    }
    let text = cause
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(cause.downcast_ref::<&str>().copied());
    Error::failure(format!(
        "bulktrace has a bug, which this case shows: {}",
        text.unwrap_or("a panic")
    ))
}
