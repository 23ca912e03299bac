//! The gateway as a [`Host`] of `rueda_fix`: the journal stores the session's messages, and the matcher is its
//! application.

use super::requests::translate;
use crate::ingress::{RecentDepth, Ticket, sender_of};
use crate::session::throttle::Throttle;
use crate::session::{Context, OUTPUT_BYTES};
use crate::session_store::fix::{self, ClOrdId, DROP_COPY};
use crate::session_store::{History, Session, SessionKind};
use rueda_fix::{Admission, Body, Host, Message, msg_type, tag};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    self, CancelOnDisconnect, MemberChanged, NoteKind, RejectReason, Role, UnreadableRequest,
};
use rueda_protocol::{ClientOrderId, SeqNo};
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

const MAX_SESSIONS_PER_BROKER: usize = 64;
/// Input waits while this many of a session's messages are not yet committed, since all others queue behind them.
const MAX_IN_FLIGHT: usize = 256;
/// The fields that the answer to a request repeats. No other field is journaled as text, so a password never is.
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

/// What the host keeps for one connection between calls.
pub(super) struct HostState {
    pub member: Option<MemberChanged>,
    /// Set once the logon is admitted.
    pub sender: Option<Sender>,
    pub throttle: Throttle,
    pub recent_depth: RecentDepth,
    is_drop_copy: bool,
    /// The command that the session waits to see committed.
    awaited: Option<Ticket>,
    /// The uncommitted commands, each with any ClOrdID that it introduces. A request can then name an order that the
    /// store does not know yet, without waiting.
    in_flight: VecDeque<(Ticket, Option<(ClOrdId, ClientOrderId)>)>,
    scratch: Vec<u8>,
}

impl HostState {
    pub fn new(now: Instant) -> Self {
        Self {
            member: None,
            sender: None,
            throttle: Throttle::new(now),
            recent_depth: RecentDepth::new(now),
            is_drop_copy: false,
            awaited: None,
            in_flight: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.throttle.allows() && self.in_flight.len() < MAX_IN_FLIGHT
    }

    pub fn forget_committed(&mut self, context: &Context<'_>) {
        while self.in_flight.pop_front_if(|(ticket, ..)| context.ingress.is_committed(*ticket)).is_some() {}
    }
}

/// The connection's state joined with the current turn's context.
pub(super) struct GatewayHost<'a, 'b> {
    pub state: &'a mut HostState,
    pub context: &'a mut Context<'b>,
}

impl GatewayHost<'_, '_> {
    fn history(&self) -> Option<&History> {
        Some(&self.context.ingress.store.sessions.get(self.state.sender?.session)?.history)
    }

    fn sender(&self, number: u64) -> Sender {
        let member = self.state.member.unwrap_or_default().member;
        Sender { request: SeqNo(number), member, ..self.state.sender.unwrap_or_default() }
    }

    /// Journals the `ECHOED` fields of a message.
    fn journal_fields(&mut self, kind: NoteKind, number: u64, message: &Message<'_>) {
        let sender = self.sender(number);
        self.state.scratch.clear();
        let mut body = Body::new(&mut self.state.scratch, message.kind());
        for tag in ECHOED {
            body.maybe(tag, message.text(tag));
        }
        self.context.ingress.submit_fix_note(sender, kind, &self.state.scratch);
    }

    /// Counts the command just submitted against the throttle and the limit on commands in flight.
    fn count_submitted(&mut self, named: Option<(ClOrdId, ClientOrderId)>) {
        self.state.throttle.spend();
        self.state.in_flight.push_back((self.context.ingress.last_ticket(), named));
    }

    fn authenticate(&mut self, logon: &Message<'_>) -> Option<MemberChanged> {
        let credentials =
            Credentials::new(logon.get(tag::SENDER_COMP_ID)?, logon.text(tag::PASSWORD).unwrap_or_default());
        let member = self.context.authenticate(&credentials).filter(|member| member.role == Role::BROKER);
        let ingress = &mut *self.context.ingress;
        let member = member.filter(|_| logon.get(tag::TARGET_COMP_ID) == Some(ingress.store.directory.mic));
        if member.is_none() {
            ingress.warn_once("a FIX logon was refused: its SenderCompID, TargetCompID or Password is wrong".into());
        }
        member
    }

    /// The client order id that a ClOrdID stands for, and whether that order is open or in flight.
    fn resolve(&self, name: &ClOrdId) -> (ClientOrderId, bool) {
        let pending = self
            .state
            .in_flight
            .iter()
            .rev()
            .find_map(|(_, named)| named.as_ref().filter(|(pending, _)| pending == name));
        pending.map(|&(_, id)| (id, true)).unwrap_or_else(|| {
            let orders = &self.context.ingress.store.fix.brokers[&self.sender(0).member].orders;
            let id = orders.resolve(name);
            (id, orders.get(id).is_some())
        })
    }

