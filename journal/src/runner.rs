//! The journal's process on a venue of one node. Whatever arrives during one write forms the next frame: group commit.

use crate::error::OnFile;
use crate::{Log, Result};
use rueda_protocol::record;
use rueda_protocol::shared::{Inbox, Part, Region, Wait, Waiter};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::time::Duration;

const FRAME_BYTES: usize = 1 << 20;

/// Serves until told to stop. After an error nothing more is committed, and so nothing more is acknowledged.
pub fn run(mut log: Log, region: &Arc<Region>, wait: Wait) -> Result<()> {
    let mut inbox = Inbox::new(region.journal_end(), FRAME_BYTES);
    let (control, gateway) = (region.control(), region.doorbell(Part::Gateway));
    let mut waiter = Waiter::new(region.doorbell(Part::Journal), wait).on("doorbell")?;

    control.recovered.store(log.last().sequence, Release);
    control.committed.store(log.last().sequence, Release);
    control.set_ready(Part::Journal);
    loop {
        if inbox.fill() {
            let whole: usize = record::records(inbox.pending()).map(|record| record.bytes.len()).sum();
            if whole > 0 {
                let position = log.append(0, &inbox.pending()[..whole])?;
                inbox.consume(whole);
                control.committed.store(position.sequence, Release);
            }
            // Even for part of a record: the gateway must take its copy before the matcher has room for the rest.
            gateway.ring();
        } else if control.must_stop(Part::Journal) {
            return log.close();
        }
        waiter.wait(Duration::MAX, || inbox.can_fill() || control.must_stop(Part::Journal)).on("doorbell")?;
    }
}
