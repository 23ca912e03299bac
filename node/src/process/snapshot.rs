//! The snapshot process, which the supervisor starts each time that a snapshot is due.

use super::{ChildConfig, NodeConfig, clearing};
use crate::{damage, state};
use anyhow::{Context, Result};
use rueda_journal::archive;
use rueda_journal::disk::{Folder, SharedDisk};
use rueda_protocol::venue::shared_memory::Region;
use std::sync::atomic::Ordering;

/// Writes one snapshot, and then retires the segments that neither recovery nor the clearing database still needs.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Region) -> Result<()> {
    let position =
        state::take_snapshot(disk, Some(child.through)).inspect_err(|error| damage::report(error, disk, region))?;
    region.control().snapshot_taken.store(position.sequence, Ordering::Release);

    let NodeConfig { dir, config, .. } = &child.node;
    let Some(retained) = config.storage.retain_segments else { return Ok(()) };
    let archive = config.storage.archive.as_ref().map(|folder| dir.join(folder));
    if let Some(folder) = &archive {
        std::fs::create_dir_all(folder).context("[storage] archive")?;
    }
    let cleared = clearing::safe_position(dir, region, position.sequence)?;
    archive::retire_through(disk, cleared.index, retained, archive.map(Folder::at).as_ref())?;
    Ok(())
}
