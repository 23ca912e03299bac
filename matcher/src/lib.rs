//! The rulebook as a state machine: a command in, events out.
//!
//! [`Engine`] has no clock, socket, file or randomness of its own, so the same commands always give the same events.
//! The live venue, recovery and scenarios all run it. [`runner`] is the thin loop that connects it to the rings.
//!
//! Articles are cited as MO (the BEC's Manual de Operaciones), MI (its manual for interconnected markets), MG (that for
//! forward guarantees), C128 (its circular on lending), BPC (the products exchange's manual) or SCL (clearing).
//! "Ruling" marks our reading where it is silent.

#![forbid(unsafe_code)]

mod aside;
mod auction;
mod block;
mod book;
mod bust;
mod continuous;
mod day;
mod directives;
mod edition;
mod engine;
mod entry;
mod first_edition;
mod interconnect;
mod listing;
mod members;
mod output;
mod phases;
mod plain;
mod presence;
mod products;
mod rates;
mod register;
mod remate;
mod reported;
mod resting;
mod risk;
pub mod runner;
mod snapshot;
mod tender;
mod term;
mod timers;
mod trades;
pub mod valuation;
mod view;
mod warm;

pub use edition::Divergence;
pub use engine::Engine;
