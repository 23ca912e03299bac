//! Finding out how far an order would trade, without trading it. Fill-or-kill orders and peers' orders need this.

use super::Stop;
use crate::book::{Order, Slot};
use crate::interconnect::Interconnect;
use crate::market::Market;
use crate::risk::LONG_SEARCH;
use crate::trading::auction::Band;
use rueda_protocol::Quantity;
use rueda_protocol::wire::messages::SelfTrade;

/// Plays a sweep of the local book on the quantities alone, and then puts them back.
/// It stops at a better price of `peers`, if they are given, and passes over orders that came after `last_arrival`.
#[cold]
pub(crate) fn dry_run(
    market: &mut Market,
    peers: Option<&Interconnect>,
    mut order: Order,
    band: Band,
    last_arrival: u64,
) -> Stop {
    let mut first = market.books.best(order.book_side().opposite());
    let mut looked_at = 0;
    let stop = loop {
        let Some((slot, quantity)) = next_counterpart(market, &order, first, last_arrival, &mut looked_at) else {
            break Stop::NoCounterpart;
        };
        let resting = market.books[slot];
        if peers.is_some_and(|peers| peers.better_price(market, &order, Some(resting.price)).is_some()) {
            break Stop::TradeThrough;
        }
        match order.self_trade_with(&resting) {
            SelfTrade::ALLOW if band.contains(resting.price) => {
                order.leaves -= quantity;
                market.books.dry_run_fill(slot, quantity);
                if order.leaves.is_zero() {
                    break Stop::Filled;
                } else if order.book.is_block() {
                    break Stop::Block;
                }
            }
            SelfTrade::ALLOW => break Stop::Band,
            SelfTrade::CANCEL_RESTING => market.books.dry_run_fill(slot, resting.leaves),
            _ => break Stop::SelfTrade,
        }
        first = market.books.queue_from(first).find(|&slot| !market.books[slot].leaves.is_zero());
    };
    market.books.undo_dry_run();
    if stop != Stop::Filled && looked_at > LONG_SEARCH {
        market.members[order.member].last_long_dry_run = market.now;
    }
    stop
}

/// The first resting order from `first` on that `order` can trade with, and how much. It passes over orders that came
/// after `last_arrival`, and counts in `looked_at` the orders that it examines.
pub(crate) fn next_counterpart(
    market: &Market,
    order: &Order,
    first: Option<Slot>,
    last_arrival: u64,
    looked_at: &mut usize,
) -> Option<(Slot, Quantity)> {
    let listing = &market.listings[order.security];
    let mut slot = first?;
    while listing.accepts(order.side, order.price, market.books[slot].price) {
        *looked_at += 1;
        let quantity = listing.steps.tradable(order, &market.books[slot]);
        if !quantity.is_zero() && market.books[slot].arrival <= last_arrival {
            return Some((slot, quantity));
        }
        slot = market.books.after(slot)?;
    }
    None
}