    /// The binary request for a FIX message, with the message's ClOrdID and the order that it is about.
    fn request(&self, message: &Message<'_>) -> Result<(messages::Message, ClOrdId, ClientOrderId), RejectReason> {
        let name: ClOrdId = message.get(tag::CL_ORD_ID).ok_or(RejectReason::INVALID_ORDER_NAME)?;
        let (own, is_taken) = self.resolve(&name);
        let id = match message.kind() {
            _ if self.state.is_drop_copy => return Err(RejectReason::NOT_A_BROKER),
            msg_type::ORDER_CANCEL_REQUEST | msg_type::ORDER_CANCEL_REPLACE_REQUEST => {
                self.resolve(&message.get(tag::ORIG_CL_ORD_ID).ok_or(RejectReason::UNKNOWN_ORDER)?).0
            }
            _ => own,
        };
        if message.kind() == msg_type::ORDER_CANCEL_REPLACE_REQUEST && is_taken {
            return Err(RejectReason::DUPLICATE_ORDER_ID);
        }
        Ok((translate(id, message, &self.context.ingress.store)?, name, id))
    }
}

impl Host for GatewayHost<'_, '_> {
    /// The system's time and not the venue's, which may be simulated: a client checks SendingTime against its own
    /// clock.
    fn now(&self) -> jiff::Timestamp {
        self.context.wall_time()
    }

    fn admit(&mut self, logon: &Message<'_>) -> Admission {
        let was_asked = self.state.member.is_some();
        self.state.member = self.context.ingress.is_open.then(|| self.authenticate(logon)).flatten();
        let Some(member) = self.state.member else { return Admission::Refused };
        let store = &mut self.context.ingress.store;
        let handle = store.sessions.find(fix::session_id(member.member, logon)).map(|session| session.handle);
        let is_free = |session: &&mut Session| {
            session.kind == SessionKind::Fix && session.member == member.member && session.live.connection.is_none()
        };
        let Some(session) = handle.and_then(|handle| store.sessions.get_mut(handle)).filter(is_free) else {
            let opened = store.fix.brokers.get(&member.member).map_or(0, |broker| broker.sessions.len());
            if was_asked || handle.is_some() || opened >= MAX_SESSIONS_PER_BROKER {
                self.context.ingress.warn_once(format!(
                    "a FIX logon of {} was refused: that session is in use, or is one too many",
                    member.name
                ));
                return Admission::Refused;
            }
            self.journal_fields(NoteKind::OPEN, 0, logon);
            return Admission::Later;
        };
        let cancels = logon.is_yes(tag::CANCEL_ON_DISCONNECT);
        session.live.connection = Some(self.context.connection);
        session.live.cancels_on_disconnect = Some(cancels);
        let sender = sender_of(session);
        let next = session.next_request.max(session.live.next_submitted);
        self.state.sender = Some(sender);
        self.state.is_drop_copy = logon.text(tag::TARGET_SUB_ID) == Some(DROP_COPY);
        self.context.ingress.submit(sender, &CancelOnDisconnect::new(cancels));
        Admission::Admitted(next)
    }

    /// After a restore, a gap in the client's numbers would have it resend orders that may have traded already.
    fn why_not_resume(&self, number: u64) -> Option<&'static str> {
        let store = &self.context.ingress.store;
        let session = store.sessions.get(self.state.sender?.session)?;
        // A session that was opened since the backup looks new, and its client is the only one who knows better.
        let is_forgotten =
            store.epoch.is_some() && session.next_request.max(session.live.next_submitted) == 1 && number > 1;
        (store.is_outdated(session.handle) || is_forgotten).then_some(
            "The venue was restored from an earlier state. Log on with ResetSeqNumFlag=Y, resend nothing, and check your orders",
        )
    }

    fn say(&mut self, received: u64, body: &[u8]) {
        self.context.ingress.submit_fix_note(self.sender(received), NoteKind::SAY, body);
        self.count_submitted(None);
    }

    fn reset(&mut self) {
        self.context.ingress.submit_fix_note(self.sender(0), NoteKind::RESET, &[]);
    }

    fn deliver(&mut self, number: u64, message: &Message<'_>) -> bool {
        let mut named = None;
        match message.kind() {
            msg_type::ORDER_STATUS_REQUEST => self.journal_fields(NoteKind::STATUS, number, message),
            msg_type::NEW_ORDER_SINGLE
            | msg_type::ORDER_CANCEL_REQUEST
            | msg_type::ORDER_CANCEL_REPLACE_REQUEST
            | msg_type::ORDER_MASS_CANCEL_REQUEST => {
                self.journal_fields(NoteKind::INTENT, 0, message);
                let request = self.request(message);
                let sender = self.sender(number);
                match request {
                    Ok((request, name, id)) => {
                        self.context.ingress.submit_message(sender, &request);
                        named = matches!(
                            message.kind(),
                            msg_type::NEW_ORDER_SINGLE | msg_type::ORDER_CANCEL_REPLACE_REQUEST
                        )
                        .then_some((name, id));
                    }
                    Err(reason) => self.context.ingress.submit(sender, &UnreadableRequest { reason }),
                }
            }
            _ => return false,
        }
        self.count_submitted(named);
        let (depth, session) = (self.state.in_flight.len() as u64, self.sender(0).session);
        self.state.recent_depth.note(depth, session, &mut self.context.ingress.windows);
        true
    }

    fn is_settled(&mut self) -> bool {
        let ingress = &mut *self.context.ingress;
        let connection = self.context.connection;
        self.state.awaited.get_or_insert_with(|| ingress.wake_when_committed(connection));
        self.state.awaited.take_if(|ticket| ingress.is_committed(*ticket)).is_some()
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
