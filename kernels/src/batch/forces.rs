//! The loads of a batch, and the forces that it exerts for given unknowns. The steps are those of `response`.

use super::Batch;
use super::condense::Inverse;
use super::plan::Extent;
use super::sample::{Boundaries, Lanes, Patch};
use super::tables::Use;
use super::vectors::zeroed;
use super::weights::{Mode, Strides};
use crate::element::ByIntegral;
use crate::response::Action;
use crate::{Columns, Fault, Site};
use bulktrace_codegen::SlotDerivative;
use bulktrace_codegen::description::{Entry, Flux, LANES, Pack, Region};

#[derive(Default)]
pub(super) struct Storage {
    /// By unknown.
    pub unknowns: Vec<Pack>,
    pub forces: Vec<Pack>,
    pub spare: Vec<Pack>,
}

/// What all responses of a batch have in common.
pub struct BatchLaws {
    /// The cell's own comes first.
    integrals: ByIntegral<Law>,
    /// Of the block of the broken fields, if there are any.
    inverse: Option<Inverse>,
}

/// B and D of one integral.
struct Law {
    region: Region,
    face: Option<usize>,
    values: Columns,
}

impl BatchLaws {
    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        let laws = self
            .integrals
            .iter()
            .map(|law| size_of_val(law.values.all()));
        laws.chain(self.inverse.as_ref().map(Inverse::bytes)).sum()
    }
}

impl Batch<'_> {
    /// What [`crate::Element::loads`] gives, by unknown.
    pub fn loads(&mut self, balanced: Option<&[Flux; 3]>) -> Result<&[Pack], Fault> {
        let (element, lanes) = (self.lanes.element, &mut self.lanes);
        let forces = zeroed(&mut self.forces.forces, element.layout.unknowns);
        if let Some(fluxes) = balanced {
            lanes.add_fluxes(fluxes.each_ref(), Boundaries::All, forces)?;
            forces
                .iter_mut()
                .for_each(|pack| pack.0 = pack.0.map(|force| -force));
        }
        let integrals = element.form.integrals.each_ref();
        lanes.add_fluxes(
            integrals.map(|integral| &integral.load),
            Boundaries::Active,
            forces,
        )?;
        Ok(forces)
    }

    /// Whether [`Batch::respond`] serves these cells. It does not if one of them is irregular.
    pub fn can_respond(&self) -> bool {
        !self.lanes.cells.iter().any(|cell| cell.is_irregular)
    }

    /// The unknowns and the forces that the other methods start from. They are made zero, for the caller to set.
    pub fn state(&mut self) -> [&mut [Pack]; 2] {
        let size = self.lanes.element.layout.unknowns;
        [&mut self.forces.unknowns, &mut self.forces.forces].map(|storage| zeroed(storage, size))
    }

    /// The forces of the [`Batch::state`], as they are.
    pub fn forces_mut(&mut self) -> &mut [Pack] {
        &mut self.forces.forces
    }

    /// Runs the form's programs, and factorises the block of the broken fields.
    pub fn laws(&mut self) -> Result<BatchLaws, Fault> {
        let integrals = self.lanes.find_laws()?;
        let (lanes, layout) = (&self.lanes, &self.lanes.element.layout);
        let condensed = &lanes.plan.all[layout.projected..layout.broken];
        let mut inverse = None;
        if !condensed.is_empty() {
            self.matrix.clear(layout.unknowns, layout.broken);
            for law in &integrals {
                let place = (law.region, law.face);
                (self.matrix).add_integral(lanes, place, &law.values, false, Extent::Broken);
            }
            (self.matrix).eliminate(lanes, condensed, condensed.len(), condensed.len())?;
            inverse = Some(self.matrix.factor.inverse());
        }
        Ok(BatchLaws { integrals, inverse })
    }

    /// Does what [`crate::Element::respond`] does to the [`Batch::state`], and gives the unknowns and the forces.
    pub fn respond(&mut self, laws: &BatchLaws) -> [&[Pack]; 2] {
        let (lanes, storage) = (&self.lanes, &mut *self.forces);
        let (element, layout) = (lanes.element, &lanes.element.layout);
        let unknowns = &mut storage.unknowns[..layout.unknowns];
        let forces = &mut storage.forces[..layout.unknowns];
        let in_cell = &laws.integrals[0].values;
        lanes.project(in_cell, unknowns, &mut storage.spare);
        let mut strains = ByIntegral::new();
        for law in &laws.integrals {
            let [on_broken, on_kept] = &element.actions[law.region as usize];
            let count = element.form.integrals[law.region as usize].strains.len();
            let mut own = Columns::zeros(count, law.values.points());
            lanes.add_strains(law, on_kept, unknowns, &mut own);
            lanes.add_forces(law, on_broken, &own, forces);
            strains.push(own);
        }
        if let Some(inverse) = &laws.inverse {
            let condensed = layout.projected..layout.broken;
            unknowns[condensed.clone()].copy_from_slice(&forces[condensed.clone()]);
            inverse.balance(lanes.arch, &mut unknowns[condensed.clone()]);
            forces[condensed].fill(Pack::default());
        }
        for (law, strains) in laws.integrals.iter().zip(&mut strains) {
            let [on_broken, on_kept] = &element.actions[law.region as usize];
            lanes.add_strains(law, on_broken, unknowns, strains);
            lanes.add_forces(law, on_kept, strains, forces);
        }
        lanes.pass_on_projected(in_cell, forces, &mut storage.spare);
        [unknowns, forces]
    }
}

