//! The FIXP session on a fake clock. A stand-in matcher answers each request with one `Rejected`.

use super::{Context, FixpSession, Protocol};
use crate::SessionStore;
use crate::clock::WallClock;
use crate::ingress::Ingress;
use rueda_protocol::venue::record::{self, Record};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::fixp::{self, Fixp, Flow, TerminationCode};
use rueda_protocol::wire::messages::{CancelOrder, Flag, MemberChanged, Message, RejectReason, Rejected, Role, Tick};
use rueda_protocol::wire::sbe::{self, Raw};
use rueda_protocol::wire::sofh;
use rueda_protocol::{ClientOrderId, MemberId, Uuid};
use std::time::{Duration, Instant};

const ID: Uuid = Uuid([7; 16]);
const B1: &[u8] = b"B1:the-secret-of-b1";
const B2: &[u8] = b"B2:the-secret-of-b2";

struct Rig {
    ingress: Ingress,
    session: FixpSession,
    now: Instant,
    input: Vec<u8>,
    output: Vec<u8>,
}

fn open_ingress(store: SessionStore) -> Ingress {
    let mut ingress = Ingress::new(store, WallClock::new(Instant::now(), jiff::Timestamp::now()));
    ingress.is_open = true;
    ingress
}

fn negotiate(session: Uuid, credentials: &[u8]) -> Fixp<'_> {
    Fixp::Negotiate { session, time: 1, flow: Flow::IDEMPOTENT, credentials }
}

fn establish(next: u64, credentials: &[u8]) -> Fixp<'_> {
    Fixp::Establish { session: ID, time: 2, keepalive_ms: 1000, next, credentials }
}

fn resend(from: u64, count: u32) -> Fixp<'static> {
    Fixp::RetransmitRequest { session: ID, time: 3, from, count }
}

fn describe(payload: &[u8]) -> String {
    let (raw, tail) = Raw::split(payload).unwrap();
    match Fixp::decode(raw, tail) {
        Ok(Fixp::EstablishmentAck { next, .. }) => format!("EstablishmentAck {next}"),
        Ok(Fixp::Sequence { next }) => format!("Sequence {next}"),
        Ok(Fixp::Retransmission { next, count, .. }) => format!("Retransmission {next}+{count}"),
        Ok(Fixp::NotApplied { from, count }) => format!("NotApplied {from}+{count}"),
        Ok(Fixp::FinishedSending { last, .. }) => format!("FinishedSending {last}"),
        Ok(Fixp::NegotiationReject { code, .. }) => format!("NegotiationReject {code}"),
        Ok(Fixp::EstablishmentReject { code, .. }) => format!("EstablishmentReject {code}"),
        Ok(Fixp::RetransmitReject { code, .. }) => format!("RetransmitReject {code}"),
        Ok(Fixp::Terminate { code, .. }) => format!("Terminate {code}"),
        Ok(other) => other.name().into(),
        Err(_) => match Message::decode(raw).unwrap() {
            Message::Reject(reject) => format!("answer {} {}", reject.request, reject.reason),
            other => other.to_string(),
        },
    }
}

impl Rig {
    fn new() -> Self {
        let mut store = SessionStore::default();
        for (id, wire) in [(1, B1), (2, B2)] {
            let credentials = Credentials::from_wire(wire).unwrap();
            let name = credentials.id;
            let secret_hash = credentials.hash();
            store.directory.change_member(MemberChanged {
                member: MemberId(id),
                name,
                role: Role::BROKER,
                active: Flag::YES,
                secret_hash,
            });
        }
        let now = Instant::now();
        Self {
            ingress: open_ingress(store),
            session: FixpSession::new(now),
            now,
            input: Vec::new(),
            output: Vec::new(),
        }
    }

    fn established() -> Self {
        let mut rig = Self::new();
        assert_eq!(
            rig.say(negotiate(ID, B1)).say(establish(1, b"")).hear(),
            ["NegotiationResponse", "EstablishmentAck 1"]
        );
        rig
    }

