//! The matcher's process: commands from one ring, records into the other. It never waits for the disk.

use crate::Engine;
use rueda_protocol::Timestamp;
use rueda_protocol::shared::{Doorbell, Inbox, Part, Region, RingWriter, Wait, Waiter};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

const INBOX_BYTES: usize = 4 << 10;
/// The system clock may be set while the matcher sleeps.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const FULL_RING_PAUSE: Duration = Duration::from_micros(50);

/// Publishes what `engine` has already output, then serves until told to stop.
pub fn run(mut engine: Engine, region: &Arc<Region>, wait: Wait) -> io::Result<()> {
    let (commands, mut records) = region.matcher_ends();
    let mut inbox = Inbox::new(commands, INBOX_BYTES);
    let control = region.control();
    let readers: Vec<Doorbell> = control
        .commits_in_ring()
        .then_some(Part::Gateway)
        .into_iter()
        .chain([Part::Journal])
        .map(|part| region.doorbell(part))
        .collect();
    let mut waiter = Waiter::new(region.doorbell(Part::Matcher), wait)?;

    engine.advance(engine.venue_time(Timestamp::now()));
    control.started.store(engine.sequence(), Ordering::Release);
    control.set_ready(Part::Matcher);
    while !control.must_stop(Part::Matcher) {
        inbox.fill();
        let system_time = Timestamp::now();
        inbox.consume(engine.submit(inbox.pending(), engine.venue_time(system_time)));
        // A command may have moved a simulated clock.
        let now = engine.venue_time(system_time);
        engine.advance(now);
        publish(engine.output(), &mut records, &readers);
        engine.clear_output();
        waiter.wait(engine.deadline().since(now).min(LONGEST_SLEEP), || {
            inbox.has_record() || inbox.can_fill() || control.must_stop(Part::Matcher)
        })?;
    }
    Ok(())
}

/// A full ring holds the matcher back; nothing is dropped.
fn publish(mut bytes: &[u8], ring: &mut RingWriter, readers: &[Doorbell]) {
    while !bytes.is_empty() {
        let written = ring.write(bytes);
        bytes = &bytes[written..];
        readers.iter().for_each(Doorbell::ring);
        if written == 0 {
            std::thread::sleep(FULL_RING_PAUSE);
        }
    }
}
