//! Appends frames to segments.

use crate::replication::ReplicationState;
mod replicated;

use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::frame::{self, Position};
use crate::mark::{self, Mark};
use crate::{Error, Reader, Result, segment, snapshot};
use serde::{Deserialize, Serialize};
use std::thread::JoinHandle;
use zerocopy::IntoBytes;

/// What "committed" means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Durability {
    /// On disk.
    #[default]
    Fsync,
    /// In a file mapping: it survives a killed process, but not a power cut.
    Memory,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub durability: Durability,
    pub segment_bytes: u64,
    /// Prepares the next segment on a thread of its own. Simulations switch it off to be repeatable.
    pub prepare_ahead: bool,
}

struct Active {
    name: String,
    file: Box<dyn File>,
    offset: u64,
    capacity: u64,
}

/// The journal's only writer. After an error it must be dropped and opened again.
pub struct Log {
    disk: SharedDisk,
    options: Options,
    mark: Mark,
    last: Position,
    active: Option<Active>,
    spare: Option<JoinHandle<Result<Box<dyn File>>>>,
    buffer: Vec<u8>,
    has_unsynced: bool,
    /// Where the journal is replicated: the last committed frame, and the last that readers have been told of.
    committed: u64,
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

    pub fn exists(disk: &SharedDisk) -> bool {
        Mark::exists(disk)
    }

    /// Finds the end of the journal and cuts off a torn tail. Any other damage to the last segment is refused.
    pub fn open(disk: &SharedDisk, options: Options) -> Result<Self> {
        match Mark::read(disk)?.replication {
            Some(state) => Err(Error::Cluster(format!(
                "this is the journal of node {} of a cluster; only a backup of it can run alone",
                state.node
            ))),
            None => Self::open_replicated(disk, options),
        }
    }

    fn new(disk: &SharedDisk, options: Options, mark: Mark, last: Position) -> Self {
        let (disk, committed) = (disk.clone(), mark.index);
        Self {
            disk,
            options,
            mark,
            last,
            active: None,
            spare: None,
            buffer: Vec::new(),
            has_unsynced: false,
            committed,
            hint: None,
        }
    }

    pub(crate) fn open_replicated(disk: &SharedDisk, options: Options) -> Result<Self> {
        let mark = Mark::read(disk)?;
        if let Some(position) = mark.installing {
            return Self::new(disk, options, mark, position).finish_install();
        }
        let mut reader = Reader::at_segment(disk, |segments| segments.last().copied())?;
        reader.vouch_for(u64::MAX);
        while reader.next_stored_frame()?.is_some() {}
        let is_torn = reader.check_end()?;
        let last = reader.position();
        let mut log = Self::new(disk, options, mark, last);
        let snapshot = snapshot::newest(disk).map_or(0, |(position, _)| position.index);
        log.committed = log.committed.max(mark::read_hint(disk)).max(snapshot);
        if let Some(state) = log.replication().filter(|_| log.committed > last.index) {
            return Err(Error::LostIdentity(state.node));
        }
        match reader.segment {
            None => log.roll()?,
            Some(segment) => {
                let file = log.disk.open(&segment.name, Access::Write).on(&segment.name)?;
                if is_torn {
                    tracing::warn!(
                        "cutting off a torn write after record {}; it was never acknowledged",
                        last.sequence
                    );
                    segment::fill_with_zeros(&*file, reader.offset, segment.length).on(&segment.name)?;
                }
                log.mark.segment = segment.previous.index + 1;
                log.active = Some(Active { name: segment.name, file, offset: reader.offset, capacity: segment.length });
                // A killed process may have left its last frame, or its last rename, unsynced.
                log.disk.sync().on("folder")?;
                log.close()?;
            }
        }
        Ok(log)
    }

    pub fn last(&self) -> Position {
        self.last
    }

    /// Writes whole records as one frame, and returns once it is as durable as the options say.
    pub fn append(&mut self, term: u64, payload: &[u8]) -> Result<Position> {
        self.write(term, payload)?;
        self.sync().map(|()| self.last)
    }

    pub(crate) fn sync(&mut self) -> Result<()> {
        let active = self.active.as_ref().filter(|_| std::mem::take(&mut self.has_unsynced));
        active.map_or(Ok(()), |active| active.file.sync().on(&active.name))
    }

    pub(crate) fn write(&mut self, term: u64, payload: &[u8]) -> Result<()> {
        // Not at the start, so that a start which fails leaves the journal fit for the earlier program.
        if self.mark.is_outdated() && !self.mark.is_unfinished {
            self.mark.require_this_edition();
            self.write_mark()?;
        }
        let position = self.last.then(term, payload);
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
        active.file.write(active.offset, &self.buffer).on(&active.name)?;
        self.has_unsynced = self.options.durability == Durability::Fsync;
        active.offset += length;
        self.last = position;
        // Early, because a busy venue fills a segment about as fast as the next can be zeroed.
        if self.options.prepare_ahead && self.spare.is_none() && active.offset > active.capacity / 16 {
            let (disk, bytes) = (self.disk.clone(), self.options.segment_bytes);
            self.spare = Some(std::thread::spawn(move || segment::prepare_spare(&*disk, bytes)));
        }
        Ok(())
    }

    fn roll(&mut self) -> Result<()> {
        let capacity = self.options.segment_bytes;
        let file = match self.spare.take() {
            Some(thread) => thread.join().expect("preparing a segment does not panic")?,
            None => segment::prepare_spare(&*self.disk, capacity)?,
        };
        let name = segment::name(self.last.index + 1);
        file.write(0, segment::header_after(self.last).as_bytes()).and_then(|()| file.sync()).on(&name)?;
        self.disk.rename(segment::SPARE, &name).and_then(|()| self.disk.sync()).on(&name)?;
        self.active = Some(Active { name, file, offset: segment::HEADER_BYTES, capacity });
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

    /// The folder holds no journal until `finish_copy`, so a copy that was interrupted cannot pass for a whole one.
    /// It needs the same release as `original`.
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
        self.write_mark()
    }

    /// Syncs everything and marks the end, so that later damage to the last frame cannot pass for a torn write.
    pub fn close(&mut self) -> Result<()> {
        self.active.as_ref().map_or(Ok(()), |active| active.file.sync().on(&active.name))?;
        self.write_mark()
    }

    /// Gives up everything from the first damage on, and returns the end of what is left.
    /// The files it changes are kept with the ending `.damaged`.
    pub fn salvage(disk: &SharedDisk) -> Result<Position> {
        if let Some(state) = Mark::read(disk)?.replication {
            return Err(Error::LostIdentity(state.node));
        }
        let start = snapshot::latest(disk)?.map(|snapshot| snapshot.position).unwrap_or_default();
        let mut reader = Reader::after(disk, &start).or_else(|_| Reader::oldest(disk))?;
        while reader.next_stored_frame().is_ok_and(|frame| frame.is_some()) {}
        let (end, last_kept) =
            (reader.position(), reader.segment.as_ref().map_or(0, |segment| segment.previous.index + 1));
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
        (mark.index, mark.segment) = (end.index, last_kept);
        mark.write(disk).map(|()| end)
    }
}
