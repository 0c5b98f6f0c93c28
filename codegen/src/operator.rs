//! The residual and the exact tangent of any form, as tapes. They are compiled when a solve first needs them.

use crate::Variable;
use crate::compile::{Compiler, record, reference_gradient};
use crate::description::{Description, Entry, Field, Program, Region, Statements};
use crate::graph::{Graph, Id, ONE, ZERO};
use crate::language::{Scope, as_written, limits};
use bulktrace_elements::Derivative;
use std::collections::BTreeMap;

/// A slot of the fields, and one of its derivatives on the reference cell.
pub type SlotDerivative = (usize, Derivative);

/// Which of a form's operators is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperatorName {
    /// Its energies and its weak terms.
    Equations,

    /// What the stresses and the loads of a linear solution add to the stiffness, by the `nonlinear` statements. Only its tangent
    /// has a meaning, at that solution.
    StressStiffness,
    /// What an `operator` statement declares, such as `mass`.
    Declared(&'static str),
}

/// The nonzero derivatives of some quantities at a point, with respect to the fields there.
#[derive(Clone)]
pub struct Slopes {
    /// What the quantities depend on. Sorted.
    pub columns: Vec<SlotDerivative>,
    /// Each row is a quantity. Sorted by row, and then by column.
    pub entries: Vec<Entry>,
    /// Gives the entries.
    pub program: Program,
}

/// The weighted forces of one integral at a point, and their derivatives.
#[derive(Clone)]
pub struct Integrand {
    /// What each force acts on. Sorted.
    pub targets: Vec<SlotDerivative>,
    /// Gives the forces.
    pub forces: Program,
    /// Of the forces.
    pub tangent: Slopes,
}

/// The strains of which some broken fields are the projections.
#[derive(Clone)]
pub struct ProjectedStrains {
    /// The strain of each projected slot.
    pub values: Program,
    /// Of those strains.
    pub slopes: Slopes,
    /// Passes stresses on those strains, which are [`Variable::Given`], on to the fields that they are made of.
    pub passed_on: Integrand,
}

/// The equations of a form, or one of its further operators.
pub struct Operator {
    /// By [`Region`]. They take the remembered values as [`Variable::Given`].
    pub integrands: [Integrand; 3],
    /// By region, the values to remember. Without outputs where there are none.
    pub renewals: [Program; 3],
    /// `None` if no projected field takes part.
    pub strains: Option<ProjectedStrains>,
    /// Whether the forces have a potential, apart from those of the loads. Only then do the signs of the tangent's
    /// eigenvalues tell whether a state is stable.
    pub is_elastic: bool,
}

/// Turns expressions in space into programs on the reference cell.
struct Deriver {
    compiler: Compiler,
    /// Whether the fields are constant along the last axis of the cell.
    on_one_level: bool,
    /// The first slot of the fields that tangents are taken for. It is 0 unless those are a copy of the state's.
    first_varied_slot: u16,
}

impl Operator {
    /// Compiles an operator of a form, or says why the form has none such. With `on_one_level`, it serves only cells
    /// that stand for one level, and is much shorter.
    pub fn compile(
        form: &Description,
        name: OperatorName,
        on_one_level: bool,
    ) -> Result<Self, String> {
        limits::on_large_stack(|| {
            let deriver = Deriver::new(form, name, on_one_level)?;
            Ok(if name == OperatorName::StressStiffness {
                deriver.stress_stiffness()
            } else {
                deriver.operator()
            })
        })
    }

    /// The operator whose tangent is the transpose of this one's, from the same programs. Its forces have no meaning.
    pub fn transposed(&self) -> Self {
        let transposed = |integrand: &Integrand| {
            let Integrand {
                targets,
                forces,
                tangent,
            } = integrand.clone();
            let mut entries = tangent.entries;
            entries
                .iter_mut()
                .for_each(|entry| std::mem::swap(&mut entry.row, &mut entry.column));
            entries.sort_by_key(|entry| (entry.row, entry.column));
            Integrand {
                targets: tangent.columns,
                forces,
                tangent: Slopes {
                    columns: targets,
                    entries,
                    program: tangent.program,
                },
            }
        };
        Operator {
            integrands: self.integrands.each_ref().map(transposed),
            renewals: self.renewals.clone(),
            strains: self.strains.clone(),
            is_elastic: self.is_elastic,
        }
    }
}

