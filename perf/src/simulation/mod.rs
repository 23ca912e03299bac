//! A deterministic simulation: a cluster's real journal, matcher and gateway state on a fake network, disk and clock.
//!
//! Messages are lost, delayed, repeated and reordered; nodes are cut off, frozen, and lose power between any two disk
//! operations; snapshots retire segments; and a node loses its disk and is replaced. Then the faults stop, and the
//! nodes must agree. One seed gives one run.

mod node;

use anyhow::{Context, Result, bail, ensure};
use node::Node;
use rueda_journal::replication::NodeMessage;
use rueda_protocol::venue::cluster::{NodeChange, NodeId};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::Record;
use std::collections::{BTreeMap, BTreeSet};

/// How long faults are injected, in ticks of 10 ms.
const FAULT_TICKS: u64 = 500;
/// How many ticks the cluster then has to recover.
const RECOVERY_TICKS: u64 = 3000;

/// Counts of what happened in the runs, which show that the faults were exercised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Records that a gateway released to members.
    pub acknowledged: u64,
    /// Times that a node became the leader.
    pub leaders: u64,
    /// Times that a node lost power.
    pub power_cuts: u64,
    /// Times that a node had to rebuild its state from the committed records.
    pub rebuilds: u64,
    /// Nodes that lost their disk and were replaced.
    pub replaced: u64,
}

/// Every record that any gateway has released. A sequence number must never be released with two different contents.
#[derive(Default)]
struct Released(Vec<Vec<u8>>);

impl Released {
    fn check(&mut self, record: Record<'_>) -> Result<()> {
        let sequence = record.header.sequence;
        match self.0.get(sequence as usize - 1) {
            Some(earlier) => ensure!(earlier == record.bytes, "record {sequence} was acknowledged, and is now another"),
            None => {
                ensure!(sequence as usize == self.0.len() + 1, "record {sequence} was released after a gap");
                let before = self.0.last().and_then(|bytes| Record::first(bytes));
                ensure!(
                    before.is_none_or(|before| before.header.time <= record.header.time),
                    "time ran backwards at record {sequence}"
                );
                self.0.push(record.bytes.to_vec());
            }
        }
        Ok(())
    }
}

struct Simulation {
    random: fastrand::Rng,
    tick: u64,
    nodes: BTreeMap<NodeId, Node>,
    /// The sender, receiver and bytes of each message, keyed by its tick of delivery and a random tie-breaker.
    in_flight: BTreeMap<(u64, u64), (NodeId, NodeId, Vec<u8>)>,
    /// Directions in which nothing gets through.
    cuts: BTreeSet<(NodeId, NodeId)>,
    loss_percent: u8,
    longest_delay: u64,
    /// A node whose disk is gone, until the cluster has taken in its successor.
    lost: Option<NodeId>,
    released: Released,
    tally: Tally,
}

/// Runs one seed, and adds its counts to `tally`.
///
/// With `lying_disks`, a sync returns before anything is on disk. That is a planted fault, which some seed must expose.
pub fn run(seed: u64, lying_disks: bool, tally: &mut Tally) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(seed);
    let size = if random.u8(..5) == 0 { 5 } else { 3 };
    let nodes =
        (1..=size).map(|id| Ok((id, Node::founding(id, size, &mut random, lying_disks)?))).collect::<Result<_>>()?;
    let loss_percent = random.u8(..25);
    let longest_delay = random.u64(1..8);
    let mut simulation = Simulation {
        random,
        tick: 0,
        nodes,
        in_flight: BTreeMap::new(),
        cuts: BTreeSet::new(),
        loss_percent,
        longest_delay,
        lost: None,
        released: Released::default(),
        tally: *tally,
    };
    simulation.play().with_context(|| format!("seed {seed}, tick {}", simulation.tick))?;
    *tally =
        Tally { acknowledged: simulation.tally.acknowledged + simulation.released.0.len() as u64, ..simulation.tally };
    Ok(())
}

