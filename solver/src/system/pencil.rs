//! The stiffness of a linear form together with further matrices, such as K − σ M, for eigenvalues and for motion.
//!
//! The stiffness comes from the form's kernels, with the broken fields condensed. The other matrices are operators that
//! act on the remaining fields, and are assembled only into a factor; products with them go cell by cell. A *vector* has
//! the unknowns that [`Unknowns`](super::Unknowns) numbers, the held ones among them. Its components are along x, y and z,
//! also where a support has directions of its own. Every rank has all of it.

use super::assemble::Extras;
use super::condensed::Condensed;
use super::constraints::Constraints;
use super::iterate::State;
use super::tangent::{At, Tangent};
use super::{Part, Patterns, Response, System};
use crate::linear::Lists;
use crate::linear::vector::{add_multiple, dot};
use crate::linear::{self, Factor, Pages, random_vector};
use crate::problem::{Domain, Values};
use crate::{Context, Effort, Error, Result};
use bulktrace_codegen::{Operator, OperatorName, Variable};
use bulktrace_kernels::Element;

/// A factor whose solutions are further off than this, in the energy norm, only serves to precondition.
const ROUGH: f64 = 1e-5;
/// What conjugate gradients then reach, and in how many steps at most.
const REFINED: f64 = 1e-8;
const MOST_REFINEMENTS: usize = 200;

/// The unknowns of a linear form on one part.
pub(crate) struct Pencil<'a> {
    system: System<'a>,
    context: Context<'a>,
}

/// A symmetric matrix besides the stiffness.
pub(crate) type Bilinear = Tangent;

/// Multiples of matrices that add to the stiffness.
pub(crate) type Terms<'a> = Vec<(f64, &'a Bilinear)>;

/// The stiffness with some terms, condensed and factorised.
pub(crate) struct Shifted<'a> {
    pencil: &'a Pencil<'a>,
    terms: Terms<'a>,
    condensed: Condensed,
    factor: Box<dyn Factor + 'a>,
    /// Whether rounding has spoilt the factor so much that solutions must be refined.
    is_rough: bool,
}

impl<'a> Pencil<'a> {
    /// Numbers the unknowns of a part, and orders its equations.
    pub fn new(
        domain: &'a Domain,
        part: &'a Part,
        patterns: &Patterns,
        context: Context<'a>,
    ) -> Result<Self> {
        if !domain.form.algebra.has_kernels() {
            let message = format!(
                "needs a linear form with a symmetric and positive stiffness, and `{}` is none. Mark what makes a form nonlinear with `nonlinear`",
                domain.form.name
            );
            return Err(Error::at("analysis.type", message));
        }
        let system = System::in_double_precision(domain, part, patterns, context);
        Ok(Pencil {
            system: context.ranks.agree(system)?,
            context,
        })
    }

