//! Binary order entry: SBE messages over FIXP 1.0.
//!
//! The client's flow is idempotent: a request is applied at most once, and gaps are declared not applied. The venue's
//! flow is recoverable: the client can ask for any report again.

use super::throttle::Throttle;
use super::{Context, LOGON_TIMEOUT, MAX_BACKLOG, OUTPUT_BYTES, Protocol, for_each_frame};
use crate::ingress::{RecentDepth, Ticket, sender_of};
use crate::session_store::{Session, SessionKind};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::fixp::{
    self, EstablishmentCode, Fixp, Flow, NegotiationCode, RetransmitCode, TerminationCode,
};
use rueda_protocol::wire::messages::{CancelOnDisconnect, Flag, MemberChanged, OpenSession, Role, SkipRequests};
use rueda_protocol::wire::sbe::{Origin, Raw};
use rueda_protocol::wire::sofh;
use rueda_protocol::{Count, SeqNo, Uuid};
use std::time::{Duration, Instant};

const REPORTS_PER_COPY: u64 = 512;
const WRONG_CREDENTIALS: &str = "the broker id or the secret is wrong";
const NO_SESSION: &str = "this broker has no such session, or it has finished";
const NO_SESSION_SINCE_RESTORE: &str =
    "this broker has no such session: it has finished, or is from before the venue was restored to an earlier state";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Connected,
    /// `NegotiationResponse` waits until the new session is committed.
    Negotiating {
        ticket: Ticket,
        request_time: u64,
    },
    /// `EstablishmentReject` waits until this node has committed something. A leader that has been deposed without
    /// knowing it has not heard of the sessions that its successor opened.
    Rejecting {
        ticket: Ticket,
        request_time: u64,
        reason: &'static str,
    },
    Established,
    /// The client has finished or terminated; its requests are answered first.
    Draining {
        ticket: Ticket,
        finishing: bool,
    },
    /// Both flows are finished, and the client has yet to confirm it.
    Finished,
    /// The client's Terminate is answered once the journal has closed the session.
    Closing {
        ticket: Ticket,
    },
    Over,
}

pub(crate) struct FixpSession {
    stage: Stage,
    id: Uuid,
    member: Option<MemberChanged>,
    /// Set once the session is established. Its request number is that of the next request to arrive.
    sender: Option<Sender>,
    /// Requests below this number have been submitted or skipped.
    next_new: u64,
    /// Requests below this number are known to be committed.
    next_uncommitted: u64,
    /// No more is read while this many requests are uncommitted.
    window: u64,
    recent_depth: RecentDepth,
    /// The number of the next report to send.
    next_report: u64,
    /// How many stored reports have yet to be sent.
    backlog: u64,
    throttle: Throttle,
    keepalive: Duration,
    connected_at: Instant,
    last_sent: Instant,
    /// A retransmission has been queued and not yet written.
    is_retransmitting: bool,
    /// Whether a `Sequence` must precede the next report, as FIXP requires after any other session message.
    needs_sequence: bool,
}

impl FixpSession {
    pub fn new(now: Instant) -> Self {
        Self {
            stage: Stage::Connected,
            id: Uuid::default(),
            member: None,
            sender: None,
            next_new: 0,
            next_uncommitted: 0,
            window: 0,
            recent_depth: RecentDepth::new(now),
            next_report: 0,
            backlog: 0,
            throttle: Throttle::new(now),
            keepalive: LOGON_TIMEOUT,
            connected_at: now,
            last_sent: now,
            is_retransmitting: false,
            needs_sequence: false,
        }
    }

    fn write_message(&mut self, message: Fixp<'_>, context: &mut Context<'_>) {
        message.frame(context.output);
        self.needs_sequence = !matches!(message, Fixp::Sequence { .. } | Fixp::EstablishmentAck { .. });
        self.last_sent = context.now;
    }

    fn end(&mut self, code: TerminationCode, reason: &str, context: &mut Context<'_>) {
        if self.stage != Stage::Over {
            self.write_message(Fixp::Terminate { session: self.id, code, reason: reason.as_bytes() }, context);
            self.disconnected(context);
        }
    }

