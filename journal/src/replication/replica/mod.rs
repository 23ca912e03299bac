//! One node's part in the consensus: proposing, storing and committing frames.

mod control;
mod reconfigure;

use super::storage::RaftStorage;
use super::transfer::Download;
use super::wire::{self, ControlMessage, NodeMessage};
use super::{Membership, ReplicationState};
use crate::disk::SharedDisk;
use crate::{Error, Log, Options, Position, Result, snapshot};
use bytes::Bytes;
use raft::eraftpb::{Entry, Message, MessageType};
use raft::{Config, RawNode, SnapshotStatus, StateRole};
use rueda_protocol::venue::cluster::{ClusterStatus, NodeAddresses, NodeChange, NodeId, NodeRole, NodeStatus};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Record};
use rueda_protocol::wire::release::Release;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

/// How often [`Replica::tick`] must be called.
pub const TICK: Duration = Duration::from_millis(10);
const HEARTBEAT_TICKS: usize = 3;
/// How often a node looks for retired segments and a leader sends its snapshot's digest. A node that was heard from
/// within this many ticks counts as alive.
const MAINTENANCE_TICKS: u64 = 50;
const MESSAGE_BYTES: u64 = 1 << 20;
/// A leader stops proposing while this much is uncommitted. The matcher's ring then fills and holds the matcher back.
const UNCOMMITTED_BYTES: usize = 8 << 20;
/// The slowest rate at which a node is expected to send, hash and sync a long frame.
const BYTES_PER_TICK: usize = 200 << 10;
/// A longer frame is announced first, so that the time it takes does not start an election.
const LONG_FRAME_BYTES: usize = 4 << 20;

/// A node's place in its cluster.
#[derive(Clone, Debug)]
pub struct Settings {
    /// This node's id.
    pub node: NodeId,
    /// The cluster's first voters. They are used only if this journal has never been replicated.
    pub founders: BTreeMap<NodeId, NodeAddresses>,
    /// How long a leader may be silent before an election. Each node adds a little by its id, so that elections do not
    /// tie.
    pub election: Duration,
}

/// One node's Raft state machine, over its journal.
///
/// Call [`tick`](Self::tick), [`receive`](Self::receive) and [`propose`](Self::propose) as things happen, and then
/// [`flush`](Self::flush).
pub struct Replica {
    raft: RawNode<RaftStorage>,
    state: ReplicationState,
    /// The last committed frame.
    committed_index: u64,
    /// The last committed record.
    committed_sequence: u64,
    /// The last frame given to the matcher to replay.
    replayed_index: u64,
    /// The term in which this node's matcher has taken over.
    leading: Option<u64>,
    must_restart: bool,
    uncommitted_bytes: usize,
    /// Committed requests from operators to change the nodes, not yet carried out.
    changes: VecDeque<NodeChange>,
    download: Option<Download>,
    ticks: u64,
    /// For how many more ticks the election timer is paused, because a long frame is on its way.
    grace_ticks: u32,
    /// The tick at which each node last sent anything.
    heard_at: BTreeMap<NodeId, u64>,
    outbox: Vec<(NodeId, NodeMessage)>,
}

impl Replica {
    /// Opens the journal on `disk` as a follower. A journal that was never replicated founds the cluster.
    pub fn open(disk: &SharedDisk, options: Options, settings: &Settings) -> Result<Self> {
        let mut log = Log::open_replicated(disk, options)?;
        let last = log.last();
        let node = settings.node;
        let state = log.replication().cloned().unwrap_or_else(|| ReplicationState {
            node,
            lineage: last.hash.iter().take(8).map(|byte| format!("{byte:02x}")).collect(),
            term: last.term,
            vote: 0,
            membership: Membership::founding(settings.founders.clone()),
            membership_index: last.index,
        });
        if state.node != node {
            return Err(Error::Cluster(format!("this journal is that of node {}, not node {node}", state.node)));
        }
        log.save_replication(&state)?;

        let election_tick = (settings.election.div_duration_f64(TICK) as usize).max(2 * HEARTBEAT_TICKS);
        let min_election_tick = election_tick + (node % 7) as usize * (election_tick / 6).max(1);
        let heartbeat_tick = HEARTBEAT_TICKS;
        let applied = log.committed();
        let config = Config {
            election_tick,
            heartbeat_tick,
            min_election_tick,
            max_election_tick: min_election_tick + 1,
            applied,
            pre_vote: true,
            check_quorum: true,
            skip_bcast_commit: true,
            max_size_per_msg: MESSAGE_BYTES,
            max_inflight_msgs: 32,
            max_committed_size_per_ready: 4 * MESSAGE_BYTES,
            ..Config::new(node)
        };
        let committed_sequence = log.position_at(applied)?.sequence;
        let silent = slog::Logger::root(slog::Discard, slog::o!());
        let raft = RawNode::new(&config, RaftStorage::new(log, disk), &silent)
            .map_err(|error| Error::Cluster(error.to_string()))?;

        Ok(Self {
            raft,
            state,
            committed_index: applied,
            committed_sequence,
            replayed_index: applied,
            leading: None,
            must_restart: false,
            uncommitted_bytes: 0,
            changes: VecDeque::new(),
            download: None,
            ticks: 0,
            grace_ticks: 0,
            heard_at: BTreeMap::new(),
            outbox: Vec::new(),
        })
    }

