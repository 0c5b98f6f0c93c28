//! What `kernels!` produces.

use crate::support::{Sweep, sweeps};
use bulktrace_codegen::description::{Description, Program};
use bulktrace_codegen::{Looped, Method, Mistake};
use bulktrace_elements::Shape;
use bulktrace_elements::layout::{Across, Layout};

/// A compiled form. This is all that the solver knows of the mechanics.
pub trait Form: Sync {
    /// Its fields, its coefficients and its programs.
    fn description(&self) -> &Description;
}

/// How a kernel contracts BᵀDB.
#[derive(Clone)]
pub enum Strategy {
    /// The program gives the lower triangle of the condensed matrix, with a cell in each lane.
    Unrolled(Program),
    /// By generated loops of constant length around unrolled blocks, with a cell in each lane.
    Blocked(crate::support::Blocked),
    /// By the library's loops around unrolled tiles, with a cell in each lane.
    Batched,
    /// By sweeps of a fixed size.
    Factorised(Sweep),
    /// By dense products, on any cell.
    Dense,
}

/// A form on one cell shape and order.
#[derive(Clone)]
pub struct Kernel {
    /// What it computes.
    pub form: &'static dyn Form,
    /// Of the cell.
    pub shape: Shape,
    /// Of the cell's map, and of the fields unless they say otherwise.
    pub order: usize,
    /// For the condensed matrix of a cell all of whose faces cross the levels.
    pub operations: usize,
    /// How it contracts.
    pub strategy: Strategy,
}

impl Kernel {
    /// The same form on another shape of the same dimension, or at another order. The generated laws serve them all.
    pub fn on(&self, shape: Shape, order: usize) -> Kernel {
        if (shape, order) == (self.shape, self.order) {
            return self.clone();
        }
        Kernel::looped(self.form, shape, order)
    }

    /// A kernel that contracts by the library's loops, which take any order.
    pub(crate) fn looped(compiled: &'static dyn Form, shape: Shape, order: usize) -> Kernel {
        let form = compiled.description();
        let layout = Layout::new(
            form.fields,
            shape,
            order,
            Layout::is_reduced_by_default(form.dimension),
            Across::Full,
        );
        let contraction = Looped::new(form, &layout);
        Kernel {
            form: compiled,
            shape,
            order,
            operations: contraction.steps.iter().map(|step| step.1).sum(),
            strategy: match contraction.method {
                Method::Batched => Strategy::Batched,
                Method::Factorised => Strategy::Factorised(sweeps(order + 1)),
                Method::Dense => Strategy::Dense,
            },
        }
    }
}

/// A form with its kernels, ready to be solved with.
#[derive(Clone)]
pub struct Model {
    pub(crate) kernels: Vec<Kernel>,
    /// Why a form from a text has no kernels in one of the dimensions.
    pub(crate) refusal: Option<Mistake>,
    /// Whether it was compiled at run time, so that no order has code of its own.
    pub(crate) is_interpreted: bool,
}

impl Model {
    #[doc(hidden)]
    pub fn new(lists: &[&[&'static Kernel]]) -> Self {
        Model {
            kernels: lists.concat().into_iter().cloned().collect(),
            refusal: None,
            is_interpreted: false,
        }
    }

    #[doc(hidden)]
    pub fn refusal(&self) -> Option<&Mistake> {
        self.refusal.as_ref()
    }

    #[doc(hidden)]
    pub fn is_interpreted(&self) -> bool {
        self.is_interpreted
    }

    /// The name by which a case asks for it.
    pub fn name(&self) -> &'static str {
        self.kernels
            .first()
            .map_or("", |kernel| kernel.form.description().name)
    }

    #[doc(hidden)]
    pub fn kernels(&self) -> &[Kernel] {
        &self.kernels
    }

    #[doc(hidden)]
    pub fn kernel(&self, shape: Shape, order: usize) -> Option<&Kernel> {
        self.kernels
            .iter()
            .find(|kernel| (kernel.shape, kernel.order) == (shape, order))
    }

    /// The kernel that was built for this shape and order, or else one made from another of the same dimension.
    #[doc(hidden)]
    pub fn any_kernel(&self, shape: Shape, order: usize) -> Option<Kernel> {
        let of_dimension = || {
            self.kernels
                .iter()
                .find(|kernel| kernel.shape.dimension() == shape.dimension())
        };
        Some(
            self.kernel(shape, order)
                .or_else(of_dimension)?
                .on(shape, order),
        )
    }

    /// Takes over the kernels of an earlier model, if it has the very same form.
    #[doc(hidden)]
    pub fn inherit(&mut self, earlier: &Model) {
        // How tokens are spaced when printed depends on the way that they came.
        let text = |model: &Model| {
            Some(
                model
                    .kernels
                    .first()?
                    .form
                    .description()
                    .source
                    .replace(char::is_whitespace, ""),
            )
        };
        if text(self) == text(earlier) {
            self.kernels.extend_from_slice(&earlier.kernels);
            self.kernels
                .sort_by_key(|kernel| (kernel.shape, kernel.order));
            self.kernels
                .dedup_by_key(|kernel| (kernel.shape, kernel.order));
        }
    }
}
