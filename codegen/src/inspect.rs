//! Compiles a form's source again at run time, to show it or to check it.

use crate::compile::{Compiler, compile, record};
use crate::description::{Description, Program, Region};
use crate::emit;
use crate::graph::Graph;
use crate::language::{Scope, as_written, weak_form};
use crate::schedule::schedule;
use bulktrace_elements::Shape;
use syn::Result;

/// The weighted integrand of each region as written: not simplified, not split and not differentiated in the fields.
pub fn interpret(form: &Description) -> Result<[Program; 3]> {
    let Compiler {
        mut form,
        mut pullback,
        ..
    } = Compiler::new(&Scope::of(form)?, form.dimension, Graph::literal())?;
    Ok(Region::ALL.map(|region| {
        record(
            &pullback.weighted(&[form.energy(region)], region, &mut form.graph),
            &form.graph,
        )
    }))
}

/// The generated Rust of one kernel.
pub fn kernel_source(form: &Description, shape: Shape, order: usize) -> Result<String> {
    let mut compiled = compile(&Scope::of(form)?, form.dimension, String::new())?;
    let schedule = schedule(&mut compiled, shape, order);
    Ok(prettyplease::unparse(&syn::parse2(emit::listing(
        &compiled, &schedule,
    ))?))
}

/// The weak form as mathematics, and the operations at a point before and after simplification.
pub fn mathematics(form: &Description) -> Result<String> {
    let scope = Scope::of(form)?;
    let mut text = as_written(&weak_form(&scope, form.dimension)?);
    if !form.algebra.has_kernels() {
        return Ok(text);
    }
    text += "\nOperations at a point    integrand, as written    simplified    B and D    load\n";
    let Compiler {
        form: mut shared,
        mut pullback,
        ..
    } = Compiler::new(&scope, form.dimension, Graph::default())?;
    for (region, written) in Region::ALL.into_iter().zip(interpret(form)?) {
        let Some(energy) = shared.energies[region as usize] else {
            continue;
        };
        let weighted = pullback.weighted(&[energy], region, &mut shared.graph);
        let simplified = shared.graph.simplify(&weighted);
        let integral = &form.integrals[region as usize];
        let counts = [
            written.operations,
            shared.graph.operations(&simplified),
            integral.matrix.operations,
            integral.load.program.operations,
        ];
        text += &format!(
            "    {:<20}{:>22}{:>14}{:>11}{:>8}\n",
            region.name(),
            counts[0],
            counts[1],
            counts[2],
            counts[3]
        );
    }
    Ok(text)
}
