//! Finds damage in the journal of a cluster's node, and mends it with frames from another node.
//!
//! A committed frame is the same on every node, so it is written back in its place and nothing around it is touched
//! ([`Scan`]). Damage beyond the last frame that is known to be committed cannot be mended that way, because another
//! node may have other frames there. It is cut off ([`cut_off`]), and the node does not vote until it has caught up.

mod scan;

pub(crate) use scan::{Scan, Stop, frames_after};

use crate::disk::{Access, SharedDisk};
use crate::error::OnFile;
use crate::{Result, segment, synced};

/// Removes everything from `offset` of the segment that starts at frame `first_index`. The original of each segment is
/// kept with the ending `.damaged`.
pub(crate) fn cut_off(disk: &SharedDisk, first_index: u64, offset: u64) -> Result<()> {
    // Last first, so that a crash leaves a shorter log and never a hole.
    for first in segment::list(&**disk)?.into_iter().rev().filter(|&first| first >= first_index) {
        let name = segment::name(first);
        if first == first_index {
            let bytes = disk.read_all(&name)?;
            disk.replace(&format!("{name}.damaged"), &[&bytes])?;
            let file = disk.open(&name, Access::Write).on(&name)?;
            segment::erase_from(&*file, offset, bytes.len() as u64).on(&name)?;
        } else {
            disk.set_aside(&name)?;
        }
    }
    synced::reset(disk)
}
