//! How the ranks of a machine share its cores.
//!
//! A launcher may bind each rank to cores of its own, bind several to one socket, or leave all free. So the ranks
//! compare the cores that each may use, and each core is divided among those that may use it.

/// The most cores that Linux can be built for.
pub(super) const MAX_CORES: usize = 8192;

/// The numbers of the cores on which this process may run. Only Linux says; elsewhere ranks are not bound.
pub(super) fn allowed(usable: usize) -> Vec<usize> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let list = status
        .lines()
        .find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    let mut cores = list
        .and_then(parse_list)
        .unwrap_or_else(|| (0..usable).collect());
    cores.retain(|&core| core < MAX_CORES);
    cores
}

/// Reads a list such as `0-3,8`.
fn parse_list(list: &str) -> Option<Vec<usize>> {
    let mut cores = Vec::new();
    for part in list.trim().split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        cores.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cores)
}

/// The threads for one of `ranks` ranks on a machine. `users` has, for each core that this rank may use, the number of
/// ranks that may. `usable` is less than the number of those cores if a container has a quota, which all ranks share.
pub(super) fn threads(users: &[i32], usable: usize, ranks: usize) -> usize {
    let share: f64 = users.iter().map(|&count| 1.0 / f64::from(count)).sum();
    let quota = if usable < users.len() {
        usable / ranks
    } else {
        usable
    };
    // Thirds must add up to a whole core in spite of rounding.
    ((share + 1e-6) as usize).min(quota).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_cores_that_ranks_share_are_divided() {
        // Four ranks on 32 cores: free, bound two to a socket, and bound to cores of their own.
        assert_eq!(threads(&[4; 32], 32, 4), 8);
        assert_eq!(threads(&[2; 16], 16, 4), 8);
        assert_eq!(threads(&[1; 8], 8, 4), 8);
        // More ranks than cores, thirds, and a quota of eight cores.
        assert_eq!(threads(&[4; 2], 2, 4), 1);
        assert_eq!(threads(&[3; 6], 6, 3), 2);
        assert_eq!(threads(&[4; 32], 8, 4), 2);
    }

    #[test]
    fn lists_of_cores_are_read() {
        assert_eq!(
            parse_list("\t0-2,8,10-11\n"),
            Some(vec![0, 1, 2, 8, 10, 11])
        );
        assert_eq!(parse_list(""), None);
    }
}