    fn stored_session<'a>(&self, context: &'a mut Context<'_>) -> Option<&'a mut Session> {
        context.ingress.store.sessions.get_mut(self.sender?.session)
    }

    #[inline]
    fn handle(&mut self, payload: &[u8], context: &mut Context<'_>) {
        match Raw::split(payload) {
            Ok((raw, tail)) if raw.schema_id == fixp::SCHEMA_ID => match Fixp::decode(raw, tail) {
                Ok(message) => self.handle_session_message(message, context),
                Err(error) => self.terminate(&format!("FIXP template {}: {error}", raw.template_id), context),
            },
            Ok((raw, _)) if self.stage == Stage::Established => self.handle_request(raw, context),
            Ok(_) => self.terminate("requests need an established session", context),
            Err(error) => self.terminate(&error.to_string(), context),
        }
    }

    /// Numbers a request and submits it, unless that number has been used.
    #[inline]
    fn handle_request(&mut self, raw: Raw<'_>, context: &mut Context<'_>) {
        let Some(next) = &mut self.sender else { return };
        let sender = *next;
        next.request = SeqNo(sender.request.get() + 1);
        if sender.request.get() < self.next_new {
            // The client has resent a request that was already applied or declared not applied.
            return;
        }
        self.next_new += 1;
        self.throttle.spend();
        self.recent_depth.note(self.depth(), sender.session, &mut context.ingress.windows);
        if let Ok(CancelOnDisconnect { on: on @ (Flag::YES | Flag::NO), .. }) = raw.read()
            && let Some(session) = self.stored_session(context)
        {
            session.live.cancels_on_disconnect = Some(on == Flag::YES);
        }
        context.ingress.submit_raw(sender, raw, Origin::Request);
    }

    fn handle_session_message(&mut self, message: Fixp<'_>, context: &mut Context<'_>) {
        let is_established = matches!(self.stage, Stage::Established | Stage::Finished);
        match (message, context.ingress.why_closed().filter(|_| !is_established)) {
            (Fixp::Negotiate { session, time, .. }, Some(why)) => {
                self.write_message(
                    Fixp::NegotiationReject {
                        session,
                        request_time: time,
                        code: NegotiationCode::UNSPECIFIED,
                        reason: why.as_bytes(),
                    },
                    context,
                );
                return self.disconnected(context);
            }
            (Fixp::Establish { session, time, .. }, Some(why)) => {
                self.write_message(
                    Fixp::EstablishmentReject {
                        session,
                        request_time: time,
                        code: EstablishmentCode::UNSPECIFIED,
                        reason: why.as_bytes(),
                    },
                    context,
                );
                return self.disconnected(context);
            }
            _ => {}
        }
        match message {
            Fixp::Negotiate { session, time, flow, credentials } if !is_established => {
                self.id = session;
                if let Err((code, reason)) = self.negotiate(time, flow, credentials, context) {
                    self.write_message(
                        Fixp::NegotiationReject { session, request_time: time, code, reason: reason.as_bytes() },
                        context,
                    );
                    // A duplicate id may be the client's own earlier attempt, so the connection stays open for
                    // `Establish`.
                    if code != NegotiationCode::DUPLICATE_ID {
                        self.stage = Stage::Over;
                    }
                }
            }
            Fixp::Establish { session, time, keepalive_ms, next, credentials } => {
                match self.establish(session, keepalive_ms, credentials, context) {
                    Ok(()) => {
                        self.write_message(
                            Fixp::EstablishmentAck {
                                session,
                                request_time: time,
                                keepalive_ms,
                                next: self.next_report,
                            },
                            context,
                        );
                        self.renumber(if next == fixp::NO_SEQ_NO { self.next_new } else { next }, context);
                    }
                    Err((EstablishmentCode::UNNEGOTIATED, reason)) if context.ingress.cluster.is_some() => {
                        let ticket = context.ingress.confirm_leadership(context.connection);
                        self.id = session;
                        self.stage = Stage::Rejecting { ticket, request_time: time, reason };
                    }
                    Err((code, reason)) => {
                        self.write_message(
                            Fixp::EstablishmentReject { session, request_time: time, code, reason: reason.as_bytes() },
                            context,
                        );
                        if code == EstablishmentCode::CREDENTIALS {
                            self.stage = Stage::Over;
                        }
                    }
                }
            }
            Fixp::Sequence { next } if is_established => self.renumber(next, context),
            Fixp::UnsequencedHeartbeat {} if is_established => {}
            Fixp::RetransmitRequest { session, time, from, count } if is_established => {
                self.retransmit(session, time, from, count, context)
            }
            Fixp::FinishedSending { last, .. } if is_established => {
                self.stage = Stage::Established;
                if last != fixp::NO_SEQ_NO {
                    self.renumber(last + 1, context);
                }
                self.drain(true, context);
            }
            Fixp::FinishedReceiving { .. } if self.stage == Stage::Finished => self.close_session(context),
            Fixp::Terminate { .. } if self.stage == Stage::Finished => {
                self.close_session(context);
                self.stage = Stage::Closing { ticket: context.ingress.wake_when_committed(context.connection) };
            }
            Fixp::Terminate { .. } if is_established => self.drain(false, context),
            Fixp::Terminate { .. } => self.end(TerminationCode::FINISHED, "", context),
            other => self.terminate(&format!("{} is not expected now", other.name()), context),
        }
    }

