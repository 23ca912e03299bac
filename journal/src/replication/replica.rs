//! One node's part in the consensus. Call `tick`, `receive` and `propose` as things happen, then `flush`.

use super::storage::Frames;
use super::transfer::{self, Download};
use super::wire::{self, Aside, Note, Offer};
use super::{Membership, ReplicationState};
use crate::disk::SharedDisk;
use crate::{Error, Log, Options, Position, Result, snapshot};
use bytes::Bytes;
use raft::eraftpb::{Entry, Message, MessageType};
use raft::{Config, RawNode, SnapshotStatus, StateRole};
use rueda_protocol::cluster::{ClusterStatus, NodeAddresses, NodeChange, NodeId, NodeRole, NodeStatus};
use rueda_protocol::directive::Directive;
use rueda_protocol::record::{self, Record};
use rueda_protocol::release::Release;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub const TICK: Duration = Duration::from_millis(10);
const HEARTBEAT_TICKS: usize = 3;
const CHORE_TICKS: u64 = 50;
const MESSAGE_BYTES: u64 = 1 << 20;
/// Beyond this, the matcher's ring fills and holds it back.
const UNCOMMITTED_BYTES: usize = 8 << 20;
/// The slowest that a node is expected to send, hash and sync a long frame.
const BYTES_PER_TICK: usize = 200 << 10;
const LONG_FRAME_BYTES: usize = 4 << 20;
/// A learner this near the end becomes a voter.
const CAUGHT_UP_FRAMES: u64 = 100;

#[derive(Clone, Debug)]
pub struct Settings {
    pub node: NodeId,
    /// The voters, if this journal has never been replicated.
    pub founders: BTreeMap<NodeId, NodeAddresses>,
    /// How long a leader may be silent. Each node adds a little by its id, so that elections do not tie.
    pub election: Duration,
}

pub struct Replica {
    raft: RawNode<Frames>,
    state: ReplicationState,
    /// The last committed frame, and its last record.
    committed: (u64, u64),
    /// The last frame given to the matcher.
    fed: u64,
    /// The term in which this node's matcher has taken over.
    leading: Option<u64>,
    must_restart: bool,
    uncommitted_bytes: usize,
    /// What operators have asked for, once committed.
    changes: VecDeque<NodeChange>,
    download: Option<Download>,
    ticks: u64,
    grace_ticks: u32,
    heard_at: BTreeMap<NodeId, u64>,
    outbox: Vec<(NodeId, Note)>,
}

impl Replica {
    pub fn open(disk: &SharedDisk, options: Options, settings: &Settings) -> Result<Self> {
        let mut log = Log::open_replicated(disk, options)?;
        let (last, node) = (log.last(), settings.node);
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
        let (heartbeat_tick, applied) = (HEARTBEAT_TICKS, log.committed());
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
        let committed = (applied, log.position_at(applied)?.sequence);
        let silent = slog::Logger::root(slog::Discard, slog::o!());
        let raft = RawNode::new(&config, Frames::new(log, disk), &silent)
            .map_err(|error| Error::Cluster(error.to_string()))?;
        let (changes, heard_at, outbox) = Default::default();
        Ok(Self {
            raft,
            state,
            committed,
            fed: applied,
            leading: None,
            must_restart: false,
            uncommitted_bytes: 0,
            changes,
            download: None,
            ticks: 0,
            grace_ticks: 0,
            heard_at,
            outbox,
        })
    }

    /// The last record that a majority has on disk.
    pub fn committed(&self) -> u64 {
        self.committed.1
    }

    pub fn state(&self) -> &ReplicationState {
        &self.state
    }

    /// Whether this node's matcher, having replayed everything committed, now makes the records.
    pub fn is_leading(&self) -> bool {
        self.leading.is_some() && !self.must_restart
    }

    /// The matcher's state no longer follows from this journal: it ran ahead and was deposed, or a snapshot has come.
    pub fn must_restart(&self) -> bool {
        self.must_restart
    }

