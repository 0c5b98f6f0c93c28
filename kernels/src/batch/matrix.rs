//! The matrices of a batch: contract, fold in the projected fields, and condense.

use super::Batch;
use super::condense::Factor;
use super::plan::{AtPoints, Extent, ProjectionPlan};
use super::products::{InnerProducts, Pointwise};
use super::sample::{Boundaries, Lanes, Patch};
use super::vectors::{dispatch, grown};
use crate::matrix::singular;
use crate::{Columns, Fault, Strategy, Target};
use bulktrace_codegen::description::{LANES, Pack, Region};
use bulktrace_elements::layout::Across;

#[derive(Default)]
pub(super) struct Storage {
    /// `[column][row]` over all unknowns of the layout. Only the lower triangle has a meaning.
    matrix: Vec<Pack>,
    /// BᵀDB at the points.
    entries: Vec<Pack>,
    /// `[unknown][projected unknown]`: the projected fields that each basis function causes.
    projected: Vec<Pack>,
    /// Laid out likewise: the forces on those.
    stresses: Vec<Pack>,
    scratch: Vec<Pack>,
    pub factor: Factor,
}

/// Which unknowns are eliminated from the matrices of a batch.
#[derive(Clone, Copy, PartialEq)]
pub enum Condensing {
    /// Those of the broken fields.
    Broken,
    /// Also those of the other fields that lie inside the cell.
    Inside,
}

/// The condensed matrices of a batch. Unknowns are counted from the first that is not broken.
pub struct Matrices<'a> {
    /// From the diagonal entry of that unknown on.
    values: &'a mut [f64],
    stride: usize,
    factor: &'a Factor,
    /// The number of broken unknowns, and of those among them that the factor has.
    broken: usize,
    skipped: usize,
    /// The unknowns in the order of the factor's later rows, counted from the first of the layout.
    order: &'a [usize],
}

impl Batch<'_> {
    /// Computes the matrices of the cells.
    pub fn matrices(&mut self, condensing: Condensing) -> Result<Matrices<'_>, Fault> {
        let (lanes, storage) = (&mut self.lanes, &mut *self.matrix);
        let (element, plan) = (lanes.element, lanes.plan);
        let layout = &element.layout;
        let single_point =
            lanes.single_point(&element.form.integrals[Region::Cell as usize].matrix);
        let skipped = match &element.kernel.strategy {
            Strategy::Unrolled(program)
                if layout.across == Across::Full && single_point.is_none() =>
            {
                storage.take_unrolled(lanes.run_unrolled(program)?, layout.broken, layout.unknowns);
                0
            }
            _ => {
                storage.contract(lanes, single_point)?;
                layout.broken - layout.projected
            }
        };
        let (order, count) = match condensing {
            Condensing::Broken => (&plan.all[layout.projected..], skipped),
            Condensing::Inside => (&plan.inside_first[..], skipped + plan.interior),
        };
        let order = &order[layout.broken - layout.projected - skipped..];
        storage.eliminate(lanes, order, count, skipped)?;
        Ok(Matrices {
            values: bytemuck::cast_slice_mut(
                (storage
                    .matrix
                    .get_mut(layout.broken * (layout.unknowns + 1)..))
                .unwrap_or_default(),
            ),
            stride: layout.unknowns,
            factor: &storage.factor,
            broken: layout.broken,
            skipped,
            order: &order[skipped..],
        })
    }
}

impl Storage {
    /// Sets the lower triangle of the first `count` of `size` unknowns to zero.
    pub fn clear(&mut self, size: usize, count: usize) {
        let matrix = grown(&mut self.matrix, size * size);
        for column in 0..count {
            matrix[column * size..][column..count].fill(Pack::default());
        }
    }

    fn take_unrolled(&mut self, triangle: Columns, first: usize, size: usize) {
        let (matrix, mut entries) = (grown(&mut self.matrix, size * size), triangle.all().iter());
        for row in first..size {
            for (column, entry) in (first..=row).zip(&mut entries) {
                matrix[column * size + row] = *entry;
            }
        }
    }

