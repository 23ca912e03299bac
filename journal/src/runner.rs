//! The journal's process on a venue of one node. It commits in groups: the records that arrive during one write form
//! the next frame.

use crate::error::OnFile;
use crate::packing::Packer;
use crate::{Log, Result};
use rueda_protocol::venue::shared_memory::{Inbox, Process, Region, Wait, Waiter};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::time::Duration;

/// How many bytes of records are taken from the ring for one frame.
pub(crate) const FRAME_BYTES: usize = 1 << 20;
/// With `memory` durability nobody waits for the journal, so it pauses this long between small frames rather than being
/// woken for each record. The matcher ends the pause if many records gather.
const BATCH_DELAY: Duration = Duration::from_millis(50);

/// Serves until told to stop. After an error nothing more is committed, and the supervisor stops the venue.
pub fn run(mut log: Log, region: &Arc<Region>, wait: Wait) -> Result<()> {
    let mut inbox = Inbox::holding(region.journal_ends().0, FRAME_BYTES);
    let mut packer = Packer::default();
    let control = region.control();
    let gateway = region.doorbell(Process::Gateway);
    let mut waiter = Waiter::new(region.doorbell(Process::Journal), wait).on("doorbell")?;

    control.recovered.store(log.last().sequence, Release);
    control.committed.store(log.last().sequence, Release);
    control.first_own.store(log.last().sequence + 1, Release);
    control.set_ready(Process::Journal);
    loop {
        let is_stopping = control.must_stop(Process::Journal);
        if inbox.fill() {
            let (payload, whole) = packer.pack(inbox.pending());
            if whole > 0 {
                log.append(log.last().term, payload)?;
                inbox.consume(whole);
                control.journaled_bytes.fetch_add(whole as u64, Release);
            }
            inbox.release();
            control.committed.store(log.last().sequence, Release);
            // Ring even for part of a record: the matcher has no room for the rest until the gateway has taken its
            // copy.
            gateway.ring();
            if control.commits_in_ring() && whole > 0 && whole < FRAME_BYTES / 2 {
                waiter.poll(BATCH_DELAY).on("doorbell")?;
            }
        } else if is_stopping {
            return log.close();
        }
        waiter.wait(Duration::MAX, || inbox.can_fill() || control.must_stop(Process::Journal)).on("doorbell")?;
    }
}
