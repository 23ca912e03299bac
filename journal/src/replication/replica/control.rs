//! A replica's handling of control messages: catching up from a snapshot, detecting divergence, and giving frames to a
//! node that has lost them.

use super::Replica;
use crate::replication::fetch;
use crate::replication::transfer::{self, Download};
use crate::replication::wire::{ControlMessage, FrameRequest, Offer};
use crate::{Error, Result, snapshot};
use raft::eraftpb::{Message, MessageType};
use rueda_protocol::venue::cluster::NodeId;

impl Replica {
    pub(super) fn broadcast(&mut self, control: &ControlMessage) {
        let others = self.state.membership.nodes.keys().filter(|&&id| id != self.state.node);
        self.outbox.extend(others.map(|&id| (id, control.clone().into())));
    }

    /// Handles a control message. `bytes` is the content of a snapshot chunk, and empty for the others.
    pub(super) fn handle_control(&mut self, from: NodeId, control: ControlMessage, bytes: &[u8]) -> Result<()> {
        let disk = self.raft.store().disk.clone();
        match control {
            ControlMessage::SnapshotOffer(_) if self.state.identity.doubt.is_some() => {}
            ControlMessage::SnapshotOffer(offer) if self.needs(&offer) => {
                let known = self.download.take().filter(|download| download.offer.index == offer.index);
                let download = self.download.insert(known.map_or_else(|| Download::start(&disk, offer), Ok)?);
                self.outbox.extend((!std::mem::take(&mut download.has_progressed)).then(|| (from, download.request())));
            }
            // This log already has that frame. Acting as if the leader had sent an empty append after it makes `raft`
            // tell the leader where to go on from.
            ControlMessage::SnapshotOffer(offer) => {
                let term = offer.leader_term;
                let index = offer.index;
                let log_term = offer.term;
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
            ControlMessage::ChunkRequest { sequence, offset } => {
                self.outbox.extend(transfer::chunk(&disk, sequence, offset).map(|chunk| (from, chunk)))
            }
            ControlMessage::Chunk { sequence, offset, total } => {
                let Some(download) = &mut self.download else { return Ok(()) };
                match download.accept(sequence, offset, total, bytes)? {
                    Some(false) => self.outbox.push((from, download.request())),
                    Some(true) => self.install(from)?,
                    None => {}
                }
            }
            ControlMessage::SnapshotDigest { sequence, index, checksum, writer, is_checked } => {
                let differs = snapshot::header(&disk, sequence)
                    .is_some_and(|(position, own)| position.index == index && own != checksum)
                    && snapshot::writer(&disk, sequence) == Some(writer);
                // Either file may only be damaged, which is no reason to stop.
                if differs && !is_checked {
                    self.outbox.push((from, ControlMessage::CheckSnapshot { sequence }.into()));
                } else if differs && snapshot::set_aside_if_damaged(&disk, sequence)?.is_some() {
                    return Err(Error::Cluster(format!(
                        "this node has diverged: its state at record {sequence} differs from the leader's"
                    )));
                }
            }
            ControlMessage::CheckSnapshot { sequence } => {
                snapshot::set_aside_if_damaged(&disk, sequence)?;
                self.outbox.extend(self.snapshot_digest(sequence, true).map(|digest| (from, digest.into())));
            }
            ControlMessage::LongFrame { ticks } => self.grace_ticks = ticks,
            ControlMessage::Removed => return Err(Error::Removed(self.state.node)),
            ControlMessage::FramesRetired => self.restart_if_beyond_repair(),
            // `receive` handles these.
            ControlMessage::Greeting(_) | ControlMessage::FrameRequest(_) | ControlMessage::Frames => {}
        }
        Ok(())
    }

    /// A node with damage after its newest snapshot can neither take another nor bring a new node up to date. If the
    /// cluster can spare it, it restarts, and then catches up from another's snapshot.
    fn restart_if_beyond_repair(&mut self) {
        let covered = snapshot::newest(&self.raft.store().disk).map_or(0, |(position, _)| position.index);
        let others = || self.state.membership.voters().filter(|&id| id != self.state.node);
        let can_be_spared = others().count() > 1 && others().all(|id| self.is_heard(id));
        if can_be_spared && self.scrubber.stopped_after().is_some_and(|index| index >= covered) {
            tracing::warn!("the other nodes have retired frames that this one has lost; it restarts to catch up");
            self.must_restart = true;
        }
    }

    pub(super) fn snapshot_digest(&self, sequence: u64, is_checked: bool) -> Option<ControlMessage> {
        let disk = &self.raft.store().disk;
        let (position, checksum) = snapshot::header(disk, sequence)?;
        let writer = snapshot::writer(disk, sequence)?;
        Some(ControlMessage::SnapshotDigest { sequence, index: position.index, checksum, writer, is_checked })
    }

    pub(super) fn answer_frame_request(&mut self, from: NodeId, request: &FrameRequest) {
        let disk = &self.raft.store().disk;
        let reach = Some(self.raft.store().log.last().into()).filter(|_| !self.is_recovering());
        let answer = fetch::answer(disk, &self.state.membership, self.committed.index, reach, request);
        self.outbox.extend(answer.map(|answer| (from, answer)));
    }

    /// Whether the offered snapshot holds frames that this log lacks.
    fn needs(&self, offer: &Offer) -> bool {
        let log = &self.raft.raft.raft_log;
        offer.index > log.committed && !log.match_term(offer.index, offer.term)
    }

    /// Replaces the journal with the downloaded snapshot. That loses nothing: the snapshot is committed and this log
    /// does not contain it, so this log's uncommitted frames can never be committed.
    fn install(&mut self, leader: NodeId) -> Result<()> {
        let Some(Download { offer, .. }) = self.download.take().filter(|download| self.needs(&download.offer)) else {
            return Ok(());
        };
        let position = match snapshot::read_file(&self.raft.store().disk, snapshot::INCOMING.into()) {
            Ok(snapshot) if snapshot.position.index == offer.index => snapshot.position,
            Ok(_) | Err(Error::Corrupt { .. } | Error::Version { .. }) => {
                tracing::warn!("the leader's snapshot of record {} cannot be read", offer.sequence);
                self.outbox.push((leader, ControlMessage::CheckSnapshot { sequence: offer.sequence }.into()));
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        if offer.leader_term > self.state.term {
            self.state.term = offer.leader_term;
            self.state.vote = 0;
        }
        if offer.membership_index >= self.state.membership_index {
            self.state.membership = offer.membership;
            self.state.membership_index = offer.membership_index;
        }
        tracing::info!("catching up from the leader's snapshot of record {}", offer.sequence);
        self.must_restart = true;
        self.raft.mut_store().log.begin_install(position, &self.state)
    }
}
