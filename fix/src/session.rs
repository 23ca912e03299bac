//! One connection's session: logon, numbering, resending and heartbeats.
//!
//! A message that uses up a sequence number is never written directly. The host numbers and stores it, at once or
//! later, and the session sends only what has been stored. So a client never sees a message that a crash could lose.

use crate::dictionary::{self, Fault, Problem};
use crate::host::{Admission, Host};
use crate::msg_type;
use crate::tag::{self, Tag};
use crate::wire::{self, Body, Frame, Header, Message, Utc};
use jiff::{SignedDuration, Timestamp};
use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

/// How far a message's SendingTime may be from the host's clock.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_secs(120);
const HEARTBEAT_SECONDS: RangeInclusive<u64> = 1..=300;
/// How many messages that arrive after a gap are kept until it is filled. The rest are requested again.
const MAX_EARLY: usize = 256;
/// Pairs of OnBehalfOf and DeliverTo tags. A Reject swaps them, so that it goes back the way the message came.
const ROUTES: [(Tag, Tag); 3] = [(115, 128), (116, 129), (144, 145)];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Connected,
    /// The host answered [`Admission::Later`], and the Logon is still in the input.
    Admitting,
    /// Our Logon, or the Logout that refuses theirs, is being stored. Nothing stored before it may be sent.
    LoggingOn,
    Active,
    /// Our Logout is being stored.
    LoggingOut,
    Over,
}

/// The acceptor's state for one connection.
///
/// Call [`receive`](Self::receive) with the client's bytes, [`send`](Self::send) to collect the bytes to write, and
/// [`tick`](Self::tick) on a timer, until [`is_over`](Self::is_over).
#[derive(Default)]
pub struct Session {
    stage: Stage,
    /// Our CompID.
    ours: String,
    /// The client's CompID.
    theirs: String,
    next_in: u64,
    next_out: u64,
    /// Messages that arrived after a gap, by number. One that was acted on at once is kept empty, to hold its number.
    early: BTreeMap<u64, Vec<u8>>,
    /// Our ResendRequest is outstanding until the message with this number has come.
    asked_through: u64,
    /// The numbers that the client asked for again and has not yet been sent.
    resending: Range<u64>,
    interval: Duration,
    last_sent: Timestamp,
    /// Whether a TestRequest awaits its answer.
    is_testing: bool,
    scratch: Vec<u8>,
}

impl Session {
    /// The sequence number expected of the client's next message; 0 before a logon.
    pub fn next_in(&self) -> u64 {
        self.next_in
    }

    /// How many stored messages have yet to be sent.
    pub fn backlog(&self, host: &impl Host) -> u64 {
        host.stored().end.saturating_sub(self.next_out)
    }

    /// Whether [`receive`](Self::receive) would take a message now. It does not while logging on or off, or resending.
    pub fn wants_input(&self) -> bool {
        matches!(self.stage, Stage::Connected | Stage::Active) && self.resending.is_empty()
    }

    /// Whether the connection should be closed once its output is written.
    pub fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    /// Ends the session without a Logout.
    pub fn close(&mut self) {
        self.stage = Stage::Over;
    }

    /// Handles the whole messages at the start of `input` for as long as it wants input. Returns the bytes consumed.
    pub fn receive(&mut self, input: &[u8], host: &mut impl Host) -> usize {
        let mut taken = 0;
        while self.wants_input() && host.has_room() {
            let rest = &input[taken..];
            let (length, message) = match wire::frame(rest) {
                Frame::Incomplete => break,
                Frame::Garbled(length) => (length, None),
                Frame::Whole(length) => (length, Message::parse(&rest[..length])),
                Frame::TooLong => {
                    self.log_out(format_args!("A message is at most {} bytes", wire::MAX_MESSAGE), host);
                    break;
                }
            };
            match (self.stage, message) {
                (Stage::Connected, Some(logon)) => self.admit(&logon, host),
                (Stage::Connected, None) => self.close(),
                (_, Some(message)) => self.handle(&message, &rest[..length], host),
                // A garbled message is ignored. The gap that it leaves is noticed at the next message.
                (_, None) => {}
            }
            if self.stage != Stage::Admitting {
                taken += length;
            }
            self.catch_up(host);
        }
        taken
    }