impl<'a> Lanes<'a> {
    /// Adds the integrals of some forces, which are given by region.
    fn add_fluxes(
        &mut self,
        fluxes: [&Flux; 3],
        boundaries: Boundaries,
        forces: &mut [Pack],
    ) -> Result<(), Fault> {
        let (flux, inside) = (fluxes[Region::Cell as usize], self.inside());
        if !flux.targets.is_empty() {
            let single_point = self.single_point(&flux.program);
            let values = self.run(&single_point.unwrap_or(inside), &flux.program)?;
            let purpose = single_point.map_or(Use::Integrate, |_| Use::Average);
            self.integrate(inside.site, flux.targets, &values, purpose, forces);
        }
        for patch in self.faces(boundaries, |region| {
            !fluxes[region as usize].targets.is_empty()
        }) {
            let flux = fluxes[patch.region as usize];
            let values = self.run(&patch, &flux.program)?;
            self.integrate(patch.site, flux.targets, &values, Use::Integrate, forces);
        }
        Ok(())
    }

    fn find_laws(&mut self) -> Result<ByIntegral<Law>, Fault> {
        let law = |patch: &Patch, values: Columns| Law {
            region: patch.region,
            face: patch.site.face,
            values,
        };
        let (inside, mut laws) = (self.inside(), ByIntegral::new());
        let program = &self.element.form.integrals[Region::Cell as usize].matrix;
        laws.push(law(&inside, self.run(&inside, program)?));
        for patch in self.stiff_faces() {
            laws.extend(self.law_on_face(&patch)?.map(|values| law(&patch, values)));
        }
        Ok(laws)
    }

    /// Some derivatives of slots at the points.
    pub fn evaluate(&self, site: &Site, wanted: &[SlotDerivative], unknowns: &[Pack]) -> Columns {
        let mut values = Columns::unset(wanted.len(), site.rule.weights.len() * LANES);
        for (column, &own) in wanted.iter().enumerate() {
            self.evaluate_one(
                site,
                own,
                unknowns,
                &mut values.all_mut()[column..],
                wanted.len(),
            );
        }
        values
    }

    /// One of those, at points that are `stride` apart in `target`.
    pub fn evaluate_one(
        &self,
        site: &Site,
        (slot, derivative): SlotDerivative,
        unknowns: &[Pack],
        target: &mut [Pack],
        stride: usize,
    ) {
        let form = self.element.form;
        match site.weights(Some(form.field_of(slot)), derivative, Use::Evaluate) {
            Some(table) => {
                let nodal = &unknowns[site.unknowns_of(form, slot)];
                table.apply(
                    self.arch,
                    nodal,
                    target,
                    Strides::single(1, stride),
                    Mode::Set,
                )
            }
            None => target
                .iter_mut()
                .step_by(stride)
                .for_each(|pack| *pack = Pack::default()),
        }
    }

    /// The transpose of [`Lanes::evaluate`], which adds to `forces`.
    pub fn integrate(
        &self,
        site: &Site,
        targets: &[SlotDerivative],
        values: &Columns,
        purpose: Use,
        forces: &mut [Pack],
    ) {
        let form = self.element.form;
        for (column, &(slot, derivative)) in targets.iter().enumerate() {
            if let Some(table) = site.weights(Some(form.field_of(slot)), derivative, purpose) {
                let nodal = &mut forces[site.unknowns_of(form, slot)];
                table.apply(
                    self.arch,
                    &values.all()[column..],
                    nodal,
                    Strides::single(targets.len(), 1),
                    Mode::Add,
                );
            }
        }
    }