    /// The sequence number of the last record that a majority has on disk.
    pub fn committed(&self) -> u64 {
        self.committed_sequence
    }

    /// The term, vote and membership, as they are stored.
    pub fn state(&self) -> &ReplicationState {
        &self.state
    }

    /// Whether this node's matcher, having replayed everything committed, now makes the records.
    pub fn is_leading(&self) -> bool {
        self.leading.is_some() && !self.must_restart
    }

    /// Whether the node must rebuild its state from the journal: either its matcher ran ahead as leader and the node
    /// was deposed, or a snapshot has replaced the journal.
    pub fn must_restart(&self) -> bool {
        self.must_restart
    }

    /// The next committed frame's records for a follower's matcher to replay, converted to the current schema.
    pub fn next_for_matcher(&mut self) -> Result<Option<Bytes>> {
        if self.replayed_index == self.committed_index || self.leading.is_some() {
            return Ok(None);
        }
        self.replayed_index += 1;
        let entry = self
            .raft
            .store()
            .entry(self.replayed_index)
            .ok_or_else(|| Error::Incomplete(format!("frame {} cannot be read", self.replayed_index)))?;
        if record::records(&entry.data).all(Record::is_current) {
            return Ok(Some(entry.data));
        }
        Ok(Some(Bytes::copy_from_slice(record::upgraded(&entry.data, &mut Vec::new())?)))
    }

    /// Whether [`propose`](Self::propose) may be called now. It may not during a hand-over; the records that the
    /// matcher makes meanwhile are dropped when it restarts, and were never acknowledged.
    pub fn can_propose(&self) -> bool {
        self.is_leading()
            && self.uncommitted_bytes < UNCOMMITTED_BYTES
            && self.raft.raft.lead_transferee.is_none()
            && self.is_raft_leader()
    }

    /// Whether Raft has this node as leader, and in the same term as its matcher took over in, if it has.
    fn is_raft_leader(&self) -> bool {
        self.raft.raft.state == StateRole::Leader && self.leading.is_none_or(|term| term == self.raft.raft.term)
    }

    /// Proposes whole records as one frame. Call it only when [`can_propose`](Self::can_propose) is true.
    pub fn propose(&mut self, records: &[u8]) {
        if records.len() > LONG_FRAME_BYTES {
            self.grace_ticks = (records.len() / BYTES_PER_TICK) as u32;
            self.broadcast(&ControlMessage::LongFrame { ticks: self.grace_ticks });
        }
        self.uncommitted_bytes += records.len();
        self.must_restart |= self.raft.propose(Vec::new(), records.to_vec()).is_err();
    }

    fn is_heard(&self, node: NodeId) -> bool {
        self.heard_at.get(&node).is_some_and(|&tick| self.ticks - tick < MAINTENANCE_TICKS)
    }

    /// Advances the timers by one [`TICK`], and on a leader starts any change of membership that is due.
    pub fn tick(&mut self) {
        self.ticks += 1;
        if self.grace_ticks == 0 {
            self.raft.tick();
        } else {
            self.grace_ticks -= 1;
            self.raft.ping();
        }
        if self.ticks.is_multiple_of(MAINTENANCE_TICKS) {
            self.raft.mut_store().refresh_base();
            let disk = &self.raft.store().disk;
            if let Some((Position { sequence, index, .. }, checksum)) =
                snapshot::newest(disk).filter(|_| self.is_leading())
                && let Some(writer) = snapshot::writer(disk, sequence)
            {
                self.broadcast(&ControlMessage::SnapshotDigest { sequence, index, checksum, writer });
            }
        }
        if self.is_leading()
            && self.is_raft_leader()
            && !self.raft.raft.has_pending_conf()
            && self.raft.raft.lead_transferee.is_none()
        {
            self.change_membership();
        }
    }

    /// Handles a message from node `from`. It fails if this node cannot go on, for example because it was removed.
    pub fn receive(&mut self, from: NodeId, message: NodeMessage) -> Result<()> {
        let membership = &self.state.membership;
        if from <= membership.last_id && !membership.nodes.contains_key(&from) {
            self.outbox
                .extend((message != ControlMessage::Removed.into()).then(|| (from, ControlMessage::Removed.into())));
            return Ok(());
        }
        self.heard_at.insert(from, self.ticks);
        match message {
            _ if self.must_restart => Ok(()),
            NodeMessage::Raft(raft) => self.step(Message { from, to: self.state.node, ..*raft }),
            NodeMessage::Aside(control, bytes) => self.handle_control(from, control, &bytes),
        }
    }

    fn step(&mut self, message: Message) -> Result<()> {
        let raft = &self.raft.raft;
        // A heartbeat's commit never exceeds what this node has acknowledged, so this node has lost frames.
        if message.msg_type == MessageType::MsgHeartbeat
            && message.term >= raft.term
            && message.commit > raft.raft_log.last_index()
        {
            return Err(Error::LostIdentity(self.state.node));
        }
        // `raft` refuses only messages from a node that it does not know yet, and those can be dropped.
        let _ = self.raft.step(message);
        Ok(())
    }

