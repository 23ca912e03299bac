//! Copies a snapshot from the leader. The follower asks for one part at a time, so the leader keeps no state, and an
//! offer repeated is a retry.

use super::wire::{Aside, Note, Offer};
use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::{Result, snapshot};

const PART_BYTES: u64 = 256 << 10;

/// `None` if that snapshot has since been replaced.
pub(super) fn part(disk: &SharedDisk, sequence: u64, offset: u64) -> Option<Note> {
    let file = disk.open(&snapshot::name(sequence), Access::Read).ok()?;
    let total = file.length().ok()?;
    let mut bytes = vec![0; total.checked_sub(offset)?.min(PART_BYTES) as usize];
    file.read(offset, &mut bytes).ok()?;
    Some(Note::Aside(Aside::Part { sequence, offset, total }, bytes.into()))
}

pub(super) struct Download {
    pub offer: Offer,
    /// Since the last offer.
    pub has_progressed: bool,
    file: Box<dyn File>,
    received: u64,
}

impl Download {
    pub fn start(disk: &SharedDisk, offer: Offer) -> Result<Self> {
        Ok(Self {
            offer,
            has_progressed: false,
            file: disk.open(snapshot::INCOMING, Access::Create).on(snapshot::INCOMING)?,
            received: 0,
        })
    }

    pub fn request(&self) -> Note {
        Aside::Want { sequence: self.offer.sequence, offset: self.received }.into()
    }

    /// `None` for a part that is not the next; otherwise whether the snapshot is now whole and on disk.
    pub fn accept(&mut self, sequence: u64, offset: u64, total: u64, bytes: &[u8]) -> Result<Option<bool>> {
        if (sequence, offset) != (self.offer.sequence, self.received) {
            return Ok(None);
        }
        self.file.write(offset, bytes).on(snapshot::INCOMING)?;
        (self.received, self.has_progressed) = (offset + bytes.len() as u64, true);
        if self.received >= total {
            self.file.sync().on(snapshot::INCOMING)?;
        }
        Ok(Some(self.received >= total))
    }
}
