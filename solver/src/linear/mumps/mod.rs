//! MUMPS, on one process or on the ranks of MPI's world.

mod mpi;
mod status;

pub use mpi::Mpi;

use super::{Factor, LinearSolver, Matrix};
use crate::{Error, Ranks, Result};
use status::Status;
use std::ffi::{CString, c_char, c_void};
use std::path::Path;

unsafe extern "C" {
    fn bulktrace_mumps_new(shared: i32, scratch: *const c_char) -> *mut c_void;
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
    fn bulktrace_mumps_run(id: *mut c_void, job: i32, spare: i32, vector: *mut f64, status: &mut Status);
    fn bulktrace_mumps_free(id: *mut c_void);
}

const ANALYSE: i32 = 1;
const FACTORISE: i32 = 2;
const SOLVE: i32 = 3;
/// The longest folder name that MUMPS takes.
const MAX_PATH: usize = 255;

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
                Error::at(
                    "solver.scratch",
                    format!("{} must be a folder that exists, with a name of at most {MAX_PATH} bytes", path.display()),
                )
            })
        };
        let scratch = scratch.map(folder).transpose()?;
        Mpi::start();
        Ok(Mumps { ranks, scratch })
    }
}

struct Instance<'a> {
    id: *mut c_void,
    ranks: &'a dyn Ranks,
    size: usize,
    /// What MUMPS points into: the ordering, the starts of the blocks, rows and columns, all counted from 1.
    indices: [Vec<i32>; 4],
    values: Vec<f64>,
}

impl Instance<'_> {
    fn run(&mut self, job: i32, spare: i32, vector: &mut [f64]) -> Status {
        assert!(job != SOLVE || vector.len() == self.size);
        let (_lock, mut status) = (mpi::exclusive(), [0; 3]);
        // SAFETY: `id` and the arrays that it points into live as long as `self`. Only a solve uses `vector`, and its
        // length was just checked.
        unsafe { bulktrace_mumps_run(self.id, job, spare, vector.as_mut_ptr(), &mut status) };
        status
    }
}

impl LinearSolver for Mumps<'_> {
    fn factorise(&self, matrix: Matrix) -> Result<Box<dyn Factor + '_>> {
        let size = matrix.size();
        // Every index is at most the size plus one, so this check covers the casts below. Entries count with 64 bits.
        if size >= i32::MAX as usize {
            return Err(Error::at("mesh", format!("{size} unknowns are past the limit of MUMPS's 32-bit indices")));
        }
        let count = matrix.entries().count();
        let (mut rows, mut columns, mut values) =
            (Vec::with_capacity(count), Vec::with_capacity(count), Vec::with_capacity(count));
        for (row, column, value) in matrix.entries() {
            rows.push(row as i32 + 1);
            columns.push(column as i32 + 1);
            values.push(value);
        }
        let starts = matrix
            .pattern
            .panels
            .iter()
            .map(|panel| panel.equations.start)
            .chain([size])
            .map(|start| start as i32 + 1)
            .collect();
        drop(matrix);
        let mut indices = [(1..=size as i32).collect::<Vec<i32>>(), starts, rows, columns];
        let (blocks, [order, starts, rows, columns]) =
            (indices[1].len() as i32 - 1, indices.each_mut().map(Vec::as_mut_ptr));
        let lock = mpi::exclusive();
        // SAFETY: the folder's name ends in NUL and is copied. The arrays have the lengths given, and move into the
        // instance, which leaves their contents where they are.
        let id = unsafe {
            let id = bulktrace_mumps_new(
                (self.ranks.count() > 1).into(),
                self.scratch.as_ref().map_or(std::ptr::null(), |name| name.as_ptr()),
            );
            bulktrace_mumps_matrix(
                id,
                size as i32,
                order,
                blocks,
                starts,
                values.len() as i64,
                rows,
                columns,
                values.as_mut_ptr(),
            );
            id
        };
        drop(lock);
        let mut instance = Instance { id, ranks: self.ranks, size, indices, values };
        for job in [ANALYSE, FACTORISE].into_iter().filter(|_| size > 0) {
            status::with_enough_workspace(|spare| instance.run(job, spare, &mut []))?;
        }
        // Solving does not read the matrix.
        (instance.indices, instance.values) = Default::default();
        Ok(Box::new(instance))
    }

    fn resident_share(&self) -> f64 {
        // Out of core, the fronts in hand still take a good part.
        (if self.scratch.is_some() { 0.25 } else { 1.0 }) / self.ranks.count() as f64
    }
}

impl Factor for Instance<'_> {
    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        if self.size > 0 {
            status::check(self.run(SOLVE, 20, vector))?;
        }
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
