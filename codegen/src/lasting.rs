//! Gives what the compiler builds the lifetime of generated constants, so that one type describes both kinds of form.
//!
//! This is the only place that does so. The memory is never given back, which is why each form and each operator is
//! compiled at most once in a process, and why equal texts are kept once.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

static TEXTS: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());

/// A text that lasts as long as the process.
pub(crate) fn text(text: &(impl ToString + ?Sized)) -> &'static str {
    let (text, mut known) = (
        text.to_string(),
        TEXTS.lock().unwrap_or_else(PoisonError::into_inner),
    );
    if let Some(&kept) = known.get(text.as_str()) {
        return kept;
    }
    let kept = text.leak();
    known.insert(kept);
    kept
}

/// A list that lasts as long as the process.
pub fn list<T>(items: impl IntoIterator<Item = T>) -> &'static [T] {
    Vec::from_iter(items).leak()
}
