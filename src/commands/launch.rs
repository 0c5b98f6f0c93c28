//! Whether an MPI launcher started this process, and the threads that it gets.

use crate::Error;
use crate::engine::Engine;
use crate::error::Result;
use bulktrace_solver::{Alone, Ranks};

/// Open MPI, MPICH and Slurm each have their own variables.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

/// The first of these variables that holds a number, and that number.
fn variable(names: &[&'static str]) -> Option<(&'static str, usize)> {
    names
        .iter()
        .find_map(|&name| Some((name, std::env::var(name).ok()?.parse().ok()?)))
}

/// This process among those that were started with it.
pub(super) struct Launch {
    ranks: Box<dyn Ranks>,
    /// Under MPI, this rank's share of the cores.
    threads_of_rank: Option<usize>,
}

impl Launch {
    /// Starts MPI if there is a launcher and the program has MPI built in.
    pub fn detect() -> Self {
        #[cfg(feature = "mumps")]
        if variable(&RANK_VARIABLES).is_some() {
            let world = bulktrace_solver::Mpi::start();
            return Launch {
                threads_of_rank: Some(world.share_machine()),
                ranks: Box::new(world),
            };
        }
        Launch {
            ranks: Box::new(Alone),
            threads_of_rank: None,
        }
    }

    /// Only the first rank prints and writes. A process that is alone is the first, whatever its variables say.
    pub fn speaks(&self) -> bool {
        self.ranks.rank() == 0
    }

    /// Refuses, or warns, if the launcher speaks of ranks that this process cannot reach.
    fn check_launcher(&self) -> Result<()> {
        let cause = match cfg!(feature = "mumps") {
            true => {
                "this program's MPI does not match its launcher; start it with the `mpirun` of the MPI that it was built with"
            }
            false => "this program was built without MPI; build it with `--features mumps`",
        };
        if let Some((name, size)) =
            variable(&SIZE_VARIABLES).filter(|&(_, size)| size > self.ranks.count())
        {
            return Err(Error::input(format!(
                "{name} asks for {size} ranks, but {cause}"
            )));
        }
        // Without a size, this may be one of many separate jobs, or have the variable from its parent.
        if let Some((name, rank)) =
            variable(&RANK_VARIABLES).filter(|&(_, rank)| rank >= self.ranks.count())
        {
            super::tell(&format!(
                "warning: {name} is {rank}, but this process solves the whole case alone, as {cause}"
            ));
        }
        Ok(())
    }

    /// Starts the threads. By default the ranks of a machine share its cores.
    pub fn engine(&self, threads: Option<usize>) -> Result<Engine<'_>> {
        self.check_launcher()?;
        let all_cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = threads.or(self.threads_of_rank).unwrap_or_else(all_cores);
        // A program that embeds this one may have made the pool already, and then keeps it.
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .use_current_thread()
            .build_global()
            .ok();
        Ok(Engine {
            ranks: &*self.ranks,
            launched: self.threads_of_rank.is_some(),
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
