//! The client library: a trading session, a market-data subscriber, and connections for operators and back offices.
//!
//! ```no_run
//! use rueda_protocol::client::{Client, Incoming};
//! use rueda_protocol::credentials::Credentials;
//! use rueda_protocol::messages::{NewOrder, Side};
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

mod back_office;
mod books;
pub(crate) mod link;
mod operator;
mod session;
mod subscriber;
mod trading;

pub use back_office::BackOffice;
pub use books::{Books, Level};
pub use operator::Operator;
pub use session::{Incoming, Position};
pub use subscriber::*;
pub use trading::{Client, Options};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed, and trying again did not help in time.
    #[error("the venue cannot be reached: {0}")]
    Unreachable(#[from] std::io::Error),
    /// The venue said no, and would again.
    #[error("the venue refused: {0}")]
    Refused(String),
    #[error("the venue sent something unreadable: {0}")]
    Unreadable(String),
}

impl Error {
    /// Whether a node gave this as its reason, which says more than another node's silence.
    fn is_telling(&self) -> bool {
        !matches!(self, Self::Unreachable(error) if error.kind() != std::io::ErrorKind::ConnectionAborted)
    }
}

fn unexpected<T>(answer: &impl std::fmt::Debug) -> Result<T, Error> {
    Err(Error::Unreadable(format!("{answer:?}")))
}

impl From<crate::sofh::FrameError> for Error {
    fn from(error: crate::sofh::FrameError) -> Self {
        Self::Unreadable(error.to_string())
    }
}

impl From<crate::sbe::DecodeError> for Error {
    fn from(error: crate::sbe::DecodeError) -> Self {
        Self::Unreadable(error.to_string())
    }
}
