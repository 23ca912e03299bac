//! Either end of the link between two exchanges: one FIXP session whose two flows are both recoverable.
//!
//! Each message in becomes a command, and what goes out comes from the store, so both numberings follow from the
//! journal and outlive restarts and failovers.
//!
//! The end that dials names its version in the credentials of its `Establish`, which FIXP leaves to the application.
//! An end that reads one there answers with its own, just before the acknowledgement. The first release does neither.

use super::STOPPING;
use super::{Context, LOGON_TIMEOUT, OUTPUT_BYTES, Protocol, for_each_frame};
use crate::ingress::sender_of;
use crate::server::PeerSettings;
use crate::session_store::Session;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::fixp::{self, Fixp, Flow, NegotiationCode, RetransmitCode, TerminationCode};
use rueda_protocol::wire::messages::{LinkChanged, MemberChanged, PeerVersion, Role, SCHEMA_VERSION, SkipRequests};
use rueda_protocol::wire::release::{FIRST_RELEASE, VERSION};
use rueda_protocol::wire::sbe::{Encoded, Origin, Raw};
use rueda_protocol::wire::sofh;
use rueda_protocol::{Count, ProgramVersion, SchemaVersion, SeqNo, Uuid};
use std::rc::Rc;
use std::time::{Duration, Instant};
use zerocopy::IntoBytes;

const KEEPALIVE_MS: u32 = 250;
const REPORTS_PER_COPY: u64 = 512;
/// The oldest schema version whose peer messages carry everything that this release needs.
const OLDEST_SCHEMA: u16 = 0;

fn our_version() -> PeerVersion {
    let schema = SchemaVersion(SCHEMA_VERSION);
    let oldest_schema = SchemaVersion(OLDEST_SCHEMA);
    PeerVersion { schema, oldest_schema, program: ProgramVersion::new(VERSION) }
}

/// Each end must write a version of the schema that the other can trade with.
fn check_versions(ours: &PeerVersion, theirs: &PeerVersion) -> Result<(), String> {
    let (newer, older) = if ours.schema > theirs.schema { (ours, theirs) } else { (theirs, ours) };
    if older.schema >= newer.oldest_schema {
        return Ok(());
    }
    Err(format!("rueda {} cannot trade with rueda {}: upgrade the venue that runs {1}", newer.program, older.program))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// This end dialled, and has not yet sent its `Negotiate`.
    Dialled,
    Connected,
    Negotiated,
    Established,
    Over,
}

pub(crate) struct PeerSession {
    peers: Rc<[PeerSettings]>,
    /// The index in `peers` of the peer that this end dialled. The dialler dials again when this reference is dropped.
    dialled: Option<Rc<usize>>,
    stage: Stage,
    id: Uuid,
    member: Option<MemberChanged>,
    their_version: Option<PeerVersion>,
    sender: Option<Sender>,
    /// The number of the first message that has not been submitted.
    next_wanted: u64,
    /// The number of the next message to arrive, which goes back during a retransmission.
    next_on_wire: u64,
    /// The number of the first message that the peer has not yet sent.
    next_live: u64,
    /// The end of the retransmission that we asked for.
    requested_until: u64,
    /// The number of the next message to send.
    next_out: u64,
    their_keepalive: Duration,
    connected_at: Instant,
    last_sent: Instant,
}

impl PeerSession {
    pub fn new(peers: Rc<[PeerSettings]>, dialled: Option<Rc<usize>>, now: Instant) -> Self {
        let stage = if dialled.is_some() { Stage::Dialled } else { Stage::Connected };
        Self {
            peers,
            dialled,
            stage,
            id: Uuid::default(),
            member: None,
            their_version: None,
            sender: None,
            next_wanted: 0,
            next_on_wire: 0,
            next_live: 0,
            requested_until: 0,
            next_out: 0,
            their_keepalive: LOGON_TIMEOUT,
            connected_at: now,
            last_sent: now,
        }
    }

    fn write_message(&mut self, message: Fixp<'_>, context: &mut Context<'_>) {
        message.frame(context.output);
        self.last_sent = context.now;
    }

    fn stored_session<'a>(&self, context: &'a mut Context<'_>) -> Option<&'a mut Session> {
        let handle = context.ingress.store.sessions.of(self.member?.member).next()?.handle;
        context.ingress.store.sessions.get_mut(handle)
    }

