//! Cuts a damaged journal back to its last good frame, at an operator's request.

use super::Log;
use crate::disk::SharedDisk;
use crate::error::OnFile;
use crate::frame::Position;
use crate::mark::Mark;
use crate::repair::{self, Scan};
use crate::{Error, Reader, Result, segment, snapshot};

impl Log {
    /// Discards everything from the first damage on, and returns the end of what is left. The original of each file
    /// that it changes is kept with the ending `.damaged`.
    pub fn salvage(disk: &SharedDisk) -> Result<Position> {
        let mut mark = match Mark::read(disk) {
            // The mark of a venue of one node holds nothing that the segments do not.
            Err(Error::Corrupt { .. } | Error::Incomplete(_)) if !segment::list(&**disk)?.is_empty() => {
                // A segment that cannot exist keeps the venue from starting until this salvage has finished.
                let mark = Mark { segment: u64::MAX, ..Mark::new() };
                mark.write(disk).map(|()| mark)?
            }
            mark => mark?,
        };
        if let Some(state) = mark.replication {
            return Err(Error::LostIdentity(state.node));
        }
        let start = snapshot::latest(disk)?.map(|snapshot| snapshot.position).unwrap_or_default();
        // This writes the very first header again if it is damaged.
        _ = Scan::start(disk, 1);
        let mut reader = Reader::after(disk, &start).or_else(|_| Reader::oldest(disk))?;
        while reader.next_stored_frame().is_ok_and(|frame| frame.is_some()) {}
        let end = reader.position();
        let last_kept = reader.segment.as_ref().map_or(0, |segment| segment.previous.index + 1);
        check_recoverable(disk, &end)?;
        // Noted first, so that a salvage that is interrupted cannot leave a shorter journal that passes for whole.
        mark.cut_after = Some(end.sequence);
        mark.write(disk)?;
        repair::cut_off(disk, last_kept, reader.offset)?;
        for name in disk.list().on("folder")?.into_iter().filter(|name| name.starts_with(crate::mapped::PREFIX)) {
            disk.rename(&name, &format!("old-{name}.damaged")).on(&name)?;
        }
        snapshot::set_aside_after(disk, end.sequence)?;
        mark.index = end.index;
        mark.segment = last_kept;
        mark.write(disk).map(|()| end)
    }
}

/// Fails unless the state at `end` can be rebuilt, from the first frame or from a sound snapshot.
fn check_recoverable(disk: &SharedDisk, end: &Position) -> Result<()> {
    let oldest = segment::list(&**disk)?.first().map_or(0, |first| first - 1);
    let is_usable = |sequence: u64| {
        snapshot::read(disk, sequence).is_ok_and(|snapshot| (oldest..=end.index).contains(&snapshot.position.index))
    };
    if oldest == 0 || snapshot::list(disk)?.into_iter().any(is_usable) {
        return Ok(());
    }
    Err(Error::Incomplete(
        "its first segments are gone, and no sound snapshot stands for them, so there is nothing to salvage; copy them back from the archive, or restore a backup".into(),
    ))
}
