//! Tag=value on the wire: finding messages, reading their fields and writing them.

use crate::tag::{self, Tag};
use arrayvec::ArrayVec;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use std::fmt::{self, Display};
use std::io::Write;
use std::ops::Range;
use std::str::FromStr;

/// The longest message that a client may send, in bytes.
pub const MAX_MESSAGE: usize = 4096;
const MAX_FIELDS: usize = 256;
const SOH: u8 = 1;
pub(crate) const VERSION: &str = "FIX.4.4";
const START: &[u8] = b"8=FIX";
/// Tags whose value is the length of the next field, which may then hold any bytes, separators included.
const LENGTH_TAGS: [Tag; 7] = [90, 93, 95, 212, 348, 350, 354];

/// What the input starts with.
pub(crate) enum Frame {
    Incomplete,
    /// This many bytes that are no valid message, and must be skipped.
    Garbled(usize),
    /// A message of this many bytes, with a correct length and checksum.
    Whole(usize),
    TooLong,
}

fn find(bytes: &[u8], from: usize, needle: &[u8]) -> Option<usize> {
    bytes.get(from..)?.windows(needle.len()).position(|window| window == needle).map(|at| from + at)
}

fn parse<T: FromStr>(bytes: &[u8]) -> Option<T> {
    str::from_utf8(bytes).ok().filter(|text| !text.starts_with('+'))?.parse().ok()
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

pub(crate) fn frame(input: &[u8]) -> Frame {
    if !input.starts_with(START) {
        // The last few bytes may be the start of the next message.
        let garbage = find(input, 0, START).unwrap_or(input.len().saturating_sub(START.len() - 1));
        return if garbage == 0 { Frame::Incomplete } else { Frame::Garbled(garbage) };
    }
    let window = &input[..input.len().min(MAX_MESSAGE)];
    delimit(window).unwrap_or(if window.len() < MAX_MESSAGE { Frame::Incomplete } else { Frame::TooLong })
}

/// Finds the end of the message that starts `input`. `None` if it has not all arrived.
fn delimit(input: &[u8]) -> Option<Frame> {
    let second = find(input, 0, &[SOH])? + 1;
    let body = find(input, second, &[SOH])? + 1;
    let Some(length) = input[second..body - 1].strip_prefix(b"9=").and_then(parse::<usize>) else {
        return Some(Frame::Garbled(second));
    };
    if length > MAX_MESSAGE {
        return Some(Frame::TooLong);
    }
    let trailer = find(input, body + length - 1, b"\x0110=")? + 1;
    let end = find(input, trailer, &[SOH])? + 1;
    let is_valid = trailer == body + length
        && input[body..].starts_with(b"35=")
        && parse(&input[trailer + 3..end - 1]) == Some(checksum(&input[..trailer]));
    Some(if is_valid { Frame::Whole(end) } else { Frame::Garbled(end) })
}

/// A parsed message: its fields in the order in which they came, borrowed from the input.
pub struct Message<'a>(ArrayVec<(Tag, &'a [u8]), MAX_FIELDS>);

impl<'a> Message<'a> {
    /// Reads a whole message, or any run of fields. `None` if a field is malformed or there are too many.
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let mut fields = ArrayVec::new();
        let mut data_length = None;
        while !bytes.is_empty() {
            let equals = bytes.iter().position(|&byte| byte == b'=')?;
            let tag = parse(&bytes[..equals])?;
            let rest = &bytes[equals + 1..];
            let (value, rest) = rest.split_at_checked(data_length.or_else(|| find(rest, 0, &[SOH]))?)?;
            data_length = LENGTH_TAGS.contains(&tag).then(|| parse(value)).flatten();
            fields.try_push((tag, value)).ok()?;
            bytes = rest.strip_prefix(&[SOH])?;
        }
        Some(Self(fields))
    }

    /// Every field's tag and value, in order.
    pub fn fields(&self) -> &[(Tag, &'a [u8])] {
        &self.0
    }

    /// The value of the first field with this tag.
    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        self.0.iter().find(|field| field.0 == tag).map(|field| field.1)
    }

    /// The value of the first field with this tag, if it is UTF-8.
    pub fn text(&self, tag: Tag) -> Option<&'a str> {
        str::from_utf8(self.bytes(tag)?).ok()
    }

    /// The value of the first field with this tag, if it parses as a `T`.
    pub fn get<T: FromStr>(&self, tag: Tag) -> Option<T> {
        parse(self.bytes(tag)?)
    }

    /// Whether the field is present and is `Y`.
    pub fn is_yes(&self, tag: Tag) -> bool {
        self.text(tag) == Some("Y")
    }

    /// The MsgType, or an empty string if there is none.
    pub fn kind(&self) -> &'a str {
        self.text(tag::MSG_TYPE).unwrap_or_default()
    }
}

/// Where the year, month, day, hour, minute, second and millisecond are in a UTCTimestamp.
const TIME_FIELDS: [Range<usize>; 7] = [0..4, 4..6, 6..8, 9..11, 12..14, 15..17, 18..21];

/// A UTCTimestamp. It is written to the millisecond, and read to any precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Utc(pub Timestamp);

