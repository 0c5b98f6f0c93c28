//! The ranks of MPI's world.

use super::cores;
use bulktrace_linalg::Ranks;
use bulktrace_linalg::free_memory;
use std::sync::{Mutex, MutexGuard};

unsafe extern "C" {
    safe fn bulktrace_mpi_start(rank: &mut i32, count: &mut i32);
    safe fn bulktrace_mpi_finish(abort: i32);
    fn bulktrace_mpi_sum(values: *mut f64, count: i32);
    fn bulktrace_mpi_sum_on_machine(values: *mut i32, count: i32);
}

/// MPI and MUMPS take one caller at a time.
pub(super) fn exclusive() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Replaces each value by its sum over the ranks of this machine.
fn sum_on_machine<const COUNT: usize>(values: &mut [i32; COUNT]) {
    let _lock = exclusive();
    // SAFETY: the pointer and the count describe one live, exclusively borrowed array.
    unsafe { bulktrace_mpi_sum_on_machine(values.as_mut_ptr(), COUNT as i32) }
}

/// This process's place in MPI's world.
pub struct Mpi {
    rank: i32,
    count: i32,
}

impl Mpi {
    /// Starts MPI, unless it runs already.
    pub fn start() -> Self {
        let (_lock, mut world) = (exclusive(), Mpi { rank: 0, count: 1 });
        bulktrace_mpi_start(&mut world.rank, &mut world.count);
        world
    }

    /// Divides the memory and the cores of this machine among its ranks, and gives the number of threads for this one.
    /// All ranks must call it.
    pub fn share_machine(&self) -> usize {
        let mut ranks = [1];
        sum_on_machine(&mut ranks);
        let ranks = ranks[0] as usize;
        free_memory::share_among(ranks);

        let usable = std::thread::available_parallelism().map_or(1, usize::from);
        let allowed = cores::allowed(usable);
        let mut users = [0; cores::MAX_CORES];
        allowed.iter().for_each(|&core| users[core] = 1);
        sum_on_machine(&mut users);
        let users_of_allowed: Vec<i32> = allowed.iter().map(|&core| users[core]).collect();
        cores::threads(&users_of_allowed, usable, ranks)
    }

    /// Ends MPI if it was started. During a panic it ends the other ranks too, which would wait for ever.
    pub fn finish() {
        let _lock = exclusive();
        bulktrace_mpi_finish(std::thread::panicking().into());
    }
}

impl Ranks for Mpi {
    fn rank(&self) -> usize {
        self.rank as usize
    }

    fn count(&self) -> usize {
        self.count as usize
    }

    fn sum(&self, values: &mut [f64]) {
        let _lock = exclusive();
        // MPI counts with 32 bits, and needs a buffer as long as the message.
        for chunk in values.chunks_mut(1 << 20) {
            // SAFETY: the pointer and the count describe one live, exclusively borrowed slice.
            unsafe { bulktrace_mpi_sum(chunk.as_mut_ptr(), chunk.len() as i32) }
        }
    }
}
