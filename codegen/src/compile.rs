//! Collects everything about a form that does not depend on the cell's shape and order.

use crate::description::*;
use crate::graph::{Graph, Id, ZERO};
use crate::language::{Lowered, Scope, lower};
use crate::modes::{self, Motion};
use crate::pullback::Pullback;
use crate::split::Split;
use crate::{Tape, Variable, algebra, lasting};
use bulktrace_elements::{VALUE, raised};
use std::collections::BTreeMap;

/// A description whose programs are tapes, with the graph that they were recorded from.
pub(crate) struct Compiled {
    pub description: Description,
    pub graph: Graph,
    /// The outputs of each program, by its label.
    pub roots: BTreeMap<String, Vec<Id>>,
}

pub(crate) struct Compiler {
    pub form: Lowered,
    pub pullback: Pullback,
    roots: BTreeMap<String, Vec<Id>>,
}

pub(crate) fn compile(scope: &Scope, dimension: usize, source: String) -> syn::Result<Compiled> {
    let mut compiler = Compiler::new(scope, dimension, Graph::default())?;
    let modes = modes::candidates(&mut compiler.form);
    let algebra = algebra::classify(&compiler.form);
    let (integrals, condenses_pointwise) = match algebra.has_kernels() {
        true => compiler.integrals(&modes),
        false => (
            Region::ALL.map(|region| compiler.integral_without_matrix(region, &modes)),
            false,
        ),
    };
    let stiffening = match algebra.has_kernels() {
        true => integrals
            .iter()
            .flat_map(|integral| integral.matrix.inputs)
            .copied()
            .collect(),
        false => algebra::inputs_of_tangent(&mut compiler.form),
    };
    let stored = compiler.stored(compiler.form.stored.unwrap_or(ZERO));
    let results = compiler.results(&compiler.form.output_entries.clone());
    let residual_squares = compiler.residual_squares();
    let constraints = compiler.constraints();
    let restraint = modes::in_each_mode(&compiler.form.rows, &modes, &mut compiler.form.graph);
    let restraint = compiler.pointwise("restraint", &restraint);
    let motions = modes::slots_in_each_mode(&compiler.form, &modes);
    let motions = compiler.pointwise("motions", &motions);
    let densities: Vec<Id> = compiler
        .form
        .totals
        .iter()
        .map(|&(_, density)| density)
        .collect();
    let densities = compiler.weighted("densities", &densities, Region::Cell);
    let springs = modes::work_of_springs(&mut compiler.form, &modes);
    let springs = compiler.weighted("springs", &springs, Region::Boundary);
    let has_idle_boundary = compiler.has_idle_boundary(&integrals[Region::Boundary as usize]);
    let couples_levels = modes::couples_levels(&mut compiler.form);

    let Compiler {
        mut form, roots, ..
    } = compiler;
    // Each load case of a nonlinear form has a tangent of its own anyway, so there a load may follow the fields.
    let followers = if algebra == Algebra::Nonlinear {
        form.boundary_loads()
    } else {
        Vec::new()
    };
    for input in stiffening {
        let Variable::Coefficient(slot, _) = input else {
            continue;
        };
        for coefficient in form
            .coefficients
            .iter_mut()
            .filter(|coefficient| coefficient.slots().contains(&slot.into()))
        {
            if (coefficient.role == Role::Load && algebra == Algebra::Nonlinear)
                || followers.contains(&slot.into())
            {
                continue;
            }
            coefficient.stiffens = true;
            if coefficient.role == Role::Load {
                let span = scope
                    .values()
                    .find(|item| item.name == coefficient.name)
                    .map_or(scope.name.span(), |item| item.name.span());
                return Err(syn::Error::new(
                    span,
                    "this load changes the stiffness; declare it as `material`",
                ));
            }
        }
    }
    let main_field = form.main_field();
    let description = Description {
        name: lasting::text(&scope.model_name()),
        doc: lasting::text(&scope.doc),
        dimension,
        statements: scope.statements,
        algebra,
        couples_levels,
        condenses_pointwise,
        has_idle_boundary,
        fields: lasting::list(form.fields),
        coefficients: lasting::list(form.coefficients),
        essentials: lasting::list(form.essentials),
        supports: lasting::list(form.supports),
        releases: lasting::list(form.releases),
        main_output: form
            .outputs
            .iter()
            .position(|output| output.field == Some(main_field))
            .unwrap_or(0),
        outputs: lasting::list(form.outputs),
        totals: lasting::list(form.totals.iter().map(|total| total.0)),
        residuals: lasting::list(form.residuals.iter().map(|residual| residual.0)),
        modes: lasting::list(modes.iter().map(|(name, _)| lasting::text(name))),
        integrals,
        stored,
        results,
        residual_squares,
        constraints,
        restraint,
        motions,
        densities,
        springs,
        source: lasting::text(&source),
    };
    Ok(Compiled {
        description,
        graph: form.graph,
        roots,
    })
}

