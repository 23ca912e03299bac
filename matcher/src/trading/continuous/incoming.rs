//! An incoming order against the book: by price, then time (MO 7, 16, 18), at the resting order's price (MO 5b).

use super::{Continuous, dry_run};
use crate::book::{BookId, Order, Slot};
use crate::interconnect::Interconnect;
use crate::market::Market;
use crate::trading::auction::{self, Band};
use rueda_protocol::Quantity;
use rueda_protocol::wire::messages::{BookEffect, CancelReason, Flag, OrderChange, SelfTrade, Side, TimeInForce};

/// Why an incoming order trades no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Filled,
    NoCounterpart,
    /// MO 69: the next fill would lie beyond the price band.
    Band,
    /// MI 7: a peer has a better price, and this order cannot be sent there.
    TradeThrough,
    /// MI 7: a block trades once.
    Block,
    PostOnly,
    SelfTrade,
}

impl Continuous {
    /// Trades all that the order can, then rests or cancels the remainder.
    #[inline(never)]
    pub(super) fn match_incoming(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        order: Order,
        time_in_force: TimeInForce,
    ) {
        self.match_incoming_inline(market, peers, order, time_in_force);
    }

    /// The body of [`match_incoming`](Self::match_incoming). Inlined in the fast path, where the order's book and
    /// divisibility are known, it compiles to much less.
    #[inline(always)]
    pub fn match_incoming_inline(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        mut order: Order,
        time_in_force: TimeInForce,
    ) {
        let band = Band::for_order(market, &order);
        let is_killed = time_in_force == TimeInForce::FOK
            && (best_counterpart(market, &order.copy()).is_none()
                || dry_run(market, Some(peers), order, band, u64::MAX) != Stop::Filled);
        let stop = if order.post_only == Flag::YES {
            try_to_post(market, peers, &order.copy())
        } else if is_killed {
            Stop::NoCounterpart
        } else {
            // Ruling: fill-or-kill orders are not routed.
            self.sweep(market, peers, &mut order, band, time_in_force != TimeInForce::FOK)
        };
        // MO 69: the fill beyond the band does not print, and starts an auction. Ruling: PH and PM have none.
        let joins_auction = stop == Stop::Band && order.book == BookId::CN;
        if joins_auction {
            auction::start_volatility_auction(market, order.security);
        }
        if time_in_force.rests() && (joins_auction || stop == Stop::NoCounterpart) {
            market.output.emit(order.event(OrderChange::BOOKED, BookEffect::ADD));
            market.rest(order);
        } else if let Some(reason) = stop.cancel_reason() {
            market.output.emit(order.cancellation(reason, BookEffect::NONE));
        }
        self.trade_changed_orders(market, order.security, order.book, band);
    }

    /// Fills the order at the best prices, here or at a peer, until something stops it.
    #[inline(always)]
    fn sweep(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        order: &mut Order,
        band: Band,
        may_route: bool,
    ) -> Stop {
        // Ruling: after each fill it looks again from the best, since its new remainder may suit an order it passed
        // over.
        while !order.leaves.is_zero() {
            let local = best_counterpart(market, order);
            if market.listings[order.security].reaches_a_peer(order.side, order.price)
                && let Some(better) = peers.better_price(market, order, local.map(|(slot, _)| market.books[slot].price))
            {
                // Ruling: non-divisible orders are not routed.
                if !(may_route && order.is_divisible()) {
                    return local.map_or(Stop::NoCounterpart, |_| Stop::TradeThrough);
                }
                peers.route(market, order, better, false);
                continue;
            }
            let Some((slot, quantity)) = local else { return Stop::NoCounterpart };
            match order.self_trade_with(&market.books[slot]) {
                SelfTrade::ALLOW => {}
                rule if prevent_self_trade(market, rule, slot) => return Stop::SelfTrade,
                _ => continue,
            }
            let price = market.listings[order.security].trade_price(market.books[slot].price, order.price);
            if !band.contains(price) {
                return Stop::Band;
            }
            order.fill(quantity);
            let resting = market.fill_resting(slot, quantity);
            let (buy, sell) = if order.side == Side::BUY { (&*order, &resting) } else { (&resting, &*order) };
            market.print(buy, sell, quantity, price, order.book.trade_kind(), order.aggressor());
            self.note_fill(market, slot);
            if order.book.is_block() && !order.leaves.is_zero() {
                return Stop::Block;
            }
        }
        Stop::Filled
    }

    /// Has what a continuous trade left of a resting order matched again. MI 7: what is left of a block is cancelled.
    #[inline(always)]
    pub(super) fn note_fill(&mut self, market: &mut Market, slot: Slot) {
        match &market.books[slot] {
            order if order.leaves.is_zero() => {}
            order if order.book.is_block() => market.cancel(slot, CancelReason::BLOCK_REMAINDER),
            _ => self.note_change(slot),
        }
    }
}

impl Stop {
    /// Why the remainder is cancelled, if it does not rest.
    #[inline(always)]
    fn cancel_reason(self) -> Option<CancelReason> {
        match self {
            Self::Filled => None,
            Self::NoCounterpart => Some(CancelReason::UNFILLED),
            Self::Band => Some(CancelReason::PRICE_BAND),
            Self::TradeThrough => Some(CancelReason::TRADE_THROUGH),
            Self::Block => Some(CancelReason::BLOCK_REMAINDER),
            Self::PostOnly => Some(CancelReason::POST_ONLY),
            Self::SelfTrade => Some(CancelReason::SELF_TRADE),
        }
    }
}

/// The first resting order that `order` can trade with, and how much.
/// Ruling: a resting order that it cannot divide is passed over, and keeps its place.
#[inline(always)]
pub(super) fn best_counterpart(market: &mut Market, order: &Order) -> Option<(Slot, Quantity)> {
    let listing = &market.listings[order.security];
    let best = market.books.best(order.book_side().opposite())?;
    if !listing.accepts(order.side, order.price, market.books[best].price) {
        return None;
    }
    let quantity = listing.steps.tradable(order, &market.books[best]);
    if !quantity.is_zero() {
        return Some((best, quantity));
    }
    let Order { side, price, .. } = *order;
    market.books.search_counterpart(&order.copy(), listing.steps, |other| listing.accepts(side, price, other.price))
}

/// A post-only order rests only if it would neither trade nor be routed.
#[cold]
fn try_to_post(market: &mut Market, peers: &Interconnect, order: &Order) -> Stop {
    let meets_peer = peers.better_price(market, order, None).is_some();
    if meets_peer || best_counterpart(market, order).is_some() { Stop::PostOnly } else { Stop::NoCounterpart }
}

/// Cancels `resting` if the rule says so, and returns whether the other order must be cancelled too.
#[cold]
pub(super) fn prevent_self_trade(market: &mut Market, rule: SelfTrade, resting: Slot) -> bool {
    if rule != SelfTrade::CANCEL_INCOMING {
        market.cancel(resting, CancelReason::SELF_TRADE);
    }
    rule != SelfTrade::CANCEL_RESTING
}
