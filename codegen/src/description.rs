//! What a compiled form tells the solver about itself. Generated code holds these as constants.

use crate::{Tape, Variable};
use bulktrace_elements::Derivative;
use bulktrace_elements::layout::FieldSpace;
pub use bulktrace_elements::layout::{Continuity, Order};
use std::ops::Range;

/// How many points or cells generated code handles in one go.
pub const LANES: usize = 8;

/// One value for each lane, aligned for the widest vector registers.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

/// Which instructions the kernels use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Instructions {
    /// The widest vectors that this processor has.
    #[default]
    Widest,
    /// None beyond those of the build's target.
    Scalar,
}

/// How a program runs.
#[derive(Clone, Debug)]
pub enum Code {
    /// Takes `[pack][input]` to `[pack][output]`.
    Native(fn(Instructions, &[Pack], &mut [Pack])),
    /// By a tape, which needs no Rust compiler.
    Interpreted(Tape),
}

/// A function of the variables at a point.
#[derive(Clone, Debug)]
pub struct Program {
    /// Sorted.
    pub inputs: &'static [Variable],
    /// How many values it gives.
    pub outputs: usize,
    /// Its arithmetic operations at one point.
    pub operations: usize,
    /// How it runs.
    pub code: Code,
}

/// Where an integral is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// The inside of each cell.
    Cell,
    /// The faces of each cell, bar those that lie in a level set.
    Facet,
    /// The faces on the boundary of the domain.
    Boundary,
}

impl Region {
    /// In the order by which arrays are indexed.
    pub const ALL: [Region; 3] = [Region::Cell, Region::Facet, Region::Boundary];

    /// As a form spells it.
    pub fn name(self) -> &'static str {
        ["cell", "facet", "boundary"][self as usize]
    }
}

/// An unknown. Fields are listed projected first, then the other broken ones, then continuous, then facet.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    /// As the form spells it.
    pub name: &'static str,
    /// Which cells share its unknowns.
    pub continuity: Continuity,
    /// Its polynomial order.
    pub order: Order,
    /// Whether this broken field is no unknown of its own, but a strain that is smoothed along the members. Its order is
    /// then that of the fields in the strain.
    pub is_projected: bool,
    /// Each component is a *slot*, counted through all fields.
    pub first_slot: usize,
    /// The number of its slots.
    pub components: usize,
}

impl Field {
    /// The slots of its components.
    pub fn slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + self.components
    }
}

impl From<&Field> for FieldSpace {
    fn from(field: &Field) -> Self {
        FieldSpace {
            continuity: field.continuity,
            order: field.order,
            is_projected: field.is_projected,
            components: field.components,
        }
    }
}

/// The table of a case file that gives a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// `[material]`
    Material,
    /// `[load]`, or a load case.
    Load,
    /// `[boundary.NAME]`
    Boundary,
}

/// How the value of a coefficient must compare to a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `>`
    Above,
    /// `>=`
    AtLeast,
    /// `<`
    Below,
    /// `<=`
    AtMost,
}

impl Comparison {
    /// Whether a value keeps to a limit.
    pub fn holds(self, value: f64, limit: f64) -> bool {
        [value > limit, value >= limit, value < limit, value <= limit][self as usize]
    }

    /// As a form spells it.
    pub fn symbol(self) -> &'static str {
        [">", ">=", "<", "<="][self as usize]
    }
}

/// A given function of space.
#[derive(Clone, Copy, Debug)]
pub struct Coefficient {
    /// Its key in case files.
    pub name: &'static str,
    /// The comment on its declaration.
    pub doc: &'static str,
    /// Where a case gives it.
    pub role: Role,
    /// Each component is a *slot*, counted through all coefficients.
    pub first_slot: usize,
    /// A name for each slot: none for a scalar; for a vector the axes, and on a boundary the form's directions too.
    pub components: &'static [&'static str],
    /// What each of its values must keep to.
    pub limits: &'static [(Comparison, f64)],
    /// Its value where a case gives none. Without one, a case must give it.
    pub default: Option<f64>,
    /// Whether the matrix depends on it.
    pub stiffens: bool,
}

impl Coefficient {
    /// Whether it is a matrix, whose slots run row by row.
    pub fn is_matrix(&self) -> bool {
        self.components.contains(&"xx")
    }