/// Why a form has no nonlinear equations.
pub(crate) fn stays_linear(form: &Description) -> String {
    format!(
        "the form `{}` is linear, and has no `nonlinear` statements that change that",
        form.name
    )
}

impl Deriver {
    fn new(form: &Description, name: OperatorName, on_one_level: bool) -> Result<Self, String> {
        let is_nonlinear = name == OperatorName::StressStiffness;
        let statements = if is_nonlinear {
            Statements::WithPrestress
        } else {
            form.statements
        };
        let compiler = Scope::of_source(form.source, statements)
            .and_then(|scope| Compiler::new(&scope, form.dimension, Graph::default()));
        let mut compiler = compiler.map_err(|error| as_written(&error.to_string()))?;
        let lowered = &mut compiler.form;
        if is_nonlinear && lowered.is_linear(&lowered.graph) {
            return Err(stays_linear(form));
        }
        let coefficient_slots = lowered
            .coefficients
            .last()
            .map_or(0, |last| last.slots().end);
        let has_same_fields = lowered
            .fields
            .iter()
            .map(Field::slots)
            .eq(form.fields.iter().map(Field::slots));
        if !has_same_fields || coefficient_slots != form.coefficient_slots() {
            return Err(format!(
                "the `nonlinear` statements of the form `{}` change its fields or coefficients",
                form.name
            ));
        }
        if let OperatorName::Declared(name) = name {
            let found = lowered
                .operators
                .iter()
                .find(|operator| operator.name == name);
            let found = found
                .ok_or_else(|| format!("the form `{}` declares no `operator {name}`", form.name))?;
            lowered.energies = found.potentials;
            lowered.weak = [None; 3];
        }
        Ok(Deriver {
            compiler,
            on_one_level,
            first_varied_slot: 0,
        })
    }

    fn operator(mut self) -> Operator {
        let form = &mut self.compiler.form;
        let is_elastic = !form.has_weak_terms_without_loads();
        let is_projected = |variable: &Variable| match *variable {
            Variable::Field(slot, _) | Variable::Test(slot, _) => {
                usize::from(slot) < form.sources.len()
            }
            _ => false,
        };
        let uses_projections = form
            .graph
            .variables(&form.integrands())
            .iter()
            .any(is_projected);
        Operator {
            integrands: Region::ALL.map(|region| self.integrand_of(region)),
            renewals: Region::ALL.map(|region| self.renewals(region)),
            strains: uses_projections.then(|| self.projected_strains()),
            is_elastic,
        }
    }

    fn stress_stiffness(mut self) -> Operator {
        self.first_varied_slot = self.compiler.form.slot_count() as u16;
        let integrands = Region::ALL.map(|region| {
            let forces = self.compiler.form.stress_forces(region);
            Integrand {
                forces: self.program(&[]),
                ..self.weighted_integrand(forces, region)
            }
        });
        Operator {
            integrands,
            renewals: Region::ALL.map(|_| self.program(&[])),
            strains: None,
            is_elastic: true,
        }
    }

    fn graph(&mut self) -> &mut Graph {
        &mut self.compiler.form.graph
    }

    fn program(&mut self, roots: &[Id]) -> Program {
        let roots = self.graph().simplify(roots);
        record(&roots, self.graph())
    }

    /// Drops the derivatives that vanish on one level.
    fn restricted(&mut self, roots: &[Id]) -> Vec<Id> {
        let (last_axis, on_one_level) = (self.compiler.form.dimension - 1, self.on_one_level);
        self.graph()
            .substitute(roots, |_, variable| match variable {
                Variable::ReferenceField(_, derivative)
                    if on_one_level && derivative[last_axis] > 0 =>
                {
                    Some(ZERO)
                }
                _ => None,
            })
    }

    fn pulled_back(&mut self, roots: &[Id]) -> Vec<Id> {
        let pulled = self
            .compiler
            .pullback
            .apply(roots, &mut self.compiler.form.graph);
        self.restricted(&pulled)
    }