    /// The next committed records for a follower's matcher, as this version writes them.
    pub fn next_for_matcher(&mut self) -> Result<Option<Bytes>> {
        if self.fed == self.committed.0 || self.leading.is_some() {
            return Ok(None);
        }
        self.fed += 1;
        let entry = self
            .raft
            .store()
            .entry(self.fed)
            .ok_or_else(|| Error::Incomplete(format!("frame {} cannot be read", self.fed)))?;
        if record::records(&entry.data).all(Record::is_current) {
            return Ok(Some(entry.data));
        }
        Ok(Some(Bytes::copy_from_slice(record::upgraded(&entry.data, &mut Vec::new())?)))
    }

    /// Not while it hands over: what the matcher makes meanwhile is dropped with it, and was never acknowledged.
    pub fn can_propose(&self) -> bool {
        self.is_leading()
            && self.uncommitted_bytes < UNCOMMITTED_BYTES
            && self.raft.raft.lead_transferee.is_none()
            && self.is_in_office()
    }

    fn is_in_office(&self) -> bool {
        self.raft.raft.state == StateRole::Leader && self.leading.is_none_or(|term| term == self.raft.raft.term)
    }

    /// Whole records, when [`can_propose`](Self::can_propose).
    pub fn propose(&mut self, records: &[u8]) {
        if records.len() > LONG_FRAME_BYTES {
            self.grace_ticks = (records.len() / BYTES_PER_TICK) as u32;
            self.tell_all(&Aside::Busy { ticks: self.grace_ticks });
        }
        self.uncommitted_bytes += records.len();
        self.must_restart |= self.raft.propose(Vec::new(), records.to_vec()).is_err();
    }

    /// Passes the leadership to `to`, or to the voter that is furthest on. Says whether there is one to try.
    pub fn hand_over(&mut self, to: Option<NodeId>) -> bool {
        let progress =
            |id: &NodeId| (self.is_heard(*id), self.raft.raft.prs().get(*id).map(|progress| progress.matched));
        let others = self.state.membership.voters().filter(|&id| id != self.state.node && to.is_none_or(|to| to == id));
        let heir = others.max_by_key(progress).filter(|&id| self.is_in_office() && self.is_heard(id));
        heir.inspect(|&id| self.raft.transfer_leader(id)).is_some()
    }

    fn is_heard(&self, node: NodeId) -> bool {
        self.heard_at.get(&node).is_some_and(|&tick| self.ticks - tick < CHORE_TICKS)
    }

    fn tell_all(&mut self, aside: &Aside) {
        let others = self.state.membership.nodes.keys().filter(|&&id| id != self.state.node);
        self.outbox.extend(others.map(|&id| (id, aside.clone().into())));
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
        if self.grace_ticks == 0 {
            self.raft.tick();
        } else {
            self.grace_ticks -= 1;
            self.raft.ping();
        }
        if self.ticks.is_multiple_of(CHORE_TICKS) {
            self.raft.mut_store().notice_retention();
            let disk = &self.raft.store().disk;
            if let Some((Position { sequence, index, .. }, checksum)) =
                snapshot::newest(disk).filter(|_| self.is_leading())
                && let Some(writer) = snapshot::writer(disk, sequence)
            {
                self.tell_all(&Aside::Digest { sequence, index, checksum, writer });
            }
        }
        if self.is_leading()
            && self.is_in_office()
            && !self.raft.raft.has_pending_conf()
            && self.raft.raft.lead_transferee.is_none()
        {
            self.change_membership();
        }
    }

    /// One node at a time, which is what keeps every two majorities overlapping.
    fn change_membership(&mut self) {
        let current = self.state.membership.clone();
        let is_caught_up = |id: &NodeId| {
            self.raft.raft.prs().get(*id).is_some_and(|progress| {
                progress.matched >= self.state.membership_index.max(self.committed.0.saturating_sub(CAUGHT_UP_FRAMES))
            })
        };
        let promoted = current.learners.iter().copied().find(is_caught_up);
        let next = match (self.changes.pop_front(), promoted) {
            (Some(NodeChange::HandOver { to }), _) => {
                self.hand_over(to);
                None
            }
            (Some(NodeChange::Remove { id }), _) if id == self.state.node => None,
            (Some(change), _) => current.changed(&change),
            (None, Some(id)) => Some(Membership { learners: &current.learners - &[id].into(), ..current.clone() }),
            (None, None) => None,
        };
        if let Some(next) = next {
            // `raft` needs only the entry's kind. A proposal that it drops is asked for again by whoever wanted it.
            let _ = self.raft.propose_conf_change(next.to_payload(), current.steps_to(&next).pop().unwrap_or_default());
        }
    }

