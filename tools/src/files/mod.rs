//! Readers for the files that operators supply. [`Table`] deals with how a file was saved (encoding, delimiter, number
//! and date formats); each public module reads one kind of file.

pub mod confirmations;
mod dates;
pub mod holidays;
pub mod instruments;
pub mod lobster;
mod numbers;
pub mod prices;
pub mod rates;
mod setup;
mod sheet;
mod table;
pub mod trades;

pub use setup::{read_reference_data, read_setup};
pub use table::{Column, Kind, Row, Table};
