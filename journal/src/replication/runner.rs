//! The journal's process on a replicated venue.
//!
//! While following, it passes committed records to the matcher to replay. While leading, it proposes the matcher's.

use super::links::{Identity, Links};
use super::{NodeMessage, Replica, TICK};
use crate::Result;
use crate::error::OnFile;
use crate::runner::FRAME_BYTES;
use bytes::{Buf, Bytes};
use rueda_protocol::venue::cluster::NodeId;
use rueda_protocol::venue::record;
use rueda_protocol::venue::shared_memory::{Doorbell, Inbox, Process, Region, RingWriter, Wait, Waiter};
use rueda_protocol::wire::release::Release;
use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// A leader whose gateway or matcher has had no heartbeat for this long gives up leading.
const STUCK: Duration = Duration::from_secs(5);
/// How long a leader that is stopping waits for another node to take over.
const HAND_OVER_TIMEOUT: Duration = Duration::from_secs(1);
const STATUS_TICKS: u32 = 5;

/// How this node reaches the others.
pub struct Network {
    /// The socket on which the other nodes' links are accepted.
    pub listener: TcpListener,
    /// Where the nodes listen, this one included. It overrides what the journal says, so that a node can move.
    pub addresses: BTreeMap<NodeId, SocketAddr>,
    /// The secret that every node of the cluster must prove that it holds.
    pub secret: String,
    /// This node's certificate and those that it trusts, if the links use TLS.
    pub tls: Option<(rueda_protocol::wire::tls::Identity, rueda_protocol::wire::tls::Trust)>,
}

/// Why [`run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The supervisor told the journal to stop.
    Stopped,
    /// The node must rebuild its state from the journal.
    Restart,
}

struct Runner {
    replica: Replica,
    region: Arc<Region>,
    links: Links,
    waiter: Waiter,
    inbox: Inbox,
    replay: RingWriter,
    /// Committed records on their way into the replay ring.
    replay_pending: Bytes,
    matcher: Doorbell,
    gateway: Doorbell,
    /// The sequence number of the first record that this node made as leader; `u64::MAX` until then.
    first_own: u64,
    messages: Vec<(NodeId, NodeMessage)>,
    /// The gateway's and the matcher's heartbeat counters, and when each last changed.
    heartbeats: [(u64, Instant); 2],
    leader: Option<NodeId>,
    ticks: u32,
}

/// Runs the replica with real sockets and time, until it is told to stop or must restart.
pub fn run(replica: Replica, region: &Arc<Region>, network: Network, wait: Wait) -> Result<Exit> {
    let state = replica.state();
    let waiter = Waiter::new(region.doorbell(Process::Journal), wait).on("doorbell")?;
    let address = network
        .addresses
        .get(&state.node)
        .copied()
        .map_or_else(|| network.listener.local_addr(), Ok)
        .on("node link")?;
    let identity = Identity {
        node: state.node,
        address,
        tls: network.tls,
        secret: network.secret,
        lineage: state.lineage.clone(),
        release: Release::current(),
    };
    let mut links = Links::new(identity, network.listener, waiter.registry()).on("node link")?;
    links.addresses = network.addresses;
    let (records, replay) = region.journal_ends();
    let control = region.control();
    control.recovered.store(replica.committed(), Ordering::Release);
    control.committed.store(replica.committed(), Ordering::Release);
    control.publish_cluster(&replica.status());
    control.set_ready(Process::Journal);
    let matcher = region.doorbell(Process::Matcher);
    let gateway = region.doorbell(Process::Gateway);
    let heartbeats = [(0, Instant::now()); 2];
    let inbox = Inbox::new(records, FRAME_BYTES);
    let region = region.clone();
    Runner {
        replica,
        region,
        links,
        waiter,
        inbox,
        replay,
        replay_pending: Bytes::new(),
        matcher,
        gateway,
        first_own: u64::MAX,
        messages: Vec::new(),
        heartbeats,
        leader: None,
        ticks: 0,
    }
    .serve()
}

impl Runner {
    fn serve(mut self) -> Result<Exit> {
        let mut next_tick = Instant::now();
        let mut stop_by = None;
        loop {
            let now = Instant::now();
            // Missed ticks are not made up. This node was not listening then, so the leader's silence proves nothing.
            if now >= next_tick {
                next_tick = now + TICK;
                if !self.tick(now) {
                    return Ok(Exit::Restart);
                }
            }
            self.take_records();
            self.replica.flush(|to, message| self.links.send(to, message))?;
            if !self.replica.must_restart() {
                self.publish_commits()?;
            }
            if self.region.control().must_stop(Process::Journal) {
                let deadline = *stop_by
                    .get_or_insert_with(|| if self.replica.hand_over(None) { now + HAND_OVER_TIMEOUT } else { now });
                if now >= deadline || self.replica.must_restart() {
                    return self.replica.close().map(|()| Exit::Stopped);
                }
            } else if self.replica.must_restart() {
                return Ok(Exit::Restart);
            }
            self.wait(next_tick.saturating_duration_since(now))?;
        }
    }

    /// Returns false if this node must give up leading.
    fn tick(&mut self, now: Instant) -> bool {
        let control = self.region.control();
        control.heartbeat(Process::Journal);
        self.replica.tick();
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(STATUS_TICKS) {
            let mut status = self.replica.status();
            let known = status.nodes.iter().filter_map(|node| self.links.releases.get_key_value(&node.id));
            status.releases.extend(known.map(|(&id, release)| (id, release.clone())));
            control.publish_cluster(&status);
            for node in &status.nodes {
                self.links.addresses.entry(node.id).or_insert(node.addresses.link);
            }
            self.links.maintain(status.nodes.iter().map(|node| node.id));
            if std::mem::replace(&mut self.leader, status.leader) != status.leader {
                tracing::info!("{}", status.summary());
            }
        }
        for (part, (pulse, since)) in [Process::Gateway, Process::Matcher].into_iter().zip(&mut self.heartbeats) {
            if std::mem::replace(pulse, control.heartbeats(part)) != *pulse
                || !control.is_ready(part)
                || !self.replica.is_leading()
            {
                *since = now;
            } else if now - *since > STUCK && !control.must_stop(part) {
                tracing::warn!("the {part:?} is stuck, so this node gives up leading");
                return false;
            }
        }
        true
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
    fn publish_commits(&mut self) -> Result<()> {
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
        self.replica.flush(|to, message| self.links.send(to, message))?;
        if self.replica.is_leading() && self.first_own == u64::MAX {
            self.first_own = self.replica.committed() + 1;
            control.first_own.store(self.first_own, Ordering::Release);
            written += 1;
        }
        if written > 0 {
            self.matcher.ring();
        }
        Ok(())
    }

    fn wait(&mut self, timeout: Duration) -> Result<()> {
        let wants_records = self.wants_records();
        let inbox = &self.inbox;
        let timeout = if self.replay_pending.is_empty() { timeout } else { Duration::from_millis(1) };
        self.waiter.wait_with_sockets(timeout, || wants_records && inbox.can_fill()).on("doorbell")?;
        for event in self.waiter.events() {
            self.links.serve(event.token(), event.is_read_closed(), &mut self.messages);
        }
        self.messages.drain(..).try_for_each(|(from, message)| self.replica.receive(from, message))
    }
}
