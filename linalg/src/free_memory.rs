//! How much memory this process can still get.

use std::sync::atomic::{AtomicUsize, Ordering};
use sysinfo::{CGroupLimits, ProcessRefreshKind, ProcessesToUpdate, System};

/// The bytes in a gibibyte.
pub const GIB: f64 = (1u64 << 30) as f64;

/// The MPI ranks on this machine, this process among them.
static RANKS_ON_MACHINE: AtomicUsize = AtomicUsize::new(1);

/// Says that so many ranks share the memory of this machine.
pub fn share_among(ranks: usize) {
    RANKS_ON_MACHINE.store(ranks.max(1), Ordering::Relaxed);
}

/// The limits on memory, in bytes. One that is not known is infinite.
pub struct FreeMemory {
    /// What is free on the machine, within the limits of this job or container. Its ranks share that.
    shared: f64,
    ranks: usize,
    /// What `ulimit` allows to each process.
    own: f64,
}

impl FreeMemory {
    /// Asks the system. `BULKTRACE_MEMORY_GIB` stands in for all that it would say.
    pub fn now() -> Self {
        let ranks = RANKS_ON_MACHINE.load(Ordering::Relaxed);
        match std::env::var("BULKTRACE_MEMORY_GIB")
            .ok()
            .and_then(|text| text.parse::<f64>().ok())
        {
            Some(given) => FreeMemory {
                shared: given * GIB,
                ranks,
                own: f64::INFINITY,
            },
            None => FreeMemory {
                shared: free_on_machine(),
                ranks,
                own: process_limit(),
            },
        }
    }

    /// What this process may take.
    pub fn bytes(&self) -> f64 {
        self.own.min(self.shared / self.ranks as f64)
    }
}

impl std::fmt::Display for FreeMemory {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:.2} GiB are available", self.bytes() / GIB)?;
        if self.ranks > 1 {
            write!(
                formatter,
                " to each of the {} ranks on this machine",
                self.ranks
            )?;
        }
        Ok(())
    }
}

fn free_on_machine() -> f64 {
    let Ok(mut system) = System::new() else {
        return f64::INFINITY;
    };
    system.refresh_memory();
    // macOS keeps little free, and makes room by compressing when it is asked for more.
    let free = if cfg!(target_os = "macos") {
        system.total_memory()
    } else {
        system.available_memory()
    };
    within_group(free, control_group(&mut system))
}

/// The tightest limit of this process's control group and of those above it, as Slurm, systemd and containers set them.
fn control_group(system: &mut System) -> Option<CGroupLimits> {
    let own_group = sysinfo::get_current_pid().ok().and_then(|id| {
        let nothing_else = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, nothing_else);
        system.process(id)?.cgroup_limits()
    });
    own_group.or_else(|| system.cgroup_limits())
}

fn within_group(free: u64, group: Option<CGroupLimits>) -> f64 {
    // A system that cannot say reports 0.
    let free = if free == 0 {
        f64::INFINITY
    } else {
        free as f64
    };
    // The group's own figure for free memory counts cached files as used, though they give way.
    group.map_or(free, |group| {
        free.min(group.total_memory.saturating_sub(group.rss) as f64)
    })
}

/// The lesser of `ulimit -v` and `ulimit -d`, which only Linux enforces.
fn process_limit() -> f64 {
    let table = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let limit = |line: &str| {
        let values = line
            .strip_prefix("Max address space")
            .or(line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse::<f64>().ok()
    };
    table
        .lines()
        .filter_map(limit)
        .fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_control_group_limits_the_memory_but_its_cache_does_not() {
        let job = CGroupLimits {
            total_memory: 4000,
            rss: 1000,
            free_memory: 10,
            ..CGroupLimits::default()
        };
        assert_eq!(within_group(64_000, Some(job.clone())), 3000.0);
        assert_eq!(within_group(2000, Some(job)), 2000.0);
        assert_eq!(within_group(2000, None), 2000.0);
    }

    #[test]
    fn ranks_share_the_machine_but_not_their_own_limits() {
        assert_eq!(
            FreeMemory {
                shared: 8.0,
                ranks: 4,
                own: 3.0
            }
            .bytes(),
            2.0
        );
        assert_eq!(
            FreeMemory {
                shared: 80.0,
                ranks: 4,
                own: 3.0
            }
            .bytes(),
            3.0
        );
    }

    #[test]
    fn the_system_answers() {
        assert!((1e6..1e15).contains(&free_on_machine()));
    }
}
