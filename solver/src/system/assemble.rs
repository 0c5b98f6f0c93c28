//! Runs the kernels, condenses the unknowns inside each cell, and scatters the rest.
//!
//! Small cells stay in their lanes until they are scattered. A large one is written in the order of the equations, so that
//! it scatters in long runs.

use super::System;
use super::condensed::{Condensed, CondensedMut};
use super::sweep::{Cells, Scratch, SingleSpace};
use super::terms::{Sum, Terms};
use crate::linear::{Accumulator, Lists, ListsMut, Matrix, Pages, Real, ScatterSpace};
use crate::{Error, Progress, Result};
use bulktrace_kernels::{Batch, Cell, Condensing, Matrices, NOWHERE, Target, condense};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// What an assembly is asked for besides the stiffness.
pub(super) struct Extras<'a> {
    /// The share by which the diagonal is raised.
    pub boost: f64,
    /// They add to the stiffness, and leave the broken fields alone. The sum need not be definite.
    pub terms: Option<&'a Terms<'a>>,
    /// Gets the loads of the first load case, which are cheap while the cells are at hand.
    pub loads: Option<&'a mut Lists<f64>>,
}

/// What all threads of an assembly share.
struct Assembly<'a, T> {
    system: &'a System<'a>,
    matrix: Accumulator<'a, T>,
    boost: f64,
    terms: Option<&'a Terms<'a>>,
}

/// The rows of a large cell's matrix come in this order. The last are the held directions of nodes that are partly free,
/// which are needed only for turning those nodes.
const INSIDE: u32 = 0;
const WITH_EQUATION: u32 = 1;
const HELD: u32 = 2;

impl System<'_> {
    pub(super) fn assemble<T: Real>(
        &self,
        mut values: Pages<T>,
        extras: Extras,
        progress: &dyn Progress,
    ) -> Result<(Matrix<T>, Condensed)> {
        let threads = rayon::current_num_threads()
            .min(self.stretches.len())
            .max(1);
        let assembly = Assembly {
            system: self,
            matrix: Accumulator::new(&self.pattern, &mut values, threads),
            boost: extras.boost,
            terms: extras.terms,
        };
        let mut condensed = Condensed::new(self, extras.terms.is_some())?;
        let mut loads = extras.loads.map(|loads| loads.split(&self.stretches));
        let outputs = (condensed.split(&self.stretches))
            .map(|kept| (kept, loads.as_mut().and_then(Iterator::next)));
        self.sweep(
            &self.domain.values(0),
            outputs,
            |cells, (kept, loads), scratch| {
                assembly.add(cells, kept, loads.as_mut(), scratch)?;
                progress.advance(cells.cells.len());
                Ok(())
            },
        )?;
        drop(assembly);
        let pattern = self.pattern.clone();
        Ok((Matrix { pattern, values }, condensed))
    }

    /// Whether an unknown that cells share needs a row in their matrices.
    #[inline]
    pub(super) fn is_in_matrix(&self, number: u32) -> bool {
        let equation = self.equations.get(number as usize);
        equation.is_some_and(|&equation| equation != NOWHERE || self.is_turned[number as usize])
    }

    /// The equations of a cell, group by group and rising.
    pub(super) fn touched(&self, position: usize, touched: &mut Vec<Range<usize>>) {
        let groups = self.unknowns.shared_groups[position].iter();
        let groups = groups.map(|&group| &self.pattern.groups[group as usize]);
        touched.clear();
        touched.extend(groups.filter(|equations| !equations.is_empty()).cloned());
        touched.sort_unstable_by_key(|equations| equations.start);
    }

    /// Measures the rows and columns of the nodes that are partly held along their free directions. `numbers` are those
    /// of the rows, and `place` finds an entry.
    fn turn_nodes(
        &self,
        numbers: &[u32],
        matrix: &mut [f64],
        place: impl Fn(usize, usize) -> usize,
    ) {
        for &first in numbers {
            let is_turned = self.is_turned.get(first as usize) == Some(&true);
            if let Some(held) = is_turned.then(|| self.constraints.0.get(&first)).flatten() {
                let row_of = |number| numbers.iter().position(|&other| other == number);
                let components: Vec<usize> = (first..)
                    .take(held.value.len())
                    .filter_map(row_of)
                    .collect();
                turn(matrix, &place, numbers.len(), &components, &held.free);
            }
        }
    }

    fn not_positive(&self, cell: &Cell) -> Error {
        let (place, form) = (self.domain.place(&cell.origin), self.domain.form.name);
        Error::ill_posed(format!(
            "the stiffness of the cell at {place} is not positive: it is a mechanism, or the form `{form}` has a wrong sign"
        ))
    }
}

