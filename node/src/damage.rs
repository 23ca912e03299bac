//! Tells the journal process of damage that another process has met, so that a cluster can repair it.

use rueda_journal::disk::SharedDisk;
use rueda_journal::{Error, Position, Reader};
use rueda_protocol::venue::shared_memory::Region;
use std::fmt;

/// An error's context: the position after which a committed frame could not be read.
#[derive(Debug)]
pub(crate) struct UnreadableAfter(pub Position);

impl fmt::Display for UnreadableAfter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the journal cannot be read after record {}", self.0.sequence)
    }
}

/// Reports the frame that `error` is about, if it is about damage.
pub(crate) fn report(error: &anyhow::Error, disk: &SharedDisk, region: &Region) {
    if !matches!(error.downcast_ref(), Some(Error::Corrupt { .. } | Error::Incomplete(_))) {
        return;
    }
    let known = error.downcast_ref().map(|UnreadableAfter(position)| *position);
    if let Some(last_good) = known.or_else(|| find_damage(disk)) {
        region.report_damage(last_good.index + 1);
    }
}

/// The position before the first damage. A reader that fails while it seeks does not say where that was.
fn find_damage(disk: &SharedDisk) -> Option<Position> {
    let mut reader = Reader::oldest(disk).ok()?;
    loop {
        match reader.next_stored_frame().map(|frame| frame.is_some()) {
            Ok(true) => {}
            Ok(false) => return reader.check_end().is_err().then(|| reader.position()),
            Err(_) => return Some(reader.position()),
        }
    }
}
