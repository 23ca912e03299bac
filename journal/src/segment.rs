//! A segment file: a header that chains it to the previous one, then frames, then zeros.

use crate::disk::{Access, Disk, File};
use crate::error::{OnFile, check_version};
use crate::frame::{self, Position};
use crate::header::Header;
use crate::{Error, Result};
use std::time::Duration;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

const MAGIC: [u8; 8] = *b"RUEDASEG";
const VERSION: u32 = 1;
const SUFFIX: &str = ".segment";
/// The file that is prepared in advance to become the next segment.
pub(crate) const SPARE: &str = "spare";
pub(crate) const HEADER_BYTES: u64 = size_of::<Header>() as u64;
const READ_AHEAD_BYTES: u64 = 1 << 20;
/// The size of one write of zeros. Longer writes make the kernel cache the file in large pieces, which slows every
/// later small write.
const ZEROS: [u8; 16 << 10] = [0; 16 << 10];
/// Syncing the zeros in steps keeps the disk's queue short for the frames being committed meanwhile.
const ZEROS_PER_SYNC: usize = 2 << 20;
const RESERVE_STEP: u64 = 512 << 10;

/// A segment is named after its first frame.
pub(crate) fn name(first_index: u64) -> String {
    format!("{first_index:020}{SUFFIX}")
}

