//! Cuts a damaged journal back to its last good frame, at an operator's request.

use super::Log;
use crate::disk::SharedDisk;
use crate::error::OnFile;
use crate::frame::Position;
use crate::mark::Mark;
use crate::{Error, Reader, Result, segment, snapshot};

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
        for first in segment::list(&**disk)?.into_iter().filter(|&first| first >= last_kept) {
            let name = segment::name(first);
            let bytes = disk.read_all(&name)?;
            disk.replace(&format!("{name}.damaged"), &[&bytes])?;
            if first == last_kept {
                disk.replace(&name, &[&bytes[..reader.offset as usize]])?
            } else {
                disk.remove(&name).on(&name)?
            }
        }
        for name in disk.list().on("folder")?.into_iter().filter(|name| name.starts_with(crate::mapped::PREFIX)) {
            disk.rename(&name, &format!("old-{name}.damaged")).on(&name)?;
        }
        snapshot::set_aside_after(disk, end.sequence)?;
        let mut mark = Mark::read(disk)?;
        mark.index = end.index;
        mark.segment = last_kept;
        mark.cut_after = Some(end.sequence);
        mark.write(disk).map(|()| end)
    }
}