impl Simulation {
    fn play(&mut self) -> Result<()> {
        while self.tick < FAULT_TICKS {
            self.disturb()?;
            self.step(true)?;
        }
        self.cuts = BTreeSet::new();
        self.loss_percent = 0;
        self.longest_delay = 1;
        self.nodes.values_mut().for_each(Node::stop_faults);
        let wanted = self.released.0.len() + 10;
        while self.tick < FAULT_TICKS + RECOVERY_TICKS {
            self.step(self.released.0.len() < wanted)?;
            let states: Option<Vec<_>> =
                self.nodes.values().map(|node| node.state_at(self.released.0.len() as u64)).collect();
            if let Some(states) = states.filter(|_| self.released.0.len() >= wanted && self.lost.is_none()) {
                ensure!(states.windows(2).all(|pair| pair[0].save() == pair[1].save()), "the replicas' states differ");
                return self.nodes.values().try_for_each(|node| node.check_disk(&mut self.released));
            }
        }
        bail!("the cluster did not recover once the faults had stopped")
    }

    fn any_node(&mut self) -> NodeId {
        // Half of all faults fall on the leader.
        let leader =
            self.nodes.iter().find(|(_, node)| node.is_leading()).map(|(&id, _)| id).filter(|_| self.random.bool());
        leader.unwrap_or_else(|| *self.random.choice(self.nodes.keys()).expect("there are nodes"))
    }

    fn disturb(&mut self) -> Result<()> {
        let (id, other) = (self.any_node(), self.any_node());
        let ids: Vec<NodeId> = self.nodes.keys().copied().collect();
        let is_complete = self.lost.is_none() && self.nodes.values().all(|node| node.counts_voters(ids.len()));
        let node = self.nodes.get_mut(&id).expect("just chosen");
        match self.random.u32(..1000) {
            0..10 => node.cut_power_after(self.random.u32(..8)),
            10..12 => self.nodes.values_mut().for_each(|node| node.cut_power_after(self.random.u32(..3))),
            12..17 => node.freeze_until(self.tick + self.random.u64(..60)),
            17..23 => self.cuts.extend(ids.iter().flat_map(|&peer| [(id, peer), (peer, id)])),
            23..28 => drop(self.cuts.insert((id, other))),
            28..45 => self.cuts.clear(),
            45..110 => node.snapshot(),
            110..114 => node.direct(&Directive::ChangeNodes(NodeChange::HandOver { to: None }), self.tick),
            114..117 if is_complete && ids.iter().max() == Some(&(ids.len() as u64)) => {
                self.nodes.remove(&id);
                self.lost = Some(id);
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes the next step that an operator would to replace a node that has lost its disk.
    fn replace_lost_node(&mut self) -> Result<()> {
        let (Some(lost), Some(leader)) = (self.lost, self.nodes.values_mut().find(|node| node.is_leading())) else {
            return Ok(());
        };
        let state = leader.replication().context("a leader is up")?;
        let id = leader.founders() + 1;
        if state.membership.nodes.contains_key(&lost) {
            leader.direct(&Directive::ChangeNodes(NodeChange::Remove { id: lost }), self.tick);
        } else if state.membership.last_id < id {
            leader
                .direct(&Directive::ChangeNodes(NodeChange::Add { id, addresses: node::UNUSED_ADDRESSES }), self.tick);
        } else {
            let successor = leader.successor(id, state.lineage)?;
            self.nodes.insert(id, successor);
            self.lost = None;
            self.tally.replaced += 1;
        }
        Ok(())
    }

    fn step(&mut self, with_orders: bool) -> Result<()> {
        self.tick += 1;
        if self.tick.is_multiple_of(10) {
            self.replace_lost_node()?;
        }
        let later = self.in_flight.split_off(&(self.tick + 1, 0));
        for (from, to, bytes) in std::mem::replace(&mut self.in_flight, later).into_values() {
            let message = NodeMessage::decode(bytes.into()).context("a note does not decode")?;
            if let Some(node) = self.nodes.get_mut(&to) {
                node.inbox.push((from, message));
            }
        }
        for (&from, node) in &mut self.nodes {
            let sent = node
                .step(self.tick, with_orders, &mut self.random, &mut self.released, &mut self.tally)
                .with_context(|| format!("node {from}"))?;
            for (to, bytes) in sent.into_iter().filter(|&(to, _)| !self.cuts.contains(&(from, to))) {
                let copies = if self.random.u8(..100) < self.loss_percent { self.random.usize(..3) / 2 * 2 } else { 1 };
                for _ in 0..copies {
                    self.in_flight.insert(
                        (self.tick + self.random.u64(1..=self.longest_delay), self.random.u64(..)),
                        (from, to, bytes.clone()),
                    );
                }
            }
        }
        Ok(())
    }
}
