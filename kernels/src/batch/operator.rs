//! Any operator of a form on a batch: its forces, its tangent, and that applied to a direction. The steps are those of
//! [`crate::CellOperator`], and all work on the [`Batch::state`].

use super::Batch;
use super::sample::{Boundaries, Given, Lanes, Patch};
use super::tables::Use;
use crate::operator::StrainTangent;
use crate::{Columns, Fault};
use bulktrace_codegen::description::{Pack, Program, Region};
use bulktrace_codegen::{Integrand, Operator, Slopes, Variable};

/// The derivatives of a batch's forces at one state, point by point.
pub struct BatchTangent {
    /// The cell's own comes first.
    pub(super) integrals: Vec<IntegralTangent>,
    pub(super) of_strains: Option<StrainTangent>,
}

/// Those of one integral.
pub(super) struct IntegralTangent {
    pub region: Region,
    pub face: Option<usize>,
    pub entries: Columns,
}

impl Batch<'_> {
    /// Whether batches can run an operator. They cannot if its points remember anything.
    pub fn serves(operator: &Operator) -> bool {
        let remembers = |program: &Program| {
            program
                .inputs
                .iter()
                .any(|input| matches!(input, Variable::Given(_)))
        };
        !(operator.integrands.iter())
            .any(|own| remembers(&own.forces) || remembers(&own.tangent.program))
    }

    /// The force on each unknown. The forces of the state must be zero.
    pub fn forces(&mut self, operator: &Operator) -> Result<&[Pack], Fault> {
        self.project(operator)?;
        let (lanes, storage) = (&mut self.lanes, &mut *self.forces);
        let state = Given {
            unknowns: &storage.unknowns,
            values: None,
        };
        let forces = &mut storage.forces[..lanes.element.layout.unknowns];
        for patch in lanes.patches_of(operator) {
            let integrand = &operator.integrands[patch.region as usize];
            let values = lanes.run_given(&patch, &integrand.forces, state)?;
            lanes.integrate(
                patch.site,
                &integrand.targets,
                &values,
                Use::Integrate,
                forces,
            );
        }
        if let Some(strains) = &operator.strains {
            let (inside, stresses) = (
                lanes.inside(),
                lanes.stresses_of_projected(forces, &mut storage.spare),
            );
            let given = Given {
                values: Some(&stresses),
                ..state
            };
            let values = lanes.run_given(&inside, &strains.passed_on.forces, given)?;
            lanes.integrate(
                inside.site,
                &strains.passed_on.targets,
                &values,
                Use::Integrate,
                forces,
            );
        }
        Ok(forces)
    }

    /// The tangent. It is exact if the state has the forces on the projected fields.
    pub fn tangent(&mut self, operator: &Operator) -> Result<BatchTangent, Fault> {
        self.project(operator)?;
        let (lanes, storage) = (&mut self.lanes, &mut *self.forces);
        let state = Given {
            unknowns: &storage.unknowns,
            values: None,
        };
        let mut tangent = BatchTangent {
            integrals: Vec::new(),
            of_strains: None,
        };
        for patch in lanes.patches_of(operator) {
            let program = &operator.integrands[patch.region as usize].tangent.program;
            tangent.integrals.push(IntegralTangent {
                region: patch.region,
                face: patch.site.face,
                entries: lanes.run_given(&patch, program, state)?,
            });
        }
        if let Some(strains) = &operator.strains {
            let (inside, stresses) = (
                lanes.inside(),
                lanes.stresses_of_projected(&storage.forces, &mut storage.spare),
            );
            let given = Given {
                values: Some(&stresses),
                ..state
            };
            tangent.of_strains = Some(StrainTangent {
                slopes: lanes.run_given(&inside, &strains.slopes.program, state)?,
                geometric: lanes.run_given(&inside, &strains.passed_on.tangent.program, given)?,
            });
        }
        Ok(tangent)
    }

    /// The change of the forces along the unknowns of the state, whose forces must be zero.
    pub fn apply(&mut self, operator: &Operator, tangent: &BatchTangent) -> &[Pack] {
        let (lanes, storage) = (&self.lanes, &mut *self.forces);
        let (direction, forces) = (
            &mut storage.unknowns,
            &mut storage.forces[..lanes.element.layout.unknowns],
        );
        let (inside, strains) = (
            lanes.inside().site,
            operator.strains.as_ref().zip(tangent.of_strains.as_ref()),
        );
        if let Some((strains, own)) = strains {
            let values = lanes.evaluate(inside, &strains.slopes.columns, direction);
            let slots = lanes.element.form.projected_slots();
            let changes = lanes.product(slots, &strains.slopes.entries, &own.slopes, &values);
            lanes.set_projected(&changes, direction, &mut storage.spare);
        }
        for own in &tangent.integrals {
            let integrand = &operator.integrands[own.region as usize];
            lanes.add_changes(own.face, integrand, &own.entries, direction, forces);
        }
        if let Some((strains, own)) = strains {
            let stresses = lanes.stresses_of_projected(forces, &mut storage.spare);
            let Slopes {
                columns, entries, ..
            } = &strains.slopes;
            let mut values = Columns::zeros(columns.len(), stresses.points());
            values.add_transposed_product(
                entries,
                &own.slopes,
                &stresses,
                lanes.element.instructions,
            );
            lanes.integrate(inside, columns, &values, Use::Integrate, forces);
            lanes.add_changes(None, &strains.passed_on, &own.geometric, direction, forces);
        }
        forces
    }

    /// Sets the projected fields from the others.
    fn project(&mut self, operator: &Operator) -> Result<(), Fault> {
        let (lanes, storage) = (&mut self.lanes, &mut *self.forces);
        if let Some(strains) = &operator.strains {
            let state = Given {
                unknowns: &storage.unknowns,
                values: None,
            };
            let values = lanes.run_given(&lanes.inside(), &strains.values, state)?;
            lanes.set_projected(&values, &mut storage.unknowns, &mut storage.spare);
        }
        Ok(())
    }
}

impl<'a> Lanes<'a> {
    /// The integrals that exert forces, and the cell's own in any case.
    fn patches_of<'b>(
        &self,
        operator: &'b Operator,
    ) -> impl Iterator<Item = Patch<'a>> + use<'a, 'b> {
        let acts = move |region: Region| !operator.integrands[region as usize].targets.is_empty();
        std::iter::once(self.inside()).chain(self.faces(Boundaries::All, acts))
    }

    /// Adds the change of an integral's forces along a direction.
    fn add_changes(
        &self,
        face: Option<usize>,
        integrand: &Integrand,
        entries: &Columns,
        direction: &[Pack],
        forces: &mut [Pack],
    ) {
        let (site, slopes) = (self.element.quadrature(face), &integrand.tangent);
        if !slopes.entries.is_empty() {
            let values = self.evaluate(site, &slopes.columns, direction);
            let changes = self.product(integrand.targets.len(), &slopes.entries, entries, &values);
            self.integrate(site, &integrand.targets, &changes, Use::Integrate, forces);
        }
    }
}
