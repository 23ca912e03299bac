//! A difference between the host's clock and the venue's time, which the venue follows only with an operator's consent.

use crate::Timestamp;
use serde::{Deserialize, Serialize};

/// The two times, read at the moment when the difference was found. Neither includes the offset of a simulated clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClockHold {
    /// The time that the venue kept to.
    pub venue: Timestamp,
    /// What the host's clock showed.
    pub host: Timestamp,
    /// True after a long gap since the last record: the venue's time stands still. Otherwise it runs on.
    pub is_stopped: bool,
}

impl ClockHold {
    /// How far the host's clock was ahead. It is negative if that clock was behind.
    pub fn skew_ns(&self) -> i64 {
        self.host.get().wrapping_sub(self.venue.get()) as i64
    }

    /// The skew as operators are shown it.
    pub fn skew_seconds(&self) -> i64 {
        self.skew_ns() / 1_000_000_000
    }
}
