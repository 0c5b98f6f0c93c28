//! Emits a program as straight-line SIMD code.

use super::constant::{Constant, input_name};
use crate::graph::{Binary, Graph, Id, Node, Unary};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use rustc_hash::{FxHashMap, FxHashSet};

/// A unit struct `name` that implements `Pointwise`.
pub(super) fn pointwise(name: &Ident, roots: &[Id], graph: &Graph) -> TokenStream {
    let (inputs, uses, live) = (graph.variables(roots), graph.uses(roots), graph.live(roots));
    let product = |id: Id| match graph.node(id) {
        Node::Binary(Binary::Mul, a, b) if uses[&id] == 1 => Some((id, a, b)),
        _ => None,
    };
    // For each sum that takes in a product: the product, its factors and the other term.
    let fused = |id: Id| match graph.node(id) {
        Node::Binary(Binary::Add, a, b) => {
            product(b).map(|p| (p, a)).or(product(a).map(|p| (p, b)))
        }
        Node::Binary(Binary::Sub, a, b) => product(b).map(|p| (p, a)),
        _ => None,
    };
    let absorbed: FxHashSet<Id> = live
        .iter()
        .filter_map(|&id| fused(id))
        .map(|(product, _)| product.0)
        .collect();
    let (mut names, mut taken) = (FxHashMap::<Id, Ident>::default(), FxHashSet::default());
    let mut statements = Vec::new();
    for id in live.iter().copied().filter(|id| !absorbed.contains(id)) {
        let of = |operand: Id| &names[&operand];
        let value = match (graph.node(id), fused(id)) {
            (Node::Binary(operation, ..), Some(((_, a, b), c))) => {
                let method = format_ident!(
                    "{}mul_add_e_f64s",
                    if operation == Binary::Sub {
                        "negate_"
                    } else {
                        ""
                    }
                );
                let (a, b, c) = (of(a), of(b), of(c));
                quote!(simd.#method(#a, #b, #c))
            }
            (Node::Constant(bits), _) => {
                let number = f64::from_bits(bits).tokens();
                quote!(simd.splat_f64s(#number))
            }
            (Node::Variable(variable), _) => {
                let index =
                    Literal::usize_unsuffixed(inputs.partition_point(|&input| input < variable));
                quote!(input[#index])
            }
            (Node::Unary(operation, a), _) => unary(operation, of(a)),
            (Node::Binary(operation, a, b), _) => binary(operation, of(a), of(b)),
            (Node::Select(condition, a, b), _) => {
                let (condition, a, b) = (of(condition), of(a), of(b));
                quote!(simd.select_f64s(simd.greater_than_f64s(#condition, simd.splat_f64s(0.0)), #a, #b))
            }
        };
        let own = graph
            .name(id)
            .map(String::from)
            .or(if let Node::Variable(v) = graph.node(id) {
                Some(input_name(v))
            } else {
                None
            });
        // Temporaries start with an underscore, which keeps them apart from the form's names.
        let own = own.filter(|name| {
            !name.starts_with('_')
                && !["simd", "input", "output"].contains(&name.as_str())
                && taken.insert(name.clone())
        });
        let name = format_ident!(
            "{}",
            own.unwrap_or_else(|| format!("_{}", statements.len()))
        );
        statements.push(quote!(let #name = #value;));
        names.insert(id, name);
    }
    let results = roots.iter().map(|root| &names[root]);
    let doc = format!(" {} operations.", graph.operations(roots));
    let [inputs, outputs] = [inputs.len(), roots.len()].map(Literal::usize_unsuffixed);
    quote! {
        #[doc = #doc]
        struct #name;
        impl Pointwise<#inputs, #outputs> for #name {
            #[inline(always)]
            fn at<S: Simd>(simd: S, input: &[S::f64s; #inputs]) -> [S::f64s; #outputs] {
                #(#statements)*
                [#(#results),*]
            }
        }
    }
}

fn unary(operation: Unary, a: &Ident) -> TokenStream {
    let (scalar, vector) = (
        format_ident!("{}", operation.name()),
        format_ident!("{}_f64s", operation.name()),
    );
    match operation {
        Unary::Neg | Unary::Sqrt | Unary::Abs => quote!(simd.#vector(#a)),
        _ => quote!(each_lane::<S>(#a, #a, |a, _| a.#scalar())),
    }
}

fn binary(operation: Binary, a: &Ident, b: &Ident) -> TokenStream {
    match operation {
        Binary::Add => quote!(simd.add_f64s(#a, #b)),
        Binary::Sub => quote!(simd.sub_f64s(#a, #b)),
        Binary::Mul => quote!(simd.mul_f64s(#a, #b)),
        Binary::Div => quote!(simd.div_f64s(#a, #b)),
        Binary::Pow => quote!(each_lane::<S>(#a, #b, f64::powf)),
        Binary::Atan2 => quote!(each_lane::<S>(#a, #b, f64::atan2)),
    }
}
