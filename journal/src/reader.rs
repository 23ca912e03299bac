//! Reads the journal's frames back.

use crate::disk::SharedDisk;
use crate::frame::{self, Frame, Position};
use crate::mark::{self, Mark};
use crate::segment::{self, Segment, Tail};
use crate::{Error, Result, packing, synced};
use rueda_protocol::venue::record;

/// Reads committed frames in order, checking every checksum and the hash chain. It changes nothing, so it can follow a
/// running venue.
pub struct Reader {
    disk: SharedDisk,
    mark: Mark,
    /// `None` while the journal has no segment.
    pub(crate) segment: Option<Segment>,
    pub(crate) offset: u64,
    position: Position,
    /// The last frame that may be read. A replicated journal ends in frames that are not committed, and may never be.
    limit: u64,
    /// The last frame's records, if they were packed.
    unpacked: Vec<u8>,
    /// The last frame's records converted to the current schema, if another version wrote them.
    upgraded: Vec<u8>,
}

impl Reader {
    /// A reader that starts at the oldest frame that is still kept.
    pub fn oldest(disk: &SharedDisk) -> Result<Self> {
        Self::at_segment(disk, |segments| segments.first().copied())
    }

    /// A reader that starts at the frame after `start`, which must be a position of this journal.
    pub fn after(disk: &SharedDisk, start: &Position) -> Result<Self> {
        Self::seek(disk, Self::read_usable_mark(disk)?, start)
    }

    /// Like [`after`](Self::after), in a folder of retired segments, which has no mark.
    pub fn in_archive(archive: &SharedDisk, start: &Position) -> Result<Self> {
        Self::seek(archive, Mark::default(), start)
    }

    fn seek(disk: &SharedDisk, mark: Mark, start: &Position) -> Result<Self> {
        let mut reader = Self::open(disk, mark, |segments| {
            segments.iter().rfind(|&&first| first <= start.index + 1).or(segments.first()).copied()
        })?;
        reader.assume_committed(start.index);
        while reader.position.index < start.index && reader.next_stored_frame()?.is_some() {}
        let found = reader.position.sequence;
        let wanted = start.sequence;
        match reader.position.index.cmp(&start.index) {
            std::cmp::Ordering::Less => {
                Err(Error::Incomplete(format!("it ends at record {found}, before its snapshot of record {wanted}")))
            }
            std::cmp::Ordering::Greater => {
                Err(Error::Incomplete(format!("records {} to {found} are in no segment or snapshot", wanted + 1)))
            }
            _ if reader.position != *start => {
                Err(Error::Incomplete(format!("the snapshot of record {wanted} is of another journal")))
            }
            _ => Ok(reader),
        }
    }

    pub(crate) fn at_segment(disk: &SharedDisk, choose: impl FnOnce(&[u64]) -> Option<u64>) -> Result<Self> {
        Self::open(disk, Self::read_usable_mark(disk)?, choose)
    }

    /// Reads the mark, and fails if the journal is in the middle of installing a snapshot.
    fn read_usable_mark(disk: &SharedDisk) -> Result<Mark> {
        let mark = Some(Mark::read(disk)?).filter(|mark| mark.installing.is_none());
        mark.ok_or_else(|| Error::Incomplete("it is taking in a snapshot; start the node".into()))
    }

    fn open(disk: &SharedDisk, mark: Mark, choose: impl FnOnce(&[u64]) -> Option<u64>) -> Result<Self> {
        let segment = choose(&segment::list(&**disk)?).map(|first| Segment::open(&**disk, first)).transpose()?;
        let position = segment.as_ref().map(|segment| segment.previous).unwrap_or_default();
        let limit = if mark.replication.is_some() { mark.index } else { u64::MAX };
        Ok(Self {
            disk: disk.clone(),
            mark,
            segment,
            offset: segment::HEADER_BYTES,
            position,
            limit,
            unpacked: Vec::new(),
            upgraded: Vec::new(),
        })
    }

    /// Allows reading up to frame `index`, which the caller knows to be committed, for example because a snapshot has
    /// it.
    pub fn assume_committed(&mut self, index: u64) {
        self.limit = self.limit.max(index);
    }

    fn is_at_limit(&mut self) -> Result<bool> {
        if self.position.index >= self.limit {
            self.assume_committed(mark::read_hint(&self.disk));
            // Bytes read ahead were uncommitted at the time, and a new leader may have replaced them since.
            if let Some(segment) = &mut self.segment {
                segment.refresh()?;
            }
        }
        Ok(self.position.index >= self.limit)
    }

