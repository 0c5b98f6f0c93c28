//! SᵀDS by dense products, for any cell and any form. Blocks that the form leaves zero are skipped.

use super::{Patch, Target};
use crate::elimination::condense;
use crate::projection::product;
use crate::support::architecture;
use crate::{Element, Elimination};
use bulktrace_codegen::description::Term;
use bulktrace_linalg::Recycled;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

/// A strain or a stress for a run of unknowns of one field: `[point][unknown]`.
struct Piece {
    unknowns: Range<usize>,
    values: Recycled<f64>,
}

impl Piece {
    /// Zeros for the shortest run that covers all the given ones.
    fn covering(runs: impl Iterator<Item = Range<usize>>, points: usize) -> Option<Self> {
        let unknowns = runs.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
        Some(Piece {
            values: Recycled::zeros(points * unknowns.len()),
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

/// `[quantity][field]`: a quantity for the unknowns of each field that changes it.
#[derive(Default)]
struct Pieces {
    fields: usize,
    all: Vec<Option<Piece>>,
}

impl Pieces {
    fn set(
        &mut self,
        quantities: usize,
        fields: usize,
        piece: impl Fn(usize, usize) -> Option<Piece>,
    ) {
        self.fields = fields;
        self.all.clear();
        let all = (0..quantities * fields).map(|index| piece(index / fields, index % fields));
        self.all.extend(all);
    }

    fn get(&self, quantity: usize, field: usize) -> Option<&Piece> {
        self.all.get(quantity * self.fields + field)?.as_ref()
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    matrix: Vec<f64>,
    /// The projected slots at their nodes.
    projected: Pieces,
    /// Those of the integral in hand.
    strains: Pieces,
}

/// What one field adds to a strain by these terms, directly and through the projected slots.
fn strain_piece(
    patch: &Patch,
    terms: &[Term],
    strain: usize,
    field: usize,
    projected: &Pieces,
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
    let indirect = terms.filter_map(|term| Some((term, projected.get(term.slot, field)?)));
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

fn project(cell: &Patch, fields: usize, projected: &mut Pieces) {
    let element = cell.sampler.element;
    let piece = |slot: usize, field: usize| {
        let Piece { unknowns, values } = strain_piece(
            cell,
            &element.projections.sources,
            slot,
            field,
            &Pieces::default(),
        )?;
        Some(Piece {
            values: cell
                .sampler
                .projection(element.form.field_of(slot))
                .apply(values, unknowns.len()),
            unknowns,
        })
    };
    projected.set(element.form.projected_slots(), fields, piece);
}

/// Adds to the lower triangle of the block of those fields that the `strains` are for.
fn add_patch(patch: &Patch, strains: &Pieces, mut matrix: MatMut<f64>) {
    let fields = strains.fields;
    for (row, tests) in strains.all.chunks(fields).enumerate() {
        for trial in (0..fields).filter(|&trial| tests[trial..].iter().any(Option::is_some)) {
            let entries = patch
                .integral
                .stiffness
                .iter()
                .filter(|entry| entry.row == row);
            let sources =
                entries.filter_map(|entry| Some((entry.output, strains.get(entry.column, trial)?)));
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

/// Sets the matrix to the block of the first `fields` fields, which has this size.
fn assemble(patches: &[Patch], fields: usize, size: usize, scratch: &mut Scratch) {
    let Scratch {
        matrix,
        projected,
        strains,
    } = scratch;
    matrix.clear();
    matrix.resize(size * size, 0.0);
    project(&patches[0], fields, projected);
    for patch in patches {
        strains.set(patch.integral.strains.len(), fields, |strain, field| {
            strain_piece(patch, patch.terms, strain, field, projected)
        });
        add_patch(
            patch,
            strains,
            MatMut::from_column_major_slice_mut(matrix, size, size),
        );
    }
    // Their memory serves the next cell.
    projected.all.clear();
    strains.all.clear();
}

pub(super) fn write(
    element: &Element,
    patches: &[Patch],
    scratch: &mut Scratch,
    target: &mut Target,
) -> Option<()> {
    let layout = &element.layout;
    let (size, broken) = (
        layout.unknowns - layout.projected,
        layout.broken - layout.projected,
    );
    assemble(patches, element.form.fields.len(), size, scratch);
    let matrix = &mut scratch.matrix;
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
    let size = element.layout.broken - element.layout.projected;
    if size == 0 {
        return Some(Elimination::default());
    }
    let mut scratch = Scratch::default();
    assemble(
        patches,
        element.form.field_of(element.form.broken_slots()),
        size,
        &mut scratch,
    );
    Elimination::new(&mut scratch.matrix, size, size, size)
}
