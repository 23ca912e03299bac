//! The timers: everything that will happen because time has passed. `engine/dispatch.rs` fires them.

use rueda_protocol::{OrderId, RemateId, SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub(crate) fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Timers due at the same instant fire in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Timer {
    /// An auction stops taking orders.
    Freeze(SecurityId),
    /// An auction's indicative price is published.
    Indicative(SecurityId),
    /// A volatility auction uncrosses.
    VolatilityEnd(SecurityId),
    /// A conditional inscription has not got its documents.
    Lapse(OrderId),
    /// A tender starts, and becomes public.
    Show(OrderId),
    /// A remate's offer, a tender or a direct operation is due to be awarded.
    Award(OrderId),
    /// A remate moves on to its next period.
    Remate(RemateId),
    /// Loan orders expire.
    LendingClose,
    /// The market moves on to the day's next stage, or to the next day.
    Timetable,
    /// Peers are told what has changed.
    Quotes,
}

/// Each timer is set at most once.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<(Timestamp, Timer)>", into = "Vec<(Timestamp, Timer)>")]
pub(crate) struct Timers {
    queue: BTreeSet<(Timestamp, Timer)>,
    due: BTreeMap<Timer, Timestamp>,
    deadline: Timestamp,
}

impl Timers {
    #[inline(always)]
    pub fn deadline(&self) -> Timestamp {
        self.deadline
    }

    pub fn is_set(&self, timer: Timer) -> bool {
        self.due.contains_key(&timer)
    }

    pub fn set(&mut self, due: Timestamp, timer: Timer) {
        self.clear(timer);
        self.due.insert(timer, due);
        self.queue.insert((due, timer));
        self.deadline = self.deadline.min(due);
    }

    pub fn clear(&mut self, timer: Timer) {
        if let Some(due) = self.due.remove(&timer) {
            self.queue.remove(&(due, timer));
            self.deadline = self.queue.first().map_or(Timestamp::NEVER, |&(due, _)| due);
        }
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<Timer> {
        let &(_, timer) = self.queue.first().filter(|(due, _)| *due <= now)?;
        self.clear(timer);
        Some(timer)
    }
}

impl Default for Timers {
    fn default() -> Self {
        Self { queue: BTreeSet::new(), due: BTreeMap::new(), deadline: Timestamp::NEVER }
    }
}

impl From<Vec<(Timestamp, Timer)>> for Timers {
    fn from(list: Vec<(Timestamp, Timer)>) -> Self {
        let mut timers = Self::default();
        for (due, timer) in list {
            timers.set(due, timer);
        }
        timers
    }
}

impl From<Timers> for Vec<(Timestamp, Timer)> {
    fn from(timers: Timers) -> Self {
        timers.queue.into_iter().collect()
    }
}
