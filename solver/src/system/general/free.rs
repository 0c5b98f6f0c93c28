//! The unknowns of each cell that are not held: first the inner ones, which no other cell has, and then those with equations.

use super::condense::Square;
use crate::linear::Lists;
use crate::system::System;
use bulktrace_kernels::NOWHERE;

/// A free unknown is a sum of the cell's own unknowns. This is one term.
#[derive(Clone, Copy)]
struct Term {
    /// The free unknown's place among those of the cell.
    row: u32,
    /// The place of the other in the cell's layout.
    local: u32,
    share: f64,
}

/// By this rank's cells.
#[derive(Default)]
pub(super) struct FreeUnknowns {
    terms: Lists<Term>,
    /// Rising.
    pub equations: Lists<u32>,
}

/// Scratch space for one cell.
#[derive(Default)]
struct CellTerms {
    /// The number of each kept unknown, and its place in the layout.
    by_number: Vec<(u32, u32)>,
    inner: Vec<Term>,
    /// In place of its row, each has its equation.
    shared: Vec<Term>,
}

impl FreeUnknowns {
    pub fn new(system: &System) -> Self {
        let (mut free, mut cell) = (FreeUnknowns::default(), CellTerms::default());
        for &position in &system.own {
            cell.find(system, position);
            let by_equation = cell.shared.chunk_by(|a, b| a.row == b.row);
            free.equations
                .push(by_equation.clone().map(|terms| terms[0].row));
            let rows = by_equation.zip(cell.inner.len() as u32..);
            let shared =
                rows.flat_map(|(terms, row)| terms.iter().map(move |&term| Term { row, ..term }));
            free.terms.push(cell.inner.iter().copied().chain(shared));
        }
        free
    }

    /// How many a cell has.
    pub fn count(&self, index: usize) -> usize {
        self.terms[index]
            .last()
            .map_or(0, |last| last.row as usize + 1)
    }

    /// A matrix over all unknowns of a cell, in its free ones.
    pub fn restricted(&self, index: usize, whole: &Square) -> Square {
        let (terms, size) = (&self.terms[index], self.count(index));
        let mut matrix = Square::zeros(size);
        for trial in terms {
            let source = &whole.entries[trial.local as usize * whole.size..][..whole.size];
            let column = &mut matrix.entries[trial.row as usize * size..][..size];
            for test in terms {
                column[test.row as usize] += trial.share * test.share * source[test.local as usize];
            }
        }
        matrix
    }
}

impl CellTerms {
    fn find(&mut self, system: &System, position: usize) {
        let CellTerms {
            by_number,
            inner,
            shared,
        } = self;
        let layout = &system.element(position).layout;
        let numbers = system.unknowns.of_cell[position].iter().copied();
        by_number.clear();
        by_number.extend(numbers.zip(layout.broken as u32..));
        by_number.retain(|&(number, _)| number != NOWHERE);
        by_number.sort_unstable();
        let whole = |row: u32, local: u32| Term {
            row,
            local,
            share: 1.0,
        };
        let broken = layout.projected as u32..layout.broken as u32;
        inner.clear();
        inner.extend(broken.zip(0..).map(|(local, row)| whole(row, local)));
        shared.clear();
        for (place, &(number, local)) in by_number.iter().enumerate() {
            let row = system.equations[number as usize];
            let held = system.constraints.0.range(..=number).next_back();
            let held = held.filter(|(first, held)| number < **first + held.value.len() as u32);
            match held {
                _ if system.unknowns.interior[position].contains(&number) => {
                    inner.push(whole(inner.len() as u32, local))
                }
                _ if row == NOWHERE => {}
                None => shared.push(whole(row, local)),
                // The first unknowns of a node that is partly held are measured along its free directions.
                Some((&first, held)) => {
                    let direction = (number - first) as usize;
                    let components = by_number[place - direction..]
                        .iter()
                        .zip(&held.free[direction]);
                    shared.extend(components.map(|(&(_, local), &share)| Term {
                        row,
                        local,
                        share,
                    }));
                }
            }
        }
        shared.sort_unstable_by_key(|term| (term.row, term.local));
    }
}
