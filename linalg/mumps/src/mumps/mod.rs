//! MUMPS, on one process or on the ranks of MPI's world.

mod cores;
#[cfg(test)]
mod linking;
mod mpi;
mod status;

pub use mpi::Mpi;

use bulktrace_linalg::{Error, Factor, LinearSolver, Matrix, Ranks, Result};
use status::{Job, Status, Workspace};
use std::ffi::{CString, c_char, c_void};
use std::path::Path;

unsafe extern "C" {
    fn bulktrace_mumps_new(shared: i32, symmetry: i32, scratch: *const c_char) -> *mut c_void;
    fn bulktrace_mumps_matrix(
        id: *mut c_void,
        size: i32,
        order: *mut i32,
        blocks: i32,
        starts: *mut i32,
        entries: i64,
        rows: *mut i32,
        columns: *mut i32,
        values: *mut f64,
    );
    fn bulktrace_mumps_run(
        id: *mut c_void,
        job: i32,
        spare: i32,
        transposed: i32,
        vector: *mut f64,
        status: &mut Status,
    );
    fn bulktrace_mumps_free(id: *mut c_void);
}

/// The longest folder name that MUMPS takes.
const MAX_PATH: usize = 255;

/// The kinds of matrix, by MUMPS's numbers.
#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    Unsymmetric = 0,
    Definite = 1,
    Indefinite = 2,
}

/// The linear solver that calls MUMPS.
pub struct Mumps<'a> {
    ranks: &'a dyn Ranks,
    scratch: Option<CString>,
}

impl<'a> Mumps<'a> {
    /// `ranks` is one process or all of MPI's world. With `scratch`, the factor is kept in that folder.
    pub fn new(ranks: &'a dyn Ranks, scratch: Option<&Path>) -> Result<Self> {
        let folder = |path: &Path| {
            let name = CString::new(path.as_os_str().as_encoded_bytes())
                .ok()
                .filter(|name| name.count_bytes() <= MAX_PATH && path.is_dir());
            name.ok_or_else(|| {
                Error::Scratch(format!(
                    "{} must be a folder that exists, with a name of at most {MAX_PATH} bytes",
                    path.display()
                ))
            })
        };
        let scratch = scratch.map(folder).transpose()?;
        Mpi::start();
        Ok(Mumps { ranks, scratch })
    }
}

/// A matrix as MUMPS takes it. All indices count from 1.
struct Arrays {
    /// The order of elimination, which the equations already have.
    order: Vec<i32>,
    /// The first equation of each block, and then one past the last.
    block_starts: Vec<i32>,
    rows: Vec<i32>,
    columns: Vec<i32>,
    values: Vec<f64>,
}

impl Arrays {
    /// `upper` is as for [`LinearSolver::factorise_unsymmetric`].
    fn new(matrix: Matrix, upper: Option<Matrix>) -> Result<Self> {
        let size = matrix.size();
        // Every index is at most the size plus one, so this check covers all casts. Entries count with 64 bits.
        if size >= i32::MAX as usize {
            return Err(Error::TooManyUnknowns(size));
        }
        let entries = || {
            let mirrored = upper
                .iter()
                .flat_map(Matrix::entries)
                .map(|(column, row, value)| (row, column, value));
            matrix
                .entries()
                .chain(mirrored.filter(|(row, column, _)| row != column))
        };
        let count = entries().count();
        let starts = matrix
            .pattern
            .panels
            .iter()
            .map(|panel| panel.equations.start)
            .chain([size]);
        let mut arrays = Arrays {
            order: (1..=size as i32).collect(),
            block_starts: starts.map(|start| start as i32 + 1).collect(),
            rows: Vec::with_capacity(count),
            columns: Vec::with_capacity(count),
            values: Vec::with_capacity(count),
        };
        for (row, column, value) in entries() {
            arrays.rows.push(row as i32 + 1);
            arrays.columns.push(column as i32 + 1);
            arrays.values.push(value);
        }
        Ok(arrays)
    }
}

/// One matrix inside MUMPS.
struct Instance<'a> {
    id: *mut c_void,
    ranks: &'a dyn Ranks,
    /// MUMPS points into these, so they must not change. A solve that lacks workspace factorises them again.
    arrays: Arrays,
    workspace: Workspace,
    symmetry: Symmetry,
    /// Known once it is factorised.
    negative_pivots: usize,
}

