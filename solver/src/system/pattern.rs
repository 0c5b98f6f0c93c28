//! The sparsity pattern of the condensed matrix, by blocks.

use super::ordering::{GroupGraph, Ordering, neighbours};
use std::ops::Range;

/// The columns of one group, in the lower triangle. Each holds the rest of the group, then the later neighbours.
pub(crate) struct Panel {
    pub equations: Range<usize>,
    /// The later panels that it touches, each with the number of rows between the group's own and its.
    pub below: Vec<(u32, u32)>,
    /// The length of the first column; 0 if no cell of this rank touches the group.
    pub height: usize,
    /// Its parent in the elimination tree, and the rows that the factor has below its own.
    pub in_factor: (Option<u32>, usize),
}

impl Panel {
    /// Where a column starts among the panel's values.
    pub fn column_start(&self, column: usize) -> usize {
        if self.height == 0 { 0 } else { column * self.height - column * column.saturating_sub(1) / 2 }
    }

    pub fn value_count(&self) -> usize {
        self.column_start(self.equations.len())
    }
}

pub(crate) struct Pattern {
    /// In the order of elimination.
    pub panels: Vec<Panel>,
    /// For each group, its panel.
    pub panel_of: Vec<u32>,
    pub equations: usize,
    pub factor_entries: f64,
    pub factor_work: f64,
}

impl Pattern {
    /// The entries that the cells `own` touch.
    pub fn new(graph: &GroupGraph, ordering: &Ordering, own: &[usize]) -> Self {
        let mut panel_of = vec![u32::MAX; graph.sizes.len()];
        ordering.sequence.iter().zip(0..).for_each(|(&group, panel)| panel_of[group as usize] = panel);
        let lists = own.iter().map(|&cell| graph.cells[cell].iter().map(|&group| panel_of[group as usize]).collect());
        let size = |panel: u32| graph.sizes[ordering.sequence[panel as usize] as usize] as usize;
        let (mut panels, mut equations) = (Vec::new(), 0);
        for (touched, index) in
            neighbours(ordering.sequence.len(), lists, |own, other| other >= own).into_iter().zip(0..)
        {
            let (mut below, mut rows) = (Vec::new(), 0);
            for &later in touched.iter().skip(1) {
                below.push((later, rows as u32));
                rows += size(later);
            }
            let (parent, rows_in_factor) = ordering.tree[ordering.sequence[index as usize] as usize];
            let in_factor = (parent.map(|group| panel_of[group as usize]), rows_in_factor);
            panels.push(Panel {
                in_factor,
                equations: equations..equations + size(index),
                below,
                height: if touched.is_empty() { 0 } else { size(index) + rows },
            });
            equations += size(index);
        }
        Pattern { panels, panel_of, equations, factor_entries: ordering.entries, factor_work: ordering.work }
    }

    pub fn value_count(&self) -> usize {
        self.panels.iter().map(Panel::value_count).sum()
    }

    /// Every column that has entries, as its number and the runs of its rows, in the order of the values.
    pub fn columns(&self) -> impl Iterator<Item = (usize, impl Iterator<Item = Range<usize>>)> {
        self.panels.iter().filter(|panel| panel.height > 0).flat_map(move |panel| {
            let later = panel.below.iter().map(move |&(later, _)| self.panels[later as usize].equations.clone());
            panel
                .equations
                .clone()
                .map(move |column| (column, std::iter::once(column..panel.equations.end).chain(later.clone())))
        })
    }
}
