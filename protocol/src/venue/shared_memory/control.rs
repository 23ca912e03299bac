//! What the processes of a node tell each other outside the rings.

use super::region::CachePadded;
use super::{Counters, Process};
use crate::venue::cluster::ClusterStatus;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU8, AtomicU64, Ordering};

const CLUSTER_BYTES: usize = 4096;

/// The positions and flags that a node's processes share. Each has one writer.
#[repr(C)]
pub struct Control {
    /// The last record that is safe in a segment, and so may be released. Written by the journal.
    pub committed: CachePadded<AtomicU64>,
    /// The last record that was on disk at the start, which the other processes recover to. Written by the journal.
    pub recovered: AtomicU64,
    /// The last record that the matcher wrote while starting. The gateway lets brokers in once it has seen that record.
    pub started: AtomicU64,
    /// The record at which an operator or the day's end asked for a snapshot. Written by the gateway.
    pub snapshot_wanted: AtomicU64,
    /// How far the venue's clock is ahead of the system's. Written by the matcher.
    pub clock_offset_ns: AtomicI64,
    /// The last record that a snapshot holds. Written by the supervisor.
    pub snapshot_taken: AtomicU64,
    /// How much of the outbound ring is in segments. Written by the journal.
    pub journaled_bytes: CachePadded<AtomicU64>,
    /// Once this node leads, the first record that its matcher makes and does not replay. Written by the journal.
    pub first_own: CachePadded<AtomicU64>,
    /// The last record that is safe in the clearing database. Written by the clearing process.
    pub cleared: CachePadded<AtomicU64>,
    /// Statistics for monitoring. Written by the gateway.
    pub counters: CachePadded<Counters>,
    pub(super) commits_in_ring: AtomicBool,
    heartbeat_counts: [CachePadded<AtomicU64>; 3],
    /// A sequence lock for `cluster`: odd while the status is being written.
    cluster_version: AtomicU64,
    /// The cluster's status as JSON, padded with spaces.
    cluster: [AtomicU8; CLUSTER_BYTES],
    ready: [AtomicBool; 3],
    stop: [AtomicBool; 3],
}

impl Control {
    /// Whether the ring outlives the processes, so that a record in it counts as committed.
    #[inline]
    pub fn commits_in_ring(&self) -> bool {
        self.commits_in_ring.load(Ordering::Relaxed)
    }

    /// Shows that `process` is alive. Only that process may call it.
    #[inline]
    pub fn heartbeat(&self, process: Process) {
        self.heartbeat_counts[process as usize].store(self.heartbeats(process) + 1, Ordering::Relaxed);
    }

    /// How many heartbeats `process` has given. A count that stops rising means that it has stalled.
    #[inline]
    pub fn heartbeats(&self, process: Process) -> u64 {
        self.heartbeat_counts[process as usize].load(Ordering::Relaxed)
    }

    /// Replaces the cluster's status. Only the journal may call it.
    pub fn publish_cluster(&self, status: &ClusterStatus) {
        let json =
            serde_json::to_vec(status).expect("a status is valid JSON").into_iter().chain(std::iter::repeat(b' '));
        self.cluster_version.fetch_add(1, Ordering::AcqRel);
        for (place, byte) in self.cluster.iter().zip(json) {
            place.store(byte, Ordering::Release);
        }
        self.cluster_version.fetch_add(1, Ordering::AcqRel);
    }

    /// Whether this node is part of a cluster, which is so once a status has been published.
    pub fn is_replicated(&self) -> bool {
        self.cluster_version.load(Ordering::Acquire) > 0
    }

    /// The cluster's status. `None` on a venue of one node, and while the status is being written.
    pub fn cluster(&self) -> Option<ClusterStatus> {
        let version = self.cluster_version.load(Ordering::Acquire);
        let json: Vec<u8> = self.cluster.iter().map(|place| place.load(Ordering::Acquire)).collect();
        let is_whole = version.is_multiple_of(2) && version == self.cluster_version.load(Ordering::Acquire);
        serde_json::from_slice(&json).ok().filter(|_| is_whole)
    }

    /// Announces that `process` has finished starting.
    pub fn set_ready(&self, process: Process) {
        self.ready[process as usize].store(true, Ordering::Release);
    }

    /// Whether `process` has finished starting.
    pub fn is_ready(&self, process: Process) -> bool {
        self.ready[process as usize].load(Ordering::Acquire)
    }

    /// Asks `process` to finish its work and exit.
    pub fn ask_to_stop(&self, process: Process) {
        self.stop[process as usize].store(true, Ordering::Release);
    }

    /// Whether `process` has been asked to stop.
    #[inline]
    pub fn must_stop(&self, process: Process) -> bool {
        self.stop[process as usize].load(Ordering::Acquire)
    }
}