    /// Whether it grows with the load factor.
    pub fn is_load(&self) -> bool {
        self.role == Role::Load || (self.role == Role::Boundary && !self.stiffens)
    }

    /// The slots of its components.
    pub fn slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + self.components.len().max(1)
    }
}

/// A quantity that a boundary can prescribe. It is linear in the value of one field.
#[derive(Clone, Copy, Debug)]
pub struct Essential {
    /// Its key in case files.
    pub name: &'static str,
    /// The index of the field that it holds.
    pub field: usize,
    /// As for a [`Coefficient`] on a boundary.
    pub components: &'static [&'static str],
    /// Each component is a *row*, counted through all essential quantities.
    pub first_row: usize,
    /// The boundary coefficient that does work on it.
    pub against: Option<usize>,
}

impl Essential {
    /// The rows of its components.
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.components.len().max(1)
    }
}

/// A name for a set of rows held at zero.
#[derive(Clone, Copy, Debug)]
pub struct Support {
    /// As a case spells it.
    pub name: &'static str,
    /// Rows of the essential quantities.
    pub rows: &'static [usize],
}

/// A result that can be sampled anywhere.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    /// As results spell it.
    pub name: &'static str,
    /// The length of each of its indices; empty for a scalar.
    pub shape: &'static [usize],
    /// Where its entries start among the outputs of [`Description::results`].
    pub first: usize,
    /// The field, if the output is just that.
    pub field: Option<usize>,
    /// What it takes for granted unless a coefficient is given.
    pub assumption: Option<Assumption>,
    /// The index of the output that it is an aspect of, as a principal value is of its tensor.
    pub whole: Option<usize>,
}

/// Something that a result rests on, and that its reader should be told.
#[derive(Clone, Copy, Debug)]
pub struct Assumption {
    /// Such as "a rectangular section".
    pub text: &'static str,
    /// The index of the coefficient that replaces it, if that is not at its default.
    pub unless: usize,
}

impl Output {
    /// Its places among the outputs of [`Description::results`].
    #[inline]
    pub fn entries(&self) -> Range<usize> {
        self.first..self.first + self.shape.iter().product::<usize>()
    }
}

/// An entry of B: `strain += program[output] * derivative(slot)`, with reference derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// The row of B.
    pub strain: usize,
    /// A slot of the fields.
    pub slot: usize,
    /// Along the axes of the reference cell.
    pub derivative: Derivative,
    /// The output of [`Integral::matrix`] that is the factor.
    pub output: usize,
}

/// An entry of a matrix. Of a symmetric one, both triangles are listed.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// Counted from 0.
    pub row: usize,
    /// Counted from 0.
    pub column: usize,
    /// The output of a program that gives its value.
    pub output: usize,
}

/// A vector of forces on reference derivatives. Output `i` of the program acts on `targets[i]`, a slot and a derivative.
#[derive(Clone, Debug)]
pub struct Flux {
    /// What each force acts on.
    pub targets: &'static [(usize, Derivative)],
    /// Gives the forces, with the quadrature weight.
    pub program: Program,
}

/// An integrand as `½ zᵀ Bᵀ D B z + lᵀ z`. Quadrature weights are part of D and l.
#[derive(Clone, Debug)]
pub struct Integral {
    /// The name of each row of B.
    pub strains: &'static [&'static str],
    /// B
    pub terms: &'static [Term],
    /// In the cell: what each projected slot is the projection of. Here `strain` is that slot.
    pub sources: &'static [Term],
    /// D
    pub stiffness: &'static [Entry],
    /// Minus the inverse of the block of broken slots, where that block couples no two points. Else empty.
    pub compliance: &'static [Entry],
    /// Where there is a compliance: the rows of BᵀD for the broken slots, by strain.
    pub coupling: &'static [Entry],
    /// Gives the entries of those five.
    pub matrix: Program,
    /// l
    pub load: Flux,
    /// `[stress][mode]`: the scaled stresses that each of [`Description::modes`] causes.
    pub resistance: Program,
}

/// The kind of equations that a form gives, which decides how they are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algebra {
    /// Symmetric, and positive definite once the broken fields are condensed, unless something is a mechanism.
    Definite,
    /// Symmetric. Whether it is definite depends on the coefficients or the mesh, so Cholesky is tried before LDLᵀ.
    PerhapsDefinite,
    /// Symmetric and never definite, as at a saddle point.
    Indefinite,
    /// Linear, with no potential.
    Unsymmetric,
    /// Not linear in the fields.
    Nonlinear,
}

