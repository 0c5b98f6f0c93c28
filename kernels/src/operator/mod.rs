//! Any operator of a form on one cell, at any state: its forces, its tangent applied to a direction, and its matrix.
//!
//! Vectors here have an entry for each unknown of the cell's layout. The projected fields come first. They follow from
//! the other fields, so the forces on them are passed on to those, and are also left in place for the caller to read.

mod adjoint;
mod cache;
mod factorised;
mod fold;
mod matrix;

use crate::element::ByIntegral;
use crate::{Cell, Columns, Element, Fault, Sampler};
use bulktrace_codegen::description::Region;
use bulktrace_codegen::{Integrand, Operator, ProjectedStrains, Slopes};
use bulktrace_linalg::Recycled;

/// What the points of a cell remember of the last load step, by integral. At first all of it is zero.
#[derive(Clone, Default)]
pub struct Memory(Vec<Columns>);

impl Memory {
    /// The largest size of any value.
    pub fn largest(&self) -> f64 {
        let packs = self.0.iter().flat_map(Columns::all);
        let values = packs.flat_map(|pack| pack.0);
        values.map(f64::abs).fold(0.0, f64::max)
    }
}

/// An operator on one cell.
pub struct CellOperator<'a> {
    element: &'a Element,
    operator: &'a Operator,
    /// The integrals that exert forces. The cell's own comes first, and is always there.
    integrals: ByIntegral<CellIntegral<'a>>,
}

struct CellIntegral<'a> {
    region: Region,
    integrand: &'a Integrand,
    sampler: Sampler<'a>,
}

/// The derivatives of a cell's forces at one state, point by point.
pub struct CellTangent {
    /// By integral.
    of_forces: Vec<Columns>,
    of_strains: Option<StrainTangent>,
}

pub(crate) struct StrainTangent {
    /// The derivatives of the strains that are projected.
    pub slopes: Columns,
    /// Their second derivatives, times the stresses on them.
    pub geometric: Columns,
}

impl<'a> CellOperator<'a> {
    /// `operator` must be one of the element's form.
    pub fn new(element: &'a Element, operator: &'a Operator, cell: &'a Cell<'a>) -> Self {
        let integral = |(region, sampler)| CellIntegral {
            region,
            integrand: &operator.integrands[region as usize],
            sampler,
        };
        let acts = |integral: &CellIntegral| {
            integral.region == Region::Cell || !integral.integrand.targets.is_empty()
        };
        let integrals = element.patches(cell).map(integral).filter(acts).collect();
        CellOperator {
            element,
            operator,
            integrals,
        }
    }

