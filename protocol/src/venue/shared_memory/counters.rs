//! The gateway's statistics for monitoring. Only the gateway writes them, so no update needs a locked instruction.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// The latency histogram has four buckets to each doubling, from one microsecond.
const BUCKETS: usize = 96;

/// The gateway's counts, since the node's processes last started unless a field says otherwise.
#[repr(C)]
pub struct Counters {
    /// Trades since the venue was founded.
    pub trades: AtomicU64,
    /// Market-data messages since the venue was founded.
    pub feed_messages: AtomicU64,
    /// Commands that the gateway has queued for the matcher.
    pub commands: AtomicU64,
    /// How many connections are open now.
    pub connections: AtomicU64,
    /// How many alarms are raised now.
    pub alarms: AtomicU64,
    latency: [AtomicU64; BUCKETS],
    latency_sum_ns: AtomicU64,
}

fn upper_bound(bucket: usize) -> Duration {
    Duration::from_nanos((250 * (5 + bucket as u64 % 4)) << (bucket / 4))
}

impl Counters {
    /// Adds one sample of the time from reading a command to its commit. The gateway times one command at a time.
    pub fn record_latency(&self, latency: Duration) {
        let mut bucket = 0;
        let mut span = BUCKETS / 2;
        while span > 0 {
            if bucket + span < BUCKETS && upper_bound(bucket + span - 1) < latency {
                bucket += span;
            } else {
                span /= 2;
            }
        }
        self.latency[bucket].store(self.latency[bucket].load(Relaxed) + 1, Relaxed);
        self.latency_sum_ns.store(self.latency_sum_ns.load(Relaxed) + latency.as_nanos() as u64, Relaxed);
    }

    /// Each bucket's upper bound and its own count, quickest first.
    pub fn latencies(&self) -> impl Iterator<Item = (Duration, u64)> {
        self.latency.iter().enumerate().map(|(bucket, count)| (upper_bound(bucket), count.load(Relaxed)))
    }

    /// The sum of all the latency samples.
    pub fn latency_sum(&self) -> Duration {
        Duration::from_nanos(self.latency_sum_ns.load(Relaxed))
    }
}
