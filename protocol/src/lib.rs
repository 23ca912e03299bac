//! The messages that Rueda's processes and its users' programs exchange, and a client library that speaks them.
//!
//! To trade, start with `client::Client` and the requests in [`wire::messages`]; `examples/quoter.rs` is a whole
//! program. To follow the market, start with `client::Subscriber`. To work on the venue itself, read `venue::record`.
//!
//! | module | holds | Cargo feature |
//! |---|---|---|
//! | the root | value types, such as [`Price`], [`Quantity`] and [`Symbol`] | none |
//! | [`wire`] | the schema's messages, their encoding and their framing | none |
//! | `wire::tls` | TLS, for the client and the venue | `tls` |
//! | `client` | a trading session and a market-data subscriber | `client` |
//! | `venue` | records, directives, shared memory, clearing types and stored formats | `venue` |
//!
//! All features are on by default. `venue` turns on the other two, and adds the operator's and the back office's
//! connections to `client`. A trading program can leave it out, and add `tls` if it needs it:
//!
//! ```toml
//! rueda-protocol = { git = "URL", default-features = false, features = ["client"] }
//! ```

#![warn(missing_docs)]

#[cfg(not(target_endian = "little"))]
compile_error!("messages are read in place, which needs a little-endian machine");

// First, because the other modules use its macros.
#[macro_use]
pub mod wire;

#[cfg(feature = "client")]
pub mod client;
mod deprecated;
#[cfg(feature = "venue")]
pub mod venue;

pub use deprecated::*;
pub use wire::values::numbers::{
    Amount, ClientOrderId, Count, Days, Digest, MemberId, OrderId, Price, Quantity, RemateId, RouteId, SchemaVersion,
    SecurityId, SeqNo, SessionHandle, TradeId,
};
pub use wire::values::parse::ParseError;
pub use wire::values::text::{Account, Explanation, MemberName, ProgramVersion, Remark, SecretHash, Symbol, Uuid};
pub use wire::values::time::{Date, Timestamp};
