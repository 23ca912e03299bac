//! The node's health and recent latency, from the counters in shared memory. Reading them costs the venue nothing.

use crate::{Shared, lock};
use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use rueda_protocol::venue::shared_memory::{Control, Process};
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Acquire;
use std::time::Duration;

pub(crate) const INTERVAL: Duration = Duration::from_secs(1);
/// How many samples are kept: one minute's.
const SAMPLES: usize = 60;
/// Even an idle process sends a heartbeat once a second, so one that has sent none in this many samples is stalled.
const STALLED_AFTER: usize = 3;
const PARTS: [(Process, &str); 3] = [
    (Process::Gateway, "gateway-stalled"),
    (Process::Matcher, "matcher-stalled"),
    (Process::Journal, "journal-stalled"),
];

struct Sample {
    heartbeats: [u64; 3],
    published: u64,
    latencies: Vec<u64>,
    has_leader: bool,
}

/// The latest samples of the node's counters, newest first.
#[derive(Default)]
pub(crate) struct HealthMonitor(Mutex<VecDeque<Sample>>);

impl HealthMonitor {
    pub fn sample(&self, control: &Control) {
        let mut samples = lock(&self.0);
        samples.push_front(Sample {
            heartbeats: PARTS.map(|(part, _)| control.heartbeats(part)),
            published: control.counters.feed_messages.load(Acquire),
            latencies: control.counters.latencies().map(|(_, count)| count).collect(),
            has_leader: control.cluster().is_none_or(|cluster| cluster.leader.is_some()),
        });
        samples.truncate(SAMPLES);
    }

    /// What keeps this node from showing or making trades.
    pub fn faults(&self, control: &Control) -> Vec<&'static str> {
        let samples = lock(&self.0);
        let is_stalled = |index: usize, part: Process| {
            // The journal of a lone node sleeps until it has work, and sends no heartbeat.
            (part != Process::Journal || control.is_replicated())
                && samples.get(STALLED_AFTER).is_some_and(|old| old.heartbeats[index] == control.heartbeats(part))
        };
        let stalled = PARTS.iter().enumerate().filter(|&(index, &(part, _))| is_stalled(index, part));
        let is_leaderless = samples.front().is_some_and(|sample| !sample.has_leader)
            && control.cluster().is_none_or(|cluster| cluster.leader.is_none());
        stalled.map(|(_, &(_, fault))| fault).chain(is_leaderless.then_some("no-leader")).collect()
    }

    /// How many messages the feed had carried a few seconds ago. A follower that has received fewer is behind.
    pub fn published_earlier(&self) -> u64 {
        lock(&self.0).get(STALLED_AFTER).map_or(0, |sample| sample.published)
    }

    pub fn summary(&self, control: &Control) -> Value {
        let faults = self.faults(control);
        json!({
            "is_healthy": faults.is_empty(),
            "faults": faults,
            "is_leader": is_leader(control),
            "committed": control.committed.load(Acquire),
            "cleared": control.cleared.load(Acquire),
        })
    }

    /// The latency from a command's arrival to its commit, over the last minute. Each figure is its bucket's upper
    /// bound.
    pub fn latency(&self, control: &Control) -> Value {
        let before = lock(&self.0).back().map(|oldest| oldest.latencies.clone()).unwrap_or_default();
        let recent = control.counters.latencies().zip(before).map(|((bound, now), then)| (bound, now - then));
        let buckets: Vec<(Duration, u64)> = recent.collect();
        let [p50, p90, p99, p999, max] = [500, 900, 990, 999, 1000].map(|rank| percentile_us(&buckets, rank));
        let samples: u64 = buckets.iter().map(|(_, count)| count).sum();
        json!({ "samples": samples, "p50_us": p50, "p90_us": p90, "p99_us": p99, "p999_us": p999, "max_us": max })
    }
}

pub(crate) fn is_leader(control: &Control) -> bool {
    !control.is_replicated() || control.cluster().is_some_and(|cluster| cluster.leader == Some(cluster.node))
}

fn percentile_us(buckets: &[(Duration, u64)], per_mille: u64) -> Option<u64> {
    let rank = (buckets.iter().map(|(_, count)| count).sum::<u64>() * per_mille).div_ceil(1000).max(1);
    let mut seen = 0;
    let reached = buckets.iter().find(|(_, count)| {
        seen += count;
        seen >= rank
    });
    reached.map(|(bound, _)| bound.as_nanos().div_ceil(1000) as u64)
}

pub(crate) async fn health(State(console): Shared) -> (StatusCode, Json<Value>) {
    let health = console.health.summary(console.venue.region.control());
    (if health["is_healthy"] == true { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, Json(health))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_the_bound_of_the_bucket_that_reaches_it() {
        let buckets = [(10, 0), (20, 50), (30, 49), (40, 1)].map(|(us, count)| (Duration::from_micros(us), count));
        assert_eq!([500, 501, 990, 999].map(|rank| percentile_us(&buckets, rank)), [20, 30, 30, 40].map(Some));
        assert_eq!(percentile_us(&buckets[..1], 500), None);
    }
}
