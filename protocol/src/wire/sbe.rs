//! Simple Binary Encoding 1.0: an eight-byte header, then the message's block.
//!
//! The header carries the version of the schema that the sender wrote, which SBE calls the acting version. Later
//! versions only append fields, so [`Raw::read`] can read a message of any version.

use crate::wire::messages::{FixNote, Message, SCHEMA_ID, SCHEMA_VERSION};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

wire_type! {
    /// What precedes every message's block.
    #[repr(C, packed)]
    pub struct Header {
        /// The length of the block, in bytes.
        pub block_length: u16,
        /// Which message of the schema follows.
        pub template_id: u16,
        /// Which schema it belongs to: Rueda's or FIXP's.
        pub schema_id: u16,
        /// The version of the schema that the sender wrote.
        pub version: u16,
    }
}

impl Header {
    /// A header for the current version of Rueda's schema.
    #[inline]
    pub const fn new(template_id: u16, block_length: usize) -> Self {
        Self { block_length: block_length as u16, template_id, schema_id: SCHEMA_ID, version: SCHEMA_VERSION }
    }
}

/// Who sends a kind of message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// A broker, to the venue.
    Request,
    /// The venue, to one broker.
    Report,
    /// The venue, to everyone, as market data.
    Public,
    /// One exchange, to another.
    Peer,
    /// The venue, to its own matcher.
    Command,
    /// The matcher, to the journal and its readers.
    Event,
}

/// The block of a message of Rueda's schema.
pub trait Body: FromBytes + IntoBytes + KnownLayout + Immutable + Unaligned + Copy {
    /// The message's id in the schema.
    const TEMPLATE_ID: u16;
    /// Who sends the message.
    const ORIGIN: Origin;
    /// The fields that came after version 0, in order.
    const APPENDED: &[Appended] = &[];

    /// The message with each appended field as it reads when it is absent, and zeros elsewhere.
    fn blank() -> Self {
        Self::new_zeroed()
    }
}

/// A field that a later version of the schema appended to a message.
#[derive(Clone, Copy, Debug)]
pub struct Appended {
    /// The version that added the field.
    pub since: u16,
    /// Where the field starts in the block, in bytes.
    pub offset: usize,
}

/// A header and a block side by side, so that one copy writes both.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Encoded<B: Body> {
    header: Header,
    body: B,
}

impl<B: Body> Encoded<B> {
    /// Puts the current version's header before `body`.
    #[inline(always)]
    pub fn new(body: B) -> Self {
        Self { header: Header::new(B::TEMPLATE_ID, size_of::<B>()), body }
    }
}

/// Appends a message's header and block.
#[inline(always)]
pub fn encode<B: Body>(body: &B, out: &mut Vec<u8>) {
    out.extend_from_slice(Encoded::new(*body).as_bytes());
}

/// Why a message cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes end before the message's fields do.
    #[error("the message is shorter than its fields")]
    TooShort,
    /// The schema or the template is unknown, or is not the one asked for.
    #[error("the message is of no known kind")]
    Unknown,
    /// The message is of an earlier version, so [`Raw::body`] cannot borrow it. [`Raw::read`] can read it.
    #[error("the message is of an earlier version, and lacks some fields")]
    Older,
    /// The message has fields of a later version, which [`Raw::upgrade`] would lose.
    #[error("the message has fields that this version does not know")]
    Newer,
}

/// A message whose block has been found but not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raw<'a> {
    /// Which schema the message belongs to.
    pub schema_id: u16,
    /// Which message of that schema it is.
    pub template_id: u16,
    /// The bytes of its fields.
    pub block: &'a [u8],
    /// The version of the schema that the sender wrote.
    pub version: u16,
}

impl<'a> Raw<'a> {
    /// The first message of `bytes`, and what follows its block.
    #[inline(always)]
    pub fn split(bytes: &'a [u8]) -> Result<(Self, &'a [u8]), DecodeError> {
        let (header, rest) = Header::ref_from_prefix(bytes).map_err(|_| DecodeError::TooShort)?;
        let (block, rest) = rest.split_at_checked(header.block_length.into()).ok_or(DecodeError::TooShort)?;
        Ok((
            Self { schema_id: header.schema_id, template_id: header.template_id, block, version: header.version },
            rest,
        ))
    }

    /// Reads a message of any version. The fields that an older sender lacks are null, or zero where their type has
    /// no null. Those that a newer sender appended are skipped.
    #[inline(always)]
    pub fn read<B: Body>(self) -> Result<B, DecodeError> {
        match self.body() {
            Ok(body) => Ok(*body),
            Err(DecodeError::Older) => self.read_older(),
            Err(error) => Err(error),
        }
    }

