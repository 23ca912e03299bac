//! The journal: every record, in order, on disk.
//!
//! A [`Log`] appends batches of records as checksummed, hash-chained frames to preallocated segments, and a [`Reader`]
//! reads them back. A [`snapshot`] holds the state at one frame. [`runner`] is the journal's process
//! on one node, and [`replication`] on several.
//! `docs/journal.md` gives the formats.

#![forbid(unsafe_code)]

pub mod archive;
pub mod disk;
mod error;
mod frame;
mod header;
mod log;
pub mod mapped;
mod mark;
pub mod memory_disk;
mod reader;
pub mod replication;
pub mod runner;
mod segment;
pub mod snapshot;

pub use error::{Error, Result};
pub use frame::{Frame, Position};
pub use log::{Durability, Log, Options};
pub use reader::Reader;

/// The newest version of any of the journal's files: that of snapshots and of the mark.
pub const FORMAT_VERSION: u32 = 2;
