//! FIX sessions, as the journal describes them. Every message that one is sent is made here, from a committed record, so
//! its number and its contents are the same after a restart and on every node.

mod names;
mod reports;

pub(crate) use names::Name;

use super::Ledger;
use super::history::History;
use names::Orders;
use rueda_fix::{Body, Message, tag};
use rueda_protocol::messages::{FixNote, NoteKind};
use rueda_protocol::record::RecordHeader;
use rueda_protocol::{MemberId, SessionHandle, Timestamp, Uuid, sofh};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

pub(crate) const DROP_COPY: &str = "DROPCOPY";

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fix {
    pub brokers: BTreeMap<MemberId, Broker>,
    executions: u64,
    /// The fields of the request that the next record carries out.
    intent: Vec<u8>,
    #[serde(skip)]
    scratch: Vec<u8>,
}

/// One that has ever logged on with FIX.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Broker {
    pub sessions: Vec<SessionHandle>,
    drop_copies: Vec<SessionHandle>,
    pub orders: Orders,
}

/// A session is its broker, its SenderSubID and whether it is a drop copy.
pub(crate) fn session_id(member: MemberId, logon: &Message<'_>) -> Uuid {
    let kind = [u8::from(logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY))];
    let digest = Sha256::new_with_prefix(member.get().to_le_bytes()).chain_update(kind);
    let digest = digest.chain_update(logon.bytes(tag::SENDER_SUB_ID).unwrap_or_default()).finalize();
    Uuid(std::array::from_fn(|at| digest[at]))
}

fn store(history: &mut History, time: Timestamp, write: impl FnOnce(&mut Vec<u8>)) {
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

impl Ledger {
    pub(super) fn apply_fix_note(&mut self, header: &RecordHeader, note: &FixNote, fields: &[u8]) {
        let (sender, time) = (header.sender, header.time);
        match (note.kind, Message::parse(fields)) {
            (NoteKind::OPEN, Some(logon)) => {
                let Some(handle) = self.sessions.open_fix(session_id(sender.member, &logon), sender.member, time)
                else {
                    return;
                };
                let broker = self.fix.brokers.entry(sender.member).or_default();
                broker.sessions.push(handle);
                broker.drop_copies.extend((logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY)).then_some(handle));
            }
            (NoteKind::RESET, _) => {
                if let Some(session) = self.sessions.get_mut(sender.session) {
                    (session.history, session.next_request) = (History::default(), 1);
                }
            }
            (NoteKind::SAY, _) => store(self.sessions.history_for(sender.session, sender.member), time, |out| {
                out.extend_from_slice(fields)
            }),
            (NoteKind::INTENT, _) => fields.clone_into(&mut self.fix.intent),
            (NoteKind::STATUS, Some(request)) => self.fix_status(header, &request),
            _ => {}
        }
    }

    /// To each of `sessions` that speaks FIX, once, and to the broker's drop copies if it `is_copied`.
    fn tell(
        &mut self,
        time: Timestamp,
        member: MemberId,
        sessions: [SessionHandle; 2],
        is_copied: bool,
        kind: &str,
        write: impl FnOnce(&mut Body<'_>),
    ) {
        let Fix { brokers, scratch, .. } = &mut self.fix;
        let Some(broker) = brokers.get(&member) else { return };
        scratch.clear();
        write(&mut Body::new(scratch, kind));
        for &session in &broker.sessions {
            let is_own = sessions.contains(&session);
            if is_own || (is_copied && broker.drop_copies.contains(&session)) {
                store(self.sessions.history_for(session, member), time, |out| {
                    out.extend_from_slice(scratch);
                    Body::resume(out).maybe(tag::COPY_MSG_INDICATOR, (!is_own).then_some("Y"));
                });
            }
        }
    }
}
