//! The files that operators have. One reader, [`Table`], deals with how they were saved; each other module here knows
//! what one kind of file means.

pub mod confirmations;
mod dates;
pub mod holidays;
pub mod instruments;
pub mod lobster;
mod numbers;
pub mod prices;
pub mod rates;
mod sheet;
mod table;
pub mod trades;

pub(crate) use sheet::decode;
pub use table::{Column, Kind, Row, Table};
