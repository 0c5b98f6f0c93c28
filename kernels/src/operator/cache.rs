//! Compiles each operator once in a process, when a solve first needs it.

use crate::Element;
use bulktrace_codegen::description::Description;
use bulktrace_codegen::{Operator, OperatorName};
use bulktrace_elements::layout::Across;
use std::sync::{Arc, Mutex, PoisonError};

struct Compiled {
    form: &'static Description,
    name: OperatorName,
    on_one_level: bool,
    operator: Result<Arc<Operator>, String>,
}

static COMPILED: Mutex<Vec<Compiled>> = Mutex::new(Vec::new());

impl Element {
    /// An operator of this element's form, or why the form has none such.
    pub fn operator(&self, name: OperatorName) -> Result<Arc<Operator>, String> {
        let on_one_level = matches!(self.layout.across, Across::Level(..));
        let mut compiled = COMPILED.lock().unwrap_or_else(PoisonError::into_inner);
        let is_wanted = |known: &&Compiled| {
            std::ptr::eq(known.form, self.form)
                && known.name == name
                && known.on_one_level == on_one_level
        };
        if let Some(known) = compiled.iter().find(is_wanted) {
            return known.operator.clone();
        }
        let operator = Operator::compile(self.form, name, on_one_level).map(Arc::new);
        compiled.push(Compiled {
            form: self.form,
            name,
            on_one_level,
            operator: operator.clone(),
        });
        operator
    }
}