    /// A sparse matrix of so many rows, whose entries are outputs of a law, times `input`.
    pub fn product(
        &self,
        rows: usize,
        entries: &[Entry],
        law: &Columns,
        input: &Columns,
    ) -> Columns {
        let mut product = Columns::zeros(rows, law.points());
        product.add_product(entries, law, input, self.element.instructions);
        product
    }

    fn add_strains(&self, law: &Law, action: &Action, unknowns: &[Pack], strains: &mut Columns) {
        if action.derivatives.is_empty() {
            return;
        }
        let (site, instructions) = (self.element.quadrature(law.face), self.element.instructions);
        let values = self.evaluate(site, &action.derivatives, unknowns);
        strains.add_product(&action.to_strains, &law.values, &values, instructions);
    }

    fn add_forces(&self, law: &Law, action: &Action, strains: &Columns, forces: &mut [Pack]) {
        if action.derivatives.is_empty() {
            return;
        }
        let (site, targets) = (self.element.quadrature(law.face), &action.derivatives);
        let stresses = self.product(strains.width(), &action.to_stresses, &law.values, strains);
        let fluxes = self.product(targets.len(), &action.from_stresses, &law.values, &stresses);
        self.integrate(site, targets, &fluxes, Use::Integrate, forces);
    }

    /// Sets the projected fields from the others.
    fn project(&self, law: &Columns, unknowns: &mut [Pack], spare: &mut Vec<Pack>) {
        let (slots, action) = (
            self.element.form.projected_slots(),
            &self.element.projections.action,
        );
        if slots > 0 {
            let values = self.evaluate(self.inside().site, &action.derivatives, unknowns);
            self.set_projected(
                &self.product(slots, &action.to_strains, law, &values),
                unknowns,
                spare,
            );
        }
    }

    /// Sets the projected fields from their strains at the points.
    pub fn set_projected(&self, strains: &Columns, unknowns: &mut [Pack], spare: &mut Vec<Pack>) {
        let (form, site, slots) = (self.element.form, self.inside().site, strains.width());
        let projected = &mut unknowns[..self.element.layout.projected];
        self.by_axis_across(projected, spare, |plan, projected| {
            for slot in 0..form.projected_slots() {
                let [to_nodes, _] = &plan.fields[form.field_of(slot)];
                let nodal = &mut projected[site.unknowns_of(form, slot)];
                to_nodes.apply(
                    self.arch,
                    &strains.all()[slot..],
                    nodal,
                    Strides::single(slots, 1),
                    Mode::Set,
                );
            }
        });
    }

    /// The transpose of that: the weighted stresses at the points that stand for the forces on the projected fields.
    pub fn stresses_of_projected(&self, forces: &[Pack], spare: &mut Vec<Pack>) -> Columns {
        let (form, inside) = (self.element.form, self.inside());
        let slots = form.projected_slots();
        let mut stresses = Columns::unset(slots, inside.points() * LANES);
        self.by_axis_across(stresses.all_mut(), spare, |plan, stresses| {
            for slot in 0..slots {
                let [_, to_points] = &plan.fields[form.field_of(slot)];
                let nodal = &forces[inside.site.unknowns_of(form, slot)];
                to_points.apply(
                    self.arch,
                    nodal,
                    &mut stresses[slot..],
                    Strides::single(1, slots),
                    Mode::Set,
                );
            }
        });
        stresses
    }

    /// Moves the forces on the projected fields on to the fields that they are made of.
    fn pass_on_projected(&self, law: &Columns, forces: &mut [Pack], spare: &mut Vec<Pack>) {
        let (projected, action) = (
            self.element.layout.projected,
            &self.element.projections.action,
        );
        if projected > 0 {
            let stresses = self.stresses_of_projected(forces, spare);
            forces[..projected].fill(Pack::default());
            let fluxes = self.product(
                action.derivatives.len(),
                &action.from_stresses,
                law,
                &stresses,
            );
            self.integrate(
                self.inside().site,
                &action.derivatives,
                &fluxes,
                Use::Integrate,
                forces,
            );
        }
    }
}