    fn authenticate(credentials: &[u8], context: &mut Context<'_>) -> Option<MemberChanged> {
        context.authenticate(&Credentials::from_wire(credentials)?).filter(|member| member.role == Role::BROKER)
    }

    fn negotiate(
        &mut self,
        request_time: u64,
        flow: Flow,
        credentials: &[u8],
        context: &mut Context<'_>,
    ) -> Result<(), (NegotiationCode, &'static str)> {
        let broker =
            Self::authenticate(credentials, context).ok_or((NegotiationCode::CREDENTIALS, WRONG_CREDENTIALS))?;
        if flow != Flow::IDEMPOTENT {
            return Err((NegotiationCode::FLOW_TYPE_NOT_SUPPORTED, "the client's flow must be idempotent"));
        }
        if self.id == Uuid::default() {
            return Err((NegotiationCode::UNSPECIFIED, "the session id is all zeros"));
        }
        if context.ingress.store.sessions.was_used(self.id) {
            return Err((NegotiationCode::DUPLICATE_ID, "that session id has been used"));
        }
        if !context.ingress.make_room_for_session(broker.member) {
            return Err((NegotiationCode::UNSPECIFIED, "the broker has too many connected sessions"));
        }
        context.ingress.submit(Sender { member: broker.member, ..Sender::default() }, &OpenSession { uuid: self.id });
        self.member = Some(broker);
        self.stage =
            Stage::Negotiating { ticket: context.ingress.wake_when_committed(context.connection), request_time };
        Ok(())
    }

    fn establish(
        &mut self,
        id: Uuid,
        keepalive_ms: u32,
        credentials: &[u8],
        context: &mut Context<'_>,
    ) -> Result<(), (EstablishmentCode, &'static str)> {
        let already = (EstablishmentCode::ALREADY_ESTABLISHED, "the session is established already");
        if self.stage != Stage::Connected {
            return Err(already);
        }
        let negotiated_here = self.member.filter(|_| credentials.is_empty());
        let broker = negotiated_here
            .or_else(|| Self::authenticate(credentials, context))
            .ok_or((EstablishmentCode::CREDENTIALS, WRONG_CREDENTIALS))?;
        let store = &mut context.ingress.store;
        let own = store
            .sessions
            .find(id)
            .filter(|session| {
                session.member == broker.member && !session.live.closing && session.kind == SessionKind::Binary
            })
            .map(|session| session.handle)
            .filter(|&handle| !store.is_outdated(handle));
        let why = if store.epoch.is_some() { NO_SESSION_SINCE_RESTORE } else { NO_SESSION };
        let session = own.and_then(|handle| store.sessions.get_mut(handle));
        let session = session.ok_or((EstablishmentCode::UNNEGOTIATED, why))?;
        if session.live.connection.is_some() {
            return Err(already);
        }
        if !fixp::KEEPALIVE_MS.contains(&keepalive_ms) {
            return Err((EstablishmentCode::KEEPALIVE_INTERVAL, "the keepalive interval must be 100 to 60000 ms"));
        }
        session.live.connection = Some(context.connection);
        self.stage = Stage::Established;
        self.id = id;
        self.member = Some(broker);
        self.sender = Some(sender_of(session));
        self.next_new = session.next_request.max(session.live.next_submitted);
        self.next_report = session.history.next();
        self.next_uncommitted = session.next_request;
        self.window = context.ingress.windows.of(session.handle);
        self.keepalive = Duration::from_millis(keepalive_ms.into());
        self.refill(context);
        Ok(())
    }

