//! The derivatives of what a program gives at a point, with respect to the fields there. They load adjoint problems.

use crate::compile::{Compiler, record};
use crate::description::{Code, Description, Flux, Program};
use crate::graph::{Graph, Id, ONE, ZERO};
use crate::language::{Scope, as_written, limits};
use crate::{Variable, lasting};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

struct Derived {
    /// The address of the program, which lasts as long as the process.
    program: usize,
    outputs: Range<usize>,
    gradient: Arc<Flux>,
}

static DERIVED: Mutex<Vec<Derived>> = Mutex::new(Vec::new());

/// The gradient of a weighted sum of some outputs of a program of this form, or of one of its operators. The gradient
/// takes the weights as [`Variable::Given`]. Each is derived once.
pub fn gradient_of(
    form: &Description,
    program: &Program,
    outputs: Range<usize>,
) -> Result<Arc<Flux>, String> {
    let address = std::ptr::from_ref(program).addr();
    let mut derived = DERIVED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = derived
        .iter()
        .find(|known| known.program == address && known.outputs == outputs)
    {
        return Ok(known.gradient.clone());
    }
    let gradient = limits::on_large_stack(|| match &program.code {
        Code::Native(_) => derive(&stored_as_tape(form)?, outputs.clone()),
        Code::Interpreted(_) => derive(program, outputs.clone()),
    })?;
    let gradient = Arc::new(gradient);
    derived.push(Derived {
        program: address,
        outputs,
        gradient: gradient.clone(),
    });
    Ok(gradient)
}

/// The stored energy is the one result that is shipped as machine code, so it is compiled again.
fn stored_as_tape(form: &Description) -> Result<Program, String> {
    let compiler = Scope::of_source(form.source, form.statements)
        .and_then(|scope| Compiler::new(&scope, form.dimension, Graph::default()));
    let mut compiler = compiler.map_err(|error| as_written(&error.to_string()))?;
    Ok(compiler.stored(compiler.form.stored.unwrap_or(ZERO)))
}

fn derive(program: &Program, outputs: Range<usize>) -> Result<Flux, String> {
    let Code::Interpreted(tape) = &program.code else {
        return Err("machine code cannot be differentiated".into());
    };
    let mut graph = Graph::default();
    let roots = tape.replay(&mut graph, program.inputs, program.outputs);
    let weights: Vec<Id> = (0..outputs.len())
        .map(|index| graph.variable(Variable::Given(index as u16)))
        .collect();
    let sum = graph.dot(weights.into_iter().zip(roots[outputs].iter().copied()));
    let (mut targets, mut slopes) = (Vec::new(), Vec::new());
    // Forwards, since that keeps the NaN of a branch that is not taken out of the result.
    for variable in graph.variables(&[sum]) {
        let Variable::ReferenceField(slot, derivative) = variable else {
            continue;
        };
        targets.push((usize::from(slot), derivative));
        slopes.extend(graph.differentiate(
            &[sum],
            |_, other| if other == variable { ONE } else { ZERO },
        ));
    }
    Ok(Flux {
        targets: lasting::list(targets),
        program: record(&slopes, &graph),
    })
}