    /// Sums all integrals, and folds in the projected fields.
    fn contract<'a>(
        &mut self,
        lanes: &mut Lanes<'a>,
        single_point: Option<Patch<'a>>,
    ) -> Result<(), Fault> {
        let element = lanes.element;
        let size = element.layout.unknowns;
        self.clear(size, size);
        let inside = single_point.unwrap_or_else(|| lanes.inside());
        let law = lanes.run(
            &inside,
            &element.form.integrals[Region::Cell as usize].matrix,
        )?;
        self.add_integral(
            lanes,
            (Region::Cell, None),
            &law,
            single_point.is_some(),
            Extent::All,
        );
        for patch in lanes.stiff_faces() {
            if let Some(law) = lanes.law_on_face(&patch)? {
                self.add_integral(
                    lanes,
                    (patch.region, patch.site.face),
                    &law,
                    false,
                    Extent::All,
                );
            }
        }
        if element.layout.projected > 0 {
            let at_points = AtPoints {
                values: law.all(),
                width: law.width(),
                is_uniform: single_point.is_some(),
            };
            self.project(lanes, at_points);
            self.fold(lanes);
        }
        Ok(())
    }

    /// Adds the integral over the cell or one face, given its law.
    pub fn add_integral(
        &mut self,
        lanes: &Lanes,
        (region, face): (Region, Option<usize>),
        law: &Columns,
        is_uniform: bool,
        extent: Extent,
    ) {
        let (element, layout) = (lanes.element, &lanes.element.layout);
        if let (Strategy::Blocked(code), Extent::All, false) =
            (&element.kernel.strategy, extent, is_uniform)
            && (layout.across, layout.unknowns) == (Across::Full, code.unknowns)
            && let Some(Some(add)) = code.integrals.get(region as usize)
        {
            return add(
                element.instructions,
                face.unwrap_or(0),
                law.all(),
                &mut self.matrix,
            );
        }
        let plan = lanes.plan.region(element, region, extent);
        let (contraction, width) = (&plan.contraction, plan.contraction.entries.len());
        if width == 0 {
            return;
        }
        let entries = grown(&mut self.entries, width * law.points() / LANES);
        let pointwise = Pointwise {
            stresses: &contraction.stresses,
            entries: &contraction.entries,
            law: law.all(),
            law_width: law.width(),
            scratch: grown(&mut self.scratch, contraction.stresses.len()),
            output: entries,
        };
        dispatch(lanes.arch, pointwise);
        let (at_points, stride) = (
            AtPoints {
                values: entries,
                width,
                is_uniform,
            },
            lanes.element.layout.unknowns,
        );
        for block in plan.blocks(lanes.element, face) {
            block.add(
                lanes.arch,
                at_points,
                &mut self.matrix,
                stride,
                &mut self.scratch,
            );
        }
    }

    /// Finds the projected fields of every basis function.
    fn project(&mut self, lanes: &Lanes, law: AtPoints) {
        let layout = &lanes.element.layout;
        let projected = grown(&mut self.projected, layout.unknowns * layout.projected);
        lanes.by_axis_across(projected, &mut self.stresses, |plan, projected| {
            projected.fill(Pack::default());
            for block in &plan.blocks {
                block.add(
                    lanes.arch,
                    law,
                    projected,
                    layout.projected,
                    &mut self.scratch,
                );
            }
        });
    }

    /// With G for those projected fields, adds GᵀH + HᵀG to the other unknowns, where H = K_po + K_pp G / 2.
    fn fold(&mut self, lanes: &Lanes) {
        let layout = &lanes.element.layout;
        let (size, depth) = (layout.unknowns, layout.projected);
        let (of_projected, others) = lanes.plan.all.split_at(depth);
        let half = grown(&mut self.scratch, depth * depth);
        let stresses = grown(&mut self.stresses, size * depth);
        for column in 0..depth {
            for row in column..depth {
                let entry = Pack(self.matrix[column * size + row].0.map(|entry| 0.5 * entry));
                half[column * depth + row] = entry;
                half[row * depth + column] = entry;
            }
            for row in depth..size {
                stresses[row * depth + column] = self.matrix[column * size + row];
            }
        }
        let projected = &self.projected[depth * depth..];
        let halved = InnerProducts {
            depth,
            of_rows: half,
            of_columns: projected,
            rows: of_projected,
            columns: others,
            is_lower: false,
            matrix: stresses,
            stride: depth,
        };
        dispatch(lanes.arch, halved);
        let stresses = &stresses[depth * depth..];
        for (of_rows, of_columns) in [(projected, stresses), (stresses, projected)] {
            let update = InnerProducts {
                depth,
                of_rows,
                of_columns,
                rows: others,
                columns: others,
                is_lower: true,
                matrix: &mut self.matrix,
                stride: size,
            };
            dispatch(lanes.arch, update);
        }
    }

    /// Eliminates the first `count` unknowns in `order`, of which the first `broken` must be determined.
    pub fn eliminate(
        &mut self,
        lanes: &Lanes,
        order: &[usize],
        count: usize,
        broken: usize,
    ) -> Result<(), Fault> {
        let size = lanes.element.layout.unknowns;
        self.factor
            .eliminate(lanes.arch, &mut self.matrix, size, order, count);
        match (0..lanes.cells.len()).find(|&lane| !self.factor.is_regular(broken, lane)) {
            Some(lane) => Err(singular(lanes.element, lanes.cell(lane))),
            None => Ok(()),
        }
    }
}

