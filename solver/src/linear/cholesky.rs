//! Supernodal Cholesky by `faer`. The matrix is already in order and in `faer`'s layout, so its values are not copied.

use super::{Factor, LinearSolver, Matrix, Pages, not_positive, out_of_memory};
use crate::Result;
use crate::system::pattern::{Panel, Pattern};
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::simplicial::EliminationTreeRef;
use faer::sparse::linalg::cholesky::supernodal::*;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::SignedIndex;
use faer::{Conj, Index, MatMut, Par};
use std::any::Any;
use std::sync::{Arc, Mutex};

/// The default solver. It remembers its symbolic factorisations, for levels that share a pattern.
#[derive(Default)]
pub struct Cholesky(Mutex<Vec<(Arc<Pattern>, Arc<dyn Any + Send + Sync>)>>);

struct Numeric<I: Index> {
    symbolic: Arc<SymbolicSupernodalCholesky<I>>,
    values: Pages<f64>,
}

fn buffer(request: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(request).map_err(out_of_memory)
}

/// Analyses a far smaller matrix with the same factor: the first unknown of a group stands for the group's rows.
fn analyse<I: Index>(pattern: &Pattern) -> Result<SymbolicSupernodalCholesky<I>> {
    let mut earlier = vec![Vec::new(); pattern.panels.len()];
    for panel in &pattern.panels {
        panel.below.iter().for_each(|&(later, _)| earlier[later as usize].push(I::truncate(panel.equations.start)));
    }
    let (mut starts, mut rows) = (vec![I::truncate(0)], Vec::new());
    for (panel, earlier) in pattern.panels.iter().zip(earlier) {
        for column in panel.equations.clone() {
            rows.extend(&earlier);
            rows.extend((column > panel.equations.start).then(|| I::truncate(panel.equations.start)));
            rows.push(I::truncate(column));
            starts.push(I::truncate(rows.len()));
        }
    }
    let size = pattern.equations;
    let upper = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
    let (mut parents, mut counts) = (Vec::with_capacity(size), Vec::with_capacity(size));
    for Panel { equations, in_factor: (parent, below), .. } in &pattern.panels {
        // A root has the parent -1.
        let last_parent = parent.map_or(usize::MAX, |parent| pattern.panels[parent as usize].equations.start);
        parents.extend((equations.start + 1..equations.end).chain([last_parent]).map(I::Signed::truncate));
        counts.extend(equations.clone().map(|column| I::truncate(equations.end - column + below)));
    }
    // SAFETY: each parent is a later column or -1, and this is the tree of `upper`, found by the ordering on its groups.
    // Finding it again column by column would take time in proportion to the whole factor.
    let tree = unsafe { EliminationTreeRef::from_inner(&parents) };
    let mut scratch = buffer(factorize_supernodal_symbolic_cholesky_scratch::<I>(size))?;
    factorize_supernodal_symbolic_cholesky(upper, tree, &counts, MemStack::new(&mut scratch), Default::default())
        .map_err(out_of_memory)
}

impl Cholesky {
    fn symbolic<I: Index>(&self, pattern: &Arc<Pattern>) -> Result<Arc<SymbolicSupernodalCholesky<I>>> {
        let mut known = self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(found) =
            known.iter().find(|known| Arc::ptr_eq(&known.0, pattern)).and_then(|known| known.1.clone().downcast().ok())
        {
            return Ok(found);
        }
        let symbolic = Arc::new(analyse::<I>(pattern)?);
        known.push((pattern.clone(), symbolic.clone()));
        Ok(symbolic)
    }

    fn numeric<I: Index>(&self, matrix: Matrix) -> Result<Box<dyn Factor>> {
        let (size, symbolic) = (matrix.size(), self.symbolic::<I>(&matrix.pattern)?);
        let (mut starts, mut rows, mut count) = (vec![I::truncate(0)], Pages::<I>::zeros(matrix.values.len())?, 0);
        for (_, runs) in matrix.pattern.columns() {
            for run in runs {
                count += rows[count..].iter_mut().zip(run).map(|(slot, row)| *slot = I::truncate(row)).count();
            }
            starts.push(I::truncate(count));
        }
        let lower = SparseColMatRef::new(
            SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows),
            &matrix.values,
        );
        let threads = if matrix.pattern.factor_work > 1e9 { rayon::current_num_threads() } else { 1 };
        let parallel = if threads > 1 { Par::rayon(threads) } else { Par::Seq };
        let mut scratch =
            buffer(factorize_supernodal_numeric_llt_scratch::<I, f64>(&symbolic, parallel, Default::default()))?;
        let mut values = Pages::zeros(symbolic.len_val())?;
        factorize_supernodal_numeric_llt(
            &mut values,
            lower,
            Default::default(),
            &symbolic,
            parallel,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .map_err(|_| not_positive())?;
        Ok(Box::new(Numeric { symbolic, values }))
    }
}

impl LinearSolver for Cholesky {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        // Supernodes are stored as rectangles, and merged with some zeros, so they exceed the bare count.
        if 2.5 * matrix.pattern.factor_entries < f64::from(i32::MAX) {
            self.numeric::<u32>(matrix)
        } else {
            self.numeric::<usize>(matrix)
        }
    }
}

impl<I: Index> Factor for Numeric<I> {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let (size, mut scratch) = (vector.len(), buffer(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))?);
        let column = MatMut::from_column_major_slice_mut(vector, size, 1);
        SupernodalLltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        Ok(())
    }
}
