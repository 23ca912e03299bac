//! The time of day that a node's processes share. It is kept against the monotonic clock, which nobody can set, so a
//! step of the system's clock does not move it.

use crate::Timestamp;
use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

/// Both of a host's clocks, read at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockReading {
    /// The system's time of day, which may be wrong and may be set at any moment.
    pub wall: Timestamp,
    /// The host's [`monotonic`] clock.
    pub monotonic: Duration,
}

impl ClockReading {
    /// Reads this host's clocks.
    pub fn now() -> Self {
        Self { wall: Timestamp::now(), monotonic: monotonic() }
    }
}

/// The host's monotonic clock. Unlike an `Instant`, its value can be passed to another process.
pub fn monotonic() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default()
}

/// A time of day, kept as what it was when the monotonic clock showed zero. Zero means that it is unknown.
#[repr(transparent)]
pub struct SharedTime(AtomicU64);

impl SharedTime {
    /// Says that the time of day is `time` when the monotonic clock shows `monotonic`.
    pub fn set(&self, time: Timestamp, monotonic: Duration) {
        self.0.store((time - monotonic).get(), Ordering::Release);
    }

    /// The time of day when the monotonic clock shows `monotonic`, if it has been set.
    pub fn at(&self, monotonic: Duration) -> Option<Timestamp> {
        let origin = self.0.load(Ordering::Acquire);
        (origin > 0).then(|| Timestamp(origin) + monotonic)
    }
}

/// The times that a node's processes tell each other. None of them includes the offset of a simulated clock.
#[repr(C)]
pub struct Clocks {
    /// The time of day by which this node leads: the system's, less any step that no operator has confirmed. Written
    /// by the matcher.
    pub trusted: SharedTime,
    /// The time of day according to the cluster: the last leader's or, if this node has heard none, the median of the
    /// nodes' system clocks. Written by the journal, before it lets the matcher lead.
    pub cluster: SharedTime,
    /// Whether the venue's time stands still until an operator confirms a long gap. Written by the matcher.
    pub is_stopped: AtomicBool,
}

impl Clocks {
    /// The best time of day that this node has.
    pub fn time_of_day(&self, reading: ClockReading) -> Timestamp {
        self.trusted.at(reading.monotonic).or(self.cluster.at(reading.monotonic)).unwrap_or(reading.wall)
    }
}
