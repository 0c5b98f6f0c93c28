//! Writes the plain data of a description as the Rust that builds it.

use crate::Variable;
use crate::description::{
    Algebra, Assumption, Coefficient, Comparison, Continuity, Entry, Essential, Field, Order,
    Output, Role, Statements, Support, Term,
};
use bulktrace_elements::Shape;
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

/// A value that generated code holds as a constant.
pub(super) trait Constant {
    /// An expression for it, where `bulktrace_kernels::support::*` is in scope.
    fn tokens(&self) -> TokenStream;
}

macro_rules! whole_numbers {
    ($($number:ty),*) => {$(
        impl Constant for $number {
            fn tokens(&self) -> TokenStream {
                let literal = Literal::i64_unsuffixed(*self as i64);
                quote!(#literal)
            }
        }
    )*};
}

/// The patterns make the compiler check that no field or variant is left out.
macro_rules! structs {
    ($($($module:ident ::)? [$name:ident] { $($field:ident),* })*) => {$(
        impl Constant for $name {
            fn tokens(&self) -> TokenStream {
                let $name { $($field),* } = self;
                let fields = [$({
                    let value = $field.tokens();
                    quote!($field: #value)
                }),*];
                let fields = quote!(#(#fields),*);
                quote!($($module::)? $name { #fields })
            }
        }
    )*};
}

macro_rules! plain_enums {
    ($($name:ident { $($variant:ident),* })*) => {$(
        impl Constant for $name {
            fn tokens(&self) -> TokenStream {
                match self {
                    $($name::$variant => quote!($name::$variant),)*
                }
            }
        }
    )*};
}

whole_numbers!(i8, u8, u16, usize);

structs! {
    declared::[Field] { name, continuity, order, is_projected, first_slot, components }
    declared::[Coefficient] { name, doc, role, first_slot, components, limits, default, stiffens }
    [Essential] { name, field, components, first_row, against }
    [Support] { name, rows }
    [Output] { name, shape, first, field, assumption, whole }
    [Assumption] { text, unless }
    [Term] { strain, slot, derivative, output }
    [Entry] { row, column, output }
}

plain_enums! {
    Algebra { Definite, PerhapsDefinite, Indefinite, Unsymmetric, Nonlinear }
    Comparison { Above, AtLeast, Below, AtMost }
    Continuity { Broken, Continuous, Facet }
    Role { Material, Load, Boundary }
    Shape { Tri, Quad, Tet, Hex }
    Statements { Plain, WithNonlinear, WithPrestress }
}

impl Constant for bool {
    fn tokens(&self) -> TokenStream {
        quote!(#self)
    }
}

impl Constant for &str {
    fn tokens(&self) -> TokenStream {
        quote!(#self)
    }
}

impl Constant for f64 {
    fn tokens(&self) -> TokenStream {
        if !self.is_finite() {
            let bits = self.to_bits();
            return quote!(f64::from_bits(#bits));
        }
        let literal = Literal::f64_unsuffixed(*self);
        quote!(#literal)
    }
}

impl<T: Constant> Constant for Option<T> {
    fn tokens(&self) -> TokenStream {
        match self.as_ref().map(T::tokens) {
            Some(value) => quote!(Some(#value)),
            None => quote!(None),
        }
    }
}

impl<A: Constant, B: Constant> Constant for (A, B) {
    fn tokens(&self) -> TokenStream {
        let (first, second) = (self.0.tokens(), self.1.tokens());
        quote!((#first, #second))
    }
}

impl<T: Constant> Constant for &[T] {
    fn tokens(&self) -> TokenStream {
        let items = self.iter().map(T::tokens);
        quote!(&[#(#items),*])
    }
}

impl<const LENGTH: usize> Constant for [u8; LENGTH] {
    fn tokens(&self) -> TokenStream {
        let items = self.iter().map(u8::tokens);
        quote!([#(#items),*])
    }
}

impl Constant for Order {
    fn tokens(&self) -> TokenStream {
        let (variant, value) = match self {
            Order::Relative(offset) => (quote!(Relative), offset.tokens()),
            Order::OnSimplices(offset) => (quote!(OnSimplices), offset.tokens()),
            Order::Fixed(order) => (quote!(Fixed), order.tokens()),
        };
        quote!(Order::#variant(#value))
    }
}

/// An argument of a variant of [`Variable`].
enum Argument {
    Index(u16),
    /// `None` stands for the cell.
    Face(Option<u8>),
    Derivative(Vec<u8>),
}

/// The name of a variable's variant, and its arguments.
fn parts(variable: Variable) -> (&'static str, Vec<Argument>) {
    use Argument::{Face, Index};
    let index = |index: u8| Index(index.into());
    let derivative = |counts: &[u8]| Argument::Derivative(counts.to_vec());
    match variable {
        Variable::Position(axis) => ("Position", vec![index(axis)]),
        Variable::Level(counts) => ("Level", vec![derivative(&counts)]),
        Variable::Field(slot, counts) => ("Field", vec![Index(slot), derivative(&counts)]),
        Variable::Test(slot, counts) => ("Test", vec![Index(slot), derivative(&counts)]),
        Variable::Normal(axis) => ("Normal", vec![index(axis)]),
        Variable::Coefficient(slot, counts) => {
            ("Coefficient", vec![Index(slot), derivative(&counts)])
        }
        Variable::Axis(axis) => ("Axis", vec![index(axis)]),
        Variable::Size => ("Size", Vec::new()),
        Variable::Width => ("Width", Vec::new()),
        Variable::Side => ("Side", Vec::new()),
        Variable::Map(component, counts) => ("Map", vec![index(component), derivative(&counts)]),
        Variable::ReferenceField(slot, counts) => {
            ("ReferenceField", vec![Index(slot), derivative(&counts)])
        }
        Variable::ReferenceNormal(axis) => ("ReferenceNormal", vec![index(axis)]),
        Variable::Weight => ("Weight", Vec::new()),
        Variable::Origin(axis) => ("Origin", vec![index(axis)]),
        Variable::Pivot(axis) => ("Pivot", vec![index(axis)]),
        Variable::Strain(strain) => ("Strain", vec![Index(strain)]),
        Variable::Node(node, component) => ("Node", vec![index(node), index(component)]),
        Variable::Sampled(face, point, slot, counts) => (
            "Sampled",
            vec![Face(face), index(point), Index(slot), derivative(&counts)],
        ),
        Variable::FaceSide(face) => ("FaceSide", vec![index(face)]),
        Variable::FormulaNormal(axis) => ("FormulaNormal", vec![index(axis)]),
        Variable::SampledNormal(face, point, axis) => {
            ("SampledNormal", vec![Face(face), index(point), index(axis)])
        }
        Variable::MeshOrder => ("MeshOrder", Vec::new()),
        Variable::Given(slot) => ("Given", vec![Index(slot)]),
    }
}

impl Constant for Variable {
    fn tokens(&self) -> TokenStream {
        let (variant, arguments) = parts(*self);
        let variant = format_ident!("{variant}");
        let tokens = arguments.iter().map(|argument| match argument {
            Argument::Index(index) => index.tokens(),
            Argument::Face(face) => face.tokens(),
            Argument::Derivative(counts) => {
                let counts = counts.iter().map(u8::tokens);
                quote!([#(#counts),*])
            }
        });
        if arguments.is_empty() {
            quote!(#variant)
        } else {
            quote!(#variant(#(#tokens),*))
        }
    }
}

/// What generated code calls an input: `Map(0, [1, 0, 0])` is `map_0_100`.
pub(super) fn input_name(variable: Variable) -> String {
    let (variant, arguments) = parts(variable);
    let word = |argument: Argument| match argument {
        Argument::Index(index) => index.to_string(),
        Argument::Face(None) => "cell".to_owned(),
        Argument::Face(Some(face)) => format!("face{face}"),
        Argument::Derivative(counts) => counts.iter().map(u8::to_string).collect(),
    };
    let words: Vec<String> = [variant.to_lowercase()]
        .into_iter()
        .chain(arguments.into_iter().map(word))
        .collect();
    words.join("_")
}
