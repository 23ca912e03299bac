//! Raft takes two frames with the same index and term for the same frame, which holds only within one history. So each
//! confirmation and each heartbeat also carries the chain hash of the frame that it is about.

use super::Replica;
use crate::{Error, Result};
use bytes::Bytes;
use raft::eraftpb::{Message, MessageType};
use rueda_protocol::venue::planted::Bug;

/// The frame that a message says both nodes have, if it says so of any.
fn shared_frame(message: &Message) -> Option<u64> {
    match message.msg_type {
        MessageType::MsgAppendResponse if !message.reject => Some(message.index),
        MessageType::MsgHeartbeat => Some(message.commit),
        _ => None,
    }
}

impl Replica {
    /// Whether this node has the frame at `index`, with another hash.
    pub(super) fn hash_differs(&self, index: u64, hash: &[u8]) -> bool {
        !Bug::TrustAnyHistory.is_planted()
            && self.raft.store().position(index).is_some_and(|position| position.hash != hash)
    }

    /// Puts the hash in the message's context, which `raft` has no use for here.
    pub(super) fn add_hash(&self, message: &mut Message) {
        if let Some(position) = shared_frame(message).and_then(|index| self.raft.store().position(index)) {
            message.context = Bytes::copy_from_slice(&position.hash);
        }
    }

    /// Takes the hash out of a message, and returns whether `raft` may have the message.
    pub(super) fn check_hash(&mut self, message: &mut Message) -> Result<bool> {
        let Some(index) = shared_frame(message) else { return Ok(true) };
        let hash = std::mem::take(&mut message.context);
        // A message of an earlier term may be about frames that have since been replaced, and `raft` ignores it.
        if message.term < self.raft.raft.term {
            return Ok(true);
        }
        let is_missing = index > self.raft.raft.raft_log.last_index();
        // Frames that `raft` has taken and that are not yet written have no hash to compare.
        let is_written = index < self.raft.raft.raft_log.unstable.offset;
        let agrees = !is_missing && (hash.is_empty() || !is_written || !self.hash_differs(index, &hash));
        match message.msg_type {
            _ if agrees => return Ok(true),
            MessageType::MsgAppendResponse if self.is_raft_leader() && message.term == self.raft.raft.term => {
                self.refuse_fork(message.from);
            }
            MessageType::MsgAppendResponse => return Ok(true),
            _ if index <= self.committed.index => return Err(Error::OtherHistory(self.state.node)),
            // A heartbeat commits only what this node has confirmed to the leader.
            _ => self.doubt_frames()?,
        }
        Ok(false)
    }
}
