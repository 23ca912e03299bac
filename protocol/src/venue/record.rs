//! The unit of the rings and of the journal: one command, who sent it, and the events it caused.
//!
//! The gateway writes a record with no number, time or events. The matcher copies it, stamps it and appends the events.

use crate::venue::directive::Directive;
use crate::wire::messages::EditionChanged;
use crate::wire::release::Edition;
use crate::wire::sbe::{self, Body, DecodeError, Raw};
use crate::wire::sofh;
use crate::{MemberId, SeqNo, SessionHandle, Timestamp};
use zerocopy::{FromBytes, IntoBytes};

wire_type! {
    /// Who sent a command.
    #[derive(Debug, Default)]
    #[repr(C)]
    pub struct Sender {
        /// The request's number in its session.
        pub request: SeqNo,
        /// The session that the command came on.
        pub session: SessionHandle,
        /// The member, or [`MemberId::VENUE`] or [`MemberId::CLEARING`].
        pub member: MemberId,
    }
}

wire_type! {
    /// The fixed start of every record.
    #[derive(Debug)]
    #[repr(C, packed)]
    pub struct RecordHeader {
        /// The length of the whole record, in bytes.
        pub length: u32,
        /// The length of the command, which follows the header. The events fill the rest.
        pub command_length: u32,
        /// The record's number in the journal, or 0 until the matcher stamps it.
        pub sequence: u64,
        /// When the matcher took the command, by the venue's clock.
        pub time: Timestamp,
        /// Who sent the command.
        pub sender: Sender,
        /// The command's SOFH encoding type: SBE, or JSON for a directive.
        pub encoding: u16,
    }
}

/// The bytes that precede a record's command.
pub const HEADER_LENGTH: usize = size_of::<RecordHeader>();

/// A whole record, borrowed from a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// The start of `bytes`, read as a header.
    pub header: &'a RecordHeader,
    /// The header, the command and the events.
    pub bytes: &'a [u8],
}

impl<'a> Record<'a> {
    /// The first record of `bytes`, if all of it is there.
    #[inline(always)]
    pub fn first(bytes: &'a [u8]) -> Option<Self> {
        let (header, _) = RecordHeader::ref_from_prefix(bytes).ok()?;
        let bytes = bytes.get(..header.length as usize)?;
        (HEADER_LENGTH + header.command_length as usize <= bytes.len()).then_some(Self { header, bytes })
    }

    /// The command's bytes: an SBE message, or a directive's JSON.
    #[inline(always)]
    pub fn command(self) -> &'a [u8] {
        &self.bytes[HEADER_LENGTH..][..self.header.command_length as usize]
    }

    /// The command, unless it is a directive.
    #[inline(always)]
    pub fn message(self) -> Option<Raw<'a>> {
        (!self.is_directive()).then(|| Raw::split(self.command()).ok().map(|(raw, _)| raw)).flatten()
    }

    /// The command, if it is a `B` exactly as this version writes it. It compares whole headers, which is quicker than
    /// decoding on the order path.
    #[inline(always)]
    pub fn exactly<B: Body>(self) -> Option<&'a B> {
        let (header, rest) = sbe::Header::ref_from_prefix(self.bytes.get(HEADER_LENGTH..)?).ok()?;
        let is_it = header.as_bytes() == sbe::Header::new(B::TEMPLATE_ID, size_of::<B>()).as_bytes()
            && self.header.command_length as usize == size_of::<sbe::Header>() + size_of::<B>();
        B::ref_from_prefix(rest).ok().filter(|_| is_it).map(|(body, _)| body)
    }

    /// Whether the command is a directive, and not an SBE message.
    #[inline(always)]
    pub fn is_directive(self) -> bool {
        self.header.encoding == sofh::JSON
    }

    /// Parses the command as a directive.
    pub fn directive(self) -> serde_json::Result<Directive> {
        serde_json::from_slice(self.command())
    }

    /// The events that the command caused, in order.
    #[inline]
    pub fn events(self) -> impl Iterator<Item = Raw<'a>> {
        sbe::sequence(self.event_bytes())
    }

    /// The edition of the rules that starts with this record, if one does.
    pub fn edition(self) -> Option<Edition> {
        self.events().find_map(|event| event.read().ok()).map(|EditionChanged { edition }| edition)
    }

    #[inline]
    fn event_bytes(self) -> &'a [u8] {
        &self.bytes[HEADER_LENGTH + self.header.command_length as usize..]
    }

    /// Whether its command and all its events are as this version writes them.
    #[inline]
    pub fn is_current(self) -> bool {
        self.message().is_none_or(Raw::is_current)
            && sbe::stored(self.event_bytes()).all(|event| event.is_ok_and(Raw::is_current))
    }

    /// Appends the record as this version writes it.
    pub fn upgrade(self, out: &mut Vec<u8>) -> Result<(), UnreadableEvent> {
        let start = out.len();
        out.extend_from_slice(self.header.as_bytes());
        // A command that cannot be read stays as it is: its events say that it was rejected.
        if self.message().is_none_or(|command| command.upgrade(out).is_err()) {
            out.extend_from_slice(self.command());
        }
        let command_length = (out.len() - start - HEADER_LENGTH) as u32;
        for (number, event) in (1..).zip(sbe::stored(self.event_bytes())) {
            let upgraded = event.and_then(|event| event.upgrade(out));
            upgraded.map_err(|cause| UnreadableEvent { sequence: self.header.sequence, number, cause })?;
        }
        let header = RecordHeader { length: (out.len() - start) as u32, command_length, ..*self.header };
        out[start..start + HEADER_LENGTH].copy_from_slice(header.as_bytes());
        Ok(())
    }
}

