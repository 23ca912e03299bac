//! One node's part in the consensus: proposing, storing and committing frames.

mod control;
mod elections;
mod greetings;
mod hashes;
mod open;
mod reconfigure;
mod recovery;
mod status;

use super::cluster_clock::ClusterClock;
use super::scrubber::Scrubber;
use super::storage::RaftStorage;
use super::transfer::Download;
use super::wire::{self, ControlMessage, NodeMessage};
use super::{Membership, ReplicationState};
use crate::packing::{self, Packer};
use crate::{Error, Position, Result, snapshot};
use bytes::Bytes;
use greetings::Acquaintance;
use raft::eraftpb::{Entry, Message, MessageType};
use raft::{RawNode, SnapshotStatus, StateRole};
use recovery::Answer;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::cluster::{NodeAddresses, NodeChange, NodeId};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record;
use rueda_protocol::venue::shared_memory::ClockReading;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

/// How often [`Replica::tick`] must be called.
pub const TICK: Duration = Duration::from_millis(10);
/// How often a node looks for retired segments and a leader sends its snapshot's digest. A node that was heard from
/// within this many ticks counts as alive.
const MAINTENANCE_TICKS: u64 = 50;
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
    /// How long a leader may be silent before an election. Each voter adds another small amount, so that elections do
    /// not tie.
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
    committed: Position,
    /// The last frame given to the matcher to replay.
    replayed_index: u64,
    /// The term in which this node's matcher has taken over.
    leading: Option<u64>,
    must_restart: bool,
    uncommitted_bytes: usize,
    packer: Packer,
    unpacked: Vec<u8>,
    /// Requests from operators to change the nodes, not yet carried out. Each waits until its record is committed.
    changes: VecDeque<(u64, NodeChange)>,
    download: Option<Download>,
    ticks: u64,
    /// For how many more ticks the election timer is paused, because a long frame is on its way.
    grace_ticks: u32,
    /// The tick at which each admitted node last sent anything.
    heard_at: BTreeMap<NodeId, u64>,
    others: BTreeMap<NodeId, Acquaintance>,
    nonce: u64,
    /// The numbers of the greetings that describe this node as it is now. An answer counts only if it echoes one.
    current_greetings: Range<u64>,
    /// While this node is in doubt, what the others have answered.
    answers: BTreeMap<NodeId, Answer>,
    clock: ClusterClock,
    scrubber: Scrubber,
    random: fastrand::Rng,
    outbox: Vec<(NodeId, NodeMessage)>,
}

impl Replica {
    /// The sequence number of the last record that a majority has on disk.
    pub fn committed(&self) -> u64 {
        self.committed.sequence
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
        if self.replayed_index == self.committed.index || self.leading.is_some() {
            return Ok(None);
        }
        self.replayed_index += 1;
        let entry = self.raft.store().entry(self.replayed_index);
        let entry = entry.ok_or_else(|| Error::unreadable_frame(self.replayed_index))?;
        let records = packing::unpack(&entry.data, &mut self.unpacked);
        let records = records.ok_or_else(|| Error::unreadable_frame(self.replayed_index))?;
        Ok(Some(Bytes::copy_from_slice(record::upgraded(records, &mut Vec::new())?)))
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
        for record in record::records(records).filter(|record| record.is_directive() && record.refusal().is_none()) {
            if let Ok(Directive::ChangeNodes(change)) = record.directive() {
                self.changes.push_back((record.header.sequence, change));
            }
        }
        let (payload, _) = self.packer.pack(records);
        self.uncommitted_bytes += payload.len();
        self.must_restart |= self.raft.propose(Vec::new(), payload.to_vec()).is_err();
    }

    fn is_heard(&self, node: NodeId) -> bool {
        self.heard_at.get(&node).is_some_and(|&tick| self.ticks - tick < MAINTENANCE_TICKS)
    }

    /// Tells the replica the time. `trusted` is the time of day by which this node's matcher leads, if it does.
    pub fn set_clock(&mut self, reading: ClockReading, trusted: Option<Timestamp>) {
        self.clock.set(reading, trusted.filter(|_| self.is_leading()));
    }

