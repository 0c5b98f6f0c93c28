//! LU with threshold pivoting, front by front. A column that has no stable pivot in its front waits for a later one.
//!
//! It keeps the order of elimination that the matrix comes in. The sparse LU of `faer` orders the columns itself, for
//! the pattern of AᵀA, and its LBLᵀ cannot put a pivot off, which a saddle point needs.

use crate::entries::Entry;
use crate::front::{Eliminated, Front};
use crate::{Error, Factor, Panel, Pattern, Result};

/// The factors of a scaled matrix.
pub(crate) struct Multifrontal {
    fronts: Vec<Eliminated>,
    scales: Vec<f64>,
    is_symmetric: bool,
}

/// For each equation, its row and its column in the front that is being assembled.
struct Places {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

impl Places {
    fn add(&self, front: &mut Front, row: u32, column: u32, value: f64) {
        let index = self.columns[column as usize] * front.size() + self.rows[row as usize];
        front.values[index] += value;
    }
}

/// The front of a panel, with what its children left. With it comes the number of rows and columns that are complete.
fn open_front(panel: &Panel, children: &[Front], places: &mut Places) -> (Front, usize) {
    let with_delayed = |of_child: fn(&Front) -> &[u32]| -> Vec<u32> {
        let inherited = children.iter().flat_map(of_child).copied();
        let delayed = inherited.filter(|&equation| (equation as usize) < panel.equations.start);
        let own = panel
            .runs
            .iter()
            .flat_map(|run| run.equations.clone())
            .map(|equation| equation as u32);
        delayed.chain(own).collect()
    };
    let mut front = Front::new(
        with_delayed(|child| &child.rows),
        with_delayed(|child| &child.columns),
    );
    for (place, (&row, &column)) in front.rows.iter().zip(&front.columns).enumerate() {
        places.rows[row as usize] = place;
        places.columns[column as usize] = place;
    }
    for child in children {
        for (&column, values) in child
            .columns
            .iter()
            .zip(child.values.chunks_exact(child.size()))
        {
            for (&row, &value) in child.rows.iter().zip(values) {
                places.add(&mut front, row, column, value);
            }
        }
    }
    let complete = front.size() - panel.height() + panel.width();
    (front, complete)
}

impl Multifrontal {
    /// The pattern must have room for the factor. A symmetric matrix gets symmetric pivots, which show its inertia.
    pub fn new(
        pattern: &Pattern,
        mut entries: &[Entry],
        scales: Vec<f64>,
        is_symmetric: bool,
    ) -> Result<Self> {
        let mut places = Places {
            rows: vec![0; pattern.equations],
            columns: vec![0; pattern.equations],
        };
        let mut children: Vec<Vec<Front>> = pattern.panels.iter().map(|_| Vec::new()).collect();
        let mut fronts = Vec::with_capacity(pattern.panels.len());
        for (index, panel) in pattern.panels.iter().enumerate() {
            let (mut front, complete) =
                open_front(panel, &std::mem::take(&mut children[index]), &mut places);
            let own_count =
                entries.partition_point(|entry| (entry.column as usize) < panel.equations.end);
            for &Entry {
                row,
                column,
                lower,
                upper,
            } in &entries[..own_count]
            {
                let scale = scales[row as usize] * scales[column as usize];
                places.add(&mut front, row, column, scale * lower);
                if row != column {
                    places.add(&mut front, column, row, scale * upper);
                }
            }
            entries = &entries[own_count..];
            let (eliminated, rest) = front.eliminate(complete, is_symmetric);
            fronts.push(eliminated);
            if panel.height() > panel.width() {
                children[pattern.panel_of(panel.equation_at(panel.width()))].push(rest);
            } else if rest.size() > 0 {
                return Err(Error::Singular);
            }
        }
        Ok(Multifrontal {
            fronts,
            scales,
            is_symmetric,
        })
    }

    fn substitute(
        &self,
        vector: &mut [f64],
        forward: fn(&Eliminated, &mut [f64]),
        backward: fn(&Eliminated, &[f64], &mut [f64]),
    ) {
        let mut load: Vec<f64> = vector
            .iter()
            .zip(&self.scales)
            .map(|(value, scale)| value * scale)
            .collect();
        self.fronts
            .iter()
            .for_each(|front| forward(front, &mut load));
        self.fronts
            .iter()
            .rev()
            .for_each(|front| backward(front, &load, vector));
        vector
            .iter_mut()
            .zip(&self.scales)
            .for_each(|(value, scale)| *value *= scale);
    }
}

impl Factor for Multifrontal {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        self.substitute(vector, Eliminated::forward, Eliminated::backward);
        Ok(())
    }

    fn solve_transposed(&mut self, vector: &mut [f64]) -> Result<()> {
        self.substitute(
            vector,
            Eliminated::forward_transposed,
            Eliminated::backward_transposed,
        );
        Ok(())
    }

    fn negative_pivots(&self) -> Option<usize> {
        self.is_symmetric
            .then(|| self.fronts.iter().map(|front| front.negative_pivots).sum())
    }
}
