//! The continuous market (pregón): MO 3 to 21.
//!
//! An order comes in through `entry.rs`, trades in `incoming.rs`, and what is left of it rests in the books.
//! `crossed.rs` trades two resting orders. The commonest orders take `engine/fast_path` instead of `entry.rs`.

mod block;
mod crossed;
mod dry_run;
mod entry;
mod incoming;

pub(crate) use dry_run::{dry_run, next_counterpart};
pub(crate) use incoming::Stop;

use crate::book::Slot;

/// The continuous market's own state. Its orders are in the [books](crate::book::Books).
#[derive(Default)]
pub(crate) struct Continuous {
    /// Resting orders whose quantity the current command has changed, so that they may now suit another resting order.
    /// It is empty between commands.
    changed: Vec<Slot>,
}