    /// The time of day according to the cluster, as of the last [`set_clock`](Self::set_clock).
    pub fn cluster_time(&self) -> Timestamp {
        self.clock.now()
    }

    /// Has the frames from about `index` on checked and repaired soon, because some reader could not read that one.
    pub fn suspect_damage(&mut self, index: u64) {
        self.scrubber.suspect(index);
    }

    /// Advances the timers by one [`TICK`], and on a leader starts any change of membership that is due.
    pub fn tick(&mut self) {
        self.ticks += 1;
        self.tick_raft();
        self.greet_those_due();
        let store = self.raft.store();
        if let Some(index) = store.unreadable.take() {
            self.scrubber.suspect(index);
        }
        self.outbox.extend(self.scrubber.tick(self.ticks, &store.disk, &self.state, self.committed));
        if self.ticks.is_multiple_of(MAINTENANCE_TICKS) {
            self.raft.mut_store().refresh_base();
            // Such a node can neither take a snapshot nor give one. Its next start catches up from a leader's.
            self.must_restart |= self.raft.store().lacks_snapshot();
            let newest = snapshot::list(&self.raft.store().disk).ok().and_then(|mut all| all.pop());
            if let Some(digest) =
                newest.filter(|_| self.is_leading()).and_then(|last| self.snapshot_digest(last, false))
            {
                self.broadcast(&digest);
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
        if self.must_restart {
            return Ok(());
        }
        let is_removed = self.state.membership.has_removed(from);
        let is_greeting = matches!(message, NodeMessage::Aside(ControlMessage::Greeting(_), _));
        match message {
            NodeMessage::Aside(ControlMessage::Greeting(greeting), _) => self.handle_greeting(from, *greeting)?,
            // The hash chain vouches for frames, so a node that is not admitted can still have them and give them.
            NodeMessage::Aside(ControlMessage::FrameRequest(request), _) => self.answer_frame_request(from, &request),
            NodeMessage::Aside(ControlMessage::Frames, frames) => self.scrubber.patch(&frames)?,
            _ if is_removed || !self.admits(from) => {}
            NodeMessage::Raft(raft) => self.step(Message { from, to: self.state.node, ..*raft })?,
            NodeMessage::Aside(control, bytes) => self.handle_control(from, control, &bytes)?,
        }
        if is_removed && is_greeting {
            self.outbox.push((from, ControlMessage::Removed.into()));
        } else if self.admits(from) {
            self.heard_at.insert(from, self.ticks);
        }
        Ok(())
    }

    fn step(&mut self, mut message: Message) -> Result<()> {
        if self.state.identity.doubt.is_none() && !self.is_below_floor(&message) && self.check_hash(&mut message)? {
            // `raft` refuses only messages from a node that it does not know yet, and those can be dropped.
            let _ = self.raft.step(message);
        }
        Ok(())
    }

    fn save_state(&mut self) -> Result<()> {
        self.raft.mut_store().log.save_replication(&self.state)
    }

    /// Does the work that the calls since the last flush have made due: sends messages, writes and syncs frames, and
    /// commits.
    pub fn flush(&mut self, mut send: impl FnMut(NodeId, &NodeMessage)) -> Result<()> {
        self.end_doubt_if_answered()?;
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
                self.save_state()?;
            }
            self.raft.mut_store().append(ready.entries())?;
            self.drop_floor_if_reached()?;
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
        for mut message in messages {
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
                self.add_hash(&mut message);
                self.outbox.push((message.to, NodeMessage::Raft(Box::new(message))));
            }
        }
    }

    fn commit(&mut self, entry: &Entry) -> Result<()> {
        let position = self.raft.store().position(entry.index);
        self.committed = position.ok_or_else(|| Error::unreadable_frame(entry.index))?;
        self.uncommitted_bytes = self.uncommitted_bytes.saturating_sub(entry.data.len());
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
        if self.must_restart {
            return Ok(());
        }
        self.save_state()?;
        self.raft.mut_store().log.close()
    }
}