    /// Borrows the message in place, which is possible only if the sender wrote every field.
    #[inline(always)]
    pub fn body<B: Body>(self) -> Result<&'a B, DecodeError> {
        if self.schema_id != SCHEMA_ID || self.template_id != B::TEMPLATE_ID {
            return Err(DecodeError::Unknown);
        }
        if B::APPENDED.last().is_some_and(|newest| self.version < newest.since) {
            return Err(DecodeError::Older);
        }
        B::ref_from_prefix(self.block).map(|(body, _)| body).map_err(|_| DecodeError::TooShort)
    }

    #[cold]
    fn read_older<B: Body>(self) -> Result<B, DecodeError> {
        let first_absent = B::APPENDED.iter().find(|field| field.since > self.version);
        let length = first_absent.map_or(size_of::<B>(), |field| field.offset);
        let mut body = B::blank();
        body.as_mut_bytes()[..length].copy_from_slice(self.block.get(..length).ok_or(DecodeError::TooShort)?);
        Ok(body)
    }

    /// Whether this version of the program would write the same header.
    #[inline]
    pub fn is_current(self) -> bool {
        let has_its_length = |(_, length)| self.block.len() == length || (self.has_text() && self.block.len() > length);
        (self.schema_id, self.version) == (SCHEMA_ID, SCHEMA_VERSION)
            && Message::template(self.template_id).is_some_and(has_its_length)
    }

    /// Whether text follows the fields in the block. Only a `FixNote` has any, which is why it can never gain a field.
    fn has_text(self) -> bool {
        const { assert!(FixNote::APPENDED.is_empty()) };
        self.template_id == FixNote::TEMPLATE_ID
    }

    /// Appends a stored message as this version writes it. Stored fields are never skipped: unknown ones are an error.
    pub fn upgrade(self, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        let message = Message::decode(self)?;
        if self.has_text() {
            out.extend_from_slice(Header::new(self.template_id, self.block.len()).as_bytes());
            out.extend_from_slice(self.block);
        } else if Message::template(self.template_id).is_some_and(|(_, length)| self.block.len() > length) {
            return Err(DecodeError::Newer);
        } else {
            message.encode(out);
        }
        Ok(())
    }
}

/// Like [`sequence`], for stored bytes: a message that is cut short is an error, which ends the sequence.
#[inline]
pub fn stored(mut bytes: &[u8]) -> impl Iterator<Item = Result<Raw<'_>, DecodeError>> {
    std::iter::from_fn(move || {
        let split = (!bytes.is_empty()).then(|| Raw::split(bytes))?;
        bytes = split.map_or(&[], |(_, rest)| rest);
        Some(split.map(|(raw, _)| raw))
    })
}

/// The messages that lie end to end in `bytes`.
#[inline]
pub fn sequence(mut bytes: &[u8]) -> impl Iterator<Item = Raw<'_>> {
    std::iter::from_fn(move || {
        let (raw, rest) = Raw::split(bytes).ok()?;
        bytes = rest;
        Some(raw)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::messages::{CancelOrder, NewOrder, OrderReport, Side};
    use crate::{ClientOrderId, Count, Price, Quantity, SecurityId};

    message! { Grown = 9000 as "grown", 16 bytes, Request {
        first: Count,
        second: Price = Price::NULL; since 1,
        third: Count = Count(0); since 3,
    } }

    fn ones(template_id: u16, version: u16, length: usize) -> Vec<u8> {
        [Header { version, ..Header::new(template_id, length) }.as_bytes(), &vec![1; length]].concat()
    }

    #[test]
    fn the_acting_version_says_which_fields_a_message_has() {
        let read = |version, length| Raw::split(&ones(9000, version, length))?.0.read::<Grown>();
        let count = Count(0x0101_0101);
        let price = Price(0x0101_0101_0101_0101);
        let oldest = Grown { first: count, second: Price::NULL, third: Count(0) };
        assert_eq!(read(0, 4), Ok(oldest));
        assert_eq!(read(0, 16), Ok(oldest), "an old sender's padding is no field");
        assert_eq!(read(2, 12), Ok(Grown { second: price, ..oldest }));
        assert_eq!(read(3, 16), Ok(Grown { first: count, second: price, third: count }));
        assert_eq!(read(9, 40), read(3, 16));
        for (version, length) in [(0, 3), (1, 4), (2, 11), (3, 12)] {
            assert_eq!(read(version, length), Err(DecodeError::TooShort));
        }
    }

    #[test]
    fn a_stored_message_is_upgraded_whole_or_refused() {
        let upgrade = |bytes: Vec<u8>| {
            let mut out = Vec::new();
            Raw::split(&bytes)?.0.upgrade(&mut out).map(|()| out)
        };
        let id = OrderReport::TEMPLATE_ID;
        let length = size_of::<OrderReport>();
        let widened = upgrade(ones(id, 0, 86)).unwrap();
        assert_eq!(widened, [&ones(id, SCHEMA_VERSION, length)[..8 + 86], &vec![0; length - 86]].concat());
        assert_eq!(upgrade(ones(id, SCHEMA_VERSION + 1, length)), Ok(ones(id, SCHEMA_VERSION, length)));
        assert_eq!(upgrade(ones(FixNote::TEMPLATE_ID, 0, 50)), Ok(ones(FixNote::TEMPLATE_ID, SCHEMA_VERSION, 50)));
        assert_eq!(upgrade(ones(id, SCHEMA_VERSION + 1, length + 1)), Err(DecodeError::Newer));
        assert_eq!(upgrade(ones(9000, 0, 4)), Err(DecodeError::Unknown));
    }

    #[test]
    fn an_order_has_the_documented_bytes() {
        let mut bytes = Vec::new();
        encode(
            &NewOrder::limit(ClientOrderId(7), SecurityId(1), Side::SELL, Quantity(100), Price::whole(6000)),
            &mut bytes,
        );
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(
            hex,
            "3000010038000100 0700000000000000 0087930300000000 6400000000000000 0100000002000000 00000000000000000000000000000000".replace(' ', "")
        );
    }

    #[test]
    fn appended_fields_are_skipped_and_missing_ones_refused() {
        let cancel =
            |length: usize| [Header::new(CancelOrder::TEMPLATE_ID, length).as_bytes(), &vec![1; length]].concat();
        let decode = |bytes: &[u8]| Message::decode(Raw::split(bytes)?.0);
        assert_eq!(decode(&cancel(12)), Ok(CancelOrder::new(ClientOrderId(0x0101_0101_0101_0101)).into()));
        assert_eq!(decode(&cancel(7)), Err(DecodeError::TooShort));
        assert_eq!(decode(&cancel(8)[..15]), Err(DecodeError::TooShort));
    }
}