    /// How many of the session's requests are uncommitted.
    #[inline]
    fn depth(&self) -> u64 {
        self.next_new.saturating_sub(self.next_uncommitted)
    }

    fn refill(&mut self, context: &Context<'_>) {
        self.throttle.refill(context.ingress.requests_per_second(self.member), context.now);
    }

    /// Takes `next` as the number of the client's next request. Any numbers that it skips are declared not applied.
    fn renumber(&mut self, next: u64, context: &mut Context<'_>) {
        let Some(sender) = &mut self.sender else { return };
        let Some(count) = u32::try_from(next.saturating_sub(self.next_new)).ok().filter(|_| next > 0) else {
            return self.terminate("the sequence number is 0, or leaps by 2^32 or more", context);
        };
        sender.request = SeqNo(next);
        if count > 0 {
            context.ingress.submit(*sender, &SkipRequests { from: SeqNo(self.next_new), count: Count(count) });
            self.next_new = next;
        }
    }

    fn retransmit(&mut self, id: Uuid, request_time: u64, from: u64, count: u32, context: &mut Context<'_>) {
        if self.is_retransmitting {
            return self.end(TerminationCode::RE_REQUEST_IN_PROGRESS, "ask for one retransmission at a time", context);
        }
        let first = self.stored_session(context).map_or(u64::MAX, |session| session.history.first());
        let until = from.saturating_add(count.into());
        let (code, reason) = if id != self.id {
            (RetransmitCode::INVALID_SESSION, "that is not this connection's session".into())
        } else if count > fixp::MAX_RETRANSMIT {
            (
                RetransmitCode::REQUEST_LIMIT_EXCEEDED,
                format!("ask for at most {} reports at a time", fixp::MAX_RETRANSMIT),
            )
        } else if count == 0 || from < first || until > self.next_report {
            (
                RetransmitCode::OUT_OF_RANGE,
                format!("the reports held are those from {first} and before {}", self.next_report),
            )
        } else {
            self.write_message(Fixp::Retransmission { session: id, request_time, next: from, count }, context);
            if let Some(session) = context.ingress.store.sessions.find(id) {
                session.history.copy(from, until, context.output);
            }
            self.is_retransmitting = true;
            return self.write_message(Fixp::Sequence { next: self.next_report }, context);
        };
        self.write_message(
            Fixp::RetransmitReject { session: id, request_time, code, reason: reason.as_bytes() },
            context,
        );
    }

    /// Stops reading, and waits until the requests already submitted are answered.
    fn drain(&mut self, finishing: bool, context: &mut Context<'_>) {
        if self.stage == Stage::Established {
            self.stage = Stage::Draining { ticket: context.ingress.wake_when_committed(context.connection), finishing };
        }
    }

    fn close_session(&mut self, context: &mut Context<'_>) {
        if let Some(sender) = self.sender {
            context.ingress.close_session(sender, self.next_report);
        }
    }

    /// Copies new reports from the session's history to the output.
    #[inline]
    fn send_reports(&mut self, context: &mut Context<'_>) {
        let Some(session) = self.sender.and_then(|sender| context.ingress.store.sessions.get_mut(sender.session))
        else {
            return;
        };
        self.next_uncommitted = session.next_request;
        self.window = context.ingress.windows.of(session.handle);
        let history = &session.history;
        if self.next_report < history.first() {
            return self.terminate("the client fell too far behind", context);
        }
        while self.next_report < history.next() && context.output.len() < OUTPUT_BYTES {
            if std::mem::take(&mut self.needs_sequence) {
                Fixp::Sequence { next: self.next_report }.frame(context.output);
            }
            let until = history.next().min(self.next_report + REPORTS_PER_COPY);
            history.copy(self.next_report, until, context.output);
            self.next_report = until;
            self.last_sent = context.now;
        }
        self.backlog = history.next() - self.next_report;
    }
}

