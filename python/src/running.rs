//! Runs the library with the GIL released, and stops it on Ctrl-C.

use bulktrace::Worker;
use pyo3::create_exception;
use pyo3::exceptions::{PyException, PyKeyboardInterrupt};
use pyo3::prelude::*;
use std::sync::{Mutex, PoisonError};

create_exception!(
    bulktrace,
    Error,
    PyException,
    "There is no result. The text is that of the command line."
);
create_exception!(
    bulktrace,
    InputError,
    Error,
    "The input is bad or the problem ill-posed. The text names the place."
);

/// A worker that waits for its next call. Starting threads would take longer than a small solve.
struct Idle {
    worker: Worker,
    threads: Option<usize>,
    /// A child of `fork` inherits this list, but not the threads.
    process: u32,
}

/// Locked only while the GIL is held, so never across a `fork`.
static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());

fn exception(error: &bulktrace::Error) -> PyErr {
    if error.is_bad_input() {
        InputError::new_err(error.to_string())
    } else {
        Error::new_err(error.to_string())
    }
}

/// Each call gets a worker of its own, so that calls from several Python threads run at once and stop separately.
fn take_worker(threads: Option<usize>) -> PyResult<Idle> {
    let process = std::process::id();
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    match idle
        .iter()
        .position(|known| known.threads == threads && known.process == process)
    {
        Some(index) => Ok(idle.swap_remove(index)),
        None => Ok(Idle {
            worker: Worker::new(threads).map_err(|error| exception(&error))?,
            threads,
            process,
        }),
    }
}

/// Does some work of the library. An exception from a signal handler, such as `KeyboardInterrupt`, stops it.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T, bulktrace::Error> + Send + 'static,
) -> PyResult<T> {
    let mut taken = take_worker(threads)?;
    let mut raised = None;
    let outcome = py.detach(|| {
        taken.worker.run(work, || {
            // Attaching fails once the interpreter shuts down, and then nobody is left to raise anything.
            raised = Python::try_attach(|py| py.check_signals().err()).flatten();
            raised.is_some()
        })
    });
    IDLE.lock()
        .unwrap_or_else(PoisonError::into_inner)
        .push(taken);
    let Some(raised) = raised else {
        return outcome.map_err(|error| exception(&error));
    };
    // A search that is stopped tells of the best design so far.
    if let (Err(error), true) = (outcome, raised.is_instance_of::<PyKeyboardInterrupt>(py)) {
        raised.value(py).setattr("args", (error.to_string(),))?;
    }
    Err(raised)
}
