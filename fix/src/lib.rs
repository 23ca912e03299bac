//! The acceptor's side of a FIX 4.4 session: framing, validation, logon, sequence numbers, resending and heartbeats.
//!
//! The crate touches no socket, reads no clock and knows nothing about trading. Read [`Session`] first, which is one
//! connection's state machine, and then [`Host`], through which the caller supplies the time, the message store and the
//! application. [`Message`] reads fields and [`Body`] writes them. `examples/scripts.rs` has a small, complete host.

#![warn(missing_docs)]

mod dictionary;
mod host;
pub mod msg_type;
mod session;
pub mod tag;
mod wire;

pub use host::{Admission, Host};
pub use session::Session;
pub use wire::{Body, MAX_MESSAGE, Message, Utc};