    /// Checks the peer's credentials, as each end does on every connection. Returns our own credentials for that peer.
    fn authenticate(&mut self, credentials: &[u8], context: &mut Context<'_>) -> Result<String, &'static str> {
        let member = Credentials::from_wire(credentials).and_then(|theirs| context.authenticate(&theirs));
        let is_expected = |(index, peer): &(usize, &PeerSettings)| {
            Some(peer.name) == member.map(|member| member.name)
                && self.dialled.as_ref().is_none_or(|dialled| **dialled == *index)
        };
        let (_, peer) = self
            .peers
            .iter()
            .enumerate()
            .find(is_expected)
            .filter(|_| member.is_some_and(|member| member.role == Role::PEER))
            .ok_or("the peer's code or secret is wrong")?;
        self.member = member;
        self.stage = Stage::Negotiated;
        Ok(peer.ours.to_wire())
    }

    fn check_may_link(&self, context: &Context<'_>) -> Result<(), String> {
        let store = &context.ingress.store;
        let stored = self.member.and_then(|member| store.sessions.of(member.member).next());
        if stored.is_some_and(|stored| store.is_outdated(stored.handle)) {
            let venue = store.directory.mic;
            return Err(format!(
                "{venue} was restored from an earlier state; reconcile, then revoke the peer and admit it again at both venues"
            ));
        }
        store.why_no_orders().map_or(Ok(()), |why| Err(why.into()))
    }

    fn establish(&mut self, their_next: u64, keepalive_ms: u32, context: &mut Context<'_>) -> Result<(), String> {
        let unnamed = PeerVersion { program: ProgramVersion::new(FIRST_RELEASE), ..PeerVersion::default() };
        let theirs = self.their_version.unwrap_or(unnamed);
        context.ingress.peer_versions.extend(self.member.map(|member| (member.name, theirs.program)));
        check_versions(&our_version(), &theirs)?;
        self.check_may_link(context)?;
        let connection = context.connection;
        let stored = self
            .stored_session(context)
            .filter(|stored| stored.live.connection.is_none())
            .ok_or("the session is established already")?;
        self.next_wanted = stored.next_request.max(stored.live.next_submitted);
        if their_next < self.next_wanted || their_next == fixp::NO_SEQ_NO {
            return Err(
                "the sequence number has gone back, as after a restore; revoke the peer and admit it again at both venues".into(),
            );
        }
        stored.live.connection = Some(connection);
        let sender = sender_of(stored);
        self.stage = Stage::Established;
        self.sender = Some(sender);
        self.next_on_wire = their_next;
        self.next_live = their_next;
        self.their_keepalive =
            Duration::from_millis(keepalive_ms.clamp(*fixp::KEEPALIVE_MS.start(), *fixp::KEEPALIVE_MS.end()).into());
        context.ingress.submit(sender, &LinkChanged { up: true.into() });
        Ok(())
    }

    fn handle(&mut self, payload: &[u8], context: &mut Context<'_>) -> Result<(), String> {
        let (raw, tail) = Raw::split(payload).map_err(|_| "a message is cut short")?;
        if raw.schema_id == fixp::SCHEMA_ID {
            self.handle_session_message(
                Fixp::decode(raw, tail).map_err(|_| "a FIXP message cannot be read")?,
                context,
            )?;
        } else if let (Stage::Negotiated, Ok(version)) = (self.stage, raw.read()) {
            self.their_version = Some(version);
        } else {
            let sender = self.sender.ok_or("messages need an established session")?;
            // A message that arrives after a gap is dropped, and requested again together with the gap.
            if self.next_on_wire == self.next_wanted {
                context.ingress.submit_raw(Sender { request: SeqNo(self.next_wanted), ..sender }, raw, Origin::Peer);
                self.next_wanted += 1;
            }
            self.next_on_wire = self.next_on_wire.saturating_add(1);
            self.next_live = self.next_live.max(self.next_on_wire);
        }
        if self.stage == Stage::Established && (self.requested_until..self.next_live).contains(&self.next_wanted) {
            let count = (self.next_live - self.next_wanted).min(fixp::MAX_RETRANSMIT.into());
            self.requested_until = self.next_wanted + count;
            self.write_message(
                Fixp::RetransmitRequest {
                    session: self.id,
                    time: self.requested_until,
                    from: self.next_wanted,
                    count: count as u32,
                },
                context,
            );
            self.write_message(Fixp::Sequence { next: self.next_out }, context);
        }
        Ok(())
    }

    fn handle_session_message(&mut self, message: Fixp<'_>, context: &mut Context<'_>) -> Result<(), String> {
        let we_dialled = self.dialled.is_some();
        let time = context.ingress.store.time.get();
        match (message, self.stage) {
            (Fixp::Negotiate { session, time, flow, credentials }, Stage::Connected) if !we_dialled => {
                self.id = session;
                let ours = self.authenticate(credentials, context).map_err(|why| (NegotiationCode::CREDENTIALS, why));
                let flow_fault = (NegotiationCode::FLOW_TYPE_NOT_SUPPORTED, "the flow must be recoverable");
                match ours.and_then(|ours| if flow == Flow::RECOVERABLE { Ok(ours) } else { Err(flow_fault) }) {
                    Ok(ours) => self.write_message(
                        Fixp::NegotiationResponse { session, request_time: time, flow, credentials: ours.as_bytes() },
                        context,
                    ),
                    Err((code, why)) => {
                        self.write_message(
                            Fixp::NegotiationReject { session, request_time: time, code, reason: why.as_bytes() },
                            context,
                        );
                        self.disconnected(context);
                    }
                }
            }
            (Fixp::NegotiationResponse { credentials, .. }, Stage::Connected) if we_dialled => {
                self.authenticate(credentials, context)?;
                self.next_out = self.stored_session(context).map_or(1, |stored| stored.history.next());
                self.write_message(
                    Fixp::Establish {
                        session: self.id,
                        time,
                        keepalive_ms: KEEPALIVE_MS,
                        next: self.next_out,
                        credentials: Encoded::new(our_version()).as_bytes(),
                    },
                    context,
                );
            }
            (Fixp::Establish { time, keepalive_ms, next, credentials, .. }, Stage::Negotiated) if !we_dialled => {
                self.their_version = Raw::split(credentials).and_then(|(raw, _)| raw.read()).ok();
                if self.their_version.is_some() {
                    sofh::frame_message(context.output, &our_version());
                }
                self.establish(next, keepalive_ms, context)?;
                self.next_out = self.stored_session(context).map_or(1, |stored| stored.history.next());
                self.write_message(
                    Fixp::EstablishmentAck {
                        session: self.id,
                        request_time: time,
                        keepalive_ms: KEEPALIVE_MS,
                        next: self.next_out,
                    },
                    context,
                );
            }
            (Fixp::EstablishmentAck { keepalive_ms, next, .. }, Stage::Negotiated) if we_dialled => {
                self.establish(next, keepalive_ms, context)?
            }
            (Fixp::Sequence { next }, Stage::Established) => {
                self.next_on_wire = next;
                self.next_live = self.next_live.max(next);
            }
            (Fixp::Retransmission { next, .. }, Stage::Established) => self.next_on_wire = next,
            (Fixp::RetransmitRequest { time, from, count, .. }, Stage::Established) => {
                self.retransmit(time, from, count, context)
            }
            // The peer no longer holds the messages. Status queries will recover what they said about our orders.
            (Fixp::RetransmitReject { .. }, Stage::Established) if self.requested_until > self.next_wanted => {
                let gap = SkipRequests {
                    from: SeqNo(self.next_wanted),
                    count: Count((self.requested_until - self.next_wanted) as u32),
                };
                if let Some(sender) = self.sender {
                    context.ingress.submit(sender, &gap);
                }
                self.next_wanted = self.requested_until;
            }
            (
                Fixp::Terminate { reason, .. }
                | Fixp::NegotiationReject { reason, .. }
                | Fixp::EstablishmentReject { reason, .. },
                _,
            ) => {
                if reason != STOPPING.as_bytes() {
                    context.ingress.warn_once(format!("a peer ended the link: {:?}", String::from_utf8_lossy(reason)));
                }
                self.disconnected(context);
            }
            _ => return Err("that message is not expected now".into()),
        }
        Ok(())
    }

    fn retransmit(&mut self, request_time: u64, from: u64, count: u32, context: &mut Context<'_>) {
        let session = self.id;
        let until = from.saturating_add(count.into());
        let stored = self.member.and_then(|member| context.ingress.store.sessions.of(member.member).next());
        match stored
            .filter(|stored| from >= stored.history.first() && until <= self.next_out && count <= fixp::MAX_RETRANSMIT)
        {
            Some(stored) => {
                Fixp::Retransmission { session, request_time, next: from, count }.frame(context.output);
                stored.history.copy(from, until, context.output);
            }
            None => self.write_message(
                Fixp::RetransmitReject { session, request_time, code: RetransmitCode::OUT_OF_RANGE, reason: b"" },
                context,
            ),
        }
        self.write_message(Fixp::Sequence { next: self.next_out }, context);
    }
}

impl Protocol for PeerSession {
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize {
        for_each_frame(
            self,
            input,
            sofh::SBE,
            |_| sofh::MAX_SBE_FRAME,
            context,
            |session, payload, context| {
                if let Err(why) = context.ingress.why_closed().map_or_else(|| session.handle(payload, context), Err) {
                    context.ingress.warn_once(format!("ending a peer's link: {why}"));
                    session.terminate(&why, context);
                }
            },
        )
    }

