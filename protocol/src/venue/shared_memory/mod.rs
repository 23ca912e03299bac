//! The memory that the processes of one node share: three rings, a few counters, and a doorbell for each process.
//!
//! Start with [`Region`]. The supervisor creates it and its children inherit it. The inbound ring carries commands from
//! the gateway to the matcher. The outbound ring carries records from the matcher to the gateway and the journal. The
//! replay ring carries committed records from the journal to a follower's matcher.
//!
//! All of Rueda's `unsafe` is in this module.

#![allow(unsafe_code)]

pub mod cache;
mod clock;
mod control;
mod counters;
mod doorbell;
mod inbox;
mod region;
pub mod ring;
pub mod scheduling;

pub use clock::{ClockReading, Clocks, SharedTime, monotonic};
pub use control::Control;
pub use counters::Counters;
pub use doorbell::{Doorbell, Wait, Waiter};
pub use inbox::{Inbox, LONGEST_HELD};
pub use region::{Process, Region, RingMemory, inherit};

/// The writing end of one of a [`Region`]'s rings.
pub type RingWriter = ring::Writer<RingMemory>;
/// A reading end of one of a [`Region`]'s rings.
pub type RingReader = ring::Reader<RingMemory>;
