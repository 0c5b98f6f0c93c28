//! The Lagrangians Q + λᵀR of all wanted numbers of one load case.

use super::functional::{Functional, Scene};
use super::quotient::Quotients;
use super::{Measured, Quantity, Shaping, Sloped};
use crate::linear::vector::{add_multiple, dot};
use crate::system::general::{Balance, Space, Symmetry};
use crate::system::pencil::Pencil;
use crate::{Analysis, Error, Result, Solution};
use bulktrace_codegen::OperatorName;
use bulktrace_codegen::description::Algebra;
use std::ops::Range;

/// The relative error that an adjoint may keep, and one that makes it worthless.
const SETTLED: f64 = 1e-8;
const HOPELESS: f64 = 1e-4;

/// The *numbers* are those of the functionals, and then those of the quotients.
pub(super) struct Lagrangian<'a> {
    solution: &'a Solution,
    shaping: &'a Shaping,
    loading: usize,
    /// A vector.
    state: Vec<f64>,
    balance: Balance,
    functionals: Vec<Functional>,
    quotients: Quotients,
    /// For each quantity, the functionals that it has. `None` for eigenvalues.
    members: Vec<Option<Range<usize>>>,
    /// Of the functionals, for the design that was solved.
    values: Vec<f64>,
    /// For each number a vector, which is empty if the number does not depend on the state.
    adjoints: Vec<Vec<f64>>,
}

impl<'a> Lagrangian<'a> {
    /// With no adjoints yet.
    pub fn new(
        solution: &'a Solution,
        space: &Space,
        loading: usize,
        quantities: &[Quantity],
        shaping: &'a Shaping,
        analysis: Analysis,
    ) -> Result<Self> {
        let (mut functionals, mut members, mut modes) = (Vec::new(), Vec::new(), 0);
        for &quantity in quantities {
            let first = functionals.len();
            functionals.extend(Functional::of(quantity, solution, loading, shaping)?);
            if let Quantity::Eigenvalues { count } = quantity {
                modes = modes.max(count);
                members.push(None);
            } else {
                members.push(Some(first..functionals.len()));
            }
        }
        let state = space.vector_of(&solution.states[loading].cells);
        let mut lagrangian = Lagrangian {
            balance: space.balance(
                &space.state(state.clone()),
                &solution.domain.values(loading),
            )?,
            quotients: Quotients::new(solution, space, loading, analysis, modes),
            values: Vec::new(),
            adjoints: Vec::new(),
            solution,
            shaping,
            loading,
            state,
            functionals,
            members,
        };
        let values = lagrangian
            .functionals
            .iter()
            .map(|functional| functional.value(&lagrangian.own_scene()));
        lagrangian.values = values.collect::<Result<_>>()?;
        Ok(lagrangian)
    }

    fn own_scene(&self) -> Scene<'_> {
        let Solution {
            domain, elements, ..
        } = self.solution;
        Scene {
            domain,
            elements,
            shaping: self.shaping,
            loading: self.loading,
            balance: &self.balance,
        }
    }

    /// ∂Q/∂z for each number. It is empty where it is zero.
    fn gradients(&self, space: &Space) -> Result<Vec<Vec<f64>>> {
        let scene = self.own_scene();
        let of_functionals = self
            .functionals
            .iter()
            .map(|functional| functional.gradient(&scene, space));
        let mut gradients: Vec<Vec<f64>> = of_functionals.collect::<Result<_>>()?;
        gradients.extend(self.quotients.gradients(&scene, space)?);
        gradients
            .iter_mut()
            .filter(|gradient| gradient.iter().all(|&slope| slope == 0.0))
            .for_each(Vec::clear);
        Ok(gradients)
    }

    /// The Lagrangian of each number on the space of some design. The state and the adjoints are first made to keep to
    /// that design's supports, whose directions and values may differ.
    pub fn evaluate(&self, space: &Space, shaping: &Shaping) -> Result<Vec<f64>> {
        let domain = space.domain();
        let mut state = space.free_part(&self.state);
        add_multiple(&mut state, 1.0, &space.prescribed(self.loading)?);
        let balance = space.balance(&space.state(state), &domain.values(self.loading))?;
        let scene = Scene {
            domain,
            shaping,
            balance: &balance,
            ..self.own_scene()
        };
        let mut numbers: Vec<f64> = self
            .functionals
            .iter()
            .map(|functional| functional.value(&scene))
            .collect::<Result<_>>()?;
        numbers.extend(self.quotients.values(&scene, space)?);
        let unbalanced = space.free_part(&balance.forces);
        for (number, adjoint) in numbers
            .iter_mut()
            .zip(&self.adjoints)
            .filter(|(_, adjoint)| !adjoint.is_empty())
        {
            *number += dot(adjoint, &unbalanced);
        }
        Ok(numbers)
    }

    /// The quantities, given `[design value][number]`.
    pub fn measured(&self, slopes: &[&[f64]]) -> Vec<Measured> {
        let first_quotient = self.functionals.len();
        let sloped = |number: usize, value: f64| Sloped {
            value,
            slopes: slopes.iter().map(|own| own[number]).collect(),
        };
        let of_quantity = |functionals: &Option<Range<usize>>| match functionals {
            Some(numbers) => Measured {
                numbers: numbers
                    .clone()
                    .map(|number| sloped(number, self.values[number]))
                    .collect(),
                splitting: Vec::new(),
            },
            None => Measured {
                numbers: (first_quotient..)
                    .zip(&self.quotients.found)
                    .map(|(number, &value)| sloped(number, value))
                    .collect(),
                splitting: (0..slopes.len())
                    .filter(|&by| self.quotients.is_split_by(&slopes[by][first_quotient..]))
                    .collect(),
            },
        };
        self.members.iter().map(of_quantity).collect()
    }
}

