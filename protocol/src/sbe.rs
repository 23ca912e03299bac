//! Simple Binary Encoding 1.0: an eight-byte header, then the message's block.

use crate::messages::{SCHEMA_ID, SCHEMA_VERSION};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

wire_type! {
    #[repr(C, packed)]
    pub struct Header {
        pub block_length: u16,
        pub template_id: u16,
        pub schema_id: u16,
        pub version: u16,
    }
}

impl Header {
    #[inline]
    pub const fn new(template_id: u16, block_length: usize) -> Self {
        Self { block_length: block_length as u16, template_id, schema_id: SCHEMA_ID, version: SCHEMA_VERSION }
    }
}

/// Who sends a kind of message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    Request,
    Report,
    Public,
    Peer,
    Command,
    Event,
}

/// The block of a message of Rueda's schema.
pub trait Body: FromBytes + IntoBytes + KnownLayout + Immutable + Unaligned + Copy {
    const TEMPLATE_ID: u16;
    const ORIGIN: Origin;
}

/// A header and a block side by side, so that one copy writes both.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Encoded<B: Body> {
    header: Header,
    body: B,
}

impl<B: Body> Encoded<B> {
    #[inline(always)]
    pub fn new(body: B) -> Self {
        Self { header: Header::new(B::TEMPLATE_ID, size_of::<B>()), body }
    }
}

#[inline(always)]
pub fn encode<B: Body>(body: &B, out: &mut Vec<u8>) {
    out.extend_from_slice(Encoded::new(*body).as_bytes());
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    #[error("the message is shorter than its fields")]
    TooShort,
    #[error("the message is of no known kind")]
    Unknown,
}

/// A message whose block has been found but not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raw<'a> {
    pub schema_id: u16,
    pub template_id: u16,
    pub block: &'a [u8],
}

impl<'a> Raw<'a> {
    /// The first message of `bytes`, and what follows its block.
    #[inline(always)]
    pub fn split(bytes: &'a [u8]) -> Result<(Self, &'a [u8]), DecodeError> {
        let (header, rest) = Header::ref_from_prefix(bytes).map_err(|_| DecodeError::TooShort)?;
        let (block, rest) = rest.split_at_checked(header.block_length.into()).ok_or(DecodeError::TooShort)?;
        Ok((Self { schema_id: header.schema_id, template_id: header.template_id, block }, rest))
    }

    #[inline(always)]
    pub fn body<B: Body>(self) -> Result<&'a B, DecodeError> {
        if self.schema_id != SCHEMA_ID || self.template_id != B::TEMPLATE_ID {
            return Err(DecodeError::Unknown);
        }
        B::ref_from_prefix(self.block).map(|(body, _)| body).map_err(|_| DecodeError::TooShort)
    }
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
    use crate::messages::{CancelOrder, Message, NewOrder, Side};
    use crate::{ClientOrderId, Price, Quantity, SecurityId};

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
            "3000010038000000 0700000000000000 0087930300000000 6400000000000000 0100000002000000 00000000000000000000000000000000".replace(' ', "")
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
