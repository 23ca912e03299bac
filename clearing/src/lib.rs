//! Everything after the trade: the register of trades, annulments, fees, official reports and the clearing house.
//!
//! Read [`Clearing`] first. It applies the journal's committed records to a SQLite database, and stores its place in
//! the journal in the same transaction, so each record counts exactly once. It never reads a clock. What members enter
//! through the [`server`] is journaled before it is applied, and clearing acts on trading only through the directives
//! that [`Clearing::wanted`] returns.
//!
//! Then read [`register`] for trades, [`house`] for netting, collateral and settlement, and [`report`] and [`fees`] for
//! what is published and billed.
//!
//! Comments cite the rulebooks by their initials and article, as in MO 87 or SCL 12. A "Ruling" is a choice that Rueda
//! makes where a rulebook is silent or unclear.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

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
