//! The checkpoint: the clearing database as a program of an earlier edition of the rules left it.
//!
//! It is kept apart from the database, and a rebuild starts from it. So the results that members were given under
//! those rules are carried over as they were stored, and are never worked out again.

use super::database;
use anyhow::{Context, Result};
use rueda_clearing::store;
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Position, Reader};
use rueda_protocol::wire::release::Edition;
use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

fn path(dir: &Path) -> PathBuf {
    dir.join("checkpoint").join("clearing.sqlite")
}

/// Saves a database that an earlier edition left, or puts the checkpoint in place of one that is behind it.
/// Call it with the database's lock held, before the database is migrated.
pub(super) fn save_or_restore(dir: &Path, disk: &SharedDisk) -> Result<()> {
    let own = super::position(&database(dir))?;
    let is_inherited = own.index > 0 && store::program_edition(&store::read(&database(dir))?)? < Edition::LATEST;
    let saved = position(dir);
    if saved.index > own.index && is_of_journal(disk, &saved)? {
        let draft = super::draft(dir);
        start_rebuild(dir, &saved, &draft)?;
        super::replace(dir, Some(&draft))
    } else if is_inherited && saved != own {
        replace(dir, Some(&database(dir)))
    } else {
        Ok(())
    }
}

/// Copies the checkpoint to the new file `to`, unless there is none that this journal can go on from.
pub(super) fn copy_if_usable(dir: &Path, disk: &SharedDisk, to: &Path) -> Result<()> {
    let saved = position(dir);
    if saved.index > 0 && is_of_journal(disk, &saved)? {
        start_rebuild(dir, &saved, to)?;
    }
    Ok(())
}

fn start_rebuild(dir: &Path, saved: &Position, to: &Path) -> Result<()> {
    tracing::info!("rebuilding the clearing database from its checkpoint of record {}", saved.sequence);
    Ok(store::copy(&path(dir), to)?)
}

/// The journal position of the checkpoint, or the start if it is missing or cannot be read.
fn position(dir: &Path) -> Position {
    super::position(&path(dir)).unwrap_or_else(|error| {
        tracing::warn!("{} cannot be used: {error:#}", path(dir).display());
        Position::default()
    })
}

/// Whether the journal contains `position`; a salvage may have cut it shorter. A position before the oldest segment
/// cannot be checked, and is accepted.
fn is_of_journal(disk: &SharedDisk, position: &Position) -> Result<bool> {
    Ok(position.index < Reader::oldest(disk)?.position().index || Reader::after(disk, position).is_ok())
}

/// Gives the stopped venue in `to` the checkpoint of the venue in `from`, or none if that has none.
pub(super) fn copy(from: &Path, to: &Path) -> Result<()> {
    replace(to, Some(&*path(from)).filter(|source| source.exists()))
}

fn replace(dir: &Path, source: Option<&Path>) -> Result<()> {
    let path = path(dir);
    let folder = dir.join("checkpoint");
    let Some(source) = source else { return super::remove_database(&path) };
    let write = || {
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        let draft = path.with_extension("draft");
        super::remove_database(&draft)?;
        store::copy(source, &draft)?;
        super::remove_database(&path)?;
        fs::rename(&draft, &path)?;
        File::open(&folder)?.sync_all()?;
        anyhow::Ok(File::open(dir)?.sync_all()?)
    };
    write().with_context(|| format!("writing {}", path.display()))
}
