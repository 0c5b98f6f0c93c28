//! The loads on the cells, and the forces that they exert for given values of the unknowns.

use super::condensed::Condensed;
use super::sweep::Cells;
use super::{State, System};
use crate::linear::{Lists, ListsMut};
use crate::problem::Values;
use crate::{Ranks, Result};
use bulktrace_kernels::{Batch, BatchLaws, read_lane};

/// What the cells are asked to respond to.
#[derive(Clone, Copy)]
struct Question<'a> {
    values: &'a [f64],
    loads: Option<&'a Lists<f64>>,
    condensed: Option<&'a Condensed>,
}

/// For the cells of one stretch: their unknowns, and the forces on those.
type Answers<'a> = (ListsMut<'a, f64>, ListsMut<'a, f64>);

impl System<'_> {
    /// A zero for each unknown of each of this rank's cells.
    pub(super) fn zeros_in_cells(&self) -> Lists<f64> {
        let elements = self.own.iter().map(|&position| self.element(position));
        Lists::zeros(elements.map(|element| element.layout.unknowns))
    }

    /// The loads on each of this rank's cells.
    pub(super) fn loads(&self, coefficients: &Values, ranks: &dyn Ranks) -> Result<Lists<f64>> {
        let mut loads = self.zeros_in_cells();
        ranks.agree(self.sweep(
            coefficients,
            loads.split(&self.stretches),
            |cells, loads, scratch| {
                let mut batch = Batch::new(cells.element, cells.cells, &mut scratch.batch);
                self.write_loads(cells, batch.as_mut(), loads)
            },
        ))?;
        Ok(loads)
    }

    /// Integrates the loads of some cells, in their lanes if they have any.
    pub(super) fn write_loads(
        &self,
        cells: &Cells,
        batch: Option<&mut Batch>,
        loads: &mut ListsMut<f64>,
    ) -> Result<()> {
        let exact = self.domain.problem.manufactured.as_ref();
        let balanced = exact.map(|exact| &exact.fluxes);
        let packs = batch.map(|batch| batch.loads(balanced)).transpose()?;
        for (lane, cell) in cells.cells.iter().enumerate() {
            let own = loads.list(cells.first + lane);
            match packs {
                Some(packs) => read_lane(packs, lane, own),
                None => own.copy_from_slice(&cells.element.loads(cell, balanced)?),
            }
        }
        Ok(())
    }

    /// The forces and the cells that go with some values, under these loads or none.
    pub(super) fn state_of(
        &self,
        values: Vec<f64>,
        loads: Option<&Lists<f64>>,
        condensed: Option<&Condensed>,
        ranks: &dyn Ranks,
    ) -> Result<State> {
        let mut cells = self.zeros_in_cells();
        let (mut forces, mut outcome) = (None, Ok(()));
        if values.iter().any(|&value| value != 0.0)
            || loads.is_some_and(|loads| self.strains_broken_fields(loads))
        {
            let question = Question {
                values: &values,
                loads,
                condensed,
            };
            condensed.inspect(|condensed| condensed.count_response());
            let forces = forces.insert(self.zeros_in_cells());
            let answers = cells
                .split(&self.stretches)
                .zip(forces.split(&self.stretches));
            // All load cases have the same stiffness.
            outcome = self.sweep(
                &self.domain.values(0),
                answers,
                |cells, answers, scratch| match Batch::new(
                    cells.element,
                    cells.cells,
                    &mut scratch.batch,
                )
                .filter(Batch::can_respond)
                {
                    Some(batch) => self.respond_in_lanes(cells, batch, question, answers),
                    None => self.respond_in_turn(cells, question, answers),
                },
            );
        }
        ranks.agree(outcome)?;
        let in_cells = forces.as_ref().or(loads).into_iter().flat_map(Lists::iter);
        let total = self.summed(in_cells, ranks);
        Ok(State {
            values,
            forces: total,
            cells,
        })
    }

    /// Sums forces on all unknowns of this rank's cells, and those of all ranks. Those on broken fields are left out.
    pub(super) fn summed<'a>(
        &self,
        in_cells: impl Iterator<Item = &'a [f64]>,
        ranks: &dyn Ranks,
    ) -> Vec<f64> {
        let mut total = vec![0.0; self.unknowns.count];
        for (own, &position) in in_cells.zip(&self.own) {
            let numbers = &self.unknowns.of_cell[position];
            for (&number, force) in numbers.iter().zip(&own[own.len() - numbers.len()..]) {
                if let Some(sum) = total.get_mut(number as usize) {
                    *sum += force;
                }
            }
        }
        ranks.sum(&mut total);
        total
    }

    /// Whether any load acts on a broken field, as a temperature does.
    fn strains_broken_fields(&self, loads: &Lists<f64>) -> bool {
        let acts = |(own, &position): (&[f64], &usize)| {
            let broken = own.len() - self.unknowns.of_cell[position].len();
            own[..broken].iter().any(|&load| load != 0.0)
        };
        self.domain.form.broken_slots() > 0 && loads.iter().zip(&self.own).any(acts)
    }

    /// The values of the kept unknowns of a cell.
    pub(super) fn gathered<'a>(
        &'a self,
        position: usize,
        values: &'a [f64],
    ) -> impl Iterator<Item = f64> {
        let numbers = self.unknowns.of_cell[position].iter();
        numbers.map(|&number| *values.get(number as usize).unwrap_or(&0.0))
    }

    fn respond_in_lanes(
        &self,
        cells: &Cells,
        mut batch: Batch,
        question: Question,
        answers: &mut Answers,
    ) -> Result<()> {
        let [unknowns, loads] = batch.state();
        for (lane, &position) in cells.positions.iter().enumerate() {
            let kept = unknowns[cells.element.layout.broken..].iter_mut();
            kept.zip(self.gathered(position, question.values))
                .for_each(|(pack, value)| pack.0[lane] = value);
            let own = question
                .loads
                .map_or(&[][..], |loads| &loads[cells.first + lane]);
            loads
                .iter_mut()
                .zip(own)
                .for_each(|(pack, &load)| pack.0[lane] = load);
        }
        let mut answer = |batch: &mut Batch, laws: &BatchLaws| {
            let [unknowns, forces] = batch.respond(laws);
            cells.write(unknowns, &mut answers.0);
            cells.write(forces, &mut answers.1);
        };
        if let Some(laws) = question
            .condensed
            .and_then(|kept| kept.laws_of_batch(cells.first))
        {
            answer(&mut batch, laws);
            return Ok(());
        }
        let laws = batch.laws()?;
        answer(&mut batch, &laws);
        if let Some(kept) = question.condensed {
            kept.offer_for_batch(cells.first..cells.first + cells.cells.len(), laws);
        }
        Ok(())
    }

    fn respond_in_turn(
        &self,
        cells: &Cells,
        question: Question,
        answers: &mut Answers,
    ) -> Result<()> {
        for ((cell, &position), index) in cells.cells.iter().zip(cells.positions).zip(cells.first..)
        {
            let (unknowns, forces) = (answers.0.list(index), answers.1.list(index));
            let kept = unknowns[cells.element.layout.broken..].iter_mut();
            kept.zip(self.gathered(position, question.values))
                .for_each(|(own, value)| *own = value);
            let laws = question
                .condensed
                .and_then(|kept| kept.laws.get(index)?.as_ref());
            let loads = question.loads.map_or(&*forces, |loads| &loads[index]);
            let found = cells.element.respond(cell, laws, loads, unknowns)?;
            forces.copy_from_slice(&found);
        }
        Ok(())
    }
}
