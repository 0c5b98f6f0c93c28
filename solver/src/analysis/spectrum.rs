//! The lowest eigenvalues λ of K x = λ B x above a shift, with none missed and none doubled.

use crate::linear::vector::add_multiple;
use crate::linear::{Lanczos, Matrices, RitzPair, rayleigh_ritz};
use crate::system::State;
use crate::system::pencil::{Bilinear, Pencil, Shifted, Terms};
use crate::{Error, Result};

/// Plates and domes have double eigenvalues. The count by inertia finds those that are more than double.
const USUAL_BAND: usize = 2;
/// The residual of a mode against its eigenvalue. The eigenvalue's own error is about the square.
const CONVERGED: f64 = 2e-6;
/// The eigenvalues are counted up to this share past the last one that is wanted.
const COUNTING_MARGIN: f64 = 1e-3;
/// How often the search goes on for eigenvalues that the count shows to be missing.
const MOST_RECOUNTS: usize = 4;
/// A θ below this share of the largest belongs to unknowns on which B does not act.
const NO_EIGENVALUE: f64 = 1e-13;

/// An eigenvalue problem. K is the stiffness with the `fixed` terms, and B is `sign` times `matrix`.
#[derive(Clone)]
pub(super) struct Eigenproblem<'a> {
    pub pencil: &'a Pencil<'a>,
    pub fixed: Terms<'a>,
    pub sign: f64,
    pub matrix: &'a Bilinear,
}

/// An eigenvalue with its vector, which has the length 1 in B.
pub(crate) struct Mode {
    pub value: f64,
    pub state: State,
}

/// The matrices K − σ B and B.
struct AtShift<'a> {
    problem: Eigenproblem<'a>,
    factor: Shifted<'a>,
}

/// The search for the eigenvalues above a shift that has none below it.
pub(super) struct Search<'a> {
    matrices: AtShift<'a>,
    shift: f64,
    lanczos: Lanczos,
    /// Those of the last step that belong to eigenvalues above the shift.
    pairs: Vec<RitzPair>,
    /// Whether the space can grow no more, so that there are no other eigenvalues.
    is_exhausted: bool,
    /// The largest size of any θ so far, negative ones included.
    largest: f64,
}

impl Matrices for AtShift<'_> {
    type Error = Error;

    fn size(&self) -> usize {
        self.problem.pencil.size()
    }

    fn restrict(&self, vector: &mut [f64]) {
        self.problem.pencil.restrict(vector);
    }

    fn apply(&mut self, vector: &[f64]) -> Result<Vec<f64>> {
        let product = self.problem.pencil.apply(self.problem.matrix, vector)?;
        Ok(product
            .into_iter()
            .map(|entry| self.problem.sign * entry)
            .collect())
    }

    fn solve(&mut self, load: &[f64]) -> Result<Vec<f64>> {
        self.factor.solve(load)
    }
}

impl<'a> Eigenproblem<'a> {
    /// What K − σ B adds to the stiffness.
    fn terms(&self, shift: f64) -> Terms<'a> {
        self.fixed
            .iter()
            .copied()
            .chain((shift != 0.0).then_some((-shift * self.sign, self.matrix)))
            .collect()
    }

    /// Starts a search. `None` if K − σ B is not positive definite.
    pub fn search(&self, shift: f64) -> Result<Option<Search<'a>>> {
        let Some(factor) = self.pencil.factorise(self.terms(shift))? else {
            return Ok(None);
        };
        let (mut matrices, mut lanczos) = (
            AtShift {
                problem: self.clone(),
                factor,
            },
            Lanczos::default(),
        );
        lanczos.widen(&mut matrices, USUAL_BAND)?;
        Ok(Some(Search {
            matrices,
            shift,
            lanczos,
            pairs: Vec::new(),
            is_exhausted: false,
            largest: 0.0,
        }))
    }
}

fn is_converged(pair: &RitzPair) -> bool {
    pair.residual <= CONVERGED * pair.value
}

/// How many steps a search for so many eigenvalues takes if nothing is amiss.
pub(super) fn usual_steps(count: usize) -> usize {
    50 + 4 * count
}

impl<'a> Search<'a> {
    /// Lets an eigenvalue be found so many more times.
    pub fn widen(&mut self, count: usize) -> Result<()> {
        self.lanczos.widen(&mut self.matrices, count)
    }

    /// What is known of the eigenvalues so far, in ascending order. None is below the true one of its rank.
    pub fn estimates(&self) -> Vec<f64> {
        self.pairs
            .iter()
            .map(|pair| self.shift + pair.value.recip())
            .collect()
    }

    /// About how far the nearest eigenvalue is from the shift, on either side.
    pub fn nearest_distance(&self) -> f64 {
        self.largest.recip()
    }

