//! The session messages of FIXP 1.0, in their standard SBE encoding.

use crate::Uuid;
use crate::wire::sbe::{DecodeError, Header, Raw};
use zerocopy::{FromBytes, IntoBytes};

/// The SBE schema id that marks a FIXP session message.
pub const SCHEMA_ID: u16 = 2748;
/// An optional sequence number that is absent.
pub const NO_SEQ_NO: u64 = u64::MAX;
/// The most messages that one `RetransmitRequest` may ask for.
pub const MAX_RETRANSMIT: u32 = 10_000;
/// The keepalive intervals a client may declare, in milliseconds.
pub const KEEPALIVE_MS: std::ops::RangeInclusive<u32> = 100..=60_000;

open_enum! {
    /// What a side of a session guarantees about the delivery of its messages.
    Flow {
        /// Each message is delivered exactly once, by retransmission if need be.
        RECOVERABLE = 0 as "recoverable",
        /// Each message is applied at most once, and the sender is told of those that were not.
        IDEMPOTENT = 1 as "idempotent",
        /// Messages are not numbered, and may be lost.
        UNSEQUENCED = 2 as "unsequenced",
        /// This side sends no application messages.
        NONE = 3 as "none",
    }
}

open_enum! {
    /// Why a `Negotiate` was rejected.
    NegotiationCode {
        /// The credentials are wrong.
        CREDENTIALS = 0 as "credentials",
        /// The server does not offer that flow.
        FLOW_TYPE_NOT_SUPPORTED = 1 as "flow-type-not-supported",
        /// The session id has been used before.
        DUPLICATE_ID = 2 as "duplicate-id",
        /// Another cause, which the reason gives.
        UNSPECIFIED = 3 as "unspecified",
    }
}

open_enum! {
    /// Why an `Establish` was rejected.
    EstablishmentCode {
        /// The session was never negotiated, or is finished.
        UNNEGOTIATED = 0 as "unnegotiated",
        /// The session is established on another connection.
        ALREADY_ESTABLISHED = 1 as "already-established",
        /// The session may not be used.
        SESSION_BLOCKED = 2 as "session-blocked",
        /// The keepalive interval is outside [`KEEPALIVE_MS`].
        KEEPALIVE_INTERVAL = 3 as "keepalive-interval",
        /// The credentials are wrong.
        CREDENTIALS = 4 as "credentials",
        /// Another cause, which the reason gives.
        UNSPECIFIED = 5 as "unspecified",
    }
}

open_enum! {
    /// Why a `RetransmitRequest` was rejected.
    RetransmitCode {
        /// Those messages have not been sent, or are no longer kept.
        OUT_OF_RANGE = 0 as "out-of-range",
        /// The request names another session.
        INVALID_SESSION = 1 as "invalid-session",
        /// The request is for more than [`MAX_RETRANSMIT`] messages.
        REQUEST_LIMIT_EXCEEDED = 2 as "request-limit-exceeded",
    }
}

open_enum! {
    /// Why a connection is being closed.
    TerminationCode {
        /// Both sides have finished the session.
        FINISHED = 0 as "finished",
        /// An error, which the reason describes.
        UNSPECIFIED_ERROR = 1 as "unspecified-error",
        /// A retransmission was asked for that cannot be served.
        RE_REQUEST_OUT_OF_BOUNDS = 2 as "re-request-out-of-bounds",
        /// A retransmission was asked for before the previous one had ended.
        RE_REQUEST_IN_PROGRESS = 3 as "re-request-in-progress",
    }
}

fn take<T: FromBytes>(block: &mut &[u8]) -> Result<T, DecodeError> {
    let (value, rest) = T::read_from_prefix(block).map_err(|_| DecodeError::TooShort)?;
    *block = rest;
    Ok(value)
}

fn var_data(mut tail: &[u8]) -> Result<&[u8], DecodeError> {
    let length: u16 = take(&mut tail)?;
    tail.get(..length.into()).ok_or(DecodeError::TooShort)
}

