//! The gateway: the process that owns the venue's sockets. It turns members' requests into commands for the matcher,
//! and the matcher's committed records into reports and market data.
//!
//! # What to read first
//!
//! - [`SessionStore`] (`session_store/`) is everything that the gateway knows. It follows from the committed records
//!   alone, so it survives a restart, and no report can be sent before it is committed.
//! - `session/` has one module for each protocol. A session is given bytes and the time; it touches no socket and reads
//!   no clock.
//! - `ingress/` queues the sessions' commands for the matcher, and tracks which of them are committed.
//! - [`server`] is the event loop, which owns the sockets and the clocks. `rings.rs` is its way to the matcher.
//! - `feed/` sends the market data, and [`recovery`] serves receivers that missed some.
//!
//! # The path of an order
//!
//! In: `server/connection.rs` reads the socket, `session/fixp.rs` numbers the request, `ingress/mod.rs` queues it, and
//! `rings.rs` writes it to the matcher's ring.
//!
//! Out: `rings.rs` takes the record once it is committed, `session_store/apply.rs` reads its events,
//! `session_store/reports.rs` makes the reports, and `session_store/binary.rs` appends them to the session's history.
//! `session/fixp.rs` copies them from there to the connection. In steady state, nothing on this path may allocate,
//! lock or log.
//!
//! # Adding an order-entry protocol
//!
//! FIX is the example to follow at each step.
//!
//! 1. In `session/`, implement `Protocol`: log the client on, throttle it, and translate its requests into the
//!    matcher's. `rueda_protocol::wire::soup` has a framing that you may reuse.
//! 2. In `session_store/kind.rs`, add a `SessionKind` and answer the questions there.
//! 3. Add a message to the schema that opens such a session, and handle it in `session_store/apply.rs`. It is
//!    journaled, so it needs an unreleased edition (`docs/changing.md`). The matcher must also list it among the
//!    messages that it only sequences, in its `engine/dispatch.rs`, or it will reject it.
//! 4. Beside `session_store/fix/`, encode each `Report`, and call that from `deliver` in `session_store/reports.rs`.
//!    A history finds its messages by their SOFH frames, so wrap each in one. The queries and gap notices in
//!    `session_store/binary.rs` always answer in SBE, so your session must not submit their commands.
//! 5. Add a port to [`server::Settings`], and listen on it in [`server::run`]. Add the protocol to `offline.rs`,
//!    through which the fuzzer reaches it.
//! 6. Configure the port in the `node` crate: `venue/config.rs` and its template, `venue/init.rs`, `LINKS` in
//!    `venue/tls.rs`, `venue/endpoints.rs`, `supervisor/sockets.rs` and `process/gateway.rs`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod clock;
mod deprecated;
mod feed;
mod ingress;
#[doc(hidden)]
pub mod offline;
pub mod recovery;
mod rings;
pub mod server;
mod session;
mod session_store;
#[doc(hidden)]
pub mod simulated;

pub use deprecated::*;
pub use feed::FeedSockets;
pub use session_store::{SessionStore, public_messages};
