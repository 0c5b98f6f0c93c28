//! Why a solve stops.

use crate::linear;
use bulktrace_elements::Fault;

/// A solve that gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The input is bad or the problem ill-posed.
    #[error("{0}")]
    Input(Fault),
    /// Anything else.
    #[error("{0}")]
    Failure(String),
}

/// An answer, or why there is none.
pub type Result<T> = std::result::Result<T, Error>;

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Error::Input(fault)
    }
}

impl From<linear::Error> for Error {
    fn from(error: linear::Error) -> Self {
        let message = error.to_string();
        match error {
            linear::Error::NotPositive => Error::ill_posed(
                "the stiffness matrix is not positive definite: some part is a mechanism, or the stiffnesses span more than double precision holds",
            ),
            linear::Error::Singular => Error::ill_posed(
                "the matrix is singular: some part is a mechanism, or a field is fixed only up to a constant",
            ),
            linear::Error::OutOfMemory | linear::Error::Capacity(_) => Error::ill_posed(message),
            linear::Error::TooManyUnknowns(_) => Error::at("mesh", message),
            linear::Error::Scratch(_) => Error::at("solver.scratch", message),
            linear::Error::Failure(_) => Error::Failure(message),
        }
    }
}

/// The first byte of an error that is sent to other ranks.
const INPUT: u8 = 0;
const FAILURE: u8 = 1;

impl linear::Shared for Error {
    fn to_bytes(&self) -> Vec<u8> {
        let (kind, key, message) = match self {
            Error::Input(fault) => (INPUT, fault.key.as_deref().unwrap_or(""), &fault.message),
            Error::Failure(message) => (FAILURE, "", message),
        };
        [&[kind], key.as_bytes(), b"\n", message.as_bytes()].concat()
    }

    fn from_bytes(bytes: &[u8], rank: usize) -> Self {
        let text = String::from_utf8_lossy(&bytes[1..]);
        let (key, message) = text.split_once('\n').unwrap_or(("", &text));
        let message = if rank == 0 {
            message.into()
        } else {
            format!("{message} (on rank {rank})")
        };
        match (bytes[0], key) {
            (INPUT, "") => Error::ill_posed(message),
            (INPUT, key) => Error::at(key, message),
            _ => Error::Failure(message),
        }
    }
}

impl Error {
    /// Blames a key of the case.
    pub fn at(key: &str, message: impl Into<String>) -> Self {
        Error::Input(Fault::at(key, message))
    }

    /// The same with some words at its end.
    pub fn with_remark(mut self, remark: &str) -> Self {
        let (Error::Input(Fault { message, .. }) | Error::Failure(message)) = &mut self;
        message.push_str(remark);
        self
    }

    /// The key of the case that is blamed, if one is.
    pub fn key(&self) -> Option<&str> {
        if let Error::Input(fault) = self {
            fault.key.as_deref()
        } else {
            None
        }
    }

    /// Blames the problem as a whole.
    pub fn ill_posed(message: impl Into<String>) -> Self {
        Error::Input(Fault::ill_posed(message))
    }
}