    fn send(&mut self, context: &mut Context<'_>) {
        if let Some(dialled) = self.dialled.as_ref().filter(|_| self.stage == Stage::Dialled) {
            let store = &context.ingress.store;
            let peer = &self.peers[**dialled];
            let wire = peer.ours.to_wire();
            let time = store.time.get();
            self.id = store.link_id(peer.name);
            self.stage = Stage::Connected;
            self.write_message(
                Fixp::Negotiate { session: self.id, time, flow: Flow::RECOVERABLE, credentials: wire.as_bytes() },
                context,
            );
        }
        let Some(stored) = self.sender.and_then(|sender| context.ingress.store.sessions.get_mut(sender.session)) else {
            return;
        };
        if self.next_out < stored.history.first() {
            return self.terminate("the peer fell too far behind", context);
        }
        while self.next_out < stored.history.next() && context.output.len() < OUTPUT_BYTES {
            let until = stored.history.next().min(self.next_out + REPORTS_PER_COPY);
            stored.history.copy(self.next_out, until, context.output);
            self.next_out = until;
            self.last_sent = context.now;
        }
    }

    fn tick(&mut self, silence: Duration, context: &mut Context<'_>) {
        if self.member.is_some_and(|member| !context.ingress.store.directory.still_admits(&member))
            || !context.ingress.is_open
        {
            self.terminate("this node no longer serves the link", context);
        } else if self.stage != Stage::Established {
            if context.now > self.connected_at + LOGON_TIMEOUT / 5 {
                self.terminate("no session was established in time", context);
            }
        } else if let Some(why) = context.ingress.store.why_no_orders() {
            self.terminate(why, context);
        } else if silence > 3 * self.their_keepalive {
            self.terminate("the peer was silent for three keepalive intervals", context);
        } else if context.now >= self.last_sent + Duration::from_millis(KEEPALIVE_MS.into()) / 2 {
            self.write_message(Fixp::Sequence { next: self.next_out }, context);
        }
    }