    /// The problem that it belongs to.
    pub fn domain(&self) -> &'a Domain {
        self.system.domain
    }

    /// What surrounds the solve.
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    /// The length of a vector.
    pub fn size(&self) -> usize {
        self.system.unknowns.count
    }

    /// The size of the condensed system and of its factor, with no times yet.
    pub fn effort(&self) -> Effort {
        let linear::Pattern {
            equations,
            factor_entries,
            factor_work,
            ..
        } = *self.system.pattern;
        Effort {
            unknowns: equations,
            factor_entries,
            factor_work,
            ..Effort::default()
        }
    }

    /// This rank's cells, each with its number in the mesh and its element.
    pub fn own_cells(&self) -> impl Iterator<Item = (usize, &'a Element)> {
        self.system.own.iter().map(|&position| {
            (
                self.system.part.cells[position],
                self.system.element(position),
            )
        })
    }

    /// Takes the held directions out of a vector.
    pub fn restrict(&self, vector: &mut [f64]) {
        self.system.constraints.to_free(vector);
        self.system.constraints.to_axes(vector);
    }

    /// The vector that has the prescribed values, given a function for each condition, and is zero elsewhere.
    pub fn prescribed(&self, given: &[crate::Function]) -> Result<Vec<f64>> {
        let System {
            domain,
            part,
            unknowns,
            ..
        } = self.system;
        let mut values = vec![0.0; self.size()];
        self.context
            .ranks
            .agree(Constraints::with_values(domain, part, unknowns, given))?
            .impose(&mut values);
        Ok(values)
    }

    /// For each component of the main field, the vector in which it is 1 everywhere.
    pub fn translations(&self) -> Vec<Vec<f64>> {
        let main = self.domain().main_field();
        let mut vectors = vec![vec![0.0; self.size()]; self.domain().form.fields[main].components];
        for (position, numbers) in self.system.unknowns.of_cell.iter().enumerate() {
            let layout = &self.system.element(position).layout;
            let Some(block) = layout
                .block(main, None)
                .filter(|block| block.unknowns.start >= layout.broken)
            else {
                continue;
            };
            let own = &numbers[block.unknowns.start - layout.broken..][..block.unknowns.len()];
            for (vector, numbers) in vectors
                .iter_mut()
                .zip(own.chunks(block.basis.nodes().len()))
            {
                numbers
                    .iter()
                    .for_each(|&number| vector[number as usize] = 1.0);
            }
        }
        vectors
    }

    /// The entry of the main field that is largest in size, with its sign.
    pub fn largest_motion(&self, vector: &[f64]) -> f64 {
        let translations = self.translations();
        let of_main = translations
            .iter()
            .flat_map(|ones| ones.iter().zip(vector).map(|(one, value)| one * value));
        of_main.fold(0.0, |largest, value| {
            if value.abs() > f64::abs(largest) {
                value
            } else {
                largest
            }
        })
    }

    /// The matrix of the form's kinetic energy. Refuses a body that has no mass.
    pub fn mass(&self) -> Result<Bilinear> {
        let form = self.domain().form;
        let operator = self
            .system
            .element(0)
            .operator(OperatorName::Declared("mass"))
            .map_err(|reason| {
                Error::at(
                    "analysis.type",
                    format!("needs a kinetic energy, but {reason}"),
                )
            })?;
        let targets = operator
            .integrands
            .iter()
            .flat_map(|integrand| &integrand.targets);
        if targets
            .into_iter()
            .any(|&(slot, _)| slot < form.broken_slots())
        {
            let message = format!(
                "the `operator mass` of `{}` must not use broken fields, which are condensed",
                form.name
            );
            return Err(Error::at("analysis.type", message));
        }
        let at_rest = At {
            gather: &|_, _| {},
            memory: &[],
            coefficients: &self.domain().values(0),
        };
        let mass = self
            .system
            .linearise(&operator, at_rest, None, self.context.ranks)?;
        let motion = random_vector(self.size(), 0);
        if dot(&motion, &self.apply(&mass, &motion)?) > 0.0 {
            Ok(mass)
        } else {
            Err(self.no_mass(&mass.operator))
        }
    }

    /// Blames the first coefficient of the mass that is zero.
    fn no_mass(&self, operator: &Operator) -> Error {
        let slots = &self.domain().problem.loadings[0].slots;
        let inputs = operator
            .integrands
            .iter()
            .flat_map(|integrand| integrand.tangent.program.inputs.iter());
        let mut coefficients = inputs.filter_map(|input| match *input {
            Variable::Coefficient(slot, _) => Some(&slots[usize::from(slot)]),
            _ => None,
        });
        match coefficients.find(|function| function.constant() == Some(0.0)) {
            Some(function) => Error::at(
                function.key(),
                "is missing or 0, but this analysis needs the mass",
            ),
            None => Error::at(
                "material",
                format!(
                    "gives no mass to {}, but this analysis needs it",
                    self.domain().subject()
                ),
            ),
        }
    }

    /// The stress stiffness of a load case, given its linear solution.
    pub fn stress_stiffness(&self, loading: usize, linear: &Response) -> Result<Bilinear> {
        let operator = self
            .system
            .element(0)
            .operator(OperatorName::StressStiffness)
            .map_err(|reason| {
                Error::at(
                    "analysis",
                    format!("buckling and prestress need nonlinear strains, but {reason}"),
                )
            })?;
        let at = At {
            gather: &|index, local| local.copy_from_slice(&linear.cells[index].1),
            memory: &[],
            coefficients: &self.domain().values(loading),
        };
        self.system
            .linearise(&operator, at, None, self.context.ranks)
    }

    /// The product of a matrix and a vector.
    pub fn apply(&self, matrix: &Bilinear, vector: &[f64]) -> Result<Vec<f64>> {
        let (system, ranks) = (&self.system, self.context.ranks);
        let gather = |index: usize, local: &mut [f64]| {
            let position = system.own[index];
            let kept = local[system.element(position).layout.broken..].iter_mut();
            kept.zip(system.gathered(position, vector))
                .for_each(|(own, value)| *own = value);
        };
        Ok(system.summed(system.changes(matrix, &gather, ranks)?.iter(), ranks))
    }

    /// The product of the stiffness and a vector.
    pub fn stiffness_times(&self, vector: &[f64]) -> Result<Vec<f64>> {
        Ok(self
            .system
            .state_of(vector.to_vec(), None, None, self.context.ranks)?
            .forces)
    }

    /// The largest size that an unknown of the main field has in the cells of all ranks.
    pub fn largest_in_cells(&self, cells: &[(usize, Vec<f64>)]) -> f64 {
        let main = self.domain().main_field();
        let of_main = cells.iter().flat_map(|(position, unknowns)| {
            let block = self.system.element(*position).layout.block(main, None);
            &unknowns[block.map_or(0..0, |block| block.unknowns.clone())]
        });
        let mut largest = [of_main.fold(0.0, |largest: f64, value| largest.max(value.abs()))];
        self.context.ranks.greatest(&mut largest);
        largest[0]
    }

    /// Assembles and condenses the stiffness with some terms. Its diagonal is raised by the share `boost`.
    fn assemble(&self, terms: &Terms, boost: f64) -> Result<(linear::Matrix, Condensed)> {
        let ranks = self.context.ranks;
        let values =
            ranks.agree(Pages::zeros(self.system.pattern.value_count()).map_err(Error::from))?;
        let extras = Extras {
            boost,
            terms: Some(terms),
            loads: None,
        };
        ranks.agree(self.system.assemble(values, extras, &crate::Alone))
    }

    fn negative_pivots_in_cells(&self, condensed: &Condensed) -> usize {
        let mut count = [condensed.negative_pivots() as f64];
        self.context.ranks.sum(&mut count);
        count[0] as usize
    }

    /// The number of negative eigenvalues of the stiffness with some terms. `None` if it is singular.
    pub fn negative_eigenvalues(&self, terms: &Terms) -> Result<Option<usize>> {
        let (matrix, condensed) = self.assemble(terms, 0.0)?;
        let in_cells = self.negative_pivots_in_cells(&condensed);
        drop(condensed);
        match self.context.linear.factorise_indefinite(matrix) {
            Err(linear::Error::Singular) => Ok(None),
            factor => Ok(factor?.negative_pivots().map(|count| count + in_cells)),
        }
    }

    /// Factorises the stiffness with some terms. `None` if that is not positive definite.
    pub fn factorise(&'a self, terms: Terms<'a>) -> Result<Option<Shifted<'a>>> {
        for boost in [0.0].into_iter().chain(super::DIAGONAL_BOOSTS) {
            let (matrix, condensed) = self.assemble(&terms, boost)?;
            if self.negative_pivots_in_cells(&condensed) > 0 {
                break;
            }
            let factor = match self.context.linear.factorise(matrix) {
                Err(linear::Error::NotPositive) => continue,
                factor => factor?,
            };
            let mut shifted = Shifted {
                pencil: self,
                terms,
                condensed,
                factor,
                is_rough: false,
            };
            shifted.is_rough = !shifted.is_accurate()?;
            return Ok(Some(shifted));
        }
        Ok(None)
    }

    /// A state as results take it in. `forces` are all that act on its unknowns, and give the reactions.
    pub fn response(&self, cells: Vec<Vec<f64>>, forces: &[f64]) -> Response {
        self.system.response(cells, forces, 0.0)
    }

    /// The response in which nothing moves.
    pub fn at_rest(&self) -> Response {
        let cells = self
            .own_cells()
            .map(|(_, element)| vec![0.0; element.layout.unknowns])
            .collect();
        self.response(cells, &vec![0.0; self.size()])
    }

    /// The unknowns of this rank's cells as one of [`Response::shapes`].
    pub fn shape(&self, cells: Vec<Vec<f64>>) -> Vec<(usize, Vec<f64>)> {
        self.system.own.iter().copied().zip(cells).collect()
    }
}

