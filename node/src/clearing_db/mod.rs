//! The clearing database in a venue's folder, and bringing it up to date with the journal.

mod checkpoint;
pub(crate) mod decisions;
mod rebuild;

pub use rebuild::rebuild;

use crate::damage::UnreadableAfter;
use crate::venue::{self, Config};
use anyhow::{Context, Result, bail};
use rueda_clearing::{Clearing, store};
use rueda_journal::disk::{Folder, SharedDisk};
use rueda_journal::{Error, Log, Position, Reader};
use rueda_protocol::venue::shared_memory::scheduling;
use rueda_protocol::wire::release::FIRST_RELEASE;
use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

/// A commit holds at most about this much of the journal, which bounds memory and how long others wait.
const BATCH_BYTES: usize = 4 << 20;

/// The path of the clearing database of the venue in `dir`.
pub fn database(dir: &Path) -> PathBuf {
    dir.join("clearing").join("clearing.sqlite")
}

fn open_folder(dir: &Path) -> Result<File> {
    let folder = dir.join("clearing");
    let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder);
    made.and_then(|()| File::open(&folder)).with_context(|| folder.display().to_string())
}

/// Excludes every other writer of the database, for as long as the file stays open.
pub(crate) fn lock(dir: &Path) -> Result<File> {
    let file = open_folder(dir)?;
    Ok(file.lock().map(|()| file)?)
}

/// The journal position that the database at `path` has reached, or the start if there is no database.
fn position(path: &Path) -> Result<Position> {
    Ok(if path.exists() { store::bookmark(&store::read(path)?)? } else { Position::default() })
}

/// Syncs the database to disk, which its commits do not do, and returns its position. No connection to the database may
/// be open in this process.
pub(crate) fn synced_position(dir: &Path) -> Result<Position> {
    let position = position(&database(dir))?;
    let [log, _] = store::side_files(&database(dir));
    for file in [log, database(dir), dir.join("clearing")].iter().filter_map(|path| File::open(path).ok()) {
        file.sync_all()?;
    }
    Ok(position)
}

/// Replaces the venue's database with the file `new`, or just removes it. Call it with the lock held.
pub(crate) fn replace(dir: &Path, new: Option<&Path>) -> Result<()> {
    let path = database(dir);
    remove_database(&path)?;
    open_folder(dir)?.sync_all()?;
    Ok(new.map_or(Ok(()), |new| fs::rename(new, &path))?)
}

/// Removes a database with its side files, so that its write-ahead log is never applied to another database.
fn remove_database(path: &Path) -> Result<()> {
    for file in [path.to_owned()].into_iter().chain(store::side_files(path)).filter(|file| file.exists()) {
        fs::remove_file(file)?;
    }
    Ok(())
}

/// An unused path beside the database, for building a file that will replace it.
pub(crate) fn draft(dir: &Path) -> PathBuf {
    let path = database(dir).with_extension("draft");
    let _ = remove_database(&path);
    path
}

/// Gives the stopped venue in `to` a copy of the database in `from`, which may be in use, and of its checkpoint.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    let _lock = lock(to)?;
    let draft = draft(to);
    let exists = database(from).exists();
    if exists {
        store::copy(&database(from), &draft)?;
    }
    checkpoint::copy(from, to)?;
    replace(to, exists.then_some(&draft))
}

/// The database, and a reader of the records that it lacks.
pub(crate) struct Follower {
    pub clearing: Clearing,
    pub reader: Reader,
}

/// Applies and commits one batch of records, up to the frame that holds record `through`. Returns whether it applied
/// any.
pub fn step(clearing: &mut Clearing, reader: &mut Reader, through: u64) -> Result<bool> {
    let start = reader.position();
    let mut bytes = 0;
    while bytes < BATCH_BYTES && reader.position().sequence < through {
        let position = reader.position();
        let Some(frame) = reader.next_frame().context(UnreadableAfter(position))? else { break };
        bytes += frame.payload.len().max(1);
        for record in frame.records() {
            scheduling::give_way_at(record.header.sequence);
            clearing.apply(record)?;
        }
    }
    if reader.position() != start {
        clearing.commit(&reader.position())?;
    }
    Ok(reader.position() != start)
}

/// Applies and commits the records before number `sequence`, which may be in the middle of a frame.
pub(crate) fn apply_before(Follower { mut clearing, mut reader }: Follower, sequence: u64) -> Result<()> {
    let mut bytes = 0;
    loop {
        // The frame of that record is read again later, and clearing passes over what it has applied.
        let bookmark = reader.position();
        let Some(frame) = reader.next_frame()? else { return Ok(clearing.commit(&bookmark)?) };
        let mut earlier = frame.records().take_while(|record| record.header.sequence < sequence);
        earlier.try_for_each(|record| clearing.apply(record))?;
        bytes += frame.payload.len();
        if frame.position.sequence >= sequence {
            return Ok(clearing.commit(&bookmark)?);
        } else if bytes >= BATCH_BYTES {
            clearing.commit(&frame.position)?;
            bytes = 0;
        }
    }
}

fn advice(dir: &Path) -> String {
    format!("{}; docs/runbook.md says how to rebuild it", database(dir).display())
}

/// Opens the database, migrated to this program's version. Call it with the lock held.
fn open_database(dir: &Path, disk: &SharedDisk) -> Result<Clearing> {
    checkpoint::save_or_restore(dir, disk).with_context(|| advice(dir))?;
    Clearing::open(&database(dir)).with_context(|| advice(dir))
}