pub(crate) fn record(roots: &[Id], graph: &Graph) -> Program {
    let inputs = lasting::list(graph.variables(roots));
    let code = Code::Interpreted(Tape::record(graph, inputs, roots));
    Program {
        inputs,
        outputs: roots.len(),
        operations: graph.operations(roots),
        code,
    }
}

/// Row, column and value.
type Entries = Vec<(usize, usize, Id)>;

/// The entries of B and D for one integral.
struct Factors {
    split: Split,
    terms: Vec<(Term, Id)>,
    stiffness: Entries,
}

impl Compiler {
    pub fn new(scope: &Scope, dimension: usize, graph: Graph) -> syn::Result<Self> {
        let mut form = lower(scope, dimension, graph)?;
        let pullback = Pullback::new(dimension, &mut form.graph);
        Ok(Compiler {
            form,
            pullback,
            roots: BTreeMap::new(),
        })
    }

    fn program(&mut self, label: &str, roots: &[Id]) -> Program {
        let roots = self.form.graph.simplify(roots);
        let program = record(&roots, &self.form.graph);
        self.roots.insert(label.into(), roots);
        program
    }

    /// A program for expressions in space.
    pub fn pointwise(&mut self, label: &str, roots: &[Id]) -> Program {
        let roots = self.pullback.apply(roots, &mut self.form.graph);
        self.program(label, &roots)
    }

    pub fn stored(&mut self, density: Id) -> Program {
        self.weighted("stored", &[density], Region::Cell)
    }

    /// A program for integrands over a region.
    fn weighted(&mut self, label: &str, integrands: &[Id], region: Region) -> Program {
        let roots = self
            .pullback
            .weighted(integrands, region, &mut self.form.graph);
        self.program(label, &roots)
    }

    /// Norms are integrals over all members, so by the coarea formula they carry the slope of the level function.
    fn norm_weight(&mut self) -> Id {
        let graph = &mut self.form.graph;
        let gradient: Vec<Id> = (0..self.form.dimension)
            .map(|axis| graph.variable(Variable::Level(raised(VALUE, axis))))
            .collect();
        let slope = graph.norm(&gradient);
        self.pullback.weighted(&[slope], Region::Cell, graph)[0]
    }

    pub fn results(&mut self, entries: &[Id]) -> Program {
        let roots = [
            vec![self.norm_weight()],
            self.pullback.apply(entries, &mut self.form.graph),
        ]
        .concat();
        self.program("results", &roots)
    }

    fn residual_squares(&mut self) -> Program {
        let (weight, graph) = (self.norm_weight(), &mut self.form.graph);
        let squares: Vec<Id> = self
            .form
            .residuals
            .iter()
            .flat_map(|residual| residual.1)
            .collect();
        let roots: Vec<Id> = self
            .pullback
            .apply(&squares, graph)
            .into_iter()
            .map(|square| graph.mul(square, weight))
            .collect();
        self.program("residual_squares", &roots)
    }

    fn constraints(&mut self) -> Program {
        let mut factors = Vec::new();
        for essential in &self.form.essentials {
            for &row in &self.form.rows[essential.rows()] {
                let gradient = self.form.graph.gradient(row);
                let slots = self.form.fields[essential.field].slots();
                factors.extend(slots.map(|slot| {
                    gradient
                        .get(&Variable::Field(slot as u16, VALUE))
                        .copied()
                        .unwrap_or(ZERO)
                }));
            }
        }
        self.pointwise("constraints", &factors)
    }

    /// The forces on derivatives in space that the energy of a region gives for a motion, moved to the reference cell.
    pub fn flux(
        &mut self,
        region: Region,
        motion: &Motion,
        acts: impl Fn(u16) -> bool,
        finish: impl Fn(&[Id], &mut Graph) -> Vec<Id>,
    ) -> Flux {
        let (forces, graph) = (self.form.forces(region), &mut self.form.graph);
        let acting = forces
            .into_iter()
            .filter(|force| matches!(force.0, Variable::Field(slot, _) if acts(slot)));
        let (variables, forces): (Vec<Variable>, Vec<Id>) = acting.unzip();
        let forces = motion.insert(&forces, graph);
        let pairs: Vec<(Id, Id)> = finish(&forces, graph)
            .into_iter()
            .zip(variables)
            .map(|(force, v)| (force, graph.variable(v)))
            .collect();
        let work = graph.dot(pairs);
        let work = self.pullback.weighted(&[work], region, graph)[0];
        let (targets, roots): (Vec<_>, Vec<Id>) =
            reference_gradient(work, graph).into_iter().unzip();
        Flux {
            targets: lasting::list(targets),
            program: self.program(&format!("{}_load", region.name()), &roots),
        }
    }

