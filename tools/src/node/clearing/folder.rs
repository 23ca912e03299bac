//! The clearing database in a venue's folder, and bringing it up to date with the journal.

use super::checkpoint;
use crate::venue::{self, Config};
use anyhow::{Context, Result, bail};
use rueda_clearing::{Clearing, store};
use rueda_journal::disk::{Folder, SharedDisk};
use rueda_journal::{Error, Position, Reader};
use rueda_protocol::release::FIRST_RELEASE;
use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

/// A commit holds at most about this much of the journal, which bounds memory and how long others wait.
const BATCH_BYTES: usize = 4 << 20;

pub fn database(dir: &Path) -> PathBuf {
    dir.join("clearing").join("clearing.sqlite")
}

fn open_folder(dir: &Path) -> Result<File> {
    let folder = dir.join("clearing");
    let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder);
    made.and_then(|()| File::open(&folder)).with_context(|| folder.display().to_string())
}

/// Excludes every other writer of the database, for as long as the file stays open.
pub(super) fn lock(dir: &Path) -> Result<File> {
    let file = open_folder(dir)?;
    Ok(file.lock().map(|()| file)?)
}

/// How far the database at `path` has read, or the very start if there is none.
pub(super) fn position(path: &Path) -> Result<Position> {
    Ok(if path.exists() { store::bookmark(&store::read(path)?)? } else { Position::default() })
}

/// Commits are not synced as they are made. No connection to the database may be open in this process.
pub(super) fn synced_position(dir: &Path) -> Result<Position> {
    let (position, [log, _]) = (position(&database(dir))?, store::side_files(&database(dir)));
    for file in [log, database(dir), dir.join("clearing")].iter().filter_map(|path| File::open(path).ok()) {
        file.sync_all()?;
    }
    Ok(position)
}

/// Puts a whole database in place of the venue's, or none. Call it with the lock held.
pub(super) fn replace(dir: &Path, new: Option<&Path>) -> Result<()> {
    let path = database(dir);
    remove_database(&path)?;
    open_folder(dir)?.sync_all()?;
    Ok(new.map_or(Ok(()), |new| fs::rename(new, &path))?)
}

/// With its side files, since a log must never meet another database's file.
pub(super) fn remove_database(path: &Path) -> Result<()> {
    for file in [path.to_owned()].into_iter().chain(store::side_files(path)).filter(|file| file.exists()) {
        fs::remove_file(file)?;
    }
    Ok(())
}

/// A name beside the database, for a file that may take its place.
pub(super) fn draft(dir: &Path) -> PathBuf {
    let path = database(dir).with_extension("draft");
    let _ = fs::remove_file(&path);
    path
}

/// Gives the stopped venue in `to` a copy of the database in `from`, which may be in use, and of its checkpoint.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    let (_lock, draft, exists) = (lock(to)?, draft(to), database(from).exists());
    if exists {
        store::copy(&database(from), &draft)?;
    }
    checkpoint::copy(from, to)?;
    replace(to, exists.then_some(&draft))
}

/// The database, and a reader of the records that it lacks.
pub(super) struct Follower {
    pub clearing: Clearing,
    pub reader: Reader,
}

/// Applies and commits one batch, up to the frame that holds record `through`. Says whether there was any.
pub fn step(clearing: &mut Clearing, reader: &mut Reader, through: u64) -> Result<bool> {
    let (start, mut bytes) = (reader.position(), 0);
    while bytes < BATCH_BYTES && reader.position().sequence < through {
        let Some(frame) = reader.next_frame()? else { break };
        bytes += frame.payload.len().max(1);
        frame.records().try_for_each(|record| clearing.apply(record))?;
    }
    if reader.position() != start {
        clearing.commit(&reader.position())?;
    }
    Ok(reader.position() != start)
}

fn advice(dir: &Path) -> String {
    format!("{}; docs/runbook.md says how to rebuild it", database(dir).display())
}

/// Opens the database, migrated to this program's version. Call it with the lock held.
fn open_database(dir: &Path, disk: &SharedDisk) -> Result<Clearing> {
    checkpoint::save_or_restore(dir, disk).with_context(|| advice(dir))?;
    Clearing::open(&database(dir)).with_context(|| advice(dir))
}

/// Nothing vouches for results from before the first digest, so the operator is told when they are worked out again.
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

