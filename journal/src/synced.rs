//! The file `synced`, which says where the last synced frame ends. Without it, damage to the last frames would look
//! like a write that a crash tore, and acknowledged records would be cut off.
//!
//! It is overwritten after each sync and before anything is acknowledged, so it is exact after any process is killed.
//! Syncing it each time would double the cost of an order, so a thread syncs it every [`SYNC_INTERVAL`]. After a power
//! cut it can be that far behind.

use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::mark::Mark;
use crate::{Error, Position, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;
use zerocopy::{FromBytes, Immutable, IntoBytes};

const NAME: &str = "synced";
const SYNC_INTERVAL: Duration = Duration::from_millis(250);

/// It fits in one sector, so a write of it is never torn.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Contents {
    position: Position,
    checksum: u64,
}

impl Contents {
    fn new(position: Position) -> Self {
        Self { position, checksum: crc32c::crc32c(position.as_bytes()).into() }
    }
}

/// The end of the last frame that is known to have been synced, or the journal's start if the file is missing or bad.
pub(crate) fn read(disk: &SharedDisk) -> Position {
    try_read(disk).unwrap_or_default()
}

fn try_read(disk: &SharedDisk) -> Option<Position> {
    let bytes = disk.read_all(NAME).ok()?;
    let position = Contents::read_from_bytes(&bytes).ok()?.position;
    (Contents::new(position).as_bytes() == bytes).then_some(position)
}

/// Fails if the journal's end depends on the file, and the file is missing or damaged.
pub(crate) fn check(disk: &SharedDisk, mark: &Mark) -> Result<()> {
    if mark.needs_synced && try_read(disk).is_none() {
        return Err(Error::corrupt(
            NAME,
            0,
            "it is missing or damaged, so the last records may be lost without a trace",
        ));
    }
    Ok(())
}

/// Durably makes the file say nothing.
pub(crate) fn reset(disk: &SharedDisk) -> Result<()> {
    disk.replace(NAME, &[Contents::new(Position::default()).as_bytes()])
}

/// The file, open for writing.
pub(crate) struct SyncedFile {
    file: Box<dyn File>,
    written: Position,
    /// Shared with the thread that syncs the file, which ends when this is dropped.
    has_changed: Arc<AtomicBool>,
}

impl SyncedFile {
    pub fn open(disk: &SharedDisk, sync_in_background: bool) -> Result<Self> {
        if try_read(disk).is_none() {
            reset(disk)?;
        }
        let open = || disk.open(NAME, Access::Write).on(NAME);
        let has_changed = Arc::default();
        if sync_in_background {
            let (file, has_changed) = (open()?, Arc::downgrade(&has_changed));
            std::thread::spawn(move || keep_synced(&*file, &has_changed));
        }
        Ok(Self { file: open()?, written: Position::default(), has_changed })
    }

    pub fn write(&mut self, position: Position) -> Result<()> {
        if std::mem::replace(&mut self.written, position) != position {
            self.file.write(0, Contents::new(position).as_bytes()).on(NAME)?;
            self.has_changed.store(true, Ordering::Release);
        }
        Ok(())
    }
}

fn keep_synced(file: &dyn File, has_changed: &Weak<AtomicBool>) {
    while let Some(is_due) = has_changed.upgrade().map(|flag| flag.swap(false, Ordering::AcqRel)) {
        if is_due && let Err(error) = file.sync() {
            tracing::warn!("the journal's file `{NAME}` cannot be synced: {error}");
        }
        std::thread::sleep(SYNC_INTERVAL);
    }
}
