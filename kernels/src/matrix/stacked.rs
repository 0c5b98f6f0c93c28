//! The matrix of a bulk cell that follows the levels, as a sum over the levels of its quadrature points.
//!
//! There a form that does not couple the levels has no derivative along the cell's last axis, and its broken fields
//! belong to one level each. So each level is condensed by itself, and the last axis enters only through the values of the
//! basis. That takes under half of the time.

use super::{NOWHERE, Target, stiff_patches};
use crate::support::{architecture, vectorised};
use crate::{Cell, Element};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Shape, gauss};
use bulktrace_linalg::Recycled;
use std::ops::Range;

/// Levels that differ by this share of the cell's differ only by rounding.
const SAME_LEVEL: f64 = 1e-14;
/// A smaller value of a basis function is what rounding has left of a zero.
const NOISE: f64 = 1e-14;

/// How a bulk element is made of elements for single levels. All unknowns are counted from the first that is not broken.
pub(crate) struct Stack {
    /// One for each quadrature point across.
    pub levels: Vec<Element>,
    /// Each unknown of a level in turn, as the places of its matrix.
    pub places: Vec<u32>,
    fields: Vec<StackedField>,
    /// For each unknown of the bulk element. Those on the faces that lie in level sets have none.
    sources: Vec<Option<Source>>,
}

/// A field that is not broken.
struct StackedField {
    /// Those that it has on a level.
    unknowns: Range<usize>,
    /// `[plane of nodes][level]`: its basis across.
    values: Vec<Vec<f64>>,
}

/// A bulk unknown is one of a level, on one plane of nodes.
#[derive(Clone, Copy)]
struct Source {
    field: usize,
    unknown: usize,
    plane: usize,
}

impl Element {
    /// Its levels, if the matrix of this cell is a sum over them.
    pub(super) fn stack_for(&self, cell: &Cell) -> Option<&Stack> {
        let (layout, last) = (&self.layout, self.form.dimension - 1);
        // One level of a beam's cell is too small to repay a pass of its own.
        let may_stack = layout.shape == Shape::Hex
            && layout.across == Across::Full
            && self.sweep.is_some()
            && layout.equal_orders
            && !self.form.couples_levels;
        let crosses_levels = |face: Option<usize>| face.is_none_or(|face| face < 2 * last);
        let stacks = may_stack
            && cell.across == last
            && follows_levels(cell, layout.order)
            && stiff_patches(self, cell).all(|(_, sampler)| crosses_levels(sampler.site.face));
        stacks.then(|| self.stack.get_or_init(|| Stack::new(self)))
    }
}

/// Whether each plane of a tensor cell's nodes lies in one level set.
fn follows_levels(cell: &Cell, order: usize) -> bool {
    let rise = cell.nodes[cell.nodes.len() - 1][3] - cell.nodes[0][3];
    let is_level = |plane: &[[f64; 4]]| {
        (plane.iter()).all(|node| (node[3] - plane[0][3]).abs() <= SAME_LEVEL * rise.abs())
    };
    cell.nodes
        .chunks(cell.nodes.len() / (order + 1))
        .all(is_level)
}

