//! The files that operators have. One reader, [`Table`], deals with how they were saved; each other module here knows
//! what one kind of file means.

mod dates;
pub mod holidays;
pub mod instruments;
pub mod lobster;
mod numbers;
pub mod rates;
mod sheet;
mod table;

pub(crate) use sheet::decode;
pub use table::{Column, Kind, Row, Table};
