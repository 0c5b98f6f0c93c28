//! The loads of adjoint problems on one cell: the gradients of results with respect to the cell's unknowns.

use super::CellOperator;
use crate::{Columns, Fault, Sampler};
use bulktrace_codegen::description::Program;
use bulktrace_codegen::{Integrand, ProjectedStrains, gradient_of};

impl Sampler<'_> {
    /// Adds the gradient of a sum over the points to `forces`. The sum is of the outputs of a program from `first` on,
    /// each times its weight. `weights` is `[point][output]`.
    pub fn add_gradient(
        &self,
        program: &Program,
        first: usize,
        weights: &[Vec<f64>],
        unknowns: &[f64],
        forces: &mut [f64],
    ) -> Result<(), Fault> {
        let count = weights.first().map_or(0, Vec::len);
        let mut given = Columns::unset(count, self.points());
        (0..count).for_each(|output| given.fill(output, weights, |weights| weights[output]));
        self.add_weighted_gradient(program, first, &given, unknowns, forces)
    }

    fn add_weighted_gradient(
        &self,
        program: &Program,
        first: usize,
        weights: &Columns,
        unknowns: &[f64],
        forces: &mut [f64],
    ) -> Result<(), Fault> {
        let gradient = gradient_of(self.element.form, program, first..first + weights.width())
            .map_err(|message| Fault { key: None, message })?;
        if !gradient.targets.is_empty() {
            self.integrate(
                gradient.targets,
                &self.run_given(&gradient.program, unknowns, Some(weights))?,
                1.0,
                forces,
            );
        }
        Ok(())
    }
}

impl CellOperator<'_> {
    /// Passes the forces on the projected fields on to the fields that those follow from.
    pub fn pass_on(&self, unknowns: &[f64], forces: &mut [f64]) -> Result<(), Fault> {
        if let Some(ProjectedStrains { passed_on, .. }) = &self.operator.strains {
            let stresses = self.in_cell().stresses_of_projected(forces);
            let at_points =
                self.in_cell()
                    .run_given(&passed_on.forces, unknowns, Some(&stresses))?;
            self.in_cell()
                .integrate(&passed_on.targets, &at_points, 1.0, forces);
        }
        Ok(())
    }

    /// Adds the gradient of `directionᵀ T direction` to `forces`, where T is the tangent at `unknowns`. The operator must
    /// project no strains.
    pub fn add_gradient_of_work(
        &self,
        direction: &[f64],
        unknowns: &[f64],
        forces: &mut [f64],
    ) -> Result<(), Fault> {
        for integral in &self.integrals {
            let (
                Integrand {
                    targets, tangent, ..
                },
                sampler,
            ) = (integral.integrand, &integral.sampler);
            let [rows, columns] =
                [targets, &tangent.columns].map(|wanted| sampler.evaluate(wanted, direction));
            // Each output of the tangent is weighted by the products that its entries are multiplied with.
            let mut products = tangent.entries.clone();
            products
                .iter_mut()
                .for_each(|entry| std::mem::swap(&mut entry.row, &mut entry.output));
            let mut weights = Columns::zeros(tangent.program.outputs, sampler.points());
            weights.add_product(&products, &rows, &columns, self.element.instructions);
            sampler.add_weighted_gradient(&tangent.program, 0, &weights, unknowns, forces)?;
        }
        Ok(())
    }
}