impl<T: Real> Assembly<'_, T> {
    fn add(
        &self,
        cells: &Cells,
        kept: &mut CondensedMut,
        loads: Option<&mut ListsMut<f64>>,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Scratch {
            batch,
            single,
            scatter,
            rows,
            ..
        } = scratch;
        let terms = self.terms.filter(|terms| !terms.is_empty());
        let sum = terms.map(|terms| Sum::new(cells, terms, batch));
        let mut batch = Batch::new(cells.element, cells.cells, batch);
        match &mut batch {
            Some(batch) if self.terms.is_none() => self.add_lanes(
                cells,
                batch.matrices(Condensing::Inside)?,
                kept,
                rows,
                scatter,
            )?,
            _ => {
                let matrices = batch
                    .as_mut()
                    .map(|batch| batch.matrices(Condensing::Broken));
                let mut matrices = matrices.transpose()?;
                for lane in 0..cells.cells.len() {
                    self.sort_rows(cells.positions[lane], rows, single);
                    self.write_cell(cells, lane, matrices.as_mut(), sum.as_ref(), kept, single)?;
                    self.add_cell(cells, lane, kept, single, scatter)?;
                }
            }
        }
        loads.map_or(Ok(()), |loads| {
            self.system.write_loads(cells, batch.as_mut(), loads)
        })
    }

    /// Keeps the factors of a batch, and scatters its matrices.
    fn add_lanes(
        &self,
        cells: &Cells,
        mut matrices: Matrices,
        kept: &mut CondensedMut,
        rows: &mut Vec<(u32, u32)>,
        scatter: &mut ScatterSpace,
    ) -> Result<()> {
        let system = self.system;
        let mut adder = self.matrix.adder(scatter);
        for (lane, &position) in cells.positions.iter().enumerate() {
            let (numbers, inside) = (
                &system.unknowns.of_cell[position],
                system.unknowns.interior[position].len(),
            );
            if inside > 0 {
                let room = kept.factor(cells.first + lane);
                self.keep_factor(&matrices, lane, (numbers, inside), room, rows)
                    .ok_or_else(|| system.not_positive(&cells.cells[lane]))?;
            }
            rows.clear();
            let mut is_turned = false;
            for (&number, unknown) in numbers.iter().zip(0..) {
                match system.equations.get(number as usize) {
                    None => {}
                    Some(&NOWHERE) => is_turned |= system.is_turned[number as usize],
                    Some(&equation) => rows.push((equation, unknown)),
                }
            }
            let (values, place) = matrices.lane(lane);
            if is_turned {
                system.turn_nodes(numbers, values, &place);
            }
            if self.boost != 0.0 {
                for &(_, unknown) in &*rows {
                    values[place(unknown as usize, unknown as usize)] *= 1.0 + self.boost;
                }
            }
            adder.add_entries(rows, |row, column| values[place(row, column)]);
        }
        Ok(())
    }

    /// Copies the factor of one lane, whose cell has these numbers and so many unknowns inside. `None` unless it is
    /// positive.
    fn keep_factor(
        &self,
        matrices: &Matrices,
        lane: usize,
        (numbers, inside): (&[u32], usize),
        (unknowns, mut columns): (&mut [u32], &mut [f64]),
        rows: &mut Vec<(u32, u32)>,
    ) -> Option<()> {
        let all = matrices.order().map(|unknown| numbers[unknown]).zip(0..);
        rows.clear();
        rows.extend(
            all.filter(|&(number, row)| {
                (row as usize) < inside || self.system.is_in_matrix(number)
            }),
        );
        unknowns
            .iter_mut()
            .zip(&*rows)
            .for_each(|(unknown, &(number, _))| *unknown = number);
        for column in 0..inside {
            let scale = matrices.factor_entry(column, column, lane).sqrt().recip();
            if !scale.is_normal() {
                return None;
            }
            let entries = columns.split_off_mut(..rows.len() - column)?;
            for (entry, &(_, row)) in entries.iter_mut().zip(&rows[column..]) {
                *entry = scale * matrices.factor_entry(row as usize, column, lane);
            }
        }
        Some(())
    }

    /// Sets the places and the numbers of the rows of a cell that goes by itself.
    fn sort_rows(&self, position: usize, rows: &mut Vec<(u32, u32)>, space: &mut SingleSpace) {
        let System {
            unknowns,
            equations,
            ..
        } = self.system;
        let (numbers, interior) = (&unknowns.of_cell[position], &unknowns.interior[position]);
        let key = |number: u32| match *equations.get(number as usize)? {
            _ if interior.contains(&number) => Some((INSIDE, number)),
            NOWHERE => self.system.is_turned[number as usize].then_some((HELD, number)),
            equation => Some((WITH_EQUATION, equation)),
        };
        space.places.clear();
        space.places.resize(numbers.len(), NOWHERE);
        space.numbers.clear();
        for kind in [INSIDE, WITH_EQUATION, HELD] {
            rows.clear();
            for (&number, unknown) in numbers.iter().zip(0..) {
                rows.extend(
                    key(number)
                        .filter(|key| key.0 == kind)
                        .map(|key| (key.1, unknown)),
                );
            }
            rows.sort_unstable_by_key(|&(key, _)| key);
            for &(_, unknown) in &*rows {
                space.places[unknown as usize] = space.numbers.len() as u32;
                space.numbers.push(numbers[unknown as usize]);
            }
        }
    }

    /// Writes the matrix of a cell that goes by itself, with the sum of the terms. Its stiffness may be known from a batch.
    fn write_cell(
        &self,
        cells: &Cells,
        lane: usize,
        matrices: Option<&mut Matrices>,
        sum: Option<&Sum>,
        kept: &mut CondensedMut,
        space: &mut SingleSpace,
    ) -> Result<()> {
        let (cell, total) = (&cells.cells[lane], space.numbers.len());
        let (matrix, stride) = (&mut space.matrix, stride_for(total));
        matrix.resize(matrix.len().max(stride * total), 0.0);
        (0..total).for_each(|column| matrix[column * stride..][column..total].fill(0.0));
        let target = &mut Target {
            places: &space.places,
            matrix,
            stride,
        };
        if let Some(matrices) = matrices {
            matrices.write(lane, target);
        } else if let Some(laws) = space.workspace.write(cells.element, cell, target)? {
            kept.offer(cells.first + lane, laws);
        }
        if let Some(sum) = sum {
            let add = |added: &mut [f64]| sum.add_to(lane, added);
            add_to(target, cells.element.layout.broken, &mut space.added, add);
        }
        Ok(())
    }

    /// Condenses and scatters the matrix that was just written.
    fn add_cell(
        &self,
        cells: &Cells,
        lane: usize,
        kept: &mut CondensedMut,
        space: &mut SingleSpace,
        scatter: &mut ScatterSpace,
    ) -> Result<()> {
        let (system, position) = (self.system, cells.positions[lane]);
        let SingleSpace {
            matrix,
            numbers,
            touched,
            ..
        } = space;
        let (total, inside) = (numbers.len(), system.unknowns.interior[position].len());
        let stride = stride_for(total);
        let is_regular = condense(matrix, stride, total, inside).is_some();
        let is_positive = (0..inside).all(|index| matrix[index * (stride + 1)] > 0.0);
        if !is_regular || !(is_positive || self.terms.is_some()) {
            return Err(system.not_positive(&cells.cells[lane]));
        }
        let (unknowns, mut columns) = kept.factor(cells.first + lane);
        unknowns.copy_from_slice(&numbers[..unknowns.len()]);
        for column in 0..inside {
            let entries = columns.split_off_mut(..total - column).unwrap_or_default();
            entries.copy_from_slice(&matrix[column * stride..][column..total]);
        }
        let complement = matrix.get_mut(inside * (stride + 1)..).unwrap_or_default();
        system.turn_nodes(&numbers[inside..], complement, |row, column| {
            row.min(column) * stride + row.max(column)
        });
        (0..total - inside).for_each(|index| complement[index * (stride + 1)] *= 1.0 + self.boost);
        system.touched(position, touched);
        self.matrix
            .adder(scatter)
            .add_runs(touched, complement, stride);
        Ok(())
    }
}

