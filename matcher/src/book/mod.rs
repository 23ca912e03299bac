//! Where resting orders are kept, in price-time order. No rule lives here.

mod ladder;
mod order;
mod store;

pub(crate) use ladder::{Ladder, Rank};
pub(crate) use order::{BookId, Order};
pub(crate) use store::{Slot, Store};