    /// The quadrature points inside the cell.
    pub fn in_cell(&self) -> &Sampler<'a> {
        &self.integrals[0].sampler
    }

    /// Sets the projected fields from the others.
    pub fn project(&self, unknowns: &mut [f64]) -> Result<(), Fault> {
        if let Some(strains) = &self.operator.strains {
            self.in_cell()
                .set_projected(&self.in_cell().run(&strains.values, unknowns)?, unknowns);
        }
        Ok(())
    }

    /// The force on each unknown. The projected fields must be set.
    pub fn forces(&self, unknowns: &[f64], memory: &Memory) -> Result<Recycled<f64>, Fault> {
        let mut forces = Recycled::zeros(unknowns.len());
        for (
            index,
            CellIntegral {
                integrand, sampler, ..
            },
        ) in self.integrals.iter().enumerate()
        {
            let at_points = sampler.run_given(&integrand.forces, unknowns, memory.0.get(index))?;
            sampler.integrate(&integrand.targets, &at_points, 1.0, &mut forces);
        }
        if let Some(ProjectedStrains { passed_on, .. }) = &self.operator.strains {
            let stresses = self.in_cell().stresses_of_projected(&forces);
            let at_points =
                self.in_cell()
                    .run_given(&passed_on.forces, unknowns, Some(&stresses))?;
            self.in_cell()
                .integrate(&passed_on.targets, &at_points, 1.0, &mut forces);
        }
        Ok(forces)
    }

    /// What to remember once this state is accepted.
    pub fn renewed(&self, unknowns: &[f64], memory: &Memory) -> Result<Memory, Fault> {
        let renew = |(index, integral): (usize, &CellIntegral)| {
            integral.sampler.run_given(
                &self.operator.renewals[integral.region as usize],
                unknowns,
                memory.0.get(index),
            )
        };
        self.integrals
            .iter()
            .enumerate()
            .map(renew)
            .collect::<Result<_, _>>()
            .map(Memory)
    }

    /// The tangent at a state. It is exact if `on_projected` are the forces on the projected fields at that state.
    pub fn tangent(
        &self,
        unknowns: &[f64],
        memory: &Memory,
        on_projected: &[f64],
    ) -> Result<CellTangent, Fault> {
        let of_integral = |(index, integral): (usize, &CellIntegral)| {
            integral.sampler.run_given(
                &integral.integrand.tangent.program,
                unknowns,
                memory.0.get(index),
            )
        };
        let of_forces = self
            .integrals
            .iter()
            .enumerate()
            .map(of_integral)
            .collect::<Result<_, _>>()?;
        let Some(strains) = &self.operator.strains else {
            return Ok(CellTangent {
                of_forces,
                of_strains: None,
            });
        };
        let stresses = self.in_cell().stresses_of_projected(on_projected);
        let slopes = self.in_cell().run(&strains.slopes.program, unknowns)?;
        let geometric = self.in_cell().run_given(
            &strains.passed_on.tangent.program,
            unknowns,
            Some(&stresses),
        )?;
        Ok(CellTangent {
            of_forces,
            of_strains: Some(StrainTangent { slopes, geometric }),
        })
    }

    /// The change of the forces along a direction, whose projected fields are set on the way.
    pub fn apply(&self, tangent: &CellTangent, direction: &mut [f64]) -> Recycled<f64> {
        let (in_cell, slots) = (self.in_cell(), self.element.form.projected_slots());
        let strains = self
            .operator
            .strains
            .as_ref()
            .zip(tangent.of_strains.as_ref());
        if let Some((strains, own)) = strains {
            let changes = in_cell.changes(&strains.slopes, &own.slopes, slots, direction);
            in_cell.set_projected(&changes, direction);
        }
        let mut forces = Recycled::zeros(direction.len());
        for (integral, entries) in self.integrals.iter().zip(&tangent.of_forces) {
            integral
                .sampler
                .add_changes(integral.integrand, entries, direction, &mut forces);
        }
        if let Some((strains, own)) = strains {
            let stresses = in_cell.stresses_of_projected(&forces);
            let mut at_points = Columns::zeros(strains.slopes.columns.len(), in_cell.points());
            at_points.add_transposed_product(
                &strains.slopes.entries,
                &own.slopes,
                &stresses,
                self.element.instructions,
            );
            in_cell.integrate(&strains.slopes.columns, &at_points, 1.0, &mut forces);
            in_cell.add_changes(&strains.passed_on, &own.geometric, direction, &mut forces);
        }
        forces
    }
}

impl Sampler<'_> {
    /// The changes of `rows` quantities at the points along a direction, given the entries of their slopes.
    fn changes(
        &self,
        slopes: &Slopes,
        entries: &Columns,
        rows: usize,
        direction: &[f64],
    ) -> Columns {
        let values = self.evaluate(&slopes.columns, direction);
        let mut changes = Columns::zeros(rows, self.points());
        changes.add_product(&slopes.entries, entries, &values, self.element.instructions);
        changes
    }

    /// Adds the change of an integral's forces along a direction.
    fn add_changes(
        &self,
        integrand: &Integrand,
        entries: &Columns,
        direction: &[f64],
        forces: &mut [f64],
    ) {
        if !integrand.tangent.entries.is_empty() {
            let changes = self.changes(
                &integrand.tangent,
                entries,
                integrand.targets.len(),
                direction,
            );
            self.integrate(&integrand.targets, &changes, 1.0, forces);
        }
    }
}
