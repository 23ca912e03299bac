//! An auction's single price, and who trades at it (MO 67). Both take time linear in the crossed orders.

use crate::book::{BookId, BookSide, Order, Slot};
use crate::market::Market;
use crate::risk;
use rueda_protocol::wire::messages::{Aggressor, Indicative, Side, TradeKind};
use rueda_protocol::{Price, Quantity, SecurityId};
use std::cmp::Ordering;

/// How many orders of each side an uncrossing brings into the cache at once.
const READ_AHEAD: usize = 24;

/// The priced orders of one side, by price and then time. Ruling: non-divisible orders take no part in an auction.
fn participants(market: &Market, security: SecurityId, side: Side) -> impl Iterator<Item = Slot> {
    let queue = market.books.queue(BookSide { security, book: BookId::CN, side });
    queue.filter(|&slot| market.books[slot].is_divisible())
}

/// The participants that would trade at `price`.
pub(super) fn accepting(market: &Market, security: SecurityId, side: Side, price: Price) -> impl Iterator<Item = Slot> {
    let listing = &market.listings[security];
    participants(market, security, side).take_while(move |&slot| listing.accepts(side, market.books[slot].price, price))
}

/// The at-close orders of one side, oldest first. Ruling: one that `price` takes beyond the limit on value sits out.
pub(super) fn at_close(market: &Market, security: SecurityId, side: Side, price: Price) -> impl Iterator<Item = Slot> {
    let queue = market.books.queue(BookSide { security, book: BookId::AT_CLOSE, side });
    queue.filter(move |&slot| risk::fits_at(market, price, market.books[slot].leaves))
}

/// MO 67: the price that trades the most; among several, the mean of the lowest and the highest.
///
/// Pairing the best buys with the best sells until they no longer cross gives the most volume. Every price from the
/// last sell paired to the last buy paired trades that much, and no other does. `paired` gets each pair, best first.
fn auction_price(market: &Market, security: SecurityId, mut paired: impl FnMut(Slot, Slot)) -> Option<Price> {
    let orders = |side: Side| participants(market, security, side).map(|slot| (slot, market.books[slot]));
    let mut buys = orders(Side::BUY);
    let mut sells = orders(Side::SELL);
    let mut next_buy = buys.next();
    let mut next_sell = sells.next();
    let mut range: Option<(Price, Price)> = None;
    while let (Some((buy_slot, buy)), Some((sell_slot, sell))) = (&mut next_buy, &mut next_sell)
        && buy.price >= sell.price
    {
        range = Some((sell.price, buy.price));
        paired(*buy_slot, *sell_slot);
        let quantity = buy.leaves.min(sell.leaves);
        buy.fill(quantity);
        sell.fill(quantity);
        let is_open = |(_, order): &(Slot, Order)| !order.leaves.is_zero();
        next_buy = next_buy.filter(is_open).or_else(|| buys.next());
        next_sell = next_sell.filter(is_open).or_else(|| sells.next());
    }
    range.map(|(low, high)| market.listings[security].mean(low, high))
}

/// What the auction would trade now. At-close orders count towards the volume and the imbalance, but not the price.
pub(super) fn indicative(market: &Market, security: SecurityId) -> Indicative {
    let price = auction_price(market, security, |_, _| {});
    let total = |side: Side| {
        let Some(price) = price else { return Quantity::ZERO };
        let slots = accepting(market, security, side, price).chain(at_close(market, security, side, price));
        let sum = slots.fold(0, |sum: u64, slot| sum.saturating_add(market.books[slot].leaves.get()));
        // The largest value would read as "no quantity".
        Quantity(sum.min(u64::MAX - 1))
    };
    let bought = total(Side::BUY);
    let sold = total(Side::SELL);
    let surplus = match bought.cmp(&sold) {
        Ordering::Greater => Aggressor::BUYER,
        Ordering::Less => Aggressor::SELLER,
        Ordering::Equal => Aggressor::NONE,
    };
    let volume = bought.min(sold);
    let imbalance = bought.max(sold) - volume;
    Indicative { time: market.now, price: price.unwrap_or(Price::NULL), volume, imbalance, security, surplus }
}

/// Prints the auction's trades, and returns their price.
pub(crate) fn uncross(market: &mut Market, security: SecurityId, kind: TradeKind) -> Option<Price> {
    let mut buys = Vec::new();
    let mut sells = Vec::new();
    let price = auction_price(market, security, |buy, sell| {
        buys.push(buy);
        sells.push(sell);
    })?;
    buys.dedup();
    sells.dedup();
    allocate(market, &buys, &sells, price, kind);
    Some(price)
}

/// Pairs two queues in order until one runs out. Ruling: the lot does not constrain these fills.
pub(super) fn allocate(market: &mut Market, mut buys: &[Slot], mut sells: &[Slot], price: Price, kind: TradeKind) {
    while let (Some(&buy), Some(&sell)) = (buys.first(), sells.first()) {
        if market.counters.trades.is_multiple_of(READ_AHEAD as u64) {
            for queue in [buys, sells] {
                market.books.load_buckets(&queue[..queue.len().min(READ_AHEAD)]);
            }
        }
        let quantity = market.books[buy].leaves.min(market.books[sell].leaves);
        let buy = market.fill_resting(buy, quantity);
        let sell = market.fill_resting(sell, quantity);
        market.print(&buy, &sell, quantity, price, kind, Aggressor::NONE);
        buys = &buys[usize::from(buy.leaves.is_zero())..];
        sells = &sells[usize::from(sell.leaves.is_zero())..];
    }
}
