//! The messages between nodes. They have an encoding of their own, because `raft`'s protobuf parser can overflow the
//! stack.

use super::Membership;
use super::cluster_clock::TimeReport;
use super::identity::{Disk, Doubt, Reach};
use crate::Position;
use bytes::{Buf, BufMut, Bytes};
use raft::eraftpb::{Entry, EntryType, Message, MessageType};
use serde::{Deserialize, Serialize};

/// The Raft messages that cross the network. A message's index here is its code on the wire.
const KINDS: [MessageType; 10] = [
    MessageType::MsgAppend,
    MessageType::MsgAppendResponse,
    MessageType::MsgRequestVote,
    MessageType::MsgRequestVoteResponse,
    MessageType::MsgRequestPreVote,
    MessageType::MsgRequestPreVoteResponse,
    MessageType::MsgHeartbeat,
    MessageType::MsgHeartbeatResponse,
    MessageType::MsgTimeoutNow,
    MessageType::MsgTransferLeader,
];
/// The code of a control message.
const CONTROL_CODE: u8 = 0xff;
/// The context of an entry whose frame is stored with term 0.
const TERM_ZERO: &[u8] = b"term 0";

/// What one node sends to another.
#[derive(Clone, Debug, PartialEq)]
pub enum NodeMessage {
    /// A message of the Raft protocol.
    Raft(Box<Message>),
    /// A control message, which Raft has no part in, and the bytes that it announces, if any.
    Aside(ControlMessage, Bytes),
}

/// What nodes tell each other outside the Raft protocol. It travels as JSON, whose names are pinned.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ControlMessage {
    /// The leader offers a snapshot, because it no longer has the frames that the follower needs.
    #[serde(rename = "offer")]
    SnapshotOffer(Offer),
    /// The follower asks for the chunk at `offset` of the snapshot whose last record is `sequence`.
    #[serde(rename = "want")]
    ChunkRequest { sequence: u64, offset: u64 },
    /// The answer to a `ChunkRequest`. The whole snapshot is `total` bytes long.
    #[serde(rename = "part")]
    Chunk { sequence: u64, offset: u64, total: u64 },
    /// The checksum of the leader's latest snapshot. A follower compares its own, if the same `writer` release made it.
    /// Unless `is_checked`, the leader has read only the snapshot's header.
    #[serde(rename = "digest")]
    SnapshotDigest { sequence: u64, index: u64, checksum: u32, writer: u32, is_checked: bool },
    /// The leader's snapshot whose last record is `sequence` looks wrong, so the leader should read all of it.
    CheckSnapshot { sequence: u64 },
    /// A long frame is coming, so silence for this many ticks must not start an election.
    #[serde(rename = "busy")]
    LongFrame { ticks: u32 },
    /// The receiver is no longer a member of the cluster.
    Removed,
    /// The sender says who it is and what it has.
    Greeting(Box<Greeting>),
    /// The sender's journal is damaged.
    FrameRequest(FrameRequest),
    /// The answer to a `FrameRequest`: committed frames as they are stored.
    Frames,
    /// The sender cannot give the frames that were asked for, but has all that the asker had, so that one can start over.
    FramesRetired,
}

/// What a node says of itself to each other node, several times a second.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Greeting {
    pub disk: Disk,
    pub doubt: Option<Doubt>,
    /// Whether the sender knows that it may lack frames which it has confirmed.
    pub is_recovering: bool,
    pub term: u64,
    pub is_leader: bool,
    pub reach: Reach,
    pub committed: Position,
    pub membership: Membership,
    pub membership_index: u64,
    pub time: TimeReport,
    pub stamp: Stamp,
    /// The receiver's latest greeting, and what the sender has made of it.
    pub answers: Option<(Stamp, Verdict)>,
    pub wants_answer: bool,
}

/// Tells one greeting from another, so that a node can tell which of its own a greeting answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// Drawn at each start of the sender's process.
    pub nonce: u64,
    /// Counts that process's greetings.
    pub number: u64,
    /// The sender's monotonic clock.
    pub sent_at_ns: u64,
}

/// What one node makes of another's greeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Admitted,
    /// It lacks committed frames that it was seen to have, and does not know it.
    LostFrames,
    /// It is not on the folder that it was last seen on, or is on an older copy of it.
    OldFolder,
    /// It is of another cluster, or has other frames.
    OtherHistory,
    /// It would found the cluster with other nodes than this one would.
    OtherFounders,
}

impl Verdict {
    /// Whether it is about the wrong folder, on which the node must not go on.
    pub fn is_refusal(self) -> bool {
        matches!(self, Self::OldFolder | Self::OtherHistory)
    }
}

/// Asks for the frames that belong at a damaged place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FrameRequest {
    pub cluster: Option<u64>,
    /// How far the sender's journal is known to have reached.
    pub reach: Reach,
    /// The last good frame's index, and the offset at which it ends. `None` if the whole journal is unusable.
    pub after: Option<(u64, u64)>,
}

