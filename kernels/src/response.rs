//! The forces that a cell exerts for given unknowns, without forming its matrix. This one routine gives the load
//! vector, recovers the broken fields, and yields reactions and the residual.

use crate::matrix::{Patch, broken_block, singular};
use crate::{Cell, Element, Fault, Sampler, Strategy};
use bulktrace_codegen::description::{Flux, Term};
use bulktrace_elements::Derivative;

impl Element {
    /// Sets the broken fields in `unknowns` to those that go with the others, and returns the derivative of the cell's
    /// potential for each unknown. `balanced` are forces by region to take off, for a manufactured solution.
    pub fn respond(&self, cell: &Cell, unknowns: &mut [f64], balanced: Option<&[Flux; 3]>) -> Result<Vec<f64>, Fault> {
        let (broken, broken_slots) = (self.layout.broken, self.form.broken_slots());
        let mut forces = vec![0.0; self.layout.unknowns];
        let mut samplers = self.patches(cell);
        for (region, sampler) in &mut samplers {
            sampler.add_flux(&self.form.integrals[*region as usize].load, 1.0, &mut forces)?;
            balanced.map_or(Ok(()), |fluxes| sampler.add_flux(&fluxes[*region as usize], -1.0, &mut forces))?;
        }
        unknowns[..broken].fill(0.0);
        if unknowns.iter().chain(&forces[..broken]).all(|&value| value == 0.0) {
            return Ok(forces);
        }
        let patches = Patch::all(samplers)?;
        let mut strains: Vec<_> =
            patches.iter().map(|patch| vec![vec![0.0; patch.law.points()]; patch.integral.strains.len()]).collect();
        let (is_broken, is_kept) = (|slot: usize| slot < broken_slots, |slot: usize| slot >= broken_slots);
        for (patch, strains) in patches.iter().zip(&mut strains) {
            patch.add_strains(is_kept, unknowns, strains);
            patch.add_forces(is_broken, strains, &mut forces);
        }
        self.solve_broken(&patches, &forces[..broken], &mut unknowns[..broken]).ok_or_else(|| singular(self, cell))?;
        forces[..broken].fill(0.0);
        for (patch, strains) in patches.iter().zip(&mut strains) {
            patch.add_strains(is_broken, unknowns, strains);
            patch.add_forces(is_kept, strains, &mut forces);
        }
        Ok(forces)
    }

    fn solve_broken(&self, patches: &[Patch], forces: &[f64], values: &mut [f64]) -> Option<()> {
        if let Strategy::Factorised(_) = self.kernel.strategy {
            // The nodes of the broken fields are the quadrature points.
            let (law, points) = (&patches[0].law, patches[0].law.points());
            for entry in patches[0].integral.compliance {
                (0..points).for_each(|q| {
                    values[entry.row * points + q] += law.get(entry.output, q) * forces[entry.column * points + q]
                });
            }
        } else {
            let block = broken_block(self, patches)?;
            values.iter_mut().zip(forces).for_each(|(value, force)| *value = -force);
            block.forward(values);
            block.backward(values);
        }
        Some(())
    }
}

impl Sampler<'_> {
    fn add_flux(&mut self, flux: &Flux, factor: f64, forces: &mut [f64]) -> Result<(), Fault> {
        let columns = self.run(&flux.program, &[])?;
        self.integrate(flux.targets, forces, |index, values, lane| {
            values.iter_mut().enumerate().for_each(|(point, value)| value[lane] += factor * columns.get(index, point));
        });
        Ok(())
    }
}

impl Patch<'_> {
    fn terms_on(&self, wanted: impl Fn(usize) -> bool) -> (Vec<Term>, Vec<(usize, Derivative)>) {
        self.terms.iter().filter(|term| wanted(term.slot)).map(|&term| (term, (term.slot, term.derivative))).unzip()
    }

    /// `strains` is `[strain][point]`.
    fn add_strains(&self, wanted: impl Fn(usize) -> bool, unknowns: &[f64], strains: &mut [Vec<f64>]) {
        let (terms, targets) = self.terms_on(wanted);
        self.sampler.field_values(&targets, unknowns, |index, values, lane| {
            let Term { strain, output, .. } = terms[index];
            for (point, (strain, value)) in strains[strain].iter_mut().zip(values).enumerate() {
                *strain += self.law.get(output, point) * value[lane];
            }
        });
    }

    fn add_forces(&self, wanted: impl Fn(usize) -> bool, strains: &[Vec<f64>], forces: &mut [f64]) {
        let (terms, targets) = self.terms_on(wanted);
        let mut stresses = vec![vec![0.0; self.law.points()]; strains.len()];
        for entry in self.integral.stiffness.iter().filter(|entry| terms.iter().any(|term| term.strain == entry.row)) {
            for (point, (stress, strain)) in stresses[entry.row].iter_mut().zip(&strains[entry.column]).enumerate() {
                *stress += self.law.get(entry.output, point) * strain;
            }
        }
        self.sampler.integrate(&targets, forces, |index, values, lane| {
            let Term { strain, output, .. } = terms[index];
            for (point, (value, stress)) in values.iter_mut().zip(&stresses[strain]).enumerate() {
                value[lane] += self.law.get(output, point) * stress;
            }
        });
    }
}
