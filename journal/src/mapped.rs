//! `memory` durability. The shared rings are then a mapping of a file in the journal's folder, so a record survives the
//! death of any process as soon as the matcher publishes it, and the gateway need not wait for the journal. Records
//! that were not yet copied into a segment are recovered from that file at the next start.

pub use crate::deprecated::mapped::*;

use crate::disk::Folder;
use crate::error::OnFile;
use crate::{Error, Log, Options, Result, segment, synced};
use rueda_protocol::venue::record;
use rueda_protocol::venue::shared_memory::Region;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

pub(crate) const PREFIX: &str = "rings-";
/// The version of the shared region's layout. The rings of a killed venue hold acknowledged records, so a new release
/// must be able to read every earlier version.
const VERSION: u32 = 1;
const COPY_TIMEOUT: Duration = Duration::from_secs(10);
const COPY_POLL: Duration = Duration::from_millis(2);

/// The file's name includes the boot id: the file is never synced, so it cannot be trusted after the machine restarts.
fn name() -> Result<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").on("boot_id")?;
    Ok(format!("{PREFIX}{VERSION}-{}", boot.trim()))
}

/// Creates the rings' file and maps it. Call [`recover`] first, since this replaces the file of the last run.
pub fn create(folder: &Path) -> Result<Arc<Region>> {
    let name = name()?;
    let draft = folder.join("rings.draft");
    let file = File::options().read(true).write(true).create(true).truncate(true).mode(0o600).open(&draft).on(&name)?;
    // Written out before it is mapped, so that a full disk is an error here and not a signal later.
    let written =
        segment::fill_with_zeros(&file, 0, Region::BYTES as u64).and_then(|()| fs::rename(&draft, folder.join(&name)));
    written.inspect_err(|_| drop(fs::remove_file(&draft))).on(&name)?;
    Region::in_file(file).on(&name)
}

/// Whether the folder holds a rings file, either of a running venue or of one that was killed.
pub fn has_rings(folder: &Path) -> bool {
    Folder::at(folder).list().is_ok_and(|names| names.iter().any(|name| name.starts_with(PREFIX)))
}

/// Appends to the journal the records that the last run left in its rings, and removes the file. No process of that run
/// may still be alive.
pub fn recover(folder: &Path, options: Options) -> Result<()> {
    let disk = Folder::at(folder);
    let current = name()?;
    for name in disk.list().on("folder")?.into_iter().filter(|name| name.starts_with(PREFIX)) {
        if name == current {
            let file = File::options().read(true).write(true).open(folder.join(&name)).on(&name)?;
            let left = Region::in_file(file).on(&name)?.unjournaled();
            if !left.is_empty() {
                append_missing(&mut Log::open(&disk, options)?, &left)?;
            }
        } else if let Some(found) = version_of(&name).filter(|&found| found != VERSION) {
            return Err(Error::Version { file: name, found });
        } else {
            tracing::warn!(
                "the machine went down while the venue ran with memory durability; its last orders may be lost"
            );
            // The record of the journal's end may have reached the disk ahead of the frames, as neither was synced.
            synced::reset(&disk)?;
            Log::open(&disk, options)?.note_cut()?;
        }
        disk.remove(&name).on(&name)?;
    }
    Ok(())
}

/// Waits until the running venue has copied into its segments all that it has acknowledged so far.
pub fn await_segments(folder: &Path) -> Result<()> {
    let name = name()?;
    // A venue that has stopped meanwhile has removed the file.
    let Ok(file) = File::options().read(true).write(true).open(folder.join(&name)) else { return Ok(()) };
    let region = Region::in_file(file).on(&name)?;
    let (published, start) = (region.published_bytes(), Instant::now());
    while region.control().journaled_bytes.load(Ordering::Acquire) < published {
        if start.elapsed() > COPY_TIMEOUT {
            return Err(io::Error::other("the venue's latest records have not reached a segment; try again")).on(&name);
        }
        std::thread::sleep(COPY_POLL);
    }
    Ok(())
}

fn version_of(name: &str) -> Option<u32> {
    name.strip_prefix(PREFIX)?.split('-').next()?.parse().ok()
}

fn append_missing(log: &mut Log, left: &[u8]) -> Result<()> {
    let last = log.last().sequence;
    let missing: Vec<_> = record::records(left).skip_while(|record| record.header.sequence <= last).collect();
    if missing.iter().zip(last + 1..).any(|(record, expected)| record.header.sequence != expected) {
        return Err(Error::Incomplete(format!("acknowledged records after {last} are in no segment")));
    }
    if !missing.is_empty() {
        log.append(log.last().term, &missing.iter().flat_map(|record| record.bytes).copied().collect::<Vec<u8>>())?;
    }
    log.close()
}
