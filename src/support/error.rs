//! The one error type. A message is a single line that names the cause and the next step.

use std::io;

use super::numbers::human_size;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any failure. Its kind decides the exit code, and whether a long job goes on.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("byte {offset} is past the end of the image")]
    Missing { offset: u64 },
    #[error("byte {offset} of the image can't be read: {}", reason(cause))]
    Unreadable { offset: u64, cause: io::Error },
    #[error("{action}: {}", reason(cause))]
    Io { action: String, cause: io::Error },
    #[error("it is over {} when uncompressed; raise the limit with --max-unpacked SIZE", human_size(*max_bytes))]
    OverLimit { max_bytes: u64 },
    /// What was typed is malformed, whatever the image holds.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
    #[error("stopped")]
    Cancelled,
}

impl Error {
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    /// Says where the error arose, and keeps its kind.
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Usage(message) => Self::Usage(format!("{place}: {message}")),
            Self::Io { action, cause } => Self::Io { action: format!("{place}: {action}"), cause },
            Self::Cancelled => Self::Cancelled,
            other => Self::Failed(format!("{place}: {other}")),
        }
    }
}

/// The system's own words, without the error number that means nothing to a user.
fn reason(cause: &io::Error) -> String {
    let text = cause.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

/// Turns an I/O error into an [`Error`] that says what was being done.
pub trait IoContext<T> {
    /// Names what was being tried, as in "can't open disk.img".
    fn context(self, action: impl FnOnce() -> String) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: impl FnOnce() -> String) -> Result<T> {
        self.map_err(|cause| Error::Io { action: action(), cause })
    }
}

/// Formats an [`Error::Failed`].
macro_rules! fail {
    ($($message:tt)*) => { $crate::support::Error::Failed(format!($($message)*)) };
}

/// Formats an [`Error::Usage`].
macro_rules! usage {
    ($($message:tt)*) => { $crate::support::Error::Usage(format!($($message)*)) };
}

pub(crate) use {fail, usage};