    pub fn receive(&mut self, from: NodeId, note: Note) -> Result<()> {
        let membership = &self.state.membership;
        if from <= membership.last_id && !membership.nodes.contains_key(&from) {
            self.outbox.extend((note != Aside::Removed.into()).then(|| (from, Aside::Removed.into())));
            return Ok(());
        }
        self.heard_at.insert(from, self.ticks);
        match note {
            _ if self.must_restart => Ok(()),
            Note::Raft(message) => self.step(Message { from, to: self.state.node, ..*message }),
            Note::Aside(aside, bytes) => self.hear(from, aside, &bytes),
        }
    }

    fn step(&mut self, message: Message) -> Result<()> {
        let raft = &self.raft.raft;
        // A leader names a commit only as far as this node has confirmed.
        if message.msg_type == MessageType::MsgHeartbeat
            && message.term >= raft.term
            && message.commit > raft.raft_log.last_index()
        {
            return Err(Error::LostIdentity(self.state.node));
        }
        // It refuses only what comes from a node it does not know yet.
        let _ = self.raft.step(message);
        Ok(())
    }

    fn hear(&mut self, from: NodeId, aside: Aside, bytes: &[u8]) -> Result<()> {
        let disk = self.raft.store().disk.clone();
        match aside {
            Aside::Offer(offer) if self.needs(&offer) => {
                let known = self.download.take().filter(|download| download.offer.index == offer.index);
                let download = self.download.insert(known.map_or_else(|| Download::start(&disk, offer), Ok)?);
                self.outbox.extend((!std::mem::take(&mut download.has_progressed)).then(|| (from, download.request())));
            }
            // This log has that frame, so an empty append after it tells the leader where to go on from.
            Aside::Offer(offer) => {
                let (term, index, log_term) = (offer.leader_term, offer.index, offer.term);
                self.step(Message {
                    msg_type: MessageType::MsgAppend,
                    from,
                    to: self.state.node,
                    term,
                    index,
                    log_term,
                    commit: index,
                    ..Message::default()
                })?;
            }
            Aside::Want { sequence, offset } => {
                self.outbox.extend(transfer::part(&disk, sequence, offset).map(|part| (from, part)))
            }
            Aside::Part { sequence, offset, total } => {
                let Some(download) = &mut self.download else { return Ok(()) };
                match download.accept(sequence, offset, total, bytes)? {
                    Some(false) => self.outbox.push((from, download.request())),
                    Some(true) => self.install()?,
                    None => {}
                }
            }
            Aside::Digest { sequence, index, checksum, writer } => {
                if snapshot::header(&disk, sequence)
                    .is_some_and(|(position, own)| position.index == index && own != checksum)
                    && snapshot::writer(&disk, sequence) == Some(writer)
                {
                    return Err(Error::Cluster(format!(
                        "this node has diverged: its state at record {sequence} differs from the leader's"
                    )));
                }
            }
            Aside::Busy { ticks } => self.grace_ticks = ticks,
            Aside::Removed => return Err(Error::Removed(self.state.node)),
        }
        Ok(())
    }

    fn needs(&self, offer: &Offer) -> bool {
        let log = &self.raft.raft.raft_log;
        offer.index > log.committed && !log.match_term(offer.index, offer.term)
    }

    /// The snapshot is committed and this log does not reach it, so nothing here after the commit can ever be committed.
    fn install(&mut self) -> Result<()> {
        let Some(Download { offer, .. }) = self.download.take().filter(|download| self.needs(&download.offer)) else {
            return Ok(());
        };
        if offer.leader_term > self.state.term {
            (self.state.term, self.state.vote) = (offer.leader_term, 0);
        }
        if offer.membership_index >= self.state.membership_index {
            (self.state.membership, self.state.membership_index) = (offer.membership, offer.membership_index);
        }
        tracing::info!("catching up from the leader's snapshot of record {}", offer.sequence);
        self.must_restart = true;
        self.raft.mut_store().log.begin_install(&self.state)
    }

