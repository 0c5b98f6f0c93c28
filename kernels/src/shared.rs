//! Keeps the elements of single members for the life of the process.
//!
//! A family solves thousands of small meshes with the same few elements. Their tables and plans would take longer to
//! work out than those meshes take to solve.

use crate::{Element, Kernel};
use bulktrace_codegen::description::Instructions;
use bulktrace_elements::layout::Across;
use std::sync::{Arc, Mutex, PoisonError};

static KNOWN: Mutex<Vec<Arc<Element>>> = Mutex::new(Vec::new());

impl Element {
    /// The same as [`Element::new`], but one whose level is a face of its cell shares all tables with those before it.
    pub fn shared(
        kernel: &Kernel,
        reduced: bool,
        across: Across,
        instructions: Instructions,
    ) -> Self {
        // Only tensor cells stand for a level, and `reduced` does not touch them.
        let Across::Level(at @ (0.0 | 1.0), weight) = across else {
            return Element::new(kernel, reduced, across, instructions);
        };
        let unweighted = Across::Level(at, 1.0);
        let is_wanted = |known: &&Arc<Element>| {
            std::ptr::eq(known.form, kernel.form.description())
                && known.layout.shape == kernel.shape
                && known.layout.order == kernel.order
                && known.layout.across == unweighted
                && known.instructions == instructions
        };
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let lender = known.iter().find(is_wanted).cloned().unwrap_or_else(|| {
            let new = Arc::new(Element::new(kernel, reduced, unweighted, instructions));
            known.push(new.clone());
            new
        });
        drop(known);
        let mut element = lender.on_level(at, weight);
        element.lender = Some(lender);
        element
    }
}
