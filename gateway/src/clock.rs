//! The time of day, for sessions, which read no clock.

use jiff::Timestamp;
use rueda_protocol::venue::shared_memory::{ClockReading, Region};
use std::time::Instant;

/// The time of day at a known instant, from which its time at a later instant follows.
///
/// The server takes a new reading at each tick, so the order path pays for no second clock.
#[derive(Clone, Copy)]
pub(crate) struct WallClock {
    instant: Instant,
    time: Timestamp,
}

impl WallClock {
    pub fn new(instant: Instant, time: Timestamp) -> Self {
        Self { instant, time }
    }

    /// Reads the node's time of day, which a step of the system's clock does not move. Sessions never call this.
    pub fn read(region: &Region) -> Self {
        Self::new(Instant::now(), region.clocks().time_of_day(ClockReading::now()).to_jiff())
    }

    /// The time of day at `now`. For an instant before the reading, it is the time of the reading.
    pub fn at(self, now: Instant) -> Timestamp {
        self.time + now.saturating_duration_since(self.instant)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn the_time_of_day_advances_with_the_instant_and_never_precedes_the_reading() {
        let before = Instant::now();
        let clock = WallClock::new(before + Duration::from_secs(1), Timestamp::UNIX_EPOCH);
        assert_eq!(clock.at(before + Duration::from_secs(4)).as_second(), 3);
        assert_eq!(clock.at(before), Timestamp::UNIX_EPOCH);
    }
}
