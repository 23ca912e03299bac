//! Why a journal is refused.

use rueda_protocol::record::UnreadableEvent;
use rueda_protocol::release::VERSION;
use std::io;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the disk is full: {file} cannot be written ({cause}); free some space and start the venue again")]
    Full { file: String, cause: io::Error },
    #[error("journal file {file}: {cause}")]
    Io { file: String, cause: io::Error },
    #[error("the journal is corrupt: {file}, byte {offset}: {fault}")]
    Corrupt { file: String, offset: u64, fault: String },
    #[error("the journal is incomplete: {0}")]
    Incomplete(String),
    #[error("{0}")]
    Cluster(String),
    #[error(
        "node {0} has lost what it had confirmed, so it cannot return under its old id; `rueda admin DIR rejoin` brings it back as a new learner"
    )]
    LostIdentity(u64),
    #[error("node {0} has been removed from the cluster; `rueda admin DIR rejoin` brings it back as a new learner")]
    Removed(u64),
    #[error(
        "journal file {file} has format version {found}, and this program reads only up to {}",
        crate::FORMAT_VERSION
    )]
    Version { file: String, found: u32 },
    #[error("the journal was written by a newer program, and needs rueda {needs} or later; this is {VERSION}")]
    TooNew { needs: String },
    #[error(transparent)]
    Unreadable(#[from] UnreadableEvent),
}

impl Error {
    pub(crate) fn corrupt(file: &str, offset: u64, fault: impl Into<String>) -> Self {
        Self::Corrupt { file: file.into(), offset, fault: fault.into() }
    }
}

pub(crate) fn check_version(file: &str, found: u32) -> Result<()> {
    if (1..=crate::FORMAT_VERSION).contains(&found) { Ok(()) } else { Err(Error::Version { file: file.into(), found }) }
}

/// Names the file that an operation failed on.
pub(crate) trait OnFile<T> {
    fn on(self, file: &str) -> Result<T>;
}

impl<T> OnFile<T> for io::Result<T> {
    fn on(self, file: &str) -> Result<T> {
        self.map_err(|cause| match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
                Error::Full { file: file.into(), cause }
            }
            _ => Error::Io { file: file.into(), cause },
        })
    }
}