impl Algebra {
    /// Whether [`Description::integrals`] hold the matrix. Any form can be solved through an [`crate::Operator`].
    pub fn has_kernels(self) -> bool {
        matches!(self, Algebra::Definite | Algebra::PerhapsDefinite)
    }
}

/// Which statements of a form count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Statements {
    /// Those without a mark.
    Plain,
    /// Also those that are marked `nonlinear`.
    WithNonlinear,
    /// Also those that are marked `prestress`.
    WithPrestress,
}

/// A compiled form in one dimension.
#[derive(Clone, Debug)]
pub struct Description {
    /// As a case spells it, such as `kirchhoff-beam`.
    pub name: &'static str,
    /// The comment on the form.
    pub doc: &'static str,
    /// 2 or 3.
    pub dimension: usize,
    /// The statements that it was compiled from.
    pub statements: Statements,
    /// The kind of its equations.
    pub algebra: Algebra,
    /// Whether the energy has a derivative across the level sets.
    pub couples_levels: bool,
    /// Whether the broken fields can be condensed point by point, once their nodes are the quadrature points.
    pub condenses_pointwise: bool,
    /// Whether the boundary integral vanishes where all coefficients of the boundary are zero, so that it can be skipped.
    pub has_idle_boundary: bool,
    /// The unknowns, in the order of their slots.
    pub fields: &'static [Field],
    /// The given functions, in the order of their slots.
    pub coefficients: &'static [Coefficient],
    /// What a boundary can prescribe.
    pub essentials: &'static [Essential],
    /// Names for sets of those.
    pub supports: &'static [Support],
    /// Names for sets of rows whose fields may jump across a face, as rotations do at a hinge.
    pub releases: &'static [Support],
    /// What can be sampled.
    pub outputs: &'static [Output],
    /// The index of the output that is the main field: the first continuous one, if there is any.
    pub main_output: usize,
    /// The names of what is integrated over each member, such as its mass.
    pub totals: &'static [&'static str],
    /// The names of the residuals.
    pub residuals: &'static [&'static str],
    /// The motions that may cost no energy: constants of each field, then turns of each vector field.
    pub modes: &'static [&'static str],
    /// By [`Region`].
    pub integrals: [Integral; 3],
    /// The weighted density of stored energy.
    pub stored: Program,
    /// The weight of an error norm, then the entries of the outputs.
    pub results: Program,
    /// For each residual, the weighted squares of itself and of its scale.
    pub residual_squares: Program,
    /// `[row][component]`: each row's factors on its field.
    pub constraints: Program,
    /// `[row][mode]`: each row's value in each mode.
    pub restraint: Program,
    /// `[slot][mode]`: each slot's value in each mode.
    pub motions: Program,
    /// The weighted density of each total.
    pub densities: Program,
    /// On a boundary, the weighted work that its springs do in each mode.
    pub springs: Program,
    /// The form and its parents, for compiling again at run time.
    pub source: &'static str,
}

impl Description {
    /// The index of the field that has this slot.
    pub fn field_of(&self, slot: usize) -> usize {
        self.fields
            .iter()
            .take_while(|field| field.slots().end <= slot)
            .count()
    }

    /// The number of slots of broken fields, which come first.
    pub fn broken_slots(&self) -> usize {
        self.fields
            .iter()
            .filter(|field| field.continuity == Continuity::Broken)
            .map(|field| field.components)
            .sum()
    }

    /// The number of slots of projected fields, which come first among the broken ones.
    pub fn projected_slots(&self) -> usize {
        self.fields
            .iter()
            .filter(|field| field.is_projected)
            .map(|field| field.components)
            .sum()
    }

    /// The number of slots of all fields.
    pub fn field_slots(&self) -> usize {
        self.fields.last().map_or(0, |field| field.slots().end)
    }

    /// The number of slots of all coefficients.
    pub fn coefficient_slots(&self) -> usize {
        self.coefficients
            .last()
            .map_or(0, |coefficient| coefficient.slots().end)
    }

    /// Whether the boundary integral adds to the matrix.
    pub fn has_stiff_boundary(&self) -> bool {
        !self.integrals[Region::Boundary as usize].terms.is_empty()
    }
}
