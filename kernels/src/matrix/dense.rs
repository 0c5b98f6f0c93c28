//! SᵀDS by dense products, for any cell and any form. Blocks that the form leaves zero are skipped.

use super::{Patch, Target};
use crate::elimination::condense;
use crate::support::architecture;
use crate::{Element, Elimination};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

/// A strain or a stress for a run of unknowns of one field: `[point][unknown]`.
struct Piece {
    unknowns: Range<usize>,
    values: Vec<f64>,
}

impl Piece {
    /// Zeros for the shortest run that covers all the given ones.
    fn covering(runs: impl Iterator<Item = Range<usize>>, points: usize) -> Option<Self> {
        let unknowns = runs.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
        Some(Piece { values: vec![0.0; points * unknowns.len()], unknowns })
    }

    /// Adds `source`, which is `[point][unknown]` for a run, times an output of the patch's law.
    fn add(&mut self, patch: &Patch, output: usize, run: &Range<usize>, source: &[f64]) {
        let rows = self.values.chunks_exact_mut(self.unknowns.len()).zip(source.chunks_exact(run.len()));
        let offset = run.start - self.unknowns.start;
        architecture(patch.sampler.element.instructions).dispatch(
            #[inline(always)]
            || {
                for (point, (row, source)) in rows.enumerate() {
                    let factor = patch.law.get(output, point);
                    for (entry, value) in row[offset..].iter_mut().zip(source) {
                        *entry += factor * value;
                    }
                }
            },
        );
    }

    fn transposed(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.unknowns.len(), self.values.len() / self.unknowns.len())
    }
}

fn strain_piece(patch: &Patch, strain: usize, field: usize) -> Option<Piece> {
    let ((block, table), slots) =
        (patch.sampler.site.fields[field].as_ref()?, patch.sampler.element.form.fields[field].slots());
    let run = |slot: usize| {
        let first = block.unknowns.start + (slot - slots.start) * table.node_count();
        first..first + table.node_count()
    };
    let terms = patch.terms.iter().filter(|term| term.strain == strain && slots.contains(&term.slot));
    let mut piece = Piece::covering(terms.clone().map(|term| run(term.slot)), patch.law.points())?;
    terms.for_each(|term| piece.add(patch, term.output, &run(term.slot), table.dense(term.derivative)));
    Some(piece)
}

/// Adds to the lower triangle of the block of the first `fields` fields.
fn add_patch(patch: &Patch, fields: usize, mut matrix: MatMut<f64>) {
    let pieces = |strain: usize| (0..fields).map(|field| strain_piece(patch, strain, field)).collect::<Vec<_>>();
    // [strain][field]
    let strains: Vec<Vec<Option<Piece>>> = (0..patch.integral.strains.len()).map(pieces).collect();
    for (row, tests) in strains.iter().enumerate() {
        for trial in (0..fields).filter(|&trial| tests[trial..].iter().any(Option::is_some)) {
            let entries = patch.integral.stiffness.iter().filter(|entry| entry.row == row);
            let sources = entries.filter_map(|entry| Some((entry.output, strains[entry.column][trial].as_ref()?)));
            let Some(mut stress) =
                Piece::covering(sources.clone().map(|source| source.1.unknowns.clone()), patch.law.points())
            else {
                continue;
            };
            sources.for_each(|(output, source)| stress.add(patch, output, &source.unknowns, &source.values));
            for test in tests[trial..].iter().flatten().filter(|test| test.unknowns.end > stress.unknowns.start) {
                let full = BlockStructure::Rectangular;
                let part = if test.unknowns == stress.unknowns { BlockStructure::TriangularLower } else { full };
                let block = matrix.rb_mut().get_mut(test.unknowns.clone(), stress.unknowns.clone());
                matmul(
                    block,
                    part,
                    Accum::Add,
                    test.transposed(),
                    full,
                    stress.transposed().transpose(),
                    full,
                    1.0,
                    Par::Seq,
                );
            }
        }
    }
}

fn assemble(patches: &[Patch], fields: usize, size: usize, matrix: &mut Vec<f64>) {
    matrix.clear();
    matrix.resize(size * size, 0.0);
    patches.iter().for_each(|patch| add_patch(patch, fields, MatMut::from_column_major_slice_mut(matrix, size, size)));
}

pub(super) fn write(element: &Element, patches: &[Patch], matrix: &mut Vec<f64>, target: &mut Target) -> Option<()> {
    let (size, broken) = (element.layout.unknowns, element.layout.broken);
    assemble(patches, element.form.fields.len(), size, matrix);
    condense(matrix, size, size, broken)?;
    for (index, column) in matrix.chunks(size).enumerate().skip(broken) {
        target.put(index - broken, index - broken, column[index..].iter().copied());
    }
    Some(())
}

/// The factorised block of the broken fields.
pub(crate) fn broken_block(element: &Element, patches: &[Patch]) -> Option<Elimination> {
    let (size, mut matrix) = (element.layout.broken, Vec::new());
    assemble(patches, element.form.field_of(element.form.broken_slots()), size, &mut matrix);
    Elimination::new(&mut matrix, size, size, size)
}