impl Display for Utc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = Offset::UTC.to_datetime(self.0);
        let mut text = *b"00000000-00:00:00.000";
        let [month, day, hour, minute, second] =
            [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(i16::from);
        // By hand, because padding seven numbers with `write!` takes as long as the rest of a report.
        for (place, value) in
            TIME_FIELDS.into_iter().zip([time.year(), month, day, hour, minute, second, time.millisecond()])
        {
            let mut rest = value.unsigned_abs();
            for digit in text[place].iter_mut().rev() {
                *digit += (rest % 10) as u8;
                rest /= 10;
            }
        }
        f.write_str(str::from_utf8(&text).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Utc {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, jiff::Error> {
        Offset::UTC.to_timestamp(DateTime::strptime("%Y%m%d-%H:%M:%S%.f", text)?).map(Self)
    }
}

/// Writes a message from its MsgType on, without the header fields that the session adds.
pub struct Body<'a>(&'a mut Vec<u8>);

impl<'a> Body<'a> {
    /// Starts a message of MsgType `kind` at the end of `out`.
    pub fn new(out: &'a mut Vec<u8>, kind: &str) -> Self {
        let mut body = Self(out);
        body.set(tag::MSG_TYPE, kind);
        body
    }

    /// Adds fields to the body that `out` already ends with.
    pub fn resume(out: &'a mut Vec<u8>) -> Self {
        Self(out)
    }

    /// Appends a field, unless its value is empty. A separator in the value becomes a space, so no value can forge a
    /// field.
    pub fn set(&mut self, tag: Tag, value: impl Display) -> &mut Self {
        let field = self.0.len();
        self.0.extend_from_slice(itoa::Buffer::new().format(tag).as_bytes());
        self.0.push(b'=');
        let start = self.0.len();
        let _ = write!(self.0, "{value}");
        self.0[start..].iter_mut().filter(|byte| **byte == SOH).for_each(|byte| *byte = b' ');
        if self.0.len() == start {
            self.0.truncate(field)
        } else {
            self.0.push(SOH)
        }
        self
    }

    /// Appends a field if there is a value.
    pub fn maybe(&mut self, tag: Tag, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.set(tag, value),
            None => self,
        }
    }
}

/// The header fields that the session adds to a body.
pub(crate) struct Header<'a> {
    pub number: u64,
    pub sender: &'a str,
    pub target: &'a str,
    pub now: Timestamp,
    /// For a resent message, when it was first sent.
    pub first_sent: Option<Timestamp>,
}

/// The MsgType of what a [`Body`] wrote, and the rest.
pub(crate) fn split_kind(body: &[u8]) -> (&[u8], &[u8]) {
    let end = find(body, 0, &[SOH]).expect("a body starts with its type");
    (&body[3..end], &body[end + 1..])
}

/// Appends a complete message: the header, the body and the checksum.
pub(crate) fn write(out: &mut Vec<u8>, header: &Header<'_>, body: &[u8]) {
    let start = out.len();
    let (_, rest) = split_kind(body);
    out.extend_from_slice(&body[..body.len() - rest.len()]);
    Body(out)
        .set(tag::MSG_SEQ_NUM, header.number)
        .maybe(tag::POSS_DUP_FLAG, header.first_sent.map(|_| "Y"))
        .set(tag::SENDER_COMP_ID, header.sender)
        .set(tag::SENDING_TIME, Utc(header.now))
        .set(tag::TARGET_COMP_ID, header.target)
        .maybe(tag::ORIG_SENDING_TIME, header.first_sent.map(|time| Utc(time.min(header.now))));
    out.extend_from_slice(rest);
    // The first two fields are written last, once the length is known.
    let length = out.len() - start;
    let _ = write!(out, "8={VERSION}\x019={length}\x01");
    out[start..].rotate_left(length);
    let sum = checksum(&out[start..]);
    let _ = write!(out, "10={sum:03}\x01");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_forge_a_field_and_a_message_is_whole_only_at_its_last_byte() {
        let mut body = Vec::new();
        let mut out = Vec::new();
        Body::new(&mut body, "0").set(tag::TEST_REQ_ID, "a\x0158=b").set(tag::TEXT, "");
        write(
            &mut out,
            &Header { number: 7, sender: "A", target: "B", now: Timestamp::UNIX_EPOCH, first_sent: None },
            &body,
        );
        assert!((0..out.len()).all(|length| matches!(frame(&out[..length]), Frame::Incomplete)));
        assert!(matches!(frame(&out), Frame::Whole(length) if length == out.len()));
        let message = Message::parse(&out).unwrap();
        assert_eq!((message.text(tag::TEST_REQ_ID), message.text(tag::TEXT)), (Some("a 58=b"), None));
        assert_eq!(message.get(tag::SENDING_TIME), Some(Utc(Timestamp::UNIX_EPOCH)));
        assert_eq!(Utc("2026-12-09T03:45:07.0689Z".parse().unwrap()).to_string(), "20261209-03:45:07.068");
    }

    #[test]
    fn a_data_field_may_hold_separators() {
        let message = Message::parse(b"95=3\x0196=a\x01b\x0158=c\x01").unwrap();
        assert_eq!((message.text(96), message.text(58)), (Some("a\x01b"), Some("c")));
        assert!(Message::parse(b"95=99\x0196=a\x01").is_none());
    }
}