    /// The end of the last frame read.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The next frame, with its records as this version writes them, whichever version stored them.
    ///
    /// `None` at the first place that holds no good frame. [`check_end`](Self::check_end) says whether that is the end.
    pub fn next_frame(&mut self) -> Result<Option<Frame<'_>>> {
        let Some((header, segment)) = self.find_committed_frame()?.zip(self.segment.as_mut()) else { return Ok(None) };
        let stored = take_frame(segment, &header, &mut self.position, &mut self.offset)?;
        let records = packing::unpack(stored.payload, &mut self.unpacked);
        let records = records.ok_or_else(|| Error::unreadable_frame(header.position.index))?;
        Ok(Some(Frame { payload: record::upgraded(records, &mut self.upgraded)?, ..stored }))
    }

    /// Like [`next_frame`](Self::next_frame), but with the bytes as stored, which are those that the hash chain covers.
    /// They may be packed, and then show no records.
    pub fn next_stored_frame(&mut self) -> Result<Option<Frame<'_>>> {
        let Some((header, segment)) = self.find_committed_frame()?.zip(self.segment.as_mut()) else { return Ok(None) };
        take_frame(segment, &header, &mut self.position, &mut self.offset).map(Some)
    }

    fn find_committed_frame(&mut self) -> Result<Option<frame::Header>> {
        if self.is_at_limit()? { Ok(None) } else { self.find_frame() }
    }

    fn find_frame(&mut self) -> Result<Option<frame::Header>> {
        while let Some(segment) = &mut self.segment {
            if let Some(header) = segment.frame_at(self.offset)? {
                return Ok(Some(header));
            }
            // List the segments before looking again: if this one has a successor by then, it is complete.
            // A lost segment's frames may have been repaired into this one, and its file put back afterwards.
            let read_through = self.position.index.max(segment.previous.index + 1);
            let following = segment::list(&*self.disk)?.into_iter().find(|&first| first > read_through);
            segment.refresh()?;
            let header = segment.frame_at(self.offset)?;
            let Some(following) = following else {
                return segment.frame_at(self.offset);
            };
            if header.is_some() {
                return Ok(header);
            }
            let next = Segment::open(&*self.disk, following)?;
            if next.previous != self.position {
                let fault = format!(
                    "what follows record {} is damaged, or a segment before {} is missing",
                    self.position.sequence, next.name
                );
                return Err(Error::corrupt(&segment.name, self.offset, fault));
            }
            self.segment = Some(next);
            self.offset = segment::HEADER_BYTES;
        }
        Ok(None)
    }

    /// Call it after the last frame. Fails if committed frames were damaged or lost, and otherwise returns whether a
    /// torn write follows.
    pub fn check_end(&mut self) -> Result<bool> {
        if self.is_at_limit()? {
            return Ok(false);
        }
        let sequence = self.position.sequence;
        // Read before the last look at the segment, since a running venue may be writing both.
        let acknowledged = self.mark.index.max(synced::read(&self.disk).index);
        let Some(segment) = self.segment.as_mut().filter(|segment| segment.previous.index + 1 >= self.mark.segment)
        else {
            let missing = format!("{} is missing", segment::name(self.mark.segment));
            return if self.mark.segment == 0 { Ok(false) } else { Err(Error::Incomplete(missing)) };
        };
        let tail = segment.tail(self.offset)?;
        let name = segment.name.clone();
        if self.find_frame()?.is_some() {
            // A running venue has appended a frame since the last read.
            return Ok(false);
        }
        if tail == Tail::MoreFrames || self.position.index < acknowledged {
            return Err(Error::corrupt(
                &name,
                self.offset,
                format!("committed records after {sequence} are damaged or gone"),
            ));
        }
        Ok(tail == Tail::Torn)
    }
}

/// Checks that the frame found at `offset` follows `position`, and moves both past it.
fn take_frame<'a>(
    segment: &'a mut Segment,
    header: &frame::Header,
    position: &mut Position,
    offset: &mut u64,
) -> Result<Frame<'a>> {
    let name = segment.name.clone();
    let start = *offset + frame::HEADER_BYTES as u64;
    let payload = segment.bytes(start, header.length())?.expect("a frame was found there");
    if position.after_frame(header.position.term, payload) != header.position {
        return Err(Error::corrupt(
            &name,
            *offset,
            format!("the hash chain breaks after record {}", position.sequence),
        ));
    }
    *position = header.position;
    *offset = start + header.length();
    Ok(Frame { position: header.position, payload })
}