impl Protocol for FixpSession {
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize {
        self.is_retransmitting &= !context.output.is_empty();
        for_each_frame(self, input, sofh::SBE, |_| sofh::MAX_SBE_FRAME, context, Self::handle)
    }

    fn send(&mut self, context: &mut Context<'_>) {
        self.is_retransmitting &= !context.output.is_empty();
        let session = self.id;
        match self.stage {
            Stage::Established => self.send_reports(context),
            Stage::Negotiating { ticket, request_time } if context.ingress.is_committed(ticket) => {
                self.stage = Stage::Connected;
                self.write_message(
                    Fixp::NegotiationResponse { session, request_time, flow: Flow::RECOVERABLE, credentials: b"" },
                    context,
                );
            }
            Stage::Rejecting { ticket, request_time, reason } if context.ingress.is_committed(ticket) => {
                self.stage = Stage::Connected;
                let (code, reason) = (EstablishmentCode::UNNEGOTIATED, reason.as_bytes());
                self.write_message(Fixp::EstablishmentReject { session, request_time, code, reason }, context);
            }
            Stage::Draining { ticket, finishing } => {
                self.send_reports(context);
                if context.ingress.is_committed(ticket) && self.backlog == 0 && self.stage != Stage::Over {
                    if !finishing {
                        return self.end(TerminationCode::FINISHED, "", context);
                    }
                    self.write_message(Fixp::FinishedReceiving { session }, context);
                    self.write_message(Fixp::FinishedSending { session, last: self.next_report - 1 }, context);
                    self.stage = Stage::Finished;
                }
            }
            Stage::Closing { ticket } if context.ingress.is_committed(ticket) => {
                self.end(TerminationCode::FINISHED, "", context)
            }
            _ => {}
        }
    }

    fn tick(&mut self, silence: Duration, context: &mut Context<'_>) {
        self.refill(context);
        if let Some(sender) = self.sender {
            self.recent_depth.report(sender.session, &mut context.ingress.windows, context.now);
        }
        if self.member.is_some_and(|member| !context.ingress.store.directory.still_admits(&member)) {
            self.terminate("the broker's credentials were revoked", context);
        } else if let Some(why) = context.ingress.why_closed().filter(|_| self.member.is_some()) {
            self.terminate(&why, context);
        } else if !self.is_logged_on() {
            if context.now > self.connected_at + LOGON_TIMEOUT {
                self.terminate("no session was established in time", context);
            }
        } else if silence > 3 * self.keepalive {
            self.terminate("the client was silent for three keepalive intervals", context);
        } else if context.now >= self.last_sent + self.keepalive / 2
            && matches!(self.stage, Stage::Established | Stage::Draining { .. })
        {
            self.write_message(Fixp::Sequence { next: self.next_report }, context);
        }
    }

    fn terminate(&mut self, reason: &str, context: &mut Context<'_>) {
        self.end(TerminationCode::UNSPECIFIED_ERROR, reason, context);
    }

    fn disconnected(&mut self, context: &mut Context<'_>) {
        if let Some(sender) = self.sender {
            context.ingress.lose_connection(sender);
        }
        let next_new = self.next_new;
        if let Some(session) = self.stored_session(context) {
            session.live.connection = None;
            session.live.next_submitted = next_new;
        }
        self.stage = Stage::Over;
        self.sender = None;
    }

    fn wants_input(&self) -> bool {
        matches!(self.stage, Stage::Connected | Stage::Established | Stage::Finished)
            && self.backlog < MAX_BACKLOG
            && self.throttle.allows()
            && (self.stage != Stage::Established || self.depth() < self.window)
    }

    fn is_logged_on(&self) -> bool {
        self.sender.is_some()
    }

    fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }
}
