//! Where resting orders are kept, in price-time order. No rule lives here.

mod grain;
mod index;
mod ladder;
mod order;
mod store;

pub(crate) use grain::Grain;
pub(crate) use index::{Bucket, OrderIndex};
pub(crate) use ladder::{Ladder, Rank};
pub(crate) use order::{BookId, Order};
pub(crate) use store::{Slot, Store};
