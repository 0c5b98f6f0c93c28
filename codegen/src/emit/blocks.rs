//! Emits an integral as loops of constant length around unrolled blocks.

use super::constant::Constant;
use crate::blocked::{Block, BlockedIntegral, Side, Table};
use crate::description::Description;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

fn array<T>(items: &[T], each: impl Fn(&T) -> TokenStream) -> TokenStream {
    let items = items.iter().map(each);
    quote!([#(#items),*])
}

/// A unit struct `name` that implements `Blocks`, for a matrix of so many unknowns.
pub(super) fn blocks(
    name: &Ident,
    form: &Description,
    integral: &BlockedIntegral,
    unknowns: usize,
) -> TokenStream {
    let table_name = |index: usize| {
        let field = form.fields[integral.tables[index].field].name;
        let letters = field
            .to_uppercase()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        format_ident!("BASIS_{letters}_{index}")
    };
    let tables = integral.tables.iter().enumerate();
    let tables = tables.map(|(index, table)| static_table(&table_name(index), table));
    let entries = entries(form, integral);
    let calls = integral.blocks.iter().map(|block| call(block, &table_name));
    let doc = format!(
        " The {} integral, in {} blocks.",
        integral.region.name(),
        integral.blocks.len()
    );
    let unknowns = number(unknowns);
    quote! {
        #[doc = #doc]
        struct #name;
        impl Blocks for #name {
            const UNKNOWNS: usize = #unknowns;

            #[inline(always)]
            fn add<S: Simd>(cells: &mut InLanes<S>, face: usize) {
                #(#tables)*
                #entries
                #(#calls)*
            }
        }
    }
}

fn static_table(name: &Ident, Table { values, .. }: &Table) -> TokenStream {
    let [faces, nodes, points, derivatives] = [
        values.len(),
        values[0].len(),
        values[0][0].len(),
        values[0][0][0].len(),
    ]
    .map(number);
    let of_point = |values: &Vec<f64>| array(values, f64::tokens);
    let values = array(values, |nodes| {
        array(nodes, |points| array(points, of_point))
    });
    quote! {
        /// `[face][node][point][derivative]`
        static #name: [[[[f64; #derivatives]; #points]; #nodes]; #faces] = #values;
    }
}

/// The statements that set `entries` to those of BᵀDB at each point.
fn entries(form: &Description, integral: &BlockedIntegral) -> TokenStream {
    let sum = |products: &Vec<[u32; 2]>, right: TokenStream| {
        let product = |factors: &[u32; 2]| {
            let [a, b] = factors.map(Literal::u32_unsuffixed);
            quote!([law[#a], #right[#b]])
        };
        let products = array(products, product);
        quote!(cells.sum_of(#products))
    };
    let contraction = &integral.contraction;
    let stresses = array(&contraction.stresses, |products| sum(products, quote!(law)));
    let entries = array(&contraction.entries, |products| {
        sum(products, quote!(stresses))
    });
    let outputs = form.integrals[integral.region as usize].matrix.outputs;
    let [outputs, width, points] =
        [outputs, contraction.entries.len(), integral.points].map(number);
    quote! {
        let mut entries = [[cells.zero(); #width]; #points];
        for (point, entries) in entries.iter_mut().enumerate() {
            let law = cells.law::<#outputs>(point);
            let stresses = #stresses;
            *entries = #entries;
        }
    }
}

/// The statement that adds one block.
fn call(block: &Block, table_name: &dyn Fn(usize) -> Ident) -> TokenStream {
    let first = |side: &Side| match [side.first, side.step].map(number) {
        [first, _] if side.step == 0 => quote!(#first),
        [first, step] => quote!(#first + #step * face),
    };
    let (row, column) = (first(&block.test), first(&block.trial));
    let [test, trial] = [&block.test, &block.trial].map(|side| table_name(side.table));
    let place = |place: &Option<u32>| match place.map(Literal::u32_unsuffixed) {
        Some(place) => quote!(Some(#place)),
        None => quote!(None),
    };
    let by_test: Vec<&[Option<u32>]> = block.places.chunks(block.trial.derivatives).collect();
    let places = array(&by_test, |places| array(places, place));
    if block.is_collocated {
        return quote!(cells.add_at_nodes([#row, #column], &#test[face], &entries, #places););
    }
    let tile = number(block.tile);
    quote! {
        cells.add_block::<#tile, _, _, _, _, _, _>([#row, #column], &#test[face], &#trial[face], &entries, #places);
    }
}
