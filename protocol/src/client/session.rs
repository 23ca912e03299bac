//! The client's side of a FIXP session, without sockets. [`Client`](super::Client) and the cluster's simulation drive it.

use super::Error;
use crate::wire::credentials::Credentials;
use crate::wire::fixp::{self, EstablishmentCode, Fixp, Flow, NegotiationCode, TerminationCode};
use crate::wire::messages::{Message, OrderReport};
use crate::wire::sbe::{Body, DecodeError, Raw};
use crate::wire::sofh;
use crate::{SeqNo, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};
use std::io;

/// What a trading session delivers, each exactly once and in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Incoming {
    /// A message from the venue: an execution report, a rejection or part of a list.
    Report(Message),
    /// Some requests were lost with a connection and will never be applied. Sending them again is safe.
    NotApplied {
        /// The number of the first such request.
        from: SeqNo,
        /// How many requests were lost.
        count: u32,
    },
}

impl Incoming {
    /// The last request that this answers, or 0.
    fn last_request(&self) -> u64 {
        match self {
            Self::Report(Message::OrderReport(report)) => report.request.get(),
            Self::Report(Message::Reject(reject)) => reject.request.get(),
            Self::Report(Message::EndOfList(end)) => end.request.get(),
            Self::Report(Message::KillSwitchReport(report)) => report.request.get(),
            Self::Report(_) => 0,
            Self::NotApplied { from, count } => from.get().saturating_add((*count).into()).saturating_sub(1),
        }
    }
}

/// All that a program must keep to resume its session after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    /// The session's id.
    pub session: Uuid,
    /// The number that the next request will have.
    pub next_request: SeqNo,
    /// The number of the first report that the program has not received.
    pub next_report: SeqNo,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Handshake,
    Established,
    Finishing,
    Finished,
}

pub struct Session {
    credentials: Credentials,
    keepalive_ms: u32,
    id: Uuid,
    negotiated: bool,
    pub stage: Stage,
    pub output: Vec<u8>,
    next_request: u64,
    /// The last request that a report has answered.
    answered: u64,
    /// Reports that are in order and ready to deliver, with their numbers.
    pub ready: VecDeque<(u64, Incoming)>,
    /// Reports that arrived beyond a gap. `None` stands for one that is not delivered, such as an unknown message.
    early: BTreeMap<u64, Option<Incoming>>,
    next_wanted: u64,
    /// The number of the next report on the wire, live or retransmitted.
    next_on_wire: u64,
    /// The first number that the venue has not yet used, as far as we know.
    next_live: u64,
    /// The end of the retransmission that was asked for.
    requested_until: u64,
    venue_finished: bool,
}

fn text(reason: &[u8]) -> String {
    String::from_utf8_lossy(reason).replace(char::is_control, " ")
}

/// A failure that a new connection may cure.
fn interrupted(reason: &[u8]) -> Error {
    io::Error::new(io::ErrorKind::ConnectionAborted, text(reason)).into()
}

impl Session {
    pub fn new(credentials: Credentials, keepalive_ms: u32, resume: Option<Position>) -> Self {
        let fresh = || Position { session: Uuid::random(), next_request: SeqNo(1), next_report: SeqNo(1) };
        let position = resume.unwrap_or_else(fresh);
        Self {
            credentials,
            keepalive_ms,
            id: position.session,
            negotiated: resume.is_some(),
            stage: Stage::Handshake,
            output: Vec::new(),
            next_request: position.next_request.get(),
            answered: position.next_request.get().saturating_sub(1),
            ready: VecDeque::new(),
            early: BTreeMap::new(),
            next_wanted: position.next_report.get(),
            next_on_wire: 0,
            next_live: 0,
            requested_until: 0,
            venue_finished: false,
        }
    }

    /// Gives a new session this id in place of a random one.
    pub fn with_id(self, id: Uuid) -> Self {
        Self { id, ..self }
    }

