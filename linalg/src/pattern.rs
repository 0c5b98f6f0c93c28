//! Where the entries of the condensed matrix are kept: in dense panels of columns.

use super::ordering::{GroupGraph, Ordering, neighbours};
use std::ops::Range;

/// A panel is closed past so many columns. Its diagonal block is stored square, and half of that is waste.
const WIDEST: usize = 160;

/// Consecutive rows of a panel.
#[derive(Clone)]
pub struct Run {
    /// Those that the rows stand for.
    pub equations: Range<usize>,
    /// The row of the panel at which they start.
    pub row: usize,
}

/// Consecutive columns of the lower triangle that have the same rows, stored column-major.
pub struct Panel {
    /// Those that the columns stand for.
    pub equations: Range<usize>,
    /// Rising, and starting with the panel's own equations. Empty if no cell of this rank touches it.
    pub runs: Vec<Run>,
}

impl Panel {
    fn new(equations: Range<usize>, rows: impl Iterator<Item = Range<usize>>) -> Self {
        let (mut runs, mut row) = (Vec::<Run>::new(), 0);
        for equations in rows {
            match runs.last_mut() {
                Some(last) if last.equations.end == equations.start => {
                    last.equations.end = equations.end
                }
                _ => runs.push(Run {
                    equations: equations.clone(),
                    row,
                }),
            }
            row += equations.len();
        }
        Panel { equations, runs }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.equations.len()
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.runs
            .last()
            .map_or(0, |run| run.row + run.equations.len())
    }

    /// The equation that a row stands for.
    pub fn equation_at(&self, row: usize) -> usize {
        let run = &self.runs[self.runs.partition_point(|run| run.row <= row) - 1];
        run.equations.start + row - run.row
    }

    /// The runs, cut to a range of equations.
    pub fn runs_within(&self, range: Range<usize>) -> impl Iterator<Item = Run> + '_ {
        let first = self
            .runs
            .partition_point(|run| run.equations.end <= range.start);
        self.runs[first..].iter().map_while(move |run| {
            let equations = run.equations.start.max(range.start)..run.equations.end.min(range.end);
            (!equations.is_empty()).then(|| Run {
                row: run.row + equations.start - run.equations.start,
                equations,
            })
        })
    }

    /// Finds rising runs of equations that the panel has. Each gives its own row, the panel's, and its length.
    pub fn locate(&self, others: impl Iterator<Item = Run>, found: &mut Vec<[usize; 3]>) {
        let mut own = 0;
        found.clear();
        for Run { equations, row } in others {
            own += self.runs[own..]
                .iter()
                .take_while(|run| run.equations.end <= equations.start)
                .count();
            let here = self.runs[own].row + equations.start - self.runs[own].equations.start;
            match found.last_mut() {
                Some([_, start, length]) if *start + *length == here => *length += equations.len(),
                _ => found.push([row, here, equations.len()]),
            }
        }
    }
}

/// Where a sparse matrix has its entries.
pub struct Pattern {
    /// In the order of elimination.
    pub panels: Vec<Panel>,
    /// For each group, its equations.
    pub groups: Vec<Range<usize>>,
    /// The number of equations.
    pub equations: usize,
    /// The predicted entries of the factor.
    pub factor_entries: f64,
    /// The predicted operations to compute it.
    pub factor_work: f64,
}

impl Pattern {
    /// The entries that the cells `own` touch, with a panel for each group. With `fill` there is room for the whole
    /// factor instead, and the panels are its supernodes.
    pub fn new(graph: &GroupGraph, ordering: &Ordering, own: &[usize], fill: bool) -> Self {
        let (sequence, mut equations) = (&ordering.sequence, 0);
        let (mut groups, mut rank) = (vec![0..0; graph.sizes.len()], vec![0; graph.sizes.len()]);
        for (&group, position) in sequence.iter().zip(0..) {
            let size = graph.sizes[group as usize] as usize;
            (groups[group as usize], rank[group as usize]) =
                (equations..equations + size, position);
            equations += size;
        }
        let lists = own.iter().map(|&cell| {
            graph.cells[cell]
                .iter()
                .map(|&group| rank[group as usize])
                .collect()
        });
        let mut touched = neighbours(sequence.len(), lists, |own, other| other >= own);
        let at = |position: usize| groups[sequence[position] as usize].clone();
        let spans = if fill {
            supernodes(graph, ordering)
        } else {
            (0..sequence.len()).map(|k| k..k + 1).collect()
        };
        let panel = |span: Range<usize>| {
            let mut rows: Vec<u32> = touched[span.clone()]
                .iter_mut()
                .flat_map(std::mem::take)
                .collect();
            rows.sort_unstable();
            rows.dedup();
            // Eliminating these columns joins the later rows, so the first of them inherits the rest.
            let later = &rows[rows.partition_point(|&row| (row as usize) < span.end)..];
            later
                .first()
                .filter(|_| fill)
                .inspect(|&&parent| touched[parent as usize].extend(later));
            Panel::new(
                at(span.start).start..at(span.end - 1).end,
                rows.iter().map(|&row| at(row as usize)),
            )
        };
        let panels = spans.into_iter().map(panel).collect();
        Pattern {
            panels,
            groups,
            equations,
            factor_entries: ordering.entries,
            factor_work: ordering.work,
        }
    }

    /// The row and the column of each value, column by column.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.panels.iter().flat_map(|panel| {
            let rows = || panel.runs.iter().flat_map(|run| run.equations.clone());
            panel
                .equations
                .clone()
                .flat_map(move |column| rows().map(move |row| (row, column)))
        })
    }

    /// How many values the panels hold together.
    pub fn value_count(&self) -> usize {
        self.panels
            .iter()
            .map(|panel| panel.width() * panel.height())
            .sum()
    }

    /// The panel that has this column.
    pub fn panel_of(&self, equation: usize) -> usize {
        self.panels
            .partition_point(|panel| panel.equations.end <= equation)
    }

    /// The values of each panel.
    pub fn split<'a, T>(&'a self, mut values: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        self.panels.iter().map(move |panel| {
            values
                .split_off_mut(..panel.width() * panel.height())
                .unwrap_or_default()
        })
    }
}

/// Chains of the elimination tree, as spans of the sequence. They take in some zeros, since wider products run faster.
fn supernodes(graph: &GroupGraph, ordering: &Ordering) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    let (mut width, mut zeros, mut before) = (0, 0, (None, 0));
    for (position, &group) in ordering.sequence.iter().enumerate() {
        let (size, (parent, below)) = (
            graph.sizes[group as usize] as usize,
            ordering.tree[group as usize],
        );
        let joined = (before.0 == Some(group) && width < WIDEST)
            .then(|| zeros + width * (size + below - before.1));
        // As many rows of zeros as a narrow panel's products waste anyway, and a twentieth.
        let allowed = (width + size + below) * (3 + (width + size) / 20);
        match (spans.last_mut(), joined.filter(|&zeros| zeros <= allowed)) {
            (Some(span), Some(joined)) => {
                (span.end, width, zeros) = (position + 1, width + size, joined)
            }
            _ => {
                spans.push(position..position + 1);
                (width, zeros) = (size, 0);
            }
        }
        before = (parent, below);
    }
    spans
}
