//! Everything that generated code names.

pub use crate::batch::blocked::{Blocked, Blocks, InLanes, add_blocks};
pub use crate::matrix::sweeps::{Sweep, sweeps};
pub use crate::{Form, Kernel, Strategy};
pub use bulktrace_codegen::Variable::*;
pub use bulktrace_codegen::description::{
    Algebra, Assumption, Code, Comparison, Continuity, Description, Entry, Essential, Flux,
    Integral, Order, Output, Program, Role, Statements, Support, Term,
};
pub use bulktrace_elements::Shape;
pub use bulktrace_macros::{define, instantiate};
pub use pulp::Simd;

/// These share their names with variables.
pub mod declared {
    pub use bulktrace_codegen::description::{Coefficient, Field};
}

use bulktrace_codegen::Tape;
use bulktrace_codegen::description::{Instructions, LANES, Pack};
use pulp::{Arch, WithSimd};
use std::marker::PhantomData;

/// Straight-line code for one vector of points.
pub trait Pointwise<const INPUTS: usize, const OUTPUTS: usize> {
    fn at<S: Simd>(simd: S, input: &[S::f64s; INPUTS]) -> [S::f64s; OUTPUTS];
}

pub(crate) fn architecture(instructions: Instructions) -> Arch {
    match instructions {
        Instructions::Widest => Arch::new(),
        Instructions::Scalar => Arch::Scalar,
    }
}

/// Runs plain loops, which the compiler vectorises for this processor if `work` is marked `#[inline(always)]`.
pub(crate) fn vectorised<T>(arch: Arch, work: impl FnMut() -> T) -> T {
    // `pulp` would call a closure through a shim, which is compiled without the vector instructions.
    struct Job<F>(F);

    impl<T, F: FnMut() -> T> WithSimd for Job<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    arch.dispatch(Job(work))
}

/// Takes `[pack][input]` to `[pack][output]`.
pub fn run<P: Pointwise<I, O>, const I: usize, const O: usize>(
    instructions: Instructions,
    inputs: &[Pack],
    outputs: &mut [Pack],
) {
    // A struct, because through a closure the code would be compiled without the vector instructions.
    struct Job<'a, P, const I: usize, const O: usize>(&'a [Pack], &'a mut [Pack], PhantomData<P>);

    impl<P: Pointwise<I, O>, const I: usize, const O: usize> WithSimd for Job<'_, P, I, O> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let parts = LANES / S::F64_LANES;
            let (inputs, outputs): (&[S::f64s], &mut [S::f64s]) = (
                bytemuck::cast_slice(self.0),
                bytemuck::cast_slice_mut(self.1),
            );
            let mut input = [simd.splat_f64s(0.0); I];
            // One loop over packs and their parts, so that the long body is not duplicated by unrolling.
            for step in 0..outputs.len() / O {
                let (pack, part) = (step / parts, step % parts);
                gather(&inputs[pack * I * parts..], part, parts, &mut input);
                scatter(
                    &P::at(simd, &input),
                    part,
                    parts,
                    &mut outputs[pack * O * parts..],
                );
            }
        }
    }
    architecture(instructions).dispatch(Job::<P, I, O>(inputs, outputs, PhantomData));
}

#[inline(always)]
fn gather<V: Copy>(packs: &[V], part: usize, parts: usize, vectors: &mut [V]) {
    for (vector, pack) in vectors.iter_mut().zip(packs.chunks_exact(parts)) {
        *vector = pack[part];
    }
}

#[inline(always)]
fn scatter<V: Copy>(vectors: &[V], part: usize, parts: usize, packs: &mut [V]) {
    for (vector, pack) in vectors.iter().zip(packs.chunks_exact_mut(parts)) {
        pack[part] = *vector;
    }
}

/// For functions that have no vector instruction.
pub fn each_lane<S: Simd>(mut a: S::f64s, b: S::f64s, function: fn(f64, f64) -> f64) -> S::f64s {
    let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut a));
    lanes
        .iter_mut()
        .zip(bytemuck::cast_slice(&[b]))
        .for_each(|(a, &b)| *a = function(*a, b));
    a
}

pub const fn tape(bytes: &'static [u8]) -> Code {
    Code::Interpreted(Tape(std::borrow::Cow::Borrowed(bytes)))
}
