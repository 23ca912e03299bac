//! Opens a log for writing: finds its end, and makes sure that the disk holds all that lies before it.

use super::{ActiveSegment, Durability, Log, Options};
use crate::disk::{Access, SharedDisk};
use crate::error::OnFile;
use crate::mark::{self, Mark};
use crate::{Error, Reader, Result, segment, snapshot, synced};
use rueda_protocol::venue::planted::Bug;

impl Log {
    /// Finds the end of the journal and cuts off a torn tail. Any other damage to the last segment is refused.
    pub fn open(disk: &SharedDisk, options: Options) -> Result<Self> {
        let mut mark = Mark::read(disk)?;
        if let Some(state) = &mark.replication {
            return Err(Error::Cluster(format!(
                "this is the journal of node {} of a cluster; only a backup of it can run alone",
                state.node
            )));
        }
        if std::mem::take(&mut mark.is_copy) && mark.index > 0 {
            tracing::warn!(
                "this folder was copied from elsewhere; if the original traded on after that, stop the venue and \
                 restore a backup of this folder, or its order and trade ids will be given out twice"
            );
        }
        Self::open_with(disk, options, mark)
    }

    /// Like [`open`](Self::open), but also accepts the journal of a cluster's node.
    pub(crate) fn open_replicated(disk: &SharedDisk, options: Options) -> Result<Self> {
        Self::open_with(disk, options, Mark::read(disk)?)
    }

    fn open_with(disk: &SharedDisk, options: Options, mark: Mark) -> Result<Self> {
        if let Some(position) = mark.installing {
            return Self::new(disk, options, mark, position).finish_install();
        }
        synced::check(disk, &mark)?;
        let last_synced = match options.durability {
            Durability::Fsync => mark.index.max(synced::read(disk).index),
            Durability::Memory => mark.index,
        };
        let mut reader = Reader::at_segment(disk, |segments| segments.last().copied())?;
        reader.assume_committed(u64::MAX);
        let mut unsynced_from = reader.offset;
        while let Some(index) = reader.next_stored_frame()?.map(|frame| frame.position.index) {
            if index <= last_synced {
                unsynced_from = reader.offset;
            }
        }
        let is_torn = reader.check_end()?;
        let mut log = Self::new(disk, options, mark, reader.position());
        let snapshot = snapshot::newest(disk).map_or(0, |(position, _)| position.index);
        log.committed = log.committed.max(mark::read_hint(disk)).max(snapshot);
        if let Some(state) = log.replication().filter(|_| log.committed > log.last.index) {
            return Err(Error::LostIdentity(state.node));
        }
        let Some(segment) = reader.segment else { return log.roll().map(|()| log) };

        let file = log.disk.open(&segment.name, Access::Write).on(&segment.name)?;
        if !Bug::TrustPageCache.is_planted() {
            segment::write_again(&*file, unsynced_from, reader.offset).on(&segment.name)?;
        }
        if is_torn {
            tracing::warn!("cutting off a torn write after record {}; it was never acknowledged", log.last.sequence);
            segment::erase_from(&*file, reader.offset, segment.length).on(&segment.name)?;
        }
        log.mark.segment = segment.previous.index + 1;
        log.active = Some(ActiveSegment::new(segment.name, file, reader.offset, segment.length));
        // A killed process may have left its last frame, or its last rename, unsynced.
        log.disk.sync().on("folder")?;
        log.close()?;
        log.note_end().map(|()| log)
    }
}
