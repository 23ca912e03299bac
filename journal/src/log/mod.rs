//! Appends frames to segments.

mod active;
mod open;
mod replicated;
mod salvage;

use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::frame::{self, Position};
use crate::mark::Mark;
use crate::replication::ReplicationState;
use crate::synced::SyncedFile;
use crate::{Error, Result, segment};
use active::ActiveSegment;
use serde::{Deserialize, Serialize};
use std::thread::JoinHandle;
use std::time::Duration;
use zerocopy::IntoBytes;

/// The thread that prepares the next segment gives up its core for this long between steps.
const SPARE_PAUSE: Duration = Duration::from_micros(100);

/// How safe a record must be before it counts as committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Durability {
    /// Synced to disk, so it survives a power cut.
    #[default]
    Fsync,
    /// In a file mapping, so it survives a killed process but not a power cut.
    Memory,
}

/// How a [`Log`] writes.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether each frame is synced.
    pub durability: Durability,
    /// The size to which each segment file is preallocated.
    pub segment_bytes: u64,
    /// Whether other threads prepare the next segment and sync the record of the journal's end. Simulations switch this
    /// off to be repeatable.
    pub prepare_ahead: bool,
}

/// The journal's only writer. After an error it must be dropped and opened again.
pub struct Log {
    disk: SharedDisk,
    options: Options,
    mark: Mark,
    last: Position,
    active: Option<ActiveSegment>,
    /// The thread that is preparing the next segment.
    spare: Option<JoinHandle<Result<Box<dyn File>>>>,
    buffer: Vec<u8>,
    has_unsynced: bool,
    /// Opened when the first frame has been written.
    synced: Option<SyncedFile>,
    /// In a replicated journal, the index of the last committed frame.
    committed: u64,
    /// In a replicated journal, the hint file and the index last written to it.
    hint: Option<(Box<dyn File>, u64)>,
}

impl Log {
    /// Starts an empty journal in an empty folder.
    pub fn create(disk: &SharedDisk) -> Result<()> {
        if Mark::exists(disk) {
            return Err(Error::Io { file: "mark".into(), cause: std::io::ErrorKind::AlreadyExists.into() });
        }
        Mark::new().write(disk)
    }

    /// Starts the journal of a node that is joining a cluster, in an empty folder.
    pub fn create_joining(disk: &SharedDisk, state: ReplicationState) -> Result<()> {
        Mark { replication: Some(state), ..Mark::new() }.write(disk)
    }

    /// Fails if this program is too old for the journal. It changes nothing.
    pub fn check_readable(disk: &SharedDisk) -> Result<()> {
        match Mark::read(disk) {
            Err(error @ (Error::TooNew { .. } | Error::Version { .. })) => Err(error),
            _ => Ok(()),
        }
    }

    /// Whether a program of an earlier edition would still accept the journal.
    pub fn admits_earlier_editions(disk: &SharedDisk) -> Result<bool> {
        Ok(Mark::read(disk)?.is_outdated())
    }

    /// Makes programs of earlier editions refuse the journal of a stopped venue, as the first write to it would.
    pub fn refuse_earlier_editions(disk: &SharedDisk) -> Result<()> {
        let mut mark = Mark::read(disk)?;
        if !mark.is_outdated() {
            return Ok(());
        }
        mark.require_this_edition();
        mark.write(disk)
    }

    /// The last record that was kept when the journal was last restored or salvaged, or lost its end in a power cut
    /// under `memory` durability. Members may have been told of later records, which this journal does not have.
    pub fn cut_after(disk: &SharedDisk) -> Result<Option<u64>> {
        Ok(Mark::read(disk)?.cut_after)
    }

    /// Records that acknowledged records after the last frame may be lost.
    pub(crate) fn note_cut(&mut self) -> Result<()> {
        self.mark.cut_after = Some(self.last.sequence);
        self.write_mark()
    }

    /// Whether the folder holds a journal.
    pub fn exists(disk: &SharedDisk) -> bool {
        Mark::exists(disk)
    }

    fn new(disk: &SharedDisk, options: Options, mark: Mark, last: Position) -> Self {
        let disk = disk.clone();
        let committed = mark.index;
        Self {
            disk,
            options,
            mark,
            last,
            active: None,
            spare: None,
            buffer: Vec::new(),
            has_unsynced: false,
            synced: None,
            committed,
            hint: None,
        }
    }

    /// The end of the last frame written.
    pub fn last(&self) -> Position {
        self.last
    }

    /// Writes whole records as one frame, and returns once it is as durable as the options say.
    pub fn append(&mut self, term: u64, payload: &[u8]) -> Result<Position> {
        self.write(term, payload)?;
        self.sync().map(|()| self.last)
    }

    /// Makes the frames written so far as durable as the options say, and notes where they end.
    pub(crate) fn sync(&mut self) -> Result<()> {
        if std::mem::take(&mut self.has_unsynced) {
            self.sync_segment()?;
        }
        self.note_end()
    }

