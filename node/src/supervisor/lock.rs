//! The lock that keeps two instances from writing one venue's journal.

use crate::venue;
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

/// How long to wait for a killed supervisor to release the venue's folder.
const OWNER_TIMEOUT: Duration = Duration::from_secs(1);
/// How long to wait for a killed supervisor's children to exit. Those of low priority are slow on a busy machine.
const ORPHAN_TIMEOUT: Duration = Duration::from_secs(60);

/// Excludes every other writer of a venue's journal until it is dropped.
pub struct Lock {
    /// The lock on the venue's folder. Only this process holds it, which tells a live supervisor from a dead one's
    /// children.
    _owner: File,
    /// The lock on the journal's folder. Every child inherits it.
    pub(super) journal: File,
}

/// Locks the venue in `dir`. Fails if another instance is running there.
pub fn lock(dir: &Path) -> Result<Lock> {
    venue::journal(dir)?;
    let take = |folder: &Path, timeout: Duration| {
        let file = File::open(folder).with_context(|| format!("the folder {}", folder.display()))?;
        let start = Instant::now();
        while file.try_lock().is_err() {
            if start.elapsed() > timeout {
                bail!("{} is in use: another instance is already running on this folder", dir.display());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(file)
    };
    Ok(Lock { _owner: take(dir, OWNER_TIMEOUT)?, journal: take(&venue::journal_folder(dir), ORPHAN_TIMEOUT)? })
}