    /// Whether the session waits for the venue to answer a request or an `Establish`.
    pub fn awaits_answer(&self) -> bool {
        match self.stage {
            Stage::Handshake => self.negotiated,
            Stage::Established => self.answered + 1 < self.next_request,
            Stage::Finishing | Stage::Finished => false,
        }
    }

    /// The number of the first report that has not arrived.
    pub fn next_wanted(&self) -> SeqNo {
        SeqNo(self.next_wanted)
    }

    pub fn position(&self) -> Position {
        let next_report = SeqNo(self.ready.front().map_or(self.next_wanted, |&(number, _)| number));
        Position { session: self.id, next_request: SeqNo(self.next_request), next_report }
    }

    /// Starts over on a new connection. Requests that never left are dropped, and come back as `NotApplied`.
    pub fn connected(&mut self) {
        self.leave_connection();
        self.queue_handshake();
    }

    /// Starts over on a connection that an earlier [`handshake`](Self::handshake) was sent on.
    pub fn moved(&mut self) {
        self.leave_connection();
        // Requests may have gone to the old connection since then.
        Fixp::Sequence { next: self.next_request }.frame(&mut self.output);
    }

    fn leave_connection(&mut self) {
        self.output.clear();
        self.stage = Stage::Handshake;
        self.requested_until = 0;
        self.venue_finished = false;
    }

    fn queue_handshake(&mut self) {
        self.output.extend(self.handshake());
    }

    /// The first message of a connection.
    pub fn handshake(&self) -> Vec<u8> {
        let session = self.id;
        let time = Timestamp::now().get();
        let wire = self.credentials.to_wire();
        let credentials = wire.as_bytes();
        let handshake = if self.negotiated {
            Fixp::Establish { session, time, keepalive_ms: self.keepalive_ms, next: self.next_request, credentials }
        } else {
            Fixp::Negotiate { session, time, flow: Flow::IDEMPOTENT, credentials }
        };
        let mut frame = Vec::new();
        handshake.frame(&mut frame);
        frame
    }

    pub fn queue(&mut self, request: &impl Body) -> SeqNo {
        sofh::frame_message(&mut self.output, request);
        self.next_request += 1;
        SeqNo(self.next_request - 1)
    }

    pub fn queue_message(&mut self, request: &Message) -> SeqNo {
        sofh::frame(&mut self.output, sofh::SBE, |out| request.encode(out));
        self.next_request += 1;
        SeqNo(self.next_request - 1)
    }

    pub fn heartbeat(&mut self) {
        if self.stage == Stage::Established {
            Fixp::Sequence { next: self.next_request }.frame(&mut self.output);
        }
    }

    pub fn finish(&mut self) {
        Fixp::FinishedSending { session: self.id, last: self.next_request - 1 }.frame(&mut self.output);
        self.stage = Stage::Finishing;
    }

    #[inline]
    pub fn handle(&mut self, payload: &[u8]) -> Result<(), Error> {
        let (raw, tail) = Raw::split(payload)?;
        let is_level = [self.next_on_wire, self.next_live] == [self.next_wanted; 2] && self.stage == Stage::Established;
        // Nearly all that arrives is an order's report, in its turn. Building that in place saves copying a `Message`.
        if is_level && let Ok(report) = raw.body::<OrderReport>() {
            self.answered = self.answered.max(report.request.get());
            self.ready.push_back((self.next_wanted, Incoming::Report(Message::OrderReport(*report))));
            self.next_wanted += 1;
            (self.next_on_wire, self.next_live) = (self.next_wanted, self.next_wanted);
            return Ok(());
        }
        self.handle_any(raw, tail)
    }

    fn handle_any(&mut self, raw: Raw<'_>, tail: &[u8]) -> Result<(), Error> {
        if raw.schema_id == fixp::SCHEMA_ID {
            self.handle_session_message(Fixp::decode(raw, tail)?)?;
        } else {
            match Message::decode(raw) {
                Err(DecodeError::Unknown) => self.accept(None),
                message => self.accept(Some(Incoming::Report(message?))),
            }
        }
        self.catch_up();
        Ok(())
    }

