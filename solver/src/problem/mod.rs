//! A problem to solve. `domain` measures its mesh, and `values` gives the cells and coefficients that kernels see.

mod domain;
mod values;

pub(crate) use domain::{Domain, Offsets};
pub(crate) use values::Values;

use crate::Function;
use crate::joints::Release;
use crate::mesh::Mesh;
use bulktrace_codegen::Manufactured;
use bulktrace_elements::{Point, Shape};
use bulktrace_kernels::{Element, Kernel};

/// The coefficients of one load case.
#[derive(Clone)]
pub struct Loading {
    /// A function for each slot. A manufactured solution follows those of the form.
    pub slots: Vec<Function>,
    /// A boundary, a slot, and its value there. Where boundaries overlap, the values add.
    pub on_boundaries: Vec<(usize, usize, Function)>,
    /// Conditions, by their index, that have another value in this load case, as where a support settles.
    pub prescribed: Vec<(usize, Function)>,
}

impl Loading {
    /// The coefficients at a time.
    pub(crate) fn at_time(&self, time: f64) -> Loading {
        let mut loading = self.clone();
        let functions = loading
            .slots
            .iter_mut()
            .chain(loading.on_boundaries.iter_mut().map(|given| &mut given.2));
        functions
            .filter(|function| function.is_timed())
            .for_each(|function| *function = function.at_time(time));
        loading
    }
}

/// One row of an essential quantity, prescribed on a boundary.
#[derive(Clone)]
pub struct Condition {
    /// The index of the boundary in the mesh.
    pub boundary: usize,
    /// The index of the row among all of the form's.
    pub row: usize,
    /// What it is held at.
    pub value: Function,
}

/// A form on a mesh, with its coefficients and its supports.
#[derive(Clone)]
pub struct Problem {
    /// One for each shape in the mesh.
    pub kernels: Vec<Kernel>,
    /// The same without the form's `nonlinear` statements, where an imperfection needs buckling modes.
    pub linear_kernels: Vec<Kernel>,
    /// Of the whole family, or of one member.
    pub mesh: Mesh,
    /// The function that the mesh interpolates, if it is known and smooth.
    pub level_set: Option<Function>,
    /// Whether the cells may stay irregular however fine they are, as those of an unstructured mesh do.
    pub is_unstructured: bool,
    /// At least one. They differ only in loads.
    pub loadings: Vec<Loading>,
    /// What the supports hold.
    pub conditions: Vec<Condition>,
    /// The points at which a motion is recorded. They lie on what is solved.
    pub probes: Vec<Point>,
    /// The hinges.
    pub releases: Vec<Release>,
    /// If given, it replaces the loads and the values of the conditions.
    pub manufactured: Option<Manufactured>,
}

/// An element for each shape in the mesh.
pub(crate) struct Elements(Vec<Element>);

impl Elements {
    pub fn on_level(&self, at: f64, weight: f64) -> Self {
        Elements(
            self.0
                .iter()
                .map(|element| element.on_level(at, weight))
                .collect(),
        )
    }

    /// The element, if there is just one.
    #[inline]
    pub fn only(&self) -> Option<&Element> {
        self.0.first().filter(|_| self.0.len() == 1)
    }

    /// The most cells that any of them takes at once.
    pub fn batch_size(&self) -> usize {
        self.0.iter().map(Element::batch_size).max().unwrap_or(1)
    }

    /// Whether any takes its cells one by one.
    pub fn has_large_cells(&self) -> bool {
        self.0.iter().any(|element| element.batch_size() == 1)
    }

    #[inline]
    pub fn of(&self, shape: Shape) -> &Element {
        &self.0[usize::from(self.0[0].layout.shape != shape)]
    }
}
