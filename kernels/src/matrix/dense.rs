//! SᵀDS by dense products, for any cell and any form. Blocks that the form leaves zero are skipped.

use super::{Patch, Target};
use crate::elimination::condense;
use crate::projection::product;
use crate::support::architecture;
use crate::{Element, Elimination};
use bulktrace_codegen::description::Term;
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
        Some(Piece {
            values: vec![0.0; points * unknowns.len()],
            unknowns,
        })
    }

    /// Adds `source`, which is `[point][unknown]` for a run, times an output of the patch's law.
    fn add(&mut self, patch: &Patch, output: usize, run: &Range<usize>, source: &[f64]) {
        let rows = self
            .values
            .chunks_exact_mut(self.unknowns.len())
            .zip(source.chunks_exact(run.len()));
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
        MatRef::from_column_major_slice(
            &self.values,
            self.unknowns.len(),
            self.values.len() / self.unknowns.len(),
        )
    }
}

/// `[projected slot][field]`: the slot at its nodes, for the unknowns of that field.
type Projected = Vec<Vec<Option<Piece>>>;

/// What one field adds to a strain by these terms, directly and through the projected slots.
fn strain_piece(
    patch: &Patch,
    terms: &[Term],
    strain: usize,
    field: usize,
    projected: &Projected,
) -> Option<Piece> {
    let (form, site) = (patch.sampler.element.form, patch.sampler.site);
    let (block, table) = site.fields[field]
        .as_ref()
        .filter(|_| !form.fields[field].is_projected)?;
    let slots = form.fields[field].slots();
    let run = |slot: usize| {
        // The matrix has no rows for the projected fields.
        let first = block.unknowns.start - patch.sampler.element.layout.projected
            + (slot - slots.start) * table.node_count();
        first..first + table.node_count()
    };
    let terms = terms.iter().filter(|term| term.strain == strain);
    let direct = terms.clone().filter(|term| slots.contains(&term.slot));
    let indirect =
        terms.filter_map(|term| Some((term, projected.get(term.slot)?[field].as_ref()?)));
    let runs = direct
        .clone()
        .map(|term| run(term.slot))
        .chain(indirect.clone().map(|(_, nodal)| nodal.unknowns.clone()));
    let mut piece = Piece::covering(runs, patch.law.points())?;
    direct.for_each(|term| {
        piece.add(
            patch,
            term.output,
            &run(term.slot),
            table.dense(term.derivative),
        )
    });
    for (term, nodal) in indirect {
        let (_, own_table) = site.fields[form.field_of(term.slot)].as_ref()?;
        let at_points = product(
            own_table.dense(term.derivative),
            &nodal.values,
            own_table.node_count(),
        );
        piece.add(patch, term.output, &nodal.unknowns, &at_points);
    }
    Some(piece)
}

fn project(cell: &Patch, fields: usize) -> Projected {
    let element = cell.sampler.element;
    let piece = |slot: usize, field: usize| {
        let Piece { unknowns, values } =
            strain_piece(cell, &element.projections.sources, slot, field, &Vec::new())?;
        Some(Piece {
            values: cell
                .sampler
                .projection(element.form.field_of(slot))
                .apply(values, unknowns.len()),
            unknowns,
        })
    };
    (0..element.form.projected_slots())
        .map(|slot| (0..fields).map(|field| piece(slot, field)).collect())
        .collect()
}

/// Adds to the lower triangle of the block of the first `fields` fields.
fn add_patch(patch: &Patch, fields: usize, projected: &Projected, mut matrix: MatMut<f64>) {
    let pieces = |strain: usize| {
        (0..fields)
            .map(|field| strain_piece(patch, patch.terms, strain, field, projected))
            .collect::<Vec<_>>()
    };
    // [strain][field]
    let strains: Vec<Vec<Option<Piece>>> = (0..patch.integral.strains.len()).map(pieces).collect();
    for (row, tests) in strains.iter().enumerate() {
        for trial in (0..fields).filter(|&trial| tests[trial..].iter().any(Option::is_some)) {
            let entries = patch
                .integral
                .stiffness
                .iter()
                .filter(|entry| entry.row == row);
            let sources = entries
                .filter_map(|entry| Some((entry.output, strains[entry.column][trial].as_ref()?)));
            let Some(mut stress) = Piece::covering(
                sources.clone().map(|source| source.1.unknowns.clone()),
                patch.law.points(),
            ) else {
                continue;
            };
            sources.for_each(|(output, source)| {
                stress.add(patch, output, &source.unknowns, &source.values)
            });
            for test in tests[trial..]
                .iter()
                .flatten()
                .filter(|test| test.unknowns.end > stress.unknowns.start)
            {
                let full = BlockStructure::Rectangular;
                let part = if test.unknowns == stress.unknowns {
                    BlockStructure::TriangularLower
                } else {
                    full
                };
                let block = matrix
                    .rb_mut()
                    .get_mut(test.unknowns.clone(), stress.unknowns.clone());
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
    let projected = project(&patches[0], fields);
    for patch in patches {
        add_patch(
            patch,
            fields,
            &projected,
            MatMut::from_column_major_slice_mut(matrix, size, size),
        );
    }
}

pub(super) fn write(
    element: &Element,
    patches: &[Patch],
    matrix: &mut Vec<f64>,
    target: &mut Target,
) -> Option<()> {
    let layout = &element.layout;
    let (size, broken) = (
        layout.unknowns - layout.projected,
        layout.broken - layout.projected,
    );
    assemble(patches, element.form.fields.len(), size, matrix);
    condense(matrix, size, size, broken)?;
    for (index, column) in matrix.chunks(size).enumerate().skip(broken) {
        target.put(
            index - broken,
            index - broken,
            column[index..].iter().copied(),
        );
    }
    Some(())
}

/// The factorised block of the broken fields.
pub(crate) fn broken_block(element: &Element, patches: &[Patch]) -> Option<Elimination> {
    let (size, mut matrix) = (element.layout.broken - element.layout.projected, Vec::new());
    if size == 0 {
        return Some(Elimination::default());
    }
    assemble(
        patches,
        element.form.field_of(element.form.broken_slots()),
        size,
        &mut matrix,
    );
    Elimination::new(&mut matrix, size, size, size)
}
