//! Copies a snapshot from the leader. The follower asks for one chunk at a time, so the leader keeps no state, and a
//! repeated offer serves as the retry timer.

use super::wire::{ControlMessage, NodeMessage, Offer};
use crate::disk::{Access, File, SharedDisk};
use crate::error::OnFile;
use crate::{Result, snapshot};

const CHUNK_BYTES: u64 = 256 << 10;

/// The chunk of a snapshot that starts at `offset`, or `None` if that snapshot has since been removed.
pub(super) fn chunk(disk: &SharedDisk, sequence: u64, offset: u64) -> Option<NodeMessage> {
    let file = disk.open(&snapshot::name(sequence), Access::Read).ok()?;
    let total = file.length().ok()?;
    let mut bytes = vec![0; total.checked_sub(offset)?.min(CHUNK_BYTES) as usize];
    file.read(offset, &mut bytes).ok()?;
    Some(NodeMessage::Aside(ControlMessage::Chunk { sequence, offset, total }, bytes.into()))
}

/// A follower's download of an offered snapshot.
pub(super) struct Download {
    pub offer: Offer,
    /// Whether a chunk has arrived since the last offer.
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

    /// Asks for the next chunk.
    pub fn request(&self) -> NodeMessage {
        ControlMessage::ChunkRequest { sequence: self.offer.sequence, offset: self.received }.into()
    }

    /// Stores a chunk. Returns `None` if it is not the next one, and otherwise whether the snapshot is now complete and
    /// synced.
    pub fn accept(&mut self, sequence: u64, offset: u64, total: u64, bytes: &[u8]) -> Result<Option<bool>> {
        if (sequence, offset) != (self.offer.sequence, self.received) {
            return Ok(None);
        }
        self.file.write(offset, bytes).on(snapshot::INCOMING)?;
        self.received = offset + bytes.len() as u64;
        self.has_progressed = true;
        if self.received >= total {
            self.file.sync().on(snapshot::INCOMING)?;
        }
        Ok(Some(self.received >= total))
    }
}
