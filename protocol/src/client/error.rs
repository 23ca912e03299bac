//! Why a call to the venue failed.

/// Why a call to the venue failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed, and trying again did not help in time.
    #[error("the venue cannot be reached: {0}")]
    Unreachable(#[from] std::io::Error),
    /// The venue refused, for this reason. Trying again would not help.
    #[error("the venue refused: {0}")]
    Refused(String),
    /// The venue sent something that this version cannot read, or did not expect.
    #[error("the venue sent something unreadable: {0}")]
    Unreadable(String),
}

impl Error {
    /// Whether a node answered with this error. Of several nodes' errors, such a one is reported before a timeout or a
    /// failed connection.
    pub(super) fn is_explained(&self) -> bool {
        !matches!(self, Self::Unreachable(error) if error.kind() != std::io::ErrorKind::ConnectionAborted)
    }
}

#[cfg(feature = "venue")]
pub(super) fn unexpected<T>(answer: &impl std::fmt::Debug) -> Result<T, Error> {
    Err(Error::Unreadable(format!("{answer:?}")))
}

impl From<crate::wire::sofh::FrameError> for Error {
    fn from(error: crate::wire::sofh::FrameError) -> Self {
        Self::Unreadable(error.to_string())
    }
}

impl From<crate::wire::sbe::DecodeError> for Error {
    fn from(error: crate::wire::sbe::DecodeError) -> Self {
        Self::Unreadable(error.to_string())
    }
}