    fn slopes(&mut self, roots: &[Id]) -> Slopes {
        let mut columns = Vec::new();
        let mut by_place = BTreeMap::new();
        for variable in self.graph().variables(roots) {
            let Variable::ReferenceField(slot, derivative) = variable else {
                continue;
            };
            let Some(slot) = slot.checked_sub(self.first_varied_slot) else {
                continue;
            };
            let slopes = self
                .graph()
                .differentiate(roots, |_, other| if other == variable { ONE } else { ZERO });
            by_place.extend(
                slopes
                    .into_iter()
                    .enumerate()
                    .map(|(row, slope)| ((row, columns.len()), slope)),
            );
            columns.push((usize::from(slot), derivative));
        }
        let simplified = self
            .graph()
            .simplify(&by_place.values().copied().collect::<Vec<Id>>());
        // An entry and its mirror image are mostly one node by now, and share an output.
        let mut outputs: Vec<Id> = simplified
            .iter()
            .copied()
            .filter(|&slope| slope != ZERO)
            .collect();
        outputs.sort_unstable();
        outputs.dedup();
        let entry = |(&(row, column), slope): (&(usize, usize), &Id)| {
            Some(Entry {
                row,
                column,
                output: outputs.binary_search(slope).ok()?,
            })
        };
        let entries = by_place.keys().zip(&simplified).filter_map(entry).collect();
        Slopes {
            columns,
            entries,
            program: record(&outputs, self.graph()),
        }
    }

    fn integrand(&mut self, forces: BTreeMap<SlotDerivative, Id>) -> Integrand {
        let simplified = self
            .graph()
            .simplify(&forces.values().copied().collect::<Vec<Id>>());
        let acting = forces
            .into_keys()
            .zip(simplified)
            .filter(|&(_, force)| force != ZERO);
        let (targets, roots): (Vec<SlotDerivative>, Vec<Id>) = acting.unzip();
        Integrand {
            targets,
            forces: record(&roots, self.graph()),
            tangent: self.slopes(&roots),
        }
    }

    fn integrand_of(&mut self, region: Region) -> Integrand {
        let forces = self.compiler.form.forces(region);
        self.weighted_integrand(forces, region)
    }

    /// `forces` act on the derivatives in space.
    fn weighted_integrand(&mut self, forces: BTreeMap<Variable, Id>, region: Region) -> Integrand {
        let (variables, forces): (Vec<Variable>, Vec<Id>) = forces.into_iter().unzip();
        let weighted =
            self.compiler
                .pullback
                .weighted(&forces, region, &mut self.compiler.form.graph);
        let weighted = self.restricted(&weighted);
        let variables: Vec<Id> = variables
            .into_iter()
            .map(|variable| self.graph().variable(variable))
            .collect();
        // A force on a derivative in space acts on each reference derivative that this is made of.
        let mut on_reference = BTreeMap::new();
        for (in_space, force) in self.pulled_back(&variables).into_iter().zip(weighted) {
            for (target, factor) in reference_gradient(in_space, self.graph()) {
                let sum = on_reference.entry(target).or_insert(ZERO);
                *sum = self.graph().dot([(ONE, *sum), (factor, force)]);
            }
        }
        self.integrand(on_reference)
    }

    fn projected_strains(&mut self) -> ProjectedStrains {
        let sources = self.compiler.form.sources.clone();
        let strains = self.pulled_back(&sources);
        let graph = self.graph();
        let stresses: Vec<Id> = (0..strains.len())
            .map(|slot| graph.variable(Variable::Given(slot as u16)))
            .collect();
        let work = graph.dot(stresses.into_iter().zip(strains.iter().copied()));
        let forces = reference_gradient(work, graph).into_iter().collect();
        ProjectedStrains {
            values: self.program(&strains),
            slopes: self.slopes(&strains),
            passed_on: self.integrand(forces),
        }
    }

    fn renewals(&mut self, region: Region) -> Program {
        let form = &self.compiler.form;
        let renewals = form.renewals_for(&[form.energy(region), form.weak(region)], &form.graph);
        let renewals = self.pulled_back(&renewals);
        self.program(&renewals)
    }
}
