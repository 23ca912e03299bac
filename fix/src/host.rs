//! What a session needs from the program that runs it.

use crate::wire::Message;
use jiff::Timestamp;
use std::ops::Range;

/// What a [`Session`](crate::Session) needs from its caller: the time, a store of outgoing messages, and the
/// application.
pub trait Host {
    /// The time of day, for SendingTime and heartbeats.
    fn now(&self) -> Timestamp;

    /// Decides on a connection's first message, which is a well-formed Logon.
    fn admit(&mut self, logon: &Message<'_>) -> Admission;

    /// Why an admitted Logon with MsgSeqNum `number` cannot go on with the session's numbering, if it cannot. The client
    /// is told in a Logout, and is asked to resend nothing. A Logon with ResetSeqNumFlag is not put to this.
    fn why_not_resume(&self, _number: u64) -> Option<&'static str> {
        None
    }

    /// Gives an outgoing message, as a [`Body`](crate::Body) wrote it, the next sequence number and stores it. It also
    /// records that the client's messages up to number `received` have been handled.
    fn say(&mut self, received: u64, body: &[u8]);

    /// Discards the stored messages, and restarts both numberings at 1.
    fn reset(&mut self);

    /// Passes the client's message `number` to the application. Returns false if its type is not supported.
    fn deliver(&mut self, number: u64, message: &Message<'_>) -> bool;

    /// Whether everything handed to the host so far has been stored.
    fn is_settled(&mut self) -> bool;

    /// The sequence numbers of the outgoing messages that are stored.
    fn stored(&self) -> Range<u64>;

    /// When outgoing message `number` was stored, and its body. The number must be in [`Host::stored`].
    fn body(&self, number: u64) -> (Timestamp, &[u8]);

    /// Whether the host can take another incoming message now.
    fn has_room(&self) -> bool;
}

/// A host's answer to a Logon.
pub enum Admission {
    /// The connection is closed without an answer.
    Refused,
    /// The host must store something first. The Logon is offered again once [`Host::is_settled`] is true.
    Later,
    /// The client may log on. This is the sequence number that its next message should have.
    Admitted(u64),
}