pub(crate) fn list(disk: &(dyn Disk + 'static)) -> Result<Vec<u64>> {
    disk.numbered(SUFFIX)
}

pub(crate) fn header_after(previous: Position) -> impl IntoBytes + Immutable {
    Header { magic: MAGIC, version: VERSION, checksum: crc32c::crc32c(previous.as_bytes()), position: previous }
}

/// Writes zeros, without syncing them.
fn write_zeros(file: &dyn File, from: u64, to: u64) -> std::io::Result<()> {
    (from..to).step_by(ZEROS.len()).try_for_each(|at| file.write(at, &ZEROS[..ZEROS.len().min((to - at) as usize)]))
}

/// Writes and syncs zeros, so that the disk is sure to have the space.
pub(crate) fn fill_with_zeros(file: &dyn File, from: u64, to: u64) -> std::io::Result<()> {
    for start in (from..to).step_by(ZEROS_PER_SYNC) {
        write_zeros(file, start, to.min(start + ZEROS_PER_SYNC as u64))?;
        file.sync()?;
    }
    Ok(())
}

/// Replaces everything from `offset` on with zeros. The file is cut short first, so that the old bytes are gone even if
/// the zeros never reach the disk.
pub(crate) fn erase_from(file: &dyn File, offset: u64, length: u64) -> std::io::Result<()> {
    file.truncate(offset)?;
    file.sync()?;
    fill_with_zeros(file, offset, length)
}

/// Writes a range of the file again as it reads now. After a failed sync, Linux keeps the bytes in its cache but never
/// writes them to the disk, and no later sync says so.
pub(crate) fn write_again(file: &dyn File, from: u64, to: u64) -> std::io::Result<()> {
    let mut bytes = [0; ZEROS.len()];
    for offset in (from..to).step_by(bytes.len()) {
        let bytes = &mut bytes[..ZEROS.len().min((to - offset) as usize)];
        file.read(offset, bytes)?;
        file.write(offset, bytes)?;
    }
    Ok(())
}

/// Takes the space for the next segment, so that a full disk is found before an order needs it. On some file systems
/// that keeps a core busy for many milliseconds, so it is done in steps with a `pause` after each.
pub(crate) fn prepare_spare(disk: &dyn Disk, bytes: u64, pause: Duration) -> Result<Box<dyn File>> {
    let file = disk.open(SPARE, Access::Create).on(SPARE)?;
    let reserve_step =
        |start: u64| file.reserve(start, RESERVE_STEP.min(bytes - start)).map(|()| std::thread::sleep(pause));
    let reserved = match (0..bytes).step_by(RESERVE_STEP as usize).try_for_each(reserve_step) {
        Err(error) if error.kind() == std::io::ErrorKind::Unsupported => fill_with_zeros(&*file, 0, bytes),
        outcome => outcome.and_then(|()| file.sync()),
    };
    reserved.inspect_err(|_| drop(disk.remove(SPARE))).on("the next segment")?;
    Ok(file)
}

/// A segment open for reading.
pub(crate) struct Segment {
    pub name: String,
    /// The position before the segment's first frame.
    pub previous: Position,
    file: Box<dyn File>,
    pub length: u64,
    /// The bytes read ahead, starting at `window_offset`.
    window: Vec<u8>,
    window_offset: u64,
}

impl Segment {
    pub fn open(disk: &dyn Disk, first_index: u64) -> Result<Self> {
        let name = name(first_index);
        let file = disk.open(&name, Access::Read).on(&name)?;
        let length = file.length().on(&name)?;
        let mut header = Header::new_zeroed();
        if length >= HEADER_BYTES {
            file.read(0, header.as_mut_bytes()).on(&name)?;
        }
        if header.magic == MAGIC {
            check_version(&name, header.version)?;
        }
        if header.as_bytes() != header_after(header.position).as_bytes() || header.position.index + 1 != first_index {
            return Err(Error::corrupt(&name, 0, "its header is damaged"));
        }
        Ok(Self { name, previous: header.position, file, length, window: Vec::new(), window_offset: 0 })
    }

    /// The bytes in a range, or `None` if it runs past the end of the file.
    pub fn bytes(&mut self, offset: u64, length: u64) -> Result<Option<&[u8]>> {
        if offset.checked_add(length).is_none_or(|end| end > self.length) {
            return Ok(None);
        }
        if offset < self.window_offset || offset + length > self.window_offset + self.window.len() as u64 {
            self.window.resize(length.max(READ_AHEAD_BYTES).min(self.length - offset) as usize, 0);
            self.window_offset = offset;
            self.file.read(offset, &mut self.window).inspect_err(|_| self.window.clear()).on(&self.name)?;
        }
        Ok(Some(&self.window[(offset - self.window_offset) as usize..][..length as usize]))
    }

    /// Forgets what was read ahead, since a running venue may have written more.
    pub fn refresh(&mut self) -> Result<()> {
        self.window.clear();
        self.length = self.file.length().on(&self.name)?;
        Ok(())
    }

    /// The header of the frame at `offset`, if a whole and undamaged one is there.
    pub fn frame_at(&mut self, offset: u64) -> Result<Option<frame::Header>> {
        let header = self
            .bytes(offset, frame::HEADER_BYTES as u64)?
            .and_then(|bytes| frame::Header::read_from_bytes(bytes).ok());
        let Some(header) = header.filter(|header| header.magic == frame::MAGIC) else { return Ok(None) };
        let payload = self.bytes(offset + frame::HEADER_BYTES as u64, header.length())?;
        Ok(payload.is_some_and(|payload| header.is_intact(payload)).then_some(header))
    }

    /// Classifies what lies from offset `from`, the end of the last good frame, to the end of the file.
    pub fn tail(&mut self, from: u64) -> Result<Tail> {
        let mut tail = Tail::Clean;
        let found = self.search(from, |header| header.follows_sync(), || tail = Tail::Torn)?;
        Ok(if found.is_some() { Tail::MoreFrames } else { tail })
    }

    /// The offset of the first good frame from offset `from` on that `is_wanted`, whatever damage lies before it. Calls
    /// `on_data` if it passes anything but zeros.
    pub fn search(
        &mut self,
        from: u64,
        is_wanted: impl Fn(&frame::Header) -> bool,
        mut on_data: impl FnMut(),
    ) -> Result<Option<u64>> {
        for start in (from..self.length).step_by(ZEROS.len()) {
            let bytes = self.bytes(start, (self.length - start).min(ZEROS.len() as u64))?.unwrap_or_default();
            if bytes != &ZEROS[..bytes.len()] {
                on_data();
                let candidates: Vec<u64> =
                    (start..).zip(bytes).filter(|&(_, &byte)| byte == frame::MAGIC[0]).map(|(at, _)| at).collect();
                for offset in candidates {
                    if self.frame_at(offset)?.is_some_and(|header| is_wanted(&header)) {
                        return Ok(Some(offset));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// What follows the last good frame of a segment. A crash can damage only the frames written since the last sync.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tail {
    /// Only zeros.
    Clean,
    /// Part of a frame that was never committed.
    Torn,
    /// A good frame that was written after a sync, so a crash cannot have caused the damage before it.
    MoreFrames,
}
