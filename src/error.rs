//! The one error type of the library and the program.

/// Why there is no result. Its text names the cause and the place.
pub struct Error {
    pub(crate) message: String,
    pub(crate) is_input: bool,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Error {
            message: message.into(),
            is_input: true,
        }
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Error {
            message: message.into(),
            is_input: false,
        }
    }

    /// Whether the input is bad or the problem ill-posed, for which the program exits with status 2.
    pub fn is_bad_input(&self) -> bool {
        self.is_input
    }
}

impl From<bulktrace_solver::Error> for Error {
    fn from(error: bulktrace_solver::Error) -> Self {
        Error {
            message: error.to_string(),
            is_input: matches!(error, bulktrace_solver::Error::Input(_)),
        }
    }
}

impl From<bulktrace_elements::Fault> for Error {
    fn from(fault: bulktrace_elements::Fault) -> Self {
        Error::input(fault.to_string())
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.message)
    }
}

/// The message itself, which is what `?` in `main` and `unwrap` print.
impl std::fmt::Debug for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
