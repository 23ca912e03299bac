//! The continuous market (pregón): MO 3 to 21.
//!
//! An order comes in through `entry.rs`, trades in `incoming.rs`, and what is left of it rests in the books.
//! `crossed.rs` trades two resting orders. The commonest orders take `engine/fast_path` instead of `entry.rs`.
//!
//! # Adding an instruction, such as an iceberg's shown quantity
//!
//! 1. Append its field to `NewOrder` in the schema, as `docs/changing.md` explains. If the order must remember it,
//!    append it to `OrderChanged` too, and add it to `Order` in `book/order.rs`: events, snapshots and the gateway all
//!    know an order only as an `OrderChanged`. If it changes while the order rests, `Books::update` must copy it.
//! 2. Validate it in `market/entry.rs`. Make `NewOrder::into_request` in the protocol keep it off term orders.
//! 3. Write its rule here. `best_counterpart` and `next_counterpart` decide how much two orders trade, and
//!    `Market::fill_resting` applies every fill. `dry_run.rs` must foresee the same fills, because fill-or-kill orders
//!    and the band check on peers' orders rely on it.
//! 4. Decide what it means in an auction (`trading/auction`), for peers (`interconnect/quotes.rs` and `routing.rs`) and
//!    for resting orders and amendments, which `engine/fast_path` also carries out.
//! 5. Market data and peers' quotes show an order's whole `leaves`. To hide a part, change
//!    `session_store/market_data.rs` in the gateway, `find_shown_levels` and the auction's `indicative`.
//! 6. Offer it in FIX (`session/fix/requests.rs` in the gateway), in `rueda order`, in scenarios and in the console.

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
