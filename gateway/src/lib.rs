//! The venue's sockets.
//!
//! The [`Ledger`] is all that the gateway knows, and follows from the committed records alone: members, sessions, their
//! numbered reports and the feed's numbering. So it survives a restart, and nothing can be sent that is not committed.
//! Sessions turn bytes into commands and reports into bytes, without touching a socket or a clock; [`server`] does that.

#![forbid(unsafe_code)]

mod connection;
mod desk;
mod dialler;
mod doorkeeper;
mod feed;
mod ledger;
#[doc(hidden)]
pub mod offline;
pub mod recovery;
pub mod server;
mod session;

pub use feed::Outlets;
pub use ledger::{Ledger, public_messages};
