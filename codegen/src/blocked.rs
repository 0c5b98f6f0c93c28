//! Plans a kernel that is too long to unroll whole, as loops of constant length around unrolled blocks.
//!
//! The plan holds all that depends on the shape and the order: the tables of the bases, and where each block goes.

use crate::description::{Description, Region};
use crate::{Contraction, Operand, SlotPair};
use bulktrace_elements::layout::Layout;
use bulktrace_elements::{Point, VALUE};

/// So many sums of a column stay in registers.
const TALLEST_TILE: usize = 10;

/// Some derivatives of a basis at the points of the cell, or of each face.
#[derive(PartialEq)]
pub(crate) struct Table {
    pub field: usize,
    /// `[face][node][point][derivative]`. The cell counts as one face.
    pub values: Vec<Vec<Vec<Vec<f64>>>>,
}

/// The rows or the columns of a block.
pub(crate) struct Side {
    pub slot: usize,
    /// Its place among the tables.
    pub table: usize,
    pub nodes: usize,
    pub derivatives: usize,
    /// The first unknown, and how much later that is on each further face.
    pub first: usize,
    pub step: usize,
}

/// The part of the matrix between two slots.
pub(crate) struct Block {
    pub test: Side,
    pub trial: Side,
    /// As [`SlotPair::entries`].
    pub places: Vec<Option<u32>>,
    /// Whether each trial function is 1 at one point and 0 at the others, so that a column needs no sum.
    pub is_collocated: bool,
    /// The rows that are summed at once. It divides their number.
    pub tile: usize,
}

/// The integral over the cell, or that over any of its faces.
pub(crate) struct BlockedIntegral {
    pub region: Region,
    pub faces: usize,
    pub points: usize,
    pub contraction: Contraction,
    pub tables: Vec<Table>,
    pub blocks: Vec<Block>,
}

impl BlockedIntegral {
    /// The integrals of the cell and of its facets, as far as they add to the matrix.
    pub fn all(form: &Description, layout: &Layout) -> Vec<Self> {
        let integrals = [Region::Cell, Region::Facet].map(|region| Self::new(form, layout, region));
        integrals
            .into_iter()
            .filter(|own| !own.blocks.is_empty())
            .collect()
    }

    fn new(form: &Description, layout: &Layout, region: Region) -> Self {
        let sites: Vec<Option<usize>> = match region {
            Region::Cell => vec![None],
            _ => (0..layout.shape.faces().len()).map(Some).collect(),
        };
        let integral = &form.integrals[region as usize];
        let mut plan = BlockedIntegral {
            region,
            faces: sites.len(),
            points: layout.rule(sites[0], 0).weights.len(),
            contraction: Contraction::new(integral.terms, integral.stiffness),
            tables: Vec::new(),
            blocks: Vec::new(),
        };
        for SlotPair {
            test,
            trial,
            entries,
        } in plan.contraction.pairs.clone()
        {
            let takes_values = trial.derivatives == [VALUE];
            let sides = [test, trial].map(|operand| plan.side(form, layout, &sites, &operand));
            let [Some(test), Some(trial)] = sides else {
                continue;
            };
            let mut heights = (1..=TALLEST_TILE).rev();
            plan.blocks.push(Block {
                is_collocated: takes_values && plan.tables[trial.table].is_identity(),
                tile: heights.find(|height| test.nodes % height == 0).unwrap_or(1),
                places: entries,
                test,
                trial,
            });
        }
        plan
    }

    /// Adds the table of an operand, unless it is known. `None` if its field does not exist at these sites.
    fn side(
        &mut self,
        form: &Description,
        layout: &Layout,
        sites: &[Option<usize>],
        operand: &Operand,
    ) -> Option<Side> {
        let field = form.field_of(operand.slot);
        let at_site = |&face: &Option<usize>| {
            let basis = &layout.block(field, face)?.basis;
            let points: Vec<Point> = layout.rule(face, 0).points.iter().collect();
            let matrices: Vec<Vec<f64>> = (operand.derivatives.iter())
                .map(|&own| basis.matrix(&points, own))
                .collect();
            let nodes = basis.nodes().len();
            let at = |node: usize, point: usize| {
                matrices
                    .iter()
                    .map(|matrix| matrix[point * nodes + node])
                    .collect()
            };
            let of_node = |node: usize| (0..points.len()).map(|point| at(node, point)).collect();
            Some((0..nodes).map(of_node).collect())
        };
        let table = Table {
            field,
            values: sites.iter().map(at_site).collect::<Option<_>>()?,
        };
        let block = layout.block(field, sites[0])?;
        let nodes = block.basis.nodes().len();
        let known = self.tables.iter().position(|known| *known == table);
        Some(Side {
            slot: operand.slot,
            table: known.unwrap_or_else(|| {
                self.tables.push(table);
                self.tables.len() - 1
            }),
            nodes,
            derivatives: operand.derivatives.len(),
            first: block.unknowns.start + (operand.slot - form.fields[field].first_slot) * nodes,
            step: block.face.map_or(0, |_| block.unknowns.len()),
        })
    }

    /// The multiplications and additions of the blocks, on the cell or on all faces together.
    pub fn operations(&self) -> usize {
        let of_block = |block: &Block| {
            let Block {
                test, trial, tile, ..
            } = block;
            if block.is_collocated {
                return trial.nodes * test.nodes * test.derivatives;
            }
            let skipped = |column: usize| {
                if block.is_on_diagonal() {
                    column / tile * tile
                } else {
                    0
                }
            };
            let entries: usize = (0..trial.nodes)
                .map(|column| test.nodes - skipped(column))
                .sum();
            let fluxes = trial.nodes * block.places.iter().flatten().count();
            self.points * (fluxes + entries * test.derivatives)
        };
        2 * self.faces * self.blocks.iter().map(of_block).sum::<usize>()
    }

    /// About how many instructions the emitted code has, which is what the Rust compiler's time follows.
    pub fn length(&self) -> usize {
        let of_block = |block: &Block| {
            block.places.iter().flatten().count() + block.tile * block.test.derivatives
        };
        self.contraction.pointwise_operations() / 2
            + self.blocks.iter().map(of_block).sum::<usize>()
    }
}

impl Block {
    /// Whether its rows are its columns, so that only a triangle is needed.
    pub fn is_on_diagonal(&self) -> bool {
        self.test.slot == self.trial.slot
    }
}

impl Table {
    fn is_identity(&self) -> bool {
        let is_unit = |(node, at_points): (usize, &Vec<Vec<f64>>)| {
            let mut values = at_points.iter().enumerate();
            values.all(|(point, value)| (value[0] - f64::from(point == node)).abs() < 1e-13)
        };
        self.values
            .iter()
            .all(|nodes| nodes.len() == nodes[0].len() && nodes.iter().enumerate().all(is_unit))
    }
}
