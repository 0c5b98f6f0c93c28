//! Emits descriptions and kernels as Rust. The code expects `bulktrace_kernels::support::*` in scope.

mod blocks;
mod constant;
mod program;

use crate::blocked::BlockedIntegral;
use crate::compile::{Compiled, record};
use crate::description::{Code, Integral, Program, Region};
use crate::graph::Id;
use crate::schedule::{Method, Schedule, Strategy};
use constant::Constant;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

/// The programs that every solve runs on every cell. The others stay tapes.
const NATIVE: [&str; 4] = ["cell_matrix", "facet_matrix", "cell_load", "stored"];

struct Emitter<'a> {
    compiled: &'a Compiled,
    /// The structs of the native programs.
    items: TokenStream,
    /// Whether to leave out the bytes of tapes, for a reader.
    brief: bool,
}

/// The name of a struct, from words that underscores join.
fn type_name(label: &str) -> Ident {
    let words = label
        .split('_')
        .map(|word| word[..1].to_uppercase() + &word[1..]);
    format_ident!("{}", words.collect::<String>())
}

impl Emitter<'_> {
    fn program(&mut self, label: &str, program: &Program) -> TokenStream {
        let roots = &self.compiled.roots[label];
        self.program_of(
            label,
            program,
            (NATIVE.contains(&label) && !roots.is_empty()).then_some(roots),
        )
    }

    fn program_of(&mut self, label: &str, program: &Program, native: Option<&[Id]>) -> TokenStream {
        let [count, outputs, operations] =
            [program.inputs.len(), program.outputs, program.operations]
                .map(Literal::usize_unsuffixed);
        let code = match (native, &program.code) {
            (Some(roots), _) => {
                let name = type_name(label);
                self.items
                    .extend(program::pointwise(&name, roots, &self.compiled.graph));
                quote!(Code::Native(run::<#name, #count, #outputs>))
            }
            (None, Code::Interpreted(tape)) if !self.brief => {
                let bytes = Literal::byte_string(&tape.0);
                quote!(tape(#bytes))
            }
            _ => quote!(tape(..)),
        };
        let inputs = program.inputs.tokens();
        quote!(Program { inputs: #inputs, outputs: #outputs, operations: #operations, code: #code })
    }

    fn integral(&mut self, region: Region) -> TokenStream {
        let Integral {
            strains,
            terms,
            sources,
            stiffness,
            compliance,
            coupling,
            matrix,
            load,
            resistance,
        } = &self.compiled.description.integrals[region as usize];
        let [matrix, program, resistance] = [
            ("matrix", matrix),
            ("load", &load.program),
            ("resistance", resistance),
        ]
        .map(|(kind, program)| self.program(&format!("{}_{kind}", region.name()), program));
        let [terms, sources] = [terms, sources].map(Constant::tokens);
        let [stiffness, compliance, coupling] =
            [stiffness, compliance, coupling].map(Constant::tokens);
        let (strains, targets) = (strains.tokens(), load.targets.tokens());
        quote!(Integral {
            strains: #strains,
            terms: #terms,
            sources: #sources,
            stiffness: #stiffness,
            compliance: #compliance,
            coupling: #coupling,
            matrix: #matrix,
            load: Flux { targets: #targets, program: #program },
            resistance: #resistance,
        })
    }

    fn description(&mut self) -> TokenStream {
        let form = &self.compiled.description;
        let integrals = Region::ALL.map(|region| self.integral(region));
        let labelled = [
            ("stored", &form.stored),
            ("results", &form.results),
            ("residual_squares", &form.residual_squares),
            ("constraints", &form.constraints),
            ("restraint", &form.restraint),
            ("motions", &form.motions),
            ("densities", &form.densities),
            ("springs", &form.springs),
        ];
        let programs = labelled.map(|(label, program)| self.program(label, program));
        let labels = labelled.map(|(label, _)| format_ident!("{label}"));
        let data = [
            (quote!(name), form.name.tokens()),
            (quote!(doc), form.doc.tokens()),
            (quote!(dimension), form.dimension.tokens()),
            (quote!(statements), form.statements.tokens()),
            (quote!(algebra), form.algebra.tokens()),
            (quote!(couples_levels), form.couples_levels.tokens()),
            (
                quote!(condenses_pointwise),
                form.condenses_pointwise.tokens(),
            ),
            (quote!(has_idle_boundary), form.has_idle_boundary.tokens()),
            (quote!(fields), form.fields.tokens()),
            (quote!(coefficients), form.coefficients.tokens()),
            (quote!(essentials), form.essentials.tokens()),
            (quote!(supports), form.supports.tokens()),
            (quote!(releases), form.releases.tokens()),
            (quote!(outputs), form.outputs.tokens()),
            (quote!(main_output), form.main_output.tokens()),
            (quote!(totals), form.totals.tokens()),
            (quote!(residuals), form.residuals.tokens()),
            (quote!(modes), form.modes.tokens()),
            (quote!(source), form.source.tokens()),
        ];
        let data = data.map(|(field, value)| quote!(#field: #value));
        quote!(Description { #(#data,)* integrals: [#(#integrals),*], #(#labels: #programs,)* })
    }

    /// The strategy of a blocked kernel. Its code joins the items.
    fn blocked(&mut self, schedule: &Schedule, integrals: &[BlockedIntegral]) -> TokenStream {
        let (form, layout) = (&self.compiled.description, &schedule.layout);
        let of_region = [Region::Cell, Region::Facet].map(|region| {
            let Some(integral) = integrals.iter().find(|own| own.region == region) else {
                return quote!(None);
            };
            let name = type_name(&format!(
                "{}_{}_{}",
                layout.shape.name(),
                layout.order,
                region.name()
            ));
            self.items
                .extend(blocks::blocks(&name, form, integral, layout.unknowns));
            quote!(Some(add_blocks::<#name>))
        });
        let unknowns = Literal::usize_unsuffixed(layout.unknowns);
        quote!(Strategy::Blocked(Blocked { unknowns: #unknowns, integrals: [#(#of_region),*] }))
    }

    /// A static that holds a kernel, and its name.
    fn kernel(&mut self, schedule: &Schedule) -> (TokenStream, Ident) {
        let (shape, order) = (schedule.layout.shape, schedule.layout.order);
        let name = format_ident!("{}_{order}", shape.name().to_uppercase());
        let (method, strategy) = match &schedule.strategy {
            Strategy::Unrolled(roots) => {
                let program = self.program_of(
                    &format!("{}_{order}", shape.name()),
                    &record(roots, &self.compiled.graph),
                    Some(roots),
                );
                (
                    "unrolled, with a cell in each lane",
                    quote!(Strategy::Unrolled(#program)),
                )
            }
            Strategy::Blocked(integrals) => (
                "loops of constant length around unrolled blocks, with a cell in each lane",
                self.blocked(schedule, integrals),
            ),
            Strategy::Looped(Method::Batched) => (
                "the library's loops around unrolled tiles, with a cell in each lane",
                quote!(Strategy::Batched),
            ),
            Strategy::Looped(Method::Factorised) => {
                let line = Literal::usize_unsuffixed(order + 1);
                (
                    "sum factorisation, with a column in each lane",
                    quote!(Strategy::Factorised(sweeps(#line))),
                )
            }
            Strategy::Looped(Method::Dense) => ("dense products", quote!(Strategy::Dense)),
        };
        let total: usize = schedule.steps.iter().map(|step| step.1).sum();
        let heading = format!(
            " {} on {} cells of order {order}: {method}. {total} operations a cell.",
            self.compiled.description.name,
            shape.name()
        );
        let steps = schedule
            .steps
            .iter()
            .map(|(step, operations)| format!(" - {step} ({operations})"));
        let (shape, order, total) = (shape.tokens(), order.tokens(), total.tokens());
        let item = quote! {
            #[doc = #heading]
            #(#[doc = #steps])*
            static #name: Kernel = Kernel { form: &Compiled, shape: #shape, order: #order, operations: #total, strategy: #strategy };
        };
        (item, name)
    }
}

/// An expression for the list of the kernels of one form in one dimension.
pub(crate) fn kernels(compiled: &Compiled, schedules: &[Schedule]) -> TokenStream {
    let mut emitter = Emitter {
        compiled,
        items: TokenStream::new(),
        brief: false,
    };
    let description = emitter.description();
    let (kernels, names): (Vec<_>, Vec<_>) = schedules
        .iter()
        .map(|schedule| emitter.kernel(schedule))
        .unzip();
    let items = emitter.items;
    quote!({
        struct Compiled;
        impl Form for Compiled {
            fn description(&self) -> &'static Description {
                static DESCRIPTION: Description = #description;
                &DESCRIPTION
            }
        }
        #items
        #(#kernels)*
        &[#(&#names),*]
    })
}

/// The items that make up one kernel, for a reader.
pub(crate) fn listing(compiled: &Compiled, schedule: &Schedule) -> TokenStream {
    let mut emitter = Emitter {
        compiled,
        items: TokenStream::new(),
        brief: true,
    };
    let (kernel, _) = emitter.kernel(schedule);
    let integrals = Region::ALL.map(|region| emitter.integral(region));
    let items = emitter.items;
    quote! {
        #kernel
        /// Which outputs of the programs are which entries of B and D, for cells, facets and the boundary.
        static INTEGRALS: [Integral; 3] = [#(#integrals),*];
        #items
    }
}