/// Defines [`Fixp`] from each message's template id and fields. A name after `;` is variable-length data.
macro_rules! session_messages {
    ($(
        $(#[$doc:meta])*
        $id:literal $name:ident {
            $($(#[$field_doc:meta])* $field:ident: $kind:ty),*
            $(; $(#[$data_doc:meta])* $data:ident)?
        }
    )*) => {
        /// A FIXP session message. It has no `Debug`, because some carry credentials.
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Fixp<'a> {
            $($(#[$doc])* $name {
                $($(#[$field_doc])* $field: $kind,)*
                $($(#[$data_doc])* $data: &'a [u8],)?
            },)*
        }

        impl<'a> Fixp<'a> {
            /// Reads a session message. `tail` is what follows the block, where variable-length data lies.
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

            /// The message's name in the standard, for logs and errors.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }
        }
    };
}

session_messages! {
    /// The client asks for a new session.
    1 Negotiate {
        /// The session's id.
        session: Uuid,
        /// When it was sent, in nanoseconds since 1970.
        time: u64,
        /// What the sender guarantees about its own messages.
        flow: Flow;
        /// The sender's `id:secret`, or nothing.
        credentials
    }
    /// The server accepts a new session.
    2 NegotiationResponse {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// What the sender guarantees about its own messages.
        flow: Flow;
        /// The sender's `id:secret`, or nothing.
        credentials
    }
    /// The server refuses a new session.
    3 NegotiationReject {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// The cause, for a program.
        code: NegotiationCode;
        /// The cause, as text for a person.
        reason
    }
    /// The client binds a negotiated session to this connection.
    5 Establish {
        /// The session's id.
        session: Uuid,
        /// When it was sent, in nanoseconds since 1970.
        time: u64,
        /// The longest that the sender will stay silent, in milliseconds.
        keepalive_ms: u32,
        /// The number of the sender's next application message.
        next: u64;
        /// The sender's `id:secret`, or nothing.
        credentials
    }
    /// The server accepts the connection, and application messages may flow.
    6 EstablishmentAck {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// The longest that the sender will stay silent, in milliseconds.
        keepalive_ms: u32,
        /// The number of the sender's next application message.
        next: u64
    }
    /// The server refuses to bind the session to this connection.
    7 EstablishmentReject {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// The cause, for a program.
        code: EstablishmentCode;
        /// The cause, as text for a person.
        reason
    }
    /// Sets the number of the next application message. It is also the heartbeat of a numbered flow.
    8 Sequence {
        /// The number of the sender's next application message.
        next: u64
    }
    /// The heartbeat of a flow without numbers.
    10 UnsequencedHeartbeat {}
    /// Asks for messages that were missed.
    11 RetransmitRequest {
        /// The session's id.
        session: Uuid,
        /// When it was sent, in nanoseconds since 1970.
        time: u64,
        /// The number of the first message.
        from: u64,
        /// How many messages.
        count: u32
    }
    /// Announces that the next messages are being sent again.
    12 Retransmission {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// The number of the first message that is sent again.
        next: u64,
        /// How many messages.
        count: u32
    }
    /// Refuses a `RetransmitRequest`.
    13 RetransmitReject {
        /// The session's id.
        session: Uuid,
        /// The `time` of the request that this answers.
        request_time: u64,
        /// The cause, for a program.
        code: RetransmitCode;
        /// The cause, as text for a person.
        reason
    }
    /// The last message on a connection.
    14 Terminate {
        /// The session's id.
        session: Uuid,
        /// The cause, for a program.
        code: TerminationCode;
        /// The cause, as text for a person.
        reason
    }
    /// The sender will send no more application messages in this session.
    15 FinishedSending {
        /// The session's id.
        session: Uuid,
        /// The number of the sender's last application message.
        last: u64
    }
    /// Answers `FinishedSending`, once every message has arrived.
    16 FinishedReceiving {
        /// The session's id.
        session: Uuid
    }
    /// These requests were applied.
    17 Applied {
        /// The number of the first message.
        from: u64,
        /// How many messages.
        count: u32
    }
    /// These requests never arrived, and will never be applied.
    18 NotApplied {
        /// The number of the first message.
        from: u64,
        /// How many messages.
        count: u32
    }
}
