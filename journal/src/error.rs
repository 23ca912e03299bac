//! The journal's errors. Their texts are written for the operator.

use rueda_protocol::venue::record::UnreadableEvent;
use rueda_protocol::wire::release::VERSION;
use std::io;

/// The result of a journal operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Why the journal cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The disk, a quota or the limit on file size left no room.
    #[error("the disk is full: {file} cannot be written ({cause}); free some space and start the venue again")]
    Full {
        /// The file that was being written.
        file: String,
        /// The operating system's error.
        cause: io::Error,
    },
    /// An operation failed for any other reason.
    #[error("journal file {file}: {cause}")]
    Io {
        /// The file, or other resource, that the operation was on.
        file: String,
        /// The operating system's error.
        cause: io::Error,
    },
    /// A file is damaged in a way that a crash cannot explain.
    #[error("the journal is corrupt: {file}, byte {offset}: {fault}")]
    Corrupt {
        /// The damaged file.
        file: String,
        /// The byte at which the damage was found.
        offset: u64,
        /// What is wrong there.
        fault: String,
    },
    /// A file or a range of records is missing; the text says which.
    #[error("the journal is incomplete: {0}")]
    Incomplete(String),
    /// The journal does not fit this node or its cluster; the text says how.
    #[error("{0}")]
    Cluster(String),
    /// The node with this id no longer has frames that it had acknowledged to the cluster.
    #[error(
        "node {0} has lost what it had confirmed, so it cannot return under its old id; `rueda admin DIR rejoin` brings it back as a new learner"
    )]
    LostIdentity(u64),
    /// Another node knows this node's id from another folder, or from a later state of this one.
    #[error(
        "node {node} cannot return under its old id: node {witness} has known it with another folder, or with a later state of this one; start the right folder or, if that is lost, `rueda admin DIR rejoin` brings the node back as a new learner"
    )]
    OldFolder {
        /// This node's id.
        node: u64,
        /// The node that said so.
        witness: u64,
    },
    /// The journal of the node with this id is not the cluster's.
    #[error(
        "node {0} has another history than the rest of the cluster; keep its folder, and start the right one or `rueda admin DIR rejoin`"
    )]
    OtherHistory(u64),
    /// The node with this id is no longer a member of the cluster.
    #[error("node {0} has been removed from the cluster; `rueda admin DIR rejoin` brings it back as a new learner")]
    Removed(u64),
    /// A file has a format version that this program does not know.
    #[error(
        "journal file {file} has format version {found}, and this program reads only up to {}",
        crate::FORMAT_VERSION
    )]
    Version {
        /// The file that cannot be read.
        file: String,
        /// The format version that it declares.
        found: u32,
    },
    /// The journal follows a later format, or a later edition of the rules, than this program knows.
    #[error("the journal was written by a newer program, and needs rueda {needs} or later; this is {VERSION}")]
    TooNew {
        /// The first release that can read the journal.
        needs: String,
    },
    /// A stored event cannot be converted to the current schema.
    #[error(transparent)]
    Unreadable(#[from] UnreadableEvent),
}

impl Error {
    /// Whether a file is damaged, missing or on a bad sector, so that another node's copy would help. Once the mark has
    /// said that this program can read the journal, a file of another version can only be damaged.
    pub(crate) fn is_damage(&self) -> bool {
        let is_bad_sector = |cause: &io::Error| cause.raw_os_error() == Some(rustix::io::Errno::IO.raw_os_error());
        matches!(self, Self::Corrupt { .. } | Self::Incomplete(_) | Self::Version { .. })
            || matches!(self, Self::Io { cause, .. } if is_bad_sector(cause))
    }

    pub(crate) fn unreadable_frame(index: u64) -> Self {
        Self::Incomplete(format!("frame {index} cannot be read"))
    }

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