/// A stored event that this program cannot read. It is an error, because skipping the event would lose what it says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("event {number} of record {sequence} cannot be read by rueda {}: {cause}", crate::wire::release::VERSION)]
pub struct UnreadableEvent {
    /// The record's number in the journal.
    pub sequence: u64,
    /// The event's place in the record, counted from 1.
    pub number: usize,
    /// Why it cannot be decoded.
    pub cause: DecodeError,
}

/// Converts stored records to the form that this version writes, so that their readers need know only one version. They
/// are copied into `scratch` only if some of them differ.
#[inline]
pub fn upgraded<'a>(stored: &'a [u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8], UnreadableEvent> {
    if records(stored).all(Record::is_current) {
        return Ok(stored);
    }
    scratch.clear();
    records(stored).try_for_each(|record| record.upgrade(scratch))?;
    Ok(scratch)
}

/// The whole records at the start of `bytes`.
#[inline]
pub fn records(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let record = Record::first(bytes)?;
        bytes = &bytes[record.bytes.len()..];
        Some(record)
    })
}

#[inline(always)]
fn write(out: &mut Vec<u8>, sender: Sender, encoding: u16, parts: [&[u8]; 2]) {
    let command_length = (parts[0].len() + parts[1].len()) as u32;
    let length = HEADER_LENGTH as u32 + command_length;
    let header = RecordHeader { length, command_length, sequence: 0, time: Timestamp(0), sender, encoding };
    out.extend_from_slice(header.as_bytes());
    out.extend_from_slice(parts[0]);
    out.extend_from_slice(parts[1]);
}

/// Appends an unstamped record around the block of an SBE message.
#[inline]
pub fn write_block(out: &mut Vec<u8>, sender: Sender, template_id: u16, block: &[u8]) {
    write(out, sender, sofh::SBE, [sbe::Header::new(template_id, block.len()).as_bytes(), block]);
}

/// Appends an unstamped record whose command is an SBE message.
#[inline]
pub fn write_message<B: Body>(out: &mut Vec<u8>, sender: Sender, body: &B) {
    write_block(out, sender, B::TEMPLATE_ID, body.as_bytes());
}

/// Appends an unstamped record whose command is a directive.
pub fn write_directive(out: &mut Vec<u8>, sender: Sender, directive: &Directive) {
    let json = serde_json::to_vec(directive).expect("a directive is valid JSON");
    write(out, sender, sofh::JSON, [&json, &[]]);
}
