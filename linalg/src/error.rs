//! Why a factorisation stops.

/// A factorisation or a solve that gave no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// A matrix that was said to be positive definite is not.
    #[error("the matrix is not positive definite")]
    NotPositive,
    /// No pivot is left that stands out from rounding.
    #[error("the matrix is singular")]
    Singular,
    /// The system refused the memory.
    #[error("there is not enough memory for the matrix and its factor")]
    OutOfMemory,
    /// So many equations cannot be numbered.
    #[error("{0} unknowns are past the limit of MUMPS's 32-bit indices")]
    TooManyUnknowns(usize),
    /// The factor is too large for MUMPS, in its own words.
    #[error("{0}")]
    Capacity(String),
    /// The folder for a factor on disk is of no use.
    #[error("{0}")]
    Scratch(String),
    /// Anything else.
    #[error("{0}")]
    Failure(String),
}

/// The result of a factorisation or a solve.
pub type Result<T> = std::result::Result<T, Error>;