/// A snapshot's position, and the leader's term and membership, which the follower adopts with it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub sequence: u64,
    pub index: u64,
    pub term: u64,
    pub leader_term: u64,
    pub membership: Membership,
    pub membership_index: u64,
}

impl From<ControlMessage> for NodeMessage {
    fn from(control: ControlMessage) -> Self {
        Self::Aside(control, Bytes::new())
    }
}

/// The term that `raft` is shown for the frame at `index`.
///
/// A venue of one node writes term 0, which `raft` takes to mean that there is no such frame: a new node would skip
/// them all. They come before any frame of a cluster that is founded on them, so they can pass for term 1.
pub(super) fn raft_term(index: u64, stored_term: u64) -> u64 {
    if index == 0 { 0 } else { stored_term.max(1) }
}

/// The term with which an entry's frame is stored and hashed.
pub(super) fn stored_term(entry: &Entry) -> u64 {
    if entry.context == TERM_ZERO { 0 } else { entry.term }
}

/// The Raft entry for a frame. A membership goes in the entry's context, so that no protobuf is ever stored or parsed.
pub(super) fn entry(index: u64, stored_term: u64, payload: Bytes) -> Entry {
    let entry = Entry { index, term: raft_term(index, stored_term), ..Entry::default() };
    if Membership::is_payload(&payload) {
        Entry { entry_type: EntryType::EntryConfChange, context: payload, ..entry }
    } else {
        let context = if stored_term == 0 { Bytes::from_static(TERM_ZERO) } else { Bytes::new() };
        Entry { data: payload, context, ..entry }
    }
}

/// The frame's payload in an entry.
pub(super) fn payload(entry: &Entry) -> &Bytes {
    if entry.entry_type == EntryType::EntryNormal { &entry.data } else { &entry.context }
}

fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    out.put_u32_le(bytes.len() as u32);
    out.put_slice(bytes);
}

fn take_bytes(bytes: &mut Bytes) -> Option<Bytes> {
    let length = bytes.try_get_u32_le().ok()? as usize;
    (length <= bytes.len()).then(|| bytes.split_to(length))
}

impl NodeMessage {
    /// Appends the message's encoding to `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Raft(message) => {
                out.put_u8(KINDS.iter().position(|&kind| kind == message.msg_type).unwrap_or(KINDS.len()) as u8);
                let Message { term, log_term, index, commit, commit_term, reject, reject_hint, .. } = **message;
                for number in [term, log_term, index, commit, commit_term, reject.into(), reject_hint] {
                    out.put_u64_le(number);
                }
                put_bytes(out, &message.context);
                for entry in &message.entries {
                    out.put_u64_le(stored_term(entry));
                    put_bytes(out, payload(entry));
                }
            }
            Self::Aside(control, bytes) => {
                out.put_u8(CONTROL_CODE);
                put_bytes(out, &serde_json::to_vec(control).expect("a control message is valid JSON"));
                out.put_slice(bytes);
            }
        }
    }

    /// Reads a message, or returns `None` if it is malformed. The sender and receiver are not encoded, because the
    /// link's handshake has established them.
    pub fn decode(mut bytes: Bytes) -> Option<Self> {
        let code = bytes.try_get_u8().ok()?;
        if code == CONTROL_CODE {
            return Some(Self::Aside(serde_json::from_slice(&take_bytes(&mut bytes)?).ok()?, bytes));
        }
        let msg_type = *KINDS.get(usize::from(code))?;
        let [term, log_term, index, commit, commit_term, reject, reject_hint] =
            [(); 7].map(|()| bytes.try_get_u64_le().ok().filter(|&number| number < 1 << 62));
        let mut message = Message {
            msg_type,
            term: term?,
            log_term: log_term?,
            index: index?,
            commit: commit?,
            ..Message::default()
        };
        message.commit_term = commit_term?;
        message.reject = reject? != 0;
        message.reject_hint = reject_hint?;
        message.context = take_bytes(&mut bytes)?;
        while !bytes.is_empty() {
            let index = message.index + 1 + message.entries.len() as u64;
            let term = bytes.try_get_u64_le().ok()?;
            message.entries.push(entry(index, term, take_bytes(&mut bytes)?));
        }
        Some(Self::Raft(Box::new(message)))
    }
}

#[cfg(test)]
mod tests {
    use rueda_protocol::venue::migration::{Change, Format, Migration};
    use rueda_protocol::wire::release::Edition;

    /// Its versions are the editions of the rules, since only nodes of one edition talk.
    const LINK: Format = Format {
        name: "node-link",
        migrations: &[Migration {
            release: "0.2.0",
            changes: &[
                Change::Handled { path: "note.digest.writer" },
                Change::Handled { path: "note.digest.is_checked" },
                Change::Handled { path: "note.offer.membership.cluster" },
            ],
        }],
    };

    #[test]
    fn what_nodes_say_changes_only_with_the_edition() {
        assert_eq!(LINK.version(), u32::from(Edition::LATEST.0));
        rueda_layouts::Layout::default().document::<super::ControlMessage>("note").check(&LINK);
    }
}
