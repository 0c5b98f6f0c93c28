//! The loads of a batch, and the forces that it exerts for given unknowns. The steps are those of `response`.

use super::Batch;
use super::plan::Extent;
use super::sample::{Boundaries, Lanes, Patch};
use super::tables::Use;
use super::vectors::zeroed;
use super::weights::{Mode, Strides};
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
    pub entries: Vec<Entry>,
    /// The cell's own comes first.
    integrals: Vec<Strained>,
}

/// One integral, with its strains so far.
struct Strained {
    region: Region,
    face: Option<usize>,
    law: Columns,
    strains: Columns,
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

    /// Does what [`crate::Element::respond`] does to the [`Batch::state`], and gives the unknowns and the forces.
    pub fn respond(&mut self) -> Result<[&[Pack]; 2], Fault> {
        let (lanes, storage) = (&mut self.lanes, &mut *self.forces);
        let (element, layout) = (lanes.element, &lanes.element.layout);
        lanes.find_laws(&mut storage.integrals)?;
        let (unknowns, forces) = (
            &mut storage.unknowns[..layout.unknowns],
            &mut storage.forces[..layout.unknowns],
        );
        let (integrals, condensed) = (&mut storage.integrals, layout.projected..layout.broken);
        let actions = |integral: &Strained| &element.actions[integral.region as usize];
        lanes.project(&integrals[0].law, unknowns, &mut storage.spare);
        for integral in integrals.iter_mut() {
            let [_, on_kept] = actions(integral);
            lanes.add_strains(integral, on_kept, unknowns);
        }
        if !condensed.is_empty() {
            self.matrix.clear(layout.unknowns, layout.broken);
            for integral in integrals.iter() {
                let [on_broken, _] = actions(integral);
                lanes.add_forces(integral, on_broken, forces);
                self.matrix.add_integral(
                    lanes,
                    (integral.region, integral.face),
                    &integral.law,
                    false,
                    Extent::Broken,
                );
            }
            let order = &lanes.plan.all[condensed.clone()];
            self.matrix
                .eliminate(lanes, order, order.len(), order.len())?;
            unknowns[condensed.clone()].copy_from_slice(&forces[condensed.clone()]);
            self.matrix
                .factor
                .balance(lanes.arch, &mut unknowns[condensed.clone()]);
            forces[condensed].fill(Pack::default());
        }
        for integral in integrals.iter_mut() {
            let [on_broken, on_kept] = actions(integral);
            lanes.add_strains(integral, on_broken, unknowns);
            lanes.add_forces(integral, on_kept, forces);
        }
        lanes.pass_on_projected(&integrals[0].law, forces, &mut storage.spare);
        integrals.clear();
        Ok([unknowns, forces])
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

    fn find_laws(&mut self, integrals: &mut Vec<Strained>) -> Result<(), Fault> {
        let form = self.element.form;
        let strained = |patch: &Patch, law: Columns| Strained {
            region: patch.region,
            face: patch.site.face,
            strains: Columns::zeros(
                form.integrals[patch.region as usize].strains.len(),
                law.points(),
            ),
            law,
        };
        integrals.clear();
        let inside = self.inside();
        let law = self.run(&inside, &form.integrals[Region::Cell as usize].matrix)?;
        integrals.push(strained(&inside, law));
        for patch in self.stiff_faces() {
            integrals.extend(self.law_on_face(&patch)?.map(|law| strained(&patch, law)));
        }
        Ok(())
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

    fn add_strains(&self, integral: &mut Strained, action: &Action, unknowns: &[Pack]) {
        if action.derivatives.is_empty() {
            return;
        }
        let values = self.evaluate(
            self.element.quadrature(integral.face),
            &action.derivatives,
            unknowns,
        );
        (integral.strains).add_product(
            &action.to_strains,
            &integral.law,
            &values,
            self.element.instructions,
        );
    }

    fn add_forces(&self, integral: &Strained, action: &Action, forces: &mut [Pack]) {
        let Strained {
            face, law, strains, ..
        } = integral;
        let stresses = self.product(strains.width(), &action.to_stresses, law, strains);
        let fluxes = self.product(
            action.derivatives.len(),
            &action.from_stresses,
            law,
            &stresses,
        );
        self.integrate(
            self.element.quadrature(*face),
            &action.derivatives,
            &fluxes,
            Use::Integrate,
            forces,
        );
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
