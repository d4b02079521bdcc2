//! What can go wrong. No variant holds a secret, so any of them may be logged.

use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// A proving or verification key is damaged, or belongs to another circuit.
    Key(&'static str),
    /// The witness calculator is damaged, or does something that a trace cannot record.
    Circuit(String),
    /// The inputs are not as many as the circuit takes, or fail one of its assertions.
    Unsatisfied,
    /// The operating system gave no random bytes.
    Randomness,
}

impl Error {
    pub(crate) fn circuit(cause: impl fmt::Display) -> Self {
        Self::Circuit(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(cause) => formatter.write_str(cause),
            Self::Circuit(cause) => write!(formatter, "the circuit cannot be traced: {cause}"),
            Self::Unsatisfied => formatter.write_str("the inputs do not satisfy the circuit"),
            Self::Randomness => formatter.write_str("the operating system gave no random bytes"),
        }
    }
}

impl std::error::Error for Error {}
