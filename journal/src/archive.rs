//! Retiring old segments, and copying a journal.

use crate::disk::SharedDisk;
use crate::error::OnFile;
use crate::mark::Mark;
use crate::{Durability, Log, Options, Position, Reader, Result, segment, snapshot};

/// Removes all but the newest `kept` segments, copying each to `archive` first, and returns how many it removed. A
/// segment that any snapshot needs for recovery always stays.
pub fn retire(disk: &SharedDisk, kept: usize, archive: Option<&SharedDisk>) -> Result<usize> {
    retire_through(disk, u64::MAX, kept, archive)
}

/// Like [`retire`], but also keeps the frames after index `read`, which another process has yet to read.
pub fn retire_through(disk: &SharedDisk, read: u64, kept: usize, archive: Option<&SharedDisk>) -> Result<usize> {
    let oldest = snapshot::list(disk)?.first().and_then(|&sequence| snapshot::header(disk, sequence));
    let needed = oldest.map_or(0, |(position, _)| position.index.min(read));
    let segments = segment::list(&**disk)?;
    let old: Vec<u64> = segments
        .windows(2)
        .take(segments.len().saturating_sub(kept))
        .take_while(|pair| pair[1] <= needed)
        .map(|pair| pair[0])
        .collect();
    for name in old.iter().copied().map(segment::name) {
        if let Some(archive) = archive {
            let bytes = disk.read_all(&name)?;
            if archive.has(&name) && archive.read_all(&name)? != bytes {
                abandon(archive, &name)?;
            }
            archive.replace(&name, &[&bytes])?;
        }
        // Synced one by one, so that a power cut cannot leave a hole.
        disk.remove(&name).and_then(|()| disk.sync()).on(&name)?;
    }
    Ok(old.len())
}

/// The names of the archived segments that do not come before the journal's oldest, in order.
pub fn overlapped(disk: &SharedDisk, archive: &SharedDisk) -> Result<Vec<String>> {
    let oldest = Reader::oldest(disk)?.position().index;
    Ok(segment::list(&**archive)?.into_iter().filter(|&first| first > oldest).map(segment::name).collect())
}

/// Renames an archived segment so that nothing reads it, without replacing any other file.
pub fn abandon(archive: &SharedDisk, name: &str) -> Result<()> {
    let mut new_name = format!("{name}.abandoned");
    while archive.has(&new_name) {
        new_name += ".abandoned";
    }
    archive.rename(name, &new_name).and_then(|()| archive.sync()).on(name)
}

/// Copies the committed frames and the newest snapshot into an empty folder, checking all that it reads, and returns
/// the copy's end. `from` may be in use. The copy belongs to no node and no cluster.
pub fn copy(from: &SharedDisk, to: &SharedDisk, segment_bytes: u64) -> Result<Position> {
    let latest = snapshot::latest(from)?;
    // A copy is of no use unless the venue can be recovered from it.
    Reader::after(from, &latest.as_ref().map(|snapshot| snapshot.position).unwrap_or_default())?;
    let mut reader = Reader::oldest(from)?;
    let mut log = Log::start_copy(
        to,
        Options { durability: Durability::Memory, segment_bytes, prepare_ahead: false },
        reader.position(),
        Mark::read(from)?,
    )?;
    reader.assume_committed(latest.as_ref().map_or(0, |snapshot| snapshot.position.index));
    while let Some(frame) = reader.next_stored_frame()? {
        log.write(frame.position.term, frame.payload)?;
    }
    reader.check_end()?;
    if let Some(snapshot) = latest {
        snapshot.copy_to(to)?;
    }
    log.finish_copy().map(|()| log.last())
}