    /// Whether there are no more eigenvalues than have been found.
    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// Forgets the eigenvalues from the first that has not converged on. Says whether any are left.
    pub fn keep_converged(&mut self) -> bool {
        self.pairs.truncate(
            self.pairs
                .iter()
                .take_while(|pair| is_converged(pair))
                .count(),
        );
        !self.pairs.is_empty()
    }

    fn has_converged(&self, count: usize) -> bool {
        self.is_exhausted
            || (self.pairs.len() >= count && self.pairs[..count].iter().all(is_converged))
    }

    /// Goes on until the lowest `count` eigenvalues have converged, or for so many more steps. Says whether they have.
    pub fn converge(&mut self, count: usize, more_steps: usize) -> Result<bool> {
        let last_step = self.lanczos.steps() + more_steps;
        while !self.has_converged(count) && self.lanczos.steps() < last_step {
            // Looking costs the cube of the steps, and is in vain before there are twice as many as eigenvalues.
            let steps = self.lanczos.steps();
            let next_look = (steps + 4 + steps / 12).max(2 * count + 4).min(last_step);
            while !self.is_exhausted && self.lanczos.steps() < next_look {
                self.is_exhausted = !self.lanczos.step(&mut self.matrices)?;
            }
            self.pairs = self.lanczos.ritz_pairs();
            self.largest = self
                .pairs
                .iter()
                .map(|pair| pair.value.abs())
                .fold(0.0, f64::max);
            self.pairs
                .retain(|pair| pair.value > NO_EIGENVALUE * self.largest);
        }
        Ok(self.has_converged(count))
    }

    /// Makes sure that none of the lowest `count` eigenvalues is missing. K − τ B has as many negative pivots as there
    /// are eigenvalues between the shift and τ. Says whether the search has found that many.
    pub fn confirm(&mut self, count: usize) -> Result<bool> {
        let Some(&last) = self.estimates().iter().take(count).next_back() else {
            return Ok(true);
        };
        let limit = last + COUNTING_MARGIN * (last - self.shift);
        let problem = &self.matrices.problem;
        let Some(counted) = problem.pencil.negative_eigenvalues(&problem.terms(limit))? else {
            return Ok(false);
        };
        let found = |search: &Search| {
            search
                .estimates()
                .iter()
                .filter(|&&value| value < limit)
                .count()
        };
        for _ in 0..MOST_RECOUNTS {
            if found(self) >= counted {
                break;
            }
            self.widen(counted - found(self))?;
            // The old vectors have converged, so only more steps show what the new ones bring.
            let steps = self.lanczos.steps();
            self.converge(usize::MAX / 4, steps.min(usual_steps(counted)))?;
            self.converge(counted, usual_steps(counted))?;
        }
        Ok(found(self) == counted)
    }

    /// The lowest `count` modes, or all that there are. Their eigenvalues come from the strains and not from the factor.
    pub fn modes(&mut self, count: usize) -> Result<Vec<Mode>> {
        let vectors: Vec<Vec<f64>> = self
            .pairs
            .iter()
            .take(count)
            .map(|pair| self.lanczos.vector(pair))
            .collect();
        let (mut states, mut by_k, mut by_b) = (Vec::new(), Vec::new(), Vec::new());
        for vector in &vectors {
            let state = self.matrices.factor.elastic(vector.clone())?;
            let mut product = state.forces.clone();
            states.push(state);
            let problem = &self.matrices.problem;
            for (factor, term) in &problem.fixed {
                add_multiple(&mut product, *factor, &problem.pencil.apply(term, vector)?);
            }
            by_k.push(product);
            by_b.push(self.matrices.apply(vector)?);
        }
        let pairs = rayleigh_ritz(&vectors, &by_k, &by_b)
            .ok_or_else(|| not_converged(self.matrices.problem.pencil))?;
        let combine = |(value, shares): (f64, Vec<f64>)| {
            let mut state = states[0].clone();
            state.scale(shares[0]);
            shares
                .iter()
                .zip(&states)
                .skip(1)
                .for_each(|(&share, other)| state.add(share, other));
            Mode { value, state }
        };
        Ok(pairs.into_iter().map(combine).collect())
    }
}

/// The error of a search that gets nowhere.
pub(super) fn not_converged(pencil: &Pencil) -> Error {
    let subject = pencil.domain().subject();
    Error::at(
        "analysis.modes",
        format!(
            "the modes of {subject} do not converge: too many lie close together, or the stiffnesses span more than double precision holds"
        ),
    )
}

/// The warning where the count by inertia disagrees with the search.
pub(super) const UNCONFIRMED: &str =
    "the number of modes could not be confirmed by the pivots of the matrix, so one may be missing";
