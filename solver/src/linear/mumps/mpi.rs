//! The ranks of MPI's world.

use crate::Ranks;
use std::sync::{Mutex, MutexGuard};

unsafe extern "C" {
    safe fn bulktrace_mpi_start(rank: &mut i32, count: &mut i32);
    safe fn bulktrace_mpi_finish(abort: i32);
    fn bulktrace_mpi_sum(values: *mut f64, count: i32);
}

/// MPI and MUMPS take one caller at a time.
pub(super) fn exclusive() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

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