    /// The entries of B for some strains, each with its value.
    fn terms_of(&mut self, strains: &[Id]) -> Vec<(Term, Id)> {
        let graph = &mut self.form.graph;
        let mut terms = Vec::new();
        for (strain, pulled) in self.pullback.apply(strains, graph).into_iter().enumerate() {
            for ((slot, derivative), entry) in reference_gradient(pulled, graph) {
                terms.push((
                    Term {
                        strain,
                        slot,
                        derivative,
                        output: 0,
                    },
                    entry,
                ));
            }
        }
        terms
    }

    fn factors(&mut self, region: Region) -> Factors {
        let (energy, graph) = (self.form.energy(region), &mut self.form.graph);
        let energy = graph.simplify(&[energy])[0];
        let split = Split::new(energy, graph);
        let terms = self.terms_of(&split.strains);
        let graph = &mut self.form.graph;
        let weighted = self.pullback.weighted(
            &split.stiffness.values().copied().collect::<Vec<Id>>(),
            region,
            graph,
        );
        let stiffness = split
            .stiffness
            .keys()
            .zip(weighted)
            .map(|(&(row, column), entry)| (row, column, entry))
            .collect();
        Factors {
            split,
            terms,
            stiffness,
        }
    }

    /// The rows of BᵀD for the broken slots, by region, if those slots couple no two points.
    fn couplings(&mut self, factors: &[Factors; 3], broken: usize) -> Option<[Entries; 3]> {
        let couplings = factors.each_ref().map(|factors| {
            let mut sums = BTreeMap::new();
            for &(term, factor) in factors.terms.iter().filter(|(term, _)| term.slot < broken) {
                for &(_, strain, entry) in factors
                    .stiffness
                    .iter()
                    .filter(|entry| entry.0 == term.strain)
                {
                    let (share, sum) = (
                        self.form.graph.mul(factor, entry),
                        sums.entry((term.slot, strain)).or_insert(ZERO),
                    );
                    *sum = self.form.graph.add(*sum, share);
                }
            }
            sums.into_iter()
                .map(|((slot, strain), sum)| (slot, strain, sum))
                .collect::<Entries>()
        });
        let broken_terms = |region: usize| {
            factors[region]
                .terms
                .iter()
                .map(|term| term.0)
                .filter(|term| term.slot < broken)
        };
        let differentiated = (0..3)
            .flat_map(broken_terms)
            .any(|term| term.derivative != VALUE);
        let on_faces = (1..3).any(|region| {
            broken_terms(region)
                .any(|term| couplings[region].iter().any(|entry| entry.1 == term.strain))
        });
        // A projected slot is set before the others are condensed, so it must act in the cell and on kept slots alone.
        let projected = self.form.sources.len();
        let meets_broken = |term: Term| {
            couplings[0]
                .iter()
                .any(|entry| entry.0 >= projected && entry.1 == term.strain)
        };
        let is_entangled = (0..3).any(|region| {
            broken_terms(region)
                .any(|term| term.slot < projected && (region > 0 || meets_broken(term)))
        });
        (!differentiated && !on_faces && !is_entangled).then_some(couplings)
    }

    /// Minus the inverse of the broken fields' block at a point.
    fn compliance(&mut self, cell: &Factors, coupling: &Entries, broken: usize) -> Entries {
        let first = self.form.sources.len();
        let size = broken - first;
        let (graph, mut block) = (&mut self.form.graph, vec![vec![ZERO; size]; size]);
        for &(slot, strain, entry) in coupling.iter().filter(|entry| entry.0 >= first) {
            for &(term, factor) in cell
                .terms
                .iter()
                .filter(|(term, _)| term.strain == strain && term.slot < broken)
            {
                let share = graph.mul(entry, factor);
                let sum = &mut block[slot - first][term.slot - first];
                *sum = graph.add(*sum, share);
            }
        }
        let inverse = graph
            .negative_inverse(&block)
            .concat()
            .into_iter()
            .enumerate();
        inverse
            .filter(|entry| entry.1 != ZERO)
            .map(|(k, entry)| (first + k / size, first + k % size, entry))
            .collect()
    }

    /// Whether the stiffness and the load of the boundary integral vanish with the coefficients of the boundary.
    fn has_idle_boundary(&mut self, integral: &Integral) -> bool {
        let law = &self.roots["boundary_matrix"];
        let stiffness = integral.stiffness.iter().map(|entry| law[entry.output]);
        let roots: Vec<Id> = stiffness
            .chain(self.roots["boundary_load"].iter().copied())
            .collect();
        let on_boundary = |slot: u16| {
            let mut all = self.form.coefficients.iter();
            all.any(|own| own.role == Role::Boundary && own.slots().contains(&slot.into()))
        };
        let without = self.form.graph.substitute(&roots, |_, variable| {
            matches!(variable, Variable::Coefficient(slot, _) if on_boundary(slot)).then_some(ZERO)
        });
        without.iter().all(|&root| root == ZERO)
    }

