//! Appends frames to segments.

use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::frame::{self, Position};
use crate::mark::Mark;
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
}

impl Log {
    /// Starts an empty journal in an empty folder.
    pub fn create(disk: &SharedDisk) -> Result<()> {
        if Mark::exists(disk) {
            return Err(Error::Io { file: "mark".into(), cause: std::io::ErrorKind::AlreadyExists.into() });
        }
        Mark::default().write(disk)
    }

    /// Finds the end of the journal and cuts off a torn tail. Any other damage to the last segment is refused.
    pub fn open(disk: &SharedDisk, options: Options) -> Result<Self> {
        let mut reader = Reader::at_segment(disk, |segments| segments.last().copied())?;
        while reader.next_frame()?.is_some() {}
        let is_torn = reader.check_end()?;
        let (disk, last) = (disk.clone(), reader.position());
        let mut log =
            Self { mark: Mark::read(&disk)?, disk, options, last, active: None, spare: None, buffer: Vec::new() };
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

    /// Writes whole records as one frame, and returns once it is committed.
    pub fn append(&mut self, term: u64, payload: &[u8]) -> Result<Position> {
        let position = self.last.then(term, payload);
        let length = (frame::HEADER_BYTES + payload.len()) as u64;
        if self
            .active
            .as_ref()
            .is_none_or(|active| active.offset + length > active.capacity && active.offset > segment::HEADER_BYTES)
        {
            self.roll()?;
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(frame::Header::new(position, payload).as_bytes());
        self.buffer.extend_from_slice(payload);
        let active = self.active.as_mut().expect("rolled above");
        active.file.write(active.offset, &self.buffer).on(&active.name)?;
        if self.options.durability == Durability::Fsync {
            active.file.sync().on(&active.name)?;
        }
        active.offset += length;
        self.last = position;
        if self.options.prepare_ahead && self.spare.is_none() && active.offset > active.capacity / 2 {
            let (disk, bytes) = (self.disk.clone(), self.options.segment_bytes);
            self.spare = Some(std::thread::spawn(move || segment::prepare_spare(&*disk, bytes)));
        }
        Ok(position)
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
        (self.mark.index, self.mark.segment) = (self.last.index, self.last.index + 1);
        self.mark.write(&self.disk)
    }

    /// Syncs everything and marks the end, so that later damage to the last frame cannot pass for a torn write.
    pub fn close(&mut self) -> Result<()> {
        self.active.as_ref().map_or(Ok(()), |active| active.file.sync().on(&active.name))?;
        self.mark.index = self.last.index;
        self.mark.write(&self.disk)
    }

    /// Gives up everything from the first damage on, and returns the end of what is left.
    /// The files it changes are kept with the ending `.damaged`.
    pub fn salvage(disk: &SharedDisk) -> Result<Position> {
        let start = snapshot::latest(disk)?.map(|snapshot| snapshot.position).unwrap_or_default();
        let mut reader = Reader::after(disk, &start).or_else(|_| Reader::oldest(disk))?;
        while reader.next_frame().is_ok_and(|frame| frame.is_some()) {}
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
