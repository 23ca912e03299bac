//! The journal: every record that the matcher makes, in order, on disk. A record counts as committed once the journal
//! has it, and only then may a member hear of it. The venue's state can always be rebuilt from the journal.
//!
//! # What to read first
//!
//! A [`Log`] appends batches of records, called frames, to preallocated segment files. Each frame is checksummed and
//! hash-chained to the one before. A [`Reader`] reads them back, and a [`snapshot`] holds the state at one frame so
//! that recovery need not start from the first.
//!
//! [`runner`] is the journal's process on a venue of one node, and [`replication`] is that on a cluster. [`archive`]
//! retires old segments and makes backups. Files are reached through the traits in [`disk`], so that tests can inject
//! faults with [`memory_disk`]. `docs/journal.md` gives the file formats.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod archive;
mod deprecated;
pub mod disk;
mod error;
mod frame;
mod header;
mod log;
pub mod mapped;
mod mark;
pub mod memory_disk;
mod packing;
mod reader;
mod repair;
pub mod replication;
pub mod runner;
mod segment;
pub mod snapshot;
mod synced;

pub use error::{Error, Result};
pub use frame::{Frame, Position};
pub use log::{Durability, Log, Options};
#[doc(hidden)]
pub use packing::Packer;
pub use reader::Reader;

/// The format version of snapshots and of the mark, which is the highest of any of the journal's files.
pub const FORMAT_VERSION: u32 = 2;