    /// Acts on the early messages whose turn has come.
    fn catch_up(&mut self, host: &mut impl Host) {
        while self.stage == Stage::Active
            && let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.next_in)
        {
            match entry.remove_entry() {
                (number, _) if number < self.next_in => {}
                (number, bytes) => {
                    self.next_in += 1;
                    if !bytes.is_empty()
                        && let Some(message) = Message::parse(&bytes)
                    {
                        self.act(number, &message, host);
                    }
                }
            }
        }
    }

    /// Has the host number and store a message, which `send` will later write.
    fn queue(&mut self, kind: &str, host: &mut impl Host, write: impl FnOnce(&mut Body<'_>)) {
        self.scratch.clear();
        write(&mut Body::new(&mut self.scratch, kind));
        host.say(self.next_in - 1, &self.scratch);
        self.last_sent = host.now();
    }

    /// Sends a Logout with the text `why`. Before a logon there is no sequence number for it, so the session just ends.
    pub fn log_out(&mut self, why: impl std::fmt::Display, host: &mut impl Host) {
        match self.stage {
            Stage::Connected | Stage::Admitting => self.close(),
            Stage::LoggingOn | Stage::Active => {
                self.queue(msg_type::LOGOUT, host, |body| _ = body.set(tag::TEXT, why));
                if self.stage == Stage::Active {
                    self.stage = Stage::LoggingOut;
                }
            }
            Stage::LoggingOut | Stage::Over => {}
        }
    }

    fn reject(&mut self, message: &Message<'_>, (Problem(code, text), faulty_tag): Fault, host: &mut impl Host) {
        self.queue(msg_type::REJECT, host, |body| {
            for (from, to) in ROUTES {
                body.maybe(to, message.text(from)).maybe(from, message.text(to));
            }
            body.maybe(tag::REF_SEQ_NUM, message.get::<u32>(tag::MSG_SEQ_NUM))
                .set(tag::TEXT, text)
                .maybe(tag::REF_TAG_ID, faulty_tag)
                .set(tag::REF_MSG_TYPE, message.kind())
                .set(tag::SESSION_REJECT_REASON, code);
        });
    }

    fn is_timely(message: &Message<'_>, now: Timestamp) -> bool {
        message.get(tag::SENDING_TIME).is_some_and(|Utc(sent)| now.duration_since(sent).abs() <= CLOCK_TOLERANCE)
    }

    fn admit(&mut self, logon: &Message<'_>, host: &mut impl Host) {
        let is_valid = logon.kind() == msg_type::LOGON
            && logon.text(tag::BEGIN_STRING) == Some(wire::VERSION)
            && dictionary::check(logon).is_ok()
            && Self::is_timely(logon, host.now());
        let Some(number) = logon.get(tag::MSG_SEQ_NUM).filter(|_| is_valid) else { return self.close() };
        match host.admit(logon) {
            Admission::Refused => self.close(),
            Admission::Later => self.stage = Stage::Admitting,
            Admission::Admitted(next_in) => {
                let name = |tag: Tag| logon.text(tag).unwrap_or_default().to_owned();
                self.ours = name(tag::TARGET_COMP_ID);
                self.theirs = name(tag::SENDER_COMP_ID);
                self.next_in = next_in;
                self.log_on(number, logon, host);
            }
        }
    }

    fn log_on(&mut self, number: u64, logon: &Message<'_>, host: &mut impl Host) {
        self.stage = Stage::LoggingOn;
        let Some(seconds) = logon.get(tag::HEART_BT_INT).filter(|seconds| HEARTBEAT_SECONDS.contains(seconds)) else {
            return self.log_out(format_args!("HeartBtInt must be in {HEARTBEAT_SECONDS:?}"), host);
        };
        let resets = logon.is_yes(tag::RESET_SEQ_NUM_FLAG);
        if resets && number != 1 {
            return self.log_out("ResetSeqNumFlag needs MsgSeqNum 1", host);
        } else if resets {
            host.reset();
            self.next_in = 1;
            self.asked_through = 0;
            self.early = BTreeMap::new();
        } else if let Some(why) = host.why_not_resume(number) {
            return self.log_out(why, host);
        } else if number < self.next_in {
            return self.refuse_low(number, host);
        }
        self.interval = Duration::from_secs(seconds);
        self.next_in += u64::from(number == self.next_in);
        self.queue(msg_type::LOGON, host, |body| {
            body.set(tag::ENCRYPT_METHOD, 0)
                .set(tag::HEART_BT_INT, seconds)
                .maybe(tag::RESET_SEQ_NUM_FLAG, resets.then_some("Y"));
        });
        if number >= self.next_in {
            self.keep_early(number, &[], host);
        }
    }

    fn refuse_low(&mut self, number: u64, host: &mut impl Host) {
        let expected = self.next_in;
        self.log_out(format_args!("MsgSeqNum too low, expecting {expected} but received {number}"), host);
    }

    /// Keeps a message that arrived after a gap, and asks for the gap unless that has been done.
    fn keep_early(&mut self, number: u64, bytes: &[u8], host: &mut impl Host) {
        if self.early.len() < MAX_EARLY {
            self.early.insert(number, bytes.to_vec());
        }
        if self.next_in > self.asked_through {
            let from = self.next_in;
            self.queue(msg_type::RESEND_REQUEST, host, |body| {
                _ = body.set(tag::BEGIN_SEQ_NO, from).set(tag::END_SEQ_NO, 0)
            });
        }
        self.asked_through = self.asked_through.max(number - 1);
    }

    /// Checks the CompIDs and SendingTime. A fault in them ends the session.
    fn check_origin(&self, message: &Message<'_>, now: Timestamp) -> Result<(), Fault> {
        let [sent, first_sent] = [tag::SENDING_TIME, tag::ORIG_SENDING_TIME].map(|tag| message.get::<Utc>(tag));
        if message.text(tag::SENDER_COMP_ID) != Some(&self.theirs)
            || message.text(tag::TARGET_COMP_ID) != Some(&self.ours)
        {
            Err((Problem::COMP_ID, None))
        } else if !Self::is_timely(message, now) || (message.is_yes(tag::POSS_DUP_FLAG) && first_sent > sent) {
            Err((Problem::SENDING_TIME, None))
        } else {
            Ok(())
        }
    }

    /// Validates a message and checks its sequence number, then acts on it, keeps it for later or drops it.
    fn handle(&mut self, message: &Message<'_>, bytes: &[u8], host: &mut impl Host) {
        self.is_testing = false;
        if message.text(tag::BEGIN_STRING) != Some(wire::VERSION) {
            return self.log_out("Incorrect BeginString", host);
        }
        let Some(number) = message.get::<u32>(tag::MSG_SEQ_NUM).map(u64::from) else {
            return self.log_out("MsgSeqNum is missing or is not a 32-bit number", host);
        };
        let kind = message.kind();
        let is_repeat = message.is_yes(tag::POSS_DUP_FLAG);
        let expected = self.next_in;
        let is_hard_reset = kind == msg_type::SEQUENCE_RESET && !message.is_yes(tag::GAP_FILL_FLAG);
        self.next_in += u64::from(number == expected && !is_hard_reset);
        if let Err(fault) = dictionary::check(message) {
            return self.reject(message, fault, host);
        }
        if let Err(fault) = self.check_origin(message, host.now()) {
            self.reject(message, fault, host);
            return self.log_out("", host);
        }
        if is_repeat && kind != msg_type::SEQUENCE_RESET && message.bytes(tag::ORIG_SENDING_TIME).is_none() {
            return self.reject(message, (Problem::MISSING, Some(tag::ORIG_SENDING_TIME)), host);
        }
        // These are acted on even after a gap, or both sides might wait for each other.
        let is_urgent = is_hard_reset || matches!(kind, msg_type::RESEND_REQUEST | msg_type::LOGOUT | msg_type::LOGON);
        if number == expected || is_urgent {
            self.act(number, message, host);
        } else if number < expected && !is_repeat {
            self.refuse_low(number, host);
        }
        if number > expected && (kind == msg_type::RESEND_REQUEST || !is_urgent) {
            self.keep_early(number, if is_urgent { &[] } else { bytes }, host);
        }
    }

    fn act(&mut self, number: u64, message: &Message<'_>, host: &mut impl Host) {
        match message.kind() {
            msg_type::HEARTBEAT | msg_type::REJECT => {}
            msg_type::TEST_REQUEST => self.queue(msg_type::HEARTBEAT, host, |body| {
                _ = body.maybe(tag::TEST_REQ_ID, message.text(tag::TEST_REQ_ID))
            }),
            msg_type::RESEND_REQUEST => {
                let [from, through] =
                    [tag::BEGIN_SEQ_NO, tag::END_SEQ_NO].map(|tag| message.get::<u64>(tag).unwrap_or(0));
                self.resending = from.max(1)..if through == 0 { self.next_out } else { self.next_out.min(through + 1) };
            }
            msg_type::SEQUENCE_RESET => match message.get(tag::NEW_SEQ_NO).filter(|&next| next >= self.next_in) {
                Some(next) => self.next_in = next,
                None => self.reject(message, (Problem::OUT_OF_RANGE, None), host),
            },
            msg_type::LOGOUT => self.log_out("", host),
            msg_type::LOGON if message.is_yes(tag::RESET_SEQ_NUM_FLAG) => self.log_on(number, message, host),
            msg_type::LOGON => self.log_out("The session is logged on already", host),
            _ if host.deliver(number, message) => {}
            kind => self.queue(msg_type::BUSINESS_MESSAGE_REJECT, host, |body| {
                body.set(tag::REF_SEQ_NUM, number)
                    .set(tag::TEXT, "Unsupported Message Type")
                    .set(tag::REF_MSG_TYPE, kind)
                    .set(tag::BUSINESS_REJECT_REASON, 3);
            }),
        }
    }

    /// Appends the messages that are ready to `out`, stopping once it holds `most` bytes.
    pub fn send(&mut self, out: &mut Vec<u8>, most: usize, host: &mut impl Host) {
        match self.stage {
            Stage::Admitting if host.is_settled() => self.stage = Stage::Connected,
            Stage::LoggingOn if host.is_settled() => {
                let is_answer = |&number: &u64| matches!(wire::split_kind(host.body(number).1).0, b"A" | b"5");
                let Some(answer) = host.stored().rev().find(is_answer) else { return self.close() };
                self.stage = Stage::Active;
                self.next_out = answer;
            }
            _ => {}
        }
        while matches!(self.stage, Stage::Active | Stage::LoggingOut) && out.len() < most {
            if !self.resending.is_empty() {
                self.resend(out, host);
            } else if host.stored().contains(&self.next_out) {
                let body = host.body(self.next_out).1;
                self.last_sent = host.now();
                wire::write(out, &self.header(self.next_out, self.last_sent, None), body);
                self.next_out += 1;
                if wire::split_kind(body).0 == b"5" {
                    self.close();
                }
            } else if self.next_out < host.stored().start {
                self.close();
            } else {
                break;
            }
        }
    }

    fn header(&self, number: u64, now: Timestamp, first_sent: Option<Timestamp>) -> Header<'_> {
        Header { number, sender: &self.ours, target: &self.theirs, now, first_sent }
    }

    /// Resends one application message, or writes one gap fill for a run of session messages and those no longer
    /// stored.
    fn resend(&mut self, out: &mut Vec<u8>, host: &impl Host) {
        let Range { start, end } = self.resending.clone();
        let now = host.now();
        let is_application = |&number: &u64| !dictionary::is_administrative(wire::split_kind(host.body(number).1).0);
        let next = (start.max(host.stored().start)..end).find(is_application).unwrap_or(end);
        if next == start {
            let (first_sent, body) = host.body(start);
            wire::write(out, &self.header(start, now, Some(first_sent)), body);
        } else {
            self.scratch.clear();
            Body::new(&mut self.scratch, msg_type::SEQUENCE_RESET)
                .set(tag::NEW_SEQ_NO, next)
                .set(tag::GAP_FILL_FLAG, "Y");
            wire::write(out, &self.header(start, now, Some(now)), &self.scratch);
        }
        self.resending.start = next.max(start + 1);
    }

    /// Sends a Heartbeat or a TestRequest when one is due, and ends a session that stays silent. `silence` is how long
    /// the client has sent nothing.
    pub fn tick(&mut self, silence: Duration, host: &mut impl Host) {
        if self.stage != Stage::Active {
            return;
        }
        let timeout = self.interval * 6 / 5;
        if silence >= 2 * timeout {
            return self.close();
        }
        if self.is_testing {
            return;
        }
        if silence >= timeout {
            self.is_testing = true;
            self.queue(msg_type::TEST_REQUEST, host, |body| _ = body.set(tag::TEST_REQ_ID, "TEST"));
        } else if host.now().duration_since(self.last_sent).unsigned_abs() >= self.interval {
            self.queue(msg_type::HEARTBEAT, host, |_| {});
        }
    }
}