    fn handle_session_message(&mut self, message: Fixp<'_>) -> Result<(), Error> {
        match message {
            // A duplicate can only be our own negotiation, whose answer was lost.
            Fixp::NegotiationResponse { .. } | Fixp::NegotiationReject { code: NegotiationCode::DUPLICATE_ID, .. } => {
                self.negotiated = true;
                self.queue_handshake();
            }
            Fixp::EstablishmentAck { next, .. } => {
                self.stage = Stage::Established;
                self.next_on_wire = next;
                self.next_live = next;
            }
            Fixp::Sequence { next } => {
                self.next_on_wire = next;
                self.next_live = self.next_live.max(next);
            }
            Fixp::Retransmission { next, .. } => self.next_on_wire = next,
            Fixp::NotApplied { from, count } => self.accept(Some(Incoming::NotApplied { from: SeqNo(from), count })),
            Fixp::Applied { .. } => self.accept(None),
            Fixp::FinishedSending { .. } => self.venue_finished = true,
            Fixp::FinishedReceiving { .. } | Fixp::UnsequencedHeartbeat {} => {}
            Fixp::Terminate { .. } if self.stage == Stage::Finished => return Err(interrupted(b"finished")),
            Fixp::Terminate { reason, .. }
            | Fixp::NegotiationReject { code: NegotiationCode::UNSPECIFIED, reason, .. }
            | Fixp::EstablishmentReject {
                code: EstablishmentCode::ALREADY_ESTABLISHED | EstablishmentCode::UNSPECIFIED,
                reason,
                ..
            } => {
                return Err(interrupted(reason));
            }
            Fixp::NegotiationReject { reason, .. }
            | Fixp::EstablishmentReject { reason, .. }
            | Fixp::RetransmitReject { reason, .. } => return Err(Error::Refused(text(reason))),
            other => return Err(Error::Unreadable(format!("{} is a client's message", other.name()))),
        }
        Ok(())
    }

    fn accept(&mut self, incoming: Option<Incoming>) {
        self.answered = self.answered.max(incoming.as_ref().map_or(0, Incoming::last_request));
        let number = self.next_on_wire;
        self.next_on_wire = number.saturating_add(1);
        self.next_live = self.next_live.max(self.next_on_wire);
        if number > self.next_wanted {
            self.early.insert(number, incoming);
        }
        let mut next = (number == self.next_wanted).then_some(incoming);
        while let Some(incoming) = next {
            self.ready.extend(incoming.map(|incoming| (self.next_wanted, incoming)));
            self.next_wanted += 1;
            next = self.early.remove(&self.next_wanted);
        }
    }

    /// Asks for what is missing, one batch at a time, and ends a finishing session once nothing is.
    fn catch_up(&mut self) {
        let session = self.id;
        if self.stage == Stage::Handshake || self.next_wanted < self.requested_until {
            return;
        }
        if self.next_wanted < self.next_live {
            let gap_end = self.early.first_key_value().map_or(self.next_live, |(&number, _)| number);
            let count = (gap_end - self.next_wanted).min(fixp::MAX_RETRANSMIT.into());
            self.requested_until = self.next_wanted + count;
            let time = Timestamp::now().get();
            Fixp::RetransmitRequest { session, time, from: self.next_wanted, count: count as u32 }
                .frame(&mut self.output);
            self.heartbeat();
        } else if self.venue_finished && self.stage == Stage::Finishing {
            Fixp::FinishedReceiving { session }.frame(&mut self.output);
            Fixp::Terminate { session, code: TerminationCode::FINISHED, reason: b"" }.frame(&mut self.output);
            self.stage = Stage::Finished;
        }
    }
}
