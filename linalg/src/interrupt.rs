//! Stops a long computation from outside.
//!
//! A stop unwinds the stack, as a panic does but with no message. An error value would not do, since solvers answer
//! errors by trying another way. Only threads that [`obey`] a flag can be stopped.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local!(static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() });

/// What a stopped computation unwinds with.
pub struct Interrupted;

/// Has this thread stop its work whenever the flag is set.
pub fn obey(flag: Arc<AtomicBool>) {
    FLAG.with(|known| known.set(flag).ok());
}

/// Unwinds if this thread has been told to stop. Long loops call it once for each cell or panel.
#[inline]
pub fn checkpoint() {
    if FLAG.with(|flag| flag.get().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}
