//! How large a form may be. Past these limits it is refused, before it can exhaust the stack, the memory or the
//! user's patience. The built-in forms stay below a tenth of most of them.

use proc_macro2::{TokenStream, TokenTree};
use syn::{Error, Result};

/// Brackets within brackets.
pub(crate) const BRACKETS: usize = 64;
/// Operations within operations in one expression. A sum of n terms is n deep.
pub(crate) const EXPRESSION_DEPTH: usize = 256;
/// The same through all the definitions that an expression uses.
pub(crate) const EVALUATION_DEPTH: usize = 512;
/// The entries of all tensors that are worked out, where each call of a function counts anew.
pub(crate) const EVALUATED_ENTRIES: usize = 1_000_000;
/// Scalar operations of the whole form.
pub(crate) const OPERATIONS: usize = 100_000;
/// The operations of an integrand times the derivatives of fields that it uses, which bounds the size of its tangent.
pub(crate) const TANGENT_OPERATIONS: usize = 1_000_000;
/// The entries of one tensor.
pub(crate) const TENSOR_ENTRIES: usize = 4096;
/// The rows of a matrix in `det` and `inverse`, whose cost grows as their factorial.
pub(crate) const INVERTED_ROWS: usize = 6;
/// The components of all fields together, and likewise of all remembered values.
pub(crate) const COMPONENTS: usize = 64;

/// The stack on which a form is compiled at run time. It holds the deepest form that the limits allow.
const STACK_BYTES: usize = 256 << 20;

/// Runs the compiler on a thread of its own, which also frees what the tokeniser keeps of each text.
pub(crate) fn on_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, &work)
        {
            Ok(thread) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

/// Refuses brackets that nest too deeply. The parser recurses into each.
pub(crate) fn check_brackets(tokens: &TokenStream) -> Result<()> {
    let mut open = vec![tokens.clone().into_iter()];
    while let Some(innermost) = open.last_mut() {
        match innermost.next() {
            Some(TokenTree::Group(group)) if open.len() > BRACKETS => {
                return Err(Error::new(
                    group.span_open(),
                    format!("brackets nest deeper than the limit of {BRACKETS}"),
                ));
            }
            Some(TokenTree::Group(group)) => open.push(group.stream().into_iter()),
            Some(_) => {}
            None => drop(open.pop()),
        }
    }
    Ok(())
}