    fn act<T>(&mut self, act: impl FnOnce(&mut FixpSession, &[u8], &mut Context<'_>) -> T) -> T {
        act(
            &mut self.session,
            &self.input,
            &mut Context {
                ingress: &mut self.ingress,
                output: &mut self.output,
                connection: 0,
                origin: [127, 0, 0, 1].into(),
                now: self.now,
            },
        )
    }

    fn bytes(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> &mut Self {
        write(&mut self.input);
        let consumed = self.act(|session, input, context| session.receive(input, context));
        self.input.drain(..consumed);
        self
    }

    fn say(&mut self, message: Fixp<'_>) -> &mut Self {
        self.bytes(|input| message.frame(input))
    }

    fn request(&mut self) -> &mut Self {
        self.bytes(|input| sofh::frame_message(input, &CancelOrder::new(ClientOrderId(1))))
    }

    fn commit(&mut self) {
        for command in record::records(&std::mem::take(&mut self.ingress.commands)) {
            let mut bytes = command.bytes.to_vec();
            let reason = match Message::decode(command.message().unwrap()).unwrap() {
                Message::CancelOrder(_) => Some(RejectReason::UNKNOWN_ORDER),
                Message::UnreadableRequest(request) => Some(request.reason),
                _ => None,
            };
            if let Some(reason) = reason {
                sbe::encode(&Rejected { client_order_id: ClientOrderId(1), reason }, &mut bytes);
            }
            let length = bytes.len() as u32;
            bytes[..4].copy_from_slice(&length.to_le_bytes());
            self.ingress.commit(Record::first(&bytes).unwrap(), |_| {});
        }
    }

    fn sent(&mut self) -> Vec<String> {
        self.act(|session, _, context| session.send(context));
        let mut frames = &std::mem::take(&mut self.output)[..];
        std::iter::from_fn(|| {
            let payload = sofh::payload(frames, sofh::SBE, sofh::MAX_SBE_FRAME).unwrap()?;
            frames = &frames[sofh::HEADER_LENGTH + payload.len()..];
            Some(describe(payload))
        })
        .collect()
    }

    /// Commits everything, and returns all that the venue then says.
    fn hear(&mut self) -> Vec<String> {
        (0..3)
            .flat_map(|_| {
                self.commit();
                let sent = self.sent();
                self.bytes(|_| {});
                sent
            })
            .collect()
    }

    fn reconnect(&mut self) -> &mut Self {
        self.act(|session, _, context| session.disconnected(context));
        self.session = FixpSession::new(self.now);
        self.input = Vec::new();
        self.output = Vec::new();
        self
    }

    /// Restarts the gateway from a snapshot, losing whatever was not committed.
    fn restart(&mut self) -> &mut Self {
        let mut saved = Vec::new();
        self.reconnect().ingress.store.save(&mut saved);
        self.ingress = open_ingress(SessionStore::restore(&saved).unwrap());
        self
    }

    fn wait(&mut self, milliseconds: u64) -> Vec<String> {
        let silence = Duration::from_millis(milliseconds);
        self.now += silence;
        self.act(|session, _, context| session.tick(silence, context));
        self.sent()
    }
}

#[test]
fn nothing_is_answered_before_it_is_committed() {
    assert!(Rig::new().say(negotiate(ID, B1)).sent().is_empty());
    let mut rig = Rig::established();
    assert!(rig.request().sent().is_empty());
    assert_eq!(rig.hear(), ["answer 1 unknown-order"]);
}

#[test]
fn negotiation_is_refused_with_its_reason() {
    for credentials in [&b"B1:wrong"[..], b"B9:the-secret-of-b1", b"B1", b"", b"\xff:\xff"] {
        let mut rig = Rig::new();
        assert_eq!(rig.say(negotiate(ID, credentials)).hear(), ["NegotiationReject credentials"]);
        assert!(rig.session.is_over());
    }
    let recoverable = Fixp::Negotiate { session: ID, time: 1, flow: Flow::RECOVERABLE, credentials: B1 };
    assert_eq!(Rig::new().say(recoverable).hear(), ["NegotiationReject flow-type-not-supported"]);
    assert_eq!(Rig::established().reconnect().say(negotiate(ID, B1)).hear(), ["NegotiationReject duplicate-id"]);
}

#[test]
fn establishment_is_refused_with_its_reason() {
    assert_eq!(Rig::new().say(establish(1, B1)).hear(), ["EstablishmentReject unnegotiated"]);
    let mut rig = Rig::established();
    assert_eq!(rig.say(establish(1, B1)).hear(), ["EstablishmentReject already-established"]);
    assert_eq!(rig.reconnect().say(establish(1, b"")).hear(), ["EstablishmentReject credentials"]);
    assert_eq!(rig.reconnect().say(establish(1, B2)).hear(), ["EstablishmentReject unnegotiated"]);
    let hasty = Fixp::Establish { session: ID, time: 2, keepalive_ms: 99, next: 1, credentials: B1 };
    assert_eq!(rig.reconnect().say(hasty).hear(), ["EstablishmentReject keepalive-interval"]);
}

#[test]
fn a_second_connection_cannot_take_an_established_session() {
    let mut rig = Rig::established();
    rig.session = FixpSession::new(rig.now);
    assert_eq!(rig.say(establish(1, B1)).hear(), ["EstablishmentReject already-established"]);
}

#[test]
fn a_gap_is_not_applied_and_uses_up_a_number() {
    let mut rig = Rig::established();
    assert_eq!(
        rig.request().say(Fixp::Sequence { next: 5 }).request().hear(),
        ["answer 1 unknown-order", "NotApplied 2+3", "answer 5 unknown-order"]
    );
    assert_eq!(rig.say(resend(2, 1)).hear(), ["Retransmission 2+1", "NotApplied 2+3", "Sequence 4"]);
    assert!(rig.say(Fixp::Sequence { next: 3 }).request().hear().is_empty(), "what was declared not applied never is");
}

#[test]
fn a_request_sent_again_is_applied_once_even_while_it_is_in_flight() {
    let mut rig = Rig::established();
    rig.request().reconnect().say(establish(1, B1)).request().request();
    assert_eq!(rig.hear(), ["EstablishmentAck 1", "answer 1 unknown-order", "answer 2 unknown-order"]);
}

#[test]
fn after_a_restart_numbers_go_on_and_what_was_lost_is_not_applied() {
    let mut rig = Rig::established();
    rig.request().request().hear();
    assert_eq!(rig.request().restart().say(establish(4, B1)).hear(), ["EstablishmentAck 3", "NotApplied 3+1"]);
    let again = ["Retransmission 1+2", "answer 1 unknown-order", "answer 2 unknown-order", "Sequence 4"];
    assert_eq!(rig.say(resend(1, 2)).hear(), again);
}

#[test]
fn a_retransmission_is_refused_with_its_reason() {
    let mut rig = Rig::established();
    rig.request().hear();
    for (from, count) in [(0, 1), (1, 0), (1, 2), (u64::MAX, 5)] {
        assert_eq!(rig.say(resend(from, count)).hear(), ["RetransmitReject out-of-range"]);
    }
    assert_eq!(rig.say(resend(1, fixp::MAX_RETRANSMIT + 1)).hear(), ["RetransmitReject request-limit-exceeded"]);
    let foreign = Fixp::RetransmitRequest { session: Uuid([8; 16]), time: 3, from: 1, count: 1 };
    assert_eq!(
        rig.say(foreign).request().hear(),
        ["RetransmitReject invalid-session", "Sequence 2", "answer 2 unknown-order"]
    );
    assert_eq!(rig.say(resend(1, 1)).say(resend(2, 1)).hear().last().unwrap(), "Terminate re-request-in-progress");
}

#[test]
fn an_idle_session_is_kept_alive_and_a_silent_one_terminated() {
    let mut rig = Rig::established();
    assert!(rig.wait(400).is_empty());
    assert_eq!(rig.wait(400), ["Sequence 1"]);
    assert_eq!(rig.wait(3001), ["Terminate unspecified-error"]);
    assert_eq!(Rig::new().wait(5001), ["Terminate unspecified-error"]);
}

#[test]
fn terminate_ends_the_connection_and_not_the_session() {
    let mut rig = Rig::established();
    let terminate = Fixp::Terminate { session: ID, code: TerminationCode::FINISHED, reason: b"" };
    assert_eq!(rig.request().say(terminate).hear(), ["answer 1 unknown-order", "Terminate finished"]);
    assert_eq!(rig.reconnect().say(establish(2, B1)).hear(), ["EstablishmentAck 2"]);
}

#[test]
fn a_finished_session_is_gone_for_good() {
    let mut rig = Rig::established();
    let heard = rig.request().say(Fixp::FinishedSending { session: ID, last: 2 }).hear();
    assert_eq!(heard, ["answer 1 unknown-order", "NotApplied 2+1", "FinishedReceiving", "FinishedSending 2"]);
    rig.say(Fixp::FinishedReceiving { session: ID }).hear();
    assert_eq!(rig.restart().say(establish(3, B1)).hear(), ["EstablishmentReject unnegotiated"]);
    assert_eq!(rig.say(negotiate(ID, B1)).hear(), ["NegotiationReject duplicate-id"]);
}

#[test]
fn a_client_cannot_send_the_venues_own_commands() {
    let mut rig = Rig::established();
    rig.bytes(|input| sofh::frame_message(input, &Tick::default()));
    rig.bytes(|input| sofh::frame(input, sofh::SBE, |out| out.extend([4, 0, 1, 0, 56, 0, 0, 0, 1, 2, 3, 4])));
    assert_eq!(rig.hear(), ["answer 1 unknown-message", "answer 2 message-too-short"]);
}

#[test]
fn a_bad_frame_or_a_request_before_logon_terminates() {
    let frames: [&[u8]; 4] =
        [b"GET / HTTP/1.1\r\n", &[0, 0, 4, 1, 0xEB, 0x50], &[0, 0, 0, 5, 0xEB, 0x50], &[0, 0, 0, 7, 0xEB, 0x50, 0]];
    for frame in frames {
        assert_eq!(Rig::established().bytes(|input| input.extend(frame)).hear(), ["Terminate unspecified-error"]);
    }
    assert_eq!(Rig::new().request().hear(), ["Terminate unspecified-error"]);
    assert_eq!(Rig::established().say(Fixp::Sequence { next: u64::MAX }).hear(), ["Terminate unspecified-error"]);
}
