//! How a command fails, and the exit status for it.

use std::process::ExitCode;

use codehom::{CircuitError, Error};

use crate::output;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    Usage(String),
    Library(Error),
    Other(String),
    /// Whoever read the results has all they want, as with `| head`.
    ClosedPipe,
}

impl Failure {
    /// For `map_err`, where the cause is on the command line.
    pub fn usage(error: impl ToString) -> Self {
        Failure::Usage(error.to_string())
    }

    pub fn report(self) -> ExitCode {
        let (status, message) = match self {
            Failure::ClosedPipe => return ExitCode::SUCCESS,
            Failure::Usage(message) => (2, message),
            Failure::Library(error @ Error::Decryption { .. }) => (3, error.to_string()),
            Failure::Library(error) => (1, error.to_string()),
            Failure::Other(message) => (1, message),
        };
        output::note(format_args!("error: {message}"));
        ExitCode::from(status)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure::Library(error)
    }
}

impl From<CircuitError> for Failure {
    fn from(error: CircuitError) -> Self {
        Failure::Library(error.into())
    }
}