impl<'a> Instance<'a> {
    fn new(solver: &Mumps<'a>, mut arrays: Arrays, symmetry: Symmetry) -> Self {
        let is_shared = solver.ranks.count() > 1;
        let scratch = solver
            .scratch
            .as_ref()
            .map_or(std::ptr::null(), |name| name.as_ptr());
        let _lock = mpi::exclusive();
        // SAFETY: the folder's name ends in NUL and is copied. The arrays have the lengths given, and move into the
        // instance, which leaves their contents where they are.
        let id = unsafe {
            let id = bulktrace_mumps_new(is_shared.into(), symmetry as i32, scratch);
            bulktrace_mumps_matrix(
                id,
                arrays.order.len() as i32,
                arrays.order.as_mut_ptr(),
                arrays.block_starts.len() as i32 - 1,
                arrays.block_starts.as_mut_ptr(),
                arrays.values.len() as i64,
                arrays.rows.as_mut_ptr(),
                arrays.columns.as_mut_ptr(),
                arrays.values.as_mut_ptr(),
            );
            id
        };
        Instance {
            id,
            ranks: solver.ranks,
            arrays,
            workspace: Workspace::default(),
            symmetry,
            negative_pivots: 0,
        }
    }

    /// Does a job, with as much workspace as it turns out to need. Only a solve uses `vector` and `transposed`.
    fn run(&mut self, job: Job, vector: &mut [f64], transposed: bool) -> Result<()> {
        let size = self.arrays.order.len();
        if size == 0 {
            return Ok(());
        }
        self.workspace.run(job, vector, &mut |job, spare, vector| {
            assert!(job != Job::Solve || vector.len() == size);
            let mut status = [0; 3];
            let _lock = mpi::exclusive();
            // SAFETY: `id` is freed only when `self` is dropped, and until then the arrays that it points into stay as
            // they are. Only a solve uses `vector`, and its length was just checked.
            unsafe {
                bulktrace_mumps_run(
                    self.id,
                    job as i32,
                    spare,
                    transposed.into(),
                    vector.as_mut_ptr(),
                    &mut status,
                )
            };
            let [_, _, negative_pivots] = status;
            if job == Job::Factorise {
                self.negative_pivots = negative_pivots.max(0) as usize;
            }
            status
        })
    }
}

impl Mumps<'_> {
    fn factorise_as(&self, arrays: Arrays, symmetry: Symmetry) -> Result<Box<dyn Factor + '_>> {
        let mut instance = Instance::new(self, arrays, symmetry);
        instance.run(Job::Analyse, &mut [], false)?;
        let factorised = instance.run(Job::Factorise, &mut [], false);
        if symmetry == Symmetry::Definite
            && (factorised == Err(Error::Singular) || instance.negative_pivots > 0)
        {
            return Err(Error::NotPositive);
        }
        factorised?;
        Ok(Box::new(instance))
    }
}

impl LinearSolver for Mumps<'_> {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        self.factorise_as(Arrays::new(matrix, None)?, Symmetry::Definite)
    }

    fn factorise_indefinite(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        self.factorise_as(Arrays::new(matrix, None)?, Symmetry::Indefinite)
    }

    fn factorise_unsymmetric(&self, lower: Matrix, upper: Matrix) -> Result<Box<dyn Factor + '_>> {
        self.factorise_as(Arrays::new(lower, Some(upper))?, Symmetry::Unsymmetric)
    }

    fn resident_share(&self) -> f64 {
        // Out of core, the fronts in hand still take a good part.
        (if self.scratch.is_some() { 0.25 } else { 1.0 }) / self.ranks.count() as f64
    }
}

impl Factor for Instance<'_> {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        self.substitute(vector, false)
    }

    fn solve_transposed(&mut self, vector: &mut [f64]) -> Result<()> {
        self.substitute(vector, true)
    }

    fn negative_pivots(&self) -> Option<usize> {
        (self.symmetry != Symmetry::Unsymmetric).then_some(self.negative_pivots)
    }
}

impl Instance<'_> {
    fn substitute(&mut self, vector: &mut [f64], transposed: bool) -> Result<()> {
        self.run(Job::Solve, vector, transposed)?;
        // The solution is on the first rank.
        if self.ranks.rank() > 0 {
            vector.fill(0.0);
        }
        self.ranks.sum(vector);
        Ok(())
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        // Freeing waits for the other ranks, which know nothing of a panic here.
        if !std::thread::panicking() {
            let _lock = mpi::exclusive();
            // SAFETY: `id` came from `bulktrace_mumps_new` and is not used again.
            unsafe { bulktrace_mumps_free(self.id) }
        }
    }
}
