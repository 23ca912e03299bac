//! What nodes say to each other. The encoding is ours, because `raft`'s protobuf parser can overflow the stack.

use super::Membership;
use bytes::{Buf, BufMut, Bytes};
use raft::eraftpb::{Entry, EntryType, Message, MessageType};
use serde::{Deserialize, Serialize};

/// The messages that cross the network. Their place here is their code.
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
const ASIDE: u8 = 0xff;

#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    Raft(Box<Message>),
    /// With the bytes of a snapshot's part, if it is one.
    Aside(Aside, Bytes),
}

/// What is said beside the consensus.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Aside {
    /// The follower needs frames that the leader no longer has.
    Offer(Offer),
    Want {
        sequence: u64,
        offset: u64,
    },
    Part {
        sequence: u64,
        offset: u64,
        total: u64,
    },
    /// The checksum of the leader's latest snapshot. Only one that the same release wrote can be held against it.
    Digest {
        sequence: u64,
        index: u64,
        checksum: u32,
        writer: u32,
    },
    /// A long frame is coming, so silence for this many ticks is no failure.
    Busy {
        ticks: u32,
    },
    Removed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub sequence: u64,
    pub index: u64,
    pub term: u64,
    pub leader_term: u64,
    pub membership: Membership,
    pub membership_index: u64,
}

impl From<Aside> for Note {
    fn from(aside: Aside) -> Self {
        Self::Aside(aside, Bytes::new())
    }
}

/// A change of membership keeps our payload in its context, so that no protobuf is ever stored or parsed.
pub(super) fn entry(index: u64, term: u64, payload: Bytes) -> Entry {
    let entry = Entry { index, term, ..Entry::default() };
    if Membership::is_payload(&payload) {
        Entry { entry_type: EntryType::EntryConfChange, context: payload, ..entry }
    } else {
        Entry { data: payload, ..entry }
    }
}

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

impl Note {
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Raft(message) => {
                out.put_u8(KINDS.iter().position(|&kind| kind == message.msg_type).unwrap_or(KINDS.len()) as u8);
                let Message { term, log_term, index, commit, commit_term, reject, reject_hint, .. } = **message;
                [term, log_term, index, commit, commit_term, reject.into(), reject_hint]
                    .into_iter()
                    .for_each(|number| out.put_u64_le(number));
                put_bytes(out, &message.context);
                for entry in &message.entries {
                    out.put_u64_le(entry.term);
                    put_bytes(out, payload(entry));
                }
            }
            Self::Aside(aside, bytes) => {
                out.put_u8(ASIDE);
                put_bytes(out, &serde_json::to_vec(aside).expect("an aside is valid JSON"));
                out.put_slice(bytes);
            }
        }
    }

    /// Who sent it and to whom is not in the note: the link has proved that.
    pub fn decode(mut bytes: Bytes) -> Option<Self> {
        let code = bytes.try_get_u8().ok()?;
        if code == ASIDE {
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
        (message.commit_term, message.reject, message.reject_hint) = (commit_term?, reject? != 0, reject_hint?);
        message.context = take_bytes(&mut bytes)?;
        while !bytes.is_empty() {
            let (index, term) = (message.index + 1 + message.entries.len() as u64, bytes.try_get_u64_le().ok()?);
            message.entries.push(entry(index, term, take_bytes(&mut bytes)?));
        }
        Some(Self::Raft(Box::new(message)))
    }
}

#[cfg(test)]
mod tests {
    use rueda_protocol::migration::{Change, Format, Migration};
    use rueda_protocol::release::Edition;

    /// Its versions are the editions of the rules, since only nodes of one edition talk.
    const LINK: Format = Format {
        name: "node-link",
        migrations: &[Migration { release: "0.2.0", changes: &[Change::Handled { path: "note.digest.writer" }] }],
    };

    #[test]
    fn what_nodes_say_changes_only_with_the_edition() {
        assert_eq!(LINK.version(), u32::from(Edition::LATEST.0));
        rueda_layouts::Layout::default().document::<super::Aside>("note").check(&LINK);
    }
}
