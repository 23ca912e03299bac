//! The rulebook as a state machine: a command goes in, and a record with its events comes out.
//!
//! [`Engine`] has no clock, socket, file or randomness of its own, so the same commands always give the same events.
//! The live venue, recovery and scenarios all run it. [`runner`] is the thin loop that connects it to the rings.
//!
//! # What to read first
//!
//! Start with `engine/dispatch.rs`, which sends each command to its rule. Then follow an ordinary order through
//! `trading/continuous/entry.rs`.
//!
//! | folder | what it holds |
//! |---|---|
//! | `engine/` | The state machine and its runner: dispatch, the fast path, snapshots, replay, holds and the clock guard. |
//! | `trading/` | One folder for each way to trade. Each owns its state, and cannot see that of the others. |
//! | `market/` | The state that all ways to trade share, and their common steps, such as printing a trade. |
//! | `book/` | Every open order, behind private fields and with a check of its invariants. It holds no rule. |
//! | `reference/` | Settings, instruments, members, rates and valuation. |
//! | `day/` | The timetable, the phases of instruments, and timers. |
//! | `risk/` | Limits, kill switches, mass cancels and the clearing house's restrictions. |
//! | `interconnect/` | Peer exchanges: their quotes, routing to them, and their orders against our books. |
//!
//! # Citations
//!
//! Articles are cited as MO (the BEC's Manual de Operaciones), MI (its manual for interconnected markets), MG (that for
//! forward guarantees), C128 (its circular on lending), BPC (the products exchange's manual) or SCL (clearing).
//! "Ruling" marks our reading where a rulebook is silent.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod book;
mod day;
mod engine;
mod interconnect;
mod market;
mod reference;
mod risk;
mod trading;
mod verdict;

pub use book::BrokenInvariant;
pub use engine::{Divergence, Engine, runner};
pub use reference::valuation;
