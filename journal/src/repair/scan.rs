//! Walks a journal's frames to the first damage, and writes another node's frames over it.

use crate::disk::{Access, SharedDisk};
use crate::error::OnFile;
use crate::frame::{self, Position};
use crate::segment::{self, Segment};
use crate::{Error, Result};
use zerocopy::{FromBytes, IntoBytes};

/// About how many bytes of frames one answer carries.
const ANSWER_BYTES: usize = 1 << 20;

/// A place in a walk through the frames. It checks checksums and not hashes, which would take several times as long.
pub(crate) struct Scan {
    disk: SharedDisk,
    pub segment: Segment,
    pub offset: u64,
    /// The end of the last good frame.
    pub position: Position,
}

/// Why [`Scan::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// It has passed the last frame that it was asked to check.
    Done,
    /// It has read as much as it was allowed to.
    Paused,
    /// The next frame is damaged or missing.
    NoFrame,
}

impl Scan {
    /// Starts at the segment that holds frame `index`, or at an earlier one if that segment's header is damaged.
    pub fn start(disk: &SharedDisk, index: u64) -> Result<Self> {
        let mut failure = Error::Incomplete(format!("frame {index} is in no segment"));
        for first in segment::list(&**disk)?.into_iter().rev().filter(|&first| first <= index) {
            let opened = if first == 1 { open_after(disk, Position::default()) } else { Segment::open(&**disk, first) };
            match opened {
                Ok(segment) => {
                    let position = segment.previous;
                    return Ok(Self { disk: disk.clone(), segment, offset: segment::HEADER_BYTES, position });
                }
                Err(error @ (Error::Corrupt { .. } | Error::Version { .. })) => failure = error,
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }

    /// The number of the first frame of the segment that the scan is in.
    pub fn first_index(&self) -> u64 {
        self.segment.previous.index + 1
    }

    /// Moves past good frames, through frame `last` and over about `budget` bytes at most.
    pub fn advance(&mut self, last: u64, mut budget: u64) -> Result<Stop> {
        while self.position.index < last {
            if budget == 0 {
                return Ok(Stop::Paused);
            }
            if let Some(header) = self.next_header()? {
                let length = frame::HEADER_BYTES as u64 + header.length();
                self.offset += length;
                self.position = header.position;
                budget = budget.saturating_sub(length);
            } else if self.is_at_next_segment() {
                self.segment = open_after(&self.disk, self.position)?;
                self.offset = segment::HEADER_BYTES;
            } else {
                return Ok(Stop::NoFrame);
            }
        }
        Ok(Stop::Done)
    }

    fn next_header(&mut self) -> Result<Option<frame::Header>> {
        Ok(self.segment.frame_at(self.offset)?.filter(|header| header.position.index == self.position.index + 1))
    }

    fn is_at_next_segment(&self) -> bool {
        self.position.index >= self.first_index() && self.disk.has(&segment::name(self.position.index + 1))
    }

    /// Writes another node's committed `frames` over the damage at this place, until a good frame of this journal
    /// follows or frame `last` is written. Frames that do not continue this journal's hash chain are not written.
    pub fn patch(&mut self, mut frames: &[u8], last: u64) -> Result<()> {
        let name = self.segment.name.clone();
        let file = self.disk.open(&name, Access::Write).on(&name)?;
        let (damaged, offset) = (self.position, self.offset);
        while let Some((position, length)) =
            next_in_chain(&self.position, frames).filter(|(next, _)| next.index <= last)
            && self.next_header()?.is_none()
            && !self.is_at_next_segment()
        {
            file.write(self.offset, &frames[..length]).on(&name)?;
            frames = &frames[length..];
            self.offset += length as u64;
            self.position = position;
        }
        if self.position != damaged {
            file.sync().inspect_err(|_| file.forget_cache()).on(&name)?;
            let (from, to) = (damaged.index + 1, self.position.index);
            tracing::warn!("{name}, byte {offset}: frames {from} to {to} were repaired from another node");
        }
        self.segment.refresh()
    }
}

/// Opens the segment that follows `previous`. Its header holds nothing else, so a damaged one is written again.
fn open_after(disk: &SharedDisk, previous: Position) -> Result<Segment> {
    let name = segment::name(previous.index + 1);
    match Segment::open(&**disk, previous.index + 1) {
        Ok(segment) if segment.previous == previous => Ok(segment),
        Ok(_) => Err(Error::corrupt(&name, 0, "it is a segment of another journal")),
        Err(Error::Corrupt { .. } | Error::Version { .. }) => {
            tracing::warn!("{name}: its damaged header was repaired");
            let file = disk.open(&name, Access::Write).on(&name)?;
            file.write(0, segment::header_after(previous).as_bytes()).and_then(|()| file.sync()).on(&name)?;
            Segment::open(&**disk, previous.index + 1)
        }
        Err(error) => Err(error),
    }
}

/// The position and the length of the stored frame at the start of `bytes`, if it is sound and follows `previous`.
fn next_in_chain(previous: &Position, bytes: &[u8]) -> Option<(Position, usize)> {
    let (header, rest) = frame::Header::read_from_prefix(bytes).ok()?;
    let payload = rest.get(..header.length() as usize)?;
    let is_sound = header.magic == frame::MAGIC && header.is_intact(payload);
    (is_sound && previous.after_frame(header.position.term, payload) == header.position)
        .then_some((header.position, frame::HEADER_BYTES + payload.len()))
}

/// Some of the stored frames after frame `index` and through frame `last`, for another node to patch its journal with.
///
/// Nodes mostly have a frame at the same place, so the other node's `offset` is tried before the segment is searched.
pub(crate) fn frames_after(disk: &SharedDisk, index: u64, last: u64, offset: u64) -> Result<Vec<u8>> {
    let mut frames = Vec::new();
    let first = segment::list(&**disk)?.into_iter().rfind(|&first| first <= index + 1);
    let Some(first) = first.filter(|_| index < last) else { return Ok(frames) };
    let mut segment = Segment::open(&**disk, first)?;
    let is_wanted = |header: &frame::Header| header.position.index == index + 1;
    let start = match segment.frame_at(offset)? {
        Some(header) if is_wanted(&header) => Some(offset),
        _ => segment.search(segment::HEADER_BYTES, is_wanted, || {})?,
    };
    let Some(mut offset) = start else { return Ok(frames) };
    while frames.len() < ANSWER_BYTES
        && let Some(header) = segment.frame_at(offset)?.filter(|header| header.position.index <= last)
    {
        let length = frame::HEADER_BYTES as u64 + header.length();
        frames.extend_from_slice(segment.bytes(offset, length)?.unwrap_or_default());
        offset += length;
    }
    Ok(frames)
}
