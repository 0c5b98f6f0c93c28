//! The forces that a cell exerts for given unknowns, without forming its matrix. That recovers the broken
//! fields, and yields reactions and the residual.

use crate::element::ByIntegral;
use crate::matrix::{Patch, broken_block, singular};
use crate::sampler::distinct;
use crate::{Cell, CellOperator, Columns, Element, Fault, Laws, Sampler};
use bulktrace_codegen::OperatorName;
use bulktrace_codegen::description::{Entry, Flux, Integral, Region, Term};
use bulktrace_elements::Derivative;
use bulktrace_linalg::Recycled;

/// The parts of B and D that concern some of the slots.
pub(crate) struct Action {
    pub derivatives: Vec<(usize, Derivative)>,
    pub to_strains: Vec<Entry>,
    pub to_stresses: Vec<Entry>,
    pub from_stresses: Vec<Entry>,
}

impl Action {
    pub fn new<'a>(integral: &Integral, terms: impl Iterator<Item = &'a Term> + Clone) -> Self {
        let derivatives = distinct(terms.clone().map(|term| (term.slot, term.derivative)));
        let entry = |&Term {
                         strain,
                         slot,
                         derivative,
                         output,
                     }: &Term| Entry {
            row: strain,
            column: derivatives.partition_point(|&other| other < (slot, derivative)),
            output,
        };
        let mut to_strains: Vec<Entry> = terms.map(entry).collect();
        let is_needed = |entry: &&Entry| to_strains.iter().any(|own| own.row == entry.row);
        let to_stresses = integral
            .stiffness
            .iter()
            .filter(is_needed)
            .copied()
            .collect();
        let from_stresses = to_strains
            .iter()
            .map(|&own| Entry {
                row: own.column,
                column: own.row,
                ..own
            })
            .collect();
        // Sums into one row would wait for each other.
        to_strains.sort_by_key(|entry| entry.column);
        Action {
            derivatives,
            to_strains,
            to_stresses,
            from_stresses,
        }
    }
}

impl Element {
    /// The derivative of the cell's potential for each unknown, where all are zero. `balanced` are forces by region to
    /// take off, for a manufactured solution.
    pub fn loads(&self, cell: &Cell, balanced: Option<&[Flux; 3]>) -> Result<Recycled<f64>, Fault> {
        let mut forces = Recycled::zeros(self.layout.unknowns);
        for (region, sampler) in self.patches(cell) {
            if region != Region::Boundary || !sampler.is_idle() {
                let load = &self.form.integrals[region as usize].load;
                sampler.add_flux(load, 1.0, &mut forces)?;
            }
            balanced.map_or(Ok(()), |fluxes| {
                sampler.add_flux(&fluxes[region as usize], -1.0, &mut forces)
            })?;
        }
        Ok(forces)
    }

    /// Only the forces that [`Element::loads`] takes off.
    pub fn balancing_forces(
        &self,
        cell: &Cell,
        balanced: &[Flux; 3],
    ) -> Result<Recycled<f64>, Fault> {
        let mut forces = Recycled::zeros(self.layout.unknowns);
        for (region, sampler) in self.patches(cell) {
            sampler.add_flux(&balanced[region as usize], -1.0, &mut forces)?;
        }
        Ok(forces)
    }

