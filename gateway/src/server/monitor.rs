//! What the event loop observes beside its work: latency, counters, alarms and the journal's health.

use super::Server;
use rueda_protocol::venue::shared_memory::Process;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

/// How long a replicated journal may go without a heartbeat before this node stops taking commands.
const JOURNAL_STUCK: Duration = Duration::from_millis(500);

impl Server {
    /// Samples the time from reading a command to answering it. It runs after the answers are written, so that reading
    /// the clock delays none of them.
    pub(super) fn time_commands(&mut self, read_at: Instant) {
        let last = self.ingress.last_ticket();
        if self.timed.is_none() && last > self.last_timed {
            self.timed = Some((last, read_at));
            self.last_timed = last;
        }
        if let Some((_, read_at)) = self.timed.take_if(|(ticket, _)| self.ingress.is_committed(*ticket)) {
            self.region.control().counters.record_latency(read_at.elapsed());
            self.last_timed = last;
        }
    }

    /// Stops taking commands while this node's journal hangs: the others elect a new leader, and clients must move to
    /// it.
    pub(super) fn watch_journal(&mut self, now: Instant) {
        let control = self.region.control();
        self.ingress.cluster = control.cluster().or(self.ingress.cluster.take());
        let heartbeat = control.heartbeats(Process::Journal);
        if heartbeat != self.journal_heartbeat.0 {
            self.journal_heartbeat = (heartbeat, now);
        }
        self.rings.is_journal_stuck = now > self.journal_heartbeat.1 + JOURNAL_STUCK;
        self.ingress.is_open &= !self.rings.is_journal_stuck;
    }

    /// Publishes the gateway's counters and its wish for a snapshot, and learns which snapshot was taken last.
    pub(super) fn publish_counters(&mut self) {
        let control = self.region.control();
        let store = &self.ingress.store;
        let counters = &control.counters;
        counters.trades.store(store.trades, Release);
        counters.feed_messages.store(store.published, Release);
        counters.commands.store(self.ingress.last_ticket().count(), Release);
        counters.connections.store(self.connections.iter().flatten().count() as u64, Release);
        counters.alarms.store(store.directory.alarms.len() as u64, Release);
        control.snapshot_wanted.store(store.snapshot_wanted, Release);
        self.ingress.snapshot = control.snapshot_taken.load(Acquire);
    }

    pub(super) fn log_new_alarms(&mut self) {
        let store = &self.ingress.store;
        if store.directory.alarms != self.logged_alarms {
            for alarm in store.directory.alarms.iter().filter(|alarm| !self.logged_alarms.contains(alarm)) {
                tracing::warn!("alarm: {}", alarm.advice());
            }
            self.logged_alarms.clone_from(&store.directory.alarms);
        }
    }
}
