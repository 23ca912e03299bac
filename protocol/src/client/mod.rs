//! The client library: a trading session, a market-data subscriber, and connections for operators and back offices.
//!
//! ```no_run
//! use rueda_protocol::client::{Client, Incoming};
//! use rueda_protocol::wire::credentials::Credentials;
//! use rueda_protocol::wire::messages::{NewOrder, Side};
//! use rueda_protocol::{ClientOrderId, Price, Quantity};
//! use std::time::Duration;
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let credentials = Credentials::new("B1".parse()?, std::env::var("RUEDA_SECRET")?);
//! let mut client = Client::connect("127.0.0.1:7100".parse()?, credentials)?;
//! let copec = client.instruments("COPEC".parse()?)?[0].security;
//! client.send(&NewOrder::limit(ClientOrderId(1), copec, Side::BUY, Quantity(100), Price::whole(6000)))?;
//! while let Some(Incoming::Report(report)) = client.receive(Duration::from_secs(1))? {
//!     println!("{report}");
//! }
//! client.finish()?;
//! # Ok(()) }
//! ```

#[cfg(feature = "venue")]
mod back_office;
mod books;
mod error;
pub(crate) mod link;
#[cfg(feature = "venue")]
mod operator;
mod search;
#[doc(hidden)]
pub mod session;
mod subscriber;
mod tape;
mod trading;

#[cfg(feature = "venue")]
pub use back_office::BackOffice;
pub use books::{Books, Level};
pub use error::Error;
#[cfg(feature = "venue")]
pub use operator::Operator;
pub use session::{Incoming, Position};
pub use subscriber::{Sources, Subscriber, Update};
pub use tape::Tape;
pub use trading::{Client, Options};