    /// Sets the broken fields in `unknowns` to those that go with the others, and returns the derivative of the cell's
    /// potential for each unknown. The laws are worked out if they were not `kept`.
    pub fn respond(
        &self,
        cell: &Cell,
        kept: Option<&Laws>,
        loads: &[f64],
        unknowns: &mut [f64],
    ) -> Result<Recycled<f64>, Fault> {
        let (broken, mut forces) = (self.layout.broken, Recycled::copy_of(loads));
        unknowns[..broken].fill(0.0);
        if unknowns
            .iter()
            .chain(&forces[..broken])
            .all(|&value| value == 0.0)
        {
            return Ok(forces);
        }
        let laws = match kept {
            Some(laws) => laws,
            None => &Laws::new(self, cell)?,
        };
        let patches = laws.patches(self, cell);
        patches[0].project(unknowns);
        let correction = self.correction(cell);
        if let Some(correction) = &correction {
            self.add_correction(
                correction,
                cell,
                unknowns,
                broken..unknowns.len(),
                &mut forces,
            )?;
        }
        let no_strains =
            |patch: &Patch| Columns::zeros(patch.integral.strains.len(), patch.law.points());
        let mut strains: ByIntegral<Columns> = patches.iter().map(no_strains).collect();
        for (patch, strains) in patches.iter().zip(&mut strains) {
            let [on_broken, on_kept] = &self.actions[patch.region as usize];
            patch.add_strains(on_kept, unknowns, strains);
            patch.add_forces(on_broken, strains, &mut forces);
        }
        let condensed = self.layout.projected..broken;
        self.solve_broken(
            &patches,
            &forces[condensed.clone()],
            &mut unknowns[condensed.clone()],
        )
        .ok_or_else(|| singular(self, cell))?;
        if let Some(correction) = &correction {
            self.add_correction(correction, cell, unknowns, condensed.clone(), &mut forces)?;
        }
        forces[condensed].fill(0.0);
        for (patch, strains) in patches.iter().zip(&mut strains) {
            let [on_broken, on_kept] = &self.actions[patch.region as usize];
            patch.add_strains(on_broken, unknowns, strains);
            patch.add_forces(on_kept, strains, &mut forces);
        }
        patches[0].pass_on_projected(&mut forces);
        Ok(forces)
    }

    /// Sets the projected fields in `unknowns` to the projections of the strains of the others.
    pub fn project(&self, cell: &Cell, unknowns: &mut [f64]) -> Result<(), Fault> {
        if self.layout.projected == 0 {
            return Ok(());
        }
        if !self.form.algebra.has_kernels() {
            let equations = self
                .operator(OperatorName::Equations)
                .map_err(|message| Fault { key: None, message })?;
            return CellOperator::new(self, &equations, cell).project(unknowns);
        }
        Laws::new(self, cell)?.patches(self, cell)[0].project(unknowns);
        Ok(())
    }

    fn solve_broken(&self, patches: &[Patch], forces: &[f64], values: &mut [f64]) -> Option<()> {
        if self.sweep.is_some() {
            // The nodes of the broken fields are the quadrature points.
            let (law, points) = (patches[0].law, patches[0].law.points());
            let first = self.form.projected_slots();
            for entry in patches[0].integral.compliance {
                let (row, column) = (
                    (entry.row - first) * points,
                    (entry.column - first) * points,
                );
                (0..points)
                    .for_each(|q| values[row + q] += law.get(entry.output, q) * forces[column + q]);
            }
        } else {
            let block = broken_block(self, patches)?;
            values
                .iter_mut()
                .zip(forces)
                .for_each(|(value, force)| *value = -force);
            block.forward(values);
            block.backward(values);
        }
        Some(())
    }
}

impl Sampler<'_> {
    fn add_flux(&self, flux: &Flux, factor: f64, forces: &mut [f64]) -> Result<(), Fault> {
        if !flux.targets.is_empty() {
            let columns = self.run(&flux.program, &[])?;
            self.integrate(flux.targets, &columns, factor, forces);
        }
        Ok(())
    }
}

impl Patch<'_> {
    pub(crate) fn add_strains(&self, action: &Action, unknowns: &[f64], strains: &mut Columns) {
        let values = self.sampler.evaluate(&action.derivatives, unknowns);
        strains.add_product(
            &action.to_strains,
            self.law,
            &values,
            self.sampler.element.instructions,
        );
    }

    pub(crate) fn add_forces(&self, action: &Action, strains: &Columns, forces: &mut [f64]) {
        let mut stresses = Columns::zeros(strains.width(), strains.points());
        stresses.add_product(
            &action.to_stresses,
            self.law,
            strains,
            self.sampler.element.instructions,
        );
        self.add_forces_of_stresses(action, &stresses, forces);
    }

    pub(crate) fn add_forces_of_stresses(
        &self,
        action: &Action,
        stresses: &Columns,
        forces: &mut [f64],
    ) {
        let mut fluxes = Columns::zeros(action.derivatives.len(), stresses.points());
        fluxes.add_product(
            &action.from_stresses,
            self.law,
            stresses,
            self.sampler.element.instructions,
        );
        self.sampler
            .integrate(&action.derivatives, &fluxes, 1.0, forces);
    }
}
