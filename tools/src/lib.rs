//! The `rueda` program: the command line of a venue, with its demo, scenarios and file readers.
//!
//! Start with [`cli`], which has a module for each command. The venue that `rueda up` runs is in the `rueda-node`
//! crate.
//!
//! - [`files`] reads the CSV files and workbooks that operators supply.
//! - [`scenario`] plays a text file of orders through the matcher.
//! - [`replay`] turns a LOBSTER file into a broker's requests.
//! - [`reconcile`] compares two interconnected venues' trades.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod cli;
mod demo;
mod deprecated;
pub mod files;
pub mod reconcile;
pub mod replay;
pub mod scenario;

pub use deprecated::*;
