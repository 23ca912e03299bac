//! The time of day according to the cluster, which a new leader holds its own clock against.

use rueda_protocol::Timestamp;
use rueda_protocol::venue::cluster::NodeId;
use rueda_protocol::venue::shared_memory::ClockReading;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Duration;

/// The time of day, as one node tells it to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TimeReport {
    /// The sender leads by this time.
    Leading(Timestamp),
    /// The time of the last leader that the sender heard, carried on by the sender's monotonic clock.
    Relayed(Timestamp),
    /// The sender's system clock, because it has heard no leader since it started.
    System(Timestamp),
}

/// Other nodes' times are kept as what they were when this host's monotonic clock showed zero.
pub(super) struct ClusterClock {
    reading: ClockReading,
    /// The time by which this node's matcher leads, once it does.
    leading: Option<Timestamp>,
    leader_origin: Option<Timestamp>,
    system_origins: BTreeMap<NodeId, Timestamp>,
}

impl Default for ClusterClock {
    fn default() -> Self {
        let reading = ClockReading { wall: Timestamp(0), monotonic: Duration::ZERO };
        Self { reading, leading: None, leader_origin: None, system_origins: BTreeMap::new() }
    }
}

impl ClusterClock {
    pub fn set(&mut self, reading: ClockReading, leading: Option<Timestamp>) {
        self.reading = reading;
        self.leading = leading;
    }

    pub fn monotonic(&self) -> Duration {
        self.reading.monotonic
    }

    pub fn report(&self) -> TimeReport {
        match (self.leading, self.leader_origin) {
            (Some(time), _) => TimeReport::Leading(time),
            (None, Some(origin)) => TimeReport::Relayed(origin + self.monotonic()),
            (None, None) => TimeReport::System(self.reading.wall),
        }
    }

    /// Takes in a report that `node` has just made.
    pub fn learn(&mut self, node: NodeId, report: TimeReport) {
        let now = self.monotonic();
        match report {
            TimeReport::Leading(time) => self.leader_origin = Some(time - now),
            TimeReport::Relayed(time) => self.leader_origin = self.leader_origin.or(Some(time - now)),
            TimeReport::System(time) => _ = self.system_origins.insert(node, time - now),
        }
    }

    /// The last leader's time or, failing that, the median of the system clocks. Of two in the middle it is the earlier,
    /// because a late clock can be put right and a day that has been closed cannot be opened again.
    pub fn now(&self) -> Timestamp {
        if let Some(origin) = self.leader_origin {
            return origin + self.monotonic();
        }
        let others = self.system_origins.values().map(|&origin| origin + self.monotonic());
        let mut times: Vec<Timestamp> = others.chain([self.reading.wall]).collect();
        times.sort_unstable();
        times[(times.len() - 1) / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leaders_time_comes_before_the_median_and_no_step_of_the_own_clock_moves_it() {
        let second = |count: u64| Timestamp(0) + Duration::from_secs(count);
        let reading = |wall, monotonic| ClockReading { wall: second(wall), monotonic: Duration::from_secs(monotonic) };
        let mut clock = ClusterClock::default();
        clock.set(reading(9000, 10), None);
        clock.learn(2, TimeReport::System(second(1000)));
        assert_eq!(clock.now(), second(1000));
        clock.learn(3, TimeReport::System(second(1001)));
        assert_eq!(clock.now(), second(1001));
        clock.learn(2, TimeReport::Leading(second(500)));
        clock.learn(3, TimeReport::Relayed(second(700)));
        clock.set(reading(5, 30), None);
        assert_eq!((clock.now(), clock.report()), (second(520), TimeReport::Relayed(second(520))));
    }
}
