//! Cuts a damaged journal back to its last good frame, at an operator's request.

use super::Log;
use crate::disk::SharedDisk;
use crate::error::OnFile;
use crate::frame::Position;
use crate::mark::Mark;
use crate::{Error, Reader, Result, repair, snapshot};

impl Log {
    /// Discards everything from the first damage on, and returns the end of what is left. The original of each file
    /// that it changes is kept with the ending `.damaged`.
    pub fn salvage(disk: &SharedDisk) -> Result<Position> {
        if let Some(state) = Mark::read(disk)?.replication {
            return Err(Error::LostIdentity(state.node));
        }
        let start = snapshot::latest(disk)?.map(|snapshot| snapshot.position).unwrap_or_default();
        let mut reader = Reader::after(disk, &start).or_else(|_| Reader::oldest(disk))?;
        while reader.next_stored_frame().is_ok_and(|frame| frame.is_some()) {}
        let end = reader.position();
        let last_kept = reader.segment.as_ref().map_or(0, |segment| segment.previous.index + 1);
        let mut mark = Mark::read(disk)?;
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
