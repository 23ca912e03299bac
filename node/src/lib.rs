//! Runs one node of a Rueda venue. This crate joins the gateway, the matcher, the journal, clearing and the console,
//! none of which knows how a venue is configured or started.
//!
//! A node is a supervisor and its child processes, which share memory and one folder. Read the modules in this order:
//!
//! 1. [`venue`]: the folder, with `venue.toml` and the other files in it.
//! 2. [`supervisor`]: starts the processes, restarts them when one dies, and stops them.
//! 3. [`process`]: what each child does, with a file for each.
//! 4. [`state`]: the layout of a snapshot, and recovery from the journal.
//! 5. [`takeover`]: what the matcher does before it leads, after a restore, a panic or a wrong clock.
//! 6. [`clearing_db`]: the clearing database's files, and how they are brought up to date with the journal.
//!
//! The command line and the readers of CSV files and workbooks are in the `rueda` crate.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod clearing_db;
mod damage;
mod panics;
pub mod process;
pub mod state;
pub mod supervisor;
pub mod takeover;
pub mod venue;