    fn terminate(&mut self, reason: &str, context: &mut Context<'_>) {
        if self.stage != Stage::Over {
            self.write_message(
                Fixp::Terminate {
                    session: self.id,
                    code: TerminationCode::UNSPECIFIED_ERROR,
                    reason: reason.as_bytes(),
                },
                context,
            );
            self.disconnected(context);
        }
    }

    fn disconnected(&mut self, context: &mut Context<'_>) {
        if let Some(sender) = self.sender.take()
            && let Some(stored) = context.ingress.store.sessions.get_mut(sender.session)
        {
            stored.live.connection = None;
            stored.live.next_submitted = self.next_wanted;
            context.ingress.submit(sender, &LinkChanged { up: false.into() });
        }
        self.stage = Stage::Over;
        self.dialled = None;
    }

    fn wants_input(&self) -> bool {
        self.stage != Stage::Over
    }

    fn is_logged_on(&self) -> bool {
        self.sender.is_some()
    }

    fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn releases_trade_unless_one_needs_a_later_schema_than_the_other_writes() {
        let release = |program, schema, oldest| PeerVersion {
            program: ProgramVersion::new(program),
            schema: SchemaVersion(schema),
            oldest_schema: SchemaVersion(oldest),
        };
        let old = release("0.2.0", 1, 0);
        let lenient = release("0.3.0", 2, 1);
        let strict = release("0.4.0", 3, 2);
        assert_eq!([check_versions(&old, &lenient), check_versions(&strict, &lenient)], [Ok(()), Ok(())]);
        let refusal = Err("rueda 0.4.0 cannot trade with rueda 0.2.0: upgrade the venue that runs 0.2.0".into());
        assert_eq!([check_versions(&old, &strict), check_versions(&strict, &old)], [refusal.clone(), refusal]);
    }
}