/// Gives each Lagrangian its adjoints. The load cases of a linear form share one factor, which comes from the `pencil` if
/// the form has kernels and is definite.
pub(super) fn solve_adjoints(
    space: &Space,
    pencil: Option<&Pencil>,
    lagrangians: &mut [Lagrangian],
) -> Result<()> {
    let (domain, equations) = (space.domain(), space.operator(OperatorName::Equations)?);
    if equations.renewals.iter().any(|renewal| renewal.outputs > 0) {
        let message = format!(
            "the form `{}` remembers its load path, so its results have no sensitivities",
            domain.form.name
        );
        return Err(Error::at("design", message));
    }
    for lagrangian in &mut *lagrangians {
        lagrangian.adjoints = lagrangian.gradients(space)?;
    }
    let is_needed = lagrangians
        .iter()
        .flat_map(|lagrangian| &lagrangian.adjoints)
        .any(|gradient| !gradient.is_empty());
    if let Some(mut factor) = pencil
        .filter(|_| is_needed)
        .map(|pencil| pencil.factorise(Vec::new()))
        .transpose()?
        .flatten()
    {
        let gradients = lagrangians
            .iter_mut()
            .flat_map(|lagrangian| &mut lagrangian.adjoints);
        for vector in gradients.filter(|gradient| !gradient.is_empty()) {
            *vector = space
                .solve_condensed(&mut factor, vector)?
                .into_iter()
                .map(|value| -value)
                .collect();
        }
        return Ok(());
    }
    let is_symmetric = equations.is_elastic && domain.form.algebra != Algebra::Unsymmetric;
    let mut factorised = None;
    for lagrangian in lagrangians {
        if domain.form.algebra == Algebra::Nonlinear {
            factorised = None;
        }
        for vector in lagrangian
            .adjoints
            .iter_mut()
            .filter(|gradient| !gradient.is_empty())
        {
            let (tangent, factor) = match &mut factorised {
                Some(known) => known,
                None => {
                    let state = space.state(lagrangian.state.clone());
                    let tangent = space
                        .tangent(&equations, &state, &domain.values(lagrangian.loading))?
                        .transposed();
                    let symmetry = if is_symmetric {
                        Symmetry::Symmetric
                    } else {
                        Symmetry::Unsymmetric
                    };
                    let factor = space.factorise(&[(1.0, &tangent)], symmetry, &crate::Alone)?;
                    factorised.insert((tangent, factor))
                }
            };
            let solved = factor.solve_with(tangent, vector, SETTLED)?;
            if solved.error.is_nan() || solved.error > HOPELESS {
                return Err(Error::at(
                    "design",
                    "the stiffness is too near to singular for sensitivities, as at a limit point",
                ));
            }
            *vector = solved.values.into_iter().map(|value| -value).collect();
        }
    }
    Ok(())
}
