//! The session messages of FIXP 1.0, in their standard SBE encoding.

use crate::Uuid;
use crate::wire::sbe::{DecodeError, Header, Raw};
use zerocopy::{FromBytes, IntoBytes};

pub const SCHEMA_ID: u16 = 2748;
/// An optional sequence number that is absent.
pub const NO_SEQ_NO: u64 = u64::MAX;
/// The most messages that one `RetransmitRequest` may ask for.
pub const MAX_RETRANSMIT: u32 = 10_000;
/// The keepalive intervals a client may declare, in milliseconds.
pub const KEEPALIVE_MS: std::ops::RangeInclusive<u32> = 100..=60_000;

open_enum! { Flow {
    RECOVERABLE = 0 as "recoverable", IDEMPOTENT = 1 as "idempotent", UNSEQUENCED = 2 as "unsequenced", NONE = 3 as "none",
} }
open_enum! { NegotiationCode {
    CREDENTIALS = 0 as "credentials", FLOW_TYPE_NOT_SUPPORTED = 1 as "flow-type-not-supported",
    DUPLICATE_ID = 2 as "duplicate-id", UNSPECIFIED = 3 as "unspecified",
} }
open_enum! { EstablishmentCode {
    UNNEGOTIATED = 0 as "unnegotiated", ALREADY_ESTABLISHED = 1 as "already-established",
    SESSION_BLOCKED = 2 as "session-blocked", KEEPALIVE_INTERVAL = 3 as "keepalive-interval",
    CREDENTIALS = 4 as "credentials", UNSPECIFIED = 5 as "unspecified",
} }
open_enum! { RetransmitCode {
    OUT_OF_RANGE = 0 as "out-of-range", INVALID_SESSION = 1 as "invalid-session",
    REQUEST_LIMIT_EXCEEDED = 2 as "request-limit-exceeded",
} }
open_enum! { TerminationCode {
    FINISHED = 0 as "finished", UNSPECIFIED_ERROR = 1 as "unspecified-error",
    RE_REQUEST_OUT_OF_BOUNDS = 2 as "re-request-out-of-bounds", RE_REQUEST_IN_PROGRESS = 3 as "re-request-in-progress",
} }

fn take<T: FromBytes>(block: &mut &[u8]) -> Result<T, DecodeError> {
    let (value, rest) = T::read_from_prefix(block).map_err(|_| DecodeError::TooShort)?;
    *block = rest;
    Ok(value)
}

fn var_data(mut tail: &[u8]) -> Result<&[u8], DecodeError> {
    let length: u16 = take(&mut tail)?;
    tail.get(..length.into()).ok_or(DecodeError::TooShort)
}

macro_rules! session_messages {
    ($($id:literal $name:ident { $($field:ident: $kind:ty),* $(; $data:ident)? })*) => {
        /// A FIXP session message. It has no `Debug`, because some carry credentials.
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Fixp<'a> { $($name { $($field: $kind,)* $($data: &'a [u8],)? },)* }

        impl<'a> Fixp<'a> {
            /// `tail` is what follows the block, where variable-length data lies.
            pub fn decode(raw: Raw<'a>, tail: &'a [u8]) -> Result<Self, DecodeError> {
                let mut block = raw.block;
                match (raw.schema_id, raw.template_id) {
                    $((SCHEMA_ID, $id) => Ok(Self::$name { $($field: take(&mut block)?,)* $($data: var_data(tail)?,)? }),)*
                    _ => Err(DecodeError::Unknown),
                }
            }

            /// Appends the message in a SOFH frame.
            pub fn frame(&self, out: &mut Vec<u8>) {
                crate::wire::sofh::frame(out, crate::wire::sofh::SBE, |out| match self {
                    $(Self::$name { $($field,)* $($data,)? } => {
                        let block_length = (0 $(+ size_of::<$kind>())*) as u16;
                        let header = Header { block_length, template_id: $id, schema_id: SCHEMA_ID, version: 0 };
                        out.extend_from_slice(header.as_bytes());
                        $(out.extend_from_slice($field.as_bytes());)*
                        $(out.extend_from_slice(($data.len() as u16).as_bytes()); out.extend_from_slice($data);)?
                    })*
                });
            }

            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }
        }
    };
}

session_messages! {
    1 Negotiate { session: Uuid, time: u64, flow: Flow; credentials }
    2 NegotiationResponse { session: Uuid, request_time: u64, flow: Flow; credentials }
    3 NegotiationReject { session: Uuid, request_time: u64, code: NegotiationCode; reason }
    5 Establish { session: Uuid, time: u64, keepalive_ms: u32, next: u64; credentials }
    6 EstablishmentAck { session: Uuid, request_time: u64, keepalive_ms: u32, next: u64 }
    7 EstablishmentReject { session: Uuid, request_time: u64, code: EstablishmentCode; reason }
    8 Sequence { next: u64 }
    10 UnsequencedHeartbeat {}
    11 RetransmitRequest { session: Uuid, time: u64, from: u64, count: u32 }
    12 Retransmission { session: Uuid, request_time: u64, next: u64, count: u32 }
    13 RetransmitReject { session: Uuid, request_time: u64, code: RetransmitCode; reason }
    14 Terminate { session: Uuid, code: TerminationCode; reason }
    15 FinishedSending { session: Uuid, last: u64 }
    16 FinishedReceiving { session: Uuid }
    17 Applied { from: u64, count: u32 }
    18 NotApplied { from: u64, count: u32 }
}