/// Warns when a rebuild covers records of the first release, which journaled no digests to check the results against.
fn warn_if_first_edition(mut from_the_start: Reader) -> Result<()> {
    let first = from_the_start.next_frame()?.and_then(|frame| frame.records().next().map(|record| record.edition()));
    if first == Some(None) {
        tracing::warn!(
            "this venue began under rueda {FIRST_RELEASE}, and has neither its clearing database nor a checkpoint of it: \
             the results of that time are being rebuilt from the journal, under the rules of that time"
        );
    }
    Ok(())
}

/// Applies the records that the database lacks and that only the archive has. Returns the database's position, or
/// `None` if its next records have been retired and are in no archive.
///
/// An operator's skip comes after the record that it is about, so the whole backlog is first searched for skips.
fn apply_archive(clearing: &mut Clearing, dir: &Path, config: &Config, disk: &SharedDisk) -> Result<Option<Position>> {
    let mut at: Position = store::bookmark(clearing.database()?)?;
    let oldest = Reader::oldest(disk)?.position();
    let archive = config.storage.archive.as_ref().map(|folder| Folder::at(dir.join(folder)));
    let archived = |start: &Position| archive.as_ref().and_then(|archive| Reader::in_archive(archive, start).ok());
    if at.index == 0
        && let Some(reader) = if oldest.index == 0 { Some(Reader::oldest(disk)?) } else { archived(&at) }
    {
        warn_if_first_edition(reader)?;
    }
    let backlog = if at.index < oldest.index {
        [archived(&at), Reader::oldest(disk).ok()]
    } else {
        [Reader::after(disk, &at).ok(), None]
    };
    for reader in backlog.into_iter().flatten() {
        decisions::skipped(reader).into_iter().for_each(|subject| clearing.plan_to_skip(subject));
    }
    if let Some(mut reader) = (at.index < oldest.index).then(|| archived(&at)).flatten() {
        while step(clearing, &mut reader, u64::MAX)? {}
        at = reader.position();
    }
    Ok((at.index >= oldest.index).then_some(at))
}

/// Opens the database and positions a reader after its last record. Returns `None` if the next records have been
/// retired and are in no archive. Call it with the lock held.
pub(crate) fn open(dir: &Path, config: &Config, disk: &SharedDisk) -> Result<Option<Follower>> {
    let mut clearing = open_database(dir, disk)?;
    let Some(at) = apply_archive(&mut clearing, dir, config, disk)? else { return Ok(None) };
    let can_rebuild = || {
        anyhow::Ok(
            config.cluster.is_some() || config.storage.archive.is_some() || Reader::oldest(disk)?.position().index == 0,
        )
    };
    match Reader::after(disk, &at) {
        Ok(reader) => Ok(Some(Follower { clearing, reader })),
        // The journal was salvaged, or lost its end in a power cut under memory durability.
        Err(Error::Incomplete(_)) if at.index > 0 && can_rebuild()? => {
            tracing::warn!("the clearing database holds records that the journal does not; rebuilding it");
            drop(clearing);
            fs::rename(database(dir), database(dir).with_extension("diverged"))?;
            replace(dir, None).and_then(|()| open(dir, config, disk))
        }
        Err(error) => Err(error).with_context(|| advice(dir)),
    }
}

pub(crate) fn missing_records_error<T>(dir: &Path) -> Result<T> {
    bail!(
        "the clearing database needs records that have been retired from the journal; put a backup's {} in its place",
        database(dir).display()
    )
}

/// Brings the database up to the journal's end. Returns `false`, having done nothing, if another process holds its
/// lock, or if a program of an earlier edition is running the venue.
pub fn catch_up(dir: &Path) -> Result<bool> {
    let config = Config::read(dir)?;
    let disk = venue::journal(dir)?;
    let lock = open_folder(dir)?;
    if lock.try_lock().is_err() {
        return Ok(false);
    }
    if Log::admits_earlier_editions(&disk)? {
        let Some(_lock) = venue::lock_if_stopped(dir) else { return Ok(false) };
        rueda_journal::mapped::recover(&venue::journal_folder(dir), config.storage.log_options())?;
        // The database is about to be migrated, after which the earlier program could trade but not clear.
        Log::refuse_earlier_editions(&disk)?;
    }
    venue::settled_journal(dir)?;
    let at = position(&database(dir)).unwrap_or_default();
    // A node's database may be ahead of its journal, if it came from another node or the journal was wiped.
    if config.cluster.is_some() && at.index > 0 && Reader::after(&disk, &at).is_err() {
        open_database(dir, &disk)?;
        return if at.index < Reader::oldest(&disk)?.position().index { missing_records_error(dir) } else { Ok(true) };
    }
    decisions::check_not_held(&disk)?;
    let Some(Follower { mut clearing, mut reader }) = open(dir, &config, &disk)? else {
        return missing_records_error(dir);
    };
    while step(&mut clearing, &mut reader, u64::MAX)? {}
    Ok(reader.check_end().map(|_| true)?)
}

/// Fails if the database needs records that have been retired from the venue's journal.
pub fn check_complete(dir: &Path) -> Result<()> {
    let is_complete = position(&database(dir))?.index >= Reader::oldest(&venue::journal(dir)?)?.position().index;
    if is_complete { Ok(()) } else { missing_records_error(dir) }
}
