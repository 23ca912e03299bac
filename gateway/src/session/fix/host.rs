//! What a FIX session stands on: the journal stores its messages, and the matcher is its application.

use super::requests::translate;
use crate::desk::{Ticket, sender_of};
use crate::ledger::fix::{self, DROP_COPY, Name};
use crate::ledger::{History, Session};
use crate::session::throttle::Throttle;
use crate::session::{Context, OUTPUT_BYTES};
use rueda_fix::{Admission, Body, Host, Message, tag};
use rueda_protocol::credentials::Credentials;
use rueda_protocol::messages::{
    self, CancelOnDisconnect, MemberChanged, NoteKind, RejectReason, Role, UnreadableRequest,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{ClientOrderId, SeqNo};
use std::collections::VecDeque;
use std::ops::Range;

const MAX_SESSIONS_PER_BROKER: usize = 64;
/// Input waits while this many of a session's messages are not yet committed, since all others queue behind them.
const MAX_UNSETTLED: usize = 256;
/// What the answer to a request repeats. Nothing else of a message is journaled as text, least of all a password.
const ECHOED: [tag::Tag; 8] = [
    tag::CL_ORD_ID,
    tag::ORIG_CL_ORD_ID,
    tag::SYMBOL,
    tag::SIDE,
    tag::MASS_CANCEL_REQUEST_TYPE,
    tag::ORD_STATUS_REQ_ID,
    tag::SENDER_SUB_ID,
    tag::TARGET_SUB_ID,
];

pub(super) struct State {
    pub member: Option<MemberChanged>,
    /// Once admitted.
    pub sender: Option<Sender>,
    pub throttle: Throttle,
    is_drop_copy: bool,
    awaited: Option<Ticket>,
    /// Each with any name that the ledger has yet to learn, so that requests can follow each other without waiting.
    unsettled: VecDeque<(Ticket, Option<(Name, ClientOrderId)>)>,
    scratch: Vec<u8>,
}

impl State {
    pub fn new(throttle: Throttle) -> Self {
        Self {
            member: None,
            sender: None,
            throttle,
            is_drop_copy: false,
            awaited: None,
            unsettled: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.throttle.allows() && self.unsettled.len() < MAX_UNSETTLED
    }

    pub fn forget_settled(&mut self, context: &Context<'_>) {
        while self.unsettled.pop_front_if(|(ticket, ..)| context.desk.is_settled(*ticket)).is_some() {}
    }
}

pub(super) struct Venue<'a, 'b> {
    pub state: &'a mut State,
    pub context: &'a mut Context<'b>,
}

impl Venue<'_, '_> {
    fn history(&self) -> Option<&History> {
        Some(&self.context.desk.ledger.sessions.get(self.state.sender?.session)?.history)
    }

    fn sender(&self, number: u64) -> Sender {
        let member = self.state.member.unwrap_or_default().member;
        Sender { request: SeqNo(number), member, ..self.state.sender.unwrap_or_default() }
    }

    fn note(&mut self, kind: NoteKind, number: u64, message: &Message<'_>) {
        let sender = self.sender(number);
        self.state.scratch.clear();
        let mut body = Body::new(&mut self.state.scratch, message.kind());
        ECHOED.into_iter().for_each(|tag| _ = body.maybe(tag, message.text(tag)));
        self.context.desk.submit_fix_note(sender, kind, &self.state.scratch);
    }

    /// For what has just been submitted.
    fn count(&mut self, named: Option<(Name, ClientOrderId)>) {
        self.state.throttle.spend();
        self.state.unsettled.push_back((self.context.desk.last_ticket(), named));
    }

    fn authenticate(&mut self, logon: &Message<'_>) -> Option<MemberChanged> {
        let desk = &mut *self.context.desk;
        let credentials =
            Credentials::new(logon.get(tag::SENDER_COMP_ID)?, logon.text(tag::PASSWORD).unwrap_or_default());
        let member = desk.authenticate(&credentials, self.context.origin).filter(|member| member.role == Role::BROKER);
        let member = member.filter(|_| logon.get(tag::TARGET_COMP_ID) == Some(desk.ledger.directory.mic));
        if member.is_none() {
            desk.complain("a FIX logon was refused: its SenderCompID, TargetCompID or Password is wrong".into());
        }
        member
    }

    /// The order that a name stands for, and whether that is known to be open or on its way.
    fn resolve(&self, name: &Name) -> (ClientOrderId, bool) {
        let pending = self
            .state
            .unsettled
            .iter()
            .rev()
            .find_map(|(_, named)| named.as_ref().filter(|(pending, _)| pending == name));
        pending.map(|&(_, id)| (id, true)).unwrap_or_else(|| {
            let orders = &self.context.desk.ledger.fix.brokers[&self.sender(0).member].orders;
            let id = orders.resolve(name);
            (id, orders.get(id).is_some())
        })
    }

    fn request(&self, message: &Message<'_>) -> Result<(messages::Message, Name, ClientOrderId), RejectReason> {
        let name: Name = message.get(tag::CL_ORD_ID).ok_or(RejectReason::INVALID_ORDER_NAME)?;
        let (own, is_taken) = self.resolve(&name);
        let id = match message.kind() {
            _ if self.state.is_drop_copy => return Err(RejectReason::NOT_A_BROKER),
            "F" | "G" => self.resolve(&message.get(tag::ORIG_CL_ORD_ID).ok_or(RejectReason::UNKNOWN_ORDER)?).0,
            _ => own,
        };
        if message.kind() == "G" && is_taken {
            return Err(RejectReason::DUPLICATE_ORDER_ID);
        }
        Ok((translate(id, message, &self.context.desk.ledger)?, name, id))
    }
}

impl Host for Venue<'_, '_> {
    /// The system's, whatever the venue's clock shows: a client checks SendingTime against its own.
    fn now(&self) -> jiff::Timestamp {
        jiff::Timestamp::now()
    }

    fn admit(&mut self, logon: &Message<'_>) -> Admission {
        let was_asked = self.state.member.is_some();
        self.state.member = self.context.desk.is_open.then(|| self.authenticate(logon)).flatten();
        let Some(member) = self.state.member else { return Admission::Refused };
        let ledger = &mut self.context.desk.ledger;
        let handle = ledger.sessions.find(fix::session_id(member.member, logon)).map(|session| session.handle);
        let is_free = |session: &&mut Session| {
            session.is_fix && session.member == member.member && session.live.connection.is_none()
        };
        let Some(session) = handle.and_then(|handle| ledger.sessions.get_mut(handle)).filter(is_free) else {
            let opened = ledger.fix.brokers.get(&member.member).map_or(0, |broker| broker.sessions.len());
            if was_asked || handle.is_some() || opened >= MAX_SESSIONS_PER_BROKER {
                self.context.desk.complain(format!(
                    "a FIX logon of {} was refused: that session is in use, or is one too many",
                    member.name
                ));
                return Admission::Refused;
            }
            self.note(NoteKind::OPEN, 0, logon);
            return Admission::Later;
        };
        let cancels = logon.is_yes(tag::CANCEL_ON_DISCONNECT);
        (session.live.connection, session.live.cancels_on_disconnect) = (Some(self.context.connection), Some(cancels));
        let (sender, next) = (sender_of(session), session.next_request.max(session.live.next_submitted));
        (self.state.sender, self.state.is_drop_copy) =
            (Some(sender), logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY));
        self.context.desk.submit(sender, &CancelOnDisconnect::new(cancels));
        Admission::Admitted(next)
    }

    fn say(&mut self, received: u64, body: &[u8]) {
        self.context.desk.submit_fix_note(self.sender(received), NoteKind::SAY, body);
        self.count(None);
    }

    fn reset(&mut self) {
        self.context.desk.submit_fix_note(self.sender(0), NoteKind::RESET, &[]);
    }

    fn deliver(&mut self, number: u64, message: &Message<'_>) -> bool {
        let mut named = None;
        match message.kind() {
            "H" => self.note(NoteKind::STATUS, number, message),
            "D" | "F" | "G" | "q" => {
                self.note(NoteKind::INTENT, 0, message);
                let (request, sender) = (self.request(message), self.sender(number));
                match request {
                    Ok((request, name, id)) => {
                        self.context.desk.submit_message(sender, &request);
                        named = matches!(message.kind(), "D" | "G").then_some((name, id));
                    }
                    Err(reason) => self.context.desk.submit(sender, &UnreadableRequest { reason }),
                }
            }
            _ => return false,
        }
        self.context.desk.note_request(self.sender(0).session, self.context.now);
        self.count(named);
        true
    }

    fn is_settled(&mut self) -> bool {
        let (desk, connection) = (&mut *self.context.desk, self.context.connection);
        self.state.awaited.get_or_insert_with(|| desk.wake_when_settled(connection));
        self.state.awaited.take_if(|ticket| desk.is_settled(*ticket)).is_some()
    }

    fn stored(&self) -> Range<u64> {
        self.history().map_or(0..0, |history| history.first()..history.next())
    }

    fn body(&self, number: u64) -> (jiff::Timestamp, &[u8]) {
        let (time, body) = fix::stored(self.history().expect("a number is stored"), number);
        (time.to_jiff(), body)
    }

    fn has_room(&self) -> bool {
        self.state.has_room() && self.context.output.len() < OUTPUT_BYTES
    }
}
