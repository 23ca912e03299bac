//! The crate's errors, and helpers that refuse a member's request.

use rueda_protocol::venue::record::UnreadableEvent;
use rueda_protocol::wire::release::VERSION;

/// The result of anything in this crate that can fail or be refused.
pub type Result<T> = std::result::Result<T, Error>;

/// Why something was not done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A member's request breaks a rule. Nothing has changed.
    #[error("{0}")]
    Refused(String),
    /// The service is busy or not ready. The same request may work a little later.
    #[error("{0}")]
    Unavailable(String),
    /// SQLite failed.
    #[error("the clearing database: {0}")]
    Database(#[from] rusqlite::Error),
    /// JSON in the database could not be read or written.
    #[error("the clearing database holds something unreadable: {0}")]
    Unreadable(#[from] serde_json::Error),
    /// The database is newer than the program. No longer returned.
    #[deprecated(note = "a newer database is now `TooNew`")]
    #[error("the clearing database has version {found} of its {part} tables, and this program knows up to {known}")]
    Version {
        /// The group of tables.
        part: &'static str,
        /// The version in the database.
        found: usize,
        /// The latest version that the program knows.
        known: usize,
    },
    /// The database was written by a newer release.
    #[error(
        "the clearing database was written by a newer program, and needs rueda {needs} or later; this is {VERSION}"
    )]
    TooNew {
        /// The earliest release that can read it.
        needs: String,
    },
    /// This database's digest of the house's money is not the one that the leader journaled.
    #[error(
        "the clearing results up to record {sequence} differ from those that the journal attests; docs/runbook.md says what to do"
    )]
    Differs {
        /// The record after which the digest was taken.
        sequence: u64,
    },
    /// An operator has skipped something that this database had already applied.
    #[error(
        "an operator skipped what this clearing database applied at record {sequence}; stop the node and run `rueda journal rebuild-clearing DIR`"
    )]
    NotSkipped {
        /// The record that the skip is about.
        sequence: u64,
    },
    /// An event in the journal cannot be decoded.
    #[error(transparent)]
    UnreadableEvent(#[from] UnreadableEvent),
    /// A directive in the journal cannot be parsed, usually because a newer release wrote it.
    #[error("the directive in record {sequence} cannot be read by rueda {VERSION}: {cause}")]
    UnreadableDirective {
        /// The record that holds it.
        sequence: u64,
        /// Why it could not be parsed.
        cause: serde_json::Error,
    },
    /// A file or a socket failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// Returns [`Error::Refused`] with this reason.
pub fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::Refused(why.into()))
}

/// Returns [`Error::Refused`] with the reason `otherwise`, unless the condition holds.
pub fn require(holds: bool, otherwise: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { refuse(otherwise) }
}

const MAX_TEXT_BYTES: usize = 1000;

/// Checks that text which someone typed is one short line, and is not blank if it is needed.
pub(crate) fn check_text(field: &str, text: &str, is_needed: bool) -> Result<()> {
    require(!is_needed || !text.trim().is_empty(), format!("the {field} is missing"))?;
    require(text.len() <= MAX_TEXT_BYTES, format!("the {field} is longer than {MAX_TEXT_BYTES} bytes"))?;
    require(!text.contains(char::is_control), format!("the {field} must be one line, without control characters"))
}