/// An odd number of cache lines between columns keeps a row out of a single cache set.
fn stride_for(rows: usize) -> usize {
    (rows.div_ceil(8) | 1) * 8
}

/// Adds to a cell's matrix what `fill` writes into one that also has room for the `broken` unknowns.
fn add_to(
    target: &mut Target,
    broken: usize,
    scratch: &mut Vec<f64>,
    fill: impl FnOnce(&mut [f64]),
) {
    let size = broken + target.places.len();
    if scratch.len() != size * size {
        *scratch = vec![0.0; size * size];
    }
    fill(scratch);
    for (entries, &column) in scratch
        .chunks_exact_mut(size)
        .skip(broken)
        .zip(target.places)
    {
        for (entry, &row) in entries[broken..].iter_mut().zip(target.places) {
            let value = std::mem::take(entry);
            if value != 0.0 && row >= column && row != NOWHERE {
                target.matrix[column as usize * target.stride + row as usize] += value;
            }
        }
    }
}

/// Measures the rows and columns of one node along its free directions.
fn turn(
    matrix: &mut [f64],
    at: impl Fn(usize, usize) -> usize,
    size: usize,
    components: &[usize],
    free: &[DVector<f64>],
) {
    let mut old = Vec::new();
    for other in (0..size).filter(|other| !components.contains(other)) {
        old.clear();
        old.extend(components.iter().map(|&own| matrix[at(own, other)]));
        for (&own, direction) in components.iter().zip(free) {
            matrix[at(own, other)] = direction.iter().zip(&old).map(|(a, b)| a * b).sum();
        }
    }
    let block = DMatrix::from_fn(components.len(), components.len(), |row, column| {
        matrix[at(components[row], components[column])]
    });
    for (&row, left) in components.iter().zip(free) {
        components
            .iter()
            .zip(free)
            .for_each(|(&column, right)| matrix[at(row, column)] = left.dot(&(&block * right)));
    }
}
