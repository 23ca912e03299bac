//! The `rueda` program: it joins the gateway, the matcher and the journal into a venue, and gives it a command line.

#![forbid(unsafe_code)]

pub mod cli;
mod demo;
pub mod files;
pub mod node;
pub mod reconcile;
pub mod replay;
pub mod scenario;
pub mod venue;