/// `None` if the records that come next have been retired, and are in no archive. Call it with the lock held.
pub(super) fn open(dir: &Path, config: &Config, disk: &SharedDisk) -> Result<Option<Follower>> {
    let mut clearing = open_database(dir, disk)?;
    let (mut at, oldest): (Position, _) = (store::bookmark(clearing.database()?)?, Reader::oldest(disk)?.position());
    let archive = config.storage.archive.as_ref().map(|folder| Folder::at(dir.join(folder)));
    let archived = |start: &Position| archive.as_ref().and_then(|archive| Reader::in_archive(archive, start).ok());
    if at.index == 0
        && let Some(reader) = if oldest.index == 0 { Some(Reader::oldest(disk)?) } else { archived(&at) }
    {
        warn_if_first_edition(reader)?;
    }
    if let Some(mut reader) = (at.index < oldest.index).then(|| archived(&at)).flatten() {
        while step(&mut clearing, &mut reader, u64::MAX)? {}
        at = reader.position();
    }
    if at.index < oldest.index {
        return Ok(None);
    }
    match Reader::after(disk, &at) {
        Ok(reader) => Ok(Some(Follower { clearing, reader })),
        // The journal was salvaged, or lost its end in a power cut under memory durability.
        Err(Error::Incomplete(_))
            if at.index > 0 && (oldest.index == 0 || config.cluster.is_some() || archive.is_some()) =>
        {
            tracing::warn!("the clearing database holds records that the journal does not; rebuilding it");
            drop(clearing);
            fs::rename(database(dir), database(dir).with_extension("diverged"))?;
            replace(dir, None).and_then(|()| open(dir, config, disk))
        }
        Err(error) => Err(error).with_context(|| advice(dir)),
    }
}

pub(super) fn lacking_start<T>(dir: &Path) -> Result<T> {
    bail!(
        "the clearing database needs records that have been retired from the journal; put a backup's {} in its place",
        database(dir).display()
    )
}

/// Brings the database up to the journal's end, unless a clearing process has it. Says whether it did.
pub fn catch_up(dir: &Path) -> Result<bool> {
    let (config, disk, lock) = (Config::read(dir)?, venue::journal(dir)?, open_folder(dir)?);
    if lock.try_lock().is_err() {
        return Ok(false);
    }
    // A venue that was killed under memory durability left its last records in its rings.
    let folder = venue::journal_folder(dir);
    if rueda_journal::mapped::is_left(&folder)
        && let Some(_stopped) = File::open(&folder).ok().filter(|file| file.try_lock().is_ok())
    {
        rueda_journal::mapped::rescue(&folder, config.storage.log_options())?;
    }
    let at = position(&database(dir)).unwrap_or_default();
    // A node's database may be ahead of its journal, if it came from another node or the journal was wiped.
    if config.cluster.is_some() && at.index > 0 && Reader::after(&disk, &at).is_err() {
        open_database(dir, &disk)?;
        return if at.index < Reader::oldest(&disk)?.position().index { lacking_start(dir) } else { Ok(true) };
    }
    let Some(Follower { mut clearing, mut reader }) = open(dir, &config, &disk)? else { return lacking_start(dir) };
    while step(&mut clearing, &mut reader, u64::MAX)? {}
    Ok(reader.check_end().map(|_| true)?)
}

/// Makes the database of a stopped venue again, from its checkpoint or else from the first record, and returns the last
/// record. The old one is kept beside it.
pub fn rebuild(dir: &Path, accepts_differences: bool) -> Result<u64> {
    let (disk, lock) = (venue::journal(dir)?, lock(dir)?);
    if database(dir).exists() {
        // A damaged one cannot be saved, and is the usual reason to rebuild.
        _ = checkpoint::save_or_restore(dir, &disk);
        let old = database(dir).with_extension("old");
        remove_database(&old)?;
        for (from, to) in store::side_files(&database(dir)).into_iter().zip(store::side_files(&old)) {
            _ = fs::rename(from, to);
        }
        fs::rename(database(dir), old)?;
    }
    if accepts_differences {
        let (mut clearing, mut reader) = (open_database(dir, &disk)?, Reader::oldest(&disk)?);
        while reader.next_stored_frame()?.is_some() {}
        clearing.accept_differences(reader.position().sequence)?;
        let at: Position = store::bookmark(clearing.database()?)?;
        clearing.commit(&at)?;
    }
    drop(lock);
    catch_up(dir)?;
    Ok(position(&database(dir))?.sequence)
}

/// Fails unless the database can go on from the journal beside it.
pub fn check_whole(dir: &Path) -> Result<()> {
    let is_whole = position(&database(dir))?.index >= Reader::oldest(&venue::journal(dir)?)?.position().index;
    if is_whole { Ok(()) } else { lacking_start(dir) }
}
