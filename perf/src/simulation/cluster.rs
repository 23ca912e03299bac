//! A simulated venue: its nodes, the network between them, and the ledger of what they have released.

use super::Counts;
use super::ledger::Ledger;
use super::market::{self, Market};
use super::network::{Network, Outbox, Packet};
use super::node::{Node, Surroundings};
use anyhow::{Context, Result, ensure};
use rueda_gateway::simulated::Gateway;
use rueda_journal::disk::Disk;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::replication::{Membership, Settings, TICK};
use rueda_journal::{Log, Reader};
use rueda_protocol::MemberId;
use rueda_protocol::venue::cluster::{NodeAddresses, NodeId};
use rueda_protocol::venue::directive::Directive;
use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Instant;

const UNUSED: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
pub const UNUSED_ADDRESSES: NodeAddresses = NodeAddresses { link: UNUSED, binary: UNUSED, admin: UNUSED };
/// How far apart the clocks of well-kept hosts are, at most.
const USUAL_SKEW_NS: i64 = 200_000_000;

pub struct Cluster {
    pub tick: u64,
    pub market: Market,
    pub nodes: BTreeMap<NodeId, Node>,
    pub network: Network,
    pub ledger: Ledger,
    pub counts: Counts,
    founders: u64,
    starts: u64,
    began: Instant,
    random: fastrand::Rng,
}

impl Cluster {
    pub fn found(market: Market, size: u64, seed: u64) -> Result<Self> {
        let mut cluster = Self {
            tick: 0,
            market,
            nodes: BTreeMap::new(),
            network: Network::default(),
            ledger: Ledger::default(),
            counts: Counts::default(),
            founders: 0,
            starts: 0,
            began: Instant::now(),
            random: fastrand::Rng::with_seed(seed),
        };
        cluster.replace_all(size, |disk| Ok(Log::create(&disk.shared())?))?;
        Ok(cluster)
    }

    /// Puts `size` founding nodes in place of any there are. `fill` writes each one's folder.
    pub fn replace_all(&mut self, size: u64, fill: impl Fn(&MemoryDisk) -> Result<()>) -> Result<()> {
        self.nodes.clear();
        self.founders = size;
        for id in 1..=size {
            let disk = MemoryDisk::default();
            fill(&disk)?;
            self.add(id, disk);
        }
        Ok(())
    }

    pub fn add(&mut self, node: NodeId, disk: MemoryDisk) -> &mut Node {
        let founders = (1..=self.founders).map(|id| (id, UNUSED_ADDRESSES)).collect();
        let settings = Settings { node, founders, election: 12 * TICK };
        let skew = self.random.i64(0..USUAL_SKEW_NS);
        self.nodes.entry(node).insert_entry(Node::new(settings, disk, skew)).into_mut()
    }

    pub fn step(&mut self) -> Result<()> {
        self.tick += 1;
        let elapsed = TICK * self.tick as u32;
        self.ledger.now = market::START + elapsed;
        for packet in self.network.take_due(self.tick) {
            self.nodes.entry(packet.to).and_modify(|node| node.receive(packet));
        }
        self.close_dead_links();
        let mut sent = Vec::new();
        for (&id, node) in &mut self.nodes {
            let Self { tick, market, ledger, counts, random, starts, .. } = self;
            let mut around =
                Surroundings { tick: *tick, now: self.began + elapsed, market, ledger, counts, random, starts };
            let (from, mut outbox) = (node.endpoint.clone(), Outbox::default());
            node.step(&mut around, &mut outbox).with_context(|| format!("node {id}"))?;
            sent.extend(from.map(|from| (from, outbox)));
        }
        for (from, Outbox(messages)) in sent {
            for (to, message) in messages {
                if let Some(receiver) = self.nodes.get(&to).and_then(|node| node.endpoint.as_ref()) {
                    let packet = Packet { from: from.clone(), to, to_start: receiver.start, message };
                    self.network.send(packet, self.tick, &mut self.random)?;
                }
            }
        }
        Ok(())
    }

    /// A link closes some time after the process that opened it has ended.
    fn close_dead_links(&mut self) {
        if self.random.u8(..10) == 0 {
            let live: Vec<u64> = self.nodes.values().filter_map(|node| Some(node.endpoint.as_ref()?.start)).collect();
            self.nodes.values_mut().for_each(|node| node.close_links_but(&live));
        }
    }