    /// Does the work that the calls since the last flush have made due: sends messages, writes and syncs frames, and
    /// commits.
    pub fn flush(&mut self, mut send: impl FnMut(NodeId, &NodeMessage)) -> Result<()> {
        loop {
            for (to, message) in self.outbox.drain(..) {
                send(to, &message);
            }
            if self.must_restart || !self.raft.has_ready() {
                break;
            }
            let mut ready = self.raft.ready();
            // A leader sends before its own write, so that the followers' disks work at the same time.
            self.queue_raft_messages(ready.take_messages());
            for (to, message) in self.outbox.drain(..) {
                send(to, &message);
            }
            if let Some(hard) = ready.hs().filter(|hard| (hard.term, hard.vote) != (self.state.term, self.state.vote)) {
                self.state.term = hard.term;
                self.state.vote = hard.vote;
                self.raft.mut_store().log.save_replication(&self.state)?;
            }
            self.raft.mut_store().append(ready.entries())?;
            let answers = ready.take_persisted_messages();
            let committed = ready.take_committed_entries();
            let mut light = self.raft.advance_append(ready);
            self.queue_raft_messages(answers);
            self.queue_raft_messages(light.take_messages());
            // A deposed leader must restart: later commits may be another leader's records, under sequence numbers that
            // our matcher has already used.
            self.must_restart |= self.leading.is_some() && !self.is_raft_leader();
            if !self.must_restart {
                committed.iter().chain(light.committed_entries()).try_for_each(|entry| self.commit(entry))?;
                self.raft.advance_apply();
            }
        }
        let raft = &self.raft.raft;
        if self.leading.is_none()
            && !self.must_restart
            && self.is_raft_leader()
            && self.replayed_index == raft.raft_log.last_index()
        {
            self.leading = Some(raft.term);
        }
        Ok(())
    }

    /// Queues Raft's messages, replacing a snapshot message with an offer of the snapshot's file.
    fn queue_raft_messages(&mut self, messages: Vec<Message>) {
        for message in messages {
            if message.msg_type == MessageType::MsgSnapshot {
                // Reported as failed, so that `raft` asks again at each heartbeat until the follower has installed it.
                self.raft.report_snapshot(message.to, SnapshotStatus::Failure);
                self.outbox.extend(
                    self.raft
                        .store()
                        .offer(message.term)
                        .map(|offer| (message.to, ControlMessage::SnapshotOffer(offer).into())),
                );
            } else {
                self.outbox.push((message.to, NodeMessage::Raft(Box::new(message))));
            }
        }
    }

    fn commit(&mut self, entry: &Entry) -> Result<()> {
        self.committed_index = entry.index;
        self.uncommitted_bytes = self.uncommitted_bytes.saturating_sub(entry.data.len());
        for record in record::records(&entry.data) {
            self.committed_sequence = record.header.sequence;
            if self.leading.is_some()
                && record.is_directive()
                && record.refusal().is_none()
                && let Ok(Directive::ChangeNodes(change)) = record.directive()
            {
                self.changes.push_back(change);
            }
        }
        self.raft.mut_store().log.set_committed(entry.index);
        let next = Membership::from_payload(wire::payload(entry)).filter(|_| entry.index > self.state.membership_index);
        next.map_or(Ok(()), |next| self.apply_membership(next, entry.index))
    }

    /// Lets other processes read the frames committed so far.
    pub fn publish_commit(&mut self) -> Result<()> {
        self.raft.mut_store().log.publish_committed()
    }

    /// Syncs the journal and records its end, unless the node must restart.
    pub fn close(&mut self) -> Result<()> {
        if self.must_restart { Ok(()) } else { self.raft.mut_store().log.close() }
    }

    /// The cluster as this node sees it. Only a leader knows how far behind the others are.
    pub fn status(&self) -> ClusterStatus {
        let raft = &self.raft.raft;
        let membership = &self.state.membership;
        let me = self.state.node;
        let describe = |(&id, &addresses): (&NodeId, &NodeAddresses)| NodeStatus {
            id,
            addresses,
            role: match id {
                _ if id == raft.leader_id => NodeRole::Leader,
                _ if membership.learners.contains(&id) => NodeRole::Learner,
                _ => NodeRole::Follower,
            },
            is_heard: id == me || self.is_heard(id),
            lag: raft
                .prs()
                .get(id)
                .filter(|_| self.is_raft_leader())
                .map(|progress| raft.raft_log.committed.saturating_sub(progress.matched)),
        };
        let leader = Some(raft.leader_id).filter(|&id| id != 0);
        let lineage = self.state.lineage.clone();
        ClusterStatus {
            node: me,
            term: raft.term,
            leader,
            lineage,
            last_id: membership.last_id,
            nodes: membership.nodes.iter().map(describe).collect(),
            releases: [(me, Release::current())].into(),
        }
    }
}
