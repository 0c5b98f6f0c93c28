//! The forces of an irregular tensor cell, on which second derivatives are rational functions.
//!
//! A constant moment is in equilibrium only if its work on the curvature, inside the cell and on its faces, is
//! integrated exactly. So the coupling of the broken fields with the continuous ones takes a finer rule. All else keeps
//! the usual rule. A facet field has as many unknowns as that has points, so it can follow a rotation at each of them,
//! even one that changes its sign where the facet touches a level set. More points would lock it.

use crate::matrix::{Patch, singular};
use crate::{Cell, Columns, Element, Fault, Laws};

/// The two sides of a cell's matrix, in the order of [`Element::actions`].
#[derive(Clone, Copy)]
enum Side {
    Broken,
    Kept,
}

impl Element {
    /// Does the work of [`Element::respond`] once the projected fields are set. `forces` start as the loads.
    pub(crate) fn respond_finely(
        &self,
        finer: &Element,
        cell: &Cell,
        usual: &[Patch],
        unknowns: &mut [f64],
        forces: &mut [f64],
    ) -> Result<(), Fault> {
        let finer_laws = Laws::new(finer, cell)?;
        let fine = finer_laws.patches(finer, cell);
        let mut is_on_facet = vec![false; unknowns.len()];
        for block in self.layout.blocks.iter().filter(|own| own.face.is_some()) {
            is_on_facet[block.unknowns.clone()].fill(true);
        }
        let rules = [(&fine[..], false), (usual, true)];

        for (patches, takes_facets) in rules {
            let masked = |(&value, &is_on_facet): (&f64, &bool)| {
                if is_on_facet == takes_facets {
                    value
                } else {
                    0.0
                }
            };
            let own: Vec<f64> = unknowns.iter().zip(&is_on_facet).map(masked).collect();
            self.add_product(patches, Side::Broken, Side::Kept, &own, forces);
        }
        let condensed = self.layout.projected..self.layout.broken;
        self.solve_broken(
            usual,
            &forces[condensed.clone()],
            &mut unknowns[condensed.clone()],
        )
        .ok_or_else(|| singular(self, cell))?;
        forces[condensed].fill(0.0);

        self.add_product(usual, Side::Kept, Side::Kept, unknowns, forces);
        for (patches, takes_facets) in rules {
            let mut own = vec![0.0; forces.len()];
            self.add_product(patches, Side::Kept, Side::Broken, unknowns, &mut own);
            for index in (0..own.len()).filter(|&index| is_on_facet[index] == takes_facets) {
                forces[index] += own[index];
            }
        }
        Ok(())
    }

    /// Adds the product of one block of the matrix with some values.
    fn add_product(
        &self,
        patches: &[Patch],
        rows: Side,
        columns: Side,
        values: &[f64],
        forces: &mut [f64],
    ) {
        for patch in patches {
            let actions = &self.actions[patch.region as usize];
            let mut strains = Columns::zeros(patch.integral.strains.len(), patch.law.points());
            patch.add_strains(&actions[columns as usize], values, &mut strains);
            patch.add_forces(&actions[rows as usize], &strains, forces);
        }
    }
}
