//! The network between a cluster's nodes. It loses, delays, repeats and reorders messages, and cuts links.

use anyhow::{Context, Result};
use rueda_journal::replication::{NodeMessage, Transport};
use rueda_protocol::venue::cluster::{ClusterStatus, NodeId};
use rueda_protocol::wire::release::Release;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// One start of a node's journal process, as the handshake of a real link would describe it.
pub struct Endpoint {
    pub node: NodeId,
    /// An even number, which is higher for each later start, of any node.
    pub start: u64,
    pub lineage: String,
    pub release: Release,
}

pub struct Packet {
    pub from: Rc<Endpoint>,
    pub to: NodeId,
    /// The start of the receiver that it was sent to. A connection does not outlive its process.
    pub to_start: u64,
    pub message: NodeMessage,
}

/// What a node sends in one step.
#[derive(Default)]
pub struct Outbox(pub Vec<(NodeId, NodeMessage)>);

impl Transport for Outbox {
    fn send(&mut self, to: NodeId, message: &NodeMessage) {
        self.0.push((to, message.clone()));
    }

    /// Simulated links need no dialling.
    fn maintain(&mut self, _status: &mut ClusterStatus) {}
}

#[derive(Default)]
pub struct Network {
    /// Keyed by the tick of delivery and a random tie-breaker.
    in_flight: BTreeMap<(u64, u64), Packet>,
    /// Directions in which nothing gets through.
    pub cuts: BTreeSet<(NodeId, NodeId)>,
    pub loss_percent: u8,
    /// In ticks. Every message takes at least one.
    pub longest_delay: u64,
}

impl Network {
    pub fn send(&mut self, mut packet: Packet, tick: u64, random: &mut fastrand::Rng) -> Result<()> {
        // Encoding every control message as JSON would take most of the simulation's time.
        if matches!(packet.message, NodeMessage::Raft(_)) || random.u8(..50) == 0 {
            let mut bytes = Vec::new();
            packet.message.encode(&mut bytes);
            packet.message = NodeMessage::decode(bytes.into()).context("a message cannot be decoded")?;
        }
        let is_faulty = random.u8(..100) < self.loss_percent;
        if self.cuts.contains(&(packet.from.node, packet.to)) || (is_faulty && random.u8(..3) > 0) {
            return Ok(());
        }
        let repeat = is_faulty.then(|| Packet { from: packet.from.clone(), message: packet.message.clone(), ..packet });
        for packet in repeat.into_iter().chain([packet]) {
            self.in_flight.insert((tick + random.u64(1..=self.longest_delay.max(1)), random.u64(..)), packet);
        }
        Ok(())
    }

    pub fn take_due(&mut self, tick: u64) -> impl Iterator<Item = Packet> + use<> {
        let later = self.in_flight.split_off(&(tick + 1, 0));
        std::mem::replace(&mut self.in_flight, later).into_values()
    }

    pub fn isolate(&mut self, node: NodeId, others: impl Iterator<Item = NodeId>) {
        self.cuts.extend(others.flat_map(|other| [(node, other), (other, node)]));
    }
}
