//! Where the entries of the condensed matrix are kept: in dense panels of columns.

use crate::{GroupGraph, Lists, Ordering};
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
    /// The number of values of the panels before it.
    pub(crate) offset: usize,
    height: usize,
}

impl Panel {
    /// `rows` rise. `runs` is scratch space.
    fn new(
        equations: Range<usize>,
        rows: impl Iterator<Item = Range<usize>>,
        offset: usize,
        runs: &mut Vec<Run>,
    ) -> Self {
        let mut height = 0;
        runs.clear();
        for equations in rows {
            let row = height;
            height += equations.len();
            match runs.last_mut() {
                Some(last) if last.equations.end == equations.start => {
                    last.equations.end = equations.end
                }
                _ => runs.push(Run { equations, row }),
            }
        }
        Panel {
            equations,
            runs: runs.clone(),
            offset,
            height,
        }
    }

    /// Where its values are among those of the matrix.
    pub(crate) fn values(&self) -> Range<usize> {
        self.offset..self.offset + self.width() * self.height
    }

    /// Finds the row of each of some rising equations that the panel has. What comes with them is ignored.
    #[inline(always)]
    pub(crate) fn find_rows(&self, equations: &[(u32, u32)], rows: &mut [u32]) {
        let mut runs = &self.runs[..];
        for (&(equation, _), row) in equations.iter().zip(rows) {
            let is_before = |run: &Run| run.equations.end <= equation as usize;
            if is_before(&runs[0]) {
                runs = &runs[runs.partition_point(is_before)..];
            }
            *row = (runs[0].row + equation as usize - runs[0].equations.start) as u32;
        }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.equations.len()
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.height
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
    /// For each equation, the panel that has its column.
    owners: Vec<u32>,
}

impl Pattern {
    /// The entries that the cells `own` touch, with a panel for each group. With `fill` there is room for the whole
    /// factor instead, and the panels are its supernodes.
    pub fn new(graph: &GroupGraph, ordering: &Ordering, own: &[usize], fill: bool) -> Self {
        let sequence = &ordering.sequence;
        let mut groups = vec![0..0; graph.sizes.len()];
        // By group its position in the sequence, and by position its first equation.
        let mut positions = vec![0; graph.sizes.len()];
        let mut firsts = Vec::with_capacity(sequence.len() + 1);
        let mut equations = 0;
        for (&group, position) in sequence.iter().zip(0..) {
            let size = graph.sizes[group as usize] as usize;
            groups[group as usize] = equations..equations + size;
            positions[group as usize] = position;
            firsts.push(equations as u32);
            equations += size;
        }
        firsts.push(equations as u32);
        let spans = if fill {
            supernodes(graph, ordering)
        } else {
            (0..sequence.len()).map(|k| k..k + 1).collect()
        };
        let columns = |span: &Range<usize>| firsts[span.start] as usize..firsts[span.end] as usize;
        let mut owners = vec![0; equations];
        for (span, panel) in spans.iter().zip(0..) {
            owners[columns(span)].fill(panel);
        }
        let mut search = RowSearch::new(graph, &positions, own, sequence.len(), fill);
        let (mut offset, mut runs) = (0, Vec::new());
        let panel = |span: &Range<usize>| {
            let rows = search.rows(span).iter();
            let rows = rows.map(|&row| columns(&(row as usize..row as usize + 1)));
            let panel = Panel::new(columns(span), rows, offset, &mut runs);
            offset = panel.values().end;
            panel
        };
        Pattern {
            panels: spans.iter().map(panel).collect(),
            groups,
            equations,
            factor_entries: ordering.entries,
            factor_work: ordering.work,
            owners,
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
        self.panels.last().map_or(0, |panel| panel.values().end)
    }

    /// The panel that has this column.
    #[inline]
    pub fn panel_of(&self, equation: usize) -> usize {
        self.owners[equation] as usize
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

/// Finds the rows of one panel after the other. Rows are groups, and go by their positions in the sequence.
struct RowSearch<'a> {
    graph: &'a GroupGraph,
    /// By group.
    positions: &'a [u32],
    /// By position, the cells whose groups are rows of that column.
    cells: Lists<u32>,
    fill: bool,
    /// By position, the first column of the last panel that took it as a row.
    seen: Vec<u32>,
    rows: Vec<u32>,
    /// The later rows of the panels whose parent is still to come. A parent's children are always the last of these.
    pending: Vec<u32>,
    /// Where those of each such panel start.
    pending_starts: Vec<usize>,
}

impl<'a> RowSearch<'a> {
    fn new(
        graph: &'a GroupGraph,
        positions: &'a [u32],
        own: &[usize],
        count: usize,
        fill: bool,
    ) -> Self {
        let columns_of = |cell: usize| {
            let groups = graph.cells[cell].iter();
            groups.map(move |&group| (positions[group as usize] as usize, cell as u32))
        };
        let cells = if fill {
            // The fill carries the rows of a cell's first column on to its others.
            let mut firsts = Vec::with_capacity(own.len());
            for &cell in own {
                let mut first = u32::MAX;
                for &group in &graph.cells[cell] {
                    first = first.min(positions[group as usize]);
                }
                if first != u32::MAX {
                    firsts.push((first, cell as u32));
                }
            }
            Lists::grouped(
                count,
                firsts.iter().map(|&(first, cell)| (first as usize, cell)),
            )
        } else {
            Lists::grouped(count, own.iter().flat_map(|&cell| columns_of(cell)))
        };
        RowSearch {
            graph,
            positions,
            cells,
            fill,
            seen: vec![u32::MAX; count],
            rows: Vec::new(),
            pending: Vec::new(),
            pending_starts: Vec::new(),
        }
    }

    /// The rising rows of the panel that has these columns.
    fn rows(&mut self, span: &Range<usize>) -> &[u32] {
        let (first, end) = (span.start as u32, span.end as u32);
        self.rows.clear();
        if self.fill || !self.cells[span.start].is_empty() {
            self.rows.extend(first..end);
        }
        let own = self.rows.len();
        let mut take = |row: u32| {
            if row >= end && std::mem::replace(&mut self.seen[row as usize], first) != first {
                self.rows.push(row);
            }
        };
        // Eliminating a panel joins its later rows, so the first of them inherits the rest.
        while let Some(start) = (self.pending_starts).pop_if(|start| self.pending[*start] < end) {
            self.pending.drain(start..).for_each(&mut take);
        }
        let starts = self.cells.starts();
        for &cell in &self.cells.items()[starts[span.start]..starts[span.end]] {
            for &group in &self.graph.cells[cell as usize] {
                take(self.positions[group as usize]);
            }
        }
        let later = &mut self.rows[own..];
        later.sort_unstable();
        if self.fill && !later.is_empty() {
            self.pending_starts.push(self.pending.len());
            self.pending.extend_from_slice(later);
        }
        &self.rows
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
