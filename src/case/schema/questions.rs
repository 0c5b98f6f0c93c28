//! Listens to what the reader asks of a document.

use std::cell::RefCell;

/// What the reader wants to know about one key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::case) enum Question {
    /// Whether it is given at all.
    Given,
    /// Whether it is a table.
    MaybeTable,
    /// Whether it is a list.
    MaybeList,
    /// The entries of a table, under any names.
    Entries,
    /// A table with no keys but these.
    Keys(Vec<String>),
    /// A list whose length is within these.
    List { least: usize, most: usize },
    /// Any text.
    Text,
    /// True or false.
    Flag,
    /// One of these words.
    Choice(Vec<String>),
    /// A number, or an expression as text.
    Expression,
    /// A whole number within these.
    Whole { least: usize, most: usize },
}

/// A dotted key, and a question about it.
pub(super) type Asked = (String, Question);

thread_local!(static HEARD: RefCell<Option<Vec<Asked>>> = const { RefCell::new(None) });

/// Notes a question, if anyone listens.
pub(in crate::case) fn note(key: &str, question: impl FnOnce() -> Question) {
    HEARD.with_borrow_mut(|heard| {
        if let Some(heard) = heard {
            heard.push((key.into(), question()));
        }
    });
}

/// All that is asked while `read` runs.
pub(super) fn asked_by(read: impl FnOnce()) -> Vec<Asked> {
    HEARD.set(Some(Vec::new()));
    read();
    HEARD.take().unwrap_or_default()
}