impl Shifted<'_> {
    /// The length of a vector.
    pub fn size(&self) -> usize {
        self.pencil.size()
    }

    /// The forces that the stiffness alone gives for a vector, and the broken fields that go with it.
    pub fn elastic(&self, values: Vec<f64>) -> Result<State> {
        self.pencil.system.state_of(
            values,
            None,
            Some(&self.condensed),
            self.pencil.context.ranks,
        )
    }

    /// The same for the loads of some coefficients, while nothing moves. Forces are the slopes of the potential, so
    /// these are the negative loads.
    pub fn loaded(&self, coefficients: &Values) -> Result<State> {
        let Pencil { system, context } = self.pencil;
        let loads = system.loads(coefficients, context.ranks)?;
        system.state_of(
            vec![0.0; self.pencil.size()],
            Some(&loads),
            Some(&self.condensed),
            context.ranks,
        )
    }

    /// The forces on the unknowns of a vector that `loads` on all unknowns of each cell amount to, while nothing moves.
    pub fn condensed_forces(&self, loads: &Lists<f64>) -> Result<Vec<f64>> {
        let Pencil { system, context } = self.pencil;
        Ok(system
            .state_of(
                vec![0.0; self.pencil.size()],
                Some(loads),
                Some(&self.condensed),
                context.ranks,
            )?
            .forces)
    }

    /// The product of the whole matrix and a vector. It comes from the strains, so it is more exact than the factor.
    pub fn apply(&self, vector: &[f64]) -> Result<Vec<f64>> {
        let mut product = self.elastic(vector.to_vec())?.forces;
        for (factor, term) in &self.terms {
            add_multiple(&mut product, *factor, &self.pencil.apply(term, vector)?);
        }
        Ok(product)
    }

    fn substitute(&mut self, load: &[f64]) -> Result<Vec<f64>> {
        let Pencil { system, context } = self.pencil;
        let forces: Vec<f64> = load.iter().map(|load| -load).collect();
        system.correction(&forces, &self.condensed, &mut *self.factor, context.ranks)
    }

    /// Tries the factor on a random load. The softest motions make most of the response, and rounding spoils them first.
    fn is_accurate(&mut self) -> Result<bool> {
        let load = random_vector(self.pencil.size(), 0);
        let solution = self.substitute(&load)?;
        let mut residual = load.clone();
        add_multiple(&mut residual, -1.0, &self.apply(&solution)?);
        let error = self.substitute(&residual)?;
        Ok(dot(&error, &residual).abs() <= ROUGH * ROUGH * dot(&solution, &load))
    }

    /// The vector that the matrix takes to a load. It is zero where unknowns are held, and the load there does not count.
    pub fn solve(&mut self, load: &[f64]) -> Result<Vec<f64>> {
        let mut direction = self.substitute(load)?;
        if !self.is_rough {
            return Ok(direction);
        }
        let (mut solution, mut residual) = (vec![0.0; load.len()], load.to_vec());
        let mut work = dot(&direction, &residual);
        for _ in 0..MOST_REFINEMENTS {
            let product = self.apply(&direction)?;
            let length = work / dot(&direction, &product);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            add_multiple(&mut solution, length, &direction);
            add_multiple(&mut residual, -length, &product);
            let mut correction = self.substitute(&residual)?;
            let work_before = std::mem::replace(&mut work, dot(&correction, &residual));
            if work <= REFINED * REFINED * dot(&solution, load) {
                break;
            }
            add_multiple(&mut correction, work / work_before, &direction);
            direction = correction;
        }
        Ok(solution)
    }
}
