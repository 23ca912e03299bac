//! The stored side of FIX sessions. Every numbered message that a FIX client is sent is made here from a committed
//! record, so its number and contents are the same after a restart and on every node.

mod orders;
mod reports;

pub(crate) use orders::ClOrdId;

use super::history::History;
use super::{SessionKind, SessionStore};
use orders::Orders;
use rueda_fix::{Body, Message, tag};
use rueda_protocol::venue::record::RecordHeader;
use rueda_protocol::wire::messages::{FixNote, NoteKind};
use rueda_protocol::wire::sofh;
use rueda_protocol::{MemberId, SessionHandle, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

/// The TargetSubID with which a client logs on to a drop copy.
pub(crate) const DROP_COPY: &str = "DROPCOPY";

/// The state of FIX for all brokers.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FixState {
    pub brokers: BTreeMap<MemberId, Broker>,
    /// The last ExecID given to a report other than a fill.
    executions: u64,
    /// The fields of the request that the next record carries out.
    intent: Vec<u8>,
    #[serde(skip)]
    scratch: Vec<u8>,
}

impl FixState {
    pub(super) fn skip_executions_through(&mut self, number: u64) {
        self.executions = self.executions.max(number);
    }
}

/// A broker that has logged on with FIX at least once.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Broker {
    /// All of the broker's FIX sessions, drop copies included.
    pub sessions: Vec<SessionHandle>,
    drop_copies: Vec<SessionHandle>,
    pub orders: Orders,
}

/// The id of the session that a Logon names: a hash of the broker, its SenderSubID and whether it is a drop copy.
pub(crate) fn session_id(member: MemberId, logon: &Message<'_>) -> Uuid {
    let kind = [u8::from(logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY))];
    let digest = Sha256::new_with_prefix(member.get().to_le_bytes()).chain_update(kind);
    let digest = digest.chain_update(logon.bytes(tag::SENDER_SUB_ID).unwrap_or_default()).finalize();
    Uuid(std::array::from_fn(|at| digest[at]))
}

/// When a message was made, and which of a broker's FIX sessions get it.
#[derive(Clone, Copy)]
struct Envelope {
    time: Timestamp,
    member: MemberId,
    /// The sessions that the message is about, which may be the same. Any that is not a FIX session is passed over.
    sessions: [SessionHandle; 2],
    /// Whether the broker's drop copies get it too.
    is_copied: bool,
}

impl Envelope {
    /// For the session that sent the record's request, and no other.
    fn answer(record: &RecordHeader) -> Self {
        let sender = record.sender;
        Self { time: record.time, member: sender.member, sessions: [sender.session; 2], is_copied: false }
    }

    /// For the sessions that an order belongs to, and the broker's drop copies.
    fn with_drop_copies(time: Timestamp, member: MemberId, sessions: [SessionHandle; 2]) -> Self {
        Self { time, member, sessions, is_copied: true }
    }
}

/// Appends a message body to a history, after the time that a resend will give as OrigSendingTime.
fn push_message(history: &mut History, time: Timestamp, write: impl FnOnce(&mut Vec<u8>)) {
    history.push(|out| {
        sofh::frame(out, sofh::SBE, |out| {
            out.extend_from_slice(&time.get().to_le_bytes());
            write(out);
        })
    });
}

/// The time and the body of a stored message.
pub(crate) fn stored(history: &History, number: u64) -> (Timestamp, &[u8]) {
    let (time, body) =
        history.get(number)[sofh::HEADER_LENGTH..].split_first_chunk().expect("it was stored with its time");
    (Timestamp(u64::from_le_bytes(*time)), body)
}

impl SessionStore {
    /// Whether the broker has any FIX session. For a broker that has none, no FIX state is kept.
    #[inline]
    pub(super) fn has_fix(&self, member: MemberId) -> bool {
        self.fix.brokers.contains_key(&member)
    }

    /// Applies a note that a FIX connection journaled.
    pub(super) fn apply_fix_note(&mut self, header: &RecordHeader, note: &FixNote, fields: &[u8]) {
        let sender = header.sender;
        let time = header.time;
        match (note.kind, Message::parse(fields)) {
            (NoteKind::OPEN, Some(logon)) => {
                let id = session_id(sender.member, &logon);
                let Some(handle) = self.sessions.open(id, sender.member, SessionKind::Fix, time) else {
                    return;
                };
                let broker = self.fix.brokers.entry(sender.member).or_default();
                broker.sessions.push(handle);
                broker.drop_copies.extend((logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY)).then_some(handle));
            }
            (NoteKind::RESET, _) => {
                self.outdated.remove(&sender.session);
                if let Some(session) = self.sessions.get_mut(sender.session) {
                    session.history = History::default();
                    session.next_request = 1;
                }
            }
            (NoteKind::SAY, _) => push_message(self.sessions.history_for(sender.session, sender.member), time, |out| {
                out.extend_from_slice(fields)
            }),
            (NoteKind::INTENT, _) => fields.clone_into(&mut self.fix.intent),
            (NoteKind::STATUS, Some(request)) => self.fix_status(header, &request),
            _ => {}
        }
    }

    /// Writes a message of MsgType `kind`, and appends it once to the history of each session that `to` names.
    fn push_fix(&mut self, to: Envelope, kind: &str, write: impl FnOnce(&mut Body<'_>)) {
        let Envelope { time, member, sessions, is_copied } = to;
        let FixState { brokers, scratch, .. } = &mut self.fix;
        let Some(broker) = brokers.get(&member) else { return };
        scratch.clear();
        write(&mut Body::new(scratch, kind));
        for &session in &broker.sessions {
            let is_own = sessions.contains(&session);
            if is_own || (is_copied && broker.drop_copies.contains(&session)) {
                push_message(self.sessions.history_for(session, member), time, |out| {
                    out.extend_from_slice(scratch);
                    Body::resume(out).maybe(tag::COPY_MSG_INDICATOR, (!is_own).then_some("Y"));
                });
            }
        }
    }
}
