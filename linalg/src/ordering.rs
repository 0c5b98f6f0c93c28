//! A fill-reducing order of the groups of unknowns. Their graph is far smaller than that of the unknowns.

use crate::Lists;
use feral_metis::CscPattern;

/// Nested dissection cannot repay its own time unless the predicted work has so many operations, in all and for each
/// edge of the graph.
const WORTH_DISSECTING: f64 = 3e8;
const WORTH_DISSECTING_AN_EDGE: f64 = 3e4;

/// Groups joined by cells.
#[derive(PartialEq)]
pub struct GroupGraph {
    /// The number of equations of each group.
    pub sizes: Vec<u32>,
    /// The groups of each cell that have any.
    pub cells: Lists<u32>,
}

/// An order of elimination, and what it will cost.
pub struct Ordering {
    /// The groups, first eliminated first. Those without equations are left out.
    pub sequence: Vec<u32>,
    /// For each group: its parent in the elimination tree, and the rows of the factor below its own.
    pub tree: Vec<(Option<u32>, usize)>,
    /// The predicted entries of the Cholesky factor.
    pub entries: f64,
    /// The predicted operations to compute it.
    pub work: f64,
}

impl GroupGraph {
    /// For each group, the sorted others that share a cell with it.
    fn neighbours(&self) -> Lists<i32> {
        let count = self.sizes.len();
        let memberships = (self.cells.iter().zip(0u32..))
            .flat_map(|(groups, cell)| groups.iter().map(move |&group| (group as usize, cell)));
        let cells_of = Lists::grouped(count, memberships);
        let (mut neighbours, mut found) = (Lists::default(), Vec::new());
        let mut seen = vec![usize::MAX; count];
        for (own, cells) in cells_of.iter().enumerate() {
            seen[own] = own;
            for &other in cells.iter().flat_map(|&cell| &self.cells[cell as usize]) {
                if std::mem::replace(&mut seen[other as usize], own) != own {
                    found.push(other as i32);
                }
            }
            found.sort_unstable();
            neighbours.push(found.drain(..));
        }
        neighbours
    }

    /// The better of minimum degree and nested dissection, by predicted work.
    pub fn order(&self) -> Ordering {
        let neighbours = self.neighbours();
        let starts = neighbours.starts().iter();
        let starts: Option<Vec<i32>> = starts.map(|&start| i32::try_from(start).ok()).collect();
        let pattern = starts
            .as_ref()
            .and_then(|starts| CscPattern::new(self.sizes.len(), starts, neighbours.items()));
        let natural = || (0..self.sizes.len() as i32).collect();
        let by_degree = self.predict(
            &neighbours,
            pattern
                .as_ref()
                .and_then(|pattern| feral_amd::amd_order(pattern).ok())
                .unwrap_or_else(natural),
        );
        let edges = neighbours.items().len() as f64;
        if by_degree.work < WORTH_DISSECTING.max(WORTH_DISSECTING_AN_EDGE * edges) {
            return by_degree;
        }
        let dissected = pattern.and_then(|pattern| feral_metis::metis_order(&pattern).ok());
        dissected
            .map(|sequence| self.predict(&neighbours, sequence))
            .filter(|other| other.work < by_degree.work)
            .unwrap_or(by_degree)
    }

    /// Factorises symbolically, and rearranges the sequence so that each subtree is contiguous, as supernodes need.
    fn predict(&self, neighbours: &Lists<i32>, sequence: Vec<i32>) -> Ordering {
        let count = sequence.len();
        let mut rank = vec![0; count];
        sequence
            .iter()
            .enumerate()
            .for_each(|(position, &group)| rank[group as usize] = position);
        let size = |position: usize| f64::from(self.sizes[sequence[position] as usize]);
        // Roots hang from one more node, past the last.
        let mut children: Vec<Vec<usize>> = vec![Vec::new(); count + 1];
        let mut columns: Vec<Vec<usize>> = vec![Vec::new(); count];
        let mut rows = Vec::new();
        let (mut seen, mut heights, mut entries, mut work) =
            (vec![usize::MAX; count], vec![0.0; count], 0.0, 0.0);
        let mut tree = vec![(None, 0); count];
        for position in 0..count {
            let own = neighbours[sequence[position] as usize]
                .iter()
                .map(|&group| rank[group as usize]);
            rows.clear();
            let mut take = |row: usize| {
                if row > position && std::mem::replace(&mut seen[row], position) != position {
                    rows.push(row);
                }
            };
            own.for_each(&mut take);
            for &child in &children[position] {
                std::mem::take(&mut columns[child])
                    .into_iter()
                    .for_each(&mut take);
            }
            columns[position] = rows.clone();
            children[rows.iter().copied().min().unwrap_or(count)].push(position);
            let (width, below) = (
                size(position),
                columns[position].iter().map(|&row| size(row)).sum::<f64>(),
            );
            heights[position] = below;
            tree[sequence[position] as usize] = (
                columns[position]
                    .iter()
                    .min()
                    .map(|&parent| sequence[parent] as u32),
                below as usize,
            );
            entries += width * (below + (width + 1.0) / 2.0);
            work += ((below + width).powi(3) - below.powi(3)) / 3.0;
        }
        let (mut reversed, mut pending) = (Vec::new(), vec![count]);
        while let Some(position) = pending.pop() {
            reversed.extend(
                sequence
                    .get(position)
                    .map(|&group| group as u32)
                    .filter(|&group| self.sizes[group as usize] > 0),
            );
            // The tallest child comes last, next to the parent with which it may merge.
            children[position].sort_by(|&a, &b| f64::total_cmp(&heights[a], &heights[b]));
            pending.extend(&children[position]);
        }
        reversed.reverse();
        Ordering {
            sequence: reversed,
            tree,
            entries,
            work,
        }
    }
}
