//! Whether an MPI launcher started this process, and the threads that it gets.

use crate::Error;
use crate::engine::Engine;
use crate::error::Result;
use bulktrace_solver::{Alone, Ranks};

/// The first of these variables that holds a number. Open MPI, MPICH and Slurm each have their own.
fn variable(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

pub(super) struct Launch {
    /// What the launcher says, if there is one.
    rank: Option<usize>,
    ranks: Box<dyn Ranks>,
}

impl Launch {
    pub fn detect() -> Self {
        let rank = variable(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"]);
        #[cfg(feature = "mumps")]
        if rank.is_some() {
            return Launch { rank, ranks: Box::new(bulktrace_solver::Mpi::start()) };
        }
        Launch { rank, ranks: Box::new(Alone) }
    }

    /// Only the first rank prints and writes.
    pub fn speaks(&self) -> bool {
        self.rank.unwrap_or(0) == 0
    }

    /// Starts the threads. By default the ranks of a machine share its cores.
    pub fn engine(&self, threads: Option<usize>) -> Result<Engine<'_>> {
        if self.ranks.count() < variable(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]).unwrap_or(1) {
            return Err(Error::input(
                "this program was built without MPI, so it cannot run on several ranks; build it with `--features mumps`",
            ));
        }
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = threads.unwrap_or_else(|| {
            (cores() / variable(&["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]).unwrap_or(1).max(1)).max(1)
        });
        // A program that embeds this one may have made the pool already, and then keeps it.
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global().ok();
        Ok(Engine {
            ranks: &*self.ranks,
            launched: cfg!(feature = "mumps") && self.rank.is_some(),
            ..Engine::default()
        })
    }
}

#[cfg(feature = "mumps")]
impl Drop for Launch {
    fn drop(&mut self) {
        bulktrace_solver::Mpi::finish();
    }
}
