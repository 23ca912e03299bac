//! The timers: everything that will happen because time has passed. `engine/dispatch.rs` fires them.

use rueda_protocol::Timestamp;
use rueda_protocol::venue::timer::Timer;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub(crate) fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Each timer is set at most once.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<(Timestamp, Timer)>", into = "Vec<(Timestamp, Timer)>")]
pub(crate) struct Timers {
    /// The timers that are set and not held.
    queue: BTreeSet<(Timestamp, Timer)>,
    due: BTreeMap<Timer, Timestamp>,
    /// Each of these timers does not fire if it is due at that time or later. They follow from the held faults.
    held: Vec<(Timer, Timestamp)>,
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
        if !self.held.iter().any(|&(held, from)| held == timer && from <= due) {
            self.queue.insert((due, timer));
            self.deadline = self.deadline.min(due);
        }
    }

    pub fn due(&self, timer: Timer) -> Option<Timestamp> {
        self.due.get(&timer).copied()
    }

    /// Replaces the list of held timers.
    pub fn hold(&mut self, held: Vec<(Timer, Timestamp)>) {
        let set = std::mem::replace(self, Self { held, ..Self::default() }).due;
        for (timer, due) in set {
            self.set(due, timer);
        }
    }

    pub fn clear(&mut self, timer: Timer) {
        if let Some(due) = self.due.remove(&timer) {
            self.queue.remove(&(due, timer));
            self.deadline = self.queue.first().map_or(Timestamp::NEVER, |&(due, _)| due);
        }
    }

    pub fn pop_due(&mut self, now: Timestamp) -> Option<(Timestamp, Timer)> {
        let &(due, timer) = self.queue.first().filter(|(due, _)| *due <= now)?;
        self.clear(timer);
        Some((due, timer))
    }
}

impl Default for Timers {
    fn default() -> Self {
        Self { queue: BTreeSet::new(), due: BTreeMap::new(), held: Vec::new(), deadline: Timestamp::NEVER }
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
        let mut list: Self = timers.due.into_iter().map(|(timer, due)| (due, timer)).collect();
        list.sort_unstable();
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_held_timer_does_not_fire_when_it_is_set_again_and_can_still_be_cleared() {
        let mut timers = Timers::default();
        timers.hold(vec![(Timer::Quotes, Timestamp(5)), (Timer::Timetable, Timestamp(5))]);
        timers.set(Timestamp(4), Timer::Timetable);
        assert_eq!(timers.pop_due(Timestamp(9)), Some((Timestamp(4), Timer::Timetable)));
        timers.set(Timestamp(5), Timer::Timetable);
        timers.set(Timestamp(6), Timer::Quotes);
        assert_eq!((timers.deadline(), timers.pop_due(Timestamp(9))), (Timestamp::NEVER, None));
        timers.clear(Timer::Timetable);
        assert_eq!(Vec::from(timers.clone()), [(Timestamp(6), Timer::Quotes)]);
        timers.hold(Vec::new());
        assert_eq!(timers.pop_due(Timestamp(9)), Some((Timestamp(6), Timer::Quotes)));
    }
}
