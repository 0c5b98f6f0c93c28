//! The procedural macros behind `bulktrace::form!` and `bulktrace::kernels!`.

use proc_macro::TokenStream;

/// Called by `form!`.
#[proc_macro]
pub fn define(input: TokenStream) -> TokenStream {
    bulktrace_codegen::macros::define(input.into()).into()
}

/// Called by `kernels!`.
#[proc_macro]
pub fn instantiate(input: TokenStream) -> TokenStream {
    bulktrace_codegen::macros::instantiate(input.into()).into()
}