    /// The node that leads in the latest term, if any does.
    pub fn leader(&self) -> Option<NodeId> {
        let leading = self.nodes.iter().filter(|(_, node)| node.is_leading());
        leading.max_by_key(|(_, node)| node.replica().map(|replica| replica.state().term)).map(|(&id, _)| id)
    }

    pub fn membership(&self) -> Option<&Membership> {
        Some(&self.nodes[&self.leader()?].replica()?.state().membership)
    }

    /// A random node, which half the time is the leader.
    pub fn any_node(&self, random: &mut fastrand::Rng) -> NodeId {
        let leader = self.leader().filter(|_| random.bool());
        leader.or_else(|| random.choice(self.nodes.keys().copied())).unwrap_or_default()
    }

    pub fn gateway(&mut self, node: NodeId) -> Option<(&mut Gateway, u64)> {
        self.nodes.get_mut(&node)?.gateway(self.tick)
    }

    /// Gives the leader a directive, if there is a leader.
    pub fn direct(&mut self, member: MemberId, directive: &Directive) {
        if let Some((gateway, _)) = self.leader().and_then(|leader| self.gateway(leader)) {
            gateway.direct(member, directive);
        }
    }

    /// Whether every node is up, has all that it confirmed, and knows the same membership.
    pub fn is_whole(&self) -> bool {
        let known = |node: &Node| node.replica().filter(|it| !it.is_recovering()).map(|it| it.state().membership_index);
        let first = self.nodes.values().next().and_then(known);
        first.is_some() && self.nodes.values().all(|node| known(node) == first)
    }

    /// Whether every node is a voter that has every released record, and no other.
    pub fn is_level(&self) -> bool {
        let sequence = self.ledger.sequence();
        let is_level = |node: &Node| {
            node.running().is_some_and(|running| {
                let replica = running.journal.replica();
                running.engine().sequence() == sequence && replica.committed() == sequence && !replica.is_recovering()
            })
        };
        self.membership().is_some_and(|membership| membership.voters().eq(self.nodes.keys().copied()))
            && self.nodes.values().all(is_level)
    }

    pub fn check_states(&self) -> Result<()> {
        let mut states = Vec::new();
        for running in self.nodes.values().filter_map(Node::running) {
            running.engine().check()?;
            let mut state = Vec::new();
            running.engine().save(&mut state);
            running.gateway.store().save(&mut state);
            states.push(state);
        }
        ensure!(states.windows(2).all(|pair| pair[0] == pair[1]), "the replicas' states differ");
        Ok(())
    }

    /// Whether each disk holds exactly the released records, as far back as the other nodes could repair it. Damage is
    /// reported to its node.
    pub fn are_disks_whole(&mut self) -> Result<bool> {
        let oldest = |node: &Node| Reader::oldest(&node.disk.shared()).ok().map(|reader| reader.position());
        let kept_by_all =
            self.nodes.values().filter_map(oldest).max_by_key(|position| position.index).unwrap_or_default();
        for node in self.nodes.values() {
            let Ok(mut reader) = Reader::after(&node.disk.shared(), &kept_by_all) else {
                // Damage earlier in the same segment may be of frames that no other node has any more.
                ensure!(node.may_lose_frames, "a journal that was never damaged cannot be read");
                continue;
            };
            while let Ok(Some(frame)) = reader.next_frame() {
                frame.records().try_for_each(|record| self.ledger.check(record))?;
            }
            if reader.position().sequence < self.ledger.sequence() {
                ensure!(node.may_lose_frames, "acknowledged records are not on disk");
                node.report_damage(reader.position().index + 1);
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl fmt::Display for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "tick {}, {} records released, {}", self.tick, self.ledger.sequence(), self.counts)?;
        for (id, node) in &self.nodes {
            match (node.replica(), node.refusal()) {
                (Some(replica), _) => writeln!(f, "{}, at record {}", replica.status().summary(), replica.committed()),
                (None, Some(refusal)) => writeln!(f, "{refusal}"),
                (None, None) => writeln!(f, "node {id} is down or being repaired"),
            }?;
            node.replica().map_or(Ok(()), |replica| writeln!(f, "  {:?}", replica.state()))?;
            writeln!(f, "  {:?}; {:?}", read_through(&node.disk), node.disk.list().unwrap_or_default())?;
        }
        Ok(())
    }
}

/// The last record of a journal, or the first fault in it.
fn read_through(disk: &MemoryDisk) -> rueda_journal::Result<u64> {
    let mut reader = Reader::oldest(&disk.shared())?;
    while reader.next_stored_frame()?.is_some() {}
    reader.check_end().map(|_| reader.position().sequence)
}
