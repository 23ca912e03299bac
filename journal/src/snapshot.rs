//! Snapshots: the venue's state at the end of one frame, so that recovery need not start from the first.

use crate::disk::{Access, SharedDisk};
use crate::error::{OnFile, check_version};
use crate::header::Header;
use crate::{Error, FORMAT_VERSION, Position, Result};
use rueda_protocol::venue::image;
use zerocopy::{FromBytes, FromZeros, IntoBytes};

const MAGIC: [u8; 8] = *b"RUEDASNP";
const SUFFIX: &str = ".snapshot";
/// The file into which the leader's snapshot is downloaded.
pub(crate) const INCOMING: &str = "incoming";
/// How many snapshots are kept, so that an older one can stand in for a damaged one.
const KEPT: usize = 3;
/// Enough bytes to hold a section's length and its label.
const SECTION_START_BYTES: u64 = 512;

/// A snapshot that has been read and checked.
pub struct Snapshot {
    /// The end of the last frame that the state includes.
    pub position: Position,
    bytes: Vec<u8>,
}

impl Snapshot {
    /// The state that the venue's processes saved. The journal does not interpret it.
    pub fn state(&self) -> &[u8] {
        &self.bytes[size_of::<Header>()..]
    }

    pub(crate) fn copy_to(&self, disk: &SharedDisk) -> Result<()> {
        disk.replace(&name(self.position.sequence), &[&self.bytes])
    }
}

pub(crate) fn name(sequence: u64) -> String {
    format!("{sequence:020}{SUFFIX}")
}

fn checksum(position: &Position, state: &[u8]) -> u32 {
    crc32c::crc32c_append(crc32c::crc32c(position.as_bytes()), state)
}

/// The sequence number of the last record of each snapshot, oldest first.
pub fn list(disk: &SharedDisk) -> Result<Vec<u64>> {
    disk.numbered(SUFFIX)
}

/// Durably stores `state` as the snapshot at `position`, then removes all but the newest three and any abandoned
/// drafts.
pub fn write(disk: &SharedDisk, position: Position, state: &[u8]) -> Result<()> {
    let header = Header { magic: MAGIC, version: FORMAT_VERSION, checksum: checksum(&position, state), position };
    disk.replace(&name(position.sequence), &[header.as_bytes(), state])?;
    let old = list(disk)?.into_iter().rev().skip(KEPT).map(name);
    let abandoned = disk
        .list()
        .on("folder")?
        .into_iter()
        .filter(|file| file.ends_with(".snapshot.draft") && *file < name(position.sequence));
    old.chain(abandoned).try_for_each(|file| disk.remove(&file).on(&file))
}

/// Reads and checks the snapshot whose last record is `sequence`.
pub fn read(disk: &SharedDisk, sequence: u64) -> Result<Snapshot> {
    read_file(disk, name(sequence))
}

/// A snapshot's position and checksum, without reading its state.
pub(crate) fn header(disk: &SharedDisk, sequence: u64) -> Option<(Position, u32)> {
    let mut header = Header::new_zeroed();
    disk.open(&name(sequence), Access::Read).and_then(|file| file.read(0, header.as_mut_bytes())).ok()?;
    (header.magic == MAGIC && header.position.sequence == sequence).then_some((header.position, header.checksum))
}

/// Identifies the release that wrote a snapshot, as a checksum of its sections' labels. Two snapshots of one state can
/// be expected to have the same bytes only if this is the same for both.
pub(crate) fn writer(disk: &SharedDisk, sequence: u64) -> Option<u32> {
    let file = disk.open(&name(sequence), Access::Read).ok()?;
    let mut offset = size_of::<Header>() as u64;
    let end = file.length().ok()?;
    let mut checksum = 0;
    while offset < end {
        let mut start = vec![0; (end - offset).min(SECTION_START_BYTES) as usize];
        file.read(offset, &mut start).ok()?;
        let (length, mut section) = start.split_first_chunk()?;
        checksum = crc32c::crc32c_append(checksum, image::take_label(&mut section).ok()??);
        offset = offset.checked_add(u64::from_le_bytes(*length))?.checked_add(length.len() as u64)?;
    }
    Some(checksum)
}

/// The position and checksum of the newest snapshot.
pub(crate) fn newest(disk: &SharedDisk) -> Option<(Position, u32)> {
    header(disk, *list(disk).ok()?.last()?)
}

pub(crate) fn read_file(disk: &SharedDisk, name: String) -> Result<Snapshot> {
    let bytes = disk.read_all(&name)?;
    let parsed = Header::read_from_prefix(&bytes).ok().filter(|(header, _)| header.magic == MAGIC);
    let (header, state) = parsed.ok_or_else(|| Error::corrupt(&name, 0, "its header is damaged"))?;
    check_version(&name, header.version)?;
    if header.checksum != checksum(&header.position, state) {
        return Err(Error::corrupt(&name, 0, "its checksum is wrong"));
    }
    Ok(Snapshot { position: header.position, bytes })
}

/// The newest snapshot that is not damaged.
pub fn latest(disk: &SharedDisk) -> Result<Option<Snapshot>> {
    for sequence in list(disk)?.into_iter().rev() {
        match read(disk, sequence) {
            Err(damage @ Error::Corrupt { .. }) => tracing::warn!("{damage}; recovering from an earlier point instead"),
            found => return found.map(Some),
        }
    }
    Ok(None)
}

/// Renames the snapshots after record `sequence` to end in `.damaged`.
pub(crate) fn set_aside_after(disk: &SharedDisk, sequence: u64) -> Result<()> {
    let later = list(disk)?.into_iter().filter(|&last| last > sequence).map(name);
    later.into_iter().try_for_each(|name| disk.set_aside(&name))
}

/// Reads the snapshot whose last record is `sequence`, and takes it out of use if it is damaged. Returns its position
/// if it is sound.
pub(crate) fn set_aside_if_damaged(disk: &SharedDisk, sequence: u64) -> Result<Option<Position>> {
    match read(disk, sequence) {
        Ok(snapshot) => Ok(Some(snapshot.position)),
        Err(_) if !disk.has(&name(sequence)) => Ok(None),
        Err(damage) if damage.is_damage() => {
            tracing::warn!("{damage}; that snapshot has been set aside");
            disk.set_aside(&name(sequence)).map(|()| None)
        }
        Err(error) => Err(error),
    }
}
