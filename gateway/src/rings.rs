//! The gateway's ends of the rings: commands go to the matcher, and only committed records come back.

use crate::ingress::Ingress;
use crate::public_messages;
use rueda_protocol::venue::record::{self, Record};
use rueda_protocol::venue::shared_memory::scheduling::Backoff;
use rueda_protocol::venue::shared_memory::{Doorbell, Inbox, LONGEST_HELD, Process, Region, RingWriter};
use rueda_protocol::wire::mold::SessionName;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::time::Duration;

/// How many bytes of records are taken from the outbound ring at a time.
const INBOX_BYTES: usize = 128 << 10;
/// Longer than a matcher on another core takes to wake and answer.
const LONGEST_SPIN: Duration = Duration::from_micros(50);

/// Where the market data of committed records goes.
pub trait Publisher {
    /// Whether [`start`](Self::start) has been called.
    fn is_started(&self) -> bool;
    /// Starts sending, with message number `next`. Earlier messages were another node's, or another run's, to send.
    fn start(&mut self, session: SessionName, next: u64);
    /// Takes the feed's next message.
    fn publish(&mut self, message: &[u8]);
    /// Sees each record as it is released. Only the simulation looks.
    #[inline]
    fn observe(&mut self, _record: Record<'_>) {}
}

pub(crate) struct Rings {
    region: Arc<Region>,
    /// The inbound ring, which carries commands to the matcher.
    commands: RingWriter,
    /// The outbound ring, which carries the matcher's records.
    pub inbox: Inbox,
    matcher: Doorbell,
    journal: Doorbell,
    backoff: Backoff,
    has_opened: bool,
    /// While this is set, the gateway does not open for commands.
    pub is_journal_stuck: bool,
}

impl Rings {
    pub fn new(region: &Arc<Region>) -> Self {
        let (commands, records) = region.gateway_ends();
        Self {
            region: region.clone(),
            commands,
            inbox: Inbox::new(records, INBOX_BYTES),
            matcher: region.doorbell(Process::Matcher),
            journal: region.doorbell(Process::Journal),
            backoff: Backoff::new(LONGEST_SPIN),
            has_opened: false,
            is_journal_stuck: false,
        }
    }

    /// Applies the newly committed records. No record reaches a client or the feed by any other way. Opens the gateway
    /// for commands once the matcher's start-up is committed.
    #[inline]
    pub fn apply_committed(&mut self, ingress: &mut Ingress, feed: &mut impl Publisher) {
        let control = self.region.control();
        let committed = control.committed.load(Acquire);
        let in_ring = control.commits_in_ring();
        let is_committed = |record: &Record<'_>| {
            record.header.sequence <= committed || (in_ring && record.bytes.len() <= LONGEST_HELD)
        };
        self.inbox.fill();
        let mut length = 0;
        for record in record::records(self.inbox.pending()).take_while(is_committed) {
            // A follower numbers the feed too, but only the node that made a record publishes it. The start waits for
            // something to send, because the first record after a restore gives the feed a new session.
            let is_own = || (1..=record.header.sequence).contains(&control.first_own.load(Acquire));
            if !feed.is_started() && is_own() && is_public(record) {
                feed.start(ingress.store.feed_session(record.header.time), ingress.store.published + 1);
            }
            feed.observe(record);
            ingress.commit(record, |message| feed.publish(message));
            length += record.bytes.len();
        }
        self.inbox.consume(length);
        let has_started = || (1..=ingress.store.sequence).contains(&control.started.load(Acquire));
        if !ingress.is_open && !self.is_journal_stuck && has_started() {
            self.open(ingress, feed);
        }
    }

    fn open(&mut self, ingress: &mut Ingress, feed: &mut impl Publisher) {
        ingress.is_open = true;
        if !std::mem::replace(&mut self.has_opened, true) {
            ingress.drop_earlier_connections();
        }
        if !feed.is_started() {
            feed.start(ingress.store.feed_session(ingress.store.time), ingress.store.published + 1);
        }
    }

    /// With `memory` durability an answer takes only as long as the matcher does, so this spins for it. Returns whether
    /// it came.
    pub fn spin_for_answer(&mut self) -> bool {
        self.region.control().commits_in_ring() && self.backoff.spin(|| self.inbox.can_fill())
    }

    /// Writes queued commands to the inbound ring and wakes the matcher. Returns whether any bytes were written.
    #[inline]
    pub fn write_commands(&mut self, ingress: &mut Ingress) -> bool {
        let written = self.commands.write(&ingress.commands);
        if written > 0 {
            ingress.commands.drain(..written);
            // A matcher that is awake answers before the journal is up, so the two can be set going at once.
            if !self.region.control().commits_in_ring() && !self.matcher.is_asleep() {
                self.journal.ring();
            }
            self.matcher.ring();
        }
        written > 0
    }
}

#[cold]
fn is_public(record: Record<'_>) -> bool {
    let mut is_public = false;
    public_messages(record, |_| is_public = true);
    is_public
}
