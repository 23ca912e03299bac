//! Making the clearing database again from the journal.

use super::{apply_archive, checkpoint, database, draft, lock, remove_database, replace, step};
use crate::venue::{self, Config};
use anyhow::{Context, Result};
use rueda_clearing::{Clearing, store};
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Log, Reader};
use std::fs::{self, File};
use std::path::Path;

/// Makes the database of a stopped venue again, from its checkpoint or else from the first record, and returns the last
/// record. The old one is kept beside it as `clearing.old`.
///
/// The new database is built under another name, so a rebuild that fails leaves the old one in place.
pub fn rebuild(dir: &Path, accepts_differences: bool) -> Result<u64> {
    let disk = venue::journal(dir)?;
    let _lock = lock(dir)?;
    // A damaged database cannot be saved as a checkpoint, and is the usual reason to rebuild.
    _ = checkpoint::save_or_restore(dir, &disk);
    let draft = draft(dir);
    let built = build(dir, &disk, &draft, accepts_differences).inspect_err(|_| _ = remove_database(&draft));
    let last_record = built.context("the clearing database was left as it was")?;
    Log::refuse_earlier_editions(&disk)?;
    if database(dir).exists() {
        let old = database(dir).with_extension("old");
        remove_database(&old)?;
        for (from, to) in store::side_files(&database(dir)).into_iter().zip(store::side_files(&old)) {
            _ = fs::rename(from, to);
        }
        fs::rename(database(dir), old)?;
    }
    replace(dir, Some(&draft))?;
    Ok(last_record)
}

/// Builds a database at `draft` that reaches the journal's end, and returns its last record.
fn build(dir: &Path, disk: &SharedDisk, draft: &Path, accepts_differences: bool) -> Result<u64> {
    checkpoint::copy_if_usable(dir, disk, draft)?;
    let mut clearing = Clearing::open(draft)?;
    if accepts_differences {
        let mut reader = Reader::oldest(disk)?;
        while reader.next_stored_frame()?.is_some() {}
        clearing.accept_differences(reader.position().sequence)?;
    }
    let at = apply_archive(&mut clearing, dir, &Config::read(dir)?, disk)?;
    let at = at.context("a rebuild needs records that have been retired from the journal and are in no archive")?;
    let mut reader = Reader::after(disk, &at)?;
    while step(&mut clearing, &mut reader, u64::MAX)? {}
    reader.check_end()?;
    clearing.commit(&reader.position())?;
    // Closing the database moves its write-ahead log into the file that is about to be renamed.
    drop(clearing);
    File::open(draft)?.sync_all()?;
    Ok(reader.position().sequence)
}
