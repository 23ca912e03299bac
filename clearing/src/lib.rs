//! After the trade: the register of trades, annulments, fees, official reports and the clearing house.
//!
//! [`Clearing`] is a function of the committed journal, kept in SQLite together with the place it has reached, so each
//! record counts exactly once. It never reads a clock. What members tell it through the [`server`] is journaled first,
//! and it acts on trading only through the directives that it [wants](Clearing::wanted).
#![forbid(unsafe_code)]

mod annulment;
mod assignment;
mod attestation;
mod engine;
mod error;
pub mod fees;
pub mod house;
pub mod market;
mod notices;
mod offers;
pub mod register;
pub mod report;
pub mod server;
mod settings;
pub mod store;
mod trail;

pub use engine::{Caller, Clearing, Context};
pub use error::{Error, Result, refuse, require};
pub use settings::Settings;
