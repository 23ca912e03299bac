//! Connects a replica to its node's rings. It touches no socket and reads no clock.
//!
//! While following, it passes committed records to the matcher to replay. While leading, it proposes the matcher's.

use super::{Arrival, Replica, TICK, Transport};
use crate::runner::FRAME_BYTES;
use crate::{Error, Result};
use bytes::{Buf, Bytes};
use rueda_protocol::venue::cluster::ClusterStatus;
use rueda_protocol::venue::record;
use rueda_protocol::venue::shared_memory::{ClockReading, Doorbell, Inbox, Process, Region, RingWriter};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// A leader whose gateway or matcher has had no heartbeat for this long gives up leading.
const STUCK: Duration = Duration::from_secs(5);
/// How long a leader that is stopping waits for another node to take over.
const HAND_OVER_TIMEOUT: Duration = Duration::from_secs(1);
/// How soon to try again while the replay ring is full.
const FULL_RING_PAUSE: Duration = Duration::from_millis(1);
const STATUS_TICKS: u32 = 5;

/// Why a [`Runner`] has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The supervisor told the journal to stop.
    Stopped,
    /// The node must rebuild its state from the journal.
    Restart,
}

/// The loop of the journal's process on a cluster, one turn at a time. Its times are those of the monotonic clock.
pub struct Runner {
    replica: Replica,
    region: Arc<Region>,
    inbox: Inbox,
    replay: RingWriter,
    /// Committed records on their way into the replay ring.
    replay_pending: Bytes,
    matcher: Doorbell,
    gateway: Doorbell,
    /// The sequence number of the first record that this node made as leader; `u64::MAX` until then.
    first_own: u64,
    /// The gateway's and the matcher's heartbeat counters, and when each last changed.
    heartbeats: [(u64, Duration); 2],
    /// The status as it was last published.
    status: ClusterStatus,
    ticks: u32,
    next_tick: Duration,
    /// When to stop, whether or not another node has taken over.
    stop_by: Option<Duration>,
}

impl Runner {
    /// Takes the journal's ends of the rings, and tells the other processes which record to recover to.
    pub fn new(replica: Replica, region: &Arc<Region>) -> Self {
        let (records, replay) = region.journal_ends();
        let control = region.control();
        let status = replica.status();
        if !status.awaited.is_empty() {
            tracing::warn!("{}", status.summary());
        }
        control.recovered.store(replica.committed(), Ordering::Release);
        control.committed.store(replica.committed(), Ordering::Release);
        control.publish_cluster(&status);
        control.set_ready(Process::Journal);
        Self {
            replica,
            region: region.clone(),
            inbox: Inbox::new(records, FRAME_BYTES),
            replay,
            replay_pending: Bytes::new(),
            matcher: region.doorbell(Process::Matcher),
            gateway: region.doorbell(Process::Gateway),
            first_own: u64::MAX,
            heartbeats: [(0, Duration::ZERO); 2],
            status,
            ticks: 0,
            next_tick: Duration::ZERO,
            stop_by: None,
        }
    }

    /// The replica that it runs.
    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    /// Handles what has arrived and whatever else is due. Returns why it has ended, if it has.
    pub fn step(
        &mut self,
        reading: ClockReading,
        arrivals: &mut Vec<Arrival>,
        transport: &mut impl Transport,
    ) -> Result<Option<Exit>> {
        match self.try_step(reading, arrivals, transport) {
            // The next start checks the journal, and repairs it from the other nodes.
            Err(damage @ (Error::Corrupt { .. } | Error::Incomplete(_) | Error::Version { .. })) => {
                tracing::warn!("{damage}");
                Ok(Some(Exit::Restart))
            }
            outcome => outcome,
        }
    }

    fn try_step(
        &mut self,
        reading: ClockReading,
        arrivals: &mut Vec<Arrival>,
        transport: &mut impl Transport,
    ) -> Result<Option<Exit>> {
        let now = reading.monotonic;
        self.replica.set_clock(reading, self.region.clocks().trusted.at(now));
        for arrival in arrivals.drain(..) {
            match arrival {
                Arrival::Linked(node) => self.replica.linked(node),
                Arrival::Unlinked(node) => self.replica.unlinked(node),
                Arrival::Message(from, message) => self.replica.receive(from, message)?,
            }
        }
        if now >= self.next_tick {
            // Missed ticks are not made up. This node was not listening then, so the leader's silence proves nothing.
            self.next_tick = Some(self.next_tick + TICK).filter(|&next| next > now).unwrap_or(now + TICK);
            self.tick(now, transport);
            if self.is_stuck(now) {
                return Ok(Some(Exit::Restart));
            }
        }
        self.take_records();
        self.replica.flush(|to, message| transport.send(to, message))?;
        if !self.replica.must_restart() {
            self.publish_commits(now, transport)?;
        }
        if !self.region.control().must_stop(Process::Journal) {
            return Ok(self.replica.must_restart().then_some(Exit::Restart));
        }
        let hand_over = || if self.replica.hand_over(None) { now + HAND_OVER_TIMEOUT } else { now };
        if now >= *self.stop_by.get_or_insert_with(hand_over) || self.replica.must_restart() {
            return self.replica.close().map(|()| Some(Exit::Stopped));
        }
        Ok(None)
    }

