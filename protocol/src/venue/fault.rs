//! Faults: what made the matcher or clearing panic, and is held so that it cannot do so at every start.

use crate::venue::timer::Timer;
use crate::wire::messages::Message;
use crate::wire::sbe::{Header, Raw};
use crate::{MemberId, SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::fmt;
use zerocopy::IntoBytes;

/// A fault that is held until an operator retries or skips it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    /// The record that holds it, by which operators name it.
    pub number: u64,
    /// What is held.
    pub subject: Subject,
    /// What the panic said, and where in the program it was.
    pub message: String,
}

/// What was being carried out when a process panicked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Subject {
    /// One kind of message from one member.
    Request {
        /// Who sent it.
        member: MemberId,
        /// The message's id in the schema.
        template: u16,
    },
    /// One directive, with exactly the same contents, whoever gives it again.
    Directive {
        /// The kind of directive.
        name: String,
        /// The start of the SHA-256 of its JSON.
        digest: String,
    },
    /// One of the matcher's timers, from the time at which it was due.
    Timer {
        /// Which timer.
        timer: Timer,
        /// When it was due.
        due: Timestamp,
        /// The instrument whose orders it was working on, if it goes through several.
        security: Option<SecurityId>,
    },
    /// A record that clearing was applying.
    ClearingRecord {
        /// The record's number.
        sequence: u64,
    },
    /// The steps of the clearing house that fell due at one instant.
    ClearingDeadline {
        /// The record that showed them to be due.
        sequence: u64,
        /// The instant.
        due: Timestamp,
    },
}

impl Subject {
    /// The subject that the directive with this JSON would be.
    pub fn of_directive(json: &[u8]) -> Self {
        // The name is the first string. Parsing the whole might be the very thing that panics.
        let name = json.split(|&byte| byte == b'"').nth(1).unwrap_or_default();
        Self::Directive { name: String::from_utf8_lossy(name).into(), digest: format!("{:.16x}", Sha256::digest(json)) }
    }

    /// The record before which clearing waits, if this is a fault of clearing's.
    pub fn clearing_record(&self) -> Option<u64> {
        match *self {
            Self::ClearingRecord { sequence } | Self::ClearingDeadline { sequence, .. } => Some(sequence),
            _ => None,
        }
    }

    /// What holding it stops, and what skipping it does.
    pub fn consequences(&self) -> &'static str {
        match self {
            Self::Request { .. } => "such requests are rejected; retrying or skipping lets them in again",
            Self::Directive { .. } => "that directive is refused; retrying or skipping lets it in again",
            Self::Timer { timer: Timer::Timetable, security: Some(_), .. } => {
                "no new orders are taken; skipping cancels that instrument's orders, and the day moves on"
            }
            Self::Timer { timer: Timer::Timetable, .. } => {
                "no new orders are taken; skipping moves the day on with no uncross and no closing prices"
            }
            Self::Timer { .. } => "it does not fire; skipping cancels the orders that it is about",
            Self::ClearingRecord { .. } => "clearing waits; skipping leaves that record out of the database for good",
            Self::ClearingDeadline { .. } => "clearing waits; skipping leaves the steps of that instant undone",
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            &Self::Request { member, template } => write!(f, "{} from member {member}", message_name(template)),
            Self::Directive { name, digest } => write!(f, "the directive {name} with digest {digest}"),
            Self::Timer { timer, due, security: None } => write!(f, "the timer for {timer}, due at {due}"),
            Self::Timer { timer, due, security: Some(security) } => {
                write!(f, "the timer for {timer} in instrument {security}, due at {due}")
            }
            Self::ClearingRecord { sequence } => write!(f, "the clearing of record {sequence}"),
            Self::ClearingDeadline { sequence, due } => {
                write!(f, "the clearing house's deadline of {due}, before record {sequence}")
            }
        }
    }
}

/// A message's name, which is the first word of a blank one as text.
fn message_name(template: u16) -> String {
    let length = Message::template(template).map_or(0, |(_, length)| length);
    let header = Header::new(template, length);
    let blank = [header.as_bytes(), &vec![0; length]].concat();
    let text = Raw::split(&blank).and_then(|(raw, _)| Message::decode(raw)).map(|message| message.to_string());
    text.ok().and_then(|text| text.split(' ').next().map(Into::into)).unwrap_or_else(|| format!("message {template}"))
}
