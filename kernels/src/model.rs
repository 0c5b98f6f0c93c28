//! What `kernels!` produces.

use crate::support::{Sweep, sweeps};
use bulktrace_codegen::Looped;
use bulktrace_codegen::description::{Description, Program};
use bulktrace_elements::Shape;
use bulktrace_elements::layout::{Across, Layout};

/// A compiled form. This is all that the solver knows of the mechanics.
pub trait Form: Sync {
    fn description(&self) -> &'static Description;
}

/// How a kernel contracts BᵀDB.
#[derive(Clone)]
pub enum Strategy {
    /// The program gives the lower triangle of the condensed matrix, with a cell in each lane.
    Unrolled(Program),
    /// By sweeps of a fixed size.
    Factorised(Sweep),
    Dense,
}

/// A form on one cell shape and order.
#[derive(Clone)]
pub struct Kernel {
    pub form: &'static dyn Form,
    pub shape: Shape,
    pub order: usize,
    /// For the condensed matrix of a cell all of whose faces cross the levels.
    pub operations: usize,
    pub strategy: Strategy,
}

impl Kernel {
    /// The same form on another shape of the same dimension, or at another order. The generated laws serve them all.
    pub fn on(&self, shape: Shape, order: usize) -> Kernel {
        if (shape, order) == (self.shape, self.order) {
            return self.clone();
        }
        let form = self.form.description();
        let layout =
            Layout::new(form.fields, shape, order, Layout::is_reduced_by_default(form.dimension), Across::Full);
        let contraction = Looped::new(form, &layout);
        Kernel {
            form: self.form,
            shape,
            order,
            operations: contraction.steps.iter().map(|step| step.1).sum(),
            strategy: if contraction.factorises { Strategy::Factorised(sweeps(order + 1)) } else { Strategy::Dense },
        }
    }
}

/// A form with its kernels, ready to be solved with.
#[derive(Clone)]
pub struct Model {
    kernels: Vec<&'static Kernel>,
}

impl Model {
    #[doc(hidden)]
    pub fn new(lists: &[&[&'static Kernel]]) -> Self {
        Model { kernels: lists.concat() }
    }

    /// The name by which a case asks for it.
    pub fn name(&self) -> &'static str {
        self.kernels.first().map_or("", |kernel| kernel.form.description().name)
    }

    #[doc(hidden)]
    pub fn kernels(&self) -> &[&'static Kernel] {
        &self.kernels
    }

    #[doc(hidden)]
    pub fn kernel(&self, shape: Shape, order: usize) -> Option<&'static Kernel> {
        self.kernels.iter().copied().find(|kernel| (kernel.shape, kernel.order) == (shape, order))
    }

    /// The kernel that was built for this shape and order, or else one made from another of the same dimension.
    #[doc(hidden)]
    pub fn any_kernel(&self, shape: Shape, order: usize) -> Option<Kernel> {
        let of_dimension = || self.kernels.iter().copied().find(|kernel| kernel.shape.dimension() == shape.dimension());
        Some(self.kernel(shape, order).or_else(of_dimension)?.on(shape, order))
    }

    /// Takes over the kernels of an earlier model, if it has the very same form.
    #[doc(hidden)]
    pub fn inherit(&mut self, earlier: &Model) {
        // How tokens are spaced when printed depends on the way that they came.
        let text =
            |model: &Model| Some(model.kernels.first()?.form.description().source.replace(char::is_whitespace, ""));
        if text(self) == text(earlier) {
            self.kernels.extend(&earlier.kernels);
            self.kernels.sort_by_key(|kernel| (kernel.shape, kernel.order));
            self.kernels.dedup_by_key(|kernel| (kernel.shape, kernel.order));
        }
    }
}
