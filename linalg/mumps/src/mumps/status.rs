//! What MUMPS's status codes mean, by section 8 of its user's guide, version 5.5.1.

use bulktrace_linalg::{Error, Result};

/// `INFOG(1)`, `INFOG(2)` and `INFOG(12)`, which are the same on every rank.
pub(super) type Status = [i32; 3];

/// The extra workspace to try in turn, in per cent of MUMPS's estimate.
const SPARE: [i32; 5] = [20, 60, 150, 400, 1000];

fn wants_workspace(code: i32) -> bool {
    matches!(code, -8 | -9 | -11 | -12 | -14 | -15 | -17 | -20)
}

/// The phases of MUMPS, by their numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Job {
    Analyse = 1,
    Factorise = 2,
    Solve = 3,
}

/// How much extra workspace a matrix has turned out to need.
#[derive(Default)]
pub(super) struct Workspace {
    /// An index of [`SPARE`].
    step: usize,
}

impl Workspace {
    /// Does a job again with more workspace for as long as it asks for that. `call` takes a job, the extra workspace
    /// and the vector.
    pub fn run(
        &mut self,
        job: Job,
        vector: &mut [f64],
        call: &mut dyn FnMut(Job, i32, &mut [f64]) -> Status,
    ) -> Result<()> {
        // A solve that fails may have overwritten it.
        let right_hand_side = vector.to_vec();
        let mut status = call(job, SPARE[self.step], vector);
        while wants_workspace(status[0]) && self.step + 1 < SPARE.len() {
            self.step += 1;
            // A solve works in the space that the factorisation set aside, so that must come again first.
            if job == Job::Solve {
                self.run(Job::Factorise, &mut [], call)?;
                vector.copy_from_slice(&right_hand_side);
            }
            status = call(job, SPARE[self.step], vector);
        }
        check(status)
    }
}

fn check([code, detail, _]: Status) -> Result<()> {
    let said = |meaning: &str| {
        format!("MUMPS stopped with INFOG(1) = {code}, INFOG(2) = {detail}: {meaning}")
    };
    Err(match code {
        0.. => return Ok(()),
        -6 | -10 => Error::Singular,
        -40 => Error::NotPositive,
        -5 | -7 | -13 | -19 => Error::Capacity(said(
            "a rank ran out of memory; use more machines, or `solver.out_of_core = true`",
        )),
        -2 | -16 | -18 | -51 => {
            Error::Capacity(said("the system is past the limit of its 32-bit integers"))
        }
        -90 => Error::Scratch(said(
            "it could not write or read the factor on disk; check the folder and its free space on every machine",
        )),
        -1 => Error::Failure(said("the rank given by INFOG(2) failed")),
        _ if wants_workspace(code) => Error::Failure(said(
            "a workspace is still too small at eleven times its estimate",
        )),
        _ => Error::Failure(said("see the error diagnostics in its user's guide")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workspace_grows_until_it_is_enough_or_hopeless() {
        let mut tried = Vec::new();
        let outcome = Workspace::default().run(Job::Factorise, &mut [], &mut |_, spare, _| {
            tried.push(spare);
            [if spare < 100 { -9 } else { 0 }, 0, 0]
        });
        assert!(outcome.is_ok() && tried == [20, 60, 150]);
        for job in [Job::Factorise, Job::Solve] {
            let hopeless = Workspace::default().run(job, &mut [], &mut |_, _, _| [-20, 7, 0]);
            assert!(hopeless.unwrap_err().to_string().contains("too small"));
        }
    }

    #[test]
    fn a_solve_that_lacks_workspace_is_factorised_again_and_gets_its_vector_back() {
        let mut calls = Vec::new();
        let mut vector = [3.0];
        let outcome =
            Workspace::default().run(Job::Solve, &mut vector, &mut |job, spare, vector| {
                calls.push((job, spare));
                vector.iter_mut().for_each(|value| *value *= 2.0);
                [if spare < 50 { -11 } else { 0 }, 0, 0]
            });
        assert!(outcome.is_ok() && vector == [6.0]);
        assert_eq!(
            calls,
            [(Job::Solve, 20), (Job::Factorise, 60), (Job::Solve, 60)]
        );
    }

    #[test]
    fn codes_are_put_into_words() {
        for (status, word) in [
            ([-13, 5, 0], "memory"),
            ([-40, 0, 0], "positive"),
            ([-10, 0, 0], "singular"),
            ([-90, 0, 0], "disk"),
            ([-51, 0, 0], "32-bit"),
        ] {
            assert!(check(status).unwrap_err().to_string().contains(word));
        }
    }
}
