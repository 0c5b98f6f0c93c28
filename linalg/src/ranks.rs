//! The processes that share a solve.

/// The processes that share a solve. All must make the same calls in the same order.
pub trait Ranks: Sync {
    /// The number of this process, from 0.
    fn rank(&self) -> usize;

    /// How many there are.
    fn count(&self) -> usize;

    /// Replaces each value by its sum over the ranks.
    fn sum(&self, values: &mut [f64]);
}

/// One process, and nobody watching.
pub struct Alone;

impl Ranks for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn count(&self) -> usize {
        1
    }

    fn sum(&self, _: &mut [f64]) {}
}

/// An error that one rank can pass to the others.
pub trait Shared {
    /// At least one byte.
    fn to_bytes(&self) -> Vec<u8>;

    /// The error that arose on `rank`.
    fn from_bytes(bytes: &[u8], rank: usize) -> Self;
}

impl dyn Ranks + '_ {
    /// Replaces each value by the greatest that any rank has.
    pub fn greatest(&self, values: &mut [f64]) {
        let mut all = vec![0.0; values.len() * self.count()];
        all[self.rank() * values.len()..][..values.len()].copy_from_slice(values);
        self.sum(&mut all);
        for of_rank in all.chunks(values.len().max(1)) {
            values
                .iter_mut()
                .zip(of_rank)
                .for_each(|(value, other)| *value = other.max(*value));
        }
    }

    /// If any rank has failed, every rank gets the error of the first of them, so that none waits for another.
    pub fn agree<T, E: Shared>(&self, result: Result<T, E>) -> Result<T, E> {
        if self.count() == 1 {
            return result;
        }
        let own_error = result.as_ref().err().map(E::to_bytes).unwrap_or_default();
        let mut lengths = vec![0.0; self.count()];
        lengths[self.rank()] = own_error.len() as f64;
        self.sum(&mut lengths);
        let Some(first) = lengths.iter().position(|&length| length > 0.0) else {
            return result;
        };
        let mut sent = if first == self.rank() {
            own_error.into_iter().map(f64::from).collect()
        } else {
            vec![0.0; lengths[first] as usize]
        };
        self.sum(&mut sent);
        let bytes: Vec<u8> = sent.iter().map(|&byte| byte as u8).collect();
        Err(E::from_bytes(&bytes, first))
    }
}
