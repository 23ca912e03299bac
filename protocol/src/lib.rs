//! What the parts of Rueda, and its users' programs, say to each other.
//!
//! To trade, start with [`client::Client`] and the requests in [`messages`]. To follow the market, start with
//! [`client::Subscriber`]. The other modules are the formats that the venue's own processes share.

#[cfg(not(target_endian = "little"))]
compile_error!("messages are read in place, which needs a little-endian machine");

#[macro_use]
mod macros;

pub mod admin;
pub mod after_trade;
pub mod clearing;
pub mod client;
pub mod cluster;
pub mod credentials;
pub mod directive;
pub mod fixp;
pub mod image;
pub mod messages;
pub mod migration;
pub mod mold;
pub mod record;
pub mod reference;
pub mod refusal;
pub mod release;
pub mod remate;
mod requests;
pub mod sbe;
#[cfg(target_os = "linux")]
pub mod shared;
pub mod sofh;
pub mod soup;
mod text;
mod time;
pub mod tls;
mod values;

pub use text::{Account, Explanation, MemberName, ProgramVersion, Remark, SecretHash, Symbol, Uuid};
pub use time::{Date, Timestamp};
pub use values::{
    Amount, ClientOrderId, Count, Days, Digest, MemberId, OrderId, ParseError, Price, Quantity, RemateId, RouteId,
    SchemaVersion, SecurityId, SeqNo, SessionHandle, TradeId,
};
