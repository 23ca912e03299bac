//! The ways to trade, one folder for each.
//!
//! Each mechanism is a type that owns its state behind private fields. The engine lends it the
//! [`Market`](crate::market::Market) for the length of one command.
//!
//! - [`continuous`] and [`auction`] trade the orders that rest in the continuous books. A new kind of resting order,
//!   or a new instruction on one, belongs in `continuous`.
//! - The others keep their orders off those books, and share the interface in [`off_book`]. A new mechanism with
//!   requests and rules of its own gets a folder beside them.

pub(crate) mod annulment;
pub(crate) mod auction;
pub(crate) mod continuous;
pub(crate) mod direct;
pub(crate) mod off_book;
mod products;
pub(crate) mod remate;
pub(crate) mod reported;
pub(crate) mod tender;
pub(crate) mod term;

pub(crate) use continuous::Continuous;
pub(crate) use off_book::{OffBookMechanism, OffBookMechanisms};