    /// What the checks need of an integral whose matrix an [`crate::Operator`] gives.
    fn integral_without_matrix(&mut self, region: Region, modes: &[(String, Motion)]) -> Integral {
        let stresses = match region {
            Region::Facet => Vec::new(),
            _ => modes::scaled_stresses(
                &algebra::tangent_at_rest(&mut self.form, region),
                &mut self.form,
            ),
        };
        let resistance = modes::where_resisted(&stresses, modes, &mut self.form.graph);
        Integral {
            strains: &[],
            terms: &[],
            sources: &[],
            stiffness: &[],
            compliance: &[],
            coupling: &[],
            matrix: self.program(&format!("{}_matrix", region.name()), &[]),
            load: self.flux(
                region,
                &Motion(BTreeMap::new()),
                |_| true,
                |forces, _| forces.to_vec(),
            ),
            resistance: self.pointwise(&format!("{}_resistance", region.name()), &resistance),
        }
    }

    /// The integrals by region, and whether their broken fields can be condensed point by point.
    fn integrals(&mut self, modes: &[(String, Motion)]) -> ([Integral; 3], bool) {
        let sources = self.terms_of(&self.form.sources.clone());
        let factors = Region::ALL.map(|region| self.factors(region));
        let broken = self
            .form
            .fields
            .iter()
            .filter(|f| f.continuity == Continuity::Broken)
            .map(|f| f.components)
            .sum();
        let couplings = self.couplings(&factors, broken);
        let compliance = couplings
            .as_ref()
            .map(|[coupling, ..]| self.compliance(&factors[0], coupling, broken))
            .unwrap_or_default();
        let condenses_pointwise = couplings.is_some();
        let couplings = couplings.unwrap_or_default();
        let integrals = Region::ALL.map(|region| {
            let Factors {
                split,
                terms,
                stiffness,
            } = &factors[region as usize];
            let mut outputs: Vec<Id> = Vec::new();
            let mut output = |id: Id| index_of_output(&mut outputs, id);
            let sources = if region == Region::Cell {
                &sources[..]
            } else {
                &[]
            };
            let [terms, sources]: [Vec<Term>; 2] = [&terms[..], sources].map(|terms| {
                terms
                    .iter()
                    .map(|&(term, entry)| Term {
                        output: output(entry),
                        ..term
                    })
                    .collect()
            });
            let [stiffness, compliance, coupling] = [
                &stiffness[..],
                if region == Region::Cell {
                    &compliance
                } else {
                    &[]
                },
                &couplings[region as usize],
            ]
            .map(|entries| {
                lasting::list(entries.iter().map(|&(row, column, entry)| Entry {
                    row,
                    column,
                    output: output(entry),
                }))
            });
            // Facet terms tie cells together, so they hold nothing in place.
            let stresses = if region == Region::Facet {
                Vec::new()
            } else {
                modes::scaled_stresses(split, &mut self.form)
            };
            let resistance = modes::where_resisted(&stresses, modes, &mut self.form.graph);
            Integral {
                strains: lasting::list(split.names.iter().map(lasting::text)),
                terms: lasting::list(terms),
                sources: lasting::list(sources),
                stiffness,
                compliance,
                coupling,
                matrix: self.program(&format!("{}_matrix", region.name()), &outputs),
                load: self.flux(
                    region,
                    &Motion(BTreeMap::new()),
                    |_| true,
                    |forces, _| forces.to_vec(),
                ),
                resistance: self.pointwise(&format!("{}_resistance", region.name()), &resistance),
            }
        });
        (integrals, condenses_pointwise)
    }
}

/// The place of a node among the outputs of a program, to which it is added if it is new.
fn index_of_output(outputs: &mut Vec<Id>, id: Id) -> usize {
    if let Some(index) = outputs.iter().position(|&known| known == id) {
        return index;
    }
    outputs.push(id);
    outputs.len() - 1
}

/// The nonzero factors of a linear expression, by slot and reference derivative.
pub(crate) fn reference_gradient(
    linear: Id,
    graph: &mut Graph,
) -> Vec<((usize, bulktrace_elements::Derivative), Id)> {
    let factor = |(variable, factor)| match variable {
        Variable::ReferenceField(slot, derivative) => {
            Some(((usize::from(slot), derivative), factor))
        }
        _ => None,
    };
    graph
        .gradient(linear)
        .into_iter()
        .filter_map(factor)
        .collect()
}
