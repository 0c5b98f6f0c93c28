//! What surrounds a solve: the linear solver, other processes, and someone watching.

use crate::linear::{LinearSolver, Matrix};
use crate::{Error, Result};

/// Told how far a solve has come.
pub trait Progress: Sync {
    /// A stage begins. It has so many steps, or 0 if they cannot be counted.
    fn begin(&self, _stage: &str, _steps: usize) {}

    fn advance(&self, _steps: usize) {}
}

/// The processes that share a solve. All must make the same calls in the same order.
pub trait Ranks: Sync {
    fn rank(&self) -> usize;

    fn count(&self) -> usize;

    /// Replaces each value by its sum over the ranks.
    fn sum(&self, values: &mut [f64]);
}

/// One process, and nobody watching.
pub struct Alone;

impl Progress for Alone {}

impl Ranks for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn count(&self) -> usize {
        1
    }

    fn sum(&self, _: &mut [f64]) {}
}

impl dyn Ranks + '_ {
    /// If any rank has failed, every rank gets the error of the first of them, so that none waits for another.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.count() == 1 {
            return result;
        }
        let text = match &result {
            Ok(_) => String::new(),
            Err(Error::Input(fault)) => format!("I{}\n{}", fault.key.as_deref().unwrap_or(""), fault.message),
            Err(Error::Failure(message)) => format!("F\n{message}"),
        };
        let mut lengths: Vec<f64> =
            (0..self.count()).map(|rank| if rank == self.rank() { text.len() as f64 } else { 0.0 }).collect();
        self.sum(&mut lengths);
        let Some(first) = lengths.iter().position(|&length| length > 0.0) else { return result };
        let mut bytes = if first == self.rank() {
            text.bytes().map(f64::from).collect()
        } else {
            vec![0.0; lengths[first] as usize]
        };
        self.sum(&mut bytes);
        let text = String::from_utf8_lossy(&bytes.iter().map(|&byte| byte as u8).collect::<Vec<u8>>()).into_owned();
        let (key, message) = text[1..].split_once('\n').unwrap_or(("", &text));
        let message = if first == 0 { message.into() } else { format!("{message} (on rank {first})") };
        Err(match (text.starts_with('I'), key) {
            (true, "") => Error::ill_posed(message),
            (true, key) => Error::at(key, message),
            (false, _) => Error::Failure(message),
        })
    }
}

/// Gets a condensed matrix and the first right-hand side that it is solved for.
pub type Export<'a, T = f64> = &'a (dyn Fn(&Matrix<T>, &[f64]) -> Result<()> + Sync);

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub linear: &'a dyn LinearSolver,
    pub ranks: &'a dyn Ranks,
    pub progress: &'a dyn Progress,
    pub export: Option<Export<'a>>,
}