    /// How long the next step can wait, unless something arrives or the matcher [has records](Self::has_records).
    pub fn idle_time(&self, now: Duration) -> Duration {
        if self.replay_pending.is_empty() { self.next_tick.saturating_sub(now) } else { FULL_RING_PAUSE }
    }

    /// Whether a step would take records from the matcher.
    pub fn has_records(&self) -> bool {
        self.wants_records() && self.inbox.can_fill()
    }

    fn tick(&mut self, now: Duration, transport: &mut impl Transport) {
        let control = self.region.control();
        control.heartbeat(Process::Journal);
        if let Some(index) = self.region.take_damage_report() {
            self.replica.suspect_damage(index);
        }
        self.replica.tick();
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(STATUS_TICKS) {
            self.publish_cluster_time(now);
            let mut status = self.replica.status();
            transport.maintain(&mut status);
            if status.leader != self.status.leader {
                tracing::info!("{}", status.summary());
            }
            if status != self.status {
                control.publish_cluster(&status);
                self.status = status;
            }
        }
    }

    fn publish_cluster_time(&self, now: Duration) {
        if self.first_own == u64::MAX {
            self.region.clocks().cluster.set(self.replica.cluster_time(), now);
        }
    }

    /// Whether this node must give up leading, because its gateway or its matcher has stalled.
    fn is_stuck(&mut self, now: Duration) -> bool {
        let control = self.region.control();
        for (part, (pulse, since)) in [Process::Gateway, Process::Matcher].into_iter().zip(&mut self.heartbeats) {
            if std::mem::replace(pulse, control.heartbeats(part)) != *pulse
                || !control.is_ready(part)
                || !self.replica.is_leading()
            {
                *since = now;
            } else if now - *since > STUCK && !control.must_stop(part) {
                tracing::warn!("the {part:?} is stuck, so this node gives up leading");
                return true;
            }
        }
        false
    }

    fn wants_records(&self) -> bool {
        self.replica.can_propose() || !self.replica.is_leading()
    }

    /// Takes records from the matcher's ring, and proposes those that it made as leader.
    fn take_records(&mut self) {
        if self.wants_records() && self.inbox.fill() {
            // Replayed records are in the ring too, because the gateway needs them. They are already journaled.
            let lengths = |is_own: bool| {
                record::records(self.inbox.pending())
                    .filter(|record| (record.header.sequence >= self.first_own) == is_own)
                    .map(|record| record.bytes.len())
                    .sum()
            };
            let replayed: usize = lengths(false);
            let own: usize = lengths(true);
            if own > 0 {
                self.replica.propose(&self.inbox.pending()[replayed..][..own]);
            } else {
                self.gateway.ring();
            }
            self.inbox.consume(replayed + own);
        }
    }

    /// Tells the gateway and readers how far the commit has come, and gives a follower's matcher records to replay.
    fn publish_commits(&mut self, now: Duration, transport: &mut impl Transport) -> Result<()> {
        let control = self.region.control();
        if control.committed.swap(self.replica.committed(), Ordering::Release) != self.replica.committed() {
            self.gateway.ring();
        }
        self.replica.publish_commit()?;
        let mut written = 0;
        loop {
            let length = self.replay.write(&self.replay_pending);
            self.replay_pending.advance(length);
            written += length;
            match self.replay_pending.is_empty().then(|| self.replica.next_for_matcher()).transpose()?.flatten() {
                Some(records) => self.replay_pending = records,
                None => break,
            }
        }
        self.replica.flush(|to, message| transport.send(to, message))?;
        if self.replica.is_leading() && self.first_own == u64::MAX {
            self.publish_cluster_time(now);
            self.first_own = self.replica.committed() + 1;
            control.first_own.store(self.first_own, Ordering::Release);
            written += 1;
        }
        if written > 0 {
            self.matcher.ring();
        }
        Ok(())
    }
}
