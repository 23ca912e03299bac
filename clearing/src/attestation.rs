//! Checks that every copy of the database, and every rebuilt one, holds the results that members were given.
//!
//! At the start of each day, and of each edition of the rules, the database stores a digest of the house's money.
//! The leader journals its own. Whoever reads that record later, on another node or in a rebuild, must have the same.

use crate::house::House;
use crate::{Context, Error, Result, store};
use rueda_protocol::venue::directive::Directive;
use rusqlite::{Connection, OptionalExtension};

const ACCEPTED_KEY: &str = "differences accepted";

/// Stores a digest of the postings since the last one, and of the nets that have yet to settle, if there are any.
pub(crate) fn take_digest(context: &Context<'_>, house: &mut House) -> Result<()> {
    let db = context.db;
    let covered: i64 = db.query_row("SELECT coalesce(max(last_posting), 0) FROM digests", [], |row| row.get(0))?;
    if let Some((digest, last_posting)) = house.digest(db, covered)? {
        db.execute("INSERT INTO digests VALUES (?, ?, ?, FALSE)", (context.sequence, digest, last_posting))?;
    }
    Ok(())
}

/// The directives that would journal the digests which the journal does not hold yet.
pub(crate) fn wanted(db: &Connection) -> Result<Vec<Directive>> {
    let mut select =
        db.prepare_cached("SELECT sequence, digest FROM digests WHERE NOT is_attested ORDER BY sequence")?;
    let rows =
        select.query_map([], |row| Ok(Directive::AttestClearing { sequence: row.get(0)?, digest: row.get(1)? }))?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

/// Compares this database's digest after record `sequence` with the one in the journal.
pub(crate) fn check(context: &Context<'_>, sequence: u64, attested: &str) -> Result<()> {
    let db = context.db;
    let update = "UPDATE digests SET is_attested = TRUE WHERE sequence = ? RETURNING digest";
    let own: Option<String> = db.query_row(update, [sequence as i64], |row| row.get(0)).optional()?;
    if own.as_deref() == Some(attested) || context.sequence <= store::load(db, ACCEPTED_KEY)? {
        return Ok(());
    }
    Err(Error::Differs { sequence })
}

/// Lets the database differ from the digests that the journal holds up to record `through`.
pub(crate) fn accept_differences(db: &Connection, through: u64) -> Result<()> {
    store::save(db, ACCEPTED_KEY, &through)
}
