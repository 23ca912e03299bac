//! One connection's session: logon, numbering, resending and heartbeats.
//!
//! Nothing that uses up a number is written directly. It is given to the host, which numbers and stores it, at once or
//! later, and the session sends what has been stored. So whatever a client has seen survives whatever the store survives.

use crate::dictionary::{self, Fault, Problem};
use crate::tag::{self, Tag};
use crate::wire::{self, Body, Frame, Header, Message, Utc};
use jiff::{SignedDuration, Timestamp};
use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_secs(120);
const HEARTBEAT_SECONDS: RangeInclusive<u64> = 1..=300;
/// Messages that come ahead of a gap are kept up to this many. The rest are asked for again.
const MAX_EARLY: usize = 256;
/// A Reject goes back by the route that the message came: each pair is on-behalf-of and deliver-to.
const ROUTES: [(Tag, Tag); 3] = [(115, 128), (116, 129), (144, 145)];

pub enum Admission {
    Refused,
    /// Ask again once the host has settled.
    Later,
    /// With the number that the client's next message should have.
    Admitted(u64),
}

pub trait Host {
    fn now(&self) -> Timestamp;

    /// Judges a connection's first message, which is a well-formed Logon.
    fn admit(&mut self, logon: &Message<'_>) -> Admission;

    /// Numbers and stores what a [`Body`] wrote. The client's messages up to `received` are dealt with.
    fn say(&mut self, received: u64, body: &[u8]);

    /// Forgets what is stored, and starts both numberings again.
    fn reset(&mut self);

    /// Acts on an application message. Says whether its type is supported.
    fn deliver(&mut self, number: u64, message: &Message<'_>) -> bool;

    /// Whether all that was asked for so far has been stored.
    fn is_settled(&mut self) -> bool;

    /// The numbers that are stored.
    fn stored(&self) -> Range<u64>;

    /// One of them, and when it was stored.
    fn body(&self, number: u64) -> (Timestamp, &[u8]);

    /// Whether another message may be taken now.
    fn has_room(&self) -> bool;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Connected,
    Admitting,
    /// Our Logon, or the Logout that refuses theirs, is being stored. Nothing stored before it may be sent.
    LoggingOn,
    Active,
    /// Our Logout is being stored.
    LoggingOut,
    Over,
}

#[derive(Default)]
pub struct Session {
    stage: Stage,
    ours: String,
    theirs: String,
    next_in: u64,
    next_out: u64,
    /// Those that were acted on when they came are empty.
    early: BTreeMap<u64, Vec<u8>>,
    /// Our ResendRequest stands until this number has come.
    asked_through: u64,
    resending: Range<u64>,
    interval: Duration,
    last_said: Timestamp,
    is_testing: bool,
    scratch: Vec<u8>,
}

impl Session {
    pub fn next_in(&self) -> u64 {
        self.next_in
    }

    /// How many of those stored have yet to be sent.
    pub fn backlog(&self, host: &impl Host) -> u64 {
        host.stored().end.saturating_sub(self.next_out)
    }

    pub fn wants_input(&self) -> bool {
        matches!(self.stage, Stage::Connected | Stage::Active) && self.resending.is_empty()
    }

    pub fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    pub fn close(&mut self) {
        self.stage = Stage::Over;
    }

    /// Handles the whole messages at the start of `input` while it wants them, and says how many bytes.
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
                // The gap that it leaves is noticed at the next message.
                (_, None) => {}
            }
            if self.stage != Stage::Admitting {
                taken += length;
            }
            self.catch_up(host);
        }
        taken
    }

    fn catch_up(&mut self, host: &mut impl Host) {
        while self.stage == Stage::Active
            && let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.next_in)
        {
            match entry.remove_entry() {
                (number, _) if number < self.next_in => {}
                (number, bytes) => {
                    self.next_in += 1;
                    Message::parse(&bytes)
                        .filter(|_| !bytes.is_empty())
                        .inspect(|message| self.act(number, message, host));
                }
            }
        }
    }

    fn say(&mut self, kind: &str, host: &mut impl Host, write: impl FnOnce(&mut Body<'_>)) {
        self.scratch.clear();
        write(&mut Body::new(&mut self.scratch, kind));
        host.say(self.next_in - 1, &self.scratch);
        self.last_said = host.now();
    }

    /// Before a logon there is no numbering to say anything in, so the connection just ends.
    pub fn log_out(&mut self, why: impl std::fmt::Display, host: &mut impl Host) {
        match self.stage {
            Stage::Connected | Stage::Admitting => self.close(),
            Stage::LoggingOn | Stage::Active => {
                self.say("5", host, |body| _ = body.set(tag::TEXT, why));
                if self.stage == Stage::Active {
                    self.stage = Stage::LoggingOut;
                }
            }
            Stage::LoggingOut | Stage::Over => {}
        }
    }

    fn reject(&mut self, message: &Message<'_>, (Problem(code, text), culprit): Fault, host: &mut impl Host) {
        self.say("3", host, |body| {
            for (from, to) in ROUTES {
                body.maybe(to, message.text(from)).maybe(from, message.text(to));
            }
            body.maybe(tag::REF_SEQ_NUM, message.get::<u32>(tag::MSG_SEQ_NUM))
                .set(tag::TEXT, text)
                .maybe(tag::REF_TAG_ID, culprit)
                .set(tag::REF_MSG_TYPE, message.kind())
                .set(tag::SESSION_REJECT_REASON, code);
        });
    }

    fn is_timely(message: &Message<'_>, now: Timestamp) -> bool {
        message.get(tag::SENDING_TIME).is_some_and(|Utc(sent)| now.duration_since(sent).abs() <= CLOCK_TOLERANCE)
    }

    fn admit(&mut self, logon: &Message<'_>, host: &mut impl Host) {
        let is_sound = logon.kind() == "A"
            && logon.text(tag::BEGIN_STRING) == Some(wire::VERSION)
            && dictionary::check(logon).is_ok()
            && Self::is_timely(logon, host.now());
        let Some(number) = logon.get(tag::MSG_SEQ_NUM).filter(|_| is_sound) else { return self.close() };
        match host.admit(logon) {
            Admission::Refused => self.close(),
            Admission::Later => self.stage = Stage::Admitting,
            Admission::Admitted(next_in) => {
                let name = |tag: Tag| logon.text(tag).unwrap_or_default().to_owned();
                (self.ours, self.theirs, self.next_in) =
                    (name(tag::TARGET_COMP_ID), name(tag::SENDER_COMP_ID), next_in);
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
            (self.next_in, self.asked_through, self.early) = (1, 0, BTreeMap::new());
        } else if number < self.next_in {
            return self.refuse_low(number, host);
        }
        self.interval = Duration::from_secs(seconds);
        self.next_in += u64::from(number == self.next_in);
        self.say("A", host, |body| {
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

    fn keep_early(&mut self, number: u64, bytes: &[u8], host: &mut impl Host) {
        if self.early.len() < MAX_EARLY {
            self.early.insert(number, bytes.to_vec());
        }
        if self.next_in > self.asked_through {
            let from = self.next_in;
            self.say("2", host, |body| _ = body.set(tag::BEGIN_SEQ_NO, from).set(tag::END_SEQ_NO, 0));
        }
        self.asked_through = self.asked_through.max(number - 1);
    }

    /// Faults after which the session cannot go on.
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

    fn handle(&mut self, message: &Message<'_>, bytes: &[u8], host: &mut impl Host) {
        self.is_testing = false;
        if message.text(tag::BEGIN_STRING) != Some(wire::VERSION) {
            return self.log_out("Incorrect BeginString", host);
        }
        let Some(number) = message.get::<u32>(tag::MSG_SEQ_NUM).map(u64::from) else {
            return self.log_out("MsgSeqNum is missing or is not a 32-bit number", host);
        };
        let (kind, is_repeat, expected) = (message.kind(), message.is_yes(tag::POSS_DUP_FLAG), self.next_in);
        let is_hard_reset = kind == "4" && !message.is_yes(tag::GAP_FILL_FLAG);
        self.next_in += u64::from(number == expected && !is_hard_reset);
        if let Err(fault) = dictionary::check(message) {
            return self.reject(message, fault, host);
        }
        if let Err(fault) = self.check_origin(message, host.now()) {
            self.reject(message, fault, host);
            return self.log_out("", host);
        }
        if is_repeat && kind != "4" && message.bytes(tag::ORIG_SENDING_TIME).is_none() {
            return self.reject(message, (Problem::MISSING, Some(tag::ORIG_SENDING_TIME)), host);
        }
        // These cannot wait for a gap to be filled: both sides may be waiting.
        let is_urgent = is_hard_reset || matches!(kind, "2" | "5" | "A");
        if number == expected || is_urgent {
            self.act(number, message, host);
        } else if number < expected && !is_repeat {
            self.refuse_low(number, host);
        }
        if number > expected && (kind == "2" || !is_urgent) {
            self.keep_early(number, if is_urgent { &[] } else { bytes }, host);
        }
    }

    fn act(&mut self, number: u64, message: &Message<'_>, host: &mut impl Host) {
        match message.kind() {
            "0" | "3" => {}
            "1" => self.say("0", host, |body| _ = body.maybe(tag::TEST_REQ_ID, message.text(tag::TEST_REQ_ID))),
            "2" => {
                let [from, through] =
                    [tag::BEGIN_SEQ_NO, tag::END_SEQ_NO].map(|tag| message.get::<u64>(tag).unwrap_or(0));
                self.resending = from.max(1)..if through == 0 { self.next_out } else { self.next_out.min(through + 1) };
            }
            "4" => match message.get(tag::NEW_SEQ_NO).filter(|&next| next >= self.next_in) {
                Some(next) => self.next_in = next,
                None => self.reject(message, (Problem::OUT_OF_RANGE, None), host),
            },
            "5" => self.log_out("", host),
            "A" if message.is_yes(tag::RESET_SEQ_NUM_FLAG) => self.log_on(number, message, host),
            "A" => self.log_out("The session is logged on already", host),
            _ if host.deliver(number, message) => {}
            kind => self.say("j", host, |body| {
                body.set(tag::REF_SEQ_NUM, number)
                    .set(tag::TEXT, "Unsupported Message Type")
                    .set(tag::REF_MSG_TYPE, kind)
                    .set(tag::BUSINESS_REJECT_REASON, 3);
            }),
        }
    }

    /// Appends what is ready, until `out` holds `most` bytes.
    pub fn send(&mut self, out: &mut Vec<u8>, most: usize, host: &mut impl Host) {
        match self.stage {
            Stage::Admitting if host.is_settled() => self.stage = Stage::Connected,
            Stage::LoggingOn if host.is_settled() => {
                let is_answer = |&number: &u64| matches!(wire::split_kind(host.body(number).1).0, b"A" | b"5");
                let Some(answer) = host.stored().rev().find(is_answer) else { return self.close() };
                (self.stage, self.next_out) = (Stage::Active, answer);
            }
            _ => {}
        }
        while matches!(self.stage, Stage::Active | Stage::LoggingOut) && out.len() < most {
            if !self.resending.is_empty() {
                self.resend(out, host);
            } else if host.stored().contains(&self.next_out) {
                let body = host.body(self.next_out).1;
                self.last_said = host.now();
                wire::write(out, &self.header(self.next_out, self.last_said, None), body);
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

    /// One application message, or one gap fill for session messages and those no longer kept.
    fn resend(&mut self, out: &mut Vec<u8>, host: &impl Host) {
        let (Range { start, end }, now) = (self.resending.clone(), host.now());
        let is_application = |&number: &u64| !dictionary::is_administrative(wire::split_kind(host.body(number).1).0);
        let next = (start.max(host.stored().start)..end).find(is_application).unwrap_or(end);
        if next == start {
            let (first_sent, body) = host.body(start);
            wire::write(out, &self.header(start, now, Some(first_sent)), body);
        } else {
            self.scratch.clear();
            Body::new(&mut self.scratch, "4").set(tag::NEW_SEQ_NO, next).set(tag::GAP_FILL_FLAG, "Y");
            wire::write(out, &self.header(start, now, Some(now)), &self.scratch);
        }
        self.resending.start = next.max(start + 1);
    }

    /// `silence` is how long the client has had nothing to be read.
    pub fn tick(&mut self, silence: Duration, host: &mut impl Host) {
        let patience = self.interval * 6 / 5;
        if self.stage != Stage::Active {
        } else if silence >= 2 * patience {
            self.close();
        } else if self.is_testing {
        } else if silence >= patience {
            self.is_testing = true;
            self.say("1", host, |body| _ = body.set(tag::TEST_REQ_ID, "TEST"));
        } else if host.now().duration_since(self.last_said).unsigned_abs() >= self.interval {
            self.say("0", host, |_| {});
        }
    }
}
