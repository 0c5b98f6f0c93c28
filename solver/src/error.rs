//! Why a solve stops.

use bulktrace_kernels::Fault;

/// A solve that gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The input is bad or the problem ill-posed.
    #[error("{}{}", .0.key.as_ref().map(|key| format!("{key}: ")).unwrap_or_default(), .0.message)]
    Input(Fault),
    /// Anything else.
    #[error("{0}")]
    Failure(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Error::Input(fault)
    }
}

impl Error {
    /// Blames a key of the case.
    pub fn at(key: &str, message: impl Into<String>) -> Self {
        Error::Input(Fault { key: Some(key.into()), message: message.into() })
    }

    /// Blames the problem as a whole.
    pub fn ill_posed(message: impl Into<String>) -> Self {
        Error::Input(Fault { key: None, message: message.into() })
    }
}

/// A number for a message, to six digits.
pub fn number_text(value: f64) -> String {
    bulktrace_kernels::point_text(&[value]).trim_matches(['(', ')']).to_owned()
}