    /// Does what the calls since the last one have made due: sends, writes, syncs and commits.
    pub fn flush(&mut self, mut send: impl FnMut(NodeId, &Note)) -> Result<()> {
        loop {
            self.outbox.drain(..).for_each(|(to, note)| send(to, &note));
            if self.must_restart || !self.raft.has_ready() {
                break;
            }
            let mut ready = self.raft.ready();
            // A leader sends before its own write, so that the followers' disks work at the same time.
            self.post(ready.take_messages());
            self.outbox.drain(..).for_each(|(to, note)| send(to, &note));
            if let Some(hard) = ready.hs().filter(|hard| (hard.term, hard.vote) != (self.state.term, self.state.vote)) {
                (self.state.term, self.state.vote) = (hard.term, hard.vote);
                self.raft.mut_store().log.save_replication(&self.state)?;
            }
            self.raft.mut_store().append(ready.entries())?;
            let (answers, committed) = (ready.take_persisted_messages(), ready.take_committed_entries());
            let mut light = self.raft.advance_append(ready);
            self.post(answers);
            self.post(light.take_messages());
            // What is committed from now on may be another leader's, under numbers that our matcher has used.
            self.must_restart |= self.leading.is_some() && !self.is_in_office();
            if !self.must_restart {
                committed.iter().chain(light.committed_entries()).try_for_each(|entry| self.commit(entry))?;
                self.raft.advance_apply();
            }
        }
        let raft = &self.raft.raft;
        if self.leading.is_none() && !self.must_restart && self.is_in_office() && self.fed == raft.raft_log.last_index()
        {
            self.leading = Some(raft.term);
        }
        Ok(())
    }

    fn post(&mut self, messages: Vec<Message>) {
        for message in messages {
            if message.msg_type == MessageType::MsgSnapshot {
                // As a failure, so that `raft` asks again at each heartbeat until the follower has installed it.
                self.raft.report_snapshot(message.to, SnapshotStatus::Failure);
                self.outbox.extend(
                    self.raft.store().offer(message.term).map(|offer| (message.to, Aside::Offer(offer).into())),
                );
            } else {
                self.outbox.push((message.to, Note::Raft(Box::new(message))));
            }
        }
    }

    fn commit(&mut self, entry: &Entry) -> Result<()> {
        self.committed.0 = entry.index;
        self.uncommitted_bytes = self.uncommitted_bytes.saturating_sub(entry.data.len());
        for record in record::records(&entry.data) {
            self.committed.1 = record.header.sequence;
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
        next.map_or(Ok(()), |next| self.adopt(next, entry.index))
    }

    fn adopt(&mut self, next: Membership, index: u64) -> Result<()> {
        for step in self.state.membership.steps_to(&next) {
            self.raft.apply_conf_change(&step).map_err(|error| Error::Cluster(error.to_string()))?;
        }
        tracing::info!(
            "the voters are now {:?}, and the learners {:?}",
            next.voters().collect::<Vec<_>>(),
            next.learners
        );
        let is_removed = self.state.node <= next.last_id && !next.nodes.contains_key(&self.state.node);
        (self.state.membership, self.state.membership_index) = (next, index);
        self.raft.mut_store().log.save_replication(&self.state)?;
        if is_removed { Err(Error::Removed(self.state.node)) } else { Ok(()) }
    }

    /// Lets other processes read the frames committed so far.
    pub fn publish_commit(&mut self) -> Result<()> {
        self.raft.mut_store().log.publish_committed()
    }

    pub fn close(&mut self) -> Result<()> {
        if self.must_restart { Ok(()) } else { self.raft.mut_store().log.close() }
    }

    /// Only a leader knows how far behind the others are.
    pub fn status(&self) -> ClusterStatus {
        let (raft, membership, me) = (&self.raft.raft, &self.state.membership, self.state.node);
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
                .filter(|_| self.is_in_office())
                .map(|progress| raft.raft_log.committed.saturating_sub(progress.matched)),
        };
        let (leader, lineage) = (Some(raft.leader_id).filter(|&id| id != 0), self.state.lineage.clone());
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
