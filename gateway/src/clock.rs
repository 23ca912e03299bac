//! The time of day, for sessions, which read no clock.

use jiff::Timestamp;
use std::time::Instant;

/// The system's time of day at a known instant, from which its time at a later instant follows.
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

    /// Reads both of the system's clocks. Sessions never call this.
    pub fn read() -> Self {
        Self::new(Instant::now(), Timestamp::now())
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
