//! The SQLite file: opening it, copying it, and the values that it holds.

mod migrations;

pub use migrations::{is_current, program_edition};

use crate::Result;
use rueda_protocol::wire::sbe::{self, Body, Raw};
use rusqlite::types::Type;
use rusqlite::{Connection, OpenFlags, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

const LOCK_TIMEOUT: Duration = Duration::from_secs(30);
const STATEMENTS: usize = 256;
/// The key of the epoch, if the venue has ever been restored or salvaged.
pub(crate) const EPOCH_KEY: &str = "epoch";

/// Makes an empty file that only its owner can read. SQLite gives its side files the same mode.
pub fn create_private(path: &Path) -> Result<File> {
    Ok(File::options().write(true).create_new(true).mode(0o600).open(path)?)
}

/// The paths of a database's write-ahead log and of that log's index.
pub fn side_files(path: &Path) -> [PathBuf; 2] {
    ["-wal", "-shm"]
        .map(|ending| [path.as_os_str(), ending.as_ref()].into_iter().collect::<std::ffi::OsString>().into())
}

pub(crate) fn open(path: &Path) -> Result<Connection> {
    if !path.exists() {
        // The file is created under another name first, so that a reader never finds it without its tables.
        let new = path.with_extension("new");
        for leftover in side_files(&new).iter().chain([&new]) {
            let _ = std::fs::remove_file(leftover);
        }
        create_private(&new)?;
        open(&new)?.close().map_err(|(_, error)| error)?;
        std::fs::rename(&new, path)?;
    }
    let db = Connection::open(path)?;
    db.busy_timeout(LOCK_TIMEOUT)?;
    // A commit is not synced: a power cut may undo the last ones, and the journal gives them again.
    // Checkpoints are small, because on a shared disk the journal's syncs queue behind theirs.
    db.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -16384;
         PRAGMA wal_autocheckpoint = 512; PRAGMA journal_size_limit = 33554432",
    )?;
    migrated(db)
}

pub(crate) fn migrated(mut db: Connection) -> Result<Connection> {
    db.set_prepared_statement_cache_capacity(STATEMENTS);
    migrations::migrate(&mut db)?;
    Ok(db)
}

/// Opens a read-only snapshot: it sees the database as it is now for as long as it stays open, and blocks no writer.
pub fn read(path: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    db.busy_timeout(LOCK_TIMEOUT)?;
    db.execute_batch("BEGIN")?;
    migrations::version(&db)?;
    Ok(db)
}

/// Writes a whole copy to a new file. The database may be in use.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    let source = read(from)?;
    let file = create_private(to)?;
    rusqlite::backup::Backup::new(&source, &mut Connection::open(to)?)?.run_to_completion(
        4096,
        Duration::ZERO,
        None,
    )?;
    Ok(file.sync_all()?)
}

/// A value that was saved under a key, or else the default.
pub fn load<T: DeserializeOwned + Default>(db: &Connection, key: &str) -> Result<T> {
    let mut select = db.prepare_cached("SELECT json FROM state WHERE key = ?")?;
    let json: Option<String> = select.query_row([key], |row| row.get(0)).optional()?;
    Ok(json.map(|json| serde_json::from_str(&json)).transpose()?.unwrap_or_default())
}

/// Saves a value as JSON under a key, for [`load`].
pub fn save(db: &Connection, key: &str, value: &impl Serialize) -> Result<()> {
    db.prepare_cached("INSERT OR REPLACE INTO state VALUES (?, ?)")?.execute((key, serde_json::to_string(value)?))?;
    Ok(())
}

/// The place in the journal that was last given to [`Clearing::commit`](crate::Clearing::commit).
pub fn bookmark<T: DeserializeOwned + Default>(db: &Connection) -> Result<T> {
    load(db, "bookmark")
}

/// The rows of a query whose only column is JSON.
pub(crate) fn all<T: DeserializeOwned>(db: &Connection, sql: &str, values: impl rusqlite::Params) -> Result<Vec<T>> {
    let mut select = db.prepare_cached(sql)?;
    select.query_and_then(values, |row| Ok(serde_json::from_str(&row.get::<_, String>(0)?)?))?.collect()
}

/// A message in its wire encoding, to be stored in a column.
pub(crate) fn blob(message: impl Body) -> Vec<u8> {
    zerocopy::IntoBytes::as_bytes(&sbe::Encoded::new(message)).to_vec()
}

/// Reads a [`blob`] of any version.
pub(crate) fn message<B: Body>(row: &rusqlite::Row<'_>, column: usize) -> rusqlite::Result<Option<B>> {
    let Some(bytes) = row.get_ref(column)?.as_blob_or_null()? else { return Ok(None) };
    let message = Raw::split(bytes).and_then(|(raw, _)| raw.read());
    message.map(Some).map_err(|error| rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into()))
}

/// Reads a code such as a member's name. Empty text is the empty code.
pub(crate) fn code<T: std::str::FromStr + Default>(row: &rusqlite::Row<'_>, column: usize) -> rusqlite::Result<T> {
    let text = row.get_ref(column)?.as_str()?;
    Ok(if text.is_empty() { T::default() } else { text.parse().unwrap_or_default() })
}
