//! Sends the market data as MoldUDP64.

mod burst;
mod sockets;

pub use sockets::FeedSockets;

use crate::recovery::FeedQueue;
use crate::rings::Publisher;
use burst::Burst;
use rueda_protocol::wire::mold::SessionName;
use std::time::{Duration, Instant};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// How long a busy gateway may let market data gather.
const LONGEST_DELAY: Duration = Duration::from_micros(100);

/// Packs market data messages into packets, and copies them to the recovery thread.
pub(crate) struct Feed {
    sockets: FeedSockets,
    recovery: Option<FeedQueue>,
    /// `None` until this node publishes.
    burst: Option<Burst>,
    last_sent: Instant,
    /// When the unsent messages in `burst` were first held back.
    waiting_since: Option<Instant>,
}

impl Feed {
    pub fn new(sockets: FeedSockets, recovery: Option<FeedQueue>, now: Instant) -> Self {
        Self { sockets, recovery, burst: None, last_sent: now, waiting_since: None }
    }

    fn has_unsent(&self) -> bool {
        self.burst.as_ref().is_some_and(|burst| !burst.is_empty())
    }

    /// Whether there are unsent messages that may still be held back for others to join them.
    pub fn can_wait(&mut self, now: Instant) -> bool {
        self.has_unsent() && now < *self.waiting_since.get_or_insert(now) + LONGEST_DELAY
    }

    /// Sends what has been published, or a heartbeat if it is time for one.
    pub fn flush(&mut self, now: Instant) {
        if let Some(queue) = &mut self.recovery {
            queue.flush();
        }
        if self.has_unsent() || now >= self.last_sent + HEARTBEAT {
            self.send();
            self.last_sent = now;
        }
    }

    #[inline(never)]
    fn send(&mut self) {
        self.waiting_since = None;
        // The recovery thread gets the messages first, so that a receiver who sees a gap can have it filled.
        if let Some(queue) = &mut self.recovery {
            queue.flush();
        }
        if let Some(burst) = &mut self.burst {
            burst.finish(|bytes| self.sockets.send(bytes));
        }
    }
}

impl Publisher for Feed {
    fn is_started(&self) -> bool {
        self.burst.is_some()
    }

    /// Messages before the start go only to the recovery thread.
    fn start(&mut self, session: SessionName, next: u64) {
        if let Some(queue) = &self.recovery {
            queue.start(session);
        }
        self.burst = Some(Burst::new(session, next));
    }

    /// Adds a message to the current burst, sending that first if the message does not fit.
    #[inline(always)]
    fn publish(&mut self, message: &[u8]) {
        if self.burst.as_ref().is_some_and(|burst| !burst.fits(message)) {
            self.send();
        }
        if let Some(queue) = &mut self.recovery {
            queue.add(message);
        }
        if let Some(burst) = &mut self.burst {
            burst.push(message);
        }
    }
}