    fn sync_segment(&self) -> Result<()> {
        let Some(active) = &self.active else { return Ok(()) };
        active.file.sync().inspect_err(|_| active.file.forget_cache()).on(&active.name)
    }

    fn note_end(&mut self) -> Result<()> {
        // A journal that an earlier release may still run must not get a file which that release would let go stale.
        if self.mark.is_unfinished || self.mark.is_outdated() {
            return Ok(());
        }
        let in_background = self.options.prepare_ahead && self.options.durability == Durability::Fsync;
        let file = match &mut self.synced {
            Some(file) => file,
            none => none.insert(SyncedFile::open(&self.disk, in_background)?),
        };
        file.write(self.last)?;
        if std::mem::replace(&mut self.mark.needs_synced, true) { Ok(()) } else { self.write_mark() }
    }

    /// Forgets where the journal ended. Call it before removing frames, or their absence would look like damage.
    fn forget_end(&mut self) -> Result<()> {
        self.synced = None;
        crate::synced::reset(&self.disk)
    }

    /// Writes one frame without syncing it.
    pub(crate) fn write(&mut self, term: u64, payload: &[u8]) -> Result<()> {
        // Done at the first write and not on opening, so that after a failed start the earlier release can still run.
        if self.mark.is_outdated() && !self.mark.is_unfinished {
            self.mark.require_this_edition();
            self.write_mark()?;
        }
        let position = self.last.after_frame(term, payload);
        let length = (frame::HEADER_BYTES + payload.len()) as u64;
        if self
            .active
            .as_ref()
            .is_none_or(|active| active.offset + length > active.capacity && active.offset > segment::HEADER_BYTES)
        {
            self.sync()?;
            self.roll()?;
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(frame::Header::new(position, payload, self.has_unsynced).as_bytes());
        self.buffer.extend_from_slice(payload);
        let active = self.active.as_mut().expect("rolled above");
        active.append(&mut self.buffer, self.options.durability)?;
        self.has_unsynced = self.options.durability == Durability::Fsync;
        self.last = position;
        // Start on the next segment early, because on some file systems it must be filled with zeros.
        if self.options.prepare_ahead && self.spare.is_none() && active.offset > active.capacity / 16 {
            let disk = self.disk.clone();
            let bytes = self.options.segment_bytes;
            self.spare = Some(std::thread::spawn(move || segment::prepare_spare(&*disk, bytes, SPARE_PAUSE)));
        }
        Ok(())
    }

    /// Starts a new segment after the last frame.
    fn roll(&mut self) -> Result<()> {
        let capacity = self.options.segment_bytes;
        let file = match self.spare.take() {
            Some(thread) => thread.join().expect("preparing a segment does not panic")?,
            None => segment::prepare_spare(&*self.disk, capacity, Duration::ZERO)?,
        };
        let name = segment::name(self.last.index + 1);
        file.write(0, segment::header_after(self.last).as_bytes()).and_then(|()| file.sync()).on(&name)?;
        self.disk.rename(segment::SPARE, &name).and_then(|()| self.disk.sync()).on(&name)?;
        self.active = Some(ActiveSegment::new(name, file, segment::HEADER_BYTES, capacity));
        self.mark.segment = self.last.index + 1;
        self.write_mark()
    }

    fn write_mark(&mut self) -> Result<()> {
        self.mark.index = self.committed();
        if self.mark.is_unfinished { Ok(()) } else { self.mark.write(&self.disk) }
    }

    pub(crate) fn committed(&self) -> u64 {
        if self.mark.replication.is_some() { self.committed } else { self.last.index }
    }

    /// Starts a copy that requires the same release as the `original` does. The folder gets its mark only in
    /// `finish_copy`, so an interrupted copy cannot be mistaken for a complete one.
    pub(crate) fn start_copy(disk: &SharedDisk, options: Options, start: Position, original: Mark) -> Result<Self> {
        if !disk.list().on("folder")?.is_empty() {
            return Err(Error::Io { file: "folder".into(), cause: std::io::ErrorKind::DirectoryNotEmpty.into() });
        }
        let Mark { version, edition, needs, .. } = original;
        let mark = Mark { version, edition, needs, is_unfinished: true, ..Mark::default() };
        let mut log = Self::new(disk, options, mark, start);
        log.roll().map(|()| log)
    }

    pub(crate) fn finish_copy(&mut self) -> Result<()> {
        for name in segment::list(&*self.disk)?.into_iter().map(segment::name) {
            self.disk.open(&name, Access::Write).and_then(|file| file.sync()).on(&name)?;
        }
        self.mark.is_unfinished = false;
        self.note_cut()
    }

    /// Syncs everything and records the end in the mark, so that later damage to the last frame is not mistaken for a
    /// torn write.
    pub fn close(&mut self) -> Result<()> {
        self.sync_segment()?;
        // A replicated journal's mark names only the last committed frame.
        self.mark.needs_synced &= self.mark.replication.is_some();
        self.write_mark()
    }
}