impl<'a> Lanes<'a> {
    /// The integrals over faces that may add to the matrix.
    pub fn stiff_faces(&self) -> impl Iterator<Item = Patch<'a>> + use<'a> {
        let terms = &self.element.terms;
        self.faces(Boundaries::Active, move |region| {
            !terms[region as usize].is_empty()
        })
    }

    /// B and D on a face. `None` on a boundary that has no spring, as most have not.
    pub fn law_on_face(&mut self, patch: &Patch<'a>) -> Result<Option<Columns>, Fault> {
        let integral = &self.element.form.integrals[patch.region as usize];
        let law = self.run(patch, &integral.matrix)?;
        let acts = patch.region != Region::Boundary || law.has_any(integral.stiffness);
        Ok(acts.then_some(law))
    }

    /// Has `compute` set `output` with the projection that suits each lane. On a tensor cell, that depends on which
    /// axis crosses the members.
    pub fn by_axis_across(
        &self,
        output: &mut [Pack],
        spare: &mut Vec<Pack>,
        mut compute: impl FnMut(&ProjectionPlan, &mut [Pack]),
    ) {
        let is_simplex = self.element.layout.shape.is_simplex();
        let axis_of = |lane: usize| {
            if is_simplex {
                0
            } else {
                self.cell(lane).across
            }
        };
        compute(self.plan.projection(self.element, axis_of(0)), output);
        for axis in (0..3).filter(|&axis| axis != axis_of(0)) {
            let own = (1..self.cells.len()).filter(|&lane| axis_of(lane) == axis);
            if own.clone().next().is_none() {
                continue;
            }
            let spare = grown(spare, output.len());
            compute(self.plan.projection(self.element, axis), spare);
            for lane in own {
                output
                    .iter_mut()
                    .zip(&*spare)
                    .for_each(|(pack, other)| pack.0[lane] = other.0[lane]);
            }
        }
    }
}

impl Matrices<'_> {
    /// The entries of one lane, and where each is among them.
    #[inline]
    pub fn lane(&mut self, lane: usize) -> (&mut [f64], impl Fn(usize, usize) -> usize + use<>) {
        let stride = self.stride;
        let place =
            move |row: usize, column: usize| LANES * (row.min(column) * stride + row.max(column));
        (self.values.get_mut(lane..).unwrap_or_default(), place)
    }

    /// The unknowns in the order of the rows of [`Matrices::factor_entry`]. Those that were eliminated come first.
    #[inline]
    pub fn order(&self) -> impl Iterator<Item = usize> + Clone {
        self.order.iter().map(|unknown| unknown - self.broken)
    }

    /// An entry of LD in the factorisation that eliminated the unknowns inside the cell. The diagonal has the pivots.
    #[inline]
    pub fn factor_entry(&self, row: usize, column: usize, lane: usize) -> f64 {
        self.factor
            .entry(self.skipped + row, self.skipped + column, lane)
    }

    /// Copies the matrix of one lane.
    pub fn write(&mut self, lane: usize, target: &mut Target) {
        let (size, (values, place)) = (target.places.len(), self.lane(lane));
        for column in 0..size {
            target.put(
                column,
                column,
                (column..size).map(|row| values[place(row, column)]),
            );
        }
    }
}
