//! What only a replicated log does: it tracks which frames are committed, truncates those that a new leader replaces,
//! and starts over from a leader's snapshot.

use super::{ActiveSegment, Log};
use crate::disk::Access;
use crate::error::OnFile;
use crate::replication::ReplicationState;
use crate::{Error, Position, Reader, Result, mark, segment, snapshot};

impl Log {
    pub(crate) fn replication(&self) -> Option<&ReplicationState> {
        self.mark.replication.as_ref()
    }

    /// Stores the consensus state in the mark, and returns once that is on disk.
    pub(crate) fn save_replication(&mut self, state: &ReplicationState) -> Result<()> {
        self.committed = self.committed();
        self.mark.replication = Some(state.clone());
        // From here on it is the replication state that remembers any doubt about the folder.
        self.mark.is_copy = false;
        self.write_mark()
    }

    /// Whether the folder was copied, or filled from a backup, since a node last ran in it.
    pub(crate) fn is_copy(&self) -> bool {
        self.mark.is_copy || (self.mark.replication.is_none() && self.mark.cut_after.is_some())
    }

    pub(crate) fn set_committed(&mut self, index: u64) {
        self.committed = index;
    }

    /// Writes the committed index to the hint file, for readers in other processes.
    pub(crate) fn publish_committed(&mut self) -> Result<()> {
        let (file, published) = match &mut self.hint {
            Some(hint) => hint,
            none => none.insert((self.disk.open(mark::HINT, Access::Create).on(mark::HINT)?, 0)),
        };
        let has_changed = std::mem::replace(published, self.committed) != self.committed;
        if has_changed { file.write(0, &mark::hint_bytes(self.committed)).on(mark::HINT) } else { Ok(()) }
    }

    /// A reader positioned at the end of frame `index`, whether or not that is committed.
    fn seek(&self, index: u64) -> Result<Reader> {
        let mut reader =
            Reader::at_segment(&self.disk, |segments| segments.iter().rfind(|&&first| first <= index + 1).copied())?;
        reader.assume_committed(index);
        while reader.position().index < index && reader.next_stored_frame()?.is_some() {}
        if reader.position().index == index { Ok(reader) } else { Err(Error::unreadable_frame(index)) }
    }

    /// Removes the frames after `index`. Segments are removed last first, so that a crash leaves a shorter log and
    /// never a hole.
    pub(crate) fn truncate(&mut self, index: u64) -> Result<()> {
        let reader = self.seek(index)?;
        let last = reader.position();
        let offset = reader.offset;
        let kept = reader.segment.ok_or_else(|| Error::Incomplete("it has no segment".into()))?;
        self.mark.segment = kept.previous.index + 1;
        self.forget_end()?;
        self.write_mark()?;
        for name in
            segment::list(&*self.disk)?.into_iter().rev().filter(|&first| first > self.mark.segment).map(segment::name)
        {
            self.disk.remove(&name).and_then(|()| self.disk.sync()).on(&name)?;
        }
        let file = self.disk.open(&kept.name, Access::Write).on(&kept.name)?;
        segment::erase_from(&*file, offset, kept.length).on(&kept.name)?;
        self.last = last;
        self.active = Some(ActiveSegment::new(kept.name, file, offset, kept.length));
        Ok(())
    }

    /// Records that the downloaded snapshot replaces this journal. The next `open` does the work, when no other process
    /// is reading.
    pub(crate) fn begin_install(&mut self, position: Position, state: &ReplicationState) -> Result<()> {
        self.mark.installing = Some(position);
        self.mark.require_this_edition();
        self.disk.sync().on("folder")?;
        self.save_replication(state)
    }

    /// Replaces every segment and snapshot with the downloaded snapshot. Each step can be repeated after a crash.
    pub(super) fn finish_install(mut self) -> Result<Self> {
        let installed = snapshot::name(self.last.sequence);
        if self.disk.has(snapshot::INCOMING) {
            self.disk.rename(snapshot::INCOMING, &installed).on(&installed)?;
        }
        let snapshots = snapshot::list(&self.disk)?.into_iter().map(snapshot::name).filter(|name| *name != installed);
        for name in snapshots.chain(segment::list(&*self.disk)?.into_iter().map(segment::name)) {
            self.disk.remove(&name).on(&name)?;
        }
        self.forget_end()?;
        self.mark.installing = None;
        self.committed = self.last.index;
        self.roll().map(|()| self)
    }
}
