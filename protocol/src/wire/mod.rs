//! What travels between a venue and its users: the messages, their encoding and their framing.
//!
//! Read [`messages`] first. Its fields are the value types at the crate's root, such as [`Price`](crate::Price).
//!
//! | layer | order entry (TCP) | market data |
//! |---|---|---|
//! | encoding | [`sbe`] | [`sbe`] |
//! | session | [`fixp`], with [`credentials`] | |
//! | framing | [`sofh`], optionally inside `tls` | [`mold`] for the feed, [`soup`] for snapshots |
//!
//! [`release`] names the versions of the program and of its rules.

#[macro_use]
mod macros;

pub mod credentials;
pub mod fixp;
pub mod messages;
pub mod mold;
pub mod release;
pub mod sbe;
pub mod sofh;
pub mod soup;
#[cfg(feature = "tls")]
pub mod tls;
pub(crate) mod values;
