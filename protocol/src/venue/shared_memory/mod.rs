//! What the processes of one node share: three rings, a few counters, and a doorbell each.
//!
//! The supervisor makes the memory and its children inherit it. All of Rueda's `unsafe` is in this module.

#![allow(unsafe_code)]

pub mod cache;
mod control;
mod counters;
mod doorbell;
mod inbox;
mod region;
pub mod ring;

pub use control::Control;
pub use counters::Counters;
pub use doorbell::{Doorbell, Wait, Waiter};
pub use inbox::{Inbox, LONGEST_HELD};
pub use region::{Process, Region, RingMemory, inherit};

pub type RingWriter = ring::Writer<RingMemory>;
pub type RingReader = ring::Reader<RingMemory>;
