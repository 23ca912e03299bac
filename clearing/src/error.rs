//! Why something was not done.

use rueda_protocol::record::UnreadableEvent;
use rueda_protocol::release::VERSION;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A member's mistake. Nothing has changed.
    #[error("{0}")]
    Refused(String),
    /// It may work a little later.
    #[error("{0}")]
    Unavailable(String),
    #[error("the clearing database: {0}")]
    Database(#[from] rusqlite::Error),
    #[error("the clearing database holds something unreadable: {0}")]
    Unreadable(#[from] serde_json::Error),
    #[deprecated(note = "a newer database is now `TooNew`")]
    #[error("the clearing database has version {found} of its {part} tables, and this program knows up to {known}")]
    Version { part: &'static str, found: usize, known: usize },
    #[error(
        "the clearing database was written by a newer program, and needs rueda {needs} or later; this is {VERSION}"
    )]
    TooNew { needs: String },
    #[error(
        "the clearing results up to record {sequence} differ from those that the journal attests; docs/runbook.md says what to do"
    )]
    Differs { sequence: u64 },
    #[error(transparent)]
    UnreadableEvent(#[from] UnreadableEvent),
    #[error("the directive in record {sequence} cannot be read by rueda {VERSION}: {cause}")]
    UnreadableDirective { sequence: u64, cause: serde_json::Error },
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::Refused(why.into()))
}

pub fn require(holds: bool, otherwise: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { refuse(otherwise) }
}

const MAX_TEXT_BYTES: usize = 1000;

/// For what people type: it is one line, and short.
pub(crate) fn check_text(field: &str, text: &str, is_needed: bool) -> Result<()> {
    require(!is_needed || !text.trim().is_empty(), format!("the {field} is missing"))?;
    require(text.len() <= MAX_TEXT_BYTES, format!("the {field} is longer than {MAX_TEXT_BYTES} bytes"))?;
    require(!text.contains(char::is_control), format!("the {field} must be one line, without control characters"))
}