impl Stack {
    fn new(element: &Element) -> Self {
        let (bulk, last) = (&element.layout, element.form.dimension - 1);
        let (points, weights) = gauss(bulk.order + 1);
        let middle = Element::new(
            &element.kernel,
            false,
            Across::Level(0.5, 1.0),
            element.instructions,
        );
        let level = &middle.layout;
        let mut fields: Vec<StackedField> = Vec::new();
        let mut sources = vec![None; bulk.unknowns - bulk.broken];
        let kept = level
            .blocks
            .iter()
            .filter(|block| block.unknowns.start >= level.broken);
        let mut last_field = None;
        for own in kept {
            let whole = bulk
                .block(own.field, own.face)
                .expect("the bulk has all blocks of a level");
            let line = &whole.basis.lines().expect("the cell is a tensor product")[last];
            let unknowns = own.unknowns.start - level.broken..own.unknowns.end - level.broken;
            if last_field.replace(own.field) != Some(own.field) {
                let at_levels: Vec<Vec<f64>> =
                    points.iter().map(|&at| line.values(at, 0)).collect();
                let of_plane =
                    |plane: usize| at_levels.iter().map(|values| values[plane]).collect();
                fields.push(StackedField {
                    unknowns: unknowns.clone(),
                    values: (0..points.len()).map(of_plane).collect(),
                });
            }
            let (field, nodes) = (fields.len() - 1, own.basis.nodes().len());
            fields[field].unknowns.end = unknowns.end;
            // They run by component, plane and node.
            for (index, unknown) in whole.unknowns.clone().enumerate() {
                let (component, plane) =
                    (index / nodes / points.len(), index / nodes % points.len());
                sources[unknown - bulk.broken] = Some(Source {
                    field,
                    unknown: unknowns.start + component * nodes + index % nodes,
                    plane,
                });
            }
        }
        let on_level = |(&at, weight): (&f64, f64)| middle.on_level(at, weight);
        Stack {
            levels: points.iter().zip(weights).map(on_level).collect(),
            places: (0..(level.unknowns - level.broken) as u32).collect(),
            fields,
            sources,
        }
    }

    /// Writes the bulk matrix. `matrices` are `[level][column][row]`, with only their lower triangles set.
    pub(super) fn write(&self, matrices: &mut [f64], target: &mut Target) {
        let size = self.places.len();
        for matrix in matrices.chunks_mut(size * size) {
            for column in 0..size {
                (column + 1..size)
                    .for_each(|row| matrix[row * size + column] = matrix[column * size + row]);
            }
        }
        let wanted = || {
            let all = target.places.iter().zip(&self.sources);
            all.filter_map(|(&place, &source)| {
                (place != NOWHERE).then_some((place as usize, source))
            })
        };
        // `[plane][unknown of a level]`, and then a zero for the unknowns that have no source.
        let mut column = Recycled::<f64>::zeros(self.levels.len() * size + 1);
        let mut rows =
            Recycled::<usize>::unset(wanted().map(|(place, _)| place + 1).max().unwrap_or(0));
        rows.fill(column.len() - 1);
        for (place, source) in wanted() {
            source.inspect(|source| rows[place] = source.plane * size + source.unknown);
        }
        for (place, source) in wanted() {
            let Some(source) = source else { continue };
            self.find_column(matrices, source, &mut column);
            let entries = &mut target.matrix[place * target.stride..][place..rows.len()];
            for (entry, &row) in entries.iter_mut().zip(&rows[place..]) {
                *entry = column[row];
            }
        }
    }

    /// Sets `[plane][unknown of a level]` to the column of one bulk unknown.
    fn find_column(&self, matrices: &[f64], trial: Source, column: &mut [f64]) {
        let (size, of_trial) = (
            self.places.len(),
            &self.fields[trial.field].values[trial.plane],
        );
        vectorised(
            architecture(self.levels[0].instructions),
            #[inline(always)]
            || {
                column.fill(0.0);
                for (level, matrix) in matrices.chunks_exact(size * size).enumerate() {
                    if of_trial[level].abs() < NOISE {
                        continue;
                    }
                    for StackedField { unknowns, values } in &self.fields {
                        let entries = &matrix[trial.unknown * size..][unknowns.clone()];
                        for (plane, of_test) in values.iter().enumerate() {
                            if of_test[level].abs() < NOISE {
                                continue;
                            }
                            let factor = of_trial[level] * of_test[level];
                            for (sum, entry) in column[plane * size + unknowns.start..]
                                .iter_mut()
                                .zip(entries)
                            {
                                *sum += factor * entry;
                            }
                        }
                    }
                }
            },
        );
    }
}
