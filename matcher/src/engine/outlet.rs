//! The matcher's end of the outbound ring. A full ring holds the matcher back; nothing is dropped.

use rueda_protocol::venue::shared_memory::{Doorbell, Process, Region, RingWriter};
use std::sync::Arc;

/// With `memory` durability the journal pauses between frames, and is interrupted each time this many bytes gather.
const BATCH_BYTES: usize = 512 << 10;

pub(super) struct Outlet {
    ring: RingWriter,
    journal: Doorbell,
    /// Set with `memory` durability, when the gateway does not wait for the journal.
    gateway: Option<Doorbell>,
    /// How much of the records being published the ring has taken.
    written: usize,
    /// How many bytes have been written since the journal was last interrupted.
    gathered: usize,
}

impl Outlet {
    pub fn new(ring: RingWriter, region: &Arc<Region>) -> Self {
        let gateway = region.control().commits_in_ring().then(|| region.doorbell(Process::Gateway));
        Self { ring, journal: region.doorbell(Process::Journal), gateway, written: 0, gathered: 0 }
    }

    /// Writes what the ring has room for, and says whether that was all. If not, it must be given `records` again.
    #[inline]
    pub fn publish(&mut self, records: &[u8]) -> bool {
        while self.written < records.len() {
            let length = self.ring.write(&records[self.written..]);
            self.wake_readers(length);
            if length == 0 {
                return false;
            }
            self.written += length;
        }
        self.written = 0;
        true
    }

    #[inline]
    fn wake_readers(&mut self, length: usize) {
        if let Some(gateway) = &self.gateway {
            gateway.ring();
            self.gathered += length;
            if self.gathered >= BATCH_BYTES {
                self.gathered = 0;
                self.journal.interrupt();
            }
        }
        self.journal.ring();
    }
}
